"""Judging a point twice: is it the optimum, and what do the data determine there?"""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
from vbfit.inference import linear
from vbfit.models.problem import Problem

CONVERGED_DISTANCE = 1e-4
# A parameter with more than this share in the null space moves along it.
ON_RIDGE = 1e-7


class Verdict(NamedTuple):
    """Batch: one row for each point judged."""

    value: Floats
    distance: Floats
    """The estimated distance to the optimum, g′H⁻¹g/2."""
    rank: Ints
    """How many parameters, or combinations of them, the data determine."""
    ridge: Floats
    """A direction in which the objective is flat, moving every parameter that is undetermined."""
    at_bound: Bools
    runaway: Bools
    """Parameters that reached a horizon, or that have one and no definite value."""

    @property
    def converged(self) -> Bools:
        return (self.distance < CONVERGED_DISTANCE) & ~self.runaway.any(axis=-1)

    def member(self, index: int) -> "Verdict":
        return Verdict(*(array[index] for array in self))


def felt(problem: Problem, theta: Floats, information: Floats) -> Bools:
    """Which parameters are not fixed and affect the objective."""
    return linear.informed(information, _sizes(problem, theta)) & ~problem.box.fixed


def _sizes(problem: Problem, theta: Floats) -> Floats:
    """A parameter with no horizon may rightly be far beyond its typical size, and vary as much."""
    box = problem.box
    return np.maximum(np.abs(theta) * ~(box.open_below | box.open_above), box.scale)


def judge(problem: Problem, theta: Floats) -> Verdict:
    """Batch, though a problem that is only piecewise smooth is judged one point at a time."""
    box = problem.box
    value, gradient, information = problem.derivatives(theta)
    usable = np.isfinite(value + gradient.sum(axis=1) + information.sum(axis=(1, 2)))
    information[~usable] = 0
    seen = felt(problem, theta, information)
    rank, ridge = _rank_and_ridge(information, seen)
    ridge += (~seen & ~box.fixed) * _sizes(problem, theta) * _generic_direction(theta.shape[1])
    if (smooth := problem.near(theta[0])) is not problem:
        _, gradient, information = smooth.derivatives(theta)
    free = box.free(theta, gradient) & seen
    distance = linear.distance_to_optimum(information, np.where(free, gradient, 0), free)
    return with_bounds(problem, theta, value, np.where(usable, distance, np.inf), rank, ridge)


def with_bounds(
    problem: Problem, theta: Floats, value: Floats, distance: Floats, rank: Ints, ridge: Floats
) -> Verdict:
    box = problem.box
    low, high = box.touching(theta)
    runaway = (low & box.open_below) | (high & box.open_above)
    runaway |= (ridge != 0) & (box.open_below | box.open_above)
    return Verdict(value, distance, rank, ridge, (low | high) & ~box.fixed, runaway & ~box.fixed)


def _rank_and_ridge(information: Floats, seen: Bools) -> tuple[Ints, Floats]:
    scaled, unit = linear.standardise(information, seen)
    if linear.positive_definite(scaled):
        return seen.sum(axis=1), np.zeros_like(unit)
    eigenvalues, eigenvectors = np.linalg.eigh(scaled)
    flat = eigenvalues < linear.RANK_TOLERANCE
    null_space = eigenvectors * flat[:, None, :]
    projected = _generic_direction(unit.shape[1]) @ null_space
    ridge = (null_space @ projected[..., None])[..., 0]
    on_ridge = (null_space**2).sum(axis=2) > ON_RIDGE
    return seen.sum(axis=1) - flat.sum(axis=1), ridge * unit * on_ridge


def _generic_direction(size: int) -> Floats:
    """A vector with no pattern, so that no flat direction is at right angles to it by design."""
    return 1.5 + np.sin(np.arange(1.0, size + 1) ** 2)


def moves_along(ridge: Floats, jacobian: Floats, values: Floats) -> Bools:
    """Which quantities change along a flat direction, so that the data do not determine them."""
    terms = jacobian * ridge
    change = np.abs(terms.sum(axis=-1))
    return (change > 1e-5 * np.abs(terms).sum(axis=-1)) & (change > 1e-9 * np.abs(values))

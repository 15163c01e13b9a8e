"""Bounded, damped Fisher scoring on a batch of starts or samples at once.

For least squares this is Levenberg-Marquardt. Scoring converges only linearly when the model
fits badly, so whatever is unfinished after some steps goes on with the observed information.
"""

from collections.abc import Callable

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
from vbfit.likelihood.objective import Objective
from vbfit.likelihood.term import Derivatives
from vbfit.search import linear
from vbfit.search.plans import Stage
from vbfit.search.verdict import identifiable

SCORING_STEPS = 30
FIRST_DAMPING = 1e-7
MOST_DAMPING = 1e12
MOST_IDLE_STEPS = 12
MOST_RIVALS = 4
BOUND_PASSES = 3
EXPECTED_SHARES = (0.0, 0.01, 0.1, 0.3, 0.6)
# Two sums of many terms that differ by less than this share cannot be told apart.
ROUNDING = 1e-14

Evaluate = Callable[[Objective, Floats], Derivatives]


def fisher_scoring(
    stage: Stage, starts: Floats, tolerance: float, most_steps: int, held: Bools | None = None
) -> Floats:
    """Batch. `held` marks, row by row, parameters that must stay as they start."""
    objective = stage.objective
    steps = min(most_steps, SCORING_STEPS)
    theta, unfinished = _descend(stage, starts, tolerance, steps, Objective.derivatives, held=held)
    if len(unfinished) > MOST_RIVALS and objective.take(unfinished) is objective:
        # These are rival starts on one sample, and only the most promising could still win.
        unfinished = unfinished[np.argsort(objective.value(theta[unfinished]))[:MOST_RIVALS]]
    if len(unfinished) and most_steps > steps:
        theta[unfinished], _ = _descend(
            stage.take(unfinished),
            theta[unfinished],
            tolerance,
            most_steps - steps,
            _observed,
            held=None if held is None else held[unfinished],
        )
    return theta


def newton(stage: Stage, starts: Floats, tolerance: float, most_steps: int) -> Floats:
    """Batch: for starts next to their optima, where the Hessian costs little more than a step."""
    return _descend(stage, starts, tolerance, most_steps, _observed, linear.RANK_TOLERANCE)[0]


def polish(stage: Stage, theta: Floats) -> Floats:
    """Batch: one Newton step, which doubles the correct digits of an optimum found by scoring."""
    return newton(stage, theta, np.inf, 1)


def _observed(objective: Objective, theta: Floats) -> Derivatives:
    """With the Hessian in place of the expected information, wherever it curves upwards."""
    hessians = objective.hessians(theta)  # First, since a term may find the rest on the way.
    value, gradient, information = objective.derivatives(theta)
    free = objective.bounds.free(theta, gradient) & identifiable(objective, theta, information)
    usable = np.isfinite(hessians).all(axis=(1, 2)) & np.isfinite(information).all(axis=(1, 2))
    share = _least_share(hessians, information, free, np.flatnonzero(usable))[:, None, None]
    mixed = hessians + share * (information - hessians)
    members, held = np.nonzero(~free)
    mixed[members, held, held] = information[members, held, held]
    np.copyto(mixed, information, where=share == 1)
    return Derivatives(value, gradient, mixed)


def _least_share(hessians: Floats, information: Floats, free: Bools, left: Ints) -> Floats:
    """Batch: how little of the expected information makes each Hessian positive, mixed with it."""
    shares = np.ones(len(free))
    places = np.flatnonzero(free.any(axis=0))
    hessians, information = (linear.among(each, places) for each in (hessians, information))
    for share in EXPECTED_SHARES:
        if not len(left):
            break
        mixed = hessians[left] + share * (information[left] - hessians[left])
        scaled, _ = linear.standardise(mixed, free[left][:, places])
        np.einsum("...ii->...i", scaled)[...] += 1.5 * linear.RANK_TOLERANCE
        convex = linear.each_positive_definite(scaled)
        shares[left[convex]] = share
        left = left[~convex]
    return shares


def _descend(
    stage: Stage,
    starts: Floats,
    tolerance: float,
    most_steps: int,
    evaluate: Evaluate,
    first_damping: float = FIRST_DAMPING,
    held: Bools | None = None,
) -> tuple[Floats, Ints]:
    """The points reached, and the members that were still going downhill."""
    objective = stage.objective
    bounds = objective.bounds
    blocks = objective.blocks
    ends = bounds.clip(starts)
    here = evaluate(objective, ends)
    going = _finite(here)
    theta = ends
    members: Ints = np.arange(len(ends))
    damping: Floats = np.full(len(ends), first_damping)
    idle: Floats = np.zeros(len(ends))
    for _ in range(most_steps):
        if not going.all():
            members = members[going]
            theta = theta[going]
            damping = damping[going]
            idle = idle[going]
            here = Derivatives(*(array[going] for array in here))
            stage = stage.take(np.flatnonzero(going))
            objective = stage.objective
            bounds = objective.bounds
            going = going[going]
            if not len(members):
                break
        free = bounds.free(theta, here.gradient) & identifiable(objective, theta, here.information)
        if held is not None:
            free &= ~held[members]
        step = linear.newton_step(here.information, here.gradient, free, damping, blocks)
        close = -(step * here.gradient).sum(axis=1) / 2 < tolerance
        if (close & (damping > linear.RANK_TOLERANCE)).any():
            close &= (
                linear.distance_to_optimum(here.information, here.gradient, free, blocks)
                < tolerance
            )
        step, free = _within(objective, theta, step, free, here, damping)
        trial = bounds.clip(stage.path(theta, step, free))
        # The last step needs only to be no worse, which is cheaper to check.
        if close.all():
            there = here._replace(value=objective.value(trial))
        else:
            there = evaluate(objective, trial)

        fall = here.value - there.value
        noise = ROUNDING * (1 + np.abs(here.value))
        curved = (here.information @ step[..., None])[..., 0] / 2
        promised = -(step * (here.gradient + curved)).sum(axis=1)
        accepted = _finite(there) & (fall > -noise)
        damping = _adjusted(damping, accepted, fall + noise, promised)
        idle = np.where(accepted & (fall > noise), 0, idle + 1)
        if accepted.all():
            theta = trial
            here = there
        else:
            for kept, new in zip((theta, *here), (trial, *there), strict=True):
                kept[accepted] = new[accepted]
        ends[members] = theta
        going = ~close & (damping < MOST_DAMPING) & (idle < MOST_IDLE_STEPS)
    return ends, members[going]


def _finite(point: Derivatives) -> Bools:
    diagonal = point.information.diagonal(0, 1, 2)
    return np.isfinite(point.value + point.gradient.sum(axis=1) + diagonal.sum(axis=1))


def _within(
    objective: Objective,
    theta: Floats,
    step: Floats,
    free: Bools,
    here: Derivatives,
    damping: Floats,
) -> tuple[Floats, Bools]:
    """Stop parameters at the bounds they would cross, and let the others make up for it."""
    bounds = objective.bounds
    for _ in range(BOUND_PASSES):
        target = theta + step
        crossing = free & ((target < bounds.lower) | (target > bounds.upper))
        if not crossing.any():
            break
        free = free & ~crossing
        pinned = np.where(free, 0, bounds.clip(target) - theta)
        gradient = here.gradient + (here.information @ pinned[..., None])[..., 0]
        step = pinned + linear.newton_step(
            here.information, gradient, free, damping, objective.blocks
        )
    return bounds.clip(theta + step) - theta, free


def _adjusted(damping: Floats, accepted: Bools, fall: Floats, promised: Floats) -> Floats:
    factor = np.where(fall > 0.75 * promised, 0.1, np.where(fall < 0.25 * promised, 3.0, 1.0))
    # Very light damping changes nothing, so a refusal leaves it behind quickly.
    refused = np.where(damping < 1e-5, 100.0, 8.0)
    return np.maximum(damping * np.where(accepted, factor, refused), linear.RANK_TOLERANCE)

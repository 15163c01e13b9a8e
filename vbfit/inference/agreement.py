"""Judging an objective with no derivatives, by whether separate searches end alike."""

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.inference.verdict import Verdict, with_bounds
from vbfit.models.model import Model
from vbfit.models.problem import Problem

# Two searches agree if their objectives differ by less than this share, or are both near zero.
AGREEMENT, NEGLIGIBLE = 0.01, 1e-4
# A simplex slows on the flat approach to a horizon, so within this share of one counts as there.
NEAR_HORIZON, NEAR_BOUND = 0.2, 1e-3


def agrees(value: Floats, best: Floats) -> Bools:
    return value <= best + AGREEMENT * np.abs(best) + NEGLIGIBLE


def judge_by_agreement(problem: Problem, theta: Floats, values: Floats) -> Verdict:
    """Batch: a verdict on each point, from its row of the values that searches reached, sorted."""
    free = ~problem.box.fixed
    runner_up = values[:, 1] if values.shape[1] > 1 else np.full(len(values), np.inf)
    agreed = np.isfinite(values[:, 0]) & (agrees(runner_up, values[:, 0]) | ~free.any())
    distance, rank = np.where(agreed, 0, np.inf), np.full(len(theta), free.sum())
    verdict = with_bounds(problem, theta, values[:, 0], distance, rank, np.zeros_like(theta))
    return verdict._replace(runaway=at_horizon(problem, theta))


def at_horizon(problem: Problem, theta: Floats) -> Bools:
    box = problem.box
    low = box.open_below & (theta <= box.lower + NEAR_HORIZON * np.abs(box.lower))
    high = box.open_above & (theta >= box.upper - NEAR_HORIZON * np.abs(box.upper))
    return (low | high) & ~box.fixed


def onto_bounds(problem: Problem, theta: Floats) -> Floats:
    """The point, with each parameter that stopped just short of a bound on it, if that is free."""
    box, limit = problem.box, problem.objective(theta[None])[0] + NEGLIGIBLE / 100
    for bound, is_open in ((box.lower, box.open_below), (box.upper, box.open_above)):
        for index in np.flatnonzero((np.abs(theta - bound) < NEAR_BOUND * box.scale) & ~is_open):
            moved = np.where(np.arange(len(theta)) == index, bound, theta)
            if problem.objective(moved[None])[0] <= limit:
                theta = moved
    return theta


def periods(model: Model) -> Floats:
    """Each parameter's period, and NaN for one that is no phase."""
    return np.array([each.period or np.nan for each in model.parameters])


def beside(model: Model, points: Floats, theta: Floats) -> Floats:
    """Batch: the canonical points, with each phase in the turn nearest to that of `theta`."""
    points, period = model.canonical(points), periods(model)
    turned = points - np.nan_to_num(np.round((points - theta) / period) * period)
    return np.where(turned == model.box.clip(turned), turned, points)

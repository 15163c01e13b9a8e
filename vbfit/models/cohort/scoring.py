"""Fisher scoring that solves for each step in blocks, at a tenth of the cost of a whole matrix.

It takes the steps that `search/scoring.py` would, and leaves to that whatever it cannot finish.
"""

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.models.cohort.information import Information
from vbfit.models.cohort.term import CohortTerm, InBlocks
from vbfit.parameters import Bounds
from vbfit.search.linear import LEAST_INFORMATION, RANK_TOLERANCE
from vbfit.search.scoring import BOUND_PASSES, FIRST_DAMPING, ROUNDING


def scoring_in_blocks(
    term: CohortTerm, bounds: Bounds, starts: Floats, tolerance: float, most_steps: int
) -> tuple[Floats, Bools]:
    """Batch: the points reached, and which of them are optima to the tolerance."""
    ends = bounds.clip(starts)
    finished = np.zeros(len(ends), dtype=bool)
    members = np.arange(len(ends))
    theta = ends.copy()
    damping = np.full(len(ends), FIRST_DAMPING)
    here = term.in_blocks(theta)
    for _ in range(most_steps):
        free = bounds.free(theta, here.gradient) & _informed(bounds, theta, here.information)
        step = here.information.newton_step(here.gradient, free, damping)
        close = np.abs((step * here.gradient).sum(axis=1)) / 2 < tolerance
        # Damping shortens a step, so only an undamped one shows how far the optimum is.
        done = close & (damping <= 2 * RANK_TOLERANCE)
        trial = _within(bounds, theta, step, free, here, damping)
        there = here._replace(value=term.value(trial)) if done.all() else term.in_blocks(trial)

        fall = here.value - there.value + ROUNDING * (1 + np.abs(here.value))
        accepted = (fall > 0) & np.isfinite(there.gradient.sum(axis=1))
        step = trial - theta
        promised = -(step * (here.gradient + here.information.times(step) / 2)).sum(axis=1)
        damping = np.where(close, RANK_TOLERANCE, _adjusted(damping, accepted, fall / promised))
        if not accepted.all():
            for new, old in zip((trial, *_arrays(there)), (theta, *_arrays(here)), strict=True):
                new[~accepted] = old[~accepted]
        theta = trial
        here = there
        ends[members] = theta
        finished[members] = done
        if done.all():
            break
        if done.any():
            going = np.flatnonzero(~done)
            members = members[going]
            theta = theta[going]
            damping = damping[going]
            value, gradient, *blocks = (array[going] for array in _arrays(here))
            here = InBlocks(value, gradient, Information(*blocks))
            term = term.take(going)
    return ends, finished


def _arrays(point: InBlocks) -> tuple[Floats, ...]:
    return (point.value, point.gradient, *point.information)


def _informed(bounds: Bounds, theta: Floats, information: Information) -> Bools:
    size = np.maximum(np.abs(theta), bounds.scale)
    return information.diagonal() * size**2 > LEAST_INFORMATION


def _within(
    bounds: Bounds, theta: Floats, step: Floats, free: Bools, here: InBlocks, damping: Floats
) -> Floats:
    """Where the step ends, if parameters stop at their bounds and the others make up for it."""
    target = theta + step
    for _ in range(BOUND_PASSES):
        crossing = free & ((target < bounds.lower) | (target > bounds.upper))
        again = np.flatnonzero(crossing.any(axis=1))
        if not len(again):
            break
        free = free & ~crossing
        information = Information(*(block[again] for block in here.information))
        pinned = np.where(free, 0, bounds.clip(target) - theta)[again]
        gradient = here.gradient[again] + information.times(pinned)
        rest = information.newton_step(gradient, free[again], damping[again])
        target[again] = theta[again] + pinned + rest
    return bounds.clip(target)


def _adjusted(damping: Floats, accepted: Bools, share_of_promise: Floats) -> Floats:
    factor = np.where(share_of_promise > 0.75, 0.1, np.where(share_of_promise < 0.25, 3.0, 1.0))
    refused = np.where(damping < 1e-5, 100.0, 8.0)
    return np.maximum(damping * np.where(accepted, factor, refused), RANK_TOLERANCE)

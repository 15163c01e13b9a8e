"""Fisher scoring that solves for each step in blocks, at a tenth of the cost of a whole matrix.

Until an optimum is near it takes the steps that `search/scoring.py` would, and so finds the same.
Scoring then creeps, since real fish fit only roughly, and each step learns from the one before.
A lone search learns from all of them, and needs no new information to do so.
"""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.models.cohort.information import Information
from vbfit.models.cohort.term import CohortTerm, InBlocks
from vbfit.parameters import Bounds
from vbfit.search.linear import RANK_TOLERANCE, informed
from vbfit.search.scoring import BOUND_PASSES, FIRST_DAMPING, ROUNDING

# An optimum is near once a step gains less than this in log-likelihood.
NEAR = 1.0
# A step teaches something only if it curved within this factor of what was expected.
CREDIBLE = 5.0
# A lone search's last steps are cheap, so it goes on to this share of the tolerance.
CLOSER = 1e-2
# It starts them once a step gains less than this.
WITHIN_SIGHT = 30.0


class _Lesson(NamedTuple):
    """Batch: the last step, which is zero where it teaches nothing."""

    step: Floats
    change: Floats
    """What it did to the gradient."""
    curving: Floats
    """The product of the two."""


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
    free = _free(bounds, theta, here)
    lesson = _Lesson(0 * theta, 0 * theta, np.ones(len(theta)))
    tried = np.zeros_like(free)
    for _ in range(most_steps):
        step = _corrected_step(here, free, damping, lesson)
        done = np.abs(np.vecdot(step, here.gradient)) / 2 < tolerance
        if (done & (damping > RANK_TOLERANCE)).any():
            # Damping shortens a step, so only an undamped one shows how far the optimum is.
            undamped = _corrected_step(here, free, np.full(len(theta), RANK_TOLERANCE), lesson)
            done &= np.abs(np.vecdot(undamped, here.gradient)) / 2 < tolerance
        trial = _within(bounds, theta, step, free, here, damping)
        there = here._replace(value=term.value(trial)) if done.all() else term.in_blocks(trial)

        fall = here.value - there.value + ROUNDING * (1 + np.abs(here.value))
        accepted = (fall > 0) & np.isfinite(there.gradient.sum(axis=1))
        if not accepted.all():
            for new, old in zip((trial, *_arrays(there)), (theta, *_arrays(here)), strict=True):
                new[~accepted] = old[~accepted]
        ends[members] = trial
        finished[members] = done
        if done.all():
            break

        was_free, free = free, _free(bounds, trial, there)
        is_settled = (free == was_free).all(axis=1)
        in_sight = accepted & is_settled & (fall < WITHIN_SIGHT)
        if len(ends) == 1 and in_sight[0] and (free != tried).any():
            tried = free
            end = _closed_in(term, bounds, trial[0], there, free, CLOSER * tolerance, most_steps)
            if end is not None:
                return end[None], np.ones(1, dtype=bool)
        step = trial - theta
        expected = np.vecdot(step, here.information.times(step))
        promised = -np.vecdot(step, here.gradient) - expected / 2
        damping = _adjusted(damping, accepted, fall / promised)
        is_near = is_settled & (fall < NEAR)
        lesson = _learnt(step, (there.gradient - here.gradient) * free, expected, is_near)
        theta, here = trial, there
        if done.any():
            going = np.flatnonzero(~done)
            members, theta, damping, free = (a[going] for a in (members, theta, damping, free))
            value, gradient, *blocks = (array[going] for array in _arrays(here))
            here = InBlocks(value, gradient, Information(*blocks))
            lesson = _Lesson(*(array[going] for array in lesson))
            term = term.take(going)
    return ends, finished


def _closed_in(
    term: CohortTerm,
    bounds: Bounds,
    theta: Floats,
    here: InBlocks,
    free: Bools,
    tolerance: float,
    most_steps: int,
) -> Floats | None:
    """The optimum by BFGS, or None if a step goes uphill or the bounds that hold it change."""
    inverse = here.information.inverse(free, np.array([RANK_TOLERANCE]))[0]
    value = here.value[0]
    gradient = here.gradient[0]
    movable = bounds.free(theta, gradient)
    for _ in range(most_steps):
        step = -(inverse @ gradient)
        theta = theta + step
        if (bounds.clip(theta) != theta).any():
            return None
        if abs(step @ gradient) / 2 < tolerance:
            return theta if (bounds.free(theta, gradient) == movable).all() else None
        new_value, new_gradient = term.value_and_gradient(theta)
        change = new_gradient - gradient
        curving = step @ change
        if not (curving > 0 and new_value < value + ROUNDING * (1 + abs(value))):
            return None
        response = inverse @ change / curving
        partner = step * (1 + change @ response) / (2 * curving) - response
        inverse += np.array([step, partner]).T @ np.array([partner, step])
        value, gradient = new_value, new_gradient
    return None


def _arrays(point: InBlocks) -> tuple[Floats, ...]:
    return (point.value, point.gradient, *point.information)


def _free(bounds: Bounds, theta: Floats, here: InBlocks) -> Bools:
    size = np.maximum(np.abs(theta), bounds.scale)
    return bounds.free(theta, here.gradient) & informed(here.information.diagonal(), size)


def _learnt(step: Floats, change: Floats, expected: Floats, is_near: Bools) -> _Lesson:
    curving = np.vecdot(step, change)
    teaches = is_near & (curving > expected / CREDIBLE) & (curving < expected * CREDIBLE)
    return _Lesson(step * teaches[:, None], change, np.where(teaches, curving, 1))


def _corrected_step(here: InBlocks, free: Bools, damping: Floats, lesson: _Lesson) -> Floats:
    """The step of scoring, after one update of the information by BFGS."""
    last, change, curving = lesson
    if not last.any():
        return here.information.newton_step(here.gradient, free, damping)
    along = (np.vecdot(last, here.gradient) / curving)[:, None]
    step = here.information.newton_step(here.gradient - along * change, free, damping)
    return step - last * (along + (np.vecdot(change, step) / curving)[:, None])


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

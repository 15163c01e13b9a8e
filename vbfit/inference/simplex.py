"""Nelder-Mead from many starts in step, so that each stage is one call of the objective.

SciPy's version asks for one point at a time, which costs far more in Python than in arithmetic.
"""

import numpy as np

from vbfit.arrays import Floats
from vbfit.models.problem import Problem

FIRST_SIDE = 0.1
# Reflection, expansion, and the outside and inside contractions, as multiples of the reflection.
MOVES = np.array([1.0, 2.0, 0.5, -0.5])


def simplex_search(problem: Problem, starts: Floats, tolerance: float, most_steps: int) -> Floats:
    box = problem.box

    def evaluate(points: Floats) -> Floats:
        values = problem.objective(points.reshape(-1, points.shape[-1]))
        return np.where(np.isfinite(values), values, np.inf).reshape(points.shape[:-1])

    origin = box.clip(starts)[:, None]
    side = FIRST_SIDE * np.maximum(np.abs(origin), box.scale)
    side = np.where(box.upper - origin > origin - box.lower, side, -side)
    corners = box.clip(origin + side * np.eye(len(box.scale))[~box.fixed])
    simplex = np.concatenate([origin, corners], axis=1)
    values = evaluate(simplex)
    for _ in range(most_steps):
        order = np.argsort(values, axis=1)
        simplex = np.take_along_axis(simplex, order[..., None], axis=1)
        values = np.take_along_axis(values, order, axis=1)
        live = np.flatnonzero(values[:, -1] - values[:, 0] > tolerance)
        if not len(live):
            break
        centre = simplex[live, :-1].mean(axis=1, keepdims=True)
        trials = box.clip(centre + MOVES[:, None] * (centre - simplex[live, -1:]))
        tried = evaluate(trials)
        move, improves = _choose(tried, values[live])
        simplex[live[improves], -1] = trials[improves, move[improves]]
        values[live[improves], -1] = tried[improves, move[improves]]
        if len(stuck := live[~improves]):
            simplex[stuck] = (simplex[stuck] + simplex[stuck, :1]) / 2
            values[stuck] = evaluate(simplex[stuck])
    return simplex[np.arange(len(simplex)), values.argmin(axis=1)]


def _choose(tried: Floats, values: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Which of the moves each simplex takes, and whether it takes any rather than shrinking."""
    reflected, expanded, outside, inside = tried.T
    best, next_worst, worst = values[:, 0], values[:, -2], values[:, -1]
    cases = [
        (reflected < best) & (expanded < reflected),
        reflected < next_worst,
        (reflected < worst) & (outside <= reflected),
        (reflected >= worst) & (inside < worst),
    ]
    return np.select(cases, [1, 0, 2, 3]), np.logical_or.reduce(cases)

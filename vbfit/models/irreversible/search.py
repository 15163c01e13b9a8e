"""Where a search of the irreversible model starts."""

from functools import partial

import numpy as np

from vbfit.arrays import Floats
from vbfit.likelihood.objective import Objective
from vbfit.models.irreversible.model import Irreversible
from vbfit.models.irreversible.process import (
    INITIAL_CV,
    INITIAL_MEAN,
    LINF,
    P_WINTER,
    SEASON_END,
    SEASON_START,
    YEAR,
    P,
)
from vbfit.search.plans import Direct

STARTS = 20
SEASONAL_STARTS = 100
CANDIDATES_PER_START = 3


def irreversible_search(model: Irreversible, objective: Objective) -> Direct:
    return Direct(partial(_starts, model, objective))


def _starts(
    model: Irreversible, objective: Objective, number: int | None, rng: np.random.Generator
) -> Floats:
    number = number or (SEASONAL_STARTS if model.options.season else STARTS)
    candidates = _random_starts(model, number * CANDIDATES_PER_START, rng)
    return candidates[np.argsort(objective.value(candidates), kind="stable")[:number]]


def _random_starts(model: Irreversible, size: int, rng: np.random.Generator) -> Floats:
    """Random but for mu, which takes the mean from the first window to the largest."""
    bounds = model.bounds
    _, age, mean, cv = (column[model.windows.used] for column in model.windows.seen)

    def between(index: int, low: Floats | float, high: Floats | float) -> Floats:
        low, high = (np.clip(end, bounds.lower[index], bounds.upper[index]) for end in (low, high))
        return np.asarray(low + (high - low) * rng.random(size))

    linf = between(LINF, 1.05 * mean.max(), 3 * mean.max())
    first = between(INITIAL_MEAN, 0.8 * mean[0], 1.05 * mean[0])
    first = np.maximum(np.minimum(first, 0.9 * linf), bounds.lower[INITIAL_MEAN])
    widest = 0.9 * np.sqrt(np.abs(linf / first - 1))
    spread = np.minimum(between(INITIAL_CV, 0.5 * cv[0], 1.2 * cv[0]), widest)
    average = between(P, 0.1, 0.95)
    feeding = [average]
    if model.options.season:
        winter = between(P_WINTER, 0, 0.6 * average)
        summer = np.maximum(average, winter)
        # Bounds may name the days of a season in any turn of the year.
        earliest = np.maximum(bounds.lower, np.minimum(bounds.upper - YEAR, 0))
        start = between(SEASON_START, earliest[SEASON_START], earliest[SEASON_START] + YEAR)
        end = between(SEASON_END, earliest[SEASON_END], earliest[SEASON_END] + YEAR)
        average = winter + (summer - winter) * ((end - start) % YEAR / YEAR)
        feeding = [summer, winter, start, end]
    left = np.clip((linf - mean.max()) / (linf - first), 0.02, 0.98)
    rate = -np.log(left) / max(age[mean.argmax()] - model.origin, model.options.tau)
    return bounds.clip(np.column_stack([linf, rate / average, first, spread, *feeding]))

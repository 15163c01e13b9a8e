"""The paper's objective: how far the mean and the CV miss, in widths of their limits."""

from copy import copy
from typing import TYPE_CHECKING, Self

import numpy as np

from vbfit.arrays import Floats, Ints
from vbfit.data.observations import Observations
from vbfit.models.charts import Columns
from vbfit.models.irreversible import tables
from vbfit.models.irreversible.growth import YEAR
from vbfit.models.irreversible.resamples import RESAMPLES, Resamples
from vbfit.models.problem import Problem

if TYPE_CHECKING:
    from vbfit.models.irreversible.model import Irreversible

STARTS, SEASONAL_STARTS, CANDIDATES_PER_START = 20, 100, 3


class WindowProblem(Problem):
    """Its arrays end in an axis for the members of a stack, of size one for a single sample."""

    likelihood = False
    smooth = False
    stacks = True
    model: "Irreversible"

    def __init__(self, model: "Irreversible", sample: Observations, resamples: Resamples) -> None:
        super().__init__(model, sample)
        self.refits, self._resamples = model.options.refits, resamples
        used = model.windows.used
        _, age, mean, cv = (np.atleast_2d(s).T[used] for s in model.windows.pool(sample.cells))
        # A replicate may have lost a window. With too few left, it has no objective.
        present = np.isfinite(cv)
        number = present.sum(axis=0)
        share = present / np.where(number >= model.fewest_windows, 2 * number, np.nan)
        # Its first window may be a little younger than the origin: the first step extends back.
        self._periods = (np.where(present, age - model.origin, 0) / model.options.tau).clip(-0.99)
        self._observed = np.where(present, [mean, cv], 0)
        self._weight = share / (resamples.upper - resamples.lower)[..., None]

    def objective(self, theta: Floats) -> Floats:
        process = self.model.process(theta)
        misses = self.model.mean_and_sd(process, self._periods)
        misses[1] /= misses[0]
        misses -= self._observed
        np.abs(misses, out=misses)
        misses *= self._weight
        value = misses.sum(axis=(0, 1))
        if self.model.options.season:
            # Swapping the names of the seasons would give every fit a twin.
            value[process.feeding[0] < process.feeding[1]] = np.nan
        return value

    def take(self, members: Ints) -> Self:
        if self._observed.shape[-1] == 1:
            return self
        taken = copy(self)
        taken._observed = self._observed.take(members, axis=-1)
        if self._weight.shape[-1] > 1:
            taken._weight = self._weight.take(members, axis=-1)
            taken._periods = self._periods.take(members, axis=-1)
        return taken

    def resamples(self, number: int, rng: np.random.Generator) -> Self:
        """A stack of resamples, which keep the widths of the original limits as in the paper."""
        chosen = rng.choice(RESAMPLES, number, replace=number > RESAMPLES)
        stack = copy(self)
        stack._observed = self._observed + self._resamples.departures[chosen].transpose(1, 2, 0)
        return stack

    def resampled(self, rng: np.random.Generator) -> Self:
        return self.resamples(1, rng)

    def starts(self, number: int | None, rng: np.random.Generator) -> Floats:
        number = number or (SEASONAL_STARTS if self.model.options.season else STARTS)
        candidates = self._random_starts(number * CANDIDATES_PER_START, rng)
        return candidates[np.argsort(self.objective(candidates), kind="stable")[:number]]

    def _random_starts(self, size: int, rng: np.random.Generator) -> Floats:
        """Random but for mu, which takes the mean from the first window to the largest."""
        model, box = self.model, self.box
        _, age, mean, cv = (column[model.windows.used] for column in model.windows.seen)

        def between(index: int, low: Floats | float, high: Floats | float) -> Floats:
            low, high = (np.clip(end, box.lower[index], box.upper[index]) for end in (low, high))
            return np.asarray(low + (high - low) * rng.random(size))

        linf = between(0, 1.05 * mean.max(), 3 * mean.max())
        first = between(2, 0.8 * mean[0], 1.05 * mean[0])
        first = np.maximum(np.minimum(first, 0.9 * linf), box.lower[2])
        widest = 0.9 * np.sqrt(np.abs(linf / first - 1))
        spread = np.minimum(between(3, 0.5 * cv[0], 1.2 * cv[0]), widest)
        feeding = [average := between(4, 0.1, 0.95)]
        if model.options.season:
            winter = between(5, 0, 0.6 * average)
            summer = np.maximum(average, winter)
            # Bounds may name the days of a season in any turn of the year.
            earliest = np.maximum(box.lower, np.minimum(box.upper - YEAR, 0))
            start, end = (between(i, earliest[i], earliest[i] + YEAR) for i in (6, 7))
            average = winter + (summer - winter) * ((end - start) % YEAR / YEAR)
            feeding = [summer, winter, start, end]
        left = np.clip((linf - mean.max()) / (linf - first), 0.02, 0.98)
        rate = -np.log(left) / max(age[mean.argmax()] - model.origin, model.options.tau)
        return box.clip(np.column_stack([linf, rate / average, first, spread, *feeding]))

    def tables(self, theta: Floats, draws: Floats | None) -> dict[str, Columns]:
        return tables.of_fit(self.model, theta, self._resamples)

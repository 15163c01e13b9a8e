"""Windows of age, and the mean and CV of the fish pooled in each."""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Floats, distinct, sum_by
from vbfit.data.observations import Cells
from vbfit.models.irreversible.options import IrreversibleOptions
from vbfit.models.irreversible.process import YEAR

USED = "used"
TOO_FEW = "too_few_fish"
NO_SPREAD = "no_spread"
TOO_YOUNG = "before_initial_age"
KEPT_BITS = 34
MONTH = 30


def steady(values: Floats) -> Floats:
    """Without the last bits, which depend on the order of a sum and could divert a search."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(np.ldexp(mantissa, KEPT_BITS)), exponent - KEPT_BITS)


class Pooled(NamedTuple):
    """The statistics of each window, with a leading axis for a stack. NaN is no value."""

    n: Floats
    age: Floats
    """The mean age of the fish, in days."""
    mean: Floats
    cv: Floats


class Windows:
    """Centred on multiples of `window` days, as in the paper: 500 stands for 475 to 525."""

    def __init__(self, options: IrreversibleOptions, cells: Cells) -> None:
        self._days = cells.points.age * YEAR
        # The allowance keeps a whole day that has been through years on its own side of an edge.
        numbers, self.of_cell = distinct(np.floor(self._days / options.window + 0.5 + 1e-9))
        self.start = (numbers - 0.5) * options.window
        self.end = (numbers + 0.5) * options.window
        self.seen = self.pool(cells)
        too_young = self.seen.age < (options.initial_age or 0) - 1e-6
        self.status = np.select(
            [self.seen.n < options.min_count, too_young, ~(self.seen.cv > 1e-9)],
            [TOO_FEW, TOO_YOUNG, NO_SPREAD],
            USED,
        )
        self.used = np.flatnonzero(self.status == USED)

    @property
    def times_of_year(self) -> int:
        """How many times of year, a month or more apart, the windows in use fall at."""
        days = np.sort(self.seen.age[self.used] % YEAR)
        # Counting starts after the longest gap, so that the new year splits no cluster.
        days = np.sort((days - days[np.diff(days, prepend=days[-1] - YEAR).argmax()]) % YEAR)
        number = 0
        last = -np.inf
        for day in days:
            if day - last >= MONTH:
                number = number + 1
                last = day
        return number

    def _total(self, values: Floats) -> Floats:
        return sum_by(self.of_cell, values, len(self.start))

    @np.errstate(all="ignore")
    def pool(self, cells: Cells) -> Pooled:
        n = self._total(cells.n)
        weight = self._total(cells.weight)
        mean = self._total(cells.weight * cells.mean) / weight
        between = cells.weight * (cells.mean - mean[..., self.of_cell]) ** 2
        variance = self._total(cells.squares + between) / weight * n / (n - 1)
        age = self._total(cells.weight * self._days) / weight
        cv = np.where(n > 1, np.sqrt(variance) / mean, np.nan)
        return Pooled(n, steady(age), steady(mean), steady(cv))

    @np.errstate(all="ignore")
    def share_from_age(self, cells: Cells) -> Floats:
        """The share of each window's variance that a straight line in age explains."""
        age = self._days - self.seen.age[self.of_cell]
        length = cells.mean - self.seen.mean[self.of_cell]
        of_age, of_both = (self._total(cells.weight * age * other) for other in (age, length))
        share = of_both**2 / of_age / self._total(cells.squares + cells.weight * length**2)
        return np.where(of_age > 1e-6 * self._total(cells.weight), share, 0)

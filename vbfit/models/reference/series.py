"""Summaries of one group's reference growth over the years."""

import math

import numpy as np

from vbfit.arrays import Floats, Ints

# Values that differ by less than this share differ by the error of the search.
TIE = 1e-4


class GrowthSeries:
    """The years that have an estimate, and the environment of each. Methods take batches."""

    def __init__(self, years: Ints, environments: Ints, window: int) -> None:
        self.years = years
        self.environments = environments
        first = np.arange(len(years) - window + 1)
        first = first[years[first + window - 1] - years[first] == window - 1]
        self.centres = years[first + window // 2]
        """The years whose window of the moving average is complete."""
        self._windows = environments[first[:, None] + np.arange(min(window, len(years)))]
        self.varies = len(set(environments.tolist())) > 1

    def moving_average(self, growth: Floats) -> Floats:
        return growth[:, self._windows].mean(axis=-1)

    def mean(self, growth: Floats) -> Floats:
        return growth[:, self.environments].mean(axis=1)

    def summaries(self, growth: Floats) -> Floats:
        """The mean, the SD, the normal probability of no growth, and the longest poor run."""
        mean = self.mean(growth)
        sd = growth[:, self.environments].std(axis=1, ddof=1)
        no_growth = [math.erfc(z / math.sqrt(2)) / 2 for z in mean / sd]
        return np.column_stack([mean, sd, no_growth, self.poor_runs(growth).max(axis=1)])

    def poor_runs(self, growth: Floats) -> Floats:
        """For each year, how many in a row have been below the mean. A missing year ends a run."""
        mean = self.mean(growth)[:, None]
        poor = growth[:, self.environments] < mean - TIE * np.abs(mean)
        runs = poor.astype(float)
        for year in np.flatnonzero(np.diff(self.years) == 1) + 1:
            runs[:, year] *= 1 + runs[:, year - 1]
        return runs

"""Log mean size as a level for each age, plus effects that carry over years, ages and cohorts.

It has no growth curve. The state holds the year's effect, then that of each age, and then that of
the cohort that has each age. Each is an AR(1) series over the years.
"""

import numpy as np

from vbfit.arrays import Floats
from vbfit.data.observations import Cells
from vbfit.models.state_space import kalman
from vbfit.models.state_space.options import ProcessOptions
from vbfit.models.state_space.process import MOST_RHO, Process
from vbfit.models.state_space.scales import LOGARITHM, Scale
from vbfit.models.state_space.size_table import Grid, SizeTable
from vbfit.parameters import Label, Parameter

CORRELATIONS = ("rho_year", "rho_age", "rho_cohort")
SDS = ("year_sd", "age_sd", "cohort_sd", "cell_sd")
# Of the variance between years at one age, the share at which each of those starts.
FIRST_SHARES = np.array([0.35, 0.15, 0.35, 0.15])


class Field(Process):
    def __init__(self, options: ProcessOptions, cells: Cells) -> None:
        super().__init__(options, cells)
        self.sampled_ages = np.unique(cells.points.age)
        self.linear = len(self.sampled_ages)
        levels = [Label("log_size", age=age) for age in self.sampled_ages.tolist()]
        self.parameters = [
            *(Parameter(label, on_log_scale=True) for label in levels),
            *(Parameter(Label(name), 1.0, 0.0, MOST_RHO, incidental=True) for name in CORRELATIONS),
            *(each._replace(on_log_scale=True) for each in self.sd_parameters(*SDS)),
        ]

    @property
    def scale(self) -> Scale:
        return LOGARITHM

    def design(self, squared: Floats, grid: Grid) -> Floats:
        """An age that was never sampled lies between its neighbours."""
        levels = [np.interp(grid.ages, self.sampled_ages, own) for own in np.eye(self.linear)]
        return np.broadcast_to(np.transpose(levels), (len(squared), *grid.shape, self.linear))

    def system(self, squared: Floats) -> kalman.System:
        by_year, by_age, by_cohort, year, age, cohort, cell = squared[:, self.linear :].T
        ages = len(self.grid.ages)
        transition = kalman.diagonal((by_year, 1), (by_age, ages), (np.zeros_like(cell), ages))
        older = np.arange(ages + 2, 2 * ages + 1)
        transition[:, older, older - 1] = by_cohort[:, None]
        noise = kalman.diagonal(
            ((1 - by_year**2) * year, 1),
            ((1 - by_age**2) * age, ages),
            (cohort, 1),
            ((1 - by_cohort**2) * cohort, ages - 1),
        )
        return kalman.System(
            transition,
            noise,
            start=kalman.diagonal((year, 1), (age, ages), (cohort, ages)),
            loading=np.hstack([np.ones((ages, 1)), np.eye(ages), np.eye(ages)]),
            error=kalman.diagonal((cell, ages)),
        )

    def first_guess(self, table: SizeTable) -> Floats:
        means, variance = table.by_age()
        levels = means[self.sampled_ages.astype(np.intp) - self.grid.ages[0]]
        return np.array([*levels, 0.7, 0.7, 0.85, *np.sqrt(variance * FIRST_SHARES)])

    def typical_values(self, size: float) -> dict[str, float]:
        return {
            **dict.fromkeys(CORRELATIONS, 0.5),
            **dict.fromkeys(SDS, 0.03),
            "log_size": np.log(size),
        }

"""The year-by-age cells that each cohort passes through, from its entry on."""

import numpy as np

from vbfit import limits
from vbfit.arrays import Ints
from vbfit.data.observations import Points


class Lexis:
    """Cells ordered by cohort and then age, so that the step from cell c leads to cell c + 1."""

    def __init__(self, points: Points) -> None:
        self.sampled_years = sampled = np.unique(_years(points))
        youngest = int(points.age.min())
        oldest = int(points.age.max())
        limits.CELLS.enforce((oldest - youngest + 1) * int(np.ptp(sampled) + 1))

        births = np.arange(sampled[0] - oldest, sampled[-1] - youngest + 1)
        entry_years = sampled[np.searchsorted(sampled, births + youngest)]
        last_years = np.minimum(births + oldest, sampled[-1])
        enters = entry_years <= last_years
        self.births = births[enters]
        lifetimes = (last_years - entry_years + 1)[enters]

        self.cohort, self.elapsed = _runs(lifetimes)
        self.year = entry_years[enters][self.cohort] + self.elapsed
        self.age = self.year - self.births[self.cohort]
        self.entries = np.flatnonzero(self.elapsed == 0)
        self.steps = np.flatnonzero(self.elapsed > 0) - 1
        # Every cell is paired with each earlier step of its cohort.
        self.pair_cell, lag = _runs(self.elapsed)
        self.pair_step = self.pair_cell - lag - 1

    def __len__(self) -> int:
        return len(self.year)

    @property
    def interval(self) -> Ints:
        """Which gap between sampled years the step from each cell lies in."""
        latest = np.searchsorted(self.sampled_years, self.year, side="right") - 1
        return np.minimum(latest, len(self.sampled_years) - 2)

    def locate(self, points: Points) -> Ints:
        """The cell of each point, or one past the last for a point that has none."""
        year = _years(points)
        cohort = np.searchsorted(self.births, year - points.age).clip(max=len(self.births) - 1)
        entry = self.entries[cohort]
        cell = np.clip(entry + year - self.year[entry], 0, len(self) - 1)
        return np.where((self.year[cell] == year) & (self.age[cell] == points.age), cell, len(self))


def _years(points: Points) -> Ints:
    assert points.year is not None
    return points.year


def _runs(lengths: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths laid end to end, each element's run and its place in that run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def obstacle(points: Points) -> str | None:
    """Why cohorts cannot be followed through these points, if they cannot."""
    sampled = np.unique(_years(points))
    fractional = points.age[points.age != np.floor(points.age)]
    if len(fractional):
        return (
            f"The cohort model steps one year at a time, and some ages are fractional, such as "
            f"{fractional[0]:g}. Give whole ages in years."
        )
    if len(sampled) < 2:
        return (
            f"The cohort model follows cohorts from year to year, and the data have one year only "
            f"({sampled[0]}). Add years."
        )
    births = _years(points) - points.age
    if not np.ptp(points.age) or len(np.unique(births)) == len(births):
        return (
            "The cohort model follows cohorts from year to year, and no cohort was sampled at two "
            "ages. Add years or ages."
        )
    return None

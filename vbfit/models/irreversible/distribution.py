"""The whole distribution of length, for one vector of parameters (equations 10 and 14)."""

from collections.abc import Iterator, Sequence

import numpy as np

from vbfit.arrays import Floats
from vbfit.limits import Limit
from vbfit.models.irreversible import initial
from vbfit.models.irreversible.growth import Process
from vbfit.models.irreversible.options import Mortality

CLASSES = Limit(2_000_000, "classes of length in the distribution", "Raise tau or mu.")
TAIL, LEAST_GAP = 1e-10, 1e-6
CLASSES_PER_SD, MOST_PARTS, CLASSES_TO_CROSS = 30, 256, 50_000
# With less initial spread than this share of a bout, the exact density is a row of spikes.
SPIKY = 0.1


class Grid:
    """Classes of q = -ln(gap). A bout moves a fish by `parts` of them, to resolve the shape."""

    def __init__(
        self, process: Process, mortality: Mortality | None, age: Floats, smooth: bool = False
    ) -> None:
        self._process, self._periods = process, process.periods(age)
        self._steps = int(np.fmax.reduce(self._periods, initial=0)) + 1
        linf, step, gap = process.linf.item(), process.step.item(), process.initial_gap.item()
        spread = np.sqrt(process.initial_variance.item()) / gap / step
        parts = min(CLASSES_PER_SD / max(spread, 1e-9), MOST_PARTS, CLASSES_TO_CROSS / self._steps)
        self._parts = 1 if smooth and spread < SPIKY else int(np.ceil(parts))
        width = step / self._parts

        threshold = (mortality.above_length if mortality and mortality.extra_rate else 0) or np.inf
        anchor = linf - threshold if threshold < linf else gap * np.exp(width / 2)
        extremes = initial.quantile(process, np.array([1 - TAIL, TAIL])).clip(LEAST_GAP * gap)
        first, last = np.floor(np.log(anchor / extremes) / width)
        size = last - first + 1 + self._steps * self._parts
        CLASSES.enforce(size)
        gaps = anchor * np.exp(-width * (first + np.arange(size + 1)))
        self.edges = np.maximum(linf - gaps, 0)

        below = initial.share_below(process, gaps[: int(last - first) + 2])
        below[[0, -1]] = 1, 0
        self._initial = np.pad(-np.diff(below), (0, self._steps * self._parts))
        extra_rate = mortality.extra_rate if mortality and threshold < linf else 0
        self._survival = np.exp(-extra_rate * process.tau * (first + np.arange(size) >= 0))

    def shares(self) -> Iterator[tuple[int, Floats]]:
        """The position of each age that has a distribution, and the survivors' share by class."""
        after, parts = self._initial, self._parts
        for step, chance in enumerate(self._process.chances(self._steps)[:, 0]):
            before, alive = after, after * self._survival
            alive /= alive.sum()
            after = (1 - chance) * alive
            after[parts:] += chance * alive[:-parts]
            for index in np.flatnonzero(np.floor(self._periods) == step).tolist():
                yield index, before + (self._periods[index] - step) * (after - before)


def quantiles(
    process: Process, mortality: Mortality | None, age: Floats, probabilities: Sequence[float]
) -> Floats:
    found = np.full((len(probabilities), len(age)), np.nan)
    if process.possible.item():
        grid = Grid(process, mortality, age)
        for index, shares in grid.shares():
            found[:, index] = np.interp(probabilities, np.append(0, shares.cumsum()), grid.edges)
    return found


def density(process: Process, mortality: Mortality | None, age: Floats, lengths: Floats) -> Floats:
    """`lengths` has a column for each age."""
    found = np.full(lengths.shape, np.nan)
    if process.possible.item():
        grid = Grid(process, mortality, age, smooth=True)
        widths = np.diff(grid.edges)
        place = np.searchsorted(grid.edges, lengths, side="right")
        for index, shares in grid.shares():
            heights = np.divide(shares, widths, out=np.zeros_like(shares), where=widths > 0)
            found[:, index] = np.pad(heights, 1)[place[:, index]]
    return found


def cdf(process: Process, mortality: Mortality | None, age: Floats, lengths: Floats) -> Floats:
    """`lengths` has a column for each age."""
    found = np.full(lengths.shape, np.nan)
    if process.possible.item():
        grid = Grid(process, mortality, age)
        for index, shares in grid.shares():
            below = np.append(0, shares.cumsum())
            found[:, index] = np.interp(lengths[:, index], grid.edges, below)
    return found

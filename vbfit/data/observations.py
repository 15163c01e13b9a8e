"""The arrays that a model sees: rows of fish, and their statistics by group, year and age."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, TypeVar

import numpy as np

from vbfit.arrays import (
    BLOCK_ROWS,
    GOLDEN_RATIO,
    Bools,
    Floats,
    Ints,
    Runs,
    as_floats,
    by_blocks,
    distinct,
    distinct_rows,
    long_runs,
    sum_by,
)
from vbfit.data.observing import AgeingOptions, SamplingOptions

UNASSIGNED = ""
NO_READ = -1.0
OR_OLDER = 0.5
"""Reads are whole, so this fraction can mark one of a plus group: 8.5 stands for 8+."""
ROWS_PER_FISH_KEPT = 50

T = TypeVar("T")
Response = Literal["length", "mass"]


class Needs(NamedTuple):
    """What a fit reads from the data, beside age."""

    response: Response = "length"
    year: bool = False
    group: str | None = None
    unassigned_labels: tuple[str, ...] = ()
    keep_unassigned: bool = False
    year_is_optional: bool = False
    """Whether to do without years if the data have none."""
    scatter_of_mass: bool = False
    """Whether the fit describes single masses, and so must know if the rows are means."""
    cell_means: bool = False
    """Whether the likelihood is of the cells' means as one correlated whole, and not of fish.

    Such a fit is ranked only with its like, and nothing that takes fish or clusters as independent
    applies to it.
    """
    sampling: SamplingOptions | None = None
    ageing: AgeingOptions | None = None
    tags: Literal["increments", "lengths"] | None = None
    """Whether it describes each recapture given its release, or both, and aged fish too."""
    follows_fish: bool = False
    """Whether aged fish with one ID are one fish."""
    dates: bool = False
    """Whether it needs the time of year at which each tagged fish was released."""
    skewed: bool = False
    """Whether the model itself can give the lengths at an age a sharp lower edge."""
    from_january: bool = False
    """Whether it reports dates, which are right only if ages count from 1 January."""

    @property
    def has_histories(self) -> bool:
        return bool(self.tags or self.follows_fish)

    @property
    def describes(self) -> tuple[object, ...]:
        """Likelihoods can be ranked only if they describe the same things."""
        reads = self.ageing.reads if self.ageing and self.ageing.has_error else None
        return self.response, self.cell_means, reads and frozenset(reads), self.tags


class Circumstances(NamedTuple):
    """How the fish at each point were caught and aged."""

    least: Floats
    """The size limits, which are infinite where there are none."""
    most: Floats
    is_plus: Bools
    """Whether the age is only the least that the fish can be."""
    reads: Floats
    """Shaped (points, readers), in order, and NO_READ where blank."""

    def take(self, index: Ints | slice) -> "Circumstances":
        return Circumstances(*(column[index] for column in self))

    def varying(self) -> list[Floats]:
        columns = [self.least, self.most, self.is_plus.astype(int), *self.reads.T]
        return [column for column in columns if (column != column[:1]).any()]


class Histories(NamedTuple):
    """Which fish each point is a length of. A tagged fish's `age` is its time since release."""

    fish: Ints
    visit: Ints
    """Its place among that fish's lengths, from 0."""
    release_length: Floats
    """Zero for a fish of known age."""
    released: Floats
    """The date of release as a decimal year, or NaN."""
    ids: tuple[str, ...] = ()
    """What each fish is called."""

    @classmethod
    def of_releases(cls, release_length: Floats, released: Floats | float = np.nan) -> "Histories":
        """Of so many fish, each recaptured once."""
        fish = np.arange(len(release_length))
        return cls(fish, np.ones_like(fish), release_length, released + 0.0 * fish)

    @property
    def is_tagged(self) -> Bools:
        return self.release_length > 0

    def take(self, index: Ints | slice) -> "Histories":
        fish, visit, release_length, released, ids = self
        return Histories(fish[index], visit[index], release_length[index], released[index], ids)


@dataclass(frozen=True)
class Points:
    """Places in a design. `group` indexes `groups`, which is empty for ungrouped data.

    Only points that pool several strata, to be checked at once, have a `stratum`. A point with
    `circumstances` stands for fish as they were sampled, and any other for the population.
    """

    age: Floats
    year: Ints | None = None
    group: Ints | None = None
    groups: tuple[str, ...] = ()
    stratum: Ints | None = None
    circumstances: Circumstances | None = None
    histories: Histories | None = None

    def __len__(self) -> int:
        return len(self.age)

    @property
    def named_groups(self) -> tuple[str, ...]:
        return tuple(label for label in self.groups if label != UNASSIGNED)

    @property
    def group_numbers(self) -> Ints:
        """Ungrouped points are all in group 0."""
        return np.zeros(len(self), dtype=np.intp) if self.group is None else self.group

    @property
    def stratum_numbers(self) -> Ints:
        return np.zeros(len(self), dtype=np.intp) if self.stratum is None else self.stratum

    @property
    def is_tagged(self) -> Bools:
        return self.histories.is_tagged if self.histories else np.zeros(len(self), dtype=bool)

    def take(self, index: Ints | slice) -> "Points":
        return Points(
            self.age[index].astype(float, copy=False),
            None if self.year is None else self.year[index],
            None if self.group is None else self.group[index],
            self.groups,
            None if self.stratum is None else self.stratum[index],
            self.circumstances and self.circumstances.take(index),
            self.histories and self.histories.take(index),
        )

    def repeated(self, times: int | Ints) -> "Points":
        return self.take(np.repeat(np.arange(len(self)), times))

    def distinct(self) -> tuple["Points", Ints]:
        """The distinct points, in order of stratum, group, year and age, and where each went."""
        keys = [key for key in (self.stratum, self.group, self.year, self.age) if key is not None]
        if self.circumstances:
            keys += self.circumstances.varying()
        if self.histories:
            keys = [self.group_numbers, self.histories.fish, self.histories.visit]
        examples, index = distinct_rows(keys)
        return self.take(examples).without_empty_groups(), index

    def like(self, design: "Points") -> "Points":
        """In the population, without the groups or years that a design does not have."""
        year = None if design.year is None else self.year
        if not design.groups:
            return Points(self.age, year)
        return Points(self.age, year, self.group, self.groups)

    def without_empty_groups(self) -> "Points":
        if self.group is None:
            return self
        present, group = distinct(self.group)
        return replace(self, group=group, groups=tuple(self.groups[code] for code in present))


@dataclass(frozen=True)
class Cells:
    """All that a normal likelihood needs of the fish at each distinct point.

    The statistics have a leading axis when the observations are a stack of replicates.
    """

    points: Points
    n: Floats
    weight: Floats
    mean: Floats
    squares: Floats
    """The weighted sum of squares about the mean."""
    squared_weight: Floats | None = None
    """The sum of the squares of the fishes' sampling weights, if they have any."""

    @classmethod
    def planned(cls, points: Points, n: Floats) -> Self:
        """A design with no measurements yet, to simulate on."""
        return cls(points, n, n, np.zeros(len(n)), np.zeros(len(n)))

    @property
    def scale(self) -> Any:
        """A typical large response, so that nothing depends on the unit of measurement.

        Strata side by side, which have a row of ages each, have a column of them.
        """
        if self.points.age.ndim > 1:
            return self.mean.max(axis=1, keepdims=True)
        return float(self.mean.max()) or 1.0

    @property
    def effective_n(self) -> Floats:
        """How many equally weighted fish would give as precise a mean, by Kish's formula."""
        return self.n if self.squared_weight is None else self.weight**2 / self.squared_weight

    def occupied(self) -> "Cells":
        """Without the cells that resampling left empty."""
        kept = np.flatnonzero(self.n)
        statistics = [values[kept] for values in (self.n, self.weight, self.mean, self.squares)]
        squared_weight = None if self.squared_weight is None else self.squared_weight[kept]
        n, weight, mean, squares = statistics
        return Cells(self.points.take(kept), n, weight, mean, squares, squared_weight)

    @property
    def sd(self) -> Floats:
        """The sample standard deviation, which one fish does not have."""
        with np.errstate(divide="ignore", invalid="ignore"):
            variance = self.squares / self.weight * self.n / (self.n - 1)
        return np.sqrt(np.where(self.n > 1, variance, np.nan))


@dataclass(frozen=True)
class Observations:
    """Rows that each stand for `count` fish at the point `points[cell]`.

    `value` is length or mass. Where `sd` is given, it is the mean of the row's fish. `weight` is
    each fish's sampling weight. A mean with no SD is one observation, the mean of `averaged` fish.
    `value` or `count` may have a leading axis of replicates.
    """

    points: Points
    cell: Ints
    value: Floats
    count: Floats
    weight: Floats | None = None
    sd: Floats | None = None
    averaged: Floats | None = None

    @classmethod
    def of(
        cls,
        where: Points,
        value: Floats,
        count: Floats | None = None,
        weight: Floats | None = None,
        sd: Floats | None = None,
    ) -> Self:
        """Observations from one point for each row."""
        points, cell = where.distinct()
        count = np.ones(len(cell)) if count is None else as_floats(count)
        return cls(points, cell, as_floats(value), count, weight, sd)

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def age(self) -> Floats:
        return self.points.age[self.cell]

    @property
    def n(self) -> int:
        """The number of fish, or of means with no SD. Of a stack, that of its first member."""
        n = self.cells.n
        return round((n if n.ndim == 1 else n[0]).sum())

    @property
    def are_means(self) -> bool:
        return self.sd is not None or self.averaged is not None

    @property
    def row_weight(self) -> Floats:
        """How much each row counts in a likelihood."""
        each = self.weight if self.averaged is None else self.averaged
        return self.count if each is None else self.count * each

    @cached_property
    def _runs(self) -> Runs | None:
        return long_runs([self.cell])

    def sum_by_cell(self, values: Floats) -> Floats:
        cell = self.cell
        if runs := self._runs:
            cell = cell[runs.starts]
            values = np.add.reduceat(values, runs.starts, axis=-1, dtype=float)
        return sum_by(cell, values, len(self.points))

    def for_each_row(self, of_cells: Floats) -> Floats:
        """The value that its cell has."""
        if runs := self._runs:
            return of_cells[..., self.cell[runs.starts]].repeat(runs.lengths, axis=-1)
        return of_cells.take(self.cell, axis=-1)

    def outside(self, least: Floats, most: Floats) -> Bools:
        """Which rows are beyond their cell's limits. Usually none are, as a run's extremes show."""
        if runs := self._runs:
            cell = self.cell[runs.starts]
            low, high = (f.reduceat(self.value, runs.starts) for f in (np.minimum, np.maximum))
            if not ((low < least[cell]) | (high > most[cell])).any():
                return np.zeros(len(self), dtype=bool)
        return (self.value < self.for_each_row(least)) | (self.value > self.for_each_row(most))

    def by_blocks(self, function: Callable[["Observations"], T]) -> list[T]:
        """Apply a function to each block of rows, on the same points."""
        if len(self) <= BLOCK_ROWS:
            return [function(self)]
        return by_blocks(lambda rows: function(self._part(rows)), len(self))

    @cached_property
    def cells(self) -> Cells:
        n, weight, total = map(sum, zip(*self.by_blocks(Observations._totals), strict=True))
        mean = total / np.where(weight, weight, 1)
        squares = sum(self.by_blocks(lambda part: part._squares_about(mean)))
        cells = Cells(self.points, *np.broadcast_arrays(n, weight, mean, squares))
        if self.weight is None:
            return cells
        return replace(cells, squared_weight=self.sum_by_cell(self.count * self.weight**2))

    def _totals(self) -> tuple[Floats, Floats, Floats]:
        n = self.sum_by_cell(self.count)
        row_weight = self.row_weight
        weight = n if row_weight is self.count else self.sum_by_cell(row_weight)
        return n, weight, self.sum_by_cell(row_weight * self.value)

    def _part(self, rows: slice | Ints) -> "Observations":
        """These rows, on the same points."""
        columns = (self.value, self.count, self.weight, self.sd, self.averaged)
        taken: list[Any] = [None if column is None else column[..., rows] for column in columns]
        return Observations(self.points, self.cell[rows], *taken)

    def _squares_about(self, mean: Floats) -> Floats:
        squares = self.for_each_row(mean)
        squares -= self.value
        squares *= squares
        if self.sd is not None:
            squares += self._spread_within_rows()
        squares *= self.row_weight
        return self.sum_by_cell(squares)

    def squared_weight_moments(self) -> Floats:
        """Σ w²·e^k for k = 0 to 4 in each cell, where e is a fish's distance from the cell's mean.

        The sandwich estimator needs no more. Fish behind a mean and an SD are taken as normal.
        """
        e = self.value - self.cells.mean[self.cell]
        v = self._spread_within_rows()
        powers = [np.ones(len(e)), e, e**2 + v, e**3 + 3 * e * v, e**4 + 6 * e**2 * v + 3 * v**2]
        squared_weight = self.row_weight * (1.0 if self.weight is None else self.weight)
        return np.stack([self.sum_by_cell(squared_weight * power) for power in powers])

    def _spread_within_rows(self) -> Floats | float:
        return 0.0 if self.sd is None else self.sd**2 * (1 - 1 / np.maximum(self.count, 1))

    def resampled(self, rng: np.random.Generator) -> Self:
        """As many fish again, drawn with replacement, on the same points."""
        total = self.count.sum()
        return replace(self, count=rng.multinomial(int(total), self.count / total).astype(float))

    def thinned(self, most: int) -> "Observations":
        """The rows of at most this many evenly spaced fish of known age, on the same points."""
        if self.points.histories and (is_tagged := self.points.is_tagged[self.cell]).any():
            return self._part(np.flatnonzero(~is_tagged)).thinned(most)
        if len(self) <= most:
            return self if self.weight is None else replace(self, weight=None)
        candidates = self
        if len(self) > ROWS_PER_FISH_KEPT * most:
            # Multiples of the golden ratio are evenly spread, and keep step with no order of rows.
            places = np.arange(ROWS_PER_FISH_KEPT * most) * GOLDEN_RATIO % 1
            candidates = self._part(np.sort((places * len(self)).astype(np.intp)))
        passed = np.cumsum(candidates.count, dtype=np.intp)  # Several times faster than in floats.
        wanted = np.ceil((np.arange(most) + 0.5) * passed[-1] / most)
        rows = np.searchsorted(passed, wanted.astype(np.intp))
        return replace(candidates._part(rows), count=np.ones(most), weight=None)

    def take(self, rows: Ints) -> "Observations":
        """These rows alone, with the points and groups that they leave empty removed."""
        used, cell = distinct(self.cell[rows])
        points = self.points.take(used).without_empty_groups()
        return replace(self._part(rows), points=points, cell=cell)

"""Resampling by changing the counts of distinct rows, which costs nothing for repeated ones."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from vbfit.arrays import Floats, Ints, distinct, distinct_rows, sum_by
from vbfit.data.observations import Observations

# Drawing a row's count at once costs about as much as drawing this many fish one by one.
FISH_PER_BINOMIAL = 8


class Omission(NamedTuple):
    """The fish that one jackknife replicate leaves out: so many from each of these rows."""

    rows: Ints
    fish: Floats

    def counts_left(self, count: Floats) -> Floats:
        return count - sum_by(self.rows, self.fish, len(count))


@dataclass(frozen=True)
class Units:
    """Distinct rows in a fixed order, and the cluster of each where fish are not independent."""

    observations: Observations
    cluster: Ints | None

    @classmethod
    def of(
        cls, observations: Observations, cluster: Ints | None, whole_rows: bool
    ) -> tuple[Self, Ints]:
        """With where each of the original rows went. `whole_rows` are means, and never merge."""
        own = [observations.count, observations.sd, observations.averaged] if whole_rows else []
        columns = [observations.cell, observations.value, observations.weight, cluster, *own]
        keys = [key for key in columns if key is not None]
        examples: Ints
        if whole_rows:
            examples = np.lexsort(keys[::-1])
            went = np.argsort(examples)
        else:
            examples, went = distinct_rows(keys)
        merged = replace(
            observations.take(examples), count=sum_by(went, observations.count, len(examples))
        )
        if cluster is None:
            return cls(merged, np.arange(len(merged)) if whole_rows else None), went
        return cls(merged, distinct(cluster[examples])[1]), went

    @cached_property
    def strata(self) -> list[tuple[Ints, Ints]]:
        """The rows of each year, and each row's unit within it. Fish also stay in their groups."""
        points = self.observations.points
        cell = self.observations.cell
        columns = [points.year, points.group if self.cluster is None else None]
        keys = [key[cell] for key in columns if key is not None] or [np.zeros(len(cell))]
        stratum = distinct_rows(keys)[1]
        members = [np.flatnonzero(stratum == code) for code in range(stratum.max() + 1)]
        unit = np.arange(len(cell)) if self.cluster is None else self.cluster
        return [(rows, distinct(unit[rows])[1]) for rows in members]

    def drawn_counts(self, rng: np.random.Generator) -> Floats:
        """Each row's count in a resample of the fish, or of the clusters, within each stratum."""
        count = self.observations.count
        drawn = np.empty(len(count))
        for rows, unit in self.strata:
            if self.cluster is None:
                drawn[rows] = _redrawn(count[rows].astype(np.intp), rng)
            else:
                size = unit.max() + 1
                times_drawn = np.bincount(rng.integers(size, size=size), minlength=size)
                drawn[rows] = count[rows] * times_drawn[unit]
        return drawn

    def omissions(self) -> tuple[list[Omission], Floats]:
        """One for each cluster, or for one fish of each row; and how many units each stands for."""
        count = self.observations.count
        if self.cluster is None:
            return [Omission(np.array([row]), np.ones(1)) for row in range(len(count))], count
        found = _split(np.arange(len(count)), count, self.cluster)
        return found, np.ones(len(found))

    def random_omissions(self, most: int, rng: np.random.Generator) -> list[Omission]:
        """The units dealt at random into at most this many groups, to leave out one at a time."""
        count = self.observations.count
        if self.cluster is not None:
            group = rng.permutation(self.cluster.max() + 1)[self.cluster] % most
            return _split(np.arange(len(count)), count, group)
        rows = np.repeat(np.arange(len(count)), count.astype(np.intp))
        return _split(rows, np.ones(len(rows)), rng.permutation(len(rows)) % most)

    @cached_property
    def fish(self) -> Observations:
        """A row for each fish, to be given new values. A row that is a unit stays one row."""
        rows = self.observations
        if self.cluster is not None and rows.sd is None:
            return rows
        each = np.repeat(np.arange(len(rows)), rows.count.astype(np.intp))
        return replace(rows.take(each), count=np.ones(len(each)), sd=None)


def _redrawn(count: Ints, rng: np.random.Generator) -> Ints:
    total = count.sum()
    if total > FISH_PER_BINOMIAL * len(count):
        return rng.multinomial(total, count / total)
    times_drawn = np.bincount(rng.integers(total, size=total), minlength=total)
    return np.add.reduceat(times_drawn, np.cumsum(count) - count)


def _split(rows: Ints, fish: Floats, group: Ints) -> list[Omission]:
    order = np.argsort(group, kind="stable")
    return [
        Omission(rows[part], fish[part])
        for part in np.split(order, np.cumsum(np.bincount(group))[:-1])
    ]

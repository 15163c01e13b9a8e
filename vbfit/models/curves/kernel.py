"""A curve's kernel: its formula, with the bounds, derivatives and starts that fitting needs.

Throughout this package `p` holds the parameters by name. Each is shaped (batch, 1) and the ages
(ages,), so that a length or a derivative is shaped (batch, ages). A grid of starts has an axis for
each nonlinear parameter in place of the batch.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import NamedTuple, Self

import numpy as np

from vbfit.arrays import Bools, Floats, distinct, sum_by
from vbfit.data.observations import Cells
from vbfit.models.curves.formula import Formula, Values
from vbfit.models.curves.ratios import exprel, logrel
from vbfit.parameters import Label, Parameter


class Means(NamedTuple):
    """One group's mean lengths at age, to find starting values from."""

    age: Floats
    length: Floats
    weight: Floats

    def by_age(self) -> "Means":
        order = np.argsort(self.age, kind="stable")
        return Means(*(column[order] for column in self))

    @property
    def anchors(self) -> Floats:
        """Two ages at which the data fix length well: one SD either side of the mean age."""
        centre = np.average(self.age, weights=self.weight)
        spread = np.sqrt(np.average((self.age - centre) ** 2, weights=self.weight)) or 0.5
        return np.clip([centre - spread, centre + spread], self.age.min(), self.age.max() + 1e-6)


class Extent(NamedTuple):
    """The sizes in a data set, from which typical and plausible values follow."""

    means: Means
    length: float
    """The largest mean."""
    reference_ages: tuple[float, float]

    @classmethod
    def of(cls, cells: Cells, reference_ages: Floats) -> Self:
        ages, place = distinct(cells.points.age)
        weight = sum_by(place, cells.weight, len(ages))
        mean = sum_by(place, cells.weight * cells.mean, len(ages)) / np.where(weight, weight, 1)
        first, last = reference_ages[[0, -1]].tolist()
        return cls(Means(ages, mean, weight), cells.scale, (first, last))

    @property
    def youngest(self) -> float:
        return float(self.means.age[0])

    @property
    def oldest(self) -> float:
        return float(self.means.age[-1])

    @property
    def span(self) -> float:
        return self.oldest - self.youngest or 1.0

    @property
    def fastest_rate(self) -> float:
        """At this rate growth is over before the second age, or within a fiftieth of the span."""
        return 10 / max(float(np.ptp(self.means.age[:2])), self.span / 50)


Limits = Mapping[str, tuple[float, float]]
"""The least and the greatest value of each parameter."""


class Curve(ABC):
    """A subclass gives `declare`, `linearised` and `grid`. The rest has defaults."""

    seasonal: tuple[str, ...] = ()
    """The parameters that only ages at several times of year can determine."""
    of_length_only: tuple[str, ...] = ()
    """The derived quantities that mean nothing in a fit of mass."""
    has_corner = False
    has_one_nonlinear_parameter = False
    """If so, the grid shows every optimum of a plain fit, and no other starts are needed."""

    def __init__(self, formula: Formula, extent: Extent) -> None:
        self.formula = formula
        self.extent = extent

    @abstractmethod
    def declare(self) -> list[Parameter]: ...

    def length(self, p: Values, age: Floats) -> Floats:
        arguments = self.formula.arguments(p, self.extent.reference_ages)
        return np.asarray(self.formula.function(age, **arguments))

    @abstractmethod
    def linearised(self, p: Values, age: Floats) -> tuple[Floats, Values]:
        """Length, and its derivative in each parameter."""

    def length_after(self, p: Values, step: Values, age: Floats) -> Floats:
        """The length that a step leads to, to first order."""
        length, slopes = self.linearised(p, age)
        return length + sum(slopes[name] * step[name] for name in slopes)

    @abstractmethod
    def grid(self, means: Means, limits: Limits) -> Values:
        """Candidate starts, with an axis for each nonlinear parameter and a last axis for age."""

    def move(
        self, p: Values, step: Values, free: dict[str, Bools], anchors: Floats, limits: Limits
    ) -> Values:
        """Take a step. Only `free` parameters may end anywhere but at `p + step`."""
        return {name: p[name] + step[name] for name in p}

    def neighbours(self, p: Values) -> Values:
        """Starts, one to a row, for optima that lie near this one and that the grid can miss."""
        return {name: values[:0] for name, values in p.items()}

    def typical_values(self, size: float) -> dict[str, float]:
        """For remedies to show. Most stocks reach 95% of Linf at about their greatest age."""
        return {
            "b": -0.5,
            "NGT": 0.25,
            "ts": 0.5,
            "C": 0.5,
            "L0": size / 10,
            "t0": 0 if self.extent.youngest >= 1 else -0.5,
            **dict.fromkeys(["K", "Kprime", "a"], 3 / max(self.extent.oldest, 1)),
            "Linf": 1.2 * size,
            "ti": self.extent.oldest / 5,
            "L1": size / 4,
            "L2": size,
        }

    def derived(self) -> list[Parameter]:
        """The quantities that `derive` computes from the parameters."""
        return []

    def derive(self, p: Values) -> Values:
        return {}

    def canonical(self, p: Values) -> Values:
        """Of the values that give this same curve, those to report."""
        return p

    def needs_bounded_phase(self, constrained: Collection[str]) -> bool:
        """Whether a whole turn of the phase would change the curve, given what cannot follow it."""
        return False


def named(
    name: str,
    scale: float,
    lower: float = -np.inf,
    upper: float = np.inf,
    *,
    plausible: tuple[float, float] = (-np.inf, np.inf),
    period: float | None = None,
) -> Parameter:
    """A parameter whose label is its name alone."""
    return Parameter(Label(name), scale, lower, upper, plausible, period)


def axis(values: Floats, limits: tuple[float, float], place: int) -> Floats:
    """A parameter's candidate values within its limits, `place` axes before that of age."""
    return np.unique(np.clip(values, *limits)).reshape(-1, *[1] * place)


def power_line(x: Floats, x_at: Floats, means: Means, power: Floats | float) -> Floats:
    """Regress length^power on x along the last axis, and give the fitted lengths at `x_at`.

    Every curve here is a straight line in some power of length, and a power of 0 is the logarithm.
    The weights undo that transformation, so that the line is close to least squares on length.
    """
    typical = means.length.max()
    relative = means.length / typical
    y = np.log(relative) * exprel(power * np.log(relative))
    weight = means.weight * relative ** (2 - 2 * power)
    weight = weight / weight.sum(axis=-1, keepdims=True)
    x_mean = (weight * x).sum(axis=-1, keepdims=True)
    y_mean = (weight * y).sum(axis=-1, keepdims=True)
    weighted = weight * (x - x_mean)
    slope = (weighted * y).sum(axis=-1, keepdims=True) / (weighted * x).sum(axis=-1, keepdims=True)
    fitted = y_mean + np.nan_to_num(slope) * (x_at - x_mean)
    return typical * np.exp(fitted * logrel(power * fitted))

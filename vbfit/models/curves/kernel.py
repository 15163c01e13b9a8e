"""A curve's kernel: its formula, with the bounds, derivatives and starts that fitting needs."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import NamedTuple, Self

import numpy as np

from vbfit.arrays import Bools, Floats, distinct, sum_by
from vbfit.data.observations import Cells
from vbfit.models.curves.formula import Formula, Values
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


class Curve(ABC):
    """In `p`, each parameter has a last axis of size one, against which the ages broadcast."""

    seasonal: tuple[str, ...] = ()
    """The parameters that only ages at several times of year can determine."""
    has_one_nonlinear_parameter = False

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

    def from_birth(self) -> "Curve":
        """The same curve placed by L0, for one whose glossary has that."""
        return self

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
        return []

    def derive(self, p: Values) -> Values:
        return {}

    def canonical(self, p: Values) -> Values:
        return p

    def needs_bounded_phase(self, constrained: Collection[str]) -> bool:
        """Whether a whole turn of the phase would change the curve, given what cannot follow it."""
        return False


def named(name: str, scale: float, *bounds: float, **more: object) -> Parameter:
    return Parameter(Label(name), scale, *bounds)._replace(**more)  # type: ignore[arg-type]


def axis(values: Floats, limits: tuple[float, float], place: int) -> Floats:
    """A parameter's candidate values within its limits, `place` axes before that of age."""
    return np.unique(np.clip(values, *limits)).reshape(-1, *[1] * place)


def power_line(x: Floats, x_at: Floats, means: Means, power: Floats | float) -> Floats:
    """Regress length^power on x along the last axis, and give the fitted lengths at `x_at`.

    Every curve here is a straight line in some power of length, and a power of 0 is the logarithm.
    """
    typical = means.length.max()
    relative = means.length / typical
    y = np.log(relative) * exprel(power * np.log(relative))
    weight = means.weight * relative ** (2 - 2 * power)
    weight = weight / weight.sum(axis=-1, keepdims=True)
    x_mean, y_mean = ((weight * values).sum(axis=-1, keepdims=True) for values in (x, y))
    weighted = weight * (x - x_mean)
    slope = (weighted * y).sum(axis=-1, keepdims=True) / (weighted * x).sum(axis=-1, keepdims=True)
    fitted = y_mean + np.nan_to_num(slope) * (x_at - x_mean)
    return typical * np.exp(fitted * logrel(power * fitted))


def exprel(x: Floats) -> Floats:
    """(eˣ - 1)/x, which is 1 at 0."""
    return np.where(x == 0, 1.0, np.expm1(x) / np.where(x == 0, 1, x))


def exprel_log_slope(x: Floats) -> Floats:
    """The derivative of ln exprel(x)."""
    small = np.abs(x) < 1e-3
    safe = np.where(small, 1, x)
    return np.where(small, 0.5 + x / 12 - x**3 / 720, -1 / np.expm1(-safe) - 1 / safe)


def logrel(x: Floats) -> Floats:
    """ln(1 + x)/x, which is 1 at 0."""
    return np.where(x == 0, 1.0, np.log1p(x) / np.where(x == 0, 1, x))


def logrel_slope(x: Floats) -> Floats:
    small = np.abs(x) < 1e-3
    safe = np.where(small, 1, x)
    series = -1 / 2 + x * (2 / 3 + x * (-3 / 4 + x * 4 / 5))
    return np.where(small, series, (1 / (1 + safe) - np.log1p(safe) / safe) / safe)

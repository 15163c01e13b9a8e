"""Curves that approach Linf: a shape, run on a clock."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.models.curves.clocks import Clock
from vbfit.models.curves.formula import Formula, Values
from vbfit.models.curves.kernel import (
    Curve,
    Extent,
    Limits,
    Means,
    exprel,
    named,
    power_line,
)
from vbfit.models.curves.shapes import SHAPE_PLAUSIBLE, Shape
from vbfit.parameters import Parameter

# An asymptote this many times the largest mean length is a straight line, not an estimate.
FARTHEST_ASYMPTOTE = 10.0
RATES_ON_GRID = 20
SHARP_CORNER = 180.0


class Form(NamedTuple):
    """Length is Linf × share(u), where u = exp(-rate × (growth time - origin))."""

    shape: Shape
    clock: Clock
    rate: str = "K"
    location: str = "t0"

    def linearised(self, p: Values, age: Floats) -> tuple[Floats, Values]:
        time, of_time = self.clock.time_slopes(p, age)
        origin, origin_by_location, of_origin = self.clock.origin(p, p[self.location])
        elapsed, rate = time - origin, p[self.rate]
        share, steepness, of_share = self.shape.share_slopes(p, np.exp(-rate * elapsed))
        steepness = p["Linf"] * steepness
        speed = steepness * rate
        return p["Linf"] * share, {
            "Linf": share,
            self.rate: steepness * elapsed,
            self.location: -speed * origin_by_location,
            **{name: p["Linf"] * slope for name, slope in of_share.items()},
            **{name: speed * (of_time[name] - of_origin[name]) for name in of_time},
        }

    def asymptote(self, p: Values, ages: Floats, lengths: Floats) -> Floats:
        """The Linf of the curve through two points, which lie along the last axis; or NaN."""
        young, old = np.split(lengths, 2, axis=-1)
        b = self.shape.b(p)
        decay = np.exp(-p[self.rate] * np.diff(self.clock.time(p, ages)))
        rise = np.log(old / young)
        u = decay * rise * exprel(b * rise) / (1 - np.exp(b * rise) * decay)
        return np.where(u > 0, old / self.shape.share(p, u), np.nan)

    def locate(self, p: Values, age: Floats, length: Floats) -> Floats:
        """The location at which the curve has this length at this age."""
        origin = self.clock.time(p, age) + np.log(self._remaining(p, length)) / p[self.rate]
        return self.clock.location(p, origin)

    def _remaining(self, p: Values, length: Floats) -> Floats:
        """The u at which the curve has this length."""
        b, shortfall = self.shape.b(p), np.log(p["Linf"] / length)
        return np.where(b == -1, 1 - length / p["Linf"], shortfall * exprel(b * shortfall))


class Asymptotic(Curve):
    def __init__(self, formula: Formula, extent: Extent, form: Form) -> None:
        super().__init__(formula, extent)
        self.form = form
        self.shape, self.clock, self.rate, self.location = form
        self.seasonal = tuple(each.label.parameter for each in self.clock.declare())
        self.has_one_nonlinear_parameter = len(formula.names) == 3

    def declare(self) -> list[Parameter]:
        extent, span = self.extent, self.extent.span
        fastest = extent.fastest_rate * float(self.shape.haste(SHAPE_PLAUSIBLE[1]))
        far_off = (extent.youngest - 1000 * span, extent.oldest + 1000 * span)
        return [
            named("Linf", extent.length, 0.0, plausible=(0.0, FARTHEST_ASYMPTOTE * extent.length)),
            named(self.rate, 0.1 / span, 0.0, plausible=(1e-4 / span, fastest)),
            named(self.location, span / 10, plausible=far_off),
            *self.shape.declare(),
            *self.clock.declare(),
        ]

    def linearised(self, p: Values, age: Floats) -> tuple[Floats, Values]:
        return self.form.linearised(p, age)

    def grid(self, means: Means, limits: Limits) -> Values:
        slowest, fastest = 0.05 / self.extent.span, 0.7 * self.extent.fastest_rate
        p = self.shape.grid(limits) | self.clock.grid(limits)
        rates = np.geomspace(slowest, fastest, RATES_ON_GRID)[:, None]
        p[self.rate] = rates = np.clip(
            rates * self.shape.haste(self.shape.b(p)), *limits[self.rate]
        )
        anchors = means.anchors
        x, x_at = (
            np.exp(-rates * (self.clock.time(p, age) - self.extent.youngest))
            for age in (means.age, anchors)
        )
        lengths = power_line(x, x_at, means, -self.shape.b(p))
        observed = np.interp(anchors, means.age, means.length)
        lengths = np.where((lengths > 0).all(axis=-1, keepdims=True), lengths, observed)
        lengths = np.minimum(lengths, np.multiply([0.9, 0.97], limits["Linf"][1]))
        # Lengths that fall with age are closest to a curve that has nearly finished rising.
        lengths[..., 1] = np.maximum(lengths[..., 1], 1.001 * lengths[..., 0])
        p["Linf"] = np.array(limits["Linf"][1])
        everything = {"Linf": np.array(True), self.location: np.array(True)}
        return self._through(p, anchors, lengths, everything, limits, fallback=anchors[0])

    def move(
        self, p: Values, step: Values, free: dict[str, Bools], anchors: Floats, limits: Limits
    ) -> Values:
        """Step in the lengths at two ages rather than in Linf and the location.

        Those two and the rate lie along a narrow, curved valley when young or old fish are
        missing. The lengths at two well-sampled ages do not, so steps can be long.
        """
        length, slopes = self.linearised(p, anchors)
        target = length + sum(slopes[name] * step[name] for name in slopes)
        moved = super().move(p, step, free, anchors, limits)
        return self._through(moved, anchors, target, free, limits, fallback=moved[self.location])

    def _through(
        self,
        p: Values,
        anchors: Floats,
        lengths: Floats,
        free: dict[str, Bools],
        limits: Limits,
        fallback: Floats,
    ) -> Values:
        """Set Linf and the location, where they are free, so as to pass through two points."""
        young, old = np.split(lengths, 2, axis=-1)
        linf = self.form.asymptote(p, anchors, lengths)
        located = free[self.location] & (limits[self.location][0] < limits[self.location][1])
        if not located.all():
            held = {"Linf": np.array(1.0), self.location: np.clip(fallback, *limits[self.location])}
            linf = np.where(located, linf, old / self.length(p | held, anchors[1:]))
        linf = np.clip(np.where(free["Linf"] & (linf > 0), linf, p["Linf"]), *limits["Linf"])
        location = self.form.locate(p | {"Linf": linf}, anchors[:1], young)
        location = np.where(located & np.isfinite(location), location, fallback)
        return p | {"Linf": linf, self.location: location}

    def neighbours(self, p: Values) -> Values:
        if "b" not in p or p["b"].item() <= 0:
            return super().neighbours(p)
        # With a large b growth stops at a corner, and each gap between ages has its own optimum.
        ends = np.array([self.extent.youngest, self.extent.oldest])
        lengths = self.length(p, ends)
        corners = ends[0] + self.extent.span * np.geomspace(0.03, 0.95, 16)[:, None]
        rate = SHARP_CORNER * np.diff(np.log(lengths)) / (corners - ends[0])
        sharp = {"b": np.array(SHARP_CORNER), self.rate: rate, "Linf": lengths[:, 1:]}
        return sharp | {self.location: corners - np.log(SHARP_CORNER) / rate}

    def from_birth(self) -> Curve:
        return FromBirth(self)

    def derived(self) -> list[Parameter]:
        return [named("L0", self.extent.length)]

    def derive(self, p: Values) -> Values:
        return {"L0": self.length(p, np.zeros(1))}

    def canonical(self, p: Values) -> Values:
        return self.clock.canonical(p)

    def needs_bounded_phase(self, constrained: Collection[str]) -> bool:
        return self.clock.needs_bounded_phase(constrained)


class FromBirth(Curve):
    """An asymptotic curve placed by its length at age 0, L0, in place of its location."""

    def __init__(self, inner: Asymptotic) -> None:
        super().__init__(inner.formula, inner.extent)
        self.seasonal = inner.seasonal
        self._inner, self._location, self._birth = inner, inner.location, np.zeros(1)

    def _located(self, p: Values) -> Values:
        rest = {name: values for name, values in p.items() if name != "L0"}
        return rest | {self._location: self._inner.form.locate(p, self._birth, p["L0"])}

    def _born(self, p: Values) -> Values:
        rest = {name: values for name, values in p.items() if name != self._location}
        return rest | {"L0": self._inner.length(p, self._birth)}

    def declare(self) -> list[Parameter]:
        return [
            named("L0", self.extent.length, 0.0) if each.label.parameter == self._location else each
            for each in self._inner.declare()
        ]

    def length(self, p: Values, age: Floats) -> Floats:
        return self._inner.length(self._located(p), age)

    def linearised(self, p: Values, age: Floats) -> tuple[Floats, Values]:
        located = self._located(p)
        length, slopes = self._inner.linearised(located, age)
        _, at_birth = self._inner.linearised(located, self._birth)
        by_l0 = slopes.pop(self._location) / at_birth[self._location]
        return length, {name: slopes[name] - by_l0 * at_birth[name] for name in slopes} | {
            "L0": by_l0
        }

    def grid(self, means: Means, limits: Limits) -> Values:
        p = self._born(self._inner.grid(means, {**limits, self._location: (-np.inf, np.inf)}))
        p["L0"] = np.clip(np.maximum(p["L0"], 1e-3 * self.extent.length), *limits["L0"])
        return self._reaching(
            p, means.anchors[1:], np.interp(means.anchors[1:], *means[:2]), limits
        )

    def _reaching(self, p: Values, age: Floats, length: Floats, limits: Limits) -> Values:
        """Set Linf so that the curve from L0 passes through one point."""
        inner = self._inner
        decay = np.exp(
            -p[inner.rate] * (inner.clock.time(p, age) - inner.clock.time(p, self._birth))
        )
        power = np.where(inner.shape.b(p) == 0, 1e-6, -inner.shape.b(p))
        linf = ((length**power - decay * p["L0"] ** power) / (1 - decay)) ** (1 / power)
        return p | {"Linf": np.clip(np.where(linf > p["L0"], linf, p["Linf"]), *limits["Linf"])}

    def move(
        self, p: Values, step: Values, free: dict[str, Bools], anchors: Floats, limits: Limits
    ) -> Values:
        length, slopes = self.linearised(p, anchors[1:])
        target = length + sum(slopes[name] * step[name] for name in slopes)
        moved = super().move(p, step, free, anchors, limits)
        reached = self._reaching(moved, anchors[1:], target, limits)
        return moved | {"Linf": np.where(free["Linf"], reached["Linf"], moved["Linf"])}

    def derived(self) -> list[Parameter]:
        location = named(self._location, self.extent.span)
        return [location if d.label.parameter == "L0" else d for d in self._inner.derived()]

    def derive(self, p: Values) -> Values:
        located = self._located(p)
        return self._inner.derive(located) | {self._location: located[self._location]}

    def canonical(self, p: Values) -> Values:
        return self._inner.canonical(p)


class UsualForms(Asymptotic):
    """The von Bertalanffy curve, with the other ways in which it is written."""

    def derived(self) -> list[Parameter]:
        others = [named("omega", 1.0, 0.0), named("phi_prime", 1.0), named("t50", 1.0)]
        return super().derived() + others

    def derive(self, p: Values) -> Values:
        return super().derive(p) | {
            "omega": p["K"] * p["Linf"],
            "phi_prime": np.log10(p["K"] * p["Linf"] ** 2),
            "t50": p["t0"] + np.log(2) / p["K"],
        }


class WithWinter(Asymptotic):
    def derived(self) -> list[Parameter]:
        yearly_rate = [named("K", 1.0, 0.0)] if self.rate != "K" else []
        return [*super().derived(), named("WP", 1.0, period=1.0), *yearly_rate]

    def derive(self, p: Values) -> Values:
        yearly_rate = p[self.rate] * (1 - p.get("NGT", 0))
        return super().derive(p) | {"WP": p["ts"] + 0.5, "K": yearly_rate}

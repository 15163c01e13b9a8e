"""Schnute's curve, which needs no asymptote and is written in well-conditioned lengths already."""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Floats
from vbfit.models.curves.curve import (
    Curve,
    Extent,
    Limits,
    Means,
    Values,
    axis,
    exprel,
    exprel_log_slope,
    logrel,
    logrel_slope,
    named,
    power_line,
)
from vbfit.models.curves.shapes import SHAPE_HORIZON, SHAPES
from vbfit.models.parameters import Label, Parameter


class Parts(NamedTuple):
    length: Floats
    done: Floats
    left: Floats
    rise: Floats
    """ln(L2/L1)."""
    gain: Floats
    """((L2/L1)^b - 1)/b."""
    base: Floats
    """(length/L1)^b."""
    growth: Floats
    """ln(length/L1)."""


class Schnute(Curve):
    """length^b = L1^b + (L2^b - L1^b) × progress, where progress runs from 0 at t1 to 1 at t2."""

    def __init__(self, extent: Extent, t1: float, t2: float) -> None:
        super().__init__(extent)
        self._t1, self._t2 = t1, t2

    def declare(self) -> list[Parameter]:
        length, fastest = self.extent.length, self.extent.fastest_rate
        return [
            Parameter(Label("L1", age=self._t1), length, 0.0, horizon=(1e-6 * length, np.inf)),
            Parameter(Label("L2", age=self._t2), length, 0.0, horizon=(1e-6 * length, np.inf)),
            named("a", 1 / self.extent.span, horizon=(-fastest, fastest)),
            named("b", 1.0, horizon=SHAPE_HORIZON),
        ]

    def _progress(self, a: Floats, since: Floats) -> Floats:
        span = self._t2 - self._t1
        return since / span * exprel(-a * since) / exprel(-a * span)

    def _progress_log_slope(self, a: Floats, since: Floats) -> Floats:
        span = self._t2 - self._t1
        return span * exprel_log_slope(-a * span) - since * exprel_log_slope(-a * since)

    def _parts(self, p: Values, age: Floats) -> Parts:
        a, b, rise = p["a"], p["b"], np.log(p["L2"] / p["L1"])
        # What is left is the progress of the curve run backwards, which keeps its small digits.
        done, left = self._progress(a, age - self._t1), self._progress(-a, self._t2 - age)
        base, gain = left + done * np.exp(b * rise), rise * exprel(b * rise)
        near_one = np.abs(base - 1) < 0.5
        growth = np.where(near_one, done * gain * logrel(b * done * gain), np.log(base) / b)
        # Before a curve with b > 0 leaves the age axis, length is zero.
        length = np.where((base <= 0) & (b > 0), 0.0, p["L1"] * np.exp(growth))
        return Parts(length, done, left, rise, gain, base, growth)

    def length(self, p: Values, age: Floats) -> Floats:
        return self._parts(p, age).length

    def linearised(self, p: Values, age: Floats) -> tuple[Floats, Values]:
        length, done, left, rise, gain, base, growth = self._parts(p, age)
        a, b, y = p["a"], p["b"], done * gain
        share_of_l2 = done * np.exp(b * rise) / base
        done_by_a = np.where(
            done < left,
            done * self._progress_log_slope(a, age - self._t1),
            left * self._progress_log_slope(-a, self._t2 - age),
        )
        growth_by_b = np.where(
            np.abs(base - 1) < 0.5,
            y**2 * logrel_slope(b * y) + y / base * rise * exprel_log_slope(b * rise),
            (share_of_l2 * rise - growth) / b,
        )
        relative = {
            "L1": left / base / p["L1"],
            "L2": share_of_l2 / p["L2"],
            "a": done_by_a * gain / base,
            "b": growth_by_b,
        }
        return length, {name: np.where(length > 0, length * r, 0) for name, r in relative.items()}

    def grid(self, means: Means, limits: Limits) -> Values:
        rates = np.geomspace(0.3 / self.extent.span, 0.7 * self.extent.fastest_rate, 10)
        a = axis(np.concatenate([-rates, rates]), limits["a"], 1)
        b = axis(-SHAPES, limits["b"], 2)
        ends = power_line(self._progress(a, means.age - self._t1), np.array([0.0, 1.0]), means, b)
        ends = np.where(ends > 0, ends, np.interp([self._t1, self._t2], means.age, means.length))
        return {"L1": ends[..., :1], "L2": ends[..., 1:], "a": a, "b": b}

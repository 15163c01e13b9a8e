"""The von Bertalanffy curve that the mean of both models follows."""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats

RATES_ON_GRID = 40


class MeanCurve(NamedTuple):
    """Batch: a column for each parameter."""

    linf: Floats
    rate: Floats
    t0: Floats

    def length(self, age: Floats) -> Floats:
        return -self.linf * np.expm1(-self.rate * (age - self.t0))

    def slopes(self, age: Floats) -> Floats:
        """Shaped (vectors, ages, the three parameters)."""
        elapsed = age - self.t0
        left = self.linf * np.exp(-self.rate * elapsed)
        return np.stack([1 - left / self.linf, left * elapsed, -left * self.rate], axis=-1)

    def moved(self, step: "MeanCurve", anchors: Floats, bend: Bools) -> "MeanCurve":
        """Where `bend` allows, step in the lengths at two ages instead of in Linf and t0.

        The three parameters lie along a narrow, curved valley, and those lengths do not.
        """
        straight = MeanCurve(*(value + change for value, change in zip(self, step, strict=True)))
        change = self.slopes(anchors) @ np.stack(step, axis=1)
        young, old = np.hsplit(self.length(anchors) + change[..., 0], 2)
        linf = young - (old - young) / np.expm1(-straight.rate * (anchors[1] - anchors[0]))
        t0 = anchors[0] + np.log1p(-young / linf) / straight.rate
        bend = bend & (old > young) & np.isfinite(t0)
        return MeanCurve(
            np.where(bend, linf, straight.linf), straight.rate, np.where(bend, t0, straight.t0)
        )


def anchor_ages(age: Floats, weight: Floats) -> Floats:
    """Two ages at which the data fix length well: one SD either side of the mean age."""
    centre = np.average(age, weights=weight)
    spread = np.sqrt(np.average((age - centre) ** 2, weights=weight))
    return np.clip([centre - spread, centre + spread], age.min(), age.max())


def rough_curve(
    age: Floats, length: Floats, weight: Floats, lowest: MeanCurve, highest: MeanCurve
) -> MeanCurve:
    """A batch of one: the best on a grid of rates, with the rest found by regression."""
    youngest, span, weight = age.min(), np.ptp(age) or 1.0, weight / weight.sum()
    rate = np.geomspace(0.1 / span, 30 / span, RATES_ON_GRID)[:, None]
    rate = np.clip(rate, lowest.rate, highest.rate)
    left = np.exp(-rate * (age - youngest))
    centred = left - (left @ weight)[:, None]
    gap = -((centred * length) @ weight / (centred**2 @ weight))[:, None]
    gap = np.fmax(gap, 0.01 * length.max())
    linf = length @ weight + gap * (left @ weight)[:, None]
    # The youngest fish have a length, so the curve must begin before them.
    t0 = youngest + np.log(np.minimum(gap / linf, 1 - 0.3 * length.min() / length.max())) / rate
    t0 = np.clip(t0, lowest.t0, highest.t0)
    share = -np.expm1(-rate * (age - t0))
    linf = ((share * length) @ weight / (share**2 @ weight))[:, None]
    linf = np.clip(linf, lowest.linf, highest.linf)
    best = np.argsort((linf * share - length) ** 2 @ weight)[:1]
    return MeanCurve(linf[best], rate[best], t0[best])

"""A normal likelihood under size limits and selectivity, still from the statistics of cells.

Each fish's density is divided by the share of its cell that can be caught, so a cell of total
weight W adds W·ln(mass), and the cost does not grow with the number of fish. The information is
the covariance of the normal's scores among the fish that can be caught.
"""

from functools import cached_property

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.data.clustering import Clustering
from vbfit.data.observations import Observations
from vbfit.likelihood.term import Curvature, Derivatives, Pointwise, UnitShares
from vbfit.models.curves.catch import Catch, log_selected
from vbfit.models.curves.mixture_term import MixtureTerm
from vbfit.models.curves.observed import ObservedCurve
from vbfit.models.curves.standard import Standard
from vbfit.models.curves.term import CurveTerm

# What a slot costs between limits and under a selectivity, and the most to do at once.
WORK_OF_LIMITS = 3
WORK_OF_GEAR = 60
MOST_WORK = 60_000


class SelectedTerm(CurveTerm):
    model: ObservedCurve

    def __init__(self, model: ObservedCurve, observations: Observations) -> None:
        super().__init__(model, observations)
        circumstances = observations.points.circumstances
        assert circumstances is not None
        self._limits = circumstances.take(self.slots.cell)
        if gear := model.observing.gear:
            selected = observations.row_weight * log_selected(gear, observations.value)
            self._constant = self._constant - selected.sum(axis=-1)

    @property
    def work(self) -> int:
        return len(self.age) * (WORK_OF_GEAR if self.model.observing.gear else WORK_OF_LIMITS)

    def _catch(self, mean: Floats, variance: Floats) -> Catch:
        return Catch(
            mean,
            np.sqrt(variance),
            Standard(),
            self.model.error.logarithmic,
            self._limits.least,
            self._limits.most,
            self.model.observing.gear,
        )

    def _value(self, catch: Catch) -> Floats:
        sums = self.sums
        caught = np.where(sums.weight > 0, sums.weight * catch.log_mass, 0).sum(axis=-1)
        value = sums.negative_loglik(catch.centre, catch.spread**2) + caught + self._constant
        return np.where(np.isfinite(value), value, np.inf)

    def _pieces(self, theta: Floats) -> list[tuple["SelectedTerm", Floats]]:
        number = min(len(theta), 1 + len(theta) * self.work // MOST_WORK)
        return [
            (self.take(rows), theta[rows]) for rows in np.array_split(np.arange(len(theta)), number)
        ]

    def value(self, theta: Floats) -> Floats:
        pieces = self._pieces(theta)
        return np.concatenate([t._value(t._catch(*t.moments(rows))) for t, rows in pieces])

    def gradients(self, theta: Floats) -> Floats:
        return self.derivatives(theta).gradient

    def derivatives(self, theta: Floats) -> Derivatives:
        parts = [term._derivatives(rows) for term, rows in self._pieces(theta)]
        return Derivatives(*map(np.concatenate, zip(*parts, strict=True)))

    def _derivatives(self, theta: Floats) -> Derivatives:
        predicted = self.prediction(theta)
        size = theta.shape[1]
        weight = self.sums.weight
        variance = predicted.variance
        catch = self._catch(predicted.mean, variance)
        sd = catch.spread
        m1, m2, m3, m4 = catch.z_moments()
        by_mean, by_variance = self.sums.slopes(predicted.mean, variance)
        by_mean += weight * m1 / sd
        by_variance += weight * (m2 - 1) / (2 * variance)
        gradient = predicted.chained(by_mean, by_variance, size).sum(axis=-1)

        # The Cholesky factor of the covariance of z and z².
        of_z = np.sqrt((m2 - m1**2).clip(1e-12))
        along = (m3 - m1 * m2) / of_z
        across = np.sqrt((m4 - m2**2 - along**2).clip(0))
        root = np.sqrt(weight)
        first = predicted.chained(root * of_z / sd, root * along / (2 * variance), size)
        second = predicted.chained(0 * sd, root * across / (2 * variance), size)
        return Derivatives(self._value(catch), gradient, first @ first.mT + second @ second.mT)

    def curvature(self, theta: Floats, estimated: Bools) -> Curvature:
        if self.model.curve.has_corner:
            return Curvature(self.derivatives(theta[None]).information[0])
        return Curvature(self.hessians(theta[None])[0])

    @cached_property
    def _fish_by_fish(self) -> MixtureTerm:
        return MixtureTerm(self.model, self.observations)

    def score_variance(self, theta: Floats) -> Floats | None:
        return (
            None if self.observations.weight is None else self._fish_by_fish.score_variance(theta)
        )

    def pointwise(self) -> Pointwise:
        return self._fish_by_fish.pointwise()

    def by_unit(self, theta: Floats, units: Clustering) -> UnitShares:
        return self._fish_by_fish.by_unit(theta, units)

"""The Doléans likelihood, sparing of its quadrature, which is nearly the whole cost of a fit."""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Floats
from vbfit.data.observations import Observations
from vbfit.likelihood.density import DensityTerm
from vbfit.likelihood.term import Derivatives
from vbfit.models.levy.doleans import Doleans

# A step is too short to change the Hessian if it moves no parameter by more than this share...
SAME_POINT = 1e-5
# ... and its curving adds less than this to the objective.
NEGLIGIBLE = 1e-8
# Enough for each rival start to keep its latest.
MOST_KEPT = 8


class _Quadratic(NamedTuple):
    """The likelihood about one vector, which is exact to rounding for as far as it `reaches`."""

    centre: Floats
    value: float
    gradient: Floats
    information: Floats
    hessian: Floats

    def reaches(self, theta: Floats) -> bool:
        step = theta - self.centre
        is_short = (np.abs(step) <= SAME_POINT * np.abs(self.centre)).all()
        return bool(is_short and abs(step @ self.hessian @ step) / 2 < NEGLIGIBLE)

    def at(self, theta: Floats) -> tuple[Floats, ...]:
        step = theta - self.centre
        change = self.hessian @ step
        value = self.value + step @ (self.gradient + change / 2)
        return value, self.gradient + change, self.information


class DoleansTerm(DensityTerm):
    """It remembers each vector, since searching, ranking and judging all ask of the same ones."""

    def __init__(self, model: Doleans, observations: Observations) -> None:
        super().__init__(observations, model.bounds, model.log_density, model.scores)
        self._model = model
        self._known: dict[bytes, tuple[Floats, ...]] = {}
        self._quadratics: list[_Quadratic] = []

    def value(self, theta: Floats) -> Floats:
        return self.derivatives(theta).value

    def derivatives(self, theta: Floats) -> Derivatives:
        keys = [vector.tobytes() for vector in theta]
        for key, vector in zip(keys, theta, strict=True):
            if key not in self._known and (near := self._reaching(vector)):
                self._known[key] = near.at(vector)
        if new := {key: row for row, key in enumerate(keys) if key not in self._known}:
            found = super().derivatives(theta[list(new.values())])
            self._known.update(zip(new, zip(*found, strict=True), strict=True))
        return Derivatives(*map(np.array, zip(*(self._known[key] for key in keys), strict=True)))

    def hessians(self, theta: Floats) -> Floats:
        """From one quadrature, where differences of the gradient take twelve."""
        if self._model.growth(theta).noiseless.any():
            return super().hessians(theta)
        return np.array([(self._reaching(each) or self._expanded(each)).hessian for each in theta])

    def _reaching(self, theta: Floats) -> _Quadratic | None:
        return next((each for each in self._quadratics if each.reaches(theta)), None)

    def _expanded(self, theta: Floats) -> _Quadratic:
        weight = self._weight
        log_length = np.log(self._values)
        log_density, scores_near = self._model.scores_near(theta, self._points.age, log_length)
        (scores,) = scores_near(theta[None])
        matrix = self.bounds.differences(lambda batch: -scores_near(batch) @ weight, theta)
        found = _Quadratic(
            theta.copy(),
            (log_length - log_density) @ weight,
            -scores @ weight,
            scores * weight @ scores.T,
            (matrix + matrix.T) / 2,
        )
        self._quadratics = [found, *self._quadratics[: MOST_KEPT - 1]]
        return found

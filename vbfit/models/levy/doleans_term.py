"""The Doléans likelihood, sparing of its quadrature, which is nearly the whole cost of a fit."""

import numpy as np

from vbfit.arrays import Floats
from vbfit.data.observations import Observations
from vbfit.likelihood.density import DensityTerm
from vbfit.likelihood.term import Derivatives
from vbfit.models.levy.doleans import Doleans

# The last step of a search is shorter than this share, and leaves the Hessian as it was.
SAME_POINT = 1e-5


class DoleansTerm(DensityTerm):
    """It remembers each vector, since searching, ranking and judging all ask of the same ones."""

    def __init__(self, model: Doleans, observations: Observations) -> None:
        super().__init__(observations, model.bounds, model.log_density, model.scores)
        self._model = model
        self._known: dict[bytes, tuple[Floats, ...]] = {}
        self._bent: tuple[Floats, Floats] | None = None

    def value(self, theta: Floats) -> Floats:
        return self.derivatives(theta).value

    def derivatives(self, theta: Floats) -> Derivatives:
        keys = [vector.tobytes() for vector in theta]
        if new := {key: row for row, key in enumerate(keys) if key not in self._known}:
            found = super().derivatives(theta[list(new.values())])
            self._known.update(zip(new, zip(*found, strict=True), strict=True))
        return Derivatives(*map(np.array, zip(*(self._known[key] for key in keys), strict=True)))

    def hessians(self, theta: Floats) -> Floats:
        """From one quadrature, where differences of the gradient take twelve."""
        if self._model.growth(theta).noiseless.any():
            return super().hessians(theta)
        matrices = np.array([self._hessian(vector) for vector in theta])
        return (matrices + matrices.mT) / 2

    def _hessian(self, theta: Floats) -> Floats:
        if self._bent is None or not np.allclose(theta, self._bent[0], SAME_POINT, 0):
            scores = self._model.scores_near(theta, self._points.age, np.log(self._values))
            matrix = self.bounds.differences(lambda batch: -scores(batch) @ self._weight, theta)
            self._bent = theta.copy(), matrix
        return self._bent[1]

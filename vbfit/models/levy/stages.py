"""The residuals of the paper's two stages: of the means by age, and of the variances."""

from typing import TYPE_CHECKING

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.data.observations import Observations
from vbfit.models.least_squares import RESOLUTION, LeastSquares
from vbfit.models.levy.growth import DRIFT, Growth
from vbfit.models.levy.model import OWN

if TYPE_CHECKING:
    from vbfit.models.levy.doleans import Doleans

# Of the five quantities in `Growth`, those that each stage fits.
CURVE, SPREAD = slice(0, 3), slice(3, 5)
# A residual this much smaller than its quantity counts as none, so that a stage that fits exactly
# cannot outweigh the other beyond what the arithmetic can resolve.
NEGLIGIBLE = 1e-4


class Stage(LeastSquares):
    """Every age counts the same, as in the paper."""

    model: "Doleans"

    def starts(self, number: int | None, rng: np.random.Generator) -> Floats:
        return self.model.starts(self.sample.cells, number)

    def move(self, theta: Floats, step: Floats, free: Bools) -> Floats:
        return self.model.move(theta, step, free)


class Means(Stage):
    """The first stage."""

    def __init__(self, model: "Doleans", sample: Observations) -> None:
        super().__init__(model, sample)
        self.cells = np.flatnonzero(sample.cells.weight > 0)
        self.age, self.mean = sample.points.age[self.cells], sample.cells.mean[self.cells]
        self.residual_scale = NEGLIGIBLE / RESOLUTION * model.cells.scale

    def residuals(self, theta: Floats) -> Floats:
        return self.model.moments(theta, self.sample.points)[0][:, self.cells] - self.mean

    def jacobian(self, theta: Floats) -> Floats:
        return (
            self.model.curve(theta).slopes(self.age) @ self.model.growth_jacobian(theta)[:, CURVE]
        )


class Variances(Stage):
    """The second stage's residuals. It takes the mean curve as given, and so never moves it."""

    def __init__(self, model: "Doleans", sample: Observations, first: Growth | None = None) -> None:
        super().__init__(model, sample)
        self.cells, self._first = np.flatnonzero(np.isfinite(sample.cells.sd)), first
        self.age, self.variance = sample.points.age[self.cells], sample.cells.sd[self.cells] ** 2
        self.residual_scale = NEGLIGIBLE / RESOLUTION * (model.cells.scale / 10) ** 2
        # K takes one of drift and the subordinator's parameters, and the noise needs another.
        self.fits_noise = bool((~self.box.fixed[OWN]).sum() + ~self.box.fixed[DRIFT] > 1)

    def _growth(self, theta: Floats) -> Growth:
        growth, first = self.model.growth(theta), self._first
        if first is None:
            return growth
        noise = growth.noise if self.fits_noise else first.noise
        return first._replace(noise=noise, linf_var=growth.linf_var)

    def residuals(self, theta: Floats) -> Floats:
        return self._growth(theta).variance(self.age) - self.variance

    def jacobian(self, theta: Floats) -> Floats:
        slopes = self._growth(theta).variance_slopes(self.age)[..., SPREAD] * [self.fits_noise, 1]
        return slopes @ self.model.growth_jacobian(theta)[:, SPREAD]

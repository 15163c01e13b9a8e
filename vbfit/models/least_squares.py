"""Problems defined by their residuals."""

from abc import abstractmethod

import numpy as np

from vbfit.arrays import Bools, Floats, central_differences
from vbfit.models.problem import Curvature, Derivatives, Problem

# Residuals below this share of their typical size count as none, so an exact fit converges.
RESOLUTION = 1e-7


class LeastSquares(Problem):
    """Minimises (m/2)·ln(sum of squares), which has the same optimum as the sum and no unit."""

    likelihood = False
    residual_scale = 1.0
    """The size of the quantities whose differences the residuals are."""

    @abstractmethod
    def residuals(self, theta: Floats) -> Floats:
        """Batch: a row of residuals for each vector."""

    def jacobian(self, theta: Floats) -> Floats:
        """Batch: shaped (vectors, residuals, parameters). The default is central differences."""
        box = self.box
        return central_differences(self.residuals, theta, box.scale, box.lower, box.upper)

    def _variance(self, residuals: Floats) -> Floats:
        return (residuals**2).mean(axis=-1) + (RESOLUTION * self.residual_scale) ** 2

    def objective(self, theta: Floats) -> Floats:
        residuals = self.residuals(theta)
        return residuals.shape[1] / 2 * np.log(self._variance(residuals))

    def derivatives(self, theta: Floats) -> Derivatives:
        residuals, jacobian = self.residuals(theta), self.jacobian(theta)
        variance = self._variance(residuals)
        return Derivatives(
            residuals.shape[1] / 2 * np.log(variance),
            (residuals[:, None] @ jacobian)[:, 0] / variance[:, None],
            jacobian.mT @ jacobian / variance[:, None, None],
        )

    def curvature(self, theta: Floats, estimated: Bools) -> Curvature:
        """As for a regression: s²(JᵀJ)⁻¹, with t on m - p degrees of freedom."""
        size, information = (
            self.residuals(theta[None]).shape[1],
            self.derivatives(theta[None])[2][0],
        )
        left = size - int((estimated & (information.diagonal() > 0)).sum())
        if left < 1:
            raise self.model.too_few(
                f"{size} residuals are too few to estimate {size - left} parameters and their "
                "errors.",
                excess=1 - left,
            )
        return Curvature(information * left / size, left)

    def reported_objective(self, theta: Floats) -> float:
        return float((self.residuals(theta[None]) ** 2).sum())

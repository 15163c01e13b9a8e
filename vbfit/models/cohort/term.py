"""The cohort model's likelihood, on every cell that its cohorts pass through."""

import numpy as np

from vbfit.arrays import RELATIVE_STEP, Floats
from vbfit.data.observations import Observations
from vbfit.likelihood.normal import NormalTerm, Prediction, Slots
from vbfit.models.cohort.kernel import Kernel
from vbfit.models.cohort.model import Cohort


def cohort_terms(model: Cohort, observations: Observations) -> list["CohortTerm"]:
    return [CohortTerm(model, observations)]


class CohortTerm(NormalTerm):
    """With a `kernel`, its regime holds whatever the parameters are."""

    def __init__(
        self, model: Cohort, observations: Observations, kernel: Kernel | None = None
    ) -> None:
        sampled = model.lexis.locate(observations.points)
        slots = Slots(np.zeros(len(model.lexis), dtype=np.intp), np.zeros(len(model.lexis)))
        slots.cell[sampled] = np.arange(len(sampled))
        slots.share[sampled] = 1
        super().__init__(observations, model.bounds, slots)
        self._model = model
        self._held = kernel

    def resampled(self, rng: np.random.Generator, members: int) -> "CohortTerm":
        observations = self.observations.resampled(rng)
        return CohortTerm(self._model, observations, self._held)

    def _kernel(self, theta: Floats) -> Kernel:
        return self._held or self._model.kernel_at(theta)

    def moments(self, theta: Floats) -> tuple[Floats, Floats]:
        if self._held is None and self._model.switches:
            return self._model.stepper.run(theta)[:2]
        mean, variance = zip(*(self._kernel(row).moments(row) for row in theta), strict=True)
        return np.array(mean), np.array(variance)

    def prediction(self, theta: Floats) -> Prediction:
        each = [self._kernel(row).prediction(row) for row in theta]
        if len(each) == 1:  # The usual case, and worth not copying.
            return Prediction(*(part[None] for part in each[0]))
        return Prediction(*map(np.array, zip(*each, strict=True)))

    def hessians(self, theta: Floats) -> Floats:
        return np.array([self._hessian(row) for row in theta])

    def _hessian(self, theta: Floats) -> Floats:
        """The moments are linear in all but K, so only its row needs differences."""
        kernel = self._kernel(theta)
        size = len(theta)
        k = size // 2
        matrix = self.linear_hessian(kernel.prediction(theta), size)
        step = RELATIVE_STEP * theta[k] * (np.arange(size) == k)
        above = self.gradient(kernel.prediction(theta + step), size)
        below = self.gradient(kernel.prediction(theta - step), size)
        matrix[k] = matrix[:, k] = (above - below) / (2 * step[k])
        return matrix

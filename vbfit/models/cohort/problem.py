"""The cohort model's likelihood while one regime holds, and its starting values."""

from typing import TYPE_CHECKING

import numpy as np

from vbfit.arrays import RELATIVE_STEP, Floats, sum_by
from vbfit.data.observations import Observations
from vbfit.models import normal
from vbfit.models.cohort.kernel import Kernel
from vbfit.models.problem import Derivatives, Problem

if TYPE_CHECKING:
    from vbfit.models.cohort.model import Cohort

STARTING_RATES = np.geomspace(0.03, 2, 25)


class CohortProblem(Problem):
    model: "Cohort"

    def __init__(self, model: "Cohort", sample: Observations) -> None:
        super().__init__(model, sample)
        self._size = len(model.parameters)
        self._cell = model.lexis.locate(sample.points)
        cells = sample.cells
        self.sums = normal.Sums(
            *map(self._on_lexis, (cells.weight, cells.mean, cells.squares, cells.weight))
        )

    def _on_lexis(self, values: Floats) -> Floats:
        return sum_by(self._cell, values, len(self.model.lexis))

    def kernel(self, theta: Floats) -> Kernel:
        return self.model.kernel_at(theta)

    def objective(self, theta: Floats) -> Floats:
        return np.array([self.value_at(vector) for vector in theta])

    def value_at(self, theta: Floats) -> float:
        return float(normal.negative_loglik(self.sums, *self.kernel(theta).moments(theta)))

    def derivatives(self, theta: Floats) -> Derivatives:
        each = [self.derivatives_at(vector) for vector in theta]
        return Derivatives(*map(np.array, zip(*each, strict=True)))

    def derivatives_at(self, theta: Floats) -> Derivatives:
        return normal.derivatives(self.sums, self.kernel(theta).prediction(theta), self._size)

    def hessians(self, theta: Floats) -> Floats:
        return np.array([self.hessian_at(vector) for vector in theta])

    def hessian_at(self, theta: Floats) -> Floats:
        kernel, k = self.kernel(theta), self._size // 2
        matrix = normal.linear_hessian(self.sums, kernel.prediction(theta), self._size)
        step = RELATIVE_STEP * theta[k] * (np.arange(self._size) == k)
        above, below = (
            normal.gradient(self.sums, kernel.prediction(theta + sign * step), self._size)
            for sign in (1, -1)
        )
        matrix[k] = matrix[:, k] = (above - below) / (2 * step[k])
        return matrix

    def score_variance(self, theta: Floats) -> Floats | None:
        if self.sample.weight is None:
            return None
        predicted = self.kernel(theta).prediction(theta)
        return normal.score_variance(
            normal.score_polynomials(self.sums, predicted, self._size),
            self._on_lexis(self.sample.squared_weight_moments()),
        )

    def starts(self, number: int | None, rng: np.random.Generator) -> Floats:
        """A curve through the mean lengths at age, with the spread seen about them."""
        lexis, (weight, mean, squares, _) = self.model.lexis, self.sums
        age = lexis.age - lexis.age.min()
        ages = np.arange(age.max() + 1)
        at_age = np.bincount(age, weight)
        seen = at_age > 0
        age_mean = np.interp(ages, ages[seen], np.bincount(age, weight * mean)[seen] / at_age[seen])
        spread = np.bincount(age, squares + weight * (mean - age_mean[age]) ** 2)
        # One imaginary fish of average spread keeps a thinly sampled age from starting at zero.
        overall = max(spread.sum() / at_age.sum(), (self.model.cells.scale / 100) ** 2)
        age_variance = (spread + overall) / (at_age + 1)

        gains = -np.expm1(-STARTING_RATES[:, None] * ages)
        gains -= np.average(gains, axis=1, weights=at_age)[:, None]
        slopes = gains @ (at_age * age_mean) / (gains**2 @ at_age)
        best = STARTING_RATES[np.argmax(slopes**2 * (gains**2 @ at_age))]
        rates = best * np.exp(
            np.append(0, rng.normal(0, 0.7, (number or self.model.usual_starts) - 1))
        )

        entry_age, environments = age[lexis.entries], np.ones(self.model.environments)
        starts: list[Floats] = []
        for k in rates:
            gain = -np.expm1(-k * ages)
            linf = age_mean[0] + gain @ (at_age * (age_mean - age_mean[0])) / (gain**2 @ at_age)
            means = [linf * environments, age_mean[entry_age]]
            variances = [2 * overall / k * environments, age_variance[entry_age]]
            shaken = np.exp(rng.normal(0, 1, len(entry_age) + len(environments)) * bool(starts))
            starts.append(np.concatenate([*means, [k], np.concatenate(variances) * shaken]))
        return np.array(starts)

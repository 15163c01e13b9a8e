"""Cell means and variances in closed form, with their exact Jacobians.

With r = exp(−K), a cohort's step from one year and age to the next is (Croll)

    mean′     = r·mean + (1 − r)·Linf
    variance′ = r²·variance + ½·K·(1 − r²)·Linf_var

Moments are shaped (cells,) and their Jacobians (parameters, cells), in the order of the `Lexis`.
Unrolled, the recursion makes each moment a sum of its entry value and the environments since,
each decayed by the steps that followed. That is linear in everything but K.

The vector is laid out [Linf..., entry_mean..., K, Linf_var..., entry_var...], so that the means
depend on its first half and the variances on its second.
"""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
from vbfit.likelihood.normal import Prediction
from vbfit.models.cohort.lexis import Lexis


class Regime(NamedTuple):
    """For the step from each cell: which environment drives it, and whether the mean moves."""

    environment: Ints
    grows: Bools

    def key(self) -> bytes:
        return self.environment.tobytes() + self.grows.tobytes()


class DecayedSum:
    """One moment of every cell, as terms of value[row] × gain × decay^power."""

    def __init__(self, lexis: Lexis, environments: int, regime: Regime) -> None:
        steps_before: Ints = np.cumsum(regime.grows) - regime.grows
        counted = regime.grows[lexis.pair_step]
        cell = lexis.pair_cell[counted]
        step = lexis.pair_step[counted]
        self._shape = (environments + len(lexis.entries), len(lexis))
        self._cell = np.concatenate([cell, np.arange(len(lexis))])
        self._row = np.concatenate([regime.environment[step], environments + lexis.cohort])
        since = np.concatenate([step + 1, lexis.entries[lexis.cohort]])
        self._power: Floats = (steps_before[self._cell] - steps_before[since]).astype(float)
        self._driven = len(cell)
        self._flat = self._row * len(lexis) + self._cell

    def _coefficients(self, rate: float, gain: float) -> Floats:
        coefficients = np.exp(-rate * self._power)
        coefficients[: self._driven] *= gain
        return coefficients

    def value(self, values: Floats, rate: float, gain: float) -> Floats:
        return np.bincount(self._cell, self._coefficients(rate, gain) * values[self._row])

    def linearised(
        self, values: Floats, rate: float, gain: float, rate_slope: float, gain_slope: float
    ) -> tuple[Floats, Floats, Floats]:
        """The moment, its Jacobian in the values, and its derivative in K."""
        coefficients = self._coefficients(rate, gain)
        terms = coefficients * values[self._row]
        growth = -rate_slope * self._power
        growth[: self._driven] += gain_slope / gain
        jacobian = np.bincount(self._flat, coefficients, self._shape[0] * self._shape[1])
        return (
            np.bincount(self._cell, terms),
            jacobian.reshape(self._shape),
            np.bincount(self._cell, terms * growth),
        )


class Kernel:
    """The model while a regime holds."""

    def __init__(self, lexis: Lexis, environments: int, regime: Regime) -> None:
        self.regime = regime
        self._mean = self._variance = DecayedSum(lexis, environments, regime)
        if not regime.grows.all():
            always = regime._replace(grows=np.ones(len(lexis), dtype=bool))
            self._variance = DecayedSum(lexis, environments, always)

    def moments(self, theta: Floats) -> tuple[Floats, Floats]:
        means, k, variances = split(theta)
        return (
            self._mean.value(means, k, -np.expm1(-k)),
            self._variance.value(variances, 2 * k, -k / 2 * np.expm1(-2 * k)),
        )

    def prediction(self, theta: Floats) -> Prediction:
        means, k, variances = split(theta)
        mean, of_mean, mean_by_k = self._mean.linearised(means, k, -np.expm1(-k), 1, np.exp(-k))
        half_loss = -np.expm1(-2 * k) / 2
        variance, of_variance, variance_by_k = self._variance.linearised(
            variances, 2 * k, k * half_loss, 2, half_loss + k * np.exp(-2 * k)
        )
        return Prediction(
            mean, variance, np.vstack([of_mean, mean_by_k]), np.vstack([variance_by_k, of_variance])
        )


def split(theta: Floats) -> tuple[Floats, float, Floats]:
    half = len(theta) // 2
    return theta[:half], theta[half], theta[half + 1 :]

"""Fitting when the parameters decide the regime: length groups, and cohorts that cannot shrink.

The likelihood is smooth within a regime, and has a jump or a kink where two regimes meet. The
search alternates between finding the regime and fitting within it. The best fit often lies on
an edge, where that goes round in circles, so a barrier then settles it inside its regime.
"""

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.models.cohort.kernel import Kernel
from vbfit.models.cohort.problem import CohortProblem
from vbfit.models.problem import Derivatives, Minimise, Problem

MOST_ROUNDS = 20
# In log-likelihood. A weak barrier is hard to find from afar, so it weakens by degrees.
BARRIER_STRENGTHS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
# As shares of length: how far the barrier is felt, and the shifts of Linf that try other regimes.
BARRIER_REACH = 1e-3
SHIFTS = np.array([-0.04, -0.02, -0.01, -0.005, 0.005, 0.01, 0.02])
WORTHWHILE_GAIN = 1e-3


class SwitchingProblem(CohortProblem):
    def search(self, minimise: Minimise, starts: Floats) -> Floats:
        return np.array([self._search_from(minimise, start) for start in starts])

    def near(self, theta: Floats) -> Problem:
        return InRegime(self, self.kernel(theta), BARRIER_STRENGTHS[-1])

    def _search_from(self, minimise: Minimise, start: Floats) -> Floats:
        def fit(kernel: Kernel, theta: Floats, barrier: float = 0.0) -> Floats:
            return minimise(InRegime(self, kernel, barrier), theta[None])[0]

        def alternate(theta: Floats) -> Floats:
            best = theta
            for _ in range(MOST_ROUNDS):
                kernel = self.kernel(theta)
                if kernel.regime.key() in tried:
                    break
                tried.add(kernel.regime.key())
                theta = fit(kernel, theta)
                best = min(best, theta, key=self.value_at)
            return best

        def settle(theta: Floats) -> Floats:
            kernel = self.kernel(theta)
            for strength in BARRIER_STRENGTHS:
                theta = fit(kernel, theta, strength)
            return theta

        tried: set[bytes] = set()
        best = alternate(fit(self.model.base_kernel, start))
        best = min(start, best, *map(alternate, self._shifted(best)), key=self.value_at)
        best = settle(best)
        for _ in range(MOST_ROUNDS):
            # A short way towards the regime's own optimum is just across the edges in the way.
            across = best + 0.01 * (fit(self.kernel(best), best) - best)
            if self.kernel(across).regime.key() == self.kernel(best).regime.key():
                break
            across = settle(across)
            if not self.value_at(across) < self.value_at(best) - WORTHWHILE_GAIN:
                break
            best = across
        return best

    def _shifted(self, theta: Floats) -> Floats:
        is_linf = np.arange(len(theta)) < self.model.environments
        return self.box.clip(theta + SHIFTS[:, None] * self.model.cells.scale * is_linf)


class InRegime(CohortProblem):
    """The likelihood of one regime, with a barrier of some strength along its edges."""

    def __init__(self, whole: CohortProblem, kernel: Kernel, barrier: float) -> None:
        super().__init__(whole.model, whole.sample)
        self._kernel, self._strength = kernel, barrier

    def kernel(self, theta: Floats) -> Kernel:
        return self._kernel

    def resampled(self, rng: np.random.Generator) -> Problem:
        other = CohortProblem(self.model, self.sample.resampled(rng))
        return InRegime(other, self._kernel, self._strength)

    def _room(self, theta: Floats, mean: Floats, constant: float = 1.0) -> Floats:
        """The distance to each edge, in reaches. With `constant` 0, rows of Jacobians map alike."""
        model, (environment, grows) = self.model, self._kernel.regime
        steps, room = model.lexis.steps, []
        mean = mean[..., steps]
        if model.by_length:
            group = (environment - model.first_environment)[steps]
            far = 1e6 * model.cells.scale
            edges = constant * np.concatenate([[-far], model.bounds, [far]])
            room += [mean - edges[group], edges[group + 1] - mean]
        if not model.options.shrink:
            room.append(np.where(grows[steps], 1, -1) * (theta[..., environment[steps]] - mean))
        return np.concatenate(room, axis=-1) / (BARRIER_REACH * model.cells.scale)

    def _room_at(self, theta: Floats) -> Floats:
        return self._room(theta, self._kernel.moments(theta)[0])

    def _barrier(self, theta: Floats) -> Derivatives:
        """Of -(1 - x)²·ln x in the room x, which is infinite at an edge and nothing from 1 on."""
        predicted = self._kernel.prediction(theta)
        half = len(predicted.mean_jacobian)
        x = self._room(theta, predicted.mean)
        felt = x < 1
        x, jacobian = x[felt], np.zeros((len(theta), felt.sum()))
        jacobian[:half] = self._room(np.eye(half), predicted.mean_jacobian, 0)[:, felt]
        log, rest = np.log(x), 1 - x
        return Derivatives(
            -self._strength * rest**2 @ log,
            self._strength * jacobian @ (2 * rest * log - rest**2 / x),
            self._strength * (jacobian * (4 * rest / x + (rest / x) ** 2 - 2 * log)) @ jacobian.T,
        )

    def value_at(self, theta: Floats) -> float:
        value = super().value_at(theta)
        return value + float(self._barrier(theta).value) if self._strength else value

    def derivatives_at(self, theta: Floats) -> Derivatives:
        own = super().derivatives_at(theta)
        return Derivatives(*map(np.add, own, self._barrier(theta))) if self._strength else own

    def hessian_at(self, theta: Floats) -> Floats:
        own = super().hessian_at(theta)
        return own + self._barrier(theta).information if self._strength else own

    def move(self, theta: Floats, step: Floats, free: Bools) -> Floats:
        """Go at most nine tenths of the way to the nearest edge."""
        if not self._strength:
            return theta + step
        before, after = (np.array([self._room_at(v) for v in at]) for at in (theta, theta + step))
        share = np.where(after < 0.1 * before, 0.9 * before / (before - after), 1).min(axis=1)
        return theta + share[:, None] * step

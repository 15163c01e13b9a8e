"""The regimes of length groups and of cohorts that cannot shrink, and the edges between them."""

from dataclasses import replace

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.likelihood.normal import Sums
from vbfit.likelihood.objective import Objective
from vbfit.likelihood.term import Derivatives, Penalty
from vbfit.models.cohort.kernel import Kernel
from vbfit.models.cohort.model import Cohort
from vbfit.models.cohort.term import CohortTerm
from vbfit.search.plans import Stage

# As shares of length: how far the barrier reaches, and the shifts of Linf that try other regimes.
BARRIER_REACH = 1e-3
SHIFTS = np.array([-0.04, -0.02, -0.01, -0.005, 0.005, 0.01, 0.02])
# Also as shares of length: the changes to entry_mean, and the entry SDs, that a hop tries.
ENTRY_SHIFTS = np.linspace(-0.12, 0.12, 25)
ENTRY_SDS = np.array([0, 0.008, 0.02, 0.04, 0.08, 0.16])


class CohortRegimes:
    def __init__(self, model: Cohort, sums: Sums) -> None:
        self._model = model
        self._sums = sums

    @property
    def have_jumps(self) -> bool:
        return self._model.by_length

    def key(self, theta: Floats) -> bytes:
        return self._model.kernel_at(theta).regime.key()

    def stage(self, objective: Objective, theta: Floats | None, barrier: float) -> Stage:
        model = self._model
        kernel = model.base_kernel if theta is None else model.kernel_at(theta)
        term = CohortTerm(model, objective.terms[0].observations, kernel)
        held = replace(objective, terms=[term, *objective.terms[1:]])
        if not barrier:
            return Stage(held)
        edges = Barrier(model, kernel, barrier)
        return Stage(replace(held, penalties=[*objective.penalties, edges]), edges.path)

    def hop(self, theta: Floats) -> Floats:
        """Given K and the environments, cohorts are independent, so each takes its best entry."""
        model = self._model
        sums = self._sums
        entries = model.lexis.entries
        cohorts = np.arange(len(entries))
        means = model.environments + cohorts
        variances = len(theta) - len(entries) + cohorts

        shift, sd = (model.cells.scale * a.ravel() for a in np.meshgrid(ENTRY_SHIFTS, ENTRY_SDS))
        trials = np.tile(theta, (2 + len(shift), 1))
        # The first trial changes nothing, and the second passes through the entering fish.
        trials[1, means] = np.where(sums.weight[entries] > 0, sums.mean[entries], theta[means])
        trials[1, variances] = 0
        trials[2:, means] += shift[:, None]
        trials[2:, variances] = sd[:, None] ** 2
        trials = model.bounds.clip(trials)

        mean, variance, _ = model.stepper.run(trials)
        deviance = sums.observations * np.log(variance) + sums.squares_about(mean) / variance
        best = np.fmin(np.add.reduceat(deviance, entries, axis=1), np.inf).argmin(axis=0)
        hopped = theta.copy()
        hopped[means] = trials[best, means]
        hopped[variances] = trials[best, variances]
        return hopped

    def across(self, theta: Floats) -> Floats:
        model = self._model
        is_linf = np.arange(len(theta)) < model.environments
        return model.bounds.clip(theta + SHIFTS[:, None] * model.cells.scale * is_linf)


class Barrier(Penalty):
    """-strength·(1 - x)²·ln x in the room x to each edge: infinite there, and nothing from 1 on."""

    def __init__(self, model: Cohort, kernel: Kernel, strength: float) -> None:
        self._model = model
        self._kernel = kernel
        self._strength = strength

    def _room(self, theta: Floats, mean: Floats, constant: float = 1.0) -> Floats:
        """The distance to each edge, in reaches. With `constant` 0, rows of Jacobians map alike."""
        model = self._model
        environment, grows = self._kernel.regime
        steps = model.lexis.steps
        mean = mean[..., steps]
        room = []
        if model.by_length:
            group = (environment - model.first_environment)[steps]
            far = 1e6 * model.cells.scale
            edges = constant * np.concatenate([[-far], model.group_edges, [far]])
            room += [mean - edges[group], edges[group + 1] - mean]
        if not model.options.shrink:
            room.append(np.where(grows[steps], 1, -1) * (theta[..., environment[steps]] - mean))
        return np.concatenate(room, axis=-1) / (BARRIER_REACH * model.cells.scale)

    def derivatives(self, theta: Floats) -> Derivatives:
        return Derivatives(*map(np.array, zip(*map(self._at, theta), strict=True)))

    def _at(self, theta: Floats) -> Derivatives:
        predicted = self._kernel.prediction(theta)
        half = len(predicted.mean_jacobian)
        room = self._room(theta, predicted.mean)
        close = room < 1
        x = room[close]
        jacobian = np.zeros((len(theta), len(x)))
        jacobian[:half] = self._room(np.eye(half), predicted.mean_jacobian, 0)[:, close]
        log = np.log(x)
        rest = 1 - x
        return Derivatives(
            -self._strength * rest**2 @ log,
            self._strength * jacobian @ (2 * rest * log - rest**2 / x),
            self._strength * (jacobian * (4 * rest / x + (rest / x) ** 2 - 2 * log)) @ jacobian.T,
        )

    def path(self, theta: Floats, step: Floats, free: Bools) -> Floats:
        """Go at most nine tenths of the way to the nearest edge."""
        before, after = (
            np.array([self._room(row, self._kernel.moments(row)[0]) for row in batch])
            for batch in (theta, theta + step)
        )
        share = np.where(after < 0.1 * before, 0.9 * before / (before - after), 1).min(axis=1)
        return theta + share[:, None] * step

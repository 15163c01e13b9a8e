"""The regimes of length groups and of cohorts that cannot shrink, and the edges between them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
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
        term = objective.terms[0]
        assert isinstance(term, CohortTerm)
        held = replace(objective, terms=[term.holding(kernel), *objective.terms[1:]])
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
        self._kernel = kernel
        self._strength = strength
        self._edges = _edges(model, kernel)
        self._reach = BARRIER_REACH * model.cells.scale

    def _room(self, theta: Floats, mean: Floats) -> Floats:
        """Batch: the distance to each edge, in reaches."""
        cell, side, length, linf = self._edges
        edge = np.where(linf < 0, length, theta[:, linf])
        return side * (mean[:, cell] - edge) / self._reach

    def derivatives(self, theta: Floats) -> Derivatives:
        if len(theta) > 1:
            each = [self.derivatives(row[None]) for row in theta]
            return Derivatives(*map(np.concatenate, zip(*each, strict=True)))
        moments = self._kernel.at(theta)
        room = self._room(theta, moments.mean)[0]
        close = np.flatnonzero(room < 1)
        cell, side, _, linf = (column[close] for column in self._edges)
        jacobian = moments.mean_jacobian(cell)[0]
        jacobian -= np.arange(len(jacobian))[:, None] == linf
        jacobian *= side / self._reach

        x = room[close]
        log = np.log(x)
        rest = 1 - x
        slope = self._strength * (2 * rest * log - rest**2 / x)
        curvature = self._strength * (4 * rest / x + (rest / x) ** 2 - 2 * log)
        of_means = slice(len(jacobian))
        gradient = np.zeros(theta.shape)
        gradient[0, of_means] = jacobian @ slope
        information = np.zeros((1, theta.size, theta.size))
        information[0, of_means, of_means] = (jacobian * curvature) @ jacobian.T
        return Derivatives(np.array([-self._strength * rest**2 @ log]), gradient, information)

    def path(self, theta: Floats, step: Floats, free: Bools) -> Floats:
        """Go at most nine tenths of the way to the nearest edge."""
        ends = np.vstack([theta, theta + step])
        before, after = np.split(self._room(ends, self._kernel.at(ends).mean), 2)
        share = np.where(after < 0.1 * before, 0.9 * before / (before - after), 1).min(axis=1)
        return theta + share[:, None] * step


class _Edges(NamedTuple):
    """What the mean of each `cell` must stay above (`side` 1) or below (-1) in a regime."""

    cell: Ints
    side: Floats
    length: Floats
    linf: Ints
    """The Linf that is the edge, or -1 where that is a `length`."""


def _edges(model: Cohort, kernel: Kernel) -> _Edges:
    steps = model.lexis.steps
    environment, grows = (each[steps] for each in kernel.regime)
    found: list[tuple[Any, ...]] = []
    if model.by_length:
        group = environment - model.first_environment[steps]
        bounds = np.concatenate([[-np.inf], model.group_edges, [np.inf]])
        found += [(steps, 1, bounds[group], -1), (steps, -1, bounds[group + 1], -1)]
    if not model.options.shrink:
        found.append((steps, np.where(grows, -1, 1), 0.0, environment))
    columns = zip(*(np.broadcast_arrays(*each) for each in found), strict=True)
    return _Edges(*map(np.concatenate, columns))

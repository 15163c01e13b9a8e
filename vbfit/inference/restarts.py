"""Bootstrap restarting (Wood 2001).

A resample's objective has the same broad shape as the real one but different small pits, so a
detour through its optimum shakes a search out of a local minimum.
"""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from vbfit.arrays import Floats, Ints
from vbfit.models.problem import Minimise, Problem

ROUNDS = 5


@runtime_checkable
class ResamplesInBulk(Protocol):
    """A problem that can hold many resamples as one stack, and so refit them all in step."""

    refits: int
    """How many refits the intervals of an objective that is not smooth come from."""

    def resamples(self, number: int, rng: np.random.Generator) -> Problem:
        """A stack of this many resamples; of a stack, one resample of each member."""


class Stack(Problem):
    """Any problems, as a stack: each gives the objective of its own rows of a batch."""

    smooth = False

    def __init__(self, problems: Sequence[Problem], members: Ints) -> None:
        super().__init__(problems[0].model, problems[0].sample)
        self.problems, self.members = problems, members

    def starts(self, number: int | None, rng: np.random.Generator) -> Floats:
        return self.problems[0].starts(number, rng)

    def objective(self, theta: Floats) -> Floats:
        values = np.empty(len(theta))
        for member in np.unique(self.members):
            own = self.members == member
            values[own] = self.problems[member].objective(theta[own])
        return values

    def take(self, members: Ints) -> "Stack":
        return Stack(self.problems, self.members[members])

    def resampled(self, rng: np.random.Generator) -> "Stack":
        return Stack([each.resampled(rng) for each in self.problems], self.members)


def resample_stack(problem: Problem, number: int, rng: np.random.Generator) -> Problem:
    if isinstance(problem, ResamplesInBulk):
        return problem.resamples(number, rng)
    return Stack([problem.resampled(rng) for _ in range(number)], np.arange(number))


def bootstrap_restart(
    local: Minimise,
    problem: Problem,
    starts: Floats,
    rng: np.random.Generator,
    rounds: int = ROUNDS,
    detour: Minimise | None = None,
) -> Floats:
    """Batch. `detour` searches the resamples, where a rough answer will do."""
    best = local(problem, starts)
    for _ in range(rounds):
        if isinstance(problem, ResamplesInBulk):
            resampled = problem.resamples(len(best), rng)
        else:
            resampled = problem.resampled(rng)
        trial = local(problem, (detour or local)(resampled, best))
        better = problem.objective(trial) < np.fmin(problem.objective(best), np.inf)
        best = np.where(better[:, None], trial, best)
    return best

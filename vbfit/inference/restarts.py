"""Bootstrap restarting (Wood 2001).

A resample's objective has the same broad shape as the real one but different small pits, so a
detour through its optimum shakes a search out of a local minimum.
"""

import numpy as np

from vbfit.arrays import Floats
from vbfit.models.problem import Minimise, Problem

ROUNDS = 5


def bootstrap_restart(
    local: Minimise, problem: Problem, starts: Floats, rng: np.random.Generator
) -> Floats:
    best = local(problem, starts)
    for _ in range(ROUNDS):
        trial = local(problem, local(problem.resampled(rng), best))
        better = problem.objective(trial) < problem.objective(best)
        best = np.where(better[:, None], trial, best)
    return best

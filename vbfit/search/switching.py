"""The search for an objective whose parameters decide which of several regimes holds.

It is smooth within a regime, and has a jump or a kink where two meet. The search alternates
between finding the regime and fitting within it. The best fit often lies on an edge, where that
goes round in circles, so a barrier then settles it inside its regime.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vbfit.arrays import Floats
from vbfit.likelihood.objective import Objective
from vbfit.search.plans import Descend, Search, Stage, Starts, no_neighbours

MOST_ROUNDS = 20
# In log-likelihood. A weak barrier is hard to find from afar, so it weakens by degrees.
BARRIER_STRENGTHS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
WORTHWHILE_GAIN = 1e-3


class Regimes(Protocol):
    def key(self, theta: Floats) -> bytes:
        """The same for two vectors if they lead to the same regime."""

    def stage(self, objective: Objective, theta: Floats | None, barrier: float) -> Stage:
        """The objective held in the regime of `theta`, or in the one that the data suggest."""

    def across(self, theta: Floats) -> Floats:
        """Vectors near this one that are likely to lie in other regimes."""


@dataclass
class Switching(Search):
    starts: Starts
    regimes: Regimes
    neighbours: Callable[[Floats], Floats] = no_neighbours

    def run(self, objective: Objective, starts: Floats, descend: Descend) -> Floats:
        return np.array([_Walk(self.regimes, objective, descend).best(start) for start in starts])

    def last_stage(self, objective: Objective, theta: Floats) -> Stage:
        return self.regimes.stage(objective, theta, BARRIER_STRENGTHS[-1])


class _Walk:
    def __init__(self, regimes: Regimes, objective: Objective, descend: Descend) -> None:
        self._regimes = regimes
        self._objective = objective
        self._descend = descend
        self._tried: set[bytes] = set()

    def best(self, start: Floats) -> Floats:
        regimes = self._regimes
        best = self._alternate(self._fit(None, start))
        best = min(start, best, *map(self._alternate, regimes.across(best)), key=self._value)
        best = self._settle(best)
        for _ in range(MOST_ROUNDS):
            # A short way towards the regime's own optimum is just across the edges in the way.
            across = best + 0.01 * (self._fit(best, best) - best)
            if regimes.key(across) == regimes.key(best):
                break
            across = self._settle(across)
            if not self._value(across) < self._value(best) - WORTHWHILE_GAIN:
                break
            best = across
        return best

    def _value(self, theta: Floats) -> float:
        return float(self._objective.value(theta[None])[0])

    def _fit(self, regime_of: Floats | None, start: Floats, barrier: float = 0.0) -> Floats:
        stage = self._regimes.stage(self._objective, regime_of, barrier)
        return self._descend(stage, start[None])[0]

    def _alternate(self, theta: Floats) -> Floats:
        best = theta
        for _ in range(MOST_ROUNDS):
            key = self._regimes.key(theta)
            if key in self._tried:
                break
            self._tried.add(key)
            theta = self._fit(theta, theta)
            best = min(best, theta, key=self._value)
        return best

    def _settle(self, start: Floats) -> Floats:
        theta = start
        for strength in BARRIER_STRENGTHS:
            theta = self._fit(start, theta, strength)
        return theta

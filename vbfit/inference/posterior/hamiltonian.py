"""Hamiltonian Monte Carlo (Neal 2011), for more parameters than a proposal or emcee can follow."""

import math

import numpy as np

from vbfit.arrays import Floats
from vbfit.inference.posterior.proposal import MEMORY, Proposal
from vbfit.inference.posterior.target import Target

# A batch costs little more than one vector, so each chain is several paths, end to end.
PATHS_IN_A_CHAIN = 2
WINDOWS = (50, 100, 200, 50)
ACCEPTANCE = 0.8
# In SDs. A quarter of an orbit, on average, ends at a point that is independent of the start.
LONGEST_PATH = math.pi
MOST_LEAPS = 32


class _Paths:
    def __init__(self, target: Target, z: Floats, rng: np.random.Generator) -> None:
        self._target = target
        self._rng = rng
        self.z = z
        self._log, self._slope = target.log_density(z), target.slopes(z)

    def advance(self, root: Floats, step: float) -> float:
        """One transition of each, in the metric root·rootᵀ. Returns the chance of acceptance."""
        rng = self._rng
        z, slope = self.z, self._slope
        momentum = rng.standard_normal(z.shape)
        energy = (momentum**2).sum(axis=1) / 2 - self._log
        # A path that has strayed where the posterior is sharp needs some short steps to leave.
        steps = step * rng.uniform(0.2, 1.5, (len(z), 1))
        for _ in range(rng.integers(min(math.ceil(LONGEST_PATH / step), MOST_LEAPS)) + 1):
            momentum += steps / 2 * (slope @ root)
            z = z + steps * (momentum @ root.T)
            slope = self._target.slopes(z)
            momentum += steps / 2 * (slope @ root)
        log = self._target.log_density(z)
        chance = np.nan_to_num(np.exp(energy + log - (momentum**2).sum(axis=1) / 2).clip(0, 1))
        moved = rng.random(len(z)) < chance
        self.z = np.where(moved[:, None], z, self.z)
        self._slope = np.where(moved[:, None], slope, self._slope)
        self._log = np.where(moved, log, self._log)
        return float(chance.mean())


def hamiltonian(
    target: Target, start: Proposal, chains: int, draws: int, rng: np.random.Generator
) -> Floats:
    """Shaped (chains, draws, coordinates). The step and the metric are tuned only in warm-up."""
    size = len(target.free)
    z = start.draw(chains * PATHS_IN_A_CHAIN, rng)
    is_possible = np.isfinite(target.log_density(z))
    paths = _Paths(target, np.where(is_possible[:, None], z, start.centres[0]), rng)
    metric, step = start.scales[0], size**-0.25
    for window in WINDOWS:
        root = np.linalg.cholesky(metric)
        visited = []
        for number in range(window):
            step *= math.exp((paths.advance(root, step) - ACCEPTANCE) / math.sqrt(1 + number))
            visited.append(paths.z)
        seen = np.vstack(visited[window // 4 :])
        weight = len(seen) / (len(seen) + MEMORY * size)
        metric = weight * np.cov(seen.T) + (1 - weight) * metric
    found = np.empty((len(z), math.ceil(draws / PATHS_IN_A_CHAIN), size))
    for number in range(found.shape[1]):
        paths.advance(root, step)
        found[:, number] = paths.z
    return found.reshape(chains, -1, size)[:, :draws]

"""What the sampler proposes from: multivariate t distributions, tuned to the posterior.

There is one for each optimum to begin with. Rounds of importance sampling then move them, and
divide them if the posterior is bent or skewed: the population Monte Carlo of Cappé et al. (2008).
"""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Floats
from vbfit.inference.posterior.target import Target

LEAST_FREEDOM = 5
ROUNDS, STEPS_OF_EM = 12, 4
LEAST_TRIALS, TRIALS_PER_PARAMETER = 2000, 100
GOOD_EFFICIENCY = 0.7
MOST_COMPONENTS = 8
LEAST_SHARE = 0.01
# A component's earlier shape counts as so many draws for each parameter, against a noisy round.
MEMORY = 3


class Proposal(NamedTuple):
    shares: Floats
    centres: Floats
    scales: Floats
    """A matrix for each component."""

    @property
    def freedom(self) -> int:
        """In many dimensions, tails that are much heavier than the posterior's waste most draws."""
        return max(LEAST_FREEDOM, self.centres.shape[1])

    def draw(self, number: int, rng: np.random.Generator) -> Floats:
        component = rng.choice(len(self.shares), number, p=self.shares)
        z = rng.standard_normal((number, self.centres.shape[1]))
        z *= np.sqrt(self.freedom / rng.chisquare(self.freedom, (number, 1)))
        for index, root in enumerate(np.linalg.cholesky(self.scales)):
            own = component == index
            z[own] = self.centres[index] + z[own] @ root.T
        return z

    def _parts(self, z: Floats) -> tuple[Floats, Floats]:
        """Each component's squared distances, and its share of the density up to a constant."""
        roots = np.linalg.cholesky(self.scales)
        standard = np.linalg.inv(roots) @ (z.T - self.centres[:, :, None])
        distances = (standard**2).sum(axis=1)
        heights = np.log(self.shares) - np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        power = (self.freedom + z.shape[1]) / 2
        return distances, heights[:, None] - power * np.log1p(distances / self.freedom)

    def log_density(self, z: Floats) -> Floats:
        return np.asarray(np.logaddexp.reduce(self._parts(z)[1], axis=0))

    def refitted(self, z: Floats, weights: Floats) -> "Proposal":
        """One step of EM. The weights sum to as many independent draws as they are worth."""
        distances, logs = self._parts(z)
        owned = weights * np.exp(logs - np.logaddexp.reduce(logs, axis=0))
        pulls = owned * (self.freedom + z.shape[1]) / (self.freedom + distances)
        totals = owned.sum(axis=1)
        centres = (pulls @ z + self.centres) / (pulls.sum(axis=1) + 1)[:, None]
        apart = z.T - centres[:, :, None]
        memory = MEMORY * z.shape[1]
        scales = (apart * pulls[:, None]) @ apart.mT + memory * self.scales
        shares = np.maximum(totals / totals.sum(), LEAST_SHARE)
        return Proposal(shares / shares.sum(), centres, scales / (totals + memory)[:, None, None])

    def divided(self, z: Floats, weights: Floats) -> "Proposal":
        """With one more component, where the posterior most exceeds the proposal."""
        worst = z[[weights.argmax()]]
        nearest = self._parts(worst)[1].argmax()
        new = 1 / (len(self.shares) + 2)
        return Proposal(
            np.append(self.shares * (1 - new), new),
            np.vstack([self.centres, (worst + self.centres[nearest]) / 2]),
            np.vstack([self.scales, self.scales[[nearest]]]),
        )


class Tuned(NamedTuple):
    target: Target
    proposal: Proposal
    efficiency: float
    """The share of a draw from the posterior that each proposal is worth."""


def efficiency(log_weights: Floats) -> float:
    """Kish's, of importance weights."""
    weights = np.exp(log_weights - log_weights.max())
    return float(np.nan_to_num(weights.mean() ** 2 / (weights**2).mean()))


def tuned(target: Target, proposal: Proposal, rng: np.random.Generator) -> Tuned:
    """The best proposal of a few rounds."""
    size = len(target.free)
    trials = max(LEAST_TRIALS, TRIALS_PER_PARAMETER * size)
    best = Tuned(target, proposal, 0.0)
    for number in range(ROUNDS):
        z = proposal.draw(trials, rng)
        logs = target.log_density(z) - proposal.log_density(z)
        found = efficiency(logs)
        # An early round can look good by missing a tail, so a later one need not quite match it.
        if found > 0.8 * best.efficiency:
            best = Tuned(target, proposal, found)
        if not found or (number and found > GOOD_EFFICIENCY):
            break
        proposal = improved(
            proposal, z, logs, number > 0 and len(proposal.shares) < MOST_COMPONENTS
        )
    return best


def improved(proposal: Proposal, z: Floats, log_weights: Floats, may_divide: bool) -> Proposal:
    """Moved towards its own draws, as the posterior weights them."""
    enough = MEMORY * z.shape[1]
    may_divide &= efficiency(log_weights) * len(z) > enough * len(proposal.shares)
    # Weights that rest on a few draws are flattened, which moves the proposal part of the way.
    while efficiency(log_weights) * len(z) < min(enough, np.isfinite(log_weights).sum() / 2):
        log_weights = 0.7 * log_weights
    weights = np.exp(log_weights - log_weights.max())
    weights *= efficiency(log_weights) * len(z) / weights.sum()
    if may_divide:
        proposal = proposal.divided(z, weights)
    for _ in range(STEPS_OF_EM):
        proposal = proposal.refitted(z, weights)
    return proposal

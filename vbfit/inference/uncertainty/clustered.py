"""Errors that allow for clusters, by the one-step jackknife (CR3; Bell and McCaffrey 2002).

Leaving out cluster g takes away its gradient s and its information I_g, so one Newton step moves
the estimate by (I - I_g)⁻¹·s. The covariance is the jackknife's of those steps. The plain
sandwich, which keeps I whole, is too small when clusters are few or one carries a parameter.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats, Ints, sum_by
from vbfit.data.clustering import Clustering
from vbfit.likelihood.objective import Objective
from vbfit.likelihood.term import LikelihoodTerm, UnitShares
from vbfit.search import linear
from vbfit.tails import chi_squared_tail

# A parameter belongs to a cluster if its variance would be this many times larger without it.
BELONGS = 100.0
# It keeps a step finite in the directions that only the cluster left out determines.
DAMPING = 1e-6
# Errors are clearly wider if they are wider by this factor...
WIDER = 1.3
# ... and independent fish would make them so with less than this probability.
CHANCE = 3e-3
# Successive years are alike if their correlation is this many standard errors above none.
SERIAL_ERRORS = 2.75
# Clusters are stepped a few at a time, with about this many values, which fit in the cache.
VALUES_AT_ONCE = 100_000


@dataclass(frozen=True)
class Clustered:
    name: str
    number: int
    covariance: Floats
    """Of the parameters that the clusters share, and zero elsewhere."""
    local: Bools
    """The parameters that belong to one cluster. Their usual variance is multiplied instead..."""
    dispersion: float
    """... by this."""
    inflation: Floats
    """For each parameter, its variance over the inverse of the information."""
    design_effects: tuple[float, float]
    """The sum, and the sum of squares, of the eigenvalues of information × covariance."""
    wider: bool
    """Whether the errors are clearly wider than those of independent fish."""
    stated: bool
    """Whether the spec asked for it, so that it is what every interval uses."""
    serial: float = 0.0
    """Of years: the greatest clear correlation between one's pull on a parameter and the next's."""

    @property
    def degrees_of_freedom(self) -> int:
        return self.number - 1

    def variances(self, jacobian: Floats, usual: Floats) -> Floats:
        """Of quantities with these derivatives and, for independent fish, these variances."""
        slopes = jacobian[:, ~self.local]
        shared = np.abs(np.vecdot(slopes @ self.covariance[~self.local][:, ~self.local], slopes))
        return np.where(jacobian[:, self.local].any(axis=1), self.dispersion * usual, shared)

    def whole_covariance(self, usual: Floats) -> Floats:
        return self.covariance + self.dispersion * usual * np.outer(self.local, self.local)


class Independent(NamedTuple):
    """What is known of a fit when its fish are taken as independent."""

    theta: Floats
    covariance: Floats
    estimated: Bools
    moves_mean: Bools
    dispersion: float
    cluster_means_p: Callable[[Clustering], float]
    """The chance of clusters whose fish stray from the fit as much together."""


def clustered(
    objective: Objective, fit: Independent, clustering: Clustering, stated: bool
) -> Clustered:
    """The clusters divide the first term's observations. Any other term is independent of them."""
    term, *other_terms = objective.terms
    assert isinstance(term, LikelihoodTerm)
    shares = term.by_unit(fit.theta, clustering)
    information = shares.information()
    from_others = None
    if other_terms or objective.penalties:
        from_others = replace(objective, terms=other_terms).derivatives(fit.theta[None])
        information = information + from_others.information[0]
    whitener = _whitener(information, fit.estimated)
    local = np.array([each.label.year is not None for each in objective.parameters])
    local &= clustering.is_year
    steps, most_variance = _steps(shares, whitener, ~local)
    inverse = np.vecdot(whitener, whitener)
    local[~local] = most_variance > BELONGS * inverse[~local]
    local &= fit.estimated

    steps = (steps - steps.mean(axis=0)) @ whitener.T * ~local
    number = clustering.number
    covariance = steps.T @ steps
    covariance *= (number - 1) / number
    if from_others is not None:
        response = whitener @ whitener.T * ~local
        covariance += response.T @ from_others.information[0] @ response
    dispersion = max(fit.dispersion, 1.0)
    usual = fit.covariance.diagonal()
    variance = np.where(local, dispersion * usual, covariance.diagonal())

    effects = information[~local] @ covariance[:, ~local]
    tested = fit.estimated & fit.moves_mean & ~local
    ratio, p = _against_single_fish(
        shares, whitener @ whitener[tested].T, variance[tested], usual[tested]
    )
    if ratio > WIDER**2 and p > CHANCE:
        p = min(p, fit.cluster_means_p(clustering))
    return Clustered(
        clustering.name,
        number,
        covariance,
        local,
        dispersion,
        np.where(fit.estimated, variance / inverse, 1.0),
        eigenvalue_sums(effects),
        bool(ratio > WIDER**2 and p < CHANCE),
        stated,
        _serial_correlation(steps[:, tested]) if clustering.is_year else 0.0,
    )


def eigenvalue_sums(effects: Floats) -> tuple[float, float]:
    """The sum of a matrix's eigenvalues, and that of their squares."""
    return float(effects.trace()), float((effects * effects.T).sum())


def _serial_correlation(steps: Floats) -> float:
    years = len(steps)
    correlation = np.vecdot(steps[1:].T, steps[:-1].T) / np.vecdot(steps.T, steps.T)
    # Centring makes independent years show a correlation of -1/n.
    is_clear = (correlation + 1 / years) * np.sqrt(years) > SERIAL_ERRORS
    return float(correlation[is_clear].max(initial=0))


def _against_single_fish(
    shares: UnitShares, inverse: Floats, variance: Floats, usual: Floats
) -> tuple[float, float]:
    """Of some parameters: the most that clusters multiply a variance by, and the least p.

    `inverse` has their columns of the inverse information. A spread that is wrong at some ages is
    no sign of clusters, so the comparison is with the sandwich of single fish where that is more.
    """
    if not len(usual):
        return 0.0, 1.0
    expected = shares.excess * shares.roots_times(inverse).T ** 2
    of_clusters = sum_by(shares.owner, expected, len(shares.gradient))
    alone = np.maximum(usual, of_clusters.sum(axis=1))
    plain = ((shares.gradient @ inverse) ** 2).sum(axis=0) / alone
    # A parameter that rests on few clusters has few degrees of freedom (Satterthwaite 1946).
    freedom = np.ceil(of_clusters.sum(axis=1) ** 2 / (of_clusters**2).sum(axis=1)).clip(1)
    worst = int((np.sqrt(freedom) * (np.cbrt(plain) - 1)).argmax())
    p = chi_squared_tail(plain[worst] * freedom[worst], int(np.fmax(freedom[worst], 1)))
    return float((variance / alone).max()), p * len(usual)


def _whitener(information: Floats, estimated: Bools) -> Floats:
    """W, such that WᵀIW is the identity in the directions that are determined, or else zero."""
    scaled, unit = linear.standardise(information, estimated)
    if (root := linear.inverse_root(scaled)) is None:
        values, vectors = np.linalg.eigh(scaled)
        kept = values > linear.RANK_TOLERANCE
        root = vectors[:, kept] / np.sqrt(values[kept])
    return root * unit[:, None]


def _steps(shares: UnitShares, whitener: Floats, asked: Bools) -> tuple[Floats, Floats]:
    """Each cluster's whitened step, and some parameters' greatest variance without any one."""
    steps = shares.gradient @ whitener
    whitened = shares.roots_times(whitener)
    size = steps.shape[1]
    most_variance = np.zeros(asked.sum())
    for chosen, rows in _alike_in_size(shares):
        roots = whitened[rows]
        if rows.shape[1] > size:  # Fewer rows with the same sum of products will do.
            values, vectors = np.linalg.eigh(roots.mT @ roots)
            roots = np.sqrt(values.clip(0))[..., None] * vectors.mT
        # By Woodbury's identity, (1 - RᵀR)⁻¹ = 1 + Rᵀ(1 - RRᵀ)⁻¹R.
        leverage = roots @ roots.mT
        left = (1 + DAMPING) * np.eye(leverage.shape[1]) - leverage
        # Only a cluster with nearly all the information in some direction can own a parameter.
        is_strong = leverage.trace(axis1=1, axis2=2).max() > 1 - 1 / BELONGS
        reach = roots @ whitener[asked].T if is_strong else roots[..., :0]
        solved = np.linalg.solve(left, np.dstack([roots @ steps[chosen, :, None], reach]))
        steps[chosen] += (roots.mT @ solved[..., :1])[..., 0]
        if is_strong:
            gained = (reach * solved[..., 1:]).sum(axis=1)
            most_variance = np.maximum(most_variance, gained.max(axis=0))
    return steps, most_variance


def _alike_in_size(shares: UnitShares) -> Iterator[tuple[Ints, Ints]]:
    """Some clusters that have as many roots as each other, and the rows of each one's roots."""
    order = np.argsort(shares.owner, kind="stable")
    counts = np.bincount(shares.owner)
    first = np.cumsum(counts) - counts
    for count in sorted(set(counts.tolist()) - {0}):
        alike = np.flatnonzero(counts == count)
        at_once = 1 + VALUES_AT_ONCE // (count * shares.roots.shape[1])
        for start in range(0, len(alike), at_once):
            chosen = alike[start : start + at_once]
            yield chosen, order[first[chosen, None] + np.arange(count)]

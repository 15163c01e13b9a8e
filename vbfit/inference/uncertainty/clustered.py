"""Errors that allow for clusters, by the one-step jackknife (CR3; Bell and McCaffrey 2002).

Leaving out cluster g takes away its gradient s and its information I_g, so one Newton step moves
the estimate by (I - I_g)⁻¹·s. The covariance is the jackknife's of those steps. The plain
sandwich, which keeps I whole, is too small when clusters are few or one carries a parameter.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats, sum_by
from vbfit.data.clustering import Clustering
from vbfit.inference.uncertainty.tails import chi_squared_tail
from vbfit.likelihood.objective import Objective
from vbfit.likelihood.term import LikelihoodTerm, UnitShares
from vbfit.search import linear

# A parameter belongs to a cluster if its variance would be this many times larger without it.
BELONGS = 100.0
# It keeps a step finite in the directions that only the cluster left out determines.
DAMPING = 1e-6
# Errors are clearly wider if they are wider by this factor...
WIDER = 1.3
# ... and independent fish would make them so with less than this probability.
CHANCE = 3e-3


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

    @property
    def degrees_of_freedom(self) -> int:
        return self.number - 1

    def variances(self, jacobian: Floats, usual: Floats) -> Floats:
        """Of quantities with these derivatives and, for independent fish, these variances."""
        shared = np.abs((jacobian @ self.covariance * jacobian).sum(axis=1))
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
    information = shares.roots.T @ shares.roots
    from_others = None
    if other_terms or objective.penalties:
        from_others = replace(objective, terms=other_terms).derivatives(fit.theta[None])
        information = information + from_others.information[0]
    whitener = _whitener(information, fit.estimated)
    roots = shares.roots @ whitener
    local = np.array([each.label.year is not None for each in objective.parameters])
    local &= clustering.is_year
    steps, most_variance = _steps(
        shares._replace(gradient=shares.gradient @ whitener, roots=roots), whitener[~local]
    )
    inverse = (whitener**2).sum(axis=1)
    local[~local] = most_variance > BELONGS * inverse[~local]
    local &= fit.estimated

    steps = (steps - steps.mean(axis=0)) @ whitener.T * ~local
    number = clustering.number
    covariance = steps.T @ steps * (number - 1) / number
    if from_others is not None:
        response = whitener @ whitener.T * ~local
        covariance += response.T @ from_others.information[0] @ response
    dispersion = max(fit.dispersion, 1.0)
    usual = fit.covariance.diagonal()
    variance = np.where(local, dispersion * usual, covariance.diagonal())

    effects = information @ covariance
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
        (float(effects.trace()), float((effects * effects.T).sum())),
        bool(ratio > WIDER**2 and p < CHANCE),
        stated,
    )


def _against_single_fish(
    shares: UnitShares, inverse: Floats, variance: Floats, usual: Floats
) -> tuple[float, float]:
    """Of some parameters: the most that clusters multiply a variance by, and the least p.

    `inverse` has their columns of the inverse information. A spread that is wrong at some ages is
    no sign of clusters, so the comparison is with the sandwich of single fish where that is more.
    """
    if not len(usual):
        return 0.0, 1.0
    expected = shares.excess * (shares.roots @ inverse).T ** 2
    of_clusters = sum_by(shares.owner, expected, len(shares.gradient))
    alone = np.maximum(usual, of_clusters.sum(axis=1))
    plain = ((shares.gradient @ inverse) ** 2).sum(axis=0) / alone
    # A parameter that rests on few clusters has few degrees of freedom (Satterthwaite 1946).
    freedom = np.ceil(of_clusters.sum(axis=1) ** 2 / (of_clusters**2).sum(axis=1)).clip(1)
    worst = int((np.sqrt(freedom) * (np.cbrt(plain) - 1)).argmax())
    p = chi_squared_tail(plain[worst] * freedom[worst], int(np.nan_to_num(freedom[worst], nan=1)))
    return float((variance / alone).max()), p * len(usual)


def _whitener(information: Floats, estimated: Bools) -> Floats:
    """W, such that WᵀIW is the identity, with a column for each direction that is determined."""
    scaled, unit = linear.standardise(information, estimated)
    block = scaled[np.ix_(estimated, estimated)]
    if linear.positive_definite(block):
        inner = np.linalg.inv(np.linalg.cholesky(block)).T
    else:
        values, vectors = np.linalg.eigh(block)
        kept = values > linear.RANK_TOLERANCE
        inner = vectors[:, kept] / np.sqrt(values[kept])
    whitener = np.zeros((len(unit), inner.shape[1]))
    whitener[estimated] = inner * unit[estimated, None]
    return whitener


def _steps(shares: UnitShares, whitener: Floats) -> tuple[Floats, Floats]:
    """Each cluster's whitened step, and each parameter's greatest variance without any one."""
    steps = shares.gradient.copy()
    size = steps.shape[1]
    most_variance = np.zeros(len(whitener))
    order = np.argsort(shares.owner, kind="stable")
    counts = np.bincount(shares.owner, minlength=len(steps))
    first = np.cumsum(counts) - counts
    for count in np.unique(counts[counts > 0]):
        chosen = np.flatnonzero(counts == count)
        roots = shares.roots[order[first[chosen, None] + np.arange(count)]]
        if count > size:  # Fewer rows with the same sum of products will do.
            values, vectors = np.linalg.eigh(roots.mT @ roots)
            roots = np.sqrt(values.clip(0))[..., None] * vectors.mT
        # By Woodbury's identity, (1 - RᵀR)⁻¹ = 1 + Rᵀ(1 - RRᵀ)⁻¹R.
        leverage = roots @ roots.mT
        left = np.linalg.inv((1 + DAMPING) * np.eye(leverage.shape[1]) - leverage)
        steps[chosen] += (roots.mT @ (left @ (roots @ steps[chosen, :, None])))[..., 0]
        strong = leverage.trace(axis1=1, axis2=2) > 1 - 1 / BELONGS
        reach = roots[strong] @ whitener.T
        gained = (reach * (left[strong] @ reach)).sum(axis=1)
        most_variance = np.maximum(most_variance, gained.max(axis=0, initial=0))
    return steps, most_variance

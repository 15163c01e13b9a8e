"""After a likelihood has converged: are its intervals ones that can be quoted?"""

from dataclasses import replace
from functools import partial

import numpy as np

from vbfit.data.clustering import Structure
from vbfit.inference.uncertainty.clustered import Clustered, Independent, clustered
from vbfit.inference.uncertainty.estimate import Estimate
from vbfit.inference.uncertainty.lack_of_fit import cluster_means_p, lack_of_fit
from vbfit.inference.uncertainty.lopsided import Lopsided, lopsided, profile_limits
from vbfit.inference.uncertainty.tails import critical_value
from vbfit.models.family import Fitting

FISH_PER_PARAMETER = 8


@np.errstate(all="ignore")
def scrutinised(
    fitting: Fitting, estimate: Estimate, structure: Structure, confidence: float
) -> Estimate:
    """With its lack of fit, its clustered errors, and a warning if its profiles are lopsided."""
    model, observations, objective, _ = fitting
    if estimate.covariance is None or not objective.is_likelihood:
        return estimate
    if model.options.needs().cell_means:
        return estimate
    theta = estimate.theta
    estimated = estimate.covariance.diagonal() > 0
    jacobian = np.nan_to_num(model.mean_jacobian(theta, observations.points)) * estimated
    lack = lack_of_fit(model, theta, jacobian, observations, structure.years)
    dispersion = lack.dispersion if lack else 1.0
    usual = Independent(
        theta,
        estimate.covariance,
        estimated,
        jacobian.any(axis=0),
        dispersion,
        partial(cluster_means_p, model, theta, observations),
    )
    found = [
        clustered(objective, usual, each, structure.stated)
        for each in structure.clusterings
        if estimated.any()
    ]
    estimate = replace(estimate, lack_of_fit=lack, clustered=max(found, key=_width, default=None))
    if objective.approximate or estimate.leads_with_clusters:
        return estimate
    messages = [*estimate.diagnosis.messages, *_lopsided_warnings(fitting, estimate, confidence)]
    return replace(estimate, diagnosis=replace(estimate.diagnosis, messages=messages))


def _width(errors: Clustered) -> float:
    """The first is kept, unless another is clearly wider than for independent fish, and than it."""
    return errors.design_effects[0] if errors.wider else 0.0


def _lopsided_warnings(fitting: Fitting, estimate: Estimate, confidence: float) -> list[str]:
    n = fitting.objective.n
    k = estimate.k
    # With one variance, t allows for a small sample. Otherwise nothing does.
    if np.isinf(estimate.degrees_of_freedom) and k < n < FISH_PER_PARAMETER * k:
        critical = critical_value(confidence, n - k) * np.sqrt(n / (n - k))
        found = profile_limits(fitting, estimate, critical)
        problem = (
            f"With only {n} observations for {k} parameters, the {confidence:.0%} intervals are "
            "too narrow. Quote those of the profile likelihood, widened for the small sample"
        )
    else:
        found = lopsided(fitting, estimate, critical_value(confidence, estimate.degrees_of_freedom))
        problem = (
            f"The profile likelihood is lopsided, so the symmetric {confidence:.0%} intervals "
            "mislead. Quote its own"
        )
    return [f"{problem}: {_compared(fitting, estimate, found, confidence)}."] if found else []


def _compared(
    fitting: Fitting, estimate: Estimate, found: list[Lopsided], confidence: float
) -> str:
    assert estimate.covariance is not None
    reach = critical_value(confidence, estimate.degrees_of_freedom)
    intervals = []
    for place, lower, upper in found:
        parameter = fitting.model.parameters[place]
        margin = reach * np.sqrt(estimate.covariance[place, place])
        symmetric = estimate.theta[place] + np.array([-margin, margin])
        symmetric = symmetric.clip(parameter.lower, parameter.upper)
        intervals.append(f"{parameter.label} {_span(lower, upper)}, not {_span(*symmetric)}")
    return "; ".join(intervals)


def _span(lower: float, upper: float) -> str:
    return " to ".join("open" if np.isinf(limit) else f"{limit:.4g}" for limit in (lower, upper))

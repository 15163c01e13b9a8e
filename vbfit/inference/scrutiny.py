"""After a likelihood has converged: are its intervals ones that can be quoted?"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from vbfit.arrays import Bools, Floats, without_nans
from vbfit.data.clustering import Structure
from vbfit.inference.fit import spread_is_fixed, spreads
from vbfit.inference.uncertainty.clustered import Clustered, Independent, clustered
from vbfit.inference.uncertainty.estimate import Estimate
from vbfit.inference.uncertainty.lack_of_fit import cluster_means_p, lack_of_fit
from vbfit.inference.uncertainty.lopsided import Fitted, better_limits, upper_limits
from vbfit.models.family import Fitting
from vbfit.models.model import Model
from vbfit.parameters import Bounds, Parameter
from vbfit.search.plans import Direct, Stage
from vbfit.tails import critical_value

MOST_PROFILED = 16
LOPSIDED = "The profile likelihood is lopsided"
PREFER_POSTERIOR = (
    "The sample is small or the posterior lopsided, so the symmetric intervals of "
    "parameters.csv mislead. Quote those of vbfit sample."
)


@np.errstate(all="ignore")
def scrutinised(
    fitting: Fitting,
    estimate: Estimate,
    structure: Structure,
    confidence: float,
    checks_limits: bool,
) -> Estimate:
    """With its lack of fit, its clustered errors, and a warning if its profiles are lopsided."""
    model, observations, objective, _ = fitting
    if estimate.covariance is None or not objective.is_likelihood:
        return estimate
    if model.options.needs().cell_means:
        return estimate
    if observations.points.histories is None or structure.clusterings:
        estimate = _with_structure(fitting, estimate, structure)
    if objective.approximate or estimate.leads_with_clusters:
        return estimate
    fitted = _for_profiles(fitting, estimate)
    if fitted is None:
        return estimate
    warnings = _lopsided_warnings(fitting, fitted, confidence) if checks_limits else []
    messages = [*estimate.diagnosis.messages, *warnings]
    return replace(
        estimate,
        diagnosis=replace(estimate.diagnosis, messages=messages),
        vanished=_vanished(fitting, fitted, estimate.at_bound, confidence),
    )


def _with_structure(fitting: Fitting, estimate: Estimate, structure: Structure) -> Estimate:
    assert estimate.covariance is not None
    model, observations, objective, _ = fitting
    theta = estimate.theta
    estimated = estimate.covariance.diagonal() > 0
    jacobian = without_nans(model.mean_jacobian(theta, observations.points))
    moves_mean = np.asarray(jacobian.any(axis=0)) & estimated
    lack = None
    if observations.points.histories is None:  # The test is of independent fish in age classes.
        mean, sd = model.moments(theta[None], observations.points)
        slopes = jacobian.compress(moves_mean, axis=1)
        (lack,) = lack_of_fit(observations, mean[0], sd[0], slopes[None], structure.years)
    dispersion = lack.dispersion if lack else 1.0
    usual = Independent(
        theta,
        estimate.covariance,
        estimated,
        moves_mean,
        dispersion,
        partial(cluster_means_p, model, theta, observations),
    )
    found = [
        clustered(objective, usual, each, structure.stated)
        for each in structure.clusterings
        if estimated.any()
    ]
    return replace(estimate, lack_of_fit=lack, clustered=max(found, key=_width, default=None))


def _width(errors: Clustered) -> float:
    """The first is kept, unless another is clearly wider than for independent fish, and than it."""
    return errors.design_effects[0] if errors.wider else 0.0


def _for_profiles(fitting: Fitting, estimate: Estimate) -> Fitted | None:
    """None, if finding the limits would cost much more than the fit."""
    assert estimate.covariance is not None
    model, _, objective, search = fitting
    se = np.sqrt(estimate.covariance.diagonal().clip(0))
    se[[each.incidental for each in model.parameters]] = 0
    if not isinstance(search, Direct) or (se > 0).sum() > MOST_PROFILED or estimate.ridge.any():
        return None
    one = (estimate.theta, estimate.value, se, objective.n, estimate.degrees_of_freedom)
    theta, value, se, n, freedom = (np.array([each]) for each in one)
    return with_known_spread(Fitted(theta, value, se, n, freedom), model)


def with_known_spread(fitted: Fitted, model: Model) -> Fitted:
    """Finding the spreads takes a Jacobian, and matters only in a small sample."""
    if not fitted.is_small.any():
        return fitted
    return fitted._replace(spread_is_fixed=spread_is_fixed(model, fitted.theta[0]))


def _last_stage(fitting: Fitting, fitted: Fitted) -> Stage:
    assert isinstance(fitting.search, Direct)
    return fitting.search.last_stage(fitting.objective, fitted.theta[0])


def _vanished(
    fitting: Fitting, fitted: Fitted, at_bound: Bools, confidence: float
) -> dict[int, float]:
    if not at_bound.any() or fitting.objective.penalties:
        return {}
    model, theta = fitting.model, fitted.theta[0]
    chosen = at_bound & model.bounds.touching(theta)[0] & spreads(model, theta)
    if not chosen.any():
        return {}
    limits = upper_limits(_last_stage(fitting, fitted), fitted, chosen, confidence)
    found = zip(np.flatnonzero(chosen).tolist(), limits.tolist(), strict=True)
    return {place: limit for place, limit in found if np.isfinite(limit)}


def _lopsided_warnings(fitting: Fitting, fitted: Fitted, confidence: float) -> list[str]:
    model, _, objective, _ = fitting
    limits = better_limits(_last_stage(fitting, fitted), fitted, confidence)
    warnings = limit_warnings(model.parameters, model.bounds, fitted, limits, confidence)[0]
    return [PREFER_POSTERIOR] if warnings and objective.penalties else warnings


def limit_warnings(
    parameters: Sequence[Parameter],
    bounds: Bounds,
    fitted: Fitted,
    limits: Floats,
    confidence: float,
) -> list[list[str]]:
    """For each stratum, the profile's limits beside the symmetric ones, if those mislead."""
    warnings: list[list[str]] = [[] for _ in limits]
    found: Bools = np.asarray(~np.isnan(limits).all(axis=2))
    is_small = fitted.is_small
    lower, upper = (np.broadcast_to(each, found.shape) for each in bounds.limits(parameters))
    for row in np.flatnonzero(found.any(axis=1)):
        problem = f"{LOPSIDED}, so the symmetric {confidence:.0%} intervals mislead. Quote its own"
        if is_small[row]:
            problem = (
                f"With only {fitted.n[row]:.0f} observations for {fitted.k[row]} parameters, "
                f"the {confidence:.0%} intervals are too narrow. Quote those of the profile "
                "likelihood, widened for the small sample"
            )
        margins = critical_value(confidence, fitted.freedom[row]) * fitted.se[row]
        intervals = []
        for place in np.flatnonzero(found[row]).tolist():
            parameter = parameters[place]
            symmetric = fitted.theta[row, place] + margins[place] * np.array([-1, 1])
            symmetric = symmetric.clip(lower[row, place], upper[row, place])
            intervals.append(
                f"{parameter.label} {_span(limits[row, place])}, not {_span(symmetric)}"
            )
        is_partial = np.isnan(limits[row, found[row]]).any()
        further = " vbfit profile searches harder for a limit." if is_partial else ""
        warnings[row].append(f"{problem}: {'; '.join(intervals)}.{further}")
    return warnings


def _span(limits: Floats) -> str:
    return " to ".join(map(_in_words, limits.tolist()))


def _in_words(limit: float) -> str:
    if np.isnan(limit):
        return "unknown"
    return "open" if np.isinf(limit) else f"{limit:.4g}"

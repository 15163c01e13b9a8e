"""Many strata through search, judgement, covariance and scrutiny, as the rows of one batch.

Only a regular fit is finished here: one optimum, inside its bounds, with every parameter
determined. Any other keeps the ends of its search, and is judged and explained alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats, Ints, runs_of
from vbfit.data.clustering import Clustering
from vbfit.inference.diagnosis import is_vague
from vbfit.inference.optima import SAME_OPTIMUM
from vbfit.inference.scrutiny import limit_warnings, with_known_spread
from vbfit.inference.uncertainty.estimate import Diagnosis, Estimate, Intervals
from vbfit.inference.uncertainty.lack_of_fit import LackOfFit, lack_of_fit
from vbfit.inference.uncertainty.lopsided import Fitted, better_limits
from vbfit.models.side_by_side import SideBySide
from vbfit.search import linear
from vbfit.search.minimise import OWN_STEPS
from vbfit.search.options import OptimiserOptions
from vbfit.search.scoring import fisher_scoring, polish
from vbfit.search.verdict import CONVERGED_DISTANCE, judge
from vbfit.tails import critical_value


class Searched(NamedTuple):
    ends: list[Floats]
    """Of each stratum's searches, best first. It has none if no start was possible."""
    has_one_optimum: Bools


class Regular(NamedTuple):
    """The strata whose fits are regular, with a row for each."""

    members: Ints
    estimates: list[Estimate]
    quantities: Intervals
    """The parameters, and then the derived quantities."""
    means: Intervals
    sd: Floats


@np.errstate(all="ignore")
def search_each(strata: SideBySide, options: OptimiserOptions) -> Searched:
    starts, owner = strata.starts()
    stage = strata.stage.take(owner)
    ends = fisher_scoring(stage, starts, options.tolerance, options.max_iterations or OWN_STEPS)
    value = stage.objective.value(ends)
    order = np.lexsort([value, owner])
    order = order[np.isfinite(value[order])]
    best = value[order][np.searchsorted(owner[order], owner[order])]
    worse = order[value[order] > best + SAME_OPTIMUM]
    number = len(strata.cell)
    has_one_optimum = np.bincount(owner[order], minlength=number) > 0
    if len(worse):
        verdict = judge(stage.objective.take(worse), None, ends[worse])
        has_one_optimum[owner[worse[verdict.distance < CONVERGED_DISTANCE]]] = False
    ends = ends[order]
    return Searched([ends[run] for run in runs_of(owner[order], number)], has_one_optimum)


@np.errstate(all="ignore")
def finish_regular(
    strata: SideBySide,
    members: Ints,
    theta: Floats,
    years: Clustering | None,
    confidence: float,
    checks_limits: bool,
) -> Regular | None:
    """Of these members, from the best end of each one's search."""
    part = strata.take(members)
    objective = part.stage.objective
    pool = strata.observations.cells
    n = np.bincount(pool.points.stratum_numbers, pool.n)[members]
    theta = polish(part.stage, theta)
    verdict = judge(objective, None, theta)
    curvature, freedom = part.curvatures(theta, n)
    scaled, unit = linear.standardise(curvature, ~objective.bounds.fixed)
    regular = verdict.converged & linear.each_positive_definite(scaled)
    regular &= ~(verdict.at_bound | (verdict.ridge != 0)).any(axis=1)
    scaled[~regular] = np.eye(theta.shape[1])
    covariance = np.linalg.inv(scaled) * unit[:, None] * unit[..., None]
    covariance = (covariance + covariance.mT) / 2
    se = np.sqrt(covariance.diagonal(0, 1, 2))
    regular &= ~is_vague(theta, se, objective.bounds).any(axis=1)
    kept = np.flatnonzero(regular)
    if not len(kept):
        return None
    theta, value, se, n, freedom = (each[kept] for each in (theta, verdict.value, se, n, freedom))
    fitted = Fitted(theta, value, se, n, freedom)
    members = members[kept]
    part = strata.take(members)
    warnings: list[list[str]] = [[] for _ in kept]
    if checks_limits:
        stage = part.stage
        fitted = with_known_spread(fitted, strata.layout)
        limits = better_limits(stage, fitted, confidence)
        parameters = strata.layout.parameters
        warnings = limit_warnings(parameters, stage.objective.bounds, fitted, limits, confidence)
    diagnoses = [
        Diagnosis(True, True, distance, messages)
        for distance, messages in zip(verdict.distance[kept].tolist(), warnings, strict=True)
    ]
    return _described(strata, part, members, fitted, covariance[kept], diagnoses, years, confidence)


def _described(
    strata: SideBySide,
    part: SideBySide,
    members: Ints,
    fitted: Fitted,
    covariance: Floats,
    diagnoses: list[Diagnosis],
    years: Clustering | None,
    confidence: float,
) -> Regular:
    """`part` is those members of the strata."""
    layout = strata.layout
    theta = fitted.theta
    bounds = part.stage.objective.bounds
    # Differences take a step each way in each parameter, for every stratum.
    stepped = part.take(np.tile(np.arange(len(theta)), 2 * theta.shape[1]))
    mean, sd = part.moments(theta)
    slopes = bounds.differences(lambda batch: stepped.moments(batch)[0], theta)
    of_derived = np.nan_to_num(bounds.differences(stepped.derive, theta))
    identity = np.broadcast_to(np.eye(theta.shape[1]), covariance.shape)
    reach = np.array([critical_value(confidence, each) for each in fitted.freedom.tolist()])

    def intervals(values: Floats, jacobian: Floats) -> Intervals:
        se = np.sqrt(np.abs(np.vecdot(jacobian @ covariance, jacobian)))
        return Intervals.around(values, se, reach[:, None]).blanked(~np.isfinite(values))

    values = np.hstack([theta, part.derive(theta)])
    quantities = intervals(values, np.hstack([identity, of_derived]))
    quantities = quantities.clipped(*bounds.limits([*layout.parameters, *layout.derived]))
    columns = zip(
        theta,
        fitted.value.tolist(),
        covariance,
        fitted.freedom.tolist(),
        diagnoses,
        _lack_of_fit(strata, members, mean, sd, slopes, years),
        strict=True,
    )
    k = int(fitted.k[0])
    at_bound = np.zeros(theta.shape[1], dtype=bool)
    ridge = np.zeros(theta.shape[1])
    estimates = [
        Estimate(own, value, k, diagnosis, at_bound, ridge, matrix, freedom, lack_of_fit=lack)
        for own, value, matrix, freedom, diagnosis, lack in columns
    ]
    return Regular(members, estimates, quantities, intervals(mean, slopes), sd)


def _lack_of_fit(
    strata: SideBySide,
    members: Ints,
    mean: Floats,
    sd: Floats,
    slopes: Floats,
    years: Clustering | None,
) -> Sequence[LackOfFit | None]:
    """The test runs on all the pooled strata, with NaN for the predictions of the others."""
    filled = strata.filled[members]
    moments = np.full((2, len(strata.observations.points)), np.nan)
    moments[:, strata.cell[members][filled]] = mean[filled], sd[filled]
    all_slopes = np.zeros((len(strata.cell), *slopes.shape[1:]))
    all_slopes[members] = np.nan_to_num(slopes) * filled[..., None]
    tests = lack_of_fit(strata.observations, moments[0], moments[1], all_slopes, years)
    return [tests[member] for member in members.tolist()]

"""Estimates for an objective with no derivatives: restarts judge it, and refits give intervals."""

import numpy as np

from vbfit.arrays import Floats
from vbfit.inference.diagnosis import runaway_message
from vbfit.inference.estimate import Diagnosis, Estimate
from vbfit.inference.optimise import minimise, ranked
from vbfit.inference.verdict import Verdict, with_bounds
from vbfit.models.problem import Problem
from vbfit.spec.sections import OptimiserOptions

# Two searches agree if their objectives differ by less than this share.
AGREEMENT = 0.01
REFITS, REFIT_STARTS, NEARBY = 40, 4, 0.02


def judge_by_agreement(problem: Problem, ends: Floats) -> Verdict:
    """A verdict on the first of these optima, which come best first."""
    values = problem.objective(ends)
    agree = len(ends) > 1 and values[1] - values[0] <= AGREEMENT * abs(values[0]) + 1e-9
    distance, rank = np.array([0 if agree else np.inf]), np.array([(~problem.box.fixed).sum()])
    return with_bounds(problem, ends[:1], values[:1], distance, rank, np.zeros_like(ends[:1]))


def refit_by_agreement(
    problem: Problem, warm: Floats, options: OptimiserOptions, rng: np.random.Generator
) -> tuple[Floats, Verdict]:
    """One replicate's optimum, as a batch of one, from the main fit's and from points near it."""
    nearby = warm + NEARBY * problem.box.scale * rng.standard_normal((REFIT_STARTS - 1, len(warm)))
    ends, _ = ranked(problem, minimise(problem, np.vstack([warm, nearby]), options, rng))
    ends = ends if len(ends) else warm[None]
    return ends[:1], judge_by_agreement(problem, ends)


def ensemble_estimate(
    problem: Problem, ends: Floats, options: OptimiserOptions, rng: np.random.Generator
) -> Estimate:
    theta, verdict = ends[0], judge_by_agreement(problem, ends).member(0)
    messages, draws = [], None
    if verdict.runaway.any():
        messages.append(runaway_message(problem.model, theta, verdict))
    elif not verdict.converged:
        messages.append("No two restarts agree on the best fit. Raise optimiser.starts.")
    else:
        refits = [minimise(problem.resampled(rng), ends[:1], options, rng) for _ in range(REFITS)]
        draws = np.vstack(refits)
    return Estimate(
        theta,
        float(verdict.value),
        int(verdict.rank),
        Diagnosis(bool(verdict.converged), draws is not None, None, messages),
        verdict.at_bound,
        verdict.runaway * problem.box.scale,
        None if draws is None else np.atleast_2d(np.cov(draws.T)),
        draws=draws,
    )

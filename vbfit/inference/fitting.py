"""One fit, from starting values to a judged estimate."""

import numpy as np

from vbfit.arrays import Floats
from vbfit.inference import linear
from vbfit.inference.covariance import covariance
from vbfit.inference.diagnosis import diagnose
from vbfit.inference.ensemble import ensemble_estimate
from vbfit.inference.estimate import Estimate
from vbfit.inference.optimise import all_optima
from vbfit.inference.scoring import polish
from vbfit.inference.verdict import Verdict, felt, judge
from vbfit.models.problem import Problem
from vbfit.spec.sections import OptimiserOptions

# A parameter runs away too if it changes by this share while the runaway one doubles.
CARRIED_ALONG = 0.1


@np.errstate(all="ignore")  # Searches try impossible values, and judge them by their NaNs.
def estimate(problem: Problem, options: OptimiserOptions, rng: np.random.Generator) -> Estimate:
    ends = all_optima(problem, options, rng)
    if not problem.smooth:
        return ensemble_estimate(problem, ends, options, rng)
    theta = ends[0]
    if options.method == "auto":
        theta = polish(problem.near(theta), theta)
    theta = problem.model.canonical(theta[None])[0]
    verdict = judge(problem, theta[None]).member(0)
    if verdict.runaway.any():
        verdict = verdict._replace(ridge=verdict.ridge + _escape_route(problem, theta, verdict))
    spread = covariance(problem, theta, verdict.at_bound) if verdict.converged else None
    return Estimate(
        theta,
        float(verdict.value),
        int(verdict.rank),
        diagnose(problem.model, theta, verdict, spread, options),
        verdict.at_bound,
        verdict.ridge,
        None if spread is None else spread.matrix,
        np.inf if spread is None else spread.degrees_of_freedom,
    )


def _escape_route(problem: Problem, theta: Floats, verdict: Verdict) -> Floats:
    """The direction in which the parameters at a horizon are heading, with those they unsettle."""
    size = np.maximum(np.abs(theta), problem.box.scale)
    information = np.nan_to_num(problem.derivatives(theta[None]).information)
    push = size * (verdict.runaway & verdict.at_bound)
    seen = felt(problem, theta, information)
    inside = seen & ~verdict.at_bound
    response = linear.newton_step(information, information @ push, inside)[0]
    variance = -linear.newton_step(information, np.eye(len(theta)), seen).diagonal()
    vague = (variance > size**2) & inside[0]
    return push + np.where(vague, size, response * (np.abs(response) > CARRIED_ALONG * size))

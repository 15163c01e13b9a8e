"""From starting values to the best optimum, by whichever method the spec names."""

import numpy as np

from vbfit.arrays import Floats
from vbfit.errors import InputError
from vbfit.inference.libraries import LIBRARY_METHODS, library_minimum
from vbfit.inference.restarts import ROUNDS, bootstrap_restart
from vbfit.inference.scoring import fisher_scoring
from vbfit.inference.simplex import ShapedSearch, simplex_search
from vbfit.models.problem import Problem
from vbfit.remedies import offer
from vbfit.spec.sections import OptimiserOptions

OWN_STEPS, LIBRARY_STEPS = 500, 5_000
MOST_RESTART_ROUNDS = 5
WORTHWHILE_GAIN = 1e-4
# A simplex gains more from a fresh start than from a long run, so it makes many short ones.
STEPS_PER_PARAMETER, ROUGH_TOLERANCE = 30, 1e-5
POLISHING_SIDES = (0.03, 0.003, 0.01, 0.001)


def minimise(
    problem: Problem,
    starts: Floats,
    options: OptimiserOptions,
    rng: np.random.Generator,
    rounds: int = ROUNDS,
) -> Floats:
    """Batch: the optimum that each start leads to, with `rounds` of any bootstrap restarts."""
    method, tolerance = options.method, options.tolerance

    def local(stage: Problem, points: Floats) -> Floats:
        return fisher_scoring(stage, points, tolerance, options.max_iterations or OWN_STEPS)

    def chosen(stage: Problem, points: Floats) -> Floats:
        if method in LIBRARY_METHODS:
            steps = options.max_iterations or LIBRARY_STEPS
            return np.array([library_minimum(method, stage, p, tolerance, steps) for p in points])
        if not stage.smooth:
            return rough_search(stage, points, options, rng, rounds)
        if method == "bootstrap-restart":
            return bootstrap_restart(local, stage, points, rng, rounds)
        return local(stage, points)

    return problem.search(chosen, problem.box.clip(starts))


def rough_search(
    problem: Problem,
    starts: Floats,
    options: OptimiserOptions,
    rng: np.random.Generator,
    rounds: int,
) -> Floats:
    """Batch: Nelder-Mead with bootstrap restarts, to near an optimum."""
    steps = options.max_iterations or STEPS_PER_PARAMETER * int((~problem.box.fixed).sum())
    tolerance = max(options.tolerance, ROUGH_TOLERANCE)
    search = ShapedSearch(tolerance, steps, rng)
    best = bootstrap_restart(search.local, problem, starts, rng, rounds, search.detour)
    return search.local(problem, best)


def polished(problem: Problem, points: Floats, options: OptimiserOptions) -> Floats:
    """Batch: a simplex stalls on a kink, so fresh ones of several sizes finish the search."""
    for side in POLISHING_SIDES:
        before = problem.objective(points)
        steps = options.max_iterations or OWN_STEPS
        points = simplex_search(problem, points, options.tolerance, steps, side)
        if not (before - problem.objective(points) > WORTHWHILE_GAIN / 10).any():
            break
    return points


def all_optima(problem: Problem, options: OptimiserOptions, rng: np.random.Generator) -> Floats:
    """The ends of searches from the spec's starting values and the model's own, best first."""
    starts, stated = problem.starts(options.starts, rng), problem.box.start
    if not np.isnan(stated).all():
        # The model's own starts still run, so that a poor guess cannot spoil a fit.
        starts = np.vstack([np.where(np.isnan(stated), starts[0], stated), starts])
    ends, values = ranked(problem, minimise(problem, starts, options, rng))
    if not len(ends):
        message = "The model cannot describe these data at any starting value."
        entry = problem.model.options
        if entry.parameters:
            message = offer(
                f"{message} Check the values and bounds under `parameters`.",
                {"to fit without them": entry.setting("parameters", {})},
            )
        raise InputError(message)
    for _ in range(MOST_RESTART_ROUNDS):
        starts, best = problem.restarts(ends), values[0]
        if len(starts):
            ends, values = ranked(
                problem, np.vstack([ends, minimise(problem, starts, options, rng)])
            )
        if values[0] > best - WORTHWHILE_GAIN:
            break
    return ends


def ranked(problem: Problem, points: Floats) -> tuple[Floats, Floats]:
    """The possible points with their values, best first."""
    values = problem.objective(points)
    order = np.argsort(values, kind="stable")
    order = order[np.isfinite(values[order])]
    return points[order], values[order]

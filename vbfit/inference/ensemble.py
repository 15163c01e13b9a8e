"""Estimates for an objective with no derivatives: restarts judge it, and refits give intervals."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.errors import counted, listing
from vbfit.inference import agreement
from vbfit.inference.agreement import agrees, at_horizon, beside, judge_by_agreement
from vbfit.inference.diagnosis import labels_of, more_starts, runaway_message, unhindered_search
from vbfit.inference.estimate import Diagnosis, Estimate, tails
from vbfit.inference.optimise import minimise, polished, ranked, rough_search
from vbfit.inference.restarts import ResamplesInBulk, resample_stack
from vbfit.inference.verdict import Verdict
from vbfit.models.charts import Columns
from vbfit.models.problem import Problem
from vbfit.remedies import offer
from vbfit.spec.sections import OptimiserOptions

FINALISTS, SECOND_CHANCES = 6, 2
REFITS, REFIT_ROUNDS, REFIT_STARTS, NEARBY = 100, 3, 3, 0.05
MOST_CANDIDATES = 100
# Refits are kept within this share of the best objective, if that leaves enough for percentiles.
KEPT_WITHIN, FEWEST_KEPT = 0.1, 50
# In units of a parameter's size: how far equally good optima may differ, and how wide the middle
# 95% of the refits may be, before it is undetermined; and that width before it is called weak.
FLAT, UNBOUNDED, WEAK = 0.75, 3.0, 1.0
# A parameter runs away too if it changes by this share while the runaway one doubles.
CARRIED_ALONG = 0.1


class Refits(NamedTuple):
    theta: Floats
    kept: Bools
    threshold: float

    @property
    def draws(self) -> Floats:
        return self.theta[self.kept] if self.kept.sum() >= FEWEST_KEPT else self.theta


def refit_by_agreement(
    problem: Problem,
    warm: Floats,
    members: int,
    options: OptimiserOptions,
    rng: np.random.Generator,
) -> tuple[Floats, Verdict]:
    """Batch: each replicate's optimum, from the main fit's and from points near it."""
    shape = (members, REFIT_STARTS, len(warm))
    nudges = NEARBY * problem.box.scale * rng.standard_normal(shape)
    nudges[:, 0] = 0
    ends = (warm + nudges).reshape(-1, len(warm))
    owner, values = np.repeat(np.arange(members), REFIT_STARTS), np.empty(shape[:2])
    unsettled = np.ones(members, dtype=bool)
    for _ in range(1 + SECOND_CHANCES):
        rows = unsettled[owner]
        own = problem.take(owner[rows])
        ends[rows] = minimise(own, ends[rows], options, rng, REFIT_ROUNDS)
        values[unsettled] = np.fmin(own.objective(ends[rows]), np.inf).reshape(-1, REFIT_STARTS)
        best, runner_up = np.sort(values, axis=1).T[:2]
        if not (unsettled := ~agrees(runner_up, best)).any():
            break
    theta = beside(problem.model, ends.reshape(shape)[np.arange(members), values.argmin(1)], warm)
    return theta, judge_by_agreement(problem, theta, np.sort(values, axis=1))


def ensemble_estimate(
    problem: Problem, ends: Floats, options: OptimiserOptions, rng: np.random.Generator
) -> Estimate:
    """From the ends of separate searches, best first."""
    model, box = problem.model, problem.box
    ends, values = _finished(problem, ends, options, rng)
    theta = beside(model, ends[:1], np.nan_to_num(agreement.periods(model)) / 2)[0]
    theta = agreement.onto_bounds(problem, theta)
    values[0] = problem.objective(theta[None])[0]
    verdict = judge_by_agreement(problem, theta[None], values[None]).member(0)
    undetermined, draws, tables, messages = np.zeros_like(box.fixed), None, {}, []
    if verdict.runaway.any():
        undetermined = _carried_along(problem, theta, verdict.runaway, options, rng)
        beyond = np.where(theta - box.lower < box.upper - theta, box.lower, box.upper)
        heading = np.where(verdict.runaway, beyond, theta)
        messages = [runaway_message(model, heading, verdict._replace(ridge=undetermined))]
    elif not verdict.converged:
        messages = [_disagreement(problem, ends, values, options)]
    elif not agrees(values[0], further := _within_reach(problem, theta, options)):
        verdict = verdict._replace(distance=np.array(np.inf))
        short = (
            f"The searches stopped short: the objective can fall from {values[0]:.4g} to "
            f"{further:.4g}."
        )
        messages = [offer(short, " ".join(unhindered_search(options)) or more_starts(len(values)))]
    elif not box.fixed.all():
        equals = beside(model, ends[agrees(values, values[0])], theta)
        refits = _refits(problem, theta, ends[:MOST_CANDIDATES], options, rng)
        draws = refits.draws
        undetermined, weak = _open_questions(problem, theta, equals, draws)
        messages = _doubts(problem, refits, undetermined, weak)
        tables = _tables(problem, refits)
    sound = bool(verdict.converged) and not undetermined.any()
    return Estimate(
        theta,
        float(verdict.value),
        int(verdict.rank - undetermined.sum()),
        Diagnosis(bool(verdict.converged), sound, None, messages),
        verdict.at_bound,
        undetermined * box.scale,
        None if draws is None else np.atleast_2d(np.cov((draws - theta).T)),
        draws=draws,
        tables=tables,
    )


def _finished(
    problem: Problem, ends: Floats, options: OptimiserOptions, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The leading searches are polished, and go on, each by itself, while no two agree."""
    for chance in range(1 + SECOND_CHANCES):
        leaders = ends[: FINALISTS * (1 + chance)]
        if chance:
            leaders = minimise(problem, leaders, options, rng)
        leaders = polished(problem, leaders, options)
        ends, values = ranked(problem, np.vstack([leaders, ends[len(leaders) :]]))
        if len(ends) == 1 or agrees(values[1], values[0]):
            break
    return ends, values


def _within_reach(problem: Problem, theta: Floats, options: OptimiserOptions) -> Floats:
    """The value that an unhindered search reaches, since searches cut short can agree by chance."""
    if options.max_iterations or options.tolerance > OptimiserOptions().tolerance:
        theta = polished(problem, theta[None], OptimiserOptions())[0]
    return np.asarray(problem.objective(theta[None])[0])


def _disagreement(problem: Problem, ends: Floats, values: Floats, options: OptimiserOptions) -> str:
    wider = " ".join([*unhindered_search(options), more_starts(len(values))])
    if len(values) == 1:
        return offer("One search cannot confirm the best fit.", wider)
    model, rival = problem.model, beside(problem.model, ends[1:2], ends[0])[0]
    labels = labels_of(model, np.abs(rival - ends[0]) > FLAT * _sizes(problem, ends[0]))
    message = (
        f"No two of {len(values)} searches agree on the best fit: the two lowest objectives are "
        f"{values[0]:.4g} and {values[1]:.4g}."
    )
    if labels:
        message += f" They differ most in {listing(labels)}. {model.advice(labels)}"
    return offer(message, {"for a wider search": wider})


def _carried_along(
    problem: Problem,
    theta: Floats,
    runaway: Bools,
    options: OptimiserOptions,
    rng: np.random.Generator,
) -> Bools:
    """The runaway parameters, and those that move when one is held further from its horizon."""
    box, index = problem.box, int(runaway.argmax())
    rising = box.upper[index] - theta[index] < theta[index] - box.lower[index]
    inward = np.abs(theta[index]) * (-0.5 if rising else 1)
    held = problem.model.holding(index, theta[index] + inward).problem(problem.sample)
    ends, _ = ranked(held, minimise(held, np.tile(theta, (FINALISTS, 1)), options, rng))
    size = np.where(box.lower > 0, theta, _sizes(problem, theta))
    moved = np.abs(beside(problem.model, ends[:1], theta) - theta) > CARRIED_ALONG * size
    return runaway | moved.any(axis=0)


def _refits(
    problem: Problem,
    theta: Floats,
    candidates: Floats,
    options: OptimiserOptions,
    rng: np.random.Generator,
) -> Refits:
    """Each starts from the optimum that suits its resample best, lest all cling to one point."""
    number = problem.refits if isinstance(problem, ResamplesInBulk) else REFITS
    stack = resample_stack(problem, number, rng)
    starts = candidates[
        np.nanargmin([stack.objective(np.tile(c, (number, 1))) for c in candidates], axis=0)
    ]
    ends = rough_search(stack, starts, options, rng, REFIT_ROUNDS)
    best, values = problem.objective(theta[None])[0], stack.objective(ends)
    threshold, possible = best + KEPT_WITHIN * abs(best), np.isfinite(values)
    ends = beside(problem.model, ends, theta)
    return Refits(ends[possible], values[possible] <= threshold, threshold)


def _sizes(problem: Problem, theta: Floats) -> Floats:
    """What a change in each parameter is measured against: for a phase, a quarter of a turn."""
    period = agreement.periods(problem.model)
    return np.where(np.isnan(period), np.maximum(np.abs(theta), problem.box.scale), period / 4)


def _open_questions(
    problem: Problem, theta: Floats, equals: Floats, draws: Floats
) -> tuple[Bools, Bools]:
    """Which parameters the data do not determine, and which they determine only weakly."""
    size, limits = _sizes(problem, theta), np.quantile(draws, tails(0.95), axis=0)
    width = (limits[1] - limits[0]) / size
    undetermined = (np.ptp(equals, axis=0) > FLAT * size) | (width > UNBOUNDED)
    undetermined |= at_horizon(problem, limits).any(axis=0)
    return undetermined, (width > WEAK) & ~undetermined


def _doubts(problem: Problem, refits: Refits, undetermined: Bools, weak: Bools) -> list[str]:
    model, doubts = problem.model, []
    if labels := labels_of(model, undetermined):
        doubts.append(
            f"The data do not determine {counted(len(labels), 'parameter')}: {listing(labels)}. "
            f"Very different values fit about equally well. {model.advice(labels)}"
        )
    if labels := labels_of(model, weak):
        advice = "" if undetermined.any() else f" {model.advice(labels)}"
        doubts.append(
            f"The data say little about {listing(labels)}: the refits range widely.{advice}"
        )
    if len(refits.draws) > refits.kept.sum():
        doubts.append(
            f"{refits.kept.sum()} of {len(refits.kept)} refits came within {KEPT_WITHIN:.0%} of "
            "the best objective, too few for intervals, which therefore use them all. That is "
            "usual when a model fits to within the sampling error."
        )
    return doubts


def _tables(problem: Problem, refits: Refits) -> dict[str, Columns]:
    draws, names = refits.draws, [str(each.label) for each in problem.model.parameters]
    tables: dict[str, Columns] = {
        "refits": {
            "refits": [len(refits.theta)],
            "threshold": [refits.threshold],
            "kept": [int(refits.kept.sum())],
            "used": [len(draws)],
        }
    }
    if pairs := list(combinations(np.flatnonzero(np.ptp(draws, axis=0) > 0), 2)):
        matrix = np.corrcoef(draws.T)
        tables["correlations"] = {
            "parameter": [names[first] for first, _ in pairs],
            "other": [names[second] for _, second in pairs],
            "correlation": [matrix[pair] for pair in pairs],
        }
    return tables

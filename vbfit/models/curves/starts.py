"""Starting values: a grid over the nonlinear parameters, with the rest solved for at each point."""

from typing import TYPE_CHECKING

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.models.curves.curve import Limits, Means

if TYPE_CHECKING:
    from vbfit.models.curves.problem import CurveProblem

# The grid needs only the shape of the data, which this many ages show well enough.
MOST_AGES = 250
# Small samples have many local optima and cheap steps, so they get more starts.
TERMS_TO_SPEND, FEWEST_STARTS, MOST_STARTS = 6000, 8, 60
SAME_OPTIMUM = 1e-3
MOST_SWAPS, MOST_FLATTENINGS = 6, 5


def starting_values(problem: "CurveProblem", number: int | None) -> Floats:
    model = problem.model
    if number is None and not _is_simple(problem):
        number = int(np.clip(TERMS_TO_SPEND // len(problem.age), FEWEST_STARTS, MOST_STARTS))
    each = [
        _candidates(problem, m, lim, number)
        for m, lim in zip(problem.means, problem.limits, strict=True)
    ]
    starts = _assembled(problem, each)
    if len(each) > 1:
        # Averaging can spoil a shared parameter, which one curve through all the fish cannot.
        pooled = Means(*(np.concatenate(parts) for parts in zip(*problem.means, strict=True)))
        order = np.argsort(pooled.age, kind="stable")
        common = _candidates(problem, Means(*(a[order] for a in pooled)), problem.limits[0], number)
        starts = np.vstack([starts, _assembled(problem, [common] * len(each))])
    starts = _with_spread(problem, model.box.clip(starts))
    return starts[np.argsort(problem.objective(starts), kind="stable")][:number]


def _is_simple(problem: "CurveProblem") -> bool:
    """Whether this is least squares in one nonlinear parameter, whose grid shows every optimum."""
    model = problem.model
    plain = model.options.error == "normal" and not model.options.parameters
    return plain and len(model.parameters) == 4


def _candidates(
    problem: "CurveProblem", means: Means, limits: Limits, number: int | None
) -> Floats:
    """The grid's local minima, best first, and then enough other good points to make `number`."""
    curve, error = problem.model.curve, problem.model.error
    if len(means.age) > MOST_AGES:
        chosen = np.linspace(0, len(means.age) - 1, MOST_AGES).round().astype(int)
        means = Means(*(column[chosen] for column in means))
    if relative := error.logarithmic or error.follows_curve:
        means = means._replace(weight=means.weight / means.length**2)
    for _ in range(MOST_FLATTENINGS):
        p = {name: np.clip(v, *limits[name]) for name, v in curve.grid(means, limits).items()}
        lengths = curve.length(p, means.age)
        misfit = (lengths - means.length) ** 2 @ means.weight
        possible = ~np.isnan(misfit) & ((lengths > 0).all(axis=-1) | (not relative))
        misfit = np.where(possible, misfit, np.inf)
        if possible.any():
            break
        # Every curve was below zero at the youngest age, which a flatter one will not be.
        means = means._replace(length=np.sqrt(means.length * means.length.max()))
    lowest = _local_minima(misfit).ravel()
    order = np.lexsort((misfit.ravel(), ~lowest))
    minima, others = order[: lowest.sum()], order[lowest.sum() :]
    if number is not None:
        # Spread over the better part of the grid, since the very best points share one valley.
        wanted = min(max(number - len(minima), 0), len(others))
        picks = np.linspace(0, max(wanted, len(others) // 2) - 1, wanted).round().astype(int)
        minima = np.concatenate([minima, others[picks]])[:number]
    columns = [
        np.broadcast_to(p[name][..., 0], misfit.shape).ravel() for name in problem.model.names
    ]
    return np.stack(columns, axis=1)[minima if len(minima) else order[:1]]


def _local_minima(values: Floats) -> Bools:
    lowest = np.isfinite(values)
    for axis in range(values.ndim):
        lowest &= np.diff(values, axis=axis, prepend=np.inf) < 0
        lowest &= np.diff(values, axis=axis, append=np.inf) >= 0
    return lowest


def _assembled(problem: "CurveProblem", each: list[Floats]) -> Floats:
    """Vectors from each group's candidates, rank by rank, with shared parameters averaged."""
    model, count = problem.model, max(map(len, each))
    starts = np.zeros((count, len(model.parameters)))
    for index, candidates in zip(model.index, each, strict=True):
        starts[:, index[: len(model.names)]] += candidates[np.arange(count) % len(candidates)]
    return starts / np.bincount(model.index.ravel())


def _with_spread(problem: "CurveProblem", starts: Floats) -> Floats:
    model = problem.model
    centres = np.hstack([problem.centres(starts, group)[0] for group in range(len(model.groups))])
    spread = model.error.start(problem.sums, problem.age, centres)
    starts[:, model.index[:, len(model.names) :]] = spread[:, None]
    return model.box.clip(starts)


def further_starts(problem: "CurveProblem", ends: Floats) -> Floats:
    """The best fit with one group's curve swapped for a neighbour, or for one found elsewhere."""
    model = problem.model
    columns = model.index[:, : len(model.names)]
    starts = []
    for group, index in enumerate(columns):
        near = model.curve.neighbours(model.values(ends[:1], group)[0])
        donors = np.hstack(np.broadcast_arrays(*(near[name] for name in model.names)))
        if len(columns) > 1:
            distinct = np.diff(problem.objective(ends), prepend=-np.inf) > SAME_OPTIMUM
            others = [ends[distinct][1:MOST_SWAPS, index], ends[0, columns[:MOST_SWAPS]]]
            donors = np.vstack([donors, *others])
        starts.append(np.repeat(ends[:1], len(donors), axis=0))
        starts[-1][:, index] = donors
    changed = model.box.clip(np.vstack(starts)[:MOST_STARTS])
    return _with_spread(problem, changed) if len(changed) else changed

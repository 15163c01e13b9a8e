"""How a curve is searched: starts from a grid, and steps that follow the curve's own valley."""

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
from vbfit.likelihood.objective import Objective
from vbfit.models.curves.formula import Values
from vbfit.models.curves.kernel import Limits, Means
from vbfit.models.curves.model import CurveModel
from vbfit.models.curves.term import CurveTerm
from vbfit.search.plans import Direct

# The grid needs only the shape of the data, which this many ages show well enough.
MOST_AGES = 250
# Small samples have many local optima and cheap steps, so they get more starts.
SLOTS_TO_SPEND = 6000
FEWEST_STARTS = 8
MOST_STARTS = 60
# Two ends of searches whose log-likelihoods differ by less than this.
SAME_OPTIMUM = 1e-3
MOST_SWAPS = 6
MOST_FLATTENINGS = 5


def curve_search(model: CurveModel, objective: Objective) -> Direct:
    guide = _Guide(model, objective)
    return Direct(guide.starts, guide.path, guide.neighbours)


class _Guide:
    """It asks the kernel about one group at a time, and puts the answers into whole vectors."""

    def __init__(self, model: CurveModel, objective: Objective) -> None:
        self._model = model
        self._objective = objective
        term = objective.terms[0]
        assert isinstance(term, CurveTerm)
        self._term = term
        self._means = [self._means_in(slots) for slots in term.of_group]
        self._anchors = [means.anchors for means in self._means]
        self._limits = [self._limits_of(index) for index in model.index]

    def _means_in(self, slots: slice) -> Means:
        cells = self._model.cells
        cell = self._term.slots.cell[slots]
        share = self._term.slots.share[slots]
        return Means(cells.points.age[cell], cells.mean[cell], share * cells.weight[cell]).by_age()

    def _limits_of(self, index: Ints) -> Limits:
        bounds = self._model.bounds
        places = zip(self._model.names, index, strict=False)
        return {name: (bounds.lower[place], bounds.upper[place]) for name, place in places}

    def starts(self, number: int | None, rng: np.random.Generator) -> Floats:
        if number is None and not self._grid_shows_every_optimum():
            number = int(np.clip(SLOTS_TO_SPEND // len(self._term.age), FEWEST_STARTS, MOST_STARTS))
        each = [
            self._candidates(means, limits, number)
            for means, limits in zip(self._means, self._limits, strict=True)
        ]
        starts = self._assembled(each)
        if len(each) > 1:
            # Averaging can spoil a shared parameter, which one curve through all the fish cannot.
            pooled = Means(*map(np.concatenate, zip(*self._means, strict=True))).by_age()
            common = self._candidates(pooled, self._limits[0], number)
            starts = np.vstack([starts, self._assembled([common] * len(each))])
        starts = self._with_spread(starts)
        return starts[np.argsort(self._objective.value(starts), kind="stable")][:number]

    def _grid_shows_every_optimum(self) -> bool:
        model = self._model
        is_plain = model.options.error == "normal" and not model.options.parameters
        return is_plain and model.curve.has_one_nonlinear_parameter and len(model.parameters) == 4

    def _scored_grid(self, means: Means, limits: Limits) -> tuple[Values, Floats]:
        """The kernel's grid, and the sum of squares at each of its points."""
        curve = self._model.curve
        error = self._model.error
        if len(means.age) > MOST_AGES:
            chosen = np.linspace(0, len(means.age) - 1, MOST_AGES).round().astype(int)
            means = Means(*(column[chosen] for column in means))
        relative = error.logarithmic or error.follows_curve
        if relative:
            means = means._replace(weight=means.weight / means.length**2)
        for _ in range(MOST_FLATTENINGS):
            p = {name: np.clip(v, *limits[name]) for name, v in curve.grid(means, limits).items()}
            lengths = curve.length(p, means.age)
            misfit = (lengths - means.length) ** 2 @ means.weight
            possible = ~np.isnan(misfit)
            if relative:
                possible &= (lengths > 0).all(axis=-1)
            misfit = np.where(possible, misfit, np.inf)
            if possible.any():
                break
            # Every curve was below zero at the youngest age, which a flatter one will not be.
            means = means._replace(length=np.sqrt(means.length * means.length.max()))
        return p, misfit

    def _candidates(self, means: Means, limits: Limits, number: int | None) -> Floats:
        """The grid's local minima, best first, and enough other good points to make `number`."""
        p, misfit = self._scored_grid(means, limits)
        lowest = _local_minima(misfit).ravel()
        order = np.lexsort((misfit.ravel(), ~lowest))
        minima, others = np.split(order, [lowest.sum()])
        if number is not None:
            # Spread over the better part of the grid, since the very best points share one valley.
            wanted = min(max(number - len(minima), 0), len(others))
            picks = np.linspace(0, max(wanted, len(others) // 2) - 1, wanted).round().astype(int)
            minima = np.concatenate([minima, others[picks]])[:number]
        names = self._model.names
        columns = [np.broadcast_to(p[name][..., 0], misfit.shape).ravel() for name in names]
        return np.stack(columns, axis=1)[minima if len(minima) else order[:1]]

    def _assembled(self, each: list[Floats]) -> Floats:
        """Vectors from each group's candidates, rank by rank, with shared parameters averaged."""
        model = self._model
        count = max(map(len, each))
        starts = np.zeros((count, len(model.parameters)))
        for index, candidates in zip(model.index, each, strict=True):
            starts[:, index[: len(model.names)]] += candidates[np.arange(count) % len(candidates)]
        return starts / np.bincount(model.index.ravel())

    def _with_spread(self, starts: Floats) -> Floats:
        """These curves, each with the error's parameters that suit its residuals."""
        model = self._model
        term = self._term
        starts = model.bounds.clip(starts)
        spread = model.error.start(term.sums, term.age, term.moments(starts)[0])
        starts[:, model.index[:, len(model.names) :]] = spread[:, None]
        return model.bounds.clip(starts)

    def neighbours(self, ends: Floats) -> Floats:
        """The best fit with one group's curve swapped for a neighbour, or one found elsewhere."""
        model = self._model
        columns = model.index[:, : len(model.names)]
        starts = []
        for group, index in enumerate(columns):
            nearby = model.curve.neighbours(model.values(ends[:1], group)[0])
            donors = np.hstack(np.broadcast_arrays(*(nearby[name] for name in model.names)))
            if len(columns) > 1:
                distinct = np.diff(self._objective.value(ends), prepend=-np.inf) > SAME_OPTIMUM
                others = [ends[distinct][1:MOST_SWAPS, index], ends[0, columns[:MOST_SWAPS]]]
                donors = np.vstack([donors, *others])
            starts.append(np.repeat(ends[:1], len(donors), axis=0))
            starts[-1][:, index] = donors
        changed = np.vstack(starts)[:MOST_STARTS]
        return self._with_spread(changed) if len(changed) else changed

    def path(self, theta: Floats, step: Floats, free: Bools) -> Floats:
        """Batch: where a step leads, once each group's kernel has bent it."""
        model = self._model
        error = slice(model.curve_size, None)
        moved = theta + step
        # A variance is linear in the squared residuals, so a step in it arrives at once.
        variance = theta[:, error] * (theta + 2 * step)[:, error]
        moved[:, error] = np.where(
            free[:, error] & (variance > 0), np.sqrt(variance), moved[:, error]
        )
        # No one group may bend the path of a parameter that others share.
        free = free & (np.bincount(model.index.ravel()) == 1)
        for group, index in enumerate(model.index):
            p, steps, own = (model.values(array, group)[0] for array in (theta, step, free))
            p = model.curve.move(p, steps, own, self._anchors[group], self._limits[group])
            moved[:, index[: len(p)]] = np.hstack([p[name] for name in model.names])
        return moved


def _local_minima(values: Floats) -> Bools:
    lowest = np.isfinite(values)
    for axis in range(values.ndim):
        lowest &= np.diff(values, axis=axis, prepend=np.inf) < 0
        lowest &= np.diff(values, axis=axis, append=np.inf) >= 0
    return lowest

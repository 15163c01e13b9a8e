"""Where the search for a curve starts: from its grid, and then from neighbouring optima."""

from functools import partial

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.likelihood.objective import Objective
from vbfit.models.curves.grid import grid_shows_every_optimum, local_minima, remembered_grid
from vbfit.models.curves.kernel import Limits, Means
from vbfit.models.curves.likelihood import term_of_cells
from vbfit.models.curves.model import CurveModel
from vbfit.models.curves.term import CurveTerm
from vbfit.models.curves.valley import Valley, limits_of
from vbfit.search.minimise import ranked
from vbfit.search.plans import Direct, Path, Stage
from vbfit.search.scoring import SCORING_STEPS, fisher_scoring

# Small samples have many local optima and cheap steps, so they get more starts.
SLOTS_TO_SPEND = 6000
FEWEST_STARTS = 8
MOST_STARTS = 60
# Two ends of searches whose log-likelihoods differ by less than this.
SAME_OPTIMUM = 1e-3
MOST_SWAPS = 6
CLEARLY_APART = 0.1
HOPELESS = 20.0
MOST_DEAR_STARTS = 5
LEAST_SHRINKAGE = 0.05


def curve_search(model: CurveModel, objective: Objective) -> Direct:
    guide = _Guide(model, objective)
    path = partial(_with_others, model, guide.path) if model.others() else guide.path
    return Direct(guide.starts, path, guide.neighbours)


def _with_others(model: CurveModel, path: Path, theta: Floats, step: Floats, free: Bools) -> Floats:
    """A likelihood is nearer a parabola in 1/df and in the gamma's rate, so steps follow those."""
    moved = path(theta, step, free)
    for place in np.unique(model.index[:, model.of_error.stop :]):
        value = theta[:, place]
        moved[:, place] = value + step[:, place]
        if model.parameters[place].label.parameter in ("df", "age_scale"):
            inverse = np.maximum(1 - step[:, place] / value, LEAST_SHRINKAGE) / value
            moved[:, place] = np.where(free[:, place], 1 / inverse, moved[:, place])
    return moved


class _Guide:
    """It asks the kernel about one group at a time, and puts the answers into whole vectors."""

    def __init__(self, model: CurveModel, objective: Objective) -> None:
        self._model = model
        self._objective = objective
        term = objective.terms[0]
        self._is_of_cells = isinstance(term, CurveTerm)
        if not isinstance(term, CurveTerm):
            term = term_of_cells(model, term.observations)
        self._term = term
        self._means = [self._means_in(slots) for slots in term.of_group]
        self._limits = [limits_of(model, model.bounds, index) for index in model.index]
        self.path = Valley(model, [means.anchors for means in self._means], self._limits)

    def _means_in(self, slots: slice) -> Means:
        cells = self._model.cells
        cell = self._term.slots.cell[slots]
        share = self._term.slots.share[slots]
        return Means(cells.points.age[cell], cells.mean[cell], share * cells.weight[cell]).by_age()

    def starts(self, number: int | None, rng: np.random.Generator) -> Floats:
        if self._is_of_cells:
            return self._from_grid(number)
        # A sum over single fish is dear, so it starts from the optima of the nearest cheap one.
        rough = self._from_grid(number)
        cheap = Objective(
            self._model.parameters, self._model.bounds, [self._term], self._objective.penalties
        )
        ends = fisher_scoring(Stage(cheap, self.path), rough, SAME_OPTIMUM / 10, SCORING_STEPS)
        ends, values = ranked(cheap, ends)
        is_rival = (np.diff(values, prepend=-np.inf) > CLEARLY_APART) & (
            values < values[:1] + HOPELESS
        )
        distinct = ends[is_rival][:MOST_DEAR_STARTS]
        # Outliers, or a curve that runs away, can mislead the cheap one.
        may_mislead = (
            self._model.options.error == "student-t" or cheap.bounds.run_away(ends[:1]).any()
        )
        if len(ends) and not (number or may_mislead):
            return distinct
        return np.vstack([distinct, rough[: number or 1]])[:number]

    def _from_grid(self, number: int | None) -> Floats:
        if number is None and not grid_shows_every_optimum(self._model):
            number = int(np.clip(SLOTS_TO_SPEND // self._term.work, FEWEST_STARTS, MOST_STARTS))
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

    def _candidates(self, means: Means, limits: Limits, number: int | None) -> Floats:
        """The grid's local minima, best first, and enough other good points to make `number`."""
        points, misfit = remembered_grid(self._model, means, limits)
        lowest = local_minima(misfit, misfit.ndim).ravel()
        order = np.lexsort((misfit.ravel(), ~lowest))
        minima, others = np.split(order, [lowest.sum()])
        if number is not None:
            # Spread over the better part of the grid, since the very best points share one valley.
            wanted = min(max(number - len(minima), 0), len(others))
            picks = np.linspace(0, max(wanted, len(others) // 2) - 1, wanted).round().astype(int)
            minima = np.concatenate([minima, others[picks]])[:number]
        return points.reshape(misfit.size, -1)[minima if len(minima) else order[:1]]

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
        starts[:, model.index[:, model.of_error]] = spread[:, None]
        starts[:, model.index[:, model.of_error.stop :]] = list(model.others().values())
        return model.bounds.clip(starts)

    def neighbours(self, ends: Floats) -> Floats:
        """The best fit with one group's curve swapped for a neighbour, or one found elsewhere."""
        model = self._model
        columns = model.index[:, : len(model.names)]
        if len(columns) > 1:
            distinct = np.diff(self._objective.value(ends), prepend=-np.inf) > SAME_OPTIMUM
            elsewhere = ends[distinct][1:MOST_SWAPS]
            lenders = 0 if grid_shows_every_optimum(model) else MOST_SWAPS
        starts: list[Floats] = []
        for group, index in enumerate(columns):
            if sum(map(len, starts)) >= MOST_STARTS:
                break
            nearby = model.curve.neighbours(model.values(ends[:1], group)[0])
            donors = np.hstack(np.broadcast_arrays(*(nearby[name] for name in model.names)))
            if len(columns) > 1:
                donors = np.vstack([donors, elsewhere[:, index], ends[0, columns[:lenders]]])
            starts.append(np.repeat(ends[:1], len(donors), axis=0))
            starts[-1][:, index] = donors
        changed = np.vstack(starts)[:MOST_STARTS]
        return self._with_spread(changed) if len(changed) else changed

"""Where the search for a curve starts: from its grid, and then from neighbouring optima."""

import numpy as np

from vbfit.arrays import Floats
from vbfit.likelihood.objective import Objective
from vbfit.models.curves.grid import grid_shows_every_optimum, local_minima, remembered_grid
from vbfit.models.curves.kernel import Limits, Means
from vbfit.models.curves.model import CurveModel
from vbfit.models.curves.term import CurveTerm
from vbfit.models.curves.valley import Valley, limits_of
from vbfit.search.plans import Direct

# Small samples have many local optima and cheap steps, so they get more starts.
SLOTS_TO_SPEND = 6000
FEWEST_STARTS = 8
MOST_STARTS = 60
# Two ends of searches whose log-likelihoods differ by less than this.
SAME_OPTIMUM = 1e-3
MOST_SWAPS = 6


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
        self._limits = [limits_of(model, model.bounds, index) for index in model.index]
        self.path = Valley(model, [means.anchors for means in self._means], self._limits)

    def _means_in(self, slots: slice) -> Means:
        cells = self._model.cells
        cell = self._term.slots.cell[slots]
        share = self._term.slots.share[slots]
        return Means(cells.points.age[cell], cells.mean[cell], share * cells.weight[cell]).by_age()

    def starts(self, number: int | None, rng: np.random.Generator) -> Floats:
        if number is None and not grid_shows_every_optimum(self._model):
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
        starts[:, model.index[:, len(model.names) :]] = spread[:, None]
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

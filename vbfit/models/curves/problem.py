"""A curve's likelihood, from the statistics of each group and age."""

from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np

from vbfit.arrays import Bools, Floats, Ints, sum_by
from vbfit.data.observations import Observations
from vbfit.errors import InputError
from vbfit.models import normal
from vbfit.models.curves.curve import Limits, Means
from vbfit.models.curves.options import CurveOptions
from vbfit.models.curves.starts import further_starts, starting_values
from vbfit.models.problem import Curvature, Derivatives, Problem
from vbfit.remedies import offer

if TYPE_CHECKING:
    from vbfit.models.curves.model import CurveModel

# A batch whose Jacobians would hold more than this is worked in parts, to bound the memory.
JACOBIAN_VALUES = 2_000_000


class CurveProblem(Problem):
    """Its terms are the cells, group by group. A cell in no group is a part of a term in each."""

    model: "CurveModel"
    stacks = True
    takes_bare_means = True

    def __init__(self, model: "CurveModel", sample: Observations) -> None:
        super().__init__(model, sample)
        members = list(model.members(sample.points))
        self._cell = np.concatenate([index for index, _ in members])
        self._share = np.concatenate([share for _, share in members])
        ends = np.cumsum([len(index) for index, _ in members])
        self.terms = [slice(end - len(m[0]), end) for end, m in zip(ends, members, strict=True)]
        self.age, self.approximate = sample.points.age[self._cell], bool((self._share < 1).any())

        self._fitted = _logarithms(sample, model.options) if model.error.logarithmic else sample
        cells = self._fitted.cells
        weight, squares = (self._share * s[..., self._cell] for s in (cells.weight, cells.squares))
        counted = weight if sample.averaged is None else self._share * cells.n[..., self._cell]
        self.sums = normal.Sums(weight, cells.mean[..., self._cell], squares, counted)
        self.means = [self._means(term) for term in self.terms]
        self._anchors = [means.anchors for means in self.means]
        self.limits = [self._limits(index) for index in model.index]

    def _means(self, term: slice) -> Means:
        cells, cell = self.model.cells, self._cell[term]
        order = np.argsort(cells.points.age[cell], kind="stable")
        weight = self._share[term] * cells.weight[cell]
        return Means(cells.points.age[cell][order], cells.mean[cell][order], weight[order])

    def _limits(self, index: Ints) -> Limits:
        box = self.box
        return {
            n: (box.lower[i], box.upper[i]) for n, i in zip(self.model.names, index, strict=False)
        }

    def take(self, members: Ints) -> Self:
        if self.sums.mean.ndim == 1:
            return self
        part = copy(self)
        part.sums = normal.Sums(*(statistic[members] for statistic in self.sums))
        return part

    def starts(self, number: int | None, rng: np.random.Generator) -> Floats:
        return starting_values(self, number)

    def restarts(self, ends: Floats) -> Floats:
        return further_starts(self, ends)

    def centres(self, theta: Floats, group: int) -> tuple[Floats, Floats]:
        """Batch: the centre and the SD of one group's terms, on the scale that is normal."""
        model, age = self.model, self.age[self.terms[group]]
        p, own = model.values(theta, group)
        curve = model.curve.length(p, age)
        return np.log(curve) if model.error.logarithmic else curve, model.error.sd(
            own, p, age, curve
        )

    def _change_of_variable(self) -> Floats | float:
        """What makes a density of ln(length) one of length, so that AICs can be compared."""
        sums = self.sums
        return (sums.weight * sums.mean).sum(axis=-1) if self.model.error.logarithmic else 0.0

    def objective(self, theta: Floats) -> Floats:
        by_group = [self.centres(theta, group) for group in range(len(self.terms))]
        mean, sd = (np.hstack(parts) for parts in zip(*by_group, strict=True))
        return normal.negative_loglik(self.sums, mean, sd**2) + self._change_of_variable()

    def _prediction(self, theta: Floats) -> normal.Prediction:
        model, (batch, size), terms = self.model, theta.shape, len(self.age)
        mean, variance = np.empty((2, batch, terms))
        of_mean = np.zeros((batch, model.curve_size, terms))
        skipped = 0 if model.error.follows_curve else model.curve_size
        of_variance = np.zeros((batch, size - skipped, terms))
        for group, (term, index) in enumerate(zip(self.terms, model.index, strict=True)):
            (p, own), age = model.values(theta, group), self.age[term]
            curve, slopes = model.curve.linearised(p, age)
            sd = model.error.sd(own, p, age, curve)
            by_own, by_curve = model.error.sd_slopes(own, p, age, curve, slopes)
            mean[:, term] = np.log(curve) if model.error.logarithmic else curve
            variance[:, term] = sd**2
            of_variance[:, index[len(p) :] - skipped, term] = 2 * sd[:, None] * by_own
            for name, column in zip(model.names, index, strict=False):
                of_mean[:, column, term] = (
                    slopes[name] / curve if model.error.logarithmic else slopes[name]
                )
                if by_curve:
                    of_variance[:, column, term] = 2 * sd * by_curve[name]
        return normal.Prediction(mean, variance, of_mean, of_variance)

    def derivatives(self, theta: Floats) -> Derivatives:
        if len(theta) > 1 and theta.size * len(self.age) > JACOBIAN_VALUES:
            halves = np.array_split(np.arange(len(theta)), 2)
            parts = [self.take(members).derivatives(theta[members]) for members in halves]
            return Derivatives(*map(np.concatenate, zip(*parts, strict=True)))
        found = normal.derivatives(self.sums, self._prediction(theta), theta.shape[1])
        return found._replace(value=found.value + self._change_of_variable())

    def curvature(self, theta: Floats, estimated: Bools) -> Curvature:
        """With one variance, what R's nls gives: s²(JᵀJ)⁻¹, and t on n - p degrees of freedom."""
        size = self.model.curve_size
        one_variance = self.model.error.constant and estimated[size:].tolist() == [True]
        if not one_variance or self.sample.weight is not None:
            return super().curvature(theta, estimated)
        n = self.sample.count.sum()
        left = n - estimated[:size].sum()
        return Curvature(self.derivatives(theta[None]).information[0] * left / n, left)

    def score_variance(self, theta: Floats) -> Floats | None:
        if self.sample.weight is None:
            return None
        predicted = normal.Prediction(*(part[0] for part in self._prediction(theta[None])))
        of_terms = normal.score_polynomials(self.sums, predicted, len(theta)) * self._share
        of_cells = sum_by(self._cell, of_terms.reshape(-1, len(self.age)), len(self.sample.points))
        return normal.score_variance(
            of_cells.reshape(3, len(theta), -1), self._fitted.squared_weight_moments()
        )

    def move(self, theta: Floats, step: Floats, free: Bools) -> Floats:
        model, size = self.model, self.model.curve_size
        moved = theta + step
        # A variance is linear in the squared residuals, so a step in it arrives at once.
        variance = theta[:, size:] * (theta + 2 * step)[:, size:]
        moved[:, size:] = np.where(
            free[:, size:] & (variance > 0), np.sqrt(variance), moved[:, size:]
        )
        # No one group may bend the path of a parameter that others share.
        free = free & (np.bincount(model.index.ravel()) == 1)
        for group, index in enumerate(model.index):
            p, steps, own = (model.values(array, group)[0] for array in (theta, step, free))
            p = model.curve.move(p, steps, own, self._anchors[group], self.limits[group])
            moved[:, index[: len(p)]] = np.hstack([p[name] for name in model.names])
        return moved


def _logarithms(sample: Observations, options: CurveOptions) -> Observations:
    if sample.are_means:
        flags = [options.setting("error", "cv")]
        if options.groups and options.groups.separate:
            flags.append(options.setting("groups.separate", "cv"))
        for selector in options.parameters:
            if selector.startswith("sigma"):
                flags.append(options.setting(f"parameters.{selector}", None))
        problem = (
            "A lognormal error needs the length of each fish, and these rows are means. "
            "error: cv has the same spread and works from means."
        )
        raise InputError(offer(problem, " ".join(flags)))
    return replace(sample, value=np.log(sample.value))

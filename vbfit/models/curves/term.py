"""A curve's likelihood, from the statistics of each group and age.

`NormalTerm` does the sums. This gives it a mean and a variance for each slot, shaped (batch,
slots), and their derivatives, shaped (batch, parameters, slots). With a lognormal error they are
those of ln(length).
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
from vbfit.data.observations import Observations
from vbfit.errors import InputError
from vbfit.likelihood.normal import NormalTerm, Prediction, Slots, Sums
from vbfit.likelihood.term import Curvature, Derivatives
from vbfit.models.advice import too_few
from vbfit.models.curves.model import CurveModel
from vbfit.models.curves.options import CurveOptions
from vbfit.remedies import offer, setting

# From this many groups on, it is quicker to work each apart than to multiply all their zeros.
MANY_GROUPS = 6


def curve_terms(model: CurveModel, observations: Observations) -> list["CurveTerm"]:
    _require_a_visible_season(model)
    _require_enough_data(model)
    if model.error.logarithmic and observations.are_means:
        raise _lognormal_means(model.options)
    kind = ManyGroupsTerm if len(model.groups) >= MANY_GROUPS else CurveTerm
    return [kind(model, observations)]


class CurveTerm(NormalTerm):
    """Its slots are the cells, group by group. A cell in no group has a share of a slot in each."""

    stacks = True

    def __init__(self, model: CurveModel, observations: Observations) -> None:
        members = list(model.members(observations.points))
        slots = Slots(*map(np.concatenate, zip(*members, strict=True)))
        super().__init__(observations, model.bounds, slots, model.error.logarithmic)
        self.model = model
        self.age = observations.points.age[slots.cell]
        edges = np.cumsum([0, *(len(cells) for cells, _ in members)])
        self.of_group = [slice(*ends) for ends in pairwise(edges)]

    def resampled(self, rng: np.random.Generator, members: int) -> "CurveTerm":
        observations = self.observations.resampled(rng)
        return type(self)(self.model, observations)

    def moments(self, theta: Floats) -> tuple[Floats, Floats]:
        model = self.model
        mean = np.empty((len(theta), self.age.shape[-1]))
        variance = np.empty_like(mean)
        for group, slots in enumerate(self.of_group):
            p, own = model.values(theta, group)
            curve = model.curve.length(p, self.age[..., slots])
            mean[:, slots] = np.log(curve) if model.error.logarithmic else curve
            variance[:, slots] = model.error.sd(own, p, self.age[..., slots], curve) ** 2
        return mean, variance

    def prediction(self, theta: Floats) -> Prediction:
        model = self.model
        error = model.error
        batch, size = theta.shape
        mean = np.empty((batch, self.age.shape[-1]))
        variance = np.empty_like(mean)
        of_mean = np.zeros((batch, model.curve_size, self.age.shape[-1]))
        # The variance's derivatives leave out the curve's parameters if it does not follow them.
        skipped = 0 if error.follows_curve else model.curve_size
        of_variance = np.zeros((batch, size - skipped, self.age.shape[-1]))
        for group, (slots, index) in enumerate(zip(self.of_group, model.index, strict=True)):
            p, own = model.values(theta, group)
            age = self.age[..., slots]
            curve, slopes = model.curve.linearised(p, age)
            sd = error.sd(own, p, age, curve)
            by_own, by_curve = error.sd_slopes(own, p, age, curve, slopes)
            mean[:, slots] = np.log(curve) if error.logarithmic else curve
            variance[:, slots] = sd**2
            of_variance[:, index[len(p) :] - skipped, slots] = 2 * sd[:, None] * by_own
            for name, column in zip(model.names, index, strict=False):
                slope = slopes[name]
                of_mean[:, column, slots] = slope / curve if error.logarithmic else slope
                if by_curve:
                    of_variance[:, column, slots] = 2 * sd * by_curve[name]
        return Prediction(mean, variance, of_mean, of_variance)

    def curvature(self, theta: Floats, estimated: Bools) -> Curvature:
        matrices, freedom = self.curvatures(theta[None], estimated, np.array([self.n]))
        return Curvature(matrices[0], float(freedom[0]))

    def curvatures(self, theta: Floats, estimated: Bools, n: Floats) -> tuple[Floats, Floats]:
        """Batch. With one variance, what R's nls gives: s²(JᵀJ)⁻¹, and t on n - p."""
        size = self.model.curve_size
        one_variance = self.model.error.constant and estimated[size:].tolist() == [True]
        if one_variance and self.observations.weight is None:
            left = n - estimated[:size].sum()
            return self.derivatives(theta).information * (left / n)[:, None, None], left
        if self.model.curve.has_corner:
            return self.derivatives(theta).information, np.full(len(n), np.inf)
        return self.hessians(theta), np.full(len(n), np.inf)


class ManyGroupsTerm(CurveTerm):
    """Each group's derivatives are found in its own parameters, and added into their places."""

    def __init__(self, model: CurveModel, observations: Observations) -> None:
        super().__init__(model, observations)
        own = model.index[:, model.index[0] != model.index[1]]
        self.blocks = own if own.size else None
        self._one_group = model.one_group()

    def _group_terms(self) -> Iterator[tuple[CurveTerm, Ints]]:
        """With the places of their parameters. They leave out the likelihood's constant."""
        for slots, index in zip(self.of_group, self.model.index, strict=True):
            term = CurveTerm.__new__(CurveTerm)
            vars(term).update(vars(self), _constant=np.zeros(()))
            term.model = self._one_group
            term.of_group = [slice(None)]
            term.age = self.age[slots]
            term.sums = Sums(*(statistic[..., slots] for statistic in self.sums))
            term.bounds = self.bounds.of_parameters(index)
            yield term, index

    def derivatives(self, theta: Floats) -> Derivatives:
        value = np.zeros(len(theta)) + self._constant
        gradient = np.zeros(theta.shape)
        information = np.zeros((*theta.shape, theta.shape[1]))
        for term, index in self._group_terms():
            own = term.derivatives(theta[:, index])
            value += own.value
            gradient[:, index] += own.gradient
            information[:, index[:, None], index] += own.information
        return Derivatives(value, gradient, information)

    def hessians(self, theta: Floats) -> Floats:
        matrices = np.zeros((*theta.shape, theta.shape[1]))
        for term, index in self._group_terms():
            matrices[:, index[:, None], index] += term.hessians(theta[:, index])
        return matrices


def _require_enough_data(model: CurveModel) -> None:
    cells = model.cells
    wanted = int((~model.bounds.fixed[: model.curve_size]).sum())
    most = min(len(cells.points), int(cells.n.sum()) - 1)
    if wanted <= most:
        return
    problem = f"{cells.n.sum():.0f} fish are too few for {wanted} parameters."
    if len(cells.points) < wanted:
        problem = (
            f"This curve has {wanted} parameters to estimate, which needs as many different "
            f"ages, and there are {len(cells.points)}."
        )
    raise too_few(model, problem, wanted - most, among=model.names)


def _require_a_visible_season(model: CurveModel) -> None:
    if not model.curve.seasonal:
        return
    season = [each.label.parameter in model.curve.seasonal for each in model.parameters]
    one_time_of_year = abs(np.exp(2j * np.pi * model.cells.points.age).mean()) > 1 - 1e-9
    if one_time_of_year and not model.bounds.fixed[season].all():
        problem = (
            "These ages are whole years apart, so they cannot determine a season. Give decimal "
            "ages, or capture dates and the stock's birthday; or do without a season."
        )
        remedies = {
            "with no season": model.options.replacing("vb"),
            "if the file has dates, and ages count from 1 January": setting(
                "data.birthday", "01-01"
            ),
        }
        raise InputError(offer(problem, remedies))


def _lognormal_means(options: CurveOptions) -> InputError:
    flags = [options.setting("error", "cv")]
    if options.groups and options.groups.separate:
        flags.append(options.setting("groups.separate", "cv"))
    for selector in options.parameters:
        if selector.startswith("sigma"):
            flags.append(options.setting(f"parameters.{selector}", None))
    problem = (
        f"A lognormal error needs the {options.response} of each fish, and these rows are means. "
        "error: cv has the same spread and works from means."
    )
    return InputError(offer(problem, " ".join(flags)))

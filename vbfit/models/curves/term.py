"""A curve's normal likelihood, from the statistics of each group and age."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
from vbfit.data.observations import Observations
from vbfit.likelihood.normal import NormalTerm, Prediction, Slots, Sums
from vbfit.likelihood.term import Curvature, Derivatives
from vbfit.models.curves.model import CurveModel
from vbfit.models.curves.slots import slot_moments, slot_prediction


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

    @property
    def work(self) -> int:
        """What one vector of parameters costs, in normal densities."""
        return len(self.age)

    def resampled(self, rng: np.random.Generator, members: int) -> "CurveTerm":
        observations = self.observations.resampled(rng)
        return type(self)(self.model, observations)

    def moments(self, theta: Floats) -> tuple[Floats, Floats]:
        return slot_moments(self.model, theta, self.age, self.of_group)

    def prediction(self, theta: Floats) -> Prediction:
        return slot_prediction(self.model, theta, self.age, self.of_group)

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

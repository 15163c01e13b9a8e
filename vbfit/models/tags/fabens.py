"""Fabens (1965): von Bertalanffy's curve, from one length to a later one.

L2 - L1 ~ N(μ, sigma²),   μ = (Linf - L1)·(1 - exp(-K·Δt))
"""

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.data.observations import Observations
from vbfit.data.points import Points
from vbfit.likelihood.normal import NormalTerm, Prediction, Slots
from vbfit.likelihood.objective import Objective
from vbfit.likelihood.term import Curvature
from vbfit.models.tags.grouped import asymptote_and_rate, deviation, histories_of
from vbfit.models.tags.increments import IncrementModel, guesses_by_group
from vbfit.search.plans import Direct


class Fabens(IncrementModel):
    deviations = ("sigma",)

    def lay_out(self) -> None:
        self.add([*asymptote_and_rate(self.size), deviation("sigma", self.size)])

    def increments(self, theta: Floats, points: Points) -> tuple[Floats, Floats]:
        p = self.values(theta, points)
        room = p["Linf"] - histories_of(points).release_length
        return -room * np.expm1(-p["K"] * points.age), p["sigma"]


class FabensTerm(NormalTerm):
    def __init__(self, model: Fabens, observations: Observations) -> None:
        number = len(observations.points)
        super().__init__(observations, model.bounds, Slots(np.arange(number), np.ones(number)))
        self.model = model

    def resampled(self, rng: np.random.Generator, members: int) -> "FabensTerm":
        return FabensTerm(self.model, self.observations.resampled(rng))

    def moments(self, theta: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.model.moments(theta, self.observations.points)
        return mean, sd**2

    def prediction(self, theta: Floats) -> Prediction:
        points = self.observations.points
        p = self.model.values(theta, points)
        room = p["Linf"] - histories_of(points).release_length
        share = -np.expm1(-p["K"] * points.age)
        of_mean = {"Linf": share, "K": room * (1 - share) * points.age}
        return Prediction(
            *self.moments(theta),
            self.model.placed(of_mean, points),
            self.model.placed({"sigma": 2 * p["sigma"]}, points),
        )

    def curvature(self, theta: Floats, estimated: Bools) -> Curvature:
        """With one variance, what R's nls gives: s²(JᵀJ)⁻¹, and t on n - p."""
        sigma = np.unique(self.model.index["sigma"])
        if estimated[sigma].tolist() != [True]:
            return super().curvature(theta, estimated)
        left = self.n - estimated.sum() + 1
        return Curvature(self.derivatives(theta[None]).information[0] * left / self.n, float(left))


def fabens_search(model: Fabens, objective: Objective) -> Direct:
    guesses = guesses_by_group(objective.terms[0].observations)
    usual = next(filter(None, guesses))
    own = [each or usual for each in guesses]
    start = model.vector([{"Linf": each.Linf, "K": each.K, "sigma": each.sd} for each in own])
    return model.search(start[None])

"""GROTAG (Francis 1988a): growth at two reference lengths, with variability, seasons and outliers.

    likelihood = (1 - p)·N(L2 - L1; μ + m, (nu·μ)² + s²) + p/R
    μ = g(L1)·(1 - (1 - c)^τ)/c,   τ = Δt + φ(t2) - φ(t1),   φ(t) = u·sin(2π(t - w))/2π

g is the line through the yearly growths g_alpha and g_beta, and c = 1 - exp(-K) is how steeply it
falls. This is Fabens's μ, written so that it holds where growth does not slow and Linf is infinite.
"""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.data.observations import Observations
from vbfit.data.points import Points
from vbfit.errors import InputError
from vbfit.likelihood.density import DensityTerm
from vbfit.likelihood.objective import Objective
from vbfit.likelihood.term import Derivatives
from vbfit.models import distributions
from vbfit.models.tags.grouped import Values, declared, deviation, histories_of
from vbfit.models.tags.increments import IncrementModel, guesses_by_group
from vbfit.search.plans import Direct

TURN = 2 * np.pi
# The formula for μ divides by c, and has a smooth limit at zero.
LEAST_SLOPE = 1e-7
# One of three phases is within two months of any peak.
PHASES = (1 / 6, 1 / 2, 5 / 6)


class Growth(NamedTuple):
    """The parts of μ, each shaped (batch, points)."""

    yearly: Floats
    slope: Floats
    time: Floats
    years_worth: Floats

    @property
    def mean(self) -> Floats:
        return self.yearly * self.years_worth


class Slopes(NamedTuple):
    """Of each recapture. The last three are shaped (batch, parameters, points)."""

    log_density: Floats
    residual: Floats
    """In SDs, as are the slopes of the mean and of the SD."""
    is_regular: Floats
    """The chance that it is no outlier."""
    of_mean: Floats
    of_sd: Floats
    of_share: Floats
    """The slope of the log density in p."""

    @property
    def scores(self) -> Floats:
        by_mean = (self.is_regular * self.residual)[:, None]
        by_sd = (self.is_regular * (self.residual**2 - 1))[:, None]
        return by_mean * self.of_mean + by_sd * self.of_sd + self.of_share

    @property
    def roots(self) -> list[Floats]:
        weight = np.sqrt(self.is_regular)[:, None]
        return [weight * self.of_mean, np.sqrt(2) * weight * self.of_sd, self.of_share]


class Francis(IncrementModel):
    deviations = ("s", "nu")

    def lay_out(self) -> None:
        if self.options.reference_lengths is None:
            raise InputError("francis needs two `reference_lengths` here, as in [35, 55].")
        self.alpha, self.beta = self.options.reference_lengths
        increments = self.cells.mean - histories_of(self.cells.points).release_length
        self.range = float(np.ptp(increments)) or 1.0
        s = deviation("s", self.size)
        known = [
            declared("g_alpha", self.size / 10),
            declared("g_beta", self.size / 10),
            declared("u", 0.5, lower=0, upper=1),
            declared("w", 0.25, period=1),
            self.never_zero(s) if "nu" in self.options.estimate else s,
            deviation("nu", 5.0),
            declared("m", self.size / 100, incidental=True),
            declared("p", 0.05, lower=0, upper=1, incidental=True),
        ]
        self.add(each for each in known if each.label.parameter in self.options.names)
        self.derived = self.for_each_group(
            [declared("Linf", self.size, lower=0), declared("K", 0.3, lower=0)]
        )

    def typical_values(self, size: float) -> dict[str, float]:
        return {"s": self.size / 100, "nu": 0.3, "m": 0, "p": 0, "u": 0, "w": 0.5}

    def values(self, theta: Floats, points: Points | None = None) -> Values:
        absent = dict.fromkeys(["nu", "m", "p", "u", "w"], np.zeros((len(theta), 1)))
        return absent | super().values(theta, points)

    def _slope(self, p: Values) -> Floats:
        return (p["g_alpha"] - p["g_beta"]) / (self.beta - self.alpha)

    def derive(self, theta: Floats) -> Floats:
        p = self.values(theta)
        slope = np.where(self._slope(p) > 0, self._slope(p), np.nan)
        return np.hstack([self.alpha + p["g_alpha"] / slope, -np.log1p(-slope)])

    def undetermined(self, theta: Floats) -> Bools:
        """A season of no strength has no peak."""
        found = np.zeros(theta.shape, dtype=bool)
        for place in set(self.index["w"].tolist()) if "w" in self.index else ():
            strengths = theta[:, self.index["u"][self.index["w"] == place]]
            found[:, place] = (strengths == 0).all(axis=1) & ~self.bounds.fixed[place]
        return found

    def waves(self, points: Points) -> Floats | None:
        """φ(t2) - φ(t1) for u = 1, at w = 0 and at w = ¼. With no date, the year's average."""
        if "u" not in self.index:
            return None
        middle = TURN * (histories_of(points).released + points.age / 2)
        reach = 2 * np.sin(np.pi * points.age) / TURN
        return np.nan_to_num(reach * np.array([np.cos(middle), np.sin(middle)]))

    def _season(self, p: Values, waves: Floats | None) -> tuple[Floats, Floats]:
        """The same at any w, and its slope in w."""
        if waves is None:
            return p["u"], p["u"]
        cosine = np.cos(TURN * p["w"])
        sine = np.sin(TURN * p["w"])
        return cosine * waves[0] + sine * waves[1], TURN * (cosine * waves[1] - sine * waves[0])

    def _growth(self, p: Values, points: Points, season: Floats) -> Growth:
        slope = self._slope(p)
        yearly = p["g_alpha"] - slope * (histories_of(points).release_length - self.alpha)
        slope = np.where(np.abs(slope) < LEAST_SLOPE, LEAST_SLOPE, slope)
        time = points.age + p["u"] * season
        return Growth(yearly, slope, time, -np.expm1(time * np.log1p(-slope)) / slope)

    def tagged_growth(self, theta: Floats, points: Points) -> tuple[Floats, Floats]:
        """Without `m`, which is an error of measurement."""
        p = self.values(theta, points)
        mean = self._growth(p, points, self._season(p, self.waves(points))[0]).mean
        return mean, np.sqrt((p["nu"] * mean) ** 2 + p["s"] ** 2)

    def increments(self, theta: Floats, points: Points) -> tuple[Floats, Floats]:
        """Of the fish that are no outliers."""
        mean, sd = self.tagged_growth(theta, points)
        return mean + self.values(theta, points)["m"], sd

    def _with_outliers(self, normal: Floats, p: Values) -> Floats:
        if "p" not in self.index:
            return normal
        return np.logaddexp(np.log1p(-p["p"]) + normal, np.log(p["p"] / self.range))

    def log_density(self, theta: Floats, points: Points, values: Floats) -> Floats:
        normal = super().log_density(theta, points, values)
        return self._with_outliers(normal, self.values(theta, points))

    def slopes(self, theta: Floats, points: Points, values: Floats, waves: Floats | None) -> Slopes:
        """Batch. The `waves` of these points are slow to work out, and never change."""
        p = self.values(theta, points)
        first = histories_of(points).release_length
        season, season_by_w = self._season(p, waves)
        yearly, slope, time, years_worth = self._growth(p, points, season)
        mean = yearly * years_worth
        sd = np.sqrt((p["nu"] * mean) ** 2 + p["s"] ** 2)
        residual = values - first - mean - p["m"]
        normal = distributions.normal_log_density(residual, 0 * mean, sd)
        total = self._with_outliers(normal, p)
        ratio = np.exp(np.minimum(normal - total, 100))

        left = 1 - slope * years_worth
        by_slope = yearly * (time * left / (1 - slope) - years_worth) / slope
        by_slope = (by_slope - (first - self.alpha) * years_worth) / (self.beta - self.alpha)
        by_time = -yearly * left * np.log1p(-slope) / slope
        of_growth = {
            "g_alpha": years_worth + by_slope,
            "g_beta": -by_slope,
            "u": by_time * season,
            "w": by_time * p["u"] * season_by_w,
        }
        of_sd = {name: each * (p["nu"] ** 2 * mean / sd) for name, each in of_growth.items()}
        of_sd |= {"s": p["s"] / sd, "nu": p["nu"] * mean**2 / sd}
        of_share = np.exp(np.minimum(-total, 100)) / self.range - ratio
        return Slopes(
            total,
            residual / sd,
            (1 - p["p"]) * ratio,
            self.placed(of_growth | {"m": np.ones_like(sd)}, points) / sd[:, None],
            self.placed(of_sd, points) / sd[:, None],
            self.placed({"p": of_share}, points),
        )

    def draw(self, theta: Floats, points: Points, rng: np.random.Generator) -> Floats:
        """An outlier falls anywhere in the range of the other increments."""
        first = histories_of(points).release_length
        increments = super().draw(theta, points, rng) - first
        is_outlier = rng.random(len(points)) < self.values(theta[None], points)["p"][0]
        increments[is_outlier] = rng.uniform(increments.min(), increments.max(), is_outlier.sum())
        return first + increments


class FrancisTerm(DensityTerm):
    """With the normal part's expected information, which halves the steps of a search."""

    at_once = 10_000

    def __init__(self, model: Francis, observations: Observations) -> None:
        super().__init__(observations, model.bounds, model.log_density)
        self.model = model
        self._waves = model.waves(self._points)

    @cached_property
    def _portions(self) -> list["FrancisTerm"]:
        """The tags are independent, so they can be taken as many at a time as fit in the cache."""
        portions = []
        for first in range(0, self.work, self.at_once):
            tags = slice(first, first + self.at_once)
            portion = copy(self)
            portion._points = self._points.take(tags)
            portion._values = self._values[tags]
            portion._weight = self._weight[tags]
            portion._waves = self.model.waves(portion._points)
            portion.work = len(portion._values)
            portions.append(portion)
        return portions

    def gradients(self, theta: Floats) -> Floats:
        if self.work <= self.at_once:
            return super().gradients(theta)
        return np.sum([each.gradients(theta) for each in self._portions], axis=0)

    def derivatives(self, theta: Floats) -> Derivatives:
        if self.work <= self.at_once:
            return super().derivatives(theta)
        parts = zip(*(each.derivatives(theta) for each in self._portions), strict=True)
        return Derivatives(*(np.sum(each, axis=0) for each in parts))

    def resampled(self, rng: np.random.Generator, members: int) -> "FrancisTerm":
        return FrancisTerm(self.model, self.observations.resampled(rng))

    def _scores(self, theta: Floats) -> tuple[Floats, Floats]:
        found = self.model.slopes(theta, self._points, self._values, self._waves)
        return found.log_density, found.scores

    def _with_roots(self, theta: Floats) -> tuple[Floats, Floats, list[Floats]]:
        found = self.model.slopes(theta, self._points, self._values, self._waves)
        return found.log_density, found.scores, found.roots


def francis_search(model: Francis, objective: Objective) -> Direct:
    guesses = guesses_by_group(objective.terms[0].observations)
    usual = next(filter(None, guesses))
    by_group = [
        {
            "g_alpha": (guess.Linf - model.alpha) * -np.expm1(-guess.K),
            "g_beta": (guess.Linf - model.beta) * -np.expm1(-guess.K),
            "s": guess.sd * (0.7 if "nu" in model.index else 1),
            "nu": 0.7 * guess.sd / guess.growth,
            "m": 0,
            "p": 0.02,
            "u": 0.3,
        }
        for guess in (each or usual for each in guesses)
    ]
    phases = PHASES if "w" in model.index else PHASES[:1]
    starts = [model.vector([own | {"w": phase} for own in by_group]) for phase in phases]
    return model.search(np.array(starts))

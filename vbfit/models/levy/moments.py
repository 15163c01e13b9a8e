"""The paper's two stages: least squares on the means by age, and then on the variances."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.data.observations import Observations
from vbfit.errors import InputError, counted
from vbfit.models.levy import search
from vbfit.models.levy.growth import DRIFT, LINF, LINF_VAR, Growth
from vbfit.models.levy.model import OWN, T0
from vbfit.models.levy.propagation import two_stage_covariance
from vbfit.models.levy.stages import Means, Variances
from vbfit.models.problem import Curvature, Derivatives, Minimise, Problem
from vbfit.remedies import offer

if TYPE_CHECKING:
    from vbfit.models.levy.doleans import Doleans


class TwoStages(Problem):
    """The gradient is the two stages' equations together, and so zero where both are solved.

    With `first`, the variances use that mean curve. The two sums then have no quantity in
    common, so minimising their total is the second stage, with K held by the first sum.
    """

    model: "Doleans"
    likelihood = False

    def __init__(self, model: "Doleans", sample: Observations, first: Growth | None = None) -> None:
        super().__init__(model, sample)
        model.require_fit_is_possible(sample.cells)
        self._means, self._variances = Means(model, sample), Variances(model, sample, first)
        wanted = self._variances.fits_noise + int(not self.box.fixed[LINF_VAR])
        if (ages := len(self._variances.age)) < max(wanted, 1):
            problem = (
                f"method: moments needs the variance of length at {counted(max(wanted, 1), 'age')} "
                f"or more, and the data have two fish or more at {counted(ages, 'age')}. Round the "
                "ages, or give each mean its count and SD."
            )
            if sample.sd is None:
                remedy = model.options.setting("method", "likelihood")
                problem = offer(problem, {"or fit each fish": remedy})
            raise InputError(problem)

    def starts(self, number: int | None, rng: np.random.Generator) -> Floats:
        means = self._means
        curve = self.model.rough_curve(means.age, means.mean, np.ones(len(means.age)))
        growth = Growth(*curve, curve.rate / 20, self.box.scale[None, [LINF_VAR]])
        return search.placed(self.model, growth, 0 * curve.rate)

    def search(self, minimise: Minimise, starts: Floats) -> Floats:
        model, box, variances = self.model, self.box, self._variances
        # The jumps of a start may be at a bound, which must not hold K back.
        growth = model.growth(starts)
        fresh = search.placed(model, growth._replace(noise=growth.rate / 20), 0 * growth.rate)
        ends = minimise(self._means, fresh)
        best = ends[np.argsort(self._means.objective(ends))[:1]]
        first = model.growth(best)

        second = TwoStages(model, self.sample, first)
        lower, upper = box.lower.copy(), box.upper.copy()
        lower[[LINF, T0]] = upper[[LINF, T0]] = best[0, [LINF, T0]]
        second.box = replace(box, lower=lower, upper=upper)
        grid = search.with_noises(
            first.curve, variances.age, variances.variance, np.ones(len(variances.age))
        )
        steady = grid._replace(linf_var=grid.linf_var[:1]).without_noise()
        noisy = search.placed(model, grid, 0 * first.rate)
        noisy = noisy[np.argsort(second.objective(noisy))[:1]]
        ends = minimise(second, np.vstack([noisy, search.placed(model, steady, 0 * first.rate)]))
        found = model.canonical(ends[np.argsort(second.objective(ends))[:1]])
        if (narrower := self.near(found[0])) is not self:
            found = narrower.search(minimise, found)
        return np.repeat(found, len(starts), axis=0)

    def near(self, theta: Floats) -> "TwoStages":
        """Where bounds leave one parameter for both K and the noise, K has it."""
        model, places = self.model, np.r_[OWN, DRIFT]
        bounded = places[np.logical_or(*self.box.touching(theta))[places]]
        if len(bounded) < 2 or not self._variances.fits_noise:
            return self
        for index in bounded:
            model = model.holding(index, theta[index])
        return TwoStages(model, self.sample)

    def move(self, theta: Floats, step: Floats, free: Bools) -> Floats:
        return self.model.move(theta, step, free)

    def objective(self, theta: Floats) -> Floats:
        return self._means.objective(theta) + self._variances.objective(theta)

    def derivatives(self, theta: Floats) -> Derivatives:
        both = zip(self._means.derivatives(theta), self._variances.derivatives(theta), strict=True)
        return Derivatives(*(first + second for first, second in both))

    def hessians(self, theta: Floats) -> Floats:
        return self.derivatives(theta).information

    def curvature(self, theta: Floats, estimated: Bools) -> Curvature:
        return Curvature(self.near(theta).hessians(theta[None])[0])

    def score_variance(self, theta: Floats) -> Floats:
        """What makes the sandwich equal the covariance that both stages give together."""
        information = self.near(theta).hessians(theta[None])[0]
        return information @ two_stage_covariance(self._means, self._variances, theta) @ information

    def reported_objective(self, theta: Floats) -> float:
        """The second stage's sum of squares."""
        return self._variances.reported_objective(theta)

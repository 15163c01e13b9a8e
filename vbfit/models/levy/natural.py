"""The Doléans likelihood, searched in the quantities that set the mean, variance and skew.

In the subordinator's own parameters, growth without noise lies at infinity, and the skew is a
nearly flat, curved valley. Here each is one coordinate, with plain bounds.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from vbfit.arrays import Bools, Floats, central_differences
from vbfit.models.levy.growth import DRIFT, LINF, LINF_VAR, NO_NOISE, Growth
from vbfit.models.levy.likelihood import Likelihood
from vbfit.models.levy.mean_curve import MeanCurve
from vbfit.models.levy.model import OWN, T0
from vbfit.models.parameters import Box
from vbfit.models.problem import Derivatives, Minimise, Problem

if TYPE_CHECKING:
    from vbfit.models.levy.doleans import Doleans

# These take the places of the subordinator's parameters and of drift.
RATE, NOISE, LUMPINESS = 2, 3, DRIFT
CURVE = [LINF, RATE, T0]
# The range of noise/K. A search that ends on the lower bound has found that there is none.
FAINTEST, LOUDEST = 1e-5, 0.5
# The most that noise/φ(1), which measures the size of the jumps, can be for both subordinators.
LARGEST_JUMPS = 0.55


class DoleansLikelihood(Likelihood):
    model: "Doleans"

    def search(self, minimise: Minimise, starts: Floats) -> Floats:
        """The last search is in the parameters themselves, which is what honours their bounds."""
        model = self.model
        if self.box.fixed[OWN].any():
            # No gradient leads away from no noise, so such a start needs rivals.
            if not model.growth(starts).noiseless.all():
                return minimise(self, starts)
            ends = minimise(self, np.vstack([starts, model.starts(self.sample.cells, None)]))
            return ends[np.argsort(self.objective(ends))[: len(starts)]]
        natural = Natural(self)
        ends = minimise(natural, natural.box.clip(natural.coordinates(starts)))
        if (quiet := natural.box.touching(ends)[0][:, NOISE]).any():
            natural.box = natural.box.holding(NOISE, NO_NOISE / 4).holding(LUMPINESS, 0.0)
            ends[quiet] = minimise(natural, natural.box.clip(ends[quiet]))
        return minimise(self, self.box.clip(natural.vectors(ends)))


class Natural(Problem):
    """Its vectors hold K, noise/K, and a lumpiness from 0 (no drift) to 1 (the largest jumps)."""

    model: "Doleans"

    def __init__(self, whole: Problem) -> None:
        super().__init__(whole.model, whole.sample)
        box, self._whole = whole.box, whole
        self._drift = box.lower[DRIFT] if box.fixed[DRIFT] else None
        lower, upper, scale = box.lower.copy(), box.upper.copy(), box.scale.copy()
        places, slow = [RATE, NOISE, LUMPINESS], 1e-3 / self.model.span
        lower[places] = (self._drift or 0) + slow, FAINTEST, 0
        upper[places] = np.inf, LOUDEST, self._drift is None
        scale[places] = 100 * slow, FAINTEST, 1e-2
        self.box: Box = replace(box, lower=lower, upper=upper, scale=scale)

    def coordinates(self, theta: Floats) -> Floats:
        growth, point = self.model.growth(theta), theta.copy()
        noise, jumps = growth.noise / growth.rate, growth.noise / (growth.rate - theta[:, [DRIFT]])
        lumpiness = (jumps - noise) / (LARGEST_JUMPS - noise)
        point[:, [RATE, NOISE, LUMPINESS]] = np.hstack([growth.rate, noise, lumpiness])
        return point

    def vectors(self, point: Floats) -> Floats:
        linf, t0, rate, noise, lumpiness, linf_var = np.hsplit(point, LINF_VAR + 1)
        extra = lumpiness * (LARGEST_JUMPS - noise)
        drift = rate * extra / (noise + extra) if self._drift is None else self._drift
        return self.model.vectors(Growth(linf, rate, t0, noise * rate, linf_var), drift)

    def starts(self, number: int | None, rng: np.random.Generator) -> Floats:
        return self.coordinates(self._whole.starts(number, rng))

    def objective(self, theta: Floats) -> Floats:
        return self._whole.objective(self.vectors(theta))

    def derivatives(self, theta: Floats) -> Derivatives:
        value, gradient, information = self._whole.derivatives(self.vectors(theta))
        box = self.box
        chain = central_differences(self.vectors, theta, box.scale, box.lower, box.upper)
        return Derivatives(value, (gradient[:, None] @ chain)[:, 0], chain.mT @ information @ chain)

    def move(self, theta: Floats, step: Floats, free: Bools) -> Floats:
        here, change = (MeanCurve(*np.hsplit(each[:, CURVE], 3)) for each in (theta, step))
        bent = theta + step
        bend = free[:, [LINF]] & free[:, [T0]]
        bent[:, CURVE] = np.hstack(here.moved(change, self.model.anchors, bend))
        return np.where((bent == self.box.clip(bent)).all(axis=1)[:, None], bent, theta + step)

    def resampled(self, rng: np.random.Generator) -> Problem:
        other = Natural(self._whole.resampled(rng))
        other.box = self.box
        return other

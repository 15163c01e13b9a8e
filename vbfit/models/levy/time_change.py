"""Length as a subordinator run on a von Bertalanffy clock (Russo et al. 2009, section 3).

    length = Z(1 − exp(−K·(age − t0)))

The vector is laid out [K, t0, the subordinator's two parameters].
"""

import numpy as np

from vbfit.arrays import Floats, Ints
from vbfit.data.observations import Cells
from vbfit.data.points import Points
from vbfit.models.levy.mean_curve import MeanCurve
from vbfit.models.levy.model import JUMPS, T0, LevyModel
from vbfit.models.levy.options import TimeChangeOptions
from vbfit.models.levy.subordinators import Pair
from vbfit.parameters import Label, Parameter

K = 0
# The shape of Z at time 1 when lengths have a CV of 10%.
USUAL_SHAPE = 100.0


class TimeChange(LevyModel):
    derived = (Parameter(Label("Linf"), lower=0.0), Parameter(Label("Linf_var"), lower=0.0))

    def __init__(self, options: TimeChangeOptions, cells: Cells) -> None:
        super().__init__(options, cells)
        usual = self.process.with_law(np.array(cells.scale), np.array(USUAL_SHAPE))
        first_gap = np.diff(np.unique(cells.points.age), append=np.inf)[0]
        # Slower growth is a straight line, and faster growth is over before the second age.
        rates = (0.02 / self.span, 10 / np.clip(first_gap, self.span / 50, self.span))
        self.parameters = [
            Parameter(Label("K"), 0.1 / self.span, 0.0, plausible=rates),
            self.declare_t0(),
            *(
                Parameter(Label(name), float(size), 0.0)
                for name, size in zip(self.process.names, usual, strict=True)
            ),
        ]

    def curve(self, theta: Floats) -> MeanCurve:
        return MeanCurve(
            self.process.law(self.jump_parameters(theta))[0], theta[:, [K]], theta[:, [T0]]
        )

    @np.errstate(all="ignore")
    def curve_limits(self) -> tuple[MeanCurve, MeanCurve]:
        low = self.bounds.lower
        high = self.bounds.upper
        rising = self.process.powers[0] > 0
        least, most = (
            np.prod(np.where(rising, one[JUMPS], other[JUMPS]) ** self.process.powers[0])
            for one, other in ((low, high), (high, low))
        )
        return MeanCurve(least, low[K], low[T0]), MeanCurve(most, high[K], high[T0])

    def _times(self, theta: Floats, age: Floats) -> Floats:
        return -np.expm1(-theta[:, [K]] * self.elapsed(theta, age))

    def _law(self, theta: Floats, age: Floats) -> Pair:
        return self.process.law(self.jump_parameters(theta), self._times(theta, age))

    @np.errstate(all="ignore")
    def moments(self, theta: Floats, points: Points) -> Pair:
        mean, shape = self._law(theta, points.age)
        return mean, mean / np.sqrt(shape)

    def derive(self, theta: Floats) -> Floats:
        mean, shape = self.process.law(self.jump_parameters(theta))
        return np.hstack([mean, mean**2 / shape])

    def log_scale_density(self, theta: Floats, age: Floats, log_length: Floats) -> Floats:
        mean, shape = self._law(theta, age)
        return self.process.log_density(log_length - np.log(mean), shape)

    def log_scale_scores(self, theta: Floats, age: Floats, log_length: Floats) -> Pair:
        mean, shape = self._law(theta, age)
        elapsed = self.elapsed(theta, age)
        rate = theta[:, [K]]
        offset = log_length - np.log(mean)
        log_density, (by_mean, by_shape) = self.process.with_scores(offset, shape)
        by_exponent = (by_mean + by_shape) / np.expm1(rate * elapsed)
        by_own = self.process.chain(self.jump_parameters(theta), by_mean, by_shape)
        scores = np.stack([by_exponent * elapsed, -by_exponent * rate, *by_own], axis=1)
        return log_density, scores

    def log_scale_cdf(self, theta: Floats, age: Floats, log_length: Floats) -> Floats:
        mean, shape = self._law(theta[None], age)
        return self.process.cdf(log_length - np.log(mean), shape)[0]

    def clock(self, theta: Floats, age: Floats) -> Floats:
        return self._times(theta[None], age)[0]

    def lengths(
        self, theta: Floats, age: Floats, z: Floats, fish: Ints, rng: np.random.Generator
    ) -> Floats:
        return z

    def typical_values(self, size: float) -> dict[str, float]:
        own = self.process.with_law(np.array(size), np.array(USUAL_SHAPE))
        of_jumps = dict(zip(self.process.names, map(float, own), strict=True))
        return super().typical_values(size) | of_jumps

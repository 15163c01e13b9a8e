"""Length as a subordinator run on a von Bertalanffy clock (the paper's section 3)."""

from collections.abc import Sequence

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
from vbfit.data.observations import Cells, Observations, Points
from vbfit.models.levy.likelihood import Likelihood
from vbfit.models.levy.mean_curve import MeanCurve
from vbfit.models.levy.model import OWN, T0, LevyModel, spread_about
from vbfit.models.levy.options import TimeChangeOptions
from vbfit.models.levy.subordinators import Pair
from vbfit.models.model import KNOWN_VALUE
from vbfit.models.parameters import Label, Parameter
from vbfit.remedies import offer

K = 0
# The shape of Z at time 1 when lengths have a CV of 10%.
USUAL_SHAPE = 100.0


class TimeChange(LevyModel):
    Options = TimeChangeOptions
    summary = "Growth in random jumps, with a variance that rises with age (Russo et al. 2009)"
    equation = "length = Z(1 − exp(−K·(age − t0))), where Z is a subordinator"
    glossary = {
        "Linf": "derived: the mean length that old fish approach, E[Z(1)]",
        "K": "how fast length approaches it, per year",
        "t0": "the age at which the curve has length zero",
        "Linf_var": "derived: the variance of length that old fish approach, Var[Z(1)]",
        "alpha": "with `gamma`: Z(s) has shape alpha·s",
        "lambda": "with `gamma`: the rate of Z(s), per unit of length",
        "b": "with `inverse-gaussian`: Z(s) has mean s/b",
        "rho": "with `inverse-gaussian`: Z(s) has variance rho·s/b³",
    }
    example = {
        "parameters": {"alpha": 388.2, "lambda": 1.33, "K": 0.64, "t0": -0.047},
        "design": {"age": [0.75, 1.75, 2.75, 3.75, 4.75, 5.75, 6.75], "per_cell": 40},
    }
    derived = (Parameter(Label("Linf"), lower=0.0), Parameter(Label("Linf_var"), lower=0.0))

    def __init__(self, options: TimeChangeOptions, cells: Cells) -> None:
        super().__init__(options, cells)
        usual = self.process.with_law(np.array(cells.scale), np.array(USUAL_SHAPE))
        first_gap = np.diff(np.unique(cells.points.age), append=np.inf)[0]
        # Slower growth is a straight line, and faster growth is over before the second age.
        rates = (0.02 / self.span, 10 / np.clip(first_gap, self.span / 50, self.span))
        self.parameters = [
            Parameter(Label("K"), 0.1 / self.span, 0.0, horizon=rates),
            self.declare_t0(),
            *(
                Parameter(Label(name), float(size), 0.0)
                for name, size in zip(self.process.names, usual, strict=True)
            ),
        ]

    def problem(self, sample: Observations) -> Likelihood:
        return Likelihood(self, sample)

    def curve(self, theta: Floats) -> MeanCurve:
        return MeanCurve(self.process.law(self.own(theta))[0], theta[:, [K]], theta[:, [T0]])

    @np.errstate(all="ignore")
    def curve_limits(self) -> tuple[MeanCurve, MeanCurve]:
        low, high = self.box.lower, self.box.upper
        rising = self.process.powers[0] > 0
        least, most = (
            np.prod(np.where(rising, one[OWN], other[OWN]) ** self.process.powers[0])
            for one, other in ((low, high), (high, low))
        )
        return MeanCurve(least, low[K], low[T0]), MeanCurve(most, high[K], high[T0])

    def _times(self, theta: Floats, age: Floats) -> Floats:
        return -np.expm1(-theta[:, [K]] * self.elapsed(theta, age))

    def _law(self, theta: Floats, age: Floats) -> Pair:
        return self.process.law(self.own(theta), self._times(theta, age))

    @np.errstate(all="ignore")
    def moments(self, theta: Floats, points: Points) -> Pair:
        mean, shape = self._law(theta, points.age)
        return mean, mean / np.sqrt(shape)

    def derive(self, theta: Floats) -> Floats:
        mean, shape = self.process.law(self.own(theta))
        return np.hstack([mean, mean**2 / shape])

    def log_density(self, theta: Floats, age: Floats, log_length: Floats) -> Floats:
        mean, shape = self._law(theta, age)
        return self.process.log_density(log_length - np.log(mean), shape)

    def scores(self, theta: Floats, age: Floats, log_length: Floats) -> Pair:
        (mean, shape), elapsed, rate = (
            self._law(theta, age),
            self.elapsed(theta, age),
            theta[:, [K]],
        )
        offset = log_length - np.log(mean)
        by_mean, by_shape = self.process.scores(offset, shape)
        by_exponent = (by_mean + by_shape) / np.expm1(rate * elapsed)
        by_own = self.process.chain(self.own(theta), by_mean, by_shape)
        scores = np.stack([by_exponent * elapsed, -by_exponent * rate, *by_own], axis=1)
        return self.process.log_density(offset, shape), scores

    def cdf(self, theta: Floats, age: Floats, log_length: Floats) -> Floats:
        mean, shape = self._law(theta[None], age)
        return self.process.cdf(log_length - np.log(mean), shape)[0]

    def clock(self, theta: Floats, age: Floats) -> Floats:
        return self._times(theta[None], age)[0]

    def lengths(
        self, theta: Floats, age: Floats, z: Floats, fish: Ints, rng: np.random.Generator
    ) -> Floats:
        return z

    def _vectors(self, curve: MeanCurve, shape: Floats) -> Floats:
        columns = (curve.rate, curve.t0, *self.process.with_law(curve.linf, shape))
        return np.hstack(np.broadcast_arrays(*columns))

    def starts(self, cells: Cells, number: int | None) -> Floats:
        """The curve through the means, and then the same with other spreads."""
        seen = cells.weight > 0
        age, length = cells.points.age[seen], cells.mean[seen]
        curve = self.rough_curve(age, length, cells.weight[seen] / length)
        per_length = spread_about(curve, cells) / curve.length(cells.points.age)[0]
        shape = curve.linf / (np.average(per_length, weights=cells.weight) + 1e-8 * curve.linf)
        return self.box.clip(self._vectors(curve, shape * np.geomspace([1], [0.1], number or 1)))

    def move(self, theta: Floats, step: Floats, free: Bools) -> Floats:
        """Step in the mean curve, and in the logarithm of the variance per unit of length."""
        curve, shape = self.curve(theta), self.process.law(self.own(theta))[1]
        of_mean, of_shape = np.hsplit(step[:, OWN] / theta[:, OWN] @ self.process.powers.T, 2)
        change = MeanCurve(curve.linf * of_mean, step[:, [K]], step[:, [T0]])
        moved = curve.moved(change, self.anchors, free[:, [T0]])
        bent = self._vectors(moved, shape * moved.linf / curve.linf * np.exp(of_shape - of_mean))
        bent[:, K] = np.clip(bent[:, K], self.box.lower[K], self.box.upper[K])
        usable = free[:, OWN].all(axis=1) & (bent == self.box.clip(bent)).all(axis=1)
        return np.where(usable[:, None], bent, theta + step)

    def typical_values(self, length: float) -> dict[str, float]:
        # Old fish of this length, with a CV of 10%.
        if self.process.names[0] == "alpha":
            own = {"alpha": USUAL_SHAPE, "lambda": USUAL_SHAPE / length}
        else:
            own = {"b": 1 / length, "rho": 1 / (USUAL_SHAPE * length)}
        return super().typical_values(length) | own

    def advice(self, labels: Sequence[Label]) -> str:
        if any(label.parameter == "K" for label in labels):
            return offer(
                "The ages do not show how fast growth slows. Add older or younger fish, or fix K "
                "at a value from the literature.",
                {KNOWN_VALUE: self.fixing("K")},
            )
        return super().advice(labels)

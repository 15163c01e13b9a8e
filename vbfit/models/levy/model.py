"""What the two models share: length is a rising function of a subordinator run on some clock."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from vbfit.arrays import Bools, Floats, Ints, neighbouring_classes
from vbfit.data.observations import Cells, Observations, Points
from vbfit.errors import InputError, counted
from vbfit.models.charts import Chart, Findings
from vbfit.models.levy.charts import charts
from vbfit.models.levy.mean_curve import MeanCurve, anchor_ages, rough_curve
from vbfit.models.levy.options import LevyOptions
from vbfit.models.levy.quantiles import log_quantiles
from vbfit.models.levy.subordinators import SUBORDINATORS, Pair
from vbfit.models.model import KNOWN_VALUE, Model
from vbfit.models.parameters import Label, Parameter
from vbfit.remedies import offer, setting

# Both models keep t0, and then the subordinator's two parameters, in these places.
T0, OWN = 1, slice(2, 4)

POOL_FISH = 30


class LevyModel(Model):
    units = {"Linf": "{unit}", "Linf_var": "{unit}²", "t0": "years"}
    units |= dict.fromkeys(["K", "drift"], "per year")

    def __init__(self, options: LevyOptions, cells: Cells) -> None:
        super().__init__(options, cells)
        self.process, age = SUBORDINATORS[options.subordinator], cells.points.age
        self.youngest, self.span = float(age.min()), float(np.ptp(age)) or 1.0
        self.anchors = anchor_ages(age, cells.n)
        self.latest_t0 = self.youngest - 1e-6 * self.span

    def declare_t0(self) -> Parameter:
        horizon = (self.youngest - 100 * self.span, self.latest_t0)
        return Parameter(Label("t0"), self.span / 10, horizon=horizon)

    @abstractmethod
    def curve(self, theta: Floats) -> MeanCurve:
        """Batch: the mean."""

    @abstractmethod
    def curve_limits(self) -> tuple[MeanCurve, MeanCurve]:
        """The least and the most that the box lets each parameter of the mean be."""

    @abstractmethod
    def log_density(self, theta: Floats, age: Floats, log_length: Floats) -> Floats:
        """Batch: of ln(length), at pairs of an age and a length."""

    @abstractmethod
    def scores(self, theta: Floats, age: Floats, log_length: Floats) -> Pair:
        """Batch: the same, and its derivatives, shaped (vectors, parameters, pairs)."""

    @abstractmethod
    def cdf(self, theta: Floats, age: Floats, log_length: Floats) -> Floats:
        """For one vector, at pairs of an age and a length."""

    @abstractmethod
    def starts(self, cells: Cells, number: int | None) -> Floats: ...

    @abstractmethod
    def move(self, theta: Floats, step: Floats, free: Bools) -> Floats:
        """Batch: as `Problem.move`."""

    @abstractmethod
    def clock(self, theta: Floats, age: Floats) -> Floats:
        """For one vector: how long the subordinator has run at each age."""

    @abstractmethod
    def lengths(
        self, theta: Floats, age: Floats, z: Floats, fish: Ints, rng: np.random.Generator
    ) -> Floats:
        """Of fish numbered from 0, when the subordinator has reached `z`."""

    @staticmethod
    def own(theta: Floats) -> Pair:
        """Batch: the subordinator's parameters, as columns."""
        return theta[:, OWN][:, :1], theta[:, OWN][:, 1:]

    @staticmethod
    def elapsed(theta: Floats, age: Floats) -> Floats:
        """Batch: the time since t0, and NaN until then."""
        time = age - theta[:, T0, None]
        return np.where(time > 0, time, np.nan)

    def rough_curve(self, age: Floats, length: Floats, weight: Floats) -> MeanCurve:
        lowest, highest = self.curve_limits()
        highest = highest._replace(t0=np.minimum(highest.t0, self.latest_t0))
        return rough_curve(age, length, weight, lowest, highest)

    def require_fit_is_possible(self, cells: Cells) -> None:
        if (t0 := np.fmax(self.box.lower[T0], self.box.start[T0])) >= self.youngest:
            problem = (
                f"parameters: t0 is set to {t0:g} or later, but there are fish of age "
                f"{self.youngest:g}, and a fish has no length at or before t0."
            )
            remedy = self.options.setting("parameters.t0", None)
            raise InputError(offer(problem, {"to estimate t0 freely": remedy}))
        wanted = sum(int(low < high) for low, high in zip(*self.curve_limits(), strict=True))
        if (ages := int((cells.n > 0).sum())) < wanted:
            raise self.too_few(
                f"The mean length has {wanted} parameters to estimate, which needs as many "
                f"different ages, and the data have {counted(ages, 'age')}.",
                excess=wanted - ages,
                among=("t0", "K", "Linf", "drift"),
            )

    def typical_values(self, length: float) -> dict[str, float]:
        return {
            "t0": 0 if self.youngest >= 1 else -0.5,
            "K": 3 / max(self.youngest + self.span, 1),
            "Linf": 1.2 * length,
            "drift": 0,
            "Linf_var": (length / 20) ** 2,
        }

    def advice(self, labels: Sequence[Label]) -> str:
        if any(label.parameter == "t0" for label in labels):
            return offer(
                "The data hardly show early growth. Add younger fish, or fix t0.",
                {KNOWN_VALUE: self.fixing("t0")},
            )
        return super().advice(labels)

    @np.errstate(all="ignore")
    def density(self, theta: Floats, points: Points, values: Floats) -> Floats:
        age, length = (grid.ravel() for grid in np.meshgrid(points.age, values))
        found = np.exp(self.log_density(theta[None], age, np.log(length))[0]) / length
        found = np.where(length > 0, found, 0)
        return np.where(age > theta[T0], found, np.nan).reshape(len(values), len(points))

    @np.errstate(all="ignore")
    def quantiles(self, theta: Floats, points: Points, probabilities: Sequence[float]) -> Floats:
        distinct, place = Points(points.age).distinct()
        age, level = (grid.ravel() for grid in np.meshgrid(distinct.age, probabilities))

        def law(rows: Ints, log_length: Floats) -> Pair:
            log_density = self.log_density(theta[None], age[rows], log_length)[0]
            return self.cdf(theta, age[rows], log_length), np.exp(log_density)

        mean, sd = (moment[0] for moment in self.moments(theta[None], Points(age)))
        found = np.exp(log_quantiles(law, level, mean, sd))
        return found.reshape(len(probabilities), len(distinct))[:, place]

    def draw(self, theta: Floats, points: Points, rng: np.random.Generator) -> Floats:
        z = self._jumps(theta, self._started_clock(theta, points.age), rng)
        return self.lengths(theta, points.age, z, np.arange(len(points)), rng)

    def follow(self, theta: Floats, points: Points, fish: Ints, rng: np.random.Generator) -> Floats:
        first = np.append(True, fish[1:] != fish[:-1])
        clock, number = self._started_clock(theta, points.age), np.cumsum(first) - 1
        jumps = self._jumps(theta, np.where(first, clock, np.diff(clock, prepend=0)), rng)
        # The first jump stays out of the running total, whose rounding would swallow a small one.
        total = np.cumsum(np.where(first, 0, jumps))
        z = jumps[first][number] + (total - total[first][number])
        return self.lengths(theta, points.age, z, number, rng)

    def _started_clock(self, theta: Floats, age: Floats) -> Floats:
        if age.min() <= theta[T0]:
            problem = (
                f"t0 is {theta[T0]:g}, and a fish has no length at or before t0, so there is none "
                f"at age {age.min():g}. Simulate older fish, or lower t0."
            )
            raise InputError(offer(problem, setting("simulate.parameters.t0", age.min() - 0.5)))
        return self.clock(theta, age)

    def _jumps(self, theta: Floats, time: Floats, rng: np.random.Generator) -> Floats:
        if not (theta[OWN] > 0).all():
            raise InputError(
                f"simulate.parameters: {' and '.join(self.process.names)} must be above 0."
            )
        mean, shape = self.process.law(self.own(theta[None]), np.where(time > 0, time, 1))
        return np.where(time > 0, self.process.draw(mean[0], shape[0], rng), 0)

    def residual_pools(self, fish: Observations) -> Ints:
        """The skew changes with age, and is what tells of the jumps."""
        return neighbouring_classes(fish.cells.n, POOL_FISH)[fish.cell]

    def caveats(self, theta: Floats, points: Points) -> list[str]:
        unborn = f"A fish has no length at or before t0, which is {theta[T0]:.4g}."
        return [unborn] * bool((points.age <= theta[T0]).any())

    def charts(self, findings: Findings) -> list[Chart]:
        return charts(self, findings)


def spread_about(curve: MeanCurve, cells: Cells) -> Floats:
    """The mean squared distance of each cell's fish from a curve."""
    misfit = cells.mean - curve.length(cells.points.age)[0]
    return cells.squares / np.where(cells.weight > 0, cells.weight, 1) + misfit**2

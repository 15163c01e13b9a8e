"""The reference-growth model's parameters and predictions."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from vbfit import limits
from vbfit.arrays import Floats
from vbfit.data.observations import Cells, Observations, Points
from vbfit.errors import InputError
from vbfit.models.charts import Chart, Findings
from vbfit.models.model import KNOWN_VALUE, Model, Suggestion
from vbfit.models.parameters import Label, Parameter, Stated
from vbfit.models.reference import charts, remarks, scatter, simulation, thinning
from vbfit.models.reference.lattice import Lattice
from vbfit.models.reference.options import Forecast, ReferenceOptions
from vbfit.models.reference.paths import Rates
from vbfit.models.reference.problem import ReferenceProblem
from vbfit.models.reference.remarks import NO_K
from vbfit.models.reference.series import GrowthSeries
from vbfit.remedies import offer

# Above this K one year forgets the last. K = 0 is an answer: it has a G_RF, though no asymptote.
K_HORIZON = (-np.inf, 30.0)
# As for northern cod.
USUAL_K = 0.38


class ReferenceGrowth(Model):
    Options = ReferenceOptions
    summary = "One number a year for feeding conditions, from mean masses at age (Bethke)"
    equation = (
        "A step of length dt takes a cohort's mean mass from m0 to\n"
        "m1 = m0·(4 / (2 - (A - K)·dt) - 1), where A = A_RF·(2·m_RF / (m0 + m1))^(1/3)\n"
        "G_RF = A_RF - K"
    )
    glossary = {
        "K": "catabolism per year: three times the K of a curve of length",
        "A_RF": "the reference fish's assimilation per year, in the year that starts in `year`",
        "G_RF": "derived: its growth per year, A_RF - K",
        "mass_inf": "derived: the asymptotic mass, reference_mass·(A_RF/K)³",
        "G_RF_moving": "derived: the centred moving average of G_RF",
        "G_RF_mean": "derived: the mean of G_RF over the years",
        "G_RF_sd": "derived: its SD over the years",
        "p_no_growth": "derived: the normal probability of a year with G_RF below zero",
        "longest_run": "derived: the most years in a row with G_RF below its mean",
    }
    units = {"mass_inf": "{unit}", "longest_run": "years"} | dict.fromkeys(
        ["K", "A_RF", "G_RF", "G_RF_moving", "G_RF_mean", "G_RF_sd"], "per year"
    )
    example = {
        "environment": "yearly",
        "cv": 0.15,
        "parameters": {"K": 0.38, "A_RF": [0.95, 0.7, 0.85, 0.6]},
        "design": {"year": {"min": 2000, "max": 2004}, "age": {"min": 2, "max": 9}, "per_cell": 30},
    }
    options: ReferenceOptions

    def __init__(self, options: ReferenceOptions, cells: Cells) -> None:
        super().__init__(options, cells)
        points, yearly = cells.points, options.environment == "yearly"
        if points.year is None and (yearly or options.forecast):
            problem = f"{'environment: yearly' if yearly else 'A forecast'} needs years."
            remedies = {"to do without": options.without_years()}
            if options.ignore_years:
                remedies["if the data have years"] = options.setting("ignore_years", False)
            raise InputError(offer(problem, remedies))
        self.measured = bool(cells.mean.any())
        """False for a design to simulate on."""
        fewest = thinning.fewest_fish(cells, options.min_count) if self.measured else 1
        self.usable = cells.n >= fewest
        chained = options.start == "chained" or not self.measured
        self.lattice = lattice = Lattice(points, self.usable, options, chained)
        limits.PARAMETERS.enforce(len(lattice.environments) + 1)
        self.fitted_paths = lattice.paths(points.take(lattice.ends))
        self.group_names: Sequence[str | None] = points.groups or [None]
        self.reference_size = float(np.cbrt(options.reference_mass))
        self.series = [self._series(group) for group in range(lattice.groups)]
        typical = float(np.cbrt(cells.scale)) / self.reference_size / 3
        self.parameters = [
            *self._by_environment("A_RF", typical),
            Parameter(Label("K"), 0.3, 0, horizon=K_HORIZON),
        ]
        self.derived = [
            *self._by_environment("G_RF", lower=-np.inf),
            *self._by_environment("mass_inf"),
            *self._summaries(),
        ]

    @classmethod
    def suggestions(
        cls, name: str, cells: Cells, response: str, grouping: dict[str, Any] | None
    ) -> list[Suggestion]:
        return [remarks.suggestion(name, cells)] if response == "mass" else []

    def _by_environment(self, name: str, scale: float = 1, lower: float = 0) -> list[Parameter]:
        declared, yearly = [], self.options.environment == "yearly"
        for group, times in self.lattice.environments:
            years = [self._year(time) for time in times] if yearly else [None]
            first, *rest = (Label(name, self.group_names[group], year) for year in years)
            declared.append(Parameter(first, scale, lower, pooled_with=tuple(rest)))
        return declared

    def _year(self, time: int) -> int:
        return (self.lattice.first_year or 0) + time

    def _series(self, group: int) -> GrowthSeries:
        pairs = [
            (self._year(time), place)
            for place, environment in enumerate(self.lattice.environments)
            for time in environment.times
            if environment.group == group
        ]
        years, environments = np.array(pairs).T
        return GrowthSeries(years, environments, self.options.moving_average)

    def _summaries(self) -> list[Parameter]:
        declared = []
        for name, series in zip(self.group_names, self.series, strict=True):
            if series.varies:
                declared += [
                    *(Parameter(Label("G_RF_moving", name, y)) for y in series.centres.tolist()),
                    Parameter(Label("G_RF_mean", name)),
                    Parameter(Label("G_RF_sd", name), lower=0),
                    Parameter(Label("p_no_growth", name), lower=0, upper=1),
                    Parameter(Label("longest_run", name), lower=0),
                ]
        return declared

    def growth(self, theta: Floats) -> Floats:
        """Batch: G_RF in each environment."""
        return theta[:, :-1] - theta[:, -1:]

    def mean_growth(self, theta: Floats) -> Floats:
        """Batch: for each group."""
        return np.column_stack([series.mean(self.growth(theta)) for series in self.series])

    def future_growth(self, theta: Floats) -> Floats:
        """Batch: for each group, G_RF in the years after its data."""
        mean, chosen = self.mean_growth(theta), (self.options.forecast or Forecast()).G_RF
        return mean if chosen is None else np.full_like(mean, chosen)

    def rates(self, theta: Floats) -> Rates:
        return Rates(theta[:, :-1] * self.reference_size, theta[:, -1:], self.options.steps)

    def residual_unit(self, masses: Floats, at_end: Floats) -> Floats:
        """What each step's residual is divided by, given the masses of the cells."""
        if self.options.residuals == "absolute":
            return np.ones(len(at_end))
        return (masses[self.lattice.previous] + at_end) / 2

    def derive(self, theta: Floats) -> Floats:
        growth, k = self.growth(theta), np.where(theta[:, -1:] > NO_K, theta[:, -1:], np.nan)
        columns = [growth, self.options.reference_mass * (theta[:, :-1] / k) ** 3]
        for series in self.series:
            if series.varies:
                columns += [series.moving_average(growth), series.summaries(growth)]
        return np.hstack(columns)

    @property
    def rows_are_means(self) -> bool:
        return self.measured and scatter.fish_cv(self.cells) == 0

    def problem(self, sample: Observations) -> ReferenceProblem:
        return ReferenceProblem(self, sample)

    @cached_property
    def _known(self) -> tuple[Floats, Floats]:
        """The masses that paths start from, and their variances: only recruits are uncertain."""
        lattice, masses = self.lattice, self.cells.mean
        young = self.usable & (lattice.age == lattice.recruit_age[lattice.group])
        recruits = [masses[young & (lattice.group == group)] for group in range(lattice.groups)]
        chosen = (self.options.forecast or Forecast()).recruit_mass
        variances = [each.var(ddof=1) if len(each) > 1 else np.nan for each in recruits]
        return (
            np.append(masses, [chosen or each.mean() for each in recruits]),
            np.append(np.zeros(len(masses)), variances),
        )

    def _with_future(self, theta: Floats) -> Rates:
        rates = self.rates(theta)
        future = (self.future_growth(theta) + rates.k) * self.reference_size
        return rates._replace(
            intake=np.hstack([rates.intake, np.where(future < 0, np.nan, future)])
        )

    def moments(self, theta: Floats, points: Points) -> tuple[Floats, Floats]:
        """A cohort's first mass is taken as given, so the model predicts none there."""
        if not self.measured:
            mean = simulation.means(self, theta, points)
            return mean, mean * (self.options.cv or 0)
        paths, rates, options = self.lattice.paths(points), self._with_future(theta), self.options
        known, start_variance = self._known
        mean = paths.masses(known, rates)
        of_residuals, of_start = paths.error_gains(
            known, rates, options.residuals == "relative", options.start == "observed"
        )
        variance = of_residuals * scatter.residual_sd(self, theta)[:, None] ** 2
        variance += of_start * paths.starts(start_variance)
        return mean, np.sqrt(variance + (scatter.fish_cv(self.cells) * mean) ** 2)

    def mean_jacobian(self, theta: Floats, points: Points) -> Floats:
        by_rate = self.lattice.paths(points).jacobian(
            self._known[0], self._with_future(theta[None])
        )
        # A_RF is linear in the parameters, in the future too, so unit steps give its derivatives.
        stepped = np.vstack([theta, theta + np.eye(len(theta))])
        future = self.future_growth(stepped) + stepped[:, -1:]
        intake = np.hstack([stepped[:, :-1], future]) * self.reference_size
        rates = np.hstack([intake, stepped[:, -1:]])
        return by_rate[0] @ (rates[1:] - rates[0]).T

    def quantiles(self, theta: Floats, points: Points, probabilities: Sequence[float]) -> Floats:
        mean, sd = self.moments(theta[None], points)
        return scatter.lognormal(mean, sd / mean, scatter.normal_deviates(probabilities))

    def density(self, theta: Floats, points: Points, values: Floats) -> Floats:
        mean, sd = self.moments(theta[None], points)
        return scatter.lognormal_density(values[:, None], mean, sd / mean)

    def draw(self, theta: Floats, points: Points, rng: np.random.Generator) -> Floats:
        if self.measured:
            return scatter.Resimulation(self, theta).draw(points, rng)
        mean = simulation.means(self, theta[None], points)[0]
        return scatter.lognormal(mean, self.options.cv or 0, rng.standard_normal(len(points)))

    def residual_sampler(
        self, theta: Floats, fish: Observations
    ) -> Callable[[np.random.Generator], Floats]:
        return scatter.Resimulation(self, theta).residual_sampler(fish)

    def vector(self, stated: Mapping[str, Stated], rng: np.random.Generator) -> Floats:
        return simulation.vector(self, stated, rng)

    def charts(self, findings: Findings) -> list[Chart]:
        return charts.charts(self, findings)

    def notes(self) -> list[str]:
        return thinning.notes(self.cells, self.options) + remarks.notes(self)

    def doubts(self, theta: Floats) -> list[str]:
        return remarks.doubts(self, theta)

    def caveats(self, theta: Floats, points: Points) -> list[str]:
        return remarks.caveats(self, theta, points)

    def typical_values(self, length: float) -> dict[str, float]:
        asymptote = float(np.cbrt(1.5 * length))
        return {"K": USUAL_K, "A_RF": USUAL_K * asymptote / self.reference_size}

    def advice(self, labels: Sequence[Label]) -> str:
        if any(label.parameter == "K" for label in labels):
            return offer(
                "Fix K at three times the K of the stock's length curve.",
                {KNOWN_VALUE: self.fixing("K")},
            )
        if self.options.environment == "yearly":
            remedy = self.options.setting("environment", "constant")
            return offer("Add means in those years, or estimate one A_RF for all years.", remedy)
        return super().advice(labels)

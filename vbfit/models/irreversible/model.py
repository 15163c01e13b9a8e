"""The irreversible model's parameters and predictions."""

from collections.abc import Mapping, Sequence

import numpy as np

from vbfit.arrays import Floats, Ints
from vbfit.data.observations import Cells, Observations, Points
from vbfit.errors import InputError, counted
from vbfit.models.charts import Chart, Findings
from vbfit.models.irreversible import charts, distribution, growth, messages, paths, survivors
from vbfit.models.irreversible.growth import YEAR, Process
from vbfit.models.irreversible.options import IrreversibleOptions
from vbfit.models.irreversible.problem import WindowProblem
from vbfit.models.irreversible.resamples import Resamples, resample
from vbfit.models.irreversible.windows import Windows, steady
from vbfit.models.model import KNOWN_VALUE, SIMULATE, Model
from vbfit.models.parameters import Label, Parameter, Stated, rounded
from vbfit.remedies import offer, setting

# In multiples of the largest mean length, per day, and for each period.
LINF_HORIZON, MU_HORIZON, P_HORIZON = (0.02, 30.0), (1e-6, 1.0), (1e-4, np.inf)
P_SUMMER, P_WINTER = 4, 5


class Irreversible(Model):
    Options = IrreversibleOptions
    summary = "Feeding in random bouts, fitted to the mean and CV of length at age (Gurney et al.)"
    equation = (
        "In each period of tau days a fish grows towards Linf at rate mu with probability p,\n"
        "or else not at all. With D = Linf - length and e = exp(-mu·tau):\n"
        "E[D]'  = (1 - p + p·e)·E[D]\n"
        "E[D²]' = (1 - p + p·e²)·E[D²]"
    )
    glossary = {
        "Linf": "the length that every fish approaches",
        "mu": "growth rate per day while feeding",
        "p": "probability of feeding in a period",
        "p_summer": "with `season`: that probability in the growing season",
        "p_winter": "with `season`: that probability in the rest of the year",
        "season_start": "with `season`: days from 1 January until p starts to rise",
        "season_end": "with `season`: days from 1 January until p starts to fall",
        "initial_mean": "mean length at the age of the first window, or at `initial_age`",
        "initial_cv": "CV of length there, as a fraction",
        "season_length": "derived: days from season_start to season_end",
        "K": "derived: the von Bertalanffy rate per year of the mean, before mortality",
    }
    units = {
        **dict.fromkeys(["Linf", "initial_mean"], "{unit}"),
        **dict.fromkeys(["season_start", "season_end", "season_length"], "days"),
        "mu": "per day",
        "K": "per year",
    }
    example = {
        "refits": 60,
        "parameters": {"Linf": 300, "mu": 0.005, "p": 0.4, "initial_mean": 70, "initial_cv": 0.12},
        "design": {"age": [0.5, 0.7, 0.9, 1.1, 1.4, 1.7, 2, 2.4, 2.8, 3.2], "per_cell": 80},
    }
    options: IrreversibleOptions

    def __init__(self, options: IrreversibleOptions, cells: Cells) -> None:
        super().__init__(options, cells)
        self.windows = Windows(options, cells)
        self.origin, self._earliest = self._beginning()
        self._require_few_periods()
        self.parameters = self._declare()
        self.derived = [Parameter(Label("K"), lower=0.0)]
        if options.season:
            self.derived.append(Parameter(Label("season_length"), lower=0.0, upper=YEAR))
        self._resamples: Resamples | None = None

    def _require_few_periods(self) -> None:
        options, days = self.options, self.cells.points.age.max() * YEAR - self.origin
        remedies = {
            "for longer periods": options.setting("tau", rounded(2 * days / growth.STEPS.most))
        }
        if options.place != SIMULATE:
            remedies["if the ages are in days"] = setting("data.age_unit", "day")
        limit = growth.STEPS._replace(remedy=offer("Check the ages.", remedies))
        limit.enforce(days / options.tau)

    def _beginning(self) -> tuple[float, float]:
        """In days, the age of the initial distribution, and the youngest age that it stands for."""
        if self.options.initial_age is not None:
            return self.options.initial_age, self.options.initial_age
        youngest, windows = float(self.cells.points.age.min()) * YEAR, self.windows
        if not len(windows.used):  # As in a design to simulate on, which has no lengths yet.
            return youngest, youngest
        first = windows.used[0]
        return float(windows.seen.age[first]), max(youngest, float(windows.start[first]))

    def _days(self, points: Points) -> Floats:
        """The first window's younger fish count as being of its mean age, as they do in the fit."""
        days = points.age * YEAR
        return np.where(days > self._earliest - 1e-6, np.maximum(days, self.origin), np.nan)

    def _declare(self) -> list[Parameter]:
        length = float(steady(np.array(self.cells.scale)))
        shortest, longest = (length * multiple for multiple in LINF_HORIZON)
        feeding = [Parameter(Label("p"), 0.1, 0.0, 1.0, P_HORIZON)]
        if self.options.season:
            feeding = [
                Parameter(Label("p_summer"), 0.1, 0.0, 1.0, P_HORIZON),
                Parameter(Label("p_winter"), 0.3, 0.0, 1.0),
                Parameter(Label("season_start"), YEAR / 2, period=YEAR),
                Parameter(Label("season_end"), YEAR / 2, period=YEAR),
            ]
        return [
            Parameter(Label("Linf"), length, 0.0, horizon=(shortest, longest)),
            Parameter(Label("mu"), 1e-4, 0.0, horizon=MU_HORIZON),
            Parameter(Label("initial_mean"), length / 10, 0.0),
            Parameter(Label("initial_cv"), 0.15, 0.0),
            *feeding,
        ]

    @property
    def fewest_windows(self) -> int:
        """Each gives two numbers, and there must be more numbers than parameters."""
        return int((~self.box.fixed).sum()) // 2 + 1

    def problem(self, sample: Observations) -> WindowProblem:
        if len(self.windows.used) < self.fewest_windows:
            raise InputError(messages.too_few_windows(self))
        if self.options.season:
            self._require_a_visible_season()
        # Replicates are measured by the limits of the fish that the model was laid out on.
        if self._resamples is None:
            self._resamples = resample(self.windows, sample)
        return WindowProblem(self, sample, self._resamples)

    def _require_a_visible_season(self) -> None:
        if self.box.upper[P_SUMMER] < self.box.lower[P_WINTER]:
            raise InputError(
                "parameters: p_summer cannot be below p_winter. Swap them, and the season's ends."
            )
        # Growth between one time of year and the next gives one number, and p_summer takes one.
        times, free = self.windows.times_of_year, int((~self.box.fixed[P_WINTER:]).sum())
        if times <= min(free, 2):
            problem = (
                f"The age windows fall at only {counted(times, 'time')} of year, so the data do "
                "not determine p_winter, season_start and season_end. Give decimal ages "
                f"counted from 1 January, do without a season, or fix {4 - times} of those three."
            )
            names = ("season_start", "season_end", "p_winter")[: 4 - times]
            remedies = messages.without_a_season(self) | {KNOWN_VALUE: self.fixing(*names)}
            raise InputError(offer(problem, remedies))

    def process(self, theta: Floats) -> Process:
        return Process.of(theta, self.options.tau, self.origin)

    def mean_and_sd(self, process: Process, periods: Floats) -> Floats:
        """Batch: shaped (2, ages, batch), from `periods` with one column or one for each member."""
        steps, mortality = int(periods.max(initial=0)) + 1, self.options.mortality
        if mortality and mortality.extra_rate:
            table = survivors.gap_moments(process, mortality, steps)
        else:
            table = growth.gap_moments(process, steps)
        gap, square = moments = growth.interpolated(table, periods)
        square -= gap * gap
        np.sqrt(np.maximum(square, 0, out=square), out=square)
        np.subtract(process.linf, gap, out=gap)
        moments += np.where(process.possible, 0, np.nan)
        return moments

    def moments(self, theta: Floats, points: Points) -> tuple[Floats, Floats]:
        process = self.process(theta)
        periods = process.periods(self._days(points))[:, None]
        mean, sd = self.mean_and_sd(process, np.nan_to_num(periods)) + 0 * periods
        return mean.T, sd.T

    def derive(self, theta: Floats) -> Floats:
        process = self.process(theta)
        rates = -np.log1p(process.feeding[:2] * np.expm1(-process.step)) * YEAR / process.tau
        if not self.options.season:
            return rates.T
        days = (process.feeding[3] - process.feeding[2]) % YEAR
        return np.column_stack([rates[1] + (rates[0] - rates[1]) * days / YEAR, days])

    def quantiles(self, theta: Floats, points: Points, probabilities: Sequence[float]) -> Floats:
        process, mortality = self.process(theta[None]), self.options.mortality
        return distribution.quantiles(process, mortality, self._days(points), probabilities)

    def density(self, theta: Floats, points: Points, values: Floats) -> Floats:
        process, mortality = self.process(theta[None]), self.options.mortality
        return distribution.density(process, mortality, self._days(points), values)

    def draw(self, theta: Floats, points: Points, rng: np.random.Generator) -> Floats:
        return self.follow(theta, points, np.arange(len(points)), rng)

    def follow(self, theta: Floats, points: Points, fish: Ints, rng: np.random.Generator) -> Floats:
        process, mortality = self.process(theta[None]), self.options.mortality
        # A survey may hold a few fish younger than any window, and must still be simulated.
        days = np.maximum(points.age * YEAR, 0 if self.options.initial_age else self.origin)
        return paths.lengths(process, mortality, days, fish, rng)

    def vector(self, stated: Mapping[str, Stated], rng: np.random.Generator) -> Floats:
        theta = super().vector(stated, rng)
        if np.isfinite(theta).all() and not self.process(theta[None]).possible.item():
            raise InputError(
                "simulate.parameters: every fish starts between 0 and Linf, so initial_mean must "
                "too, and initial_cv (a fraction) must be below √(Linf / initial_mean - 1). "
                "mu must be above 0."
            )
        return theta

    def charts(self, findings: Findings) -> list[Chart]:
        found = [charts.moments_by_window(findings)]
        if self.options.mortality:
            found.append(charts.survivors(findings, self.options.mortality))
        return found

    def notes(self) -> list[str]:
        return messages.notes(self)

    def typical_values(self, length: float) -> dict[str, float]:
        seen, used = self.windows.seen, self.windows.used
        oldest_in_days = max(self.cells.points.age.max(), 1) * YEAR
        return {
            "Linf": 1.2 * length,
            # Feeding for half of the time, a fish is near Linf at the oldest age.
            "mu": 6 / oldest_in_days,
            "season_start": 90,
            "season_end": 270,
            "p_winter": 0.1,
            "initial_cv": seen.cv[used[0]] if len(used) else 0.1,
            "initial_mean": seen.mean[used[0]] if len(used) else length / 4,
            "p_summer" if self.options.season else "p": 0.5,
        }

    def advice(self, labels: Sequence[Label]) -> str:
        return messages.advice(self, labels)

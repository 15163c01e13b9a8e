"""The cohort model's parameters and predictions."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from vbfit import limits
from vbfit.arrays import Floats, Ints, sum_by
from vbfit.data.observations import Cells, Points
from vbfit.models.cohort import refusals
from vbfit.models.cohort.kernel import Kernel, Regime, split
from vbfit.models.cohort.lexis import Lexis, obstacle
from vbfit.models.cohort.options import CohortOptions
from vbfit.models.model import Model
from vbfit.parameters import Label, Parameter

DEFAULT_MIN_SD = 0.01
# Below this K growth is a straight line; above it, one step forgets the last.
K_PLAUSIBLE = (1e-3, 10.0)
THIN_FISH_PER_PARAMETER = 50
THIN_STARTS = 16


class Cohort(Model):
    options: CohortOptions

    def __init__(self, options: CohortOptions, cells: Cells) -> None:
        super().__init__(options, cells)
        if problem := obstacle(cells.points):
            raise refusals.cannot_follow(problem, options)
        self.lexis = Lexis(cells.points)
        self.group_edges = np.array(options.groups.bounds if options.groups else [])
        self.by_length = options.groups is not None and options.groups.by == "length"
        self._environments = self._environment_labels()
        self.environments = len(self._environments)
        limits.PARAMETERS.enforce(2 * (self.environments + len(self.lexis.entries)) + 1)
        self.parameters = self._declare()
        scaled = ["limitation", "limitation_var"] if options.max_length else []
        self.derived = [
            p for name in ["asymptotic_sd", *scaled] for p in self._by_environment(name)
        ]
        self.base_kernel = self.kernel_for(self._base_regime())

    @property
    def is_thin(self) -> bool:
        """With few fish, a variance can collapse on to one or two, and each way is an optimum."""
        return bool(self.cells.n.sum() < THIN_FISH_PER_PARAMETER * len(self.parameters))

    @property
    def usual_starts(self) -> int:
        return THIN_STARTS if self.is_thin and not self.switches else 1

    @property
    def switches(self) -> bool:
        """Whether the parameters decide the regime, which puts kinks or jumps in the likelihood."""
        return self.by_length or not self.options.shrink

    def _environment_labels(self) -> list[list[Label]]:
        groups: Sequence[str | None] = (
            self.options.groups.labels() if self.options.groups else [None]
        )
        spans: list[Sequence[int | None]] = [[None]]
        if self.options.environment == "yearly":
            spans = [range(*ends) for ends in pairwise(self.lexis.sampled_years.tolist())]
        return [[Label("", group, year) for year in span] for span in spans for group in groups]

    def _by_environment(self, name: str, scale: float = 1.0) -> list[Parameter]:
        named = [[Label(name, *label[1:]) for label in labels] for labels in self._environments]
        return [Parameter(first, scale, 0.0, pooled_with=tuple(rest)) for first, *rest in named]

    def _declare(self) -> list[Parameter]:
        cells = self.cells
        lexis = self.lexis
        youngest = cells.points.age == cells.points.age.min()
        typical = float(np.average(cells.mean[youngest], weights=cells.weight[youngest]))
        min_sd = self.options.min_sd or DEFAULT_MIN_SD * typical
        length = cells.scale
        variance = (cells.scale / 10) ** 2
        entries = list(
            zip(lexis.year[lexis.entries].tolist(), lexis.age[lexis.entries].tolist(), strict=True)
        )
        return [
            *self._by_environment("Linf", length),
            *(Parameter(Label("entry_mean", None, *entry), length, 0.0) for entry in entries),
            Parameter(Label("K"), 0.1, K_PLAUSIBLE[0] / 10, plausible=K_PLAUSIBLE),
            *self._by_environment("Linf_var", (length / 2) ** 2),
            *(
                Parameter(Label("entry_var", None, *entry), variance, min_sd**2)
                for entry in entries
            ),
        ]

    @cached_property
    def first_environment(self) -> Ints:
        """For the step from each cell, the environment of its year's lowest group."""
        yearly = self.options.environment == "yearly"
        return self.lexis.interval * (len(self.group_edges) + 1) * yearly

    def _base_regime(self) -> Regime:
        """The only regime, or the one that the observed lengths suggest."""
        lexis = self.lexis
        cells = self.cells
        size: Floats = lexis.age.astype(float)
        if self.by_length:
            order = np.argsort(cells.points.age, kind="stable")
            size = np.append(np.interp(size, cells.points.age[order], cells.mean[order]), 0)
            size[lexis.locate(cells.points)] = cells.mean
        group = np.searchsorted(self.group_edges, size[: len(lexis)])
        if not self.by_length and len(np.unique(group[lexis.steps])) <= len(self.group_edges):
            raise refusals.empty_age_group(self.options, lexis)
        return Regime(self.first_environment + group, np.ones(len(lexis), dtype=bool))

    def kernel_for(self, regime: Regime) -> Kernel:
        return Kernel(self.lexis, self.environments, regime)

    def kernel_at(self, theta: Floats) -> Kernel:
        """The kernel of the regime that these parameters lead to, found step by step."""
        if not self.switches:
            return self.base_kernel
        lexis = self.lexis
        (values, k, _) = split(theta)
        environment, grows = (array.copy() for array in self.base_kernel.regime)
        mean = values[self.environments + lexis.cohort]
        for elapsed in range(lexis.elapsed.max()):
            cell = lexis.steps[lexis.elapsed[lexis.steps] == elapsed]
            if self.by_length:
                group = np.searchsorted(self.group_edges, mean[cell])
                environment[cell] = self.first_environment[cell] + group
            gap = values[environment[cell]] - mean[cell]
            grows[cell] = self.options.shrink | (gap >= 0)
            mean[cell + 1] = mean[cell] - np.expm1(-k) * gap * grows[cell]
        return self.kernel_for(Regime(environment, grows))

    def moments(self, theta: Floats, points: Points) -> tuple[Floats, Floats]:
        table = np.full((len(theta), 2, len(self.lexis) + 1), np.nan)
        table[..., :-1] = [self.kernel_at(vector).moments(vector) for vector in theta]
        table = table[..., self.lexis.locate(points)]
        return table[:, 0], np.sqrt(table[:, 1])

    def mean_jacobian(self, theta: Floats, points: Points) -> Floats:
        of_mean = self.kernel_at(theta).prediction(theta).mean_jacobian
        jacobian = np.zeros((len(self.lexis) + 1, len(theta)))
        jacobian[:-1, : len(of_mean)] = of_mean.T
        return jacobian[self.lexis.locate(points)]

    def derive(self, theta: Floats) -> Floats:
        half = theta.shape[1] // 2
        linf = theta[:, : self.environments]
        k = theta[:, [half]]
        linf_var = theta[:, half + 1 :][:, : self.environments]
        columns = [np.sqrt(k * linf_var / 2)]
        if longest := self.options.max_length:
            columns += [linf / longest, linf_var / longest**2]
        return np.hstack(columns)

    def prediction_cells(self) -> Cells:
        lexis = self.lexis
        cells = self.cells
        shown = np.flatnonzero(np.isin(lexis.year, lexis.sampled_years))
        shown = shown[np.lexsort((lexis.age[shown], lexis.year[shown]))]
        statistics = np.array([cells.n, cells.weight, cells.mean, cells.squares])
        observed = sum_by(lexis.locate(cells.points), statistics, len(lexis))[:, shown]
        return Cells(Points(lexis.age[shown].astype(float), lexis.year[shown]), *observed)

    def nests_in(self, other: Model) -> bool:
        if not isinstance(other, Cohort):
            return False
        mine = self.options
        theirs = other.options
        return (
            (mine.shrink, mine.min_sd) == (theirs.shrink, theirs.min_sd)
            and mine.environment in ("constant", theirs.environment)
            and (mine.groups is None or self.by_length == other.by_length)
            and set(self.group_edges) <= set(other.group_edges)
        )

    def typical_values(self, size: float) -> dict[str, float]:
        return {
            "K": 3 / self.cells.points.age.max(),
            "Linf": 1.2 * size,
            "Linf_var": (size / 4) ** 2,
            "entry_mean": size / 3,
            "entry_var": (size / 30) ** 2,
        }

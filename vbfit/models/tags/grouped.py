"""What the models of tags have in common: parameters by group, and how a search moves them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
from vbfit.data.observations import Cells
from vbfit.data.points import Histories, Points
from vbfit.models.model import Model
from vbfit.parameters import Label, Parameter
from vbfit.search.plans import Direct

Values = dict[str, Floats]

# As a share of the fish's size. At an SD of exactly zero, the likelihood has no slope in it.
LEAST_SD = 1e-4
# No stock's asymptote is this many times its largest fish.
FARTHEST_ASYMPTOTE = 10.0
PLAUSIBLE_RATES = (1e-4, 50.0)
# Further starts differ from the first by about this share of each parameter.
SCATTER = 0.3


def histories_of(points: Points) -> Histories:
    assert points.histories is not None
    return points.histories


def declared(name: str, scale: float, **facts: Any) -> Parameter:
    return Parameter(Label(name), scale, **facts)


def deviation(name: str, size: float, least: float | None = None) -> Parameter:
    """An SD of something that is about this large."""
    return declared(name, size / 20, lower=least or LEAST_SD * size, incidental=True)


def asymptote_and_rate(size: float) -> list[Parameter]:
    return [
        declared("Linf", size, lower=0, plausible=(size / 100, FARTHEST_ASYMPTOTE * size)),
        declared("K", 0.3, lower=0, plausible=PLAUSIBLE_RATES),
    ]


class GroupedModel(Model):
    """Growth differs by group unless it is `shared`, and the error only if it is `separate`."""

    deviations: tuple[str, ...] = ()
    """The parameters that are SDs."""

    def __init__(self, options: Any, cells: Cells) -> None:
        super().__init__(options, cells)
        self.groups: Sequence[str | None] = cells.points.groups or (None,)
        self.size = float(
            np.nanmax(np.append(cells.mean, histories_of(cells.points).release_length))
        )
        self.size = self.size or 1.0
        self.separate: set[str] = set()
        if options.groups:
            own = set(options.curve_parameters) - set(options.groups.shared)
            self.separate = own | set(options.groups.separate)
        self.parameters: list[Parameter] = []
        self.index: dict[str, Ints] = {}
        """For each name, its place in theta for each group, or -1 where that group has none."""

    def add(self, parameters: Iterable[Parameter], groups: Bools | None = None) -> None:
        """For all the groups, or for those whose data can tell."""
        members = np.arange(len(self.groups)) if groups is None else np.flatnonzero(groups)
        for parameter in parameters if len(members) else ():
            name = parameter.label.parameter
            places = self.index[name] = np.full(len(self.groups), -1)
            if name not in self.separate:
                places[:] = len(self.parameters)
                self.parameters.append(parameter)
                continue
            for group in members.tolist():
                places[group] = len(self.parameters)
                self.parameters.append(parameter._replace(label=Label(name, self.groups[group])))

    def never_zero(self, error: Parameter) -> Parameter:
        """As it falls, a fish that did not grow at all has a likelihood without limit."""
        points = self.cells.points
        stayed = (self.cells.mean == histories_of(points).release_length) & points.is_tagged
        if not (stayed & (points.age > 0)).any():
            return error
        return error._replace(lower=0, plausible=(error.lower, np.inf))

    def for_each_group(self, quantities: Iterable[Parameter]) -> list[Parameter]:
        return [
            each._replace(label=each.label._replace(group=group))
            for each in quantities
            for group in self.groups
        ]

    def values(self, theta: Floats, points: Points | None = None) -> Values:
        """Batch: each name's value at each point, or else for each group."""
        padded = np.hstack([theta, np.full((len(theta), 1), np.nan)])
        by_group = {name: padded[:, places] for name, places in self.index.items()}
        if points is None or len(self.groups) == 1:
            return by_group
        return {name: value[:, points.group_numbers] for name, value in by_group.items()}

    def placed(self, slopes: Mapping[str, Floats], points: Points) -> Floats:
        """From (batch, points) for each name to (batch, parameters, points)."""
        batch = len(next(iter(slopes.values())))
        placed = np.zeros((batch, len(self.parameters), len(points)))
        for name in slopes.keys() & self.index.keys():
            if name in self.separate:
                own = self.index[name][points.group_numbers]
                placed[:, own, np.arange(len(points))] = slopes[name]
            else:
                placed[:, self.index[name][0]] = slopes[name]
        return placed

    def vector(self, by_group: Sequence[Mapping[str, float]]) -> Floats:
        """A start from each group's own values. What they share starts at their median."""
        theta = np.empty(len(self.parameters))
        for name, places in self.index.items():
            for place in set(places.tolist()) - {-1}:
                own = [
                    by_group[group].get(name) for group in np.flatnonzero(places == place).tolist()
                ]
                theta[place] = np.median([value for value in own if value is not None])
        return theta

    def typical_values(self, size: float) -> dict[str, float]:
        return {"Linf": 1.1 * self.size, "K": 0.2}

    def search(self, guesses: Floats) -> Direct:
        """From these starts, with steps that follow the valley in which Linf makes up for K."""
        deviations = np.array([each.label.parameter in self.deviations for each in self.parameters])

        def starts(number: int | None, rng: np.random.Generator) -> Floats:
            further = rng.normal(
                1, SCATTER, (max((number or 0) - len(guesses), 0), guesses.shape[1])
            )
            return np.vstack([guesses, guesses[0] * np.abs(further)])[:number]

        def path(theta: Floats, step: Floats, free: Bools) -> Floats:
            # A variance is nearly linear in the squared residuals, so a step in it arrives at once.
            variance = theta * (theta + 2 * step)
            moved = np.where(deviations & free, np.sqrt(variance.clip(0)), theta + step)
            if "K" in self.index and len({"Linf", "K"} & self.separate) != 1:
                linf, k = self.index["Linf"], self.index["K"]
                bent = theta[:, linf] + step[:, linf] * theta[:, k] / moved[:, k]
                can_bend = free[:, linf] & free[:, k] & (moved[:, k] > 0)
                moved[:, linf] = np.where(can_bend, bent, moved[:, linf])
            return moved

        return Direct(starts, path)

    def nests_in(self, other: Model) -> bool:
        """With fewer parameters of the same model, or with more of them shared."""
        if not isinstance(other, type(self)) or not self.index.keys() <= other.index.keys():
            return False
        own = self.separate & self.index.keys()
        same_groups = self.options.needs().group == other.options.needs().group
        return not own or (same_groups and own <= other.separate)

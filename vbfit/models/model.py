"""What a model declares and predicts. Its fit to a sample is a `Problem`.

`theta` is a vector of parameters. Methods that say "batch" take one vector per row and answer
for each row, so that many starts, replicates or finite differences cost one call.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property
from statistics import NormalDist
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr

from vbfit.arrays import Floats, Ints, central_differences
from vbfit.data.observations import Cells, Needs, Observations, Points
from vbfit.errors import InputError
from vbfit.models import normal
from vbfit.models.charts import Chart, Findings
from vbfit.models.parameters import (
    Box,
    Label,
    Parameter,
    Setting,
    Stated,
    broad_to_narrow,
    positions,
    rounded,
    split_selector,
    stated_values,
)
from vbfit.models.problem import Problem
from vbfit.options import Section
from vbfit.remedies import offer, setting

SIMULATE = "simulate"
KNOWN_VALUE = "with a known value in place of this example"


class ModelOptions(Section):
    """One entry under `models`."""

    model: str = Field(description="Which model to fit; `vbfit models` lists them.")
    name: str | None = Field(
        None, description="The fit's name in the output; the model's if unset."
    )
    parameters: dict[str, Setting] = Field(
        {},
        description="Fix, bound or start parameters by name, such as `K` or `Linf[2005]`.",
    )

    after_fitting: ClassVar[tuple[str, ...]] = ()
    """The options that play no part in fitting, which `vbfit predict --set` may change."""
    _place: str | None = PrivateAttr(None)
    _is_variant: bool = PrivateAttr(False)

    @property
    def fit_name(self) -> str:
        return self.name or self.model

    def needs(self) -> Needs:
        return Needs()

    def variants(self) -> list[Self]:
        """The fits that this entry asks for, when it asks for several."""
        return [self]

    def placed_at(self, place: str) -> Self:
        """The same options, knowing the key under which the spec holds them."""
        placed = self.model_copy()
        placed._place = place
        return placed

    @property
    def place(self) -> str:
        return self._place or f"models.{self.fit_name}"

    def setting(self, key: str, value: object) -> str:
        """The flag that changes one of these options."""
        return setting(f"{self.place}.{key}", value)

    def selector(self, label: Label) -> str:
        """Variants have one entry between them, and a group's own parameter is not in them all."""
        return label.parameter if self._is_variant else str(label)

    def fixing(self, selector: str, value: float) -> str:
        """The flags that fix a parameter, whatever the spec says of it already."""
        name, qualifiers = split_selector(selector)
        narrower = [
            self.setting(f"parameters.{written}", None)
            for written, stated in self.parameters.items()
            if not qualifiers and written.startswith(f"{name}[") and stated.fixed is None
        ]
        if selector in self.parameters:
            return " ".join([*narrower, self.setting(f"parameters.{selector}", {"fixed": value})])
        return " ".join([*narrower, self.setting(f"parameters.{selector}.fixed", value)])

    def replacing(self, model: str, **options: object) -> str:
        """The flag that fits another model instead, under a name that no other entry has."""
        name = f"{model}_for_{self.place.removeprefix('models.')}"
        return setting(self.place, {"name": name, "model": model, **options})

    def without_asymptote(self) -> str:
        """Schnute's curve, held to von Bertalanffy's shape, which such data could not choose."""
        return self.replacing("schnute", parameters={"b": {"fixed": 1}})


class Suggestion(NamedTuple):
    """An entry for `models` that `vbfit init` offers, and a sentence that says why."""

    entry: dict[str, Any]
    reason: str


class Model(ABC):
    """A model laid out on a design: its parameters, and what any values of them predict.

    It is built from cells alone, so that a stored fit predicts and simulates without its data.
    The constructor raises `InputError` if the design cannot support the model.
    """

    Options: ClassVar[type[ModelOptions]]
    summary: ClassVar[str]
    equation: ClassVar[str]
    glossary: ClassVar[dict[str, str]]
    """The meaning of every parameter and derived quantity, in the order of the output."""
    units: ClassVar[dict[str, str]] = {}
    """The unit of each parameter that has one, where `{unit}` is that of length or mass."""
    example: ClassVar[dict[str, Any]]
    """A `simulate` block with realistic values, on which the tests check the model's contract."""

    parameters: Sequence[Parameter]
    derived: Sequence[Parameter] = ()

    def __init__(self, options: Any, cells: Cells) -> None:
        self.options, self.cells = options, cells

    @classmethod
    def suggestions(
        cls, name: str, cells: Cells, response: str, grouping: dict[str, Any] | None
    ) -> list[Suggestion]:
        """First fits to try on such data. `grouping` is a curve's `groups` for two sexes."""
        return []

    @cached_property
    def box(self) -> Box:
        return Box.of(self.parameters, self.options.parameters)

    @property
    def rows_are_means(self) -> bool:
        """Whether each row of these data is one observation, to resample and simulate whole."""
        return False

    def meaning(self, name: str) -> str | None:
        """Two models' parameters can be compared if this is the same for both."""
        return self.glossary.get(name)

    def holding(self, index: int, value: float) -> Self:
        """The same model with one more parameter fixed."""
        held = copy(self)
        held.box = self.box.holding(index, value)
        return held

    @abstractmethod
    def problem(self, sample: Observations) -> Problem:
        """The objective on observations at this design's points."""

    @abstractmethod
    def moments(self, theta: Floats, points: Points) -> tuple[Floats, Floats]:
        """Batch: the mean and the SD of the response, NaN where the model has none."""

    def mean_jacobian(self, theta: Floats, points: Points) -> Floats:
        """The derivatives of the mean at each point."""
        box = self.box
        return central_differences(
            lambda batch: self.moments(batch, points)[0], theta, box.scale, box.lower, box.upper
        )

    def derive(self, theta: Floats) -> Floats:
        """Batch: the values of `derived`."""
        return np.empty((len(theta), 0))

    def canonical(self, theta: Floats) -> Floats:
        """Batch: of the vectors that give the same predictions, the one to report."""
        return theta

    def prediction_cells(self) -> Cells:
        """The rows of the table of predictions, with what was observed in each."""
        return self.cells

    def quantiles(self, theta: Floats, points: Points, probabilities: Sequence[float]) -> Floats:
        """Quantiles of the response, a row for each probability. The default is normal."""
        mean, sd = self.moments(theta[None], points)
        return mean + sd * np.array([[NormalDist().inv_cdf(p)] for p in probabilities])

    def density(self, theta: Floats, points: Points, values: Floats) -> Floats:
        """The density of the response, a row for each value. The default is normal."""
        return normal.density(values[:, None], *self.moments(theta[None], points))

    def draw(self, theta: Floats, points: Points, rng: np.random.Generator) -> Floats:
        """One simulated response at each point. The default is normal."""
        mean, sd = self.moments(theta[None], points)
        return mean[0] + sd[0] * rng.standard_normal(len(points))

    def residual_sampler(
        self, theta: Floats, fish: Observations
    ) -> Callable[[np.random.Generator], Floats]:
        """A source of new values for these rows, made from their own residuals."""
        mean, sd = (moment[0, fish.cell] for moment in self.moments(theta[None], fish.points))
        if fish.averaged is not None:
            sd = sd / np.sqrt(fish.averaged)
        residuals = (fish.value - mean) / sd
        known, pool = np.isfinite(residuals), self.residual_pools(fish)
        pools = [(pool == code, residuals[known & (pool == code)]) for code in np.unique(pool)]

        def draw(rng: np.random.Generator) -> Floats:
            drawn = np.empty(len(fish))
            for members, own in pools:
                drawn[members] = rng.choice(own, members.sum()) - own.mean()
            return mean + sd * drawn

        return draw

    def residual_pools(self, fish: Observations) -> Ints:
        """Which rows may swap residuals: all, unless the shape of the scatter differs by age."""
        return np.zeros(len(fish), dtype=np.intp)

    def follow(self, theta: Floats, points: Points, fish: Ints, rng: np.random.Generator) -> Floats:
        """Simulated individuals. The rows of each fish are together, youngest first."""
        problem = f"The {self.options.model} model does not say how one fish grows from age to age."
        raise InputError(offer(problem, setting("simulate.individuals", False)))

    def vector(self, stated: Mapping[str, Stated], rng: np.random.Generator) -> Floats:
        """The parameters that a simulation states by name, and NaN for those that it does not."""
        theta = np.full(len(self.parameters), np.nan)
        for selector in broad_to_narrow(stated):
            chosen = positions(selector, self.parameters)
            theta[chosen] = stated_values(selector, stated[selector], len(chosen), rng)
        return theta

    def charts(self, findings: Findings) -> list[Chart]:
        """The model's own figures. The report draws data, bands and residuals for any model."""
        return []

    def notes(self) -> list[str]:
        """What a reader of any fit of this model should know."""
        return []

    def doubts(self, theta: Floats) -> list[str]:
        """What is implausible about an estimate, even though it is the optimum."""
        return []

    def caveats(self, theta: Floats, points: Points) -> list[str]:
        """What a reader of predictions at these points should know."""
        return []

    def nests_in(self, other: "Model") -> bool:
        """Whether `other` becomes this model for some values, leaving `parameters` aside."""
        ignored = {"name", "parameters"}
        same = self.options.model_dump(exclude=ignored) == other.options.model_dump(exclude=ignored)
        return bool(same)

    def typical_values(self, length: float) -> dict[str, float]:
        """Plausible values for a stock whose old fish are this large, for remedies to show.

        Those that are best known from other stocks come first.
        """
        return {}

    def typical(self, parameter: Parameter, length: float | None = None) -> float:
        values = self.typical_values(length or self.cells.scale)
        value = rounded(values.get(parameter.label.parameter, parameter.scale))
        return min(max(value, parameter.lower), parameter.upper)

    def free_parameters(self, *names: str) -> list[Parameter]:
        return [
            each
            for each, fixed in zip(self.parameters, self.box.fixed, strict=True)
            if each.label.parameter in names and not fixed
        ]

    def fixing(self, *names: str, among: Sequence[Label] | None = None) -> str:
        """The flags that fix these parameters at typical values, in all groups or `among` some."""
        flags = []
        for name in names:
            free = self.free_parameters(name)
            chosen = [each for each in free if among is None or each.label in among]
            for each in chosen:
                selector = name if chosen == free else self.options.selector(each.label)
                flags.append(self.options.fixing(selector, self.typical(each)))
        return " ".join(dict.fromkeys(flags))

    def too_few(self, problem: str, excess: int, among: Sequence[str] | None = None) -> InputError:
        """The error for data that can determine `excess` fewer parameters than are free."""
        names = [n for n in self.typical_values(self.cells.scale) if among is None or n in among]
        for size in range(1, len(names)):
            if len(self.free_parameters(*names[:size])) >= excess:
                remedy = {KNOWN_VALUE: self.fixing(*names[:size])}
                return InputError(offer(f"{problem} Add data, or fix parameters.", remedy))
        return InputError(f"{problem} Add data.")

    def advice(self, labels: Sequence[Label]) -> str:
        """What to try when the data do not determine these parameters. It ends its message."""
        name = labels[0].parameter
        return offer(
            f"Fix {name} at a value from a similar stock.",
            {KNOWN_VALUE: self.fixing(name, among=labels)},
        )

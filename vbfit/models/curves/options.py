"""What a spec may say about a curve."""

from itertools import combinations
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from vbfit.data.observations import Needs
from vbfit.errors import listing, suggestion
from vbfit.models.options import ModelOptions
from vbfit.options import Names, Section, as_list, key_error
from vbfit.parameters import split_selector
from vbfit.spellings import as_meant

# What the curves that remedies offer in another's place could share.
SHAREABLE = {"vb": ("Linf", "K", "t0"), "schnute": ("L1", "L2", "a", "b")}
LOCATIONS = ("t0", "ti")
COMPARE = ("compare",)


class CurveGroups(Section):
    """One joint fit with a curve for each group."""

    by: str = Field(description="The column that holds the groups, such as sex.")
    shared: Names = Field(
        (),
        description="The curve's parameters that all groups share; `compare` fits every pattern.",
    )
    separate: Names = Field(
        (), description="The error's parameters that differ by group; they are shared otherwise."
    )
    unassigned: Literal["drop", "share"] = Field(
        "drop",
        description="What to do with fish in no group. `share` counts each once, divided equally "
        "among the groups, as suits unsexed juveniles.",
    )
    unassigned_labels: Names = Field((), description="Labels that mean no group, such as U.")

    @field_validator("shared")
    @classmethod
    def _compare_in_any_case(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(as_meant(name, COMPARE) for name in names)


class CurveOptions(ModelOptions):
    """Options of every curve of length at age."""

    error: Literal["normal", "lognormal", "cv", "linear-cv", "per-age"] = Field(
        "normal", description="How lengths scatter about the curve."
    )
    groups: CurveGroups | None = Field(None, description="A curve for each group, in one fit.")
    reference_ages: Annotated[tuple[NonNegativeFloat, ...], BeforeValidator(as_list)] = Field(
        (),
        description="Ages in years at which to report length. The first and last are Schnute's t1 "
        "and t2, and the ends of `linear-cv`. The default is the youngest and the oldest.",
    )
    min_sd: PositiveFloat | None = Field(
        None,
        description="The least `sigma`. With `per-age`, where one fish would have unbounded "
        "likelihood, the default is 1% of the mean length at the youngest age.",
    )

    _names: tuple[str, ...] = PrivateAttr(())
    _takes_l0: bool = PrivateAttr(False)

    @field_validator("reference_ages")
    @classmethod
    def _in_order(cls, ages: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(ages)))

    @model_validator(mode="after")
    def _is_consistent(self, info: ValidationInfo) -> Self:
        if info.context:
            self._names = info.context["names"]
            self._takes_l0 = info.context["takes_l0"]
        if len(self.reference_ages) == 1 and (self.model == "schnute" or self.error == "linear-cv"):
            raise key_error("reference_ages", "this fit needs two ages, as in [1, 10].")
        if self.min_sd and self.error not in ("normal", "per-age"):
            raise key_error(
                "min_sd", f"with error: {self.error}, give a `min` under `parameters` instead."
            )
        if self.from_birth and self._constrains(*LOCATIONS):
            raise key_error("parameters", "L0 takes the place of t0 or ti. Keep one of them.")
        if self.groups and self.groups.shared != COMPARE:
            self._require_among("shared", self.curve_parameters)
        if self.groups:
            by_error = {"cv": ("cv",), "linear-cv": ("cv_young", "cv_old")}
            self._require_among("separate", by_error.get(self.error, ("sigma",)))
        return self

    def _require_among(self, key: str, names: tuple[str, ...]) -> None:
        for name in getattr(self.groups, key):
            if name not in names:
                problem = f"`{key}` takes {listing(names)}, not '{name}'."
                raise key_error("groups", f"{problem} {suggestion(name, names)}")

    def _constrains(self, *names: str) -> bool:
        return any(split_selector(selector)[0] in names for selector in self.parameters)

    @property
    def from_birth(self) -> bool:
        """Whether the spec speaks of L0, which then takes the place of the curve's location."""
        is_shared = self.groups is not None and "L0" in self.groups.shared
        return self._takes_l0 and (self._constrains("L0") or is_shared)

    @property
    def curve_parameters(self) -> tuple[str, ...]:
        return tuple("L0" if self.from_birth and n in LOCATIONS else n for n in self._names)

    def needs(self) -> Needs:
        if self.groups is None:
            return Needs()
        return Needs(
            group=self.groups.by,
            unassigned_labels=self.groups.unassigned_labels,
            keep_unassigned=self.groups.unassigned == "share",
        )

    def variants(self) -> list[Self]:
        if self.groups is None or self.groups.shared != COMPARE:
            return [self]
        fixed = {name for name, setting in self.parameters.items() if setting.fixed is not None}
        names = [name for name in self.curve_parameters if name not in fixed]
        patterns = [each for size in range(len(names) + 1) for each in combinations(names, size)]
        variants = [
            self.model_copy(
                update={
                    "name": f"{self.fit_name}_shared_{'_'.join(shared) or 'none'}",
                    "groups": self.groups.model_copy(update={"shared": shared}),
                }
            )
            for shared in patterns
        ]
        for variant in variants:
            variant._place = self.place
            variant._is_variant = True
        return variants

    @property
    def can_start_from_birth(self) -> bool:
        """Whether L0 can be named without contradicting what the entry says of t0 or ti."""
        shared = self.groups.shared if self.groups and not self._is_variant else ()
        return not self._constrains(*LOCATIONS) and not set(shared) & set(LOCATIONS)

    def replacing(self, model: str, **options: object) -> str:
        """Another curve keeps the error and the groups, and shares what it can."""
        kept = self.model_dump(include={"error", "groups", "min_sd"}, exclude_defaults=True)
        if self.groups and self._is_variant:
            kept["groups"]["shared"] = COMPARE
        elif self.groups and self.groups.shared:
            kept["groups"]["shared"] = [n for n in self.groups.shared if n in SHAREABLE[model]]
        return super().replacing(model, **(kept | options))

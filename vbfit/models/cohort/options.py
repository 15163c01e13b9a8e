"""What a spec may say about the cohort model."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator

from vbfit.data.observations import Needs
from vbfit.models.options import ModelOptions
from vbfit.options import Section, as_list
from vbfit.parameters import split_selector


class CohortGroups(Section):
    """Age or length classes that each have their own environment."""

    by: Literal["age", "length"] = Field(
        description="Choose the group by the cohort's age, or its mean length, as a step starts."
    )
    bounds: Annotated[tuple[float, ...], BeforeValidator(as_list)] = Field(
        min_length=1, description="A bound belongs to the lower group: [3, 7] is ≤3, 4–7 and >7."
    )

    @field_validator("bounds")
    @classmethod
    def _rise(cls, bounds: tuple[float, ...]) -> tuple[float, ...]:
        if any(low >= high for low, high in pairwise(bounds)):
            raise ValueError("list the bounds in rising order, each once")
        return bounds

    def labels(self) -> list[str]:
        step = 1 if self.by == "age" else 0
        bounds = [bound // 1 for bound in self.bounds] if step else self.bounds
        # "4-7" would turn into a date in a spreadsheet.
        between = [f"{low + step:g} to {high:g}" for low, high in pairwise(bounds)]
        return [f"<={bounds[0]:g}", *between, f">{bounds[-1]:g}"]


class CohortOptions(ModelOptions):
    """Options of the `cohort` model."""

    environment: Literal["constant", "yearly"] = Field(
        "constant", description="One Linf and Linf_var for all years, or a pair for each year."
    )
    groups: CohortGroups | None = Field(
        None, description="Give age or length classes their own Linf and Linf_var."
    )
    shrink: bool = Field(
        True, description="If false, a cohort whose mean length exceeds Linf keeps its mean."
    )
    max_length: PositiveFloat | None = Field(
        None, description="The species' greatest length, by which Linf is scaled to `limitation`."
    )
    min_sd: PositiveFloat | None = Field(
        None,
        description="The least SD of an entering cohort, without which one fish has unbounded "
        "likelihood. The default is 1% of the mean length at the youngest age.",
    )

    def needs(self) -> Needs:
        return Needs(year=True)

    def simplifying(self, key: str, value: object) -> str:
        """The flags that change an option, and drop what is said of one year's or group's Linf."""
        flags = [self.setting(key, value)]
        for selector in self.parameters:
            if selector.startswith("Linf") and split_selector(selector)[1]:
                flags.append(self.setting(f"parameters.{selector}", None))
        return " ".join(flags)

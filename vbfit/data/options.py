"""The `data` and `weights` sections of a spec."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from vbfit.options import Names, Section, as_list

Role = Literal["age", "length", "year", "date", "count", "mass", "sd"]
Value = bool | int | float | str
UNITS_PER_YEAR = {"year": 1.0, "month": 12.0, "day": 365.25}


class Range(Section):
    """A closed range of numbers; either end may be left out."""

    min: float | None = Field(None, description="The smallest value kept.")
    max: float | None = Field(None, description="The largest value kept.")

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}). Swap them")
        return self


def _condition(given: Any) -> Range | tuple[Value, ...]:
    if isinstance(given, dict | Range):
        return Range.model_validate(given)
    listed = as_list(list(given) if isinstance(given, range | set) else given)
    values = tuple(value.item() if hasattr(value, "item") else value for value in listed)
    if not values or not all(isinstance(value, Value) for value in values):
        raise ValueError("give a value, a list of values, or a range such as {min: 1, max: 10}")
    return values


Condition = Annotated[
    Range | tuple[Value, ...],
    BeforeValidator(_condition, json_schema_input_type=Range | Value | list[Value]),
]


class DataOptions(Section):
    """Where the data are, and which rows and columns to use."""

    path: Names = Field(
        (), description="The data file, relative to the spec; `-` is standard input."
    )
    columns: dict[Role, str] = Field(
        {}, description="Role: header. Needed only where a header is not a usual name."
    )
    where: dict[str, Condition] = Field(
        {}, description="Keep rows by role or header: a value, a list, or `{min, max}`."
    )
    missing: Names = Field((), description="More spellings of a blank, beside NA, NULL and -9.")
    length_unit: Literal["mm", "cm", "m", "in"] | None = Field(
        None, description="The unit of the lengths. It labels figures, and exports need it."
    )
    age_unit: Literal["year", "month", "day"] | None = Field(
        None,
        description="The unit of the ages in the file: years unless this or the header says "
        "otherwise. Results are always in years.",
    )
    birthday: str | None = Field(
        None,
        description="The day on which every fish turns a year older, as MM-DD. With it, whole "
        "ages and a capture date give decimal ages.",
    )

    @field_validator("birthday")
    @classmethod
    def _is_a_day(cls, given: str | None) -> str | None:
        try:
            return given and datetime.date.fromisoformat(f"2001-{given}").strftime("%m-%d")
        except ValueError:
            raise ValueError("write the month and day as MM-DD, such as 04-01") from None


class WeightOptions(Section):
    """Sampling weights, which correct a biased sample."""

    column: str | None = Field(None, description="The column that holds each fish's weight.")
    normalise: bool = Field(
        True, description="Rescale the weights to sum to the number of fish; VBGfit does not."
    )

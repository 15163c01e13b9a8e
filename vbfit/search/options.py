"""The `optimiser` section of a spec."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from vbfit.options import Section, key_error

Method = Literal["auto", "lbfgsb", "nelder-mead", "sbplx", "bootstrap-restart"]


class OptimiserOptions(Section):
    """How to search for the optimum."""

    method: Method = Field(
        "auto", description="`auto` is the model's best. `sbplx` needs the extra `vbfit[nlopt]`."
    )
    search: Literal["global", "local"] = Field(
        "global",
        description="`local` descends from the spec's `start` values alone, as `nls` does; the "
        "model's best guess stands in for any that are not given.",
    )
    tolerance: PositiveFloat = Field(
        1e-8, description="Stop when the log-likelihood can rise by less than this."
    )
    max_iterations: int | None = Field(
        None,
        ge=1,
        le=10**7,
        description="For each start: 500 for `auto`, and otherwise 5,000. A model with no "
        "derivatives makes many short runs, of 30 for each parameter.",
    )
    starts: int | None = Field(
        None, ge=1, le=1000, description="How many starting points; the model chooses if unset."
    )

    @model_validator(mode="after")
    def _has_one_start_if_local(self) -> Self:
        if self.search == "local" and (self.starts or 1) > 1:
            raise key_error("starts", "a local search has one start. Remove this, or `search`.")
        return self

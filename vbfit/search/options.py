"""The `optimiser` section of a spec."""

from typing import Literal

from pydantic import Field, PositiveFloat

from vbfit.options import Section

Method = Literal["auto", "lbfgsb", "nelder-mead", "sbplx", "bootstrap-restart"]


class OptimiserOptions(Section):
    """How to search for the optimum."""

    method: Method = Field(
        "auto", description="`auto` is the model's best. `sbplx` needs the extra `vbfit[nlopt]`."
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

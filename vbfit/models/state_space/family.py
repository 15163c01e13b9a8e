"""The `state-space` model, declared."""

from vbfit.models.family import Family, Outputs, declare
from vbfit.models.state_space.growth import StateSpace
from vbfit.models.state_space.options import StateSpaceOptions
from vbfit.models.state_space.process import Process
from vbfit.models.state_space.search import process_search
from vbfit.models.state_space.tables import state_space_tables
from vbfit.models.state_space.term import process_terms


def _rows_are_means(model: Process) -> bool:
    return not model.has_fish


STATE_SPACE = Family(
    name="state-space",
    options=StateSpaceOptions,
    summary="Cohorts growing in a random environment, with covariates and forecasts",
    equation=(
        "x is mean length, or the cube root of mean mass. With r = exp(-K), in year t at age a:\n"
        "x[t, youngest] = entry_mean + v[t]\n"
        "x[t+1, a+1]    = r·x[t, a] + (1 - r)·(Linf + u[t]) + process error\n"
        "observed mean  = x[t, a] + errors of the survey, the age, the cell and sampling\n"
        "u and v are AR(1) series."
    ),
    glossary={
        "K": "growth rate per year",
        "Linf": "the long-run mean asymptotic size: a length, or the cube root of a mass",
        "entry_mean": "the long-run mean size at the youngest age",
        "rho": "the correlation of u, and of v, from one year to the next",
        "Linf_sd": "the SD of u, each year's departure from Linf",
        "entry_sd": "the SD of v, each year's departure from entry_mean",
        "process_sd": "the SD of a cohort's own luck in one year's growth",
        "survey_sd": "the SD of an error that all the ages of one survey share",
        "age_sd": "the SD of each age's lasting offset from the curve",
        "cell_sd": "the SD of one mean's own error, beyond sampling",
    },
    units={"K": "per year"},
    example={
        "cv": 0.08,
        "parameters": {
            "K": 0.3,
            "Linf": 420,
            "entry_mean": 180,
            "rho": 0.6,
            "Linf_sd": 25,
            "entry_sd": 12,
            "process_sd": 5,
            "survey_sd": 4,
            "age_sd": 4,
            "cell_sd": 4,
        },
        "design": {"year": {"min": 1991, "max": 2020}, "age": {"min": 1, "max": 6}, "per_cell": 30},
    },
    model=StateSpace,
    terms=process_terms,
    search=process_search,
    outputs=Outputs(cells=Process.prediction_cells, tables_with_limits=state_space_tables),
    nests_in=StateSpace.nests_in,
    rows_are_means=_rows_are_means,
    takes_bare_means=True,
)
declare(STATE_SPACE, __name__)

"""The `cohort` model, declared."""

from vbfit.models.cohort import remarks, simulation
from vbfit.models.cohort.charts import charts
from vbfit.models.cohort.forecast import forecast
from vbfit.models.cohort.model import Cohort
from vbfit.models.cohort.options import CohortOptions
from vbfit.models.cohort.search import cohort_search
from vbfit.models.cohort.term import cohort_terms
from vbfit.models.family import Family, Outputs, Remarks, Simulation, declare

COHORT = Family(
    name="cohort",
    options=CohortOptions,
    summary="Cohorts growing in an environment that changes from year to year (Croll)",
    equation=(
        "Length in each year-by-age cell is normal. With r = exp(-K), from one year to the next:\n"
        "mean' = r·mean + (1 - r)·Linf\n"
        "var'  = r²·var + ½·K·(1 - r²)·Linf_var"
    ),
    glossary={
        "K": "growth rate per year",
        "Linf": "mean asymptotic length in the step that starts in `year`",
        "Linf_var": "variance of the asymptotic length in that step",
        "asymptotic_sd": "derived: the long-run SD of length, √(½·K·Linf_var)",
        "limitation": "derived: Linf / max_length",
        "limitation_var": "derived: Linf_var / max_length²",
        "entry_mean": "a cohort's mean length in the year and at the age where it enters",
        "entry_var": "its variance of length there",
    },
    units={
        "K": "per year",
        **dict.fromkeys(["Linf", "asymptotic_sd", "entry_mean"], "{unit}"),
        **dict.fromkeys(["Linf_var", "entry_var"], "{unit}²"),
    },
    example={
        "environment": "yearly",
        "parameters": {
            "K": 0.3,
            "Linf": [420, 380, 440, 400, 360],
            "Linf_var": 12000,
            "entry_mean": 150,
            "entry_var": 300,
        },
        "design": {"year": {"min": 2000, "max": 2005}, "age": {"min": 1, "max": 6}, "per_cell": 60},
    },
    model=Cohort,
    terms=cohort_terms,
    search=cohort_search,
    remarks=Remarks(
        remarks.notes, remarks.warnings, remarks.caveats, remarks.advice, remarks.suggestions
    ),
    simulation=Simulation(simulation.stated_vector, simulation.follow),
    outputs=Outputs(charts, cells=Cohort.prediction_cells, forecast=forecast),
    nests_in=Cohort.nests_in,
)
declare(COHORT, __name__)

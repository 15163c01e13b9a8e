"""The `reference-growth` model, declared."""

from vbfit.models.family import Family, Outputs, Remarks, Simulation, declare
from vbfit.models.reference import remarks, simulation
from vbfit.models.reference.charts import charts
from vbfit.models.reference.model import ReferenceGrowth
from vbfit.models.reference.options import ReferenceOptions
from vbfit.models.reference.scatter import fish_cv
from vbfit.models.reference.tables import further_tables
from vbfit.models.reference.term import reference_search, reference_terms


def _rows_are_means(model: ReferenceGrowth) -> bool:
    return model.measured and fish_cv(model.cells) == 0


REFERENCE_GROWTH = Family(
    name="reference-growth",
    options=ReferenceOptions,
    summary="One number a year for feeding conditions, from mean masses or lengths at age (Bethke)",
    equation=(
        "A step of length dt takes a cohort's mean mass from m0 to\n"
        "m1 = m0·(4 / (2 - (A - K)·dt) - 1), where A = A_RF·(2·m_RF / (m0 + m1))^(1/3)\n"
        "G_RF = A_RF - K"
    ),
    glossary={
        "K": "catabolism per year: three times the K of a curve of length",
        "A_RF": "the reference fish's assimilation per year, in the year that starts in `year`",
        "G_RF": "derived: its growth per year, A_RF - K",
        "mass_inf": "derived: the asymptotic mass, reference_mass·(A_RF/K)³",
        "length_inf": "derived: with `reference_length`, the asymptote, reference_length·A_RF/K",
        "G_RF_moving": "derived: the centred moving average of G_RF",
        "G_RF_mean": "derived: the mean of G_RF over the years",
        "G_RF_sd": "derived: its SD over the years",
        "p_no_growth": "derived: the normal probability of a year with G_RF below zero",
        "longest_run": "derived: the most years in a row with G_RF below its mean",
    },
    units={"mass_inf": "{unit}", "length_inf": "{unit}", "longest_run": "years"}
    | dict.fromkeys(["K", "A_RF", "G_RF", "G_RF_moving", "G_RF_mean", "G_RF_sd"], "per year"),
    example={
        "environment": "yearly",
        "cv": 0.15,
        "parameters": {"K": 0.38, "A_RF": [0.95, 0.7, 0.85, 0.6]},
        "design": {"year": {"min": 2000, "max": 2004}, "age": {"min": 2, "max": 9}, "per_cell": 30},
    },
    model=ReferenceGrowth,
    terms=reference_terms,
    search=reference_search,
    remarks=Remarks(
        remarks.notes, remarks.warnings, remarks.caveats, remarks.advice, remarks.suggestions
    ),
    simulation=Simulation(simulation.stated_vector, residuals=simulation.residual_sampler),
    outputs=Outputs(charts, further_tables),
    rows_are_means=_rows_are_means,
    takes_bare_means=True,
)
declare(REFERENCE_GROWTH, __name__)

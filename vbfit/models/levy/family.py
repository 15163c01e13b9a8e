"""The `time-change` and `doleans` models, declared."""

from vbfit.arrays import Floats, neighbouring_classes
from vbfit.data.observations import Observations
from vbfit.likelihood.objective import Objective
from vbfit.models.family import Family, Outputs, Remarks, Simulation, declare
from vbfit.models.levy import remarks
from vbfit.models.levy.charts import charts
from vbfit.models.levy.doleans import Doleans
from vbfit.models.levy.doleans_search import likelihood_search
from vbfit.models.levy.model import LevyModel
from vbfit.models.levy.options import DoleansOptions, TimeChangeOptions
from vbfit.models.levy.terms import levy_terms
from vbfit.models.levy.time_change import TimeChange
from vbfit.models.levy.time_change_search import time_change_search
from vbfit.models.levy.two_stages import moments_search
from vbfit.models.sampling import Sampler, swap_residuals
from vbfit.search.plans import Search

POOL_FISH = 30
UNITS = {
    "Linf": "{unit}",
    "Linf_var": "{unit}²",
    "t0": "years",
    "K": "per year",
    "drift": "per year",
}


def _residuals_by_age(model: LevyModel, theta: Floats, fish: Observations) -> Sampler:
    """The skew changes with age, and is what tells of the jumps."""
    pool = neighbouring_classes(fish.cells.n, POOL_FISH)
    return swap_residuals(model, theta, fish, pool[fish.cell])


def _doleans_search(model: Doleans, objective: Objective) -> Search:
    return (moments_search if model.by_moments else likelihood_search)(model, objective)


SIMULATION = Simulation(follow=LevyModel.follow, residuals=_residuals_by_age)
TIME_CHANGE = Family(
    name="time-change",
    options=TimeChangeOptions,
    summary="Growth in random jumps, with a variance that rises with age (Russo et al. 2009)",
    equation="length = Z(1 − exp(−K·(age − t0))), where Z is a subordinator",
    glossary={
        "Linf": "derived: the mean length that old fish approach, E[Z(1)]",
        "K": "how fast length approaches it, per year",
        "t0": "the age at which the curve has length zero",
        "Linf_var": "derived: the variance of length that old fish approach, Var[Z(1)]",
        "alpha": "with `gamma`: Z(s) has shape alpha·s",
        "lambda": "with `gamma`: the rate of Z(s), per unit of length",
        "b": "with `inverse-gaussian`: Z(s) has mean s/b",
        "rho": "with `inverse-gaussian`: Z(s) has variance rho·s/b³",
    },
    example={
        "parameters": {"alpha": 388.2, "lambda": 1.33, "K": 0.64, "t0": -0.047},
        "design": {"age": [0.75, 1.75, 2.75, 3.75, 4.75, 5.75, 6.75], "per_cell": 40},
    },
    units=UNITS,
    model=TimeChange,
    terms=levy_terms,
    search=time_change_search,
    remarks=Remarks(caveats=remarks.caveats, advice=remarks.time_change_advice),
    simulation=SIMULATION,
    outputs=Outputs(charts),
)
DOLEANS = Family(
    name="doleans",
    options=DoleansOptions,
    summary="Growth in random jumps, with a variance that can fall with age (Russo et al. 2009)",
    equation=(
        "length = L·(1 − exp(−drift·s − Z(s))), where s = age − t0, Z is a subordinator and "
        "L is gamma with mean Linf and variance Linf_var"
    ),
    glossary={
        "Linf": "the asymptotic length",
        "K": "derived: the rate at which mean length approaches Linf, drift + φ(1), per year",
        "t0": "the age at which the curve has length zero",
        "Linf_var": "the variance of the asymptotic length among fish",
        "drift": "the part of K that is steady, per year",
        "alpha": "with `gamma`: Z(s) has shape alpha·s, with s in years",
        "lambda": "with `gamma`: the rate of Z(s); the larger it is, the smaller the jumps",
        "b": "with `inverse-gaussian`: Z(s) has mean s/b, with s in years",
        "rho": "with `inverse-gaussian`: Z(s) has variance rho·s/b³, with s in years",
        "noise": "derived: 2φ(1) − φ(2), about the variance that Z gains in a year",
    },
    example={
        "parameters": {
            "Linf": 297.3,
            "t0": -0.072,
            "Linf_var": 160,
            "drift": 0.55,
            "alpha": 1.3,
            "lambda": 15,
        },
        "design": {"age": [0.5, 0.75, 1, 1.5, 4], "per_cell": [120, 120, 120, 100, 40]},
    },
    units=UNITS,
    model=Doleans,
    terms=levy_terms,
    search=_doleans_search,
    remarks=Remarks(remarks.doleans_notes, caveats=remarks.caveats, advice=remarks.doleans_advice),
    simulation=SIMULATION,
    outputs=Outputs(charts),
)
declare(TIME_CHANGE, __name__)
declare(DOLEANS, __name__)

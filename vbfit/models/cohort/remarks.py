"""What the cohort model notes, warns of, advises and suggests."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vbfit.arrays import Floats
from vbfit.data.observations import Cells
from vbfit.models.advice import KNOWN_VALUE, fix_the_first, fixing
from vbfit.models.cohort.model import Cohort
from vbfit.models.cohort.refusals import fewer_environments, narrower_ages, sparse_cells
from vbfit.models.family import Suggestion
from vbfit.parameters import Label
from vbfit.remedies import offer


def suggestions(cells: Cells, response: str, grouping: dict[str, Any] | None) -> list[Suggestion]:
    year = cells.points.year
    if response != "length" or year is None or len(np.unique(year)) < 3:
        return []
    if (cells.points.age % 1).any():
        return []
    entry = {"name": "yearly", "model": "cohort", "environment": "yearly"}
    return [Suggestion(entry, "Cohorts followed through the years, with an Linf for each year.")]


def warnings(model: Cohort, theta: Floats) -> list[str]:
    return sparse_cells(model.options, model.cells) if model.is_thin else []


def notes(model: Cohort) -> list[str]:
    if not model.switches:
        return []
    return [
        "With length groups or shrink: false the likelihood has several local optima. The best "
        "one found is reported, and its standard errors hold the groups as they fell."
    ]


def advice(model: Cohort, labels: Sequence[Label]) -> str:
    options, names = model.options, {label.parameter for label in labels}
    if "K" in names:
        return offer(
            "The lengths do not show how fast growth slows. Fix K at a value from the literature.",
            {KNOWN_VALUE: fixing(model, "K")},
        )
    if narrower := narrower_ages(model.cells):
        return offer("Leave out the ages that have few fish.", narrower)
    if not names & {"Linf", "Linf_var"}:
        return "Those cohorts have too few fish. Add fish of them."
    if simpler := fewer_environments(options):
        return offer("Estimate fewer values of Linf.", simpler)
    return fix_the_first(model, labels)

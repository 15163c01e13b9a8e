"""What vbfit's own curves advise when the data are weak, and which of them to try first."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vbfit.data.observations import Cells
from vbfit.models.advice import KNOWN_VALUE, fix_the_first, fixing, free_parameters
from vbfit.models.curves.model import CurveModel
from vbfit.models.family import Suggestion
from vbfit.parameters import Label, rounded
from vbfit.remedies import offer

# The mean resultant of the times of year: 1 if all are alike, and 0 if they are spread evenly.
ALL_YEAR_ROUND = 0.6


def suggestions(cells: Cells, response: str, grouping: dict[str, Any] | None) -> list[Suggestion]:
    if response != "length":
        return []
    found = [
        Suggestion({"model": "vb"}, "The von Bertalanffy curve, with one SD for all ages."),
        Suggestion(
            {"name": "vb_cv", "model": "vb", "error": "cv"},
            "The same, with an SD that grows with length.",
        ),
        Suggestion({"model": "gompertz"}, "A rival shape, to see how much the choice matters."),
    ]
    if grouping:
        reason = "A curve for each sex; add `shared: compare` to test each parameter."
        found.append(Suggestion({"name": "vb_by_sex", "model": "vb", "groups": grouping}, reason))
    if abs(np.average(np.exp(2j * np.pi * cells.points.age), weights=cells.n)) < ALL_YEAR_ROUND:
        reason = "Ages fall all round the year, so growth may show a season."
        found.append(Suggestion({"model": "somers"}, reason))
    return found


def advice(model: CurveModel, labels: Sequence[Label]) -> str:
    options = model.options
    names = {label.parameter for label in labels}
    if "b" in names:
        remedies = {KNOWN_VALUE: fixing(model, "b", *names & {"Linf"})}
        # Where the asymptote is in doubt too, another curve with one would do no better.
        if not names & {"Linf", "a"}:
            remedies["for von Bertalanffy's shape"] = options.replacing("vb")
        return offer("These data cannot choose a shape. Fix b.", remedies)
    if names & {"ts", "C", "NGT"}:
        return offer(
            "These data show no clear season. Do without one, or fix its time and strength.",
            {
                "with no season": options.replacing("vb"),
                KNOWN_VALUE: fixing(model, "ts", "C", "NGT"),
            },
        )
    if "Linf" in names:
        return offer(
            "The lengths do not level off. Add older fish, fix Linf at a value from the "
            "literature, or fit schnute, which needs no asymptote.",
            {
                KNOWN_VALUE: fixing(model, "Linf", among=labels),
                "with no asymptote": options.without_asymptote(),
            },
        )
    if names & {"K", "Kprime", "t0", "ti", "L0"}:
        return _early_growth_advice(model, labels)
    return fix_the_first(model, labels)


def _early_growth_advice(model: CurveModel, labels: Sequence[Label]) -> str:
    start = "The data hardly show early growth. Add younger fish, or fix"
    locations = free_parameters(model, "t0", "ti", "L0")
    if not locations:
        remedy = fixing(model, "K", "Kprime", among=labels)
        return offer(f"{start} the rate of growth.", {KNOWN_VALUE: remedy})
    if not model.options.can_start_from_birth:
        name = locations[0].label.parameter
        return offer(f"{start} {name}.", {KNOWN_VALUE: fixing(model, name)})
    at_birth = rounded(min(model.cells.scale / 10, model.cells.mean.min()))
    remedy = model.options.fixing("L0", at_birth)
    return offer(f"{start} the length at birth.", {KNOWN_VALUE: remedy})

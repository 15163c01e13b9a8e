"""Simulating from stated parameters, where there is no observed mass to grow from."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from vbfit.arrays import Floats
from vbfit.data.observations import Points
from vbfit.errors import InputError
from vbfit.models.model import KNOWN_VALUE
from vbfit.models.parameters import Stated, broad_to_narrow, positions, stated_values
from vbfit.models.reference.growth import size_after
from vbfit.models.reference.paths import NONE
from vbfit.remedies import offer

if TYPE_CHECKING:
    from vbfit.models.reference.model import ReferenceGrowth


def vector(
    model: "ReferenceGrowth", stated: Mapping[str, Stated], rng: np.random.Generator
) -> Floats:
    """G_RF may be stated in place of A_RF."""
    if model.options.cv is None or "cv" in stated:
        problem = (
            "Give the CV of a fish's mass beside the model's name. "
            "It is no parameter of a least-squares fit."
        )
        remedy = model.options.setting("cv", model.options.cv or 0.2)
        if "cv" in stated:
            remedy += " " + model.options.setting("parameters.cv", None)
        raise InputError(offer(problem, {KNOWN_VALUE: remedy}))
    size = len(model.parameters)
    theta, is_net, years = np.full(size, np.nan), np.zeros(size), model.lattice.time.max() + 1
    for selector in broad_to_narrow(stated):
        chosen, given = (
            positions(selector.replace("G_RF", "A_RF"), model.parameters),
            stated[selector],
        )
        if isinstance(given, tuple) and len(given) == years == len(chosen) + 1:
            given = given[:-1]  # No step starts in the last year.
        theta[chosen] = stated_values(selector, given, len(chosen), rng)
        is_net[chosen] = selector.startswith("G_RF")
    return theta + is_net * np.nan_to_num(theta[-1])


def means(model: "ReferenceGrowth", theta: Floats, points: Points) -> Floats:
    """Batch: cohorts enter as if they had grown from nothing in the first year's conditions."""
    lattice, rates = model.lattice, model.rates(theta)
    first = np.searchsorted([each.group for each in lattice.environments], lattice.group)
    entering = size_after(0, rates.intake[:, first], rates.k, model.cells.points.age) ** 3
    entering[entering <= 0] = np.nan
    paths = lattice.paths(model.cells.points)
    masses = np.where(paths.origin == NONE, entering, paths.masses(entering, rates))
    cell = lattice.locate(points)
    return np.where(cell == NONE, np.nan, masses[:, cell])

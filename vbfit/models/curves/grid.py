"""Scoring a kernel's grid of starts against the mean lengths."""

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.models.curves.kernel import Curve, Limits, Means
from vbfit.models.curves.model import CurveModel

# The grid needs only the shape of the data, which this many ages show well enough.
MOST_AGES = 250
MOST_FLATTENINGS = 5


def grid_shows_every_optimum(model: CurveModel) -> bool:
    is_plain = model.options.error == "normal" and not model.options.parameters
    return is_plain and model.curve.has_one_nonlinear_parameter and len(model.parameters) == 4


def scored_grid(
    model: CurveModel, curve: Curve, means: Means, limits: Limits
) -> tuple[Floats, Floats]:
    """The curve's parameters at each point of its grid, and the sum of squares there.

    Strata side by side add an axis after those of the grid.
    """
    if means.age.ndim == 1 and len(means.age) > MOST_AGES:
        chosen = np.linspace(0, len(means.age) - 1, MOST_AGES).round().astype(int)
        means = Means(*(column[chosen] for column in means))
    relative = model.error.logarithmic or model.error.follows_curve
    if relative:
        means = means._replace(weight=means.weight / means.length**2)
    for _ in range(MOST_FLATTENINGS):
        p = {name: np.clip(v, *limits[name]) for name, v in curve.grid(means, limits).items()}
        lengths = curve.length(p, means.age)
        misfit = np.vecdot((lengths - means.length) ** 2, means.weight)
        possible = ~np.isnan(misfit)
        if relative:
            possible &= (lengths > 0).all(axis=-1)
        misfit = np.where(possible, misfit, np.inf)
        stuck = ~possible.reshape(-1, *means.age.shape[:-1], 1).any(axis=0)
        if not stuck.any():
            break
        # Every curve was below zero at the youngest age, which a flatter one will not be.
        flatter = np.sqrt(means.length * means.length.max(axis=-1, keepdims=True))
        means = means._replace(length=np.where(stuck, flatter, means.length))
    columns = [np.broadcast_to(p[name][..., 0], misfit.shape) for name in model.names]
    return np.stack(columns, axis=-1), misfit


def local_minima(values: Floats, axes: int) -> Bools:
    """Along the first so many axes."""
    lowest = np.isfinite(values)
    for axis in range(axes):
        lowest &= np.diff(values, axis=axis, prepend=np.inf) < 0
        lowest &= np.diff(values, axis=axis, append=np.inf) >= 0
    return lowest

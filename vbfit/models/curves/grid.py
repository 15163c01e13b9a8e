"""Scoring a kernel's grid of starts against the mean lengths."""

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.models.curves.kernel import Curve, Limits, Means
from vbfit.models.curves.model import CurveModel

# The grid needs only the shape of the data, which this many ages show well enough.
MOST_AGES = 250
MOST_FLATTENINGS = 5
MOST_REMEMBERED = 32
MANY_SELECTED_FISH = 500

_REMEMBERED: dict[object, tuple[Floats, Floats]] = {}


def grid_shows_every_optimum(model: CurveModel) -> bool:
    """It does for least squares in one nonlinear parameter, if no group's curve binds another's.

    Size limits and selectivity move those optima, and add others only in a small sample.
    """
    options = model.options
    is_plain = options.error == "normal" and not (options.parameters or options.is_mixture)
    if options.sampling:
        is_plain &= options.groups is None and model.cells.n.sum() >= MANY_SELECTED_FISH
    stands_alone = options.groups is None or not options.groups.shared
    return is_plain and stands_alone and model.curve.has_one_nonlinear_parameter


def remembered_grid(model: CurveModel, means: Means, limits: Limits) -> tuple[Floats, Floats]:
    """A season's grid is half the cost of a fit, and every pattern of sharing has the same."""
    curve = model.curve
    if not curve.seasonal:
        return scored_grid(model, curve, means, limits)
    data = np.concatenate([*means, *curve.extent.means]).tobytes()
    key = (curve.formula, model.options.error, tuple(limits.items()), data)
    if (found := _REMEMBERED.get(key)) is None:
        if len(_REMEMBERED) >= MOST_REMEMBERED:
            _REMEMBERED.clear()
        found = _REMEMBERED[key] = scored_grid(model, curve, means, limits)
    return found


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

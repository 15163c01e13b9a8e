"""Where a search of the time-change model starts, and the path that its steps take."""

from functools import partial

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.data.observations import Cells
from vbfit.likelihood.objective import Objective
from vbfit.models.levy.mean_curve import MeanCurve
from vbfit.models.levy.model import JUMPS, T0, spread_about
from vbfit.models.levy.time_change import K, TimeChange
from vbfit.search.plans import Direct


def time_change_search(model: TimeChange, objective: Objective) -> Direct:
    cells = objective.terms[0].observations.cells
    return Direct(partial(_starts, model, cells), partial(_path, model))


def _vectors(model: TimeChange, curve: MeanCurve, shape: Floats) -> Floats:
    columns = (curve.rate, curve.t0, *model.process.with_law(curve.linf, shape))
    return np.hstack(np.broadcast_arrays(*columns))


def _starts(
    model: TimeChange, cells: Cells, number: int | None, rng: np.random.Generator
) -> Floats:
    """The curve through the means, and then the same with other spreads."""
    seen = cells.weight > 0
    age = cells.points.age[seen]
    length = cells.mean[seen]
    curve = model.rough_curve(age, length, cells.weight[seen] / length)
    per_length = spread_about(curve, cells) / curve.length(cells.points.age)[0]
    shape = curve.linf / (np.average(per_length, weights=cells.weight) + 1e-8 * curve.linf)
    return model.bounds.clip(_vectors(model, curve, shape * np.geomspace([1], [0.1], number or 1)))


def _path(model: TimeChange, theta: Floats, step: Floats, free: Bools) -> Floats:
    """Step in the mean curve, and in the logarithm of the variance per unit of length."""
    curve = model.curve(theta)
    shape = model.process.law(model.jump_parameters(theta))[1]
    of_mean, of_shape = np.hsplit(step[:, JUMPS] / theta[:, JUMPS] @ model.process.powers.T, 2)
    change = MeanCurve(curve.linf * of_mean, step[:, [K]], step[:, [T0]])
    moved = curve.moved(change, model.anchors, free[:, [T0]])
    bent = _vectors(model, moved, shape * moved.linf / curve.linf * np.exp(of_shape - of_mean))
    bent[:, K] = np.clip(bent[:, K], model.bounds.lower[K], model.bounds.upper[K])
    usable = free[:, JUMPS].all(axis=1) & (bent == model.bounds.clip(bent)).all(axis=1)
    return np.where(usable[:, None], bent, theta + step)

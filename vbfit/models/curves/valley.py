"""Steps that follow a curve's own valley, along which its parameters make up for each other."""

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
from vbfit.models.curves.kernel import Limits
from vbfit.models.curves.model import CurveModel
from vbfit.parameters import Bounds
from vbfit.search.plans import PathByRow


def limits_of(model: CurveModel, bounds: Bounds, index: Ints) -> Limits:
    """Those of one group's curve."""
    places = zip(model.names, index, strict=False)
    if bounds.lower.ndim == 1:
        return {name: (bounds.lower[at], bounds.upper[at]) for name, at in places}
    return {name: (bounds.lower[:, [at]], bounds.upper[:, [at]]) for name, at in places}


class Valley(PathByRow):
    """It has the anchors and the limits of each group."""

    def __init__(self, model: CurveModel, anchors: list[Floats], limits: list[Limits]) -> None:
        self._model = model
        self._anchors = anchors
        self._limits = limits

    def take(self, members: Ints) -> "Valley":
        if self._anchors[0].ndim == 1:
            return self
        limits = {name: (lo[members], hi[members]) for name, (lo, hi) in self._limits[0].items()}
        return Valley(self._model, [self._anchors[0][members]], [limits])

    def __call__(self, theta: Floats, step: Floats, free: Bools) -> Floats:
        """Batch: where a step leads, once each group's kernel has bent it."""
        model = self._model
        error = slice(model.curve_size, None)
        moved = theta + step
        # A variance is linear in the squared residuals, so a step in it arrives at once.
        variance = theta[:, error] * (theta + 2 * step)[:, error]
        moved[:, error] = np.where(
            free[:, error] & (variance > 0), np.sqrt(variance), moved[:, error]
        )
        # No one group may bend the path of a parameter that others share.
        free = free & (np.bincount(model.index.ravel()) == 1)
        for group, index in enumerate(model.index):
            p, steps, own = (model.values(array, group)[0] for array in (theta, step, free))
            p = model.curve.move(p, steps, own, self._anchors[group], self._limits[group])
            moved[:, index[: len(p)]] = np.hstack([p[name] for name in model.names])
        return moved

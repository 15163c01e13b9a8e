"""A curve written in its lengths at well-sampled ages, in which a posterior is nearly normal.

Linf, K and t0 lie along a narrow, curved valley. Two lengths and K do not.
"""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
from vbfit.models.curves.formula import Values
from vbfit.models.curves.kernel import Curve
from vbfit.models.model import Recasting


class Anchored(NamedTuple):
    curve: Curve
    names: list[str]
    places: Ints
    """Shaped (curves, names): where each parameter is in `theta`."""

    def recasting(self, is_free: Bools) -> Recasting | None:
        if not self.curve.anchored:
            return None
        places = self.places[:, self._columns]
        if not is_free[places].all() or len(np.unique(places)) < places.size:
            return None
        return Recasting(places.ravel(), self._forward, self._back)

    @property
    def _columns(self) -> list[int]:
        return [self.names.index(name) for name in self.curve.anchored]

    @property
    def _ages(self) -> Floats:
        return self.curve.extent.means.anchors[-len(self.curve.anchored) :]

    def _values(self, theta: Floats, index: Ints) -> Values:
        return {name: theta[:, place, None] for name, place in zip(self.names, index, strict=True)}

    def _forward(self, theta: Floats) -> Floats:
        recast = theta.copy()
        for index in self.places:
            lengths = self.curve.length(self._values(theta, index), self._ages)
            recast[:, index[self._columns]] = lengths
        return recast

    def _back(self, recast: Floats) -> tuple[Floats, Floats]:
        curve, ages = self.curve, self._ages
        theta = recast.copy()
        log_jacobian = np.zeros(len(theta))
        for index in self.places:
            places = index[self._columns]
            p = curve.through(self._values(recast, index), ages, recast[:, places])
            theta[:, places] = np.hstack([p[name] for name in curve.anchored])
            lengths, slopes = curve.linearised(p, ages)
            matrices = np.stack([slopes[name] for name in curve.anchored], axis=-1)
            exists = np.isclose(lengths, recast[:, places], rtol=1e-6, atol=0).all(axis=1)
            log_jacobian -= np.where(exists, np.linalg.slogdet(matrices).logabsdet, np.nan)
        return theta, log_jacobian

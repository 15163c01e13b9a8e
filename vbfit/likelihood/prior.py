"""The priors of a spec, as a penalty."""

from collections.abc import Mapping

import numpy as np

from vbfit.arrays import Floats
from vbfit.likelihood.term import Derivatives, Penalty
from vbfit.priors import Prior


class Priors(Penalty):
    """Independent priors, by the place of each parameter. The bounds keep to their support."""

    def __init__(self, priors: Mapping[int, Prior]) -> None:
        self._distributions = {place: prior.distribution for place, prior in priors.items()}

    def value(self, theta: Floats) -> Floats:
        logs = [each.log_density(theta[:, place]) for place, each in self._distributions.items()]
        return -np.sum(logs, axis=0)

    def _slopes(self, theta: Floats) -> Floats:
        slopes = np.zeros((3, *theta.shape))
        for place, each in self._distributions.items():
            for row, slope in zip(slopes, each.slopes(theta[:, place]), strict=True):
                row[:, place] = slope
        return slopes

    def derivatives(self, theta: Floats) -> Derivatives:
        gradient, _, information = self._slopes(theta)
        return Derivatives(self.value(theta), gradient, _diagonals(information))

    def hessians(self, theta: Floats) -> Floats:
        return _diagonals(self._slopes(theta)[1])

    def starts(self, guess: Floats) -> Floats:
        """The guess with the priors' typical values, which may be far from the data's."""
        start = guess.copy()
        for place, each in self._distributions.items():
            start[:, place] = each.bulk[1]
        return start


def _diagonals(rows: Floats) -> Floats:
    return rows[:, :, None] * np.eye(rows.shape[1])

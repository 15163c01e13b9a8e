"""How sizes scatter about the model, and new sizes that scatter in the same way.

Least squares has no parameter for this, so it is measured from the cells that were fitted.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from vbfit.arrays import Floats, sum_by
from vbfit.data.observations import Cells, Observations
from vbfit.data.points import Points
from vbfit.models.distributions import lognormal
from vbfit.models.reference.lattice import Lattice
from vbfit.models.reference.options import ReferenceOptions
from vbfit.models.reference.paths import NONE, Paths, Rates


class FittedSteps(Protocol):
    """What new sizes are made from: the steps of growth that a model was fitted to."""

    options: ReferenceOptions
    cells: Cells
    lattice: Lattice
    fitted_paths: Paths

    def rates(self, theta: Floats) -> Rates: ...

    def residual_unit(self, sizes: Floats, at_end: Floats) -> Floats: ...

    def residual_sd(self, theta: Floats) -> Floats: ...


def fish_cv(cells: Cells) -> float:
    """The CV of fish about the means of their cells. A table of means has none."""
    squares = np.sum(cells.squares / cells.mean**2 * cells.n / cells.weight)
    return round(float(np.sqrt(squares / max((cells.n - 1).sum(), 1))), 12)


class Resimulation:
    """New cell means. Each cohort enters as observed and grows on from its new sizes."""

    def __init__(self, model: FittedSteps, theta: Floats) -> None:
        self._model = model
        self._rates = model.rates(theta[None])
        self._sd = model.residual_sd(theta[None])[0]

    def _expected(self, sizes: Floats) -> tuple[Floats, Floats]:
        """The mean and the SD of each step's end."""
        model = self._model
        mean = model.fitted_paths.sizes(sizes, self._rates)[0]
        unit = model.residual_unit(sizes, mean)
        if model.options.residuals == "relative":
            # Dividing by observed masses favours the light ones, so the fit runs this far below
            # the data. Without it, every refit would lie as far again below the fit.
            mean = mean + self._sd**2 * unit
        return mean, self._sd * unit

    def means(self, deviates: Floats) -> Floats:
        sizes = self._model.cells.mean.copy()
        ends = self._model.lattice.ends
        # Each pass settles one more step of every cohort.
        for _ in np.unique(self._model.lattice.age[ends]):
            sizes[ends] = lognormal(*self._expected(sizes), deviates)
        return sizes

    def draw(self, points: Points, rng: np.random.Generator) -> Floats:
        model = self._model
        cell = model.lattice.locate(points)
        means = self.means(rng.standard_normal(len(model.lattice.ends)))
        # The residuals already hold the sampling error of a mean, so the fish add none to it.
        fish = lognormal(1, fish_cv(model.cells), rng.standard_normal(len(points)))
        _, place, n = np.unique(cell, return_inverse=True, return_counts=True)
        fish /= (sum_by(place, fish, len(n)) / n)[place]
        return np.where(cell == NONE, np.nan, means[cell] * fish)

    def residual_sampler(self, fish: Observations) -> Callable[[np.random.Generator], Floats]:
        observed = self._model.cells.mean
        mean, sd = self._expected(observed)
        variance = np.log1p((sd / mean) ** 2)
        deviates = np.log(observed[self._model.lattice.ends] / mean) + variance / 2
        deviates /= np.sqrt(variance)
        deviates = np.nan_to_num((deviates - deviates.mean()) / deviates.std())

        def values(rng: np.random.Generator) -> Floats:
            means = self.means(rng.choice(deviates, len(deviates)))
            return fish.value * (means / observed)[fish.cell]

        return values

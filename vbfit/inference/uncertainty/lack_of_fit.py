"""Whether the means of cells stray further from a fit than sampling alone would take them."""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Floats, Ints, distinct, distinct_rows, neighbouring_classes, sum_by
from vbfit.data.clustering import Clustering
from vbfit.data.observations import Cells, Observations
from vbfit.inference.uncertainty.tails import chi_squared_tail
from vbfit.models.model import Model
from vbfit.search import linear

# Lack of fit matters above this dispersion, if its p is below this.
MATTERS = 1.5
SIGNIFICANT = 1e-3
LEAST_FISH_PER_CELL = 1.5
# Decimal ages are put in bins, unless they are as few and as well filled as this.
MOST_EXACT_AGES = 100
FISH_PER_BIN = 10
MOST_BINS = 30


class LackOfFit(NamedTuple):
    """X² = Σ n·(observed mean - predicted mean)² / predicted variance, over the cells."""

    statistic: float
    df: int

    @property
    def dispersion(self) -> float:
        return self.statistic / self.df

    @property
    def p(self) -> float:
        return chi_squared_tail(self.statistic, self.df)

    @property
    def matters(self) -> bool:
        return self.dispersion > MATTERS and self.p < SIGNIFICANT


def lack_of_fit(
    model: Model,
    theta: Floats,
    mean_jacobian: Floats,
    observations: Observations,
    years: Clustering | None,
) -> LackOfFit | None:
    """None unless cells hold several fish. `mean_jacobian` has the estimated parameters alone."""
    if years:
        rows, cell, year = years.parts(observations)
    else:
        rows = observations
        cell = np.arange(len(observations.points))
        year = np.zeros_like(cell)
    cells = rows.cells
    mean, sd = (moment[0, cell] for moment in model.moments(theta[None], observations.points))
    group = np.zeros_like(cell) if cells.points.group is None else cells.points.group
    examples, tested = distinct_rows([group, year, _age_classes(cells)])
    df = len(examples) - _rank(mean_jacobian)
    if df < 1 or cells.n.sum() < LEAST_FISH_PER_CELL * len(examples):
        return None
    # A weighted total varies with the sum of the squared weights.
    squared = cells.weight if rows.weight is None else rows.sum_by_cell(rows.count * rows.weight**2)
    misfit = sum_by(tested, cells.weight * (cells.mean - mean), len(examples))
    statistic = float((misfit**2 / sum_by(tested, squared * sd**2, len(examples))).sum())
    return LackOfFit(statistic, df) if np.isfinite(statistic) else None


def cluster_means_p(
    model: Model, theta: Floats, observations: Observations, clustering: Clustering
) -> float:
    """The same test with a cell for each cluster, and variances from the fish's own residuals."""
    mean = model.moments(theta[None], observations.points)[0][0, observations.cell]
    count = observations.count
    weight = observations.row_weight / count
    residual = weight * (observations.value - mean)
    cluster = clustering.of_rows(observations)
    totals = sum_by(cluster, count * residual, clustering.number)
    squares = sum_by(cluster, count * residual**2, clustering.number)
    if observations.sd is not None:
        squares += sum_by(cluster, (count - 1) * (weight * observations.sd) ** 2, clustering.number)
    return chi_squared_tail(float(np.nansum(totals**2 / squares)), clustering.number - 1)


def _age_classes(cells: Cells) -> Ints:
    ages, place = distinct(cells.points.age)
    fish = cells.n.sum()
    if not (ages % 1).any() or len(ages) <= min(MOST_EXACT_AGES, fish / FISH_PER_BIN):
        return place
    enough = max(FISH_PER_BIN, fish / MOST_BINS)
    return neighbouring_classes(sum_by(place, cells.n, len(ages)), enough)[place]


def _rank(jacobian: Floats) -> int:
    """How many parameters, or combinations of them, move the means."""
    moves = np.asarray(jacobian.any(axis=0))
    products = jacobian[:, moves].T @ jacobian[:, moves]
    scaled, _ = linear.standardise(products, moves[moves])
    if linear.positive_definite(scaled):
        return len(scaled)
    return int((np.linalg.eigvalsh(scaled) > linear.RANK_TOLERANCE).sum())

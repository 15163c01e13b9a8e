"""An optimum with its uncertainty, and the uncertainty of anything computed from it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.models.charts import Columns
from vbfit.search.verdict import moves_along


class Intervals(NamedTuple):
    """NaN wherever there is no answer."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats

    def clipped(self, lowest: Floats | float, highest: Floats | float) -> "Intervals":
        return self._replace(
            lower=np.maximum(self.lower, lowest), upper=np.minimum(self.upper, highest)
        )

    def blanked(self, where: Bools) -> "Intervals":
        return Intervals(*(np.where(where, np.nan, column) for column in self))


@dataclass(frozen=True)
class Diagnosis:
    converged: bool
    sound: bool
    """Whether the uncertainty can be trusted: the information has full rank and curves upwards."""
    distance: float | None = None
    messages: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Estimate:
    theta: Floats
    value: float
    k: int
    diagnosis: Diagnosis
    at_bound: Bools
    ridge: Floats
    """A direction that changes whatever the data leave undetermined, and nothing else."""
    covariance: Floats | None = None
    degrees_of_freedom: float = np.inf
    draws: Floats | None = None
    """Refits of resampled data. Where there are any, intervals are their percentiles."""
    tables: dict[str, Columns] = field(default_factory=dict)
    """Tables about those refits, for the output folder."""

    def intervals(
        self, function: Callable[[Floats], Floats], jacobian: Floats, confidence: float
    ) -> Intervals:
        """For the quantities that a batched function of the parameters returns."""
        values = function(self.theta[None])[0]
        se = lower = upper = np.full(len(values), np.nan)
        if self.draws is not None:
            drawn = function(self.draws)
            se = np.where(np.ptp(drawn, axis=0) > 0, drawn.std(axis=0, ddof=1), 0)
            lower, upper = np.quantile(drawn, tails(confidence), axis=0)
        elif self.covariance is not None:
            se = np.sqrt(np.abs((jacobian @ self.covariance * jacobian).sum(axis=1)))
            reach = critical_value(confidence, self.degrees_of_freedom) * se
            lower, upper = values - reach, values + reach
        # What rests only on fixed or bounded parameters has no standard error, not one of zero.
        se, lower, upper = (np.where(se > 0, column, np.nan) for column in (se, lower, upper))
        undetermined = moves_along(self.ridge, jacobian, values)
        if self.draws is not None:
            # The refits range along the ridge, so they show the doubt in whatever combines
            # parameters, and that may be small. Only an undetermined parameter itself is blank.
            undetermined &= np.count_nonzero(jacobian, axis=1) == 1
        return Intervals(values, se, lower, upper).blanked(undetermined | ~np.isfinite(values))


def tails(confidence: float) -> tuple[float, float]:
    return (1 - confidence) / 2, (1 + confidence) / 2


def critical_value(confidence: float, degrees_of_freedom: float = np.inf) -> float:
    """How many standard errors a two-sided interval reaches.

    >>> round(critical_value(0.95), 3), round(critical_value(0.95, 4), 3)
    (1.96, 2.776)
    """
    if np.isinf(degrees_of_freedom):
        return NormalDist().inv_cdf(tails(confidence)[1])
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, tails(confidence)[1]))

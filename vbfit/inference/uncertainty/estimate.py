"""An optimum with its uncertainty, and the uncertainty of anything computed from it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.inference.uncertainty.clustered import Clustered
from vbfit.inference.uncertainty.lack_of_fit import LackOfFit
from vbfit.models.charts import Columns
from vbfit.search.verdict import moves_along
from vbfit.tails import critical_value, tails


class Intervals(NamedTuple):
    """NaN wherever there is no answer."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, values: Floats, se: Floats, reach: Floats | float) -> "Intervals":
        """What rests only on fixed or bounded parameters has no error, not one of zero."""
        se = np.where(se > 0, se, np.nan)
        return cls(values, se, values - reach * se, values + reach * se)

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
    """Tables about the search or the refits, for the output folder."""
    lack_of_fit: LackOfFit | None = None
    clustered: Clustered | None = None
    bread: Floats | None = None
    """If `covariance` is a sandwich, the inverse curvature. It is not stored."""
    vanished: dict[int, float] = field(default_factory=dict)
    """The profile's upper limit for each spread that is on its lower bound, by its place.

    It is at the spec's level of confidence.
    """

    @property
    def uses_clusters(self) -> bool:
        """Whether the spec states clusters, which every interval then allows for."""
        return self.clustered is not None and self.clustered.stated

    @property
    def leads_with_clusters(self) -> bool:
        """Whether the intervals to show first are those by cluster."""
        return self.clustered is not None and (self.clustered.stated or self.clustered.wider)

    @property
    def interval_freedom(self) -> float:
        if self.clustered and self.clustered.stated:
            return min(self.degrees_of_freedom, self.clustered.degrees_of_freedom)
        return self.degrees_of_freedom

    def by_clusters(self) -> "Estimate":
        """As it would be if the spec stated the clusters that were checked."""
        return replace(self, clustered=self.clustered and replace(self.clustered, stated=True))

    def with_vanished(self, found: Intervals) -> Intervals:
        """A spread at zero has no standard error, and yet the data allow it a range."""
        if not self.vanished or self.uses_clusters:
            return found
        places = list(self.vanished)
        lower, upper = found.lower.copy(), found.upper.copy()
        lower[places] = self.theta[places]
        upper[places] = list(self.vanished.values())
        return found._replace(lower=lower, upper=upper)

    def usual_variances(self, jacobian: Floats) -> Floats | None:
        """For independent fish, of quantities with these derivatives."""
        return None if self.covariance is None else _variances(jacobian, self.covariance)

    def intervals(
        self,
        function: Callable[[Floats], Floats],
        jacobian: Floats,
        confidence: float,
        usual: Floats | None = None,
    ) -> Intervals:
        """For the quantities that a batched function of the parameters returns.

        Their `usual_variances` may be known already.
        """
        values = function(self.theta[None])[0]
        if self.draws is not None:
            drawn = function(self.draws)
            spread = [drawn.std(axis=0, ddof=1), *np.quantile(drawn, tails(confidence), axis=0)]
            found = Intervals(values, *np.where(np.ptp(drawn, axis=0) > 0, spread, np.nan))
        elif self.covariance is not None:
            variance = _variances(jacobian, self.covariance) if usual is None else usual
            if self.clustered and self.clustered.stated:
                variance = self.clustered.variances(jacobian, variance)
            reach = critical_value(confidence, self.interval_freedom)
            found = Intervals.around(values, np.sqrt(variance), reach)
        else:
            found = Intervals.around(values, np.zeros(len(values)), np.nan)
        undetermined = moves_along(self.ridge, jacobian, values)
        if self.draws is not None:
            # The refits range along the ridge, so they show the error of whatever combines
            # parameters, and that may be small. Only an undetermined parameter itself is blank.
            undetermined &= np.count_nonzero(jacobian, axis=1) == 1
        return found.blanked(undetermined | ~np.isfinite(values))


def _variances(jacobian: Floats, covariance: Floats) -> Floats:
    """Most rows of a table are one parameter alone, and need only the diagonal."""
    variance = jacobian**2 @ covariance.diagonal()
    combines = (jacobian != 0).sum(axis=1) > 1
    slopes = jacobian[combines]
    variance[combines] = np.vecdot(slopes @ covariance, slopes)
    return np.asarray(np.abs(variance))

"""Noticing when a symmetric interval misleads, and finding the profile's limits in its place.

All the limits are sought at once, as rows of one batch, which costs a few milliseconds.
"""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
from vbfit.inference.uncertainty.estimate import Estimate
from vbfit.models.family import Fitting
from vbfit.search.plans import Direct, Stage
from vbfit.search.scoring import fisher_scoring

MOST_PARAMETERS = 16
# Well-determined parameters have profiles that are as good as parabolas.
LEAST_RELATIVE_ERROR = 0.12
# A limit is followed up if the profile has risen less than this share of the way there...
FLAT = 0.8
# ... and reported if it then lies this many times as far out as the symmetric one.
LOPSIDED = 1.5
# The search for a limit, whose precision is in the root of the deviance.
MOST_ROUNDS = 14
PRECISION = 2e-3
# Each refit on the way.
MOST_STEPS = 25
TOLERANCE = 1e-5


class Lopsided(NamedTuple):
    """A profile-likelihood interval. A side on which the data set no limit is infinite."""

    place: int
    lower: float
    upper: float


def lopsided(fitting: Fitting, estimate: Estimate, critical: float) -> list[Lopsided]:
    """The parameters whose limits lie much further out than `critical` standard errors."""
    free = _profilable(fitting, estimate)
    if estimate.covariance is None or not len(free):
        return []
    theta = estimate.theta
    se = np.sqrt(estimate.covariance.diagonal().clip(0))
    if not ((se > LEAST_RELATIVE_ERROR * theta) & (fitting.objective.bounds.lower >= 0)).any():
        return []
    roots = _Walk(fitting, estimate, critical, free).first_roots()
    flat = free[(roots < FLAT * critical).reshape(2, -1).any(axis=0)]
    return [
        Lopsided(place, lower, upper)
        for place, lower, upper in profile_limits(fitting, estimate, critical, flat)
        if max(theta[place] - lower, upper - theta[place]) > LOPSIDED * critical * se[place]
    ]


def profile_limits(
    fitting: Fitting, estimate: Estimate, critical: float, places: Ints | None = None
) -> list[Lopsided]:
    """Where the root of the deviance reaches `critical`, for these parameters or for all."""
    places = _profilable(fitting, estimate) if places is None else places
    if not len(places):
        return []
    lower, upper = _Walk(fitting, estimate, critical, places).limits().reshape(2, -1)
    return list(map(Lopsided, places.tolist(), lower.tolist(), upper.tolist()))


def _profilable(fitting: Fitting, estimate: Estimate) -> Ints:
    """None, if finding their limits would cost much more than the fit."""
    assert estimate.covariance is not None
    free = np.flatnonzero(estimate.covariance.diagonal() > 0)
    is_quick = isinstance(fitting.search, Direct) and len(free) <= MOST_PARAMETERS
    return free if is_quick and not estimate.ridge.any() else free[:0]


class _Walk:
    """A row for the lower limit of each parameter, and then one for each upper limit."""

    def __init__(self, fitting: Fitting, estimate: Estimate, critical: float, places: Ints) -> None:
        assert estimate.covariance is not None
        self._stage: Stage = fitting.search.last_stage(fitting.objective, estimate.theta)
        self._bounds = bounds = fitting.objective.bounds
        self._estimate = estimate
        self._critical = critical
        self._place = place = np.tile(places, 2)
        self._side = np.repeat([-1.0, 1.0], len(places))
        self._held: Bools = np.arange(len(estimate.theta)) == place[:, None]
        self._se = np.sqrt(estimate.covariance.diagonal()[place])
        self._edge = np.where(self._side < 0, bounds.lower[place], bounds.upper[place])
        self._room = self._side * (self._edge - estimate.theta[place])

    def _at(self, distance: Floats, start: Floats) -> tuple[Floats, Floats]:
        """The best point with each parameter held so far out, and the root of its deviance."""
        objective, path = self._stage
        wanted = self._estimate.theta[self._place] + self._side * distance
        step = self._held * (wanted[:, None] - start)
        trial = self._bounds.clip(path(start, step, ~self._held & ~self._bounds.fixed))
        trial = np.where(np.isfinite(objective.value(trial))[:, None], trial, start + step)
        ends = fisher_scoring(self._stage, trial, TOLERANCE, MOST_STEPS, self._held)
        rise = np.nan_to_num(objective.value(ends) - self._estimate.value, nan=np.inf)
        return ends, np.sqrt(2 * rise.clip(0))

    def _start(self) -> tuple[Floats, Floats]:
        distance = np.minimum(self._critical * self._se, 0.9 * self._room)
        return distance, np.tile(self._estimate.theta, (len(distance), 1))

    def first_roots(self) -> Floats:
        """At the symmetric limits, or as if there where a bound comes first."""
        distance, start = self._start()
        return self._at(distance, start)[1] * self._critical * self._se / distance

    def limits(self) -> Floats:
        distance, inside_at = self._start()
        inside, inside_root = np.zeros((2, len(distance)))
        outside, outside_root = np.full((2, len(distance)), np.inf)
        for _ in range(MOST_ROUNDS):
            ends, root = self._at(distance, inside_at)
            done = np.abs(root - self._critical) < PRECISION
            done |= (root < self._critical) & (distance >= self._room)
            if done.all():
                break
            is_inside = root < self._critical
            inside_at = np.where(is_inside[:, None], ends, inside_at)
            inside, inside_root = np.where(is_inside, [distance, root], [inside, inside_root])
            outside, outside_root = np.where(is_inside, [outside, outside_root], [distance, root])
            share = (self._critical - inside_root) / (outside_root - inside_root)
            between = inside + np.clip(share, 0.1, 0.95) * (outside - inside)
            further = inside * np.minimum((self._critical / inside_root) ** 2 * 1.05, 4)
            following = np.minimum(np.where(np.isinf(outside), further, between), self._room)
            distance = np.where(done, distance, following)
        return self._as_limits(distance, ends, np.isinf(outside) & (root < self._critical - 0.01))

    def _as_limits(self, distance: Floats, ends: Floats, never_crossed: Bools) -> Floats:
        # A profile that rises only because another parameter has run away has not closed.
        ran_away = self._bounds.run_away(ends).any(axis=1)
        is_open = ran_away | (never_crossed & (distance < self._room))
        limit = self._estimate.theta[self._place] + self._side * distance
        return np.where(is_open, self._side * np.inf, limit)

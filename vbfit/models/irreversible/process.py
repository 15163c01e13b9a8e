"""The process, and the rules for its moments when mortality does not depend on size.

A fish's gap is Linf minus its length. In each period it feeds with probability p, which multiplies
the gap by e = exp(−mu·tau), so that (Gurney et al. 2007, equations 15 and 17)

    E[gap]′ = (1 − p + p·e)·E[gap]        E[gap²]′ = (1 − p + p·e²)·E[gap²]

Times are in days. Arrays are shaped (..., periods, vectors): batches run along the last axis here,
where NumPy's loops are longest.
"""

from typing import NamedTuple, Self

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.limits import Limit

YEAR = 365.25
STEPS = Limit(
    20_000,
    "periods of tau days from the youngest age to the oldest",
    "Check data.age_unit and the ages asked for, or raise tau.",
)

# The places in a vector. A season has its four in place of P.
LINF, MU, INITIAL_MEAN, INITIAL_CV, P = range(5)
P_SUMMER, P_WINTER, SEASON_START, SEASON_END = range(P, P + 4)


class Process(NamedTuple):
    """Batch: the parameters by name, and the clock that they run on."""

    tau: float
    origin: float
    """The age at which the first period begins."""
    linf: Floats
    mu: Floats
    initial_mean: Floats
    initial_cv: Floats
    feeding: Floats
    """A row for p, or rows for p_summer, p_winter, season_start and season_end."""

    @classmethod
    def of(cls, theta: Floats, tau: float, origin: float) -> Self:
        rows = np.ascontiguousarray(theta.T)
        return cls(
            tau, origin, rows[LINF], rows[MU], rows[INITIAL_MEAN], rows[INITIAL_CV], rows[P:]
        )

    @property
    def step(self) -> Floats:
        """How far a bout moves the development index q = -ln(gap)."""
        return self.mu * self.tau

    @property
    def initial_gap(self) -> Floats:
        return self.linf - self.initial_mean

    @property
    def initial_variance(self) -> Floats:
        return (self.initial_mean * self.initial_cv) ** 2

    @property
    def possible(self) -> Bools:
        """Whether lengths between 0 and Linf can have the initial mean and variance."""
        return (self.initial_variance < self.initial_mean * self.initial_gap) & (self.mu > 0)

    def periods(self, age: Floats) -> Floats:
        """How many periods have passed at each age, and NaN before the first."""
        passed = (age - self.origin) / self.tau
        passed = np.where(passed > -1e-6, np.maximum(passed, 0), np.nan)
        STEPS.enforce(np.fmax.reduce(passed, axis=None, initial=0))
        return passed

    def chances(self, steps: int) -> Floats:
        """The probability of feeding in each of the first periods."""
        return self.chance_at(self.origin + self.tau * np.arange(steps))

    def chance_at(self, age: Floats) -> Floats:
        """The probability of feeding in a period that begins at each age (equation 22)."""
        if len(self.feeding) == 1:
            return np.broadcast_to(self.feeding, (len(age), len(self.mu)))
        summer, winter = self.feeding[:2]
        turns = self.feeding[2:, None] % YEAR / self.tau
        since = (age % YEAR / self.tau)[:, None] - turns
        ramps = since.clip(0, 1)
        # A ramp that began at the end of last year may still be under way.
        early = np.flatnonzero(age % YEAR < self.tau)
        ramps[:, early] += np.minimum(since[:, early] + (YEAR / self.tau - 1), 0)
        chance = ramps[0] - ramps[1]
        chance += turns[0] > turns[1]
        chance *= summer - winter
        chance += winter
        return chance


def gap_moments(process: Process, steps: int) -> Floats:
    """E[gap] and E[gap²] at first and after each period, shaped (2, steps + 1, vectors)."""
    factors = np.empty((2, steps + 1, len(process.mu)))
    factors[0, 0] = process.initial_gap
    factors[1, 0] = factors[0, 0] ** 2 + process.initial_variance
    lost = np.expm1([[-process.step], [-2 * process.step]])
    np.multiply(process.chances(steps), lost, out=factors[:, 1:])
    factors[:, 1:] += 1
    return np.cumprod(factors, axis=1, out=factors)


def interpolated(table: Floats, periods: Floats) -> Floats:
    """A (quantity, step, batch) table between its steps. `periods` has one column, or one each."""
    whole = periods.astype(np.intp)
    size = table.shape[-1]
    flat = table.reshape(len(table), -1)
    index = whole * size + np.arange(size)
    before = flat.take(index, axis=1)
    return before + (periods - whole) * (flat.take(index + size, axis=1) - before)


def quasi_stationary_cv(process: Process, chance: Floats, mean: Floats) -> Floats:
    """The CV that a period would leave unchanged at this mean length (equation 20)."""
    xi = -np.expm1(-process.step) / process.tau
    gamma = chance * xi
    squared_gap = (process.linf - mean) ** 2
    balance = gamma * squared_gap - xi * mean**2 + 2 / process.tau * process.linf * mean
    return np.sqrt((xi - gamma) * squared_gap / balance)

"""Tails and quantiles of χ², t and F. Importing SciPy's would take longer than most fits."""

import math
from functools import lru_cache
from statistics import NormalDist

MOST_TERMS = 500
PRECISION = 1e-15
# Above this many degrees of freedom, a short series gives t to full precision.
NEARLY_NORMAL = 1000


def tails(confidence: float) -> tuple[float, float]:
    return (1 - confidence) / 2, (1 + confidence) / 2


def chi_squared_tail(statistic: float, df: int) -> float:
    """The upper tail, by its finite series.

    >>> round(chi_squared_tail(3.841459, 1), 6), round(chi_squared_tail(9.487729, 4), 6)
    (0.05, 0.05)
    """
    if statistic == 0:
        return 1.0
    half = statistic / 2
    orders = [df % 2 / 2 + step for step in range(df // 2)]
    series = sum(math.exp(a * math.log(half) - half - math.lgamma(a + 1)) for a in orders)
    return min(1.0, series + df % 2 * math.erfc(math.sqrt(half)))


def f_tail(statistic: float, df: float, denominator_df: float) -> float:
    """The upper tail of F.

    >>> round(f_tail(4.102821, 2, 10), 6)
    0.05
    """
    total = denominator_df + df * statistic
    return _incomplete_beta(
        denominator_df / 2, df / 2, denominator_df / total, df * statistic / total
    )


@lru_cache(maxsize=4096)
def critical_value(confidence: float, degrees_of_freedom: float = math.inf) -> float:
    """How many standard errors a two-sided interval reaches.

    >>> round(critical_value(0.95), 3), round(critical_value(0.95, 4), 3)
    (1.96, 2.776)
    """
    df = degrees_of_freedom
    z = NormalDist().inv_cdf(tails(confidence)[1])
    if not df > 0:
        return math.nan
    # Fisher's expansion (Abramowitz and Stegun, 26.7.5).
    t = z + (z**3 + z) / (4 * df) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * df**2)
    t += (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / (384 * df**3)
    if df > NEARLY_NORMAL:
        return t
    height = math.exp(math.lgamma((df + 1) / 2) - math.lgamma(df / 2)) / math.sqrt(df * math.pi)
    for _ in range(MOST_TERMS):
        density = height * (1 + t * t / df) ** (-(df + 1) / 2)
        step = (f_tail(t * t, 1, df) - (1 - confidence)) / (2 * density)
        t += step
        if abs(step) < 1e-11 * t:
            break
    return t


def _incomplete_beta(a: float, b: float, x: float, rest: float) -> float:
    """By its continued fraction (Abramowitz and Stegun, 26.5.8). `rest` is 1 - x."""
    if x <= 0:
        return 0.0
    if x > (a + 1) / (a + b + 2):
        return 1 - _incomplete_beta(b, a, rest, x)
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    front = math.exp(a * math.log(x) + b * math.log(rest) - log_beta) / a
    fraction = 1.0
    above = 1.0
    below = 0.0
    for index in range(1, 2 * MOST_TERMS):
        m = index // 2
        top = -(a + m) * (a + b + m) if index % 2 else m * (b - m)
        term = top * x / ((a + index - 1) * (a + index))
        below = 1 / (1 + term * below)
        above = 1 + term / above
        fraction *= above * below
        if abs(above * below - 1) < PRECISION:
            break
    return front / fraction

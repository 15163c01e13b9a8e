"""Quantiles of a positive variable, from its distribution function."""

from collections.abc import Callable

import numpy as np

from vbfit.arrays import Floats, Ints

MOST_STEPS = 100
PRECISION = 1e-11
# The logarithm of the least floating-point number.
LOWEST = -745.0


def log_quantiles(
    law: Callable[[Ints, Floats], tuple[Floats, Floats]], level: Floats, mean: Floats, sd: Floats
) -> Floats:
    """`law(rows, x)` is the distribution function and the density of the logarithm at x.

    Newton's method runs on the normal score, in which these laws are nearly straight. It gives
    way to bisection whenever it would leave the bracket or fails to close in.
    """
    from scipy.special import ndtri

    target = ndtri(level)
    spread = np.sqrt(np.log1p((sd / mean) ** 2))
    # The upper end is Markov's inequality.
    low = np.full(len(level), LOWEST)
    high = np.log(mean / (1 - level))
    x = np.minimum(np.log(mean) + spread * (target - spread / 2), high)
    rows = np.flatnonzero(np.isfinite(x))
    last = np.full(len(level), np.inf)
    for _ in range(MOST_STEPS):
        if not len(rows):
            break
        here = x[rows]
        below, density = law(rows, here)
        short = below < level[rows]
        low[rows] = np.where(short, here, low[rows])
        high[rows] = np.where(short, high[rows], here)
        score = ndtri(below)
        step = (target[rows] - score) * np.exp(-(score**2) / 2) / (np.sqrt(2 * np.pi) * density)
        trusted = (low[rows] <= here + step) & (here + step <= high[rows])
        trusted &= np.abs(step) < 0.7 * last[rows]
        x[rows] = np.where(trusted, here + step, (low[rows] + high[rows]) / 2)
        last[rows] = np.abs(x[rows] - here)
        rows = rows[last[rows] > PRECISION]
    return x

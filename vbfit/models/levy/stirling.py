"""The gamma law's constant and its derivatives. Importing SciPy's takes longer than most fits.

Stirling's series is exact to rounding from 12 up, where a difference of large numbers is not.
A smaller shape is lifted there by Γ(x + 1) = x·Γ(x).
"""

from collections.abc import Callable

import numpy as np

from vbfit.arrays import Floats

LARGE = 12
# The Bernoulli numbers B₂ to B₁₄, and their subscripts.
BERNOULLI = np.array([1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6])
ORDERS = np.arange(2, 16, 2)


def peak(shape: Floats) -> Floats:
    """shape·(ln shape − 1) − ln Γ(shape).

    >>> float(peak(np.array(1.0)).round(10))
    -1.0
    """

    def series(x: Floats) -> Floats:
        return np.log(x / (2 * np.pi)) / 2 - _in_odd_powers(x, BERNOULLI / (ORDERS * (ORDERS - 1)))

    def lifted(x: Floats, top: Floats, steps: Floats) -> Floats:
        return series(top) + LARGE + x * np.log(x / top) + np.log((steps / top).prod(axis=0))

    return _for_any(shape, series, lifted)


def peak_slope(shape: Floats) -> Floats:
    """Its derivative in ln shape: shape·(ln shape − ψ(shape))."""

    def series(x: Floats) -> Floats:
        return 0.5 + _in_odd_powers(x, BERNOULLI / ORDERS)

    def lifted(x: Floats, top: Floats, steps: Floats) -> Floats:
        return x * (series(top) / top + np.log(x / top) + (1 / steps).sum(axis=0))

    return _for_any(shape, series, lifted)


def peak_bend(shape: Floats) -> Floats:
    """The second derivative less the first: shape·(1 − shape·ψ′(shape))."""

    def series(x: Floats) -> Floats:
        return -0.5 - _in_odd_powers(x, BERNOULLI)

    def lifted(x: Floats, top: Floats, steps: Floats) -> Floats:
        trigamma = (1 - series(top) / top) / top + (1 / steps**2).sum(axis=0)
        return x * (1 - x * trigamma)

    return _for_any(shape, series, lifted)


def _in_odd_powers(x: Floats, coefficients: Floats) -> Floats:
    """a/x + b/x³ + c/x⁵ and so on."""
    return np.asarray(np.polyval(coefficients[::-1], 1 / x**2) / x)


def _for_any(
    shape: Floats,
    series: Callable[[Floats], Floats],
    lifted: Callable[[Floats, Floats, Floats], Floats],
) -> Floats:
    """`lifted` takes the small shapes x, x + LARGE, and a row for each whole step on the way."""
    shape = np.asarray(shape, dtype=float)
    found = np.array(series(np.maximum(shape, LARGE)))
    is_small = shape < LARGE
    if len(small := shape[is_small]):
        found[is_small] = lifted(small, small + LARGE, small + np.arange(LARGE)[:, None])
    return found

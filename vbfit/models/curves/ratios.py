"""Ratios that are 0/0 at zero, computed so that a curve is smooth as a shape passes through it."""

import numpy as np

from vbfit.arrays import Floats


def exprel(x: Floats) -> Floats:
    """(eˣ - 1)/x, which is 1 at 0."""
    return np.where(x == 0, 1.0, np.expm1(x) / np.where(x == 0, 1, x))


def exprel_log_slope(x: Floats) -> Floats:
    """The derivative of ln exprel(x)."""
    small = np.abs(x) < 1e-3
    safe = np.where(small, 1, x)
    return np.where(small, 0.5 + x / 12 - x**3 / 720, -1 / np.expm1(-safe) - 1 / safe)


def logrel(x: Floats) -> Floats:
    """ln(1 + x)/x, which is 1 at 0."""
    return np.where(x == 0, 1.0, np.log1p(x) / np.where(x == 0, 1, x))


def logrel_slope(x: Floats) -> Floats:
    """The derivative of logrel(x)."""
    small = np.abs(x) < 1e-3
    safe = np.where(small, 1, x)
    series = -1 / 2 + x * (2 / 3 + x * (-3 / 4 + x * 4 / 5))
    return np.where(small, series, (1 / (1 + safe) - np.log1p(safe) / safe) / safe)

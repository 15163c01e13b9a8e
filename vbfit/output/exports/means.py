"""Mean length or mass by year and age, with no gaps, as assessment models take it."""

from statistics import NormalDist

import numpy as np

from vbfit.arrays import Floats
from vbfit.data.observations import Points
from vbfit.errors import InputError
from vbfit.output.exports.curves import Growth
from vbfit.remedies import offer, replacing

QUADRATURE_NODES = 12


@np.errstate(all="ignore")
def mean_table(
    curve: Growth, ages: Floats, years: Floats, quantity: str, mass_from: tuple[float, float] | None
) -> Floats:
    """A row for each year, or one for all if the model has no years.

    `mass_from` is a and b of mass = a·length^b, if the fit's lengths are to become masses.
    """
    for name, values in (("ages", ages), ("years", years)):
        if not np.allclose(np.diff(values), 1):
            span = f"--{name} {values.min():g}:{values.max():g}"
            raise InputError(offer(f"This table needs {name} one apart.", replacing(span)))
    by_year = curve.years is not None
    points = curve.points(ages, years if by_year else None)
    values, sd = curve.moments(points)
    if mass_from is not None:
        if np.isinf(sd).any():
            raise curve.too_heavy_tailed("a mean mass")
        values = _mean_mass(curve, points, *mass_from) + 0 * (values + sd)
    if (wrong := np.flatnonzero(~(values > 0))).size:
        year = f" in {years[wrong[0] // len(ages)]:.0f}" if by_year else ""
        raise InputError(
            f"{curve.title} has no positive {quantity} at age {points.age[wrong[0]]:g}{year}, and "
            "this table cannot have blanks. Narrow --ages or --years."
        )
    return values.reshape(-1, len(ages))


def _mean_mass(curve: Growth, points: Points, a: float, b: float) -> Floats:
    """Averaged over the lengths at each age, since the mass at the mean length is too low."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(QUADRATURE_NODES)
    probabilities = [NormalDist().cdf(node) for node in nodes]
    lengths = curve.fit.model.quantiles(curve.fit.estimate.theta, points, probabilities)
    return a * weights @ np.maximum(lengths, 0) ** b / weights.sum()

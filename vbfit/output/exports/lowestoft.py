"""Mean length or mass at age as a Lowestoft (VPA) table."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from vbfit.arrays import Floats
from vbfit.data.observations import Points
from vbfit.errors import InputError, listing
from vbfit.output.exports.curves import Growth

STOCK_WEIGHTS = "1 4"
BY_YEAR, FOR_ALL_YEARS = 1, 2
QUADRATURE_NODES = 12


@np.errstate(all="ignore")
def table_text(
    curves: Sequence[Growth],
    ages: Floats,
    years: Floats,
    quantity: str,
    mass_from: tuple[float, float] | None,
) -> str:
    """`mass_from` is a and b of mass = a·length^b, if the fit's lengths are to become masses."""
    if len(curves) > 1:
        choices = listing(",".join(curve.labels) for curve in curves)
        raise InputError(f"A Lowestoft table holds one curve. Choose with --group: {choices}.")
    (curve,) = curves
    for name, values in (("ages", ages), ("years", years)):
        if not np.allclose(np.diff(values), 1):
            raise InputError(f"A Lowestoft table needs {name} one apart, as in --{name} FROM:TO.")
    by_year = curve.years is not None
    points = curve.points(ages, years if by_year else None)
    values, sd = curve.moments(points)
    if mass_from is not None:
        values = _mean_mass(curve, points, *mass_from) + 0 * (values + sd)
    if (wrong := np.flatnonzero(~(values > 0))).size:
        year = f" in {years[wrong[0] // len(ages)]:.0f}" * by_year
        raise InputError(
            f"{curve.title} has no positive {quantity} at age {points.age[wrong[0]]:g}{year}, and "
            "a Lowestoft table cannot have blanks. Narrow --ages or --years."
        )
    lines = [
        f"Mean {quantity} at age from vbfit: {curve.title}",
        STOCK_WEIGHTS,
        f"{years[0]:.0f} {years[-1]:.0f}",
        f"{np.floor(ages[0]):.0f} {np.floor(ages[-1]):.0f}",
        str(BY_YEAR if by_year else FOR_ALL_YEARS),
        *(" ".join(map(repr, row)) for row in values.reshape(-1, len(ages)).tolist()),
    ]
    return "\n".join(lines) + "\n"


def _mean_mass(curve: Growth, points: Points, a: float, b: float) -> Floats:
    """Averaged over the lengths at each age, since the mass at the mean length is too low."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(QUADRATURE_NODES)
    probabilities = [NormalDist().cdf(node) for node in nodes]
    lengths = curve.fit.model.quantiles(curve.fit.estimate.theta, points, probabilities)
    return a * weights @ np.maximum(lengths, 0) ** b / weights.sum()

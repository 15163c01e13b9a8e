"""Mean length or mass at age as a Lowestoft (VPA) table."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from vbfit.arrays import Floats
from vbfit.data.observations import Points
from vbfit.errors import InputError, listing
from vbfit.output.exports.curves import Growth
from vbfit.remedies import offer, quoted, replacing

STOCK_WEIGHTS = "1 4"
BY_YEAR = 1
FOR_ALL_YEARS = 2
QUADRATURE_NODES = 12
MOST_OFFERED = 8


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
        labels = [",".join(curve.labels) for curve in curves]
        choices = {f"for {label}": f"--group {quoted(label)}" for label in labels[:MOST_OFFERED]}
        raise InputError(
            offer(f"A Lowestoft table holds one curve, and there are {listing(labels)}.", choices)
        )
    (curve,) = curves
    for name, values in (("ages", ages), ("years", years)):
        if not np.allclose(np.diff(values), 1):
            span = f"--{name} {values.min():g}:{values.max():g}"
            raise InputError(offer(f"A Lowestoft table needs {name} one apart.", replacing(span)))
    by_year = curve.years is not None
    points = curve.points(ages, years if by_year else None)
    values, sd = curve.moments(points)
    if mass_from is not None:
        values = _mean_mass(curve, points, *mass_from) + 0 * (values + sd)
    if (wrong := np.flatnonzero(~(values > 0))).size:
        year = f" in {years[wrong[0] // len(ages)]:.0f}" if by_year else ""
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


def reader_warnings(curve: Growth, years: Floats, quantity: str, has_masses: bool) -> list[str]:
    """How the programs that read the table could go wrong on it."""
    found = []
    if len(years) == 1:
        message = "SAM's read.ices stops at a table of one year."
        year = int(years[0])
        if curve.years is None or year + 1 in curve.years:
            message = offer(message, replacing(f"--years {year}:{year + 1}"))
        elif year - 1 in curve.years:
            message = offer(message, replacing(f"--years {year - 1}:{year}"))
        found.append(message)
    if quantity == "length":
        message = (
            "The Lowestoft format has no code for lengths. Line 2 has that of stock weights, and "
            "FLR would load these lengths as such."
        )
        found.append(offer(message, replacing("--quantity mass")) if has_masses else message)
    return found


def _mean_mass(curve: Growth, points: Points, a: float, b: float) -> Floats:
    """Averaged over the lengths at each age, since the mass at the mean length is too low."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(QUADRATURE_NODES)
    probabilities = [NormalDist().cdf(node) for node in nodes]
    lengths = curve.fit.model.quantiles(curve.fit.estimate.theta, points, probabilities)
    return a * weights @ np.maximum(lengths, 0) ** b / weights.sum()

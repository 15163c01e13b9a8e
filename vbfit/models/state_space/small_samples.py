"""Wider errors for the linear parameters, since a survey has few years.

Maximum likelihood understates the environment's SDs and correlation, because the fitted means and
effects take up some of its swings, above all when a covariate trends. Restricted likelihood (REML)
does not. The estimates stay those of maximum likelihood, and their errors are widened to what they
are one scoring step towards REML. Intervals use Student's t, with Satterthwaite's degrees of
freedom for the effect that has fewest.
"""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Floats
from vbfit.models.state_space.kalman import COMPLEX_STEP
from vbfit.models.state_space.process import Process
from vbfit.models.state_space.size_table import SizeTable
from vbfit.parameters import Bounds
from vbfit.search import linear

LEAST_FREEDOM = 4.0


class Allowance(NamedTuple):
    factors: Floats
    """What to multiply each parameter's standard error by."""
    degrees_of_freedom: float


def allowance(
    model: Process, table: SizeTable, bounds: Bounds, squared: Floats, information: Floats
) -> Allowance:
    factors = np.ones(len(squared))
    freedom = float(table.sampled.any(axis=1).sum() - 1)
    free = np.flatnonzero(model.is_linear & ~bounds.fixed)
    of_noise = np.array([each.incidental for each in model.parameters]) & ~bounds.fixed
    of_noise &= linear.informed(information, bounds.scale) & ~bounds.touching(squared)[0]
    if not len(free) or not of_noise.any():
        return Allowance(factors, freedom)

    def linear_information(batch: Floats) -> Floats:
        run = model.filtered(batch, table, model.grid)
        surprise = run.surprise[..., 1 + free]
        return (surprise.mT @ run.precision @ surprise).sum(axis=0)

    nudged = linear_information(squared + 1j * COMPLEX_STEP * np.eye(len(squared))[of_noise])
    covariance = np.linalg.pinv(nudged[0].real)
    # REML adds half the log determinant of that information to what is minimised.
    gradient = np.zeros(len(squared))
    gradient[of_noise] = (covariance * nudged.imag / COMPLEX_STEP).sum(axis=(1, 2)) / 2
    step = linear.newton_step(information[None], gradient[None], of_noise[None])
    restricted = np.linalg.pinv(linear_information(bounds.clip(squared + step))[0])
    factors[free] = np.sqrt(np.fmax(restricted.diagonal() / covariance.diagonal(), 1))

    for place in np.flatnonzero(model.is_effect[free]):
        own = covariance[place]
        slope = np.zeros(len(squared))
        slope[of_noise] = own @ (nudged.imag / COMPLEX_STEP) @ own / own[place]
        # Half the squared CV of the effect's variance, which is 1/ν for a chi-squared.
        half = linear.distance_to_optimum(information[None], slope[None], of_noise[None])[0]
        if half * freedom > 1:
            freedom = max(float(1 / half), LEAST_FREEDOM)
    return Allowance(factors, freedom)

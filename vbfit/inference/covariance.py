"""The covariance of the estimates: the inverse curvature, or the sandwich under weights."""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.inference import linear
from vbfit.models.problem import Problem


class Covariance(NamedTuple):
    matrix: Floats
    """Zero for fixed parameters and those at a bound. Valid for whatever the data determine."""
    degrees_of_freedom: float
    curves_upwards: bool
    """If not, the point may be a saddle, and the expected information was used."""


def covariance(problem: Problem, theta: Floats, at_bound: Bools) -> Covariance:
    box = problem.box
    information = problem.derivatives(theta[None]).information[0]
    inside = ~box.fixed & ~at_bound & linear.informed(information, box.scale)
    expected, unit = linear.standardise(information, inside)
    curvature, degrees_of_freedom = problem.curvature(theta, ~box.fixed)
    observed = np.where(
        np.outer(inside, inside), curvature * np.outer(unit, unit), np.diag(~inside)
    )

    basis = None
    if not linear.positive_definite(expected):
        eigenvalues, eigenvectors = np.linalg.eigh(expected)
        basis = eigenvectors[:, eigenvalues > linear.RANK_TOLERANCE]
        expected, observed = basis.T @ expected @ basis, basis.T @ observed @ basis
    curves_upwards = bool(np.isfinite(observed).all()) and linear.positive_definite(observed)
    inverse = np.linalg.inv(observed if curves_upwards else expected)
    if basis is not None:
        inverse = basis @ inverse @ basis.T
    matrix = inverse * np.outer(unit, unit)
    if (scores := problem.score_variance(theta)) is not None:
        matrix = matrix @ scores @ matrix
    return Covariance((matrix + matrix.T) / 2, degrees_of_freedom, curves_upwards)

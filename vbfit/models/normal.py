"""The normal likelihood of cells, and its derivatives by the chain rule."""

from typing import NamedTuple

import numpy as np

from vbfit.arrays import Floats
from vbfit.models.problem import Derivatives


class Sums(NamedTuple):
    """Each cell's total weight, weighted mean, and sum of squares about that mean."""

    weight: Floats
    mean: Floats
    squares: Floats
    observations: Floats
    """The weight again, except that a mean with no SD is one observation however many fish."""


class Prediction(NamedTuple):
    """Each cell's mean and variance, with Jacobians shaped (..., parameters, cells).

    The mean's Jacobian covers the first parameters and the variance's the last. They overlap
    only where a parameter moves both, which spares the products of their zeros.
    """

    mean: Floats
    variance: Floats
    mean_jacobian: Floats
    variance_jacobian: Floats


def density(value: Floats, mean: Floats, sd: Floats) -> Floats:
    return np.exp(-(((value - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))


def negative_loglik(sums: Sums, mean: Floats, variance: Floats) -> Floats:
    squares = sums.squares + sums.weight * (sums.mean - mean) ** 2
    return (sums.observations * np.log(2 * np.pi * variance) + squares / variance).sum(axis=-1) / 2


def gradient(sums: Sums, predicted: Prediction, size: int) -> Floats:
    mean, variance, of_mean, of_variance = predicted
    residual = sums.mean - mean
    squares = sums.squares + sums.weight * residual**2
    by_mean = -sums.weight * residual / variance
    by_variance = (sums.observations - squares / variance) / (2 * variance)
    first, last = _blocks(predicted, size)
    total = np.zeros((*mean.shape[:-1], size))
    total[..., first] = (of_mean @ by_mean[..., None])[..., 0]
    total[..., last] += (of_variance @ by_variance[..., None])[..., 0]
    return total


def derivatives(sums: Sums, predicted: Prediction, size: int) -> Derivatives:
    """With the expected information."""
    precision = sums.weight / predicted.variance
    return Derivatives(
        negative_loglik(sums, predicted.mean, predicted.variance),
        gradient(sums, predicted, size),
        _quadratic(predicted, size, precision, sums.observations / (2 * predicted.variance**2)),
    )


def linear_hessian(sums: Sums, predicted: Prediction, size: int) -> Floats:
    """The observed information, in the parameters on which means and variances depend linearly."""
    weight, variance = sums.weight, predicted.variance
    residual = sums.mean - predicted.mean
    squares = sums.squares + weight * residual**2
    by_variance = (squares / variance - sums.observations / 2) / variance**2
    return _quadratic(
        predicted, size, weight / variance, by_variance, weight * residual / variance**2
    )


def score_polynomials(sums: Sums, predicted: Prediction, size: int) -> Floats:
    """A fish's score as a + b·e + c·e², where e is its distance from its cell's observed mean.

    The answer is shaped (3, parameters, cells).
    """
    mean, variance, of_mean, of_variance = predicted
    offset, one = sums.mean - mean, np.ones_like(mean)
    by_mean = np.stack([offset, one, 0 * one]) / variance
    by_variance = np.stack([offset**2 - variance, 2 * offset, one]) / (2 * variance**2)
    first, last = _blocks(predicted, size)
    polynomials = np.zeros((3, size, len(mean)))
    polynomials[:, first] = of_mean * by_mean[:, None]
    polynomials[:, last] += of_variance * by_variance[:, None]
    return polynomials


def score_variance(polynomials: Floats, squared_weight_moments: Floats) -> Floats:
    terms = [
        (polynomials[j] * squared_weight_moments[j + k]) @ polynomials[k].T
        for j in range(3)
        for k in range(3)
    ]
    return np.sum(terms, axis=0)


def _blocks(predicted: Prediction, size: int) -> tuple[slice, slice]:
    return (
        slice(predicted.mean_jacobian.shape[-2]),
        slice(size - predicted.variance_jacobian.shape[-2], size),
    )


def _quadratic(
    predicted: Prediction,
    size: int,
    by_mean: Floats,
    by_variance: Floats,
    mixed: Floats | None = None,
) -> Floats:
    mean, _, of_mean, of_variance = predicted
    first, last = _blocks(predicted, size)
    total = np.zeros((*mean.shape[:-1], size, size))
    total[..., first, first] = (of_mean * by_mean[..., None, :]) @ of_mean.mT
    total[..., last, last] += (of_variance * by_variance[..., None, :]) @ of_variance.mT
    if mixed is not None:
        cross = (of_mean * mixed[..., None, :]) @ of_variance.mT
        total[..., first, last] += cross
        total[..., last, first] += cross.mT
    return total

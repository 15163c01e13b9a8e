"""What a curve and its error predict at some ages of each group, on the scale of the error.

A mean and a variance are shaped (batch, slots), and their derivatives (batch, parameters, slots).
With a logarithmic error they are those of ln(length).
"""

from collections.abc import Sequence

import numpy as np

from vbfit.arrays import Floats
from vbfit.likelihood.normal import Prediction
from vbfit.models.curves.model import CurveModel


def _centre(model: CurveModel, curve: Floats, sd: Floats) -> Floats:
    if not model.error.logarithmic:
        return curve
    return np.log(curve) if model.error.curve_is_median else np.log(curve) - sd**2 / 2


def slot_moments(
    model: CurveModel, theta: Floats, age: Floats, of_group: Sequence[slice]
) -> tuple[Floats, Floats]:
    mean = np.empty((len(theta), age.shape[-1]))
    variance = np.empty_like(mean)
    for group, slots in enumerate(of_group):
        p, own = model.values(theta, group)
        curve = model.curve.length(p, age[..., slots])
        sd = model.error.sd(own, p, age[..., slots], curve)
        mean[:, slots] = _centre(model, curve, sd)
        variance[:, slots] = sd**2
    return mean, variance


def slot_prediction(
    model: CurveModel, theta: Floats, age: Floats, of_group: Sequence[slice]
) -> Prediction:
    error = model.error
    batch, size = theta.shape
    mean = np.empty((batch, age.shape[-1]))
    variance = np.empty_like(mean)
    of_mean = np.zeros((batch, model.curve_size if error.curve_is_median else size, mean.shape[1]))
    # The variance's derivatives leave out the curve's parameters if it does not follow them.
    skipped = 0 if error.follows_curve else model.curve_size
    of_variance = np.zeros((batch, size - skipped, mean.shape[1]))
    for group, (slots, index) in enumerate(zip(of_group, model.index, strict=True)):
        p, own = model.values(theta, group)
        curve, slopes = model.curve.linearised(p, age[..., slots])
        sd = error.sd(own, p, age[..., slots], curve)
        by_own, by_curve = error.sd_slopes(own, p, age[..., slots], curve, slopes)
        mean[:, slots] = _centre(model, curve, sd)
        variance[:, slots] = sd**2
        of_variance[:, index[model.of_error] - skipped, slots] = 2 * sd[:, None] * by_own
        for name, column in zip(model.names, index, strict=False):
            slope = slopes[name]
            of_mean[:, column, slots] = slope / curve if error.logarithmic else slope
            if by_curve:
                of_variance[:, column, slots] = 2 * sd * by_curve[name]
    if not error.curve_is_median:
        of_mean[:, skipped:] -= of_variance / 2
    return Prediction(mean, variance, of_mean, of_variance)

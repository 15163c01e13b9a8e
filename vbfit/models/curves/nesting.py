"""Which fits of curves are special cases of others, for likelihood-ratio tests."""

from collections.abc import Sequence

import numpy as np

from vbfit.models.curves.model import CurveModel
from vbfit.models.curves.scatter import WITHIN
from vbfit.models.model import Model


def nests_in(model: CurveModel, other: Model, within: Sequence[str]) -> bool:
    if not isinstance(other, CurveModel):
        return False
    if other.options.model not in (model.options.model, *within):
        return False
    return _error_nests(model, other) and _groups_nest(model, other)


def _error_nests(model: CurveModel, other: CurveModel) -> bool:
    error = model.options.error
    if error != other.options.error:
        return WITHIN.get(error) == other.options.error
    return error != "linear-cv" or np.array_equal(model.reference_ages, other.reference_ages)


def _groups_nest(model: CurveModel, other: CurveModel) -> bool:
    if not model.separate:
        return True
    if model.options.needs().group != other.options.needs().group or model.groups != other.groups:
        return False
    if model.names == other.names:
        return model.separate <= other.separate
    # With other parameters, sharing means something else, unless the other shares nothing.
    of_error = model.separate - set(model.names)
    return of_error | set(other.names) <= other.separate

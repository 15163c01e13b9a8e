"""Which fits of curves are special cases of others, for likelihood-ratio tests."""

from collections.abc import Sequence

import numpy as np

from vbfit.models.curves.model import CurveModel
from vbfit.models.curves.scatter import WITHIN
from vbfit.models.model import Model


def nests_in(model: CurveModel, other: Model, within: Sequence[str]) -> bool:
    if not isinstance(other, CurveModel):
        return False
    mine, theirs = model.options, other.options
    same_curve = mine.model == theirs.model
    same_error = mine.error == theirs.error and (
        mine.error != "linear-cv" or np.array_equal(model.reference_ages, other.reference_ages)
    )
    if not (same_curve or theirs.model in within):
        return False
    if not (same_error or WITHIN.get(mine.error) == theirs.error):
        return False
    if not model.separate:
        return True
    # With other parameters, sharing means something else, unless the other shares nothing.
    own = (
        model.separate
        if model.names == other.names
        else model.separate - set(model.names) | set(other.names)
    )
    same_groups = (mine.needs().group, model.groups) == (theirs.needs().group, other.groups)
    return same_groups and own <= other.separate

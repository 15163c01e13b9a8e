"""Gross outliers: slips of the keys and wrong units, not merely large or small fish."""

import numpy as np

from vbfit.arrays import Bools, Floats, distinct, neighbouring_classes, sum_by
from vbfit.data.observations import Observations

# A length is an outlier if it is both this many robust SDs and this factor from its age's median.
DEVIATIONS, FACTOR = 6.0, 1.8
SD_PER_QUARTILE_RANGE = 1 / 1.349
# Neighbouring ages are pooled to give each class this many fish, or this share of them all.
CLASS_FISH, CLASS_SHARE = 12, 1 / 500
# Quartiles come from a histogram of logarithms, which needs no sort however many rows there are.
BIN_WIDTH, BINS = 0.02, 600
OLDER_FISH_FACTOR = 1.3
AGE_LEAP, STRAY_SHARE = 4.0, 0.05


def gross_outliers(observations: Observations, dimension: int) -> Bools:
    """`dimension` is 1 for lengths and 3 for masses."""
    count = observations.count
    ages, age_of_cell = distinct(observations.points.age)
    fish = sum_by(age_of_cell, observations.cells.n, len(ages))
    class_of_age = neighbouring_classes(fish, max(CLASS_FISH, CLASS_SHARE * fish.sum()))
    classes = class_of_age[-1] + 1

    size = np.log(observations.value)
    size -= size @ count / count.sum()
    size *= 1 / (dimension * BIN_WIDTH)
    size += BINS / 2
    place = size.clip(0, BINS - 1, out=size).astype(np.intp)
    place += (BINS * class_of_age[age_of_cell])[observations.cell]
    below = sum_by(place, count, classes * BINS).reshape(classes, BINS).cumsum(axis=1)
    lower, median, upper = (
        (below < share * below[:, -1:]).sum(axis=1) for share in (0.25, 0.5, 0.75)
    )
    reach = np.maximum(
        DEVIATIONS * SD_PER_QUARTILE_RANGE * (upper - lower), np.log(FACTOR) / BIN_WIDTH
    )

    # A fish younger or older than its class is allowed the growth that lies between.
    typical_age = sum_by(class_of_age, fish * ages, classes) / sum_by(class_of_age, fish, classes)
    older = np.log(
        (ages + ages[-1] / 100 + 1e-9) / (typical_age[class_of_age] + ages[-1] / 100 + 1e-9)
    )
    centre = (median + BINS * np.arange(classes))[class_of_age]
    least = centre - reach[class_of_age] + np.minimum(older, 0) / BIN_WIDTH
    most = centre + reach[class_of_age] + older.clip(0, np.log(OLDER_FISH_FACTOR)) / BIN_WIDTH
    cell = observations.cell
    least[_beyond_any_lifespan(ages, fish)] = np.inf
    return (place < least[age_of_cell][cell]) | (place > most[age_of_cell][cell])


def _beyond_any_lifespan(ages: Floats, fish: Floats) -> Bools:
    """A few ages far above all the rest, such as a year or a code of 99 in the wrong column."""
    passed = np.cumsum(fish) / fish.sum()
    leaps = (ages[1:] > AGE_LEAP * ages[:-1]) & (ages[:-1] > 0) & (passed[:-1] >= 1 - STRAY_SHARE)
    return np.append(False, np.cumsum(leaps) > 0)

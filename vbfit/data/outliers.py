"""Gross outliers: slips of the keys and wrong units, not merely large or small fish."""

import numpy as np

from vbfit.arrays import Bools, Floats, Ints, by_blocks, distinct, neighbouring_classes, sum_by
from vbfit.data.observations import Observations

# A length is an outlier if it is both this many robust SDs and this factor from its age's median.
OUTLYING_SDS = 6.0
OUTLYING_FACTOR = 1.8
# Logarithms stretch the lower tail, so a small fish must also be this many plain SDs below the
# median, or under this share of it.
SMALL_SDS = 4.5
SMALL_SHARE = 0.25
SD_PER_QUARTILE_RANGE = 1 / 1.349
# Neighbouring ages are pooled to give each class this many fish, or this share of them all.
CLASS_FISH = 12
CLASS_SHARE = 1 / 500
# Quartiles come from a histogram of logarithms, which needs no sort however many rows there are.
BIN_WIDTH = 0.02
BINS = 600
# The most that a fish may exceed its class for being older.
OLDER_FISH_FACTOR = 1.3
# Ages this many times the next are strays, if no more than this share of the fish have them.
AGE_LEAP = 4.0
STRAY_SHARE = 0.05


def gross_outliers(observations: Observations, dimension: int) -> Bools:
    """`dimension` is 1 for lengths and 3 for masses."""
    ages, age_of_cell = distinct(observations.points.age)
    fish = sum_by(age_of_cell, observations.cells.n, len(ages))
    classes = neighbouring_classes(fish, max(CLASS_FISH, CLASS_SHARE * fish.sum()))
    lower, median, upper = _log_quartiles(observations, classes[age_of_cell], dimension)[:, classes]
    cv = SD_PER_QUARTILE_RANGE * (upper - lower)
    reach = np.maximum(OUTLYING_SDS * cv, np.log(OUTLYING_FACTOR))
    reach_down = np.maximum(reach, -np.log(np.maximum(1 - SMALL_SDS * cv, SMALL_SHARE)))

    # A fish younger or older than its class is allowed the growth that lies between.
    padded = ages + (ages[-1] / 100 or 1)
    class_age = np.bincount(classes, fish * padded) / np.bincount(classes, fish)
    older = np.log(padded / class_age[classes])
    least = np.exp(dimension * (median - reach_down + np.minimum(older, 0)))
    most = np.exp(dimension * (median + reach + older.clip(0, np.log(OLDER_FISH_FACTOR))))
    least[_beyond_any_lifespan(ages, fish)] = np.inf

    least = least[age_of_cell]
    most = most[age_of_cell]

    def outlying(rows: slice) -> Bools:
        value = observations.value[rows]
        cell = observations.cell[rows]
        return (value < least[cell]) | (value > most[cell])

    return np.concatenate(by_blocks(outlying, len(observations)))


def _log_quartiles(observations: Observations, class_of_cell: Ints, dimension: int) -> Floats:
    """Of ln(length) in each class, or of what a mass implies of it."""
    cells = observations.cells
    size = BINS * (class_of_cell.max() + 1)
    start = np.average(np.log(cells.mean), weights=cells.n) / dimension - BINS / 2 * BIN_WIDTH
    first_bin = BINS * class_of_cell

    def histogram(rows: slice) -> Floats:
        place = np.log(observations.value[rows]) * (1 / dimension / BIN_WIDTH) - start / BIN_WIDTH
        place = place.clip(0, BINS - 1).astype(np.intp) + first_bin[observations.cell[rows]]
        return sum_by(place, observations.count[rows], size)

    below = np.sum(by_blocks(histogram, len(observations)), axis=0).reshape(-1, BINS).cumsum(axis=1)
    bins = [(below < share * below[:, -1:]).sum(axis=1) for share in (0.25, 0.5, 0.75)]
    return start + BIN_WIDTH * (np.array(bins) + 0.5)


def _beyond_any_lifespan(ages: Floats, fish: Floats) -> Bools:
    """A few ages far above all the rest, such as a year or a code of 99 in the wrong column."""
    passed = np.cumsum(fish) / fish.sum()
    leaps = (ages[1:] > AGE_LEAP * ages[:-1]) & (ages[:-1] > 0) & (passed[:-1] >= 1 - STRAY_SHARE)
    return np.append(False, np.cumsum(leaps) > 0)

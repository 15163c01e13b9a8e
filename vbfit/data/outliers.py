"""Gross outliers: slips of the keys and wrong units, not merely large or small fish."""

from functools import partial

import numpy as np

from vbfit.arrays import (
    Bools,
    Floats,
    Ints,
    distinct_rows,
    greatest_by,
    neighbouring_classes,
    sum_by,
)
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
    """`dimension` is 1 for lengths and 3 for masses. Pooled strata are each judged alone."""
    points = observations.points
    examples, age_of_cell = distinct_rows([points.stratum, points.age])
    ages = points.age[examples]
    stratum = points.stratum_numbers[examples]
    fish = sum_by(age_of_cell, observations.cells.n, len(ages))
    enough = np.maximum(CLASS_FISH, np.ceil(CLASS_SHARE * np.bincount(stratum, fish)))
    classes = neighbouring_classes(fish, enough[stratum], stratum)
    lower, median, upper = _log_quartiles(observations, classes[age_of_cell], dimension)[:, classes]
    cv = SD_PER_QUARTILE_RANGE * (upper - lower)
    reach = np.maximum(OUTLYING_SDS * cv, np.log(OUTLYING_FACTOR))
    reach_down = np.maximum(reach, -np.log(np.maximum(1 - SMALL_SDS * cv, SMALL_SHARE)))

    # A fish younger or older than its class is allowed the growth that lies between.
    oldest = greatest_by(stratum, ages, len(enough))[stratum]
    padded = ages + np.where(oldest > 0, oldest / 100, 1)
    class_age = np.bincount(classes, fish * padded) / np.bincount(classes, fish)
    older = np.log(padded / class_age[classes])
    least = np.exp(dimension * (median - reach_down + np.minimum(older, 0)))
    most = np.exp(dimension * (median + reach + older.clip(0, np.log(OLDER_FISH_FACTOR))))
    least[_beyond_any_lifespan(ages, fish, stratum)] = np.inf

    outside = partial(Observations.outside, least=least[age_of_cell], most=most[age_of_cell])
    return np.concatenate(observations.by_blocks(outside))


def _log_quartiles(observations: Observations, class_of_cell: Ints, dimension: int) -> Floats:
    """Of ln(length) in each class, or of what a mass implies of it."""
    cells = observations.cells
    stratum = cells.points.stratum_numbers
    fish = np.bincount(stratum, cells.n)[stratum]
    centre = np.bincount(stratum, cells.n * np.log(cells.mean))[stratum] / fish
    start = centre / dimension - BINS / 2 * BIN_WIDTH
    # Single precision is ample for the bins, and its logarithm is several times faster.
    offset = (start / BIN_WIDTH).astype(np.float32)
    first_bin = BINS * class_of_cell

    def histogram(part: Observations) -> tuple[Ints, Floats]:
        place = np.log(part.value, dtype=np.float32)
        place *= 1 / dimension / BIN_WIDTH
        place -= offset[0] if cells.points.stratum is None else part.for_each_row(offset)
        bins = place.clip(0, BINS - 1, out=place).astype(np.intp)
        bins += part.for_each_row(first_bin)
        if first_bin.max() > len(bins):
            return bins, part.count
        counts = np.bincount(bins, part.count)
        filled = np.flatnonzero(counts > 0)
        return filled, counts[filled]

    blocks = observations.by_blocks(histogram)
    bins, counts = map(np.concatenate, zip(*blocks, strict=True))
    order = np.argsort(bins, kind="stable")
    in_class = np.bincount(bins // BINS, counts)
    wanted = np.cumsum(in_class) - np.outer([0.75, 0.5, 0.25], in_class)
    found = bins[order][np.searchsorted(np.cumsum(counts[order]), wanted)]
    return greatest_by(class_of_cell, start, len(in_class)) + BIN_WIDTH * (found % BINS + 0.5)


def _beyond_any_lifespan(ages: Floats, fish: Floats, stratum: Ints) -> Bools:
    """A few ages far above all the rest, such as a year or a code of 99 in the wrong column."""
    first = np.searchsorted(stratum, stratum)
    younger = np.cumsum(fish) - fish
    passed = (younger - younger[first]) / np.bincount(stratum, fish)[stratum]
    before = np.append(0, ages[:-1])
    leaps = np.cumsum((ages > AGE_LEAP * before) & (before > 0) & (passed >= 1 - STRAY_SHARE))
    return leaps > leaps[first]

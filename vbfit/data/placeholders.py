"""Numbers that stand for a blank: 99 or 999 for any measurement, and age 0 for an unread fish."""

from collections.abc import Callable

import numpy as np

from vbfit.arrays import Bools, Floats, Ints, distinct, divided, greatest_by
from vbfit.data.observations import Observations
from vbfit.data.pooling import stratum_of_rows

CODES = np.array([77, 88, 97, 98, 99, 99.9, 99.99, 777, 888, 998, 999, 999.9, 999.99])
CODES = np.concatenate([CODES, [8888, 9998, 9999, 9999.9, 9999.99, 99999, 999999, 9999999]])
# A code lies this far above every real value; or a little above, with several rows piled on it.
FAR_ABOVE = 1.8
JUST_ABOVE = 1.15
ROWS_IN_A_PILE = 3
FEWEST_OTHER_VALUES = 3
FEWEST_TO_COMPARE = 5
OLDER_FISH_MARGIN = 1.1
# Fewer of the age-0 fish than this are slips, which the search for outliers deals with.
LEAST_SHARE = 0.02


def blank_codes(values: Floats) -> Bools | None:
    """Which values are codes, if any are. A rockfish of 99 among others of 90 is real.

    >>> blank_codes(np.array([3, 99, 7, 999, 5])), blank_codes(np.array([90, 99, 7, 5]))
    (array([False,  True, False,  True, False]), None)
    """
    if not len(values) or values.max() not in CODES:
        return None
    levels, uses = np.unique(values, return_counts=True)
    is_real = ~np.isin(levels, CODES)
    if is_real.sum() < FEWEST_OTHER_VALUES:
        return None
    leap = levels / levels[is_real].max()
    piled = uses >= max(ROWS_IN_A_PILE, uses[is_real][-FEWEST_OTHER_VALUES:].min())
    codes = levels[(leap >= FAR_ABOVE) | ((leap >= JUST_ABOVE) & piled)]
    return np.isin(values, codes) if len(codes) else None


def blank_codes_by(stratum: Ints, values: Floats) -> Bools | None:
    """The same, with each stratum judged alone."""
    suspects = np.flatnonzero(np.isin(greatest_by(stratum, values, stratum.max() + 1), CODES))
    return _in_each(suspects, stratum, lambda rows: blank_codes(values[rows]))


def probably_unread(observations: Observations) -> Bools | None:
    """The fish of age 0 that are as large as much older ones of their stratum, if any are."""
    if observations.points.age.min() > 0:
        return None
    age = observations.age
    value = observations.value
    count = observations.count
    if observations.points.stratum is None:
        return _unread(age, value, count)
    stratum = stratum_of_rows(observations)
    largest_young = greatest_by(stratum[age == 0], value[age == 0], stratum.max() + 1)
    smallest_old = -greatest_by(stratum[age >= 2], -value[age >= 2], stratum.max() + 1)
    suspects = np.flatnonzero(largest_young > OLDER_FISH_MARGIN * smallest_old)
    return _in_each(suspects, stratum, lambda rows: _unread(age[rows], value[rows], count[rows]))


def _in_each(suspects: Ints, stratum: Ints, find: Callable[[Ints], Bools | None]) -> Bools | None:
    if not len(suspects):
        return None
    found = np.zeros(len(stratum), dtype=bool)
    members = divided(np.arange(len(stratum)), stratum, stratum.max() + 1)
    for number in suspects:
        if (own := find(members[number])) is not None:
            found[members[number]] = own
    return found if found.any() else None


def _unread(age: Floats, value: Floats, count: Floats) -> Bools | None:
    # The next two ages that have enough fish to say what is usual.
    place = distinct(np.floor(age))[1]
    older = 1 + np.flatnonzero(np.bincount(place, count)[1:8] >= FEWEST_TO_COMPARE)
    if len(older) < 2:
        return None
    young = value[place == older[0]]
    old = value[place == older[1]]
    largest_young = max(np.quantile(young, 0.99), OLDER_FISH_MARGIN * np.median(old))
    too_large = (age == 0) & (value > largest_young)
    share = count[too_large].sum() / count[age == 0].sum()
    if share < LEAST_SHARE:
        return None
    # Where most are too large, 0 is the file's way of writing a blank, whatever the fish's size.
    return age == 0 if share > 0.5 else too_large

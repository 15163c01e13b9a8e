"""Numbers that stand for a blank: 99 or 999 for any measurement, and age 0 for an unread fish."""

import numpy as np

from vbfit.arrays import Bools, Floats
from vbfit.data.observations import Observations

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


def probably_unread(observations: Observations) -> Bools | None:
    """The fish of age 0 that are as large as much older ones, if there are any."""
    points = observations.points
    if points.age.min() > 0:
        return None
    age = observations.age
    value = observations.value
    # The next two ages that have enough fish to say what is usual.
    whole = np.floor(points.age)
    fish = {each: observations.cells.n[whole == each].sum() for each in np.unique(whole)[1:8]}
    older = [each for each in fish if fish[each] >= FEWEST_TO_COMPARE][:2]
    if len(older) < 2:
        return None
    young = value[np.floor(age) == older[0]]
    old = value[np.floor(age) == older[1]]
    largest_young = max(np.quantile(young, 0.99), OLDER_FISH_MARGIN * np.median(old))
    too_large = (age == 0) & (value > largest_young)
    share = observations.count[too_large].sum() / observations.count[age == 0].sum()
    if share < LEAST_SHARE:
        return None
    # Where most are too large, 0 is the file's way of writing a blank, whatever the fish's size.
    return age == 0 if share > 0.5 else too_large

"""Telling mean lengths from tallies of fish, which come under the same headers.

In a tally, a row of many fish has neighbours: other lengths at the same age. A mean stands alone.
"""

import numpy as np
import pandas as pd

from vbfit.arrays import Ints, distinct, distinct_rows
from vbfit.data.roles.headers import claim_of, says
from vbfit.data.roles.names import MEAN_WORDS
from vbfit.data.roles.sample import Sample

# So many fish of one length are unlikely to have no neighbour, at whole ages and at decimal ones.
MANY_AT_A_WHOLE_AGE = 3
MANY_AT_A_DECIMAL_AGE = 10
# In a table of means, this share of the fish are in such rows, and this share of those are alone.
SHARE_OF_FISH = 0.6
SHARE_ALONE = 0.95
# A table of means has most ages for each sex, area or year. Fish with many labels have few.
LEAST_FILLED = 0.3
MOST_MEANS_AT_AN_AGE = 4


def why_means(sample: Sample, count_header: str, size: str = "length") -> str | None:
    """The sign that rows with a count are means, or None if they are tallies."""
    age = sample.of_role("age")
    length = sample.of_role(size)
    if age is None or length is None:
        return None
    if says(sample.chosen[size], MEAN_WORDS):
        return "the header says so"
    count = sample.numbers(count_header)
    usable = (count > 0) & np.isfinite(age) & np.isfinite(length)
    count = count[usable]
    if count @ (count >= MANY_AT_A_WHOLE_AGE) < SHARE_OF_FISH * count.sum():
        return None
    rows = np.flatnonzero(usable)
    age = age[rows]
    length = length[rows]
    distinct_ages = distinct(age)[0]
    ages = len(distinct_ages)
    is_decimal = len(np.unique(distinct_ages % 1)) > 1
    is_many = count >= (MANY_AT_A_DECIMAL_AGE if is_decimal else MANY_AT_A_WHOLE_AGE)
    if ages < 2 or count[is_many].sum() < SHARE_OF_FISH * count.sum():
        return None

    design = _design(sample, rows, count_header, size)
    cell = distinct_rows([design, age])[1]
    rows_in_cell = np.bincount(cell)[cell]
    if cell.max() + 1 < LEAST_FILLED * ages * (design.max() + 1):
        return None
    if (rows_in_cell[is_many] == 1).mean() >= SHARE_ALONE:
        return "each age has one row"
    on_no_scale = len(np.unique(length)) == len(length) and (length * 2 % 1 > 0).mean() > 0.5
    if on_no_scale and rows_in_cell.max() <= MOST_MEANS_AT_AN_AGE:
        is_crowded = np.median(count) >= MANY_AT_A_DECIMAL_AGE
        return "many fish share each length, and no two lengths agree" if is_crowded else None
    return None


def _design(sample: Sample, rows: Ints, count_header: str, size: str) -> Ints:
    """Each row's combination of the labels that could divide a table of means, such as sex."""
    length = pd.factorize(sample.numbers(sample.chosen[size])[rows])[0]
    lengths = length.max() + 1
    columns = [np.zeros(len(rows), dtype=np.intp)]
    for header in sample.frame.columns:
        claim = claim_of(header)
        is_measured = claim and claim.role in ("age", "length", "mass", "sd", "se")
        if is_measured or header in (count_header, sample.chosen["age"], sample.chosen[size]):
            continue
        codes = pd.factorize(sample.texts(header)[rows])[0]
        is_serial = 2 * (codes.max() + 1) > len(rows)
        is_length_class = 2 * lengths <= len(rows) and (
            len(distinct_rows([length, codes])[0]) == lengths
        )
        if not (is_serial or is_length_class):
            columns.append(codes)
    return distinct_rows(columns)[1]

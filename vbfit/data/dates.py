"""Capture dates, and the decimal ages that follow from them."""

import datetime

import numpy as np
import pandas as pd

from vbfit.arrays import Floats
from vbfit.data.values import Numbers, distinct_texts

EPOCH = datetime.date(1970, 1, 1)


def parse_dates(column: pd.Series, missing: tuple[str, ...]) -> Numbers:
    """Days since 1970."""
    codes, texts = distinct_texts(column, missing)
    days = np.array([_day(text) for text in texts], dtype=float)
    unreadable = (np.isnan(days) & np.array([bool(text) for text in texts]))[codes]
    return Numbers(days[codes], unreadable if unreadable.any() else None)


def _day(text: str) -> int | None:
    try:
        return (datetime.date.fromisoformat(text[:10]) - EPOCH).days
    except ValueError:
        return None


def calendar_year(days: Floats) -> Floats:
    years = np.nan_to_num(days).astype("datetime64[D]").astype("datetime64[Y]").astype(float)
    return np.where(np.isnan(days), np.nan, years + EPOCH.year)


def since_birthday(days: Floats, birthday: str) -> Floats:
    """The fraction of a year since the last birthday, given as MM-DD."""
    month, day = map(int, birthday.split("-"))

    def birthday_in(year: Floats) -> Floats:
        months = (12 * (year - EPOCH.year) + month - 1).astype("datetime64[M]")
        return months.astype("datetime64[D]").astype(float) + day - 1

    year = calendar_year(days)
    year -= days < birthday_in(year)
    return (days - birthday_in(year)) / (birthday_in(year + 1) - birthday_in(year))

"""Capture dates, and the decimal ages that follow from them."""

import datetime
import re

import numpy as np
import pandas as pd

from vbfit.arrays import Floats
from vbfit.data.values import Numbers, distinct_texts
from vbfit.errors import InputError

EPOCH, SPREADSHEET_EPOCH = datetime.date(1970, 1, 1), datetime.date(1899, 12, 30)
ORDERS = ("ymd", "dmy", "mdy")
MONTHS = "january february march april may june july august september october november december"
LAST_YEAR_OF_THIS_CENTURY = 68
_TIME = re.compile(r"[t ]+\d{1,2}:\d\d.*")
_NOISE = re.compile(r"(?<=\d)(st|nd|rd|th)\b|\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\bof\b")


def parse_dates(
    column: pd.Series, missing: tuple[str, ...], order: str | None, years_only: bool = False
) -> Numbers:
    """Days since 1970, or else years, in the one order of day and month that suits every date."""
    codes, texts = distinct_texts(column, missing)
    readings = np.array(
        [[_day(text, each) for text in texts] for each in ([order] if order else ORDERS)],
        dtype=float,
    )
    readings = calendar_year(readings) if years_only else readings
    failures = np.isnan(readings).sum(axis=1)
    best, *others = readings[failures == failures.min()]
    for other in others:
        if len(differing := np.flatnonzero(np.nan_to_num(other) != np.nan_to_num(best))):
            raise InputError(
                f"The dates in '{column.name}', such as {texts[differing[0]]}, can be read in more "
                "than one order. Say which with data.date_order: dmy, mdy or ymd."
            )
    unreadable = (np.isnan(best) & np.array([bool(text) for text in texts]))[codes]
    return Numbers(best[codes], unreadable if unreadable.any() else None)


def _day(text: str, order: str) -> int | None:
    """A year of four digits at the front, or a month by name, overrules the order."""
    text = _NOISE.sub("", _TIME.sub("", text.casefold()))
    if re.fullmatch(r"\d{5}(\.\d*)?", text, re.ASCII):
        return int(float(text)) - (EPOCH - SPREADSHEET_EPOCH).days
    compact = re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text, re.ASCII)
    parts = list(compact.groups()) if compact else re.findall(r"[0-9]+|[^\W\d_]+", text)
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not (parts[0] + parts[1]).isdigit():
        order = "dmy" if parts[0].isdigit() else "mdy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    names = [
        n for n, name in enumerate(MONTHS.split(), 1) if len(month) > 2 and name.startswith(month)
    ]
    try:
        century = 0 if len(year) == 4 else 1900 + 100 * (int(year) <= LAST_YEAR_OF_THIS_CENTURY)
        date = datetime.date(century + int(year), names[0] if names else int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return (date - EPOCH).days if len(year) in (2, 4) else None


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

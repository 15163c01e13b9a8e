"""Tables with a cell for each year and age: spreadsheet grids and Lowestoft files."""

import re

import numpy as np
import pandas as pd

from vbfit.data.columns import recognise
from vbfit.data.numerals import looks_numeric, number_in
from vbfit.data.table import UNUSABLE, Table
from vbfit.data.values import distinct_texts, texts_of
from vbfit.errors import InputError, listing

_AGE_HEADER = re.compile(r"(?:age|a|x)?[ _.]?(\d+(?:\.\d+)?\+?)", re.IGNORECASE | re.ASCII)
_LOWESTOFT = re.compile(
    rb"[^\n]*\n"
    + 3 * rb"[ \t]*\d+[ \t,]+\d+[^\n]*\n"
    + rb"[ \t]*[1235](?:[ \t,]+(?:[^\d.\s,][^\n]*)?)?\n"
)
FIRST_YEAR, OLDEST_AGE = 1800, 250
# What each layout code lists: a value for each year, for each age, or both.
LAYOUTS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}


def melted(
    table: Table, headers: dict[str, str], across: str, value: str, skip: tuple[str, ...] = ()
) -> Table:
    """A row for each filled cell under these headers, whose numbers go in the column `across`."""
    frame = table.frame
    parts = []
    for header, number in headers.items():
        codes, texts = distinct_texts(frame[header], skip)
        cells = np.array(texts, dtype=object)[codes]
        part = frame.drop(columns=list(headers)).assign(**{across: number, value: cells})
        parts.append(part[cells != ""])
    table.frame = pd.concat(parts).sort_index(kind="stable")
    return table


def numbered_headers(table: Table) -> dict[str, str]:
    found = {header: _AGE_HEADER.fullmatch(header) for header in table.frame.columns}
    return {header: match[1] for header, match in found.items() if match}


def from_grid(table: Table, cells: str) -> Table:
    """A year-by-age grid, either way round, as a row for each cell; any other table as it is."""
    numbered = numbered_headers(table)
    others = [header for header in table.headers if header not in numbered]
    roles = {recognise(header)[0] for header in others}
    if len(numbered) < 2 or table.frame.empty or not others or roles & {"length", "mass"}:
        return table
    years_across = all(float(number.rstrip("+")) >= FIRST_YEAR for number in numbered.values())
    across, down = ("year", "age") if years_across else ("age", "year")
    if across in roles:
        return table
    if down not in roles:
        table.frame = table.frame.rename(columns={others[0]: down})
        others[0] = down
    key = next(header for header in others if recognise(header)[0] == down)
    numeric = {
        header: np.array([*map(looks_numeric, texts_of(table.frame[header]))]) for header in others
    }
    table.mark(UNUSABLE, f"no number in '{key}'", ~numeric.pop(key))
    if unread := [header for header, found in numeric.items() if found.mean() > 0.5]:
        table.warnings.append(
            f"These columns of numbers name no {across}, and were not fitted: {listing(unread)}."
        )
    table.notes.append(
        f"Read {table.source} as a table of mean {cells} by year and age (see data.cells)."
    )
    return melted(table, numbered, across, cells)


def is_lowestoft(text: bytes) -> bool:
    if not _LOWESTOFT.match(text[:4096]):
        return False
    (first, last, *_), (youngest, oldest, *_) = (
        [*_numbers(line), np.nan, np.nan] for line in text[:4096].split(b"\n")[2:4]
    )
    return first <= last < first + 1000 and youngest <= oldest <= OLDEST_AGE


def _numbers(line: bytes) -> list[float]:
    """The numbers that start a line. Files in the wild have remarks after them."""
    found = []
    for word in re.findall(r"[^\s,]+", line.decode(errors="ignore")):
        number = np.nan if word in ("NA", "NaN") else number_in(word)
        if number is None:
            break
        found.append(number)
    return found


def read_lowestoft(text: bytes, source: str, cells: str) -> Table:
    rows = [_numbers(line) for line in text.split(b"\n")]
    years, ages = (np.arange(int(row[0]), int(row[1]) + 1) for row in rows[2:4])
    layout = int(rows[4][0])
    by_year, by_age = LAYOUTS[layout]
    shape = (len(years) if by_year else 1, len(ages) if by_age else 1)
    values = np.array(
        [(line, value) for line, row in enumerate(rows[5:], start=6) for value in row]
    )
    if len(values) != shape[0] * shape[1]:
        raise InputError(
            f"{source} is a Lowestoft table with layout {layout}, for {len(years)} years and "
            f"{len(ages)} ages, so it needs {shape[0] * shape[1]} values and has {len(values)}. "
            "Correct the years on line 3, the ages on line 4, or the rows."
        )
    line, value = (
        np.broadcast_to(c.reshape(shape), (len(years), len(ages))).ravel() for c in values.T
    )
    columns = {"year": np.repeat(years, len(ages)), "age": np.tile(ages, len(years)), cells: value}
    frame = pd.DataFrame(columns, index=line.astype(int))
    note = f"Read {source} as a Lowestoft table of mean {cells} (see data.cells)."
    return Table(frame[~np.isnan(value)], source, notes=[note])

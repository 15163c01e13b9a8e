"""The observations for one fit: the usable rows of a stratum, in the columns that the fit needs."""

from dataclasses import dataclass

import numpy as np

from vbfit.arrays import Bools, Floats, Ints
from vbfit.data.dataset import Dataset
from vbfit.data.dates import since_birthday
from vbfit.data.observations import UNASSIGNED, Needs, Observations, Points
from vbfit.data.options import UNITS_PER_YEAR
from vbfit.errors import InputError, counted

# No survey runs this long, so a year this far from the others is a slip of the keys.
LONGEST_SURVEY = 150
# Squares of squares must stay within floating point.
SMALLEST, LARGEST = 1e-15, 1e15


class NoUsableRows(InputError):
    """Nothing is wrong with the file, but this stratum has nothing in it for this fit."""


@dataclass(frozen=True)
class Selection:
    observations: Observations
    rows: Ints
    """Each observation's row in the table."""
    weight_scale: float = 1.0
    """What the log-likelihood is multiplied by when the weights are to stay raw."""


def select(dataset: Dataset, needs: Needs, rows: Ints) -> Selection:
    roles = ["age", needs.response, *["year"] * needs.year]
    roles += ["date"] * bool(dataset.options.birthday)
    roles += ["count"] * dataset.has("count")
    headers = {role: dataset.columns.for_role(role) for role in roles}
    if dataset.weights.column:
        headers["weight"] = dataset.columns.find(dataset.weights.column, "weights.column")
    for role, header in headers.items():
        rows = _usable(dataset, role, header, rows)
    rows, group, groups = _groups(dataset, needs, rows)
    if not len(rows):
        raise NoUsableRows("No usable row is left to fit.")

    values = {role: dataset.numbers(header, rows) for role, header in headers.items()}
    count = values["count"] if "count" in values else np.ones(len(rows))
    if "count" in values:
        remedy = "A count is a number of fish; give raising factors as weights: {column: HEADER}."
        _require_whole(dataset, headers["count"], rows, count, remedy)
    year = _years(dataset, headers["year"], rows, values["year"]) if needs.year else None
    weight, scale = values.get("weight"), 1.0
    if weight is not None:
        scale = float(count @ weight / count.sum())
        weight = weight / scale
    where = Points(_ages(dataset, headers["age"], rows, values), year, group, groups)
    sd = _spread(dataset, needs, rows, count)
    observations = Observations.of(where, values[needs.response], count, weight, sd)
    return Selection(observations, rows, 1.0 if dataset.weights.normalise else scale)


def _usable(dataset: Dataset, role: str, header: str, rows: Ints) -> Ints:
    values = dataset.numbers(header, rows)
    if not len(rows) or (values.min() >= SMALLEST and values.max() <= LARGEST):
        return rows
    tests = {f"blank {header}": np.isnan(values), f"impossibly large {header}": values > LARGEST}
    if role == "age":
        tests[f"negative {header}"] = values < 0
    elif role not in ("year", "date"):
        tests[f"zero or negative {header}"] = values < SMALLEST
    for reason, unusable in tests.items():
        dataset.without(rows, unusable, reason)
    return rows[~np.logical_or.reduce(list(tests.values()))]


def _groups(
    dataset: Dataset, needs: Needs, rows: Ints
) -> tuple[Ints, Ints | None, tuple[str, ...]]:
    if needs.group is None:
        return rows, None, ()
    header = dataset.columns.find(needs.group, "groups.by")
    labels = dataset.labels(header)
    unassigned = labels.among({UNASSIGNED, *needs.unassigned_labels})
    if not needs.keep_unassigned:
        rows = dataset.without(rows, unassigned[rows], f"no {header}, in fits grouped by it")
    codes = np.where(unassigned[rows], labels.levels.index(UNASSIGNED), labels.codes[rows])
    return rows, codes, labels.levels


def _ages(dataset: Dataset, header: str, rows: Ints, values: dict[str, Floats]) -> Floats:
    unit, birthday = dataset.unit("age") or "year", dataset.options.birthday
    age = values["age"]
    if unit != "year":
        dataset.note(f"Ages were read in {unit}s; every result is in years.")
        age = age / UNITS_PER_YEAR[unit]
    if birthday:
        _require_whole(dataset, header, rows, age, "data.birthday needs ages in whole years.")
        age = age + since_birthday(values["date"], birthday)
    return age


def _years(dataset: Dataset, header: str, rows: Ints, year: Floats) -> Ints:
    _require_whole(dataset, header, rows, year, "Give the calendar year of each sample.")
    if np.ptp(year) > LONGEST_SURVEY:
        typical = np.quantile(year, 0.5, method="lower")
        distance = np.abs(year - typical)
        _refuse(
            dataset,
            header,
            rows,
            distance == distance.max(),
            f"is far from the other years, which centre on {typical:.0f}",
            "Correct it, or leave it out with data.where: {year: {min: ..., max: ...}}.",
        )
    return year.astype(np.intp, copy=False)


def _spread(dataset: Dataset, needs: Needs, rows: Ints, count: Floats) -> Floats | None:
    """The SD of the fish behind each row, where rows are mean lengths."""
    if needs.response != "length" or not dataset.has("sd"):
        return None
    header = dataset.columns.for_role("sd")
    if not dataset.has("count"):
        raise InputError(
            f"'{header}' says that rows are means, but no column gives the number of fish. "
            "Name one with data.columns: {count: HEADER}, or remove the SD column."
        )
    sd = np.where(count == 1, 0.0, dataset.numbers(header, rows))
    remedy = "A mean of several fish needs their standard deviation."
    _refuse(dataset, header, rows, ~((sd >= 0) & (sd < LARGEST)), "is not a usable SD", remedy)
    return sd


def _require_whole(dataset: Dataset, header: str, rows: Ints, values: Floats, remedy: str) -> None:
    if values.dtype.kind == "f":
        _refuse(dataset, header, rows, values != np.floor(values), "is not a whole number", remedy)


def _refuse(
    dataset: Dataset, header: str, rows: Ints, wrong: Bools, fault: str, remedy: str
) -> None:
    if wrong.any():
        first = rows[wrong][:1]
        value = dataset.numbers(header, first)[0]
        others = f" ({counted(wrong.sum(), 'row')} like this)" if wrong.sum() > 1 else ""
        raise InputError(
            f"{dataset.table.place(first[0])}, column '{header}': "
            f"{'a blank' if np.isnan(value) else f'{value:.10g}'} {fault}{others}. {remedy}"
        )

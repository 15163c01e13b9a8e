"""The observations for one fit: the usable rows of a stratum, in the columns that the fit needs."""

from dataclasses import dataclass

import numpy as np

from vbfit.arrays import Bools, Floats, Ints, distinct
from vbfit.data.columns import NO_AGES, plain
from vbfit.data.dataset import Dataset
from vbfit.data.dates import since_birthday
from vbfit.data.observations import UNASSIGNED, Needs, Observations, Points
from vbfit.data.options import MILLIMETRES, UNITS_PER_YEAR
from vbfit.data.outliers import gross_outliers
from vbfit.data.survey_doubts import warn_of_doubts
from vbfit.data.tallies import refuse_serial_numbers, sd_header
from vbfit.errors import InputError, counted, listing

# No survey runs this long, so a year this far from the others is a slip of the keys.
LONGEST_SURVEY = 150
# Squares of squares must stay within floating point.
SMALLEST, LARGEST = 1e-15, 1e15
DIMENSION = {"length": 1, "mass": 3}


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
    if needs.year_is_optional and not dataset.has("year"):
        needs = needs._replace(year=False)
    roles = ["age", needs.response, *["year"] * needs.year]
    roles += ["date"] * bool(dataset.options.birthday)
    roles += ["count"] * dataset.has("count")
    headers = {role: dataset.columns.for_role(role) for role in roles}
    if dataset.weights.column:
        headers["weight"] = dataset.columns.find(dataset.weights.column, "weights.column")
    _check_mixing(dataset, needs, rows)
    refuse_serial_numbers(dataset)
    for role, header in headers.items():
        rows = _usable(dataset, role, header, rows)
    if dataset.cpue:
        rows = _with_cpue(dataset, dataset.cpue.weight, headers.get("count"), rows)
    selection = _assembled(dataset, needs, headers, rows)
    warn_of_doubts(dataset, needs, selection.rows)

    outlying = gross_outliers(selection.observations, DIMENSION[needs.response])
    reason = f"{headers[needs.response]} and age far from those of other fish"
    if outlying.any() and dataset.options.outliers == "drop":
        return _assembled(
            dataset, needs, headers, dataset.without(selection.rows, outlying, reason)
        )
    dataset.flags.add(
        selection.rows[outlying], f"kept: {reason}; data.outliers: drop would drop it"
    )
    return selection


def _assembled(dataset: Dataset, needs: Needs, headers: dict[str, str], rows: Ints) -> Selection:
    rows, group, groups = _groups(dataset, needs, rows)
    if not len(rows):
        no_ages = np.isnan(dataset.values(headers["age"])).all()
        raise NoUsableRows("No usable row is left to fit." + f" {NO_AGES}" * bool(no_ages))
    values = {role: dataset.numbers(header, rows) for role, header in headers.items()}
    count = values["count"] if "count" in values else np.ones(len(rows))
    if "count" in values:
        remedy = "A count is a number of fish; give raising factors as weights: {column: HEADER}."
        _require_whole(dataset, headers["count"], rows, count, remedy)
    year = _years(dataset, headers["year"], rows, values["year"]) if needs.year else None
    weight, scale = dataset.cpue.weight[rows] if dataset.cpue else values.get("weight"), 1.0
    if weight is not None:
        scale = float(count @ weight.astype(float) / count.sum())
        weight = weight / scale
    where = Points(_ages(dataset, headers["age"], rows, values), year, group, groups)
    sd = _spread(dataset, needs, rows, count)
    observations = Observations.of(where, values[needs.response], count, weight, sd)
    return Selection(observations, rows, 1.0 if dataset.weights.normalise else scale)


def _check_mixing(dataset: Dataset, needs: Needs, rows: Ints) -> None:
    """Refuse several species in one fit, and warn of several quarters in a yearly one."""

    def found_in(name: str) -> list[str]:
        headers = dataset.columns.matching(name)
        if not headers or name == plain(needs.group or ""):
            return []
        labels = dataset.labels(headers[0])
        return [level for code in distinct(labels.codes[rows])[0] if (level := labels.levels[code])]

    chosen = any(dataset.meaning(name) == "species" for name in dataset.options.where)
    if not chosen and len(species := found_in("species")) > 1:
        raise InputError(
            f"The data hold {len(species)} species: {listing(species, most=30)}. Choose one with "
            f"data.where: {{species: {species[0]}}}, or fit each with by: species."
        )
    if needs.year and len(quarters := found_in("quarter")) > 1:
        dataset.warn(
            f"Quarters {listing(quarters)} are pooled in a model that takes one survey a year. "
            f"Choose one with data.where: {{quarter: {quarters[0]}}}."
        )


def _with_cpue(dataset: Dataset, weight: Floats, count_header: str | None, rows: Ints) -> Ints:
    lacking = np.isnan(weight[rows])
    if lacking.any():
        fish = dataset.numbers(count_header, rows[lacking]).sum() if count_header else lacking.sum()
        dataset.warn(
            f"{fish:,.0f} aged fish are in length classes with no CPUE, and were left out."
        )
    return dataset.without(rows, lacking, "no CPUE in its length class")


def _usable(dataset: Dataset, role: str, header: str, rows: Ints) -> Ints:
    values, least = dataset.numbers(header, rows), 0 if role == "age" else SMALLEST
    if not len(rows) or (values.min() >= least and values.max() <= LARGEST):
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
    header = sd_header(dataset) if needs.response == "length" else None
    if header is None:
        return None
    sd = np.where(count == 1, 0.0, dataset.numbers(header, rows))
    remedy = "A mean of several fish needs their standard deviation."
    _refuse(dataset, header, rows, ~((sd >= 0) & (sd < LARGEST)), "is not a usable SD", remedy)
    own, wanted = dataset.unit("sd"), dataset.unit("length")
    return sd * MILLIMETRES[own] / MILLIMETRES[wanted] if own and wanted else sd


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

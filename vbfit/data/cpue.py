"""Sampling weights from catch per unit effort, for surveys that age a quota of each class."""

import hashlib
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from vbfit.arrays import Floats, Ints
from vbfit.data.columns import plain
from vbfit.data.options import MILLIMETRES, CpueOptions, DataOptions, WeightOptions
from vbfit.data.reading.datras import product_catches
from vbfit.data.reading.files import read_each
from vbfit.data.table import CLASS_WIDTH, Catches, Table
from vbfit.errors import InputError

if TYPE_CHECKING:
    from vbfit.data.dataset import Dataset

# Catches are matched to fish on whichever of these both tables have.
KEYS = ("year", "quarter", "species")
# The catch is not split by these, so neither may the number aged be.
ABOUT_ONE_FISH = frozenset(["age", "length", "mass", "count", "sex", "individualsex", "maturity"])
CLASS = "class"


class CpueWeights(NamedTuple):
    weight: Floats
    """For each row of the table, and NaN where there is no CPUE."""
    digest: str


def cpue_weights(dataset: "Dataset", options: CpueOptions) -> CpueWeights:
    tables = read_each(options)
    shared = [name for name in dataset.options.where if dataset.meaning(name) not in ABOUT_ONE_FISH]
    rows = _aged_rows(dataset, shared)
    source = Table.joined(tables) if tables else dataset.table
    catches = source.catches or product_catches(source)
    if catches is None and not tables:
        raise InputError(
            "weights.cpue needs a path to a table of year, length and cpue, unless the data are a "
            "DATRAS Exchange file with its HH and HL records."
        )
    catch = (
        _from_hauls(dataset, catches, shared) if catches else _from_table(dataset, source, shared)
    )
    keys = [key for key in KEYS if key in catch and dataset.columns.has(key)]
    fish = _keyed(dataset, keys, rows).assign(
        length=dataset.numbers(dataset.columns.for_role("length"), rows),
        aged=dataset.numbers(dataset.columns.for_role("count"), rows)
        if dataset.has("count")
        else 1,
    )
    for key in KEYS:
        if key in catch and key not in keys and key != "quarter" and catch[key].nunique() > 1:
            raise InputError(
                f"The CPUE is for more than one {key}, and the fish have no {key} column. Add one."
            )
    if keys:
        catch = catch.merge(fish[keys].drop_duplicates())
    if catch.empty:
        raise InputError("The CPUE has no catch in the years, quarters or species of the fish.")

    width = options.width or _class_width(dataset, catch, rows)
    origin = catch["length"].min() % width if catches is None else 0
    for table in (fish, catch):
        table[CLASS] = np.floor((table["length"] - origin) / width + 1e-9)
    cpue = catch.groupby([*keys, CLASS])["cpue"].sum()
    aged = fish.groupby([*keys, CLASS])["aged"].sum()
    by_class = (
        (cpue / aged if options.method == "raise" else 1 / cpue).where(cpue > 0).rename("weight")
    )
    weight = np.full(len(dataset.table.frame), np.nan)
    weight[rows] = fish.join(by_class, on=[*keys, CLASS])["weight"]
    _report(dataset, options, width, cpue, aged)
    return CpueWeights(
        weight,
        hashlib.sha256(source.digest().encode()).hexdigest()
        if len(tables) > 1
        else source.digest(),
    )


def _aged_rows(dataset: "Dataset", conditions: list[str]) -> Ints:
    """Every fish that was aged, a plus group's too, before any filter on age or sex."""
    rows = dataset.passing(conditions)
    for role in ("age", "length", *["count"] * dataset.has("count")):
        rows = rows[dataset.values(dataset.columns.for_role(role))[rows] >= 0]
    return rows


def _keyed(dataset: "Dataset", keys: list[str], rows: Ints) -> pd.DataFrame:
    columns = {key: dataset.labels(dataset.columns.find(key, "weights.cpue")) for key in keys}
    texts = {
        key: np.array([plain(level) for level in c.levels], dtype=object)[c.codes[rows]]
        for key, c in columns.items()
    }
    return pd.DataFrame(texts, index=range(len(rows)))


def _filtered(dataset: "Dataset", table: Table, conditions: list[str]) -> tuple["Dataset", Ints]:
    """Another table under those conditions of `where` that it has the columns for."""
    where = {dataset.meaning(name): dataset.options.where[name] for name in conditions}
    table.synonyms = dataset.table.synonyms
    other = type(dataset)(table, DataOptions(where=where), WeightOptions())
    try:
        return other, other.passing([name for name in where if other.columns.has(name)])
    except InputError as error:
        raise InputError(f"In the CPUE, {error}") from None


def _from_table(dataset: "Dataset", table: Table, conditions: list[str]) -> pd.DataFrame:
    other, rows = _filtered(dataset, table, conditions)
    keys = [key for key in KEYS if other.columns.has(key)]
    catch = _keyed(other, keys, rows).assign(
        length=other.numbers(other.columns.for_role("length"), rows)
        * _conversion(other.unit("length"), dataset),
        cpue=other.numbers(other.columns.find("cpue", "weights.cpue"), rows),
    )
    faults = {
        "needs a length, and a CPUE of zero or more": ~(
            (catch["cpue"] >= 0) & (catch["length"] >= 0)
        ),
        "repeats a length class of the same year": catch.duplicated([*keys, "length"]),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            raise InputError(
                f"{table.place(rows[wrong.argmax()])} {fault}. Correct it, or remove it."
            )
    return catch


def _from_hauls(dataset: "Dataset", catches: Catches, conditions: list[str]) -> pd.DataFrame:
    """The mean over all hauls of each year and quarter, whether or not they caught the species."""
    hauls, rows = _filtered(dataset, Table(catches.hauls, "the valid hauls"), conditions)
    keys = [key for key in KEYS if hauls.columns.has(key)]
    effort = _keyed(hauls, keys, rows).assign(haul=catches.hauls["haul"].to_numpy()[rows])
    pooled = [key for key in keys if dataset.columns.has(key)]
    effort["hauls"] = effort.groupby(pooled)["haul"].transform("size") if pooled else len(effort)
    catch = catches.at_length.merge(effort, on="haul")
    lengths = catch.columns.intersection(["length", CLASS_WIDTH])
    catch[lengths] *= _conversion("mm", dataset)
    return catch.assign(cpue=catch["cpue"] / catch["hauls"]).query("cpue > 0")


def _conversion(unit: str | None, dataset: "Dataset") -> float:
    wanted = dataset.unit("length")
    return MILLIMETRES[unit] / MILLIMETRES[wanted] if unit and wanted else 1.0


def _class_width(dataset: "Dataset", catch: pd.DataFrame, rows: Ints) -> float:
    """The coarsest class that either table states, or else the usual step between the CPUE's."""
    stated = [catch[CLASS_WIDTH].max()] if CLASS_WIDTH in catch else []
    if CLASS_WIDTH in dataset.table.frame:
        stated.append(dataset.table.frame[CLASS_WIDTH].iloc[rows].max())
    steps = np.diff(np.unique(catch["length"].round(9))).round(9)
    if CLASS_WIDTH not in catch and len(steps):
        stated.append(np.quantile(steps, 0.5, method="lower"))
    if not stated:
        raise InputError(
            "The CPUE has one length class, of unknown width. State weights.cpue.width."
        )
    return float(max(stated))


def _report(
    dataset: "Dataset", options: CpueOptions, width: float, cpue: pd.Series, aged: pd.Series
) -> None:
    if aged[aged.index.isin(cpue[cpue > 0].index)].sum() < aged.sum() / 2:
        raise InputError(
            "Most aged fish have no CPUE. Check that the two tables cover the same years, and that "
            "their lengths are in the same unit (see data.length_unit)."
        )
    dataset.note(f"Weighted by CPUE in length classes of {width:g}, with method: {options.method}.")
    unaged = cpue[(cpue > 0) & ~cpue.index.isin(aged[aged > 0].index)]
    if len(unaged):
        dataset.warn(
            f"No fish was aged in {len(unaged):,} of the length classes with catch, so the fit "
            f"knows nothing of {100 * unaged.sum() / cpue.sum():.2g}% of the catch."
        )
    if options.method == "inverse":
        dataset.warn(
            "weights.cpue.method: inverse adds to the bias of a length-stratified sample; "
            "raise removes it."
        )

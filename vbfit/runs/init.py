"""A commented spec that suits a data file, and that has been tried on it."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from vbfit.data.dataset import Dataset
from vbfit.data.observations import Cells, Needs
from vbfit.data.reading.files import read_fish
from vbfit.data.selection import select
from vbfit.data.table import Table
from vbfit.errors import InputError, listing
from vbfit.models.model import Suggestion
from vbfit.models.registry import MODELS, model_class
from vbfit.runs.executor import Executor
from vbfit.runs.fit import DEFAULT_SEED, carry_out
from vbfit.runs.plan import Plan
from vbfit.spec.loading import load_spec

# A label is a group worth its own curve if it has this share of the fish, and this many.
GROUP_SHARE, GROUP_FISH = 0.1, 10
ENDING = """\
# by: [area]                  # fit each stratum on its own
# weights: {column: w}        # or, for a length-stratified sample, {cpue: {path: cpue.csv}}
# bootstrap: {replicates: 1000, method: case}
# seed: 1
"""


def init(
    path: str | os.PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    relative_to: str | os.PathLike[str] | None = None,
) -> str:
    """The text of a spec for a data file. It names the file `relative_to` a folder, or in full."""
    base = load_spec({"data": {"path": path}}, overrides)
    table = read_fish(base.data)
    data: dict[str, Any] = base.data.model_dump(mode="json", exclude_defaults=True)
    remarks = _settle_choices(table, data)
    rest = base.model_dump(mode="json", exclude_defaults=True, exclude={"data", "models"})
    dataset = _dataset(table, data)
    response = "length" if dataset.has("length") or not dataset.has("mass") else "mass"
    cells = _cells(dataset, response)
    grouping = _grouping(dataset)
    suggestions = [
        each
        for name in MODELS
        for each in model_class(name).suggestions(name, cells, response, grouping)
    ]
    if not suggestions:
        raise InputError(f"{table.source} has masses by age, but no lengths and no years to model.")

    spec = load_spec({"data": data, **rest, "models": [each.entry for each in suggestions]})
    result = carry_out(
        Plan(spec, Dataset(table, spec.data, spec.weights, spec.by), DEFAULT_SEED), Executor(jobs=1)
    )
    failed = set(result.comparison.query("~converged")["fit"])
    working = [options.fit_name not in failed for options in spec.models]

    for role, header in dataset.columns.used.items():
        if header in table.headers and header != role:
            data.setdefault("columns", {}).setdefault(role, header)
    if (unit := dataset.unit("length")) and response == "length":
        data["length_unit"] = unit
    data["path"] = str(
        Path(path).resolve() if relative_to is None else os.path.relpath(path, relative_to)
    )
    lines = [_comment(f"A spec for {table.source}: {_description(cells)}."), "data:"]
    lines += [f"  {_flow({key: value})[1:-1]}{remarks.get(key, '')}" for key, value in data.items()]
    lines += _hints(dataset, data, response)
    lines += [_flow({key: value})[1:-1] for key, value in rest.items()]
    lines += [
        "models:",
        *_model_lines(suggestions, working if any(working) else [True] * len(working)),
    ]
    return "\n".join(lines) + "\n" + ENDING


def _flow(value: Any) -> str:
    return yaml.safe_dump(
        value, default_flow_style=True, sort_keys=False, allow_unicode=True, width=10**6
    ).strip()


def _comment(text: str) -> str:
    return "# " + "".join(character if character.isprintable() else " " for character in text)


def _dataset(table: Table, data: Mapping[str, Any]) -> Dataset:
    spec = load_spec({"data": data})
    return Dataset(table, spec.data, spec.weights, spec.by)


def _by_frequency(dataset: Dataset, header: str) -> dict[str, int]:
    labels = dataset.labels(header)
    uses = np.bincount(labels.codes[dataset.rows], minlength=len(labels.levels))
    return {
        labels.levels[code]: int(uses[code])
        for code in np.argsort(-uses, kind="stable")
        if labels.levels[code] and uses[code]
    }


def _settle_choices(table: Table, data: dict[str, Any]) -> dict[str, str]:
    """Make the choices that `fit` would leave to the user, and remark on each."""
    remarks: dict[str, list[str]] = {}
    for role in ("age", "length", "year", "count"):
        if len(found := _dataset(table, data).columns.candidates(role)) > 1:
            data.setdefault("columns", {})[role] = found[0]
            remarks.setdefault("columns", []).append(
                f"the {role} could also be {listing(found[1:])}"
            )
    for name in ("species", "quarter"):
        dataset = _dataset(table, data)
        chosen = name in map(dataset.meaning, dataset.options.where)
        headers = [] if chosen else dataset.columns.matching(name)
        if headers and len(labels := list(_by_frequency(dataset, headers[0]))) > 1:
            data.setdefault("where", {})[name] = (
                int(labels[0]) if labels[0].isdecimal() else labels[0]
            )
            remarks.setdefault("where", []).append(
                f"the file also has {name} {listing(labels[1:])}"
            )
    return {key: "  " + _comment("CHECK: " + "; ".join(texts)) for key, texts in remarks.items()}


def _cells(dataset: Dataset, response: Any) -> Cells:
    with suppress(InputError):
        return select(dataset, Needs(response, year=True), dataset.rows).observations.cells
    return select(dataset, Needs(response), dataset.rows).observations.cells


def _grouping(dataset: Dataset) -> dict[str, Any] | None:
    """The `groups` of a curve for each sex, if both are well sampled."""
    if not (headers := dataset.columns.matching("sex")):
        return None
    uses = _by_frequency(dataset, headers[0])
    rare = [
        label for label, n in uses.items() if n < max(GROUP_FISH, GROUP_SHARE * len(dataset.rows))
    ]
    if len(uses) - len(rare) != 2:
        return None
    unassigned = {"unassigned": "share"} if sum(uses.values()) < len(dataset.rows) or rare else {}
    return {"by": headers[0]} | unassigned | ({"unassigned_labels": rare} if rare else {})


def _description(cells: Cells) -> str:
    age, year = cells.points.age, cells.points.year
    years = "" if year is None else f", in {year.min()}" + f" to {year.max()}" * bool(np.ptp(year))
    return f"{cells.n.sum():,.0f} observations aged {age.min():.3g} to {age.max():.3g} years{years}"


def _hints(dataset: Dataset, data: Mapping[str, Any], response: str) -> list[str]:
    hints = {
        "length_unit": "length_unit: mm           # labels the figures, and exports need it"
        * (response == "length"),
        "where": "where: {age: {min: 1}}    # keep some rows: a value, a list or a range",
        "birthday": "birthday: 01-01           # with whole ages, the dates give decimal ones"
        * dataset.has("date"),
    }
    return [f"  # {hint}" for key, hint in hints.items() if hint and key not in data]


def _model_lines(suggestions: list[Suggestion], working: list[bool]) -> list[str]:
    lines = []
    for (entry, reason), works in zip(suggestions, working, strict=True):
        lines.append(
            "  " + _comment(reason + ("" if works else " It does not converge on this file."))
        )
        lines.append(f"  {'' if works else '# '}- {_flow(entry)}")
    return lines

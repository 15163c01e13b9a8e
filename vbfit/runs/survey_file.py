"""A simulated survey laid out like the spec's own data, so that the same spec can fit it."""

from typing import Any

import numpy as np
import pandas as pd

from vbfit.data.options import UNITS_PER_YEAR, Condition
from vbfit.data.roles.headers import plain
from vbfit.spec.sections import Spec

NOMINAL_YEAR = 2001


def as_file(columns: dict[str, Any], spec: Spec) -> pd.DataFrame:
    data = spec.data
    age = columns["age"]
    more = {}
    if data.birthday:
        more["date"] = _capture_dates(age % 1, columns.get("year"), data.birthday)
        age = np.floor(age)
    age = age * UNITS_PER_YEAR[data.age_unit or "year"]
    frame = pd.DataFrame(columns | {"age": age if (age % 1).any() else age.astype(int)} | more)
    headers: dict[str, str] = {
        role: header for role, header in data.columns.items() if header is not None
    }
    if spec.weights.column:
        frame["w"] = frame.get("w", 1)
        headers["w"] = spec.weights.column
    for role, neutral in (("count", 1), ("sd", 0), ("se", 0)):
        if role in headers:
            frame[role] = frame.get(role, neutral)
    present = {plain(name) for name in (*frame.columns, *headers.values())}
    unmet = {name: c for name, c in data.where.items() if plain(name) not in present}
    return frame.assign(**{name: _meeting(c) for name, c in unmet.items()}).rename(columns=headers)


def _meeting(condition: Condition) -> Any:
    """One value that passes a condition."""
    if isinstance(condition, tuple):
        return condition[0]
    return condition.max if condition.min is None else condition.min


def _capture_dates(since_birthday: np.ndarray, year: np.ndarray | None, birthday: str) -> Any:
    years = np.full(len(since_birthday), NOMINAL_YEAR) if year is None else year
    birthdays = np.array([f"{each:04d}-{birthday}" for each in years.tolist()], "datetime64[D]")
    return (birthdays + np.minimum(np.round(365 * since_birthday), 364).astype(int)).astype(str)

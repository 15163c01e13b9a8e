"""Testing a column against one condition of `where`."""

from typing import TYPE_CHECKING

import numpy as np

from vbfit.arrays import Bools
from vbfit.data.dates import EPOCH
from vbfit.data.numerals import number_in
from vbfit.data.observations import UNASSIGNED
from vbfit.data.options import Condition, DateRange, Range, Value
from vbfit.data.values import as_text, label_key
from vbfit.errors import InputError, listing

if TYPE_CHECKING:
    from vbfit.data.dataset import Dataset


def tested(dataset: "Dataset", header: str, condition: Condition) -> tuple[Bools, Bools]:
    """Which rows pass, and which are blank, so that they cannot be tested."""
    if isinstance(condition, tuple):
        return _among(dataset, header, condition)
    is_date = dataset.meaning(header) == "date"
    if is_date and isinstance(condition, Range):
        raise InputError(f"data.where: '{header}' holds dates. Write its range like 2005-01-31.")
    if isinstance(condition, DateRange) and not is_date:
        raise InputError(f"data.where gives dates for '{header}'. Name it: data.columns.date.")
    low, high = (
        default if end is None else end if isinstance(end, float) else (end - EPOCH).days
        for end, default in ((condition.min, -np.inf), (condition.max, np.inf))
    )
    values = dataset.values(header)
    return (values >= low) & (values <= high), np.isnan(values)


def _among(dataset: "Dataset", header: str, values: tuple[Value, ...]) -> tuple[Bools, Bools]:
    labels, synonyms = dataset.labels(header), dataset.table.synonyms.get(header, {})
    numbers = {value for value in values if not isinstance(value, str | bool)}
    wanted = {synonyms.get(as_text(value), as_text(value)) for value in values}
    wanted |= {level for level in labels.levels if number_in(level) in numbers}
    present = {label_key(level) for level in labels.levels}
    words = [value for value in values if isinstance(value, str)]
    if absent := [word for word in words if label_key(synonyms.get(word, word)) not in present]:
        dataset.warn(f"data.where asks for {listing(absent)}, which '{header}' never holds.")
    passes = labels.among(wanted)
    return passes, labels.among({UNASSIGNED}) & ~passes

"""Columns of counts and of SDs, whose usual names also belong to quite other things."""

from typing import TYPE_CHECKING

import numpy as np

from vbfit.data.columns import plain
from vbfit.errors import InputError

if TYPE_CHECKING:
    from vbfit.data.dataset import Dataset

FEWEST_TO_JUDGE, MOST_TO_JUDGE = 15, 5_000
BALTIC_SUBDIVISIONS = range(21, 33)


def refuse_serial_numbers(dataset: "Dataset") -> None:
    """A column called Number or N may number the fish rather than count them."""
    headers = dataset.columns.candidates("count")
    if len(headers) != 1 or "count" in dataset.options.columns:
        return
    values = dataset.values(headers[0])[:MOST_TO_JUDGE]
    if len(values) < FEWEST_TO_JUDGE or plain(headers[0]) not in ("number", "n"):
        return
    runs_on = (np.diff(values) == 1).mean() > 0.8
    distinct = len(np.unique(values)) == len(values) > 2 * FEWEST_TO_JUDGE
    if runs_on or (distinct and np.ptp(values) < 3 * len(values)):
        raise InputError(
            f"'{headers[0]}' looks like serial numbers, not numbers of fish. Set data.columns: "
            f"{{count: null}} to ignore it, or {{count: {headers[0]}}} if it does count them."
        )


def sd_header(dataset: "Dataset") -> str | None:
    """The column of SDs, if the rows are mean lengths. A column called SD may be a subdivision."""
    counted, length = dataset.has("count"), dataset.columns.for_role("length")
    headers = dataset.columns.candidates("sd")
    if "sd" in dataset.options.columns and headers and not counted:
        raise InputError("An SD needs the number of fish behind it. Name data.columns.count.")
    if headers and "sd" not in dataset.options.columns and (why := _no_sd(dataset, headers[0])):
        dataset.warn(
            f"'{headers[0]}' was not taken as the SD of mean lengths, because {why}. "
            "Settle it with data.columns.sd: its header, or null."
        )
        return None
    if counted and not headers and "mean" in plain(length):
        dataset.warn(
            f"'{length}' holds means, and with no SD the fish behind each are taken as identical, "
            "so the spread and the standard errors are too small. Name data.columns.sd, or set "
            "data.columns.count: null to take each mean as one observation."
        )
    return dataset.columns.for_role("sd") if headers else None


def _no_sd(dataset: "Dataset", header: str) -> str | None:
    if not dataset.has("count"):
        return "no column gives the number of fish"
    sd, count = dataset.values(header), dataset.values(dataset.columns.for_role("count"))
    if (sd[count == 1] > 0).any():
        return "rows of one fish have it too"
    if plain(header) == "sd" and np.isin(sd[np.isfinite(sd)], BALTIC_SUBDIVISIONS).all():
        return "it looks like ICES subdivisions"
    return None

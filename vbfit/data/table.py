"""A data file as read: its columns untouched, and the line that each row came from."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from vbfit.arrays import Ints
from vbfit.errors import InputError, listing


@dataclass
class Table:
    frame: pd.DataFrame
    """Indexed by line number."""
    source: str
    digest: Callable[[], str]
    """The SHA-256 of the data, worked out only if a result is stored."""
    notes: list[str] = field(default_factory=list)
    row_word: str = "line"

    def lines(self, rows: Ints) -> np.ndarray:
        return np.asarray(self.frame.index[rows])

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"{self.source}, {self.row_word} {self.frame.index[row]}"


def table_from_frame(frame: pd.DataFrame) -> Table:
    rows = frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).rename(columns=str)
    refuse_repeated_headers(list(rows.columns), "the data frame")

    def digest() -> str:
        hashes = pd.util.hash_pandas_object(rows, index=False).to_numpy(np.uint64)
        return hashlib.sha256(repr(list(rows.columns)).encode() + hashes.tobytes()).hexdigest()

    return Table(rows, "the data frame", digest, row_word="row")


def refuse_repeated_headers(headers: list[str], source: str) -> None:
    repeated = sorted({header for header in headers if headers.count(header) > 1})
    if repeated:
        raise InputError(
            f"{source} has more than one column called {listing(map(repr, repeated))}. "
            "Rename or remove one."
        )

"""Data files to tables."""

import hashlib
import io
import sys
import warnings
from pathlib import Path

import pandas as pd

from vbfit.data.columns import holds_numbers
from vbfit.data.options import DataOptions
from vbfit.data.table import Table, refuse_repeated_headers
from vbfit.errors import InputError


def read_table(options: DataOptions) -> Table:
    if len(options.path) != 1:
        raise InputError("Name one data file: set data.path in the spec, or give --data FILE.")
    path = options.path[0]
    source = "standard input" if path == "-" else Path(path).name
    try:
        content = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check data.path.") from None
    try:
        headers = list(pd.read_csv(io.BytesIO(content), header=None, nrows=1, dtype=str).iloc[0])
        refuse_repeated_headers(headers, source)
        labels = {name: "category" for name in headers if not holds_numbers(str(name), options)}
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(io.BytesIO(content), dtype=labels, skip_blank_lines=False)
    except ValueError as error:
        raise InputError(f"{source} is not a readable CSV file: {error}") from None
    frame.index += 2
    return Table(frame, source, lambda: hashlib.sha256(content).hexdigest())

"""One table from one or several files, whatever their layout."""

import hashlib
from pathlib import Path

import pandas as pd

from vbfit.data.options import DataOptions, FileOptions
from vbfit.data.reading import age_tables, datras
from vbfit.data.reading.delimited import read_delimited
from vbfit.data.reading.unpack import as_text, read_bytes
from vbfit.data.table import Table, table_from_frame
from vbfit.errors import InputError


def read_fish(options: DataOptions, frame: pd.DataFrame | None = None) -> Table:
    """The data to fit, with a row for each fish or group of like fish."""
    if frame is None and not options.path:
        raise InputError("There are no data. Set data.path in the spec, or give --data FILE.")
    tables = read_each(options, options.cells) if frame is None else [table_from_frame(frame)]
    return Table.joined(
        [age_tables.from_grid(datras.aged_fish(t), options.cells) for t in tables], options
    )


def read_each(options: FileOptions, cells: str = "mass") -> list[Table]:
    names = ["standard input" if path == "-" else Path(path).name for path in options.path]
    if len(set(names)) < len(names):
        names = list(options.path)
    tables: dict[str, Table] = {}
    for path, source in zip(options.path, names, strict=True):
        table = _read(path, source, options, cells)
        if twin := tables.get(table.digest()):
            raise InputError(f"{twin.source} and {source} are the same data. List each file once.")
        tables[table.digest()] = table
    return list(tables.values())


def _read(path: str, source: str, options: FileOptions, cells: str) -> Table:
    content = read_bytes(path)
    digest = hashlib.sha256(content).hexdigest()
    notes: list[str] = []
    content = as_text(content, source, options, notes)
    if datras.is_exchange(content):
        table = datras.read_exchange(content, source, options)
    elif age_tables.is_lowestoft(content):
        table = age_tables.read_lowestoft(content, source, cells)
    else:
        table = read_delimited(content, source, options)
    table.digest, table.notes = lambda: digest, notes + table.notes
    return table

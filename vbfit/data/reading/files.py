"""One table from one or several files, whatever their layout."""

from itertools import combinations
from pathlib import Path

import pandas as pd

from vbfit.data.options import DataOptions, FileOptions
from vbfit.data.reading import age_tables, datras
from vbfit.data.reading.delimited import read_delimited
from vbfit.data.reading.large import digest_meanwhile, same_on_disk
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
    tables = [_read(*each, options, cells) for each in zip(options.path, names, strict=True)]
    for first, second in combinations(tables, 2):
        if first.digest() == second.digest():
            raise InputError(f"{first.source} and {second.source} are the same data. List one.")
    return tables


def _read(path: str, source: str, options: FileOptions, cells: str) -> Table:
    content = read_bytes(path)
    notes: list[str] = []
    text, from_frame = as_text(content, source, options, notes)
    if datras.is_exchange(text):
        table = datras.read_exchange(text, source, options)
    elif age_tables.is_lowestoft(text):
        table = age_tables.read_lowestoft(text, source, cells)
    else:
        table = read_delimited(text, source, options, on_disk=same_on_disk(path, content, text))
    if from_frame:
        table.frame.index -= 1
        table.row_word = "row"
    table.digest, table.notes = digest_meanwhile(content), notes + table.notes
    return table

"""One sheet of an Excel workbook, as CSV whose lines are the sheet's rows."""

import csv
import io
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from openpyxl import load_workbook

from vbfit import limits
from vbfit.data.columns import roles_among
from vbfit.data.options import FileOptions
from vbfit.errors import InputError, listing, suggestion

HEADER_ROWS = 50


def sheet_as_csv(content: bytes, source: str, options: FileOptions, notes: list[str]) -> bytes:
    text = io.StringIO()
    try:
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet = _chosen({sheet.title: sheet for sheet in book.worksheets}, source, options)
            csv.writer(text, lineterminator="\n").writerows(_rows(sheet))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in openpyxl and its parser.
        raise InputError(f"{source} is a damaged workbook ({error}). Save it again.") from None
    if len(book.worksheets) > 1:
        notes.append(f"Used the sheet '{sheet.title}' of {source}.")
    return text.getvalue().encode()


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs record the wrong size, which would hide rows.
    width = 0
    for row in sheet.iter_rows(values_only=True):
        cells = ["" if cell is None else " ".join(str(cell).splitlines()) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        limits.COLUMNS.enforce(len(cells))
        width = max(width, len(cells))
        yield cells + [""] * (width - len(cells))


def _chosen(sheets: dict[str, Any], source: str, options: FileOptions) -> Any:
    wanted, names = options.sheet, list(sheets)
    if wanted is not None:
        numbered = {str(number): name for number, name in enumerate(names, start=1)}
        by_name = numbered | {name.casefold(): name for name in names}
        if wanted.casefold() not in by_name:
            raise InputError(f"{source} has no sheet '{wanted}'. {suggestion(wanted, names)}")
        return sheets[by_name[wanted.casefold()]]
    heads = {name: list(islice(_rows(sheets[name]), HEADER_ROWS)) for name in names}
    filled = [name for name in names if any(map(any, heads[name]))]
    likely = [n for n in filled if any(roles_among(row, options) > 1 for row in heads[n])] or filled
    if len(likely) != 1:
        raise InputError(
            f"{source} has data in {listing(likely) or 'no sheet'}. Name one with data.sheet."
        )
    return sheets[likely[0]]

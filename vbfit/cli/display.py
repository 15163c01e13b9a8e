"""Listings on the terminal."""

import shutil
import sys
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from vbfit.cli.terminal import as_shown, standard_output
from vbfit.output.listing import Listing

MOST_ROWS = 40
# Wide enough that a table of numbers in a log file is never folded.
PIPE_WIDTH = 140


def show(parts: Iterable[Listing | str]) -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else PIPE_WIDTH
    console = Console(width=width, highlight=False, markup=False, emoji=False)
    with console.capture() as captured:
        for position, part in enumerate(p for p in parts if isinstance(p, str) or p.rows):
            if position:
                console.print()
            if isinstance(part, str):
                console.print(as_shown(part))
            else:
                _print_listing(console, part)
    with standard_output(for_people=True) as out:
        out.writelines(f"{line.rstrip()}\n" for line in captured.get().splitlines())


def _print_listing(console: Console, listing: Listing) -> None:
    columns, rows, rest = listing.cells(MOST_ROWS)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, numeric in columns.items():
        # Folding keeps every digit on a narrow terminal, where cutting would lose some.
        table.add_column(
            Text(as_shown(name)), justify="right" if numeric else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(as_shown(cell)) for cell in row))
    console.print(Text(as_shown(listing.title), style="bold"))
    console.print(table)
    if rest:
        console.print(as_shown(rest))

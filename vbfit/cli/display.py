"""Tables for people."""

import math
import shutil
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from vbfit.cli.terminal import harmless, standard_output

MOST_ROWS = 40
# Wide enough that a table in a log file is never folded.
PIPE_WIDTH = 160


class Figure(str):
    """A number already formatted, which aligns to the right."""


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def number(value: Any, digits: int = 5) -> Figure:
    """A value to a few significant digits, in full unless it is extreme.

    >>> number(0.244651), number(403067.13), number(None)
    ('0.24465', '403067', '')
    """
    if is_blank(value):
        return Figure()
    return Figure(f"{value:.0f}" if 10**digits <= abs(value) + 1 < 1e12 else f"{value:.{digits}g}")


def decimals(value: Any, places: int) -> Figure:
    return Figure("" if is_blank(value) else f"{value:,.{places}f}")


def span(low: Any, high: Any) -> Figure:
    if is_blank(low) and is_blank(high):
        return Figure()
    return Figure(f"{number(low, 4) or 'open'} to {number(high, 4) or 'open'}")


def grid(title: str, rows: Sequence[dict[str, Any]], more: str = "", wrap: str = "") -> list[Any]:
    """A titled table without its empty columns. `more` says where any rows cut off can be found."""
    shown = rows[:MOST_ROWS] if more else rows
    cells = [
        {name: value if isinstance(value, str) else number(value, 6) for name, value in row.items()}
        for row in shown
    ]
    names = list(dict.fromkeys(name for row in cells for name in row))
    names = [name for name in names if any(row.get(name) for row in cells)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in names:
        numeric = any(isinstance(row.get(name), Figure) and row[name] for row in cells)
        table.add_column(
            Text(harmless(name)),
            justify="right" if numeric else "left",
            no_wrap=numeric or (bool(wrap) and name != wrap),
            overflow="fold",
        )
    for row in cells:
        table.add_row(*(Text(harmless(row.get(name, ""))) for name in names))
    rest = [Text(f"… and {len(rows) - len(shown):,} more {more}")] if len(shown) < len(rows) else []
    return [Text(harmless(title), style="bold"), table, *rest] if rows else []


def show(sections: Iterable[Sequence[Any]]) -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else PIPE_WIDTH
    console = Console(width=width, highlight=False, markup=False, emoji=False)
    with console.capture() as captured:
        for position, section in enumerate(filter(None, sections)):
            if position:
                console.print()
            for part in section:
                console.print(part)
    with standard_output(for_people=True) as out:
        out.writelines(f"{line.rstrip()}\n" for line in captured.get().splitlines())

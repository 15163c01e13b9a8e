"""Tables for people, as text that the terminal and the report each lay out in their own way."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

Row = dict[str, Any]


class Figure(str):
    """A number already formatted, which aligns to the right."""


class Listing(NamedTuple):
    title: str
    rows: Sequence[Row]
    file: str = ""
    """Where every row can be found. If there is such a file, a long listing may be cut short."""

    def cells(self, most: int) -> tuple[dict[str, bool], list[list[str]], str]:
        """Whether each column that is not empty is numeric, the text, and what was cut."""
        shown = self.rows[:most] if self.file else self.rows
        texts = [
            {name: v if isinstance(v, str) else number(v, 6) for name, v in r.items()}
            for r in shown
        ]
        names = dict.fromkeys(name for row in texts for name in row)
        columns = {
            name: any(isinstance(row.get(name), Figure) and row[name] for row in texts)
            for name in names
            if any(row.get(name) for row in texts)
        }
        cut = len(self.rows) - len(shown)
        rest = f"… and {cut:,} more in {self.file}" if cut else ""
        return columns, [[row.get(name, "") for name in columns] for row in texts], rest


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

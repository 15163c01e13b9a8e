"""A table with its columns understood: values by role or name, and the rows that `where` keeps."""

from functools import cached_property

import numpy as np
import pandas as pd

from vbfit import limits
from vbfit.arrays import Bools, Floats, Ints, distinct_rows
from vbfit.data.columns import Columns, recognise
from vbfit.data.dates import calendar_year, parse_dates
from vbfit.data.flags import Flags
from vbfit.data.observations import UNASSIGNED
from vbfit.data.options import Condition, DataOptions, Range, WeightOptions
from vbfit.data.table import Table
from vbfit.data.values import (
    Labels,
    Numbers,
    as_text,
    label_key,
    number_in,
    parse_labels,
    parse_numbers,
)
from vbfit.errors import InputError, counted, listing

Stratum = dict[str, str]
YEAR_OF_DATE = "year (of the date)"


class Dataset:
    def __init__(self, table: Table, options: DataOptions, weights: WeightOptions) -> None:
        if table.frame.empty:
            raise InputError(
                f"{table.source} has no rows of data. Check that it is the right file."
            )
        self.table, self.options, self.weights = table, options, weights
        self.columns = Columns(list(table.frame.columns), options, table.source, weights.column)
        self.flags = Flags(table)
        self._notes = dict.fromkeys(table.notes)
        self._warnings: dict[str, None] = {}
        self._numbers: dict[str, Numbers] = {}
        self._labels: dict[str, Labels] = {}
        if not self.has("year") and self.has("date"):
            self.columns.headers.append(YEAR_OF_DATE)

    def has(self, role: str) -> bool:
        return bool(self.columns.candidates(role))

    def is_role(self, name: str, role: str) -> bool:
        """Whether a name from the spec is this role, or its column."""
        return name == role or bool(
            set(self.columns.matching(name)) & set(self.columns.candidates(role))
        )

    def spans_years(self) -> bool:
        if not self.has("year"):
            return False
        years = self.labels(self.columns.for_role("year"))
        return sum(bool(years.levels[code]) for code in np.unique(years.codes[self.rows])) > 1

    def digest(self) -> str:
        """The SHA-256 of the data."""
        return self.table.digest()

    def note(self, text: str) -> None:
        self._notes[text] = None

    def warn(self, text: str) -> None:
        self._warnings[text] = None

    def notes(self) -> list[str]:
        """How the data were understood."""
        roles = [
            role if role == header else f"{role} from '{header}'"
            for role, header in self.columns.used.items()
        ]
        read = f"Read {counted(len(self.table.frame), 'row')} of {self.table.source}"
        return [f"{read}, using {', '.join(roles)}.", *self._notes]

    def warnings(self) -> list[str]:
        return [*self._warnings, *self.flags.notes()]

    def unit(self, role: str) -> str | None:
        """The unit of a role, from the spec or else the header."""
        stated = getattr(self.options, f"{role}_unit", None)
        found = self.columns.candidates(role)
        in_header = recognise(found[0])[1] if found else None
        if stated and in_header and stated != in_header:
            raise InputError(
                f"data.{role}_unit is {stated}, but the column is headed '{found[0]}'. "
                "Correct the one that is wrong."
            )
        return stated or in_header

    def numbers(self, header: str, rows: Ints) -> Floats:
        """A column's values in these rows, NaN where blank. Text among them is an error."""
        values, unreadable = self._parsed(header)
        if unreadable is not None and unreadable[rows].any():
            bad = rows[unreadable[rows]]
            text = as_text(self.table.frame[header].iloc[bad[0]])[:60]
            others = f" ({counted(len(bad), 'row')} like this)" if len(bad) > 1 else ""
            kind = "date" if header in self.columns.candidates("date") else "number"
            raise InputError(
                f"{self.table.place(bad[0])}, column '{header}': '{text}' is not a {kind}{others}. "
                f"Correct it, or have it read as a blank: data.missing: ['{text}']."
            )
        return values if len(rows) == len(values) else values[rows]

    def labels(self, header: str) -> Labels:
        if header not in self._labels:
            labels = parse_labels(self._column(header), self.options.missing)
            if labels.merged:
                self.note(f"In '{header}', read {listing(labels.merged)}.")
            self._labels[header] = labels
        return self._labels[header]

    def without(self, rows: Ints, unusable: Bools, reason: str) -> Ints:
        """The rows that are left once the unusable ones are flagged."""
        if not unusable.any():
            return rows
        self.flags.add(rows[unusable], f"dropped: {reason}")
        return rows[~unusable]

    def with_label(self, header: str, rows: Ints) -> Ints:
        blank = self.labels(header).among({UNASSIGNED})
        return self.without(rows, blank[rows], f"blank {header}")

    @cached_property
    def rows(self) -> Ints:
        """The rows that pass `where`."""
        total = len(self.table.frame)
        excluded = np.zeros(total, dtype=bool)
        undecided: dict[str, Bools] = {}
        for name, condition in self.options.where.items():
            header = self.columns.find(name, "data.where")
            passes, undecided[header] = self._test(header, condition)
            if not passes.any():
                found = listing(level for level in self.labels(header).levels if level)
                raise InputError(f"data.where.{name} keeps no row. '{header}' holds {found}.")
            excluded |= ~passes & ~undecided[header]
        rows: Ints = np.flatnonzero(~excluded)
        for header, blank in undecided.items():
            if header in self._numbers:
                self.numbers(header, rows[blank[rows]])
            rows = self.without(rows, blank[rows], f"blank {header}")
        if not len(rows):
            raise InputError("No row meets all the conditions of data.where together. Relax one.")
        if excluded.any():
            self.note(f"data.where left out {counted(excluded.sum(), 'row')}.")
        return rows

    def strata(
        self, by: tuple[str, ...], required: str | None = None
    ) -> list[tuple[Stratum, Ints]]:
        """Each combination of the `by` columns, with its rows that have a `required` label."""
        rows = self.rows if required is None else self.with_label(required, self.rows)
        if not by:
            return [({}, rows)]
        headers = [self.columns.find(name, "by") for name in by]
        for header in headers:
            rows = self.with_label(header, rows)
        if not len(rows):
            raise InputError(f"Every row has a blank in {listing(by)}. Take it out of `by`.")
        labels = [self.labels(header) for header in headers]
        examples, codes = distinct_rows([column.codes[rows] for column in labels])
        limits.STRATA.enforce(len(examples))
        members = np.split(rows[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes)))
        return [
            ({n: c.levels[c.codes[row]] for n, c in zip(by, labels, strict=True)}, members[index])
            for index, row in enumerate(rows[examples])
        ]

    def _parsed(self, header: str) -> Numbers:
        if header not in self._numbers:
            parse = parse_dates if header in self.columns.candidates("date") else parse_numbers
            self._numbers[header] = parse(self._column(header), self.options.missing)
        return self._numbers[header]

    def _test(self, header: str, condition: Condition) -> tuple[Bools, Bools]:
        """Which rows pass a condition, and which are blank, so that it cannot be tested."""
        if isinstance(condition, Range):
            values = self._parsed(header).values
            low = -np.inf if condition.min is None else condition.min
            high = np.inf if condition.max is None else condition.max
            return (values >= low) & (values <= high), np.isnan(values)
        labels = self.labels(header)
        numbers = {value for value in condition if not isinstance(value, str | bool)}
        wanted = {as_text(value) for value in condition}
        wanted |= {level for level in labels.levels if number_in(level) in numbers}
        present = {label_key(level) for level in labels.levels}
        absent = [v for v in condition if isinstance(v, str) and label_key(v) not in present]
        if absent:
            self.warn(f"data.where asks for {listing(absent)}, which '{header}' never holds.")
        passes = labels.among(wanted)
        return passes, labels.among({UNASSIGNED}) & ~passes

    def _column(self, header: str) -> pd.Series:
        if header != YEAR_OF_DATE:
            return self.table.frame[header]
        everything = np.arange(len(self.table.frame))
        return pd.Series(calendar_year(self.numbers(self.columns.for_role("date"), everything)))

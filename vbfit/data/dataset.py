"""A table with its columns understood: values by role or name, and the rows that `where` keeps."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from vbfit import limits
from vbfit.arrays import Bools, Floats, Ints, distinct_rows
from vbfit.data.columns import NO_AGES, USUAL_NAMES, Columns, plain, recognise
from vbfit.data.conditions import tested
from vbfit.data.cpue import CpueWeights, cpue_weights
from vbfit.data.dates import parse_dates
from vbfit.data.flags import Flags
from vbfit.data.numerals import is_ambiguous
from vbfit.data.observations import UNASSIGNED
from vbfit.data.options import DataOptions, WeightOptions
from vbfit.data.table import DOUBTFUL, UNUSABLE, Table
from vbfit.data.values import (
    Labels,
    Numbers,
    as_text,
    parse_labels,
    parse_numbers,
    plus_group,
)
from vbfit.errors import InputError, counted, listing

Stratum = dict[str, str]
YEAR_OF_DATE = "year (of the date)"


class Dataset:
    def __init__(
        self, table: Table, options: DataOptions, weights: WeightOptions, by: tuple[str, ...] = ()
    ) -> None:
        if table.frame.empty:
            explanation = NO_AGES if table.catches else "Check that it is the right file."
            raise InputError(f"{table.source} has no rows of data. {explanation}")
        self.table, self.options, self.weights, self.by = table, options, weights, by
        self.columns = Columns(table.headers, options, table.source, weights.column)
        self.flags = Flags(table)
        self._notes = dict.fromkeys(table.notes)
        self._warnings = dict.fromkeys(table.warnings)
        self._numbers: dict[str, Numbers] = {}
        self._labels: dict[str, Labels] = {}
        if table.catches and not (weights.cpue or weights.column):
            self.warn(
                "Surveys usually age a fixed number of fish at each length, which biases growth. "
                "To raise them to this file's catches, add weights: {cpue: {}}."
            )
        if not self.has("year") and self.has("date"):
            self.columns.headers.append(YEAR_OF_DATE)

    def has(self, role: str) -> bool:
        return bool(self.columns.candidates(role))

    def meaning(self, name: str) -> str:
        """The role that a name from the spec stands for, or else the name in its plainest form."""
        headers = set(self.columns.matching(name))
        roles = (role for role in USUAL_NAMES if headers & set(self.columns.candidates(role)))
        return next(roles, plain(name))

    def year_range(self) -> tuple[int, int] | None:
        """The first and last years of the rows kept, if one column clearly holds years."""
        headers = self.columns.candidates("year")
        if len(headers) != 1:
            return None
        try:
            years = self.values(headers[0])
        except InputError:
            return None
        years = years if len(years) == len(self.rows) else years[self.rows]
        first, last = np.fmin.reduce(years), np.fmax.reduce(years)
        return None if np.isnan(first) else (int(first), int(last))

    def digests(self) -> dict[str, str]:
        """The SHA-256 of the data, and of the table of CPUE if there is one."""
        return {"sha256": self.table.digest()} | (
            {"cpue_sha256": self.cpue.digest} if self.cpue else {}
        )

    @cached_property
    def cpue(self) -> CpueWeights | None:
        return cpue_weights(self, self.weights.cpue) if self.weights.cpue else None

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
        in_header = self.table.units.get(role) or (recognise(found[0])[1] if found else None)
        if stated and in_header and stated != in_header:
            raise InputError(
                f"data.{role}_unit is {stated}, but '{found[0]}' is in {in_header}. "
                "Correct the one that is wrong."
            )
        if role == "age" and not (stated or in_header) and found and re.search(r"[(\[]", found[0]):
            self.warn(f"'{found[0]}' was read as years. If it is not, state data.age_unit.")
        return stated or in_header

    def values(self, header: str) -> Floats:
        """A whole column as numbers, NaN where it holds anything else."""
        return self._parsed(header).values

    def numbers(self, header: str, rows: Ints) -> Floats:
        """A column's values in these rows, NaN where blank. Text among them is an error."""
        values, unreadable = self._parsed(header)
        if unreadable is not None and unreadable[rows].any():
            raise self._unreadable(header, rows[unreadable[rows]])
        return values if len(rows) == len(values) else values[rows]

    def _unreadable(self, header: str, rows: Ints) -> InputError:
        header = self.columns.for_role("date") if header == YEAR_OF_DATE else header
        text = as_text(self.table.frame[header].iloc[rows[0]])[:60]
        subject = f"{self.table.place(rows[0])}, column '{header}': '{text}'"
        others = f" ({counted(len(rows), 'row')} like this)" if len(rows) > 1 else ""
        if is_ambiguous(text):
            return InputError(
                f"{subject} could have a decimal mark or a thousands separator{others}. "
                "State the decimal mark with data.decimal: point or comma."
            )
        kind = "date" if header in self.columns.candidates("date") else "number"
        return InputError(
            f"{subject} is not a {kind}{others}. "
            f"Correct it, or have it read as a blank: data.missing: ['{text}']."
        )

    def labels(self, header: str) -> Labels:
        if header not in self._labels:
            numeric = self.meaning(header) in ("year", "age")
            column = pd.Series(self.values(header)) if numeric else self.table.frame[header]
            labels = parse_labels(column, self.options.missing)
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
        """The rows that pass `where`, less those that the file itself shows to be unusable."""
        excluded, undecided = self._filter(list(self.options.where))
        rows: Ints = np.flatnonzero(~excluded) if excluded.any() else np.arange(len(excluded))
        for kind in (UNUSABLE, DOUBTFUL):
            if kind in self.table.frame:
                rows = self._marked(kind, rows)
        for header, blank in undecided.items():
            if header in self._numbers:
                self.numbers(header, rows[blank[rows]])
            rows = self.without(rows, blank[rows], f"blank {header}")
        if not len(rows):
            raise InputError("No usable row meets all the conditions of data.where. Relax one.")
        if excluded.any():
            self.note(f"data.where left out {counted(excluded.sum(), 'row')}.")
        is_plus = plus_group(self.table.frame[self.columns.for_role("age")])
        if is_plus is not None and self.options.plus_group == "drop":
            reason = "a plus group, which has only a least age; data.plus_group: keep would fit it"
            rows = self.without(rows, is_plus[rows], reason)
        return rows

    def passing(self, names: list[str]) -> Ints:
        """The rows that pass these conditions of `where` alone."""
        excluded, undecided = self._filter(names)
        return np.flatnonzero(~np.logical_or.reduce([excluded, *undecided.values()]))

    def _filter(self, names: list[str]) -> tuple[Bools, dict[str, Bools]]:
        """The rows that fail a condition, and by column those that are blank where one applies."""
        excluded, undecided = np.zeros(len(self.table.frame), dtype=bool), {}
        for name in names:
            header = self.columns.find(name, "data.where")
            passes, undecided[header] = tested(self, header, self.options.where[name])
            if not passes.any():
                found = listing(level for level in self.labels(header).levels if level)
                raise InputError(f"data.where.{name} keeps no row. '{header}' holds {found}.")
            excluded |= ~passes & ~undecided[header]
        return excluded, undecided

    def _marked(self, kind: str, rows: Ints) -> Ints:
        reasons = self.table.frame[kind].iloc[rows]
        for reason in reasons.dropna().unique():
            verdict = "dropped" if kind == UNUSABLE else "kept"
            self.flags.add(rows[(reasons == reason).to_numpy()], f"{verdict}: {reason}")
        return rows[reasons.isna().to_numpy()] if kind == UNUSABLE else rows

    def strata(self, required: str | None = None) -> list[tuple[Stratum, Ints]]:
        """Each combination of the `by` columns, with its rows that have a `required` label."""
        rows = self.rows if required is None else self.with_label(required, self.rows)
        if not (by := self.by):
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
            frame, options, years_only = self.table.frame, self.options, header == YEAR_OF_DATE
            if years_only or header in self.columns.candidates("date"):
                dates = frame[self.columns.for_role("date")]
                numbers = parse_dates(dates, options.missing, options.date_order, years_only)
            else:
                suffix = "+" * (header in self.columns.candidates("age"))
                decimal = options.decimal or self.table.decimal
                numbers = parse_numbers(frame[header], options.missing, decimal, suffix)
            self._numbers[header] = numbers
        return self._numbers[header]

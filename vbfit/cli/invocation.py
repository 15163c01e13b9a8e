"""What the commands that take a spec have in common: finding it, and delivering the result."""

import json
import re
import sys
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from vbfit.cli.flags import Format
from vbfit.cli.terminal import say, standard_output
from vbfit.output.folder import Folder, write_file
from vbfit.output.frames import csv_text, records, write_text
from vbfit.output.listing import Listing
from vbfit.output.result import RESULT_FILE, Result
from vbfit.runs.checkpoint import clear
from vbfit.runs.executor import Executor
from vbfit.spec.loading import SpecLike, load_spec, parse_overrides

NOT_CONVERGED = 3
MOST_WARNINGS, MOST_STRATA, MOST_TESTS = 20, 6, 8
SPEC_SUFFIXES = (".yaml", ".yml", ".json")

# A stock code such as cod.27.7a has dots of its own, so only these are taken off a name.
_SUFFIXES = re.compile(r"(\.(ya?ml|json|csv|tsv|txt|dat|xlsx|zip|gz))+$", re.IGNORECASE)


class Invocation:
    """One command line. `flags` holds the command's arguments by name."""

    def __init__(self, flags: dict[str, Any]) -> None:
        self.flags, source = flags, flags["source"]
        given: SpecLike = source
        if flags.get("models") and Path(source).suffix.lower() not in SPEC_SUFFIXES:
            given = {"data": {"path": source}}
        named = {"data.path": flags.get("data")} | {
            k: flags.get(k) for k in ("models", "by", "seed")
        }
        stated = {key: value for key, value in named.items() if value not in (None, [], ())}
        self.spec = load_spec(given, stated | parse_overrides(flags.get("assignments") or []))
        self.name = (
            "stdin" if source == "-" else _SUFFIXES.sub("", Path(source).name).lstrip(".") or "fit"
        )

    @property
    def directory(self) -> Path:
        return Path(self.flags.get("out") or self.spec.output.dir or Path("results", self.name))

    @property
    def checkpoint(self) -> Path:
        return self.directory / ".vbfit-resume"

    def executor(self) -> Executor:
        # Refusing the folder now is better than after an hour of replicates.
        Folder(self.directory).require_room_for([RESULT_FILE, "parameters.csv"])
        executor = Executor(self.flags["jobs"], self.flags["scheduler"])
        if self.flags["quiet"] or not sys.stderr.isatty():
            return executor
        from vbfit.cli.progress import progress_bar

        return replace(executor, progress=progress_bar)

    def deliver(self, result: Result, main_table: str) -> None:
        result.write(self.directory)
        if result.analyses.keys() - {"profile"}:
            clear(self.checkpoint)
        self.note(*result.notes)
        style = self.flags["style"]
        if style == Format.table:
            _show_summary(result)
        else:
            emit(csv_text(result.tables[main_table]) if style == Format.csv else [result.to_json()])
        warn(result.warnings)
        self.note(f"Results are in {self.directory}")
        if self.flags["report"]:
            from vbfit.runs.report import report

            self.note(f"The report is {report(self.directory)}")
        if not result.converged:
            raise typer.Exit(NOT_CONVERGED)

    def note(self, *notes: str) -> None:
        for note in () if self.flags["quiet"] else notes:
            say(note)


def _show_summary(result: Result) -> None:
    from vbfit.cli.display import show
    from vbfit.output import summary

    head: list[Listing | str]
    if result.analyses:
        head, details = (
            [],
            [each for name in result.analyses for each in summary.ANALYSES[name](result)],
        )
    else:
        fits, tests = summary.comparison_listings(result)
        head = [
            fits,
            tests
            if len(tests.rows) <= MOST_TESTS
            else f"{len(tests.rows):,} likelihood-ratio tests are in {tests.file}",
        ]
        details = summary.parameter_listings(result)
    rest = (
        [f"… and {len(details) - MOST_STRATA:,} more fits in {details[0].file}"]
        if details[MOST_STRATA:]
        else []
    )
    show([*head, *details[:MOST_STRATA], *rest])


def deliver_table(table: pd.DataFrame, title: str, style: Format, path: Path | None) -> None:
    if style == Format.json:
        emit([json.dumps(records(table)), "\n"], path)
    elif style == Format.csv or path is not None:
        emit(csv_text(table), path)
    else:
        from vbfit.cli.display import show

        show([Listing(title, records(table))])
    warn(table.attrs.get("warnings", []))


def emit(pieces: Iterable[str], path: Path | None = None) -> None:
    """Write text to a file, or else to standard output."""
    if path is None or str(path) == "-":
        with standard_output() as out:
            out.writelines(pieces)
    else:
        write_file(path, partial(write_text, pieces))


def warn(warnings: list[str]) -> None:
    for warning in warnings[:MOST_WARNINGS]:
        say(warning, "Warning")
    if len(warnings) > MOST_WARNINGS:
        say(f"{len(warnings) - MOST_WARNINGS:,} more are in {RESULT_FILE}.", "Warning")

"""What the commands that take a spec have in common: finding it, and delivering the result."""

import json
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from vbfit.cli.flags import Format
from vbfit.cli.garbage import resume_collecting
from vbfit.cli.repeats import overrides_from
from vbfit.cli.terminal import say, standard_output
from vbfit.output.document import ANALYSIS_TABLES, FIT_TABLES, document_to_replace
from vbfit.output.folder import RESULT_FILE, Folder
from vbfit.output.frames import csv_text, records, write_text
from vbfit.output.listing import Listing
from vbfit.output.result import Result, files_named_in
from vbfit.output.writing import write_file
from vbfit.runs.checkpoint import SharedFolder
from vbfit.runs.executor import Executor
from vbfit.spec.loading import SpecLike, load_spec

NOT_CONVERGED = 3
MOST_WARNINGS = 20
MOST_STRATA = 6
MOST_TESTS = 8
SPEC_SUFFIXES = (".yaml", ".yml", ".json")

# A stock code such as cod.27.7a has dots of its own, so only these are taken off a name.
_SUFFIXES = re.compile(
    r"(\.(ya?ml|json|csv|tsv|txt|dat|xlsx?|ods|rda|rdata|rds|parquet|zip|gz))+$", re.IGNORECASE
)
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com[1-9]|lpt[1-9])(?= *(\.|$))", re.IGNORECASE)


class Invocation:
    """The spec that a command line asks for. `options` are the command's own flags, by key."""

    def __init__(
        self,
        source: str,
        *,
        models: list[str] | None = None,
        by: list[str] | None = None,
        data: list[str] | None = None,
        assignments: list[str] | None = None,
        seed: int | None = None,
        quiet: bool = False,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.source = source
        self.quiet = quiet
        given: SpecLike = source
        if models and Path(source).suffix.lower() not in SPEC_SUFFIXES:
            given = {"data": {"path": source}}
        shared = {"data.path": data, "models": models, "by": by, "seed": seed}
        self.spec = load_spec(given, overrides_from(assignments, before=shared, after=options))
        resume_collecting()

    def note(self, *notes: str) -> None:
        if not self.quiet:
            for note in notes:
                say(note)

    def executor(self, jobs: int | None, scheduler: str | None) -> Executor:
        executor = Executor(jobs, scheduler, notify=partial(say, heading="Warning"))
        if self.quiet or not sys.stderr.isatty():
            return executor
        from vbfit.cli.progress import progress_bar

        return replace(executor, progress=progress_bar)

    def destination(self, out: Path | None, analysis: str | None = None) -> "Destination":
        """The output folder. Refusing it now is better than after an hour of replicates."""
        path = Path(out or self.spec.output.dir or Path("results", folder_name(self.source)))
        inputs = [Path(self.source), *files_named_in(self.spec)]
        tables = [] if analysis == "study" else list(FIT_TABLES)
        if analysis is not None:
            tables += ANALYSIS_TABLES[analysis]
        folder = Folder(path)
        with folder.reading():
            document_to_replace(path)
            folder.require_room_for([RESULT_FILE, *(f"{name}.csv" for name in tables)], inputs)
        return Destination(self, path, inputs, SharedFolder(path / ".vbfit-resume"))


@dataclass(frozen=True)
class Destination:
    """Where a command's result goes."""

    call: Invocation
    directory: Path
    inputs: list[Path]
    checkpoint: SharedFolder

    def deliver(self, result: Result, main_table: str, style: Format, with_report: bool) -> None:
        result.inputs += self.inputs
        result.write(self.directory)
        self.call.note(*result.notes, *self.checkpoint.clear_own())
        if style == Format.table:
            _show_summary(result)
        else:
            emit(csv_text(result.tables[main_table]) if style == Format.csv else [result.to_json()])
        warn(result.warnings)
        self.call.note(f"Results are in {self.directory}")
        if with_report:
            from vbfit.runs.report import report

            self.call.note(f"The report is {report(self.directory)}")
        if not result.converged:
            raise typer.Exit(NOT_CONVERGED)


def folder_name(source: str) -> str:
    """The name of the default output folder.

    >>> folder_name("surveys/cod.27.7a.csv.gz"), folder_name("Bonito.RData")
    ('cod.27.7a', 'Bonito')
    """
    if source == "-":
        return "stdin"
    name = _SUFFIXES.sub("", Path(source).name).lstrip(".")
    if sys.platform == "win32":
        # Windows drops a final dot or space, and keeps some names for devices.
        name = name.rstrip(". ")
        if _WINDOWS_DEVICE.match(name):
            name = f"_{name}"
    return name or "fit"


def _show_summary(result: Result) -> None:
    from vbfit.cli.display import show
    from vbfit.output import summary
    from vbfit.output.hindcast_tables import verdicts

    head: list[Listing | str]
    if result.analyses:
        head = []
        details = [each for name in result.analyses for each in summary.ANALYSES[name](result)]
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
        [f"… and {len(details) - MOST_STRATA:,} more fits in {details[-1].file}"]
        if details[MOST_STRATA:]
        else []
    )
    if "hindcast" in result.analyses:
        rest += verdicts(result.hindcast_summary)[:MOST_STRATA]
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

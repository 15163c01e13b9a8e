"""The arguments and flags that commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


Source = Annotated[
    str, Argument(metavar="SPEC", help="A YAML spec, or a data file when --model is given.")
]
Models = Annotated[
    list[str] | None,
    Option("--model", metavar="NAME", help="A model to fit, in place of a spec's. Repeatable."),
]
By = Annotated[
    list[str] | None, Option("--by", metavar="COLUMN", help="Fit each stratum on its own.")
]
Data = Annotated[
    list[str] | None,
    Option("--data", metavar="FILE", help="Data in place of the spec's; - is standard input."),
]
Out = Annotated[
    Path | None, Option("--out", metavar="DIR", help="The output folder. Default: results/NAME.")
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key of the spec, as in data.where.sex=F."),
]
Style = Annotated[Format, Option("--format", help="What goes to standard output.")]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="Makes random draws repeatable.")]
Quiet = Annotated[bool, Option("--quiet", help="Leave out notes and progress; warnings remain.")]
FitName = Annotated[
    str | None, Option("--fit", metavar="NAME", help="Which fit to use. Default: the best.")
]
Stored = Annotated[Path, Argument(metavar="DIR", help="The output folder of an earlier run.")]
OutFile = Annotated[
    Path | None, Option("--out", metavar="FILE", help="Where to write. Default: standard output.")
]
OnlyFit = Annotated[
    str | None, Option("--fit", metavar="NAME", help="Work on this fit alone. Default: all.")
]
Jobs = Annotated[
    int | None,
    Option("--jobs", metavar="N", help="The most processes to use. Default: every core."),
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
Replicates = Annotated[int | None, Option("--replicates", metavar="N", help="How many to run.")]
Report = Annotated[bool, Option("--report", help="Write report.html and the figures too.")]

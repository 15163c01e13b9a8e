"""What a run returns: its fits, tables and notes, in memory or from an output folder."""

import json
import os
import platform
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic_core import to_json

from vbfit.errors import InputError
from vbfit.inference.comparison import ratio_tests
from vbfit.inference.fit import Attempt, Failure, Fit
from vbfit.output import frames
from vbfit.output.folder import Folder, Writer
from vbfit.output.stored import fit_from_json, fit_to_json
from vbfit.output.tables import made
from vbfit.spec.sections import Spec
from vbfit.version import __version__

FORMAT_VERSION = 1
RESULT_FILE = "result.json"
# These grow with the data or the replicates, so only their CSV files hold them.
LONG_TABLES = frozenset(["flagged", "jackknife", "bootstrap"])
FITTING_KEYS = ("data", "weights", "by", "models", "optimiser", "confidence")


class Tables(Mapping[str, pd.DataFrame]):
    """Tables by name, each built when it is first wanted."""

    def __init__(self, builders: Mapping[str, Callable[[], pd.DataFrame]]) -> None:
        self._tables: dict[str, Any] = dict(builders)

    def add(self, name: str, builder: Callable[[], pd.DataFrame]) -> None:
        self._tables[name] = builder

    def __getitem__(self, name: str) -> pd.DataFrame:
        if callable(self._tables[name]):
            self._tables[name] = self._tables[name]()
        return self._tables[name]

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __reduce__(self) -> tuple[Any, ...]:
        return Tables, (dict(self),)


@dataclass
class Analysis:
    """Something done with the fits, such as a bootstrap."""

    settings: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
    converged: bool = True
    """False if so many refits failed that the analysis cannot be used."""
    tables: list[str] = field(default_factory=list)


@dataclass(repr=False)
class Result:
    """The outcome of a run. Each table is an attribute too: `result.parameters`."""

    spec: Spec
    seed: int
    fits: Sequence[Attempt]
    tables: Tables
    notes: list[str] = field(default_factory=list)
    """How the data were understood."""
    data_warnings: list[str] = field(default_factory=list)
    """The rows that were dropped or look wrong."""
    data: Mapping[str, Any] = field(default_factory=dict)
    """The data's source, SHA-256 and units."""
    analyses: dict[str, Analysis] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=lambda: current_versions())

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name in self.__dict__.get("tables", ()):
            return self.tables[name]
        raise AttributeError(f"This result has no table or attribute '{name}'.")

    def __repr__(self) -> str:
        return f"<vbfit.Result with the tables {', '.join(self.tables)}>"

    def add(self, name: str, analysis: Analysis, **builders: Callable[[], pd.DataFrame]) -> None:
        self.analyses[name] = replace(analysis, tables=list(builders))
        for table, builder in builders.items():
            self.tables.add(table, builder)

    @property
    def converged(self) -> bool:
        """Whether every fit was made and converged, and most replicates did."""
        fits = all(isinstance(fit, Fit) and fit.converged for fit in self.fits)
        return fits and all(analysis.converged for analysis in self.analyses.values())

    @property
    def warnings(self) -> list[str]:
        """Everything that a reader should know before using the numbers."""
        found = list(self.data_warnings)
        for fit in self.fits:
            if isinstance(fit, Failure):
                found.append(f"{fit.title} could not be fitted. {fit.reason}")
            elif isinstance(fit, Fit):
                found += [f"{fit.title}: {text}" for text in fit.estimate.diagnosis.messages]
        found += [
            f"{test.fuller.title} fits worse than {test.simpler.name}, which it contains, so it is "
            "at a local optimum. Raise optimiser.starts."
            for test in ratio_tests(made(self.fits))
            if test.statistic < 0
        ]
        return found + [text for analysis in self.analyses.values() for text in analysis.warnings]

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        content: dict[str, Any] = json.loads(self.to_json())
        return content

    def to_json(self) -> str:
        return _encode(self._document()).decode()

    def _document(self) -> dict[str, Any]:
        short = {name: self.tables[name] for name in self.tables if name not in LONG_TABLES}
        return {
            "format_version": FORMAT_VERSION,
            "converged": self.converged,
            "warnings": self.warnings,
            "notes": self.notes,
            "data_warnings": self.data_warnings,
            "versions": self.versions,
            "seed": self.seed,
            "spec": self.spec.model_dump(mode="json"),
            "data": dict(self.data),
            "analyses": {name: vars(analysis) for name, analysis in self.analyses.items()},
            "columns": {name: list(self.tables[name].columns) for name in self.tables},
            "tables": {name: frames.records(table) for name, table in short.items()},
            "fits": [fit_to_json(fit) for fit in self.fits],
        }

    def write(self, directory: str | os.PathLike[str]) -> Path:
        """Store the result. Earlier analyses of the same fits stay; other earlier output goes."""
        folder, document = Folder(Path(directory)), self._document()
        kept = _inherit(document, folder)
        files: dict[str, Writer] = {
            f"{name}.csv": partial(frames.write_csv, self.tables[name]) for name in self.tables
        }
        files[RESULT_FILE] = lambda path: path.write_bytes(_encode(document))
        folder.replace(files, keep=[f"{name}.csv" for name in kept])
        return folder.path


def load(directory: str | os.PathLike[str]) -> Result:
    """Open the output folder of an earlier run."""
    path = Path(directory)
    path = path.parent if path.name == RESULT_FILE else path
    document = _read_document(Folder(path))
    try:
        builders = {
            name: partial(frames.from_records, columns, document["tables"][name])
            if name in document["tables"]
            else partial(_read_long_table, path / f"{name}.csv")
            for name, columns in document["columns"].items()
        }
        return Result(
            Spec.model_validate(document["spec"]),
            document["seed"],
            [fit_from_json(entry) for entry in document["fits"]],
            Tables(builders),
            document["notes"],
            document["data_warnings"],
            document["data"],
            {name: Analysis(**entry) for name, entry in document["analyses"].items()},
            document["versions"],
        )
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        reason = f"{type(error).__name__}: {error}".splitlines()[0]
        raise InputError(
            f"{path / RESULT_FILE} is damaged ({reason}). Run the fit again."
        ) from None


def current_versions() -> dict[str, str]:
    libraries = {name: sys.modules[name].__version__ for name in ("numpy", "pandas")}
    return {"vbfit": __version__, "python": platform.python_version(), **libraries}


def _encode(document: dict[str, Any]) -> bytes:
    return to_json(document, inf_nan_mode="null") + b"\n"


def _read_long_table(path: Path) -> pd.DataFrame:
    try:
        return frames.read_csv(path)
    except (OSError, ValueError):
        raise InputError(f"{path} is missing or damaged. Run the command that made it.") from None


def _read_document(folder: Folder) -> dict[str, Any]:
    path = folder.path / RESULT_FILE
    try:
        document: dict[str, Any] = json.loads(path.read_bytes())
        version = int(document["format_version"])
    except OSError:
        raise InputError(
            f"{folder.path} has no {RESULT_FILE}. Give the output folder of an earlier run."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not a vbfit result, or is damaged. Run the fit again."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format_version {version}, from a later vbfit. Upgrade vbfit.")
    return document


def _inherit(document: dict[str, Any], folder: Folder) -> list[str]:
    """Add the folder's other analyses if they are of the same fits, and name their tables."""

    def fits_made(of: dict[str, Any]) -> list[Any]:
        spec = {key: of["spec"][key] for key in FITTING_KEYS}
        spec["data"] = spec["data"] | {"path": None}
        samples = [fit.get("state", {}).get("cells") for fit in of["fits"]]
        return [of["format_version"], of["versions"]["vbfit"], of["data"]["sha256"], spec, samples]

    try:
        earlier = _read_document(folder)
        if fits_made(earlier) != fits_made(document):
            return []
    except (InputError, KeyError, TypeError):
        return []
    kept = []
    for name, analysis in earlier["analyses"].items():
        present = all((folder.path / f"{table}.csv").exists() for table in analysis["tables"])
        if present and name not in document["analyses"]:
            document["analyses"][name] = analysis
            document["warnings"] += analysis["warnings"]
            kept += analysis["tables"]
    for part in ("columns", "tables"):
        document[part] |= {name: earlier[part][name] for name in kept if name in earlier[part]}
    return kept

"""The report on an output folder."""

import os
from functools import partial
from pathlib import Path

from vbfit.output.folder import Folder
from vbfit.output.report.page import PAGE, report_files
from vbfit.output.result import load


def report(directory: str | os.PathLike[str]) -> Path:
    """Write report.html and figures/ into an output folder, and return the page's path."""
    contents = report_files(load(directory))
    path = Path(directory)
    folder = Folder(path if path.is_dir() else path.parent)
    others = [name for name in folder.own_files() if not name.startswith("figures/")]
    writers = {name: partial(Path.write_bytes, data=content) for name, content in contents.items()}
    folder.replace(writers, keep=others)
    return folder.path / PAGE

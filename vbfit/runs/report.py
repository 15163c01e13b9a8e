"""The report on an output folder."""

import os
from functools import partial
from pathlib import Path

from vbfit.output.document import read_document
from vbfit.output.folder import Folder
from vbfit.output.report.page import PAGE, report_files
from vbfit.output.result import folder_of, load


def report(directory: str | os.PathLike[str]) -> Path:
    """Write report.html and figures/ into an output folder, and return the page's path."""
    folder = Folder(folder_of(directory))
    with folder.reading():
        read_document(folder.path)  # A wrong folder is refused before a lock is left in it.
    # Held throughout, so that the page never describes a result that has been replaced meanwhile.
    with folder.writing():
        result = load(folder.path)
        writers = {
            name: partial(Path.write_bytes, data=content)
            for name, content in report_files(result).items()
        }
        others = [name for name in folder.own_files() if not name.startswith("figures/")]
        folder.replace(writers, keep=others, inputs=result.inputs)
    return folder.path / PAGE

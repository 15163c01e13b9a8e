"""Finished replicates saved as they come, so that an interrupted run can resume."""

import hashlib
import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic_core import to_json

from vbfit.inference.replicates import Batch
from vbfit.models.parameters import Label
from vbfit.output.folder import write_file
from vbfit.output.result import current_versions
from vbfit.runs.executor import Executor
from vbfit.runs.plan import chosen_seed
from vbfit.spec.sections import Spec

FolderLike: TypeAlias = str | os.PathLike[str] | None

_RUN, _CHUNKS = "vbfit-run.json", "vbfit-chunk-*.json"


class Checkpoint:
    """With no folder it saves nothing. `seed` is the run's: the spec's, the saved one, or new."""

    def __init__(self, folder: FolderLike, spec: Spec, *identity: Any) -> None:
        self._folder = None if folder is None else Path(folder)
        self.seed, self.resumed = chosen_seed(spec), 0
        if self._folder is None:
            return
        run = [spec.model_dump(mode="json", exclude={"output"}), current_versions(), *identity]
        self._key = hashlib.sha256(to_json(run)).hexdigest()
        with suppress(OSError, ValueError, KeyError, TypeError):
            saved = json.loads((self._folder / _RUN).read_bytes())
            if saved["key"] == self._key:
                self.seed = int(saved["seed"])

    def complete(
        self, tasks: Sequence[Callable[[], list[Batch]]], executor: Executor, label: str
    ) -> list[list[Batch]]:
        """Every task's batches: from the folder where they were saved, or else by running it."""
        done = {index: saved for index in range(len(tasks)) if (saved := self._load(index))}
        self.resumed = len(done)
        if self._folder is not None and not done:
            clear(self._folder)
            self._write(_RUN, {})
        left = [index for index in range(len(tasks)) if index not in done]
        for position, batches in executor.run([tasks[index] for index in left], label):
            done[left[position]] = batches
            if self._folder is not None:
                self._write(_chunk(left[position]), {"batches": [_plain(b) for b in batches]})
        return [done[index] for index in range(len(tasks))]

    def notes(self) -> list[str]:
        return ["Resumed from the replicates that an interrupted run had saved."] * bool(
            self.resumed
        )

    def _write(self, name: str, content: dict[str, Any]) -> None:
        assert self._folder is not None
        text = to_json({"key": self._key, "seed": self.seed, **content})
        write_file(self._folder / name, lambda path: path.write_bytes(text))

    def _load(self, index: int) -> list[Batch] | None:
        if self._folder is None:
            return None
        with suppress(OSError, ValueError, KeyError, TypeError):
            saved = json.loads((self._folder / _chunk(index)).read_bytes())
            if (saved["key"], saved["seed"]) == (self._key, self.seed):
                return [_restored(batch) for batch in saved["batches"]]
        return None


def clear(folder: Path) -> None:
    """Remove a checkpoint, and its folder if nothing else is in it."""
    for path in [folder / _RUN, *folder.glob(_CHUNKS)]:
        path.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


def _chunk(index: int) -> str:
    return _CHUNKS.replace("*", str(index))


def _plain(batch: Batch) -> list[Any]:
    columns = {name: column.tolist() for name, column in batch.columns.items()}
    return [batch.key, batch.labels, batch.numbers.tolist(), batch.converged.tolist(), columns]


def _restored(saved: list[Any]) -> Batch:
    key, labels, numbers, converged, columns = saved
    arrays = {name: np.array(column) for name, column in columns.items()}
    return Batch(
        key, [Label(*label) for label in labels], np.array(numbers), np.array(converged), arrays
    )

"""Finished replicates saved as they come, so that an interrupted run can resume."""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from vbfit.errors import EnvironmentFailure, counted
from vbfit.inference.resample.replicates import Batch
from vbfit.output.document import encode
from vbfit.output.result import current_versions
from vbfit.output.writing import write_file
from vbfit.parameters import Label
from vbfit.runs.executor import Executor
from vbfit.runs.plan import chosen_seed
from vbfit.spec.sections import Spec

FolderLike: TypeAlias = str | os.PathLike[str] | None

# Each run's files carry this much of its key, so that several runs can share a folder.
TAG_LENGTH = 16


class Chunk(Protocol):
    """A task that makes some replicates."""

    @property
    def numbers(self) -> range: ...

    def __call__(self) -> list[Batch]: ...


class SharedFolder(os.PathLike[str]):
    """A folder of checkpoints that knows which of them were opened through it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.opened: list[Checkpoint] = []

    def __fspath__(self) -> str:
        return str(self.path)

    def clear_own(self) -> list[str]:
        """Remove those, once their result is safe. Returns a note of any that others left."""
        for checkpoint in self.opened:
            checkpoint.clear()
        with suppress(OSError):
            self.path.rmdir()
        others = len(list(self.path.glob("vbfit-run*.json")))
        if not others:
            return []
        return [
            f"{self.path} keeps the replicates of {counted(others, 'unfinished run')}. "
            "Repeat a command to resume it, or delete that folder."
        ]


class Checkpoint:
    """With no folder it saves nothing. `seed` is the run's: the spec's, the saved one, or new."""

    def __init__(self, folder: FolderLike, spec: Spec, *identity: Any) -> None:
        self._folder = None if folder is None else Path(folder)
        self.seed = chosen_seed(spec)
        self.resumed = 0
        if self._folder is None:
            return
        if isinstance(folder, SharedFolder):
            folder.opened.append(self)
        run = [spec.model_dump(mode="json", exclude={"output"}), current_versions(), *identity]
        self._key = hashlib.sha256(encode(run)).hexdigest()
        self._run_file = f"vbfit-run-{self._key[:TAG_LENGTH]}.json"
        with suppress(OSError, ValueError, KeyError, TypeError):
            saved = json.loads((self._folder / self._run_file).read_bytes())
            if saved["key"] == self._key:
                self.seed = int(saved["seed"])

    def complete(self, tasks: Sequence[Chunk], executor: Executor, label: str) -> list[list[Batch]]:
        """Every task's batches: from the folder where they were saved, or else by running it."""
        # Chunks are saved by position, which means nothing if the replicates are divided otherwise.
        division = hashlib.sha256(repr([task.numbers for task in tasks]).encode()).hexdigest()
        done = {at: saved for at in range(len(tasks)) if (saved := self._load(at, division))}
        self.resumed = len(done)
        if self._folder is not None and not done:
            self.clear()
            self._write(self._run_file, {})
        left = [index for index in range(len(tasks)) if index not in done]
        for position, batches in executor.run([tasks[index] for index in left], label):
            done[left[position]] = batches
            if self._folder is not None:
                content = {"division": division, "batches": [_plain(batch) for batch in batches]}
                self._write(self._chunk_file(left[position]), content)
        return [done[index] for index in range(len(tasks))]

    def notes(self) -> list[str]:
        if not self.resumed:
            return []
        return ["Resumed from the replicates that an interrupted run had saved."]

    def clear(self) -> None:
        """Remove this run's files, and no other's."""
        assert self._folder is not None
        for path in [*self._folder.glob(self._chunk_file("*")), self._folder / self._run_file]:
            with suppress(OSError):
                path.unlink()

    def _chunk_file(self, index: int | str) -> str:
        return f"vbfit-chunk-{self._key[:TAG_LENGTH]}-{index}.json"

    def _write(self, name: str, content: dict[str, Any]) -> None:
        assert self._folder is not None
        text = encode({"key": self._key, "seed": self.seed, **content}, non_finite="constants")
        try:
            write_file(self._folder / name, lambda path: path.write_bytes(text))
        except EnvironmentFailure:
            # Another run, as it finished, may have removed the empty folder just then.
            write_file(self._folder / name, lambda path: path.write_bytes(text))

    def _load(self, index: int, division: str) -> list[Batch] | None:
        if self._folder is None:
            return None
        with suppress(OSError, ValueError, KeyError, TypeError):
            saved = json.loads((self._folder / self._chunk_file(index)).read_bytes())
            if (saved["key"], saved["seed"], saved["division"]) == (self._key, self.seed, division):
                return [_restored(batch) for batch in saved["batches"]]
        return None


def _plain(batch: Batch) -> list[Any]:
    columns = {name: column.tolist() for name, column in batch.columns.items()}
    return [batch.key, batch.labels, batch.numbers.tolist(), batch.converged.tolist(), columns]


def _restored(saved: list[Any]) -> Batch:
    key, labels, numbers, converged, columns = saved
    arrays = {name: np.array(column) for name, column in columns.items()}
    return Batch(
        key, [Label(*label) for label in labels], np.array(numbers), np.array(converged), arrays
    )

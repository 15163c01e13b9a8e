"""An output folder that changes all at once, and in which only vbfit's own files are touched.

New files are written to a hidden folder, and renaming that folder commits them. They are then
moved into place; if a kill interrupts the moves, whatever opens the folder next completes them.
"""

import errno
import json
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from vbfit.errors import EnvironmentFailure, InputError, listing

MANIFEST = ".vbfit-files.json"
_DRAFT, _COMMITTED = ".vbfit-draft-", ".vbfit-committed"
ABANDONED_AFTER_SECONDS = 3600

Writer = Callable[[Path], object]


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        if any(place.exists() and not place.is_dir() for place in (path, *path.parents)):
            raise InputError(f"{path} cannot be a folder: a file is in the way. Choose another.")
        with explained(path):
            self._finish_commit()

    def own_files(self) -> set[str]:
        return _listed(self.path / MANIFEST)

    def require_room_for(self, names: Iterable[str]) -> None:
        own = self.own_files()
        foreign = [name for name in names if name not in own and (self.path / name).exists()]
        if foreign:
            raise InputError(
                f"{self.path} holds {listing(foreign)}, which vbfit did not write and will not "
                "replace. Move it, or choose another folder with --out."
            )

    def replace(self, files: Mapping[str, Writer], keep: Iterable[str] = ()) -> None:
        """Make `files` and `keep` the whole of vbfit's output here."""
        self.require_room_for(files)
        with explained(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            self._clear_abandoned_drafts()
            draft = Path(tempfile.mkdtemp(prefix=_DRAFT, dir=self.path))
            try:
                for name, write in files.items():
                    (draft / name).parent.mkdir(exist_ok=True)
                    write(draft / name)
                listed = sorted({*files, *(self.own_files() & set(keep))})
                (draft / MANIFEST).write_text(json.dumps(listed), encoding="utf-8")
                with _undisturbed():
                    draft.rename(self.path / _COMMITTED)
                    self._finish_commit()
            finally:
                shutil.rmtree(draft, ignore_errors=True)

    def _finish_commit(self) -> None:
        committed = self.path / _COMMITTED
        if not committed.is_dir():
            return
        if (committed / MANIFEST).exists():
            names = _listed(committed / MANIFEST)
            arriving = {name for name in names if (committed / name).exists()}
            # The old files all go first, so that old and new are never seen together.
            for name in sorted(
                (self.own_files() - names) | arriving, key=lambda n: n != "result.json"
            ):
                (self.path / name).unlink(missing_ok=True)
            for name in sorted(arriving, key=lambda name: name == "result.json"):
                (self.path / name).parent.mkdir(exist_ok=True)
                (committed / name).replace(self.path / name)
            for subfolder in {Path(name).parent for name in self.own_files()} - {Path()}:
                with suppress(OSError):
                    (self.path / subfolder).rmdir()
            (committed / MANIFEST).replace(self.path / MANIFEST)
        shutil.rmtree(committed)

    def _clear_abandoned_drafts(self) -> None:
        for draft in self.path.glob(f"{_DRAFT}*"):
            if time.time() - draft.stat().st_mtime > ABANDONED_AFTER_SECONDS:
                shutil.rmtree(draft, ignore_errors=True)


def _listed(manifest: Path) -> set[str]:
    """The files in a manifest, less any that an edit has pointed outside the folder."""
    try:
        paths = [PurePosixPath(name) for name in json.loads(manifest.read_bytes())]
    except (OSError, ValueError, TypeError):
        return set()
    return {str(path) for path in paths if not path.is_absolute() and ".." not in path.parts}


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Mend that"
        raise EnvironmentFailure(
            f"Cannot write to {path}: {error.strerror or error}. {remedy}, or choose another "
            "place with --out. Any earlier output is unchanged."
        ) from None


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Hold back Ctrl-C and a polite kill until the block ends."""
    received: list[int] = []
    held = [signal.SIGINT, signal.SIGTERM] * (threading.current_thread() is threading.main_thread())
    handlers = [signal.signal(number, lambda number, _: received.append(number)) for number in held]
    try:
        yield
    finally:
        for number, handler in zip(held, handlers, strict=True):
            signal.signal(number, handler)
        for arrived in received:
            signal.raise_signal(arrived)


def write_file(path: Path, write: Writer) -> None:
    """Write one file that the user named, whole or not at all."""
    with explained(path):
        if path.exists() and not path.is_file():
            write(path)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=_DRAFT, dir=path.parent) as draft:
            write(Path(draft, path.name))
            Path(draft, path.name).replace(path)

"""A progress bar with the time remaining."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[], None]]:
    with Progress(console=Console(stderr=True), transient=True, disable=total < 2) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)

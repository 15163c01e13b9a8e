"""The two streams: the result on standard output, and everything else on standard error."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

import typer

from vbfit.errors import EnvironmentFailure

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_COLOURS = {"Error": "red", "Warning": "yellow"}


def harmless(text: object) -> str:
    """Text with its control characters spelt out, so that a label cannot steer the terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def say(text: str, heading: str | None = None) -> None:
    prefix = typer.style(f"{heading}: ", fg=_COLOURS.get(heading), bold=True) if heading else ""
    try:
        typer.echo(prefix + harmless(text), err=True)
    except BrokenPipeError:
        _discard(sys.stderr)


@contextmanager
def standard_output(for_people: bool = False) -> Iterator[TextIO]:
    """Where the result goes. A reader that closes the pipe has had all that it wanted."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding=None if for_people else "utf-8", errors="replace")
    try:
        yield sys.stdout
        sys.stdout.flush()
    except OSError as error:
        _discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise EnvironmentFailure(f"Cannot write the result: {error.strerror}.") from None


def _discard(stream: TextIO) -> None:
    # Python flushes the stream again at exit, and would complain then.
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())

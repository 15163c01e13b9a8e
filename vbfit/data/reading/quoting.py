"""Undoing two things that spreadsheets do with quotes, without changing any line's number."""

import re

from vbfit.data.reading.dialect import HEAD_BYTES, HEADER_LINES

MOST_HEADER_LINES = 30
_WHOLLY_QUOTED = re.compile(r'"((?:[^"]|"")*)"[,;\t ]*')
_NUMBER_CELL = re.compile(r'(?:^|[,;\t|])"?[+-]?\d[\d.]*"?(?=$|[,;\t|])')


def without_stray_quoting(text: bytes) -> bytes:
    """The very same object if there is nothing to undo."""
    if b'"' not in text[:HEAD_BYTES]:
        return text
    return _header_on_one_line(_lines_unquoted(text))


def _lines_unquoted(text: bytes) -> bytes:
    """A CSV file that was opened as a single column and saved again has each line as one cell."""
    head = [line for line in _head(text) if line.strip()]
    quoted = [found[1] for line in head if (found := _WHOLLY_QUOTED.fullmatch(line))]
    if 2 * sum(bool(re.search(r"[,;\t|]", line)) for line in quoted) <= len(head):
        return text
    if not any(re.search(r"[^\W\d].*[,;\t|]", line) for line in quoted):
        return text  # One column of decimal commas.
    lines = text.decode().split("\n")
    return "\n".join(map(_unquoted, lines)).encode()


def _unquoted(line: str) -> str:
    found = _WHOLLY_QUOTED.fullmatch(line)
    return found[1].replace('""', '"') if found else line


def _header_on_one_line(text: bytes) -> bytes:
    """A line break inside a quoted header becomes a space, and an empty line above."""
    lines = _head(text)
    joined: list[str] = []
    at = 0
    while at < len(lines) and not _NUMBER_CELL.search(lines[at]):
        end = at + 1
        while "".join(lines[at:end]).count('"') % 2 and end < at + MOST_HEADER_LINES:
            end += 1
        if end >= len(lines) or "".join(lines[at:end]).count('"') % 2:
            break
        joined += [""] * (end - at - 1) + [" ".join(lines[at:end])]
        at = end
    if joined == lines[:at]:
        return text
    return "\n".join(joined).encode() + b"\n" + text.split(b"\n", at)[-1]


def _head(text: bytes) -> list[str]:
    return text[:HEAD_BYTES].decode(errors="ignore").split("\n")[:HEADER_LINES]

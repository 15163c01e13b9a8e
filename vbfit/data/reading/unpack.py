"""From a path to text in UTF-8: standard input, archives, workbooks and encodings."""

import codecs
import gzip
import io
import sys
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from vbfit import limits
from vbfit.data.options import FileOptions
from vbfit.errors import InputError, listing, suggestion

DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".dat", ".txt", ".gz")
MOST_LAYERS = 3
BLOCK = 1 << 24
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_bytes(path: str) -> bytes:
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError(
                "The data are to come from standard input, but nothing is piped to it."
            )
        return sys.stdin.buffer.read()
    try:
        return Path(path).read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {path}: {reason}. Check the path.") from None


def as_text(content: bytes, source: str, options: FileOptions, notes: list[str]) -> bytes:
    """The table in a file as UTF-8, with every line ended by one line feed."""
    try:
        for _ in range(MOST_LAYERS):
            if content.startswith(b"\x1f\x8b"):
                content = _gunzipped(content)
            elif content.startswith(b"PK\x03\x04"):
                content = _unzipped(content, source, options, notes)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{source} cannot be unpacked ({error}). Fetch or save it again."
        ) from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source} is an old .xls workbook, or is locked. Save it as .xlsx or CSV."
        )
    text = _as_utf8(content, source, options.encoding, notes)
    if b"\0" in text:
        raise InputError(f"{source} is not a text file. Save it as CSV, or state data.encoding.")
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.rstrip(b"\x1a")


def _gunzipped(content: bytes) -> bytes:
    # The size in a gzip trailer cannot be trusted, so it is measured before anything is kept.
    with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        while stream.read(BLOCK):
            limits.UNPACKED_BYTES.enforce(stream.tell())
    return gzip.decompress(content)


def _unzipped(content: bytes, source: str, options: FileOptions, notes: list[str]) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.UNPACKED_BYTES.enforce(sum(entry.file_size for entry in archive.infolist()))
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            from vbfit.data.reading.workbook import sheet_as_csv

            return sheet_as_csv(content, source, options, notes)
        if "content.xml" in names and "mimetype" in names:
            raise InputError(f"{source} is an OpenDocument file. Save it as .xlsx or CSV.")
        member = archive.getinfo(_member(names, source, options.member))
        with archive.open(member) as stream:
            return stream.read(member.file_size)


def _member(names: list[str], source: str, wanted: str | None) -> str:
    files = [name for name in names if name[-1] != "/" and PurePosixPath(name).name[0] != "."]
    if wanted is not None:
        for name in files:
            if wanted in (name, PurePosixPath(name).name):
                return name
        raise InputError(f"{source} holds no '{wanted}'. {suggestion(wanted, files)}")
    # A download's disclaimer is a .txt file, which loses to the .csv beside it.
    by_suffix = ([name for name in files if name.lower().endswith(s)] for s in DATA_SUFFIXES)
    found = next(filter(None, by_suffix), files)
    if len(found) != 1:
        raise InputError(
            f"{source} holds {listing(found) or 'no file'}. Name one with data.member."
        )
    return found[0]


def _as_utf8(content: bytes, source: str, encoding: str | None, notes: list[str]) -> bytes:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:400]
    if marked is None and encoding is None and head.count(b"\0") > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(b"\0") > head[::2].count(b"\0") else "utf-16-be"
    chosen = marked or encoding
    if chosen is None and content.isascii():
        return content
    try:
        return content.decode(chosen or "utf-8").replace("\ufeff", "").encode()
    except UnicodeError as error:
        if chosen is not None:
            raise InputError(
                f"{source} is not valid {chosen} ({error}). Check data.encoding."
            ) from None
    notes.append(
        f"{source} is not UTF-8, so it was read as Windows-1252. If its labels look wrong, state "
        "data.encoding."
    )
    return content.decode("cp1252", errors="replace").encode()

"""What keeps the reading of a very large file close to the speed of pandas alone."""

import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from vbfit.arrays import by_blocks

LARGE_BYTES = 1 << 23


def occurrences(text: bytes, character: str, start: int = 0) -> int:
    """Several times faster than `bytes.count`."""
    codes = np.frombuffer(text, dtype=np.uint8)[start:]
    wanted = ord(character)
    return int(sum(by_blocks(lambda part: np.count_nonzero(codes[part] == wanted), len(codes))))


def same_on_disk(path: str, content: bytes, text: bytes) -> Path | None:
    """The file, if it is large and is this very text: pandas reads only files on several cores."""
    if path == "-" or len(text) < LARGE_BYTES or not Path(path).is_file():
        return None
    if text is content:
        return Path(path)
    only_line_ends = len(content) - len(text) == occurrences(content, "\r")
    return Path(path) if only_line_ends and content.isascii() else None


def digest_meanwhile(content: bytes) -> Callable[[], str]:
    """The SHA-256, worked out on another core while the table is being checked."""
    thread = ThreadPoolExecutor(1)
    digest = thread.submit(lambda: hashlib.sha256(content).hexdigest())
    thread.shutdown(wait=False)
    return digest.result

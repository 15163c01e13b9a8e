"""Users' text made harmless, so that a label cannot steer a terminal or spoil a file."""

import re

_CONTROL = r"\x7f-\x9f\u202a-\u202e\u2066-\u2069"
# Python holds each byte of a file's name that it cannot decode as a lone surrogate.
_UNDECODED = r"\ud800-\udfff"
_UNPRINTABLE = re.compile(rf"[\x00-\x09\x0b-\x1f{_CONTROL}{_UNDECODED}]")
_CONTROL_IN_JSON = re.compile(f"[{_CONTROL}]")
_UNDECODED_BYTE = re.compile(f"[{_UNDECODED}]")


def spelt_out(text: object) -> str:
    r"""Text with its undecoded bytes, and its control characters but the line break, escaped.

    >>> print(spelt_out("\x1b[2J caf\udce9"))
    \x1b[2J caf\xe9
    """
    return _UNPRINTABLE.sub(_escape, str(text))


def encodable(content: object) -> object:
    """Nested lists and dicts with undecoded bytes escaped, since UTF-8 cannot hold them."""
    if isinstance(content, str):
        return _UNDECODED_BYTE.sub(_escape, content)
    if isinstance(content, dict):
        return {encodable(key): encodable(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [encodable(item) for item in content]
    return content


def escaped_json(text: str) -> str:
    """The same JSON, with escapes for the control characters that JSON allows bare."""
    return _CONTROL_IN_JSON.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def _escape(found: re.Match[str]) -> str:
    if "\udc80" <= found[0] <= "\udcff":
        return f"\\x{ord(found[0]) - 0xDC00:02x}"
    return found[0].encode("unicode_escape").decode()

"""ASCII for the signs that a stream's encoding lacks, as an error handler for any codec."""

import codecs
import re
import unicodedata

STAND_INS = "vbfit.stand_ins"

_SIGNS = {
    "Δ": "d",
    "Σ": "sum",
    "−": "-",
    "–": "-",
    "—": "-",
    "─": "-",
    "·": "*",
    "×": "x",
    "≈": "~",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "±": "+/-",
    "√": "sqrt",
    "∞": "inf",
    "→": "->",
    "½": "1/2",
    "…": "...",
    "′": "'",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
}
_RAISED = re.compile("[⁰¹²³⁴-⁹⁺⁻ⁿˣᵀ]+")
_LOWERED = re.compile("[₀-₉]+")
_GREEK = "GREEK SMALL LETTER "


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    """What to write for the first character that failed, and where to go on from.

    >>> "ΔAIC ≈ φ·yr⁻¹, Łeba".encode("ascii", STAND_INS)
    b'dAIC ~ phi*yr^-1, \\\\u0141eba'
    """
    assert isinstance(error, UnicodeEncodeError)
    for pattern, prefix in ((_RAISED, "^"), (_LOWERED, "")):
        if found := pattern.match(error.object, error.start):
            return prefix + unicodedata.normalize("NFKC", found[0]).replace("−", "-"), found.end()
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    if character in _SIGNS:
        text = _SIGNS[character]
    elif name.startswith(_GREEK):
        # Unicode spells lambda without its b.
        text = name.removeprefix(_GREEK).lower().replace("lamda", "lambda")
    else:
        # An escape keeps two labels apart, where a question mark would not.
        text = character.encode("ascii", "backslashreplace").decode()
    return text, error.start + 1


codecs.register_error(STAND_INS, _stand_in)

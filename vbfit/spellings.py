"""The ways in which people write the words that a spec offers a choice of."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, Literal, get_args, get_origin

# In the singular, since a plural's s is taken off first.
OTHER_SPELLINGS = {
    "mm": ("millimetre", "millimeter"),
    "cm": ("centimetre", "centimeter"),
    "m": ("metre", "meter"),
    "in": ("inch", "inche"),
    "g": ("gram", "gramme"),
    "kg": ("kilogram", "kilogramme", "kilo"),
    "year": ("yr", "y"),
    "month": ("mo", "mth"),
    "week": ("wk",),
    "day": ("d",),
    "lognormal": ("log-normal",),
    "lbfgsb": ("l-bfgs-b",),
    "vb": ("von-bertalanffy", "vbgf"),
}


def as_meant(given: Any, choices: Iterable[str]) -> Any:
    """The choice that a word stands for. Anything else comes back as it was.

    >>> [as_meant(word, ["mm", "cm"]) for word in ("CM", "Millimeters", "feet")]
    ['cm', 'mm', 'feet']
    """
    if not isinstance(given, str):
        return given
    word = re.sub(r"[ _]", "-", given.strip().casefold())
    # "ms" is no plural of m.
    forms = {word, word.removesuffix("s") if len(word) > 2 else word}
    for choice in choices:
        if forms & {choice.casefold(), *OTHER_SPELLINGS.get(choice, ())}:
            return choice
    return given


def as_annotated(given: Any, annotation: Any) -> Any:
    """A field's value, or a mapping's keys, in the words that the field's type lists."""
    if get_origin(annotation) is dict and isinstance(given, dict):
        choices = list(_words_of(get_args(annotation)[0]))
        respelt = {as_meant(key, choices): value for key, value in given.items()}
        # Two spellings of one key stay apart, so that one is refused and neither is lost.
        return respelt if len(respelt) == len(given) else given
    return as_meant(given, _words_of(annotation))


def _words_of(annotation: Any) -> Iterator[str]:
    if get_origin(annotation) is Literal:
        yield from (word for word in get_args(annotation) if isinstance(word, str))
    else:
        for part in get_args(annotation):
            yield from _words_of(part)

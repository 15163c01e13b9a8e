"""Which column plays which role, from the usual names or the spec."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from vbfit.data.options import FileOptions
from vbfit.errors import InputError, listing, suggestion

# A header is matched without its case, accents, punctuation and unit.
USUAL_NAMES = {
    "age": "age ages otoage otolithage scaleage finalage agerings rings individualage decimalage "
    "alder alter edad idade leeftijd",
    "length": "length lengths len tl fl sl pcl totallength forklength standardlength meanlength "
    "meanlen meantl meanfl lengthmean "
    "lngt lngtclas lngtclass lengthclass longueur longitud talla lengde lange laenge lengte",
    "year": "year yr surveyyear sampleyear annee ano jahr jaar aar",
    "date": "date capturedate catchdate sampledate samplingdate datum fecha dato",
    "count": "count counts n number freq frequency nfish noatalk canoatlngt noatlngt "
    "numberatlength",
    "mass": "mass weight wt wgt bodymass bodyweight meanmass meanweight indwgt individualweight "
    "poids peso gewicht vekt",
    "sd": "sd std stdev stddev standarddeviation lengthsd sdlength sdlen sdtl tlsd sdfl flsd",
}
ROLE_OF_NAME = {name: role for role, names in USUAL_NAMES.items() for name in names.split()}
UNITS = {
    "length": {"mm": "mm", "cm": "cm", "m": "m", "in": "in", "inch": "in", "inches": "in"},
    "mass": {"g": "g", "kg": "kg", "grams": "g"},
    "age": {
        **dict.fromkeys(["y", "yr", "yrs", "year", "years", "ans", "jahre"], "year"),
        **dict.fromkeys(["wk", "week", "weeks"], "week"),
        **dict.fromkeys(["mo", "month", "months"], "month"),
        **dict.fromkeys(["d", "day", "days", "dph", "dah"], "day"),
    },
}
UNITS["sd"] = UNITS["length"]
LONGEST_HEADER = 80
NO_AGES = "vbfit fits aged fish, and cannot estimate growth from a length-frequency table alone."


def plain(header: str) -> str:
    """A header's letters and digits alone.

    >>> plain(" Année (AD) ")
    'anneead'
    """
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", header).casefold())


@lru_cache(maxsize=4096)
def recognise(header: str) -> tuple[str | None, str | None]:
    """The role and the unit that a header names.

    >>> recognise("Length (mm)"), recognise("age_days"), recognise("station")
    (('length', 'mm'), ('age', 'day'), (None, None))
    """
    name = plain(header)
    if name in ROLE_OF_NAME:
        return ROLE_OF_NAME[name], None
    for role, units in UNITS.items():
        for suffix, unit in units.items():
            # A unit of one letter must stand apart, or "aged" would be an age in days.
            if len(suffix) == 1 and not re.search(rf"(?i)[\W_]{suffix}\W*$", header):
                continue
            stem = name.removesuffix(suffix)
            if role in (ROLE_OF_NAME.get(stem), ROLE_OF_NAME.get(stem.removesuffix("in"))):
                return role, unit
    without_brackets = plain(re.sub(r"[(\[].*[)\]]", "", header))
    return ROLE_OF_NAME.get(without_brackets), None


def holds_numbers(header: str, options: FileOptions) -> bool:
    """Whether to parse a column as numbers. Others stay text, so station 007 keeps its name."""
    roles = [role for role, name in options.columns.items() if plain(name or "") == plain(header)]
    return (roles[0] if roles else recognise(header)[0]) not in (None, "date")


def roles_among(names: Sequence[str], options: FileOptions) -> int:
    """How many roles a line names, which is the mark of a header."""
    stated = {plain(header): role for role, header in options.columns.items() if header}
    short = [name for name in names if 0 < len(name) <= LONGEST_HEADER and not name[0].isdigit()]
    return len({stated.get(plain(name)) or recognise(name)[0] for name in short} - {None})


class Columns:
    """The headers of one table, looked up by role or by name."""

    def __init__(
        self, headers: Sequence[str], options: FileOptions, source: str, reserved: str | None = None
    ) -> None:
        self.headers, self.source = list(headers), source
        self._stated: dict[str, str | None] = {
            role: name and self._named(name, f"data.columns.{role}")
            for role, name in options.columns.items()
        }
        self._taken = set(self._stated.values())
        if reserved is not None:
            self._taken.add(self._named(reserved, "weights.column"))
        self.used: dict[str, str] = {}

    def candidates(self, role: str) -> list[str]:
        if role in self._stated:
            return list(filter(None, [self._stated[role]]))
        return [h for h in self.headers if recognise(h)[0] == role and h not in self._taken]

    def has(self, name: str) -> bool:
        """Whether there is a column with this role or this header."""
        return bool(self.matching(name) or (name in USUAL_NAMES and self.candidates(name)))

    def for_role(self, role: str) -> str:
        found = self.candidates(role)
        if not found and role == "age" and self.candidates("length"):
            raise InputError(
                f"{self.source} has lengths but no ages among {listing(self.headers, most=20)}. "
                f"{NO_AGES} If a column does hold ages, name it: data.columns: {{age: HEADER}}."
            )
        if not found:
            raise InputError(
                f"{self.source} has no {role} column among {listing(self.headers, most=20)}. "
                f"If one of them is the {role}, name it: data.columns: {{{role}: HEADER}}."
            )
        if len(found) > 1:
            raise InputError(
                f"{self.source} has {len(found)} columns that could be the {role}: "
                f"{listing(found)}. Choose one: data.columns: {{{role}: {found[0]}}}."
            )
        self.used[role] = found[0]
        return found[0]

    def find(self, name: str, key: str) -> str:
        """The header meant by a role or a header, given under the spec's `key`."""
        if name in USUAL_NAMES and self.candidates(name):
            exact = name in self.headers and name not in self._stated
            return name if exact else self.for_role(name)
        return self._named(name, key)

    def matching(self, name: str) -> list[str]:
        if name in self.headers:
            return [name]
        return [header for header in self.headers if plain(header) == plain(name)]

    def _named(self, name: str, key: str) -> str:
        matches = self.matching(name)
        if len(matches) > 1:
            raise InputError(f"{key}: '{name}' could be {listing(matches)}. Spell it exactly.")
        if not matches:
            raise InputError(
                f"{key}: {self.source} has no column '{name}'. {suggestion(name, self.headers)}"
            )
        return matches[0]

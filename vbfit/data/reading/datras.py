"""ICES DATRAS downloads: Exchange files, tables of CA records, SMALK and the CPUE products."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from vbfit.arrays import Floats
from vbfit.data.columns import plain
from vbfit.data.options import FileOptions
from vbfit.data.reading.age_tables import melted, numbered_headers
from vbfit.data.reading.delimited import read_delimited
from vbfit.data.table import CLASS_WIDTH, UNUSABLE, Catches, Table
from vbfit.data.values import as_text, parse_numbers, texts_of
from vbfit.errors import InputError

# The names that each field has had, oldest first.
FIELDS = {
    "record": "RecordType RecordHeader",
    "length": "LngtClas LngtClass LengthClass",
    "code": "LngtCode LengthCode",
    "age": "Age AgeRings IndividualAge",
    "number": "NoAtALK CANoAtLngt HLNoAtLngt NoAtLngt NumberAtLength",
    "sex": "Sex IndividualSex SpeciesSex",
    "plus": "PlusGr AgePlusGroup",
    "raising": "SubFactor SubsamplingFactor",
    "species": "SpecCode SpeciesCode",
    "aphia": "Valid_Aphia ValidAphiaID AphiaID",
    "validity": "HaulVal HaulValidity",
    "minutes": "HaulDur HaulDuration",
    "ship": "Ship Platform",
    "station": "StNo StationName",
    "haul": "HaulNo HaulNumber",
    "cpue": "CPUE_number_per_hour",
    "area": "SubArea Area",
}
HAUL_FIELDS = ("year", "quarter", "country", "ship", "gear", "station", "haul")
# For each length code: millimetres in the unit that it is written in, and in its class.
LENGTH_CODES = {".": (1, 1), "0": (1, 5), "1": (10, 10), "2": (10, 20), "5": (10, 50)}
TITLE_BYTES = 2000
PLUS_CODE = "9"
WORMS_OF_TSN = {"161722": "126417", "172902": "127143"}
_BLOCK_HEADER = re.compile(rb'^"?Record(?:Type|Header)\b', re.MULTILINE | re.IGNORECASE)


class Fields(NamedTuple):
    """A table's fields by what they mean, whatever this layout calls them."""

    table: Table

    def header(self, field: str) -> str | None:
        headers = {plain(header): header for header in self.table.frame.columns}
        names = map(plain, FIELDS.get(field, field).split())
        return next((headers[name] for name in names if name in headers), None)

    def has(self, *fields: str) -> bool:
        return all(map(self.header, fields))

    def required(self, field: str) -> pd.Series:
        if (header := self.header(field)) is None:
            names = " or ".join(FIELDS.get(field, field).split())
            raise InputError(
                f"{self.table.source} has DATRAS records with no {names}. Download it again."
            )
        return self.table.frame[header]

    def text(self, field: str) -> np.ndarray:
        if not self.has(field):
            return np.full(len(self.table.frame), "", dtype=object)
        return texts_of(self.required(field))

    def numbers(self, field: str) -> Floats:
        column = self.required(field)
        values, unreadable = parse_numbers(column, (), self.table.decimal)
        if unreadable is not None:
            row = int(unreadable.argmax())
            raise InputError(
                f"{self.table.place(row)}, column '{column.name}': '{column.iloc[row]}' is not a "
                "number. Correct it, or write -9."
            )
        return values.astype(float)

    def identity(self, fields: Sequence[str] = HAUL_FIELDS) -> np.ndarray:
        parts = pd.MultiIndex.from_arrays([self.text(field) for field in fields])
        codes, distinct = parts.factorize()
        return np.array([":".join(each) for each in distinct], dtype=object)[codes]

    def species(self) -> np.ndarray:
        codes, aphia = (
            pd.Series(self.text("species"), dtype=object).replace(WORMS_OF_TSN),
            self.text("aphia"),
        )
        return np.where(aphia == "", codes, aphia)

    def classes(self) -> tuple[Floats, Floats, np.ndarray]:
        """Each row's lower bound and width in mm, NaN if it has none, and its length code."""
        codes, written = pd.factorize(self.required("code"))
        names = [as_text(code).removesuffix(".0") for code in written] + [""]
        unit, width = np.array([LENGTH_CODES.get(name, (np.nan, np.nan)) for name in names])[
            codes
        ].T
        return self.numbers("length") * unit, width, np.array(names, dtype=object)[codes]


def is_exchange(text: bytes) -> bool:
    return _BLOCK_HEADER.search(text[:TITLE_BYTES]) is not None


def read_exchange(text: bytes, source: str, options: FileOptions) -> Table:
    starts = [match.start() for match in _BLOCK_HEADER.finditer(text)]
    blocks: dict[str, list[Table]] = {"HH": [], "HL": [], "CA": []}
    lines = text.count(b"\n", 0, starts[0])
    for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
        block = read_delimited(text[start:end], source, options, lines)
        lines += text.count(b"\n", start, end)
        kinds = set(Fields(block).text("record"))
        if len(kinds) > 1:
            raise InputError(
                f"{block.place(0)}: records of several types follow one header. Download it again."
            )
        blocks.get(kinds.pop() if kinds else "", []).append(block)
    hauls, lengths, aged = (Table.joined(tables) if tables else None for tables in blocks.values())
    table = aged or Table(pd.DataFrame(), source)
    table.catches = _catches(Fields(hauls), Fields(lengths)) if hauls and lengths else None
    if aged is None:
        return table
    if hauls and Fields(hauls).has("month", "day"):
        dates = Fields(hauls).identity(("year", "month", "day"))
        by_haul = dict(
            zip(Fields(hauls).identity(), (date.replace(":", "-") for date in dates), strict=True)
        )
        aged.frame["date"] = pd.Series(Fields(aged).identity(), aged.frame.index).map(by_haul)
    return aged_fish(aged)


def _catches(hauls: Fields, lengths: Fields) -> Catches:
    valid = (hauls.text("validity") == "V") & (
        (hauls.numbers("minutes") > 0) | (hauls.text("datatype") == "C")
    )
    with np.errstate(divide="ignore"):
        per_hour = np.where(hauls.text("datatype") == "C", 1.0, 60 / hauls.numbers("minutes"))
    effort = hauls.table.frame.assign(haul=hauls.identity(), per_hour=per_hour)[
        valid
    ].drop_duplicates("haul")
    lower, width, _ = lengths.classes()
    raising = np.nan_to_num(lengths.numbers("raising"), nan=1) if lengths.has("raising") else 1
    catch = pd.DataFrame(
        {
            "haul": lengths.identity(),
            "species": lengths.species(),
            "length": lower,
            CLASS_WIDTH: width,
        }
    )
    catch["cpue"] = (
        lengths.numbers("number")
        * raising
        * catch["haul"].map(effort.set_index("haul")["per_hour"])
    )
    return Catches(effort, catch.dropna())


def product_catches(table: Table) -> Catches | None:
    """A CPUE product: its rows are for a haul or an area, with zeros for an empty one."""
    fields = Fields(table)
    if not fields.has("cpue", "length"):
        return None
    unit = fields.identity(HAUL_FIELDS if fields.has("haul") else ("year", "quarter", "area"))
    catch = pd.DataFrame(
        {"haul": unit, "length": fields.numbers("length"), "cpue": fields.numbers("cpue")}
    )
    if fields.has("aphia") or fields.has("species"):
        catch["species"] = fields.species()
    about_catch = [fields.header(field) for field in ("length", "cpue", "aphia", "species", "sex")]
    effort = table.frame.drop(columns=[*filter(None, about_catch), "Species"], errors="ignore")
    return Catches(effort.assign(haul=unit).drop_duplicates("haul"), catch.dropna())


def aged_fish(table: Table) -> Table:
    """CA records or a SMALK with lengths at class midpoints in mm; any other table as it is."""
    fields = Fields(table)
    wide = {h: age for h, age in numbered_headers(table).items() if plain(h).startswith("age")}
    is_smalk = fields.has("length", "quarter") and (
        fields.has("age", "CANoAtLngt") or len(wide) > 1
    )
    if CLASS_WIDTH in table.frame or not (fields.has("length", "code", "age") or is_smalk):
        return table
    if not fields.has("age"):
        fields = Fields(melted(table, wide, "Age", "CANoAtLngt", skip=("0",)))
    frame = table.frame
    species = (
        fields.species() if fields.has("aphia") or fields.has("species") else fields.text("Species")
    )
    if fields.has("code"):
        lower, width, code = fields.classes()
    else:
        lower, code = fields.numbers("length"), np.full(len(frame), "")
        width = pd.Series(lower).groupby(species).transform(_usual_width).to_numpy()
    plus, age = fields.text("plus"), pd.to_numeric(fields.text("age"), errors="coerce")
    is_plus = (plus == "+") | (age >= pd.to_numeric(plus, errors="coerce"))
    table.mark(UNUSABLE, "a plus group, which has only a least age", is_plus)
    table.mark(UNUSABLE, "a plus group, which has only a least length", code == PLUS_CODE)
    table.mark(UNUSABLE, "an unknown length code", np.isnan(width) & (code != PLUS_CODE))

    pairs = set(zip(fields.text("species"), species, strict=True))
    table.synonyms["species"] = WORMS_OF_TSN | {old: new for old, new in pairs if old}
    frame[fields.required("length").name] = lower + width / 2
    frame[CLASS_WIDTH], frame["species"] = width, species
    if fields.has("haul"):
        frame["haul"] = fields.identity()
    if fields.has("sex") and plain(str(fields.header("sex"))) != "sex":
        frame["sex"] = fields.text("sex")
    table.units |= {"length": "mm", "mass": "g"}
    table.notes.append(
        f"Read {table.source} as DATRAS records, with lengths at class midpoints in mm."
    )
    return table


def _usual_width(bounds: pd.Series) -> float:
    """SMALK does not state its classes, so take the widest that nearly all its lengths fit."""
    return next(
        width for width in (10, 5, 1) if width == 1 or (bounds.dropna() % width == 0).mean() > 0.95
    )

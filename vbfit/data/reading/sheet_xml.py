"""What a workbook's XML shows that its reader does not: how far a sheet reaches, and odd cells.

The reader sets memory aside for the whole rectangle round a sheet's cells, so one stray cell in a
far corner could exhaust it. It also gives errors, and formulas that have no value, as blanks.
"""

import re
import zipfile
from dataclasses import dataclass, field
from itertools import islice
from xml.etree import ElementTree
from xml.parsers import expat

Cell = tuple[int, int]
"""A row and a column, counted from 0."""

FIRST_CELLS = 2_000
LAST_BYTES = 100_000
_FILLED = rb'([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)'
_FILLED_CELL = re.compile(rb' r="' + _FILLED)
_ERROR = re.compile(rb' t="e"[^>]*>(?:<(?:\w+:)?f\b[^>]*>(?:[^<]*</(?:\w+:)?f>)?)?<[\w:]+>(#[^<]*)')
_FORMULA_TAG = re.compile(rb"f(?<=[<:]f)\b")
_UNSAVED_FORMULA = re.compile(
    rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
    rb"(?P<empty><(?:\w+:)?v\s*(?:/>|></(?:\w+:)?v>))?\s*</(?:\w+:)?c>"
)


@dataclass
class SheetScan:
    rows: int = 0
    columns: int = 0
    errors: dict[Cell, str] = field(default_factory=dict)
    unsaved_formulas: list[Cell] = field(default_factory=list)


def scan_xlsx(archive: zipfile.ZipFile, sheet: str) -> SheetScan:
    xml = archive.read(_part_of(archive, sheet))
    scan = SheetScan(*_extent(xml))
    for error in _ERROR.finditer(xml):
        if place := _cell_at(xml, xml.rfind(b"<", 0, error.start())):
            scan.errors[place] = error[1].decode()
    # A search that starts at each f is several times quicker than one that starts at each tag.
    for tag in _FORMULA_TAG.finditer(xml):
        if formula := _UNSAVED_FORMULA.match(xml, xml.rfind(b"<", 0, tag.start())):
            start = xml.rfind(b"<", 0, formula.start())
            gives_empty_text = formula["empty"] and b't="str"' in xml[start : formula.start()]
            if not gives_empty_text and (place := _cell_at(xml, start)):
                scan.unsaved_formulas.append(place)
    return scan


def _extent(xml: bytes) -> Cell:
    """The last filled row and column. The two ends of the XML nearly always show them."""
    cells = [cell.groups() for cell in islice(_FILLED_CELL.finditer(xml), FIRST_CELLS)]
    cells += _FILLED_CELL.findall(xml, len(xml) - LAST_BYTES)
    letters = max((cell[0] for cell in cells), key=_column_number, default=b"")
    row = max((int(cell[1]) for cell in cells), default=0)
    column = _column_number(letters)
    further_right = _beyond(letters, rb"[A-Z]")
    further_down = _beyond(b"%d" % row, rb"\d")
    outside = rb' r="(?=(?:%s)\d|[A-Z]+(?:%s)")' % (further_right, further_down)
    for cell in re.finditer(outside + _FILLED, xml):
        column = max(column, _column_number(cell[1]))
        row = max(row, int(cell[2]))
    return row, column


def _beyond(name: bytes, symbol: bytes) -> bytes:
    """A pattern for the names that are longer than this one, or as long and later in order.

    >>> [bool(re.fullmatch(_beyond(b"25", b"[0-9]"), n)) for n in (b"9", b"25", b"26", b"100")]
    [False, False, True, True]
    """
    patterns = [b"%s{%d,}" % (symbol, len(name) + 1)]
    for at, character in enumerate(name):
        patterns.append(b"%s(?![0-%c])%s{%d}" % (name[:at], character, symbol, len(name) - at))
    return b"|".join(patterns)


def _part_of(archive: zipfile.ZipFile, sheet: str) -> str:
    """The name of the sheet's XML in the archive."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
    link_id = next(value for key, value in entry.items() if key.endswith("}id"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
    part = "xl/" + target.removeprefix("/").removeprefix("xl/")
    return next(name for name in archive.namelist() if name.casefold() == part.casefold())


def _cell_at(xml: bytes, start: int) -> Cell | None:
    cell = _FILLED_CELL.search(xml, start, xml.find(b">", start) + 1)
    return None if cell is None else (int(cell[2]) - 1, _column_number(cell[1]) - 1)


def _column_number(letters: bytes) -> int:
    """
    >>> _column_number(b"A"), _column_number(b"XFD")
    (1, 16384)
    """
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def scan_ods(archive: zipfile.ZipFile) -> dict[str, SheetScan]:
    """Every sheet, since the reader loads them all on opening the file."""
    scanner = _OdsScanner()
    parser = expat.ParserCreate()
    parser.StartElementHandler = scanner.start
    with archive.open("content.xml") as content:
        parser.ParseFile(content)
    return scanner.sheets


class _OdsScanner:
    """OpenDocument writes a run of like rows or cells once, with the number of repeats."""

    def __init__(self) -> None:
        self.sheets: dict[str, SheetScan] = {}
        self._sheet = SheetScan()
        self._rows_passed = 0
        self._columns_passed = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._sheet = self.sheets.setdefault(attributes.get("table:name", ""), SheetScan())
            self._rows_passed = 0
        elif tag == "table:table-row":
            self._rows_passed += int(attributes.get("table:number-rows-repeated", 1))
            self._columns_passed = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._columns_passed += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes or "office:value" in attributes:
                self._sheet.rows = self._rows_passed
                self._sheet.columns = max(self._sheet.columns, self._columns_passed)

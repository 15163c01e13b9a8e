"""What a workbook's XML shows that its reader does not: how far a sheet reaches, and odd cells.

The reader sets memory aside for the whole rectangle round a sheet's cells, so one stray cell in a
far corner could exhaust it. It also gives errors, and formulas that have no value, as blanks.
"""

import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.parsers import expat

Cell = tuple[int, int]
"""A row and a column, counted from 0."""

_FILLED_CELL = re.compile(rb' r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_ERROR = re.compile(rb' t="e"[^>]*>(?:<(?:\w+:)?f\b[^>]*>(?:[^<]*</(?:\w+:)?f>)?)?<[\w:]+>(#[^<]*)')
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
    scan = SheetScan()
    letters = set()
    row_numbers = set()
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        row_numbers.add(cell[2])
    scan.columns = max(map(_column_number, letters), default=0)
    scan.rows = max(map(int, row_numbers), default=0)
    for error in _ERROR.finditer(xml):
        if place := _cell_at(xml, xml.rfind(b"<", 0, error.start())):
            scan.errors[place] = error[1].decode()
    if b"<f" in xml or b":f" in xml:
        for formula in _UNSAVED_FORMULA.finditer(xml):
            start = xml.rfind(b"<", 0, formula.start())
            gives_empty_text = formula["empty"] and b't="str"' in xml[start : formula.start()]
            if not gives_empty_text and (place := _cell_at(xml, start)):
                scan.unsaved_formulas.append(place)
    return scan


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

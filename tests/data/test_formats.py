"""R files, workbooks and Parquet give what the same simulated fish give as CSV."""

import bz2
import gzip
import io
import lzma
import re
import shlex
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import vbfit
from tests.support import CASES, ROOT, fit_one, overrides_of, remedies, value
from vbfit import limits
from vbfit.data.options import DataOptions
from vbfit.data.reading import sheet_xml
from vbfit.data.reading.files import read_fish

FORMATS = ROOT / "tests" / "formats"
CLEAN = pd.read_csv(CASES / "clean.csv")
FISH = [["age", "length"], *CLEAN[["age", "length"]].values.tolist()]
SITES = ["Møre", "007"] * 45
DATES = pd.date_range("2020-01-01", periods=90)
SAME_FISH = [
    *("gzip.rds", "plain.rds", "ascii.rds", "bzip2.rda", "xz.RData", "workspace.RData"),
    *("odd_columns.rds", "fish.xls", "fish.ods"),
]


def read(path, **options):
    return read_fish(DataOptions(path=str(path), **options))


def assert_clean_fit(path, **overrides):
    result = vbfit.fit({"model": "vb"}, path, overrides=overrides)
    assert value(result, "Linf") == pytest.approx(495.00, abs=0.005)
    return result


def assert_all_columns(frame):
    assert frame.age[:90].tolist() == CLEAN.age.tolist()
    assert frame.length[:90].astype(float).tolist() == CLEAN.length.tolist()
    assert frame.site[:90].tolist() == SITES
    assert frame.date[:90].tolist() == DATES.strftime("%Y-%m-%d").tolist()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def saved(tmp_path):
    """A file with no suffix to tell its format by."""

    def save(content):
        (tmp_path / "fish").write_bytes(content)
        return tmp_path / "fish"

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(sheets, hidden=()):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title in hidden else "visible"
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "fish.xlsx")
        return tmp_path / "fish.xlsx"

    return save


@pytest.fixture
def parquet():
    pytest.importorskip("pyarrow")
    return CLEAN.assign(site=pd.Categorical(SITES), date=DATES).to_parquet()


@pytest.mark.parametrize("name", SAME_FISH)
def test_numbers_labels_and_dates_arrive_unchanged(name, saved):
    path = saved((FORMATS / name).read_bytes())
    assert_all_columns(read(path).frame)
    assert_clean_fit(path)


def test_parquet(parquet, saved):
    assert_all_columns(read(saved(parquet)).frame)
    assert not assert_clean_fit(saved(gzip.compress(parquet))).warnings
    short = pd.DataFrame({"age": [1, None, 3], "length": np.float32([21.3, 850, 1.025])})
    assert read(saved(short.to_parquet())).frame.length.tolist() == [21.3, 850, 1.025]


@pytest.mark.parametrize("name", ["xz.RData", "gzip.rds", "fish.xls", "fish.ods"])
@pytest.mark.parametrize("wrapping", ["gzip", "zip", "standard input"])
def test_a_format_inside_an_archive_or_a_pipe(name, wrapping, saved, monkeypatch):
    content = (FORMATS / name).read_bytes()
    if wrapping == "standard input":
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        assert_all_columns(read("-").frame)
    elif wrapping == "zip":
        assert_all_columns(read(saved(zipped({"readme.txt": "Hello", name: content}))).frame)
    else:
        assert_all_columns(read(saved(gzip.compress(content))).frame)


def test_na_is_flagged_by_the_row_that_r_shows():
    flagged = assert_clean_fit(FORMATS / "odd_columns.rds").tables["flagged"]
    assert flagged.line.tolist() == [91, 92]
    assert flagged.seen.tolist() == ["2020-01-01", "2020-01-02"]


def test_a_table_made_in_r_is_a_key():
    midpoints = CLEAN.assign(length=np.ceil(CLEAN.length / 20) * 20 - 10)
    expected = value(fit_one(midpoints, "vb"), "Linf")
    assert value(fit_one(FORMATS / "key.rds", "vb"), "Linf") == pytest.approx(expected)


def sizes_by_remedy(path, spec=None):
    """The number of fish that each remedy of a refusal leads to."""
    spec = {"model": "vb", **(spec or {})}
    with pytest.raises(vbfit.InputError) as refusal:
        vbfit.fit(spec, path)
    fits = [vbfit.fit(spec, path, overrides=overrides_of(r)) for r in remedies(refusal.value)]
    return [result.comparison.n.item() for result in fits]


def test_between_two_tables_of_fish_the_user_chooses(workbook, saved):
    assert sizes_by_remedy(FORMATS / "two_tables.rda") == [90, 60]
    assert sizes_by_remedy(workbook({"2020": FISH, "Bob's fish, 1.0": FISH[:61]})) == [90, 60]
    files = {"a b.csv": CLEAN.to_csv(index=False), "old/a b.csv": CLEAN[:60].to_csv(index=False)}
    assert sizes_by_remedy(saved(zipped(files))) == [90, 60]
    assert len(read(FORMATS / "two_tables.rda", member="survey.south").frame) == 60


def test_the_sheet_of_fish_is_told_from_notes_and_pivots(workbook):
    means = CLEAN.groupby("age").length.mean().reset_index().values.tolist()
    path = workbook(
        {
            "glossary": [["age", "length"], ["years", "mm"], ["otolith", "to the fork"]],
            "pivot": [["age", "length"], *means, ["Grand Total", 380]],
            "by sex": [["age", "Mean length"], *means, *means],
            "stations": [["year", "n"], [2020, 3], [2021, 4]],
            "empty": [],
            "fish": [["Survey of 2020"], [], *FISH],
        }
    )
    assert "Used the sheet 'fish'" in " ".join(assert_clean_fit(path).notes)


def test_the_cpue_is_found_on_its_own_sheet(workbook):
    classes = [[length, 1 + length % 7] for length in range(0, 700, 50)]
    path = workbook({"fish": FISH, "catch": [["length", "cpue"], *classes]})
    chosen = fit_one(path, "vb", {"weights": {"cpue": {"path": path}}})
    stated = fit_one(path, "vb", {"weights": {"cpue": {"path": path, "sheet": "catch"}}})
    assert value(chosen, "Linf") == value(stated, "Linf") != pytest.approx(495, abs=0.1)


def test_a_hidden_sheet_is_read_only_when_named(workbook):
    path = CASES / "fault_hidden.xlsx"
    assert read(path).frame.iloc[0].astype(int).tolist() == [1, 240]
    visible = fit_one(path, "vb", {"data": {"columns": {"length": "Lengde_fisk"}}})
    assert value(visible, "Linf") == pytest.approx(611.7, abs=0.05)
    named = fit_one(path, "vb", {"data": {"sheet": "old"}})
    assert value(named, "Linf") == pytest.approx(305.6, abs=0.05)
    assert sizes_by_remedy(workbook({"notes": [["Hello"]], "fish": FISH}, hidden=["fish"])) == [90]


def test_formulas_with_no_saved_value(workbook):
    with pytest.raises(vbfit.InputError, match=r"'length' has 8 formulas.*recalculate"):
        fit_one(CASES / "fault_formulas.xlsx", "vb")
    unused = [[*FISH[0], "half"], *([*row, "=B2/2"] for row in FISH[1:]), [None, "=SUM(B2:B91)"]]
    result = assert_clean_fit(workbook({"fish": unused}))
    assert "91 formulas" in " ".join(result.notes) and not result.warnings


def test_an_error_in_a_cell_is_named_with_its_row(workbook):
    rows = [[], *([None, *row] for row in [*FISH, [3, "#DIV/0!"]])]
    with pytest.raises(vbfit.InputError, match="line 93, column 'length': '#DIV/0!'"):
        fit_one(workbook({"fish": rows}), "vb")


def test_a_number_in_a_cell_is_never_read_as_thousands(workbook):
    path = workbook({"fish": [["age", "length"], [1, 850], [2, 1.025]]})
    dataset = read(path, decimal=",")
    assert dataset.frame.length.astype(float).tolist() == [850, 1.025]


@pytest.mark.parametrize(("cell", "limit"), [("XFD9", "columns"), ("ZZ1048576", "cells between")])
def test_a_stray_cell_far_away_is_refused_before_loading(tmp_path, cell, limit):
    book = Workbook()
    book.active.append(FISH[0])
    book.active[cell] = 1
    book.save(tmp_path / "fish.xlsx")
    with pytest.raises(vbfit.InputError, match=f"more than [\\d,]+ {limit}"):
        read(tmp_path / "fish.xlsx")


@pytest.mark.parametrize(("cell", "extent"), [("AC3", (2000, 29)), ("B2010", (2010, 28))])
def test_a_cell_in_the_middle_of_a_long_sheet_counts_towards_its_extent(cell, extent):
    rows = [f'<c r="AB{row}"><v>1</v></c><c r="ZZ{row}" s="1"/>' * 3 for row in range(1, 2001)]
    rows.insert(1000, f'<c r="{cell}"><v>1</v></c>')
    assert sheet_xml._extent("".join(rows).encode()) == extent


def test_repeats_in_an_ods_file_are_counted_before_loading(saved):
    with zipfile.ZipFile(FORMATS / "fish.ods") as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    filled = b'repeated="900" office:value-type="float" office:value="1"'
    files["content.xml"] = files["content.xml"].replace(b'repeated="16384"', filled)
    with pytest.raises(vbfit.InputError, match="cells between"):
        read(saved(zipped(files)))


def test_the_size_limits_hold_for_r_and_parquet(parquet, saved, monkeypatch):
    with pytest.raises(vbfit.InputError, match="750,000,000 bytes"):
        read(FORMATS / "too_long.rds")
    monkeypatch.setattr(limits, "COLUMNS", limits.COLUMNS._replace(most=3))
    for path in (FORMATS / "gzip.rds", saved(parquet)):
        with pytest.raises(vbfit.InputError, match="3 columns"):
            read(path)
    monkeypatch.undo()
    monkeypatch.setattr(limits, "UNPACKED_BYTES", limits.UNPACKED_BYTES._replace(most=1000))
    for content in (parquet, bz2.compress(bytes(2000)), lzma.compress(bytes(2000))):
        with pytest.raises(vbfit.InputError, match="1,000 bytes"):
            read(saved(content))


@pytest.mark.parametrize("name", ["plain.rds", "xz.RData", "bzip2.rda", "fish.xls", "fish.ods"])
def test_half_a_file_is_refused(name, saved):
    content = (FORMATS / name).read_bytes()
    with pytest.raises(vbfit.InputError, match=r"cannot be (read as|unpacked)"):
        read(saved(content[: len(content) // 2]))


def test_an_r_file_with_no_table():
    with pytest.raises(vbfit.InputError, match="holds no data frame"):
        read(FORMATS / "no_table.rda")


def test_without_pyarrow_the_command_to_install_it_is_given(parquet, saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(vbfit.InputError) as refusal:
        read(saved(parquet))
    command = shlex.split(str(refusal.value).splitlines()[-1])
    assert command == [sys.executable, "-m", "pip", "install", "pyarrow"]


def test_a_csv_file_loads_no_library_for_other_formats():
    code = "import sys, vbfit; vbfit.fit({'model': 'vb'}, sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, CASES / "clean.csv"], text=True)
    assert not re.search(r"\b(rdata|xarray|python_calamine|pyarrow\.parquet)\b", loaded)


def test_another_code_page_is_offered(saved):
    path = saved(CLEAN.assign(site="Łeba").to_csv(index=False).encode("cp1250"))
    (remedy,) = remedies("\n".join(assert_clean_fit(path).notes))
    assert read(path, encoding=overrides_of(remedy)["data.encoding"]).frame.site.iloc[0] == "Łeba"


@pytest.mark.parametrize(("saved_value", "refused"), [(b"", True), (b"<v></v>", False)])
def test_a_formula_that_gives_empty_text_is_a_true_blank(saved, saved_value, refused):
    with zipfile.ZipFile(CASES / "fault_formulas.xlsx") as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    files[sheet] = files[sheet].replace(b"><f>", b' t="str"><f>').replace(b"<v />", saved_value)
    if refused:
        with pytest.raises(vbfit.InputError, match="8 formulas"):
            read(saved(zipped(files)))
    else:
        assert read(saved(zipped(files))).frame.length.isna().sum() == 8

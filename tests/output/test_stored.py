"""Results stored by any release open whole, and still mean what they did."""

import pandas as pd
import pytest

import vbfit
from tests.support import ROOT
from vbfit.models.registry import MODELS
from vbfit.output import tables
from vbfit.output.document import FORMAT_VERSION

FOLDERS = sorted((ROOT / "tests/stored").glob("*/*"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_stored_result_opens_whole(folder):
    result = vbfit.load(folder)
    assert {f"{name}.csv" for name in result.tables} == {path.name for path in folder.glob("*.csv")}
    for name, table in result.tables.items():
        assert table.shape == pd.read_csv(folder / f"{name}.csv").shape
    for name in ("parameters", "predictions") if result.fits else ():
        rebuilt = getattr(tables, name)(result.fits, result.spec.confidence)
        stored = result.tables[name]
        # Later releases may add columns, but only at the end.
        pd.testing.assert_frame_equal(rebuilt.iloc[:, : stored.shape[1]], stored, rtol=1e-5)


def test_the_current_format_has_an_example_of_every_model():
    current = [
        vbfit.load(folder) for folder in FOLDERS if folder.parent.name == str(FORMAT_VERSION)
    ]
    assert {fit.model_name for result in current for fit in result.fits} == set(MODELS)

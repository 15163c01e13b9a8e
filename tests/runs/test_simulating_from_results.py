"""Simulating from a stored result heeds what the call changes."""

import pandas as pd
import pytest

import vbfit
from tests.support import CASES, ROOT

SPEC = {"data": ROOT / "sample_data/sexes.csv", "model": "vb"}


@pytest.mark.parametrize(
    "overrides",
    [{"data.path": CASES / "clean.csv"}, {"data.where.sex": "F"}, {"model": "gompertz"}],
)
def test_a_result_is_refitted_to_what_was_changed(tmp_path, overrides):
    vbfit.fit(SPEC).write(tmp_path)
    pd.testing.assert_frame_equal(
        vbfit.simulate(tmp_path, overrides=overrides, seed=1),
        vbfit.simulate(SPEC, overrides=overrides, seed=1),
    )


def test_a_stated_truth_takes_the_place_of_the_stored_fit(tmp_path):
    vbfit.fit(SPEC).write(tmp_path)
    truth = {"Linf": 1000, "K": 0.3, "t0": 0, "sigma": 5}
    block = {"model": "vb", "parameters": truth, "design": {"n": 20, "age": {"min": 1, "max": 3}}}
    pd.testing.assert_frame_equal(
        vbfit.simulate(tmp_path, overrides={"simulate": block}, seed=1),
        vbfit.simulate({"simulate": block}, seed=1),
    )


def test_a_truth_is_stated_even_if_the_stored_spec_had_the_same(tmp_path):
    truth = {"Linf": 100, "K": 0.3, "t0": 0, "sigma": 5}
    block = {"model": "vb", "parameters": truth, "design": {"n": 20, "age": {"min": 1, "max": 3}}}
    vbfit.fit(SPEC | {"simulate": block}).write(tmp_path)
    fish = vbfit.simulate(tmp_path, fit="vb", overrides={"simulate.parameters.Linf": 100})
    assert len(fish) == 20 and "is not used" in fish.attrs["warnings"][0]
    assert len(vbfit.simulate(tmp_path)) == 402

"""Real stocks, against values from an independent implementation with a dense covariance."""

import pytest

import vbfit
from tests.support import fit_one, loglik, real, value

AGES = {"age": {"min": 1, "max": 10}}
STOCKS = [
    (
        "plaice_bts",
        AGES | {"year": {"min": 1990}},
        -1081.401,
        0.2734,
        2020,
        (283.02, 262.69, 303.36),
    ),
    ("hake_acoustic", AGES, -281.078, 0.4299, 2027, (43.898, 41.264, 46.533)),
    ("baltic_herring_masses", {}, 591.140, 0.4046, 2023, (0.11854, 0.09657, 0.14362)),
    ("mackerel_masses", {}, 1019.950, 0.2941, 2017, (0.35203, 0.31135, 0.39611)),
]


@pytest.mark.parametrize(("name", "where", "expected", "k", "year", "at_age_4"), STOCKS)
def test_reference_fits_and_forecasts(name, where, expected, k, year, at_age_4):
    result = fit_one(real(f"{name}.csv"), "state-space", {"data": {"where": where}})
    assert result.converged and not result.fits[0].estimate.diagnosis.messages
    assert loglik(result) == pytest.approx(expected, abs=0.01)
    assert value(result, "K") == pytest.approx(k, abs=1e-4)
    found = result.forecast.set_index(["year", "age"]).loc[year, 4]
    assert found[["mean", "lower", "upper"]].tolist() == pytest.approx(at_age_4, rel=1e-3)


def test_the_herring_hindcast_has_the_reference_skill():
    result = vbfit.hindcast({"model": "state-space"}, real("baltic_herring_masses.csv"))
    overall = result.hindcast_summary.query("fit == 'state-space' and horizon.isna()")
    assert overall.ratio.item() == pytest.approx(0.86, abs=0.005)
    assert overall.coverage.item() == pytest.approx(0.98, abs=0.005)

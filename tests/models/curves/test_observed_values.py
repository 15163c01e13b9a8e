"""Size limits, plus groups, ageing error and mixtures, against values from independent code."""

import pandas as pd
import pytest

import vbfit
from tests.support import fit_one, loglik, real, rows, value

BY_COLUMN = {key: {"column": key} for key in ("min_length", "max_length")}
BY_SOURCE = {
    "min_length": {"by": "source", "values": {"A": 500}},
    "max_length": {"by": "source", "values": {"B": 1000}},
}
CENSORED = {"data": {"plus_group": "censor"}, "ageing": {"plus": {"Z": 0.1, "max_age": 60}}}


def assert_fit(result, expected_loglik, **printed):
    """Each estimate agrees to within one in its last printed digit."""
    assert result.converged and loglik(result) == pytest.approx(expected_loglik, abs=1e-3)
    for name, texts in printed.items():
        for estimate, text in zip(rows(result, name).estimate, texts.split(), strict=True):
            digit = 10 ** -len(text.partition(".")[2])
            assert estimate == pytest.approx(float(text), abs=digit), name


@pytest.mark.parametrize("sampling", [BY_COLUMN, BY_SOURCE])
def test_the_example_of_fishmethods(sampling):
    result = fit_one(real("obs_size_limits.csv"), "vb", {"sampling": sampling})
    assert_fit(result, -4037.513, Linf="994.076", K="0.24918", t0="-0.5797", sigma="96.980")
    assert result.comparison.n.item() == 712 and len(result.flagged) == 288


def test_one_minimum_for_all():
    result = fit_one(real("obs_size_limits.csv"), "vb", {"sampling": {"min_length": 500}})
    assert_fit(result, -5130.180, Linf="1004.962", K="0.24684", t0="-0.5009", sigma="100.976")


def test_selectivity():
    sampling = {"selectivity": {"l50": 700, "l95": 850}}
    result = fit_one(real("black_drum.csv"), "vb", sampling=sampling)
    assert_fit(result, -386.973, Linf="1193.976", K="0.14977", t0="-1.0104", sigma="44.918")


def test_a_plus_group():
    result = fit_one(real("obs_drum_plus.csv"), "vb", CENSORED)
    assert_fit(result, -391.782, Linf="1200.042", K="0.14450", t0="-1.4466", sigma="46.134")


def test_two_reads():
    ageing = {"reads": ["read1", "read2"]}
    result = fit_one(real("obs_two_reads.csv"), "vb", error="cv", ageing=ageing)
    assert_fit(result, -3511.689, Linf="607.519", K="0.19473", t0="-1.0695", cv="0.08175")
    assert_fit(result, -3511.689, cv_age="0.09259", age_shape="3.4248", age_scale="2.2301")
    assert result.comparison.k.item() == 7 and not result.warnings


def test_a_stated_cv_of_the_reads():
    result = fit_one(real("black_drum.csv"), "vb", ageing={"cv": 0.1})
    assert_fit(result, -663.986, Linf="1199.754", K="0.13658", t0="-1.7200", sigma="43.652")


def test_a_matrix():
    ageing = {"matrix": str(real("obs_ageing_matrix.csv"))}
    result = fit_one(real("black_drum.csv"), "vb", ageing=ageing)
    assert_fit(result, -661.747, Linf="1197.740", K="0.14031", t0="-1.6198", sigma="44.232")


def test_a_tiny_cv_gives_the_ordinary_curve():
    spec = {"models": ["vb", {"name": "read", "model": "vb", "ageing": {"cv": 0.001}}]}
    result = vbfit.fit(spec, real("black_drum.csv"))
    for name in ("Linf", "K", "t0", "sigma"):
        exact, read = rows(result, name).estimate
        assert read == pytest.approx(exact, rel=1e-5)
    assert result.comparison["sample"].nunique() == 2 and result.tests.empty


@pytest.mark.parametrize(
    ("error", "expected", "linf", "k", "young", "old"),
    [
        ("linear-cv", -386.242, "1196.196", "0.14276", "0.05293", "0.03951"),
        ("linear-cv-age", -387.022, "1195.977", "0.14345", "0.04562", "0.04095"),
        ("linear-sd", -385.428, "1195.386", "0.14453", "34.755", "47.070"),
        ("linear-sd-age", -384.535, "1192.735", "0.14739", "33.465", "50.551"),
        ("lognormal-age", -387.010, "1195.087", "0.14536", "0.04533", "0.04116"),
    ],
)
def test_the_patterns_of_stock_synthesis(error, expected, linf, k, young, old):
    result = fit_one(real("black_drum.csv"), "vb", error=error, reference_ages=[5, 30])
    spread = "cv" if "cv" in error else "sigma"
    assert_fit(result, expected, Linf=linf, K=k, **{f"{spread}_young": young, f"{spread}_old": old})


def test_students_t():
    drum = real("black_drum.csv")
    held = fit_one(drum, "vb", error="student-t", parameters={"df": {"fixed": 4}})
    assert_fit(held, -387.049, Linf="1193.711", K="0.14682", t0="-1.3977", sigma="36.140")
    assert_fit(fit_one(drum, "vb", error="student-t"), -386.020, Linf="1195.855", df="18.4")


def test_unsexed_catfish():
    result = fit_one(real("catfish.csv"), "vb", groups={"by": "sex", "unassigned": "mixture"})
    assert_fit(result, -308.642, Linf="703.108 671.477", K="0.11479 0.18577", sigma="66.171")
    assert value(result, "t0", group="Male") == pytest.approx(-1.1889, abs=1e-4)


def edge_warnings(spec, data):
    return [line for line in vbfit.check(spec | {"model": "vb"}, data).warnings if "edge" in line]


@pytest.mark.parametrize(
    ("name", "by"),
    [
        ("black_drum.csv", []),
        ("bonito.csv", []),
        ("croaker.csv", []),
        ("herring.csv", []),
        ("obs_bayes_example.csv", []),
        ("salmon_parr.csv", []),
        ("spotted_sucker.csv", []),
        ("hake_acoustic.csv", ["year"]),
        ("plaice_bts.csv", ["year"]),
        ("datras_ibts_2009_q3.zip", ["species"]),
    ],
)
def test_real_samples_with_no_limit_have_no_sharp_edge(name, by):
    assert not edge_warnings({"by": by}, real(name))


@pytest.mark.parametrize(("name", "limit"), [("obs_size_limits.csv", 500), ("croaker.csv", 330)])
def test_the_same_fish_above_a_limit_have_one(name, limit):
    fish = pd.read_csv(real(name)).rename(columns={"tl": "length"})
    (warning,) = edge_warnings({}, fish[fish.length >= limit])
    assert f"sampling.min_length={limit}" in warning

"""Simulated size limits, readers, plus groups and unsexed fish."""

import numpy as np
import pytest
from scipy import stats

import vbfit
from tests.support import ROOT, example, fit_one, value

TRUTH = {"Linf": 60, "K": 0.3, "t0": -0.5, "sigma": 3}
MANY = 20_000
AGES = {"age": {"min": 1, "max": 10}, "per_cell": 30}


def mean_at(age):
    return 60 * -np.expm1(-0.3 * (age + 0.5))


def drawn(design=None, **keys):
    design = design or {"age": [5], "per_cell": MANY}
    return example("vb", **{"parameters": TRUTH, "design": design, **keys})


def test_fish_outside_the_limits_are_thrown_back():
    fish = drawn(sampling={"min_length": 47, "max_length": 53})
    population = stats.norm(mean_at(5), 3)
    kept = stats.truncnorm(*(np.array([47, 53]) - mean_at(5)) / 3, mean_at(5), 3)
    assert len(fish) == pytest.approx(MANY * (population.cdf(53) - population.cdf(47)), rel=0.02)
    assert stats.kstest(fish.length, kept.cdf).pvalue > 0.01
    assert (fish.min_length == 47).all() and (fish.max_length == 53).all()


def test_each_source_has_its_own_limit():
    sampling = {
        "min_length": {"by": "source", "values": {"A": 48}},
        "max_length": {"by": "source", "values": {"B": 50}},
    }
    lengths = drawn(sampling=sampling).groupby("source").length
    assert lengths.min().A >= 48 > lengths.min().B and lengths.max().A > 50 >= lengths.max().B


def test_readers_err_independently_by_their_cv():
    fish = drawn(ageing={"reads": ["first", "second"], "cv": 0.2})
    expected = np.diff(stats.norm(5, 1).cdf(np.arange(2.5, 8)))
    for reads in (fish["first"], fish["second"]):
        assert np.bincount(reads)[3:8] / MANY == pytest.approx(expected, abs=0.01)
    assert (fish.age == fish["first"]).all()
    assert np.abs(np.corrcoef(fish["first"], [fish["second"], fish.length])[0, 1:]).max() < 0.03


def test_a_reader_follows_the_row_of_the_true_age(tmp_path):
    (path := tmp_path / "matrix.csv").write_text("age,4,5,6\n4,1,0,0\n5,0.3,0.6,0.1\n")
    fish = drawn(ageing={"matrix": str(path)})
    assert np.bincount(fish.age)[4:] / MANY == pytest.approx([0.3, 0.6, 0.1], abs=0.01)


def test_a_plus_group_holds_the_survivors_of_older_ages():
    fish = drawn({"age": [4, 5], "per_cell": MANY}, ageing={"plus": {"Z": 0.4, "max_age": 12}})
    older = np.arange(5, 13)
    expected = {"4": mean_at(4), "5+": np.average(mean_at(older), weights=np.exp(-0.4 * older))}
    assert fish.groupby("age").length.mean().to_dict() == pytest.approx(expected, abs=0.08)


def test_unsexed_fish_are_a_mixture_of_the_sexes():
    groups = {"by": "sex", "unassigned": "mixture", "proportions": {"F": 0.8, "M": 0.2}}
    design = {"age": [30], "per_cell": MANY, "groups": ["F", "M"], "unassigned": 0.25}
    parameters = {"Linf[F]": 80, "Linf[M]": 40, "K": 0.3, "t0": 0, "sigma": 3}
    fish = drawn(design, groups=groups, parameters=parameters)
    unsexed = fish[~fish.sex.isin(["F", "M"])]
    assert len(unsexed) / len(fish) == pytest.approx(0.25, abs=0.01)
    assert (unsexed.length > 60).mean() == pytest.approx(0.8, abs=0.015)


def test_heavy_tails_are_drawn():
    fish = drawn(error="student-t", parameters=TRUTH | {"df": 3})
    assert stats.kstest(fish.length, stats.t(3, mean_at(5), 3).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    "keys",
    [
        {"sampling": {"min_length": 30}},
        {"sampling": {"min_length": {"column": "legal"}}},
        {"sampling": {"min_length": {"by": "fleet", "values": {"A": 30}}}},
        {"sampling": {"selectivity": {"l50": 30, "l95": 36}}},
        {"ageing": {"reads": ["one", "two"]}},
        {"ageing": {"plus": {"Z": 0.3, "max_age": 20}}, "data": {"plus_group": "censor"}},
    ],
    ids=str,
)
def test_a_spec_fits_what_it_simulates_from_its_own_fit(keys):
    ageing = {"reads": ["one", "two"], "cv": 0.1}
    if "data" in keys:
        ageing = keys["ageing"]
    fish = drawn(AGES, ageing=ageing if "ageing" in keys else None)
    fish["fleet"] = np.resize(["A", "B"], len(fish))
    fish["legal"] = np.where(fish.fleet == "A", 30, np.nan)
    first = fit_one(fish, "vb", keys)
    again = fit_one(vbfit.simulate(first, seed=1), "vb", keys)
    assert again.comparison.n.item() == first.comparison.n.item()
    assert value(again, "Linf") == pytest.approx(value(first, "Linf"), rel=0.04)
    assert not len(again.flagged)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sampling": {"min_length": 500}}, "No simulated fish is within"),
        ({"sampling": {"min_length": {"column": "legal"}}}, "no column to read"),
        ({"ageing": {"reads": ["a", "b"]}}, "state the readers' error"),
        ({"ageing": {"plus": {"Z": 0.1, "max_age": 5}}}, "below the design's oldest age"),
        ({"ageing": {"cv": 0.1}, "design": {"age": [1.5], "n": 5}}, "has fractions"),
        ({"design": AGES | {"unassigned": 0.2}}, "needs a curve with groups"),
    ],
)
def test_impossible_fieldwork_gets_a_reason(keys, message):
    with pytest.raises(vbfit.InputError, match=message):
        drawn(**{"design": AGES} | keys)


@pytest.mark.parametrize(
    ("name", "grid", "parameter"),
    [
        ("size_limits", {"simulate.sampling.min_length": [300]}, "K"),
        ("ageing_error", {"simulate.ageing.cv": [0.2]}, "Linf"),
    ],
)
def test_the_shipped_studies_show_a_bias_and_remove_it(name, grid, parameter):
    path = ROOT / f"configs/studies/{name}.yaml"
    table = vbfit.study(path, replicates=10, overrides={"study.grid": grid}).study
    bias = table[table.parameter == parameter].set_index("fit").bias
    assert bias.ignored < 0 and abs(bias.allowed_for) < -bias.ignored / 3

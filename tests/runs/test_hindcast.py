"""Hindcasts, against scores worked out by hand with pandas."""

import numpy as np
import pandas as pd
import pytest

import vbfit
from tests.commands import invoke
from tests.support import example, real

YEARS = [2000, 2001, 2002, 2003, 2005, 2006, 2007, 2009]


@pytest.fixture
def fish():
    """Simulated, with gaps, two sexes, and fish that shrink as the years pass."""
    rng = np.random.default_rng(1)
    cells = [(year, age, sex) for year in YEARS for age in range(1, 7) for sex in "FM"]
    frame = pd.DataFrame(cells * 8, columns=["year", "age", "sex"])
    linf = 60 - (frame.year - 2000) + 5 * (frame.sex == "F")
    return frame.assign(length=linf * (1 - 0.7**frame.age) + rng.normal(0, 1, len(frame)))


def of(table, fit):
    return table[table.fit == fit].reset_index(drop=True)


def overall(result, fit):
    rows = of(result.hindcast_summary, fit)
    return rows[rows.horizon.isna()].iloc[0]


def test_each_peel_is_the_fit_to_its_own_years_and_no_others(fish):
    table = of(vbfit.hindcast({"model": "vb"}, fish, peels=3).hindcast, "vb")
    pairs = table[["last_year", "year"]].drop_duplicates().to_numpy().tolist()
    assert pairs == [[2005, 2006], [2005, 2007], [2006, 2007], [2006, 2009], [2007, 2009]]
    for (last_year, year), peel in table.groupby(["last_year", "year"]):
        early = vbfit.fit({"model": "vb"}, fish[fish.year <= last_year])
        np.testing.assert_allclose(peel["mean"], early.predictions["mean"], rtol=1e-6)
        observed = fish[fish.year == year].groupby("age").length.mean()
        np.testing.assert_allclose(peel.observed, observed)


def test_the_scores_are_of_logarithms_and_against_the_last_three_sampled_years(fish):
    result = vbfit.hindcast({"model": "vb"}, fish, peels=3)
    means = fish.groupby(["year", "age"]).length.mean().unstack()
    recent, curve = of(result.hindcast, "recent-mean"), of(result.hindcast, "vb")
    expected = [means.loc[: row.last_year, row.age].tail(3).mean() for row in recent.itertuples()]
    np.testing.assert_allclose(recent["mean"], expected)
    errors = [
        np.sqrt((np.log(each["mean"] / each.observed) ** 2).mean()) for each in (curve, recent)
    ]
    covered = curve.observed.between(curve.lower, curve.upper).mean()
    scores = overall(result, "vb")[["n", "rmse", "ratio", "coverage"]].tolist()
    assert scores == pytest.approx([30, errors[0], errors[0] / errors[1], covered])
    assert of(result.hindcast_summary, "vb").n.tolist() == [12, 12, 6, 30]
    assert overall(result, "recent-mean").ratio == 1


def test_limits_hold_the_later_means_when_growth_does_not_change():
    design = {"year": {"min": 1980, "max": 2019}, "age": {"min": 1, "max": 10}, "per_cell": 20}
    result = vbfit.hindcast({"model": "vb"}, example("vb", design=design), peels=30, horizon=1)
    assert 0.91 < overall(result, "vb").coverage < 0.99
    # The mean of three years has a third of the variance of one, on top of the later year's own.
    assert overall(result, "vb").ratio == pytest.approx(np.sqrt(3 / 4), abs=0.06)


def test_a_cohort_grows_on_in_the_conditions_of_the_last_years():
    size, rows = {}, []
    for year in range(2000, 2012):
        linf = 60 if year <= 2005 else 45
        size = {1: 20} | {age + 1: linf + (each - linf) * 0.7 for age, each in size.items()}
        rows += [(year, age, size[age] + e) for age in size if age <= 6 for e in [-1, 1] * 30]
    fish = pd.DataFrame(rows, columns=["year", "age", "length"])
    spec = {"models": [{"model": "cohort", "environment": "yearly"}]}
    table = of(vbfit.hindcast(spec, fish, peels=3).hindcast, "cohort")
    np.testing.assert_allclose(table["mean"], table.observed, rtol=1e-4)


def test_groups_and_strata_are_scored_against_their_own_means(fish):
    sexes = {"name": "sexes", "model": "vb", "groups": {"by": "sex"}}
    grouped = vbfit.hindcast({"models": ["vb", sexes]}, fish, peels=2).hindcast
    apart = vbfit.hindcast({"model": "vb", "by": "sex"}, fish, peels=2).hindcast
    order = ["last_year", "year", "age", "observed"]
    for name, same in (("sexes", "vb"), ("recent-mean of length by sex", "recent-mean")):
        first, second = of(grouped, name).sort_values(order), of(apart, same).sort_values(order)
        assert first.group.tolist() == second.by_sex.tolist()
        np.testing.assert_allclose(first["mean"], second["mean"], rtol=1e-5)


def test_decimal_ages_are_scored_by_whole_age(fish):
    fish["age"] = fish.age + np.random.default_rng(2).uniform(0, 0.9, len(fish))
    table = of(vbfit.hindcast({"model": "vb"}, fish, peels=1).hindcast, "vb")
    later = fish[fish.year == 2009]
    means = later.groupby(later.age // 1)[["age", "length"]].mean()
    np.testing.assert_allclose(table[["age", "observed"]], means)


def test_a_short_survey_gets_a_warning_or_an_error(fish):
    result = vbfit.hindcast({"model": "vb"}, fish)
    assert any("allow 5 peels of vb, not 10" in text for text in result.warnings)
    with pytest.raises(vbfit.InputError, match="needs 3 sampled years"):
        vbfit.hindcast({"model": "vb"}, fish[fish.year < 2003])
    with pytest.raises(vbfit.InputError, match="year"):
        vbfit.hindcast({"model": "vb"}, fish.drop(columns="year"))
    with pytest.raises(vbfit.InputError, match=r"hindcast\.peels"):
        vbfit.hindcast({"model": "vb"}, fish, peels=0)


def test_a_peel_that_fails_is_named_and_not_scored(fish):
    young_at_first = fish[(fish.year > 2002) | (fish.age < 3)]
    result = vbfit.hindcast({"model": "vb"}, young_at_first, peels=5)
    assert any("the fits up to 2002 failed" in text for text in result.warnings)
    assert 2002 not in set(of(result.hindcast, "vb").last_year)


def test_the_command_says_when_the_recent_mean_will_do_and_a_later_fit_keeps_it(fish, tmp_path):
    fish.to_csv(tmp_path / "fish.csv", index=False)
    flags = ["--model", "vb", "--peels", 3, "--out", tmp_path / "out", "--report"]
    done = invoke("hindcast", tmp_path / "fish.csv", *flags)
    assert "does as well as any fit" in " ".join(done.stdout.split())
    assert "does as well as any fit" in (tmp_path / "out/report.html").read_text("utf-8")
    assert (tmp_path / "out/figures/hindcast.png").exists()
    before = vbfit.load(tmp_path / "out").hindcast
    vbfit.fit({"model": "vb"}, tmp_path / "fish.csv").write(tmp_path / "out")
    pd.testing.assert_frame_equal(vbfit.load(tmp_path / "out").hindcast, before)


@pytest.mark.parametrize(
    ("name", "ratio", "coverage"),
    [("hake_acoustic.csv", 0.83, 0.92), ("mackerel_masses.csv", 0.98, 0.76)],
)
def test_the_state_space_model_has_its_reference_skill(name, ratio, coverage):
    ages = {"age": {"min": 1, "max": 10}} if "hake" in name else {}
    spec = {"model": "state-space", "data": {"where": ages}}
    scores = overall(vbfit.hindcast(spec, real(name)), "state-space")
    assert [scores.ratio, scores.coverage] == pytest.approx([ratio, coverage], abs=0.01)


def test_a_peel_knows_nothing_of_later_covariates():
    fish = example("state-space")
    years = range(1991, 2021)
    warmth = dict(zip(years, np.random.default_rng(3).normal(size=30).tolist(), strict=True))

    def forecasts(values):
        entry = {"model": "state-space", "effects": {"Linf": "warmth", "entry_mean": "warmth"}}
        spec = {"models": [entry | {"covariate_values": {"warmth": values}}]}
        return vbfit.hindcast(spec, fish, peels=1).hindcast["mean"]

    np.testing.assert_allclose(forecasts(warmth), forecasts(warmth | {2020: 50}))


def test_a_size_limited_survey_is_forecast_as_it_will_be_caught():
    limit = {"min_length": 30}
    truth = {"Linf": 60, "K": 0.3, "t0": 0, "sigma": 4}
    design = {"age": [2, 3, 4, 6, 9], "year": {"min": 2001, "max": 2005}, "per_cell": 400}
    fish = example("vb", parameters=truth, design=design, sampling=limit)
    # At age 2 the fish caught are a fifth longer than the population.
    summary = vbfit.hindcast({"model": "vb", "sampling": limit}, fish).hindcast_summary
    assert summary[summary.fit == "vb"].rmse.max() < 0.01
    with pytest.raises(vbfit.InputError, match="takes its ages as uncertain"):
        vbfit.hindcast({"model": "vb", "ageing": {"cv": 0.1}}, fish)

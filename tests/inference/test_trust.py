"""Lack of fit, clustered errors, lopsided profiles and other optima."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vbfit
from tests import designs
from tests.commands import invoke
from tests.models.tags.designs import simulated
from tests.support import (
    ONE_START,
    example,
    expanded,
    fit_one,
    overrides_of,
    real,
    remedies,
    row,
)
from vbfit.data.clustering import Clustering
from vbfit.data.observations import Observations
from vbfit.data.points import Points
from vbfit.inference.uncertainty.lack_of_fit import cluster_means_p
from vbfit.tails import critical_value, f_tail

YEARS = designs.year_effects(np.random.default_rng(1), 15)
HAULS = designs.haul_effects(np.random.default_rng(2), 40)
PLAICE = {"where": {"year": {"min": 1990}, "age": {"min": 1, "max": 10}}}


def warning(result, words):
    (found,) = [each for each in result.warnings if words in each]
    return found


@pytest.mark.parametrize("df", [1, 2, 7, 14, 157, 999, 1001, 80_000])
def test_t_and_f_agree_with_scipy(df):
    for confidence in (0.5, 0.95, 0.999):
        expected = stats.t.ppf((1 + confidence) / 2, df)
        assert critical_value(confidence, df) == pytest.approx(expected, rel=1e-9)
    for statistic in (0.0, 0.3, 2.5, 40):
        assert f_tail(statistic, 5, df) == pytest.approx(stats.f.sf(statistic, 5, df), rel=1e-7)


def test_the_lack_of_fit_is_that_of_the_year_by_age_means():
    result = fit_one(YEARS, "vb")
    linf, k, t0, sigma = result.fits[0].estimate.theta
    cells = YEARS.groupby(["year", "age"]).length.agg(["mean", "size"]).reset_index()
    misfit = cells["mean"] - linf * (1 - np.exp(-k * (cells.age - t0)))
    statistic, df = (cells["size"] * misfit**2).sum() / sigma**2, len(cells) - 3
    found = result.comparison.iloc[0]
    assert found.dispersion == pytest.approx(statistic / df)
    assert found.lack_of_fit_p == pytest.approx(stats.chi2.sf(statistic, df))
    assert found.qaic == pytest.approx(2 * 4 - 2 * found.loglik / found.dispersion)


@pytest.mark.parametrize("model", ["vb", "somers", "cohort", "time-change"])
def test_a_model_fits_its_own_simulation(model):
    options = {"environment": "yearly"} if model == "cohort" else {}
    result = fit_one(example(model), model, **options)
    assert result.comparison.lack_of_fit_p.item() > 0.001 and not result.warnings


def test_a_wrong_shape_is_caught_at_decimal_ages():
    data = example("logistic", design={"n": 2000, "age": {"min": 0.3, "max": 9}})
    assert "lack of fit" in fit_one(data, "vb").warnings[0]


def test_qaic_can_change_the_ranking():
    rng = np.random.default_rng(5)
    fish = designs.independent(rng, 9, each=400)
    cell = fish.groupby(["year", "age"]).ngroup()
    fish["length"] += rng.normal(0, 20, cell.max() + 1)[cell]
    by_year = {"name": "by_year", "model": "vb", "groups": {"by": "year"}}
    result = vbfit.fit({"models": ["vb", by_year]}, fish)
    assert result.comparison.aic.argmin() == 1 and result.comparison.qaic.argmin() == 0
    assert "By QAIC it is vb, by_year" in warning(result, "changes the ranking")


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ({}, {}),
        ({}, {"error": "lognormal"}),
        ({}, {"error": "cv", "groups": {"by": "sex", "shared": ["t0"], "unassigned": "share"}}),
        ({"weights": {"column": "w"}}, {}),
        ({}, {"model": "time-change"}),
    ],
)
def test_one_step_is_close_to_the_full_jackknife(spec, options):
    rng = np.random.default_rng(3)
    data = HAULS.assign(w=rng.uniform(0.3, 3, len(HAULS)), sex=rng.choice(["F", "M"], len(HAULS)))
    result = vbfit.jackknife({"model": {"model": "vb"} | options, "cluster": "haul", **spec}, data)
    assert result.analyses["jackknife"].settings["unit"] == "haul"
    rate = result.parameters.parameter == "K"
    full = result.jackknife_summary.se[rate].to_numpy()
    assert result.parameters.se[rate].to_numpy() == pytest.approx(full, rel=0.1)


def test_stated_clusters_reach_every_interval(tmp_path):
    plain, stated = (fit_one(YEARS, "vb", spec) for spec in ({}, {"cluster": "year"}))
    linf = row(stated, "Linf")
    assert linf.se == linf.cluster_se == pytest.approx(row(plain, "Linf").cluster_se)
    assert linf.upper - linf.estimate == pytest.approx(stats.t.ppf(0.975, 14) * linf.se)
    stated.write(tmp_path)
    assert vbfit.predict(tmp_path, ages=300).se.item() == pytest.approx(linf.se)
    assert stated.to_dict()["fits"][0]["covariance"]["matrix"][0][0] == pytest.approx(linf.se**2)
    profiled = vbfit.profile({"model": "vb", "cluster": "year"}, YEARS, parameter="Linf")
    limits = profiled.profile_summary[["lower", "upper"]].to_numpy(float)[0]
    assert np.ptp(limits) == pytest.approx(linf.upper - linf.lower, rel=0.05)
    resampled = vbfit.bootstrap({"model": "vb", "cluster": "year"}, YEARS, replicates=300, seed=1)
    assert row(resampled, "Linf", "bootstrap_summary").se == pytest.approx(linf.se, rel=0.2)


@pytest.mark.usefixtures("undrawn")
def test_unstated_clusters_leave_se_alone_and_lead_the_display(tmp_path, monkeypatch):
    result, unchecked = (fit_one(HAULS, "vb", spec) for spec in ({}, {"cluster": "none"}))
    columns = ["estimate", "se", "lower", "upper"]
    pd.testing.assert_frame_equal(result.parameters[columns], unchecked.parameters[columns])
    assert unchecked.parameters.cluster.isna().all()
    linf = row(result, "Linf")
    text = warning(result, "fish of one haul")
    assert f"Linf {linf.cluster_se:.3g}, not {linf.se:.3g}" in text
    assert not vbfit.fit({"model": "vb"}, HAULS, overrides=overrides_of(*remedies(text))).warnings
    assert "too narrow" in vbfit.predict(result, ages=3).attrs["warnings"][0]

    HAULS.to_csv(tmp_path / "fish.csv", index=False)
    monkeypatch.chdir(tmp_path)
    shown = invoke("fit", "fish.csv", "--model", "vb", "--report").stdout
    wider = f"{linf.cluster_lower:.4g} to {linf.cluster_upper:.4g}"
    assert "se by haul" in shown and wider in shown
    first_screen = (tmp_path / "results/fish/report.html").read_text("utf-8").split("<h2>")[0]
    assert wider in first_screen and "nls" in first_screen


def test_runs_of_years_are_warned_of_and_stored(tmp_path):
    assert not [each for each in fit_one(YEARS, "vb").warnings if "successive" in each]
    fish = designs.cohorts(np.random.default_rng(1), np.linspace(540, 440, 25))
    result = fit_one(fish, "vb")
    assert warning(result, "successive years").startswith("vb:")
    assert vbfit.load(result.write(tmp_path)).warnings == result.warnings


def test_a_bootstrap_of_fish_says_that_it_leaves_out_the_stated_clusters():
    spec = {"model": "vb", "cluster": "year"}
    assert warning(vbfit.bootstrap(spec, YEARS, replicates=20, unit="row"), "leave out `cluster`")
    assert "leave out `cluster`" not in str(vbfit.bootstrap(spec, YEARS, replicates=20).warnings)


def test_independent_fish_raise_no_alarm():
    for seed in range(20):
        result = fit_one(designs.independent(np.random.default_rng(seed), 15), "vb")
        assert row(result, "K").cluster == "year" and not result.warnings


def test_tallies_cluster_as_their_fish_do():
    fish = HAULS.assign(length=HAULS.length // 10 * 10)
    tallies = fish.value_counts().rename("count").reset_index()
    first, second = (fit_one(each, "vb").parameters for each in (tallies, expanded(tallies)))
    assert first.cluster_se.to_numpy() == pytest.approx(second.cluster_se.to_numpy())


def test_weighted_means_stray_by_cluster_as_their_fish_do():
    fish = HAULS.assign(w=np.where(HAULS.age < 5, 3.0, 0.2))
    cells = fish.groupby(["haul", "age", "w"]).length
    means = cells.agg(length="mean", sd="std", n="size").fillna(0).reset_index()
    fit = fit_one(HAULS, "vb").fits[0]

    def chance(rows, n=None, sd=None):
        age, length, w, haul = (rows[name].to_numpy() for name in ("age", "length", "w", "haul"))
        observations = Observations.of(Points(age), length, n, w, sd)
        return cluster_means_p(fit.model, fit.estimate.theta, observations, Clustering("", haul))

    of_means = chance(means, means.n.to_numpy(), means.sd.to_numpy())
    assert np.log(of_means) == pytest.approx(np.log(chance(fish)))


def test_a_list_of_columns_a_cohort_and_too_few():
    data = YEARS.assign(area=np.resize(["n", "s"], len(YEARS)))
    for cluster, number in ((["year", "area"], 30), ("cohort", (data.year - data.age).nunique())):
        result = vbfit.jackknife({"model": "vb", "cluster": cluster}, data)
        assert (
            result.fits[0].estimate.clustered.number == number == result.jackknife.omitted.nunique()
        )
    assert "with only 2" in fit_one(data, "vb", {"cluster": "area"}).warnings[0]
    with pytest.raises(vbfit.InputError, match="all of one area"):
        fit_one(data.assign(area="n"), "vb", {"cluster": "area"})


def test_by_cohort_needs_no_such_column(survey):
    first, second = (
        fit_one(data, "vb", {"by": "cohort"}).parameters
        for data in (survey, survey.assign(cohort=survey.year - survey.age))
    )
    pd.testing.assert_frame_equal(first, second)


def test_a_model_with_no_likelihood_says_that_it_cannot_use_clusters():
    result = fit_one(example("reference-growth"), "reference-growth", {"cluster": "year"})
    assert "cannot allow for `cluster`" in result.warnings[0]


def test_a_test_between_hauls_keeps_its_level():
    models = ["vb", {"name": "areas", "model": "vb", "groups": {"by": "area"}}]
    p = []
    for seed in range(40):
        data = designs.haul_effects(np.random.default_rng(seed), 30)
        spec = {"models": models, "cluster": "haul"} | ONE_START
        tests = vbfit.fit(spec, data.assign(area=data.haul % 2)).tests.iloc[0]
        p.append([tests.p, stats.chi2.sf(tests.statistic * tests.design_effect, tests.df)])
    allowing, ignoring = (np.array(p) < 0.05).sum(axis=0)
    assert allowing <= 5 and ignoring >= 12


BY_SEX = [
    {"name": "same", "model": "vb", "groups": {"by": "sex", "shared": ["Linf", "K", "t0"]}},
    {"name": "apart", "model": "vb", "groups": {"by": "sex"}},
]


def test_a_small_sample_gets_the_f_test_of_extra_sums_of_squares():
    age = np.tile(np.arange(1, 8), 2)
    noise = np.random.default_rng(1).normal(0, 8, 14) + np.repeat([0, 13], 7)
    fish = pd.DataFrame({"age": age, "length": designs.curve(age) + noise})
    result = vbfit.fit({"models": BY_SEX}, fish.assign(sex=np.repeat(["F", "M"], 7)))
    same, apart = (each.estimate.theta[-1] ** 2 for each in result.fits)
    expected = stats.f.sf((same - apart) / 3 / (apart / 8), 3, 8)
    assert result.tests.small_sample_p.item() == pytest.approx(expected, rel=1e-5)
    assert f"{expected:.2g}, not" in warning(result, "small_sample_p")


@pytest.mark.parametrize("by", [[], ["area"]])
def test_a_known_spread_needs_no_allowance_for_a_small_sample(by):
    age = np.tile(np.arange(1, 8), 4)
    noise = np.random.default_rng(1).normal(0, 8, 28)
    fish = pd.DataFrame({"age": age, "length": designs.curve(age) + noise, "sex": ["F", "M"] * 14})
    known = {"parameters": {"sigma": {"fixed": 8}}}
    spec = {"models": [each | known for each in [{"model": "vb"}, BY_SEX[1]]], "by": by}
    result = vbfit.fit(spec, fish.assign(area=np.repeat(["north", "south"], 14)))
    assert result.tests.p.notna().all() and result.tests.small_sample_p.isna().all()
    assert "With only" not in str(result.warnings)


def test_many_fish_measured_several_times_are_no_small_sample():
    own = {"model": "vb", "random": ["Linf"]}
    spec = {"models": [own, own | {"name": "held", "parameters": {"t0": {"fixed": -0.2}}}]}
    spec["optimiser"] = {"search": "local"}
    result = vbfit.profile(spec, simulated("own Linf"), fit="vb", parameter="K")
    assert "With only" not in str(result.warnings) and "too narrow" not in str(result.warnings)
    (test,) = vbfit.fit(spec, simulated("own Linf")).tests.itertuples()
    assert test.p < test.small_sample_p < 2 * test.p


def test_a_test_between_groups_of_unlike_weight_is_as_strong_as_one_without_weights():
    """Weights that are constant within groups which share nothing change no estimate."""
    fish = designs.ordinary(np.random.default_rng(1), 2000).assign(sex=["F", "M"] * 1000)
    fish["w"] = np.where(fish.sex == "F", 20, 1)
    plain = vbfit.fit({"models": BY_SEX}, fish).tests.iloc[0]
    weighted = vbfit.fit({"models": BY_SEX, "weights": {"column": "w"}}, fish).tests.iloc[0]
    # With weights a and b that average 1, the effect on a difference is 2/(1/a + 1/b).
    assert weighted.design_effect == pytest.approx(80 / 441, rel=0.15)
    assert weighted.statistic == pytest.approx(plain.statistic, rel=0.2)


def test_a_test_under_weights_keeps_its_level():
    found = []
    for rng in map(np.random.default_rng, range(60)):
        fish = designs.ordinary(rng, 400).assign(sex=["F", "M"] * 200, w=rng.uniform(size=400) ** 5)
        spec = {"models": BY_SEX, "weights": {"column": "w"}} | ONE_START
        found.append(vbfit.fit(spec, fish).tests)
    tests = pd.concat(found)
    # Kish's design effect for these weights is 36/11.
    assert tests.design_effect.mean() == pytest.approx(36 / 11, rel=0.15)
    assert (tests.p < 0.05).sum() <= 7


def test_a_group_of_one_haul_is_warned_of():
    fish = HAULS.assign(area=np.where(HAULS.haul == HAULS.haul.mode()[0], "north", "south"))
    result = fit_one(fish, "vb", {"cluster": "haul"}, groups={"by": "area", "shared": ["K", "t0"]})
    assert "Linf[north]" in warning(result, "only one haul")


def test_the_profile_of_a_small_sample_is_widened_to_the_t_interval_of_a_linear_parameter():
    fish = designs.ordinary(np.random.default_rng(1), 6)
    entry = {"model": "vb", "parameters": {"K": {"fixed": 0.3}, "t0": {"fixed": -0.3}}}
    result = vbfit.profile({"model": entry}, fish, parameter="Linf")
    linf = row(result, "Linf")
    assert warning(result, "By F").endswith(f"{linf.lower:.4g} to {linf.upper:.4g}.")


def test_an_asymptote_in_another_unit_is_named():
    result = fit_one(YEARS, "vb", parameters={"Linf": {"fixed": 50}})
    assert warning(result, "holds Linf to 50")


def test_a_mixture_of_uneven_groups_is_offered_their_shares():
    fish = designs.ordinary(np.random.default_rng(1), 1000)
    is_male = np.arange(1000) % 5 == 0
    fish.loc[is_male, "length"] *= 0.85
    fish["sex"] = np.where(np.arange(1000) < 500, np.where(is_male, "M", "F"), "")
    spec = {"model": {"model": "vb", "groups": {"by": "sex", "unassigned": "mixture"}}}
    (remedy,) = remedies(warning(vbfit.fit(spec, fish), "equally common"))
    assert list(overrides_of(remedy).values()) == [{"F": 0.8, "M": 0.2}]
    assert not vbfit.fit(spec, fish, overrides=overrides_of(remedy)).warnings


def test_a_test_does_not_change_with_the_unit_of_the_weights():
    spec = {
        "models": ["vb", "richards"],
        "weights": {"column": "w", "normalise": False},
    } | ONE_START
    w = np.random.default_rng(1).uniform(1, 3, len(YEARS))
    small, large = (vbfit.fit(spec, YEARS.assign(w=w * unit)).tests for unit in (1, 1000))
    assert small.statistic.item() == pytest.approx(large.statistic.item(), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "data", "unit", "full"),
    [
        ("plaice_bts.csv", PLAICE, "year", [6.193, 0.01414]),
        ("hake_acoustic.csv", {"where": {"age": {"min": 1, "max": 10}}}, "year", [0.661, 0.0305]),
        (
            "datras_ibts_2005.zip",
            {"where": {"species": 126417, "quarter": 1}},
            "haul",
            [4.003, 0.028],
        ),
    ],
)
def test_real_surveys_against_their_jackknives(name, data, unit, full):
    found = fit_one(real(name), "vb", {"data": data}).parameters[:2]
    assert set(found.cluster) == {unit}
    assert found.cluster_se.tolist() == pytest.approx(full, rel=0.03)


def test_the_yearly_plaice():
    result = fit_one(real("plaice_bts.csv"), "cohort", {"data": PLAICE}, environment="yearly")
    assert result.fits[0].estimate.lack_of_fit == (pytest.approx(1341.5, abs=0.05), 223)
    assert row(result, "K").cluster_se == pytest.approx(0.0175, abs=5e-5)
    linf = row(result, "Linf", year=2005)
    assert linf.cluster_se == pytest.approx(linf.se * 6.016**0.5, rel=1e-3)
    assert any("belong to one year" in note for note in result.notes)


def test_a_lopsided_profile_is_reported_with_the_limits_that_profile_finds():
    data = designs.ordinary(np.random.default_rng(4), 30, oldest=5)
    result = vbfit.profile({"model": "vb", "confidence": 0.95}, data, parameter="Linf")
    lower, upper = warning(result, "lopsided").split("Linf ")[1].split(",")[0].split(" to ")
    # The warning's limits use t where the profile's use the normal.
    level = 2 * stats.norm.cdf(stats.t.ppf(0.975, 27)) - 1
    same = vbfit.profile({"model": "vb", "confidence": level}, data, parameter="Linf")
    expected = same.profile_summary[["lower", "upper"]].to_numpy(float)[0]
    assert [float(lower), float(upper)] == pytest.approx(expected, rel=2e-3)


def test_a_small_sample_with_several_variances_is_warned_of():
    data = designs.ordinary(np.random.default_rng(1), 30, proportional=True)
    assert "Linf " in warning(fit_one(data, "vb", error="linear-cv"), "only 30 observations")


def test_parametric_limits_of_sigma_are_those_of_chi_squared():
    data = designs.ordinary(np.random.default_rng(1), 30)
    result = vbfit.bootstrap({"model": "vb"}, data, replicates=3000, method="parametric", seed=1)
    found = row(result, "sigma", "bootstrap_summary")
    expected = found.estimate * np.sqrt(30 / stats.chi2.ppf([0.975, 0.025], 27))
    assert [found.lower, found.upper] == pytest.approx(expected, rel=0.03)


def test_the_exported_key_has_the_shape_of_the_error():
    result = fit_one(YEARS, "vb", error="lognormal")
    linf, k, t0, sigma = result.fits[0].estimate.theta
    text = vbfit.export(result, "alk", ages=[5], bins=[0, 380, 430]).text
    law = stats.lognorm(sigma, scale=linf * (1 - np.exp(-k * (5 - t0))))
    shares = [float(each) for each in text.splitlines()[1].split(",")[-3:]]
    assert shares == pytest.approx(np.diff([0, *law.cdf([380, 430]), 1]))


def weak_season(seed):
    truth = {"Linf": 60, "Kprime": 0.5, "t0": -0.35, "ts": 0.3, "NGT": 0.05, "sigma": 3}
    return example("pauly", seed, parameters=truth, design={"n": 60, "age": {"min": 0.3, "max": 5}})


def test_an_interior_optimum_is_kept_and_can_be_fitted():
    for data in map(weak_season, range(30)):
        result = fit_one(data, "pauly")
        if any("interior" in each for each in result.warnings):
            break
    optima = result.optima.drop_duplicates("rank")
    assert not optima.converged.iloc[0] and optima.loglik.is_monotonic_decreasing
    assert optima.loglik.iloc[0] == pytest.approx(result.fits[0].loglik)
    (remedy,) = remedies(warning(result, "interior"))
    local = vbfit.fit({"model": "pauly"}, data, overrides=overrides_of(remedy))
    assert local.converged and set(local.optima["rank"]) == {1}
    assert local.fits[0].loglik == pytest.approx(optima.query("converged").loglik.iloc[0], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_sharing_unsexed_adults_is_warned_of_and_sharing_the_young_is_not(seed):
    groups = {"by": "sex", "shared": ["t0"], "unassigned": "share"}
    spec = {"model": {"model": "vb", "groups": groups}}
    young, adults = (
        designs.two_sexes(np.random.default_rng(seed), each) for each in ("young", "adults")
    )
    assert not vbfit.fit(spec, young).warnings
    (warning,) = [text for text in vbfit.fit(spec, adults).warnings if "in no group" in text]
    mended = vbfit.fit(spec, adults, overrides=overrides_of(remedies(warning)[0]))
    assert "in no group" not in " ".join(mended.warnings)


def test_a_profile_peaks_at_the_reported_loglik_when_weights_stay_raw():
    fish = designs.ordinary(np.random.default_rng(1))
    spec = {"model": "vb", "weights": {"column": "w", "normalise": False}}
    result = vbfit.profile(spec, fish.assign(w=fish.age + 5), parameter="K")
    assert result.profile.loglik.max() == pytest.approx(result.comparison.loglik.item(), abs=1e-3)


def test_the_tail_of_a_normal_sample_is_no_outlier_but_a_lost_digit_is():
    fish = designs.ordinary(np.random.default_rng(1), 6000)
    young = fish.index[fish.age == 1][:2]
    fish.loc[young, "length"] = [designs.curve(1) - 4 * designs.TRUTH["sigma"], 16]
    assert vbfit.fit({"model": "vb"}, fish).flagged.length.astype(float).tolist() == [16]

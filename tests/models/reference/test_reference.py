"""The reference-growth model against the paper, and against a plain rewriting of its equations."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import vbfit
from tests.commands import invoke
from tests.support import ROOT, assert_same_estimates, example, fit_one, real, row, rows, value
from vbfit.errors import InputError
from vbfit.models.reference.growth import one_step, one_year
from vbfit.models.registry import set_up

MODEL, K = "reference-growth", 0.3781
COD = ROOT / "sample_data" / "northern_cod_3k.csv"
PAPERS = {"environment": "yearly", "parameters": {"K": {"fixed": K}}}


def cod():
    table = pd.read_csv(COD).melt("year", var_name="age", value_name="mass").dropna()
    return table.astype({"age": int}).reset_index(drop=True)


def curve(age, a=0.831, k=K):
    return (a / k * -np.expm1(-k * np.asarray(age) / 3)) ** 3


def by_the_cubic(mass, a_rf, k, steps):
    dt, c = 1 / steps, a_rf**3
    for _ in range(steps):
        roots = np.roots([2 * mass, 0, c * dt, -c * (2 + k * dt)])
        a = roots[np.argmin(np.abs(roots.imag))].real
        mass *= 4 / (2 - (a - k) * dt) - 1
    return mass


def closed_form(mass, a, k, years=1):
    return (np.cbrt(mass) * np.exp(-k * years / 3) - a / k * np.expm1(-k * years / 3)) ** 3


@pytest.fixture(scope="module")
def paper():
    return fit_one(COD, MODEL, **PAPERS)


@pytest.mark.parametrize("steps", [1, 4, 12])
@pytest.mark.parametrize("mass", [1e-4, 0.018, 1, 40])
def test_a_year_of_steps_solves_the_cubic(mass, steps):
    found = one_year(np.array(mass), np.array(0.831), np.array(K), steps).end
    assert found == pytest.approx(by_the_cubic(mass, 0.831, K, steps), rel=1e-9)


def test_a_starving_fish_only_burns_mass():
    assert one_step(2.0, 0.0, 0.4, 0.5).end == pytest.approx(2 * (4 / 2.2 - 1))


@pytest.mark.parametrize("steps", [1, 12, "exact"])
@pytest.mark.parametrize("k", [1e-5, 0.4, 1.5])
def test_derivatives_match_finite_differences(steps, k):
    at, nudges = np.array([0.3, 0.8, k]), 1e-6 * np.eye(3)
    above, below = (one_year(*(at + sign * nudges).T, steps).end for sign in (1, -1))
    assert one_year(*at, steps)[1:] == pytest.approx((above - below) / 2e-6, rel=1e-6)


@pytest.mark.parametrize(
    ("steps", "k", "a_rf", "within"),
    [
        (1, 0.2673, 0.7274, 1e-3),
        (4, 0.3689, 0.8227, 1e-3),
        (12, 0.3770, 0.8301, 1e-3),
        ("exact", K, 0.831, 1e-6),
    ],
)
@pytest.mark.parametrize("years", [True, False])
def test_table_3(steps, k, a_rf, within, years):
    age = np.arange(1, 6)
    data = pd.DataFrame({"age": age, "mass": curve(age)} | ({"year": 1990 + age} if years else {}))
    result = fit_one(
        data, MODEL, steps=steps, start="chained", residuals="absolute", ignore_years=not years
    )
    assert result.converged
    assert (value(result, "K"), value(result, "A_RF")) == pytest.approx((k, a_rf), abs=within)
    assert value(result, "mass_inf") == pytest.approx(
        (value(result, "A_RF") / value(result, "K")) ** 3
    )


def test_northern_cod(paper):
    growth = rows(paper, "G_RF").set_index("year").estimate
    assert list(growth.index) == list(range(1978, 2000))
    assert growth[[1978, 1989, 1991, 1999]].tolist() == pytest.approx(
        [0.699, 0.214, 0.282, 0.417], abs=5e-4
    )
    assert value(paper, "G_RF_mean") == pytest.approx(0.449, abs=5e-4)
    assert value(paper, "longest_run") == 7
    assert paper.poor_years.iloc[0][["first_year", "last_year"]].tolist() == [1988, 1994]


def test_summaries_over_the_years(paper):
    growth = rows(paper, "G_RF").set_index("year").estimate
    moving = rows(paper, "G_RF_moving").set_index("year").estimate
    pd.testing.assert_series_equal(moving, growth.rolling(5, center=True).mean().dropna())
    assert value(paper, "G_RF_sd") == pytest.approx(growth.std())
    chance = NormalDist(growth.mean(), growth.std()).cdf(0)
    assert value(paper, "p_no_growth") == pytest.approx(chance)


@pytest.mark.parametrize("start", ["observed", "chained"])
@pytest.mark.parametrize("residuals", ["relative", "absolute"])
def test_estimates_and_errors_match_a_plain_regression(start, residuals):
    data = cod().query("year >= 1992")
    cohorts = [
        list(c.itertuples()) for _, c in data.sort_values("age").groupby(data.year - data.age)
    ]

    def misfit(theta):
        for first, *later in cohorts:
            before, mass = first, first.mass
            for cell in later:
                for year in range(before.year, cell.year):
                    mass = closed_form(mass, theta[1 + year - 1992], theta[0])
                if start == "chained" or cell.year == before.year + 1:
                    unit = (before.mass + cell.mass) / 2 if residuals == "relative" else 1
                    yield (cell.mass - mass) / unit
                before, mass = cell, cell.mass if start == "observed" else mass

    plain = least_squares(lambda t: list(misfit(t)), [0.4] + [0.8] * 8, bounds=(0, 9), ftol=1e-14)
    options = {"start": start, "residuals": residuals, "steps": "exact"}
    result = fit_one(data, MODEL, environment="yearly", **options)
    ours = result.parameters[:9]
    assert result.comparison.objective.item() == pytest.approx(2 * plain.cost)
    assert ours.estimate.tolist() == pytest.approx(plain.x, abs=1e-4)
    free = (ours.status == "estimated").to_numpy()
    jacobian = plain.jac[:, free]
    covariance = np.linalg.inv(jacobian.T @ jacobian) * 2 * plain.cost / (len(plain.fun) - 9)
    assert ours.se[free].tolist() == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-3)


def test_grams_give_the_same_rates_with_the_same_reference_fish(paper):
    grams = cod().assign(mass=lambda data: 1000 * data.mass)
    result = fit_one(grams, MODEL, **PAPERS, reference_mass=1000)
    assert rows(result, "G_RF").estimate.tolist() == pytest.approx(
        list(rows(paper, "G_RF").estimate)
    )
    assert value(result, "mass_inf", year=1980) == pytest.approx(
        1000 * value(paper, "mass_inf", year=1980)
    )
    assert any("reference_mass" in note for note in fit_one(grams, MODEL).notes)


def test_fish_and_their_table_of_means_give_the_same_fit():
    fish = example(MODEL)
    table = fish.groupby(["year", "age"], as_index=False).mass.agg(mass="mean", count="size")
    fits = [fit_one(data, MODEL, environment="yearly") for data in (fish, table)]
    assert_same_estimates(*fits)
    assert [result.fits[0].rows_are_means for result in fits] == [False, True]


def test_areas_have_their_own_growth_and_share_k():
    block = {
        "model": MODEL,
        "environment": "yearly",
        "groups": {"by": "area"},
        "cv": 0,
        "parameters": {"K": 0.5, "G_RF[2J]": [0.2, 0.3, 0.4], "G_RF[3K]": [0.6, 0.5, -0.1]},
        "design": {
            "year": {"min": 2000, "max": 2003},
            "age": {"min": 2, "max": 7},
            "per_cell": 1,
            "groups": ["2J", "3K"],
        },
    }
    data = vbfit.simulate({"simulate": block}, seed=1)
    result = fit_one(data, MODEL, environment="yearly", groups={"by": "area"})
    assert value(result, "K") == pytest.approx(0.5)
    assert rows(result, "G_RF").estimate.tolist() == pytest.approx([0.2, 0.3, 0.4, 0.6, 0.5, -0.1])
    assert value(result, "G_RF_mean", group="2J") == pytest.approx(0.3)


def test_the_years_across_a_missing_survey_share_one_value():
    stated = {"K": 0.38, "A_RF": [0.9, 0.7, 0.7, 0.8]}
    data = example(MODEL, cv=0, parameters=stated).query("year != 2002")
    found = rows(fit_one(data, MODEL, environment="yearly"), "A_RF")
    assert found.estimate.tolist() == pytest.approx(stated["A_RF"])
    assert found.status.tolist() == ["estimated", "pooled", "pooled", "estimated"]


@pytest.mark.parametrize("start", ["observed", "chained"])
def test_a_year_that_no_cohort_crosses_has_no_value_and_ends_a_run(start):
    data = cod().query("year != 1991 or age == 2")
    result = fit_one(data, MODEL, **PAPERS, start=start)
    assert result.converged and 1990 not in set(rows(result, "G_RF").year)
    assert any("no G_RF for 1990" in note for note in result.notes)
    assert not set(range(1988, 1993)) & set(rows(result, "G_RF_moving").year)
    assert not ((result.poor_years.first_year < 1990) & (result.poor_years.last_year > 1990)).any()


def test_thin_means_are_left_out_and_reported():
    data = cod().assign(count=lambda table: np.where(table.age > 9, 5, 6))
    result = fit_one(data, MODEL, **PAPERS)
    assert_same_estimates(result, fit_one(cod().query("age <= 9"), MODEL, **PAPERS))
    assert len(result.left_out) == (data.age > 9).sum() == 43
    assert any("43 means of fewer than 6 fish" in note for note in result.notes)
    assert "left_out" not in fit_one(data, MODEL, **PAPERS, min_count=5).tables


def test_min_count_spares_a_table_with_no_counts(paper):
    result = fit_one(COD, MODEL, **PAPERS, min_count=6)
    assert_same_estimates(result, paper)
    assert any("no counts" in note for note in result.notes)
    assert_same_estimates(fit_one(pd.concat([cod(), cod()]), MODEL, **PAPERS), paper)


def test_a_lowestoft_file_whose_growth_never_slows():
    result = fit_one(real("north_sea_cod_sw.dat"), MODEL, environment="yearly")
    assert result.converged and row(result, "K").status == "at_bound"
    assert rows(result, "G_RF").estimate.notna().sum() == 52
    assert rows(result, "mass_inf").estimate.isna().all()
    warnings = vbfit.predict(result, ages=3, years=[2000]).attrs["warnings"]
    assert "K is at its bound of 0" in warnings[0]


@pytest.mark.parametrize(
    ("rows_kept", "options", "message"),
    [
        ("age == 4", {}, "too few ages, as only age 4"),
        ("age <= 3", {}, "Too few ages to estimate K"),
        ("year - age == 1980", {"environment": "yearly"}, "Too few ages or years"),
        ("year == 1980", {}, "only one year.*\n.*ignore_years=true"),
        ("age > 0", {"ignore_years": True, "environment": "yearly"}, "needs years"),
        ("age > 0", {"steps": 0}, "whole number from 1"),
        ("age > 0", {"moving_average": 4}, "odd number"),
        ("age > 0", {"forecast": {"G_RF": -2}}, "eats nothing"),
    ],
)
def test_what_cannot_be_fitted_is_explained(rows_kept, options, message):
    with pytest.raises(InputError, match=message):
        fit_one(cod().query(rows_kept), MODEL, **options)


def test_ages_must_be_whole_years_apart(paper):
    assert_same_estimates(fit_one(cod().assign(age=cod().age + 0.75), MODEL, **PAPERS), paper)
    with pytest.raises(InputError, match="whole years apart"):
        fit_one(cod().assign(age=cod().age * 1.1), MODEL)


def test_a_zero_or_negative_mass_is_reported(tmp_path):
    text = COD.read_text().replace("0.577", "0").replace("1.190", "-1.19")
    (tmp_path / "cod.csv").write_text(text)
    done = invoke("fit", tmp_path / "cod.csv", "--model", MODEL, "--out", tmp_path / "out")
    assert "2 rows" in done.stderr and "zero or negative mass" in done.stderr
    assert pd.read_csv(tmp_path / "out" / "flagged.csv").age.tolist() == [3, 4]


def test_a_case_of_a_table_is_a_step_with_both_its_masses(paper):
    (fit,) = paper.fits
    model, theta = fit.model, fit.estimate.theta[None]
    times_drawn = np.arange(len(fit.fish)) % 3.0
    whole = set_up(model, fit.fish).objective.terms[0].residuals(theta)[0]
    drawn = (
        set_up(model, replace(fit.fish, count=times_drawn[fit.fish.cell]))
        .objective.terms[0]
        .residuals(theta)[0]
    )
    assert drawn**2 == pytest.approx(whole**2 * times_drawn[model.lattice.ends])


@pytest.mark.parametrize("method", ["case", "residual", "parametric"])
def test_bootstraps_of_a_table_agree_with_the_regression(paper, method):
    spec = {"models": [{"model": MODEL, **PAPERS, "steps": "exact"}]}
    result = vbfit.bootstrap(spec, COD, replicates=150, method=method, seed=1)
    mean, usual = row(result, "G_RF_mean", "bootstrap_summary"), row(paper, "G_RF_mean")
    assert mean.used >= 145 and mean.se == pytest.approx(usual.se, rel=0.25)
    assert abs(mean.bias) < 0.75 * usual.se


def test_a_table_is_simulated_as_a_table():
    data = cod().assign(count=20)
    result = fit_one(data, MODEL, **PAPERS)
    drawn = vbfit.simulate(result, seed=1)
    assert len(drawn) == len(data) and (drawn["count"] == 20).all() and (drawn.mass > 0).all()
    again = fit_one(drawn, MODEL, **PAPERS).comparison.objective.item()
    assert again == pytest.approx(result.comparison.objective.item(), rel=0.35)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [(["year", "age", "mass"], "environment: yearly"), (["age", "mass"], "ignore_years: true")],
)
def test_init_suggests_a_fit_in_the_unit_of_the_data(tmp_path, columns, expected):
    cod().assign(mass=1000 * cod().mass)[columns].to_csv(tmp_path / "grams.csv", index=False)
    text = vbfit.init(tmp_path / "grams.csv")
    assert expected in text and "reference_mass: 1000" in text
    (tmp_path / "spec.yaml").write_text(text)
    assert vbfit.fit(tmp_path / "spec.yaml").converged


@pytest.mark.parametrize("start", ["observed", "chained"])
def test_the_gradient_worked_backwards_is_that_of_the_jacobian(start):
    options = {"model": MODEL, "environment": "yearly", "start": start}
    fit = vbfit.fit({"model": options}, cod()).fits[0]
    (term,) = set_up(fit.model, fit.fish).objective.terms
    batch = fit.estimate.theta * np.array([[0.9], [1.2]])
    np.testing.assert_allclose(term.gradients(batch), term.derivatives(batch).gradient, rtol=1e-9)

"""The length form, against the paper's equations 7 and 9, the mass form, and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import vbfit
from tests.support import assert_same_estimates, example, fit_one, row, rows, value

MODEL = "reference-growth"
LENGTHS = {"reference_length": 50, "environment": "yearly", "steps": "exact"}


def grown(length, a_rf, k):
    asymptote = 50 * a_rf / k
    return asymptote + (length - asymptote) * np.exp(-k / 3)


@pytest.fixture(scope="module")
def fish():
    return example(MODEL, **LENGTHS, cv=0.05)


@pytest.fixture(scope="module")
def means(fish):
    return (
        fish.groupby(["year", "age"])
        .length.agg(length="mean", count="size", sd="std")
        .reset_index()
    )


@pytest.fixture(scope="module")
def fitted(fish):
    return fit_one(fish, MODEL, **LENGTHS, forecast={"G_RF": 0.3, "recruit_length": 20})


def test_equations_7_and_9():
    age = np.arange(1, 9)
    data = pd.DataFrame({"age": age, "length": 50 * 0.831 / 0.3781 * -np.expm1(-0.3781 * age / 3)})
    result = fit_one(data, MODEL, reference_length=50, steps="exact")
    found = [value(result, name) for name in ("K", "A_RF", "length_inf")]
    assert found == pytest.approx([0.3781, 0.831, 50 * 0.831 / 0.3781], rel=1e-6)


def test_it_has_the_rates_of_the_mass_form_for_the_same_fish():
    masses = example(MODEL, cv=0, steps=4).drop_duplicates()
    lengths = masses.assign(length=np.cbrt(masses.mass / 8e-6)).drop(columns="mass")
    result = fit_one(lengths, MODEL, reference_length=50, environment="yearly", steps=4)
    assert value(result, "K") == pytest.approx(0.38, rel=1e-5)
    assert rows(result, "A_RF").estimate.tolist() == pytest.approx([0.95, 0.7, 0.85, 0.6], rel=1e-5)


def test_estimates_and_errors_are_those_of_a_plain_regression(means, fitted):
    later = means.assign(year=means.year - 1, age=means.age - 1)
    steps = means.merge(later, on=["year", "age"], suffixes=("", "_end"))

    def residuals(x):
        miss = steps.length_end - grown(steps.length, x[steps.year - 2000], x[-1])
        return 2 * miss / (steps.length + steps.length_end)

    plain = least_squares(residuals, np.full(5, 0.5), xtol=1e-14, ftol=1e-14)
    covariance = np.linalg.inv(plain.jac.T @ plain.jac) * 2 * plain.cost / (len(steps) - 5)
    found = pd.concat([rows(fitted, "A_RF"), rows(fitted, "K")])
    assert found.estimate.to_numpy() == pytest.approx(plain.x, rel=1e-5)
    assert found.se.to_numpy() == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-4)
    assert row(fitted, "K").estimate == pytest.approx(0.38, abs=3 * row(fitted, "K").se)
    assert fitted.growth_steps.end_length.to_numpy() == pytest.approx(steps.length_end.to_numpy())


@pytest.mark.parametrize("columns", [[], ["count"], ["count", "sd"]])
def test_tables_of_means_give_what_the_fish_do(means, fitted, columns):
    table = means[["year", "age", "length", *columns]]
    assert_same_estimates(fit_one(table, MODEL, **LENGTHS), fitted)


def test_a_table_by_year_and_age(means, fitted, tmp_path):
    means.pivot(index="year", columns="age", values="length").to_csv(tmp_path / "table.csv")
    result = fit_one(tmp_path / "table.csv", MODEL, {"data": {"cells": "length"}}, **LENGTHS)
    assert_same_estimates(result, fitted)


def test_a_mean_of_few_fish_is_left_out_though_it_has_no_sd(means):
    table = means.drop(columns="sd")
    table.loc[12, "count"] = 3
    result = fit_one(table, MODEL, **LENGTHS)
    assert result.left_out[["n", "length"]].values.tolist() == [[3, table.length[12]]]
    assert_same_estimates(result, fit_one(table.drop(12), MODEL, **LENGTHS))
    assert set(vbfit.simulate(result, seed=1)["count"]) == {3, 30}


def test_the_forecast_grows_the_last_lengths_and_the_recruits(means, fitted):
    k = value(fitted, "K")
    forecast = fitted.forecast.set_index(["year", "age"]).length
    last = means.query("year == 2004 and age == 4").length.item()
    assert forecast[2005, 5] == pytest.approx(grown(last, 0.3 + k, k))
    assert forecast[2006, 3] == pytest.approx(grown(20, 0.3 + k, k))


@pytest.mark.usefixtures("undrawn")
def test_a_stored_fit_is_reported_in_lengths(fitted, tmp_path):
    page = vbfit.report(fitted.write(tmp_path / "out")).read_text(encoding="utf-8")
    assert "Forecast length at age" in page
    assert "Mean lengths, and a fish" in page
    assert "Mean masses" not in page


def test_each_area_is_exported_with_its_own_lengths(fish):
    data = pd.concat([fish.assign(area="a"), fish.assign(area="b", length=1.2 * fish.length)])
    result = fit_one(data, MODEL, **LENGTHS, groups={"by": "area"})
    expected = result.predictions.query("group == 'b' and year == 2003 and age == 5")["mean"].item()
    text = vbfit.export(result, "lowestoft", group="b", ages=[5], years=[2003]).text
    assert float(text.split()[-1]) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (LENGTHS | {"reference_mass": 2}, "not both"),
        (LENGTHS | {"projection": {"capture_mass": 1}}, "needs masses"),
        (LENGTHS | {"forecast": {"recruit_mass": 1}}, "Give recruit_length"),
        ({"forecast": {"recruit_length": 1}}, "Give recruit_mass"),
    ],
)
def test_options_of_the_other_form_are_refused(fish, options, message):
    with pytest.raises(vbfit.InputError, match=message):
        fit_one(fish, MODEL, **options)

"""The cohort model on simulated data, against the equations written out plainly."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import vbfit
from tests.support import example, fit_one, loglik, row, rows, value
from vbfit.arrays import central_differences
from vbfit.data.observations import Observations
from vbfit.data.points import Points
from vbfit.models.registry import set_up


def plain_loglik(data, table, bounds=(), by="age", shrink=True):
    """One fish at a time, by the recursion itself."""
    found = {
        (r.parameter, r.group, r.year, r.age): r.estimate
        for r in table.astype(object).where(table.notna(), None).itertuples()
    }
    groups = list(dict.fromkeys(key[1] for key in found if key[0] == "Linf"))
    k = found["K", None, None, None]
    r, total = np.exp(-k), 0.0
    for (year, age), fish in data.groupby(["year", "age"]):
        steps = next(s for s in range(age) if ("entry_mean", None, year - s, age - s) in found)
        mean = found["entry_mean", None, year - steps, age - steps]
        variance = found["entry_var", None, year - steps, age - steps]
        for back in range(steps, 0, -1):
            size = age - back if by == "age" else mean
            key = groups[sum(size > bound for bound in bounds)], year - back, None
            linf = found["Linf", *key]
            if linf is not None and (shrink or linf > mean):
                mean = r * mean + (1 - r) * linf
            variance = r**2 * variance + k / 2 * (1 - r**2) * found["Linf_var", *key]
        total += norm.logpdf(fish.length, mean, np.sqrt(variance)).sum()
    return total


@pytest.fixture
def lean_years():
    """In two years the older cohorts are longer than Linf."""
    truth = {"K": 0.4, "Linf": [420, 300, 440, 320, 400], "Linf_var": 6000}
    return example("cohort", parameters=truth | {"entry_mean": 150, "entry_var": 200})


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"groups": {"by": "age", "bounds": [2]}},
        {"groups": {"by": "length", "bounds": [260]}},
        {"shrink": False},
        {"shrink": False, "groups": {"by": "length", "bounds": [260]}},
    ],
)
def test_loglik_is_that_of_the_recursion(lean_years, options):
    result = fit_one(lean_years, "cohort", environment="yearly", **options)
    assert result.converged
    plain = plain_loglik(
        lean_years,
        result.parameters,
        **options.get("groups", {}),
        shrink=options.get("shrink", True),
    )
    assert loglik(result) == pytest.approx(plain, abs=1e-6)


def test_without_shrinking_no_cohort_gets_shorter(lean_years):
    def least_growth(shrink):
        table = fit_one(lean_years, "cohort", environment="yearly", shrink=shrink).predictions
        return table.groupby(table.year - table.age)["mean"].diff().min()

    assert least_growth(True) < -5
    assert least_growth(False) >= 0


def test_steps_across_an_unsampled_year_are_pooled(survey):
    data = survey[survey.year != 2002]
    result = fit_one(data, "cohort", environment="yearly")
    before, after = row(result, "Linf", year=2001), row(result, "Linf", year=2002)
    assert (before.status, after.status, before.estimate) == ("pooled", "pooled", after.estimate)
    assert row(result, "entry_mean", year=2003, age=2).status == "estimated"
    assert loglik(result) == pytest.approx(plain_loglik(data, result.parameters), abs=1e-6)
    assert result.comparison.k.item() == 1 + 2 * 4 + 2 * 11


def test_a_cohort_with_no_fish_is_undetermined_and_not_counted(survey):
    result = fit_one(survey[survey.year - survey.age != 1996], "cohort")
    entry = row(result, "entry_mean", year=2000, age=4)
    assert entry.status == "undetermined"
    assert entry[["estimate", "se", "lower", "upper"]].isna().all()
    assert result.comparison.k.item() == 3 + 2 * 10
    assert result.converged and not result.fits[0].estimate.diagnosis.sound
    assert result.predictions.query("year - age == 1996")[["mean", "sd"]].isna().all(axis=None)


def test_a_sum_of_undetermined_parameters_can_still_be_predicted(survey):
    """With ages 1 and 3 alone, the first step is seen only through a cohort's unseen age 2."""
    result = fit_one(
        survey[survey.age.isin([1, 3])],
        "cohort",
        environment="yearly",
        parameters={"K": {"fixed": 0.3}},
    )
    assert (rows(result, "Linf").status == "undetermined").all()
    seen = result.predictions.query("n > 0")
    assert seen["mean"].to_numpy() == pytest.approx(seen.observed_mean.to_numpy())


def test_one_fish_at_entry_stops_at_min_sd(survey):
    corner = (survey.year == 2005) & (survey.age == 1)
    data = pd.concat([survey[~corner], survey[corner].head(1)])
    default = row(fit_one(data, "cohort"), "entry_var", year=2005)
    assert default.status == "at_bound" and np.isnan(default.se)
    assert default.estimate == pytest.approx((0.01 * data[data.age == 1].length.mean()) ** 2)
    assert value(fit_one(data, "cohort", min_sd=3), "entry_var", year=2005) == 9


def test_derived_quantities_and_their_errors(survey):
    result = fit_one(survey, "cohort", max_length=800)
    linf, limitation = row(result, "Linf"), row(result, "limitation")
    assert (limitation.estimate, limitation.se) == pytest.approx(
        (linf.estimate / 800, linf.se / 800)
    )
    expected = np.sqrt(value(result, "K") * value(result, "Linf_var") / 2)
    assert value(result, "asymptotic_sd") == pytest.approx(expected)


def test_standard_errors_come_from_the_observed_information(survey):
    (fit,) = fit_one(survey, "cohort", environment="yearly").fits
    where = Points(survey.age.to_numpy(float), survey.year.to_numpy())
    objective = set_up(fit.model, Observations.of(where, survey.length.to_numpy())).objective
    hessian = central_differences(
        lambda batch: objective.derivatives(batch).gradient,
        fit.estimate.theta,
        fit.model.bounds.scale / 100,
    )
    assert fit.estimate.covariance.diagonal() == pytest.approx(
        np.linalg.inv(hessian).diagonal(), rel=1e-5
    )


def test_bounds_starts_and_selectors(survey):
    settings = {"K": {"start": 0.1, "max": 0.2}, "Linf[2001]": {"fixed": 450}, "Linf": {"min": 445}}
    result = fit_one(survey, "cohort", environment="yearly", parameters=settings)
    assert result.converged
    assert row(result, "K")[["estimate", "status"]].tolist() == [0.2, "at_bound"]
    assert row(result, "Linf", year=2001)[["estimate", "status"]].tolist() == [450, "fixed"]
    assert rows(result, "Linf").lower.min() == 445


def test_individuals_follow_the_exact_transition():
    design = {"year": {"min": 2000, "max": 2005}, "age": {"min": 1, "max": 3}, "per_cell": 4000}
    data = example("cohort", design=design, individuals=True)
    paths = data[data.year - data.age == 2000].pivot(index="fish", columns="age", values="length")
    slope, intercept = np.polyfit(paths[1], paths[2], 1)
    r = np.exp(-0.3)
    assert slope == pytest.approx(r, abs=0.08)
    assert paths[2].mean() == pytest.approx(r * 150 + (1 - r) * 380, abs=2)
    noise = (paths[2] - slope * paths[1] - intercept).var()
    assert noise == pytest.approx(0.15 * (1 - r**2) * 12000, rel=0.08)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[data.year == 2001], r"one year only \(2001\)"),
        (lambda data: data.assign(age=data.age + 0.5), "fractional, such as 1.5"),
        (lambda data: data[data.age == 2], "no cohort was sampled at two ages"),
        (lambda data: data.drop(columns="year"), "no year column"),
        (
            lambda data: data.assign(year=data.year.mask(data.index == 7, 20005)),
            "row 8.*20005 is far",
        ),
    ],
)
def test_unsuitable_data_get_a_reason(survey, change, message):
    with pytest.raises(vbfit.InputError, match=message):
        fit_one(change(survey), "cohort")


def test_an_age_group_with_no_steps_is_refused(survey):
    with pytest.raises(vbfit.InputError, match="Steps start at ages 1 to 5"):
        fit_one(survey, "cohort", groups={"by": "age", "bounds": [5]})

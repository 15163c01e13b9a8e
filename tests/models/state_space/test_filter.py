"""The filter and smoother, against one multivariate normal built from the equations."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

from tests.support import example, fit_one, loglik

YEARS = np.arange(2001, 2013)
AGES = np.arange(1, 5)
Z = dict(zip(range(1995, 2016), np.sin(np.arange(21.0) ** 2).tolist(), strict=True))
NOISE = {"Linf_sd": 25, "entry_sd": 12, "process_sd": 5, "survey_sd": 3, "age_sd": 4, "cell_sd": 2}
HELD = {"K": 0.3, "rho": 0.6, **NOISE}
GRID = pd.MultiIndex.from_product([range(2001, 2016), AGES], names=["year", "age"])


@pytest.fixture(scope="module")
def fish():
    """With a year and some cells unsampled, and unequal weights."""
    design = {"year": YEARS.tolist(), "age": AGES.tolist(), "per_cell": 6}
    fish = example("state-space", design=design).query("year != 2005 and (year + age) % 7 != 0")
    return fish.assign(w=np.random.default_rng(1).uniform(0.5, 3, len(fish)))


def cell_means(fish):
    def summary(cell):
        mean = np.average(cell.length, weights=cell.w)
        n = cell.w.sum() ** 2 / (cell.w**2).sum()
        squares = n * np.average((cell.length - mean) ** 2, weights=cell.w)
        return pd.Series({"y": mean, "n": n, "squares": squares, "freedom": n - 1})

    cells = fish.groupby(["year", "age"])[["length", "w"]].apply(summary)
    pooled = cells.groupby("age")[["squares", "freedom"]].transform("sum")
    return cells.assign(sampling=pooled.squares / pooled.freedom / cells.n)


def dense_growth():
    """Each cell of the grid as a sum over the years that it grew in: its design and covariance."""
    r = np.exp(-HELD["K"])
    years = np.array(list(Z))
    z = np.array(list(Z.values())) - np.mean([Z[year] for year in YEARS])
    year, age = (GRID.get_level_values(level).to_numpy() for level in (0, 1))
    ago = year[:, None] - years
    steps = np.where((ago >= 1) & (ago < age[:, None]), r ** (ago - 1.0), 0)
    entry = np.where(ago == age[:, None] - 1, r**ago, 0)
    linf = (1 - r) * steps
    series = HELD["rho"] ** np.abs(years[:, None] - years)
    same_cohort = np.equal.outer(year - age, year - age)
    covariance = (
        NOISE["Linf_sd"] ** 2 * linf @ series @ linf.T
        + NOISE["entry_sd"] ** 2 * entry @ series @ entry.T
        + NOISE["process_sd"] ** 2 * steps @ steps.T * same_cohort
        + NOISE["age_sd"] ** 2 * np.equal.outer(age, age)
    )
    error = NOISE["survey_sd"] ** 2 * np.equal.outer(year, year)
    error = error + NOISE["cell_sd"] ** 2 * np.eye(len(age))
    design = np.column_stack([linf.sum(axis=1), entry.sum(axis=1), linf @ z, entry @ z])
    with_u = NOISE["Linf_sd"] ** 2 * series[np.isin(years, YEARS)] @ linf.T
    return design, covariance, error, with_u, z[np.isin(years, YEARS)]


def test_likelihood_predictions_forecasts_and_environment_match_the_dense_normal(fish):
    result = fit_one(
        fish,
        "state-space",
        {"weights": {"column": "w"}},
        effects={"Linf": "z", "entry_mean": "z"},
        covariate_values={"z": Z},
        parameters={name: {"fixed": value} for name, value in HELD.items()},
    )
    cells = cell_means(fish)
    seen = GRID.get_indexer(cells.index)
    design, covariance, error, with_u, z = dense_growth()
    whole = (covariance + error)[np.ix_(seen, seen)] + np.diag(cells.sampling)
    precision = np.linalg.inv(whole)
    x = design[seen]
    doubt = np.linalg.inv(x.T @ precision @ x)
    beta = doubt @ x.T @ precision @ cells.y
    assert result.fits[0].estimate.theta[:4] == pytest.approx(beta, rel=1e-6)
    assert loglik(result) == pytest.approx(multivariate_normal(x @ beta, whole).logpdf(cells.y))

    def kriged(own_design, shared, variance):
        weights = shared[:, seen] @ precision
        leverage = own_design - weights @ x
        left = variance - (weights * shared[:, seen]).sum(axis=1)
        mean = own_design @ beta + weights @ (cells.y - x @ beta)
        return mean, left + (leverage @ doubt * leverage).sum(axis=1)

    mean, variance = kriged(design, covariance, covariance.diagonal())
    past = len(YEARS) * len(AGES)
    fitted = result.predictions
    assert fitted["mean"].to_numpy() == pytest.approx(mean[:past])
    assert (fitted.upper - fitted["mean"]).to_numpy() == pytest.approx(
        1.959964 * np.sqrt(variance[:past]), rel=1e-5
    )
    assert result.forecast["mean"].to_numpy() == pytest.approx(mean[past:])
    assert result.forecast.sd.to_numpy() ** 2 == pytest.approx((variance + error[0, 0])[past:])
    of_linf = np.column_stack([1 + 0 * z, 0 * z, z, 0 * z])
    mean, variance = kriged(of_linf, with_u, NOISE["Linf_sd"] ** 2)
    linf = result.environment.query("parameter == 'Linf'")
    assert linf.estimate.to_numpy() == pytest.approx(mean)
    assert linf.se.to_numpy() ** 2 == pytest.approx(variance)


def test_the_fields_likelihood_is_the_dense_normals(fish):
    table = cell_means(fish).y.rename("length").reset_index()
    result = fit_one(table, "field")
    fit = result.fits[0]
    found = {str(p.label): v for p, v in zip(fit.model.parameters, fit.estimate.theta, strict=True)}
    year = table.year.to_numpy()
    age = table.age.to_numpy()
    lag = np.abs(year[:, None] - year)
    covariance = found["cell_sd"] ** 2 * np.eye(len(age))
    for name, kept in {"year": 0 * age, "age": age, "cohort": year - age}.items():
        carried = found[f"rho_{name}"] ** lag * np.equal.outer(kept, kept)
        covariance += found[f"{name}_sd"] ** 2 * carried
    mean = [found[f"log_size[age {each:g}]"] for each in age]
    logs = np.log(table.length)
    expected = multivariate_normal(mean, covariance).logpdf(logs) - logs.sum()
    assert loglik(result) == pytest.approx(expected, abs=1e-4)


def test_simulated_histories_have_the_dense_covariance(fish):
    held = {name: {"fixed": value} for name, value in HELD.items()}
    table = cell_means(fish).y.rename("length").reset_index()
    fit = fit_one(table, "state-space", parameters=held).fits[0]
    points = fit.model.cells.points
    rng = np.random.default_rng(3)
    drawn = [fit.model.draw(fit.estimate.theta, points, rng) for _ in range(800)]
    _, covariance, error, _, _ = dense_growth()
    seen = GRID.get_indexer(pd.MultiIndex.from_frame(table[["year", "age"]]))
    expected = (covariance + error)[np.ix_(seen, seen)]
    sd = np.sqrt(expected.diagonal())
    assert np.abs((np.cov(np.transpose(drawn)) - expected) / np.outer(sd, sd)).max() < 0.2

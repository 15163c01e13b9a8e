"""The irreversible model's equations, against published values and plain simulations."""

import numpy as np
import pytest
from scipy.stats import beta

import vbfit
from vbfit.data.observations import Cells
from vbfit.data.points import Points
from vbfit.errors import InputError
from vbfit.models.irreversible import survivors
from vbfit.models.irreversible.family import IRREVERSIBLE
from vbfit.models.irreversible.model import Irreversible
from vbfit.models.irreversible.options import IrreversibleOptions, Mortality
from vbfit.models.irreversible.process import gap_moments, quasi_stationary_cv
from vbfit.models.model import density as model_density

YEAR = 365.25
FIGURE_1 = np.array([250, 0.05, 50, 0, 0.5])
# Table 1's Girnock salmon, in the order of the model's vector.
SALMON = np.array([148, 0.00746, 69.7, 0.0863, 0.604, 0.023, 72.3, 188])
EMIGRATION = {"rate": 0.0022, "extra_rate": 0.008, "above_length": 90}


def at(*days):
    return Points(np.array(days, dtype=float) / YEAR)


def model_from(day, **options):
    options = IrreversibleOptions(model="irreversible", **options)
    return Irreversible(options, Cells.planned(at(day, day + 700), np.ones(2)))


def printed_chance(age, summer, winter, start, end, tau=10):
    """Equation 22 as printed, which holds for a season that ends before the year does."""
    return np.interp(
        age % YEAR, [start, start + tau, end, end + tau], [winter, summer, summer, winter]
    )


def test_figure_1():
    mean, sd = model_from(0, tau=1).moments(FIGURE_1[None], at(10, 40, 120))
    assert mean[0] == pytest.approx([93.752382, 175.498738, 239.662134], abs=1e-6)
    assert sd[0] / mean[0] == pytest.approx([0.1319141, 0.0675180, 0.0120335], abs=1e-7)


def test_quasi_stationary_cv():
    process = model_from(0, tau=1).process(FIGURE_1[None])
    found = quasi_stationary_cv(process, np.array(0.5), np.array(93.752382))
    assert found == pytest.approx(0.1124943, abs=1e-7)
    mean, sd = model_from(0, tau=1).moments(np.array([[250, 0.05, 93.752382, *found, 0.5]]), at(1))
    assert sd / mean == pytest.approx(found.item(), rel=1e-9)


def test_moments_are_interpolated_between_steps_and_absent_before_the_first():
    mean, sd = (
        m[0] for m in model_from(250, season=True).moments(SALMON[None], at(500, 503, 510, 9))
    )
    for moment in (mean, mean**2 + sd**2):
        assert moment[1] == pytest.approx(0.7 * moment[0] + 0.3 * moment[2])
        assert np.isnan(moment[3])


@pytest.mark.parametrize("shift", [0, 172, 200, 288, -100, 800])
def test_the_season_is_equation_22_wherever_the_new_year_falls(shift):
    theta, age = SALMON + shift * (np.arange(8) >= 6), np.arange(0, 1200, 0.7)
    found = model_from(0, season=True).process(theta[None]).chance_at(age)[:, 0]
    assert found == pytest.approx(printed_chance(age - shift, *SALMON[4:]))


def test_equation_10_without_an_extra_rate_matches_the_moment_rules():
    process = model_from(250, season=True).process(np.array([SALMON, 0.9 * SALMON]))
    mortality = Mortality(rate=0.0022, above_length=90)
    expected = gap_moments(process, 80)
    assert survivors.gap_moments(process, mortality, 80) == pytest.approx(expected, rel=1e-10)
    alive = survivors.numbers(process, mortality, 80)[:, 0]
    assert alive == pytest.approx(np.exp(-0.022 * np.arange(81)))


@pytest.mark.parametrize("extra_rate", [0.008, 0.02])
def test_figure_8_matches_fish_that_live_and_die_one_by_one(extra_rate):
    rng, size, (linf, mu, mean, cv) = np.random.default_rng(8), 200_000, SALMON[:4]
    total = mean * (linf - mean) / (mean * cv) ** 2 - 1
    length = linf * rng.beta(total * mean / linf, total * (1 - mean / linf), size)
    for age in range(250, 600, 10):
        rate = 0.0022 + extra_rate * (length >= 90)
        length = length[rng.random(len(length)) < np.exp(-10 * rate)]
        feeds = rng.random(len(length)) < printed_chance(age, *SALMON[4:])
        length = linf - (linf - length) * np.exp(-10 * mu * feeds)
    model = model_from(250, season=True, mortality=EMIGRATION | {"extra_rate": extra_rate})
    error = 4 / np.sqrt(len(length))
    alive = survivors.numbers(model.process(SALMON[None]), model.options.mortality, 35)[-1]
    assert alive == pytest.approx(len(length) / size, rel=error)
    found = np.ravel(model.moments(SALMON[None], at(600)))
    assert found == pytest.approx([length.mean(), length.std()], abs=error * length.std())


@pytest.mark.parametrize("mortality", [None, EMIGRATION, EMIGRATION | {"above_length": 500}])
def test_density_quantiles_draws_and_moments_are_one_distribution(mortality):
    model, lengths = model_from(250, season=True, mortality=mortality), np.linspace(0, 150, 15001)
    for day in (250, 476, 900):
        mean, sd = np.ravel(model.moments(SALMON[None], at(day)))
        density = model_density(model, SALMON, at(day), lengths)[:, 0]
        sums = [np.trapezoid(density * (lengths - mean) ** k, lengths) for k in range(3)]
        assert sums == pytest.approx([1, 0, sd**2], rel=2e-3, abs=5e-3)
        drawn = model.draw(SALMON, at(*[day] * 20_000), np.random.default_rng(day))
        levels = [0.02, 0.3, 0.5, 0.9]
        below = (drawn < model.quantiles(SALMON, at(day), levels)).mean(axis=1)
        assert below == pytest.approx(levels, abs=0.013)


def test_the_initial_distribution_is_a_beta_below_linf():
    total = 69.7 * (148 - 69.7) / (69.7 * 0.0863) ** 2 - 1
    expected = beta(total * 69.7 / 148, total * (1 - 69.7 / 148), scale=148).ppf([0.01, 0.5, 0.99])
    found = model_from(250, season=True).quantiles(SALMON, at(250), [0.01, 0.5, 0.99])
    assert found[:, 0] == pytest.approx(expected, rel=1e-4)


def test_equal_fish_spread_by_a_binomial_number_of_bouts():
    model, five_bouts = model_from(0, tau=1), 250 - 200 * np.exp(-0.25)
    assert model.quantiles(FIGURE_1, at(10), [0.5]).item() == pytest.approx(five_bouts, abs=0.03)
    equation_14 = 252 / 1024 / (0.05 * (250 - five_bouts))
    found = model_density(model, FIGURE_1, at(10), np.array([five_bouts]))
    assert found.item() == pytest.approx(equation_14, rel=1e-3)


@pytest.mark.parametrize("mortality", [None, EMIGRATION])
def test_individuals_never_shrink_or_pass_linf(mortality):
    block = {
        "model": "irreversible",
        "mortality": mortality,
        "individuals": True,
        "parameters": {"Linf": 148, "mu": 0.007, "p": 0.3, "initial_mean": 70, "initial_cv": 0.4},
        "design": {"age": np.arange(0.5, 2, 0.01).tolist(), "per_cell": 50},
    }
    paths = vbfit.simulate({"simulate": block}, seed=1).pivot(index="age", columns="fish")["length"]
    steps = np.diff(paths, axis=0)
    assert paths.shape == (150, 50) and paths.min(axis=None) > 0 and paths.max(axis=None) < 148
    assert steps.min() == 0 < steps.max()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mortality": {"extra_rate": 0.1}}, "add above_length"),
        ({"season": True, "tau": 200}, "90 days or less"),
        ({"tau": 0.001}, "--set simulate.tau="),
        ({"parameters": IRREVERSIBLE.example["parameters"] | {"initial_cv": 12}}, "a fraction"),
    ],
)
def test_impossible_settings_are_explained(changes, message):
    with pytest.raises(InputError, match=message):
        vbfit.simulate({"simulate": {"model": "irreversible", **IRREVERSIBLE.example, **changes}})

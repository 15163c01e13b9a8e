"""The distributions of the two Lévy models, against values, integrals and draws from elsewhere."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import vbfit
from vbfit.arrays import central_differences
from vbfit.data.observations import Cells
from vbfit.data.points import Points
from vbfit.models.levy.subordinators import SUBORDINATORS
from vbfit.models.model import density as model_density
from vbfit.models.registry import family_of

RUSSO = {"Linf": 297.3, "Linf_var": 160, "t0": -0.072, "drift": 0.55, "alpha": 1.3, "lambda": 15}
SIZE = {"Linf": 300, "Linf_var": 200, "t0": 0}
CLOCK = {"K": 0.6, "t0": 0}
# At age 0.3, the shape of Z is below 1 in all but the last two.
CASES = {
    "russo": ("doleans", RUSSO),
    "no drift": ("doleans", SIZE | {"drift": 0, "alpha": 2, "lambda": 4}),
    "rare jumps": ("doleans", SIZE | {"drift": 0.4, "alpha": 0.1, "lambda": 3}),
    "narrow L": ("doleans", RUSSO | {"Linf_var": 1}),
    "inverse Gaussian": ("doleans", SIZE | {"drift": 0.3, "b": 5, "rho": 4}),
    "inverse Gaussian, no drift": ("doleans", SIZE | {"drift": 0, "b": 2, "rho": 1}),
    "time change": ("time-change", CLOCK | {"alpha": 4, "lambda": 0.02}),
    "time change, inverse Gaussian": ("time-change", CLOCK | {"b": 0.004, "rho": 0.001}),
    "small jumps": ("doleans", SIZE | {"drift": 0, "alpha": 600, "lambda": 1000}),
    "time change, small jumps": ("time-change", CLOCK | {"alpha": 388.2, "lambda": 1.33}),
}
every_case = pytest.mark.parametrize("case", CASES)
every_age = pytest.mark.parametrize("age", [0.3, 4.0])


def at(*ages):
    return Points(np.array(ages, dtype=float))


def subordinator(stated):
    return "inverse-gaussian" if "rho" in stated else "gamma"


def stated_model(name, stated):
    kind = family_of(name)
    options = kind.options(model=name, subordinator=subordinator(stated))
    model = kind.model(options, Cells.planned(at(1, 2, 3), np.ones(3)))
    return model, np.array([stated[each.label.parameter] for each in model.parameters], float)


def law_of_z(p, s):
    if "rho" in p:
        return stats.invgauss(p["rho"] / (p["b"] * s), scale=s**2 / p["rho"])
    return stats.gamma(p["alpha"] * s, scale=1 / p["lambda"])


def law_of_size(p):
    return stats.gamma(p["Linf"] ** 2 / p["Linf_var"], scale=p["Linf_var"] / p["Linf"])


def test_the_values_from_the_papers_estimates():
    model, theta = stated_model("doleans", RUSSO)
    mean, sd = model.moments(theta[None], at(0.75, 1.75, 6.75))
    assert model.derive(theta[None])[0, 0] == pytest.approx(0.633900, abs=5e-7)
    assert mean[0] == pytest.approx([120.7373, 203.6302, 293.3636], abs=5e-5)
    assert sd[0] ** 2 == pytest.approx([157.2815, 156.9265, 156.3394], abs=5e-5)
    density = model_density(model, theta, at(1.75), np.array([180.0, 200, 230]))
    assert density[:, 0] == pytest.approx([0.00422057, 0.0331122, 0.00394697], rel=2e-6)


@every_case
@every_age
def test_moments_and_quantiles_agree_with_monte_carlo(case, age):
    (name, p), rng, n = CASES[case], np.random.default_rng(1), 100_000
    model, theta = stated_model(name, p)
    s = age - p["t0"]
    if name == "doleans":
        z = law_of_z(p, s).rvs(n, rng)
        theirs = law_of_size(p).rvs(n, rng) * (1 - np.exp(-p["drift"] * s - z))
    else:
        theirs = law_of_z(p, 1 - np.exp(-p["K"] * s)).rvs(n, rng)
    mean, sd = (moment.item() for moment in model.moments(theta[None], at(age)))
    levels = np.array([0.001, 0.1, 0.5, 0.9, 0.999])
    quantiles = model.quantiles(theta, at(age), levels)
    for drawn in (theirs, model.draw(theta, Points(np.full(n, age)), rng)):
        squares = (drawn - mean) ** 2
        assert drawn.mean() == pytest.approx(mean, abs=4 * sd / n**0.5)
        assert squares.mean() == pytest.approx(sd**2, abs=4 * squares.std() / n**0.5)
        error = (drawn <= quantiles).mean(axis=1) - levels
        assert (np.abs(error) < 4 * np.sqrt(levels * (1 - levels) / n)).all()


@every_case
@every_age
def test_densities_integrate_to_one_and_to_the_moments_and_quantiles(case, age):
    model, theta = stated_model(*CASES[case])
    levels = np.array([1e-10, 1e-6, 1e-3, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999, 1 - 1e-6, 1 - 1e-10])
    edges = np.log(model.quantiles(theta, at(age), levels))
    places, weights = special.roots_legendre(60)
    half = np.diff(edges, axis=0) / 2
    length = np.exp(edges[:-1] + half * (1 + places))
    density = model_density(model, theta, at(age), length.ravel()).reshape(length.shape)
    mass = density * length * half * weights
    mean, sd = (moment.item() for moment in model.moments(theta[None], at(age)))
    assert mass.sum() == pytest.approx(1, abs=1e-8)
    assert mass.sum(axis=1) == pytest.approx(np.diff(levels), abs=1e-8)
    assert (mass * length).sum() == pytest.approx(mean, rel=1e-7)
    assert (mass * (length - mean) ** 2).sum() == pytest.approx(sd**2, rel=1e-5)


@pytest.mark.parametrize("alpha", [0.02, 0.5, 1.0, 3.0])
@pytest.mark.parametrize("length", [70.0, 98.0, 110.0, 200.0, 340.0])
def test_the_quadrature_matches_quadpack_at_the_singularity_and_in_the_tails(alpha, length):
    p = SIZE | {"drift": 0.4, "alpha": alpha, "lambda": 5}
    model, theta = stated_model("doleans", p)
    shape = 300**2 / 200

    def regular_part(z):
        share = -np.expm1(-0.4 - z)
        size = length / share * shape / 300
        of_size = shape * np.log(size) - size - special.gammaln(shape)
        return np.exp(of_size + alpha * np.log(5) - 5 * z - special.gammaln(alpha)) / length

    exact = {"epsabs": 0, "epsrel": 1e-11}
    near = integrate.quad(regular_part, 0, 0.05, weight="alg", wvar=(alpha - 1, 0), **exact)[0]
    far = integrate.quad(
        lambda z: regular_part(z) * z ** (alpha - 1), 0.05, 20, points=[0.3, 0.7, 2, 4], **exact
    )[0]
    found = model_density(model, theta, at(1), np.array([length])).item()
    assert found == pytest.approx(near + far, rel=1e-8, abs=0)


@every_case
def test_far_fetched_ages_and_lengths_have_a_density(case):
    model, theta = stated_model(*CASES[case])
    density = model_density(model, theta, at(1e-3, 1, 500), np.geomspace(1e-20, 1e6, 60))
    assert np.isfinite(density).all() and (density[-1] == 0).all()
    quantiles = model.quantiles(theta, at(0.05, 1, 500), [0.01, 0.5, 0.99])
    assert (np.diff(quantiles, axis=0) > 0).all() and (np.diff(quantiles, axis=1) > 0).all()


def test_with_one_asymptote_the_density_is_the_papers_equation_4_20():
    model, theta = stated_model("doleans", RUSSO | {"Linf_var": 0})
    length, s = np.array([112.0, 120, 150, 250]), 0.822
    z = -np.log1p(-length / 297.3) - 0.55 * s
    expected = law_of_z(RUSSO, s).pdf(z) / (297.3 - length)
    assert model_density(model, theta, at(0.75), length)[:, 0] == pytest.approx(expected, rel=1e-6)
    assert (
        model_density(model, theta, at(0.75), np.array([-1.0, 0, 100, 300])).tolist() == [[0]] * 4
    )


@every_case
def test_scores_match_finite_differences(case):
    model, theta = stated_model(*CASES[case])
    age = np.tile([0.3, 4.0], 3)
    log_length = np.log(model.quantiles(theta, at(0.3, 4), [0.02, 0.5, 0.999])).ravel()
    scale, lower = np.where(theta == 0, 1e-3, np.abs(theta) / 10), np.where(theta < 0, -1, 0)
    numeric = central_differences(
        lambda batch: model.log_scale_density(batch, age, log_length), theta, scale, lower
    )
    scores = model.log_scale_scores(theta[None], age, log_length)[1][0].T
    unit = np.abs(scores).max(axis=0)
    assert scores / unit == pytest.approx(numeric / unit, abs=1e-4)


@pytest.mark.parametrize("index", range(6))
def test_the_density_is_smooth_as_the_shape_passes_one_and_drift_leaves_zero(index):
    model, theta = stated_model("doleans", SIZE | {"drift": 0, "alpha": 0.99, "lambda": 3})
    batch = np.tile(theta, (200, 1))
    batch[:, index] += np.linspace(0, 0.02, 200) * max(theta[index], 0.1)
    values = model.log_scale_density(batch, np.ones(4), np.log([20.0, 100, 280, 320]))
    assert np.abs(np.diff(values, n=5, axis=0)).max() < 1e-8


@pytest.mark.parametrize("process", SUBORDINATORS.values(), ids=SUBORDINATORS)
def test_the_rate_and_the_noise_give_back_the_parameters(process):
    own = np.meshgrid(np.geomspace(0.05, 1e3, 9), np.geomspace(0.01, 1e3, 9))
    np.testing.assert_allclose(process.with_exponents(*process.exponents(own)), own, rtol=1e-8)


@every_case
def test_a_path_never_goes_down_and_ends_with_the_models_law(case):
    name, p = CASES[case]
    ages = [0.01, 0.3, 0.31, 1, 2, 4]
    block = {"model": name, "subordinator": subordinator(p), "parameters": p, "individuals": True}
    fish = vbfit.simulate({"simulate": block | {"design": {"age": ages, "per_cell": 1000}}}, seed=1)
    paths = fish.pivot(index="fish", columns="age", values="length").to_numpy(float)
    assert paths.shape == (1000, 6) and (np.diff(paths, prepend=0) >= 0).all()
    model, theta = stated_model(name, p)
    levels = model.log_scale_cdf(theta, np.full(1000, 4.0), np.log(paths[:, -1]))
    assert stats.kstest(levels, "uniform").pvalue > 1e-3

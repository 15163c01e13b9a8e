"""Priors in a spec, against SciPy's densities and a penalised likelihood written out here."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import vbfit
from tests.support import example, fit_one, loglik, overrides_of, real, remedies, row, rows, value
from vbfit.likelihood.prior import Priors
from vbfit.priors import Prior


def normal(mean, sd):
    return {"prior": {"normal": {"mean": mean, "sd": sd}}}


def lognormal(median, sd):
    return {"prior": {"lognormal": {"median": median, "sd": sd}}}


def uniform(least, most):
    return {"prior": {"uniform": {"min": least, "max": most}}}


def half_normal(sd):
    return {"prior": {"half-normal": {"sd": sd}}}


DRUM = {
    "Linf": normal(1300, 25),
    "K": lognormal(0.1, 0.3),
    "t0": uniform(-10, 2),
    "sigma": half_normal(50),
}
BAYES_EXAMPLE = {
    "Linf": normal(440, 5),
    "K": uniform(0, 1),
    "t0": {"fixed": 0},
    "sigma": uniform(0, 100),
}
RNG = np.random.default_rng(3)
AGE = RNG.integers(1, 9, 240).astype(float)
FISH = pd.DataFrame(
    {
        "age": AGE,
        "length": 600 * (1 - np.exp(-0.25 * (AGE + 0.5))) + RNG.normal(0, 30, 240),
        "sex": np.resize(["F", "M"], 240),
    }
)
PRIORS = {"Linf": normal(640, 10), "K": lognormal(0.2, 0.1), "sigma": half_normal(20)}
# Young sharks, whose lengths bend upwards if anything.
SHARKS = pd.DataFrame(
    {"age": [0, 1, 1, 2, 3, 3, 4, 5, 6, 7], "length": [71, 78, 83, 88, 97, 101, 108, 121, 130, 144]}
)
SHARK_PRIORS = {"Linf": lognormal(300, 0.15), "L0": normal(70, 5), "sigma": half_normal(10)}


def minus_log_posterior(theta, fish=FISH):
    linf, k, t0, sigma = theta
    mean = linf * (1 - np.exp(-k * (fish.age.to_numpy() - t0)))
    squares = ((fish.length.to_numpy() - mean) ** 2).sum()
    likelihood = squares / (2 * sigma**2) + len(fish) * np.log(sigma * np.sqrt(2 * np.pi))
    priors = stats.norm.logpdf([linf, np.log(k), sigma], [640, np.log(0.2), 0], [10, 0.1, 20])
    return likelihood - priors.sum() + np.log(k) - np.log(2)


def by_scipy(fish=FISH):
    scale = np.array([600, 0.2, -0.5, 30])
    found = optimize.minimize(lambda x: minus_log_posterior(x * scale, fish), np.ones(4), tol=1e-4)
    return found.x * scale


def estimates(table):
    return table.set_index("parameter").estimate[["Linf", "K", "t0", "sigma"]].to_numpy()


@pytest.mark.parametrize(
    ("setting", "reference"),
    [
        (normal(2, 0.5), stats.norm(2, 0.5)),
        (lognormal(2, 0.3), stats.lognorm(0.3, scale=2)),
        (uniform(-1, 9), stats.uniform(-1, 10)),
        (half_normal(3), stats.halfnorm(scale=3)),
    ],
)
def test_each_density_and_its_derivatives(setting, reference):
    prior = Prior.model_validate(setting["prior"])
    x = np.array([0.7, 2.0, 6.0])
    penalty = Priors({0: prior})
    below, at, above = (-reference.logpdf(x + step) for step in (-1e-4, 0, 1e-4))
    found = penalty.derivatives(x[:, None])
    assert found.value == pytest.approx(at)
    assert found.gradient[:, 0] == pytest.approx((above - below) / 2e-4, abs=1e-6)
    second = (above - 2 * at + below) / 1e-8
    assert penalty.hessians(x[:, None])[:, 0, 0] == pytest.approx(second, abs=1e-5)
    assert list(map(prior.distribution.share_below, x)) == pytest.approx(reference.cdf(x))
    assert prior.distribution.quantile(0.2) == pytest.approx(reference.ppf(0.2))
    assert Prior.model_validate(prior.model_dump(mode="json")) == prior


@pytest.mark.parametrize(
    ("name", "priors", "expected", "sums"),
    [
        ("black_drum.csv", DRUM, [1214.058, 0.12694, -2.1724, 45.311], [-387.615, 402.662]),
        (
            "obs_bayes_example.csv",
            BAYES_EXAMPLE,
            [317.359, 0.66341, 0, 24.155],
            [-3632.098, 3940.047],
        ),
    ],
)
def test_real_fish(name, priors, expected, sums):
    result = fit_one(real(name), "vb", parameters=priors)
    (line,) = result.comparison.itertuples()
    assert estimates(result.parameters) == pytest.approx(expected, rel=5e-5)
    assert [line.loglik, line.objective] == pytest.approx(sums, abs=1e-3)
    assert line.aic == pytest.approx(2 * line.k - 2 * line.loglik)
    assert any("pull hard" in text for text in result.warnings) == (priors is BAYES_EXAMPLE)


def test_the_fit_and_its_errors_are_those_of_the_penalised_likelihood(tmp_path):
    result = vbfit.load(fit_one(FISH, "vb", parameters=PRIORS).write(tmp_path))
    theta = estimates(result.parameters)
    assert theta == pytest.approx(by_scipy(), rel=1e-4)
    assert result.comparison.objective.item() == pytest.approx(minus_log_posterior(theta))
    steps = np.diag(1e-4 * theta)
    hessian = [
        [
            sum(
                a * b * minus_log_posterior(theta + a * one + b * other)
                for a in (1, -1)
                for b in (1, -1)
            )
            / (4 * one.sum() * other.sum())
            for one in steps
        ]
        for other in steps
    ]
    errors = np.sqrt(np.linalg.inv(hessian).diagonal())
    assert row(result, "K").se == pytest.approx(errors[1], rel=1e-3)
    assert result.fits[0].has_priors
    assert not result.warnings


def test_each_stratum_and_each_group_has_the_priors():
    strata = fit_one(FISH, "vb", {"by": "sex"}, parameters=PRIORS).parameters
    groups = {"by": "sex", "separate": "sigma"}
    own = {"Linf": uniform(0, 100), "Linf[F]": PRIORS["Linf"], "Linf[M]": {"fixed": 590}}
    joint = fit_one(FISH, "vb", groups=groups, parameters=PRIORS | own).parameters
    expected = by_scipy(FISH[FISH.sex == "F"])
    assert estimates(strata[strata.by_sex == "F"]) == pytest.approx(expected, rel=1e-4)
    assert estimates(joint[joint.group == "F"]) == pytest.approx(expected, rel=1e-4)
    assert estimates(joint[joint.group == "M"])[0] == 590


def test_a_jackknife_by_steps_keeps_the_priors():
    result = vbfit.jackknife({"model": {"model": "vb", "parameters": PRIORS}}, FISH)
    first = result.jackknife[result.jackknife.omitted == result.jackknife.omitted[0]]
    refit = fit_one(FISH[1:], "vb", parameters=PRIORS)
    assert estimates(first) == pytest.approx(estimates(refit.parameters), rel=1e-5)


def test_a_bootstrap_keeps_the_priors_and_says_what_it_leaves_out():
    spec = {"model": {"model": "vb", "parameters": {"Linf": normal(620, 0.5)}}}
    result = vbfit.bootstrap(spec, FISH, replicates=20, seed=1)
    assert rows(result, "Linf", "bootstrap").estimate.to_numpy() == pytest.approx(620, abs=0.3)
    assert "same priors" in result.warnings[-1]


def test_a_profile_is_of_the_objective_and_its_loglik_has_no_prior():
    priors = {"Linf": normal(640, 10)}
    result = vbfit.profile({"model": {"model": "vb", "parameters": priors}}, FISH, parameter="Linf")
    point = result.profile.iloc[0]
    held = loglik(fit_one(FISH, "vb", parameters={"Linf": {"fixed": point.value}}))
    assert point.loglik == pytest.approx(held)
    fall = held + stats.norm.logpdf(point.value, 640, 10) + result.comparison.objective.item()
    assert point.delta_loglik == pytest.approx(fall, abs=1e-5)


def test_fits_with_priors_are_neither_ranked_nor_tested():
    entries = [
        {"model": "vb", "name": "informed", "parameters": PRIORS},
        {"model": "vb", "name": "held", "parameters": {"t0": {"fixed": 0}}},
        "vb",
    ]
    result = vbfit.fit({"models": entries}, FISH)
    assert result.comparison.aic_weight.isna().tolist() == [True, False, False]
    assert result.tests[["simpler", "fuller"]].to_numpy().tolist() == [["held", "vb"]]


def test_sharks_with_no_optimum_have_one_with_priors_on_the_size_at_birth():
    assert not fit_one(SHARKS, "vb").converged
    result = fit_one(SHARKS, "vb", parameters=SHARK_PRIORS)

    def objective(theta):
        linf, k, birth, sigma = theta
        mean = linf - (linf - birth) * np.exp(-k * SHARKS.age.to_numpy())
        priors = stats.norm.logpdf(
            [np.log(linf), birth, sigma], [np.log(300), 70, 0], [0.15, 5, 10]
        )
        likelihood = stats.norm.logpdf(SHARKS.length, mean, sigma).sum()
        return np.log(linf / 2) - priors.sum() - likelihood

    theta = np.array([value(result, name) for name in ("Linf", "K", "L0", "sigma")])
    assert result.converged
    assert row(result, "t0").status == "derived"
    assert result.comparison.objective.item() == pytest.approx(objective(theta))
    assert (
        optimize.minimize(lambda x: objective(x * theta), np.ones(4)).fun > objective(theta) - 1e-6
    )


def test_priors_make_up_for_missing_ages_and_for_an_implausible_size():
    two_ages = SHARKS[SHARKS.age.isin([1, 3])]
    assert fit_one(two_ages, "vb", parameters=SHARK_PRIORS).converged
    giant = fit_one(SHARKS, "vb", parameters={"Linf": normal(2000, 10)})
    assert giant.converged
    assert value(giant, "Linf") == pytest.approx(2000, abs=1)


@pytest.mark.parametrize(
    ("model", "options", "name"),
    [
        ("vb", {"error": "student-t"}, "df"),
        ("vb", {"sampling": {"min_length": 1}}, "K"),
        ("somers", {}, "ts"),
        ("lester", {}, "T"),
        ("cohort", {}, "K"),
        ("time-change", {}, "K"),
    ],
)
def test_a_narrow_prior_draws_any_likelihood_to_it(model, options, name):
    fish = example(model)
    wanted = 1.02 * value(fit_one(fish, model, **options), name) - (100 if name == "df" else 0)
    wanted = abs(wanted)
    result = fit_one(fish, model, parameters={name: normal(wanted, 1e-5 * wanted)}, **options)
    assert result.converged
    assert value(result, name) == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"Linf": {"max": 500, **uniform(600, 900)}}, "which its prior, uniform"),
        ({"Linf": {"max": 500, **normal(1300, 25)}}, "excludes"),
        ({"K": uniform(-2, -1)}, "K must lie between 0 and inf"),
        ({"K": {"fixed": 0.2, **normal(1, 1)}}, "a fixed parameter takes no prior"),
        ({"K": {"min": 0.2, "max": 0.2, **normal(1, 1)}}, "fixed at 0.2"),
        ({"omega": normal(100, 10)}, "omega is derived"),
        ({"L0": normal(70, 5), "t0": normal(0, 1)}, "L0 takes the place of t0"),
        ({"K": {"prior": {"gamma": {"shape": 2}}}}, "unknown prior"),
        ({"K": {"prior": 0.2}}, "give one of normal"),
        ({"K": {"prior": normal(1, 1)["prior"] | half_normal(1)["prior"]}}, "give one of normal"),
        ({"K": {"prior": {"lognormal": {"mean": 0.2, "sd": 1}}}}, "median"),
        ({"K": normal(1, 0)}, "sd"),
        ({"K": uniform(1, 1)}, "must be below max"),
    ],
)
def test_a_wrong_prior_is_refused(parameters, words):
    with pytest.raises(vbfit.InputError, match=words):
        fit_one(FISH, "vb", parameters=parameters)


@pytest.mark.parametrize(
    ("model", "options", "name"),
    [
        ("reference-growth", {}, "K"),
        ("doleans", {"method": "moments"}, "Linf"),
        ("irreversible", {}, "initial_cv"),
        ("state-space", {}, "K"),
        ("field", {}, "year_sd"),
    ],
)
def test_a_model_that_cannot_use_a_prior_says_why(model, options, name):
    spec = {"model": {"model": model, "parameters": {name: half_normal(100)}, **options}}
    fish = example(model)
    (problem,) = vbfit.check(spec, fish).fits.problem
    assert "can take no prior: it" in problem
    assert vbfit.check(spec, fish, overrides=overrides_of(*remedies(problem))).ok

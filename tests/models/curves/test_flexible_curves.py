"""`lester` and `schnute-richards`, against the equations as their authors write them."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import vbfit
from tests.support import FEW_STEPS, example, fit_one, loglik, overrides_of, real, remedies, value

WHOLE_AGES = {"age": {"min": 1, "max": 12}, "per_cell": 15}


def published_lester(age, h, t1, g, T):
    K = np.log(1 + g / 3)
    t0 = T + np.log(1 - g * (T - t1) / 3) / K
    return np.where(age <= T, h * (age - t1), 3 * h / g * (1 - np.exp(-K * (age - t0))))


def published_schnute_richards(age, Linf, alpha, a, B, c):
    return Linf * (1 + alpha * np.exp(-a * age**c)) ** (1 / B)


def least_sd(function, data, start, **options):
    found = least_squares(lambda x: function(data.age, *x) - data.length, start, **options)
    return np.sqrt(2 * found.cost / len(data))


@pytest.mark.parametrize("seed", range(4))
def test_lester_finds_the_best_of_the_gaps_between_ages(seed):
    truth = {"h": 10, "t1": -0.5, "g": 0.3, "T": 4, "sigma": 4}
    data = example("lester", seed, parameters=truth, design=WHOLE_AGES)
    result = fit_one(data, "lester")
    in_each_gap = [
        least_sd(
            published_lester,
            data,
            [10, -0.5, 0.2, age + 0.5],
            bounds=([1, -2, 0.01, age], [20, 1, 0.34, age + 1]),
        )
        for age in range(1, 6)
    ]
    assert result.converged
    assert value(result, "sigma") == pytest.approx(min(in_each_gap), rel=1e-4)


def test_schnute_richards_is_the_published_curve():
    data = example("schnute-richards")
    result = fit_one(data, "schnute-richards", reference_ages=[1, 10])
    p = result.parameters.set_index("parameter").estimate
    alpha = ((p.L1 / p.Linf) ** -p.b - 1) * np.exp(p.K / p.c)
    published = [p.Linf, alpha, p.K / p.c, -p.b, p.c]
    assert result.predictions["mean"].tolist() == pytest.approx(
        published_schnute_richards(result.predictions.age, *published).tolist()
    )
    assert p.sigma == pytest.approx(
        least_sd(published_schnute_richards, data, [60, 1, 0.3, -0.3, 1.3]), rel=1e-6
    )


def test_with_c_of_one_it_is_richards():
    data = example("richards")
    held = fit_one(data, "schnute-richards", FEW_STEPS, parameters={"c": {"fixed": 1}})
    assert loglik(held) == pytest.approx(loglik(fit_one(data, "richards", FEW_STEPS)))


@pytest.mark.parametrize("name", ["black_drum", "croaker", "hake_kimura", "herring"])
def test_they_converge_on_real_data_and_beat_the_curve_that_they_contain(name):
    result = vbfit.fit({"models": ["vb", "lester", "schnute-richards"]}, real(f"{name}.csv"))
    assert result.converged and result.comparison.loglik.idxmin() == 0


@pytest.mark.parametrize(
    ("model", "name"), [("lester", "plaice_bts"), ("schnute-richards", "catfish")]
)
def test_where_real_data_do_not_allow_them_the_remedies_work(model, name):
    spec = {"models": [model]}
    data = real(f"{name}.csv")
    result = vbfit.fit(spec, data)
    (warning,) = [text for text in result.warnings if " optimum: " in text]
    assert not result.converged and remedies(warning)
    for remedy in remedies(warning):
        assert vbfit.fit(spec, data, overrides=overrides_of(remedy)).converged

"""What makes the Doléans likelihood quick on many fish changes none of its answers."""

import numpy as np
import pandas as pd
import pytest

import vbfit
from vbfit.data.observations import Observations
from vbfit.data.points import Points
from vbfit.likelihood.density import DensityTerm
from vbfit.likelihood.term import SmoothTerm
from vbfit.models.levy.doleans_moments import Growth
from vbfit.models.levy.doleans_search import Natural
from vbfit.models.levy.likeness import likeness
from vbfit.models.levy.options import DoleansOptions
from vbfit.models.registry import laid_out


def simulated(number):
    rng = np.random.default_rng(5)
    age = rng.uniform(0.5, 6, number)
    progress = 0.5 * age + rng.gamma(1.5 * age, 1 / 15)
    return age, rng.gamma(550, 300 / 550, number) * -np.expm1(-progress)


def fitting(observations, subordinator="gamma", noise=0.006):
    options = DoleansOptions(model="doleans", subordinator=subordinator)
    model, _, objective, _ = laid_out(options, observations)
    growth = Growth(*np.array([300, 0.6, -0.02, noise, 160]).reshape(5, 1, 1))
    return model, objective, model.vectors(growth, 0.45)


@pytest.mark.parametrize("subordinator", ["gamma", "inverse-gaussian"])
@pytest.mark.parametrize("noise", [0.02, 0.006, 0.0002])
def test_the_hessian_agrees_with_differences_of_the_gradient(subordinator, noise):
    age, length = simulated(60)
    observations = Observations.of(Points(age), length, weight=1 + age % 1)
    model, objective, theta = fitting(observations, subordinator, noise)
    plain = DensityTerm(observations, model.bounds, model.log_density, model.scores)
    expected = plain.hessians(theta)[0]
    unit = np.sqrt(np.abs(np.outer(expected.diagonal(), expected.diagonal())))
    np.testing.assert_allclose(objective.hessians(theta)[0] / unit, expected / unit, atol=1e-5)


def test_the_hessian_in_other_coordinates_agrees_with_differences_of_the_gradient():
    age, length = simulated(60)
    model, objective, theta = fitting(Observations.of(Points(age), length))
    natural = Natural(model)
    (term,) = natural.stage(objective, natural.bounds()).objective.terms
    point = natural.coordinates(theta)
    expected = SmoothTerm.hessians(term, point)[0]
    unit = np.sqrt(np.abs(np.outer(expected.diagonal(), expected.diagonal())))
    np.testing.assert_allclose(term.hessians(point)[0] / unit, expected / unit, atol=1e-4)


@pytest.mark.parametrize("share", [0, 1e-8, 1e-7, 1e-6, 1e-5, 1e-3])
def test_answers_from_a_remembered_hessian_are_those_of_a_fresh_quadrature(share):
    age, length = simulated(60)
    observations = Observations.of(Points(age), length, weight=1 + age % 1)
    model, objective, theta = fitting(observations)
    objective.hessians(theta)
    moved = theta * (1 + share * np.array([1, -1, 1, -1, 1, 1]))
    value, gradient, information = objective.derivatives(moved)
    plain = DensityTerm(observations, model.bounds, model.log_density, model.scores)
    expected = plain.derivatives(moved)
    unit = np.sqrt(expected.information[0].diagonal())
    assert value == pytest.approx(expected.value, abs=1e-10)
    assert gradient / unit == pytest.approx(expected.gradient / unit, abs=1e-8)
    scaled = (information - expected.information) / np.outer(unit, unit)
    assert np.abs(scaled).max() < 1e-4


def test_a_likeness_keeps_the_total_weight_and_the_outliers():
    age, length = simulated(4000)
    length[7] = 500
    observations = Observations.of(Points(age), length, weight=1 + age % 1)
    model, _, theta = fitting(observations)
    few = likeness(model, theta[0], observations)
    assert len(few) < 700
    assert few.count.sum() == pytest.approx(observations.weight.sum())
    assert few.count[few.value == length[7]].tolist() == [observations.weight[7]]


def test_a_rehearsed_search_ends_where_one_on_all_the_fish_does():
    age, length = simulated(2600)
    fish = pd.DataFrame({"age": age, "length": length})
    rehearsed = vbfit.fit({"model": "doleans"}, fish).parameters
    whole = vbfit.fit({"model": "doleans", "optimiser": {"starts": 4}}, fish).parameters
    np.testing.assert_allclose(rehearsed[["estimate", "se"]], whole[["estimate", "se"]], rtol=1e-5)

"""The search and the intervals for objectives that are not smooth, on known answers."""

import numpy as np
import pytest

from vbfit.data.observations import Observations, Points
from vbfit.inference.fitting import estimate
from vbfit.inference.restarts import bootstrap_restart
from vbfit.inference.simplex import simplex_search
from vbfit.models.model import Model, ModelOptions
from vbfit.models.parameters import Label, Parameter
from vbfit.models.problem import Problem
from vbfit.spec.sections import OptimiserOptions

VALUES = np.random.default_rng(3).normal(10, 2, 401)
SAMPLE = Observations.of(Points(np.zeros(len(VALUES))), VALUES)
CENTRE = Parameter(Label("centre"))


class Misses(Problem):
    likelihood = smooth = False

    def starts(self, number, rng):
        return rng.uniform(1, 20, (number or 8, len(self.box.scale)))

    def objective(self, theta):
        return np.abs(self.model.miss(theta[..., None], VALUES)) @ self.sample.count / len(VALUES)


class Median(Model):
    """The mean absolute miss is least at the median."""

    def __init__(self, parameters, miss=lambda theta, values: values - theta[:, 0], **settings):
        super().__init__(ModelOptions(model="median", parameters=settings), SAMPLE.cells)
        self.parameters, self.miss = parameters, miss

    def problem(self, sample):
        return Misses(self, sample)

    def moments(self, theta, points):
        raise NotImplementedError

    def fit(self, **options):
        return estimate(self.problem(SAMPLE), OptimiserOptions(**options), np.random.default_rng(1))


def test_the_median_and_its_standard_error():
    found = Median([CENTRE]).fit()
    assert found.diagnosis.converged and found.diagnosis.sound and not found.diagnosis.messages
    assert found.theta[0] == pytest.approx(np.median(VALUES), abs=1e-4)
    medians = np.median(np.random.default_rng(2).choice(VALUES, (2000, len(VALUES))), axis=1)
    assert found.draws.std() == pytest.approx(medians.std(), rel=0.25)
    assert 90 < found.tables["refits"]["kept"][0] == len(found.draws) <= 100


def test_a_parameter_with_no_effect_is_undetermined():
    found = Median([CENTRE, Parameter(Label("idle"))]).fit()
    assert found.diagnosis.converged and not found.diagnosis.sound and found.k == 1
    assert "do not determine 1 parameter: idle" in found.diagnosis.messages[0]
    values = found.intervals(lambda theta: theta, np.eye(2), 0.95).estimate
    assert values == pytest.approx([np.median(VALUES), np.nan], abs=1e-3, nan_ok=True)


def test_a_phase_has_one_interval_across_the_turn():
    def miss(theta, values):
        return (values - np.median(VALUES) - theta[:, 0] + 12) % 24 - 12

    found = Median([Parameter(Label("hour"), 6, period=24)], miss).fit()
    assert abs((found.theta[0] + 12) % 24 - 12) < 1e-3 and np.ptp(found.draws) < 1.5


def test_bounds_and_horizons_are_told_apart():
    bounded = Median([CENTRE], centre={"max": 8}).fit()
    assert bounded.diagnosis.converged and bounded.theta[0] == 8 and bounded.at_bound[0]
    runaway = Median([CENTRE._replace(horizon=(0.1, 8))]).fit()
    assert not runaway.diagnosis.converged and "centre rises" in runaway.diagnosis.messages[0]


def test_a_fit_that_no_second_search_confirms_has_not_converged():
    found = Median([CENTRE]).fit(starts=1)
    assert not found.diagnosis.converged and found.draws is None
    assert "optimiser.starts" in found.diagnosis.messages[0]


def test_the_simplex_follows_a_kinked_valley():
    def miss(theta, values):
        return 0 * values + 5 * np.abs(theta[:, 1] - theta[:, 0] ** 2) + np.abs(theta[:, 0] - 2)

    problem = Median([CENTRE, Parameter(Label("square"))], miss).problem(SAMPLE)
    ends = simplex_search(problem, np.array([[-1.0, 1.5], [3.0, 5.0]]), 1e-10, 2000)
    assert ends == pytest.approx(np.array([[2, 4], [2, 4]]), abs=1e-5)


def test_bootstrap_restarts_escape_a_pit_that_belongs_to_the_sample():
    def miss(theta, values):
        return 1 - np.exp(-(((values - theta[:, 0]) / 0.25) ** 2))

    def local(problem, starts):
        return simplex_search(problem, starts, 1e-8, 100, side=0.01)

    problem, starts = Median([CENTRE], miss).problem(SAMPLE), np.linspace(6, 14, 20)[:, None]
    plain = problem.objective(local(problem, starts))
    shaken = problem.objective(
        bootstrap_restart(local, problem, starts, np.random.default_rng(1), 20)
    )
    assert (shaken <= plain).all() and (shaken < plain - 1e-3).sum() >= 5


def test_searches_cut_short_have_not_converged_even_if_they_agree():
    problem = Median([CENTRE._replace(scale=0.1)], lambda t, v: v - t[:, 0] - 1e3).problem(SAMPLE)
    problem.starts = lambda number, rng: np.full((4, 1), 1.0)
    found = estimate(problem, OptimiserOptions(max_iterations=1), np.random.default_rng(1))
    assert not found.diagnosis.converged and "stopped short" in found.diagnosis.messages[0]

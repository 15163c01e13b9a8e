"""A slow start is abandoned only if it could not come near the best."""

import numpy as np
import pytest

from vbfit.likelihood.objective import Objective
from vbfit.likelihood.term import Derivatives, SmoothTerm
from vbfit.parameters import Bounds, Label, Parameter
from vbfit.search.plans import Stage
from vbfit.search.scoring import fisher_scoring

PARAMETERS = [Parameter(Label("x"), lower=-1, upper=200)]


class PitAndSlope(SmoothTerm):
    """A pit at -1, and beyond 0 a slope from a height of 100, on which each step is 1 long."""

    n = 1

    def __init__(self, fall_per_step):
        super().__init__(None, Bounds.of(PARAMETERS, {}))
        self.fall = fall_per_step

    def value(self, theta):
        return np.where(theta < 0, theta + 1, 100 - self.fall * theta)[:, 0]

    def derivatives(self, theta):
        gradient = np.where(theta < 0, 1, -self.fall)
        return Derivatives(self.value(theta), gradient, np.abs(gradient)[..., None])

    def hessians(self, theta):
        return self.derivatives(theta).information

    def resampled(self, rng, members):
        return self

    def score_variance(self, theta):
        return None


def end_on_the_slope(fall_per_step, starts):
    term = PitAndSlope(fall_per_step)
    stage = Stage(Objective(PARAMETERS, term.bounds, [term]))
    return fisher_scoring(stage, np.array(starts)[:, None], 1e-8, 500)[-1, 0]


@pytest.mark.parametrize("fall_per_step", [0.6, 0.45])
def test_a_start_that_is_far_behind_goes_on_if_it_can_win_or_come_near(fall_per_step):
    assert end_on_the_slope(fall_per_step, [-0.5, 0.0]) == 200


def test_one_that_cannot_is_abandoned():
    assert end_on_the_slope(0.01, [-0.5, 0.0]) == pytest.approx(60)


def test_a_lone_start_is_never_abandoned():
    assert end_on_the_slope(0.01, [0.0]) == 200

"""A fit of many groups works by blocks, and gives what the whole matrices give."""

import numpy as np
import pandas as pd
import pytest

import vbfit
from vbfit.models.curves.term import CurveTerm, ManyGroupsTerm
from vbfit.runs import refits
from vbfit.search import linear


def simulated_lakes(lakes=8, fish=40):
    rng = np.random.default_rng(3)
    age = rng.integers(1, 12, (lakes, fish))
    mean = rng.uniform(400, 600, (lakes, 1)) * (1 - np.exp(-0.3 * (age + 0.5)))
    length = rng.normal(mean, 15)
    lake = np.repeat(np.arange(lakes), fish)
    return pd.DataFrame({"lake": lake, "age": age.ravel(), "length": length.ravel()})


@pytest.mark.parametrize(
    ("error", "sharing"),
    [("normal", {"shared": "t0"}), ("cv", {"separate": "cv"}), ("lognormal", {"shared": "K"})],
)
def test_derivatives_and_steps_by_blocks_are_those_of_the_whole(error, sharing):
    entry = {"model": "vb", "error": error, "groups": {"by": "lake", **sharing}}
    (fit,) = vbfit.fit({"models": [entry]}, simulated_lakes()).fits
    theta = fit.estimate.theta * np.array([[1.0], [1.02]])
    blocks = ManyGroupsTerm(fit.model, fit.fish)
    whole = CurveTerm(fit.model, fit.fish)
    for found, expected in zip(blocks.derivatives(theta), whole.derivatives(theta), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-8)
    np.testing.assert_allclose(blocks.hessians(theta), whole.hessians(theta), rtol=1e-5, atol=1e-4)

    _, gradient, information = whole.derivatives(theta)
    free = np.ones(theta.shape, dtype=bool)
    free[1, ::5] = False
    damping = np.array([1e-9, 0.1])
    np.testing.assert_allclose(
        linear.newton_step(information, gradient, free, damping, blocks.blocks),
        linear.newton_step(information, gradient, free, damping),
        rtol=1e-6,
        atol=1e-12,
    )


def test_groups_that_share_nothing_have_the_curves_of_their_own_fits():
    fish = simulated_lakes()
    joint = vbfit.fit({"models": [{"model": "vb", "groups": {"by": "lake"}}]}, fish).parameters
    apart = vbfit.fit({"model": "vb", "by": "lake"}, fish).parameters
    for name in ("Linf", "K", "t0"):
        np.testing.assert_allclose(
            joint.estimate[joint.parameter == name],
            apart.estimate[apart.parameter == name],
            rtol=1e-6,
        )


def test_a_stack_of_replicates_gives_what_each_gives_alone(monkeypatch):
    spec = {"models": [{"model": "vb", "groups": {"by": "lake", "shared": "t0"}}], "seed": 1}
    together = vbfit.bootstrap(spec, simulated_lakes(), replicates=12).bootstrap
    monkeypatch.setattr(refits, "LARGEST_STACK", 1)
    alone = vbfit.bootstrap(spec, simulated_lakes(), replicates=12).bootstrap
    assert together.estimate.notna().all()
    pd.testing.assert_frame_equal(together, alone, rtol=1e-8)

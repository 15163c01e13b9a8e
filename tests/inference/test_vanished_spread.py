"""A spread that is estimated at zero still has an interval."""

import pytest
from scipy import stats

import vbfit
from tests.models.tags.designs import simulated, spec_of

# In this simulated sample, Linf_sd takes all the scatter of the aged fish.
SEED = 7


@pytest.fixture(scope="module")
def fish():
    return simulated("integrated", seed=SEED)


@pytest.fixture(scope="module")
def result(fish):
    return vbfit.fit(spec_of("integrated"), fish)


def sigma_in(result):
    return result.parameters.set_index("parameter").loc["sigma"]


def test_the_upper_limit_is_where_the_likelihood_has_fallen_far_enough(fish, result):
    sigma = sigma_in(result)
    assert sigma.status == "at_bound" and sigma.isna()["se"]
    assert sigma.lower == sigma.estimate
    held = vbfit.fit(spec_of("integrated", parameters={"sigma": {"fixed": sigma.upper}}), fish)
    (fit,) = result.fits
    critical = stats.t.ppf(0.975, fit.estimate.degrees_of_freedom)
    assert 2 * (fit.loglik - held.fits[0].loglik) == pytest.approx(critical**2, abs=0.02)


def test_the_limit_is_stored(result, tmp_path):
    (fit,) = vbfit.load(result.write(tmp_path)).fits
    assert sigma_in(result).upper in fit.quantities(0.95).upper


def test_it_is_not_given_for_clusters_which_it_does_not_allow_for(fish):
    hauls = fish.assign(haul=fish.index % 20)
    sigma = sigma_in(vbfit.fit(spec_of("integrated") | {"cluster": "haul"}, hauls))
    assert sigma.status == "at_bound" and sigma.isna()["upper"]

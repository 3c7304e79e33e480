import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import censoredmodels as cm


@pytest.mark.parametrize("family", [cm.Weibull, cm.ExtremeValue])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_our_start_leads_to_the_root_of_the_profile_equation(family, unit):
    fans = cm.datasets.load_genfan()
    counts = 1 + np.arange(len(fans)) % 3
    failed = counts * fans.status.to_numpy()
    y = fans.hours.to_numpy() / 1e4
    if family is cm.Weibull:
        y = np.log(y)

    def equation(sigma):
        tilted = np.average(y, weights=counts * np.exp(y / sigma))
        return tilted - np.average(y, weights=failed) - sigma

    sigma = optimize.brentq(equation, 0.05, 5, xtol=1e-14)
    if family is cm.ExtremeValue:
        sigma *= 1e4 * unit
    model = family(unit * fans.hours, status=fans.status, freq_weights=counts)
    ours, from_ranks = model.fit(), model.fit(start_params="rank")
    assert ours.mle_retvals["iterations"] <= 5
    assert_allclose(np.exp(ours.params.iloc[1]), sigma, rtol=1e-9)
    assert_allclose(ours.params, from_ranks.params, rtol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_errors_from_the_last_step_of_the_search_are_those_at_the_estimate(seed):
    rng = np.random.default_rng(seed)
    life, limit = rng.weibull(1.5, 30), rng.uniform(0.5, 2, 30)
    model = cm.Weibull(np.minimum(life, limit), status=life < limit)
    results = model.fit()
    assert_allclose(results.llf, model.loglike(results.params), rtol=1e-13)
    assert_allclose(results.cov_params() @ -model.hessian(results.params), np.eye(2), atol=1e-7)


def test_a_thinned_start_sees_every_level_of_a_table_that_cycles():
    # A stride of 3 rows would meet one level only, and the search would start afresh.
    level = np.arange(48_003) % 3
    life = np.random.default_rng(0).weibull(2, len(level)) * np.exp(level)
    results = cm.Weibull(life, np.eye(3)[level]).fit()
    assert results.mle_retvals["iterations"] <= 3

"""The Gompertz whose hazard may fall."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_hess

import censoredmodels as cm

from .plateaus import fit, gompertz_curves, highest, in_unit, mixed_data, plain_loglike, trial


def of_mixed(data):
    formula = "Interval(lower, upper) ~ x"
    return cm.GompertzPH.from_formula(formula, data, entry="entry", freq_weights="count").fit()


@pytest.mark.parametrize("growth", [-0.7, 0.9])
def test_it_has_the_maximum_of_a_plain_likelihood_in_any_unit(growth):
    data = mixed_data(gompertz_curves, [0.5, 0.4, growth])
    results = of_mixed(data)

    def loglike(params):
        return plain_loglike(gompertz_curves, params, data)

    params, height = highest(loglike, [0.5, 0.4, growth])
    assert_allclose(results.params, params, atol=1e-5)
    assert_allclose(results.llf, height, atol=1e-8)
    assert_allclose(results.cov_params(), np.linalg.inv(-approx_hess(params, loglike)), atol=1e-6)

    unit_at = {"x": [0.3]}
    survival = results.get_prediction(unit_at, which="sf", t=1.5).conf_int()
    for unit in (1e-9, 1e9):
        other = of_mixed(in_unit(data, unit))
        assert_allclose(other.params * [1, 1, unit] - [np.log(unit), 0, 0], results.params, 1e-6)
        assert_allclose(other.bse * [1, 1, unit], results.bse, rtol=1e-6)
        found = other.get_prediction(unit_at, which="sf", t=1.5 * unit).conf_int()
        assert_allclose(found, survival, rtol=1e-6)


def test_a_rising_hazard_is_that_of_the_other_gompertz():
    """Ages at death, at which the hazard has grown ten thousandfold."""
    ages = stats.gompertz(3e-4, scale=11).rvs(200, random_state=1)
    results, stretched = cm.GompertzPH(ages).fit(), cm.Gompertz(ages).fit()
    shape, scale = stretched.natural_params
    assert_allclose(results.natural_params, [shape / scale, 1 / scale], rtol=1e-4)
    assert_allclose(results.llf, stretched.llf, atol=1e-7)
    assert_allclose(results.predict()[0], stretched.predict()[0], rtol=1e-6)
    assert results.predict(which="sf", t=np.inf) == 0


def test_the_other_gompertz_points_here_when_the_hazard_falls():
    with pytest.raises(cm.EstimationError, match=r"hazard falls with age.*GompertzPH"):
        fit(cm.Gompertz, trial())


def test_a_falling_hazard_has_a_plateau_and_hazard_ratios():
    results = fit(cm.GompertzPH, trial(), "time ~ arm")
    intercept, slope, growth = results.params
    plateau = results.predict({"arm": ["a"]}, which="sf", t=np.inf)
    assert_allclose(plateau, np.exp(np.exp(-intercept) / growth))
    wanted = np.exp(-np.array([slope, *results.conf_int().iloc[1][::-1]]))
    assert_allclose(results.ratios("hazard").iloc[0], wanted, rtol=1e-9)
    with pytest.raises(cm.EstimationError, match=r"not constant.*ratios\('hazard'\)"):
        results.ratios("time")


def test_a_hazard_that_may_rise_or_fall_leaves_the_plateau_and_the_mean_open():
    results = fit(cm.GompertzPH, trial(40, share=0.1, first_stop=0.0, last_stop=2.5))
    least, most = results.conf_int().loc["growth"]
    assert least < 0 < results.params["growth"] < most
    lower, upper = results.get_prediction(which="mean").conf_int()[0]
    assert lower < results.predict().iloc[0] < upper == np.inf
    lower, upper = results.get_prediction(which="sf", t=np.inf).conf_int()[0]
    assert lower == 0 < upper < 1


def nearly_exponential():
    life = np.random.default_rng(0).exponential(size=40) ** 0.9
    return pd.DataFrame({"time": life.clip(0, 2), "failed": life < 2})


@pytest.mark.parametrize("falls", [True, False])
def test_a_mean_that_may_be_infinite_has_the_least_of_the_plausible_rising_hazards(falls):
    data = trial(30, share=0.25, first_stop=0.5, last_stop=3.5) if falls else nearly_exponential()
    results = fit(cm.GompertzPH, data)
    assert (results.params["growth"] < 0) == falls
    method = "wald" if falls else "profile"
    lower, upper = results.get_prediction(which="mean").conf_int(method=method)[0]
    assert upper == np.inf

    def mean_at_the_cutoff(growth):
        """That of the highest plausible rate; infinite if no rate is plausible."""
        exposure, failures = (np.expm1(growth * data.time) / growth).sum(), data.failed.sum()
        cutoff = results.llf - stats.chi2.ppf(0.95, 1) / 2 - growth * data.time[data.failed].sum()

        def excess(rate):
            return failures * np.log(rate) - rate * exposure - cutoff

        if excess(failures / exposure) < 0:
            return np.inf
        rate = optimize.brentq(excess, failures / exposure, 100)
        return special.hyperu(1, 1, rate / growth) / growth

    assert_allclose(lower, min(map(mean_at_the_cutoff, np.linspace(1e-4, 1, 500))), rtol=1e-3)


def test_a_hazard_that_surely_rises_has_no_plateau():
    results = fit(cm.GompertzPH, trial(share=0.0))
    assert not results.get_prediction(which="sf", t=np.inf).conf_int().any()


def test_the_exponential_is_a_special_case_inside_it():
    data = trial()
    exponential = fit(cm.Exponential, data)
    assert_allclose(fit(cm.GompertzPH, data, fixed={"growth": 0}).llf, exponential.llf)
    statistic, pvalue, freedom = fit(cm.GompertzPH, data).compare_lr_test(exponential)
    assert freedom == 1
    assert_allclose(pvalue, stats.chi2.sf(statistic, 1))


def test_it_is_saved_and_loaded():
    results = fit(cm.GompertzPH, trial(), "time ~ arm")
    loaded = pickle.loads(pickle.dumps(results))
    loaded.remove_data()
    question = {"exog": {"arm": ["b"]}, "which": "restricted_mean", "t": 9.0}
    found, wanted = (x.get_prediction(**question).conf_int() for x in (loaded, results))
    assert_allclose(found, wanted, rtol=1e-12)


def test_the_hazard_that_is_left_far_along_a_plateau_keeps_its_digits():
    colon = cm.datasets.load_colon()
    results = cm.GompertzPH(colon.recurrence_days / 365.25, status=colon.recurred).fit()
    rate, growth = results.natural_params[["rate", "growth"]]
    ages = np.array([30.0, 70.0, 100.0, 500.0])
    left = results.get_prediction(which="cumhazard", t=2 * ages, given=ages)
    wanted = rate / growth * (np.exp(2 * growth * ages) - np.exp(growth * ages))
    np.testing.assert_allclose(left.predicted, wanted, rtol=1e-6)
    assert (left.se > 0).all()

"""Predictions so far into a tail that the probabilities behind them underflow."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import censoredmodels as cm

from ..precise import LAWS
from ..support import TRUTHS, name_of, population

# For each family, a z at which survival is just too small for a double, and one far beyond.
AGES = {
    cm.Exponential: (7, 16),
    cm.Weibull: (7, 16),
    cm.Rayleigh: (4, 8),
    cm.InverseWeibull: (800, 2000),
    cm.LogNormal: (40, 900),
    cm.LogLogistic: (800, 2000),
    cm.HalfLogistic: (7, 16),
    cm.Normal: (40, 1e4),
    cm.Logistic: (800, 1e7),
    cm.ExtremeValue: (7, 16),
    cm.DoubleRayleigh: (40, 1e4),
    cm.SkewDoubleRayleigh: (40, 1e4),
}


@pytest.mark.parametrize("family", AGES, ids=name_of)
def test_given_a_great_age_against_high_precision(family):
    results = family([1.0], fixed=TRUTHS[family]).fit()
    location, log_sigma, skew, *_ = *results.model._record.spec.held, 0.0
    forth, back = (mp.log, np.exp) if family.log_time else (mp.mpf, np.asarray)

    def at(time):
        density, _, survival = LAWS[family]((forth(time) - location) / mp.exp(log_sigma), skew)
        return density / mp.exp(log_sigma) / (time if family.log_time else 1), survival

    for z in AGES[family]:
        age = float(back(location + np.exp(log_sigma) * z))
        later = results.predict(which="quantile", q=0.3, given=age).item()
        with mp.workdps(1000):
            (_, survived), (density, survival) = at(age), at(later)
            wanted = {"sf": survival / survived, "pdf": density / survived}
            wanted["hazard"] = density / survival
        # The last bit of such an age is worth up to 1e-7 of the survivors.
        assert_allclose(float(wanted["sf"]), 0.7, rtol=1e-6)
        for which, value in wanted.items():
            found = results.predict(which=which, t=later, given=age)
            assert_allclose(found, float(value), rtol=1e-6)


@pytest.mark.parametrize("method", ["wald", "profile", "exact"])
@pytest.mark.parametrize("age", [1e5, 1e10])
def test_an_exponential_has_no_memory_at_any_age(method, age):
    results = cm.Exponential([20, 70, 90, 220]).fit()
    new = results.get_prediction(which="median").conf_int(method=method)[0]
    old = results.get_prediction(which="median", given=age).conf_int(method=method)[0]
    # Wald's link is the log of log(1 + remaining / age), which bends by that ratio.
    assert_allclose(old - age, new, rtol=1e-5 + (method == "wald") * new[1] / age)
    new = results.get_prediction(which="sf", t=100).conf_int(method=method)[0]
    old = results.get_prediction(which="sf", t=age + 100, given=age).conf_int(method=method)[0]
    assert_allclose(old, new, rtol=1e-5)


def test_an_age_at_which_even_the_cumulative_hazard_overflows():
    results = cm.Weibull([1.0], fixed={"shape": 500, "scale": 10}).fit()
    assert_allclose(results.predict(which="median", given=100), 100)
    assert_allclose(results.predict(which="sf", t=[100, 101], given=100), [1, 0])
    assert results.predict(which="pdf", t=101, given=100) == 0


@pytest.mark.parametrize("question", [{"which": "hazard"}, {"which": "cdf", "given": -70}])
def test_a_chance_that_underflows_has_an_upper_limit_that_does_not(question):
    results = cm.Normal([-1, 0, 1.0]).fit()
    prediction = results.get_prediction(t=-50, **question)
    assert prediction.predicted == 0
    assert prediction.conf_int()[0, 1] > 0


@pytest.mark.parametrize("which", ["median", "sf"])
def test_an_age_beyond_some_plausible_ends_of_life(which):
    times = population(cm.HalfTriangular).rvs(8, random_state=0)
    results = cm.HalfTriangular(times).fit()
    low, high = results.natural_conf_int(method="exact").iloc[0]
    age = (low + results.natural_params["scale"]) / 2
    if which == "median":
        prediction = results.get_prediction(which=which, given=age)
        wanted = [age, high - (high - age) / np.sqrt(2)]
    else:
        prediction = results.get_prediction(which=which, t=age + 1, given=age)
        wanted = [0, (1 - 1 / (high - age)) ** 2]
    assert_allclose(prediction.conf_int(method="exact")[0], wanted, rtol=1e-4)

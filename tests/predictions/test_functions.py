"""A function of the fitted distribution as `which`."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import censoredmodels as cm

SCHEME = cm.TypeII(20, 12)
TIMES = SCHEME.sample(stats.weibull_min(2, scale=100), rng=0)
TEMPERATURES = pd.DataFrame({"temp": [130, 150, 170, 190, 210]}, index=list("abcde"))


def variation(d):
    return d.std() / d.mean()


def weibull_variation(shape):
    return np.sqrt(special.gamma(1 + 2 / shape) / special.gamma(1 + 1 / shape) ** 2 - 1)


@pytest.fixture(scope="module")
def life_test():
    return cm.Weibull(TIMES, scheme=SCHEME).fit()


@pytest.fixture(scope="module")
def motors():
    return cm.Weibull.from_formula("time ~ temp", cm.datasets.load_imotor(), status="status").fit()


def test_its_error_is_the_delta_methods(life_test):
    shape, error = life_test.natural_params["shape"], life_test.natural_bse["shape"]
    slope = (weibull_variation(shape + 1e-5) - weibull_variation(shape - 1e-5)) / 2e-5
    found = life_test.get_prediction(which=variation)
    assert_allclose(found.predicted, weibull_variation(shape))
    assert_allclose(found.se, abs(slope) * error, rtol=1e-6)
    wald = found.predicted[0] + found.se[0] * stats.norm.ppf([0.025, 0.975])
    assert_allclose(found.conf_int()[0], wald)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["profile", "exact", "bootstrap", "auto", "calibrated"])
def test_a_function_of_the_shape_has_the_shapes_intervals(life_test, method):
    # A calibrated limit is sought only to within a few hundredths of a standard error.
    options, rtol = ({"n_sim": 199}, 0.02) if method == "calibrated" else ({}, 1e-6)
    shape = life_test.natural_conf_int(method=method, **options).loc["shape"]
    found = life_test.get_prediction(which=variation).conf_int(method=method, **options)
    assert_allclose(found[0], weibull_variation(shape)[::-1], rtol=rtol)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["profile", "exact"])
@pytest.mark.parametrize(
    ("function", "kind"),
    [
        (lambda d: d.sf(40), {"which": "sf", "t": 40}),
        (lambda d: d.ppf(0.1), {"which": "quantile", "q": 0.1}),
    ],
)
def test_it_agrees_with_the_kinds(life_test, method, function, kind):
    wanted = life_test.get_prediction(**kind)
    found = life_test.get_prediction(which=function)
    assert_allclose(found.se, wanted.se[0], rtol=1e-6)
    assert_allclose(found.conf_int(method=method)[0], wanted.conf_int(method=method)[0], rtol=1e-6)
    lower = found.conf_int(method=method, side="lower")[0]
    assert_allclose(lower[0], wanted.conf_int(method=method, side="lower")[0, 0], rtol=1e-6)


def test_a_capability_index_has_the_noncentral_t_interval():
    values = np.random.default_rng(1).normal(10, 2, 15)
    index = cm.Normal(values).fit().get_prediction(which=lambda d: (d.mean() - 5) / d.std())
    t = (values.mean() - 5) / stats.sem(values)
    tails = stats.nct.sf(t, 14, index.conf_int(method="exact")[0] * np.sqrt(15))
    # Four Monte Carlo errors of a tail from 20,000 pivots.
    assert_allclose(tails, [0.025, 0.975], atol=0.0045)


@pytest.mark.parametrize(
    "function",
    [
        lambda d: d.mean(),
        lambda d: d.cdf(120) - d.cdf(60),
        lambda d: (d.median() - 90) ** 2,
        lambda d: abs(variation(d) - 0.5),
    ],
)
def test_curved_or_folded_contours_have_no_exact_interval(life_test, function):
    with pytest.raises(cm.EstimationError, match=r"No exact interval.*'auto'"):
        life_test.get_prediction(which=function).conf_int(method="exact")


def test_with_one_parameter_any_monotone_function_is_exact():
    results = cm.Exponential(TIMES, scheme=SCHEME).fit()
    scale = 24 * results.natural_params["scale"] / stats.chi2.ppf([0.975, 0.025], 24)
    index = results.get_prediction(which=lambda d: (d.mean() - 10) / d.std())
    assert_allclose(index.conf_int(method="exact")[0], 1 - 10 / scale)


@pytest.mark.parametrize(
    ("function", "vectorised"),
    [
        (lambda d: math.log(d.mean()), lambda d: np.log(d.mean())),
        (lambda d: d.mean() if d.mean() > 5000 else 0.0, lambda d: d.mean() * (d.mean() > 5000)),
        (lambda d: np.max(d.mean()), lambda d: d.mean()),
        # These have the right shape for five units, and the wrong values.
        (lambda d: d.mean() - np.min(d.median()), lambda d: d.mean() - d.median()),
        (lambda d: d.mean() * d.sf([0] * 4 + [1e9]).mean(), lambda d: 0.8 * d.mean()),
    ],
)
def test_a_function_need_not_be_vectorised(motors, function, vectorised):
    found = motors.predict(TEMPERATURES, which=function)
    assert list(found.index) == list("abcde")
    assert_allclose(found, vectorised(motors.get_distribution(TEMPERATURES)))
    errors = [motors.get_prediction(TEMPERATURES, which).se for which in (function, vectorised)]
    assert_allclose(*errors, rtol=1e-6)


def test_its_own_errors_reach_the_user(motors):
    def broken(d):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        motors.predict(TEMPERATURES, which=broken)
    with pytest.raises(AttributeError, match="meen"):
        motors.get_prediction(TEMPERATURES, lambda d: d.meen())
    for function in (lambda d: None, lambda d: d.interval(0.9), lambda d: "1"):
        with pytest.raises(cm.DataError, match="one real number"):
            motors.predict(TEMPERATURES, which=function)
    with pytest.raises(cm.DataError, match="does not take t="):
        motors.predict(which=variation, t=1)
    with pytest.raises(cm.DataError, match="or a function"):
        motors.predict(which="variation")
    with pytest.warns(UserWarning, match="function returns NaN"):
        motors.predict(which=lambda d: np.nan)


def test_ages_ratios_and_missing_covariates(motors):
    def median(d):
        return d.median()

    for options in ({"given": 3000}, {"ratio_to": {"temp": [200]}}):
        found = motors.get_prediction(TEMPERATURES, median, **options)
        wanted = motors.get_prediction(TEMPERATURES, "median", **options)
        assert_allclose(found.predicted, wanted.predicted)
        assert_allclose(found.se, wanted.se, rtol=1e-5)
    found = motors.predict({"temp": [150, np.nan]}, which=lambda d: int(d.median()))
    assert np.isnan(found).tolist() == [False, True]


def test_marginal_effects_and_groups(motors):
    found, wanted = (motors.get_margeff(which=which) for which in (lambda d: d.mean(), "mean"))
    assert_allclose(found.margeff, wanted.margeff, rtol=1e-6)
    assert_allclose(found.margeff_se, wanted.margeff_se, rtol=1e-4)
    assert "lambda" in str(found.summary())
    fits = cm.fit_groups(cm.Weibull, "time ~ 1", cm.datasets.load_ifluid(), "voltage")
    assert_allclose(fits.predict(which=variation), weibull_variation(fits.table["shape"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "options"),
    [(cm.Gamma, {}), (cm.Weibull, {"threshold": True}), (cm.DoubleRayleigh, {})],
)
def test_other_families(family, options):
    life = 10 + stats.weibull_min(3, scale=20).rvs(60, random_state=2)
    results = family(life, **options).fit()
    found = results.get_prediction(which=lambda d: d.ppf(0.2))
    wanted = results.get_prediction(which="quantile", q=0.2)
    assert_allclose(found.se, wanted.se[0], rtol=1e-5)
    profile = found.conf_int(method="profile")[0]
    assert_allclose(profile, wanted.conf_int(method="profile")[0], rtol=1e-5)

"""A new time scale or wrapper gets every analysis, with no change to the package."""

import pickle
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import censoredmodels as cm

from .pieces import BentWeibull, WeibullWithAccidents


def bent_hazard(params, time, x):
    """The cumulative hazard, written plainly."""
    intercept, slope, log_sigma, log_bend = params
    y = np.log(time) + np.exp(log_bend) * time
    return np.exp((y - intercept - slope * x) / np.exp(log_sigma))


def accident_hazard(params, time, x):
    intercept, slope, log_sigma, log_rate = params
    wear = (time / np.exp(intercept + slope * x)) ** np.exp(-log_sigma)
    return wear + np.exp(log_rate) * time


CASES = {
    BentWeibull: (bent_hazard, [6.5, 0.8, 0.7, np.log(0.4)]),
    WeibullWithAccidents: (accident_hazard, [2.5, 0.3, -1.7, np.log(0.04)]),
}
pytestmark = pytest.mark.parametrize("family", CASES, ids=lambda family: family.__name__)
ONE_UNIT = {"x": [0.5]}


def time_at(hazard, params, x, level):
    return optimize.brentq(lambda time: hazard(params, time, x) - level, 1e-12, 200, xtol=1e-13)


@cache
def sample(family, n=150):
    """Exact, inspected and running units, of which some entered late."""
    hazard, truth = CASES[family]
    rng = np.random.default_rng(5)
    x = rng.normal(size=n)
    entry = np.where(np.arange(n) % 5 == 0, 0.5, 0.0)
    levels = hazard(truth, entry + 1e-300, x) + rng.exponential(size=n)
    life = np.array([time_at(hazard, truth, *unit) for unit in zip(x, levels, strict=True)])
    inspected = (np.arange(n) % 4 == 1) & (life > 1)
    lower = np.where(inspected, np.floor(life), life)
    upper = np.where(inspected, np.ceil(life), life)
    running = life > 13
    bounds = {"lower": np.where(running, 13, lower), "upper": np.where(running, np.inf, upper)}
    return pd.DataFrame({"x": x, "entry": entry, **bounds})


@cache
def fitted(family):
    return family.from_formula("Interval(lower, upper) ~ x", sample(family), entry="entry").fit()


def plain_loglike(family, params):
    hazard, data = CASES[family][0], sample(family)
    x, lower, upper = data.x.to_numpy(), data.lower.to_numpy(), data.upper.to_numpy()
    # A complex step gives the rate to the last digit.
    rate = hazard(params, lower + 1e-20j, x).imag / 1e-20
    exact = np.log(rate) - hazard(params, lower, x)
    beyond = np.where(upper < np.inf, np.exp(-hazard(params, upper.clip(max=99), x)), 0.0)
    chance = np.exp(-hazard(params, lower, x)) - beyond
    terms = np.where(lower == upper, exact, np.log(np.where(lower == upper, 1.0, chance)))
    return (terms + hazard(params, data.entry.to_numpy() + 1e-300, x)).sum()


def test_the_fit_is_the_peak_of_a_plainly_written_likelihood(family):
    results = fitted(family)
    params = results.params.to_numpy()
    assert results.llf == pytest.approx(plain_loglike(family, params), abs=1e-9)
    covariance = np.linalg.inv(-approx_hess(params, lambda x: plain_loglike(family, x)))
    score = approx_fprime(params, lambda x: plain_loglike(family, x), centered=True)
    assert score @ covariance @ score < 1e-8
    assert_allclose(results.bse, np.sqrt(np.diag(covariance)), rtol=1e-3)
    assert results.natural_params.index[-1] in str(results.summary())


def test_predictions_and_their_errors(family):
    results, hazard = fitted(family), CASES[family][0]

    def survival(params, time):
        return np.exp(-hazard(params, time, 0.5))

    def area(params, start, end):
        return integrate.quad(lambda time: survival(params, time), start, end, epsabs=1e-12)[0]

    questions = [
        ({"which": "sf", "t": 6}, lambda p: survival(p, 6)),
        ({"which": "cdf", "t": 9, "given": 6}, lambda p: 1 - survival(p, 9) / survival(p, 6)),
        ({"which": "hazard", "t": 6}, lambda p: hazard(p, 6 + 1e-20j, 0.5).imag / 1e-20),
        ({"which": "median"}, lambda p: time_at(hazard, p, 0.5, np.log(2))),
        (
            {"which": "median", "given": 6},
            lambda p: time_at(hazard, p, 0.5, hazard(p, 6, 0.5) + np.log(2)),
        ),
        ({"which": "mean"}, lambda p: area(p, 0, 60)),
        ({"which": "mean", "given": 6}, lambda p: 6 + area(p, 6, 60) / survival(p, 6)),
        ({"which": "restricted_mean", "t": 9}, lambda p: area(p, 0, 9)),
    ]
    params = results.params.to_numpy()
    for question, plain in questions:
        prediction = results.get_prediction(ONE_UNIT, **question)
        gradient = approx_fprime(params, plain, epsilon=1e-5, centered=True)
        error = np.sqrt(gradient @ results.cov_params() @ gradient)
        assert prediction.predicted[0] == pytest.approx(plain(params), rel=1e-7), question
        assert prediction.se[0] == pytest.approx(error, rel=1e-4), question
    frozen = results.get_distribution(ONE_UNIT)
    assert frozen.sf(6) == pytest.approx(survival(params, 6))
    assert frozen.mean() == pytest.approx(area(params, 0, 60))


def test_profile_limits_are_where_the_plain_likelihood_falls_by_the_cutoff(family):
    results, hazard = fitted(family), CASES[family][0]
    limits = results.get_prediction(ONE_UNIT, "cumhazard", t=9).conf_int(method="profile")[0]
    for limit in limits:
        held = {"type": "eq", "fun": lambda x, limit=limit: hazard(x, 9, 0.5) - limit}
        best = optimize.minimize(
            lambda x: -plain_loglike(family, x), results.params, constraints=held, tol=1e-11
        )
        assert 2 * (results.llf + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


@pytest.mark.slow
def test_calibrated_limits_are_near_the_profiles_with_so_many_failures(family):
    prediction = fitted(family).get_prediction(ONE_UNIT, "sf", t=9)
    profile = prediction.conf_int(0.2, "profile", side="lower")[0, 0]
    calibrated = prediction.conf_int(0.2, "calibrated", side="lower", n_sim=199)[0, 0]
    # The 80% point of 199 roots has an error of 0.1, and a root of 1 is one standard error.
    assert abs(calibrated - profile) < 0.4 * prediction.se[0]


@pytest.mark.slow
def test_forecasts(family):
    results, hazard = fitted(family), CASES[family][0]
    x = sample(family).query("upper == inf").x.to_numpy()
    params = results.params.to_numpy()
    expected = -np.expm1(hazard(params, 13, x) - hazard(params, 15, x)).sum()
    row = results.forecast(2, n_sim=200).iloc[0]
    assert row.expected == pytest.approx(expected)
    assert row.lower < expected < row.upper
    bounds = results.prediction_interval(ONE_UNIT, 0.2, n_sim=200).iloc[0]
    # With over a hundred failures, the parameters' error widens these by little.
    assert_allclose(np.exp(-hazard(params, bounds.to_numpy(), 0.5)), [0.9, 0.1], atol=0.025)


def test_the_test_of_fit_passes_it_and_not_the_plain_weibull(family):
    data = sample(family, 400)
    own, plain = (
        model.from_formula("Interval(lower, upper) ~ x", data, entry="entry").fit()
        for model in (family, cm.Weibull)
    )
    assert own.gof("ad", n_sim=39).pvalue > 0.05
    assert plain.gof("ad", n_sim=39).pvalue < 0.05


def test_plots_draw_its_own_curve(family):
    results = family(sample(family)[["lower", "upper"]], entry=sample(family).entry).fit()
    for name, which in (("survival", "sf"), ("hazard", "hazard")):
        figure = getattr(cm.graphics, f"plot_{name}")(results)
        curves = [line.get_data() for line in figure.axes[0].lines if len(line.get_xdata()) > 50]
        assert any(
            np.allclose(y[1:], results.predict(which=which, t=x[1:].clip(0))) for x, y in curves
        )
    figure = cm.graphics.plot_probability(results)
    curves = [line.get_data() for line in figure.axes[0].lines if len(line.get_xdata()) > 50]
    assert any(np.allclose(y / 100, results.predict(which="cdf", t=x)) for x, y in curves)
    cm.graphics.plot_residuals(fitted(family))
    cm.graphics.plot_profile(results, results.natural_params.index[-1])
    plt.close("all")


def test_it_can_be_held_given_covariates_simulated_and_saved(family):
    results, data = fitted(family), sample(family)
    name, value = list(results.natural_params.items())[-1]
    formula = "Interval(lower, upper) ~ x"
    held = family.from_formula(formula, data, entry="entry", fixed={name: value}).fit()
    assert_allclose(held.params, results.params[:-1], atol=1e-5)
    wider = family.from_formula(formula, data, entry="entry", ancillary={name: "~ x"}).fit()
    assert wider.params.index[-1] == f"log_{name}_x"
    assert wider.llf >= results.llf
    truth = {"shape": results.natural_params["shape"], "scale": np.exp(results.params.iloc[0])}
    study = cm.simulate(family, truth | {name: value}, cm.Complete(400), n_sim=20, rng=1)
    row = study.table.loc["mle", name]
    assert abs(row.bias) < 4 * row.bias_mcse
    assert pickle.loads(pickle.dumps(results)).llf == results.llf

"""The scipy distribution of a life that is made from other lives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import censoredmodels as cm

MODES = cm.competing({"seal": cm.Weibull, "wear": cm.LogNormal})


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    lot = np.repeat(np.arange(8), 10)
    life = rng.weibull(2, 80) * np.exp(rng.normal(0, 0.5, 8))[lot]
    life[rng.random(80) < 0.3] = np.inf
    mode = np.where(life < 6, rng.choice(["seal", "wear"], 80), "censored")
    return pd.DataFrame({"time": life.clip(0, 6), "failed": life < 6, "mode": mode, "lot": lot})


def weibull(data, **options):
    return cm.Weibull.from_formula("time ~ 1", data, status="failed", **options).fit()


def test_the_spread_of_a_system_is_that_of_its_survival_curve(data):
    results = MODES.from_formula("time ~ 1", data, status="mode").fit()
    system = results.get_distribution()
    mean = integrate.quad(system.sf, 0, np.inf)[0]
    square = integrate.quad(lambda t: 2 * t * system.sf(t), 0, np.inf)[0]
    assert_allclose(system.var(), square - mean**2, rtol=1e-6)
    variation = results.predict(data[:1], which=lambda d: d.std() / d.mean())
    assert_allclose(variation, np.sqrt(square / mean**2 - 1), rtol=1e-6)


def test_a_random_intercept_multiplies_each_moment_by_a_lognormals(data):
    results = weibull(data[data.failed], random_intercept="lot")
    shape, scale, spread = results.natural_params[["shape", "scale", "group_sd"]]
    square = scale**2 * special.gamma(1 + 2 / shape) * np.exp(2 * spread**2)
    assert_allclose(results.get_distribution().moment(2), square, rtol=1e-6)


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0.0), (1e9, 0.0), (1.0, 1e6)])
def test_the_spread_of_a_panel_is_right_in_any_unit(data, unit, origin):
    panel = data[data.failed].assign(y=lambda rows: origin + unit * np.log(rows.time))
    results = cm.Normal.from_formula("y ~ 1", panel, random_intercept="lot").fit()
    mean, within, between = results.natural_params
    spread = np.hypot(within, between)

    def predicted(**keywords):
        return results.predict(panel[:1], which=lambda d: d.std(), **keywords)

    assert_allclose(predicted(), spread, rtol=1e-7)
    assert_allclose(predicted(group=1), within, rtol=1e-7)
    assert_allclose(predicted(given=mean), spread * stats.halfnorm.std(), rtol=1e-7)


def test_a_cured_share_makes_the_spread_infinite(data):
    assert weibull(data, cure=True).get_distribution().std() == np.inf


def test_the_density_at_infinity_is_zero(data):
    assert weibull(data, cure=True).get_distribution().pdf(np.inf) == 0


def test_an_expectation_counts_the_units_that_never_fail(data):
    results = weibull(data, cure=True)
    life = results.get_distribution()

    def capped(time):
        return np.minimum(time, 2.0)

    assert life.expect() == np.inf
    assert_allclose(life.expect(capped), integrate.quad(life.sf, 0, 2)[0], rtol=1e-6)
    assert_allclose(life.expect(lambda time: 1.0, ub=1.0), life.cdf(1.0), rtol=1e-6)
    given = results.predict(which="restricted_mean", t=2.0, given=1.0)
    assert_allclose(life.expect(capped, lb=1.0, conditional=True), given, rtol=1e-6)


def test_a_comparison_names_the_fit_that_has_a_random_intercept(data):
    failed = data[data.failed]
    table = cm.compare([weibull(failed), weibull(failed, random_intercept="lot")])
    assert set(table.index) == {"Weibull", "Weibull with random intercept"}

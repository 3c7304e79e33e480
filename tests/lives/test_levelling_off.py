"""The shortcuts of a cured share and of Gompertz's time scale equal the general ways."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import censoredmodels as cm
from censoredmodels._likelihood import likelihood, terms
from censoredmodels._lives.growing_time import GrowingTime
from censoredmodels._lives.life import Life

from .pieces import WeibullWithAccidents
from .test_scale_terms import mixed_rows

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture
def quiet():
    with np.errstate(all="ignore"):
        yield


CASES = {
    "Weibull": (cm.Weibull, {"cure": True}, terms.CureTerms),
    "held share": (cm.LogNormal, {"fixed": {"cure": 0.3}}, terms.CureTerms),
    "only the share": (cm.Exponential, {"cure": True, "fixed": {"scale": 2}}, terms.CureTerms),
    "a law's shape": (cm.GeneralizedGamma, {"cure": True}, terms.CureTerms),
    "threshold": (cm.Weibull, {"cure": True, "threshold": True}, terms.CureTerms),
    "held threshold": (cm.Weibull, {"cure": True, "fixed": {"threshold": 0.1}}, terms.CureTerms),
    "another wrapper": (WeibullWithAccidents, {"cure": True}, terms.CureTerms),
    "GompertzPH": (cm.GompertzPH, {}, terms.ScaleTerms),
    "both": (cm.GompertzPH, {"cure": True}, terms.CureTerms),
}


@pytest.mark.parametrize("covariates", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_the_analytic_terms_equal_the_general_way(case, covariates, monkeypatch):
    family, options, expected = CASES[case]
    endog, exog, keywords = mixed_rows()
    if covariates and "scale" not in options.get("fixed", ()):
        keywords |= {"exog": exog, "offset": exog[:, 1] ** 2 / 9}
    if covariates and options.get("cure"):
        keywords["ancillary"] = {"cure": exog}
    fast = family(endog, **keywords, **options)
    assert type(terms.terms_for(fast.data.record.spec, 1.0)) is expected
    monkeypatch.setattr(likelihood, "terms_for", lambda spec, *_: terms.GeneralTerms(spec))
    general = family(endog, **keywords, **options)

    params = np.linspace(0.4, -0.5, fast.nparams)
    if "threshold" in fast.exog_names:
        params[fast.exog_names.index("threshold")] = 0.05
    assert_allclose(fast.loglikeobs(params), general.loglikeobs(params), rtol=1e-9)
    assert_allclose(fast.score(params), general.score(params), rtol=1e-5, atol=1e-5)
    assert_allclose(fast.hessian(params), general.hessian(params), rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("growth", [-800, -3, -0.0999, -1e-7, 1e-12, 0.1001, 2, 900])
def test_the_growing_scale_against_high_precision(growth):
    time = 1.0
    scale = GrowingTime().at([growth], [0.0])

    def y(g):
        return mp.log(mp.expm1(g * time) / g)

    with mp.workdps(80):
        value, first, second = (float(mp.diff(y, mp.mpf(growth), n)) for n in range(3))
    found = scale.value_derivatives(np.array([[time]]))
    assert_allclose(found.value, value, rtol=1e-13, atol=1e-15)
    assert_allclose([found.first[0][0], found.second[0][0][0]], [first, second], rtol=1e-11)
    slope = scale.log_slope_derivatives(np.array([[time]]))
    assert_allclose(slope.value, growth * time - value, rtol=1e-12, atol=1e-15)
    assert_allclose([slope.first[0][0], slope.second[0][0][0]], [time - first, -second], 1e-10)
    if growth > -30:
        assert_allclose(scale.inverse(found.value), time, rtol=1e-12)
        assert_allclose(scale.span(time, scale.rise(time, 1e-11)), 1e-11, rtol=1e-9)


@pytest.mark.parametrize("log_odds", [-12.0, 0.4, 14.0])
def test_a_cured_life_equals_the_general_way(log_odds):
    spec = cm.Weibull([1.0, 2.0], cure=True).data.record.spec
    life = spec.life([0.3, -0.5, log_odds])
    time = np.array([1e-6, 0.4, 1.5, 4.0])
    share = special.expit(log_odds)
    inner = stats.weibull_min(np.exp(0.5), scale=np.exp(0.3))
    assert_allclose(life.logsf(time), np.log1p(-special.expit(-log_odds) * inner.cdf(time)), 1e-9)
    assert_allclose(life.log_hazard(time), Life.log_hazard(life, time), rtol=1e-12)
    between = life.log_hazard_between(0.2, time)
    assert_allclose(between, Life.log_hazard_between(life, 0.2, time), rtol=1e-9, atol=1e-12)
    assert_allclose(life.time_at(life.cumulative_hazard(time)), time, rtol=1e-9)
    assert_allclose(life.time_given(0.2, np.exp(between[1:])), time[1:], rtol=1e-9)
    assert life.time_at(np.array(-1.001 * np.log(share))) == np.inf


def test_a_unit_far_along_the_plateau_keeps_the_digits_of_its_risk():
    model = cm.Exponential([1.0, 2.0], fixed={"scale": 1, "cure": 0.5})
    risk = model.predict([], which="cdf", t=np.inf, given=200.0)
    assert_allclose(risk, np.exp(-200.0), rtol=1e-11)


@pytest.mark.parametrize(
    ("family", "fixed", "sf"),
    [
        (
            cm.Weibull,
            {"shape": 0.7, "scale": 2, "cure": 0.3},
            lambda t: 0.3 + 0.7 * np.exp(-((t / 2) ** 0.7)),
        ),
        (
            cm.HalfTriangular,
            {"scale": 3, "cure": 0.6},
            lambda t: 0.6 + 0.4 * max(1 - t / 3, 0) ** 2,
        ),
        (cm.GompertzPH, {"rate": 0.4, "growth": -0.8}, lambda t: np.exp(np.expm1(-0.8 * t) / 2)),
        (cm.GompertzPH, {"rate": 9, "growth": -0.1}, lambda t: np.exp(90 * np.expm1(-0.1 * t))),
    ],
)
@pytest.mark.parametrize("age", [0.0, 1.0, 4.0])
def test_means_and_quantiles_where_some_never_fail(family, fixed, sf, age):
    model = family([1.0, 2.0], fixed=fixed)
    given = {"given": age} if age else {}
    for horizon in (5.0, 300.0):
        area = integrate.quad(sf, age, horizon, points=[4.5, 4.9], epsabs=0, limit=200)[0]
        found = model.predict([], which="restricted_mean", t=horizon, **given)
        assert_allclose(found, age + area / sf(age), rtol=1e-7)
    plateau = sf(1e9) / sf(age)
    assert_allclose(model.predict([], which="sf", t=np.inf, **given), plateau, rtol=1e-12)
    assert (model.predict([], which="mean", **given) == np.inf).all()
    if 1e-6 < plateau < 1:
        before, beyond = model.predict(
            [], which="quantile", q=(1 - plateau) * np.array([0.99, 1.01]), **given
        )
        assert_allclose(sf(before) / sf(age), 1 - 0.99 * (1 - plateau), rtol=1e-10)
        assert beyond == np.inf

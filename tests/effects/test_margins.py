"""Marginal effects, against differences and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import censoredmodels as cm
from censoredmodels._effects import surface

from ..predictions.test_means import CASES, limited_fit
from ..support import motors, weibull_of_motors
from .support import differences, units


@pytest.mark.parametrize(("family", "threshold"), CASES)
def test_marginal_effects_against_differences(family, threshold):
    results = limited_fit(family, threshold)[0]
    model, params = results.model, results.params.to_numpy()
    centre = model.exog.mean(0)

    def slopes(params):
        moved = centre + 1e-3 * np.vstack([np.eye(3)[1:], -np.eye(3)[1:]])
        values = model.predict(params, moved, "observed_mean")
        return (values[:2] - values[2:]) / 2e-3

    found = results.get_margeff("mean")
    assert_allclose(found.margeff, slopes(params), rtol=1e-5)
    gradient = differences(slopes, params, 1e-3 * results.bse.to_numpy())
    wanted = np.sqrt(np.diag(gradient @ results.cov_params().to_numpy() @ gradient.T))
    assert_allclose(found.margeff_se, wanted, rtol=1e-3)


def test_an_effect_through_a_shape():
    frame = limited_fit(cm.Gamma)[1]
    results = cm.Gamma.from_formula("y ~ x", frame, right=18, ancillary={"shape": "~ x"}).fit()
    more, less = (results.predict(frame + h, which="observed_mean").mean() for h in (1e-4, -1e-4))
    assert_allclose(results.get_margeff().margeff, (more - less) / 2e-4, rtol=1e-6)


def test_tobit_effects_in_closed_form():
    data = cm.datasets.load_tobin().assign(n=np.arange(20) % 3 + 1)
    results = cm.Normal.from_formula("durable ~ age + quant", data, left=0, freq_weights="n").fit()
    beta, sigma = results.params.to_numpy()[:3], np.exp(results.params["log_sigma"])
    z = results.model.exog @ beta / sigma
    assert_allclose(results.get_margeff("all").margeff, np.outer(special.ndtr(z), beta[1:]), 1e-6)
    effects = results.get_margeff()
    assert_allclose(effects.margeff, np.average(special.ndtr(z), weights=data.n) * beta[1:], 1e-6)
    assert_allclose(effects.summary_frame().iloc[:, 4:], effects.conf_int())
    assert "observed_mean" in str(effects.summary())
    latent = results.get_margeff(which="mean")
    assert_allclose([latent.margeff, latent.margeff_se], [beta[1:], results.bse[1:3]], 1e-6)
    ratio = results.get_prediction(data[:1], "observed_mean", ratio_to=data[1:2])
    assert ratio.conf_int().min() > 0


def test_marginal_effects_have_profile_intervals():
    results = cm.Normal.from_formula(
        "durable ~ age", cm.datasets.load_tobin(), left=0, fixed={"scale": 5}
    ).fit()
    profile = results.conf_int(method="profile")[1:]
    median = results.get_margeff("median", "median")
    assert_allclose(
        median.conf_int(method="profile", side="lower", alpha=0.025)[:, 0], profile[0], 1e-4
    )


def test_effects_follow_a_covariate_into_sigma_and_step_through_factors():
    data = motors()
    results = weibull_of_motors("time ~ temp + batch", scale_formula="~ temp + rig").fit()

    def mean(**changes):
        return results.predict(data.assign(**changes)).mean()

    wanted = [mean(batch=level) - mean(batch="a") for level in "bc"]
    wanted += [
        (mean(**{x: data[x] + 1e-3}) - mean(**{x: data[x] - 1e-3})) / 2e-3 for x in ("temp", "rig")
    ]
    found = results.get_margeff(dummy=True).summary_frame()["dy/dx"]
    assert_allclose(found[["batch[T.b]", "batch[T.c]", "temp", "rig"]], wanted, rtol=1e-6)
    plain = weibull_of_motors().fit()
    elasticity = plain.get_margeff(method="eyex", atexog={"temp": 130}).margeff
    assert_allclose(elasticity, 130 * plain.params["temp"], rtol=1e-6)
    step = plain.get_margeff(method="eydx", count=True).margeff
    assert_allclose(step, plain.params["temp"])


@pytest.mark.parametrize(
    ("family", "options"),
    [
        (cm.Normal, {}),
        (cm.Normal, {"method": "eydx", "which": "uncensored_prob"}),
        # Its chances have a kink where the location passes the limit, so it is not interpolated.
        (cm.DoubleRayleigh, {"which": "pdf", "t": 0.5}),
    ],
)
def test_interpolating_between_many_units_changes_no_effect(monkeypatch, family, options):
    results = family.from_formula("y ~ x + g", units()[:100], left=0).fit()
    exact = results.get_margeff(dummy=True, **options).summary_frame()
    monkeypatch.setattr(surface, "_MANY_UNITS", 10)
    found = results.get_margeff(dummy=True, **options).summary_frame()
    assert_allclose(found.iloc[:, 0], exact.iloc[:, 0], 1e-8)
    assert_allclose(found.iloc[:, 1], exact.iloc[:, 1], 1e-6)


def test_a_narrow_peak_is_not_lost_between_many_units():
    rng = np.random.default_rng(0)
    x = np.append(rng.uniform(-1e4, 1e4, 1200), rng.uniform(-1, 0, 100))
    results = cm.Normal(x + rng.normal(size=1300), np.column_stack([np.ones(1300), x])).fit()
    each = results.get_margeff("all", "pdf", t=0).margeff
    assert_allclose(results.get_margeff(which="pdf", t=0).margeff, each.mean(0))

"""The analytic likelihood of a law on a time scale with shapes equals the general way."""

import numpy as np
import pytest

import censoredmodels as cm
from censoredmodels._likelihood import terms
from censoredmodels._lives.differentiable import Derivatives, DifferentiableScale
from censoredmodels._lives.time_scales import TimeScale


class TwoBends(TimeScale):
    """y = log(t) + a t + a b t**2, whose second derivatives in log a and log b are not 0."""

    shapes = (cm.laws.Shape("a", lower=0), cm.laws.Shape("b", lower=0))

    def value(self, time):
        time = np.maximum(time, 0.0)
        return np.log(time) + self.a * time + self.a * self.b * time**2

    def log_slope(self, time):
        return np.log(1 / time + self.a + 2 * self.a * self.b * time)


class KnownBends(TwoBends, DifferentiableScale):
    def value_derivatives(self, features):
        time = features[..., 0]
        in_b = self.a * self.b * time**2
        in_a = self.a * time + in_b
        return Derivatives(self.value(time), [in_a, in_b], [[in_a], [in_b, in_b]])

    def log_slope_derivatives(self, features):
        time = features[..., 0]
        log_slope = self.log_slope(time)
        in_b = 2 * self.a * self.b * time / np.exp(log_slope)
        in_a = self.a / np.exp(log_slope) + in_b
        second = [[in_a - in_a**2], [in_b - in_a * in_b, in_b - in_b**2]]
        return Derivatives(log_slope, [in_a, in_b], second)


def mixed_rows():
    """Every kind of row, with a narrow interval, late entry and right truncation."""
    rng = np.random.default_rng(0)
    lower = rng.uniform(0.3, 1.5, 20)
    upper = lower + np.resize([0, np.inf, 0.4, 1e-9, 0], 20)
    entry = np.where(np.arange(20) % 3 == 0, lower / 2, 0.0)
    cutoff = np.where(np.arange(20) % 4 == 0, 3.0, np.inf)
    lower[[4, 14]] = 0.0
    exog = np.column_stack([np.ones(20), rng.normal(size=20)])
    return np.column_stack([lower, upper]), exog, {"entry": entry, "right_truncation": cutoff}


@pytest.mark.parametrize("family", [cm.Exponential, cm.LogNormal, cm.GeneralizedGamma])
@pytest.mark.parametrize("option", ["plain", "covariates", "held"])
def test_it_equals_the_general_way(family, option):
    endog, exog, keywords = mixed_rows()
    if option == "covariates":
        keywords |= {"exog": exog, "ancillary": {"b": exog}, "offset": exog[:, 1] ** 2 / 9}
    if option == "held":
        keywords["fixed"] = {"a": 0.3}
    general, fast = (
        type("Bent", (family,), {"time_scale": scale})(endog, **keywords)
        for scale in (TwoBends(), KnownBends())
    )
    assert type(terms.terms_for(general.data.record.spec, np.nan)) is terms.GeneralTerms
    assert type(terms.terms_for(fast.data.record.spec, np.nan)) is terms.ScaleTerms

    params = np.linspace(0.4, -0.5, fast.nparams)
    np.testing.assert_allclose(fast.loglikeobs(params), general.loglikeobs(params), rtol=1e-9)
    np.testing.assert_allclose(fast.score(params), general.score(params), rtol=1e-5, atol=1e-5)
    hessian = general.hessian(params)
    np.testing.assert_allclose(fast.hessian(params), hessian, atol=1e-4 * np.abs(hessian).max())

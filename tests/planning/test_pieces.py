"""Plans for families that have a time scale or a wrapper of their own."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import censoredmodels as cm
from censoredmodels._lives.time_scales import PlainValue, TimeScale
from censoredmodels._lives.wrappers import Wrapper
from censoredmodels._numeric import log1mexp
from censoredmodels.planning import best_removals, demonstration, evaluate

from ..lives.pieces import BentWeibull, WeibullWithAccidents


class Arcsinh(TimeScale):
    is_lifetime = False
    start = PlainValue.start

    def value(self, time):
        return np.arcsinh(time)

    def log_slope(self, time):
        return -np.log(np.hypot(1, time))

    def inverse(self, y):
        return np.sinh(y)


class SinhNormal(cm.Normal):
    time_scale = Arcsinh()


@dataclass
class HalfNeverFail(Wrapper):
    def logcdf(self, time):
        return self.inner.logcdf(time) - np.log(2)

    def logpdf(self, time):
        return self.inner.logpdf(time) - np.log(2)

    def logsf(self, time):
        return log1mexp(self.logcdf(time))


class HalfWeibull(cm.Weibull):
    wrappers = (HalfNeverFail,)


def bent_hazard(t, scale):
    return (t * np.exp(0.01 * t) / scale) ** 2


def hazard_with_accidents(t, scale):
    return (t / scale) ** 2 + 0.01 * t


PIECES = [
    (BentWeibull, {"shape": 2, "bend": 0.01}, bent_hazard),
    (WeibullWithAccidents, {"shape": 2, "accidents": 0.01}, hazard_with_accidents),
]


@pytest.mark.parametrize(("family", "fixed", "hazard"), PIECES)
def test_a_borderline_product_passes_a_demonstration_at_the_risk(family, fixed, hazard):
    scale = optimize.brentq(lambda scale: hazard(10, scale) + np.log(0.8), 1, 1000)
    test = demonstration(family, 0.8, 10, n=4, fixed=fixed)
    assert_allclose(np.exp(-4 * hazard(test.time, scale)), 0.05, rtol=1e-8)


@pytest.mark.parametrize(("family", "fixed", "hazard"), PIECES)
def test_the_precision_of_a_timed_test(family, fixed, hazard):
    def rate(t, scale):
        return hazard(t + 1e-20j, scale).imag / 1e-20

    def by_log_scale(function):
        return (function(20 * np.exp(1e-5)) - function(20 * np.exp(-1e-5))) / 2e-5

    def information_at(t):
        score = by_log_scale(lambda scale: np.log(rate(t, scale)))
        return 30 * score**2 * rate(t, 20) * np.exp(-hazard(t, 20))

    def log_b10(scale):
        return np.log(optimize.brentq(lambda t: hazard(t, scale) + np.log(0.9), 0, 100))

    information, _ = integrate.quad(information_at, 0, 15)
    found = evaluate(family, {"scale": 20}, cm.TypeI(30, 15), fixed=fixed)
    assert_allclose(found.se, by_log_scale(log_b10) / np.sqrt(information), rtol=1e-5)
    assert_allclose(found.expected_failures, -30 * np.expm1(-hazard(15, 20)), rtol=1e-7)


def test_a_reliability_that_accidents_alone_rule_out_is_refused():
    with pytest.raises(cm.DataError, match="whatever its scale"):
        demonstration(WeibullWithAccidents, 0.95, 10, n=4, fixed={"shape": 2, "accidents": 0.01})


def test_the_location_on_a_bent_scale_of_values_is_no_shift_of_them():
    location, spread = (p.name for p in cm.Normal.parameters)
    found = evaluate(SinhNormal, {location: 2, spread: 0.5}, cm.TypeI(30, 4))
    assert_allclose(found.expected_failures, 30 * stats.norm(2, 0.5).cdf(np.arcsinh(4)), rtol=1e-7)


def test_lives_that_may_never_end_need_a_clock():
    truth = {"shape": 2, "scale": 10}
    found = evaluate(HalfWeibull, truth, cm.TypeI(30, 10))
    assert_allclose(found.expected_failures, -15 * np.expm1(-1), rtol=1e-7)
    with pytest.raises(cm.EstimationError, match="never fail"):
        evaluate(HalfWeibull, truth, cm.TypeII(30, 10))
    with pytest.raises(cm.EstimationError, match="never fail"):
        best_removals(HalfWeibull, truth, 10, 3)
    with pytest.raises(cm.EstimationError, match="Lower q"):
        evaluate(HalfWeibull, truth, cm.TypeI(30, 10), q=0.6)
    with pytest.raises(cm.EstimationError, match="Raise n"):
        demonstration(HalfWeibull, 0.9, 10, n=2, fixed={"shape": 2})

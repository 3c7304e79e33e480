"""The quadrature, and the life that it averages, against brute force and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from censoredmodels import laws
from censoredmodels._lives.averaged import PlusNormal

from .support import posterior

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("spread", [0.0, 1e-6, 0.3, 2.0, 30.0, 1000.0])
def test_a_normal_plus_a_normal_is_normal_far_into_both_tails(spread):
    law = PlusNormal(laws.Normal(), spread)
    total = np.hypot(1, spread)
    z = np.array([-30, -8, -1, 0, 0.5, 3, 8, 30.0])
    assert_allclose(law.logpdf(z * total), stats.norm.logpdf(z) - np.log(total), atol=1e-9)
    assert_allclose(law.logsf(z * total), stats.norm.logsf(z), rtol=1e-9)
    assert_allclose(law.logcdf(z * total), stats.norm.logcdf(z), rtol=1e-9)
    hazard = stats.norm.logpdf(z) - stats.norm.logsf(z) - np.log(total)
    assert_allclose(law.log_hazard(z * total), hazard, atol=1e-7)
    p = np.array([1e-12, 0.01, 0.5, 0.9])
    assert_allclose(law.ppf(p) / total, special.ndtri(p), atol=1e-9)
    assert_allclose(law.isf(p) / total, -special.ndtri(p), atol=1e-9)


@pytest.mark.parametrize("spread", [0.2, 1.5, 40.0])
@pytest.mark.parametrize(
    ("law", "same"),
    [(laws.SmallestExtremeValue(), stats.gumbel_l), (laws.Logistic(), stats.logistic)],
)
def test_a_skewed_or_long_tailed_law_plus_a_normal(law, same, spread):
    total = PlusNormal(law, spread)
    for z in np.array([-4.0, 0.0, 3.0]) * np.hypot(1, spread):
        for name in ("logpdf", "logsf", "logcdf"):
            inner = getattr(same, name)
            expected = posterior(lambda u, z=z, inner=inner: inner(z - u[:, 0]), spread)[2]
            assert getattr(total, name)(np.array(z)) == pytest.approx(expected, abs=1e-9)


def test_many_points_are_interpolated_without_loss():
    law = PlusNormal(laws.SmallestExtremeValue(), 2.0)
    z = np.linspace(-40, 25, 5000)
    for function in (law.logpdf, law.logsf, law.logcdf, law.log_hazard):
        assert_allclose(function(z)[::50], function(z[::50]), rtol=1e-9, atol=0)
    p = special.expit(z[z < 10])
    assert_allclose(np.exp(law.logcdf(law.ppf(p))), p, rtol=1e-8)


@pytest.mark.slow
def test_so_are_many_points_with_many_spreads():
    spread = np.linspace(0.0, 2.0, 200)[:, None]
    z = np.linspace(-8, 8, 300)
    law = laws.SmallestExtremeValue()
    many = PlusNormal(law, spread + 0.2).logsf(z)
    assert_allclose(many[::20, ::30], PlusNormal(law, spread[::20] + 0.2).logsf(z[::30]), rtol=1e-9)

"""The exact shape derivatives of the gamma and the Gompertz, and the gammas' many quantiles."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censoredmodels as cm

from ..precise import LAWS
from ..support import SHAPED, name_of, population

#: Each `tail` of `shape_derivatives`, by its place in what a precise law returns.
TAILS = {0: 0, 1: 1, -1: 2}


def found_at(law, z, tail):
    if tail == 0:
        value, slope = law.logpdf(z), law.logpdf_derivatives(z)[0]
    elif tail > 0:
        value = law.logcdf(z)
        slope = law.logcdf_derivatives(z, value)[0]
    else:
        value = law.logsf(z)
        slope = law.logsf_derivatives(z, value)[0]
    first, mixed, second = law.shape_derivatives(z, tail, value, slope)
    return np.array([value, first[0], mixed[0], second[0, 0]])


def wanted_at(family, z, shape, tail):
    def function(at, log_shape):
        return mp.log(LAWS[family](at, log_shape)[TAILS[tail]])

    with mp.workdps(30):
        point = (mp.mpf(z), mp.log(shape))
        return [float(mp.diff(function, point, n)) for n in ((0, 0), (0, 1), (1, 1), (0, 2))]


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("family", [cm.Gamma, cm.Gompertz], ids=name_of)
def test_derivatives_in_the_shape_are_exact(family, tail):
    shapes = np.array([0.06, 1.1, 19.0])
    z = family.law.with_shapes(shapes).ppf(np.array([[1e-9], [0.3], [0.9]]))
    found = found_at(family.law.with_shapes(shapes), z, tail)
    for row, column in np.ndindex(z.shape):
        wanted = wanted_at(family, z[row, column], shapes[column], tail)
        assert_allclose(found[:, row, column], wanted, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("tail", [1, -1])
def test_what_the_gammas_series_leaves_is_found_beside_it(tail):
    shapes = np.array([0.04, 2.0, 21.0])
    z = cm.Gamma.law.with_shapes(shapes).isf(np.array([[0.6], [1e-4]]))
    found = found_at(cm.Gamma.law.with_shapes(shapes), z, tail)
    for row, column in np.ndindex(z.shape):
        wanted = wanted_at(cm.Gamma, z[row, column], shapes[column], tail)
        assert_allclose(found[0, row, column], wanted[0], rtol=1e-11)
        # These derivatives are central differences.
        assert_allclose(found[1:, row, column], wanted[1:], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("family", "shape"),
    [(cm.Gamma, k) for k in (0.01, 1.1, 30, 1e5)] + [(cm.GeneralizedGamma, q) for q in (-2, 0, 1)],
)
def test_many_quantiles_are_those_of_a_few(family, shape):
    law = family.law.with_shapes(shape)
    tails = np.append(stats.logistic.cdf(np.linspace(-30, 30, 1497)), [0, 1, np.nan])
    for quantile in (law.ppf, law.isf):
        few = np.concatenate([quantile(part) for part in np.split(tails, 3)])
        assert_allclose(quantile(tails.reshape(3, -1)).ravel(), few, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("family", SHAPED, ids=name_of)
def test_heights_are_the_values_of_the_likelihood(family):
    life = population(family).rvs(12, random_state=0)
    lower = life * np.resize([1, 0.5, 0, 1, 0.9999], 12)
    upper = life * np.resize([1, 1, 1, np.inf, 1], 12)
    likelihood = family(np.c_[lower, upper], entry=lower / 2)._record.likelihood
    truth = family([1.0], fixed=SHAPED[family]).expandparams([])
    points = truth + np.random.default_rng(0).normal(0, 0.3, (5, likelihood.size))
    assert_allclose(likelihood.heights(points), likelihood(points).value, rtol=1e-12)

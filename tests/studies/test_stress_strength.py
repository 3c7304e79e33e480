import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm

from ..support import weibull_of_motors

skewed = cm.distributions.skew_double_rayleigh


@pytest.mark.parametrize(
    ("first", "second", "wanted"), [(4, 2, 0.484967), (4, 0.5, 0.323856), (0.5, 0.25, 0.449614)]
)
def test_the_papers_values(first, second, wanted):
    found = cm.stress_strength(skewed(first, scale=0.5**0.5), skewed(second, scale=0.5**0.5))
    assert abs(found.estimate - wanted) < 1e-6
    assert found.se == 0
    assert_allclose(found.conf_int(), found.estimate)


@pytest.mark.parametrize("skews", [(1, 3), (-1, 3), (2, -0.5), (-4, -2)])
@pytest.mark.parametrize("loc", [0, 0.7])
def test_skews_of_either_sign_against_quadrature(skews, loc):
    stress, strength = skewed(skews[0], 0, 1.3), skewed(skews[1], loc, 0.8)
    wanted = integrate.quad(lambda x: stress.cdf(x) * strength.pdf(x), -12, 12, points=[0, loc])[0]
    assert_allclose(cm.stress_strength(stress, strength).estimate, wanted, rtol=1e-8)


@pytest.mark.parametrize(
    ("stress", "strength", "wanted"),
    [
        (stats.norm(1e6, 1e-3), stats.norm(1e6 + 1e-3, 1e-3), stats.norm.cdf(0.5**0.5)),
        (stats.norm(3, 1e-9), stats.norm(0, 1), stats.norm.sf(3)),
        (stats.norm(0, 1), stats.norm(-3, 1e-9), stats.norm.sf(3)),
        (stats.norm(30, 1), stats.norm(0, 1), stats.norm.sf(30 / 2**0.5)),
        (stats.norm(0, 1), stats.norm(1e9, 1), 1),
        (stats.uniform(5, 1), stats.uniform(0, 1), 0),
        (stats.uniform(0, 1), stats.uniform(0.5, 1), 0.875),
        (stats.weibull_min(0.05), stats.weibull_min(0.05, scale=1e12), 1 / (1 + 10**-0.6)),
        (stats.expon(scale=1e12), stats.expon(), 1 / (1 + 1e12)),
        (stats.cauchy(), stats.cauchy(2), 0.75),
    ],
)
def test_narrow_and_distant_distributions(stress, strength, wanted):
    assert_allclose(cm.stress_strength(stress, strength).estimate, wanted, rtol=1e-6)


def test_censored_exponentials_against_the_closed_form():
    scheme = cm.TypeII(60, 40)
    fits = [
        cm.Exponential(scheme.sample(stats.expon(scale=s), s), scheme=scheme).fit() for s in (1, 9)
    ]
    found = cm.stress_strength(*fits)
    first, second = (fit.natural_params["scale"] for fit in fits)
    p = second / (first + second)
    assert_allclose([found.estimate, found.se], [p, p * (1 - p) * np.sqrt(2 / 40)], rtol=1e-6)
    exact = 1 / (1 + first / second * stats.f(80, 80).ppf([0.975, 0.025]))
    for method in ("delta", "bootstrap"):
        assert_allclose(found.conf_int(method=method), exact, atol=0.006)
    assert found.conf_int(side="lower")[1] == 1


def test_a_fit_beside_a_known_stress_and_two_units_of_one_fit():
    results, cool, hot = weibull_of_motors().fit(), {"temp": [170]}, {"temp": [180]}
    survival = results.get_prediction(cool, "sf", t=3000)
    found = cm.stress_strength(stats.norm(3000, 1e-4), results, strength_exog=cool)
    assert_allclose([found.estimate, found.se], [survival.predicted[0], survival.se[0]], rtol=1e-6)
    both = cm.stress_strength(results, results, stress_exog=hot, strength_exog=cool)
    slope, shape = results.params["temp"], results.natural_params["shape"]
    p = 1 / (1 + np.exp(10 * slope * shape))
    gradient = p * (1 - p) * np.array([0, -10 * shape, 10 * slope * shape])
    assert_allclose(
        [both.estimate, both.se**2], [p, gradient @ results.cov_params() @ gradient], rtol=1e-6
    )
    with pytest.raises(cm.DataError, match="strength_exog"):
        cm.stress_strength(stats.norm(), results)


def test_skew_fits_move_between_the_closed_form_and_quadrature():
    fits = [
        cm.SkewDoubleRayleigh(
            skewed(skew).rvs(40, random_state=3), fixed={"loc": 0, "scale": 1}
        ).fit()
        for skew in (0.3, 1)
    ]
    found = cm.stress_strength(*fits)
    with pytest.warns(EstimationWarning, match="skew near 0"):
        resampled = found.conf_int(method="bootstrap", n_sim=200)
    for lower, upper in (found.conf_int(), resampled):
        assert 0 < lower < found.estimate < upper < 1


def test_a_fitted_edge_is_not_certainty():
    with pytest.warns(EstimationWarning, match="bootstrap"):
        found = cm.stress_strength(
            stats.uniform(55, 1), cm.HalfTriangular([5, 12, 20, 22, 41]).fit()
        )
    assert found.estimate == 0
    assert np.isnan(found.conf_int()).all()


@pytest.mark.parametrize("gap", [20, 45, 300])
@pytest.mark.parametrize("family", [cm.Normal, cm.LogNormal], ids=lambda f: f.__name__)
@pytest.mark.parametrize("order", [1, -1])
def test_a_chance_that_underflows_keeps_its_logit_and_its_error(family, gap, order):
    values = stats.norm.ppf((np.arange(500) + 0.5) / 500)
    as_time = np.exp if family.log_time else np.asarray
    fit = family(as_time(values)).fit()
    known = family.distribution(gap, 0.5)
    found = cm.stress_strength(*(fit, known)[::order])
    sigma = values.std()
    spread = np.hypot(sigma, 0.5)
    z = gap / spread
    slope = np.exp(stats.norm.logpdf(z) - special.log_ndtr(-z))
    error = slope * sigma / spread * np.sqrt(1 / 500 + (z * sigma / spread) ** 2 / 1000)
    assert_allclose(order * found._centre, -special.log_ndtr(-z), rtol=1e-8)
    assert_allclose(found._logit_se, error, rtol=1e-4)
    assert_allclose(found.conf_int(), order > 0, atol=1e-50)


def test_a_few_values_never_claim_certainty():
    stress = cm.Weibull([48, 51, 53]).fit()
    assert cm.stress_strength(stress, stats.norm(72, 0.3)).conf_int()[0] < 0.99
    with pytest.warns(EstimationWarning, match="so few data"):
        cm.stress_strength(stress, stats.norm(200, 1)).conf_int()
    # No lifetime is negative, whatever the fit.
    assert_allclose(cm.stress_strength(stats.uniform(-2, 1), stress).conf_int(), 1)

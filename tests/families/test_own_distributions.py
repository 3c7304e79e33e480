"""However a user declares a distribution, `cm.family` gives the same answers."""

import math
import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm

from .scipy_predictions import TOLERANCE, cut_down, prediction_errors

LIVES = stats.weibull_min(1.7, scale=3).rvs(40, random_state=1)
# A Weibull as it is printed, cancellations and all.
WEIBULL = {
    "_pdf": lambda self, x, k: k * x ** (k - 1) * np.exp(-(x**k)),
    "_logpdf": lambda self, x, k: np.log(k) + (k - 1) * np.log(x) - x**k,
    "_cdf": lambda self, x, k: 1 - np.exp(-(x**k)),
    "_sf": lambda self, x, k: 1 - (1 - np.exp(-(x**k))),
    "_logsf": lambda self, x, k: np.log(np.exp(-(x**k))),
    "_ppf": lambda self, p, k: (-np.log(1 - p)) ** (1 / k),
    "_isf": lambda self, q, k: (-np.log(np.maximum(q, 1e-5))) ** (1 / k),
}
WAYS = ["_pdf", "_logpdf", "_cdf", "_sf", "_pdf _sf", "_pdf _logsf", "_pdf _isf", "_cdf _ppf"]


def own(a=0, shapes=None, **methods):
    kind = type("Own", (stats.rv_continuous,), methods)
    return cm.family(kind(a=a, name="own", shapes=shapes))


@cache
def weibull_by(way):
    return own(shapes="k", **{name: WEIBULL[name] for name in way.split()})


def held(family, **parameters):
    return family([1.0], fixed=parameters).fit()


@pytest.mark.parametrize(
    "way", [w if w in ("_pdf", "_cdf") else pytest.param(w, marks=pytest.mark.slow) for w in WAYS]
)
def test_every_declaration_gives_the_same_fit_and_predictions(way):
    found, right = (f(LIVES, left=1, right=4).fit() for f in (weibull_by(way), cm.Weibull))
    assert_allclose(found.llf, right.llf, rtol=1e-9)
    assert_allclose(found.natural_params, right.natural_params, rtol=1e-5)
    assert_allclose(found.natural_bse, right.natural_bse, rtol=1e-4)
    for options in (
        {"which": "quantile", "q": [1e-12, 0.3, 0.9999, 1 - 1e-12]},
        {"which": "hazard", "t": [1e-6, 2, 15]},
        {"which": "cumhazard", "t": [1e-9, 2, 25]},
        {"which": "mean"},
        {"which": "mean", "given": 8},
    ):
        assert_allclose(found.predict(**options), right.predict(**options), rtol=2e-4)


@pytest.mark.parametrize("way", WAYS)
def test_every_declaration_gives_the_same_distribution_and_samples(way):
    found = held(weibull_by(way), k=0.8, scale=3).get_distribution()
    right = stats.weibull_min(0.8, scale=3)
    assert_allclose(found.rvs(50, random_state=0), right.rvs(50, random_state=0), rtol=1e-8)
    assert_allclose(found.stats("mvsk"), right.stats("mvsk"), rtol=1e-5)
    assert_allclose(found.logsf(3e4), right.logsf(3e4), rtol=1e-4)


@pytest.mark.parametrize("way", ["_pdf", "_cdf"])
def test_every_declaration_gives_the_same_study(way):
    found, right = (
        cm.simulate(family, {name: 2, "scale": 3}, cm.TypeII(12, 9), n_sim=10, rng=0)
        for family, name in ((weibull_by(way), "k"), (cm.Weibull, "shape"))
    )
    wanted = np.asarray(right.estimates["mle"])[:, :2]
    assert_allclose(found.estimates["mle"], wanted, rtol=1e-4)


@pytest.mark.parametrize("way", ["_pdf", "_logpdf", "_cdf", "_sf"])
@pytest.mark.parametrize(("k", "limit"), [(0.5, np.inf), (1, 0.25), (1.01, 0), (6, 0)])
def test_rates_at_time_zero_are_their_limits(way, k, limit):
    results = held(weibull_by(way), k=k, scale=4)
    for which in ("pdf", "hazard"):
        assert_allclose(results.predict(which=which, t=0), limit, rtol=1e-5)


@pytest.mark.parametrize("method", [None, "_pdf", "_cdf"])
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("invgauss", {"mu": 0.25, "scale": 400}),
        ("lomax", {"c": 1.2, "scale": 2}),
        ("halfcauchy", {"scale": 2}),
        ("cauchy", {"loc": 0, "scale": 2}),
        pytest.param("jf_skew_t", {"a": 8, "b": 4, "loc": 0, "scale": 2}, marks=pytest.mark.slow),
    ],
)
def test_predictions_are_integrals_of_the_density(name, parameters, method):
    dist = getattr(stats, name)
    family = cm.family(dist if method is None else cut_down(dist, method))
    assert max(prediction_errors(family, dist, parameters).values()) < TOLERANCE


@pytest.mark.parametrize("method", ["_pdf", "_cdf"])
def test_a_formula_that_cancels_near_time_zero(method):
    formulas = {
        "_pdf": lambda self, x, k: k * (1 - np.exp(-x)) ** (k - 1) * np.exp(-x),
        "_cdf": lambda self, x, k: (1 - np.exp(-x)) ** k,
    }
    found = held(own(**{method: formulas[method]}), k=0.3, scale=1).get_distribution()
    times = np.geomspace(1e-30, 10, 32)
    assert_allclose(found.cdf(times), (-np.expm1(-times)) ** 0.3, rtol=1e-4)
    assert_allclose(found.mean(), special.digamma(1.3) + np.euler_gamma, rtol=1e-7)


def test_a_density_with_two_peaks():
    parts = [stats.norm(-3, 0.5), stats.norm(4, 1)]
    family = own(a=None, _pdf=lambda self, x: 0.3 * parts[0].pdf(x) + 0.7 * parts[1].pdf(x))
    x = np.linspace(-8, 12, 41)
    found = held(family, loc=0, scale=1).get_distribution()
    assert_allclose(found.sf(x), 0.3 * parts[0].sf(x) + 0.7 * parts[1].sf(x), rtol=1e-8)
    assert_allclose(found.cdf(x), 0.3 * parts[0].cdf(x) + 0.7 * parts[1].cdf(x), rtol=1e-8)


@pytest.mark.parametrize(
    ("check", "bounds"),
    [
        (lambda self, a, b: (np.abs(a) <= 1) & (b > 2), [(-1, 1), (2, np.inf)]),
        (lambda self, a, b: 0 < a < 0.05 and b < -7.5, [(0, 0.05), (-np.inf, -7.5)]),
        (lambda self, a, b: np.all(a != 0) and np.all(b >= 0), [(-np.inf, np.inf), (0, np.inf)]),
        (lambda self, a, b: (a > 0) & (np.abs(b) < a), [(0, np.inf), (-np.inf, np.inf)]),
    ],
)
def test_the_ranges_of_shapes_are_read_from_argcheck(check, bounds):
    family = own(_pdf=lambda self, x, a, b: np.exp(-x), _argcheck=check)
    assert [(shape.lower, shape.upper) for shape in family.law.shapes] == bounds


def test_intervals_stay_within_argcheck():
    family = own(
        _argcheck=lambda self, k: 1.5 < k < 2.5,
        _pdf=WEIBULL["_pdf"],
        _cdf=WEIBULL["_cdf"],
    )
    results = family(stats.weibull_min(2).ppf(np.arange(0.5, 15) / 15)).fit()
    low, high = results.natural_conf_int().loc["k"]
    assert 1.5 <= low < results.natural_params["k"] < high <= 2.5


@pytest.mark.parametrize(
    "density",
    [
        lambda self, x, k: x ** (k - 1) * math.exp(-x) / math.gamma(k) if x > 0 else 0.0,
        lambda self, x, k: x ** (k - 1) * np.exp(-x) / math.gamma(k),
    ],
    ids=["single values", "single shapes"],
)
def test_a_density_need_not_take_arrays(density):
    found, right = (family(LIVES).fit() for family in (own(_pdf=density), cm.Gamma))
    assert_allclose(found.natural_params, right.natural_params, rtol=1e-5)


def test_an_error_in_a_users_method_reaches_the_user():
    def misspelt(self, x):
        return np.exp(-x) * self.constant

    def fussy(self, x, k):
        if np.any(k > 20):
            raise ValueError("k is too large for my series")
        return WEIBULL["_pdf"](self, x, k)

    with pytest.raises(AttributeError, match="constant"):
        own(_pdf=misspelt)
    with pytest.raises(ValueError, match="too large for my series"):
        own(_pdf=fussy)(LIVES).fit()


@pytest.mark.parametrize(
    ("methods", "reason"),
    [
        ({"_pdf": lambda self, x: 0.999 * np.exp(-x)}, "total probability is 0.999,"),
        ({"_pdf": lambda self, x, k: x ** (k - 1) * np.exp(-x)}, "at k = 1.492, its total"),
        ({"_cdf": lambda self, x: -0.4 * np.expm1(-x)}, "total probability is 0.4,"),
        ({"_sf": lambda self, x: 0.3 + 0.7 * np.exp(-x)}, "total probability is 0.7,"),
        ({"_cdf": lambda self, x: -2 * np.expm1(-x)}, "total probability is 2,"),
        ({"_pdf": lambda self, x: -np.exp(-x)}, "not positive"),
        (
            {"_pdf": lambda self, x: np.exp(-x), "_sf": lambda self, x: np.exp(-2 * x)},
            "_sf is not the integral",
        ),
        ({"_logpdf": WEIBULL["_logpdf"]}, "with shapes='k'"),
        ({"_ppf": lambda self, p: -np.log1p(-p)}, "give it a _pdf or a _cdf"),
        ({"_pdf": WEIBULL["_pdf"], "_argcheck": lambda self, k: k % 1 == 0}, "whole numbers"),
    ],
)
def test_what_is_no_distribution_is_refused_with_the_reason(methods, reason):
    with pytest.raises(cm.DataError, match=reason):
        own(**methods)


def test_a_law_that_loses_mass_only_at_some_shapes_is_refused_there():
    # With a negative growth, a Gompertz life may never end.
    family = own(
        shapes="growth",
        _argcheck=lambda self, growth: growth != 0,
        _logpdf=lambda self, x, growth: growth * x - np.expm1(growth * x) / growth,
        _logsf=lambda self, x, growth: -np.expm1(growth * x) / growth,
    )
    assert family.law.with_shapes(0.5).doubt(np.zeros(1)) is None
    # Its mass is 1 - exp(1 / growth).
    with pytest.raises(cm.DataError, match=r"at growth = -2, its total probability is 0\.393469"):
        family.law.with_shapes(-2.0).doubt(np.zeros(1))


class Lindley(stats.rv_continuous):
    def _cdf(self, x):
        return 1 - (1 + x / 2) * np.exp(-x)


def test_a_fitted_distribution_can_be_pickled():
    fitted = cm.family(Lindley(a=0))(LIVES).fit().get_distribution()
    assert_allclose(pickle.loads(pickle.dumps(fitted)).isf(1e-6), fitted.isf(1e-6))


def test_a_row_beyond_the_digits_of_a_cdf_gets_a_warning():
    with pytest.warns(EstimationWarning, match="no digits left"):
        cm.family(Lindley(a=0))([1.0, 2, 3, 90], freq_weights=[300, 300, 300, 1]).fit()


def test_how_far_a_continued_tail_holds():
    x = np.array([24.0, 30, 50])
    found = held(cm.family(Lindley(a=0)), scale=1).get_distribution().sf(x)
    assert (np.abs(found / ((1 + x / 2) * np.exp(-x)) - 1) < [1e-5, 0.005, 0.05]).all()


def test_a_cdf_that_is_level_at_its_centre_gets_a_warning():
    with pytest.warns(EstimationWarning, match="0 or infinite at its centre"):
        held(cm.family(cut_down(stats.dweibull, "_cdf")), c=2, loc=0, scale=2)

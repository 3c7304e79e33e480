import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess3
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm

LAWS = {
    cm.Weibull: lambda p: stats.weibull_min(np.exp(-p[1]), p[2], np.exp(p[0])),
    cm.LogNormal: lambda p: stats.lognorm(np.exp(p[1]), p[2], np.exp(p[0])),
    cm.LogLogistic: lambda p: stats.fisk(np.exp(-p[1]), p[2], np.exp(p[0])),
    cm.Gamma: lambda p: stats.gamma(np.exp(p[1]), p[2], np.exp(p[0])),
}


@pytest.mark.parametrize("unit", [1e-7, 1e7])
@pytest.mark.parametrize("family", LAWS, ids=lambda family: family.__name__)
def test_the_interior_peak_with_every_kind_of_row(family, unit):
    truth = np.array([2, 1.2 if family is cm.Gamma else -0.9, 50])
    life = LAWS[family](truth).rvs(200, random_state=1)
    kind = np.arange(200) % 8
    lower = np.select([kind == 0, kind == 1, kind == 2], [0, 0.85 * life, np.floor(life)], life)
    upper = np.select([kind == 0, kind == 1, kind == 2], [life + 1, np.inf, np.ceil(life)], life)
    entry, exact = np.where(kind == 3, 0.95 * life, 0), lower == upper

    def loglike(params):
        dist = LAWS[family](params)
        chance = dist.sf(lower[~exact]) - dist.sf(upper[~exact])
        return dist.logpdf(life[exact]).sum() + np.log(chance).sum() - dist.logsf(entry).sum()

    with np.errstate(all="ignore"):
        search = optimize.minimize(lambda p: -loglike(p), truth, method="Nelder-Mead", tol=1e-7)
    bounds = unit * np.column_stack([lower, upper])
    results = family(bounds, entry=unit * entry, threshold=True).fit()
    assert_allclose(results.llf + exact.sum() * np.log(unit), -search.fun, atol=1e-8)
    assert_allclose(results.params / [1, 1, unit] - [np.log(unit), 0, 0], search.x, atol=1e-4)
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess3(search.x, loglike, 1e-3))))
    assert_allclose(results.bse / [1, 1, unit], errors, rtol=1e-3)


def test_a_known_threshold_shifts_the_times():
    life = stats.weibull_min(2, 30, 10).rvs(40, random_state=2)
    held, shifted = cm.Weibull(life, fixed={"threshold": 30}).fit(), cm.Weibull(life - 30).fit()
    assert_allclose([*held.params, *held.bse], [*shifted.params, *shifted.bse])
    first, second = (r.get_prediction(which="quantile", q=0.1) for r in (held, shifted))
    assert_allclose(first.conf_int(), second.conf_int() + 30)


def test_the_exponentials_threshold_is_its_first_failure():
    scheme = cm.TypeII(30, 20)
    times = scheme.sample(stats.expon(100, 5), 3)
    results = cm.Exponential(times, scheme=scheme, threshold=True).fit()
    exposure = (times - times[0]).sum() + 10 * (times[-1] - times[0])
    assert_allclose(results.natural_params["threshold"], times[0], rtol=1e-15)
    assert_allclose(results.natural_params["scale"], exposure / 20, rtol=1e-7)
    assert "Wald theory does not hold for a threshold" in str(results.summary())
    # The gap to the first failure, over the mean of the later ones, has an F law.
    limits = results.natural_conf_int(method="auto", n_sim=3999, rng=0).loc["threshold"]
    pvalues = stats.f(2, 38).sf(30 * (times[0] - limits) / (exposure / 19))
    assert_allclose(pvalues, [0.025, 0.975], atol=4 * np.sqrt(0.025 / 4000))


def test_with_no_interior_peak_each_way_forward_works():
    life = 5 + stats.weibull_min(0.7).ppf(np.arange(1, 31) / 31)
    with pytest.raises(cm.EstimationError, match=r"(?s)fixed=.*interval.*method='lse'"):
        cm.Weibull(life, threshold=True).fit()
    by_squares = cm.Weibull(life, threshold=True).fit("lse").natural_params
    assert_allclose(by_squares, [0.7, 1, 5], rtol=1e-5)
    rounded = np.column_stack([life - 0.05, life + 0.05])
    assert_allclose(cm.Weibull(rounded, threshold=True).fit().params[-1], 5, atol=0.1)


def test_data_that_lean_left_send_the_threshold_to_minus_infinity():
    life = 50 - stats.lognorm(1).ppf(np.arange(1, 31) / 31)
    with pytest.raises(cm.EstimationError, match="threshold"):
        cm.Weibull(life, threshold=True).fit()


def test_a_shallow_peak_far_below_the_data_is_found():
    life = stats.weibull_min(15, -10, 13).ppf(np.arange(1, 46) / 46) + 5
    results = cm.Weibull(life, threshold=True).fit()
    held = [results.params[-1] + shift for shift in (-1e4, -2, 2)]
    assert all(cm.Weibull(life, fixed={"threshold": x}).fit().llf < results.llf for x in held)


def test_profiles_keep_to_the_interior_peak():
    life = stats.weibull_min(1.5, 15, 60).ppf(np.arange(1, 24) / 24)
    results = cm.Weibull(life, threshold=True).fit()
    with pytest.warns(EstimationWarning, match="runs into the first failure"):
        limits = results.natural_conf_int(method="profile")
    for name, end in (("scale", 1), ("shape", 1), ("threshold", 0)):
        held = cm.Weibull(life, threshold=True, fixed={name: limits.loc[name].iloc[end]}).fit()
        assert_allclose(2 * (results.llf - held.llf), stats.chi2.ppf(0.95, 1), rtol=1e-5)


def test_predictions_on_both_sides_of_the_threshold():
    results = cm.Weibull(stats.weibull_min(3, 20, 9).rvs(90, random_state=4), threshold=True).fit()
    dist, t = LAWS[cm.Weibull](results.params), np.array([5.0, 24, 33])
    assert_allclose(results.predict(which="sf", t=t), dist.sf(t))
    assert_allclose(results.predict(which="hazard", t=t), dist.pdf(t) / dist.sf(t))
    assert_allclose(results.predict(which="mean"), dist.mean())
    assert_allclose(results.get_distribution().ppf([0, 0.3]), dist.ppf([0, 0.3]))
    with pytest.warns(EstimationWarning, match="no Wald interval"):
        results.get_prediction(which="hazard", t=5.0).conf_int()


def test_a_family_on_the_whole_line_has_none():
    with pytest.raises(cm.DataError, match="threshold"):
        cm.Normal([1.0, 2.0, 4.0], threshold=True)

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

import censoredmodels as cm

from .studies.level import rejection_rates
from .support import TRUTHS, name_of, population, schemes_for, weibull_of_motors

STATISTICS = ["ks", "cvm", "ad", "cvm_kang"]


def test_complete_samples_give_the_usual_statistics():
    hours = cm.datasets.load_air_conditioning().hours
    results = cm.Weibull(hours).fit()
    counts = hours.value_counts()
    grouped = cm.Weibull(counts.index, freq_weights=counts.to_numpy()).fit()
    dist = results.get_distribution()
    p, i = dist.cdf(hours), np.arange(1, 31)
    cvm = stats.cramervonmises(hours, dist.cdf).statistic
    wanted = [
        stats.kstest(hours, dist.cdf).statistic,
        cvm,
        -30 - (2 * i - 1) @ np.log(p * (1 - p[::-1])) / 30,
        cvm,
    ]
    for name, value in zip(STATISTICS, wanted, strict=True):
        assert_allclose([fit.gof(name, 9).statistic for fit in (results, grouped)], value)


def test_doubly_censored_statistics():
    scheme, i = cm.DoublyTypeII(20, 2, 3), np.arange(3, 18)
    times = scheme.sample(stats.expon(), rng=1)
    results = cm.Exponential(times, scheme=scheme).fit("amle", expansion="product")
    p = results.get_distribution().cdf(times)
    wanted = {
        "ks": np.maximum(i / 20 - p, p - (i - 1) / 20).max(),
        "cvm_kang": 1 / (12 * 15) + ((p - (2 * i - 1) / 30) ** 2).sum(),
        "cvm": 15 / (12 * 400) + ((p - (2 * i - 1) / 40) ** 2).sum(),
    }
    for name, value in wanted.items():
        assert_allclose(results.gof(name, 9).statistic, value)


def test_the_null_is_lilliefors_for_the_normal():
    test = cm.Normal(stats.norm.rvs(size=25, random_state=1)).fit().gof("ad", 20_000)
    theirs = stats.goodness_of_fit(
        stats.norm, stats.norm.rvs(size=25, random_state=1), n_mc_samples=9999, random_state=1
    )
    # scipy divides the variance by n - 1, which moves the statistic a little.
    assert_allclose(
        test.critical_value(0.05), np.quantile(theirs.null_distribution, 0.95), rtol=0.05
    )


def test_right_censored_data_uses_kaplan_meier():
    fans = cm.datasets.load_genfan()
    results = cm.Weibull(fans.hours, status=fans.status).fit()
    curve, test = SurvfuncRight(fans.hours, fans.status), results.gof("ks", 499)
    fitted = results.predict(which="sf", t=curve.surv_times)
    gaps = np.r_[fitted - curve.surv_prob, np.r_[1, curve.surv_prob[:-1]] - fitted]
    assert_allclose(test.statistic, gaps.max())
    assert test.pvalue > 0.05
    assert test == results.gof("ks", 499)


def test_level_and_power_under_random_censoring():
    rng = np.random.default_rng(3)

    def pvalue(lives):
        return (
            cm.Weibull(lives, right=rng.exponential(2, len(lives))).fit().gof("cvm", 99, rng).pvalue
        )

    assert stats.kstest([pvalue(rng.weibull(2, 40)) for _ in range(150)], "uniform").pvalue > 0.01
    assert pvalue(rng.lognormal(size=1500)) == 0.01


@pytest.mark.parametrize("family", TRUTHS, ids=name_of)
def test_every_family_and_scheme(family):
    dist = population(family)
    fixed = {"skew": 0.7} if family is cm.SkewDoubleRayleigh else None
    tests = [
        family(scheme.sample(dist, rng=number), scheme=scheme, fixed=fixed)
        .fit()
        .gof(STATISTICS[number % 4], 39)
        for number, scheme in enumerate(schemes_for(dist))
    ]
    assert 0.2 < np.mean([test.pvalue for test in tests]) < 0.8
    for test in tests:
        assert (test.pvalue <= 0.25) == (test.statistic > test.critical_value(0.25))


@pytest.mark.parametrize("number", [3, 5, 10])
def test_level(number):
    scheme = schemes_for(population(cm.Weibull))[number]
    rates = rejection_rates(cm.Weibull, scheme, ["ad"], 300, seed=1, n_sim=99)
    assert_allclose(rates, 0.05, atol=3 * np.sqrt(0.05 * 0.95 / 300))


def test_power():
    scheme, options = (
        cm.DoublyTypeII(20, 3, 3),
        {"method": "amle", "expansion": "product", "rng": 1},
    )
    centred, papers = (
        cm.gof_power(cm.Exponential, scheme, stats.beta(3, 2), s, **options)
        for s in ("cvm", "cvm_kang")
    )
    assert centred.power > 0.98
    assert papers.power < 0.02
    null = cm.gof_power(
        cm.Weibull, cm.HybridTypeI(25, 18, 11), stats.weibull_min(2, scale=10), "ad", rng=1
    )
    assert abs(null.power - 0.05) < 4.5 * null.mcse
    with pytest.raises(cm.DataError, match="negative"):
        cm.gof_power(cm.Weibull, scheme, stats.norm())


def test_what_is_not_covered():
    for model in (
        weibull_of_motors(),
        cm.Weibull(["<1", "2", "3"]),
        cm.Weibull([1, 2, 4], entry=0.5),
    ):
        with pytest.raises(cm.EstimationError, match="do not cover"):
            model.fit().gof()


def test_the_papers_statistic_has_uniform_pvalues_under_a_clock():
    dist, rng = population(cm.Weibull), np.random.default_rng(4)
    scheme = schemes_for(dist)[10]
    fits = (cm.Weibull(scheme.sample(dist, rng), scheme=scheme).fit() for _ in range(600))
    pvalues = [fit.gof("cvm_kang", 199, rng).pvalue for fit in fits]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01

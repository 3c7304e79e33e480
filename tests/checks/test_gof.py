from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.tools.sm_exceptions import InvalidTestWarning

import censoredmodels as cm

from ..studies.designs import DESIGNS, of_scheme
from ..studies.level import pvalues, pvalues_of
from ..support import TRUTHS, name_of, population, schemes_for, weibull_of_motors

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
    at_the_end = curve.surv_prob[-1] - results.predict(which="sf", t=fans.hours.max())
    assert_allclose(test.statistic, max(gaps.max(), at_the_end[0]))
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


def by_quadrature(edf, knots, units):
    """ks, cvm and ad of an empirical distribution function of uniforms, up to the last knot."""
    near = np.clip(np.r_[knots - 1e-12, knots + 1e-12], knots[0], knots[-1])

    def integral(weight):
        pieces = pairwise(knots)
        return sum(integrate.quad(lambda u: (edf(u) - u) ** 2 * weight(u), *x)[0] for x in pieces)

    ks = max(abs(edf(u) - u) for u in near)
    return [ks, units * integral(lambda u: 1), units * integral(lambda u: 1 / (u * (1 - u)))]


@pytest.mark.parametrize("times", [[], [1.0], [20.0, 30, 45, 60, 70, 90]])
def test_the_statistics_run_up_to_the_stop(times):
    results = cm.Exponential(times, scheme=cm.TypeI(8, 150), fixed={"scale": 100}).fit()
    knots = stats.expon.cdf([0, *times, 150], scale=100)
    wanted = by_quadrature(lambda u: (knots[1:-1] <= u).sum() / 8, knots, 8)
    tests = [results.gof(name, 99) for name in STATISTICS[:3]]
    assert_allclose([test.statistic for test in tests], wanted, rtol=1e-7)
    assert [test.pvalue < 0.05 for test in tests] == [len(times) < 2] * 3


def test_censored_units_are_spread_over_what_they_could_be():
    bounds = np.array([(0, 2), (3, 3), (4, np.inf), (2, 7), (9, 9), (5, 5 + 1e-7), (6, 8.0)])
    entry, exog = np.array([0, 1, 0, 1, 2, 0, 0]), np.column_stack([np.ones(7), np.arange(7) % 2])
    counts = np.array([1, 2, 1, 3, 1, 1, 2])
    results = cm.Weibull(bounds, exog, entry=entry, freq_weights=counts).fit()
    dist = results.get_distribution()
    low, high = 1 - dist.sf(bounds.T) / dist.sf(entry)

    def edf(u):
        return counts @ np.clip((u - low) / np.maximum(high - low, 1e-13), 0, 1) / 11

    wanted = by_quadrature(edf, np.unique(np.r_[0, low, high, 1]), 11)
    assert_allclose([results.gof(name, 19).statistic for name in STATISTICS[:3]], wanted, rtol=1e-5)


def assert_uniform(values, n_sim):
    """Monte Carlo p-values are uniform on multiples of 1 / (n_sim + 1)."""
    spread = np.random.default_rng(0).random(len(values)) / (n_sim + 1)
    assert stats.kstest(np.asarray(values) - spread, "uniform").pvalue > 0.001


@pytest.mark.parametrize("family", TRUTHS, ids=name_of)
def test_every_family_and_scheme(family):
    dist, rng = population(family), np.random.default_rng(0)
    fixed = {"skew": 0.7} if family is cm.SkewDoubleRayleigh else None
    tests = [
        family(scheme.sample(dist, rng), scheme=scheme, fixed=fixed).fit().gof(name, 19, rng)
        for scheme in schemes_for(dist)
        for name in STATISTICS
    ]
    assert_uniform([test.pvalue for test in tests], 19)
    for test in tests:
        assert (test.pvalue <= 0.25) == (test.statistic > test.critical_value(0.25))


@pytest.mark.slow
@pytest.mark.parametrize("number", [3, 5, 10])
def test_level(number):
    design = of_scheme(cm.Weibull, schemes_for(population(cm.Weibull))[number])
    rate = (pvalues(design, ["ad"], 300, seed=1, n_sim=99) <= 0.05).mean()
    assert_allclose(rate, 0.05, atol=3 * np.sqrt(0.05 * 0.95 / 300))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["timed", *list(DESIGNS)[18:]])
def test_pvalues_are_uniform_on_each_kind_of_data(name):
    for values in pvalues(DESIGNS[name], STATISTICS[:3], 80, seed=1, n_sim=19).T:
        assert_uniform(values, 19)


def test_the_study_measures_what_users_get():
    results = DESIGNS["two digits"].draw(np.random.default_rng(0)).fit()
    wanted = [results.gof(name, 99, 7).pvalue for name in STATISTICS[:3]]
    assert_allclose(pvalues_of(results, STATISTICS[:3], 99, 7), wanted)


def test_a_wrong_family_is_rejected_on_each_kind_of_data():
    rng = np.random.default_rng(0)
    life, x = rng.lognormal(size=600), rng.normal(size=600)
    entry = np.quantile(life, 0.2) * rng.random(600)
    for model in (
        cm.Weibull(life * np.exp(x), np.column_stack([np.ones(600), x]), right=8),
        cm.Weibull(life, left=np.resize([0.3, 0.5], 600)),
        cm.Weibull(life[life > entry], entry=entry[life > entry]),
        cm.Weibull(np.column_stack([np.floor(4 * life), np.ceil(4 * life)])),
        cm.Weibull(np.round(life, 1).clip(0.1)),
    ):
        assert model.fit().gof("ad", 49).pvalue == 0.02


def test_ties_that_no_rounding_explains_are_warned_of():
    with pytest.warns(InvalidTestWarning, match="give them as intervals"):
        cm.Weibull([24, 48, 169, 500], freq_weights=[5, 9, 20, 12]).fit().gof(n_sim=19)


def test_rounding_under_a_scheme_with_gaps():
    scheme, rng = schemes_for(stats.norm())[4], np.random.default_rng(0)
    samples = (np.round(scheme.sample(stats.norm(50, 2), rng)) for _ in range(60))
    assert_uniform(
        [cm.Normal(x, scheme=scheme).fit().gof("ks", 19, rng).pvalue for x in samples], 19
    )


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


def test_the_papers_statistic_needs_ranked_failures():
    for model in (
        weibull_of_motors(),
        cm.Weibull(["<1", "2", "3"]),
        cm.Weibull([1, 2, 4], entry=0.5),
        cm.Exponential([], scheme=cm.TypeI(5, 1), fixed={"scale": 1}),
    ):
        with pytest.raises(cm.EstimationError, match="Use 'ks'"):
            model.fit().gof("cvm_kang")


@pytest.mark.slow
def test_the_papers_statistic_has_uniform_pvalues_under_a_clock():
    dist, rng = population(cm.Weibull), np.random.default_rng(4)
    scheme = schemes_for(dist)[10]
    fits = (cm.Weibull(scheme.sample(dist, rng), scheme=scheme).fit() for _ in range(600))
    pvalues = [fit.gof("cvm_kang", 199, rng).pvalue for fit in fits]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01

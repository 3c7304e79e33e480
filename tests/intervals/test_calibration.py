import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

import censoredmodels as cm
from censoredmodels._intervals.calibration import Calibration
from censoredmodels._intervals.methods import intervals
from censoredmodels._intervals.request import Request

from ..studies.coverage import fits_of, quantities_of, tails
from ..studies.designs import DESIGNS, normal_covariates
from ..support import TRUTHS, motors, name_of, population, weibull_of_motors


@pytest.mark.slow
@pytest.mark.parametrize("name", ["timed", "field", "accelerated", "non-detects", "inspections"])
def test_the_limits_invert_the_pvalue_of_the_study(name):
    (results,) = fits_of(DESIGNS[name], 1, np.random.default_rng(3))
    fit = results._fit
    with np.errstate(all="ignore"):
        calibration = Calibration(fit, 399, 5)
        for quantity, _, sign in quantities_of(DESIGNS[name], results).values():
            bounds = intervals(fit, [quantity], Request(0.1, "calibrated", n_sim=399, rng=5))[0]
            limits = [calibration.limit(quantity, side, 0.05) for side in (-1, 1)]
            assert_allclose(quantity.natural(np.array(limits))[::sign], bounds)
            for end, limit in enumerate(limits):
                # A tenth of the way to the estimate is about 0.16 standard errors.
                step = (limit - quantity.centre[0]) / 10
                inside, outside = (calibration.pvalues(quantity, limit + s * step) for s in (-1, 1))
                assert outside[end] <= 0.05 < inside[end]


def test_one_failure_in_a_timed_test():
    def chance_of_as_few(scale):
        survive, late = np.exp(-1000 / scale), np.exp(-400 / scale) - np.exp(-1000 / scale)
        return survive**20 + 20 * late * survive**19

    results = cm.Exponential([400], scheme=cm.TypeI(20, 1000)).fit()
    for method in ("calibrated", "auto", "bootstrap"):
        bound = results.natural_conf_int(method=method, side="lower", n_sim=19_999).iloc[0, 0]
        assert_allclose(chance_of_as_few(bound), 0.05, atol=3.5 * np.sqrt(0.05 / 20_000))


def test_a_pass_or_fail_test_gives_clopper_and_pearsons_interval():
    results = cm.Exponential(["<1", "1+"], freq_weights=[3, 17]).fit()
    found = results.get_prediction(which="cdf", t=1).conf_int(method="auto", n_sim=19_999)[0]
    chances = [stats.binom.sf(2, 20, found[0]), stats.binom.cdf(3, 20, found[1])]
    # The search stops on the wide side, by up to 0.03 standard errors.
    assert_allclose(chances, 0.024, atol=0.001 + 3.5 * np.sqrt(0.025 / 20_000))


def test_with_many_covariates_sigmas_interval_lies_above_its_estimate():
    exog, y = normal_covariates(40, 20), np.random.default_rng(1).normal(size=40)
    results = cm.Normal(y, exog, left=-50).fit()
    sigma = results.natural_params["scale"]
    lower, upper = results.natural_conf_int(method="auto").loc["scale"]
    assert lower > sigma
    chances = stats.chi2(19).cdf(40 * (sigma / np.array([lower, upper])) ** 2)
    assert_allclose(chances, [0.975, 0.025], atol=3.5 * np.sqrt(0.025 / 1000))


@pytest.mark.slow
@pytest.mark.parametrize("family", [f for f in TRUTHS if len(TRUTHS[f]) < 3], ids=name_of)
def test_the_pvalue_at_the_truth_is_uniform_in_every_family(family):
    dist, rng = population(family), np.random.default_rng(2)
    scheme, pvalues = cm.HybridTypeII(12, 5, dist.ppf(0.6)), []
    for seed in range(25):
        results = family(scheme.sample(dist, rng), scheme=scheme).fit()
        quantity = results.get_prediction(which="quantile", q=0.1)._query.quantity
        truth = family([1.0], fixed=TRUTHS[family]).expandparams([])
        with np.errstate(all="ignore"):
            value = quantity.linked((truth - results.params)[None])[0, 0]
            low, high = Calibration(results._fit, 39, seed).pvalues(quantity, value)
        assert low + high >= 1
        pvalues.append(low)
    assert stats.kstest(pvalues, "uniform").pvalue > 0.002


def test_calibration_holds_where_wald_does_not():
    wald, calibrated = (
        tails(DESIGNS["four slopes"], method, 100, 1, ["spread"])[0]["spread"].max()
        for method in ("wald", "calibrated")
    )
    assert calibrated <= stats.binom.isf(0.001, 100, 0.025) / 100 < 0.3 < wald


def test_limits_that_do_not_exist_are_infinite():
    results = cm.Weibull(["<1", "1+", "<2", "2+"], freq_weights=[4, 6, 6, 4]).fit()
    lower, upper = results.natural_conf_int(method="calibrated", n_sim=199).loc["shape"]
    assert lower == 0
    assert 1 < upper < 6
    with pytest.warns(ConvergenceWarning):
        results = cm.Exponential.from_formula("time ~ 0 + C(temp)", motors(), status="status").fit()
    lower, upper = results.conf_int(0.1, "calibrated", n_sim=399).iloc[0]
    assert upper == np.inf
    assert 0.01 < np.exp(-80_640 / np.exp(lower)) < 0.09


def chosen(results):
    text = " ".join(str(results.summary(ci_method="auto")).split())
    return text.split("'auto' chose '")[1].split("'")[0]


def test_what_auto_chooses():
    times, rng = [1.9, 3.1, 4.4, 6.0, 8.7], np.random.default_rng(0)
    many = cm.Weibull(rng.weibull(2, 400), right=1.2)
    assert chosen(cm.Weibull(times, scheme=cm.TypeII(10, 5)).fit("lse")) == "exact"
    assert chosen(cm.Exponential(times, scheme=cm.TypeI(10, 9)).fit()) == "calibrated"
    assert chosen(cm.Normal(rng.normal(size=5000), normal_covariates(5000, 2)).fit()) == "exact"
    assert chosen(many.fit()) == "profile"
    assert chosen(many.fit(cov_type="HC0")) == "wald"
    assert chosen(many.fit("amle", cov_kwds={"n_sim": 50})) == "bootstrap"
    clustered = many.fit(cov_type="cluster", cov_kwds={"groups": np.arange(400) % 40})
    assert chosen(clustered) == "wald"
    half = np.ptp(clustered.conf_int(method="auto"), axis=1) / 2
    assert_allclose(half, stats.t(39).ppf(0.975) * clustered.bse)
    with pytest.warns(EstimationWarning, match="only 8 clusters"):
        weibull_of_motors().fit(cov_type="cluster", cov_kwds={"groups": "rig"}).conf_int(
            0.1, "auto"
        )
    with pytest.warns(EstimationWarning, match="whole freq_weights"):
        assert chosen(cm.Weibull(times, freq_weights=1.5).fit()) == "profile"
    hazard = cm.Weibull(times).fit().get_prediction(which="hazard", t=3)
    assert_allclose(*(hazard.conf_int(method=m, n_sim=199) for m in ("auto", "calibrated")))


def test_the_summary_cautions_where_parameters_are_many_for_the_failures():
    y = np.random.default_rng(0).normal(size=200)
    few, many = (str(cm.Normal(y, normal_covariates(200, k)).fit().summary()) for k in (2, 20))
    assert "ci_method" not in few
    assert "200 failures for 22 parameters" in many
    assert "ci_method='auto'" in many


def test_exact_intervals_of_a_normal_regression_are_those_of_least_squares():
    exog, rng = normal_covariates(9, 2), np.random.default_rng(4)
    y, offset, counts = rng.normal(size=9), rng.normal(size=9), rng.integers(1, 3, 9)
    ols = sm.OLS((y - offset).repeat(counts), exog.repeat(counts, axis=0)).fit()
    new, freedom = np.array([[1, 2.0, -1]]), ols.df_resid
    for family, endog in ((cm.Normal, y), (cm.LogNormal, np.exp(y))):
        results = family(endog, exog, offset=offset, freq_weights=counts).fit()
        bounds = results.conf_int(method="exact")
        assert_allclose(bounds[:-1], ols.conf_int(), rtol=1e-8)
        assert_allclose(np.exp(2 * bounds[-1]), ols.ssr / stats.chi2(freedom).ppf([0.975, 0.025]))
    results = cm.Normal(y, exog, offset=offset, freq_weights=counts).fit()
    mean = ols.get_prediction(new)
    assert_allclose(results.get_prediction(new, offset=0).conf_int(0.05, "exact"), mean.conf_int())
    shift = stats.norm.ppf(0.1) * np.sqrt(ols.scale) / mean.se[0]
    b10 = mean.predicted + mean.se * stats.nct(freedom, shift).ppf([0.025, 0.975])
    found = results.get_prediction(new, "quantile", q=0.1, offset=0).conf_int(method="exact")
    assert_allclose(found[0], b10, rtol=1e-7)
    found = results.get_prediction(new, "sf", t=b10[0], offset=0).conf_int(method="exact")
    assert_allclose(found[0, 0], 0.9, rtol=1e-7)


def test_exact_intervals_of_two_progressive_tests_are_the_f_laws():
    times, removals = np.array([3, 1, 2, 5, 9, 7, 14]), np.array([4, 2, 0, 0, 1, 3, 2])
    exog = np.column_stack([np.ones(7), np.repeat([0, 1], [3, 4])])
    results = cm.Exponential(times, exog, removals=removals).fit()
    chances = stats.f(8, 6).cdf(np.exp(results.params[1] - results.conf_int(method="exact")[1]))
    assert_allclose(chances, [0.975, 0.025], atol=3.5 * np.sqrt(0.025 / 20_000))


@pytest.mark.slow
def test_exact_intervals_with_covariates_cover():
    for shares in tails(DESIGNS["all failed"], "exact", 400, 1, ["slope", "B10"])[0].values():
        assert shares.max() <= stats.binom.isf(0.001, 400, 0.025) / 400
        assert shares.sum() >= stats.binom.ppf(0.001, 400, 0.05) / 400

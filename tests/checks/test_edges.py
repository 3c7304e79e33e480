"""Values on a threshold, an entry or a cut-off, and the check behind every result."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm

from ..support import EVERY, name_of, population

LIVES = 20 + 50 * np.random.default_rng(1).weibull(2.5, 120)


def test_a_failure_in_the_last_interval_before_its_cut_off_is_no_survivor():
    bounds = [(0, 1), (1, 3), (2, 4), (1, 2), (3, 5), (3, np.inf)]
    counts = [4, 6, 5, 7, 3, 2]
    cutoffs, known = [2, 3, 4, 5, 5, 5], {"shape": 2}
    results = cm.Weibull(bounds, right_truncation=cutoffs, freq_weights=counts, fixed=known).fit()
    assert results._fit.model.outline.counts == [0, 2, 4, 21]
    # The two survivors must fail by their cut-off, and no one else can.
    assert results.forecast(10, n_sim=200).iloc[0].tolist() == [2, 2, 2]
    assert (results.residuals().martingale.iloc[-1] < 0) and len(results.predict_unobserved()) == 2


def test_a_replay_knows_its_survivors_from_its_failures_too():
    bounds = [(0, 1), (1, 2), (2, 3)] * 2
    results = cm.Weibull(bounds, right_truncation=[3] * 6, freq_weights=[3, 6, 4, 2, 5, 4]).fit()
    with np.errstate(all="ignore"):
        replays = results._fit.replayer()(results.params, 50, np.random.default_rng(0))
    assert_allclose(replays.failures, 24)


@pytest.mark.parametrize("argument", ["entry", "right_truncation"])
def test_a_limit_that_meets_its_row_within_rounding(argument):
    days = np.array([3.0, 5, 9, 12, 7, 4, 6, 2, 15, 11])
    limit = days * (0.3 if argument == "entry" else 3)
    limit[[2, 4]] = days[[2, 4]]
    exact = cm.LogNormal(days, **{argument: limit}).fit()
    for last_bits in (1 - 4e-16, 1 + 4e-16):
        rounded = cm.LogNormal(days, **{argument: limit * last_bits}).fit()
        assert_allclose(rounded.params, exact.params, rtol=1e-9)


@pytest.mark.parametrize("has_covariates", [False, True])
def test_anderson_darling_with_the_threshold_on_the_first_failure(has_covariates):
    rng = np.random.default_rng(3)
    exog = np.column_stack([np.ones(50), np.arange(50) % 2]) if has_covariates else None

    def pvalue(times):
        test = cm.Exponential(times, exog, threshold=True).fit().gof("ad", n_sim=39, rng=rng)
        assert np.isfinite(test.statistic)
        return test.pvalue

    assert pvalue(rng.normal(50, 5, 50)) == 1 / 40
    # Twelve uniform p-values have a mean of 0.51 with an error of 0.083.
    assert abs(np.mean([pvalue(5 + rng.exponential(size=50)) for _ in range(12)]) - 0.51) < 0.3


@pytest.mark.parametrize("argument", ["entry", "right_truncation"])
def test_one_failure_on_its_limit_does_not_decide_a_test_of_fit(argument):
    times = stats.weibull_min(2).ppf((np.arange(60) + 0.5) / 60)
    limit = np.full(60, 0.0 if argument == "entry" else np.inf)
    limit[30] = times[30]
    assert cm.Weibull(times, **{argument: limit}).fit().gof("ad", n_sim=39).pvalue > 0.5


def test_residuals_at_the_ends_of_the_range():
    cut = cm.Weibull([1, 2, 2, 3, 1, 4, 2, 5], right_truncation=[3, 2, 6, 8, 5, 9, 7, 9]).fit()
    columns = ["cox_snell", "martingale", "deviance"]
    assert cut.residuals().loc[1, columns].tolist() == [np.inf, -np.inf, -np.inf]
    early = cm.Exponential([2, 5, 6, 8, 11, 19], status=[0, 1, 1, 1, 1, 1], threshold=True).fit()
    table = early.residuals()
    assert table.loc[0, columns].tolist() == [0, 0, 0]
    assert table.loc[1, columns].tolist() == [0, 1, np.inf]
    assert_allclose(table.cox_snell[2:], np.array([1, 3, 6, 14]) / 4.8, rtol=1e-6)


@pytest.mark.parametrize("method", ["wald", "profile", "exact", "bootstrap"])
def test_all_is_certain_before_a_known_threshold(method):
    results = cm.Weibull(LIVES[:30], scheme=cm.Complete(30), fixed={"threshold": 20}).fit()
    for which, certain in {"sf": 1, "cdf": 0, "cumhazard": 0, "restricted_mean": 10}.items():
        if method != "exact" or which != "restricted_mean":
            frame = results.get_prediction(which=which, t=10).summary_frame(method=method, n_sim=99)
            assert frame.iloc[0].tolist() == [certain, 0, certain, certain]
    for which in ("pdf", "hazard") if method != "exact" else ():
        frame = results.get_prediction(which=which, t=10).summary_frame(method=method, n_sim=99)
        assert frame.iloc[0].tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize(
    "question", [{"which": "hazard"}, {"which": "pdf"}, {"which": "cdf", "given": 1}], ids=str
)
def test_a_profile_just_before_a_free_threshold_has_all_that_is_plausible(question):
    results = cm.Weibull(LIVES, threshold=True).fit()
    low = results.natural_conf_int(method="profile").loc["threshold", 0]
    time = (low + 3 * results.natural_params["threshold"]) / 4
    rivals = [cm.Weibull(LIVES, fixed={"threshold": x}).fit() for x in np.linspace(low, time, 9)]
    plausible = max(rival.predict(t=time, **question)[0] for rival in rivals)
    ((lower, upper),) = results.get_prediction(t=time, **question).conf_int(method="profile")
    # The rivals hold the other parameters at their best, so the limit lies a little beyond.
    assert lower == 0 < plausible <= upper < 2 * plausible


def test_what_is_no_number_leaves_with_its_cause():
    short = cm.HalfTriangular([1, 2, 4, 7]).fit()
    with pytest.warns(EstimationWarning, match="not a number.*life ends before that age"):
        assert np.isnan(short.predict(which="median", given=100)[0])
    heavy = cm.LogLogistic(np.exp(np.linspace(-6, 6, 20))).fit().get_prediction(which="mean")
    with pytest.warns(EstimationWarning, match="standard error is not.*infinite mean"):
        assert np.isnan(heavy.se[0])
    with pytest.warns(EstimationWarning, match="interval has an end.*no Wald interval"):
        assert np.isnan(heavy.conf_int()).all()
    data = pd.DataFrame({"life": LIVES, "x": np.arange(120) % 2})
    late = cm.Weibull.from_formula("life ~ x", data, fixed={"threshold": 20}).fit()
    with pytest.warns(EstimationWarning, match="ratio of two zeros"):
        assert np.isnan(late.predict({"x": [1]}, which="hazard", t=5, ratio_to={"x": [0]})).all()
    # A missing covariate is the user's own NaN.
    assert late.get_prediction({"x": [np.nan]}).summary_frame().isna().all(axis=None)


def plainly_wrong_sample(family):
    """Two tight clusters far apart, of unequal size, which none of the families can follow."""
    low, high = population(family).ppf([0.3, 0.9])
    rng = np.random.default_rng(0)
    centres = np.repeat([low, (low + 3 * high) / 4, high], [30, 6, 24])
    return centres + (high - low) * rng.uniform(-0.005, 0.005, 60)


@pytest.mark.filterwarnings("ignore:.*simulated samples have no estimate")
@pytest.mark.parametrize(
    "family",
    [pytest.param(x, marks=pytest.mark.slow) if x.law.level_at_zero else x for x in EVERY],
    ids=name_of,
)
def test_each_test_of_fit_has_power_in_every_family(family):
    fixed = {cm.GeneralizedGamma: {"q": 0.4}}.get(family)
    results = family(plainly_wrong_sample(family), fixed=fixed).fit()
    for statistic in ("ks", "cvm", "ad", "cvm_kang"):
        test = results.gof(statistic, n_sim=39)
        assert test.pvalue == 1 / (1 + test.n_sim - test.failed), statistic


def test_cluster_errors_need_more_units_than_parameters():
    # The unit that leaves as it enters says nothing, and so does not count.
    model = cm.Normal([1.0, 2.5, 0.5], status=[1, 1, 0], entry=[-np.inf, -np.inf, 0.5])
    with pytest.raises(cm.DataError, match="more units than parameters"):
        model.fit(cov_type="cluster", cov_kwds={"groups": [0, 1, 1]})

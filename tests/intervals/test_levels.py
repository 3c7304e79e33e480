"""Intervals go by the failures behind each quantity, and not by those of the whole fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm
from censoredmodels._intervals import advice, backing
from censoredmodels._intervals.methods import intervals
from censoredmodels._intervals.profile import Profile
from censoredmodels._intervals.request import Request

from ..studies.coverage import fits_of, quantities_of, recorded, tails, verdict
from ..studies.designs import LEVELS, normal_covariates


def behind(results, *contrasts):
    return backing.backing_of(results._fit, np.array(contrasts, dtype=float))


def two_groups(first, second):
    return np.column_stack([np.ones(first + second), np.arange(first + second) >= first])


def lives(n, seed=0):
    return np.random.default_rng(seed).weibull(2, n)


def summary_of(results, **options):
    return " ".join(str(results.summary(**options)).split())


def test_a_level_has_its_own_failures_behind_it():
    life, exog = lives(230), two_groups(200, 30)
    first, second = (life[:200] < 0.7).sum(), (life[200:] < 0.7).sum()
    results = cm.Weibull(life.clip(max=0.7), exog, status=life < 0.7).fit()
    found = behind(results, [1, 0, 0], [1, 1, 0], [0, 0, 1], [0, 1, 0], [0, 0, 0]).failures
    # A difference of two means has Welch's degrees of freedom, without their - 1.
    welch = (1 / first + 1 / second) ** 2 / (first**-3.0 + second**-3.0)
    assert_allclose(found, [first, second, first + second, welch, np.inf], atol=1e-3)


def test_the_count_is_the_same_in_any_units_coding_or_grouping():
    rng = np.random.default_rng(1)
    x, y, counts = rng.normal(size=40), rng.normal(size=40), rng.integers(1, 4, 40)
    plain, moved = (np.column_stack([np.ones(40), column]) for column in (x, 1e4 + 50 * x))
    listed = cm.Normal(y.repeat(counts), plain.repeat(counts, axis=0)).fit()
    grouped = cm.Normal(1e6 * y, moved, freq_weights=counts).fit()
    assert_allclose(
        behind(grouped, [1, 1e4 + 100, -1e6]).failures,
        behind(listed, [1, 2, -1]).failures,
        atol=2e-3,
    )


def test_weights_and_clusters_follow_kishs_formula():
    weights = np.repeat([5.0, 1], [10, 50])
    found = behind(cm.Weibull(lives(60), sampling_weights=weights).fit(), [1, 0])
    assert_allclose(found.failures, (weights**2).sum() ** 2 / (weights**4).sum(), atol=1e-3)
    assert_allclose(found.weighting, 60 * (weights**2).sum() / weights.sum() ** 2)
    sizes = np.array([30, 10, 10, 5, 5])
    groups = {"groups": np.arange(5).repeat(sizes)}
    found = behind(cm.Weibull(lives(60)).fit(cov_type="cluster", cov_kwds=groups), [1, 0])
    assert_allclose([*found.failures, *found.clusters], [60, 3600 / (sizes**2).sum()], atol=1e-3)


def test_heavy_units_count_even_if_none_of_them_failed():
    life = np.append(np.full(5, 2.0), lives(400))
    weights = np.repeat([100, 1], [5, 400])
    results = cm.Weibull(life.clip(max=0.6), status=life < 0.6, sampling_weights=weights).fit()
    with pytest.warns(EstimationWarning, match="in effect (less than|only) 1 failure behind"):
        results.conf_int(method="auto")


def test_a_sample_of_the_survivors_gets_no_warning():
    life = lives(4000)
    life = life[(life < 0.2) | (np.arange(4000) % 20 == 0)]
    weights = np.where(life < 0.2, 1, 20)
    results = cm.Weibull(life.clip(max=0.2), status=life < 0.2, sampling_weights=weights).fit()
    assert np.isfinite(results.conf_int(method="auto")).all()


def test_of_very_many_quantities_the_thinnest_are_still_found(monkeypatch):
    exog = np.column_stack([two_groups(297, 3), normal_covariates(300, 1)[:, 1]])
    results = cm.Weibull(lives(300), exog).fit()
    contrasts = np.column_stack([exog, np.zeros(300)])
    every = behind(results, *contrasts).failures
    monkeypatch.setattr(backing, "_MOST_SHARES", 0)
    some = behind(results, *contrasts).failures
    assert_allclose(some[-3:], every[-3:], atol=2e-3)
    assert some[-3:].max() < 4 < 50 < some[:-3].min()


def small_group(large):
    y = np.append(np.random.default_rng(0).normal(size=large), [0.2, 1.4, 1.9, 2.3, 3.5])
    exog = two_groups(large, 5)
    return cm.Normal(y, exog, exog_scale=exog).fit(), y[large:]


def test_a_small_group_with_its_own_sigma_gets_students_interval():
    results, own = small_group(800)
    means = results.get_prediction([[1, 0], [1, 1]], exog_scale=[[1, 0], [1, 1]])
    large, small = means.conf_int(0.05, "auto", side="lower")
    assert_array_equal(large, means.conf_int(0.05, "profile", side="lower")[0])
    tail = stats.t(4, own.mean(), stats.sem(own)).cdf(small[0])
    assert_allclose(tail, 0.05, atol=3.5 * np.sqrt(0.05 * 0.95 / 1000))
    assert "in effect only 5 failures behind an estimate, Wald" in summary_of(results)


def test_a_small_group_in_data_too_large_to_replay_is_warned_of():
    results, _ = small_group(3000)
    results.get_prediction([[1, 0]], exog_scale=[[1, 0]]).conf_int(method="auto")
    small = results.get_prediction([[1, 1]], exog_scale=[[1, 1]])
    with pytest.warns(EstimationWarning, match="only 5 failures behind.*method='calibrated'"):
        small.conf_int(method="auto")
    doubt = advice.bootstrap_doubt(results._fit, [small._query.quantity])
    assert "only 5 failures behind" in doubt


@pytest.mark.parametrize("few", [20, 40, 45, 60, 80])
def test_the_profile_of_a_groups_own_sigma_holds_or_is_warned_of(few):
    exog = two_groups(1000, few)
    y = np.random.default_rng(0).normal(size=len(exog))
    results = cm.Normal(y, exog, exog_scale=exog).fit()
    with recorded() as seen:
        upper = results.conf_int(method="auto")[3, 1]
    # The ratio of the groups' variances has an F law, which gives the limit's true tail.
    ratio = np.var(y[1000:], ddof=1) / np.var(y[:1000], ddof=1)
    tail = stats.f(few - 1, 999).cdf(ratio / np.exp(2 * upper))
    assert bool(seen) == (few < 60)
    assert seen or tail <= 0.0375


@pytest.mark.slow
def test_a_new_unit_of_a_small_group_gets_students_prediction_bound():
    results, own = small_group(800)
    unit = {"exog": [[1, 1]], "exog_scale": [[1, 1]]}
    ends = results.prediction_interval(**unit, alpha=0.1, n_sim=999).to_numpy()[0]
    below = stats.t(4, own.mean(), own.std(ddof=1) * np.sqrt(1 + 1 / 5)).cdf(ends)
    assert_allclose(below, [0.05, 0.95], atol=3.5 * np.sqrt(0.05 * 0.95 / 1000))
    with pytest.warns(EstimationWarning, match="too large to replay.*only 5 failures behind"):
        small_group(6000)[0].prediction_interval(**unit)


def rare_level(stop, unit=1.0):
    """Too many units to replay, and a level of 3 failures and 3 survivors that leave at `stop`."""
    life = np.append(lives(6000).clip(max=1.0), [0.3, 0.6, 0.9, stop, stop, stop])
    failed = np.append(life[:6000] < 1, [True] * 3 + [False] * 3)
    return cm.Normal(unit * life, two_groups(6000, 6), status=failed).fit()


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_new_unit_goes_by_the_failures_of_its_own_level(unit):
    results = rare_level(1.0, unit)
    assert np.isfinite(results.prediction_interval([[1, 0]])).all(axis=None)
    with pytest.warns(EstimationWarning, match="in effect only 3 failures behind"):
        results.prediction_interval([[1, 0], [1, 1]])


def test_a_forecast_goes_by_the_survivors_that_are_likely_to_fail():
    # The 3 rare survivors hardly matter among 2,000.
    assert rare_level(1.0).forecast([0, 0.1, 0.5]).upper.iloc[-1] > 1000
    # Here the common level has most survivors, but they are too young to fail soon.
    common = np.append(10 + lives(6000), np.full(5000, 0.1))
    rare = np.append([10.3, 10.6, 10.9], np.full(20, 10.9))
    failed = np.repeat([True, False, True, False], [6000, 5000, 3, 20])
    results = cm.Normal(np.append(common, rare), two_groups(11000, 23), status=failed).fit()
    with pytest.warns(EstimationWarning, match="in effect only 3 failures behind"):
        results.forecast(0.3)


def test_unobserved_lives_go_by_the_levels_that_have_survivors():
    life = np.append(lives(6000), [0.3, 0.6, 0.9, 1.0])
    exog = two_groups(6000, 4)
    cm.Normal(life, exog, status=np.arange(6004) > 0).fit().predict_unobserved()
    with pytest.warns(EstimationWarning, match="in effect only 3 failures behind"):
        cm.Normal(life, exog, status=np.arange(6004) < 6003).fit().predict_unobserved()


def test_prediction_bounds_under_uneven_weights_are_warned_of():
    (weighted,) = fits_of(LEVELS["uneven weights"], 1, np.random.default_rng(0))
    with pytest.warns(EstimationWarning, match="too short with in effect only"):
        weighted.prediction_interval()


def test_the_summary_names_each_method_that_auto_chose():
    life, exog = lives(300), two_groups(297, 3)
    results = cm.Exponential(life.clip(max=1.5), exog, status=life < 1.5).fit()
    assert "'auto' chose 'calibrated' or 'profile'" in summary_of(results, ci_method="auto")


def test_non_detects_are_not_taken_for_failures():
    results = cm.LogNormal(np.exp(stats.norm.ppf(np.arange(1, 500) / 500)).clip(8), left=8).fit()
    assert "only 9 detected values" in summary_of(results)


@pytest.mark.parametrize(
    "options",
    [{}, {"sampling_weights": np.linspace(1, 3, 240)}, {"exog_scale": two_groups(120, 120)}],
    ids=["plain", "weights", "strata"],
)
def test_ordinary_data_gets_no_warning_or_caution(options):
    life = lives(240)
    model = cm.Weibull(life.clip(max=1.2), normal_covariates(240, 2), status=life < 1.2, **options)
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(240) // 4})
    for results in (model.fit(), clustered):
        assert "miss too often" not in summary_of(results)
    assert "adjusted by the sandwich" in summary_of(clustered, ci_method="auto")


@pytest.mark.parametrize("name", ["uneven weights", "few failing clusters"])
def test_few_failures_behind_a_sandwich_are_warned_of(name):
    (results,) = fits_of(LEVELS[name], 1, np.random.default_rng(0))
    with pytest.warns(EstimationWarning, match="in effect only .*no interval"):
        results.conf_int(method="auto", side="lower")
    assert "miss too often" in summary_of(results)


def test_clusters_of_copies_say_no_more_than_the_originals():
    y = np.random.default_rng(2).normal(size=200)
    groups = {"groups": np.arange(200).repeat(5)}
    copies = cm.Normal(y.repeat(5)).fit(cov_type="cluster", cov_kwds=groups)
    # Profile, sandwich and Student's interval of a normal mean differ by terms in 1 / n.
    wanted = stats.t(199, y.mean(), stats.sem(y)).interval(0.95)
    assert_allclose(copies.conf_int(method="auto")[0], wanted, atol=4 / 200 * stats.sem(y))


def test_very_many_adjusted_limits_follow_no_profile_and_err_wide(monkeypatch):
    (results,) = fits_of(LEVELS["30 clusters of 5"], 1, np.random.default_rng(1))
    shares = np.linspace(0.01, 0.1, 120)
    few = results.get_prediction(which="quantile", q=[shares[::60]]).conf_int(method="auto")[0]
    monkeypatch.delattr(Profile, "limit")
    many = results.get_prediction(which="quantile", q=[shares]).conf_int(method="auto")[0, ::60]
    assert (np.diff(np.log(few)) < np.diff(np.log(many))).all()
    assert (np.diff(np.log(many)) < 1.3 * np.diff(np.log(few))).all()


@pytest.mark.parametrize("name", ["weights, 30 failed", "30 clusters of 5"])
def test_the_study_judges_the_limits_that_a_user_gets(name):
    (results,) = fits_of(LEVELS[name], 1, np.random.default_rng(1))
    quantity = quantities_of(LEVELS[name], results)["spread"][0]
    bounds = intervals(results._fit, [quantity], Request(0.05, "auto"))[0]
    with recorded():
        for end, change in enumerate(bounds - results.params[1]):
            for stretch, missed in ((0.99, False), (1.01, True)):
                value = quantity.linked(np.array([[0, stretch * change]]))[0, 0]
                found = verdict(results, "auto", quantity, value, 1, 0)
                assert (found.method, found.missed[end]) == ("adjusted", missed)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["weights, 30 failed", "30 clusters of 5", "threshold, shape 1.5"])
def test_auto_holds_its_level(name):
    missed, told, _ = tails(LEVELS[name], "auto", 600, 1, ["B10"], replays=79)
    assert told < 0.5
    assert missed["B10"].max() <= stats.binom.isf(0.005, 600, 0.025) / 600


def test_a_free_threshold_is_calibrated_or_warned_of():
    def b1(n, shape):
        life = 10 + stats.weibull_min(shape).ppf((np.arange(n) + 0.5) / n)
        return cm.Weibull(life, threshold=True).fit().get_prediction(which="quantile", q=0.01)

    found = [
        b1(100, 1.5).conf_int(0.05, m, side="lower", n_sim=199) for m in ("auto", "calibrated")
    ]
    assert_array_equal(*found)
    with pytest.warns(EstimationWarning, match="rises so steeply from a free threshold"):
        b1(1200, 1.5).conf_int(method="auto", side="lower")
    b1(1200, 3).conf_int(method="auto", side="lower")


def test_a_threshold_that_late_entry_hides_is_bounded_by_the_first_failure():
    entry = np.array([2.0, 5, 6, 8, 11, 12, 15, 19])
    times = entry + np.array([0.02, 7, 2, 12, 4, 9, 1, 6])
    results = cm.Exponential(times, entry=entry, threshold=True).fit()
    ends = results.natural_conf_int(method="auto", n_sim=199).loc["threshold"]
    assert_allclose(ends, [-np.inf, 2.02])

"""Bounds on future failures, against the closed forms that special cases have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import censoredmodels as cm

from ..support import motors, population, schemes_for, weibull_of_motors

# Four standard errors of a 5% tail, from the 10,000 pivots of a small test.
NOISE = 4 * np.sqrt(0.05 * 0.95 / 10_000)


def test_a_new_unit_of_a_normal_regression_has_students_interval():
    x = np.column_stack([np.ones(6), np.arange(6)])
    y = x @ [1, 2] + np.random.default_rng(0).normal(size=6)
    results, new = cm.Normal(y, x).fit(), np.array([[1, 2.5], [1, 9], [1, np.nan]])
    beta, (squares,), *_ = np.linalg.lstsq(x, y, rcond=None)
    spread = np.sqrt(squares / 4 * (1 + np.diag(new @ np.linalg.solve(x.T @ x, new.T))))
    found = stats.t(4, new @ beta, spread).cdf(results.prediction_interval(new, 0.1).T).T
    assert_allclose(found, [[0.05, 0.95], [0.05, 0.95], [np.nan] * 2], atol=NOISE)


def test_withdrawn_exponential_units_have_lawless_bounds():
    results = cm.Exponential([1, 2, 4, 7], scheme=cm.ProgressiveTypeII([1, 0, 0, 3])).fit()
    table = results.predict_unobserved(alpha=0.1)
    assert table[["censored_at", "order"]].to_numpy().tolist() == [[1, 1], [7, 1], [7, 2], [7, 3]]
    waits = table[["lower", "predicted", "upper"]].sub(table.censored_at, axis=0).to_numpy()

    def none_of(units, wait):
        return (1 + units * wait / 36) ** -4

    beyond = [
        none_of(1, waits[0]),
        none_of(3, waits[1]),
        3 * none_of(2, waits[2]) - 2 * none_of(3, waits[2]),
    ]
    assert_allclose(beyond, np.tile([0.95, 0.5, 0.05], (3, 1)), atol=NOISE)


def test_an_exponential_forecast_mixes_binomials_over_a_gamma():
    results = cm.Exponential([1, 2, 4, 7], scheme=cm.TypeII(60, 4)).fit()
    rate = stats.gamma(4, scale=1 / (14 + 56 * 7)).ppf((np.arange(2000) + 0.5) / 2000)
    table = results.forecast([50, 0, 10], alpha=0.1)
    for horizon, (expected, lower, upper) in table.iterrows():
        assert_allclose(expected, -56 * np.expm1(-horizon * 4 / 406))
        counts = np.array([[lower - 1], [lower], [upper - 1], [upper]])
        cdf = stats.binom.cdf(counts, 56, -np.expm1(-horizon * rate)).mean(1)
        assert ((cdf - [0.05, 0.05, 0.95, 0.95]) * [-1, 1, -1, 1] > -NOISE).all()
    assert results.forecast(10, side="lower").upper.item() == 56
    assert results.forecast(10, side="upper").lower.item() == 0


def test_under_a_clock_the_rate_is_nearly_jeffreys():
    times = np.arange(1, 7) / 7
    results = cm.Exponential(times, scheme=cm.TypeI(1000, 1.0)).fit()
    found = results.forecast(10, alpha=0.1)[["lower", "upper"]].to_numpy()[0]
    rate = stats.gamma(6.5, scale=1 / 997).ppf((np.arange(500) + 0.5) / 500)
    cdf = stats.binom.cdf(found[:, None], 994, -np.expm1(-10 * rate)).mean(1)
    # A replay's count of failures is whole, and one count has up to 0.05 of either tail.
    assert_allclose(cdf, [0.05, 0.95], atol=0.03)


def test_a_forecast_with_counts_covariates_and_late_entry():
    data = motors().assign(n=np.arange(40) % 3, start=100.0 * (np.arange(40) % 4))
    options = {"status": "status", "entry": "start"}
    results = cm.Weibull.from_formula("time ~ temp", data, freq_weights="n", **options).fit()
    alive = data[data.status == 0]
    dist = results.get_distribution(alive)
    wanted = alive.n @ (1 - dist.sf(alive.time + 3000) / dist.sf(alive.time))
    found = results.forecast(3000, n_sim=200)
    assert_allclose(found.expected, wanted)
    assert found.lower.item() < wanted < found.upper.item()
    table = results.predict_unobserved(n_sim=200)
    assert_array_equal(table.censored_at, data.time[table.index])
    assert len(table) == alive.n.sum()


def test_removals_in_a_regression_keep_their_pivots():
    x = np.column_stack([np.ones(6), [1, 0, 1, 0, 1, 0]])
    results = cm.Exponential([9, 1, 3, 4, 5, 2], x, removals=[1, 0, 0, 1, 0, 0]).fit()
    table = results.predict_unobserved(alpha=0.1)
    beyond = (1 + (table.upper - table.censored_at) / [11, 26]) ** -3
    assert_allclose(beyond, 0.05, atol=NOISE)


@pytest.mark.parametrize(
    "scheme", schemes_for(population(cm.Weibull))[1:], ids=lambda s: type(s).__name__
)
def test_every_scheme_lists_its_survivors(scheme):
    results = cm.Weibull(scheme.sample(population(cm.Weibull), 3), scheme=scheme).fit()
    table = results.predict_unobserved(n_sim=100)
    survivors = results.residuals().query("status == 'right'")["count"].sum()
    assert len(table) == survivors == results.forecast(np.inf, n_sim=100).lower.item()
    assert (np.diff(table[["censored_at", "lower", "predicted", "upper"]]) > 0).all()


def test_a_free_shape_widens_the_bounds():
    scheme = cm.TypeII(30, 20)
    results = cm.Gamma(scheme.sample(population(cm.Gamma), 1), scheme=scheme).fit()
    ends = results.prediction_interval(alpha=0.1, n_sim=400).to_numpy()[0]
    below = results.get_distribution().cdf(ends)
    assert 0.02 < below[0] < 0.05 < 0.95 < below[1] < 0.99


def test_right_truncated_survivors_fail_by_their_cutoff():
    life = np.random.default_rng(1).weibull(2, 150)
    life = life[life < 1.5]
    results = cm.Weibull(life.clip(max=1.2), status=life < 1.2, right_truncation=1.5).fit()
    assert_array_equal(results.forecast(0.4, n_sim=100), [[(life >= 1.2).sum()] * 3])
    assert results.predict_unobserved(n_sim=100).upper.max() < 1.5


def test_a_new_unit_may_fail_before_the_estimated_threshold():
    results = cm.Exponential([11, 12, 14, 15, 19], threshold=True).fit()
    lower, upper = results.prediction_interval(alpha=0.1).to_numpy()[0]
    # Lawless (1977), in the gap from the first failure over the total time beyond it.
    found = [(1 + 5 * (11 - lower) / 16) ** -4 / 6, 5 / 6 * (1 + (upper - 11) / 16) ** -4]
    assert_allclose(found, 0.05, atol=NOISE * np.sqrt(5))


def test_with_many_failures_the_bounds_are_the_quantiles():
    life = np.random.default_rng(2).weibull(2, 20_000)
    results = cm.Weibull(life, right=1.5).fit()
    results.remove_data()
    found = results.predict(which="cdf", t=results.prediction_interval().to_numpy()[0])
    assert_allclose(found, [0.025, 0.975], atol=1e-3)


def test_what_cannot_be_forecast():
    with pytest.raises(cm.DataError, match="no survivors"):
        cm.Weibull([1, 2, 3]).fit().forecast(1)
    with pytest.raises(cm.DataError, match="negative"):
        weibull_of_motors().fit().forecast(-1)
    x = np.column_stack([np.ones(7), np.arange(7) % 3])
    with pytest.warns(Warning, match="6 failures for 3 parameters"):
        cm.Weibull([3, 5, 2, 6, 4, 7, 20], x, right=19).fit().forecast(1, n_sim=200)
    clustered = weibull_of_motors().fit(cov_type="cluster", cov_kwds={"groups": "rig"})
    with pytest.warns(Warning) as seen:
        clustered.forecast(100)
    assert ["as normal" in str(seen[0].message), "independent" in str(seen[1].message)] == [1, 1]


def test_sampling_weights_are_no_counts_of_survivors():
    fans = cm.datasets.load_genfan()
    weights = np.where(fans.status == 1, 1, 10)
    results = cm.Weibull(fans.hours, status=fans.status, sampling_weights=weights).fit()
    with pytest.warns(Warning) as told:
        results.forecast(1000)
    assert any("only the sampled survivors" in str(warning.message) for warning in told)


def test_too_many_horizons_are_refused_and_many_are_answered():
    fans = cm.datasets.load_genfan()
    results = cm.Weibull(fans.hours, status=fans.status).fit()
    with pytest.raises(cm.DataError, match="at most 10,000 horizons"):
        results.forecast(np.arange(1, 50_000))
    many = results.forecast(np.linspace(10, 1000, 100), n_sim=200)
    assert many.expected.iloc[-1] == pytest.approx(results.forecast(1000).expected.iloc[0])

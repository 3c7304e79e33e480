"""Forecasts up to the end of cover, and the life of a unit that has reached an age."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import censoredmodels as cm

AGES, SURVIVORS = np.array([2.0, 6.0, 11.0, 15.0]), np.array([300, 200, 150, 100])


def fleet(**keywords):
    failures = [1.5, 3.0, 4.0, 5.5, 7.0, 8.0, 9.5, 10.0, 12.5, 14.0]
    status = [1] * len(failures) + [0] * len(AGES)
    counts = [1] * len(failures) + list(SURVIVORS)
    return cm.Weibull([*failures, *AGES], status=status, freq_weights=counts, **keywords).fit()


def test_known_lives_give_the_sum_of_binomials_up_to_the_end_of_cover():
    life = stats.weibull_min(2, scale=20)
    results = fleet(fixed={"shape": 2, "scale": 20})
    table = results.forecast([0, 3, 10, np.inf], alpha=0.1, max_age=12)
    for horizon, row in table.iterrows():
        end = np.minimum(AGES + horizon, 12).clip(AGES)
        risks = 1 - life.sf(end) / life.sf(AGES)
        assert row.expected == pytest.approx(SURVIVORS @ risks)
        mass = np.ones(1)
        for units, risk in zip(SURVIVORS, risks, strict=True):
            mass = np.convolve(mass, stats.binom.pmf(np.arange(units + 1), units, risk))
        # 2,000 futures place a 5% point within a sixth of the spread, which is at most 11.
        wanted = mass.cumsum().searchsorted([0.05, 0.95])
        np.testing.assert_allclose([row.lower, row.upper], wanted, atol=2)


def test_the_count_stops_when_all_cover_has_ended():
    results = fleet()
    table = results.forecast([1, 10, 50], max_age=12, n_sim=200)
    assert table.loc[10].equals(table.loc[50].rename(10))
    assert table.upper[1] < table.upper[10] < results.forecast(10, n_sim=200).upper[10]
    assert results.forecast(50, side="lower", max_age=12, n_sim=200).upper.item() == 650
    assert not results.forecast(50, side="lower", max_age=2, n_sim=200).any(axis=None)


@pytest.mark.parametrize("max_age", [100, np.inf])
def test_cover_that_never_ends_in_time_changes_nothing(max_age):
    results = fleet()
    wanted = results.forecast([1, 5], n_sim=200)
    pd.testing.assert_frame_equal(results.forecast([1, 5], max_age=max_age, n_sim=200), wanted)


@pytest.mark.parametrize("max_age", [-1, 0, np.nan, "12", [12, 24], True])
def test_a_bad_max_age_is_refused(max_age):
    with pytest.raises(cm.DataError, match="max_age"):
        fleet().forecast(1, max_age=max_age)


def test_an_exponential_of_any_age_has_the_exact_bounds_of_a_new_one():
    times = [12.0, 30, 41, 77, 90]
    results = cm.Exponential(times, scheme=cm.TypeII(8, 5)).fit()
    table = results.prediction_interval(given=[0, 500], alpha=0.2)
    # The rest of the life over the estimated mean is F(2, 2r).
    rest = results.natural_params["scale"] * stats.f(2, 10).ppf([0.1, 0.9])
    np.testing.assert_allclose(table.iloc[0], rest, rtol=0.03)
    np.testing.assert_allclose(table.iloc[1] - 500, table.iloc[0], rtol=1e-9)


def test_a_large_sample_gives_each_units_own_conditional_quantiles():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"x": rng.random(4000)})
    data["time"] = np.exp(2 + data.x) * rng.weibull(3, 4000)
    results = cm.Weibull.from_formula("time ~ x", data).fit()
    units = pd.DataFrame({"x": [0, 1, 1, 1], "age": [8, 8, 25, np.nan]}, list("abcd"))
    table = results.prediction_interval(units, given=units.age, alpha=0.2)
    wanted = results.predict(units, which="quantile", q=[[0.1, 0.9]], given=units.age)
    np.testing.assert_allclose(table.sub(units.age, axis=0), wanted.sub(units.age, axis=0), 0.02)
    assert table.index.equals(units.index)
    upper = results.prediction_interval(units, given=units.age, side="upper")
    np.testing.assert_array_equal(upper.lower, units.age)


@pytest.mark.parametrize("given", [-1, np.inf, [[1, 2]]])
def test_a_bad_age_is_refused(given):
    with pytest.raises(cm.DataError, match="given"):
        fleet().prediction_interval(given=given)

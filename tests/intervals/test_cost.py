"""The work follows the distinct rows, and not the units that they stand for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import censoredmodels as cm
from censoredmodels._intervals.profile import Profile
from censoredmodels._rows import turnbull


def counted(units, family=cm.Weibull):
    return family([1.0, 2, 3, 4, 5], freq_weights=np.full(5, units // 5))


def test_rows_with_the_same_covariates_share_their_profile(monkeypatch):
    calls, limit = [], Profile.limit
    monkeypatch.setattr(Profile, "limit", lambda *given: calls.append(1) or limit(*given))
    exog = np.column_stack([np.ones(2000), np.arange(2000) % 2])
    results = cm.Weibull(stats.weibull_min(2).rvs(2000, random_state=0), exog).fit()
    limits = results.get_prediction(which="median").conf_int(method="profile")
    assert len(calls) == 4
    assert_array_equal(limits, np.tile(limits[:2], (1000, 1)))


@pytest.mark.parametrize("method", ["exact", "calibrated"])
def test_with_very_many_failures_the_profile_stands_in(method):
    results = counted(10**8).fit()
    assert_array_equal(results.conf_int(method=method), results.conf_int(method="profile"))
    assert "profile" in str(results.summary(ci_method=method))


def test_there_the_profile_is_as_good():
    # The normal's exact limits are known, and 20,000 replays would find a tail to 0.11%.
    results = counted(20_005, cm.Normal).fit()
    gap = (results.conf_int(method="profile") - results.conf_int(method="exact")).T / results.bse
    assert np.abs(gap).max() * stats.norm.pdf(1.96) < np.sqrt(0.025 * 0.975 / 20_000)


def test_what_would_expand_huge_counts_is_refused():
    with pytest.raises(cm.DataError, match=r"at most 20,000.*plot_probability"):
        counted(10**6).fit().gof()
    with pytest.raises(cm.DataError, match=r"at most 20,000.*profile"):
        counted(10**6).fit("rank").conf_int(method="exact")


@pytest.mark.parametrize("size", [25, 2000])
def test_turnbull_with_late_entry_reaches_the_maximum_in_few_steps(size, monkeypatch):
    steps, step = [], turnbull._minorant_step
    monkeypatch.setattr(turnbull, "_minorant_step", lambda *x: steps.append(1) or step(*x))
    rng = np.random.default_rng(size)
    life = 10 * rng.weibull(1.5, size)
    entry = life * rng.random(size) * (rng.random(size) < 0.7)
    lower = np.maximum(entry, life - rng.uniform(0, 3, size))
    upper = np.where(rng.random(size) < 0.2, np.inf, life + rng.uniform(0, 3, size))
    with np.errstate(all="ignore"):
        found = turnbull.turnbull(lower, upper, np.ones(size), entry)
    assert len(steps) < 200
    # At the maximum, no cell gains from more mass, and none that has mass gains from less.
    inside = (lower[:, None] <= found.lower) & (found.upper <= upper[:, None])
    seen = entry[:, None] <= found.lower
    pull = (1 / (inside @ found.mass)) @ inside / ((1 / (seen @ found.mass)) @ seen)
    assert pull.max() < 1 + 1e-4
    assert_allclose(pull[found.mass > 1e-4], 1, atol=1e-4)

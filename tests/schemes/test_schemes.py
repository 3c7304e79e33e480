import dataclasses
import pickle
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censoredmodels as cm

from ..support import schemes_for

LIVES = stats.weibull_min(1.5, scale=10)
SCHEMES = schemes_for(LIVES)


def should_stop(scheme, failures, clock):
    """Each hybrid's rule as an operator would apply it, with no minima or maxima."""
    match scheme:
        case cm.TypeI(time=time):
            return clock >= time
        case cm.HybridTypeI(r=r, time=time):
            return failures >= r or clock >= time
        case cm.HybridTypeII(r=r, time=time):
            return failures >= r and clock >= time
        case cm.GeneralizedHybridTypeI(k=k, r=r, time=time):
            return failures >= r or (failures >= k and clock >= time)
        case cm.GeneralizedHybridTypeII(r=r, t1=t1, t2=t2):
            return clock >= t2 or (failures >= r and clock >= t1)
    return (failures >= scheme.r and clock >= scheme.t1) or (
        failures >= scheme.k and clock >= scheme.t2
    )


def run_unit_by_unit(scheme, rng):
    """The failures seen, and the bounds on every unit's life."""
    alive = sorted(10 * rng.weibull(1.5, scheme.n))
    seen, bounds = [], []

    def withdraw(count, clock):
        for _ in range(min(count, len(alive))):
            alive.pop(rng.integers(len(alive)))
            bounds.append((clock, np.inf))

    if isinstance(scheme, cm.ProgressiveTypeI):
        for clock, removed in zip(scheme.times, [*scheme.removals, scheme.n], strict=True):
            while alive and alive[0] <= clock:
                seen.append(alive.pop(0))
            withdraw(removed, clock)
    elif isinstance(scheme, cm.ProgressiveFirstFailure):
        alive = sorted(rng.permutation(alive).reshape(-1, scheme.group_size).min(1))
        for removed in scheme.removals:
            seen.append(alive.pop(0))
            withdraw(removed, seen[-1])
        bounds = bounds * scheme.group_size + [(t, np.inf) for t in seen] * (scheme.group_size - 1)
    elif hasattr(scheme, "removals"):
        for removed in scheme.removals:
            late = alive[0] > getattr(scheme, "time", np.inf)
            if late and isinstance(scheme, cm.ProgressiveHybrid):
                withdraw(scheme.n, scheme.time)
                break
            seen.append(alive.pop(0))
            withdraw(scheme.n if len(seen) == scheme.m else 0 if late else removed, seen[-1])
    elif hasattr(scheme, "time") or hasattr(scheme, "t1"):
        alarms = [getattr(scheme, name) for name in ("time", "t1", "t2") if hasattr(scheme, name)]
        for clock, is_failure in sorted([(t, True) for t in alive] + [(t, False) for t in alarms]):
            seen += [clock] * is_failure
            if should_stop(scheme, len(seen), clock):
                break
        bounds = [(clock, np.inf)] * (scheme.n - len(seen))
    else:
        last = getattr(scheme, "m", scheme.n - getattr(scheme, "right", 0))
        ranks = getattr(scheme, "ranks", range(getattr(scheme, "left", 0) + 1, last + 1))
        seen = [alive[rank - 1] for rank in ranks]
        for life in set(alive) - set(seen):
            below, above = [t for t in seen if t < life], [t for t in seen if t > life]
            bounds.append((max(below, default=0), min(above, default=np.inf)))
    return np.array(seen), bounds + [(t, t) for t in seen]


@pytest.mark.parametrize("scheme", SCHEMES, ids=lambda s: type(s).__name__)
class TestEveryScheme:
    @pytest.mark.slow
    def test_sampler_agrees_with_a_literal_run(self, scheme):
        rng = np.random.default_rng(8)
        ours = [scheme.sample(LIVES, rng) for _ in range(1000)]
        literal = [run_unit_by_unit(scheme, rng)[0] for _ in range(1000)]
        for feature in (len, np.min, np.max, np.mean):
            samples = [list(map(feature, runs)) for runs in (ours, literal)]
            assert stats.ks_2samp(*samples, method="asymp").pvalue > 0.001

    def test_likelihood_is_that_of_the_units(self, scheme):
        rng = np.random.default_rng(9)
        for _ in range(12):
            times, bounds = run_unit_by_unit(scheme, rng)
            ours, units = (cm.Weibull(times, scheme=scheme).fit(), cm.Weibull(bounds).fit())
            assert_allclose([*ours.params, ours.llf, ours.nobs], [*units.params, units.llf, 30])
        formula = cm.Weibull.from_formula("t ~ 1", pd.DataFrame({"t": times}), scheme=scheme).fit()
        assert_allclose(formula.params, ours.params)
        assert type(scheme).__name__ in str(formula.summary())

    def test_is_a_value(self, scheme):
        assert pickle.loads(pickle.dumps(scheme)) == scheme == eval(repr(scheme), vars(cm).copy())
        assert len({*SCHEMES, scheme}) == 15
        with pytest.raises(dataclasses.FrozenInstanceError):
            scheme.n = 3
        assert_allclose(scheme.sample(LIVES, 4), scheme.sample(LIVES, np.random.default_rng(4)))


def test_all_six_unified_cases_occur_and_are_named():
    scheme, rng = cm.UnifiedHybrid(10, 4, 6, 6.5, 8.5), np.random.default_rng(1)
    cases = Counter()
    for _ in range(400):
        lives = np.sort(LIVES.rvs(10, rng))
        x_k, x_r = lives[3], lives[5]
        conditions = [x_r < 6.5, x_k < 6.5 and x_r < 8.5, x_k < 6.5, x_r < 8.5, x_k < 8.5, True]
        case = conditions.index(True) + 1
        stop = [6.5, x_r, 8.5, x_r, 8.5, x_k][case - 1]
        cases[case] += 1
        if cases[case] <= 3:
            summary = cm.Weibull(lives[lives <= stop], scheme=scheme).fit().summary()
            assert f"case {case}, stopped at time {stop:.6g}" in " ".join(str(summary).split())
    assert sorted(cases) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("scheme", "times", "message"),
    [
        (cm.TypeII(10, 4), [1, 2, 3], "exactly 4"),
        (cm.DoublyTypeII(5, 1, 1), [1, 2, 3, 4], "exactly 3"),
        (cm.TypeI(10, 2.5), [1, 2, 3], "stops at 2.5"),
        (cm.TypeI(2, 5), [1, 2, 3], "has 2 units"),
        (cm.TypeI(2, -5), [], "not positive"),
        (cm.HybridTypeI(10, 2, 9), [1, 2, 3], "stops at 2,"),
        (cm.HybridTypeII(10, 4, 9), [1, 2, 3], "at least 4"),
        (cm.UnifiedHybrid(10, 3, 5, 4, 6), [1, 2], "at least 3"),
        (cm.ProgressiveTypeII([1, 0, 2]), [1, 3, 2], "ambiguous"),
        (cm.TypeII(5, 2), ["1", "2+"], "observed failure times"),
        ("TypeII", [1, 2], "must be a scheme"),
    ],
)
def test_times_that_the_scheme_could_not_produce(scheme, times, message):
    with pytest.raises(cm.DataError, match=message):
        cm.Weibull(times, scheme=scheme)


def test_ties_and_order():
    scheme = cm.MultiplyTypeII(9, [1, 3, 4, 7])
    tied = cm.Weibull([5, 2, 2, 9], scheme=scheme).fit()
    listed = cm.Weibull([(2, 2), (5, 5), (5, 9), (9, 9), (9, None)], freq_weights=[3, 1, 2, 1, 2])
    assert_allclose(tied.params, listed.fit().params)
    assert_allclose(tied.resid, (np.log([5, 2, 2, 9]) - tied.params[0]) / np.exp(tied.params[1]))
    assert cm.Weibull([1, 2, 2], scheme=cm.HybridTypeI(6, 2, 9)).fit().nobs == 6
    with pytest.raises(cm.EstimationError, match="no unit has failed"):
        cm.Weibull([], scheme=cm.TypeI(5, 1)).fit()


def test_a_table_of_removals_is_a_progressive_test():
    table = cm.Weibull([4, 1, 7, 2], removals=[0, 3, 2, 1])
    planned = cm.Weibull([1, 2, 4, 7], scheme=cm.ProgressiveTypeII([3, 1, 0, 2]))
    for method in ("mle", "inverse"):
        assert_allclose(
            table.fit(method).conf_int(method="exact", n_sim=200),
            planned.fit(method).conf_int(method="exact", n_sim=200),
        )
    with pytest.raises(cm.DataError, match="removals="):
        cm.Weibull([1, 2], [[1, 0], [1, 1]], scheme=cm.TypeII(4, 2))


def test_plan_text():
    scheme = cm.ProgressiveTypeII(" (2*0, 1,3 * 0,4) ")
    assert (scheme.removals, scheme.n, scheme.m) == ((0, 0, 1, 0, 0, 0, 4), 12, 7)
    assert scheme == cm.ProgressiveTypeII(np.array([0, 0, 1, 0, 0, 0, 4.0]))


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (cm.ProgressiveTypeII, ["999999999999*0"], "at most 10,000,000"),
        (cm.ProgressiveTypeII, ["9" * 5000], "cannot read"),
        (cm.ProgressiveTypeII, ["len('ab')*0"], "cannot read"),
        (cm.ProgressiveTypeII, ["0*9,10"], "nine zeros"),
        (cm.ProgressiveTypeII, ["2**3"], "cannot read"),
        (cm.ProgressiveTypeII, [range(10**12)], "list of 1 to"),
        (cm.ProgressiveTypeII, [[]], "list of 1 to"),
        (cm.ProgressiveTypeII, [[1, -1]], "at least 0"),
        (cm.Complete, [10**12], "at most"),
        (cm.Complete, [True], "finite number"),
        (cm.TypeII, [5, 6], "at most 5"),
        (cm.TypeII, [5, 2.5], "whole number"),
        (cm.DoublyTypeII, [5, 3, 2], "at most 1"),
        (cm.MultiplyTypeII, [5, [2, 2]], "increasing"),
        (cm.TypeI, [5, np.nan], "finite number"),
        (cm.UnifiedHybrid, [9, 4, 4, 1, 2], "k must be below r"),
        (cm.GeneralizedHybridTypeII, [9, 4, 2, 1], "t1 must be below t2"),
        (cm.Complete(3).sample, [stats.weibull_min], "frozen"),
        (cm.Complete(3).sample, [LIVES, "seed"], "rng"),
    ],
)
def test_invalid_schemes(make, arguments, message):
    with pytest.raises(cm.DataError, match=re.escape(message)):
        make(*arguments)


def test_a_blank_time_does_not_become_a_survivor():
    with pytest.raises(cm.DataError, match="count as survivors"):
        cm.Weibull.from_formula("t ~ 1", {"t": [1, 2, None, 4]}, scheme=cm.TypeI(6, 5))

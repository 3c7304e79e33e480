"""Sample sizes, best removals and demonstration tests."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import censoredmodels as cm
from censoredmodels.planning import best_removals, demonstration, evaluate, sample_size

from ..studies.search import shortfalls
from ..support import EVERY, TRUTHS, name_of

WEIBULL = TRUTHS[cm.Weibull]


@pytest.mark.parametrize(
    ("scheme", "se", "wanted"),
    [
        (cm.Complete, 0.1, 100),
        (cm.Complete, 5, 1),
        (lambda n: cm.TypeII(n, n // 3), 0.1, 300),
        (lambda n: cm.TypeI(n, 0.01), 0.02, int(np.ceil(2500 / -np.expm1(-0.001)))),
        (lambda n: cm.ProgressiveFirstFailure([1] * (n // 2), 5), 0.25, 32),
    ],
)
def test_sample_sizes_of_the_exponential(scheme, se, wanted):
    assert sample_size(cm.Exponential, {"scale": 10}, scheme, se) == wanted


@pytest.mark.parametrize(
    ("scheme", "q"), [(lambda n: cm.TypeII(n, n // 6), 0.6), (lambda n: cm.TypeII(n, 9), 0.2)]
)
def test_the_size_is_the_smallest_where_the_error_is_not_monotone(scheme, q):
    errors = {n: evaluate(cm.Weibull, WEIBULL, scheme(n), q).se for n in range(9, 56)}
    assert (np.diff(list(errors.values())) > 0).any()
    se = min(errors.values()) * 1.0005
    wanted = min(n for n, error in errors.items() if error <= se)
    assert sample_size(cm.Weibull, WEIBULL, scheme, se, q) == wanted


@pytest.mark.parametrize(
    ("scheme", "se", "error", "message"),
    [
        (cm.Complete, 1e-5, cm.EstimationError, "No test of up to 10,000,000 units"),
        (lambda n: cm.TypeII(n, 5), 0.1, cm.EstimationError, "the best found is 0.26"),
        (lambda n: cm.TypeI(n, -1), 0.1, cm.EstimationError, "singular"),
        (lambda n: cm.TypeII(n, n + 1), 0.1, cm.DataError, "must be at most"),
        (cm.Complete(9), 0.1, cm.DataError, "function of n"),
        (lambda n: n, 0.1, cm.DataError, "must be a scheme"),
        (cm.Complete, 0, cm.DataError, "positive"),
    ],
)
def test_sizes_that_cannot_be_found(scheme, se, error, message):
    with pytest.raises(error, match=message):
        sample_size(cm.Weibull, WEIBULL, scheme, se)


@pytest.mark.parametrize("family", [cm.Weibull, cm.Normal], ids=name_of)
def test_best_removals_against_evaluating_every_plan(family):
    plans = [plan for plan in itertools.product(range(5), repeat=3) if sum(plan) == 4]
    found = {plan: evaluate(family, TRUTHS[family], cm.ProgressiveTypeII(plan)) for plan in plans}
    middle = sorted(one.expected_duration for one in found.values())[7]
    for criterion, loss in {
        "quantile": lambda one: one.se,
        "determinant": lambda one: -np.linalg.det(one.information),
        "trace": lambda one: np.linalg.inv(one.information).trace(),
    }.items():
        for limit in (None, middle):
            allowed = [p for p in plans if found[p].expected_duration <= (limit or np.inf)]
            best = best_removals(family, TRUTHS[family], 7, 3, criterion, max_duration=limit)
            assert best == cm.ProgressiveTypeII(min(allowed, key=lambda p: loss(found[p])))
            assert not best.searched


def test_the_search_finds_what_enumeration_does():
    assert max(shortfalls(cm.LogNormal, 16, 6)) < 1e-7


def test_a_searched_plan_says_so_and_is_an_ordinary_scheme():
    best = best_removals(cm.Weibull, WEIBULL, 50, 15, "determinant", max_duration=12)
    assert best.searched
    assert "search" in repr(best)
    assert (best.n, best.m, best) == (50, 15, cm.ProgressiveTypeII(best.removals))
    assert evaluate(cm.Weibull, WEIBULL, best).expected_duration <= 12
    results = cm.Weibull(best.sample(stats.expon(), 0), scheme=best).fit()
    assert pickle.loads(pickle.dumps(results)).model.scheme == best


@pytest.mark.parametrize(("n", "m"), [(9, 4), (50, 15), (6, 6), (6, 1)])
def test_of_equally_good_plans_the_shortest_is_best(n, m):
    assert best_removals(cm.Exponential, {"scale": 1}, n, m).removals == (0,) * (m - 1) + (n - m,)


def test_removals_that_cannot_be_found():
    with pytest.raises(cm.EstimationError, match=r"The shortest, .* takes 0\.45\."):
        best_removals(cm.Exponential, {"scale": 1}, 5, 2, max_duration=0.4)
    with pytest.raises(cm.EstimationError, match="no finite information"):
        best_removals(cm.DoubleRayleigh, TRUTHS[cm.DoubleRayleigh], 9, 4)
    with pytest.raises(cm.DataError, match="m must be at most 5"):
        best_removals(cm.Weibull, WEIBULL, 5, 6)
    with pytest.raises(cm.DataError, match="criterion must be one of"):
        best_removals(cm.Weibull, WEIBULL, 5, 3, "D")


def test_the_textbook_demonstrations():
    assert demonstration(cm.Weibull, 0.95, 100, test_time=100) == cm.TypeI(59, 100)
    assert demonstration(cm.Weibull, 0.95, 100, failures=1, test_time=100).n == 93
    assert demonstration(cm.Normal, 0.5, -3, 0.75, test_time=-3).n == 2
    found = demonstration(cm.Weibull, 0.9, 100, 0.9, n=10, fixed={"shape": 2, "threshold": 20})
    assert_allclose(found.time, 20 + 80 * np.sqrt(np.log(0.1) / (10 * np.log(0.9))))


@pytest.mark.parametrize("failures", [0, 3])
@pytest.mark.parametrize("family", EVERY, ids=name_of)
def test_a_borderline_product_rarely_passes_and_no_smaller_test_would_do(family, failures):
    truth = EVERY[family]
    name = next(p.name for p in family.parameters if p.of == "location")
    fixed = {key: value for key, value in truth.items() if key != name}
    product = family.distribution(**truth)
    t, longer = product.ppf([0.03, 0.2])
    goal = (family, 0.97, t, 0.9, failures)

    def passes(n, time):
        return stats.binom.cdf(failures, n, product.cdf(time))

    test = demonstration(*goal, test_time=longer, fixed=fixed)
    assert passes(test.n, test.time) <= 0.1 < passes(test.n - 1, test.time)
    test = demonstration(*goal, n=12, fixed=fixed)
    assert passes(12, test.time) <= 0.1 < passes(11, test.time)
    shortest = optimize.brentq(lambda time: passes(12, time) - 0.1, t, product.ppf(0.99))
    assert_allclose(test.time, shortest)
    assert demonstration(*goal, test_time=test.time, fixed=fixed) == test


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"n": None}, cm.DataError, "Give either n"),
        ({"test_time": 5}, cm.DataError, "Give either n"),
        ({"fixed": None}, cm.DataError, "takes 'shape' as known"),
        ({"fixed": WEIBULL}, cm.DataError, "fixed holds 'scale'"),
        ({"failures": 9}, cm.DataError, "at least 10"),
        ({"t": 0}, cm.DataError, "t must be above 0"),
        ({"reliability": 95}, cm.DataError, "between 0 and 1"),
        ({"n": None, "test_time": 1e-4}, cm.EstimationError, "Lengthen test_time"),
    ],
)
def test_demonstrations_that_cannot_be_planned(changes, error, message):
    arguments = {"reliability": 0.9, "t": 10, "n": 9, "fixed": {"shape": 2}} | changes
    with pytest.raises(error, match=message):
        demonstration(cm.Weibull, **arguments)

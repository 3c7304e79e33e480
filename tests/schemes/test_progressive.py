"""The schemes that mix withdrawals with a clock, and the first-failure test."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import censoredmodels as cm

from ..studies.coverage import tails
from ..studies.designs import WITHDRAWING
from ..studies.level import pvalues
from .test_schemes import LIVES, SCHEMES, run_unit_by_unit

REMOVALS = [2, 0, 3, 0, 1, 1]


def text_of(results):
    return " ".join(str(results.summary()).split())


@pytest.mark.parametrize(
    ("scheme", "case_of"),
    [
        (cm.ProgressiveTypeI(12, [4, 8, 13], [3, 4]), lambda x: 1 + ((x <= 8).sum() >= 5)),
        (cm.ProgressiveHybrid(REMOVALS, 11), lambda x: 1 + (len(x) < 6)),
        (cm.AdaptiveProgressive(REMOVALS, 3), lambda x: min((x <= 3).sum(), 3)),
        (cm.AdaptiveProgressive(REMOVALS, 10), lambda x: 1 + (x[-1] > 10)),
    ],
)
def test_a_batch_agrees_with_literal_runs_in_every_case(scheme, case_of):
    rng = np.random.default_rng(3)
    rows = scheme._plan().replay(LIVES.ppf, 1500, rng)
    assert (rows.counts.sum(1) == scheme.n).all()
    assert (np.diff(rows.time) >= 0).all()
    ours = [
        (t[(rows.kind == 0) & (w > 0)], t @ w) for t, w in zip(rows.time, rows.counts, strict=True)
    ]
    runs = (run_unit_by_unit(scheme, rng) for _ in range(1500))
    literal = [(times, sum(low for low, _ in bounds)) for times, bounds in runs]
    ours, literal = (
        np.array([(case_of(x), len(x), x.sum(), x.max(initial=0), total) for x, total in part])
        for part in (ours, literal)
    )
    cases = np.unique(literal[:, 0])
    counts = [[(part[:, 0] == case).sum() for case in cases] for part in (ours, literal)]
    assert len(cases) > 1
    assert np.min(counts) > 100
    assert stats.chi2_contingency(counts)[1] > 0.001
    for case in cases:
        for a, b in zip(*(p[p[:, 0] == case, 1:].T for p in (ours, literal)), strict=True):
            # Up to 16 comparisons share the level.
            assert stats.ks_2samp(a.round(9), b.round(9), method="asymp").pvalue > 0.001 / 16


@pytest.mark.parametrize(
    ("new", "old"),
    [
        (cm.ProgressiveTypeI(20, [9], []), cm.TypeI(20, 9)),
        (cm.ProgressiveTypeI(20, [2, 5, 9], "2*0"), cm.TypeI(20, 9)),
        (cm.ProgressiveHybrid(REMOVALS, 1e9), cm.ProgressiveTypeII(REMOVALS)),
        (cm.ProgressiveHybrid("9*0,10", 8), cm.HybridTypeI(20, 10, 8)),
        (cm.AdaptiveProgressive(REMOVALS, 1e9), cm.ProgressiveTypeII(REMOVALS)),
        (cm.AdaptiveProgressive(REMOVALS, 0), cm.TypeII(13, 6)),
        (cm.ProgressiveFirstFailure(REMOVALS, 1), cm.ProgressiveTypeII(REMOVALS)),
        (cm.ProgressiveFirstFailure([1, 0, 0, 2], 3), cm.ProgressiveTypeII([5, 2, 2, 8])),
    ],
    ids=repr,
)
def test_limits_are_the_older_schemes(new, old):
    for seed in range(4):
        times = old.sample(LIVES, seed)
        assert_array_equal(new.sample(LIVES, seed), times)
        for method in ("mle", "amle", "rank"):
            ours, wanted = (cm.Weibull(times, scheme=s).fit(method) for s in (new, old))
            assert_allclose(
                [*ours.params, ours.llf, ours.nobs], [*wanted.params, wanted.llf, old.n]
            )


def test_a_visit_that_takes_every_unit_is_a_timed_test():
    rng, scheme = np.random.default_rng(0), cm.ProgressiveTypeI(20, [6, 9], [20])
    failures = scheme._plan().replay(LIVES.ppf, 4000, rng).failures
    wanted = stats.binom(20, LIVES.cdf(6))
    assert abs(failures.mean() - wanted.mean()) < 3.5 * wanted.std() / np.sqrt(4000)


@pytest.mark.parametrize(
    "scheme",
    [
        cm.ProgressiveTypeI(10**7, [0.001, 0.002, 9], [10**6, 9 * 10**6 - 60]),
        cm.ProgressiveHybrid("1000000,100000*0,5000000", 0.002),
    ],
)
def test_the_cost_of_a_replay_follows_the_failures(scheme):
    assert scheme._plan().draw(LIVES.ppf, 5, np.random.default_rng(0)).shape[1] <= 200


@pytest.mark.parametrize(
    ("scheme", "times", "text", "survivors"),
    [
        (
            cm.ProgressiveTypeI(9, [2, 4, 6], [2, 1]),
            [2, 5, 1, 3],
            "case 1, stopped at time 6 by the clock",
            [2, 2, 4, 6, 6],
        ),
        (
            cm.ProgressiveTypeI(6, [2, 4, 6], [2, 3]),
            [1, 2, 3],
            "case 2, stopped at time 4 by a withdrawal that left no unit",
            [2, 2, 4],
        ),
        (cm.ProgressiveHybrid([1, 0, 2], 5), [1, 2, 5], "case 1, stopped at time 5", [1, 5, 5]),
        (cm.ProgressiveHybrid([1, 1, 1], 5), [1, 2], "case 2, stopped at time 5", [1, 2, 5, 5]),
        (cm.AdaptiveProgressive([1, 1, 1], 5), [1, 2, 3], "case 1, stopped at", [1, 2, 3]),
        (cm.AdaptiveProgressive([1, 2, 0], 1), [1, 2, 3], "with 2 of the withdrawals", [1, 3, 3]),
        (cm.ProgressiveFirstFailure([1, 0], 2), [1, 2], "last observed failure", [1, 1, 1, 2]),
    ],
)
def test_each_case_is_named_and_has_its_survivors(scheme, times, text, survivors):
    results = cm.Weibull(times, scheme=scheme).fit()
    assert text in text_of(results)
    listed = cm.Weibull([*times, *(f"{t}+" for t in survivors)])
    for method in ("mle", "amle", "lse", "rank"):
        assert_allclose(results.model.fit(method).params, listed.fit(method).params, rtol=1e-6)


@pytest.mark.parametrize(
    ("scheme", "times", "message"),
    [
        (cm.ProgressiveTypeI(5, [2, 4], [1]), [1, 5], "stops at 4, after 1 failures, but"),
        (cm.ProgressiveTypeI(5, [2, 4], [3]), [1, 3, 3.5], "after 2 failures and withdrawals"),
        (cm.ProgressiveTypeI(5, [2, 4], [4]), [1, 3], "stops at 2,"),
        (cm.ProgressiveTypeI(5, [0, 4], [1]), [1, 3], "not positive"),
        (cm.ProgressiveHybrid([1, 1], 5), [1, 2, 2], "at most 2"),
        (cm.ProgressiveHybrid([1, 1], 5), [1, 6], "stops at 5"),
        (cm.ProgressiveHybrid([1, 1], 5), [2, 1], "ambiguous"),
        (cm.AdaptiveProgressive([1, 1, 0], 5), [1, 6], "exactly 3"),
        (cm.AdaptiveProgressive([1, 1], 5), [2, 1], "ambiguous"),
        (cm.ProgressiveFirstFailure([1, 1], 5), [1], "exactly 2"),
    ],
)
def test_times_that_the_scheme_could_not_produce(scheme, times, message):
    with pytest.raises(cm.DataError, match=message):
        cm.Weibull(times, scheme=scheme)


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (cm.ProgressiveTypeI, [9, [1, 2], [1, 1]], "one shorter"),
        (cm.ProgressiveTypeI, [9, [2, 2], [1]], "increasing"),
        (cm.ProgressiveTypeI, [9, 2, []], "times must be a list"),
        (cm.ProgressiveTypeI, [9, [1, np.inf], [1]], "finite number"),
        (cm.ProgressiveTypeI, [9, [1, 2], [-1]], "at least 0"),
        (cm.ProgressiveHybrid, [[1, 2], None], "finite number"),
        (cm.AdaptiveProgressive, [[], 1], "list of 1 to"),
        (cm.ProgressiveFirstFailure, [[1, 2], 0], "at least 1"),
        (cm.ProgressiveFirstFailure, [[1, 2], 10**7], "at most 10,000,000"),
    ],
)
def test_invalid_schemes(make, arguments, message):
    with pytest.raises(cm.DataError, match=re.escape(message)):
        make(*arguments)


@pytest.mark.parametrize("scheme", SCHEMES[11:], ids=lambda s: type(s).__name__)
def test_a_saved_fit_has_intervals_and_predictions(scheme):
    fitted = cm.Weibull(scheme.sample(LIVES, 1), scheme=scheme).fit()
    results = pickle.loads(pickle.dumps(fitted))
    assert results.model.scheme == scheme
    b10 = results.get_prediction(which="quantile", q=0.1)
    ((lower, upper),) = b10.conf_int(method="auto", n_sim=199)
    assert lower < LIVES.ppf(0.1) < upper
    if isinstance(scheme, cm.ProgressiveFirstFailure):
        assert_allclose(b10.conf_int(method="exact", n_sim=199), [[lower, upper]])
    else:
        with pytest.raises(cm.EstimationError, match="when a clock can"):
            b10.conf_int(method="exact")
    power = cm.gof_power(cm.Weibull, scheme, LIVES, "ad", n_sim=1000, rng=1)
    assert abs(power.power - 0.05) < 4.5 * power.mcse


@pytest.mark.parametrize(
    "scheme", [cm.AdaptiveProgressive(REMOVALS, 4), cm.ProgressiveFirstFailure(REMOVALS, 3)]
)
def test_the_total_time_on_test_stays_chi_square(scheme):
    study = cm.simulate(cm.Exponential, {"scale": 10}, scheme, n_sim=4000, rng=0)
    assert stats.kstest(study.estimates["mle"]["scale"] * 1.2, stats.chi2(12).cdf).pvalue > 0.001
    model = cm.Exponential(scheme.sample(LIVES, 2), scheme=scheme)
    results = model.fit()
    wanted = 12 * results.natural_params["scale"] / stats.chi2(12).isf([0.025, 0.975])
    assert_allclose(results.natural_conf_int(method="exact").loc["scale"], wanted)
    assert_allclose(model.lower_bound(0.025).mean(), wanted[0])


@pytest.mark.parametrize(
    ("scheme", "total"),
    [(cm.ProgressiveTypeI(9, [2, 5], [4]), 33), (cm.ProgressiveHybrid([4, 3], 5), 45)],
)
def test_a_lower_bound_needs_no_failure(scheme, total):
    assert_allclose(cm.Exponential([], scheme=scheme).lower_bound(0.1).mean(), total / np.log(10))


@pytest.mark.parametrize("scheme", SCHEMES[11:14], ids=lambda s: type(s).__name__)
def test_rounded_times_have_uniform_pvalues(scheme):
    rng, found = np.random.default_rng(5), []
    while len(found) < 40:
        rows = scheme._plan().replay(lambda p: LIVES.ppf(p).round().clip(1), 1, rng)
        results = cm.Weibull(rows.time[0, rows.kind == 0], scheme=scheme).fit()
        found.append(results.gof("ks", 19, rng).pvalue - rng.random() / 20)
    assert stats.kstest(found, "uniform").pvalue > 0.001


def test_a_misfit_in_the_counts_between_visits_is_seen():
    scheme = cm.ProgressiveTypeI(300, np.arange(1, 41) / 8, [1] * 39)
    results = cm.Weibull(scheme.sample(stats.lognorm(1), 0), scheme=scheme).fit()
    assert results.gof("ad", 99).pvalue == 0.01


@pytest.mark.parametrize("name", [name for name in WITHDRAWING if name.startswith("Weibull")])
def test_level_and_coverage(name):
    found = pvalues(WITHDRAWING[name], ["ad"], 40, seed=1, n_sim=19)[:, 0]
    spread = np.random.default_rng(0).random(40) / 20
    assert stats.kstest(found - spread, "uniform").pvalue > 0.001
    missed = tails(WITHDRAWING[name], "auto", 12, 1, ["B10"])[0]["B10"]
    assert round(12 * missed.sum()) <= stats.binom(12, 0.05).isf(0.001)

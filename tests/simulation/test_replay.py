"""The replayer against the same tests run unit by unit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censoredmodels as cm
from censoredmodels._rows.rows import EXACT, INTERVAL, LEFT, RIGHT
from censoredmodels._simulation.readings import Rounding

from ..studies.designs import DESIGNS, TRENDS, between_inspections
from ..studies.level import pvalues
from ..support import motors, weibull_of_motors


def replays(model, params=None, size=400, seed=0):
    fit = model.fit()._fit
    with np.errstate(all="ignore"):
        params = fit.params if params is None else np.asarray(params, dtype=float)
        return fit.replayer()(params, size, np.random.default_rng(seed))


def values(rows, kind, part="time"):
    seen = (rows.kind == kind) & (rows.counts > 0)
    return getattr(rows, part)[np.broadcast_to(seen, rows.time.shape)]


def features(rows):
    """For each sample: the units of each kind, the mean time seen and the widths' total."""
    counts = np.broadcast_to(rows.counts, rows.time.shape)
    kinds = [counts[:, rows.kind == kind].sum(1) for kind in range(4)]
    widths = (counts * (rows.last_time - rows.time)).sum(1)
    return np.column_stack([*kinds, (counts * rows.last_time).sum(1), widths])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "timed", "hybrid", "field, 160", "regression", "all failed", "tobit", "non-detects, 60",
        "late entry, 60", "inspections, 80", "inspected once", *TRENDS,
    ],
)  # fmt: skip
def test_replays_from_the_truth_are_like_new_samples(name):
    design, rng = (DESIGNS | TRENDS)[name], np.random.default_rng(1)
    models = [design.draw(rng) for _ in range(200)]
    real = np.vstack([features(model._record.likelihood.rows) for model in models])
    replayed = np.vstack(
        [features(replays(model, design.truth, 3, seed)) for seed, model in enumerate(models[:70])]
    )
    assert (replayed[:, :4].sum(1) == models[0].nobs).all()
    error = real.std(0) * np.sqrt(1 / 200 + 1 / 70)
    assert (np.abs(replayed.mean(0) - real.mean(0)) <= 3.5 * error + 1e-9).all()
    assert_allclose(replayed.std(0), real.std(0), rtol=0.3, atol=1e-9)


def test_each_oven_keeps_its_own_stop():
    rows, data = replays(weibull_of_motors()), motors()
    for temp, stop in data[data.status == 0].groupby("temp").time.max().items():
        here = rows.subset(np.flatnonzero(rows.design.matrix[:, 1] == temp))
        assert (here.counts.sum(1) == 10).all()
        assert set(values(here, RIGHT)) == {stop}
        assert values(here, EXACT).max() <= stop


X = np.random.default_rng(5).normal(size=60)
LIFE = np.exp(X) * np.random.default_rng(6).weibull(2, 60)


def watched_until(end, **covariates):
    """Replays in which no unit fails, so that each shows its own censoring time."""
    covariates = covariates or {"exog": np.column_stack([np.ones(60), X])}
    model = cm.Weibull(np.minimum(LIFE, end), status=end >= LIFE, **covariates)
    rows = replays(model, np.r_[50.0, np.zeros(len(model.exog_names) - 1)], size=20)
    x = rows.design.matrix[:, 1] if rows.offset is None else rows.offset
    sample, row = np.nonzero(rows.counts > 0)
    return x[row], rows.time[sample, row]


@pytest.mark.parametrize(
    "end",
    [
        lambda x: 0.7 * np.exp(x),
        lambda x: 2 - 0.5 * x,
        lambda x: np.minimum(0.7 * np.exp(x), 1.0),
        lambda x: 0.8 + 0 * x,
    ],
    ids=["in proportion", "by the calendar", "up to a common clock", "a common clock"],
)
def test_hidden_limits_follow_a_covariate_or_an_offset_as_the_datas_do(end):
    for covariates in ({}, {"offset": X}):
        x, time = watched_until(end(X), **covariates)
        assert_allclose(time, end(x), rtol=1e-9)


def test_hidden_limits_that_follow_nothing_are_those_of_the_data():
    # Long lives are censored later, so these times rise with x although the stops do not.
    end = np.random.default_rng(7).uniform(0.1, 3, 60)
    _, time = watched_until(end)
    assert np.isin(time[time < 1e9], end).all()


def test_hidden_detection_limits_follow_the_dilution():
    model = cm.LogNormal(
        np.maximum(LIFE, 0.7 * np.exp(X)),
        status=np.where(0.7 * np.exp(X) > LIFE, "left", "exact"),
        offset=X,
    )
    rows = replays(model, [-50, 0], size=20)
    assert (rows.kind == LEFT).all()
    assert_allclose(rows.time / np.exp(rows.offset), 0.7, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["offset, 80", "offset, scattered stops", "covariate, one clock"])
def test_the_test_of_fit_is_uniform_whatever_the_censoring_follows(name):
    found = pvalues(TRENDS[name], ["cvm"], 200, seed=1, n_sim=39)
    assert_allclose((found > 0.5).mean(), 0.5, atol=3.5 * np.sqrt(0.25 / 200))


def test_a_failure_is_censored_by_kaplan_meier_beyond_its_own_time():
    # The failure at 1 has 2 with chance 1/3; else, like that at 3, it has 4.
    model = cm.Weibull(["1", "2+", "3", "4+"], fixed={"shape": 1})
    rows = replays(model, [50.0], 6000)
    at_two = (rows.counts * (rows.time == 2)).sum(1)
    assert set(values(rows, RIGHT)) == {2, 4}
    assert_allclose(at_two.mean(), 1 + 1 / 3, atol=3.5 * np.sqrt(2 / 9 / 6000))


def test_limits_that_no_unit_reached_still_censor_the_replays():
    rows = replays(cm.Normal([4.0, 5, 6, 7, 9], left=3, right=[10, 10, 10, 10, 12]))
    assert set(values(rows, LEFT)) == {3}
    assert set(values(rows, RIGHT)) == {10, 12}


def test_late_entries_are_watched_for_as_long_as_the_others():
    model = DESIGNS["late entry"].draw(np.random.default_rng(0))
    rows = replays(model)
    watched = (rows.time - rows.entry)[rows.counts > 0]
    assert watched.min() > 0
    assert_allclose(watched.max(), 0.6)


def test_inspections_follow_each_settings_schedule_and_fill_its_holes():
    schedules = {0: [1, 2, 4, 8, 16], 1: np.arange(1.5, 16, 1.5)}
    lives = {0: [0.5, 1.5, 3, 3, 6, 12, 20], 1: [1, 2, 5, 5, 11, 14, 20]}
    bounds = np.vstack([between_inspections(np.array(lives[k]), schedules[k]) for k in (0, 1)])
    rows = replays(cm.Weibull(bounds, np.column_stack([np.ones(14), np.repeat([0, 1], 7)])))
    for setting, times in schedules.items():
        here = rows.subset(np.flatnonzero(rows.design.matrix[:, 1] == setting))
        cells = zip(values(here, INTERVAL), values(here, INTERVAL, "upper"), strict=True)
        assert_allclose(sorted(set(cells)), np.column_stack([times[:-1], times[1:]]))


def test_removals_make_each_setting_a_progressive_test():
    exog = np.column_stack([np.ones(6), [0, 0, 0, 1, 1, 1]])
    model = cm.Exponential([3, 1, 2, 5, 9, 7], exog, removals=[4, 2, 0, 0, 1, 3])
    rows = replays(model, [0, 0], 3000)
    for setting, plan in enumerate(([2, 0, 4], [0, 3, 1])):
        ours = rows.time[:, (rows.kind == EXACT) & (rows.design.matrix[:, 1] == setting)]
        total = ours @ (np.array(plan) + 1)
        assert stats.kstest(total, stats.gamma(3).cdf).pvalue > 0.001


def test_the_cost_follows_the_failures():
    dist = stats.weibull_min(2)
    for n in (200, 1_000_000):
        scheme = cm.TypeI(n, dist.ppf(20 / n))
        times = scheme.sample(dist, 1)
        listed = cm.Weibull(
            [*times, scheme.time],
            status=[1] * len(times) + [0],
            freq_weights=[1] * len(times) + [n - len(times)],
        )
        for model in (cm.Weibull(times, scheme=scheme), listed):
            assert model.fit()._fit.replayer().row_count <= 200
            rows = replays(model, [0, np.log(0.5)], 2000)
            assert len(rows.kind) < 50
            assert_allclose(rows.failures.mean(), 20, atol=3.5 * np.sqrt(20 / 2000))


@pytest.mark.parametrize("scheme", [cm.TypeI(5000, 0.3), cm.UnifiedHybrid(900, 250, 700, 0.1, 0.2)])
def test_a_long_test_is_drawn_in_several_batches(scheme):
    rng = np.random.default_rng(0)
    tests = [scheme.sample(stats.uniform(), rng) for _ in range(60)]
    if isinstance(scheme, cm.TypeI):
        assert_allclose(np.mean([len(x) for x in tests]), 1500, atol=3.5 * np.sqrt(1050 / 60))
    else:
        assert stats.kstest([x[-1] for x in tests], stats.beta(250, 651).cdf).pvalue > 0.001
    assert stats.kstest(np.concatenate([x[:-1] / x[-1] for x in tests]), "uniform").pvalue > 0.001


def test_counts_and_row_order_change_no_replay():
    times, counts = np.array(["<2", "3", "5+", "6", "9+"]), [2, 3, 40, 2, 25]
    grouped = replays(cm.Weibull(times, freq_weights=counts), [2.5, -0.5])
    listed = replays(cm.Weibull(times.repeat(counts)[::-1]), [2.5, -0.5])
    assert_allclose(features(grouped), features(listed))


@pytest.mark.parametrize(
    ("seen", "value", "wanted"),
    [
        ([3, 5, 5, 8], [0.2, 6.4], [1, 6]),
        (np.float32([2.1, 2.1, 2.4, 3.3, 3.9]), [2.8], [2.7]),
        (np.array([1, 1, 4, 6]) * 25.4 + 1e3, [1070], [1076.2]),
        ([0.12, 0.12, 0.47, 1.3, 2.8, 5.1, 14], [0.333, 3.33, 33.3], [0.33, 3.3, 33]),
    ],
)
def test_rounding_is_read_from_the_ties(seen, value, wanted):
    rounding = Rounding.of(np.array(seen, dtype=float), np.ones(len(seen)), positive=True)
    assert_allclose(rounding(np.array(value)), wanted, rtol=1e-6)


def test_what_cannot_be_replayed():
    times = ["1", "2", "4", "5+"]
    with pytest.raises(cm.EstimationError, match="whole numbers"):
        cm.Weibull(times, freq_weights=[1, 1.5, 1, 2]).fit().conf_int(method="calibrated")
    with pytest.raises(cm.DataError, match="at most 10,000,000"):
        cm.Weibull(times, freq_weights=10**8).fit()._fit.replayer()

"""The AMLE, least squares and rank regression, where units share settings."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm
from censoredmodels._estimators.methods import Estimator
from censoredmodels._likelihood.likelihood import Likelihood
from censoredmodels._simulation.samplers import Resample

from ..studies import efficiency
from ..support import EVERY, name_of, population, weibull_of_motors
from .test_near_the_mle import kinds_of_data

METHODS = ["amle", "lse", "rank"]
pytestmark = pytest.mark.filterwarnings("ignore:.*below the largest time")


def three_stresses(rng):
    """Weibull lives of shape 2, each setting a Type-II test of 8; rows are in no order."""
    parts = []
    for x, m in zip((0.0, 0.5, 1.0), (4, 6, 8), strict=True):
        time = np.sort(rng.weibull(2, 8))[:m] * np.exp(3 - 2 * x)
        removed = np.eye(m)[-1] * (8 - m)
        parts.append(
            pd.DataFrame({"time": time, "x": x, "removed": removed, "rank": range(1, m + 1)})
        )
    return pd.concat(parts, ignore_index=True).sample(frac=1, random_state=0)


def model_of(data, **options):
    return cm.Weibull.from_formula("time ~ x", data, removals="removed", **options)


def test_each_estimator_by_hand():
    data = three_stresses(np.random.default_rng(0))
    model, y, x = model_of(data), np.log(data.time), np.column_stack([data.x**0, data.x])
    for positions, p in (("mean", data["rank"] / 9), ("hazen", (data["rank"] - 0.5) / 8)):
        line = np.linalg.lstsq(np.column_stack([x, stats.gumbel_l.ppf(p)]), y, rcond=None)[0]
        line[2] = np.log(line[2])
        assert_allclose(model.fit("rank", positions=positions).params, line)

        def misses(b, p=p):
            return stats.gumbel_l.cdf(y, x @ b[:2], np.exp(b[2])) - p

        best = optimize.least_squares(misses, line, xtol=1e-14, ftol=1e-14, gtol=1e-14).x
        assert_allclose(model.fit("lse", positions=positions).params, best, rtol=1e-6)
    xi, units = stats.gumbel_l.ppf(data["rank"] / 9), 1 + data.removed
    for expansion in ("score", "product"):
        b = model.fit("amle", expansion=expansion).params.to_numpy()
        z = (y - x @ b[:2]) / np.exp(b[2])
        psi = 1 - units * np.exp(xi) * (1 + z - xi)
        product = z - units * np.exp(xi) * (xi + (1 + xi) * (z - xi))
        scale = len(z) + (z @ psi if expansion == "score" else product.sum())
        assert_allclose([*(psi @ x), scale], 0, atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", [cm.Weibull, cm.Exponential, cm.Normal], ids=name_of)
def test_an_offset_only_moves_the_values(family, method):
    rng = np.random.default_rng(1)
    time, status, offset = (
        population(family).rvs(20, rng),
        rng.random(20) < 0.7,
        rng.normal(size=20),
    )
    moved = time * np.exp(offset) if family.log_time else time + offset
    wanted = family(time, status=status).fit(method).params
    assert_allclose(family(moved, status=status, offset=offset).fit(method).params, wanted, 1e-6)
    assert_allclose(family(time, np.ones(20), status=status).fit(method).params, wanted)
    if family is not cm.Exponential:
        halved = family(time, np.full(20, 2.0), status=status).fit(method).params
        assert_allclose(halved * [2, 1], wanted, rtol=1e-6)


@pytest.mark.parametrize("family", EVERY, ids=name_of)
def test_equivariance(family):
    rng = np.random.default_rng(2)
    of_scale = ("location", "log_sigma")
    fixed = {p.name: EVERY[family][p.name] for p in family.parameters if p.of not in of_scale}
    x = np.column_stack([np.ones(48), np.repeat([0, 1, 2, 3], 12), np.repeat([0, 1, 1, 0], 12)])
    life, end = population(family).rvs(48, rng), population(family).ppf(0.8)
    time, status, order = np.minimum(life, end), life < end, rng.permutation(48)
    mix, change = np.array([[1, 1e4, 0.3], [0, 0.1, -1], [0, 0.7, 3]]), np.array([2, -0.5, 0.3])
    offset, stretch = rng.normal(size=48), 3 if len(EVERY[family]) - len(fixed) == 2 else 1
    shift = x @ change + offset
    moved = time**stretch * np.exp(shift) if family.log_time else stretch * time + shift
    other = family(
        moved[order], (x @ mix)[order], status=status[order], offset=offset[order], fixed=fixed
    )
    for method in METHODS:
        first, second = family(time, x, status=status, fixed=fixed).fit(method), other.fit(method)
        assert_allclose(mix @ second.params[:3], stretch * first.params[:3] + change, atol=1e-6)
        assert_allclose(second.params[3:], first.params[3:] + np.log(stretch), atol=1e-6)


@pytest.mark.parametrize("family", [cm.Weibull, cm.Normal, cm.Exponential], ids=name_of)
def test_near_the_mle_on_every_kind_of_large_data(family):
    """Two of the MLE's standard errors for the AMLE, and four for the others, as in one sample."""
    x, slope = np.resize([-1.0, 0, 2], 1500), 0.4
    exog, tried = np.column_stack([np.ones(1500), x]), 0

    def moved(values):
        shift = slope * x.reshape(-1, *[1] * (np.ndim(values) - 1))
        return values * np.exp(shift) if family.log_time else values + shift

    for kind, given in kinds_of_data(family, 1500, np.random.default_rng(3)):
        if "scheme" not in given:
            model = family(
                exog=exog, **{k: v if k == "status" else moved(v) for k, v in given.items()}
            )
            mle, tried = model.fit(), tried + 1
            for method, errors in zip(METHODS, (2, 4, 4), strict=True):
                distance = np.abs(model.fit(method).params - mle.params) / mle.bse
                assert distance.max() < errors, (kind, method)
    assert tried == 10


@pytest.mark.parametrize("method", METHODS)
def test_a_setting_with_no_failures(method):
    model = weibull_of_motors()
    mle, results = model.fit(), model.fit(method)
    assert (np.abs(results.params - mle.params) < (2 if method == "amle" else 4) * mle.bse).all()
    assert_allclose(model.fit(start_params=method).params, mle.params, rtol=1e-6)
    with pytest.raises(cm.EstimationError, match=r"factor level has none.*'mle'"):
        weibull_of_motors("time ~ C(temp)").fit(method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("x", "status"), [(-4, "right"), (6, "left")])
def test_a_censored_setting_far_from_its_lives_does_not_pull(method, x, status):
    data = three_stresses(np.random.default_rng(4)).assign(status="exact")
    idle = pd.DataFrame({"time": [1.0] * 8, "x": x, "removed": 0, "status": status})
    without, both = (
        model_of(d, status="status").fit(method) for d in (data, pd.concat([data, idle]))
    )
    assert_allclose(both.params, without.params, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_batch_is_estimated_as_its_samples_are_alone(method):
    lower = np.array([1, 2, 3, 5, 2, 4, 6, 7, 8, 5, 9, 14, 15, 15, 20, 30.0])
    upper = lower + np.r_[0, 0, 0, np.inf, 1, 2, 0, 1, np.inf, 0, 0, 0, np.inf, 0, np.inf, np.inf]
    exog = np.column_stack([np.ones(16), np.repeat([0, 1, 2, 3], [4, 5, 5, 2])])
    bounds = np.column_stack([lower, upper])
    record = cm.Weibull(bounds, exog)._record
    rows = Resample(record.likelihood.rows)(12, np.random.default_rng(0))
    rows.weight[0, 4:9] = 0
    rows.weight[0, :4] = 2
    batch = Estimator(method)(Likelihood(record.spec, rows)).or_nan()
    for found, weight in zip(batch, rows.weight, strict=True):
        alone = Estimator(method)(cm.Weibull(bounds, exog, freq_weights=weight)._record.likelihood)
        assert_allclose(found, alone.or_nan()[0], rtol=1e-6)


def as_model(rows, sample, offset):
    """One of the study's tests, as failures and their removals."""
    failed = np.flatnonzero(rows.kind == 0)
    removals = np.diff(failed, append=len(rows.kind)) - 1
    offset = offset * rows.design.matrix[failed, 1] ** 2
    time = rows.time[sample, failed] * np.exp(offset)
    return cm.Weibull(time, rows.design.matrix[failed], removals=removals, offset=offset)


@pytest.mark.parametrize("method", METHODS)
def test_exact_intervals_cover_where_each_setting_is_count_driven(method):
    rows, covered = efficiency.samples_of(5, 64, np.random.default_rng(5)), 0
    for sample in range(64):
        bounds = as_model(rows, sample, 2).fit(method).conf_int(0.5, method="exact", n_sim=399)
        covered += (bounds[:, 0] < efficiency.TRUTH) & (bounds[:, 1] > efficiency.TRUTH)
    assert (np.abs(covered - 32) < 3.3 * 4).all()


@pytest.mark.parametrize("method", METHODS)
def test_standard_errors_and_saving(method):
    rows = efficiency.samples_of(100, 300, np.random.default_rng(6))
    fits = [as_model(rows, i, 0).fit(method, cov_kwds={"n_sim": 50, "rng": i}) for i in range(8)]
    errors = np.mean([pickle.loads(pickle.dumps(fit)).bse[1:] for fit in fits], axis=0)
    # One sample's error varies by about 20%, and the spread of 300 estimates by 4%.
    assert_allclose(errors, efficiency.errors_of(method, rows).std(0)[:2], rtol=3 * 0.08)
    assert "bootstrap" in str(fits[0].summary())


@pytest.mark.parametrize(("method", "settings"), [("rank", 10), ("lse", 10), ("amle", 100)])
def test_many_small_settings_are_warned_of(method, settings):
    x = np.column_stack([np.ones(4 * settings), np.arange(4 * settings) // 4])
    model = cm.Weibull(np.random.default_rng(0).weibull(2, len(x)), x)
    with pytest.warns(EstimationWarning, match="not replicated enough, at 4 units each.*'mle'"):
        model.fit(method)
    assert_allclose(model.fit(start_params=method).llf, model.fit().llf)


def test_least_squares_with_a_free_threshold_or_skew():
    rng, x = np.random.default_rng(7), np.column_stack([np.ones(1200), np.resize([0, 1, 2], 1200)])
    offset = np.resize([0, 0, 0, 0.5, 0.5, 0.5], 1200)
    time = 5 + rng.weibull(3, 1200) * np.exp(x @ [1, 0.5] + offset)
    values = population(cm.SkewDoubleRayleigh).rvs(1200, rng) + x[:, 1]
    found = cm.Weibull(time, x, offset=offset, threshold=True).fit("lse").params
    assert_allclose(found, [1, 0.5, -np.log(3), 5], atol=0.25)
    assert_allclose(
        cm.SkewDoubleRayleigh(values, x).fit("lse").params, [20, 1, 0.69, 0.7], atol=0.25
    )
    held = cm.Weibull(time, x, offset=offset, fixed={"threshold": 5})
    for method in METHODS:
        assert_allclose(
            held.fit(method).params, cm.Weibull(time - 5, x, offset=offset).fit(method).params, 1e-6
        )


@pytest.mark.parametrize("method", METHODS)
def test_what_is_refused(method):
    rng = np.random.default_rng(8)
    data = pd.DataFrame(
        {"time": rng.weibull(2, 40), "x": rng.normal(size=40), "pair": np.arange(40) // 2}
    )
    for formula in ("time ~ x", "time ~ pair"):
        with pytest.raises(cm.EstimationError, match=r"not replicated enough.* 40 of .*MLE.*'mle'"):
            cm.Weibull.from_formula(formula, data).fit(method)
    with pytest.raises(cm.EstimationError, match="covariates on sigma"):
        weibull_of_motors(scale_formula="~ hot").fit(method)
    with pytest.raises(cm.EstimationError, match="There is no estimate"):
        cm.Weibull([1, 1, 1, 2, 2, 2], np.repeat([[1, 0], [1, 1]], 3, axis=0)).fit(method)
    if method != "amle":
        with pytest.raises(cm.DataError, match="ranks of its own"):
            weibull_of_motors().fit(method, positions=np.arange(1, 18) / 18)

"""Data that breaks other packages: fitted rightly, or refused with its cause."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import censoredmodels as cm
from censoredmodels._estimators.methods import Estimator
from censoredmodels._estimators.outcome import SIGMA_INFINITE, SIGMA_ZERO
from censoredmodels._likelihood.likelihood import Likelihood

from ..oracle import Case, assert_is_maximum
from ..support import DISTINCT, TRUTHS, motors, name_of, population, reference

CASES = {case["name"]: case for case in reference("hard_cases")}
REFUSALS = {
    "exact_failure_at_zero": (cm.DataError, "failure at time 0"),
    "all_right_censored": (cm.EstimationError, "no unit has failed"),
    "single_failure_is_last": (cm.EstimationError, "fixed={'shape'"),
    "factor_level_without_events": (ConvergenceWarning, r"batch\[T.c\]"),
    "exactly_collinear_covariates": (cm.DataError, "'temp_f'.*'temp_c'"),
}
WITH_SIGMA = [family for family in DISTINCT if len(TRUTHS[family]) > 1]
# The skew of so few rows is often infinite, which has its own tests.
REGULAR = [family for family in DISTINCT if family is not cm.SkewDoubleRayleigh]


def model_of(case):
    family = next(f for f in TRUTHS if f.__name__.lower() == case["distribution"])
    frame = pd.DataFrame(case["data"])
    options = {k: v for k, v in (("freq_weights", "weight"), ("entry", "entry")) if v in frame}
    return family.from_formula(f"Interval(lower, upper) ~ {case['rhs']}", frame, **options)


@pytest.mark.parametrize("name", CASES)
def test_reference_cases(engine, name):
    case, wanted = CASES[name], CASES[name]["expect"]
    if wanted is None:
        with pytest.raises(REFUSALS[name][0], match=REFUSALS[name][1]):
            model_of(case).fit()
        return
    results = model_of(case).fit()
    terms = ["Intercept", *case["rhs"].split(" + ")]
    names = [name for term in terms for name in results.params.index if name.startswith(term)]
    assert results.converged
    assert_allclose(results.params[names], wanted["coef"], rtol=1e-9)
    assert_allclose(results.bse[names], wanted["se"], rtol=1e-8)
    assert_allclose(np.exp(results.params.get("log_sigma", 0)), wanted["scale"], rtol=1e-9)
    assert_allclose(results.llf, wanted["llf"], rtol=1e-12)


def awkward_cases(family):
    ppf, inf = population(family).ppf, np.inf
    floor = 0.0 if family.log_time else -inf
    t = ppf(np.array([0.05, 0.2, 0.35, 0.55, 0.7, 0.9]))
    exact = [(x, x) for x in t]
    yield Case([(x, x) for x in t[:4]] + [(t[4], inf)], weight=[1, 1, 1, 1, 100_000])
    yield Case([(t[1], t[1]), (t[2], inf), (t[3], inf)])
    yield Case([(floor, t[1]), (t[1], inf), (floor, t[4]), (t[4], inf)], weight=[2, 7, 6, 3])
    yield Case([*exact, (floor, t[0]), (floor, inf), (1e-30, t[2]), (t[3], 1e30)])
    yield Case([*exact, (floor, t[3]), (t[0], t[4])], entry=[floor] * 5 + [t[2], t[1], t[1]])
    yield Case([*exact, (t[5] * 50, t[5] * 51)], weight=[500] * 6 + [1])
    yield Case([*exact, (t[2], t[2] * (1 + 1e-13)), (t[5] * 9, t[5] * 9)], weight=[1] * 7 + [0])
    for covariate in (
        1.7e9 + 60 * np.arange(12),
        1.7e12 + np.arange(12),
        2000 + np.arange(12),
        9e7 * np.arange(12) ** 2,
    ):
        yield Case(
            exact + exact[::-1][1:] + [(t[3], inf)], exog=np.column_stack([np.ones(12), covariate])
        )


@pytest.mark.parametrize("family", REGULAR, ids=name_of)
def test_awkward_data_is_fitted_without_a_warning(family):
    for case in awkward_cases(family):
        assert_is_maximum(family, case, case.model(family).fit())


@pytest.mark.parametrize("family", [cm.Weibull, cm.LogLogistic, cm.InverseWeibull], ids=name_of)
@pytest.mark.parametrize("shape", [0.05, 1, 5000])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_extreme_shapes_and_units(family, shape, scale):
    scheme = cm.TypeII(20, 12)
    standard = scheme.sample(family.distribution(1, 1), rng=1)
    for method in ("mle", "amle", "lse", "rank", "inverse"):
        base = family(standard, scheme=scheme).fit(method).params
        found = family(scale * standard ** (1 / shape), scheme=scheme).fit(method).params
        assert_allclose(
            found, [np.log(scale) + base[0] / shape, base[1] - np.log(shape)], rtol=1e-8
        )


def test_values_far_from_zero():
    small = np.array([1, 4, 5, 7, 12, 13]) / 64
    for method in ("mle", "amle", "lse", "rank", "inverse", "moments"):
        base, moved = (cm.Logistic(small + shift).fit(method).params for shift in (0, 2.0**33))
        assert_allclose(moved - [2.0**33, 0], base, atol=1e-4)


def test_predictions_and_tests_do_not_suffer_from_a_timestamp():
    case = CASES["timestamp_covariate"]
    frame = pd.DataFrame(case["data"])
    raw, centred = (model_of(case).fit(), model_of({**case, "rhs": "I(stamp - 1700000000)"}).fit())
    for method in ("wald", "profile"):
        first, second = (
            r.get_prediction(frame[:2]).summary_frame(method=method) for r in (raw, centred)
        )
        assert_allclose(first, second, rtol=1e-7)
    assert_allclose(
        raw.wald_test(np.eye(3)[:2]).statistic,
        centred.wald_test(np.eye(3)[:2]).statistic,
        rtol=1e-7,
    )


def without_an_mle(family, blur):
    """Models with the cause that each must name; `blur` is applied to their times."""
    x, sides = np.arange(1.0, 6), ["left", "right"] * 2
    as_time = np.exp if family.log_time else np.asarray
    line, exog = as_time(x / 3), np.column_stack([np.ones(5), x])

    def model(times, *exog, **options):
        return family(blur(np.array(times, dtype=float)), *exog, **options)

    yield model([3, 5], status=[0, 0]), "no unit has failed.*lower_bound"
    yield model([3, 5], status=["left"] * 2), "every unit is left censored"
    yield model([4, 4, 4]), "all tied"
    yield model([4]), "all tied"
    yield model([1, 2, 4, 4], status=[0, 0, 1, 0]), "only failure is the last.*lower_bound"
    yield model([(1, 4), (2, 5), (3, 9)]), "every failure and interval"
    yield model([(1, 2), (2, 3)], freq_weights=[3, 4]), "every failure and interval"
    yield model([2, 2], status=sides[:2], freq_weights=[3, 7]), "no spread"
    yield model(line, exog), "no spread"
    yield model(np.column_stack([line * 0.95, line * 1.04]), exog), "no spread"
    yield model(line, offset=x / 3), "no spread"
    if family.law.vanishes_at_zero:
        return
    yield model(line * [1, 0.9, 1, 0.8, 0.7], exog, status=[1, 0, 1, 0, 0]), "no spread"
    inspected = {"status": sides, "freq_weights": [6, 4, 3, 7]}
    yield model([1, 1, 2, 2], exog[[0, 0, 1, 1]], **inspected), "no spread"
    for counts in ([6, 4, 3, 7], [3, 7, 3, 7], np.array([6, 4, 3, 7]) * 10**7):
        yield model([1, 1, 2, 2], status=sides, freq_weights=counts), "sigma goes to infinity"


@pytest.mark.parametrize("family", WITH_SIGMA, ids=name_of)
def test_no_finite_mle(family):
    rng = np.random.default_rng(0)

    def in_the_last_bits(times):
        return times + np.spacing(times) * rng.integers(-6, 7, times.shape)

    for blur in (np.asarray, in_the_last_bits, in_the_last_bits):
        for model, cause in without_an_mle(family, blur):
            with pytest.raises(cm.EstimationError, match=cause):
                model.fit()


@pytest.mark.parametrize("family", WITH_SIGMA, ids=name_of)
@pytest.mark.parametrize("counts", [[6, 4, 3, 7], [3, 7, 3, 7]], ids=["falling", "level"])
def test_an_infinite_sigma_is_named_whatever_the_last_bits(family, counts):
    model = family(["<1", "1+", "<2", "2+"], freq_weights=counts)
    rows, size = model._record.likelihood.rows, 10 if family.law.vanishes_at_zero else 300
    blur = np.spacing(rows.time) * np.random.default_rng(0).integers(-6, 7, (size, 4))
    batch = Likelihood(model._record.spec, replace(rows, time=rows.time + blur))
    assert (Estimator()(batch).outcome == SIGMA_INFINITE).all()


def test_a_vanishing_sigma_is_given_up_early():
    exog = np.column_stack([np.ones(5), np.arange(5)])
    model = cm.Normal([0, 0.9, 2, 2.8, 3.7], exog, status=[1, 0, 1, 0, 0])
    found = Estimator()(model._record.likelihood)
    # Each step halves sigma, and a double has 53 bits.
    assert found.outcome == SIGMA_ZERO
    assert found.iterations < 70


def test_the_way_forward_works():
    results = cm.Weibull(["1+", "2+", "4"], fixed={"shape": 2}).fit()
    assert_allclose(results.natural_params["scale"], np.sqrt(1 + 4 + 16))


@pytest.mark.parametrize("family", REGULAR, ids=name_of)
def test_a_level_without_failures(family):
    frame = motors().assign(time=lambda f: f.time / 1000)
    with pytest.warns(ConvergenceWarning, match=r"for 'C\(temp, Treatment\(170\)\)\[T.150\]':"):
        results = family.from_formula(
            "time ~ C(temp, Treatment(170))", frame, status="status"
        ).fit()
    rest = family.from_formula("time ~ C(temp)", frame[10:], status="status").fit()
    assert results.converged is False
    assert np.isnan(results.bse.iloc[1])
    assert "No finite estimate" in str(results.summary())
    if not family.law.vanishes_at_zero:
        assert_allclose(np.delete(results.params, 1), rest.params, atol=1e-6)
        assert_allclose(np.delete(results.bse, 1), rest.bse, rtol=1e-5)


def test_what_is_still_usable_when_the_baseline_level_has_no_failures(engine):
    with pytest.warns(ConvergenceWarning, match="Intercept"):
        results = cm.Weibull.from_formula("time ~ C(temp)", motors(), status="status").fit()
    rest = cm.Weibull.from_formula("time ~ C(temp)", motors()[10:], status="status").fit()
    hot = {"temp": [190, 220]}
    assert_allclose(
        results.get_prediction(hot).summary_frame(),
        rest.get_prediction(hot).summary_frame(),
        rtol=1e-6,
    )
    assert_allclose(results.t_test([0, -1, 1, 0, 0]).sd.item(), rest.bse.iloc[1], rtol=1e-6)
    assert np.isnan(results.wald_test_terms().table.loc["C(temp)", "pvalue"])
    with pytest.warns(ConvergenceWarning, match="no finite estimate"):
        assert np.isnan(results.get_prediction({"temp": [150]}).se).all()
    lower, upper = results.conf_int(method="profile").loc["Intercept"]
    assert np.log(8064) < lower < 11
    assert upper == np.inf


def test_unused_levels_and_zero_counts(engine):
    frame = motors().assign(count=1)
    wanted = cm.Weibull.from_formula("time ~ temp + batch", frame, status="status").fit()
    extra = pd.DataFrame(
        {"time": [0, 5], "temp": 190, "batch": ["a", "z"], "status": 1, "count": 0}
    )
    frame = pd.concat([frame, extra], ignore_index=True)
    frame["batch"] = pd.Categorical(frame.batch, ["0", "a", "b", "c", "z"])
    results = cm.Weibull.from_formula(
        "time ~ temp + batch", frame, status="status", freq_weights="count"
    ).fit()
    assert_allclose(results.params, wanted.params)
    assert results.nobs == 40


@pytest.mark.parametrize("term", ["batch", "C(rig % 2 + 1)", "C(batch, Sum)"])
def test_an_unseen_level_at_prediction(engine, term):
    results = cm.Weibull.from_formula(f"time ~ {term}", motors(), status="status").fit()
    with pytest.raises(cm.DataError, match="level"):
        results.predict({"batch": ["a", "q"], "rig": [1, 0.5]})


def test_many_rows_take_the_same_path_to_the_same_answer():
    rng = np.random.default_rng(0)
    exog = np.column_stack([np.ones(200), rng.normal(size=(200, 9))])
    times = stats.weibull_min(1.3).rvs(200, rng) * np.exp(exog[:, 1])
    options = {"right": 2, "entry": times.clip(0, 2) / 3}
    few = cm.Weibull(times, exog, freq_weights=1000, **options).fit()
    options["entry"] = np.tile(options["entry"], 1000)
    many = cm.Weibull(np.tile(times, 1000), np.tile(exog, (1000, 1)), **options).fit()
    assert_allclose(many.params, few.params, atol=1e-9)
    assert_allclose(many.bse, few.bse)


def test_a_late_entry_far_beyond_any_life_costs_no_digits():
    bounds = [(1, 1), (2, 2), (4, 4), (0, 3e13)]
    results = cm.Exponential(bounds, entry=[0, 0, 0, 1e13]).fit()
    assert_allclose(
        [*results.natural_params, results.llf], [7 / 3, -3 * np.log(7 / 3) - 3], rtol=1e-12
    )


def test_a_runaway_coefficient_is_seen_through_the_rounding_of_huge_counts():
    rng = np.random.default_rng(0)
    exog = np.column_stack([np.ones(12), np.arange(12) > 8, rng.normal(size=12)])
    status = ["exact"] * 3 + ["left"] * 9
    for _ in range(25):
        times, counts = 1e-11 * np.exp(5e-4 * rng.normal(size=12)), rng.choice([1, 10**6], 12)
        model = cm.Weibull(times, exog, status=status, freq_weights=counts, fixed={"shape": 2000})
        with pytest.warns(ConvergenceWarning, match="'x1'"):
            model.fit()

"""The fit under a history, against a plain likelihood, identities and its own differences."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime

import censoredmodels as cm

from ..lives.pieces import WeibullWithAccidents
from ..support import EVERY, population
from .support import (
    BASELINES,
    STEPS,
    by_unit_and_step,
    field,
    fit,
    lives,
    plain_terms,
    step_stress,
    time_at,
)

pytestmark = pytest.mark.filterwarnings("ignore:overflow:RuntimeWarning")
LIFETIMES = [family for family in EVERY if family.log_time and not hasattr(family, "time_scale")]
DATA, RECORDS = field()
OPTIONS = {"entry": "entry", "right_truncation": "cutoff", "freq_weights": "count"}


def field_model(family=cm.Weibull, terms="x * w + g", data=DATA, steps=RECORDS, **options):
    history = cm.History(steps, on="unit")
    formula = f"Interval(lower, upper) ~ {terms}"
    return family.from_formula(formula, data, history=history, offset="known", **OPTIONS | options)


def location_at(b):
    """The columns are Intercept, g[T.b], x, w and x:w."""

    def location(unit, steps):
        of_unit = b[0] + b[1] * (unit.g == "b") + b[3] * unit.w
        return of_unit + (b[2] + b[4] * unit.w) * steps.x + steps.known

    return location


def in_order(results):
    names = ["Intercept", "g[T.b]", "x", "w", "x:w"]
    return results.params[names].to_numpy(), results.params.to_numpy()[5:]


def assert_derivatives(model, params, tolerance=1e-6):
    score = approx_fprime(params, model.loglike, 1e-5, centered=True)
    assert_allclose(model.score(params), score, atol=tolerance * np.abs(score).max())
    hessian = approx_fprime(params, model.score, 1e-5, centered=True)
    assert_allclose(model.hessian(params), hessian, atol=tolerance * np.abs(hessian).max())
    by_row = approx_fprime(params, model.loglikeobs, 1e-5, centered=True)
    assert_allclose(model.score_obs(params), by_row, atol=tolerance * np.abs(by_row).max())


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


@pytest.mark.parametrize("family", [cm.Weibull, *slow(*list(BASELINES)[1:])])
def test_the_likelihood_is_the_plain_one(family):
    model = field_model(family)
    results = model.fit()
    b, rest = in_order(results)
    terms = plain_terms(DATA, RECORDS, location_at(b), lambda _: BASELINES[family](*rest))
    assert_allclose(model.loglikeobs(results.params), terms, rtol=1e-9)
    assert_allclose(results.llf, terms.sum(), rtol=1e-11)
    assert_allclose(model.score(results.params), 0, atol=1e-5)
    assert_derivatives(model, results.params.to_numpy() + 0.1, 1e-4 if family is cm.Gamma else 1e-7)


@pytest.mark.slow
def test_with_covariates_on_sigma():
    model = field_model(scale_formula="~ g")
    results = model.fit()
    b, (first, more) = in_order(results)

    def baseline(unit):
        return BASELINES[cm.Weibull](first + more * (unit.g == "b"))

    assert_allclose(results.llf, plain_terms(DATA, RECORDS, location_at(b), baseline).sum())
    assert_derivatives(model, results.params.to_numpy() + 0.1)


@pytest.mark.slow
def test_with_a_cured_share():
    model = field_model(cure=True)
    params = pd.Series([2.0, 0.1, -0.6, 0.3, 0.1, -0.4, -1.0], model.exog_names)
    b, (log_sigma, logit) = in_order(SimpleNamespace(params=params))
    can_fail = BASELINES[cm.Weibull](log_sigma)
    cure = special.expit(logit)
    law = SimpleNamespace(
        pdf=lambda u: (1 - cure) * can_fail.pdf(u), sf=lambda u: cure + (1 - cure) * can_fail.sf(u)
    )
    terms = plain_terms(DATA, RECORDS, location_at(b), lambda _: law)
    assert_allclose(model.loglikeobs(params), terms, rtol=1e-9)
    assert_derivatives(model, params.to_numpy())


@pytest.mark.slow
def test_a_life_that_only_the_general_terms_can_take():
    model = field_model(WeibullWithAccidents, fixed={"shape": 1.5})
    assert_derivatives(model, np.array([2.0, 0.1, -0.6, 0.3, 0.1, -2.0]), 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("family", LIFETIMES, ids=lambda family: family.__name__)
def test_every_lifetime_family_finds_the_slope(family):
    law = population(family)
    start = law.ppf([0, 0.2, 0.3])
    steps = pd.DataFrame({"start": start, "x": [0.0, 1.0, 2.0]})
    life = time_at(law.rvs(1500, random_state=3), start, -0.7 * steps.x.to_numpy())
    results = fit(pd.DataFrame({"time": life, "failed": True}), steps=steps, family=family)
    assert abs(results.params["x"] + 0.7) < 3.5 * results.bse["x"] < 0.45


def test_a_narrow_interval_is_a_density_even_across_a_change():
    data = step_stress()
    history = cm.History(STEPS)
    width = 2.0**-36
    exact = cm.Weibull.from_formula("time ~ x", data, status="failed", history=history)
    data["upper"] = np.where(data.failed, data.time + width, np.inf)
    narrow = cm.Weibull.from_formula("Interval(time, upper) ~ x", data, history=history)
    params = np.array([2.0, -0.5, -0.5])
    assert_allclose(narrow.score(params), exact.score(params), rtol=1e-7)
    assert_allclose(narrow.hessian(params), exact.hessian(params), rtol=1e-7)

    data.loc[0, ["time", "upper"]] = [4 - width, 4 + width]
    across = cm.Weibull.from_formula("Interval(time, upper) ~ x", data, history=history)
    density = stats.weibull_min(np.exp(0.5)).pdf(4 * np.exp(-2.0))
    chance = density * width * (np.exp(-2.0) + np.exp(-1.5))
    assert_allclose(across.loglikeobs(params)[0], np.log(chance), rtol=1e-9)
    assert_derivatives(across, params)


def test_a_failure_at_a_change_belongs_to_the_earlier_step():
    data = pd.DataFrame({"time": [4.0, 2.0, 5.0, 8.0]})
    model = cm.Exponential.from_formula("time ~ x", data, history=cm.History(STEPS))
    assert_allclose(model.loglikeobs([2.0, -1.0])[0], -2 - 4 * np.exp(-2))


@pytest.mark.parametrize("family", [cm.Weibull, cm.LogNormal])
def test_one_step_is_the_ordinary_fit(family):
    first = RECORDS[RECORDS.start == 0]
    terms = "center(x) * w + g"
    found = field_model(family, terms, steps=first).fit()
    formula = f"Interval(lower, upper) ~ {terms}"
    wanted = family.from_formula(formula, DATA.merge(first), offset="known", **OPTIONS).fit()
    pd.testing.assert_series_equal(found.params, wanted.params, rtol=1e-10)
    assert_allclose(found.cov_params(), wanted.cov_params(), rtol=1e-9)
    assert_allclose(found.predict(), wanted.predict(), rtol=1e-10)


def test_changes_that_no_unit_reaches_leave_the_ordinary_fit():
    first = RECORDS[RECORDS.start == 0]
    found = field_model(steps=pd.concat([first, first.assign(start=1e4, x=5.0)])).fit()
    wanted = field_model(steps=first).fit()
    assert_allclose(found.params, wanted.params, atol=1e-7)
    assert_allclose(found.cov_params(), wanted.cov_params(), rtol=1e-5)


def test_the_exponential_is_that_of_rows_split_by_entry():
    data = step_stress()
    rows = by_unit_and_step(data)
    wanted = cm.Exponential.from_formula("time ~ x", rows, status="failed", entry="start").fit()
    found = fit(data, family=cm.Exponential)
    assert_allclose(found.params, wanted.params, atol=1e-8)
    assert_allclose(found.bse, wanted.bse, rtol=1e-7)


def test_shared_steps_and_a_copy_for_each_unit_agree():
    data = step_stress().assign(unit=np.arange(40), g=np.resize(["a", "b"], 40))
    copies = data[["unit"]].merge(STEPS, how="cross").sample(frac=1, random_state=0)
    wanted = fit(data, "time ~ x * g")
    found = fit(data, "time ~ x * g", copies, on="unit")
    assert_allclose(found.params, wanted.params, atol=1e-9)
    assert_allclose(found.gof(n_sim=19).pvalue, wanted.gof(n_sim=19).pvalue)


def test_the_order_of_the_rows_is_of_no_account():
    terms = "center(x) + center(w)"
    wanted = field_model(terms=terms).fit()
    shuffled = RECORDS.sample(frac=1, random_state=0)
    assert (field_model(terms=terms, steps=shuffled).fit().params == wanted.params).all()
    found = field_model(terms=terms, data=DATA[::-1], steps=shuffled).fit()
    assert_allclose(found.params, wanted.params, atol=1e-8)


def test_a_known_effect_is_an_offset_that_changes():
    data = step_stress()
    found = fit(data, "time ~ 1", STEPS.assign(known=-0.7 * STEPS.x), offset="known")
    rates = np.exp(0.7 * STEPS.x.to_numpy())
    spent = np.clip(data.time.to_numpy()[:, None], STEPS.start, [4, 7, np.inf]) - [0, 4, 7]
    wanted = cm.Weibull(spent @ rates, status=data.failed).fit()
    assert_allclose(found.params, wanted.params, atol=1e-8)
    assert_allclose(found.llnull, found.llf)


def test_the_units_of_time_and_stress_are_of_no_account():
    data = step_stress()
    wanted = fit(data)
    steps = pd.DataFrame({"start": STEPS.start * 1e9, "x": 1e6 + STEPS.x * 1e-2})
    found = fit(data.assign(time=data.time * 1e9), steps=steps)
    assert_allclose(found.params["x"], 100 * wanted.params["x"], rtol=1e-6)
    assert_allclose(found.bse["x"], 100 * wanted.bse["x"], rtol=1e-6)


def test_a_shared_profile_is_not_copied_for_each_unit():
    rng = np.random.default_rng(0)
    steps = pd.DataFrame({"start": np.arange(4000) / 400, "x": rng.uniform(0, 2, 4000)})
    location = 2.3 - 0.7 * steps.x.to_numpy()
    reached = np.append(0, np.cumsum(np.exp(-location[:-1]) / 400))
    time = np.interp(rng.weibull(2, 5000), reached, steps.start)
    data = pd.DataFrame({"time": time, "failed": time < time.max(), "w": rng.normal(size=5000)})
    tracemalloc.start()
    results = fit(data, "time ~ x + w", steps)
    results.predict(which="cdf", t=5.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # One number for each unit and step would take 160 MB.
    assert peak < 30e6
    assert abs(results.params["x"] + 0.7) < 4 * results.bse["x"]


@pytest.mark.slow
def test_rows_beyond_one_block():
    life = lives(np.random.default_rng(2), 300)
    few = pd.DataFrame({"time": life, "failed": life < 9, "unit": np.arange(300), "n": 30})
    steps = few[["unit"]].merge(STEPS, how="cross")
    steps["start"] *= 1 + steps.unit / 3000
    wanted = fit(few, steps=steps, on="unit", freq_weights="n")
    found = fit(pd.concat([few] * 30), steps=steps, on="unit")
    assert_allclose(found.params, wanted.params, atol=1e-8)
    assert_allclose(found.bse, wanted.bse, rtol=1e-7)

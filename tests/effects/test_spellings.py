"""Marginal effects do not depend on how a model is spelled."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censoredmodels as cm
from censoredmodels._effects import surface

from .support import CODINGS, delta_errors, restored, units


def tobit(location="g", scale="g", **options):
    formula = f"y ~ {location} + x"
    return cm.Normal.from_formula(formula, units(), left=0, scale_formula=scale, **options).fit()


def table(results, **options):
    """Effects and errors, with the levels b and c compared with a."""
    effects = results.get_margeff(**options)
    names = effects.summary_frame().index
    contrasts = np.eye(3)
    if names[0].endswith("a]"):
        contrasts[:2, :2] = [[-1, 0], [-1, 1]]
    errors = np.sqrt(np.diag(contrasts @ effects.margeff_cov @ contrasts.T))
    return np.array([contrasts @ effects.margeff, errors])


@cache
def plain_table(at, dummy):
    return table(tobit(), at=at, dummy=dummy)


def test_the_steps_of_a_factor_against_the_tobit_mean():
    results = tobit(scale="0 + C(g)")
    x = units().x.to_numpy()

    def steps(params):
        location = params[0] + np.array([[0], [params[1]], [params[2]]]) + params[3] * x
        sigma = np.exp(params[4:, None])
        z = location / sigma
        means = (location * stats.norm.cdf(z) + sigma * stats.norm.pdf(z)).mean(1)
        return means[1:] - means[0]

    found = results.get_margeff(dummy=True)
    assert list(found.summary_frame().index) == ["g[T.b]", "g[T.c]", "x"]
    assert_allclose(found.margeff[:2], steps(results.params.to_numpy()), 1e-9)
    assert_allclose(found.margeff_se[:2], delta_errors(results, steps), 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("shift", range(len(CODINGS)))
def test_no_coding_changes_an_effect(engine, shift):
    results = tobit(CODINGS[shift], CODINGS[shift - 1])
    for at in ("overall", "mean", "median"):
        for dummy in (False, True):
            assert_allclose(table(results, at=at, dummy=dummy), plain_table(at, dummy), 1e-5)


def test_two_codings_on_two_predictors(engine):
    found = table(tobit("C(g, Sum)", "C(g, Treatment('b'))"), at="mean", dummy=True)
    assert_allclose(found, plain_table("mean", True), 1e-5)


@pytest.mark.slow
def test_ready_matrices_whose_factor_can_be_told():
    data = units()
    levels = pd.get_dummies(data.g, dtype=float)
    treatment = levels[["b", "c"]].assign(x=data.x, one=1.0)
    sums = levels[["a", "b"]].sub(levels.c, axis=0).assign(const=1.0)
    for exog, exog_scale in [
        (treatment, levels),
        (treatment, levels[["a", "c"]].assign(const=1.0)),
        (treatment, sums),
        (levels.assign(x=data.x), treatment[["one", "b", "c"]]),
    ]:
        results = cm.Normal(data.y, exog, left=0, exog_scale=exog_scale).fit()
        assert list(results.get_margeff().summary_frame().index) == ["b", "c", "x"]
        for dummy in (False, True):
            assert_allclose(table(results, dummy=dummy), plain_table("overall", dummy), 1e-5)


@pytest.mark.parametrize(("location", "scale"), [("g", "I(g == 'a')"), ("I(g == 'a')", "0 + g")])
def test_a_coarser_factor_follows_the_finer(location, scale):
    results = tobit(location, scale)
    means = [results.predict(units().assign(g=g), which="observed_mean").mean() for g in "abc"]
    assert_allclose(results.get_margeff(dummy=True).margeff[:2], np.subtract(means[1:], means[0]))


def test_the_coding_of_a_shape():
    def effects(shape):
        model = cm.Gamma.from_formula("time ~ g + x", units(), ancillary={"shape": shape})
        return table(model.fit(), dummy=True)

    assert_allclose(effects("0 + g"), effects("g"), 1e-5)


def test_a_held_location_with_an_offset():
    data = units()
    options = {"offset": "x", "fixed": {"loc": -1}, "scale_formula": "k", "left": 0}
    results = cm.Normal.from_formula("y ~ 1", data, **options).fit()
    more, less = (
        results.predict(data.assign(k=data.k + h), which="observed_mean") for h in (1e-4, -1e-4)
    )
    assert_allclose(results.get_margeff().margeff, (more - less).mean() / 2e-4, 1e-6)


@pytest.mark.parametrize("by", ["column", "variable"])
def test_pickled_effects_still_have_errors_and_intervals(engine, by):
    results = cm.Normal.from_formula("y ~ center(x)", units(), fixed={"scale": 1}).fit()
    effects = results.get_margeff("mean", "median", by=by)
    copy = restored(effects)
    assert_allclose(copy.summary_frame(), effects.summary_frame())
    # With a known sigma and no censoring, the profile interval is Wald's.
    assert_allclose(
        copy.conf_int(method="profile", side="lower"), effects.conf_int(side="lower"), 1e-5
    )


def test_influence_can_be_pickled():
    influence = tobit().get_influence()
    pd.testing.assert_frame_equal(restored(influence).summary_frame(), influence.summary_frame())


def test_errors_outlive_the_data():
    results = tobit()
    effects = results.get_margeff()
    results.remove_data()
    assert_allclose(restored(effects).margeff_se, plain_table("overall", False)[1])
    with pytest.raises(cm.EstimationError, match="remove_data"):
        effects.conf_int(method="profile")


@pytest.mark.parametrize(("dummy", "most"), [(False, 1), (True, 20)])
def test_the_work_does_not_grow_with_the_parameters(monkeypatch, dummy, most):
    calls = []
    original = surface.prediction
    monkeypatch.setattr(surface, "prediction", lambda *x: calls.append(x) or original(*x))
    data = units().assign(lot=np.arange(240) % 18)
    effects = cm.Normal.from_formula("y ~ x + C(lot)", data, left=0).fit().get_margeff(dummy=dummy)
    calls.clear()
    assert effects.margeff_se.shape == (18,)
    assert len(calls) <= most

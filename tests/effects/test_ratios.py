"""Time and hazard ratios, for every spelling of a model that has them."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censoredmodels as cm

from ..support import weibull_of_motors
from ..test_release import SAVED
from .support import as_an_earlier_release_saved, units, without_data

KINDS = ("time", "hazard")


def fit(family=cm.Weibull, terms="g + x", **options):
    return family.from_formula(f"time ~ {terms}", units(), **options).fit()


@cache
def weibull_ratios(kind, shape=None, method="wald"):
    return fit(fixed=shape and {"shape": shape}).ratios(kind, method)


@pytest.mark.parametrize("coding", ["C(g, Sum)", "C(g, Helmert)", "0 + C(g)"])
def test_no_coding_changes_a_ratio_with_or_without_the_data(engine, coding):
    results = fit(terms=f"{coding} + x")
    for copy in (results, without_data(results), as_an_earlier_release_saved(results)):
        for kind in KINDS:
            found = copy.ratios(kind)
            assert [name[-5:] for name in found.index] == ["[T.b]", "[T.c]", "x"]
            assert_allclose(found, weibull_ratios(kind), 1e-6)


def test_a_chosen_reference_is_kept():
    found = fit(terms="C(g, Treatment('b')) + x").ratios().ratio
    b, c, x = weibull_ratios("time").ratio
    assert_allclose(found, [1 / b, c / b, x], 1e-6)


@pytest.mark.slow
def test_a_recoded_ratio_has_the_same_profile_and_exact_intervals():
    found = fit(terms="0 + g + x").ratios("hazard", "profile")
    assert_allclose(found, weibull_ratios("hazard", None, "profile"), 1e-5)
    plain, sums = (fit(cm.LogNormal, terms).ratios(method="exact") for terms in ("g", "C(g, Sum)"))
    assert_allclose(sums, plain, 1e-6)


@pytest.mark.parametrize(
    ("family", "options", "shape"),
    [
        (cm.Exponential, {}, 1),
        (cm.Rayleigh, {}, 2),
        (cm.Gamma, {"fixed": {"shape": 1}}, 1),
        (cm.GeneralizedGamma, {"fixed": {"q": 1}}, None),
        (cm.family(stats.weibull_min), {}, None),
        (cm.family(stats.expon), {}, 1),
        (cm.Weibull, {"threshold": True, "fixed": {"threshold": 0}}, None),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_weibull_by_any_name_has_its_ratios(family, options, shape):
    results = fit(family, **options)
    for copy in (results, without_data(results), as_an_earlier_release_saved(results)):
        for kind in KINDS:
            assert_allclose(copy.ratios(kind), weibull_ratios(kind, shape), 1e-5)


def test_a_gompertz_multiplies_life_by_its_scale_and_the_hazard_by_its_shape():
    results = fit(cm.Gompertz, "x", ancillary={"shape": "d"})
    bounds = np.exp(results.conf_int(method="profile"))
    for kind, row, name in [("time", "x", "x"), ("hazard", "d", "log_shape_d")]:
        found = results.ratios(kind, "profile")
        assert list(found.index) == [row]
        assert_allclose(found.loc[row], [np.exp(results.params[name]), *bounds.loc[name]], 1e-6)
        assert_allclose(as_an_earlier_release_saved(results).ratios(kind), results.ratios(kind))


def test_a_constant_of_any_name_or_size():
    data = units()
    exog = pd.get_dummies(data.g, dtype=float)[["b", "c"]].assign(three=3.0, x=data.x)
    results = cm.Weibull(data.time, exog).fit()
    for copy in (results, without_data(results)):
        assert_allclose(copy.ratios(), weibull_ratios("time"), 1e-6)
    with pytest.raises(cm.DataError, match="remove_data"):
        as_an_earlier_release_saved(results).ratios()


def test_other_covariates_on_sigma_leave_a_time_ratio():
    data = units()
    by_formula = fit(terms="x", scale_formula="d")
    exog, exog_scale = (data[[name]].assign(const=1.0) for name in "xd")
    by_matrix = cm.Weibull(data.time, exog, exog_scale=exog_scale).fit()
    for results in (by_formula, by_matrix):
        assert_allclose(results.ratios().ratio, np.exp(by_formula.params["x"]), 1e-6)
    shared = cm.Weibull(data.time, exog, exog_scale=np.log(exog + 1)).fit()
    with pytest.raises(cm.EstimationError, match="'x'"):
        shared.ratios()


@pytest.mark.parametrize(
    ("kind", "family", "options"),
    [
        ("hazard", cm.Gamma, {"fixed": {"shape": 1.001}}),
        ("hazard", cm.GeneralizedGamma, {}),
        ("hazard", cm.Gompertz, {}),
        ("hazard", cm.Gompertz, {"ancillary": {"shape": "x"}}),
        ("hazard", cm.Weibull, {"scale_formula": "d"}),
        ("time", cm.Weibull, {"scale_formula": "np.log(x)"}),
        ("time", cm.Weibull, {"scale_formula": "0 + C(g)"}),
        ("time", cm.Weibull, {"threshold": True, "fixed": {"threshold": 1e-3}}),
        ("time", cm.Normal, {}),
    ],
    ids=str,
)
def test_ratios_that_are_not_constant(kind, family, options):
    results = fit(family, **options)
    for copy in (results, without_data(results), as_an_earlier_release_saved(results)):
        with pytest.raises(cm.EstimationError, match="ratio_to="):
            copy.ratios(kind)


def test_units_do_not_make_or_break_a_ratio():
    data = units()
    with pytest.raises(cm.EstimationError, match="not constant"):
        cm.Normal.from_formula("I(time + 1e9) ~ x", data).fit().ratios()
    for formula in ("I(time * 1e-12) ~ g + x", "I(time**0.001) ~ g + x"):
        results = cm.Weibull.from_formula(formula, data).fit()
        assert_allclose(results.ratios("hazard"), weibull_ratios("hazard"), 1e-6)
    results = cm.ExtremeValue.from_formula("I(np.log(time) + 1e5) ~ g + x", data).fit()
    assert_allclose(results.ratios("hazard"), weibull_ratios("hazard"), 1e-5)


def test_ratios_are_transformed_coefficients():
    results = weibull_of_motors("time ~ temp + hot").fit()
    assert_allclose(results.ratios().iloc[:, 1:], np.exp(results.conf_int().iloc[1:3]))
    hazard = results.ratios("hazard")
    assert_allclose(hazard.ratio, np.exp(-results.params[1:3] * results.natural_params["shape"]))
    new, old = ({"temp": 200, "hot": hot} for hot in (True, False))
    found = results.get_prediction(new, "hazard", t=900, ratio_to=old)
    assert_allclose(found.conf_int()[0], hazard.loc["hot[T.True]"].iloc[1:], 1e-6)
    plain = weibull_of_motors(fixed={"shape": 2}).fit()
    wanted = np.exp(-2 * plain.conf_int(method="profile").loc["temp"])[::-1]
    found = plain.get_prediction({"temp": 201}, "hazard", t=900, ratio_to={"temp": 200})
    assert_allclose(found.conf_int(method="profile")[0], wanted, 1e-6)
    assert_allclose(plain.ratios("hazard", "profile").iloc[0, 1:], wanted, 1e-6)


@pytest.mark.parametrize("factor", ["g", "0 + g"])
def test_a_factor_with_one_level_is_a_constant(engine, factor):
    data = units().query("g == 'a'")
    results = cm.Weibull.from_formula(f"time ~ {factor} + x", data).fit()
    wanted = cm.Weibull.from_formula("time ~ x", data).fit()
    assert_allclose(without_data(results).ratios(), wanted.ratios(), 1e-6)
    for by in ("column", "variable"):
        assert_allclose(results.get_margeff(by=by).margeff, wanted.get_margeff().margeff, 1e-6)


def test_a_constant_alone_has_no_ratios():
    results = without_data(cm.Weibull(units().time, np.full((240, 1), 3.0)).fit())
    with pytest.raises(cm.DataError, match="none that vary"):
        results.ratios()


def test_a_formula_that_the_first_release_saved_without_its_centre():
    saved, _ = SAVED["release_0_1: centred with a gap, patsy, without data"]
    results = pickle.loads(saved)
    assert_allclose(results.ratios().ratio, np.exp(results.params.iloc[1:-1]))

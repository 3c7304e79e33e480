"""One effect for a variable that is in several terms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import censoredmodels as cm

from .support import CODINGS, delta_errors, units


def tobit(terms, data=None, **options):
    data = units() if data is None else data
    return cm.Normal.from_formula(f"y ~ {terms}", data, left=0, **options).fit()


def test_a_square_a_log_and_an_interaction_in_closed_form(engine):
    data = units()
    results = tobit("x + I(x**2) + x:k", scale_formula="np.log(x)", freq_weights="k")
    x, k = data.x.to_numpy(), data.k.to_numpy()

    def slopes(params):
        b0, b1, b2, b3, c0, c1 = params
        sigma = np.exp(c0) * x**c1
        z = (b0 + b1 * x + b2 * x**2 + b3 * x * k) / sigma
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        of_x = special.ndtr(z) * (b1 + 2 * b2 * x + b3 * k) + density * sigma * c1 / x
        return np.column_stack([of_x, special.ndtr(z) * b3 * x])

    def averages(params):
        return np.average(slopes(params), axis=0, weights=k)

    params = results.params.to_numpy()
    found = results.get_margeff(by="variable")
    assert list(found.summary_frame().index) == ["x", "k"]
    assert_allclose(found.margeff, averages(params), 1e-6)
    assert_allclose(found.margeff_se, delta_errors(results, averages), 1e-5)
    # At the ends of the data, the difference is one-sided.
    assert_allclose(results.get_margeff("all", by="variable").margeff, slopes(params), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("coding", CODINGS)
def test_a_factor_in_an_interaction_however_it_is_coded(coding):
    data = units()
    results = tobit(f"{coding} + x:{coding.removeprefix('0 + ')}", scale_formula=coding)

    def mean(**changes):
        return results.predict(data.assign(**changes), which="observed_mean").mean()

    steps = [mean(g=level) - mean(g="a") for level in "bc"]
    slope = (mean(x=data.x + 1e-4) - mean(x=data.x - 1e-4)) / 2e-4
    found = results.get_margeff(by="variable")
    assert list(found.summary_frame().index) == ["g[T.b]", "g[T.c]", "x"]
    assert_allclose(found.margeff, [*steps, slope], 1e-6)
    wanted = tobit("g * x", scale_formula="g").get_margeff(by="variable")
    assert_allclose(found.summary_frame(), wanted.summary_frame(), 1e-4)


def test_a_spline_is_a_polynomial_by_another_name(engine):
    spline = tobit("bs(x, df=3)").get_margeff(by="variable")
    cubic = tobit("x + I(x**2) + I(x**3)").get_margeff(by="variable")
    assert_allclose([spline.margeff, spline.margeff_se], [cubic.margeff, cubic.margeff_se], 1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"dummy": True, "count": True},
        {"dummy": True, "at": "mean"},
        {"dummy": True, "at": "zero", "method": "eydx"},
        {"dummy": True, "atexog": {"x": 2.0}, "which": "sf", "t": 1.0},
    ],
    ids=str,
)
def test_plain_terms_have_the_effects_of_their_columns(options):
    results = tobit("g + x + d + k", scale_formula="x", offset=units().x / 10)
    by_variable = results.get_margeff(by="variable", **options).summary_frame()
    by_column = results.get_margeff(**options).summary_frame()
    assert list(by_variable.index) == list(by_column.index)
    assert_allclose(by_variable, by_column, 1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_the_elasticity_of_a_power_law_is_its_power(unit):
    data = units()
    data["stress"] = unit * np.exp(5 * data.x)
    results = cm.Weibull.from_formula("time ~ g + np.log(stress)", data).fit()
    found = results.get_margeff(by="variable", method="eyex")
    assert list(found.summary_frame().index) == ["stress"]
    assert_allclose(found.margeff, results.params.iloc[3], 1e-6)
    assert_allclose(found.margeff_se, results.bse.iloc[3], 1e-5)


def test_typical_values_are_those_of_the_variables():
    data = units()
    results = tobit("g * x + I(x**2)")
    b = results.params
    found = results.get_margeff("median", "mean", by="variable", atexog={"g": "c"}).margeff
    assert_allclose(found[-1], b["x"] + b["g[T.c]:x"] + 2 * b.iloc[-2] * data.x.median(), 1e-6)


@pytest.mark.slow
def test_a_profile_interval():
    results = tobit("I(2 * x)", units()[:60], fixed={"scale": 1.3})
    found = results.get_margeff("mean", "mean", by="variable").conf_int(method="profile")
    assert_allclose(found[0], 2 * results.conf_int(method="profile").iloc[1], 1e-4)


def test_numbers_that_the_formula_makes_into_levels():
    found = tobit("C(k) + flag", units().eval("flag = d > 0")).get_margeff(by="variable")
    assert list(found.summary_frame().index) == ["k[T.2]", "k[T.3]", "k[T.4]", "flag[T.True]"]


def test_dropped_rows_and_rows_of_no_weight_take_no_part():
    data = units().assign(n=np.arange(240) % 3)
    data.loc[::7, "x"] = np.nan
    found = tobit("x * g", data, freq_weights="n", subset=data.k > 1).get_margeff(by="variable")
    kept = data.dropna().query("k > 1")
    wanted = tobit("x * g", kept.loc[kept.index.repeat(kept.n)]).get_margeff(by="variable")
    assert_allclose(found.summary_frame(), wanted.summary_frame(), 1e-5)


def test_terms_that_have_no_slope():
    with pytest.warns(UserWarning, match="leaves out the jumps"):
        tobit("x + I(x > 2)").get_margeff(by="variable")
    with pytest.raises(cm.DataError, match="only through the levels"):
        tobit("C(k % 3)").get_margeff(by="variable")
    for term in ("np.sqrt(k - 1)", "np.floor(k / 2)"):
        with pytest.raises(cm.DataError, match="no slope there"):
            tobit(term).get_margeff(by="variable")


def test_what_it_cannot_do():
    data = units()
    with pytest.raises(cm.DataError, match="from_formula"):
        cm.Normal(data.y, data[["x"]], left=0).fit().get_margeff(by="variable")
    with pytest.raises(cm.DataError, match="'variable'"):
        tobit("x").get_margeff(by="term")
    with pytest.raises(cm.DataError, match="atexog"):
        tobit("x").get_margeff(by="variable", atexog={"z": 1})
    with pytest.raises(cm.DataError, match="elasticity"):
        tobit("g").get_margeff(by="variable", method="eyex")

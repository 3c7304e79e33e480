"""fit_groups takes whatever from_formula takes, anywhere, and its keys can be used."""

import io
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import censoredmodels as cm

from ..lives.pieces import BentWeibull, WeibullWithAccidents
from .test_fit_groups import assert_like_own_fits


def plants(n=150):
    """Three plants with lives far apart, in shuffled rows that have labels of their own."""
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"part": np.arange(n) % 3, "line": np.arange(n) // 3 % 3})
    data["x"] = rng.normal(data.part, 1 + data.part)
    data["t"] = np.exp(3 + 0.2 * data.x + data.part) * rng.weibull(2, n)
    data["failed"] = rng.random(n) < 0.8
    data["count"] = rng.integers(1, 4, n)
    return data.set_axis(rng.permutation(n) + 1000)


DATA = plants()
MATRIX = np.column_stack([np.ones(len(DATA)), DATA.x])


def numbers(fits):
    assert (fits.table.outcome == "ok").all(), fits.table.outcome.iloc[0]
    return fits.table.drop(columns="outcome").to_numpy(dtype=float)


def of_parts(formula, data=DATA, family=cm.Weibull, scope=None, **arguments):
    return cm.fit_groups(family, formula, data, "part", eval_env=scope or {"pd": pd}, **arguments)


@pytest.mark.parametrize("subset", [None, DATA.index[:30:-1]], ids=range(2))
@pytest.mark.parametrize(
    ("as_arrays", "as_names"),
    [
        ({"exog_scale": MATRIX}, {"scale_formula": "~ x"}),
        ({"exog_scale": DATA.assign(one=1)[["one", "x"]]}, {"scale_formula": "~ x"}),
        ({"exog_scale": DATA["count"].tolist()}, {"exog_scale": "count"}),
        ({"ancillary": {"shape": MATRIX}}, {"ancillary": {"shape": "~ x"}}),
        (
            {"status": DATA.failed.tolist(), "freq_weights": DATA["count"], "right": 200},
            {"status": "failed", "freq_weights": "count", "right": 200},
        ),
        ({"offset": DATA.x.to_numpy()}, {"offset": "x"}),
    ],
    ids=range(6),
)
def test_arrays_are_split_like_columns(as_arrays, as_names, subset):
    rows = DATA if subset is None else DATA.loc[subset]
    wanted = numbers(of_parts("t ~ 1", rows, **as_names))
    assert_allclose(numbers(of_parts("t ~ 1", subset=subset, **as_arrays)), wanted, rtol=1e-9)


@pytest.mark.parametrize("arguments", [{"exog_scale": MATRIX}, {"offset": DATA.x}])
def test_a_setting_cannot_stand_for_an_array(arguments):
    with pytest.raises(cm.DataError, match=r"fits\[key\].predict"):
        of_parts("t ~ 1", **arguments).predict({"x": 1})


def test_a_shape_may_have_an_array_beside_a_formula():
    family = cm.GeneralizedGamma
    found = of_parts("t ~ 1", family=family, ancillary={"q": MATRIX, "sigma": "~ line"})
    wanted = of_parts("t ~ 1", family=family, ancillary={"q": "~ x", "sigma": "~ line"})
    assert wanted.table.llf.notna().any()
    assert_allclose(found.table.llf, wanted.table.llf)


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("t ~ load", "t ~ x"),
        ("t ~ shuffled", "t ~ x"),
        ("t ~ matrix[:, 1]", "t ~ x"),
        ("t ~ frame.x", "t ~ x"),
        ("life ~ 1", "t ~ 1"),
        ("Interval(life, t * 2) ~ center(load)", "Interval(t, t * 2) ~ center(x)"),
        ("t ~ I(x - frame.x.mean())", f"t ~ I(x - {DATA.x.mean()})"),
    ],
)
def test_the_callers_arrays_are_split_too(engine, formula, same):
    scope = {
        "load": DATA.x.to_numpy(),
        "shuffled": DATA.x.sort_values(),
        "matrix": MATRIX,
        "frame": DATA,
        "life": DATA.t.tolist(),
    }
    found = of_parts(formula, scope=scope, subset=DATA.line > 0)
    assert_allclose(numbers(found), numbers(of_parts(same, DATA[DATA.line > 0])), rtol=1e-9)
    assert_allclose(found[1].llf, found.table.llf[1])


@pytest.mark.parametrize(
    ("family", "fixed"),
    [(BentWeibull, {"bend": 0.002}), (WeibullWithAccidents, {"accidents": 0.002})],
    ids=["time scale", "wrapper"],
)
def test_a_life_of_new_pieces(family, fixed):
    fits = assert_like_own_fits(family, "t ~ 1", DATA, fixed=fixed)
    wanted = [np.ravel(fits[key].predict(which="median", given=5))[0] for key in fits]
    assert_allclose(fits.predict(which="median", given=5), wanted, rtol=1e-4)


def test_columns_can_be_dropped(engine):
    found = of_parts("t ~ x + count", drop_cols=["count"])
    assert_allclose(numbers(found), numbers(of_parts("t ~ x")), rtol=1e-9)


def test_a_polars_frame_with_its_own_columns_as_arguments():
    polars = pytest.importorskip("polars")
    table = polars.DataFrame({name: DATA[name].to_numpy() for name in DATA})
    found = of_parts("t ~ 1", table, status=table["failed"], subset=table["line"] > 0)
    assert_allclose(
        numbers(found), numbers(of_parts("t ~ 1", DATA[DATA.line > 0], status="failed"))
    )


@pytest.mark.parametrize(
    "formula",
    [
        "I(t / t.median()) ~ 1",
        "I(t / np.std(t)) ~ 1",
        "I(t - t.min() + 1) ~ 1",
        "t.clip(upper=t.quantile(0.9)) ~ 1",
        "t.cumsum() ~ 1",
        "Interval(t / t.mean(), t / t.mean() + 0.1) ~ 1",
        "I(t / t.max()) ~ standardize(x) + I(x > x.median())",
    ],
)
def test_a_term_sees_the_rows_of_its_own_group(engine, formula):
    assert_like_own_fits(cm.Weibull, formula, DATA.set_axis([7] * len(DATA)))


def test_a_left_side_that_is_valid_only_within_each_group():
    # Over all rows, the first time is not the least.
    data = DATA.sort_values(["part", "t"], ascending=[False, True])
    assert_like_own_fits(cm.Weibull, "I(t - t.iloc[0] + 1) ~ 1", data)


def test_a_left_side_that_fails_or_makes_nan_in_one_group():
    data = pd.concat([DATA, DATA[:1].assign(part=9)], ignore_index=True)
    outcome = of_parts("I(t / t.iloc[1]) ~ 1", data).table.outcome
    assert outcome.drop(9).eq("ok").all()
    assert "Cannot evaluate" in outcome[9]
    with pytest.warns(ValueWarning, match="1 row was dropped because the left side") as caught:
        of_parts("I(t / t.std()) ~ 1", data)
    assert len(caught) == 1


def test_levels_that_each_group_names_for_itself():
    assert of_parts("t ~ pd.qcut(x, 2)").table.outcome.str.contains("labels=").all()
    fits = of_parts("t ~ pd.qcut(x, 2, labels=['low', 'high'])")
    assert_allclose(numbers(fits), numbers(of_parts("t ~ I(x > x.median())")), rtol=1e-9)


def test_a_group_of_less_than_one_unit_is_refused_as_by_itself():
    table = of_parts("t ~ 1", freq_weights=np.where(DATA.part == 1, 0.001, 1)).table
    assert "add up to 0.05" in table.outcome[1]
    assert table.scale.isna().tolist() == [False, True, False]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "backend",
    [
        "threading",
        pytest.param("loky", marks=pytest.mark.slow),
        pytest.param("multiprocessing", marks=pytest.mark.slow),
    ],
)
def test_workers_use_the_callers_engine_and_variables(engine, backend):
    # Only formulaic has log.
    term = "log(count)" if engine == "formulaic" else "np.log(count)"
    scope = {"load": DATA.x.to_numpy(), "twice": lambda values: 2 * values}
    formula = f"t ~ standardize(twice(load)) + C(failed):{term}"
    with joblib.parallel_config(backend=backend):
        there = of_parts(formula, scope=scope, n_jobs=2)
    assert_allclose(numbers(there), numbers(of_parts(formula, scope=scope)), rtol=1e-12)


def test_a_group_is_fitted_again_by_the_engine_of_the_table(engine, monkeypatch):
    fits = of_parts("t ~ C(line):x")
    other = "patsy" if engine == "formulaic" else "formulaic"
    if hasattr(statsmodels.formula, "options"):
        pytest.importorskip(other)
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", other)
    assert fits[0].model.data.record.formula.engine == engine


def test_later_changes_to_the_arguments_change_nothing():
    load, status, fixed = DATA.x.to_numpy().copy(), DATA.failed.to_numpy().copy(), {"shape": 2}
    fits = of_parts("t ~ load", scope={"load": load}, status=status, fixed=fixed)
    load[:], status[:], fixed["shape"] = 0, False, 9
    assert_allclose(fits[2].llf, fits.table.llf[2])


def test_the_fits_can_be_pickled(engine):
    scope = {"shift": 3.0, "halve": lambda values: values / 2, "pandas": pd}
    formula = "t ~ center(np.exp(halve(x) / shift)) + pandas.to_numeric(count)"
    for fits, setting in (
        (of_parts(formula, scope=scope, status=DATA.failed), {"x": 1, "count": 2}),
        (of_parts("np.sqrt(t) ~ 1"), None),
    ):
        loaded = pickle.loads(pickle.dumps(fits))
        pd.testing.assert_frame_equal(loaded.table, fits.table)
        pd.testing.assert_series_equal(loaded.predict(setting), fits.predict(setting))
        assert_allclose(loaded[1].llf, fits.table.llf[1])


def test_a_series_is_matched_by_the_names_of_its_levels():
    fits = cm.fit_groups(cm.Weibull, "t ~ 1", DATA, ["part", "line"])
    medians = DATA.groupby(["part", "line"]).t.median()
    wanted = np.exp(-((medians / fits.table.scale) ** fits.table["shape"]))
    swapped = DATA.groupby(["line", "part"]).t.median()
    for times in (medians, swapped, medians.rename_axis([None, None])[::-1]):
        assert_allclose(fits.predict(which="sf", t=times), wanted)
    by_line = pd.Series([10.0, 20, 30], pd.Index([0, 1, 2], name="line"))
    assert_allclose(
        fits.predict(which="sf", t=by_line), fits.predict(which="sf", t=[10, 20, 30] * 3)
    )
    for times in (swapped.rename_axis(["line", None]), by_line.rename_axis(None), medians[1:]):
        with pytest.raises(cm.DataError, match="labelled by the groups"):
            fits.predict(which="sf", t=times)
    with pytest.raises(cm.DataError, match="go by 'part'; its index has the levels 'line'"):
        of_parts("t ~ 1").predict(which="sf", t=by_line)


@pytest.mark.parametrize("by", ["maker", ["maker", "part"]], ids=str)
@pytest.mark.parametrize(
    "makers",
    [
        pd.array(["acme", None, "best"], dtype=object),
        pd.array([4, None, 2], dtype="Int64"),
        pd.Categorical(["acme", None, "best"]),
        pd.to_datetime(["2020-01-01", None, "2021-01-01"]).array,
    ],
    ids=range(4),
)
def test_blank_keys_can_be_looked_up(by, makers):
    data = DATA.assign(maker=makers[DATA.line.to_numpy()])
    fits = cm.fit_groups(cm.Exponential, "t ~ 1", data, by)
    assert_allclose([fits[key].llf for key in fits], fits.table.llf)
    rows = data[data.line == 1] if by == "maker" else data[(data.line == 1) & (data.part == 2)]
    for blank in (None, np.nan, pd.NA):
        key = blank if by == "maker" else tuple({"maker": blank, "part": 2}[name] for name in by)
        assert key in fits
        assert_allclose(fits[key].natural_params["scale"], rows.t.mean())
    assert (None, 7) not in fits
    means = data.groupby(by, dropna=False, observed=True).t.mean()[::-1]
    assert_allclose(fits.predict(which="sf", t=means), np.exp(-1))


@pytest.mark.parametrize("options", [{}, {"keep_default_na": False}], ids=["nan", "text"])
def test_wholly_blank_rows_make_no_group(options):
    sheet = "part,site,t\nfan,n,3\nfan,n,5\n,,\npump,s,4\npump,s,9\n,,\n,,\n"
    data = pd.read_csv(io.StringIO(sheet), **options)
    assert list(of_parts("t ~ 1", data)) == ["fan", "pump"]
    assert len(cm.fit_groups(cm.Weibull, "t ~ 1", data, ["part", "site"])) == 2
    with pytest.raises(cm.DataError, match="missing in rows 2, 5, 6"):
        of_parts("t ~ 1", data, missing="raise")
    with pytest.raises(cm.DataError, match="only blank"):
        of_parts("t ~ 1", data[5:])

    # Units with no key are still a group, and a clock does not take the blank rows for theirs.
    data = pd.read_csv(io.StringIO(sheet + ",n,2\n,n,7\n"), **options)
    table = of_parts("t ~ 1", data, scheme=cm.TypeI(5, 10)).table
    assert table.outcome.tolist() == ["ok"] * 3
    assert table.failures.tolist() == [2] * 3

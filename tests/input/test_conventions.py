"""Words, names and units that other fields and packages use."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import censoredmodels as cm

from ..support import motors

DATA = motors()
FAILED = DATA.status == 1
WANTED = cm.Weibull(DATA.time, status=FAILED).fit().params


def model_of(formula, data=DATA, **options):
    return cm.Weibull.from_formula(formula, data, **{"status": "status"} | options)


@pytest.mark.parametrize(
    "word", ["runout", "Run-out", "RUN OUT", "run_out", "RunOut", "ran out", "RO"]
)
def test_a_runout_is_right_censored(word):
    model = cm.Weibull(DATA.time, status=np.where(FAILED, "Failure", word))
    assert_allclose(model.fit().params, WANTED)


@pytest.mark.parametrize(
    "name",
    ["TCECen", "BloodCen", "AsCen", "Zn.Cen", "cu_cen", "cen", "TCECEN", "tcecens", "TCECensored",
     "PbND", "NDFlag", "runout", "Run-Out", "is_runout"],
)  # fmt: skip
def test_flags_in_which_one_means_censored(name):
    data = DATA.assign(**{name: ~FAILED})
    with pytest.warns(ValueWarning, match="read as failed"):
        model_of("time ~ 1", data, status=name)
    # Turned round, it keeps its name but is right.
    assert_allclose(model_of("time ~ 1", data, status=~data[name]).fit().params.values, WANTED)


@pytest.mark.parametrize(
    "name",
    ["percent", "recent", "RecentFailure", "PerCent", "center", "Centre", "scen", "scenario",
     "uncen", "UnCen", "not_cen", "uncens", "license", "descent", "no_runout",
     "END", "FOUND", "burnout"],
)  # fmt: skip
def test_names_that_only_resemble_them(name):
    model_of("time ~ 1", DATA.assign(**{name: FAILED}), status=name)


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("temp", [423.15, 443.15, 463.15, 493.15]),
        ("temp", [358, 378, 398, 423]),
        ("temp", [406, 416, 426, 436]),
        ("temp", [823, 873, 923, 973]),
        ("temp_K", [300, 350, 400, 450]),
        ("kelvin", [823.15, 873.15, 923.15, 973.15]),
    ],
)
def test_temperatures_that_look_like_kelvins(name, levels):
    kelvins = pd.Series(levels, name=name)
    with pytest.warns(ValueWarning, match="look like kelvins"):
        cm.arrhenius(kelvins)
    cm.arrhenius(kelvins - 273.15)


def test_kelvins_are_warned_of_once_for_a_model(engine):
    data = DATA.assign(temp=DATA.temp + 273)
    formula = "time ~ cm.arrhenius(temp)"
    with pytest.warns(ValueWarning, match="subtract 273.15") as caught:
        model = model_of(formula, data, scale_formula="~ center(cm.arrhenius(temp))")
    assert [warning.filename for warning in caught] == [__file__]
    results = model.fit()
    pickle.loads(pickle.dumps(results)).predict(data[:3])
    results.remove_data()
    with pytest.warns(ValueWarning, match="look like kelvins") as caught:
        cm.fit_groups(cm.Weibull, formula, data, "batch").predict(data[:1])
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("temp", [85, 105, 125, 150]),
        ("temp", [213, 243, 283, 313]),
        ("temp", [300, 325, 350, 375]),
        ("temp", [538, 566, 593, 649]),
        ("temp", [326.85, 376.85, 426.85, 476.85]),
        ("temp", [-40, 0, 25, np.nan]),
        ("tempC", [301.2, 324.8, 351.1, 373]),
        ("celsius", [283, 303, 323, 343]),
    ],
)
def test_degrees_celsius_are_not(name, levels):
    data = DATA.drop(columns="temp").assign(**{name: np.tile(levels, 10)})
    model_of(f"time ~ cm.arrhenius({name})", data).fit().predict({name: [298.0]})
    for values in (data[name], data[name].astype("Float64"), data[name][:0], [300, np.inf]):
        cm.arrhenius(values)


def test_a_logical_or_is_no_random_term(engine):
    data = DATA.assign(**{"a|b": DATA.temp, "frailty": DATA.rig})
    either = (DATA.temp > 200) | (DATA.rig == 0)
    for term, wanted in {
        "I((temp > 200) | (rig == 0))": either,
        "np.where((temp > 200) | (rig == 0), 1, 0)": either,
        "batch.str.contains('a|b')": DATA.batch != "c",
        "Q('a|b')": DATA.temp,
        "frailty": DATA.rig,
    }.items():
        assert_allclose(model_of(f"time ~ {term}", data).exog[:, 1], wanted)
    for options in ({"scale_formula": "~ (1|rig)"}, {"ancillary": {"shape": "~ frailty(rig)"}}):
        with pytest.raises(cm.DataError, match="no other random term is offered"):
            model_of("time ~ temp", data, **options)
    with pytest.raises(cm.DataError, match='random_intercept="rig"'):
        cm.fit_groups(cm.Weibull, "time ~ C(temp):(1|rig)", data, "batch")


@pytest.mark.parametrize("has_pyarrow", [True, False])
def test_polars_masks_as_subset(has_pyarrow, monkeypatch):
    polars = pytest.importorskip("polars")
    table = polars.DataFrame({name: DATA[name].to_numpy() for name in ("time", "status", "temp")})
    if not has_pyarrow:

        def refuse(_):
            raise ModuleNotFoundError("pyarrow")

        monkeypatch.setattr(polars.DataFrame, "to_pandas", refuse)
    wanted = model_of("time ~ temp", DATA[DATA.temp > 150]).fit().llf
    with_nulls = polars.Series([True if hot else None for hot in DATA.temp > 150])
    for subset in (table["temp"] > 150, with_nulls, polars.Series(range(10, 40))):
        for data in (table, DATA):
            assert_allclose(model_of("time ~ temp", data, subset=subset).fit().llf, wanted)
    with pytest.raises(cm.DataError, match="subset must be a boolean mask"):
        model_of("time ~ temp", table, subset=polars.col("temp") > 150)


def test_the_left_side_sees_the_subset_alone_as_in_statsmodels(engine):
    import statsmodels.formula.api as smf

    formula, subset = "I(time / time.mean()) ~ center(temp)", DATA.temp > 150
    assert_allclose(model_of(formula, subset=subset).endog, smf.ols(formula, DATA, subset).endog)


def test_levels_of_an_index_are_matched_by_name():
    data = DATA[:36].set_axis(pd.MultiIndex.from_product([range(6), range(6)], names=["a", "b"]))
    # Its labels are the data's, in the same order, but they mean other rows.
    load = data.rig.swaplevel().sort_index()
    with pytest.raises(cm.DataError, match="index of offset differs"):
        model_of("time ~ 1", data, offset=load)
    assert_allclose(model_of("time ~ 1", data, offset=data.rig.swaplevel()).offset, data.rig)
    assert_allclose(model_of("time ~ load", data, eval_env={"load": load}).exog[:, 1], data.rig)

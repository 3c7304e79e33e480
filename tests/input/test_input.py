"""Columns as people type them, and the errors for those that cannot be read."""

import datetime
import re
import unicodedata
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

import censoredmodels as cm

from ..support import motors, weibull_of_motors

TIMES = [12.0, 30.0, 45.5, 80.0, 120.0, 120.0]
FAILED = np.array([1, 1, 0, 1, 1, 0])
WANTED = cm.Weibull(TIMES, status=FAILED).fit().params


def coded(failed, censored):
    return [failed if flag else censored for flag in FAILED]


@pytest.mark.parametrize(
    "status",
    [
        FAILED.astype(bool),
        FAILED.astype(float),
        pd.array(FAILED, dtype="Int64"),
        pd.array(FAILED.astype(bool), dtype="boolean"),
        pd.Categorical(FAILED),
        pd.Categorical(coded("F", "S"), categories=["S", "unused", "F"]),
        pd.array(coded(" Failed ", "SUSPENDED\xa0"), dtype="string"),
        np.array(coded("dead", "alive")),
        np.array(coded(b"event", b"censored")),
        coded("TRUE", "False"),
        coded("1", "0.0"),
        coded("exact", "Right-censored"),
        ["failure", True, "running", 1, "f", 0],
    ],
    ids=str,
)
def test_status_codings(status):
    assert_allclose(cm.Weibull(TIMES, status=status).fit().params, WANTED)
    frame = pd.DataFrame({"t": TIMES, "s": status})
    assert_allclose(cm.Weibull.from_formula("t ~ 1", frame, status="s").fit().params, WANTED)


@pytest.mark.parametrize(
    "status",
    [
        coded(2, 1),
        [1, 0, -1, 1, 1, 0],
        coded("yes", "no"),
        coded("T", "F"),
        coded("true", "F"),
        coded("failed", "lost"),
        coded(1, 0.5),
    ],
    ids=str,
)
def test_ambiguous_status(status):
    with pytest.raises(cm.DataError, match="Recode") as error:
        cm.Weibull(TIMES, status=status)
    assert all(str(value) in str(error.value) for value in status)


def test_a_status_named_for_its_opposite_warns():
    with pytest.warns(ValueWarning, match="read as failed"):
        cm.Weibull(TIMES, status=pd.Series(FAILED, name="Censored"))


@pytest.mark.parametrize(
    "endog",
    [
        ["12", " 30.0", "45.5+", "8e1", "120", "> 120"],
        [12, Decimal(30), ">=45.5", 80.0, "120", "120 +"],
        pd.Categorical(["12", "30", "≥45.5", "80", "120", "120+"]),
        list(zip(TIMES, np.where(FAILED, TIMES, np.inf), strict=True)),
        pd.DataFrame({"a": TIMES, "b": pd.array([12, 30, None, 80, 120, None], dtype="Int64")}),
        pd.DataFrame({"a": TIMES, "b": ["12", "30", "", "80", "120", " "]}),
        stats.CensoredData.right_censored(TIMES, FAILED == 0),
    ],
    ids=range(7),
)
def test_forms_of_endog(endog):
    assert_allclose(cm.Weibull(endog).fit().params, WANTED)


def test_censored_data_agrees_with_scipy():
    data = stats.CensoredData([1.0, 2.5, 3.1], left=[0.7], right=[3.0, 4.0], interval=[[1, 2]])
    assert_allclose(cm.Normal(data).fit().natural_params, stats.norm.fit(data), rtol=1e-3)


def test_marks_and_limits_agree(engine):
    frame = pd.DataFrame(
        {
            "text": ["<0.5", "0.9", "1.4", "2+", "< 0.8", "1.1", ">2"],
            "value": [-1, 0.9, 1.4, 2.0, 0.8, 1.1, np.inf],
            "limit": [0.5, 0.5, 0.5, 0.5, 0.8, 0.8, 0.8],
        }
    )
    marked = cm.LogNormal.from_formula("text ~ 1", frame).fit()
    limited = cm.LogNormal.from_formula("value ~ 1", frame, left="limit", right=2).fit()
    assert_allclose(marked.params, limited.params)
    assert re.search(r"Left censored: +2", str(marked.summary()))


DAY = pd.Timestamp("2020-01-01")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"endog": [1, -2, 3, -4]}, "endog is negative in rows 1, 3 (-2.0, -4.0)"),
        ({"endog": pd.Series([1, -2], ["a", "b"])}, "in row 'b'"),
        ({"endog": [[1, 2], [5, 3]]}, "lower bound above its upper bound in row 1"),
        ({"endog": [[np.inf, np.inf], [1, 3]]}, "infinite"),
        ({"endog": [1, np.inf]}, "endog is infinite in row 1"),
        ({"endog": ["5", "1,200"]}, "row 1 ('1,200')"),
        ({"endog": ["5", "12 h"]}, "'12 h'"),
        ({"endog": ["5", "<3+"]}, "'<3+'"),
        ({"endog": [1, 2j]}, "cannot be read"),
        ({"endog": [["1+", 2], [1, 3]]}, "censoring mark"),
        ({"endog": [1, None, 3]}, "endog is missing in row 1"),
        ({"endog": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "endog is missing in row 1"),
        ({"endog": [[None, None], [1, 2]]}, "endog is missing in row 0"),
        ({"endog": []}, "no rows"),
        ({"endog": 3}, "one column"),
        ({"endog": np.ones((3, 3))}, "two columns"),
        ({"endog": [[1, 2], [3]]}, "rectangular"),
        ({"endog": pd.to_timedelta([1, 2], "h")}, "pd.Timedelta(hours=1)"),
        ({"endog": [datetime.timedelta(1)]}, "pd.Timedelta(hours=1)"),
        ({"endog": pd.Series([DAY]).dt.tz_localize("UTC")}, "time elapsed"),
        ({"endog": [1], "entry": pd.Series([DAY])}, "entry holds dates"),
        ({"endog": ["0", "<0"]}, "failure at time 0"),
        ({"endog": [1, 2], "status": [1]}, "status has 1 rows but endog has 2"),
        ({"endog": pd.Series([1, 2]), "status": pd.Series([1, 0], [1, 0])}, "index of status"),
        ({"endog": [1, 2], "status": [1, pd.NA]}, "status is missing in row 1"),
        ({"endog": [1, 2], "status": "event"}, "only in from_formula"),
        ({"endog": ["1+", 2], "status": [1, 1]}, "Leave status out"),
        ({"endog": [1, 2], "weights": [1, 1]}, "Unknown keyword 'weights'"),
        ({"endog": [1, 2], "missing": "dorp"}, "missing must be one of"),
        ({"endog": [1, 2], "freq_weights": [1, -1]}, "freq_weights is negative in row 1"),
        ({"endog": [1, 2], "freq_weights": [0, 0]}, "add up to 0"),
        ({"endog": [1, 2], "removals": [0.5, 0]}, "removals is fractional"),
        ({"endog": [1, 2], "removals": [1, 0], "freq_weights": [0, 1]}, "would be lost"),
        ({"endog": [1, 2], "entry": [0, 3]}, "earlier than entry in row 1"),
        ({"endog": [1, 2], "left": 3, "right": 2}, "left is not below right"),
        ({"endog": [1, 2], "exog": [[1, 0], [1, -np.inf]]}, "exog is infinite in row 1"),
        ({"endog": [1, 2], "exog": [[1, 0], [1, np.nan]]}, "exog is missing in row 1"),
        ({"endog": [1, 2], "exog": [[1, "a"], [1, "b"]]}, "use from_formula"),
        ({"endog": [1, 2], "exog": [[1, 2, 4], [1, 3, 1]]}, "collinear"),
        ({"endog": [1, 2], "exog": pd.DataFrame({"log_sigma": [1, 2]})}, "Rename"),
        ({"endog": [1, 2], "fixed": {"sigma": 1}}, "'shape', 'scale', 'rate'"),
        ({"endog": [1, 2], "fixed": {"shape": -1}}, "must be positive"),
        ({"endog": [1, 2], "fixed": {"scale": 1, "rate": 1}}, "only one of"),
        ({"endog": [1, 2], "exog": [1, 2], "fixed": {"scale": 1}}, "fixed holds 'scale'"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(cm.DataError, match=re.escape(message)):
        cm.Weibull(**arguments)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("time ~ tmep", {}, "tmep"),
        ("tiem ~ temp", {}, "The columns are 'temp', 'time'"),
        ("time", {}, "formula must be"),
        ("time ~ .", {}, "name each covariate"),
        ("Surv(time, status) ~ temp", {}, "status="),
        ("time ~ temp +", {}, "Cannot evaluate"),
        ("time + status ~ temp", {}, "Interval(lower, upper)"),
        ("time ~ np.log(temp - 170)", {}, "not finite"),
        ("time ~ temp + I(2 * temp - 3)", {}, "'Intercept', 'temp'"),
        ("time ~ when", {}, "holds dates"),
        ("time ~ mixed", {}, "mixes numbers with text in row 2 ('high')"),
        ("time ~ temp", {"entry": "start"}, "entry names the column 'start'"),
        ("time ~ temp", {"evnt": "status"}, "Unknown keyword 'evnt'"),
        ("time ~ temp", {"offset": [0, 1]}, "each of the data's 40 rows"),
        ("time ~ temp", {"offset": pd.Series(range(40))[::-1]}, "index of offset"),
        ("time ~ temp", {"subset": [99]}, "subset"),
        ("time ~ gap", {"missing": "raise"}, "'gap' is missing in row 3"),
    ],
)
def test_bad_formulas_are_named(engine, formula, options, message):
    frame = motors().assign(
        when=DAY, mixed=[1, 2, "high"] + [3] * 37, gap=lambda f: f.temp.where(f.index != 3)
    )
    with pytest.raises(cm.DataError, match=re.escape(message)):
        cm.Weibull.from_formula(formula, frame, status="status", **options)


@pytest.mark.filterwarnings("ignore:1 row was dropped because (status|freq_weights) is blank")
def test_missing_values_of_any_type_keep_the_rows_aligned(engine):
    clean = motors().assign(count=np.arange(40) % 3 + 1, rig=np.arange(40) % 5)
    holes = clean.convert_dtypes()
    for row, column in enumerate(["time", "status", "temp", "batch", "count", "hot"]):
        holes.loc[5 * row + 7, column] = pd.NA
    holes = holes.sample(frac=1, random_state=0).set_axis([7] * 40)
    fits = [
        cm.Weibull.from_formula(
            "time ~ center(temp) + batch + hot", frame, status="status", freq_weights="count"
        ).fit(cov_type="cluster", cov_kwds={"groups": frame.rig})
        for frame in (holes, clean.drop(range(7, 33, 5)))
    ]
    assert_allclose(fits[0].params, fits[1].params)
    assert_allclose(fits[0].bse, fits[1].bse)
    assert re.search(r"Rows dropped \(missing\): +6", str(fits[0].summary()))
    arrays = cm.Weibull(
        holes.time, holes[["temp", "hot"]].assign(one=1), status=holes.status, missing="drop"
    )
    assert arrays.fit().nobs == 36


def test_subset_cuts_and_reorders_every_argument(engine):
    frame, wanted = motors(), weibull_of_motors(subset=motors().temp > 150).fit().params
    for subset in (np.arange(39, 9, -1), slice(10, None), list(frame.temp > 150)):
        model = cm.Weibull.from_formula(
            "time ~ temp", frame, subset, status=frame.status.to_numpy()
        )
        assert_allclose(model.fit().params, wanted)


def test_column_names_and_the_callers_variables(engine):
    wanted = weibull_of_motors().fit().params
    accent = unicodedata.normalize("NFD", "température")
    frame = motors().rename(columns={"time": "life (h)", "temp": "oven temp"})
    frame[accent] = frame["µ"] = frame["C"] = frame["oven temp"]
    outside, shift = frame["C"].to_numpy(), 0  # noqa: F841
    formulas = [
        'Q("life (h)") ~ Q("oven temp")',
        "life (h) ~ µ",
        f"`life (h)` ~ {accent}",
        "life (h) ~ I(outside + shift)",
    ]
    for formula in formulas + ["life (h) ~ `oven temp`"] * (engine == "formulaic"):
        results = cm.Weibull.from_formula(formula, frame, status="status").fit()
        assert_allclose(results.params, wanted)
        assert_allclose(results.predict(frame.assign(outside=outside)), results.fittedvalues)
    dropped = weibull_of_motors("time ~ temp + rig", drop_cols=["rig"]).fit()
    assert_allclose(dropped.predict(motors()), results.fittedvalues)


def test_the_callers_data_is_neither_changed_nor_shared(engine):
    frame = motors().astype({"time": float, "temp": float})
    time, exog = (frame.time.to_numpy().copy(), np.column_stack([np.ones(40), frame.temp]))
    time.flags.writeable = False
    models = [
        cm.Weibull(time, exog, right=5000),
        cm.Weibull.from_formula("time ~ center(temp)", frame, right=5000),
    ]
    assert frame.equals(motors().astype({"time": float, "temp": float}))
    before = [model.fit() for model in models]
    exog[:] = 0
    frame.loc[:, ["time", "temp"]] = 1.0
    for model, results in zip(models, before, strict=True):
        assert_allclose(model.fit().params, results.params)
    assert_allclose(before[1].predict(motors()), before[0].fittedvalues)


def test_datasets():
    sizes = {
        "air_conditioning": 30,
        "cracks": 8,
        "genfan": 70,
        "ifluid": 41,
        "imotor": 40,
        "tobin": 20,
        "turbine": 11,
    }
    for name, size in sizes.items():
        load = getattr(cm.datasets, f"load_{name}")
        assert len(load()) == size
        assert "Source" in load.__doc__
        assert all(f"``{column}``" in load.__doc__ for column in load())


def test_covariates_of_text(engine):
    frame = motors().assign(text=motors().temp.astype(str), holed=["", " "] + ["a", "b"] * 19)
    with pytest.warns(ValueWarning, match="numbers as text"):
        cm.Weibull.from_formula("time ~ text", frame)
    assert cm.Weibull.from_formula("time ~ C(text)", frame).nparams == 5
    results = cm.Weibull.from_formula("time ~ holed", frame).fit()
    assert (results.nobs, results.predict(frame).isna().sum()) == (38, 2)

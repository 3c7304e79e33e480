"""Censoring as people really code it, and sheets as people really save them."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import censoredmodels as cm

READINGS = np.array([0.7, 0.7, 0.7, 0.9, 1.3, 2.2, 3.3, 3.3])
BELOW, ABOVE = READINGS == 0.7, READINGS == 3.3
MARKED = cm.Normal(["<0.7", "<0.7", "<0.7", 0.9, 1.3, 2.2, ">3.3", ">3.3"]).fit().params


@pytest.mark.parametrize("error", [-1e-7, -3e-16, 3e-16, 1e-7])
def test_a_value_at_its_limit_up_to_rounding_is_censored(error):
    results = cm.Normal(READINGS * (1 + error), left=0.7, right=3.3).fit()
    assert_allclose(results.params, MARKED, rtol=1e-6)


def test_rounding_in_single_precision_and_at_zero():
    far = cm.Normal((READINGS + 5000).astype(np.float32), left=5000.7, right=5003.3)
    at_zero = cm.Normal(READINGS - 0.7 + 1e-16, left=0, right=2.6)
    for model in (far, at_zero):
        assert model._record.outline.counts == [3, 2, 3, 0]


def test_values_that_really_differ_from_the_limit_stay_exact():
    assert cm.Normal([0.70001, 0.9, 1.3], left=0.7)._record.outline.counts[0] == 3
    assert (
        cm.Normal(1.7e9 + np.array([1, 20, 300, 4000]), left=1.7e9)._record.outline.counts[0] == 4
    )
    assert cm.LogNormal([2e-9, 1e-3, 1e6], left=1e-9)._record.outline.counts[0] == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"status": ~BELOW, "left": 0.7}, "leave it out: left= is enough"),
        ({"status": ~BELOW, "left": 0.8}, "rows 0, 1, 2"),
        ({"status": np.where(ABOVE, "left", "exact"), "right": 3.3}, "right= is enough"),
        ({"left": BELOW}, 'status=np.where(flag, "left", "exact")'),
        ({"right": pd.array([None, *ABOVE[1:]], dtype="boolean")}, 'True: "censored"'),
        ({"right": ABOVE}, '"censored", "failed"'),
        ({"left": True}, "holds True and False"),
    ],
)
def test_limits_that_cannot_be_meant(arguments, message):
    with pytest.raises(cm.DataError, match=re.escape(message)):
        cm.Normal(READINGS, **arguments)


def test_a_status_that_agrees_with_the_limits():
    assert_allclose(cm.Normal(READINGS, status=~ABOVE, left=0.7).fit().params, MARKED)
    early = cm.Weibull([2, 3, 8, 9], status=[0, 1, 1, 1], left=5).fit()
    assert_allclose(early.params, cm.Weibull(["2+", "<5", 8, 9]).fit().params)


@pytest.mark.parametrize(
    "name",
    [
        "CNSR",
        "cens",
        "nondetect",
        "Non-Detect",
        "BDL",
        "left_censored",
        "isCensored",
        "ND",
        "censor",
        "is_censored",
    ],
)
def test_a_flag_that_means_censored(name):
    frame = pd.DataFrame({"y": READINGS, name: BELOW.astype(int)})
    with pytest.warns(ValueWarning, match="read as failed") as caught:
        cm.Normal.from_formula("y ~ 1", frame, status=name)
    advised = re.search(r"status=(np.where\(.*?\));", str(caught[0].message))[1]
    status = eval(advised, {"np": np, "df": frame})
    assert_allclose(cm.Normal(READINGS, status=status, right=3.3).fit().params, MARKED)


@pytest.mark.parametrize(
    "name", ["uncensored", "not_censored", "detected", "licensed", "end", "censrec", "census"]
)
def test_other_names_are_not_doubted(name):
    assert cm.Normal(READINGS, status=pd.Series(~ABOVE, name=name))._record.outline.counts[1] == 2


@pytest.mark.parametrize("argument", ["status", "freq_weights", "removals", "left", "entry"])
def test_a_blank_in_how_a_row_is_censored_is_warned_of(argument):
    frame = pd.DataFrame({"y": READINGS + 1, "column": np.where(ABOVE, np.nan, 1)})
    frame.loc[8] = np.nan
    with pytest.warns(ValueWarning, match=f"2 rows were dropped because {argument} is blank"):
        cm.Normal.from_formula("y ~ 1", frame, **{argument: "column"})


def test_censored_rows_without_a_value(engine):
    frame = pd.DataFrame(
        {"y": np.where(BELOW, np.nan, READINGS), "s": np.where(BELOW, "left", "exact")}
    )
    used = cm.Normal.from_formula("y ~ 1", frame, status="s", left=0.7, right=3.3)
    assert_allclose(used.fit().params, MARKED)
    for status in ("s", ~BELOW):
        with pytest.warns(ValueWarning, match="3 rows were dropped because they are censored"):
            cm.Normal.from_formula("y ~ 1", frame, status=status)


def test_a_left_side_that_makes_nan(engine):
    frame = pd.DataFrame({"y": [*(READINGS - 0.8), np.nan]})
    with pytest.warns(ValueWarning, match="3 rows were dropped because the left side"):
        cm.Normal.from_formula("np.log(y) ~ 1", frame, left=-3)


SHEET = """hours,status,volts,site
12.5,F,1.5,North
30,F,1.5,South
45.5,S,2.5,North
80,F,2.5,South
61,F,3.5,North
120,S,3.5,South
150,F,4.5,North
99,F,4.5,South
"""


def fit_of_sheet(text):
    data = pd.read_csv(io.BytesIO(text.encode()))
    return cm.Weibull.from_formula("hours ~ volts + site", data, status="status").fit().llf


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + SHEET.replace("\n", "\r\n"),
        SHEET + ",,,\n\n,,,\n",
        SHEET.replace(",F,", ", f ,"),
        SHEET.replace("\n", ",,\n"),
    ],
    ids=range(4),
)
def test_sheets_that_give_the_clean_result(text):
    assert_allclose(fit_of_sheet(text), fit_of_sheet(SHEET))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SHEET.replace(",", ";"), "sep=';'"),
        (SHEET.replace(",", ";").replace(".", ","), "sep=';'"),
        (SHEET.replace(",", "\t"), r"sep='\t'"),
        ("Life test 7\n" + SHEET, "skiprows="),
        ("Life test 7,,,\n,,,\n" + SHEET, "skiprows="),
        (SHEET.replace("hours", "Hours"), "'Hours' only in case"),
        (SHEET.replace(",", ", "), "' status' only in case, spaces"),
        (SHEET.split("\n", 1)[1], "names="),
        (SHEET + SHEET, "header is repeated"),
        (SHEET + "Total,,,\n", "totals"),
        (SHEET.replace("12.5", '"12,5"'), 'decimal=","'),
        (SHEET.replace("h\n", "h,\n"), "index_col=False"),
    ],
    ids=range(12),
)
def test_sheets_that_get_their_cause_named(text, cause):
    with pytest.raises(cm.DataError, match=re.escape(cause)):
        fit_of_sheet(text)

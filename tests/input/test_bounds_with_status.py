"""Two bounds beside a status, as tables of inspections are published."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

import censoredmodels as cm

TUBES = pd.DataFrame(
    [
        (1, 1, "Left", 2),
        (1, 2, "Interval", 3),
        (2, 4, "interval censored", 4),
        (2.5, 2.5, "Failed", 1),
        (3, 3, "Right", 40),
        (4, 4, "Right", 25),
    ],
    columns=["lower", "upper", "event", "count"],
)


def fit(table, family=cm.Weibull):
    formula = "Interval(lower, upper) ~ 1"
    return family.from_formula(formula, table, status="event", freq_weights="count").fit()


def test_a_repeated_bound_is_censored_as_the_status_says():
    results = fit(TUBES)
    life = stats.weibull_min(results.natural_params["shape"], scale=results.natural_params["scale"])
    chances = [*np.diff(life.cdf([0, 1, 2, 4])), life.pdf(2.5), life.sf(3), life.sf(4)]
    assert results.llf == pytest.approx(TUBES["count"] @ np.log(chances), rel=1e-12)
    model = results.model
    assert cm.Weibull(model.endog, **model._get_init_kwds()).fit().llf == pytest.approx(results.llf)
    assert pickle.loads(pickle.dumps(model)).fit().llf == pytest.approx(results.llf)


@pytest.mark.parametrize("family", [cm.Weibull, cm.Normal])
@pytest.mark.parametrize(
    "change",
    [
        {"lower": [None, 1, 2, 2.5, 3, 4], "upper": [1, 2, 4, 2.5, None, np.inf]},
        {"lower": [0, 1, 2, 2.5, 3, 4]},
        {"lower": [None, 1, 2, 2.5, 3, 4], "event": list("FFFFSS")},
        {"lower": [None, 1, 2, 2.5, 3, 4], "event": [1, 1, 1, 1, 0, 0]},
    ],
)
def test_other_spellings_are_the_same_data(change, family):
    assert fit(TUBES.assign(**change), family).llf == pytest.approx(fit(TUBES, family).llf)


def test_no_interval_need_be_left():
    table = TUBES.iloc[[0, 3, 4]].assign(lower=[0, 2.5, 3])
    marked = cm.Weibull(["<1", "2.5", "3+"], freq_weights=table["count"].to_numpy()).fit()
    assert fit(table).llf == pytest.approx(marked.llf)


def test_rows_without_bounds_or_status_are_missing():
    table = TUBES.astype({"lower": float, "event": object})
    table.loc[6] = [np.nan, np.nan, "Interval", 1]
    table.loc[7] = [1, 2, None, 1]
    with pytest.warns(ValueWarning, match="status is blank: row 7"):
        assert fit(table).llf == pytest.approx(fit(TUBES).llf)


@pytest.mark.parametrize(
    ("bounds", "status", "message"),
    [
        ((1, 2), "right", "right censored.*row 1.*entry="),
        ((None, 2), "right", "right censored.*row 1"),
        ((1, 2), "left", "left censored.*row 1"),
        ((1, None), "left", "left censored.*row 1"),
        ((2, 2), "interval", "equal or one is open.*row 1"),
        ((2, None), "interval", "equal or one is open.*row 1"),
        ((2, None), "failed", "no upper bound.*row 1"),
        ((1, 2), "Exact", "bounds differ.*row 1"),
    ],
)
def test_bounds_that_contradict_their_status_are_refused(bounds, status, message):
    with pytest.raises(cm.DataError, match=message):
        cm.Weibull([(1, 1), bounds], status=["failed", status])


def test_an_interval_needs_two_bounds():
    with pytest.raises(cm.DataError, match=r"row 1.*Interval\(lower, upper\)"):
        cm.Weibull([1, 2, 3], status=["failed", "interval", "right"])

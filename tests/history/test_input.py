"""The ways to give a history, and the errors for a bad one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censoredmodels as cm

from .support import STEPS, by_unit_and_step, fit, lives, step_stress

DATA = step_stress().assign(unit=np.arange(40), w=np.resize([0.0, 1.0, 3.0], 40))
COPIES = DATA[["unit"]].merge(STEPS, how="cross")


@pytest.mark.parametrize(
    ("steps", "on", "message"),
    [
        (STEPS.assign(start=[1, 4, 7]), None, "does not start at time 0"),
        (STEPS.assign(start=[-1, 0, 7]), None, "does not start at time 0"),
        (COPIES.drop(index=9), "unit", "history of unit 3 does not start at time 0"),
        (STEPS.assign(start=[0, 4, 4]), None, "repeats a time"),
        (COPIES, None, "name their column as on="),
        (STEPS.assign(start=[0, np.nan, 7]), None, "'start' is blank in row 1"),
        (STEPS.assign(start=[0, 4, np.inf]), None, "'start' is infinite"),
        (STEPS.assign(start=pd.to_timedelta([0, 4, 7], "h")), None, "timedeltas"),
        (STEPS.assign(x=[np.nan, 1, 2]), None, "'x' is blank in row 0"),
        (STEPS.assign(x=[0, 1, None]), None, "'x' is blank in row 2"),
        (STEPS.assign(x=["low", " ", "high"]), None, "'x' is blank in row 1"),
        (STEPS.assign(x=[0, 1, np.inf]), None, "not finite in the history"),
        (COPIES.assign(unit=COPIES.unit.where(COPIES.index != 4)), "unit", "'unit' is blank"),
        (COPIES[COPIES.unit != 5], "unit", "no steps for the unit in row 5"),
        (COPIES.rename(columns={"unit": "id"}), "id", "the data has no such column"),
        (STEPS, "unit", "steps has no such column"),
        (STEPS.rename(columns={"start": "from"}), None, "no column 'start'"),
        (STEPS.iloc[:0], None, "no rows"),
        (STEPS.assign(start=[0, 40, 70]), None, "cannot be told from age"),
    ],
)
def test_bad_steps_are_named(steps, on, message):
    with pytest.raises(cm.DataError, match=message):
        fit(DATA, steps=steps, on=on)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"formula": "time ~ np.log(x)"}, r"'np.log\(x\)' is not finite in the history"),
        ({"scale_formula": "~ x"}, "can act only on the location"),
        ({"family": cm.Gamma, "ancillary": {"shape": "~ x"}}, "can act only on the location"),
        ({"threshold": True}, "cannot be combined with a threshold"),
        ({"family": cm.Normal}, "covariates stretch time"),
        ({"family": cm.GompertzPH}, "covariates stretch time"),
        ({"family": cm.royston_parmar(1)}, "covariates stretch time"),
        ({"family": cm.competing({"a": cm.Weibull, "b": cm.Weibull})}, "takes no history="),
        ({"random_intercept": "w"}, "covariates that change"),
    ],
)
def test_models_that_exposure_does_not_define_are_refused(arguments, message):
    with pytest.raises(cm.DataError, match=message):
        fit(DATA, **arguments)


def test_a_frame_is_no_history():
    with pytest.raises(cm.DataError, match=r"history=cm.History\(steps"):
        cm.Weibull.from_formula("time ~ x", DATA, history=STEPS)


@pytest.mark.parametrize("step", [(0, 4), (4, 7), (7, 9)])
def test_failures_in_one_step_cannot_tell_stress_from_age(step):
    data = DATA.assign(failed=DATA.failed & DATA.time.between(*step))
    with pytest.raises(cm.EstimationError, match="'x' cannot be told from that of age"):
        fit(data)


def test_units_with_other_pasts_can_tell_them_apart():
    rng = np.random.default_rng(0)
    late = STEPS.iloc[[0, 2]]
    profiles = {"early": late.assign(start=[0, 5.0]), "late": late}
    parts = [
        pd.DataFrame({"time": lives(rng, 8000, steps), "profile": name})
        for name, steps in profiles.items()
    ]
    # Only what comes after the last change is seen, so every failure is at one stress.
    data = pd.concat(parts).query("time > 7").assign(failed=True)
    steps = pd.concat(profiles, names=["profile", None])
    results = fit(data, steps=steps, on="profile", entry=7.0)
    assert abs(results.params["x"] + 0.7) < 3 * results.bse["x"] < 0.6


def test_only_covariates_are_read_from_the_steps():
    steps = by_unit_and_step(DATA)
    last = steps.groupby("unit").last().reset_index()
    assert {"time", "failed", "x"} <= set(steps) & set(last)
    assert_allclose(fit(last, steps=steps, on="unit").params, fit(DATA).params, atol=1e-9)


def test_a_row_for_each_step_is_not_the_data():
    steps = by_unit_and_step(DATA)
    with pytest.raises(cm.DataError, match="takes one for each unit"):
        fit(steps, steps=steps, on="unit")
    last = steps[::-1].sort_values("start").groupby("unit").last()
    assert_allclose(fit(last, steps=steps, on="unit").llf, fit(DATA).llf)


def test_terms_learn_from_every_step():
    named = STEPS.assign(x=["low", "middle", "high"])
    by_level = fit(DATA, "time ~ C(x, Treatment('middle'))", named)
    curved = fit(DATA, "time ~ standardize(x) + I(x**2)")
    assert_allclose(by_level.llf, curved.llf)
    assert_allclose(by_level.predict({"x": ["high"]}), curved.predict({"x": [2.0]}), rtol=1e-6)
    assert list(by_level.ratios().index) == by_level.model.exog_names[1:3]


def test_one_step_is_the_ordinary_fit_even_for_uneven_profiles():
    steps = pd.DataFrame({"w": [0.0, 1.0, 3.0], "start": 0, "x": [1.0, 2.0, 7.0]})
    data = DATA.iloc[[*range(40), 0, 0, 3, 3]]
    found = fit(data, "time ~ center(x)", steps, on="w")
    wanted = cm.Weibull.from_formula("time ~ center(x)", data.merge(steps), status="failed").fit()
    assert_allclose(found.params, wanted.params, rtol=1e-10)


def test_rows_that_are_left_out_need_no_steps_and_spoil_none():
    data = DATA.assign(unit=DATA.unit.where(DATA.index != 2), w=DATA.w + 1)
    data.loc[[0, 1], "w"] = [-1.0, np.nan]
    options = {"formula": "time ~ x + np.log(w)", "on": "unit"}
    found = fit(data, steps=COPIES[COPIES.unit < 39], subset=data.index < 39, **options)
    wanted = fit(data.iloc[3:39], steps=COPIES, **options)
    assert found.nobs == 36
    assert_allclose(found.params, wanted.params, atol=1e-9)
    pd.testing.assert_series_equal(found.predict(), wanted.predict())


def test_a_ready_matrix():
    wanted = fit(DATA, "time ~ w + x")
    exog = DATA[["w", "unit"]].assign(const=1.0)[["const", "w", "unit"]]
    history = cm.History(COPIES, on="unit")
    model = cm.Weibull(DATA.time, exog, status=DATA.failed, history=history)
    assert model.exog_names == ["const", "w", "x", "log_sigma"]
    assert_allclose(model.fit().params, wanted.params, atol=1e-9)

    again = cm.Weibull(model.endog, model.exog, **model._get_init_kwds())
    assert_allclose(again.fit().params, wanted.params, atol=1e-9)

    time = [np.nan, *DATA.time]
    shared = cm.Weibull(time, status=[1, *DATA.failed], history=cm.History(STEPS), missing="drop")
    assert_allclose(shared.fit().params, fit(DATA).params, atol=1e-9)


def test_a_history_keeps_its_own_copy():
    steps = STEPS.copy()
    history = cm.History(steps)
    steps.loc[1, "x"] = 9.0
    assert history.steps.x.tolist() == [0, 1, 2]

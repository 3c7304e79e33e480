import io
import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib import load_pickle
from statsmodels.tools.sm_exceptions import ValueWarning

import censoredmodels as cm

from .every_model import FAMILIES, WIDER
from .support import REFERENCE, motors, weibull_of_motors

NEW = pd.DataFrame({"temp": [130, 160], "batch": ["c", "a"], "hot": [False, False]})


def arrhenius(celsius):
    return 11605 / (celsius + 273.15)


def saved_and_loaded(results, **options):
    file = io.BytesIO()
    results.save(file, **options)
    file.seek(0)
    return cm.CensoredResults.load(file)


def test_format_1_regression_still_opens():
    # Saved from weibull_of_motors("time ~ center(temp) + batch", scale_formula="~ hot")
    # with clusters by rig. Never write this file again: it stands for users' files.
    loaded = load_pickle(REFERENCE / "format_1_regression.pickle")
    fresh = weibull_of_motors("time ~ center(temp) + batch", scale_formula="~ hot").fit(
        cov_type="cluster", cov_kwds={"groups": "rig"}
    )
    assert str(loaded.summary()) == str(fresh.summary())
    assert_allclose(loaded.get_prediction(NEW).conf_int(), fresh.get_prediction(NEW).conf_int())
    assert_allclose(loaded.model.fit().params, fresh.params)
    assert_allclose(loaded.residuals()["deviance"], fresh.residuals()["deviance"])
    assert_allclose(loaded.wald_test_terms().table, fresh.wald_test_terms().table)


def test_format_1_life_test_still_opens():
    whole, bare = load_pickle(REFERENCE / "format_1_life_test.pickle")
    times, scheme = (
        [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35],
        cm.ProgressiveTypeII("2*0,3,0,3,2*0,5"),
    )
    fresh = cm.Weibull(times, scheme=scheme).fit("rank", positions="median")
    assert whole.model.scheme == bare.model.scheme == scheme
    assert_allclose(whole.conf_int(method="exact"), fresh.conf_int(method="exact"))
    assert_allclose(bare.natural_params, fresh.natural_params)
    assert_allclose(bare.bse, fresh.bse, rtol=0.1)


def format_2_fits():
    """One for each thing that format 2 holds and format 1 did not."""
    data, scheme = motors(), cm.AdaptiveProgressive("2*0,3,0,3,2*0,5", time=2)
    lives = 20 + 9 * (-np.log(np.arange(1, 41) / 41)) ** 0.4
    data = data.assign(life=lives[np.arange(40) * 7 % 40], weight=1 + data.rig / 4)
    models = [
        cm.Weibull.from_formula("life ~ temp", data, threshold=True, right=31),
        cm.Gamma.from_formula("life ~ temp", data, ancillary={"shape": "~ hot"}),
        cm.Normal.from_formula("life ~ center(temp)", data, left=23, right_truncation=36),
        cm.family("fatiguelife").from_formula("time ~ cm.arrhenius(temp)", data, status="status"),
        cm.Weibull.from_formula("time ~ temp", data, status="status", sampling_weights="weight"),
        cm.Weibull([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35], scheme=scheme),
    ]
    return [model.fit() for model in models]


def test_format_2_still_opens():
    # Saved from format_2_fits(). Never write this file again.
    saved = load_pickle(REFERENCE / "format_2.pickle")
    for loaded, fresh in zip(saved, format_2_fits(), strict=True):
        assert type(loaded.model) is type(fresh.model)
        assert list(loaded.model.exog_names) == list(fresh.model.exog_names)
        assert_allclose(loaded.cov_params(), fresh.cov_params(), rtol=1e-4)
        assert_allclose(loaded.model.fit().params, fresh.params, rtol=1e-5)
        assert_allclose(loaded.residuals()["cox_snell"], fresh.residuals()["cox_snell"], rtol=1e-4)
        first, second = (r.get_prediction(NEW, "median").conf_int() for r in (loaded, fresh))
        assert_allclose(first, second, rtol=1e-5)
    assert (saved[2].predict(NEW, which="observed_mean") > saved[2].predict(NEW)).all()


def format_3_fits():
    """One for each model that format 3 holds and format 2 could not."""
    models = [WIDER[name]("time ~ x", 60) for name in WIDER if name != "threshold"]
    models.append(FAMILIES["GompertzPH"]("time ~ x", 60))
    return [model.fit() for model in models]


def test_format_3_still_opens():
    # Saved from format_3_fits(), with their data and then without. Never write this file again.
    whole, bare = load_pickle(REFERENCE / "format_3.pickle")
    new = pd.DataFrame({"x": [0.2, 0.9]})
    for loaded, without_data, fresh in zip(whole, bare, format_3_fits(), strict=True):
        assert type(loaded.model) is type(fresh.model)
        assert_allclose(loaded.model.fit().params, fresh.params, rtol=1e-5)
        assert_allclose(loaded.residuals()["cox_snell"], fresh.residuals()["cox_snell"], rtol=1e-4)
        wanted = fresh.get_prediction(new, "sf", t=8).conf_int()
        for results in (loaded, without_data):
            assert list(results.params.index) == list(fresh.params.index)
            assert_allclose(results.get_prediction(new, "sf", t=8).conf_int(), wanted, rtol=1e-4)
            assert fresh.params.index[-1] in str(results.summary())


def test_limits_are_saved_for_the_rows_that_are_kept():
    model = cm.Normal([0, np.nan, 2, 3, 9], left=0, right=[5, 6, 7, 8, 9], missing="drop")
    limits = saved_and_loaded(model.fit()).model._record.table.limits
    assert {side: list(values) for side, values in limits.items()} == {
        "left": [0, 0, 0, 0],
        "right": [5, 7, 8, 9],
    }
    assert cm.Normal([1, 2, 4])._record.table.limits == {}


def test_format_1_knows_only_that_there_were_limits():
    model = cm.Normal([0, 2, 3, 9], left=0)
    state = model.__getstate__() | {"format_version": 1}
    del state["table"]["limits"]
    loaded = object.__new__(cm.Normal)
    loaded.__setstate__(state)
    assert (loaded._record.table.limits, loaded._record.table.has_limits) == ({}, True)
    assert_allclose(loaded.fit().params, model.fit().params)


def test_a_saved_fit_names_only_public_classes(engine):
    life_test = cm.Weibull([1, 2, 4], scheme=cm.HybridTypeI(5, 4, 6)).fit("lse", positions="hazen")
    for results in (weibull_of_motors("time ~ center(temp) + batch").fit(), life_test):
        saved = pickle.dumps(results, protocol=2)
        texts = {str(argument) for _, argument, _ in pickletools.genops(saved)}
        assert {text for text in texts if text.startswith("censoredmodels")} == {
            f"censoredmodels:{n}" for n in ("CensoredResults", "CensoredResultsWrapper", "Weibull")
        }


def test_a_newer_format_is_refused():
    state = weibull_of_motors().fit()._results.__getstate__()
    with pytest.raises(cm.DataError, match="Upgrade"):
        object.__new__(cm.CensoredResults).__setstate__({**state, "format_version": 99})


@pytest.mark.parametrize("remove_data", [False, True])
def test_round_trip_with_the_callers_function(engine, remove_data):
    results = cm.Weibull.from_formula(
        "time ~ arrhenius(temp) + batch", motors(), status="status"
    ).fit()
    text, predicted, llr = str(results.summary()), results.predict(NEW), results.llr
    loaded = saved_and_loaded(results, remove_data=remove_data)
    assert str(loaded.summary()) == text
    assert_allclose(loaded.predict(NEW), predicted)
    assert (loaded.llr, loaded.model.endog is None) == (llr, remove_data)
    assert loaded.wald_test_terms().table.loc["batch", "df_constraint"] == 2


def test_a_function_that_cannot_be_saved_costs_only_the_formula():
    environment = {"kelvin": lambda celsius: celsius + 273.15}
    results = weibull_of_motors("time ~ kelvin(temp)", eval_env=environment).fit()
    with pytest.warns(ValueWarning, match="kelvin"):
        loaded = saved_and_loaded(results)
    assert_allclose(loaded.fittedvalues, results.fittedvalues)
    assert_allclose(loaded.predict([[1, 403.15]], transform=False), results.predict(NEW[:1]))
    with pytest.raises(cm.DataError, match="kelvin"):
        loaded.predict(NEW)


def test_remove_data_frees_the_rows_and_spares_other_results(engine):
    data = pd.concat([motors()] * 200, ignore_index=True)
    model = cm.Weibull.from_formula("time ~ center(rig * temp) + batch", data, status="status")
    results, sibling = model.fit(), model.fit()
    new = NEW.assign(rig=2)
    predicted = results.predict(new)
    results.remove_data()
    assert len(pickle.dumps(results)) < len(pickle.dumps(sibling)) / 50
    assert_allclose(results.predict(new), predicted)
    assert len(sibling.resid) == 8000
    assert len(cm.compare([results, sibling])) == 2
    with pytest.raises(cm.EstimationError, match="remove_data"):
        results.conf_int(method="profile")
    # The centre was learnt from rows that are gone, so it must not be guessed.
    with pytest.raises(cm.DataError, match="transform=False"):
        saved_and_loaded(results).predict(new)
    assert np.isfinite(saved_and_loaded(results).bse).all()

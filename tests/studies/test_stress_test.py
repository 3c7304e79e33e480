"""A StressTest, and the one form in which a study sees it or a scheme."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import censoredmodels as cm
from censoredmodels._likelihood.choice import likelihood_of
from censoredmodels._studies.designs import design_of

FORMULA = "~ np.log(volts)"
VOLTS = {"volts": [2.0, 4.0]}
TRUTH = {"Intercept": 5.0, "np.log(volts)": -2.0, "shape": 2.0}
USE = {"volts": 1}
SCHEMES = {
    "clocks": [cm.TypeI(30, 30), cm.HybridTypeI(12, 8, 10)],
    "counts": [cm.ProgressiveTypeII([3, 0, 0, 4]), cm.TypeII(10, 6)],
    "mixed": [cm.ProgressiveTypeI(30, [15, 40], [5]), cm.MultiplyTypeII(12, [2, 3, 7, 9])],
}


def design(schemes, truth=TRUTH, fixed=None, use=USE):
    return design_of(cm.Weibull, truth, cm.StressTest(FORMULA, VOLTS, schemes), fixed, use, 10)


@pytest.mark.parametrize("method", ["mle", "rank", "amle"])
@pytest.mark.parametrize("name", [*SCHEMES, "one scheme"])
def test_a_batch_is_estimated_as_its_ordinary_models_are(name, method):
    if name in SCHEMES:
        study = design(SCHEMES[name])
    else:
        study = design_of(cm.Weibull, {"shape": 2, "scale": 9}, cm.TypeI(20, 8), None, None, 10)
    batch = study.sampler(3, np.random.default_rng(1))
    estimates = study.estimator({"method": method})(likelihood_of(study.spec, batch)).or_nan()
    for sample, params in enumerate(estimates):
        results = study.model(batch, sample).fit(method)
        np.testing.assert_allclose(params, results.params, rtol=1e-6)
        assert results._fit.model.conditions.count_driven == study.conditions.count_driven
        median = results.predict(study.exog_at_use(), which="quantile", q=0.5)
        np.testing.assert_allclose(study.setting(params).life().quantile(0.5), median, rtol=1e-5)


def test_each_level_has_its_own_lives_and_units():
    batch = design([cm.TypeI(30, 30), cm.TypeI(10, 10)]).sampler(2000, np.random.default_rng(2))
    for volts, n, time in ((2, 30, 30), (4, 10, 10)):
        at_level = np.isclose(batch.design.matrix[:, 1], np.log(volts))
        assert (batch.counts @ at_level == n).all()
        failures = batch.counts @ (at_level & ~batch.running)
        wanted = n * stats.weibull_min(2, scale=np.exp(5) / volts**2).cdf(time)
        assert abs(failures.mean() - wanted) < 4 * stats.sem(failures)


def test_the_truth_may_be_a_fits_params_and_may_differ_from_fixed():
    params = pd.Series({"Intercept": 5.0, "np.log( volts )": -2.0, "log_sigma": np.log(0.5)})
    study = design(cm.Complete(5), params)
    assert {r.parameter.name: r.truth for r in study.reported} == pytest.approx(TRUTH)
    wrong = design(cm.Complete(5), fixed={"shape": 1})
    assert wrong.params.tolist() == [5, -2]
    assert wrong.true_setting().life().quantile(0.5) == pytest.approx(np.exp(5) * np.log(2) ** 0.5)
    assert wrong.setting(wrong.params).life().quantile(0.5) == pytest.approx(np.exp(5) * np.log(2))


def test_it_is_a_value():
    settings = pd.DataFrame({"temp": [80, 120, 120], "lot": ["a", "a", "b"]})
    test = cm.StressTest("days ~ cm.arrhenius(temp) + lot", settings, cm.TypeI(10, 5))
    settings.loc[0, "temp"] = 0
    assert test.n == 30 and test.settings.temp.tolist() == [80, 120, 120]
    assert pickle.loads(pickle.dumps(test)) == test
    assert eval(repr(test), {**vars(cm), "cm": cm}) == test
    assert test != cm.StressTest(test.formula, test.settings, cm.TypeI(10, 6))


@pytest.mark.parametrize(
    ("formula", "settings", "schemes", "message"),
    [
        (FORMULA, VOLTS, [cm.Complete(5)], "2 rows, but schemes has 1"),
        (FORMULA, VOLTS, [5, 5], "schemes must be a list"),
        (FORMULA, {"volts": []}, [], "no rows"),
        (FORMULA, {"volts": [2, 2]}, cm.Complete(5), "different settings; got 1"),
        (FORMULA, {"volts": [2, None]}, cm.Complete(5), "no value in row 1"),
        (FORMULA, {"volts": [2, 0]}, cm.Complete(5), "not finite in row 1"),
        (FORMULA, {"kv": [2, 4]}, cm.Complete(5), "volts"),
        ("a + b", {"a": [1, 2, 3], "b": [2, 4, 6]}, cm.Complete(5), "collinear"),
        ("center(volts)", VOLTS, cm.Complete(5), "fixed numbers"),
        ("I(volts - volts.min())", VOLTS, cm.Complete(5), "fixed numbers"),
        (None, VOLTS, cm.Complete(5), "must be text"),
    ],
)
def test_a_bad_test_is_refused(formula, settings, schemes, message):
    with pytest.raises(cm.DataError, match=message):
        cm.StressTest(formula, settings, schemes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"truth": {"scale": 9, "shape": 2}}, "lacks 'Intercept'.*'np.log\\(volts\\)'"),
        ({"truth": TRUTH | {"scale": 9}}, "names 'scale'"),
        ({"truth": TRUTH | {"log_sigma": 0}}, "names 'log_sigma'"),
        ({"truth": {"Intercept": 5, "np.log(volts)": -2}}, "lacks 'shape'"),
        ({"fixed": {"scale": 9}}, "the formula gives"),
        ({"use": {"volts": [1, 2]}}, "one row"),
        ({"use": {"volts": 0}}, "no finite value at use"),
    ],
)
def test_bad_arguments_of_a_study_are_refused(arguments, message):
    with pytest.raises(cm.DataError, match=message):
        design(cm.Complete(5), **arguments)

"""A plan's information, for any kind of life, against the curvature in one huge test."""

import numpy as np
import pytest
from scipy import linalg

import censoredmodels as cm
from censoredmodels._numeric import quiet
from censoredmodels._studies.designs import design_of
from censoredmodels.planning import best_stresses, evaluate

LINE = {"Intercept": 3.0, "x": -2.0}
USE = {"x": 0}
CURED = LINE | {"shape": 2, "cure": 0.3}
MODELS = {
    "gamma": (cm.Gamma, LINE | {"shape": 3}),
    "threshold": (cm.LogNormal, LINE | {"sigma": 0.5, "threshold": 2}),
    "cure": (cm.Weibull, CURED),
    "rising hazard": (cm.GompertzPH, LINE | {"growth": 0.2}),
    "fading hazard": (cm.GompertzPH, LINE | {"growth": -0.2}),
    "spline": (cm.royston_parmar([1, 4, 10]), LINE | {"slope": 1.5, "bend1": 0.1}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_information_and_se_are_those_of_a_huge_test(name):
    model, truth = MODELS[name]
    schemes = [cm.TypeI(60_000, 12), cm.ProgressiveTypeI(40_000, [4, 9], [3000])]
    test = cm.StressTest("x", {"x": [0.4, 1]}, schemes)
    plan = evaluate(model, truth, test, use=USE)
    design = quiet(design_of)(model, truth, test, None, USE, 1)
    batch = quiet(design.sampler.__call__)(1, np.random.default_rng(0))
    sample = design.model(batch, 0)
    assert list(plan.information) == sample.exog_names

    # Means over tens of thousands of failures are within a percent or two.
    observed = sample.information(design.params)
    unit = np.sqrt(np.outer(np.diag(observed), np.diag(observed)))
    np.testing.assert_allclose(plan.information / unit, observed / unit, atol=0.03)
    at_level = batch.design.matrix[:, 1] == np.array([[0.4], [1]])
    failures = (at_level & ~batch.running) @ batch.counts[0]
    np.testing.assert_allclose(plan.expected_failures, failures, atol=4 * np.sqrt(failures.max()))

    def log_b10(params):
        return np.log(sample.predict(params, [[1, 0]], "quantile", q=0.1)[0])

    steps = 1e-5 * np.eye(len(design.params))
    gradient = [(log_b10(design.params + x) - log_b10(design.params - x)) / 2e-5 for x in steps]
    assert plan.se**2 == pytest.approx(gradient @ np.linalg.solve(plan.information, gradient), 1e-4)


def test_lives_that_may_never_end_need_a_clock():
    test = cm.StressTest("x", {"x": [0.4, 1]}, [cm.TypeI(50, 12), cm.TypeII(50, 10)])
    with pytest.raises(cm.EstimationError, match="a clock stops"):
        evaluate(cm.Weibull, CURED, test, use=USE)
    with pytest.raises(cm.EstimationError, match="a clock stops"):
        best_stresses(cm.GompertzPH, LINE | {"growth": -0.2}, "x", USE, {"x": 1}, cm.Complete, 50)


def test_a_cured_share_may_be_named_as_in_params():
    test = cm.StressTest("x", {"x": [0.4, 1]}, cm.TypeI(50, 12))
    params = LINE | {"log_sigma": np.log(0.5), "logit_cure": np.log(3 / 7)}
    wanted = evaluate(cm.Weibull, CURED, test, use=USE).se
    assert evaluate(cm.Weibull, params, test, use=USE).se == pytest.approx(wanted)
    with pytest.raises(cm.EstimationError, match="never comes to fail"):
        evaluate(cm.Weibull, CURED, test, q=0.8, use=USE)


@pytest.mark.parametrize("scheme", [cm.TypeI(40, 30), cm.ProgressiveTypeI(40, [7, 8], [5])])
def test_a_test_that_outlasts_every_failure_sees_the_share_and_a_complete_sample(scheme):
    found = evaluate(cm.Weibull, {"scale": 1, "shape": 2, "cure": 0.3}, scheme)
    complete = evaluate(cm.Weibull, {"scale": 1, "shape": 2}, cm.Complete(28))
    wanted = linalg.block_diag(complete.information, 40 * 0.3 * 0.7)
    np.testing.assert_allclose(found.information, wanted, atol=1e-6)


def test_a_fading_hazard_has_told_all_once_it_has_died_away():
    truth = {"rate": 1, "growth": -0.5}
    long, endless = (evaluate(cm.GompertzPH, truth, cm.TypeI(40, time)) for time in (50, 500))
    np.testing.assert_allclose(endless.information, long.information, rtol=1e-6)

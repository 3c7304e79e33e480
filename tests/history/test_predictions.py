"""Predictions under a history, against the model written plainly."""

import pickle
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize
from statsmodels.tools.numdiff import approx_fprime

import censoredmodels as cm

from .support import BASELINES, STEPS, exposure, field, fit, step_stress, time_at

DUTY = pd.DataFrame({"start": [0.0, 1.0, 2.5, 3.0, 6.0], "x": [0.5, 2.0, -1.0, 1.5, 0.0]})


@cache
def shared():
    return fit()


@cache
def own_records():
    data, steps = field()
    history = cm.History(steps, on="unit")
    formula = "Interval(lower, upper) ~ x * w"
    return cm.Weibull.from_formula(formula, data, history=history, offset="known").fit()


class Plain:
    """The Weibull life of a unit that has these locations from these times on."""

    def __init__(self, start, location, log_sigma):
        self.start = np.asarray(start)
        self.location = np.asarray(location)
        self.law = BASELINES[cm.Weibull](log_sigma)

    @classmethod
    def of(cls, params, steps=DUTY):
        return cls(steps.start, params[0] + params[1] * steps.x, params[2])

    def sf(self, t):
        return self.law.sf(exposure(t, self.start, self.location))

    def pdf(self, t):
        rate = np.exp(-self.location[self.start < t][-1])
        return rate * self.law.pdf(exposure(t, self.start, self.location))

    def ppf(self, q):
        return time_at(self.law.ppf(q), self.start, self.location)

    def area(self, low=0.0, high=2000.0, weight=lambda t: 1.0):
        """Under the survival function, by Gauss's rule within each step."""
        edges = np.union1d(np.linspace(low**0.25, high**0.25, 9) ** 4, self.start.clip(low, high))
        pieces = pairwise(edges)
        return sum(
            integrate.fixed_quad(lambda t: weight(t) * self.sf(t), a, b, n=60)[0] for a, b in pieces
        )


QUESTIONS = [
    ({"which": "sf", "t": 2.7}, lambda life: life.sf(2.7)),
    ({"which": "cdf", "t": 7, "given": 2}, lambda life: 1 - life.sf(7) / life.sf(2)),
    ({"which": "pdf", "t": 3.0}, lambda life: life.pdf(3.0)),
    ({"which": "hazard", "t": 4}, lambda life: life.pdf(4) / life.sf(4)),
    ({"which": "cumhazard", "t": 4}, lambda life: -np.log(life.sf(4))),
    ({"which": "median"}, lambda life: life.ppf(0.5)),
    ({"which": "quantile", "q": 0.3, "given": 2}, lambda life: life.ppf(1 - 0.7 * life.sf(2))),
    ({"which": "linear"}, lambda life: np.log(life.ppf(1 - np.exp(-1)))),
    ({"which": "mean"}, lambda life: life.area()),
    ({"which": "mean", "given": 2.7}, lambda life: 2.7 + life.area(2.7) / life.sf(2.7)),
    ({"which": "restricted_mean", "t": 4}, lambda life: life.area(0, 4)),
    ({"which": "observed_mean", "left": 2, "right": 7}, lambda life: 2 + life.area(2, 7)),
    ({"which": "uncensored_prob", "left": 2, "right": 7}, lambda life: life.sf(2) - life.sf(7)),
    ({"which": lambda d: d.isf(0.1) / d.median()}, lambda life: life.ppf(0.9) / life.ppf(0.5)),
]


def assert_as_plain(results, found, plainly):
    """The value, and its error by the delta method."""
    params = results.params.to_numpy()
    assert_allclose(found.predicted, plainly(params), rtol=1e-6)
    gradient = approx_fprime(params, plainly, 1e-5, centered=True)
    assert_allclose(found.se, np.sqrt(gradient @ results.cov_params() @ gradient), rtol=1e-4)


@pytest.mark.parametrize(("question", "plainly"), QUESTIONS)
def test_every_kind_of_prediction_for_a_duty_cycle(question, plainly):
    found = shared().get_prediction(history=cm.History(DUTY), **question)
    assert_as_plain(shared(), found, lambda params: plainly(Plain.of(params)))
    lower, upper = found.conf_int()[0]
    assert lower < found.predicted[0] < upper


def test_new_covariates_are_constant_and_the_fitted_units_follow_their_own():
    results = shared()
    params = results.params.to_numpy()
    steady = Plain.of(params, pd.DataFrame({"start": [0.0], "x": [-0.5]}))
    assert_allclose(results.predict({"x": [-0.5]}, which="sf", t=8), steady.sf(8))
    one_step = cm.History({"start": 0, "x": -0.5})
    assert_allclose(results.predict(history=one_step, which="sf", t=8), steady.sf(8))
    assert_allclose(results.fittedvalues, np.full(40, Plain.of(params, STEPS).area()))


def test_own_records_with_an_interaction_and_an_offset():
    results = own_records()
    data, steps = field()
    b = results.params
    wanted = []
    for unit in data.itertuples():
        own = steps[steps.unit == unit.unit]
        location = b.Intercept + b.w * unit.w + (b.x + b["x:w"] * unit.w) * own.x + own.known
        wanted.append(Plain(own.start, location, b.log_sigma).ppf(0.4))
    assert_allclose(results.predict(which="quantile", q=0.4), wanted)
    assert_allclose(results.get_distribution().ppf(0.4), wanted)
    history = cm.History(steps, on="unit")
    again = results.predict(data[::-1], which="quantile", q=0.4, history=history)
    assert_allclose(again.sort_index(), wanted)


def test_each_profile_gets_a_row():
    steps = pd.concat([DUTY.assign(use="town"), STEPS.assign(use="field")])
    found = shared().predict(history=cm.History(steps, on="use"), which="sf", t=[[2, 8]])
    for use, own in steps.groupby("use"):
        assert_allclose(found.loc[use], Plain.of(shared().params.to_numpy(), own).sf([2, 8]))


def test_a_unit_that_lacks_a_covariate_does_not_stand_for_others():
    results = fit(step_stress().assign(w=np.resize([0.0, 1.0], 40)), "time ~ x + w")
    duty = cm.History(DUTY)
    found = results.predict({"w": [np.nan, 1.0]}, history=duty)
    assert_allclose(found, [np.nan, results.predict({"w": 1.0}, history=duty)[0]])
    with pytest.raises(cm.DataError, match="history lacks 'w'"):
        results.predict(history=duty)


def test_a_fit_at_constant_stresses_predicts_for_a_duty_cycle():
    data = step_stress().assign(x=np.resize([0.0, 1.0], 40), const=1.0)
    by_formula = cm.Weibull.from_formula("time ~ x", data, status="failed").fit()
    by_matrix = cm.Weibull(data.time, data[["const", "x"]], status=data.failed).fit()
    wanted = Plain.of(by_formula.params.to_numpy()).area()
    for results in (by_formula, by_matrix):
        assert_allclose(results.predict(history=cm.History(DUTY)), wanted)
        assert_allclose(results.model.predict(results.params, history=cm.History(DUTY)), wanted)
    normal = cm.Normal.from_formula("time ~ x", data, status="failed").fit()
    with pytest.raises(cm.DataError, match="covariates stretch time"):
        normal.predict(history=cm.History(DUTY))


@pytest.mark.parametrize("comparison", ["ratio_to", "difference_to"])
def test_comparisons(comparison):
    compared = np.divide if comparison == "ratio_to" else np.subtract
    slower = DUTY.assign(start=1.5 * DUTY.start)
    steps = pd.concat([DUTY.assign(use="a"), slower.assign(use="b")])
    steady = pd.DataFrame({"start": [0.0], "x": [0.5]})
    for others, of_others in (({"use": "b"}, slower), ({"x": 0.5}, steady)):
        found = shared().get_prediction(
            {"use": "a"}, "median", history=cm.History(steps, on="use"), **{comparison: others}
        )

        def plainly(params, of_others=of_others):
            return compared(Plain.of(params).ppf(0.5), Plain.of(params, of_others).ppf(0.5))

        assert_as_plain(shared(), found, plainly)


@pytest.mark.slow
@pytest.mark.parametrize(("q", "age"), [(0.1, None), (0.5, 0.8)])
def test_profile_limits_lose_the_right_likelihood_across_a_change(q, age):
    results = shared()
    found = results.get_prediction(history=cm.History(DUTY), which="quantile", q=q, given=age)
    for limit in found.conf_int(method="profile")[0]:

        def loss(rest, limit=limit):
            """The intercept is the one that puts the quantile at the limit."""
            life = Plain.of([3.0, *rest])
            hazard = np.log(life.sf(age or 0.0) / life.sf(limit))
            intercept = 3.0 + np.exp(rest[1]) * np.log(hazard / -np.log1p(-q))
            return results.llf - results.model.loglike([intercept, *rest])

        least = optimize.minimize(loss, results.params.to_numpy()[1:]).fun
        assert_allclose(2 * least, 3.841459, rtol=1e-3)


def test_the_distribution_has_moments_and_draws():
    distribution = shared().get_distribution(history=cm.History(DUTY))
    life = Plain.of(shared().params.to_numpy())
    assert_allclose(distribution.var(), life.area(weight=lambda t: 2 * t) - life.area() ** 2, 1e-5)
    assert_allclose(distribution.ppf(0.3), life.ppf(0.3))


def test_a_cycle_of_many_steps_tends_to_its_mean_rate():
    results = shared()
    cycle = pd.DataFrame({"start": np.arange(2000) / 50, "x": np.resize([0.0, 1.0], 2000)})
    steady = -np.log(np.exp(-results.params["x"] * cycle.x).mean()) / results.params["x"]
    found = results.predict(history=cm.History(cycle))
    assert_allclose(found, results.predict({"x": steady}), atol=1 / 50)


def test_with_a_cured_share():
    data = step_stress(n=100, stop=20.0)
    data.loc[:29, ["time", "failed"]] = [20.0, False]
    results = fit(data, cure=True)
    cure = results.natural_params["cure"]
    life = Plain.of(results.params.to_numpy())
    found = results.predict(history=cm.History(DUTY), which="sf", t=[4, np.inf])
    assert_allclose(found, cure + (1 - cure) * np.array([life.sf(4), 0]))
    median = results.predict(history=cm.History(DUTY), which="median")
    assert_allclose(median, life.ppf(0.5 / (1 - cure)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exog": step_stress()}, "exog lacks 'x', which the fit read from its history"),
        ({"history": cm.History({"start": 0, "y": 1})}, "none of the model's covariates"),
        ({"history": cm.History(DUTY.assign(x=[0, 1, np.nan, 1, 1]))}, "'x' is blank in row 2"),
        ({"history": DUTY}, "must be a History"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(cm.DataError, match=message):
        shared().predict(**arguments)


def test_saving():
    results = own_records()
    question = {"exog": {"w": 0.5}, "history": cm.History(DUTY.assign(known=0.1))}
    loaded = pickle.loads(pickle.dumps(results))
    assert_allclose(loaded.predict(which="median"), results.predict(which="median"))
    assert_allclose(loaded.model.fit().params, results.params)
    loaded.remove_data()
    for again in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert_allclose(again.predict(**question), results.predict(**question))
        assert "cumulative exposure: x, x:w, the offset." in str(again.summary())
        pd.testing.assert_frame_equal(again.ratios(), results.ratios())
    found = results.get_prediction(**question)
    assert_allclose(pickle.loads(pickle.dumps(found)).se, found.se)

"""Means under limits and ratios of predictions, against quadrature and differences."""

import pickle
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import censoredmodels as cm

from ..support import EVERY, motors, name_of, population, weibull_of_motors

NEW = pd.DataFrame({"x": [0.3], "d": [1]})
FISK = cm.family(stats.fisk)


@cache
def limited_fit(family, threshold=False):
    dist, rng = population(cm.LogLogistic if family is FISK else family), np.random.default_rng(5)
    frame = pd.DataFrame({"x": rng.uniform(-1, 1, 120), "d": rng.integers(2, size=120)})
    y, effect = dist.rvs(120, random_state=rng), 0.2 * frame.x + 0.1 * frame.d
    frame["y"] = (y * np.exp(effect) if family.log_time else y + effect) + 5 * threshold
    left, right = np.quantile(frame.y, [0.05 if threshold else 0.15, 0.9])
    model = family.from_formula("y ~ x + d", frame, left=left, right=right, threshold=threshold)
    return model.fit(), frame, left, right


def integral(dist, function, low, high):
    low, high = max(low, dist.ppf(1e-14).item()), min(high, dist.isf(1e-14).item())
    cuts = np.unique(np.clip([low, *np.ravel(dist.ppf([0.01, 0.5, 0.99])), high], low, high))
    return sum(
        integrate.quad(lambda t: function(t) * dist.pdf(t), *ends, epsabs=1e-10)[0]
        for ends in pairwise(cuts)
    )


CASES = [pytest.param(family, False, id=name_of(family)) for family in EVERY]
CASES += [pytest.param(cm.LogNormal, True, id="threshold"), pytest.param(FISK, False, id="scipy")]


@pytest.mark.parametrize(("family", "threshold"), CASES)
def test_means_against_quadrature(family, threshold):
    results, _, left, right = limited_fit(family, threshold)
    many = results.get_distribution(NEW)
    dist = many.dist(
        *map(np.squeeze, many.args), **{k: np.squeeze(v) for k, v in many.kwds.items()}
    )
    lower, inner, upper = (
        integral(dist, lambda t: t, *ends)
        for ends in ((-np.inf, left), (left, right), (right, np.inf))
    )
    below, above = dist.cdf(left), dist.sf(right)
    wanted = [
        ({"which": "uncensored_prob"}, 1 - below - above),
        ({"which": "uncensored_mean"}, inner / (1 - below - above)),
        ({"which": "observed_mean"}, below * left + inner + above * right),
        ({"which": "observed_mean", "right": np.inf}, below * left + inner + upper),
        ({"which": "uncensored_mean", "left": -np.inf}, (lower + inner) / (1 - above)),
        ({"which": "restricted_mean", "t": right}, lower + inner + above * right),
        (
            {"which": "restricted_mean", "t": right, "given": left},
            (inner + above * right) / (1 - below),
        ),
        ({"which": "mean", "given": right}, upper / above),
    ]
    for question, value in wanted:
        assert_allclose(results.predict(NEW, **question), value, rtol=1e-6, err_msg=str(question))


def differences(function, point, step):
    moves = np.diag(step * np.ones(len(point)))
    return np.array([(function(point + h) - function(point - h)) / (2 * h.sum()) for h in moves]).T


@pytest.mark.parametrize("shape", [0.8, 1.05, 3])
def test_a_heavy_tail(shape):
    results = cm.LogLogistic([1.0], fixed={"shape": shape, "scale": 2}).fit()
    dist = stats.fisk(shape, scale=2)
    early = integrate.quad(dist.sf, 0, 5)[0]
    assert_allclose(results.predict(which="restricted_mean", t=5), early, rtol=1e-7)
    wanted = 5 + (dist.mean() - early) / dist.sf(5) if shape > 1 else np.inf
    assert_allclose(results.predict(given=5), wanted, rtol=1e-6)


def test_far_tails_and_ends():
    results = cm.Exponential([1, 2, 6]).fit()
    assert_allclose(results.predict(given=[0, 30, 3e5]) - [0, 30, 3e5], 3, rtol=1e-7)
    times = np.array([0, 1e-9, 1, 1e4])
    found = results.get_prediction(which="restricted_mean", t=times)
    assert_allclose(found.predicted, -3 * np.expm1(-times / 3), rtol=1e-7)
    scales = results.natural_conf_int(method="exact").to_numpy()
    assert_allclose(
        found.conf_int(method="exact"), -scales * np.expm1(-times[:, None] / scales), 1e-6
    )
    normal = cm.Normal([1e9 - 1, 1e9 + 1]).fit()
    excess = normal.predict(which="uncensored_mean", left=1e9 + 50) - 1e9
    assert_allclose(excess, stats.truncnorm(50, np.inf).mean(), atol=1e-6)


def test_what_is_not_defined_is_nan():
    results, new = weibull_of_motors().fit(), {"temp": [130, np.nan]}
    for which in ("observed_mean", "uncensored_mean", "uncensored_prob"):
        assert results.predict(new, which=which, right=1e4).isna().tolist() == [False, True]
    assert results.predict(new, which="restricted_mean", t=1e4).isna().tolist() == [False, True]
    bounded = cm.HalfTriangular([1, 2, 4, 5]).fit()
    with pytest.warns(Warning, match="life ends before that age"):
        assert np.isnan(bounded.predict(given=50))
    assert_allclose(bounded.predict(which="observed_mean", left=50), 50)


def test_limits_of_new_units_and_saved_fits():
    data = cm.datasets.load_tobin().assign(floor=np.resize([0.0, 0.5], 20))
    results = cm.Normal.from_formula("durable ~ age", data, left="floor").fit()
    wanted = results.get_distribution().sf(data.floor)
    assert_allclose(results.predict(which="uncensored_prob"), wanted)
    results.remove_data()
    results = pickle.loads(pickle.dumps(results))
    assert_allclose(results.predict(data, which="uncensored_prob"), wanted)
    with pytest.raises(cm.DataError, match="give left="):
        results.predict(data[["age"]], which="observed_mean")
    with pytest.raises(cm.DataError, match="given none"):
        weibull_of_motors().fit().predict(which="observed_mean")


def test_an_acceleration_factor_has_students_interval(engine):
    data = motors().query("status == 1")
    results = cm.LogNormal.from_formula("time ~ cm.arrhenius(temp)", data).fit()
    x = 11604.518 / (np.array([130, 220, *data.temp]) + 273.15)
    line = stats.linregress(x[2:], np.log(data.time))
    slopes = line.slope + stats.t(len(data) - 2).ppf([0.025, 0.975]) * line.stderr
    found = results.get_prediction({"temp": [130, 220]}, ratio_to={"temp": 220})
    assert_allclose(found.conf_int(method="exact"), [np.exp(slopes * (x[0] - x[1])), [1, 1]], 1e-6)


def test_a_ratio_that_is_not_constant():
    results = weibull_of_motors(scale_formula="~ temp").fit()
    exog = np.array([[1, 170.0], [1, 220.0]])

    def log_ratio(params):
        return -np.diff(np.log(results.model.predict(params, exog, "median", exog_scale=exog)))

    gradient = differences(log_ratio, results.params.to_numpy(), 1e-7)[0]
    found = results.get_prediction({"temp": 170}, "median", ratio_to={"temp": 220})
    assert_allclose(np.log(found.predicted), log_ratio(results.params))
    assert_allclose(
        found.se / found.predicted, np.sqrt(gradient @ results.cov_params() @ gradient), 1e-5
    )
    lognormal = cm.LogNormal.from_formula("time ~ temp", motors(), status="status").fit()
    for fit, kind in ((results, "time"), (results, "hazard"), (lognormal, "hazard")):
        with pytest.raises(cm.EstimationError, match="ratio_to="):
            fit.ratios(kind)


def test_a_saved_arrhenius_names_no_private_module():
    options = {"status": "status", "eval_env": {"arrhenius": cm.arrhenius}}
    results = cm.Weibull.from_formula("time ~ arrhenius(temp)", motors(), **options).fit()
    saved = pickle.dumps(results)
    assert b"censoredmodels._" not in saved
    assert_allclose(pickle.loads(saved).predict({"temp": 130}), results.predict({"temp": 130}))
    with pytest.raises(cm.DataError, match="Celsius"):
        cm.arrhenius(-300)

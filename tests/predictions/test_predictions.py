import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime

import censoredmodels as cm

from ..support import TRUTHS, as_bounds, motors, name_of, population, weibull_of_motors

NEW = pd.DataFrame({"temp": [130, 200], "hot": [False, True]}, index=["use", "test"])


@pytest.mark.parametrize("family", TRUTHS, ids=name_of)
def test_standard_errors_are_the_delta_methods_and_intervals_stay_in_range(family):
    dist = population(family)
    results = family(dist.rvs(40, random_state=14), right=dist.ppf(0.9)).fit()
    age, *t = dist.ppf([0.1, 0.2, 0.8])
    queries = [{"which": which} for which in ("mean", "median", "linear")]
    for given in (None, age):
        queries += [{"which": "quantile", "q": [0.01, 0.7], "given": given}]
        queries += [
            {"which": w, "t": t, "given": given}
            for w in ("sf", "cdf", "pdf", "hazard", "cumhazard")
        ]
    for query in queries:
        found = results.get_prediction(**query)
        slopes = approx_fprime(
            results.params, lambda p, q=query: results.model.predict(p, **q), 1e-6, centered=True
        )
        slopes = slopes.reshape(len(found.se), -1)
        assert_allclose(found.se**2, np.diag(slopes @ results.cov_params() @ slopes.T), rtol=1e-5)
        lower, upper = found.conf_int(1e-6).T
        assert ((lower < found.predicted) & (found.predicted < upper)).all()
        if "t" in query or (family.log_time and query["which"] != "linear"):
            assert (lower >= 0).all()
        if query["which"] in ("sf", "cdf"):
            assert (upper <= 1).all()


def test_units_still_in_service():
    results = weibull_of_motors().fit()
    dist, age = results.get_distribution(NEW), np.array([20_000, 900])
    assert_allclose(
        results.predict(NEW, which="sf", t=age + 300, given=age), dist.sf(age + 300) / dist.sf(age)
    )
    assert_allclose(results.predict(NEW, which="median", given=age), dist.isf(dist.sf(age) / 2))
    assert_allclose(
        results.predict(NEW, which="pdf", t=age, given=age),
        results.predict(NEW, which="hazard", t=age),
    )
    assert_allclose(results.get_prediction(NEW, "sf", t=age, given=age).conf_int(), 1)


@pytest.mark.parametrize(("shape", "rate"), [(0.5, np.inf), (1, 0.25), (1.001, 0), (3, 0)])
def test_time_zero(shape, rate):
    results = cm.Weibull([1, 2, 9], fixed={"shape": shape}).fit()
    assert_allclose(results.get_prediction(which="sf", t=0).summary_frame(), [[1, 0, 1, 1]])
    for which in ("hazard", "pdf"):
        assert_allclose(results.predict(which=which, t=0), rate)


def test_a_mean_that_does_not_exist():
    results = cm.LogLogistic(stats.fisk(0.6).rvs(50, random_state=1)).fit()
    assert np.isinf(results.fittedvalues).all()


def test_shapes_and_labels(engine):
    results = weibull_of_motors("time ~ temp + batch").fit()
    new = pd.DataFrame(
        {"temp": [130, None, 150], "batch": pd.Categorical(["c", "c", "c"])}, index=[4, 4, 2]
    )
    predicted = results.predict(new)
    assert list(predicted.index) == [4, 4, 2]
    assert list(predicted.isna()) == [False, True, False]
    assert_allclose(results.predict({"temp": 130, "batch": "c"}), predicted.iloc[0])
    assert_allclose(results.predict(new.iloc[0]), predicted.iloc[0])
    table = results.predict(new, which="sf", t=[[9000, 20_000]])
    assert list(table.columns) == [9000, 20_000]
    assert_allclose(table[20_000], results.predict(new, which="sf", t=20_000))
    frame = results.get_prediction(new, "sf", t=[[9000, 20_000]]).summary_frame()
    assert_allclose(frame["predicted"], table.to_numpy().ravel())
    assert list(frame.columns) == ["predicted", "se", "ci_lower", "ci_upper"]
    nested = results.get_prediction(
        new.set_index("batch", drop=False, append=True), "sf", t=[[1, 2]]
    )
    assert len(nested.summary_frame()) == 6
    one_sample = weibull_of_motors("time ~ 1").fit()
    assert (
        len(one_sample.predict()),
        len(one_sample.predict(new)),
        len(one_sample.predict(which="sf", t=9)),
    ) == (40, 3, 1)


def test_matrices_are_matched_by_name_and_extras_are_required():
    data = motors().assign(one=1.0, shift=lambda f: f.rig / 10)
    by_formula = cm.Weibull.from_formula(
        "time ~ temp", data, status="status", offset="shift", scale_formula="hot"
    ).fit()
    by_arrays = cm.Weibull(
        data.time,
        data[["one", "temp"]],
        status=data.status,
        offset=data["shift"],
        exog_scale=data[["one", "hot"]],
    ).fit()
    new = NEW.assign(one=1, shift=[0.2, 0.0])
    wanted = by_formula.predict(new)
    assert_allclose(by_arrays.predict(new, exog_scale=new, offset=[0.2, 0]), wanted)
    assert_allclose(by_formula.get_distribution(new).mean(), wanted)
    assert_allclose(by_formula.predict(data), by_arrays.fittedvalues)
    for results, frame, lacking in ((by_arrays, new, "exog_scale"), (by_formula, NEW, "shift")):
        with pytest.raises(cm.DataError, match=lacking):
            results.predict(frame)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"which": "survival"}, "must be one of"),
        ({"which": "sf"}, "needs t="),
        ({"t": 5}, "does not take t="),
        ({"which": "quantile", "q": 10}, "B10"),
        ({"which": "sf", "t": -1}, "not negative"),
        ({"which": "sf", "t": [1, 2, 3]}, "give a row"),
        ({"which": "sf", "t": 5, "given": 9}, "age"),
        ({"which": "linear", "given": 9}, "does not take given"),
        ({"transform": "median"}, "which='median'"),
        ({"p": 0.1}, "Unknown keyword"),
        ({"exog": {"heat": [1]}}, "'temp'"),
        ({"exog": [[1, 2, 3]], "transform": False}, "2 columns"),
    ],
)
def test_bad_questions(arguments, message):
    with pytest.raises(cm.DataError, match=message):
        weibull_of_motors().fit().predict(**{"exog": NEW, **arguments})


def test_residuals_of_right_censored_rows():
    data = motors().assign(start=lambda f: f.time / 4)
    results = cm.LogNormal.from_formula("time ~ temp", data, status="status", entry="start").fit()
    dist, found = results.get_distribution(), results.residuals()
    assert_allclose(found["standardized"], stats.norm.ppf(dist.cdf(data.time)))
    assert_allclose(found["cox_snell"], dist.logsf(data.start) - dist.logsf(data.time))
    assert_allclose(found["martingale"], data.status - found["cox_snell"])
    assert results.resid.equals(found["standardized"].rename(None))


def test_residuals_of_intervals_and_schemes():
    data = as_bounds("cracks")
    inspected = cm.Weibull(data[["lower", "upper"]], freq_weights=data["count"]).fit()
    planned = cm.Weibull([2, 3, 7, 8], scheme=cm.MultiplyTypeII(12, [2, 3, 6, 8])).fit()
    for results in (inspected, planned):
        # For a Weibull, martingale residuals are the location's score.
        found = results.residuals()
        assert abs(found["martingale"] @ found["count"]) < 1e-8
        assert found["count"].sum() == results.nobs
    dist, found = inspected.get_distribution(), inspected.residuals().iloc[2]
    survival = dist.sf(data.iloc[2, :2])
    assert_allclose(stats.gumbel_l.sf(found["standardized"]), survival.mean())
    power = np.linspace(0.01, 20, 200_000)
    best = (survival[0] ** power - survival[1] ** power).max()
    assert_allclose(found["deviance"] ** 2, 2 * np.log(best / -np.diff(survival)[0]), rtol=1e-6)


def test_labelled_values_must_line_up_with_the_units():
    results, times = weibull_of_motors().fit(), pd.Series([900, 30_000], ["test", "use"])
    with pytest.raises(cm.DataError, match="index of t differs"):
        results.predict(NEW, which="sf", t=times)
    aligned = results.predict(NEW, which="sf", t=times[NEW.index])
    assert_allclose(aligned, results.predict(NEW, which="sf", t=[30_000, 900]))


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap", "exact"])
def test_nothing_is_uncertain_when_everything_is_fixed(method):
    results = cm.Weibull([3, 8, 9], fixed={"shape": 2, "scale": 10}).fit()
    assert_allclose(results.get_prediction(which="sf", t=5).conf_int(method=method), np.exp(-0.25))

"""difference_to=: a prediction less that for other covariates."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm

TREATED, CONTROL = pd.DataFrame({"x": [1]}), pd.DataFrame({"x": [0]})


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(5)
    x = np.arange(300) % 2
    life = np.exp(1 + 0.4 * x) * rng.weibull(1.3, 300)
    return pd.DataFrame({"x": x, "time": life.clip(max=5), "died": life < 5})


def fit_of(data, family=cm.Weibull, **options):
    return family.from_formula("time ~ x", data, status="died", **options).fit()


@pytest.mark.parametrize("family", [cm.Weibull, cm.royston_parmar(1)])
@pytest.mark.parametrize(
    "question",
    [
        {"which": "restricted_mean", "t": 8},
        {"which": "sf", "t": 3, "given": 1},
        {"which": "hazard", "t": 2},
        {"which": "median"},
        {"which": "linear"},
    ],
    ids=lambda question: question["which"],
)
def test_the_error_is_that_of_the_delta_method(trial, family, question):
    results = fit_of(trial, family)

    def plain(params):
        treated, control = results.model.predict(params, [[1, 1], [1, 0]], **question)
        return treated - control

    params = results.params.to_numpy()
    gradient = [(plain(params + h) - plain(params - h)) / 2e-5 for h in 1e-5 * np.eye(len(params))]
    se = np.sqrt(gradient @ results.cov_params().to_numpy() @ gradient)
    found = results.get_prediction(TREATED, difference_to=CONTROL, **question)
    expected = plain(params) + se * stats.norm.ppf([0.025, 0.975])
    np.testing.assert_allclose(found.summary_frame().iloc[0], [plain(params), se, *expected], 1e-5)
    assert pickle.loads(pickle.dumps(found)).se == found.se


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_profile_of_a_difference_of_exponential_means(trial, unit):
    results = fit_of(trial.assign(time=trial.time * unit), cm.Exponential)
    bounds = results.get_prediction(TREATED, difference_to=CONTROL).conf_int(method="profile")
    exposure, deaths = trial.groupby("x")[["time", "died"]].sum().to_numpy().T

    def loss(means):
        return (deaths * np.log(means) + exposure / means).sum()

    for gain in bounds[0] / unit:
        best = optimize.minimize_scalar(lambda m, g=gain: loss(np.array([m, m + g])), bounds=(1, 9))
        assert 2 * (best.fun - loss(exposure / deaths)) == pytest.approx(3.841459, abs=1e-4)


def test_a_difference_of_normal_means_has_students_interval(trial):
    data = trial[:12]
    results = cm.Normal.from_formula("time ~ x", data).fit()
    found = results.get_prediction(TREATED, difference_to=CONTROL).conf_int(method="exact")
    np.testing.assert_allclose(found[0], smf.ols("time ~ x", data).fit().conf_int().loc["x"])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["profile", "bootstrap", "calibrated", "auto"])
def test_with_many_failures_every_method_is_near_walds(trial, method):
    gain = fit_of(trial).get_prediction(TREATED, "restricted_mean", t=5, difference_to=CONTROL)
    # The 2.5% point of 399 draws has a standard error of 0.13 of theirs.
    found = gain.conf_int(method=method, n_sim=399 if method != "profile" else None)
    np.testing.assert_allclose(found, gain.conf_int(), atol=0.5 * gain.se[0])


def test_tables_and_units_that_are_the_same(trial):
    results = fit_of(trial)
    units = pd.DataFrame({"x": [0, 1, np.nan]}, index=list("abc"))
    found = results.predict(units, which="sf", t=[[0, 2]], difference_to=CONTROL)
    alone = results.predict(units, which="sf", t=[[0, 2]])
    pd.testing.assert_frame_equal(found, alone - alone.loc["a"])
    same = results.get_prediction(CONTROL, "sf", t=2, difference_to=CONTROL)
    assert same.summary_frame(method="profile").to_numpy().tolist() == [[0, 0, 0, 0]]


def test_walds_interval_stays_within_the_range():
    data = pd.DataFrame({"x": [0, 0, 0, 1, 1, 1], "time": [1, 2, 4, 9, 20, 30], "died": True})
    found = fit_of(data).get_prediction(TREATED, "sf", t=5, difference_to=CONTROL)
    assert found.predicted + 1.96 * found.se > 1
    assert found.conf_int()[0, 1] == 1


def test_two_infinite_means_have_no_difference(trial):
    results = fit_of(trial, fixed={"cure": 0.1})
    with pytest.warns(EstimationWarning, match="two infinities.*restricted_mean"):
        assert results.predict(TREATED, difference_to=CONTROL).isna().all()


def test_bad_requests(trial):
    results = fit_of(trial)
    with pytest.raises(cm.DataError, match="not both"):
        results.predict(TREATED, ratio_to=CONTROL, difference_to=CONTROL)
    with pytest.raises(cm.DataError, match="difference_to must have one row"):
        results.predict(trial, difference_to=trial[:2])
    with pytest.raises(cm.DataError, match="difference_to compares covariates"):
        cm.Weibull(trial.time).fit().predict(difference_to=CONTROL)

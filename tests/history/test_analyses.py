"""Schemes, replays, forecasts, checks and plots under a history."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censoredmodels as cm

from ..studies.coverage import tails
from ..studies.designs import LEVELS
from ..support import schemes_for
from .support import STEPS, by_unit_and_step, exposure, fit, lives, step_stress

HISTORY = cm.History(STEPS)
DATA = step_stress().assign(unit=np.arange(40))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def hazard_at(results, time, steps=STEPS):
    b = results.params
    location = (b.Intercept + b.x * steps.x).to_numpy()
    return exposure(time, steps.start.to_numpy(), location) ** np.exp(-b.log_sigma)


def two_profiles():
    profiles = {"fast": STEPS.assign(start=STEPS.start / 2), "slow": STEPS}
    rng = np.random.default_rng(1)
    parts = [
        pd.DataFrame({"time": lives(rng, 25, steps).clip(0, 8), "ramp": name})
        for name, steps in profiles.items()
    ]
    data = pd.concat(parts, ignore_index=True).assign(failed=lambda x: x.time < 8)
    return data, pd.concat(profiles, names=["ramp", None])


# Schemes


def test_a_scheme_is_its_units_listed():
    scheme = cm.ProgressiveHybrid("5,20*0,4,7*0,3", 7.5)
    times = scheme.sample(fit().get_distribution(history=HISTORY), rng=0)
    results = cm.Weibull.from_formula("time ~ x", {"time": times}, scheme=scheme, history=HISTORY)
    left = [[times[0]] * 5, [times[21]] * 4, [7.5] * (scheme.n - len(times) - 9)]
    time = np.concatenate([times, *left])
    wanted = fit(pd.DataFrame({"time": time, "failed": np.arange(len(time)) < len(times)}))
    assert_allclose(results.fit().params, wanted.params, atol=1e-8)
    assert_allclose(cm.Weibull(times, scheme=scheme, history=HISTORY).fit().llf, wanted.llf)


def test_a_scheme_is_replayed_under_the_history():
    scheme = cm.TypeII(40, 30)
    times = np.sort(lives(np.random.default_rng(0), 40))[:30]
    model = cm.Weibull.from_formula("time ~ x", {"time": times}, scheme=scheme, history=HISTORY)
    results = model.fit()
    replays = results._fit.replayer()(results.params.to_numpy(), 400, np.random.default_rng(1))
    last = -np.expm1(-hazard_at(results, replays.time.max(1)))
    assert stats.kstest(last, stats.beta(30, 11).cdf).pvalue > 0.001
    with pytest.raises(cm.EstimationError, match="with covariates that change"):
        results.conf_int(method="exact")
    with pytest.raises(cm.EstimationError, match="with covariates that change"):
        model.fit("rank")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("place", range(15))
def test_every_scheme(place):
    truth = fit(steps=STEPS).get_distribution(history=cm.History(STEPS.assign(start=[0, 2, 3])))
    scheme = schemes_for(stats.weibull_min(3, scale=float(truth.median()[0])))[place]
    times = scheme.sample(truth, rng=place)
    history = cm.History({"start": [0, np.median(times)], "x": [0.0, 1.0]})
    results = cm.Weibull(times, scheme=scheme, history=history).fit()
    assert_allclose(results.model.score(results.params), 0, atol=1e-5)
    assert 0 < results.gof(n_sim=19).pvalue <= 1
    assert_allclose(pickle.loads(pickle.dumps(results)).model.fit().llf, results.llf)


def test_a_scheme_takes_one_profile():
    data, steps = two_profiles()
    with pytest.raises(cm.DataError, match="must share one history"):
        cm.Weibull.from_formula(
            "time ~ x", data, scheme=cm.TypeII(60, 50), history=cm.History(steps, on="ramp")
        )


# Records that end with their units


def test_records_that_end_at_a_failure_are_replayed_as_planned():
    shared = fit(DATA)
    cut = fit(DATA, steps=by_unit_and_step(DATA), on="unit")
    assert_allclose(cut.gof(n_sim=19).critical_value(0.2), shared.gof(n_sim=19).critical_value(0.2))
    # A prediction still takes each record at its word.
    first_step = DATA.time <= 4
    assert_allclose(cut.predict()[first_step], shared.predict({"x": 0})[0], rtol=1e-6)


def test_a_profile_that_is_seen_to_stay_is_not_carried_on():
    steps = pd.concat([STEPS.assign(ramp="up"), STEPS[:1].assign(ramp="level")])
    data = DATA.assign(ramp=np.resize(["up", "level"], 40))
    results = fit(data, steps=steps, on="ramp")
    assert results._fit.likelihood.rows.history.steps.lengths.tolist() == [1, 3]


# Forecasts and checks


def test_survivors_go_on_through_their_steps():
    results = fit(step_stress(n=400, stop=6.0))
    survivors = results.residuals().status.eq("right").sum()
    risk = -np.expm1(hazard_at(results, 6.0) - hazard_at(results, [6.5, 8.0]))
    table = results.forecast([0.5, 2.0], n_sim=99)
    assert_allclose(table.expected, survivors * risk)
    assert ((table.lower < table.expected) & (table.expected < table.upper)).all()


def test_with_many_failures_a_prediction_interval_is_the_fitted_one():
    results = fit(step_stress(n=6000))
    duty = cm.History({"start": [0, 2, 3], "x": [1.0, 0.0, 1.5]})
    found = results.prediction_interval(history=duty, given=1.0, alpha=0.2)
    wanted = results.predict(history=duty, given=1.0, which="quantile", q=[0.1, 0.9])
    assert_allclose(found.iloc[0], wanted, rtol=0.01)


def test_unobserved_lives():
    results = fit(step_stress(n=300, stop=8.0))
    table = results.predict_unobserved(n_sim=99)
    middle = table.iloc[len(table) // 2]
    assert middle.lower < results.predict(which="median", given=8.0)[0] < middle.upper


def test_residuals_ratios_and_tests():
    results = fit()
    assert_allclose(results.residuals().cox_snell, hazard_at(results, DATA.time))
    assert_allclose(results.ratios().ratio, np.exp(results.params["x"]))
    assert results.get_influence().d_params.sum(0) == pytest.approx(0, abs=1e-6)
    null = cm.Weibull.from_formula("time ~ 1", DATA, status="failed").fit()
    assert_allclose(results.llnull, null.llf)
    assert_allclose(results.compare_lr_test(null), [results.llr, results.llr_pvalue, 1])
    exponential = fit(family=cm.Exponential)
    assert results.compare_lr_test(exponential)[2] == 1
    other_steps = fit(family=cm.Exponential, steps=STEPS.assign(start=[0, 3, 6]))
    with pytest.raises(cm.DataError, match=r"special case|within|nested"):
        results.compare_lr_test(other_steps)
    with pytest.raises(cm.EstimationError, match="a history changes these"):
        results.get_margeff()


@pytest.mark.slow
def test_a_test_of_fit_sees_a_wrong_history():
    data = step_stress(n=300)
    assert fit(data).gof("ad", n_sim=99).pvalue > 0.02
    assert fit(data, steps=STEPS.assign(start=[0, 1, 2]), fixed={"shape": 1}).gof(
        "ad", n_sim=99
    ).pvalue == pytest.approx(0.01)


def test_groups():
    data = pd.concat([step_stress(seed).assign(lot=seed) for seed in (0, 1)])
    fits = cm.fit_groups(cm.Weibull, "time ~ x", data, "lot", status="failed", history=HISTORY)
    alone = fit(step_stress(1))
    assert (fits.table.outcome == "ok").all()
    assert_allclose(fits.table.loc[1, ["Intercept", "x"]].to_numpy(float), alone.params[:2])
    assert_allclose(fits.predict({"x": 0})[1], alone.predict({"x": 0}))
    assert_allclose(fits.predict(history=HISTORY)[1], alone.predict(history=HISTORY))

    data["x"] = np.resize([0.0, 1.0], len(data))
    steady = cm.fit_groups(cm.Weibull, "time ~ x", data, "lot", status="failed")
    assert_allclose(steady.predict(history=HISTORY)[1], steady[1].predict(history=HISTORY))


@pytest.mark.slow
def test_the_b10_at_use_is_covered():
    missed, _, _ = tails(LEVELS["step stress, 3 steps"], "auto", 100, 1, ["B10"], replays=39)
    assert (100 * missed["B10"] <= stats.binom(100, 0.025).ppf(0.999)).all()


# Plots


def legend_of(figure):
    legend = figure.axes[0].get_legend() or figure.legends[0]
    return " ".join(text.get_text() for text in legend.get_texts())


@pytest.mark.slow
def test_curves_and_bands_follow_the_steps():
    results = fit(DATA, steps=by_unit_and_step(DATA), on="unit")
    ax = cm.graphics.plot_hazard(results).axes[0]
    time, hazard = ax.lines[0].get_data()
    assert_allclose(hazard, results.predict(history=HISTORY, which="hazard", t=time))
    x, y = ax.collections[0].get_paths()[0].vertices.T
    for beside_a_change in time[np.searchsorted(time, 7.0) - np.array([1, 0])]:
        found = results.get_prediction(history=HISTORY, which="hazard", t=beside_a_change)
        band = np.unique(y[x == beside_a_change])
        assert_allclose(band, found.conf_int(method="profile")[0], rtol=0.02)


def test_each_profile_has_a_line():
    data, steps = two_profiles()
    results = pickle.loads(pickle.dumps(fit(data, steps=steps, on="ramp")))
    legend = legend_of(cm.graphics.plot_probability(results, by="ramp", use=-1, alpha=None))
    assert all(name in legend for name in ("ramp = fast", "ramp = slow", "x = -1 (use)"))
    assert "ramp = slow" in legend_of(cm.graphics.plot_survival(results, alpha=None))


@pytest.mark.parametrize("by_formula", [True, False])
def test_a_life_stress_plot_has_equivalent_times(by_formula):
    results = fit()
    if not by_formula:
        results = cm.Weibull(DATA.time, status=DATA.failed, history=HISTORY).fit()
    ax = cm.graphics.plot_life_stress(results, "x", use=-1, alpha=None).axes[0]
    stress, time = next(line for line in ax.lines if line.get_marker() == "o").get_data()
    failures = DATA.time[DATA.failed]
    last = np.searchsorted([4, 7], failures)
    slope = results.params["x"]
    wanted = exposure(failures, STEPS.start.to_numpy(), slope * STEPS.x) * np.exp(slope * last)
    assert_allclose(sorted(zip(stress, time, strict=True)), sorted(zip(last, wanted, strict=True)))

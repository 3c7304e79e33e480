"""Predictions, effects, replays and forecasts with a random intercept, against brute force."""

import pickle
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm
from censoredmodels._likelihood.choice import likelihood_of

from .support import averaged, fitted, lots, model_of, posterior_of_lot, root_of

DATA = lots([2, 4, 6, 12] * 3, stop=2.6)
NEW = pd.DataFrame({"x": [-0.5, 1.0], "lot": [3, 6]})


@cache
def weibull():
    return fitted(DATA)


def pieces(results, x):
    """The locations at these covariates, sigma and group_sd."""
    intercept, slope, log_sigma, log_sd = results.params
    return intercept + slope * np.asarray(x), np.exp(log_sigma), np.exp(log_sd)


def survival(time, location, sigma):
    return np.exp(-np.exp((np.log(time) - location) / sigma))


def test_each_effect_is_the_mean_given_its_group():
    found = weibull().random_effects
    assert found.index.name == "lot" and list(found.columns) == ["effect", "se"]
    for lot, rows in DATA.groupby("lot"):
        effects, chances, _ = posterior_of_lot(cm.Weibull, rows, *pieces(weibull(), rows.x))
        mean = chances @ effects
        assert_allclose(found.loc[lot], [mean, np.sqrt(chances @ (effects - mean) ** 2)], atol=1e-6)


def test_predictions_are_averaged_over_the_random_term():
    results = weibull()
    location, sigma, sd = pieces(results, NEW.x)

    def sf(time):
        return averaged(lambda effect: survival(time, location + effect, sigma), sd)

    assert_allclose(results.predict(NEW, which="sf", t=9), sf(9), rtol=1e-8)
    assert_allclose(results.predict(NEW, which="sf", t=9, given=4), sf(9) / sf(4), rtol=1e-8)
    hazard = np.log(sf(8.999) / sf(9.001)) / 0.002
    assert_allclose(results.predict(NEW, which="hazard", t=9), hazard, rtol=1e-6)
    b10 = root_of(lambda time: sf(time)[0] - 0.9, 1e-3, 100)
    assert results.predict(NEW, which="quantile", q=0.1)[0] == pytest.approx(b10, rel=1e-8)
    mean = np.exp(location + sd**2 / 2) * special.gamma(1 + sigma)
    assert_allclose(results.predict(NEW), mean)
    assert_allclose(results.get_distribution(NEW).sf(9), sf(9), rtol=1e-8)


def test_predictions_for_a_fitted_group_are_at_its_effect():
    results = weibull()
    location, sigma, _ = pieces(results, NEW.x)
    effect = results.random_effects.effect
    own = survival(9, location + effect[NEW.lot].to_numpy(), sigma)
    for group in ("lot", NEW.lot, [3, 6]):
        assert_allclose(results.predict(NEW, which="sf", t=9, group=group), own)
    assert_allclose(results.get_distribution(NEW, group="lot").sf(9), own)
    assert_allclose(results.predict(NEW, which=lambda life: life.sf(9), group="lot"), own)
    assert_allclose(results.predict(NEW, which="linear", group=3), location + effect[3])
    linear = results.predict(which="linear") + effect[DATA.lot].to_numpy()
    assert_allclose(results.predict(which="linear", group="lot"), linear)
    assert_allclose(results.model.predict(results.params, which="linear", group="lot"), linear)
    assert np.isnan(results.predict(NEW, group=[3, None])).tolist() == [False, True]


def test_a_model_without_covariates_answers_for_each_group_that_is_named():
    results = fitted(DATA, formula="time ~ 1")
    expected = results.params["Intercept"] + results.random_effects.effect[[5, 0, 1]]
    assert_allclose(results.predict(which="linear", group=[5, 0, 1]), expected)
    assert results.predict(which="sf", t=[1, 2], group=5).shape == (2,)
    assert len(results.prediction_interval(group=[5, 0, 1], n_sim=99)) == 3


def test_the_error_for_a_group_allows_for_the_parameters_and_for_its_effect():
    results = weibull()

    def location(params):
        return results.model.predict(params, [[1, 1.0]], "linear", group=6)

    slope = approx_fprime(results.params.to_numpy(), location, 1e-4, centered=True).ravel()
    variance = slope @ results.cov_params() @ slope + results.random_effects.se[6] ** 2
    found = results.get_prediction({"x": [1.0]}, "linear", group=6)
    assert found.se[0] == pytest.approx(np.sqrt(variance), rel=1e-5)
    with pytest.warns(EstimationWarning, match="fitted group these intervals are Wald's"):
        assert_allclose(found.conf_int(method="auto"), found.conf_int())
    with pytest.raises(cm.EstimationError, match="a fitted group's effect is none"):
        found.conf_int(method="profile")


def test_groups_that_cannot_be_predicted_for():
    with pytest.raises(cm.DataError, match="No group 99 was fitted"):
        weibull().predict(NEW, group=99)
    with pytest.raises(cm.DataError, match="which exog lacks"):
        weibull().predict(NEW[["x"]], group="lot")
    with pytest.raises(cm.DataError, match="group must have one row, or one for each"):
        weibull().predict(NEW, group=[1, 2, 3])
    ordinary = cm.Weibull(DATA.time).fit()
    for ask in (lambda: ordinary.predict(group=1), lambda: ordinary.random_effects):
        with pytest.raises(cm.DataError, match="needs a random intercept"):
            ask()


def test_tobit_means_and_marginal_effects():
    data = lots([5] * 12, stop=np.inf, family=cm.Normal)
    data["y"] = data.time.clip(2.0)
    results = cm.Normal.from_formula("y ~ x", data, left=2.0, random_intercept="lot").fit()
    location, sigma, sd = pieces(results, data.x)
    effect = results.random_effects.effect[4]
    for group, shift, spread in ((None, 0.0, np.hypot(sigma, sd)), (4, effect, sigma)):
        z = (location + shift - 2) / spread
        mean = 2 + spread * (z * special.ndtr(z) + stats.norm.pdf(z))
        assert_allclose(results.predict(which="observed_mean", group=group), mean, rtol=1e-7)
        slope = results.params["x"] * special.ndtr(z).mean()
        assert_allclose(results.get_margeff(group=group).margeff, slope, rtol=1e-6)


@pytest.mark.parametrize("step", [False, True])
def test_the_error_of_a_marginal_effect_in_a_group(step):
    data = DATA.assign(x=1.0 * (DATA.x > 0))
    results = fitted(data)

    def effect_of_x(point):
        params, error = point[:-1], point[-1]
        low = results.model.predict(params, [[1, 0]], "linear", group=6)[0] + error
        median = np.exp(low + params[1] * np.array([0, 1])) * np.log(2) ** np.exp(params[2])
        return median[1] - median[0] if step else params[1] * median[data.x.astype(int)].mean()

    slope = approx_fprime(np.append(results.params, 0.0), effect_of_x, 1e-4, centered=True)
    variance = slope[:-1] @ results.cov_params() @ slope[:-1]
    variance += (slope[-1] * results.random_effects.se[6]) ** 2
    found = results.get_margeff(which="median", dummy=step, group=6)
    assert found.margeff_se[0] == pytest.approx(np.sqrt(variance), rel=1e-4)


def test_a_comparison_reads_the_group_of_the_other_units_too():
    results = weibull()
    effects = results.random_effects

    def gap(params):
        own, other = (results.model.predict(params, [[1, 0]], "linear", group=k) for k in (3, 6))
        return own[0] - other[0]

    slope = approx_fprime(results.params.to_numpy(), gap, 1e-4, centered=True)
    variance = slope @ results.cov_params() @ slope + (effects.se[[3, 6]] ** 2).sum()
    units = {"x": [0, 0], "lot": [3, 6]}
    other = {"x": [0], "lot": [6]}
    found = results.get_prediction(units, "linear", group="lot", difference_to=other)
    assert_allclose(found.predicted, [effects.effect[3] - effects.effect[6], 0], atol=1e-12)
    assert_allclose(found.se, [np.sqrt(variance), 0], rtol=1e-4, atol=1e-12)
    factor = results.predict(other, which="median", group="lot", ratio_to=units)
    assert_allclose(factor, np.exp(-found.predicted))
    # Without the column, they share the groups of the units that they are compared with.
    shared = results.predict(units, which="median", group="lot", ratio_to={"x": [0]})
    assert_allclose(shared, 1)


@pytest.mark.parametrize("spread", [0.2, 1.5])
def test_a_bound_with_no_failure_allows_for_units_that_survive_together(spread):
    time = np.linspace(5, 10, 12)
    lot = np.arange(12) % 3
    held = {"shape": 2, "group_sd": spread}
    bound = cm.Weibull(time, status=np.zeros(12), random_intercept=lot, fixed=held).lower_bound()
    location = np.log(bound.mean() / special.gamma(1.5)) - spread**2 / 2
    scores = np.linspace(-9, 9, 2001)[:, None]
    chances = special.softmax(-(scores[:, 0] ** 2) / 2)
    survives = survival(time, location + spread * scores, 0.5)
    no_failure = np.prod([chances @ survives[:, lot == k].prod(1) for k in range(3)])
    assert no_failure == pytest.approx(0.05, rel=1e-5)


def test_a_tuple_can_be_the_label_of_one_group():
    results = fitted(DATA.assign(lot=[("plant", lot) for lot in DATA.lot]))
    assert_allclose(results.predict(NEW, group=("plant", 3)), weibull().predict(NEW, group=3))


def test_a_hazard_ratio_says_that_it_holds_within_a_group():
    results = weibull()
    table = results.ratios("hazard")
    assert "within a group" in str(table)
    ratio = np.exp(-results.params["x"] * results.natural_params["shape"])
    assert table.ratio["x"] == pytest.approx(ratio)
    asked = {"ratio_to": {"x": [0]}, "which": "hazard", "t": 9}
    assert results.predict({"x": [1]}, group=3, **asked)[0] == pytest.approx(ratio)
    assert abs(np.log(results.predict({"x": [1]}, **asked)[0])) < 0.9 * abs(np.log(ratio))
    # A time ratio holds among all units too.
    assert results.ratios().columns.name is None


@pytest.mark.parametrize("stop", [np.inf, 50.0])
def test_replays_give_the_units_of_a_group_one_new_effect(stop):
    data = lots([2] * 20, stop=stop, family=cm.Normal)
    limits = {} if stop == np.inf else {"right": stop}
    fit = cm.Normal.from_formula("time ~ 1", data, random_intercept="lot", **limits).fit()._fit
    rows = fit.replayer()(np.log([1.0, 0.6, 0.8]), 1000, np.random.default_rng(0))
    first, second = (rows.time[:, rows.group.argsort(kind="stable")[i::2]] for i in (0, 1))
    # Each is from 20,000 pairs, and so has a standard error of 0.01 or less.
    assert np.mean(first * second) == pytest.approx(0.64, abs=0.04)
    assert np.mean(first**2 + second**2) / 2 == pytest.approx(1.0, abs=0.04)
    means = (first + second) / 2
    assert np.mean(means[:, 1:] * means[:, :-1]) == pytest.approx(0.0, abs=0.04)


@np.errstate(all="ignore")
def test_replays_with_late_entry_follow_the_likelihoods_conditioning():
    data = lots([3] * 15, stop=np.inf)
    data["entry"] = data.time * np.resize([0.0, 0.9, 0.7], len(data))
    fit = fitted(data, entry="entry")._fit
    rows = fit.replayer()(fit.params, 400, np.random.default_rng(0))
    likelihood = likelihood_of(fit.spec, rows)
    scores = likelihood(likelihood.to_working(np.tile(fit.params, (400, 1)))).score
    assert (np.abs(scores.mean(0)) < 4 * scores.std(0) / np.sqrt(400)).all()


def test_residuals_with_late_entry_average_the_lives_as_they_were_sampled():
    data = DATA.assign(entry=DATA.time * np.resize([0.0, 0.9, 0.5], len(DATA)))
    results = fitted(data, entry="entry")
    location, sigma, sd = pieces(results, data.x)
    exposure = (data.time ** (1 / sigma) - data.entry ** (1 / sigma)).to_numpy()
    kept = averaged(lambda effect: np.exp(-exposure * np.exp(-(location + effect) / sigma)), sd)
    assert_allclose(results.residuals().cox_snell, -np.log(kept), rtol=1e-6)


def test_a_forecast_uses_what_each_group_has_shown():
    results = weibull()
    expected = 0.0
    for _, rows in DATA.groupby("lot"):
        location, sigma, sd = pieces(results, rows.x)
        effects, chances, _ = posterior_of_lot(cm.Weibull, rows, location, sigma, sd)
        for age, own in zip(rows.time[~rows.failed], location[~rows.failed], strict=True):
            met = [np.exp((np.log(time) - own - effects) / sigma) for time in (age, age + 6)]
            expected += chances @ -np.expm1(met[0] - met[1])
    table = results.forecast(6, n_sim=400)
    assert table.expected.iloc[0] == pytest.approx(expected, rel=1e-6)
    assert table.lower.iloc[0] < expected < table.upper.iloc[0]


def test_a_forecast_knows_that_the_units_of_a_new_group_fail_together():
    data = pd.DataFrame({"time": [1.0, 0.0], "lot": ["old", "new"], "count": [1, 1000]})
    known = {"scale": 1.0, "shape": 2.0, "group_sd": 0.5}
    model = model_of(
        data.assign(failed=[1, 0]), formula="time ~ 1", freq_weights="count", fixed=known
    )
    results = model.fit()
    assert_allclose(results.random_effects.loc["new"], [0, 0.5])
    table = results.forecast(0.5, alpha=0.2, n_sim=4000)
    # With so many units, the count follows the group's effect. The simulation errs by 3%.
    bounds = 1000 * (1 - survival(0.5, 0.5 * special.ndtri([0.9, 0.1]), 0.5))
    assert_allclose(table[["lower", "upper"]].iloc[0], bounds, rtol=0.1)


def test_bounds_on_a_life_tend_to_the_quantiles_of_its_group_or_of_all():
    results = fitted(lots([100] * 60, stop=np.inf, seed=2))
    for group in (None, 7):
        bounds = results.prediction_interval({"x": [0]}, 0.2, group=group).iloc[0]
        ranks = results.predict({"x": [0]}, which="cdf", t=[bounds], group=group)
        assert_allclose(ranks, [[0.1, 0.9]], atol=0.015)


def test_the_survivors_of_a_poor_group_are_expected_to_fail_sooner():
    results = fitted(DATA, formula="time ~ 1")
    table = results.predict_unobserved(n_sim=400).query("order == 1")
    lot = DATA.lot[table.index]
    survivors = (~DATA.failed).groupby(DATA.lot).sum()
    alike = (survivors[lot] == 1).to_numpy()
    effect = results.random_effects.effect[lot[alike]]
    assert alike.sum() > 2
    assert stats.spearmanr(effect, table.predicted[alike])[0] > 0.7


def test_sandwiches_and_influence_take_the_group_as_the_unit():
    results = weibull()
    scores = pd.DataFrame(results.score_obsv).groupby(DATA.lot.to_numpy()).sum().to_numpy()
    bread = results.cov_params().to_numpy()
    sandwich = bread @ scores.T @ scores @ bread
    assert_allclose(results.model.fit(cov_type="HC0").cov_params(), sandwich, rtol=1e-5)
    by_lot = {"groups": "lot", "use_correction": False}
    clustered = results.model.fit(cov_type="cluster", cov_kwds=by_lot)
    assert_allclose(clustered.cov_params(), sandwich, rtol=1e-5)
    assert_allclose(results.covjac, np.linalg.inv(scores.T @ scores), rtol=1e-4)
    influence = results.get_influence()
    assert_allclose(influence.d_params, scores @ bread, atol=1e-6)
    assert influence.summary_frame().index.equals(results.random_effects.index)
    with pytest.raises(cm.DataError, match="lie in more than one cluster"):
        results.model.fit(cov_type="cluster", cov_kwds={"groups": DATA.index % 5})
    with pytest.raises(cm.EstimationError, match="needs independent groups"):
        clustered.bootstrap(20)


def test_the_bootstrap_and_the_test_of_fit_replay_whole_groups():
    results = fitted(lots([8] * 30, sd=1.0, stop=3.5), formula="time ~ w")
    # The spread of 100 draws errs by 7%; units that were drawn one by one would give 40% of it.
    assert results.bootstrap(100)[1][1] == pytest.approx(results.bse["w"], rel=0.25)
    assert results.gof("ad", n_sim=39).pvalue > 0.025


def test_auto_calibrates_or_warns_where_the_groups_are_few():
    results = fitted(lots([300] * 8), formula="time ~ w")
    assert "only 8 groups, Wald intervals miss too often" in " ".join(
        str(results.summary()).split()
    )
    with pytest.warns(EstimationWarning, match="with only 8 groups can be too short"):
        results.ratios(method="auto")


@pytest.mark.slow
def test_calibrated_limits_of_normal_groups_are_those_of_the_groups_means():
    data = lots([4] * 8, sd=2.0, stop=np.inf, family=cm.Normal)
    results = fitted(data, cm.Normal, "time ~ 1")
    means = data.groupby("lot").time.mean()
    exact = stats.t.interval(0.8, 7, means.mean(), means.sem())
    bounds = results.get_prediction({"x": [0]}, "linear").conf_int(0.2, "auto")[0]
    # A quantile of 999 replays errs by 0.06 standard errors.
    assert_allclose(bounds, exact, atol=0.2 * means.sem())


def test_a_saved_fit_keeps_its_groups():
    data = DATA.assign(lot="L" + DATA.lot.astype(str))
    results = fitted(data)
    loaded = pickle.loads(pickle.dumps(results))
    for _ in range(2):
        pd.testing.assert_frame_equal(loaded.random_effects, results.random_effects)
        assert_array_equal(loaded.predict(NEW, group="L3"), results.predict(NEW, group="L3"))
        assert "Groups:" in str(loaded.summary())
        loaded.remove_data()
        loaded = pickle.loads(pickle.dumps(loaded))
    with pytest.raises(cm.EstimationError, match="A bound for a fitted group needs the data"):
        loaded.prediction_interval(NEW, group="L3")


def test_the_plot_shows_each_group_in_order():
    effects = weibull().random_effects.effect.sort_values()
    ax = cm.graphics.plot_random_effects(weibull()).axes[0]
    assert_allclose(ax.lines[0].get_xdata(), effects)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(effects.index.astype(str))
    plt.close("all")

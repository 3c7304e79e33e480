"""A share of the units that never fails."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from statsmodels.tools.numdiff import approx_hess
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    EstimationWarning,
    InvalidTestWarning,
)

import censoredmodels as cm

from ..support import EVERY, name_of, population, schemes_for
from .plateaus import cure_curves, fit, highest, in_unit, mixed_data, plain_loglike, trial

TRUTH = [0.0, 0.3, -0.4, -0.5, 0.8]
LIFETIMES = [family for family in EVERY if family.log_time]


def of_mixed(data):
    options = {"entry": "entry", "freq_weights": "count", "ancillary": {"cure": "~ x"}}
    return cm.Weibull.from_formula("Interval(lower, upper) ~ x", data, cure=True, **options).fit()


def test_it_has_the_maximum_of_a_plain_likelihood_in_any_unit():
    data = mixed_data(cure_curves, TRUTH)
    results = of_mixed(data)

    def loglike(params):
        return plain_loglike(cure_curves, params, data)

    params, height = highest(loglike, TRUTH)
    assert list(results.params.index[-2:]) == ["logit_cure", "logit_cure_x"]
    assert_allclose(results.params, params, atol=1e-5)
    assert_allclose(results.llf, height, atol=1e-8)
    assert_allclose(results.cov_params(), np.linalg.inv(-approx_hess(params, loglike)), atol=1e-6)
    for unit in (1e-9, 1e9):
        other = of_mixed(in_unit(data, unit))
        assert_allclose(other.params - [np.log(unit), 0, 0, 0, 0], results.params, atol=1e-7)
        assert_allclose(other.bse, results.bse, rtol=1e-6)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        *((family, {}) for family in LIFETIMES if family is not cm.GeneralizedGamma),
        pytest.param(cm.GeneralizedGamma, {}, marks=pytest.mark.slow),
        pytest.param(cm.Weibull, {"threshold": True}, marks=pytest.mark.slow),
        pytest.param(cm.family(stats.fisk), {}, marks=pytest.mark.slow),
        pytest.param(cm.royston_parmar(1), {}, marks=pytest.mark.slow),
    ],
    ids=name_of,
)
def test_after_a_long_watch_it_is_a_binomial_share_and_a_fit_of_the_failures(family, options):
    lives = population(family if family in EVERY else cm.Weibull).rvs(60, random_state=2)
    of_failures = family(lives, **options).fit()
    endog = np.append(lives, 1e9)
    counts = np.append(np.ones(60), 140)
    results = family(endog, status=endog < 1e9, freq_weights=counts, cure=True, **options).fit()
    assert_allclose(results.params, [*of_failures.params, special.logit(0.7)], atol=1e-4)
    assert_allclose(results.bse, [*of_failures.bse, (200 * 0.7 * 0.3) ** -0.5], rtol=1e-3)
    assert_allclose(results.llf, of_failures.llf + 140 * np.log(0.7) + 60 * np.log(0.3), atol=1e-6)


def test_the_plateau_is_the_share_and_what_lies_beyond_it_is_infinite():
    results = fit(cm.Weibull, trial(), cure=True)
    plateau = results.get_prediction(which="sf", t=np.inf)
    assert_allclose(plateau.predicted, results.natural_params["cure"])
    assert_allclose(plateau.conf_int()[0], results.natural_conf_int().loc["cure"], rtol=1e-7)
    assert (results.get_prediction(which="mean").conf_int() == np.inf).all()
    law = results.get_distribution()
    assert law.mean() == law.var() == law.ppf(0.9) == np.inf
    assert_allclose(law.sf(np.inf), plateau.predicted)
    assert_allclose(np.exp([law.logsf(np.inf), law.logcdf(np.inf)]).sum(), 1)
    assert_allclose(law.logsf(np.inf), np.log(plateau.predicted))
    never = np.isinf(law.rvs(4000, random_state=0)).sum()
    assert stats.binomtest(never, 4000, plateau.predicted[0]).pvalue > 0.001


@pytest.mark.slow
def test_a_quantile_just_beyond_the_plateau_has_the_lower_bound_of_its_profile():
    results = fit(cm.Weibull, trial(), cure=True)
    q = 1.02 - results.natural_params["cure"]
    frame = results.get_prediction(which="quantile", q=q).summary_frame().iloc[0]
    assert frame.predicted == frame.ci_upper == np.inf
    chance = results.get_prediction(which="cdf", t=frame.ci_lower).conf_int(method="profile")
    assert_allclose(chance[0, 1], q, rtol=1e-5)


def test_a_wald_limit_is_infinite_where_the_share_s_own_limit_passes_the_quantile():
    results = fit(cm.Weibull, trial(), cure=True)
    surely_fail = 1 - results.natural_conf_int().loc["cure", 1]
    found = results.get_prediction(which="quantile", q=surely_fail + np.array([-0.02, 0.001]))
    assert np.isfinite(found.predicted).all()
    assert np.isfinite(found.conf_int()).tolist() == [[True, True], [True, False]]


def test_a_study_of_wald_limits_near_the_plateau_finds_them_open():
    truth = {"shape": 1.5, "scale": 1.0, "cure": 0.4}
    question = {"median": {"which": "median"}}
    options = {"predict": question, "intervals": ["wald"], "n_sim": 8}
    study = cm.simulate(cm.Weibull, truth, cm.TypeI(100, 4.0), **options)
    assert study.intervals.loc[("mle", "wald", "median"), "length"] == np.inf


def test_a_life_that_must_end_has_a_plateau_of_zero():
    results = fit(cm.Weibull, trial())
    frame = results.get_prediction(which="sf", t=np.inf).summary_frame()
    assert not frame.to_numpy().any()
    with pytest.raises(cm.DataError, match="must be finite"):
        results.predict(which="hazard", t=np.inf)


def test_ratios():
    data = trial().assign(x=np.random.default_rng(1).normal(size=120))
    results = fit(cm.Weibull, data, "time ~ x", cure=True, ancillary={"cure": "~ C(arm, Sum)"})
    plain = fit(cm.Weibull, data, "time ~ x", cure=True, ancillary={"cure": "~ arm"})
    wanted = np.exp(np.column_stack([plain.params, plain.conf_int()]))
    assert_allclose(results.ratios("odds"), wanted[[-1]], rtol=1e-6)
    assert_allclose(results.ratios("time"), wanted[[1]], rtol=1e-6)
    with pytest.raises(cm.EstimationError, match=r"not constant.*ratios\('odds'\)"):
        results.ratios("hazard")
    with pytest.raises(cm.EstimationError, match="cure=True"):
        fit(cm.Weibull, data, "time ~ x").ratios("odds")


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_a_strength_that_never_gives_way(share):
    results = fit(cm.Weibull, trial(share=share), cure=True)
    stress, strength = stats.lognorm(0.5), results.get_distribution()
    shape, scale, cured = results.natural_params
    holds = integrate.quad(lambda t: stress.pdf(t) * np.exp(-((t / scale) ** shape)), 0, 50)[0]
    for given in (results, strength):
        assert_allclose(cm.stress_strength(stress, given).estimate, cured + (1 - cured) * holds)
        assert_allclose(cm.stress_strength(given, stress).estimate, (1 - cured) * (1 - holds))
        with pytest.raises(cm.DataError, match="Both the stress and the strength may be infinite"):
            cm.stress_strength(given, strength)


def test_it_is_saved_loaded_and_made_again():
    results = fit(cm.Weibull, trial(), cure=True, ancillary={"cure": "~ arm"})
    model = results.model
    assert_allclose(type(model)(model.endog, **model._get_init_kwds()).fit().llf, results.llf)
    loaded = pickle.loads(pickle.dumps(results))
    loaded.remove_data()
    question = {"exog": {"arm": ["b"]}, "which": "sf", "t": np.inf}
    found, wanted = (x.get_prediction(**question).conf_int() for x in (loaded, results))
    assert_allclose(found, wanted, rtol=1e-12)
    assert_allclose(loaded.ratios("odds"), results.ratios("odds"))


def test_a_comparison_and_a_summary_tell_it_from_the_plain_family():
    results = fit(cm.Weibull, trial(), cure=True)
    table = cm.compare([fit(cm.Weibull, trial()), results])
    assert list(table.index) == ["Weibull with cure", "Weibull"]
    assert "Weibull with cure" in str(results.summary())


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (cm.Normal, {"cure": True}, "for lifetimes"),
        (cm.Weibull, {"cure": 0.3}, "True or False"),
        (cm.Weibull, {"fixed": {"cure": 1.0}}, "between 0 and 1"),
        (cm.Weibull, {"ancillary": {"cure": "~ arm"}}, "Give cure=True"),
        (cm.Weibull, {"cure": True, "right_truncation": 9.0}, "say nothing of 'cure'"),
    ],
)
def test_bad_input(family, options, message):
    with pytest.raises(cm.DataError, match=message):
        fit(family, trial(), **options)


def test_failures_at_one_time_show_no_spread():
    with pytest.raises(cm.EstimationError, match="no spread"):
        cm.Weibull([2.0, 2.0, 5.0, 6.0], status=[1, 1, 0, 0], cure=True).fit()


# The share at its bound, or near it


def no_plateau():
    return trial(60, share=0.0, first_stop=0.0, last_stop=3.0, seed=0)


def at_the_bound():
    with pytest.warns(ConvergenceWarning, match="'cure' runs to its bound of 0"):
        return fit(cm.Weibull, no_plateau(), cure=True)


def test_at_the_bound_the_fit_is_that_without_a_share():
    results, without = at_the_bound(), fit(cm.Weibull, no_plateau())
    assert results.converged
    assert_allclose(results.params[:2], without.params, atol=1e-7)
    assert_allclose(results.bse, [*without.bse, np.nan], rtol=1e-6)
    assert_allclose(results.predict(), without.predict(), rtol=1e-6)
    assert results.natural_params["cure"] == 0
    assert_allclose(fit(cm.Weibull, no_plateau(), fixed={"cure": 0}).params, without.params)
    assert results.compare_lr_test(without)[1:] == (1.0, 1)
    assert "near a bound" in str(pickle.loads(pickle.dumps(results)).summary())


def test_at_the_bound_the_plateau_has_the_upper_limit_of_its_profile():
    results = at_the_bound()
    frame = results.get_prediction(which="sf", t=np.inf).summary_frame().iloc[0]
    assert frame.predicted == frame.ci_lower == 0
    assert_allclose(frame.ci_upper, results.natural_conf_int(method="profile").loc["cure", 1])


def test_a_group_at_the_bound_keeps_its_estimates():
    data = pd.concat([no_plateau().assign(lot="none"), trial().assign(lot="some")])
    fits = cm.fit_groups(cm.Weibull, "time ~ 1", data, "lot", status="failed", cure=True)
    assert "runs to its bound of 0" in fits.table.outcome["none"]
    assert fits.table.outcome["some"] == "ok"
    share = fit(cm.Weibull, trial(), cure=True).natural_params["cure"]
    assert_allclose(fits.table.cure, [0, share], rtol=1e-6)
    assert_allclose(fits.predict(), [at_the_bound().predict().iloc[0], np.inf], rtol=1e-6)


@pytest.mark.slow
def test_at_the_bound_profiles_give_the_limits_that_exist():
    results, data = at_the_bound(), no_plateau()
    limits = results.natural_conf_int(method="profile")
    assert limits.loc["cure", 0] == 0

    def deviance(name, value):
        def loglike(params):
            held = dict(zip(limits.index, params, strict=True)) | {name: value}
            life = stats.weibull_min(held["shape"], scale=held["scale"])
            failure = (1 - held["cure"]) * life.pdf(data.time)
            survivor = held["cure"] + (1 - held["cure"]) * life.sf(data.time)
            return np.log(np.where(data.failed, failure, survivor)).sum()

        bounds = [(0.5, 5), (0.3, 3), (0, 0.9)]
        found = optimize.minimize(lambda x: -loglike(x), [1.5, 1, 0.05], bounds=bounds, tol=1e-12)
        return 2 * (results.llf + found.fun)

    # The scale's lower limit is one that a share above 0 reaches.
    without = fit(cm.Weibull, data).natural_conf_int(method="profile")
    assert limits.loc["scale", 0] < without.loc["scale", 0] - 1e-3
    for name, side in [("cure", 1), ("scale", 0), ("scale", 1), ("shape", 0), ("shape", 1)]:
        assert_allclose(deviance(name, limits.loc[name, side]), stats.chi2.ppf(0.95, 1), atol=1e-3)
    lower, upper = results.get_prediction(which="mean").conf_int(method="profile")[0]
    assert lower < results.predict().iloc[0] < upper == np.inf


@pytest.mark.slow
def test_at_the_bound_auto_calibrates_and_the_plot_crosses_the_cutoff_at_the_limit():
    results = at_the_bound()
    profile = results.natural_conf_int(method="profile").loc["cure"]
    lower, upper = results.get_prediction(which="sf", t=np.inf).conf_int(method="auto", n_sim=79)[0]
    assert lower == 0
    assert 0.6 * profile[1] < upper < 1.6 * profile[1]
    share, height = cm.graphics.plot_profile(results, "cure").axes[0].lines[0].get_data()
    plt.close("all")
    assert_allclose(np.interp(profile[1], share, height), -stats.chi2.ppf(0.95, 1) / 2, atol=0.01)


@pytest.mark.slow
def test_a_short_follow_up_is_named_and_leaves_the_mean_in_doubt():
    with pytest.warns(EstimationWarning, match="'cure' is poorly identified.*follow-up"):
        results = fit(cm.Weibull, trial(80, first_stop=0.6, last_stop=1.6, seed=1), cure=True)
    lower, upper = results.natural_conf_int(method="profile").loc["cure"]
    assert 0 == lower < results.natural_params["cure"] < upper < 1
    lower, upper = results.get_prediction(which="mean").conf_int(method="profile")[0]
    assert lower < upper == np.inf


@pytest.mark.parametrize("failed", [True, False])
def test_a_level_in_which_all_or_none_fail_has_no_finite_odds(failed):
    data = trial()
    data = data[(data.arm == "a") | (data.failed == failed)]
    with pytest.warns(ConvergenceWarning, match=r"for some units.*'logit_cure_arm\[T.b\]'"):
        results = fit(cm.Weibull, data, cure=True, ancillary={"cure": "~ arm"})
    assert list(np.isnan(results.bse)) == [False, False, False, True]
    plateau = results.predict({"arm": ["b"]}, which="sf", t=np.inf)
    assert_allclose(plateau, 0.0 if failed else 1.0, atol=1e-15)


def test_with_a_known_life_and_no_failure_the_share_has_a_binomial_lower_limit():
    known = {"shape": 2, "scale": 1}
    model = cm.Weibull([50.0], status=[0], freq_weights=[40], cure=True, fixed=known)
    with pytest.warns(ConvergenceWarning, match="no finite estimate exists for 'logit_cure'"):
        results = model.fit()
    assert np.isnan(results.bse).all()
    limits = results.natural_conf_int(method="profile").loc["cure"]
    assert_allclose(limits, [np.exp(-stats.chi2.ppf(0.95, 1) / 2 / 40), 1], rtol=1e-6)


def test_the_test_against_no_cure_allows_for_the_bound():
    data = trial(40)
    without = fit(cm.Weibull, data)
    statistic, pvalue, _ = fit(cm.Weibull, data, cure=True).compare_lr_test(without)
    assert_allclose(pvalue, stats.chi2.sf(statistic, 1) / 2)
    held_at_zero = fit(cm.Weibull, data, fixed={"cure": 0})
    assert_allclose(fit(cm.Weibull, data, cure=True).compare_lr_test(held_at_zero)[1], pvalue, 1e-6)
    wider = fit(cm.Weibull, data, "time ~ arm", cure=True)
    statistic, pvalue, _ = wider.compare_lr_test(without)
    assert_allclose(pvalue, stats.chi2.sf(statistic, [1, 2]).mean())
    statistic, pvalue, _ = wider.compare_lr_test(fit(cm.Exponential, data, cure=True))
    assert_allclose(pvalue, stats.chi2.sf(statistic, 2))
    with pytest.warns(InvalidTestWarning, match="covariates have no effect"):
        fit(cm.Weibull, data, cure=True, ancillary={"cure": "~ arm"}).compare_lr_test(without)
    with pytest.raises(cm.DataError, match="special case"):
        wider.compare_lr_test(fit(cm.LogNormal, data))


def test_with_no_cure_about_half_the_estimates_are_at_the_bound():
    truth = {"shape": 1.5, "scale": 1.0, "cure": 0}
    study = cm.simulate(cm.Weibull, truth, cm.TypeI(300, 1.5), n_sim=200, rng=1)
    assert not study.table.failed.any()
    assert abs((study.estimates["mle"].cure == 0).mean() - 0.5) < 0.12


# Replays and forecasts


def half_cured():
    return cm.Weibull([1.0, 2.0], fixed={"shape": 2, "scale": 1, "cure": 0.5}).fit()


def test_a_test_that_waits_for_too_many_failures_never_ends():
    with pytest.raises(cm.DataError, match="never ends"):
        cm.TypeII(40, 38).sample(half_cured().get_distribution(), rng=0)
    truth = {"shape": 2.0, "scale": 1.0, "cure": 0.5}
    with pytest.warns(EstimationWarning, match="of these tests never end"):
        study = cm.simulate(cm.Weibull, truth, cm.Complete(40), n_sim=300, rng=0)
    # Watched to the end, the share is a binomial one.
    cure = study.table.loc["mle", "cure"]
    assert not cure.failed
    assert abs(cure.bias) < 4 * cure.bias_mcse
    assert abs(cure.mse - 0.25 / 40) < 4 * cure.mse_mcse


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:'cure'")
@pytest.mark.parametrize("place", range(15))
def test_every_scheme_is_replayed_though_some_lives_never_end(place):
    scheme = schemes_for(population(cm.Weibull))[place]
    times = scheme.sample(population(cm.Weibull), rng=place)
    fit = cm.Weibull(times, scheme=scheme, cure=True).fit()._fit
    with np.errstate(all="ignore"):
        rows = fit.replayer()(np.array([2.3, -0.5, 0.0]), 50, np.random.default_rng(0))
    assert np.isfinite(rows.last_time).all()
    assert (rows.counts.sum(1) == fit.likelihood.rows.counts.sum()).all()
    assert 0 < cm.Weibull(times, scheme=scheme, cure=True).fit().gof("ad", n_sim=19).pvalue <= 1


@pytest.mark.slow
def test_a_forecast_counts_only_the_survivors_that_can_fail():
    data = trial(200, first_stop=0.5)
    results = fit(cm.Weibull, data, cure=True)
    shape, scale, share = results.natural_params
    can_fail = (1 - share) * stats.weibull_min(shape, scale=scale).sf(data.time[~data.failed])
    risk = can_fail / (share + can_fail)
    expected, lower, upper = results.forecast(np.inf, n_sim=400).iloc[0]
    assert_allclose(expected, risk.sum())
    spread = np.sqrt((risk * (1 - risk)).sum())
    assert expected - 4 * spread < lower < expected - 1.5 * spread
    assert expected + 1.5 * spread < upper < expected + 4 * spread

    lower, upper = results.prediction_interval(n_sim=400).iloc[0]
    assert_allclose(results.predict(which="cdf", t=lower), 0.025, atol=0.005)
    assert upper == np.inf
    assert np.isinf(results.predict_unobserved(n_sim=100).predicted).mean() > 0.7


def test_a_test_of_mostly_endless_lives_is_sampled():
    law = cm.Weibull([1.0, 2.0], fixed={"shape": 2, "scale": 1, "cure": 0.9}).fit()
    failures = cm.TypeI(4000, 50.0).sample(law.get_distribution(), rng=0)
    assert stats.binomtest(len(failures), 4000, 0.1).pvalue > 0.001
    assert stats.kstest(failures, stats.weibull_min(2).cdf).pvalue > 0.001


def test_a_survivor_s_place_in_a_test_of_fit_includes_the_cured():
    """With known parameters and many rows, the distance from uniform is then near 0."""
    data = trial(4000, first_stop=0.5).assign(known=0.0)
    fixed = {"shape": 1.5, "scale": 1.0, "cure": 0.4}
    results = fit(cm.Weibull, data, fixed=fixed, offset="known")
    assert results.gof("ks", n_sim=9).statistic < 1.63 / np.sqrt(4000)

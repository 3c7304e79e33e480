from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from statsmodels.tools.numdiff import approx_fprime

import censoredmodels as cm
from censoredmodels._likelihood.choice import likelihood_of
from censoredmodels._rows.modes import failures_by_mode

from .support import TWO, incidence, laws, survival, timed
from .test_fits import alone

AT_ONE = pd.DataFrame({"x": [1.0]})


@cache
def fitted():
    return TWO.from_formula("time ~ x", timed(), status="mode").fit()


def fitted_laws(x=1.0):
    return laws(fitted().params.to_numpy(), x)


def test_predictions_are_for_the_system():
    results, modes = fitted(), fitted_laws()

    def predicted(which, **keywords):
        return results.predict(AT_ONE, which=which, **keywords)[0]

    def area(low, high):
        return integrate.quad(lambda t: survival(modes, t), low, high, epsrel=1e-10)[0]

    assert predicted("sf", t=1.2) == pytest.approx(survival(modes, 1.2))
    assert predicted("cdf", t=1e-30) == pytest.approx(modes["seal"].cdf(1e-30), rel=1e-9, abs=0)
    assert predicted("hazard", t=1.2) == pytest.approx(
        sum(x.pdf(1.2) / x.sf(1.2) for x in modes.values())
    )
    for q in (1e-9, 0.1, 0.999):
        time = predicted("quantile", q=q)
        assert -np.expm1(sum(x.logsf(time) for x in modes.values())) == pytest.approx(q, 1e-9, 0)
    assert predicted("mean") == pytest.approx(area(0, 30), rel=1e-7)
    assert predicted("mean", given=1) == pytest.approx(1 + area(1, 30) / survival(modes, 1), 1e-7)
    assert predicted("restricted_mean", t=1.5) == pytest.approx(area(0, 1.5), rel=1e-7)
    assert results.get_distribution(AT_ONE).sf(1.2) == pytest.approx(survival(modes, 1.2))


@pytest.mark.parametrize("method", ["wald", "profile"])
@pytest.mark.parametrize(
    "question", [{"which": "mean"}, {"which": "sf", "t": 1.5}, {"which": "linear"}]
)
def test_one_mode_predicts_as_its_own_fit_does(question, method):
    own = alone(cm.LogNormal, "wear", timed()).get_prediction(AT_ONE, **question)
    found = fitted().get_prediction(AT_ONE, mode="wear", **question)
    assert_allclose(found.summary_frame(method=method), own.summary_frame(method=method), rtol=1e-5)


def test_some_of_three_modes_predict_as_a_fit_without_the_third():
    data = timed()
    data.loc[(data["mode"] == "seal") & (data.index % 2 == 0), "mode"] = "rust"
    three = cm.competing({"seal": cm.Weibull, "rust": cm.Exponential, "wear": cm.LogNormal})
    results = three(data.time, status=data["mode"]).fit()
    without = TWO(data.time, status=data["mode"].replace("rust", "censored")).fit()
    found = results.get_prediction(which="quantile", q=0.1, mode=["wear", "seal"])
    wanted = without.get_prediction(which="quantile", q=0.1)
    assert_allclose(found.summary_frame(), wanted.summary_frame(), rtol=1e-6)
    frozen = results.get_distribution(mode=["seal", "wear"])
    assert frozen.ppf(0.1) == pytest.approx(wanted.predicted[0])
    assert results.get_distribution(mode="rust").mean() == pytest.approx(
        results.natural_params["rust_scale"]
    )


def test_incidences_are_integrals_that_add_up():
    results, modes = fitted(), fitted_laws()
    times = [[0.0, 0.3, 1.5, 40.0]]
    each = {m: results.predict(AT_ONE, which="incidence", mode=m, t=times).iloc[0] for m in modes}
    assert_allclose(sum(each.values()), results.predict(AT_ONE, which="cdf", t=times).iloc[0], 1e-9)
    assert each["wear"][1.5] == pytest.approx(incidence(modes, "wear", 0, 1.5), rel=1e-8)
    given = results.predict(AT_ONE, which="incidence", mode="seal", t=1.5, given=1)[0]
    assert given == pytest.approx(incidence(modes, "seal", 1, 1.5) / survival(modes, 1), rel=1e-8)


def test_an_incidence_at_infinity_is_the_modes_share_of_all_failures():
    results, modes = fitted(), fitted_laws()
    ever = results.get_prediction(AT_ONE, "incidence", mode="seal", t=np.inf).summary_frame()
    late = results.get_prediction(AT_ONE, "incidence", mode="seal", t=1e3).summary_frame()
    assert ever.predicted[0] == pytest.approx(incidence(modes, "seal", 0, 40), rel=1e-8)
    assert_allclose(ever, late, rtol=1e-6)


def test_each_mode_has_its_own_pairs_of_levels():
    data = timed()
    found = TWO.from_formula("time ~ C(x)", data, status="mode").fit().t_test_pairwise("C(x)")
    assert len(found.result_frame) == 6
    for mode, family in TWO.modes.items():
        single = family.from_formula("time ~ C(x)", data, status=data["mode"] == mode).fit()
        wanted = single.t_test_pairwise("C(x)").result_frame[["coef", "std err"]]
        own = found.result_frame.loc[[f"{mode}_{pair}" for pair in wanted.index], wanted.columns]
        assert_allclose(own, wanted, rtol=1e-5)


@pytest.mark.parametrize("asked", [{"which": "incidence", "t": 1.0}, {"which": "linear"}])
def test_a_marginal_effect_on_one_mode_points_to_a_difference(asked):
    with pytest.raises(cm.DataError, match="mode= and difference_to="):
        fitted().get_margeff(**asked)


@pytest.mark.parametrize("formula", ["time ~ 1", "time ~ x"])
def test_many_groups_predict_for_a_mode(formula):
    data = timed().assign(site=np.arange(120) % 2)
    fits = cm.fit_groups(TWO, formula, data, "site", status="mode")
    for asked in ({"which": "incidence", "t": 1.0}, {"which": "median"}, {"which": "linear"}):
        own = [fits[site].predict(AT_ONE, mode="wear", **asked)[0] for site in (0, 1)]
        assert_allclose(fits.predict(AT_ONE, mode="wear", **asked), own)
    with pytest.raises(cm.DataError, match="mode must be one of"):
        fits.predict(AT_ONE, "incidence", t=1.0)
    with pytest.raises(cm.DataError, match="needs one mode="):
        fits.predict(AT_ONE, "linear")
    with pytest.raises(cm.DataError, match="one real number"):
        fits.predict(AT_ONE, lambda d: d.ppf([0.1, 0.9]))


def test_many_groups_without_modes_have_no_incidence():
    fits = cm.fit_groups(cm.Weibull, "time ~ 1", timed(), "x")
    with pytest.raises(cm.DataError, match="has no modes"):
        fits.predict(which="incidence", t=1.0)


def test_the_error_of_an_incidence_is_the_delta_methods():
    results = fitted()
    gradient = approx_fprime(
        results.params.to_numpy(),
        lambda params: results.model.predict(params, [[1, 1]], "incidence", mode="wear", t=1.5)[0],
        centered=True,
    )
    found = results.get_prediction(AT_ONE, "incidence", mode="wear", t=1.5)
    assert found.se[0] == pytest.approx(np.sqrt(gradient @ results.cov_params() @ gradient), 1e-5)


def test_a_profile_limit_of_the_system_is_where_the_likelihood_falls_by_the_cutoff():
    data = timed(40)
    both = cm.competing({"seal": cm.Exponential, "wear": cm.Weibull})
    results = both(data.time, status=data["mode"]).fit()
    limit = results.get_prediction(which="sf", t=1.0).conf_int(method="profile")[0, 0]

    def loss(wear):
        left_for_seal = -np.log(limit) - np.exp(-wear[0] / np.exp(wear[1]))
        return -results.model.loglike([-np.log(max(left_for_seal, 1e-9)), *wear])

    best = optimize.minimize(loss, results.params[1:], method="Nelder-Mead", tol=1e-8)
    assert 2 * (results.llf + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({"mode": "rust"}, "one of 'seal', 'wear'"),
        ({"mode": []}, "one of 'seal', 'wear'"),
        ({"which": "incidence", "t": 1}, "one of 'seal', 'wear'"),
        ({"which": "linear"}, "needs one mode="),
    ],
)
def test_a_question_about_no_mode_is_refused(question, words):
    with pytest.raises(cm.DataError, match=words):
        fitted().predict(**question)


def test_an_ordinary_fit_has_no_modes():
    with pytest.raises(cm.DataError, match="Weibull has no modes"):
        cm.Weibull([1, 2, 4]).fit().predict(mode="seal")


def test_marginal_effects_are_those_on_the_system():
    results = fitted()
    above, below = (
        results.predict(timed().eval(f"x = x + {h}"), which="median") for h in (1e-4, -1e-4)
    )
    assert results.get_margeff(which="median").margeff[0] == pytest.approx(
        (above - below).mean() / 2e-4, 1e-5
    )


def test_a_rare_mode_has_few_failures_behind_it():
    data = timed(3000, stop=np.inf)
    data.loc[data.index[data["mode"] == "wear"][6:], "mode"] = "censored"
    results = TWO(data.time, status=data["mode"]).fit()
    assert "in effect only 6 failures" in " ".join(str(results.summary()).split())


@pytest.mark.parametrize("with_inspections", [False, True])
@np.errstate(all="ignore")
def test_replays_have_the_modes_of_the_fit_and_hide_as_many(with_inspections):
    data = timed(60, stop=np.inf).assign(x=0.0, count=3)
    data.loc[::4, "mode"] = "failed"
    endog = np.c_[np.floor(data.time), np.ceil(data.time)] if with_inspections else data.time
    results = TWO(endog, status=data["mode"], freq_weights=data["count"]).fit()
    rows = results._fit.replayer()(results._fit.params, 200, np.random.default_rng(0))
    counts = failures_by_mode(rows)
    seal = results.predict(which="incidence", mode="seal", t=1e3)[0]
    wanted = np.array([0.75 * seal, 0.75 * (1 - seal), 0.25])
    # The count of a mode is binomial, or less variable.
    assert_allclose(counts.sum(0) / counts.sum(), wanted, atol=4 * 0.5 / np.sqrt(counts.sum()))
    # The likelihood of the replays is highest, on average, where they were drawn.
    scores = likelihood_of(results._fit.spec, rows)(np.tile(results.params, (200, 1))).score
    assert (np.abs(scores.mean(0)) < 4 * scores.std(0) / np.sqrt(200)).all()


def test_a_study_of_exponential_modes_has_the_known_law():
    both = cm.competing({"seal": cm.Exponential, "wear": cm.Exponential})
    scheme = cm.ProgressiveTypeII([10, *[0] * 38, 10])
    study = cm.simulate(both, {"seal_rate": 1.0, "wear_rate": 3.0}, scheme, n_sim=2000, rng=0)
    # A rate is a binomial count over an independent gamma total.
    row = study.table.loc["mle", "wear_rate"]
    assert row["mean"] == pytest.approx(3 * 40 / 39, abs=4 * row.mean_mcse)


@pytest.mark.slow
def test_forecasts_and_new_units_are_the_systems():
    results, data = fitted(), timed()
    running = data[data["mode"] == "censored"]
    risk = results.predict(running, which="cdf", t=3.0, given=2.2).sum()
    table = results.forecast(0.8, n_sim=300)
    assert table.expected.iloc[0] == pytest.approx(risk)
    assert table.lower.iloc[0] < risk < table.upper.iloc[0]
    for mode in (None, "wear"):
        bounds = results.prediction_interval(AT_ONE, 0.2, n_sim=300, mode=mode).iloc[0]
        chances = results.predict(AT_ONE, which="cdf", t=[list(bounds)], mode=mode).iloc[0]
        assert_allclose(chances, [0.1, 0.9], atol=0.03)


@pytest.mark.slow
def test_the_test_of_fit_passes_the_right_modes_and_rejects_wrong_ones():
    data = timed(300)
    data.loc[(data.index % 5 == 0) & (data["mode"] != "censored"), "mode"] = "failed"
    assert TWO.from_formula("time ~ x", data, status="mode").fit().gof("ad", n_sim=99).pvalue > 0.02
    wrong = cm.competing({"seal": cm.Exponential, "wear": cm.Exponential})
    assert (
        wrong.from_formula("time ~ x", data, status="mode").fit().gof("ad", n_sim=99).pvalue == 0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "scheme", [cm.TypeII(40, 30), cm.TypeI(40, 3.0), cm.ProgressiveHybrid("5,28*0,5", 3.0)]
)
def test_analyses_under_a_scheme(scheme):
    failures = timed(30, stop=np.inf).query("time < 3").sort_values("time")
    if len(failures) < 30 and isinstance(scheme, cm.TypeII):
        scheme = cm.TypeII(40, len(failures))
    results = TWO(failures.time, status=failures["mode"], scheme=scheme).fit()
    assert 0 < results.gof(n_sim=39).pvalue <= 1
    prediction = results.get_prediction(which="quantile", q=0.3)
    calibrated = prediction.conf_int(0.2, "auto", n_sim=199)
    assert_allclose(calibrated, prediction.conf_int(0.2, "profile"), atol=0.6 * prediction.se[0])
    table = results.predict_unobserved(0.2, n_sim=199)
    assert (table.lower >= table.censored_at).all()


def test_each_mode_has_the_ratios_of_its_own_fit():
    data = timed()
    both = TWO.from_formula("time ~ x", data, status="mode").fit()
    seal = cm.Weibull.from_formula("time ~ x", data, status=data["mode"] == "seal").fit()
    wear = cm.LogNormal.from_formula("time ~ x", data, status=data["mode"] == "wear").fit()
    table = both.ratios(method="profile")
    assert list(table.index) == ["seal_x", "wear_x"]
    wanted = [own.ratios(method="profile").iloc[0] for own in (seal, wear)]
    np.testing.assert_allclose(table, wanted, rtol=1e-5)
    # A lognormal's hazards are not proportional.
    assert list(both.ratios("hazard").index) == ["seal_x"]
    np.testing.assert_allclose(both.ratios("hazard"), seal.ratios("hazard"), rtol=1e-5)

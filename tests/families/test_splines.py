"""Royston and Parmar's splines, against their own truncated-power form written plainly."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm
from censoredmodels._likelihood import likelihood, terms
from censoredmodels._lives import wrappers

LAWS = {"hazard": stats.gumbel_l, "odds": stats.logistic, "normal": stats.norm}
PLAIN = {"hazard": cm.Weibull, "odds": cm.LogLogistic, "normal": cm.LogNormal}
KNOTS = np.array([0.3, 1.5, 4.0, 12.0])


def powers(time, knots):
    """Royston and Parmar's basis 1, x, v_1, ..., and its derivatives in x = log(time)."""
    x, k = np.log(time), np.log(knots)
    values, slopes = [np.ones_like(x), x], [np.zeros_like(x), np.ones_like(x)]
    for inner in k[1:-1]:
        share = (k[-1] - inner) / (k[-1] - k[0])
        parts = [(1, inner), (-share, k[0]), (share - 1, k[-1])]
        values.append(sum(w * np.maximum(x - knot, 0) ** 3 for w, knot in parts))
        slopes.append(sum(3 * w * np.maximum(x - knot, 0) ** 2 for w, knot in parts))
    return np.array(values), np.array(slopes)


def gammas_of(location, shapes, knots):
    """As docs/methods.md maps them: the two forms agree at the knots."""
    k = np.log(knots)
    heights = shapes[0] * (k - (k[0] + k[-1]) / 2) + np.r_[0, shapes[1:], 0] - location
    return np.linalg.solve(powers(knots, knots)[0].T, heights)


def plain_llf(theta, data, law):
    """theta: the gammas, the effect of x, and the effect of arm on gamma 0 and on gamma 1."""
    *gammas, of_x, of_arm, on_slope = theta

    def z(time):
        inside = np.clip(time.to_numpy(), 1e-30, 1e30)
        arm = data.arm * (on_slope * np.log(inside) - of_arm)
        found = gammas @ powers(inside, KNOTS)[0] - of_x * data.x + arm
        return np.where(time == 0, -np.inf, np.where(time == np.inf, np.inf, found))

    with np.errstate(all="ignore"):
        slope = gammas @ powers(data.lower.to_numpy(), KNOTS)[1] + on_slope * data.arm
        density = law.pdf(z(data.lower)) * slope / data.lower
        chance = law.sf(z(data.lower)) - law.sf(z(data.upper))
        window = law.sf(z(data.entry)) - law.sf(z(data.cutoff))
        each = np.log(np.where(data.lower == data.upper, density, chance) / window)
    return np.nan_to_num(data["count"].to_numpy() @ np.asarray(each), nan=-1e10, neginf=-1e10)


@pytest.fixture(scope="module")
def mixed():
    """Exact, right, left and interval rows, with both truncations, counts and covariates."""
    rng = np.random.default_rng(21)
    n = 240
    x, arm = rng.normal(size=n), np.arange(n) % 2
    life = np.exp(1 + 0.3 * x + 0.4 * arm + 0.6 * rng.logistic(size=n))
    kind = rng.choice(["exact", "interval", "left"], n, p=[0.55, 0.35, 0.1])
    lower = np.select([kind == "exact", kind == "left"], [life, 0], np.floor(2 * life) / 2)
    upper = np.where(kind == "exact", life, np.ceil(2 * life) / 2)
    stop = rng.uniform(3, 20, n)
    lower, upper = np.where(life > stop, stop, lower), np.where(life > stop, np.inf, upper)
    entry = np.where(rng.random(n) < 0.3, lower * rng.random(n), 0.0)
    cutoff = np.where((upper < 25) & (rng.random(n) < 0.2), 25.0, np.inf)
    columns = {"lower": lower, "upper": upper, "entry": entry, "cutoff": cutoff}
    return pd.DataFrame(columns | {"x": x, "arm": arm, "count": rng.integers(1, 4, n)})


def mixed_model(data, family, **options):
    keywords = {"entry": "entry", "right_truncation": "cutoff", "freq_weights": "count"}
    return family.from_formula("Interval(lower, upper) ~ x + arm", data, **keywords, **options)


@pytest.fixture(scope="module")
def colon():
    data = cm.datasets.load_colon().query("arm != 'Lev'")
    return data.assign(years=data.recurrence_days / 365.25, treated=1 * (data.arm != "Obs"))


def fit_of(data, family, formula="years ~ treated", **options):
    return family.from_formula(formula, data, status="recurred", **options).fit()


@pytest.mark.parametrize("scale", LAWS)
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_the_fit_is_the_peak_of_the_plain_likelihood(mixed, scale, unit):
    data = mixed.copy()
    data[["lower", "upper", "entry", "cutoff"]] *= unit
    family = cm.royston_parmar(KNOTS * unit, scale)
    results = mixed_model(data, family, ancillary={"slope": "~ arm"}).fit()

    def plain(params):
        location, of_x, of_arm, slope, on_slope, *bends = params
        of_arm += on_slope * np.log(KNOTS[[0, -1]]).mean()
        gammas = gammas_of(location, [slope, *bends], KNOTS)
        return plain_llf([*gammas, of_x, of_arm, on_slope], mixed, LAWS[scale])

    params = results.params.to_numpy()
    exact = mixed["count"] @ (mixed.lower == mixed.upper)
    assert results.llf + exact * np.log(unit) == pytest.approx(plain(params), abs=1e-8)
    # Along the columns of a root of the covariance, a peak has no slope and a curvature of 1.
    for step in 1e-2 * np.linalg.cholesky(results.cov_params()).T:
        ahead, behind = plain(params + step), plain(params - step)
        assert (ahead - behind) / 2e-2 == pytest.approx(0, abs=1e-4)
        assert (ahead + behind - 2 * plain(params)) / 1e-4 == pytest.approx(-1, abs=1e-3)


@pytest.mark.slow
def test_a_search_of_the_plain_likelihood_finds_no_better(mixed):
    results = mixed_model(mixed, cm.royston_parmar(KNOTS), ancillary={"slope": "~ arm"}).fit()
    start = [-1.0, 1.0, 0, 0, 0, 0, 0]
    found = optimize.minimize(lambda theta: -plain_llf(theta, mixed, stats.gumbel_l), start)
    assert -found.fun == pytest.approx(results.llf, abs=1e-5)
    assert found.x[4] == pytest.approx(results.params["x"], abs=1e-3)


@pytest.mark.parametrize("cure", [False, True])
def test_the_analytic_terms_equal_the_general_way(mixed, cure, monkeypatch):
    def derivatives():
        model = mixed_model(mixed, cm.royston_parmar(KNOTS, "odds"), cure=cure)
        params = [1.0, 0.3, 0.4, 1.5, 0.3, 0.2, -1.0][: model.nparams]
        return model.loglike(params), model.score(params), model.hessian(params)

    fast = derivatives()
    monkeypatch.setattr(likelihood, "terms_for", lambda spec, *_: terms.GeneralTerms(spec))
    for found, general in zip(fast, derivatives(), strict=True):
        np.testing.assert_allclose(found, general, atol=1e-4 * np.abs(general).max())


@pytest.mark.parametrize("scale", LAWS)
def test_without_an_inner_knot_it_is_the_law_itself(mixed, scale):
    plain = mixed_model(mixed, PLAIN[scale]).fit()
    spline = mixed_model(mixed, cm.royston_parmar(0, scale)).fit()
    assert spline.llf == pytest.approx(plain.llf, abs=1e-8)
    assert spline.params["slope"] == pytest.approx(np.exp(-plain.params["log_sigma"]))
    pd.testing.assert_frame_equal(spline.ratios(), plain.ratios(), rtol=1e-5)
    for question in ({}, {"given": 3}, {"which": "hazard", "t": 2}, {"which": "median"}):
        ours, theirs = (x.get_prediction(mixed[:2], **question) for x in (spline, plain))
        np.testing.assert_allclose(ours.predicted, theirs.predicted, rtol=1e-6)
        np.testing.assert_allclose(ours.se, theirs.se, rtol=1e-4)


@pytest.mark.parametrize(
    "scale", ["hazard", *(pytest.param(x, marks=pytest.mark.slow) for x in ("odds", "normal"))]
)
def test_likelihood_ratio_tests_know_the_special_cases(colon, scale):
    # So few fail by then that the knots all lie far down the lower tail.
    early = colon.assign(
        recurred=colon.recurred * (colon.years < 0.5), years=colon.years.clip(0, 0.5)
    )
    for data in (colon, early):
        three = fit_of(data, cm.royston_parmar(3, scale))
        for family, freedom in ((PLAIN[scale], 3), (cm.royston_parmar(1, scale), 2)):
            small = fit_of(data, family)
            statistic = 2 * (three.llf - small.llf)
            expected = (statistic, stats.chi2.sf(statistic, freedom), freedom)
            assert three.compare_lr_test(small) == pytest.approx(expected)


@pytest.mark.slow
def test_other_laws_and_other_knots_are_not_special_cases(colon):
    three = fit_of(colon, cm.royston_parmar(3))
    for family in (cm.LogNormal, cm.royston_parmar(2)):
        with pytest.raises(cm.DataError, match="special case"):
            three.compare_lr_test(fit_of(colon, family))


@pytest.mark.parametrize("family", [cm.royston_parmar(2, "odds"), cm.LogLogistic])
def test_odds_ratios_are_those_of_failure_by_any_age(colon, family):
    results = fit_of(colon, family)
    failed = results.predict({"treated": [1, 0]}, which="cdf", t=[[0.5, 9]]).to_numpy()
    odds = failed / (1 - failed)
    np.testing.assert_allclose(odds[0] / odds[1], results.ratios("odds").ratio["treated"])
    with pytest.raises(cm.EstimationError, match="odds ratio is not constant"):
        fit_of(colon, cm.royston_parmar(1)).ratios("odds")


def test_an_effect_can_change_with_time(colon):
    steady = fit_of(colon, cm.royston_parmar(1))
    ratios = steady.ratios("hazard").loc["treated"]
    expected = np.exp(-steady.conf_int().loc["treated"])
    np.testing.assert_allclose([ratios.ci_upper, ratios.ci_lower], expected)
    with pytest.raises(cm.EstimationError, match="not constant"):
        steady.ratios("time")

    changing = fit_of(colon, cm.royston_parmar(1), ancillary={"slope": "~ treated"})
    assert changing.compare_lr_test(steady)[2] == 1
    with pytest.raises(cm.EstimationError, match="not constant"):
        changing.ratios("hazard")
    # The log ratio of the cumulative hazards is then a line in log time.
    found = changing.predict({"treated": 1}, which="cumhazard", t=[1, 5], ratio_to={"treated": 0})
    rise = np.diff(np.log(found)) / np.log(5)
    assert rise == pytest.approx(changing.params["slope_treated"])


@pytest.mark.parametrize("scale", LAWS)
def test_predictions_follow_the_plain_form(colon, scale):
    results = fit_of(colon, cm.royston_parmar(2, scale), "years ~ 1")
    knots = results.model.knots
    gammas = gammas_of(results.params.iloc[0], results.params.iloc[1:].to_numpy(), knots)

    def sf(time):
        return LAWS[scale].sf(gammas @ powers(np.asarray(time, float), knots)[0])

    times = np.array([1e-3, 0.3, 1.0, 3.0, 50.0])
    np.testing.assert_allclose(results.predict(which="sf", t=times), sf(times), rtol=1e-9)
    np.testing.assert_allclose(results.predict(which="quantile", q=1 - sf(times)), times, rtol=1e-6)
    density = (sf(times * (1 - 1e-4)) - sf(times * (1 + 1e-4))) / (2e-4 * times)
    np.testing.assert_allclose(results.predict(which="pdf", t=times), density, rtol=1e-4)
    for age in (0.0, 0.9):
        area, _ = integrate.quad(sf, age, 20, points=knots[knots > age], epsabs=1e-11)
        found = results.predict(which="restricted_mean", t=20, given=age)
        assert found == pytest.approx(age + area / (sf(age) if age else 1), rel=1e-7)
    assert results.predict(which="sf", t=0) == 1


@pytest.mark.parametrize("scale", LAWS)
@pytest.mark.parametrize("steepness", [0.1, 1, 30, 3000])
def test_the_shortcut_for_restricted_means_equals_the_general_way(scale, steepness, monkeypatch):
    x = np.linspace(-3, 3, 20)
    exog = np.column_stack([np.ones(20), x])
    model = cm.royston_parmar(KNOTS, scale)(np.arange(1.0, 21), exog)
    params = steepness * np.array([0.5, 1.0, 1.2, 0.4, 0.3])
    questions = [{"t": t} for t in (1e-4, 0.9, 12.0, 300.0, 1e15)]
    questions += [{"t": t, "given": 2.0} for t in (2.0, 2 + 1e-9, 50.0)]

    def means():
        return [model.predict(params, which="restricted_mean", **x) for x in questions]

    short = means()
    monkeypatch.setattr(wrappers, "areas_between", lambda *_: None)
    np.testing.assert_allclose(short, means(), rtol=1e-8)


def test_a_tail_too_heavy_for_a_mean(colon):
    results = fit_of(colon, cm.royston_parmar(2, "odds"), "years ~ 1")
    assert results.predict(given=0.0) == np.inf
    assert (results.predict() == np.inf).all()


def test_knots_are_quantiles_of_the_failures_and_follow_the_counts():
    rng = np.random.default_rng(1)
    time, count, failed = rng.weibull(1, 30), rng.integers(0, 4, 30), rng.random(30) < 0.7
    model = cm.royston_parmar(3)(time, status=failed, freq_weights=count)
    expected = np.quantile(np.log(time.repeat(count * failed)), np.linspace(0, 1, 5))
    np.testing.assert_allclose(np.log(model.knots), expected, atol=1e-14)


def test_ties_do_not_put_two_knots_in_one_place():
    model = cm.royston_parmar(1)([1.0, 2, 3, 4, 5], freq_weights=[20, 3, 3, 2, 2])
    np.testing.assert_allclose(model.knots, [1, 3, 5])


@pytest.mark.parametrize("knots", [3, [1, 1.5, 2, 2.5, 4]])
def test_too_many_knots_is_an_error_that_says_how_many_fit(knots):
    time, status = [1, 2, 2, 0.1 * 30, 3, 4, 5], [1, 1, 1, 1, 1, 1, 0]
    with pytest.raises(
        cm.DataError, match="4 distinct failure times, so at most 2 inner knots fit"
    ):
        cm.royston_parmar(knots)(time, status=status)
    assert cm.royston_parmar(2)(time, status=status).fit().converged


def test_knots_need_failures_among_them(colon):
    with pytest.raises(cm.DataError, match="No unit has failed"):
        fit_of(colon.assign(recurred=0), cm.royston_parmar(1))
    with pytest.raises(cm.EstimationError, match="knots that lie among the failure times"):
        fit_of(colon, cm.royston_parmar([30, 300, 3000]))


@pytest.mark.parametrize("knots", [-1, 1.5, True, "two", [3], [2, 1], [0, 1, 2], [1, np.nan], None])
def test_bad_knots(knots):
    with pytest.raises(cm.DataError, match="knots"):
        cm.royston_parmar(knots)


@pytest.fixture(scope="module")
def two_waves():
    """No unit fails between the two, so the best spline falls there."""
    rng = np.random.default_rng(2)
    return np.append(rng.uniform(1, 1.5, 30), rng.uniform(20, 30, 30))


def test_a_spline_that_falls_warns_and_is_held_level(two_waves):
    with pytest.warns(EstimationWarning, match="would fall between the times"):
        results = cm.royston_parmar(3)(two_waves).fit()
    knots, times = results.model.knots, np.geomspace(0.5, 40, 4001)
    z = gammas_of(results.params[0], results.params[1:], knots) @ powers(times, knots)[0]
    assert np.diff(z).min() < 0
    loaded = pickle.loads(pickle.dumps(results))

    def predicted(**question):
        with pytest.warns(EstimationWarning, match="would fall"):
            return loaded.predict(**question)

    held = np.maximum.accumulate(z)
    np.testing.assert_allclose(np.log(predicted(which="cumhazard", t=times)), held, atol=1e-5)
    hazard = predicted(which="hazard", t=times)
    assert (hazard[held > z + 1e-5] == 0).all()
    rising = hazard > 0
    shares = stats.gumbel_l.cdf(z[rising][:-400])
    np.testing.assert_allclose(predicted(which="quantile", q=shares), times[rising][:-400], 1e-5)
    area = 0.5 + integrate.trapezoid(stats.gumbel_l.sf(held), times)
    assert predicted(which="mean")[0] == pytest.approx(area, rel=1e-4)
    assert predicted(which="restricted_mean", t=40)[0] == pytest.approx(area, rel=1e-4)


def test_a_fall_is_told_wherever_fits_are_compared(two_waves):
    family, weibull = cm.royston_parmar(3), cm.Weibull(two_waves).fit()
    with pytest.warns(EstimationWarning, match="would fall"):
        results = family(two_waves).fit()
    assert "would fall" in str(results.summary())
    with pytest.warns(EstimationWarning, match="inflates its likelihood"):
        cm.compare([weibull, results])
    with pytest.warns(EstimationWarning, match="would fall") as seen:
        results.compare_lr_test(weibull)
    assert "inflates its likelihood" in str(seen[-1].message)
    table = cm.fit_groups(family, "t ~ 1", pd.DataFrame({"t": two_waves, "g": 0}), "g").table
    assert "would fall" in table.outcome[0]


def test_it_can_fall_for_a_new_unit_alone(colon):
    results = fit_of(colon, cm.royston_parmar(1), "years ~ age", ancillary={"slope": "~ age"})
    results.predict({"age": [30, 80]}, which="sf", t=2)
    far = -3 * results.params["slope"] / results.params["slope_age"]
    with pytest.warns(EstimationWarning, match="for 1 of 2 rows"):
        results.predict({"age": [60, far]}, which="sf", t=2)


def test_the_knots_are_saved_and_outlive_the_data(colon, tmp_path):
    results = fit_of(colon, cm.royston_parmar(2, "odds"), ancillary={"slope": "~ treated"})
    knots = results.model.knots
    expected = results.get_prediction({"treated": [0, 1]}, "sf", t=3).summary_frame()
    for remove_data in (False, True):
        copy.deepcopy(results).save(tmp_path / "fit", remove_data=remove_data)
        assert b"censoredmodels._" not in (tmp_path / "fit").read_bytes()
        loaded = cm.CensoredResults.load(tmp_path / "fit")
        assert type(loaded.model) is cm.royston_parmar(2, "odds")
        np.testing.assert_array_equal(loaded.model.knots, knots)
        found = loaded.get_prediction({"treated": [0, 1]}, "sf", t=3).summary_frame()
        pd.testing.assert_frame_equal(found, expected)
    assert f"{knots[1]:.6g}" in str(results.summary())


def test_each_group_has_knots_of_its_own(colon):
    fits = cm.fit_groups(cm.royston_parmar(1), "years ~ 1", colon, by="arm", status="recurred")
    found = fits.predict(which="sf", t=2)
    for arm, data in colon.groupby("arm"):
        alone = fit_of(data, cm.royston_parmar(1), "years ~ 1")
        assert found[arm] == pytest.approx(alone.predict(which="sf", t=2)[0])


def test_a_study_needs_knots_as_times_and_a_truth_that_rises():
    truth, scheme = {"location": 1.0, "slope": 1.5, "bend1": 0.6}, cm.TypeII(200, 150)
    with pytest.raises(cm.DataError, match="knots as times"):
        cm.simulate(cm.royston_parmar(1), truth, scheme, n_sim=10)
    family = cm.royston_parmar([0.2, 1, 5])
    with pytest.raises(cm.DataError, match="would fall"):
        cm.simulate(family, truth | {"bend1": 3.0}, scheme, n_sim=10)

"""Fits with a random intercept, against MixedLM, at the bound, and on input that has none."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

import censoredmodels as cm

from .support import fitted, lots, model_of

DATA = lots([2, 4, 6, 12] * 3)


def test_uncensored_normal_data_give_the_fit_of_mixedlm():
    data = lots([1, 2, 3, 5, 8, 40] * 4, stop=np.inf, family=cm.Normal)
    ours = fitted(data, cm.Normal, "time ~ x + w")
    theirs = smf.mixedlm("time ~ x + w", data, groups="lot").fit(reml=False, gtol=1e-9)
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-6)
    assert_allclose(ours.params[:3], theirs.fe_params, atol=1e-6)
    spreads = np.sqrt([theirs.scale, theirs.cov_re.iloc[0, 0]])
    assert_allclose(ours.natural_params, spreads, rtol=1e-5)
    effects = [theirs.random_effects[lot].iloc[0] for lot in ours.random_effects.index]
    variances = [theirs.random_effects_cov[lot].iloc[0, 0] for lot in ours.random_effects.index]
    assert_allclose(ours.random_effects.effect, effects, atol=1e-5)
    assert_allclose(ours.random_effects.se, np.sqrt(variances), rtol=1e-5)
    # MixedLM profiles sigma out, which leaves the coefficients' errors as they are.
    assert_allclose(ours.bse[:3], theirs.bse_fe, rtol=1e-3)


@pytest.mark.parametrize(
    ("family", "sd", "sigma", "sizes"),
    [
        (cm.Weibull, 0.7, 0.5, [1, 3, 8] * 500),
        (cm.Weibull, 3.0, 0.01, [1, 3, 8] * 30),
        (cm.LogNormal, 3.0, 0.01, [1, 3, 8] * 30),
        (cm.Weibull, 0.7, 0.5, [2000] * 30),
    ],
)
def test_the_truth_is_recovered(family, sd, sigma, sizes):
    results = fitted(lots(sizes, sd, sigma, family=family), family, "time ~ x + w")
    truth = [2, 0.5, -0.4, np.log(sigma), np.log(sd)]
    assert (np.abs(results.params - truth) < 4 * results.bse).all()


def test_a_law_whose_far_tail_has_no_derivatives():
    data = lots([3] * 8, sd=0.5, sigma=0.02)
    model = model_of(data, cm.GeneralizedGamma, fixed={"q": 5.0})
    heights = [model.loglike([2, 0.5, log_sigma, -0.7]) for log_sigma in (-4.2, -4.1, -4.0)]
    assert heights[1] == pytest.approx(np.mean(heights), abs=1.0)


def test_counts_are_units_of_their_group():
    counts = 1 + DATA.index % 3
    repeated = fitted(DATA.loc[DATA.index.repeat(counts)].reset_index())
    counted = fitted(DATA, freq_weights=counts)
    assert_allclose(counted.params, repeated.params, atol=1e-6)
    assert_allclose(counted.random_effects, repeated.random_effects, atol=1e-6)


def test_neither_the_order_of_the_rows_nor_the_labels_matter():
    results = fitted(DATA)
    shuffled = DATA.sample(frac=1, random_state=0)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(shuffled.lot, "D")
    for labels in (days, shuffled.lot.map("{:02d}".format), shuffled.lot.astype("category")):
        other = fitted(shuffled.assign(lot=labels))
        assert_allclose(other.params, results.params, atol=1e-6)
        assert_allclose(other.random_effects, results.random_effects, atol=1e-6)
        assert list(other.random_effects.index) == sorted(set(labels))
    model = results.model
    again = cm.Weibull(model.endog, model.exog, **model._get_init_kwds())
    assert again.loglike(results.params.to_numpy()) == pytest.approx(results.llf)


def test_the_summary_counts_the_groups():
    results = fitted(DATA)
    for summary in (results.summary(), results.summary2()):
        text = " ".join(str(summary).split())
        assert "Groups: 12" in text and "by 'lot'. Units in a group: 2 to 12." in text
    assert list(results.natural_params.index) == ["shape", "group_sd"]


def without_spread(family):
    """Each group has the same values."""
    return pd.concat([lots([6], family=family).assign(lot=lot) for lot in range(8)]).reset_index()


@pytest.mark.parametrize("family", [cm.Weibull, cm.Normal])
def test_a_spread_that_runs_to_zero_leaves_the_ordinary_fit_and_a_bound(family):
    data = without_spread(family)
    with pytest.warns(ConvergenceWarning, match="'group_sd' runs to its bound of 0"):
        results = fitted(data, family)
    ordinary = family.from_formula("time ~ x", data, status="failed").fit()
    assert results.converged and results.natural_params["group_sd"] < 1e-12
    assert_allclose(results.params[:3], ordinary.params, atol=1e-6)
    assert_allclose(results.bse[:3], ordinary.bse, rtol=1e-5)
    assert_allclose(results.random_effects, 0, atol=1e-12)
    assert_allclose(results.predict(which="median"), ordinary.predict(which="median"), rtol=1e-6)
    assert results.compare_lr_test(ordinary)[1] == 1

    def excess(group_sd):
        held = fitted(data, family, fixed={"group_sd": group_sd})
        return 2 * (results.llf - held.llf) - stats.chi2.isf(0.05, 1)

    bounds = results.natural_conf_int(method="profile").loc["group_sd"]
    assert_allclose(bounds, [0, optimize.brentq(excess, 0.01, 1, xtol=1e-6)], atol=1e-4)


def test_the_test_against_no_random_term_allows_for_the_boundary():
    data = lots([4] * 12, sd=0.2)
    ordinary = cm.Weibull.from_formula("time ~ x", data, status="failed").fit()
    statistic, pvalue, freedom = fitted(data).compare_lr_test(ordinary)
    assert freedom == 1 and statistic > 0.1
    assert pvalue == pytest.approx(stats.chi2.sf(statistic, 1) / 2)


def test_a_test_of_covariates_needs_the_same_groups():
    larger = fitted(DATA, formula="time ~ x + w")
    statistic, pvalue, _ = larger.compare_lr_test(fitted(DATA.assign(lot=-DATA.lot)))
    assert pvalue == pytest.approx(stats.chi2.sf(statistic, 1))
    with pytest.raises(cm.DataError, match="must be a special case"):
        larger.compare_lr_test(fitted(DATA.assign(lot=DATA.lot // 2)))


@pytest.mark.parametrize(
    ("lot", "formula", "why"),
    [
        ("a", "time ~ x", "only one group"),
        (DATA.index, "time ~ x", "only one unit"),
        (DATA.lot, "time ~ x + C(lot)", "also a factor in the formula"),
        ("L" + DATA.lot.astype(str), "time ~ 0 + lot", "also a factor in the formula"),
    ],
)
def test_groups_that_cannot_show_a_spread(lot, formula, why):
    with pytest.raises(cm.DataError, match=why):
        model_of(DATA.assign(lot=lot), formula=formula)


def test_a_group_that_fails_as_it_enters_leaves_the_likelihood_unbounded():
    first_lot = DATA.lot == DATA.lot.iloc[0]
    data = DATA.assign(entry=DATA.time.where(first_lot, 0.0), failed=DATA.failed | first_lot)
    with pytest.raises(cm.DataError, match="a failure but no time at risk"):
        model_of(data, entry="entry")


@pytest.mark.parametrize("blank", [None, np.nan, "", " "])
def test_blank_labels_are_missing_values(blank):
    data = DATA.assign(lot=DATA.lot.astype(str).astype(object))
    data.loc[[0, 9], "lot"] = blank
    results = fitted(data)
    assert_allclose(results.params, fitted(DATA.drop([0, 9])).params, atol=1e-6)
    assert "Rows dropped (missing): 2" in " ".join(str(results.summary()).split())
    with pytest.raises(cm.DataError, match="random_intercept is missing"):
        model_of(data, missing="raise")
    with pytest.raises(cm.DataError, match="random_intercept is missing"):
        cm.Weibull(data.time, random_intercept=data.lot)
    assert cm.Weibull(data.time, random_intercept=data.lot, missing="drop").nobs == len(data) - 2


@pytest.mark.parametrize(
    ("family", "keywords", "why"),
    [
        (cm.Weibull, {"cure": True}, "as with cure=True"),
        (cm.Weibull, {"threshold": True}, "a free threshold"),
        (cm.Weibull, {"sampling_weights": "time"}, "sampling_weights"),
        (cm.Weibull, {"ancillary": {"group_sd": "~ w"}}, "ancillary must be"),
        (cm.DoubleRayleigh, {}, "not smooth"),
        (cm.HalfTriangular, {}, "not smooth"),
        (cm.competing({"a": cm.Weibull, "b": cm.Weibull}), {}, "takes no random_intercept"),
    ],
)
def test_what_cannot_have_a_random_intercept(family, keywords, why):
    with pytest.raises(cm.DataError, match=why):
        model_of(DATA, family, **keywords)


def test_groups_whose_units_are_tied_have_no_sigma():
    with pytest.raises(cm.EstimationError, match="of each, with a random intercept"):
        fitted(DATA.assign(time=DATA.lot + 1.0, failed=True), formula="time ~ 1")


def test_bootstrap_errors_say_when_their_draws_reach_the_bound():
    results = model_of(lots([4] * 12, sd=0.2)).fit(cov_type="bootstrap", cov_kwds={"n_sim": 30})
    with pytest.warns(EstimationWarning, match="bootstrap samples 'group_sd' runs to its bound"):
        assert results.bse["log_group_sd"] > 1


def test_other_refusals():
    with pytest.raises(cm.EstimationError, match="not defined with a random intercept"):
        model_of(DATA).fit("mps")
    with pytest.raises(cm.DataError, match="scheme cannot be combined with random_intercept"):
        cm.Weibull([1, 2, 3, 4], scheme=cm.TypeII(6, 4), random_intercept=[0, 0, 1, 1])
    with pytest.raises(cm.DataError, match="must give the group of each row"):
        cm.Weibull(DATA.time, random_intercept=True)
    with pytest.raises(cm.DataError, match="only a model of data with random_intercept="):
        cm.simulate(cm.Weibull, {"shape": 2, "scale": 1, "group_sd": 1}, cm.Complete(10))
    history = cm.History(pd.DataFrame({"start": [0, 5], "load": [1, 2]}))
    with pytest.raises(cm.DataError, match="covariates that change"):
        model_of(DATA, formula="time ~ load", history=history)
    with pytest.raises(cm.DataError, match="covariates that change"):
        fitted(DATA.assign(load=DATA.x), formula="time ~ load").predict(history=history)


def test_a_quadrature_that_cannot_reach_its_tolerance_says_so(monkeypatch):
    monkeypatch.setattr("censoredmodels._likelihood.frailty.TOLERANCE", 2e-5)
    with pytest.warns(EstimationWarning, match="integral over some group's effect may be off"):
        fitted(lots([2] * 20, sd=2.0, stop=2.0))

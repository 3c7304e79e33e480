"""Results behave as statsmodels' do."""

import copy

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    EstimationWarning,
    InvalidTestWarning,
)

import censoredmodels as cm

from ..support import motors, weibull_of_motors

pytestmark = pytest.mark.usefixtures("engine")


@pytest.fixture
def results(engine):
    return weibull_of_motors("time ~ temp + batch").fit()


def test_output_is_labelled_when_the_input_is(results, capsys):
    names = ["Intercept", "batch[T.b]", "batch[T.c]", "temp", "log_sigma"]
    for labelled in (results.params, results.bse, results.conf_int(), results.cov_params()):
        assert list(labelled.index) == names
    assert isinstance(results.model, GenericLikelihoodModel)
    assert results.converged is True
    assert (results.nobs, results.df_model, results.df_resid) == (40, 3, 35)
    assert_allclose([results.aic, results.bic], -2 * results.llf + 5 * np.array([2, np.log(40)]))
    plain = cm.Weibull(results.model.endog, results.model.exog, status=motors().status.values).fit()
    assert isinstance(plain.params, np.ndarray)
    assert plain.model.exog_names == ["const", "x1", "x2", "x3", "log_sigma"]
    assert capsys.readouterr().out == ""


def test_summaries(results):
    for text in (str(results.summary()), str(results.summary2())):
        words = " ".join(text.split())
        for fact in (
            "Distribution: Weibull",
            "Maximum likelihood",
            "Units on test: 40",
            "Exact failures: 17",
            "Right censored: 23",
            "nonrobust",
            f"{results.natural_params['shape']:.6g}",
            "Wald intervals miss too often; use ci_method='auto'",
        ):
            assert fact in words
    assert "<table" in results.summary().as_html()
    assert "tabular" in results.summary().as_latex()


def test_natural_parameters():
    results = weibull_of_motors("time ~ 1").fit()
    (location, log_sigma), bounds = results.params, results.conf_int().to_numpy()
    assert_allclose(results.natural_params, np.exp([-log_sigma, location]))
    assert_allclose(results.natural_bse, results.natural_params * results.bse.to_numpy()[::-1])
    assert_allclose(results.natural_conf_int(), np.exp([-bounds[1, ::-1], bounds[0]]))
    assert list(weibull_of_motors().fit().natural_params.index) == ["shape"]
    assert weibull_of_motors(scale_formula="hot").fit().natural_conf_int().empty
    assert weibull_of_motors("time ~ 1", fixed={"rate": 0.001}).fit().natural_params[
        "scale"
    ] == pytest.approx(1000)


def test_summary_col_beside_other_models(results):
    data = motors()
    others = [
        smf.ols("np.log(time) ~ temp", data).fit(),
        smf.glm("time ~ temp", data).fit(),
        smf.phreg("time ~ temp", data, status=data.status).fit(),
    ]
    table = summary_col([results, *others]).tables[0]
    assert table.loc["temp"].iloc[0] == f"{results.params['temp']:.4f}"
    assert table.shape[1] == 4


def test_wald_tests(results):
    assert_allclose(results.t_test("temp = 0").tvalue.item(), results.tvalues["temp"])
    assert_allclose(results.t_test(np.eye(5)).pvalue, results.pvalues)
    batch = ["batch[T.b]", "batch[T.c]"]
    b = results.params[batch] - [0.1, 0]
    joint = results.wald_test("batch[T.b] = 0.1, batch[T.c] = 0")
    assert_allclose(joint.statistic, b @ np.linalg.solve(results.cov_params().loc[batch, batch], b))
    terms = results.wald_test_terms(extra_constraints=[("exponential", "log_sigma = 0")]).table
    assert list(terms.index) == ["Intercept", "batch", "temp", "log_sigma", "exponential"]
    assert_allclose(terms.loc["batch", "pvalue"], results.wald_test(np.eye(5)[1:3]).pvalue)
    assert_allclose(results.f_test("temp = 0").statistic, results.tvalues["temp"] ** 2)
    pairs = results.t_test_pairwise("batch").result_frame
    assert_allclose(pairs.loc["c-b", "coef"], np.diff(results.params[batch]))
    assert_allclose(results.cov_params(column=3), results.bse["temp"] ** 2)
    with pytest.raises(cm.DataError, match="pressure"):
        results.t_test("pressure = 0")


def test_students_t_on_request():
    results = weibull_of_motors().fit(use_t=True)
    assert_allclose(results.conf_int()[1], results.params + stats.t(37).ppf(0.975) * results.bse)


def test_likelihood_ratio_tests(results):
    null = weibull_of_motors("time ~ 1").fit()
    assert_allclose(results.llnull, null.llf)
    assert_allclose(results.compare_lr_test(null), (results.llr, results.llr_pvalue, 3))
    exponential = cm.Exponential.from_formula(
        "time ~ temp + batch", motors(), status="status"
    ).fit()
    assert results.compare_lr_test(exponential)[2] == 1
    with pytest.raises(cm.DataError, match="different data"):
        results.compare_lr_test(weibull_of_motors(subset=np.arange(40) > 0).fit())
    lognormal = cm.LogNormal.from_formula("time ~ 1", motors(), status="status").fit()
    for other in (lognormal, weibull_of_motors("time ~ rig").fit(), results):
        with pytest.raises(cm.DataError, match="special case"):
            results.compare_lr_test(other)
    with pytest.warns(InvalidTestWarning):
        results.model.fit(cov_type="HC0").compare_lr_test(null)


def test_compare():
    times, scheme = [3.0, 5.0, 8.0, 9.0, 14.0], cm.TypeII(8, 5)
    weibull = cm.Weibull(times, scheme=scheme).fit()
    normal = cm.Normal(["14+", *times[::-1]], freq_weights=[3, 1, 1, 1, 1, 1]).fit()
    table = cm.compare([weibull, normal, cm.Exponential(times, scheme=scheme).fit()])
    assert table["aic"].is_monotonic_increasing
    assert_allclose(
        table.loc["Weibull", ["llf", "aicc", "bic"]],
        [weibull.llf, weibull.aic + 12 / 5, weibull.bic],
    )
    assert_allclose(table["weight"], np.exp(-table["aic"] / 2) / np.exp(-table["aic"] / 2).sum())
    for other in (
        cm.Weibull(times, scheme=cm.TypeII(9, 5)),
        cm.Weibull([3.1, *times[1:]], scheme=scheme),
    ):
        with pytest.raises(cm.DataError, match="different data"):
            cm.compare({"a": weibull, "b": other.fit()})
    with pytest.warns(EstimationWarning, match="ranking"):
        cm.compare([weibull, weibull.model.fit("rank")])


@pytest.mark.parametrize(
    "name", ["newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "minimize"]
)
def test_statsmodels_optimizers_reach_the_same_answer(results, name):
    other = results.model.fit(method=name, disp=False)
    assert_allclose(other.params, results.params, rtol=1e-7)
    assert other.mle_settings["optimizer"] == name


def test_search_options(results):
    model, seen = results.model, []
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    assert_allclose(model.fit("basinhopping", niter=2).params, results.params, rtol=1e-7)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    for start in (np.zeros(5), np.full(5, -40.0), results.params[::-1]):
        assert_allclose(model.fit(start_params=start).params, results.params, rtol=1e-7)
    path = model.fit(callback=seen.append, retall=True).mle_retvals["allvecs"]
    assert_allclose(path, seen)
    assert_allclose(seen[-1], results.params, atol=1e-4)
    for method in ("mle", "nm"):
        with pytest.warns(ConvergenceWarning, match="maxiter"):
            assert model.fit(method, maxiter=1).converged is False
    for bad in ({"method": "mel"}, {"gtol": 1}, {"cov_type": "HC3"}, {"start_params": [1]}):
        with pytest.raises(cm.DataError):
            model.fit(**bad)


def test_bootstrap_keeps_each_units_censoring():
    rng = np.random.default_rng(5)
    x = rng.normal(size=400)
    life, limit = np.exp(0.6 * x) * rng.weibull(2, 400), rng.exponential(1.5, 400)
    exog = np.column_stack([np.ones(400), x])
    results = cm.Weibull(np.minimum(life, limit), exog, status=life < limit).fit()
    mean, spread, draws = results.bootstrap(300, rng=1)
    assert draws.shape == (300, 3)
    assert (abs(mean - results.params) < 0.3 * results.bse).all()
    assert_allclose(spread, results.bse, rtol=0.2)


def test_cluster_bootstrap_keeps_clusters_whole():
    times = np.random.default_rng(2).weibull(2, 60)
    copies = cm.Weibull(times.repeat(4)).fit(
        cov_type="cluster", cov_kwds={"groups": np.arange(240) // 4}
    )
    assert_allclose(copies.bootstrap(500)[1], cm.Weibull(times).fit().bsejhj, rtol=0.2)


def test_every_inherited_public_member_works_or_says_why_not(results):
    model, params = results.model, results.params
    counts = weibull_of_motors(freq_weights=np.full(40, 3)).fit()
    single = weibull_of_motors().fit()
    scores = single.model.score_obs(single.params)
    assert_allclose(single.covjac, np.linalg.inv(scores.T @ scores), rtol=1e-6)
    assert_allclose(counts.bsejac * np.sqrt(3), single.bsejac)
    assert_allclose(counts.bsejhj * np.sqrt(3), single.model.fit(cov_type="HC0").bse)
    assert_allclose(np.linalg.inv(model.information(params)), results.cov_params(), rtol=1e-6)
    assert_allclose(model.nloglikeobs(params).sum(), model.nloglike(params))
    assert_allclose(model.predict(params), results.fittedvalues)
    held = weibull_of_motors(fixed={"shape": 2})
    assert_allclose(held.expandparams([1, 2]), [1, 2, -np.log(2)])
    assert_allclose(held.reduceparams([1, 2, 3]), [1, 2])
    clone = type(model)(model.endog, model.exog, **model._get_init_kwds())
    assert_allclose(clone.fit().params, params)
    assert_allclose(copy.deepcopy(results).predict(motors()), results.fittedvalues)
    for refused in (lambda: model.hessian_factor(params), lambda: results.get_nlfun(sum)):
        with pytest.raises(NotImplementedError, match=r"\w+"):
            refused()
    for name in dir(GenericLikelihoodModelResults):
        if not name.startswith("_"):
            assert getattr(results, name) is not None


def test_survivors_count_as_units_of_their_own():
    frame = pd.DataFrame(
        {"time": [2, 3, 5, 7, 8, 13.0], "gone": [1, 0, 3, 0, 0, 2], "x": [0, 1, 0, 1, 0, 1]}
    )
    listed = pd.concat(
        [frame.assign(status=1), frame.loc[frame.index.repeat(frame.gone)].assign(status=0)]
    )
    short = cm.Weibull.from_formula("time ~ x", frame, removals="gone").fit(cov_type="HC0")
    long = cm.Weibull.from_formula("time ~ x", listed, status="status").fit(cov_type="HC0")
    assert_allclose(short.cov_params(), long.cov_params())
    assert (short.nobs, len(short.fittedvalues), len(short.resid)) == (12, 6, 6)
    assert_allclose(short.model.loglikeobs(short.params).sum(), long.llf)


def test_models_that_only_seem_nested():
    def fit(family, formula, rows=slice(None), **options):
        return family.from_formula(formula, motors()[rows], status="status", **options).fit()

    rayleigh, weibull = fit(cm.Rayleigh, "time ~ temp"), fit(cm.Weibull, "time ~ temp")
    assert rayleigh.compare_lr_test(fit(cm.Weibull, "time ~ 1", fixed={"shape": 2}))[2] == 1
    assert weibull.compare_lr_test(fit(cm.Weibull, "time ~ 1", offset=-motors().temp / 25))[2] == 1
    for large, small in (
        (rayleigh, fit(cm.Exponential, "time ~ 1")),
        (weibull, fit(cm.Weibull, "time ~ 1", offset="rig")),
    ):
        with pytest.raises(cm.DataError, match="special case"):
            large.compare_lr_test(small)
    with pytest.warns(InvalidTestWarning, match="could not be checked"):
        weibull.compare_lr_test(fit(cm.Exponential, "time ~ rig", slice(None, None, -1)))
    assert np.isnan(fit(cm.Weibull, "time ~ temp", scale_formula="0 + temp").llr_pvalue)
    assert fit(cm.Weibull, "time ~ 1", scale_formula="hot", fixed={"scale": 5000}).llr_pvalue < 1
    assert len(cm.compare([f(["0+", 1, 2, 5]).fit() for f in (cm.Normal, cm.Weibull)])) == 2
    with pytest.raises(cm.DataError, match="different data"):
        cm.compare([cm.Normal(["0+", 1, 2, 5]).fit(), cm.Logistic([1, 2, 5]).fit()])


def test_students_t_counts_clusters():
    results = weibull_of_motors().fit(cov_type="cluster", cov_kwds={"groups": "rig"}, use_t=True)
    results.remove_data()
    assert_allclose(results.pvalues, 2 * stats.t(7).sf(abs(results.tvalues)))
    assert_allclose(results.t_test(np.eye(3)).conf_int(), results.conf_int())

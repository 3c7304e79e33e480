"""Agreement with R's survreg, whose output reference/survreg.R stored, and identities."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import censoredmodels as cm

from ..support import as_bounds, motors, reference, weibull_of_motors

SURVREG = reference("survreg")
FAMILIES = {
    "exponential": cm.Exponential,
    "weibull": cm.Weibull,
    "rayleigh": cm.Rayleigh,
    "lognormal": cm.LogNormal,
    "loglogistic": cm.LogLogistic,
    "gaussian": cm.Normal,
    "logistic": cm.Logistic,
    "extreme": cm.ExtremeValue,
}


def assert_agrees(results, wanted, params=None):
    assert_allclose(results.params if params is None else params, wanted["params"], rtol=1e-6)
    assert_allclose(results.bse, wanted["bse"], rtol=1e-6)
    assert_allclose(results.llf, wanted["llf"], rtol=0, atol=1e-6)


@pytest.mark.parametrize("fit", SURVREG["fits"], ids=lambda f: f"{f['data']}-{f['dist']}")
def test_published_data(fit):
    data = as_bounds(fit["data"])
    formula = f"Interval(lower, upper) ~ {fit['rhs']}"
    results = FAMILIES[fit["dist"]].from_formula(formula, data, freq_weights="count").fit()
    params = results.params.to_numpy().copy()
    if fit["dist"] == "rayleigh":
        # survreg's is the Weibull's scale, sqrt(2) times scipy's.
        params[0] += np.log(2) / 2
    assert_agrees(results, fit, params)
    assert_allclose(results.llnull, fit["llnull"], rtol=0, atol=1e-6)
    quantiles = results.get_prediction(data[:1], which="quantile", q=[0.1, 0.5, 0.9])
    assert_allclose(quantiles.predicted, fit["quantiles"], rtol=1e-6)
    assert_allclose(quantiles.se, fit["quantile_se"], rtol=1e-6)


def test_genfan_through_status():
    data = cm.datasets.load_genfan()
    results = cm.Weibull(data.hours, status=data.status).fit()
    assert round(results.llf, 4) == -135.1527


def test_tobit_through_a_limit():
    wanted = next(f for f in SURVREG["fits"] if (f["data"], f["dist"]) == ("tobin", "gaussian"))
    data = cm.datasets.load_tobin()
    assert_agrees(cm.Normal.from_formula("durable ~ age + quant", data, left=0).fit(), wanted)


def test_robust_covariances():
    model, wanted = weibull_of_motors(), SURVREG["imotor"]
    assert_agrees(model.fit(cov_type="HC0"), wanted["hc0"])
    plain = model.fit(cov_type="cluster", cov_kwds={"groups": "rig", "use_correction": False})
    assert_agrees(plain, wanted["cluster"])
    corrected = model.fit(cov_type="cluster", cov_kwds={"groups": motors().rig - 3})
    assert_allclose(corrected.bse, plain.bse * np.sqrt(8 / 7 * 39 / 37))


def test_offset_strata_and_fixed_sigma():
    wanted = SURVREG["imotor"]
    assert_agrees(weibull_of_motors(offset=motors().rig / 10).fit(), wanted["offset"])
    assert_agrees(weibull_of_motors(scale_formula="~ 0 + hot").fit(), wanted["strata"])
    assert_agrees(weibull_of_motors(fixed={"shape": 2}).fit(), wanted["fixed"])


def test_deviance_residuals():
    # survreg gives them the sign of time less its fit, the opposite of the martingale's.
    ours = weibull_of_motors().fit().residuals()["deviance"]
    assert_allclose(-ours, SURVREG["imotor"]["deviance"], rtol=1e-6)


@pytest.mark.parametrize(("family", "left"), [(cm.Normal, "time"), (cm.LogNormal, "np.log(time)")])
def test_without_censoring_it_is_ols(family, left):
    data = cm.datasets.load_ifluid()
    ours, ols = (
        family.from_formula("time ~ voltage", data).fit(),
        smf.ols(f"{left} ~ voltage", data).fit(),
    )
    assert_allclose(ours.params[:2], ols.params, rtol=1e-10)
    assert_allclose(np.exp(2 * ours.params["log_sigma"]), ols.ssr / ols.nobs, rtol=1e-10)


def test_weibull_is_extreme_value_on_logs_and_inverse_weibull_on_reciprocals():
    data, weibull = motors(), weibull_of_motors().fit()
    logs = cm.ExtremeValue.from_formula("np.log(time) ~ temp", data, status="status").fit()
    assert_allclose(logs.params, weibull.params)
    status = np.where(data.status, "exact", "left")
    inverse = cm.InverseWeibull.from_formula("I(1 / time) ~ temp", data, status=status).fit()
    assert_allclose(inverse.params * [-1, -1, 1], weibull.params)
    assert_allclose(inverse.bse, weibull.bse)

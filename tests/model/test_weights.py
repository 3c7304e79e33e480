"""Influence and sampling weights, against survreg."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import EstimationWarning, InvalidTestWarning

import censoredmodels as cm

from ..support import motors, reference, weibull_of_motors

SURVREG = reference("survreg")["imotor"]
WEIGHTS = 0.5 + np.arange(1, 41) % 7


def test_influence_is_survregs_dfbeta():
    results = weibull_of_motors().fit()
    influence, wanted = results.get_influence(), np.array(SURVREG["dfbeta"])
    assert_allclose(influence.d_params, wanted, rtol=1e-6)
    distance = np.diag(wanted @ np.linalg.solve(results.cov_params(), wanted.T)) / 3
    assert_allclose(influence.cooks_distance[0], distance, rtol=1e-6)
    assert_allclose(influence.summary_frame()["dfb_temp"], wanted[:, 1] / results.bse["temp"], 1e-6)
    weighted = weibull_of_motors(sampling_weights=WEIGHTS).fit().get_influence()
    assert_allclose(weighted.d_params, SURVREG["weighted_dfbeta"], rtol=1e-6)


def test_influence_is_that_of_one_unit_of_each_row():
    counts = np.arange(40) % 3 * 100.0
    results = weibull_of_motors(freq_weights=counts).fit()
    found = results.get_influence().d_params
    counts[13] -= 1
    assert_allclose(
        found[13], results.params - weibull_of_motors(freq_weights=counts).fit().params, 0.01
    )
    assert not found[counts == 0].any()


@pytest.mark.parametrize("scale", [1, 1e-9])
def test_weighted_errors_are_survregs_robust_ones(scale):
    model = weibull_of_motors(sampling_weights=scale * WEIGHTS)
    by_rig = {"cov_type": "cluster", "cov_kwds": {"groups": "rig", "use_correction": False}}
    for name, results in (("weighted", model.fit()), ("weighted_cluster", model.fit(**by_rig))):
        results = pickle.loads(pickle.dumps(results))
        assert_allclose(results.params, SURVREG[name]["params"], rtol=1e-7)
        assert_allclose(results.bse, SURVREG[name]["bse"], rtol=1e-6)
        assert results.nobs == 40


def test_counts_and_weights_together():
    data = motors().assign(w=WEIGHTS * (np.arange(40) != 12), n=np.arange(40) % 3 + 1)
    options = {"status": "status", "sampling_weights": "w"}
    counted = cm.Weibull.from_formula("time ~ temp", data, freq_weights="n", **options).fit()
    listed = data.loc[data.index.repeat(data.n)].query("w > 0")
    listed = cm.Weibull.from_formula("time ~ temp", listed, **options).fit()
    assert_allclose([counted.params, counted.bse], [listed.params, listed.bse], rtol=1e-7)
    assert_allclose(counted.get_margeff().margeff, listed.get_margeff().margeff, rtol=1e-6)
    assert counted.nobs == listed.nobs


def test_the_bootstrap_resamples_units_with_their_weights():
    rng = np.random.default_rng(0)
    results = cm.Normal(rng.normal(size=400), sampling_weights=rng.choice([1, 9], 400)).fit()
    # Four standard errors of a standard deviation from 400 draws.
    assert_allclose(results.bootstrap(400)[1], results.bse, rtol=4 / np.sqrt(800))


def test_whatever_needs_a_likelihood_warns_or_refuses():
    results = weibull_of_motors(sampling_weights=np.ones(40)).fit()
    null = weibull_of_motors("time ~ 1", sampling_weights=np.ones(40))
    for call in (
        lambda: results.llr_pvalue,
        lambda: results.compare_lr_test(null.fit()),
        lambda: cm.compare([results]),
        lambda: results.conf_int(method="profile"),
        lambda: results.conf_int(method="calibrated"),
        lambda: results.conf_int(method="exact"),
        lambda: cm.graphics.plot_profile(results),
        lambda: results.bsejac,
        lambda: null.fit("rank"),
        null.lower_bound,
        results.gof,
    ):
        with pytest.raises(cm.EstimationError, match="sampling_weights"):
            call()
    with pytest.warns(InvalidTestWarning, match="AIC"):
        assert_allclose(results.aic, weibull_of_motors().fit().aic)
    assert "n/a" in str(results.summary())
    with pytest.raises(cm.DataError, match="negative"):
        weibull_of_motors(sampling_weights=-WEIGHTS)


@pytest.mark.parametrize(
    "how",
    [{"cov_type": "HC0"}, {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(41) // 2}}],
)
def test_a_sandwich_says_that_it_cannot_see_the_error_of_a_lone_unit(how):
    life = np.random.default_rng(0).weibull(2, 41)
    exog = np.column_stack([np.ones(41), np.arange(41) == 40])
    with pytest.warns(EstimationWarning, match="rests on a single"):
        results = cm.Weibull(life, exog).fit(**how)
    assert results.get_prediction([[1, 1]], "linear").se[0] < 1e-6
    exog[:4, 1] = 1
    assert cm.Weibull(life, exog).fit(**how).get_prediction([[1, 1]], "linear").se[0] > 1e-2

import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm

from ..support import ROOT, motors
from .scipy_cases import Regression

DOZEN = "burr cauchy exponnorm fatiguelife foldnorm genlogistic invgauss lomax maxwell nakagami"


@pytest.mark.parametrize("name", [*DOZEN.split(), "skewnorm", "t"])
def test_a_regression_matches_an_independent_search_at_any_units(name):
    assert Regression(name).verdict(starts=1) == "clean"


def test_scipys_weibull_is_ours():
    ours, theirs = (
        family.from_formula("time ~ temp", motors(), status="status").fit()
        for family in (cm.Weibull, cm.family(stats.weibull_min))
    )
    assert_allclose(theirs.llf, ours.llf, rtol=1e-9)
    assert_allclose(theirs.params * [1, 1, -1], ours.params, rtol=1e-5)
    assert_allclose(theirs.bse, ours.bse, rtol=1e-4)
    at = {"temp": [130.0]}
    for which, options in (("quantile", {"q": 0.1}), ("sf", {"t": 2e4})):
        first, second = (r.get_prediction(at, which=which, **options) for r in (ours, theirs))
        assert_allclose(second.predicted, first.predicted, rtol=1e-4)
        assert_allclose(
            second.conf_int(method="profile"), first.conf_int(method="profile"), rtol=1e-3
        )


class DensityOnly(stats.rv_continuous):
    def _pdf(self, x, k):
        return k * x ** (k - 1) / (1 + x**k) ** 2


def test_a_users_distribution_needs_only_a_density():
    times = 1e5 * stats.fisk(3).rvs(60, random_state=1)
    own = cm.family(DensityOnly(a=0, name="own"))(times, left=6e4, right=2e5).fit()
    ours = cm.LogLogistic(times, left=6e4, right=2e5).fit()
    assert_allclose(own.natural_params, ours.natural_params, rtol=1e-5)
    assert_allclose(own.natural_bse, ours.natural_bse, rtol=1e-3)
    assert_allclose(
        own.predict(which="quantile", q=0.99), ours.predict(which="quantile", q=0.99), rtol=1e-4
    )
    assert_allclose(pickle.loads(pickle.dumps(own)).model.fit().llf, own.llf)


def test_a_saved_fit_opens_in_a_new_process(tmp_path):
    results = cm.family(stats.invgauss)(stats.invgauss(0.5).rvs(40, random_state=2)).fit()
    results.save(tmp_path / "fit.pickle")
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).model.fit().llf)"
    command = [sys.executable, "-c", script, tmp_path / "fit.pickle"]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert_allclose(float(output.stdout), results.llf)


def test_workers_give_the_same_study():
    arguments = (cm.family("fatiguelife"), {"c": 0.5, "scale": 3}, cm.TypeII(20, 15))
    alone, shared = (cm.simulate(*arguments, n_sim=30, rng=0, n_jobs=n) for n in (1, 2))
    assert_allclose(alone.estimates["mle"], shared.estimates["mle"])


@pytest.mark.parametrize(
    ("dist", "reason"),
    [
        (stats.beta, r"support is \(0, 1\)"),
        (stats.genextreme, "moves with its shapes"),
        (stats.pearson3, "moves with its shapes"),
        (stats.vonmises, "circle"),
        (stats.erlang, "whole number"),
        (stats.levy_stable, "hours"),
        ("bur12", "no distribution 'bur12'"),
        (stats.poisson, "continuous"),
        (stats.gamma(2), "Leave its parameters out"),
    ],
)
def test_other_distributions_are_refused_with_the_reason(dist, reason):
    with pytest.raises(cm.DataError, match=reason):
        cm.family(dist)


@pytest.mark.parametrize(
    ("name", "limit", "shape"),
    [
        ("t", stats.uniform(), "df"),
        ("burr12", stats.gompertz(0.5), "d"),
        ("lomax", stats.rayleigh(), "c"),
    ],
)
def test_a_shape_that_runs_off_is_named(name, limit, shape):
    with pytest.raises(cm.EstimationError, match=f"'{shape}' runs to a limit"):
        cm.family(name)(limit.ppf(np.arange(1, 60) / 60)).fit()


class ScaleTwice(stats.rv_continuous):
    def _logpdf(self, x, rate):
        return np.log(rate) - rate * x

    def _sf(self, x, rate):
        return np.exp(-rate * x)


def test_a_shape_that_repeats_the_scale_is_named():
    with pytest.raises(cm.EstimationError, match=r"'rate' .* cannot tell it from"):
        cm.family(ScaleTwice(a=0, name="twice", shapes="rate"))(
            stats.expon.rvs(size=50, random_state=0)
        ).fit()


def test_a_kink_is_not_passed_off_as_a_smooth_peak():
    with pytest.warns(EstimationWarning, match="kink"):
        cm.family(stats.laplace)(stats.laplace.rvs(size=51, random_state=0)).fit()


def test_the_profile_of_an_infinite_mean_reaches_the_finite_ones():
    losses = stats.lomax(0.9, scale=10).ppf((np.arange(30) + 0.5) / 30)
    built_in, own = (
        family(losses).fit().get_prediction(which="mean").conf_int(method="profile")[0]
        for family in (cm.LogLogistic, cm.family(stats.fisk))
    )
    assert np.isfinite(built_in[0])
    assert_allclose(own, built_in, rtol=1e-3)

"""The families whose likelihood has a peak between every two observations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm
from censoredmodels._estimators import gaps

DIST = cm.distributions.double_rayleigh(3, 2)
PAPER = {"loc": 0, "beta": 1}


def best_on_a_grid(times, removals):
    span = np.ptp(times)
    loc = np.linspace(times[0] - span / 2, times[-1] + span, 700)[:, None, None]
    scale = np.geomspace(span / 12, span * 1.5, 60)[:, None]
    z = (times - loc) / scale
    height = (np.log(np.abs(z) / (2 * scale)) - z * z / 2).sum(-1)
    z = z[..., removals > 0]
    outer = np.exp(-z * z / 2) / 2
    return (height + np.log(np.where(z > 0, outer, 1 - outer)) @ removals[removals > 0]).max()


@pytest.mark.slow
@pytest.mark.parametrize("plan", ["20*0", "5,2*0,5,6*0", "2*0,1,0,2,0,2,2*0,5"])
def test_never_below_a_grid_search(plan):
    scheme, rng = cm.ProgressiveTypeII(plan), np.random.default_rng(1)
    for _ in range(120):
        times = scheme.sample(DIST, rng)
        results = cm.DoubleRayleigh(times, scheme=scheme).fit()
        assert results.llf >= best_on_a_grid(times, np.array(scheme.removals)) - 1e-9
    assert "Wald theory does not hold for the location" in str(results.summary())


@pytest.mark.slow
@pytest.mark.parametrize("family", [cm.DoubleRayleigh, cm.SkewDoubleRayleigh])
@pytest.mark.parametrize(
    "source", [DIST, stats.norm(), stats.t(3), cm.distributions.skew_double_rayleigh(1.5)]
)
def test_pruning_finds_what_climbing_every_gap_finds(family, source, monkeypatch):
    rng = np.random.default_rng(2)
    values, limits = source.rvs((2, 110), random_state=rng)
    width = rng.choice([0, 0.01, 0.5], 110)
    models = [
        family(values),
        family(values, right=limits + 1),
        family(np.column_stack([values, values + width])),
    ]
    pruned = [model.fit().llf for model in models]
    monkeypatch.setattr(gaps, "_FEW_KNOTS", 10**6)
    assert_allclose(pruned, [model.fit().llf for model in models], rtol=1e-10)


def test_a_large_sample():
    values = DIST.rvs(30_000, random_state=4)
    results = cm.DoubleRayleigh(values).fit()
    ordered = np.sort(values)
    middles = ((ordered[1:] + ordered[:-1]) / 2)[14_700:15_300]
    heights = [
        np.log(np.abs(values - m) / np.mean((values - m) ** 2)).sum() - 30_000 for m in middles
    ]
    assert results.llf >= max(heights)
    assert_allclose(results.natural_params, [3, 2], atol=0.03)


def test_regression_is_at_least_as_good_as_climbing_from_the_truth():
    rng = np.random.default_rng(3)
    for _ in range(8):
        exog = np.column_stack([np.ones(60), rng.normal(size=60)])
        model = cm.DoubleRayleigh(exog @ [0, 2] + DIST.rvs(60, rng), exog)
        local = optimize.minimize(model.nloglike, [3, 2, np.log(2)], method="Nelder-Mead")
        results = model.fit()
        assert results.llf >= -local.fun - 1e-6
    assert "no guarantee" in " ".join(str(results.summary()).split())


@pytest.mark.parametrize("n", [3, 11, 21])
@pytest.mark.parametrize("expansion", ["score", "product"])
def test_amle_of_an_odd_sample(n, expansion):
    values = DIST.rvs(n, random_state=n)
    found, mirrored = (
        cm.DoubleRayleigh(v).fit("amle", expansion=expansion) for v in (values, 5 - 3 * values)
    )
    loc, scale = found.natural_params
    assert np.isfinite(found.llf)
    assert_allclose(mirrored.natural_params, [5 - 3 * loc, 3 * scale])


def test_an_observation_at_a_fixed_location():
    with pytest.raises(cm.EstimationError, match="likelihood is zero"):
        cm.DoubleRayleigh([-1, 0, 2], fixed={"loc": 0}).fit()


@pytest.mark.parametrize("skew", [-1, -0.2, 0, 0.5])
def test_skew_mle_is_global_from_any_start(skew):
    rng, grid = np.random.default_rng(5), np.linspace(-8, 8, 1601)[:, None]
    for _ in range(15):
        x = cm.distributions.skew_double_rayleigh(skew, scale=0.5**0.5).rvs(30, rng)
        tilt = np.sign(grid * x) * -np.expm1(-((grid * x) ** 2))
        with np.errstate(divide="ignore"):
            heights = (np.log(np.abs(x)) - x * x + np.log1p(tilt)).sum(1)
        results = cm.SkewDoubleRayleigh(x, fixed=PAPER).fit(start_params=[0.0])
        assert results.llf >= heights.max() - 1e-9


def test_skew_with_all_three_free_beats_every_local_search():
    x = cm.distributions.skew_double_rayleigh(-0.8, 1, 2).rvs(25, random_state=8)
    model = cm.SkewDoubleRayleigh(x)
    starts = [
        (m, 0.7, s) for m in np.quantile(x, np.linspace(0.02, 0.98, 9)) + 1e-3 for s in (-1, 1)
    ]
    local = [optimize.minimize(model.nloglike, s, method="Nelder-Mead").fun for s in starts]
    assert model.fit().llf >= -min(local) - 1e-6


def test_skew_moments_and_amle_are_the_papers():
    x = cm.distributions.skew_double_rayleigh(1, scale=0.5**0.5).rvs(40, random_state=2)
    model = cm.SkewDoubleRayleigh(x, fixed=PAPER)
    (moment,) = model.fit("moments").params
    assert_allclose(np.sqrt(np.pi) / 2 * (1 - (1 + moment**2) ** -1.5), x.mean())

    def score(c):
        fade = np.exp(-((c * x) ** 2))
        return (np.sign(c * x) * 2 * c * x * x * fade / (1 + np.sign(c * x) * (1 - fade))).sum()

    for at, c in ((None, moment), (0.9, 0.9)):
        curvature = (score(c + 1e-6) - score(c - 1e-6)) / 2e-6
        assert_allclose(model.fit("amle", at=at).params, c - score(c) / curvature, rtol=1e-6)
    for at in (0, 0.05):
        with pytest.raises(cm.EstimationError, match="curvature"):
            model.fit("amle", at=at)
    inflection = optimize.brentq(lambda c: score(c + 1e-6) - score(c - 1e-6), 0.05, moment)
    with pytest.warns(EstimationWarning, match="unstable"):
        model.fit("amle", at=inflection + 0.01)


def test_skew_estimates_that_do_not_exist():
    model = cm.SkewDoubleRayleigh([0.4, 0.9, 1.1, 1.6], fixed=PAPER)
    with pytest.raises(cm.EstimationError, match="skew goes to infinity"):
        model.fit()
    for method in ("moments", "amle"):
        with pytest.raises(cm.EstimationError, match="no solution"):
            model.fit(method)
    with pytest.raises(cm.EstimationError, match="skew goes to infinity"):
        cm.SkewDoubleRayleigh(stats.rayleigh.ppf(np.arange(1, 30) / 30)).fit()


def test_intervals_that_two_humps_can_share():
    bounds = [(4, 22), (6.5, 8), (0, 18), (5.5, 7), (8.5, 10)]
    model = cm.DoubleRayleigh(bounds, freq_weights=[1, 1, 100_000, 100_000, 1])
    starts = [(loc, log_sigma) for loc in np.linspace(5.6, 6.9, 9) for log_sigma in (-2, -1.5)]
    local = [optimize.minimize(model.nloglike, s, method="Nelder-Mead").fun for s in starts]
    assert model.fit().llf >= -min(local) - 1e-6

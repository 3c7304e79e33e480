import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm

from ..studies.coverage import tails
from ..studies.designs import DESIGNS, normal_covariates
from ..support import TRUTHS, motors, name_of, population, weibull_of_motors

DROP = stats.chi2(1).ppf(0.95) / 2
TIMES, SCHEME = np.array([1.9, 3.1, 4.4, 6.0, 8.7]), cm.TypeII(10, 5)


def highest(function, start):
    options = {"xatol": 1e-9, "fatol": 1e-11}
    return -optimize.minimize(
        lambda x: -function(*x), start, method="Nelder-Mead", options=options
    ).fun


def test_profile_limits_agree_with_brute_force():
    data, results = motors(), weibull_of_motors().fit()
    failed, x = data.status == 1, (data.temp - 130) / 100

    def loglike(at_130, slope, log_sigma):
        shape, scale = np.exp(-log_sigma), np.exp(at_130 + slope * x.to_numpy())
        ratio = data.time.to_numpy() / scale
        return np.log(shape / scale * ratio ** (shape - 1))[failed].sum() - (ratio**shape).sum()

    def through(t, p):
        z = np.log(-np.log1p(-p))
        return highest(lambda b, s: loglike(np.log(t) - np.exp(s) * z, b, s), [-4.5, -1])

    use = {"temp": [130]}
    profiles = [
        (
            results.conf_int(method="profile").loc["temp"],
            lambda v: highest(lambda a, s: loglike(a, 100 * v, s), [10, -1]),
        ),
        (
            results.natural_conf_int(method="profile").loc["shape"],
            lambda v: highest(lambda a, b: loglike(a, b, -np.log(v)), [10, -4]),
        ),
        (
            results.get_prediction(use, "quantile", q=0.1).conf_int(method="profile")[0],
            lambda v: through(v, 0.1),
        ),
        (
            results.get_prediction(use, "sf", t=20_000).conf_int(method="profile")[0],
            lambda v: through(20_000, 1 - v),
        ),
    ]
    for bounds, profile in profiles:
        assert (
            bounds[0] < bounds[1]
            if isinstance(bounds, np.ndarray)
            else bounds.is_monotonic_increasing
        )
        assert_allclose([profile(end) for end in bounds], results.llf - DROP, atol=1e-6)


@pytest.mark.parametrize("family", TRUTHS, ids=name_of)
def test_profile_limits_are_where_fixing_the_parameter_costs_the_cutoff(family):
    scheme = cm.TypeII(30, 24)
    times = scheme.sample(population(family), rng=14)
    results = family(times, scheme=scheme).fit()
    for name, bounds in results.natural_conf_int(method="profile").iterrows():
        for end in bounds[np.isfinite(bounds)]:
            held = family(times, scheme=scheme, fixed={name: end}).fit()
            assert_allclose(held.llf, results.llf - DROP, atol=1e-5)


def test_double_rayleigh_profile_spans_all_high_peaks():
    rng, several = np.random.default_rng(1), 0
    for _ in range(12):
        x = stats.norm.rvs(size=12, random_state=rng)
        results, grid = cm.DoubleRayleigh(x).fit(), np.linspace(-4, 4, 16001)
        gap = x - grid[:, None]
        profile = np.log(np.abs(gap) / np.mean(gap**2, 1, keepdims=True)).sum(1) - 12
        inside = grid[profile > results.llf - DROP]
        several += np.diff(inside).max() > 0.01
        assert_allclose(results.conf_int(method="profile")[0], inside[[0, -1]], atol=1e-3)
    assert several > 3


def test_a_profile_end_that_does_not_exist_is_infinite():
    results = cm.Weibull(["<1", "1+", "<2", "2+"], freq_weights=[4, 6, 6, 4]).fit()
    assert results.conf_int(method="profile")[1, 1] == np.inf
    lower, upper = results.natural_conf_int(method="profile").loc["shape"]
    assert lower == 0
    assert 1 < upper < 5
    heavy = cm.LogLogistic(stats.fisk(1.3).ppf(np.arange(1, 10) / 10)).fit()
    assert heavy.get_prediction().conf_int(method="profile")[0, 1] == np.inf


def test_a_profile_does_not_depend_on_the_covariance():
    # The last unit is alone in its group, so its residual gives the sandwich nothing.
    model = cm.LogNormal([3, 5, 6, 11, 14, 19, 25.0], np.eye(2)[[0] * 6 + [1]])
    wanted = model.fit().conf_int(method="profile")
    with pytest.warns(EstimationWarning, match="rests on a single unit"):
        robust = model.fit(cov_type="HC0")
    assert_allclose(robust.conf_int(method="profile"), wanted)
    assert_allclose(model.fit(cov_type="bootstrap").conf_int(method="profile"), wanted)
    assert np.ptp(wanted[1]) > 1


def test_a_profile_does_not_collapse_where_the_gradient_vanishes():
    # The exponential's density at t is greatest when the scale is t.
    results = cm.Exponential([1.0, 2, 6]).fit()
    scales = results.natural_conf_int(method="profile").iloc[0]
    bounds = results.get_prediction(which="pdf", t=3).conf_int(method="profile")[0]
    assert_allclose(bounds, [stats.expon.pdf(3, scale=scales).min(), np.exp(-1) / 3], rtol=1e-5)


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap", "exact", "calibrated", "auto"])
def test_one_sided_bounds_and_repeats(method):
    results = cm.Weibull(TIMES, scheme=SCHEME).fit()
    life, survival = (
        results.get_prediction(which="quantile", q=0.1),
        results.get_prediction(which="sf", t=2),
    )
    for bounds, (bottom, top) in (
        (lambda *a, **k: life.conf_int(*a, **k)[0], (0, np.inf)),
        (lambda *a, **k: survival.conf_int(*a, **k)[0], (0, 1)),
        (lambda *a, **k: results.natural_conf_int(*a, **k).loc["shape"], (0, np.inf)),
        (lambda *a, **k: results.conf_int(*a, **k)[0], (-np.inf, np.inf)),
    ):
        lower, upper = bounds(0.1, method)
        assert_allclose(bounds(0.05, method, side="lower"), [lower, top])
        assert_allclose(bounds(0.05, method, side="upper"), [bottom, upper])
    shown = results.natural_conf_int(method=method).iloc[0, 1]
    text = str(cm.Weibull(TIMES, scheme=SCHEME).fit().summary(ci_method=method))
    assert f"{shown:.6g}" in text
    assert ("ci_method='auto'" in text) == (method == "wald")


def test_chi_square_intervals():
    total, chi2 = TIMES.sum() + 5 * TIMES[-1], stats.chi2(10).ppf([0.975, 0.025])
    for method in ("mle", "amle", "inverse"):
        results = cm.Exponential(TIMES, scheme=SCHEME).fit(method)
        assert_allclose(results.natural_conf_int(method="exact").loc["scale"], 2 * total / chi2)
    hazard = results.get_prediction(which="hazard", t=1).conf_int(method="exact")
    assert_allclose(hazard[0], chi2[::-1] / (2 * total))
    squares = (TIMES**2).sum() + 5 * TIMES[-1] ** 2
    for model, factor in (
        (cm.Rayleigh(TIMES, scheme=SCHEME), 1),
        (cm.Weibull(TIMES, scheme=SCHEME, fixed={"shape": 2}), 2),
    ):
        assert_allclose(
            model.fit().natural_conf_int(method="exact").loc["scale"],
            np.sqrt(factor * squares / chi2),
        )


def test_simulated_pivots_give_the_normals_textbook_intervals():
    # Moments give the MLE here, but have their pivots simulated.
    results, spread = cm.Normal(TIMES).fit("moments"), TIMES.std(ddof=1)
    found = results.natural_conf_int(method="exact", n_sim=200_000)
    assert_allclose(
        found.loc["loc"], stats.t(4, TIMES.mean(), spread / 5**0.5).interval(0.95), rtol=0.02
    )
    assert_allclose(
        found.loc["scale"], spread * np.sqrt(4 / stats.chi2(4).ppf([0.975, 0.025])), rtol=0.01
    )
    factor = stats.nct(4, stats.norm.ppf(0.9) * 5**0.5).ppf(0.95) / 5**0.5
    bound = results.get_prediction(which="quantile", q=0.1).conf_int(
        method="exact", side="lower", n_sim=200_000
    )
    assert_allclose(TIMES.mean() - bound[0, 0], factor * spread, rtol=0.01)


def coverage(family, scheme, samples, estimator="mle", fixed=None):
    """The share of exact intervals that hold each free parameter, B10 and its reliability."""
    dist, rng, exact = population(family), np.random.default_rng(1), {"method": "exact"}
    free = {name: value for name, value in TRUTHS[family].items() if name not in (fixed or {})}
    b10 = dist.ppf(0.1)
    truth, hits = np.array([*free.values(), b10, 0.9]), 0
    for _ in range(samples):
        results = family(scheme.sample(dist, rng), scheme=scheme, fixed=fixed).fit(estimator)
        lower, upper = np.vstack(
            [
                results.natural_conf_int(n_sim=4000, **exact).loc[list(free)],
                results.get_prediction(which="quantile", q=0.1).conf_int(n_sim=4000, **exact),
                results.get_prediction(which="sf", t=b10).conf_int(n_sim=4000, **exact),
            ]
        ).T
        hits = hits + ((lower <= truth) & (truth <= upper))
    return hits / samples


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "scheme", "options"),
    [
        (cm.Weibull, SCHEME, {}),
        (cm.LogNormal, cm.ProgressiveTypeII([5, 0, 5, 0, 5]), {}),
        (cm.DoubleRayleigh, cm.Complete(10), {"estimator": "amle"}),
        (cm.HalfLogistic, cm.DoublyTypeII(9, 2, 3), {"estimator": "rank"}),
        (cm.Logistic, SCHEME, {"fixed": {"scale": 1.5}}),
    ],
    ids=name_of,
)
def test_exact_intervals_cover(family, scheme, options):
    covered = coverage(family, scheme, 400, **options)
    assert_allclose(covered, 0.95, atol=3 * np.sqrt(0.95 * 0.05 / 400))


def test_where_no_exact_interval_exists():
    fits = [
        weibull_of_motors().fit(),
        weibull_of_motors("time ~ 1").fit(),
        cm.Weibull(TIMES, scheme=cm.TypeI(10, 9)).fit(),
        cm.Weibull(TIMES, right=100).fit(),
        cm.Weibull(TIMES, exog_scale=normal_covariates(5, 1)).fit(),
        cm.Weibull(TIMES).fit("moments"),
        cm.SkewDoubleRayleigh(TIMES - 4, fixed={"loc": 0, "scale": 2}).fit(),
        cm.Weibull(TIMES).fit().get_prediction(which="mean"),
    ]
    for fit in fits:
        with pytest.raises(cm.EstimationError, match="Use method='auto'"):
            fit.conf_int(method="exact")
    with pytest.raises(cm.EstimationError, match="method='mle'"):
        cm.Weibull(TIMES).fit("lse").conf_int(method="profile")
    for bad in (
        {"alpha": 95},
        {"method": "lr"},
        {"side": "both"},
        {"method": "exact", "n_sim": 10**12},
    ):
        with pytest.raises(cm.DataError):
            cm.Weibull(TIMES).fit().conf_int(**bad)


def test_the_bootstrap_replays_the_scheme():
    results = cm.Exponential(TIMES, scheme=SCHEME).fit()
    ratio = np.exp(results.bootstrap(4000)[2][:, 0] - results.params[0])
    assert stats.kstest(ratio, stats.gamma(5, scale=0.2).cdf).pvalue > 0.01
    for fit in (results, cm.Weibull(TIMES, scheme=SCHEME).fit()):
        bounds = fit.conf_int(method="bootstrap", n_sim=50_000)
        assert_allclose(bounds, fit.conf_int(method="exact", n_sim=50_000), atol=0.06)


def test_resampled_units_give_bias_corrected_percentiles():
    results = cm.Weibull(np.random.default_rng(0).weibull(2, 200), right=1.2).fit()
    draws = results.bootstrap(2000)[2][:, 1]
    bias = stats.norm.ppf((draws < results.params[1]).mean())
    levels = stats.norm.cdf(2 * bias + stats.norm.ppf([0.025, 0.975]))
    assert_allclose(results.conf_int(method="bootstrap")[1], np.quantile(draws, levels), atol=0.002)


@pytest.mark.slow
def test_the_bootstrap_covers_where_a_clock_stops_the_test():
    missed, told, _ = tails(DESIGNS["hybrid"], "bootstrap", 150, 1, ["B10"])
    assert told == 0
    for shares in missed.values():
        assert shares.max() <= stats.binom.isf(0.002, 150, 0.025) / 150


def concerns(results, **options):
    with pytest.warns(EstimationWarning) as seen:
        results.conf_int(method="bootstrap", **options)
    assert all("method='auto'" in str(warning.message) for warning in seen)
    return " ".join(str(warning.message) for warning in seen)


def test_a_bootstrap_that_may_not_hold_says_why():
    rng = np.random.default_rng(0)
    assert "only 17 failures for 3" in concerns(weibull_of_motors().fit(), n_sim=199)
    timed = cm.Weibull([2, 4, 5], scheme=cm.TypeI(10, 6)).fit("amle")
    assert "simulated samples have no estimate" in concerns(timed)
    crowded = cm.Normal(rng.normal(size=60), normal_covariates(60, 15)).fit()
    assert "the most extreme of its draws" in concerns(crowded, n_sim=199)
    assert "edge" in concerns(cm.HalfTriangular(rng.triangular(0, 0, 1, 150)).fit(), n_sim=199)
    tied = cm.Exponential([1, 2], freq_weights=[1, 1]).fit()
    assert "no width" in concerns(tied, alpha=0.7)
    clustered = cm.Weibull(rng.weibull(2, 200)).fit(
        "mle", None, "cluster", {"groups": [1, 2] * 100}
    )
    assert "only 2 clusters" in concerns(clustered, n_sim=199)


def test_a_bootstrap_that_loses_many_samples_gives_no_interval():
    for results in (
        cm.Exponential(["400", "1000+"], freq_weights=[1, 19]).fit(),
        cm.Exponential([400], scheme=cm.TypeI(20, 1000)).fit("amle"),
    ):
        with pytest.raises(cm.EstimationError, match=r"far too short.*method='auto'"):
            results.conf_int(method="bootstrap")


@pytest.mark.parametrize(
    ("model", "query"),
    [
        (cm.LogLogistic([1, 3, 12, 30, 150]), {"which": "mean"}),
        (cm.LogLogistic([4.9, 3.9, 18.4, "15.5+", "4.8+", 14.9, 1.4]), {"which": "mean"}),
        (cm.LogLogistic([5.6, "2.6+", 19.4, 9.3, 3.4, 3.3, "4+"]), {"which": "pdf", "t": 8}),
        (cm.Weibull(TIMES, scheme=SCHEME), {"which": "hazard", "t": 3}),
        (cm.Weibull(TIMES, scheme=SCHEME), {"which": "median", "given": 20}),
        (
            cm.DoubleRayleigh([-2.27, 0.48, 0.59, 0.63, 1.14, 1.28], scheme=cm.TypeII(8, 6)),
            {"which": "pdf", "t": -0.7},
        ),
    ],
)
def test_profiles_with_poles_and_branches_span_a_grid_of_the_region(model, query):
    results = model.fit()
    bounds = results.conf_int(0.04, "profile")
    grid = np.stack(np.meshgrid(*np.linspace(*bounds.T, 130).T), axis=-1).reshape(-1, 2)
    likelihood = model._record.likelihood
    with np.errstate(all="ignore"):
        heights = likelihood(likelihood.to_working(grid))[0] + likelihood.jacobian
        dist = model._record.family.frozen(list(grid[heights > results.llf - DROP].T))
        t, shapes = query.get("t"), np.exp(-grid[heights > results.llf - DROP, 1])
        values = {
            "mean": lambda: np.where(shapes > 1, dist.mean(), np.inf),
            "pdf": lambda: dist.pdf(t),
            "hazard": lambda: dist.pdf(t) / dist.sf(t),
            "median": lambda: dist.isf(dist.sf(20) / 2),
        }[query["which"]]()
    lower, upper = results.get_prediction(**query).conf_int(method="profile")[0]
    assert lower <= values.min() <= values.max() <= upper
    assert_allclose([lower, upper], [values.min(), values.max()], rtol=0.03, atol=2e-3)


def test_a_life_cannot_end_before_the_age_reached():
    results = cm.Weibull([3, 50, "50+"], freq_weights=[1, 1, 20]).fit()
    assert results.get_prediction(which="median", given=50).conf_int()[0, 0] > 50


def test_simulations_that_cannot_give_an_interval_say_so():
    for method in ("exact", "bootstrap", "calibrated"):
        with pytest.warns(EstimationWarning, match="Raise n_sim"):
            cm.Weibull(TIMES, scheme=SCHEME).fit().conf_int(method=method, n_sim=20)
    with pytest.raises(cm.EstimationError, match="all alike"):
        cm.Exponential([10, 10, 10]).fit().conf_int(method="bootstrap")

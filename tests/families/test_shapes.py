"""Families with a free shape: the gammas, the Gompertz, and a user's own law."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import censoredmodels as cm

from ..precise import DIGITS, prentice
from ..support import SHAPED, name_of, population, schemes_for

shaped = pytest.mark.parametrize("family", SHAPED, ids=name_of)


def censored(family, n=150, seed=1, **options):
    scheme = cm.TypeII(n, 4 * n // 5)
    return family(scheme.sample(population(family), seed), scheme=scheme, **options)


@pytest.mark.parametrize("q", [-3, -0.2, -0.0101, -0.0099, -1e-7, 0, 1e-4, 0.0099, 0.0101, 1, 5])
def test_the_generalized_gamma_is_accurate_on_both_sides_of_the_lognormal(q):
    z = np.array([-30, -6, -0.5, 0, 0.1, 2, 7, 30])
    law = cm.GeneralizedGamma.law.with_shapes(q)
    found = np.array([law.logpdf(z), law.logcdf(z), law.logsf(z)])
    if 0 < abs(q) < 1e-3:
        # The series is too long here, so the density is integrated.
        tails = [
            [integrate.quad(lambda x: np.exp(law.logpdf(np.array(x))), *ends)[0] for ends in pair]
            for pair in ([(-40, x), (x, 40)] for x in z[2:6])
        ]
        assert_allclose(found[1:, 2:6].T, np.log(tails), rtol=1e-9)
        assert_allclose(found[0], stats.norm.logpdf(z) - q * z**3 / 6, rtol=1e-5)
        return
    with mp.workdps(DIGITS):
        wanted = np.array([[float(mp.log(x)) for x in prentice(mp.mpf(x), q)] for x in z]).T
    assert_allclose(found, wanted, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize(
    ("family", "dist"), [(cm.Gamma, stats.gamma), (cm.Gompertz, stats.gompertz)], ids=name_of
)
def test_the_mle_is_scipys(family, dist):
    life = population(family).rvs(100, random_state=2)
    limit = np.quantile(life, 0.8)
    data = stats.CensoredData.right_censored(life.clip(max=limit), life > limit)
    shape, _, scale = dist.fit(data, floc=0)
    results = family(life, right=limit).fit()
    assert_allclose(results.natural_params, [shape, scale], rtol=2e-4)


@pytest.mark.parametrize("shape", [400, 1e4, 1e6])
def test_a_narrow_censored_gamma_has_the_errors_of_its_normal_limit(shape):
    times = stats.gamma(shape).ppf((np.arange(200) + 0.5) / 200)
    gamma, near = (f(times, right=times[120]).fit() for f in (cm.Gamma, cm.LogNormal))
    # The shape is 1 / sigma**2, up to the skew of 1 / sqrt(shape).
    assert_allclose(gamma.bse[1], 2 * near.bse[1], rtol=shape**-0.5)


@pytest.mark.parametrize(
    ("special_case", "fixed", "freedom"),
    [
        (cm.Weibull, {"q": 1}, 1),
        (cm.LogNormal, {"q": 0}, 1),
        (cm.InverseWeibull, {"q": -1}, 1),
        (cm.Exponential, {"q": 1, "sigma": 1}, 2),
        (cm.Gamma, None, 1),
    ],
    ids=name_of,
)
def test_likelihood_ratios_know_the_special_cases(special_case, fixed, freedom):
    times = population(cm.GeneralizedGamma).rvs(80, random_state=3)
    full, small = cm.GeneralizedGamma(times).fit(), special_case(times).fit()
    statistic, pvalue, found = full.compare_lr_test(small)
    assert found == freedom
    assert_allclose(statistic, 2 * (full.llf - small.llf))
    assert_allclose(pvalue, stats.chi2.sf(statistic, freedom))
    if fixed is None:
        shape, scale = small.natural_params
        fixed = {"mu": np.log(shape * scale), "sigma": shape**-0.5, "q": shape**-0.5}
    assert_allclose(cm.GeneralizedGamma(times, fixed=fixed).fit().llf, small.llf, rtol=1e-11)


def test_families_that_are_not_nested_are_refused():
    times = population(cm.Gamma).rvs(80, random_state=3)
    with pytest.raises(cm.DataError, match=r"nested|special case"):
        cm.GeneralizedGamma(times).fit().compare_lr_test(cm.LogLogistic(times).fit())


def test_covariates_on_every_parameter_are_separate_fits():
    rng = np.random.default_rng(4)
    frames = [
        pd.DataFrame({"t": cm.GeneralizedGamma.distribution(*p).rvs(200, rng), "lot": lot})
        for lot, p in (("a", (1, 0.4, 1.2)), ("b", (2, 0.8, -0.3)))
    ]
    joint = cm.GeneralizedGamma.from_formula(
        "t ~ lot", pd.concat(frames), right=15, ancillary={"sigma": "~ lot", "q": "~ lot"}
    ).fit()
    apart = [cm.GeneralizedGamma(frame.t, right=15).fit() for frame in frames]
    assert_allclose(joint.llf, sum(results.llf for results in apart))
    both = joint.get_prediction(pd.DataFrame({"lot": ["a", "b"]}), which="quantile", q=0.1)
    each = [results.get_prediction(which="quantile", q=0.1) for results in apart]
    assert_allclose(both.predicted, [np.ravel(p.predicted)[0] for p in each], rtol=1e-5)
    assert_allclose(both.se, [np.ravel(p.se)[0] for p in each], rtol=1e-4)


@shaped
def test_every_scheme_has_the_likelihood_of_its_rows(family):
    dist = population(family)
    for scheme in schemes_for(dist):
        times = scheme.sample(dist, 5)
        shape = family.law.shapes[0].name
        held = family(times, scheme=scheme, fixed={shape: SHAPED[family][shape]})
        mle = held.fit()
        # The AMLE lies within a standard error or so of the MLE.
        assert 0 <= mle.llf - held.fit("amle").llf + 1e-9 < 1
        assert_allclose(
            family(times, scheme=scheme).loglike(held.expandparams(mle.params)), mle.llf
        )


@shaped
@pytest.mark.parametrize("method", ["amle", "rank", "inverse"])
def test_linear_estimators_ask_for_the_shape(family, method):
    with pytest.raises(cm.EstimationError, match="fixed="):
        censored(family).fit(method)
    shape = family.law.shapes[0].name
    scheme = cm.TypeII(999, 800)
    quantiles = population(family).ppf(np.arange(1, 801) / 1000)
    results = family(quantiles, scheme=scheme, fixed={shape: SHAPED[family][shape]}).fit(method)
    assert_allclose(results.natural_params, list(SHAPED[family].values()), rtol=0.01)


@shaped
def test_moments_and_least_squares_solve_their_own_equations(family):
    times = np.sort(population(family).rvs(300, random_state=6))
    model = family(times)
    dist = model.fit("moments").get_distribution()
    assert_allclose([dist.mean(), dist.var()], [times.mean(), times.var()], rtol=1e-6)

    def squares(params):
        cdf = model.predict(params, which="cdf", t=times)
        return np.square(cdf - np.arange(1, 301) / 301).sum()

    found = model.fit("lse").params
    search = optimize.minimize(squares, model.fit().params, method="Nelder-Mead")
    assert squares(found) <= search.fun * (1 + 1e-6)


@shaped
def test_profile_limits_lose_the_chi_square_quantile(family):
    results = censored(family).fit()
    for name, limits in results.natural_conf_int(method="profile").iterrows():
        for limit in limits:
            held = censored(family, fixed={name: limit}).fit()
            assert_allclose(2 * (results.llf - held.llf), stats.chi2.ppf(0.95, 1), rtol=1e-5)


@shaped
def test_simulated_intervals_approach_the_profile(family):
    b10 = censored(family).fit().get_prediction(which="quantile", q=0.1)
    profile = np.ravel(b10.conf_int(method="profile"))
    for method in ("calibrated", "bootstrap"):
        limits = np.ravel(b10.conf_int(method=method, n_sim=199, rng=1))
        # A 2.5% point of 199 draws has an error of 0.19 sd, or 5% of the interval.
        assert_allclose(limits, profile, atol=0.2 * np.ptp(profile))


@shaped
def test_the_test_of_fit_tells_the_law_from_a_mixture(family):
    dist = population(family)
    own = dist.ppf((np.arange(80) + 0.5) / 80)
    mixed = np.r_[dist.ppf(np.linspace(0.1, 0.3, 40)), dist.ppf(np.linspace(0.7, 0.9, 40))]
    assert family(own).fit().gof(n_sim=49, rng=0).pvalue > 0.5
    if family is not cm.GeneralizedGamma:
        assert family(mixed).fit().gof(n_sim=49, rng=0).pvalue <= 0.04


@shaped
def test_simulate_matches_the_large_sample_errors(family):
    scheme, truth = cm.TypeII(400, 360), SHAPED[family]
    estimates = cm.simulate(family, truth, scheme, n_sim=100, rng=0).estimates["mle"]
    errors = family(scheme.sample(population(family), 0), scheme=scheme).fit().natural_bse
    for name, value in truth.items():
        assert abs(estimates[name].median() - value) < 4 * 1.25 * errors[name] / 10
        assert 0.65 < estimates[name].std() / errors[name] < 1.5


@shaped
def test_stress_strength_is_the_integral(family):
    strength, stress = censored(family).fit(), censored(cm.Gamma, seed=2).fit()
    x, y = strength.get_distribution(), stress.get_distribution()
    wanted = integrate.quad(lambda t: x.sf(t) * y.pdf(t), 0, 200)[0]
    assert_allclose(cm.stress_strength(stress, strength).estimate, wanted, rtol=1e-7)


@shaped
def test_the_probability_plot_straightens_the_fitted_law(family):
    figure = cm.graphics.plot_probability(
        family(population(family).ppf(np.arange(1, 60) / 60)).fit()
    )
    (axes,) = figure.axes
    points = axes.transData.transform(max((x.get_xydata() for x in axes.lines), key=len))
    assert np.corrcoef(points.T)[0, 1] > 0.9


def test_a_shape_at_its_limit_is_named():
    # Logs that lean further left than any generalized gamma's, and a falling hazard.
    with pytest.raises(cm.EstimationError, match="'q' runs to a limit"):
        cm.GeneralizedGamma((np.arange(1, 41) / 40) ** 2).fit()
    with pytest.raises(cm.EstimationError, match="'shape' runs to a limit"):
        cm.Gompertz(stats.weibull_min(0.7).ppf(np.arange(1, 41) / 41)).fit()


class SkewLogistic(cm.laws.Law):
    """F(z) = expit(z) ** power."""

    shapes = (cm.laws.Shape("power", lower=0.0),)

    def logpdf(self, z):
        return np.log(self.power) + self.logcdf(z) + special.log_expit(-z)

    def logpdf_derivatives(self, z):
        p = special.expit(z)
        return self.power - (self.power + 1) * p, -(self.power + 1) * p * (1 - p)

    def logcdf(self, z):
        return self.power * special.log_expit(z)

    def logsf(self, z):
        return np.log(-np.expm1(self.logcdf(z)))


class Dagum(cm.CensoredModel):
    law = SkewLogistic()
    log_time = True
    parameters = (
        cm.Parameter("c", of="log_sigma", power=-1),
        cm.Parameter("power", of="power"),
        cm.Parameter("scale", of="location", power=1),
    )


def test_a_users_law_declares_a_shape_by_public_names():
    times = stats.burr(3, 0.6, scale=5).rvs(300, random_state=7)
    own, scipys = (family(times, right=8).fit() for family in (Dagum, cm.family(stats.burr)))
    assert_allclose(own.natural_params, scipys.natural_params, rtol=1e-4)
    assert_allclose(own.natural_bse, scipys.natural_bse, rtol=1e-3)
    assert_allclose(own.get_distribution().mean(), scipys.get_distribution().mean(), rtol=1e-4)

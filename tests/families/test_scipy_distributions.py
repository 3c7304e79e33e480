"""Our distributions in scipy's hands, and scipy's in ours."""

import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import censoredmodels as cm

from ..support import TRUTHS, name_of, population

needs_random_variables = pytest.mark.skipif(
    not hasattr(stats, "make_distribution"), reason="scipy has had them since 1.15"
)
PAPERS = [
    (cm.distributions.double_rayleigh, {}),
    (cm.distributions.skew_double_rayleigh, {"skew": 0.8}),
    (cm.distributions.half_triangular, {}),
]


class BareLogistic(cm.laws.Law):
    """The four methods that a user must write, and no closed forms."""

    logpdf = staticmethod(stats.logistic._logpdf)
    logcdf = staticmethod(special.log_expit)

    def logsf(self, z):
        return special.log_expit(-z)

    def logpdf_derivatives(self, z):
        return -np.tanh(z / 2), -2 * np.exp(self.logpdf(z))


class Student(cm.laws.Law):
    def __init__(self, df):
        self.df = df

    def logpdf(self, z):
        return stats.t.logpdf(z, self.df)

    def logcdf(self, z):
        return np.log(special.stdtr(self.df, z))

    def logsf(self, z):
        return self.logcdf(-z)

    def logpdf_derivatives(self, z):
        share = (self.df + 1) / (self.df + z * z)
        return -z * share, share * (2 * z * z / (self.df + z * z) - 1)


def own(law, like):
    members = {"law": law, "log_time": like.log_time, "parameters": like.parameters}
    return type("Own", (cm.CensoredModel,), members)


def fitted(family, **parameters):
    return family([0.5], fixed=parameters).fit().get_distribution()


@pytest.mark.parametrize("shape", [0.6, 1, 1.05, 2, 2.5, 3.5, 4, 7])
@pytest.mark.parametrize(
    ("family", "moment"),
    [
        (cm.InverseWeibull, lambda s: special.gamma(1 - s)),
        (cm.LogLogistic, lambda s: 1 / np.sinc(s)),
        (own(BareLogistic(), cm.LogLogistic), lambda s: 1 / np.sinc(s)),
    ],
    ids=["InverseWeibull", "LogLogistic", "own"],
)
def test_a_moment_of_a_lifetime_exists_only_below_the_shape(family, moment, shape):
    dist = fitted(family, shape=shape, scale=3)
    raw = [3**k * moment(k / shape) if k < shape else np.inf for k in range(1, 6)]
    assert_allclose([dist.moment(k) for k in range(1, 6)], raw, rtol=1e-7)
    wanted = np.array([raw[0], np.inf, np.nan, np.nan] if shape <= 2 else [np.inf] * 4)
    if shape > 2:
        theirs = stats.invweibull if family is cm.InverseWeibull else stats.fisk
        exists = np.arange(1, 5) < shape
        wanted[exists] = np.array(theirs(shape, scale=3).stats("mvsk"))[exists]
    assert_allclose(dist.stats("mvsk"), wanted, rtol=1e-6)


@pytest.mark.parametrize(
    ("df", "wanted"),
    [
        (1, [np.nan, np.inf, np.nan, np.nan]),
        (2, [5, np.inf, np.nan, np.nan]),
        (2.2, [5, 44, np.nan, np.inf]),
        (4, [5, 8, 0, np.inf]),
        (6, [5, 6, 0, 3]),
    ],
)
def test_moments_of_a_users_law_with_two_heavy_tails(df, wanted):
    dist = fitted(own(Student(df), cm.Normal), loc=5, scale=2)
    assert_allclose(dist.stats("mvsk"), wanted, rtol=1e-7, atol=1e-7)
    assert fitted(own(Student(df), cm.LogNormal), mu=0, sigma=0.01).mean() == np.inf


def test_each_unit_has_its_own_moments():
    exog = np.column_stack([np.ones(40), np.arange(40) % 2])
    quantiles = stats.logistic.ppf((np.arange(40) + 0.5) / 40)
    results = cm.LogLogistic(np.exp(quantiles * (0.1 + 2 * exog[:, 1])), exog_scale=exog).fit()
    dist = results.get_distribution(exog_scale=exog[:2])
    assert np.isfinite(dist.moment(3)).tolist() == [True, False]
    assert_allclose(dist.mean(), results.predict(exog_scale=exog[:2]))


@pytest.mark.parametrize("is_own", [False, True], ids=["ours", "own"])
@pytest.mark.parametrize("family", TRUTHS, ids=name_of)
def test_the_edges_of_the_support(family, is_own):
    dist = fitted(own(family.law, family) if is_own else family, **TRUTHS[family])
    ends = [0 if family.log_time else -np.inf, 30 if family is cm.HalfTriangular else np.inf]
    assert_allclose([dist.support(), dist.ppf([0, 1]), dist.isf([1, 0])], [ends] * 3)
    assert_allclose([dist.cdf(ends), 1 - dist.sf(ends)], [[0, 1]] * 2, atol=1e-15)
    first = {cm.Exponential: 1 / 10, cm.HalfLogistic: 1 / 20, cm.HalfTriangular: 2 / 30}
    at = [-np.inf, *ends, 1e100, np.inf]
    assert_allclose(dist.pdf(at), [0, first.get(family, 0), 0, 0, 0], atol=1e-15)
    assert_allclose(dist.stats("mvsk"), population(family).stats("mvsk"), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("family", [cm.Weibull, cm.LogLogistic, own(BareLogistic(), cm.Weibull)])
def test_the_density_at_time_zero_follows_the_shape(family):
    found = [fitted(family, shape=shape, scale=4).pdf(0) for shape in (0.9, 1, 1.1)]
    assert_allclose(found, [np.inf, 1 / 4, 0])


@pytest.mark.parametrize(
    ("family", "name"),
    [
        (cm.Weibull, "weibull_min"),
        (cm.InverseWeibull, "invweibull"),
        (cm.LogLogistic, "fisk"),
        (cm.ExtremeValue, "gumbel_l"),
    ],
)
def test_the_mended_distributions_are_still_scipys(family, name):
    ours, plain = pickle.loads(pickle.dumps(population(family))), getattr(stats, name)
    assert isinstance(ours.dist, type(plain))
    assert (ours.dist.name, ours.dist.shapes) == (name, plain.shapes)
    theirs = plain(*ours.args, **ours.kwds)
    x = theirs.rvs(20, random_state=1)
    assert_allclose(ours.rvs(20, random_state=1), x)
    for function in ("pdf", "cdf", "logsf"):
        assert_allclose(getattr(ours, function)(x), getattr(theirs, function)(x))
    assert_allclose(ours.stats("mvsk"), theirs.stats("mvsk"))
    assert_allclose(ours.entropy(), theirs.entropy())


@pytest.mark.parametrize("skew", [-3, 0.4])
def test_higher_moments_of_the_skew_law(skew):
    dist = cm.distributions.skew_double_rayleigh(skew, 1, 2)
    x = np.linspace(-25, 27, 20_001)
    weight = dist.pdf(x) / dist.pdf(x).sum()
    z = (x - dist.mean()) / dist.std()
    assert_allclose(dist.stats("sk"), [weight @ z**3, weight @ z**4 - 3], rtol=1e-5)
    assert_allclose(dist.moment(5), weight @ x**5, rtol=1e-5)


@pytest.mark.parametrize(("dist", "shapes"), PAPERS, ids=["double", "skew", "triangular"])
def test_scipys_fit_finds_our_mle(dist, shapes):
    x = dist.rvs(**shapes, scale=2, size=40, random_state=0)
    if dist is cm.distributions.half_triangular:
        model = cm.HalfTriangular(x)
    else:
        model = (cm.SkewDoubleRayleigh if shapes else cm.DoubleRayleigh)(x, fixed={"loc": 0})

    def seeded(objective, **options):
        return optimize.differential_evolution(objective, popsize=5, seed=0, **options)

    bounds = {"scale": (1, 4)} | dict.fromkeys(shapes, (0.1, 3))
    assert_allclose(-stats.fit(dist, x, bounds, optimizer=seeded).nllf(), model.fit().llf)


@needs_random_variables
@pytest.mark.parametrize(("dist", "shapes"), PAPERS, ids=["double", "skew", "triangular"])
def test_our_distributions_as_random_variables(dist, shapes):
    new, old = 2 * stats.make_distribution(dist)(**shapes) + 1, dist(**shapes, loc=1, scale=2)
    x = old.ppf([0.1, 0.4, 0.9])
    assert_allclose(new.icdf([0.1, 0.4, 0.9]), x)
    assert_allclose([new.pdf(x), new.ccdf(x)], [old.pdf(x), old.sf(x)])
    assert_allclose(new.support(), old.support())
    found = [new.mean(), new.variance(), new.skewness(), new.kurtosis() - 3]
    assert_allclose(found, old.stats("mvsk"), atol=1e-12)


@needs_random_variables
def test_random_variables_serve_as_frozen_distributions():
    gamma, scheme = stats.make_distribution(stats.gamma)(a=3), cm.TypeII(12, 8)
    strength = cm.Weibull([4, 6, 7, 9, 12]).fit()
    halves = [stats.Uniform(a=1, b=4), stats.Uniform(a=4, b=7)]
    pairs = [
        (2 * gamma + 1, stats.gamma(3, 1, 2)),
        (stats.exp(stats.Normal(mu=1, sigma=0.5)), stats.lognorm(0.5, scale=np.e)),
        (stats.truncate(stats.Normal(mu=4, sigma=2), 2, 10), stats.truncnorm(-1, 3, 4, 2)),
        (stats.Mixture(halves), stats.uniform(1, 6)),
    ]
    for pair in pairs:
        assert_allclose(*(scheme.sample(x, rng=1) for x in pair))
        new, old = (cm.stress_strength(x, strength) for x in pair)
        assert_allclose([new.estimate, new.se], [old.estimate, old.se], rtol=1e-6)
        new, old = (cm.gof_power(cm.Exponential, scheme, x, n_sim=100, rng=1) for x in pair)
        assert new.power == old.power


@needs_random_variables
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_random_variable_reaches_workers_that_use_plain_pickle():
    arguments = (cm.Exponential, cm.TypeII(12, 8), stats.make_distribution(stats.gamma)(a=3))
    alone = cm.gof_power(*arguments, n_sim=100, rng=1)
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        assert cm.gof_power(*arguments, n_sim=100, rng=1).power == alone.power


@needs_random_variables
def test_what_is_not_one_continuous_distribution_is_refused():
    wrong = [stats.Normal, stats.Normal(mu=[0, 1]), stats.Normal(sigma=-1), stats.poisson(3)]
    wrong += [stats.Binomial(n=5, p=0.5)] if hasattr(stats, "Binomial") else []
    for dist in wrong:
        with pytest.raises(cm.DataError, match="continuous"):
            cm.Complete(3).sample(dist)

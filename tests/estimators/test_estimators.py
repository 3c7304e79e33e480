import dataclasses
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm

from ..studies import standard_errors
from ..support import (
    TRUTHS,
    as_bounds,
    name_of,
    population,
    reference,
    schemes_for,
    weibull_of_motors,
)

METHODS = [
    {"method": "amle"},
    {"method": "amle", "expansion": "product"},
    {"method": "lse"},
    {"method": "rank"},
    {"method": "inverse"},
    {"method": "moments"},
]


@pytest.mark.parametrize("example", reference("worked_examples"), ids=lambda e: e["model"])
def test_worked_examples(example):
    name, arguments = example["scheme"]
    model = getattr(cm, example["model"])(example["times"], scheme=getattr(cm, name)(**arguments))
    for label, wanted in example["expect"].items():
        results = model.fit(**dict(zip(("method", "expansion"), label.split(), strict=False)))
        assert_allclose(results.natural_params[list(wanted)], list(wanted.values()), rtol=1e-6)
    if "case" in example:
        assert f"case {example['case']}," in " ".join(str(model.fit().summary()).split())


def is_defined(method, scheme, free):
    """The grid in docs/estimators.md."""
    if "skew" in free and method not in ("mle", "lse") and (len(free) > 1 or method == "rank"):
        return False
    if method == "inverse":
        progressive = (cm.ProgressiveTypeII, cm.AdaptiveProgressive, cm.ProgressiveFirstFailure)
        return isinstance(scheme, (cm.Complete, cm.TypeII, *progressive))
    return method != "moments" or isinstance(scheme, cm.Complete)


def in_other_units(family, times, scheme, fixed):
    shift = 0 if family.log_time else -700

    def convert(t):
        return 37 * t + shift

    clocks = {k: v for k, v in vars(scheme).items() if k in ("time", "times", "t1", "t2")}
    clocks = {k: convert(np.array(v)).tolist() for k, v in clocks.items()}
    fixed = {k: {"loc": convert(v), "scale": 37 * v, "skew": v}[k] for k, v in fixed.items()}
    return family(
        convert(times), scheme=dataclasses.replace(scheme, **clocks), fixed=fixed
    ), convert


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "held"),
    [(family, ()) for family in TRUTHS]
    + [(cm.SkewDoubleRayleigh, ("loc", "scale")), (cm.SkewDoubleRayleigh, ("skew",))],
    ids=name_of,
)
def test_the_whole_grid(family, held):
    dist, fixed = population(family), {name: TRUTHS[family][name] for name in held}
    q = {"which": "quantile", "q": [0.1, 0.7]}
    for number, scheme in enumerate(schemes_for(dist), list(TRUTHS).index(family)):
        times = scheme.sample(dist, rng=14)
        model = family(times, scheme=scheme, fixed=fixed)
        other, convert = in_other_units(family, times, scheme, fixed)
        highest = model.fit().llf
        for options in [{"method": "mle"}, *METHODS]:
            if not is_defined(options["method"], scheme, set(TRUTHS[family]) - set(held)):
                with pytest.raises(cm.EstimationError, match=r"Methods that are: 'mle'.*'lse'"):
                    model.fit(**options)
                continue
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*below the largest time")
                results, converted = model.fit(**options), other.fit(**options)
            assert results.llf <= highest + 1e-9
            assert_allclose(converted.predict(**q), convert(results.predict(**q)), rtol=1e-6)
            if number % 3 == 0:
                assert_allclose(model.fit(start_params=options["method"]).llf, highest)


@pytest.mark.parametrize(
    "family", [f for f in TRUTHS if f is not cm.SkewDoubleRayleigh], ids=name_of
)
def test_every_method_is_consistent(family):
    dist, q = population(family), np.array([0.2, 0.8])
    # The double Rayleigh AMLE leans on the median, which converges only as n ** -0.25.
    n = 40_000 if family is cm.DoubleRayleigh else 4000
    gaps = cm.MultiplyTypeII(n, [r for r in range(n // 20, n - n // 10) if r % 500 < 300])
    for scheme in (cm.Complete(n), gaps):
        model = family(scheme.sample(dist, rng=2), scheme=scheme)
        for options in METHODS if scheme is not gaps else METHODS[:4]:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*below the largest time")
                found = model.fit(**options).predict(which="quantile", q=q)
            assert_allclose(dist.cdf(found), q, atol=0.04)


@pytest.mark.parametrize("family", [cm.Weibull, cm.Exponential], ids=name_of)
@pytest.mark.parametrize("expansion", ["score", "product"])
def test_interval_amle_solves_the_numerically_linearised_equations(family, expansion):
    scheme = cm.MultiplyTypeII(12, [2, 3, 6, 7, 10])
    times = np.array([1.5, 2.5, 5.0, 7.0, 12.0])
    law = stats.expon if family is cm.Exponential else stats.gumbel_l
    xi, h = law.ppf(np.array(scheme.ranks) / 13), 1e-4

    def psi(z):
        def loglike(z):
            gaps = np.diff(law.cdf(z), prepend=0, append=1)
            return law.logpdf(z).sum() + np.log(gaps) @ [1, 0, 2, 0, 2, 2]

        return np.array([(loglike(z + h * e) - loglike(z - h * e)) / (2 * h) for e in np.eye(5)])

    def tangent(function, z):
        return function(xi) + (function(xi + h * (z - xi)) - function(xi - h * (z - xi))) / (2 * h)

    params = family(times, scheme=scheme).fit("amle", expansion=expansion).params
    z = times / np.exp(params[0])
    if family is cm.Weibull:
        z = np.log(z) / np.exp(params[1])
        assert abs(tangent(psi, z).sum()) < 1e-4
    product = z @ tangent(psi, z) if expansion == "score" else tangent(lambda v: v @ psi(v), z)
    assert abs(5 + product) < 1e-4


@pytest.mark.parametrize("options", METHODS[:4], ids=str)
def test_ordinary_data_gives_what_its_scheme_gives(options):
    times = np.array([2.0, 3.5, 3.5, 6.0, 9.0, 11.0])
    exact = [(t, t) for t in times]
    layouts = [
        (cm.TypeI(9, 14), [(14, None)] * 3),
        (cm.ProgressiveTypeII([2, 0, 0, 1, 0, 1]), [(2, None), (2, None), (6, None), (11, None)]),
        (cm.DoublyTypeII(11, 2, 3), [(None, 2)] * 2 + [(11, None)] * 3),
        (cm.MultiplyTypeII(10, [2, 3, 4, 7, 8, 9]), [(None, 2), (3.5, 6), (3.5, 6), (11, None)]),
    ]
    for scheme, others in layouts:
        listed = cm.LogNormal(others + exact[::-1]).fit(**options)
        assert_allclose(
            listed.params, cm.LogNormal(times, scheme=scheme).fit(**options).params, rtol=1e-6
        )


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_counts_are_repeated_rows(options):
    counts = np.array([3, 1, 40, 7, 2, 5])
    data = [[2, 3, 5, 8, 9, 12]]
    if options["method"] not in ("inverse", "moments"):
        data += [["2", "3+", "5", "5+", "9", "12+"], ["<2", "3", "5", "<8", "9", "12+"]]
    for times in data:
        repeated = cm.Weibull(np.repeat(times, counts)).fit(**options)
        assert_allclose(
            cm.Weibull(times, freq_weights=counts).fit(**options).params, repeated.params, rtol=1e-7
        )


def test_huge_counts_are_not_expanded():
    model = cm.Weibull(["2", "3", "5", "8", "9+"], freq_weights=np.array([1, 2, 4, 3, 2]) * 10**12)
    for method in ("amle", "lse", "rank"):
        assert_allclose(
            model.fit(method).natural_params["scale"], model.fit().natural_params["scale"], rtol=0.2
        )


def test_turnbull_positions_of_inspection_data_are_isotonic_regression():
    wheels, data = cm.datasets.load_turbine(), as_bounds("turbine")

    def by_hand(counts):
        failed, inspected = counts[:11], counts[:11] + counts[11:]
        cdf = optimize.isotonic_regression(failed / inspected, weights=inspected).x
        z = stats.norm.ppf((432 * cdf + 0.5) / 433)
        weight = np.sqrt(failed) * (cdf < 1)
        slope, intercept = np.polyfit(z, np.log(wheels.hours), 1, w=weight)
        return intercept, np.log(slope)

    counts = data["count"].to_numpy()
    results = cm.LogNormal(data[["lower", "upper"]], freq_weights=counts).fit("rank")
    assert_allclose(results.params, by_hand(counts), rtol=1e-6)
    resamples = np.random.default_rng(0).multinomial(432, counts / 432, 2000)
    # Two spreads of 2,000 draws of kurtosis up to 5 differ by 3.2%, as a standard error.
    assert_allclose(results.bse, np.std([by_hand(c) for c in resamples], axis=0), rtol=0.1)


def test_rank_regression_and_least_squares_by_hand():
    times, ranks = np.array([16, 34, 53, 75, 93, 120.0]), np.arange(1, 7)
    model = cm.Weibull(times, scheme=cm.TypeII(8, 6))
    choices = [("mean", ranks / 9), ("median", (ranks - 0.3) / 8.4), (ranks / 10, ranks / 10)]
    for positions, p in choices:
        slope, intercept = np.polyfit(np.log(-np.log1p(-p)), np.log(times), 1)
        assert_allclose(model.fit("rank", positions=positions).params, [intercept, np.log(slope)])
        best = optimize.least_squares(
            lambda x, p=p: stats.weibull_min.cdf(times, x[0], scale=x[1]) - p,
            [1, 80],
            xtol=1e-14,
            ftol=1e-14,
        )
        assert_allclose(model.fit("lse", positions=positions).natural_params, best.x, rtol=1e-6)
    with pytest.raises(cm.DataError, match="6 increasing"):
        model.fit("lse", positions=[0.1, 0.2])


@pytest.mark.parametrize(
    "family", [f for f in TRUTHS if f is not cm.SkewDoubleRayleigh], ids=name_of
)
def test_moments_are_matched(family):
    times = population(family).rvs(25, random_state=7)
    fitted = family(times).fit("moments").get_distribution()
    assert_allclose(fitted.mean(), times.mean())
    if len(TRUTHS[family]) == 2:
        assert_allclose(fitted.var(), times.var())


def test_inverse_with_one_free_parameter():
    times, scheme = np.array([1.0, 2.5, 4.0, 7.0]), cm.ProgressiveTypeII([1, 0, 2, 3])
    models = [
        cm.HalfLogistic(times, scheme=scheme),
        cm.Weibull(times, scheme=scheme, fixed={"shape": 1.4}),
        cm.Weibull(times, scheme=scheme, fixed={"scale": 11}),
        cm.SkewDoubleRayleigh(times, scheme=scheme, fixed={"loc": 5, "scale": 3}),
    ]
    for model in models:
        fitted = model.fit("inverse").get_distribution()
        assert_allclose(-fitted.logsf(times) @ [2, 1, 3, 4], 3)
    with pytest.raises(cm.EstimationError, match="too few"):
        cm.Weibull([1, 2]).fit("inverse")


def test_methods_that_need_one_plain_sample():
    for options in METHODS:
        with pytest.raises(cm.EstimationError, match=r"Methods that are: 'mle'\."):
            cm.Weibull([2, 3, 5, 9], entry=[0, 1, 1, 2]).fit(**options)
    for method in ("inverse", "moments"):
        with pytest.raises(cm.EstimationError, match=r"are: 'mle', 'amle', 'lse', 'rank', 'mps'\."):
            weibull_of_motors().fit(method)


def test_half_triangular_amle_below_the_largest_time():
    times = np.r_[np.linspace(0.01, 0.3, 19), 0.95]
    model = cm.HalfTriangular(times)
    with pytest.warns(EstimationWarning, match="below the largest time"):
        assert model.fit("amle").natural_params["scale"] < 0.95
    root = optimize.brentq(lambda scale: (times / (scale - times)).sum() - 20, 0.951, 5)
    for start in (None, "amle"):
        results = model.fit(start_params=start)
        assert_allclose(results.natural_params["scale"], root)
    assert "Wald theory does not hold" in str(results.summary())


def test_moments_of_a_heavy_tail_warn():
    with pytest.warns(EstimationWarning, match="too heavy"):
        cm.LogLogistic(stats.fisk(1).rvs(50, random_state=1)).fit("moments")


@pytest.mark.parametrize("method", standard_errors.METHODS)
def test_standard_errors_are_those_of_the_estimator(method):
    assert_allclose(standard_errors.ratios(method, 60, 300), 1, atol=0.15)


def test_the_bootstrap_is_lazy_and_seeded():
    model = cm.Weibull([1, 2, 4, 7, 8], scheme=cm.TypeII(8, 5))
    first = model.fit("lse")
    assert first._fit.known_covariance is None
    assert (first.bse == model.fit("lse").bse).all()
    assert (first.bse != model.fit("lse", cov_kwds={"rng": 1}).bse).all()
    assert "seeded bootstrap" in str(first.summary())


@pytest.mark.parametrize("options", [{"method": "mle"}, *METHODS[:4]], ids=str)
def test_grouped_data_is_bootstrapped_like_its_units(options):
    times, counts = ["10", "20", "30", "40+"], [50, 60, 70, 200]
    grouped, listed = cm.Weibull(times, freq_weights=counts), cm.Weibull(np.repeat(times, counts))
    spreads = [model.fit(**options).bootstrap(400)[1] for model in (grouped, listed)]
    assert_allclose(*spreads, rtol=0.2)


def test_a_generous_maxiter_changes_nothing():
    exog = np.column_stack([np.ones(8), [0.8, -0.4, -0.8, 1.9, -0.3, -0.9, -1.6, -0.2]])
    model = cm.Normal([-2, 1.4, -0.4, -0.3, 1.1, 0.2, -1, -1], exog, exog_scale=exog)
    # The lower of this sample's two peaks is at -11.675.
    assert_allclose([model.fit().llf, model.fit(maxiter=1000).llf], -11.117, atol=1e-3)


def test_refusals_name_the_right_cause():
    with pytest.raises(cm.EstimationError, match="no solution"):
        cm.Weibull([0.1, 0.2, 0.3, 0.4, 0.5], fixed={"scale": 0.05}).fit("inverse")
    with pytest.raises(cm.EstimationError, match="censored samples"):
        cm.Normal([1, 2, 2, 4, 7], scheme=cm.MultiplyTypeII(8, [1, 2, 6, 7, 8])).fit("moments")


def test_the_inverse_estimate_does_not_depend_on_its_blocks(monkeypatch):
    scheme = cm.ProgressiveTypeII([1, 0, 2] * 10)
    model = cm.Weibull(scheme.sample(population(cm.Weibull), 0), scheme=scheme)
    whole = model.fit("inverse").params
    monkeypatch.setattr("censoredmodels._estimators.inverse.BLOCK_ROWS", 7)
    np.testing.assert_allclose(model.fit("inverse").params, whole, rtol=1e-10)

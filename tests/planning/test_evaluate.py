"""Expected information, failures and duration, against closed forms and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import censoredmodels as cm
from censoredmodels._likelihood.likelihood import Likelihood
from censoredmodels.planning import _course, _expectations, evaluate

from ..support import EVERY, TRUTHS, name_of, population, schemes_for

WEIBULL = TRUTHS[cm.Weibull]
SCHEMES = schemes_for(population(cm.Weibull))


def figures(found):
    return [*found.information.to_numpy().ravel(), found.expected_failures, found.expected_duration]


def harmonic(*at_risk):
    return 10 * np.sum(1 / np.array(at_risk))


@pytest.mark.parametrize(
    ("scheme", "failures", "duration"),
    [
        (cm.Complete(1), 1, 10),
        (cm.TypeII(20, 8), 8, harmonic(*range(13, 21))),
        (cm.TypeII(10**7, 3), 3, harmonic(10**7, 10**7 - 1, 10**7 - 2)),
        (cm.TypeII(10**7, 10**6), 10**6, 10 * (special.psi(1e7 + 1) - special.psi(9e6 + 1))),
        (cm.TypeI(20, 7), -20 * np.expm1(-0.7), 7),
        (cm.TypeI(20, 1e-9), 2e-9, 1e-9),
        (cm.TypeI(20, 1e9), 20, 1e9),
        (cm.HybridTypeI(5, 1, 3), -np.expm1(-1.5), -2 * np.expm1(-1.5)),
        (cm.ProgressiveTypeII([3, 0, 2, 1]), 4, harmonic(10, 6, 5, 2)),
        (cm.ProgressiveTypeII("1000*1"), 1000, harmonic(*range(2, 2001, 2))),
        (cm.ProgressiveFirstFailure([1, 0, 2], 4), 3, harmonic(24, 16, 12)),
        (cm.ProgressiveHybrid([3, 0, 2, 1], 1e9), 4, harmonic(10, 6, 5, 2)),
        (cm.AdaptiveProgressive([2, 0], 3), 2, 2.5 + 10 - np.exp(-1.2) * 20 / 3),
        (cm.AdaptiveProgressive([2, 0], -1), 2, harmonic(4, 3)),
        (
            cm.ProgressiveTypeI(2, [3, 8], [1]),
            -2 * np.expm1(-0.3) - np.exp(-0.6) * np.expm1(-0.5),
            3 + 5 * np.exp(-0.6),
        ),
    ],
    ids=repr,
)
def test_the_exponentials_closed_forms(scheme, failures, duration):
    found = evaluate(cm.Exponential, {"scale": 10}, scheme)
    assert_allclose(figures(found), [failures, failures, duration], rtol=1e-7)
    assert_allclose(found.se, failures**-0.5, rtol=1e-7)
    assert found.n_sim == 0


def test_the_exponential_with_its_first_failures_unseen():
    def square(x):
        score = -1 + x - 3 * x / np.expm1(x) + 6 * x
        return score**2 * stats.beta.pdf(-np.expm1(-x), 4, 7) * np.exp(-x)

    found = evaluate(cm.Exponential, {"rate": 0.1}, cm.DoublyTypeII(10, 3, 2))
    wanted = [4 + integrate.quad(square, 0, 40)[0], 5, harmonic(*range(3, 11))]
    assert_allclose(figures(found), wanted, rtol=1e-7)


def test_complete_samples_have_the_textbook_information():
    found = evaluate(cm.Normal, {"loc": 1e12, "scale": 2}, cm.Complete(50), q=0.9)
    assert_allclose(found.information, [[12.5, 0], [0, 100]], atol=1e-6)
    assert_allclose(found.se, 2 * np.sqrt((1 + stats.norm.ppf(0.9) ** 2 / 2) / 50))
    found, c = evaluate(cm.Weibull, {"shape": 2, "scale": 1e-9}, cm.Complete(1)), 1 - np.euler_gamma
    assert_allclose(found.information, [[4, 2 * c], [2 * c, np.pi**2 / 6 + c * c]])
    assert list(found.information) == cm.Weibull([1, 2]).exog_names


def test_shapes_and_scipys_families_have_the_textbook_information():
    found = evaluate(cm.Gamma, {"shape": 2.5, "scale": 4}, cm.Complete(1))
    assert_allclose(
        found.information, 2.5 * np.array([[1, 1], [1, 2.5 * special.zeta(2, 2.5)]]), 1e-5
    )
    # Its score jumps, and its curvature tells nothing.
    found = evaluate(cm.family(stats.laplace), {"loc": 1, "scale": 2}, cm.Complete(1))
    assert_allclose(found.information, [[0.25, 0], [0, 1]], atol=1e-3)
    with pytest.raises(cm.EstimationError, match="no finite information about 'loc'"):
        evaluate(cm.family(stats.dweibull), {"c": 2, "loc": 0, "scale": 1}, cm.Complete(9))


def assert_agrees_with_simulation(family, truth, scheme, size, fixed=None):
    """The information is the variance of the whole sample's score."""
    found, plan = evaluate(family, truth, scheme, fixed=fixed), scheme._plan()
    record = family([1e9], fixed=truth)._record
    true, spec = record.spec, record.family.spec(fixed)
    with np.errstate(all="ignore"):
        times = plan.draw(lambda p: true.quantile(np.empty(0), p), size, np.random.default_rng(1))
        likelihood = Likelihood(spec, rows := plan.rows(times))
        params = np.tile([true.held[i] for i in spec.free], (size, 1))
        score = likelihood(likelihood.to_working(params))[1]
    failures = np.broadcast_to(rows.counts @ (rows.kind == 0), size)
    squares = (score[:, :, None] * score[:, None]).reshape(size, -1)
    draws = np.column_stack([squares, failures, plan.stop(times)])
    miss = np.abs(draws.mean(0) - figures(found))
    # An outcome that is rarer than 1 / size may not show in the spread.
    errors = draws.std(0) / np.sqrt(size) + np.abs(draws.mean(0)) / size
    assert (miss / errors).max() < 4


@pytest.mark.parametrize(
    "scheme",
    [*SCHEMES, cm.ProgressiveTypeI(12, [4, 8, 13], [3, 4])],
    ids=lambda s: type(s).__name__,
)
def test_every_scheme_agrees_with_simulation(scheme):
    assert_agrees_with_simulation(cm.Weibull, WEIBULL, scheme, 20_000)


@pytest.mark.parametrize("family", EVERY, ids=name_of)
def test_every_family_agrees_with_simulation(family):
    fixed = {"loc": 20.0} if family.law.vanishes_at_zero else None
    schemes = schemes_for(population(family))
    for scheme in (schemes[3], schemes[11], schemes[13]):
        assert_agrees_with_simulation(family, EVERY[family], scheme, 1000, fixed)


def test_a_threshold():
    truth = {"shape": 5, "scale": 10, "threshold": 40}
    assert_agrees_with_simulation(cm.Weibull, truth, cm.HybridTypeI(20, 15, 50), 20_000)
    # Most of this lies in a tail beyond the reach of any node.
    found = evaluate(cm.Weibull, truth | {"shape": 2.05}, cm.Complete(1))
    wanted = 1.05**2 * special.gamma(1 - 2 / 2.05) / 100
    assert_allclose(found.information.loc["threshold", "threshold"], wanted, rtol=1e-6)
    known = evaluate(cm.Exponential, {"scale": 10}, cm.TypeII(9, 4), 0.5, fixed={"threshold": 5})
    assert_allclose(known.se, 0.5 * 10 * np.log(2) / (5 + 10 * np.log(2)))


def test_the_standard_error_is_that_of_a_large_test():
    scheme = cm.AdaptiveProgressive("200*1", 6)
    study = cm.simulate(cm.Weibull, WEIBULL, scheme, n_sim=2000, rng=0).estimates["mle"]
    spread = np.log(stats.weibull_min.ppf(0.1, study["shape"], scale=study["scale"])).std()
    assert_allclose(evaluate(cm.Weibull, WEIBULL, scheme).se, spread, rtol=3.5 / np.sqrt(4000))


@pytest.mark.parametrize(
    "scheme",
    [
        cm.ProgressiveTypeI(600, [3, 6, 12], [100, 200]),
        cm.ProgressiveHybrid("300*1", 15),
        cm.AdaptiveProgressive("300*1", 6),
        cm.ProgressiveTypeII("300,299*0"),
        cm.MultiplyTypeII(600, [rank for rank in range(5, 500) if rank % 40 < 30]),
    ],
    ids=lambda s: type(s).__name__,
)
def test_simulation_takes_over_from_quadrature(scheme, monkeypatch):
    exact = evaluate(cm.Weibull, WEIBULL, scheme)
    monkeypatch.setattr(_course, "MOST_RANKED", 0)
    monkeypatch.setattr(_course, "_MOST_VISITED", 0)
    monkeypatch.setattr(_expectations, "_MOST_GAPS", 0)
    found, again = (evaluate(cm.Weibull, WEIBULL, scheme, n_sim=300) for _ in range(2))
    assert (exact.n_sim, found.n_sim, found.se) == (0, 300, again.se)
    # Squared scores have a spread of up to 3 times their mean, over 300 * 300 failures.
    assert_allclose(np.diag(found.information), np.diag(exact.information), rtol=0.04)
    assert_allclose(found.se, exact.se, rtol=0.02)
    assert_allclose(figures(found)[-2:], figures(exact)[-2:], rtol=0.03)


def test_a_duration_can_be_infinite():
    def duration(shape, scheme):
        return evaluate(cm.LogLogistic, {"shape": shape, "scale": 1}, scheme).expected_duration

    assert duration(1, cm.Complete(5)) == duration(0.4, cm.TypeII(5, 4)) == np.inf
    assert_allclose(duration(1, cm.TypeII(5, 4)), 4)
    assert_allclose(duration(1.05, cm.Complete(1)), np.pi / 1.05 / np.sin(np.pi / 1.05))


@pytest.mark.parametrize(
    ("family", "truth", "scheme", "message"),
    [
        (cm.DoubleRayleigh, {"loc": 0, "scale": 1}, cm.TypeII(9, 3), "finite information .* 'loc'"),
        (cm.HalfTriangular, {"scale": 1}, cm.Complete(9), "no finite information"),
        (cm.HalfTriangular, {"scale": 1}, cm.TypeI(9, 2), "no finite information"),
        (cm.HalfTriangular, {"scale": 1}, cm.MultiplyTypeII(9, [2, 9]), "no finite information"),
        (cm.HalfTriangular, {"scale": 1}, cm.ProgressiveTypeII("2000,500*0"), "no finite"),
        (cm.Weibull, {"shape": 2, "scale": 1, "threshold": 1}, cm.Complete(9), "'threshold'"),
        (cm.Exponential, {"scale": 1, "threshold": 1}, cm.Complete(9), "'threshold'"),
        (cm.Weibull, WEIBULL, cm.TypeI(9, 0), "singular"),
    ],
)
def test_information_that_is_infinite_or_none(family, truth, scheme, message):
    with pytest.raises(cm.EstimationError, match=message):
        evaluate(family, truth, scheme)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"truth": {"shape": 2}}, "truth lacks 'scale'"),
        ({"scheme": 20}, "must be a scheme"),
        ({"q": 10}, "between 0 and 1"),
        ({"fixed": WEIBULL}, "nothing to estimate"),
        ({"n_sim": 0}, "at least 1"),
        ({"rng": "seed"}, "rng"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(cm.DataError, match=message):
        evaluate(**{"model": cm.Weibull, "truth": WEIBULL, "scheme": cm.Complete(5)} | changes)

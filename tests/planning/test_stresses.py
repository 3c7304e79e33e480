"""Plans of accelerated tests, against closed forms, enumeration and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import censoredmodels as cm
from censoredmodels.planning import best_stresses, evaluate, sample_size

FORMULA = "~ cm.arrhenius(temp)"
TRUTH = {"Intercept": -12.0, "cm.arrhenius(temp)": 0.6, "shape": 2.0}
USE, HIGHEST = {"temp": 55}, {"temp": 140}
LINE = {"Intercept": 5.0, "x": -4.0}


def timed(n):
    return cm.TypeI(n, 500)


def best(**changes):
    arguments = {"truth": TRUTH, "formula": FORMULA, "use": USE, "highest": HIGHEST}
    return best_stresses(cm.Weibull, **arguments | {"scheme": timed, "n": 60} | changes)


def test_complete_normal_samples_have_the_information_of_least_squares():
    settings = pd.DataFrame({"x": [1, 2, 4, 4], "lot": list("aabb")}, list("pqrs"))
    units = np.array([5, 7, 9, 3])
    test = cm.StressTest("y ~ x + lot", settings, [cm.Complete(n) for n in units])
    truth = {"Intercept": 1e6, "lot[T.b]": 1, "x": -2, "scale": 3}
    plan = evaluate(cm.Normal, truth, test, q=0.1, use={"x": 0, "lot": "b"})
    matrix = np.column_stack([np.ones(4), settings.lot == "b", settings.x])
    gram = matrix.T * units @ matrix
    assert list(plan.information) == ["Intercept", "lot[T.b]", "x", "log_sigma"]
    np.testing.assert_allclose(plan.information.iloc[:3, :3], gram / 9, rtol=1e-7)
    use = np.array([1, 1, 0])
    variance = use @ np.linalg.solve(gram, use) + stats.norm.ppf(0.1) ** 2 / (2 * 24)
    assert plan.se == pytest.approx(3 * np.sqrt(variance), rel=1e-7)
    assert plan.expected_failures.to_dict() == dict(zip("pqrs", units, strict=True))


def test_a_timed_weibull_test_against_the_integrals_of_its_scores():
    temps, units = np.array([55, 100, 140]), [10, 40, 20]
    test = cm.StressTest(FORMULA, {"temp": temps}, [timed(n) for n in units])
    plan = evaluate(cm.Weibull, TRUTH, test, use=USE)
    information, failures = 0, []
    for x, n in zip(cm.arrhenius(temps), units, strict=True):
        end = 2 * (np.log(500) + 12 - 0.6 * x)

        def squared_score(z, failed, x=x):
            slope = np.exp(z) - failed
            score = np.array([2 * slope, 2 * slope * x, z * slope - failed])
            return np.outer(score, score) * np.exp(failed * z - np.exp(z))

        of_failures, _ = integrate.quad_vec(squared_score, -60, end, args=(1,))
        information += n * (of_failures + squared_score(end, 0))
        failures.append(n * stats.gumbel_l.cdf(end))
    np.testing.assert_allclose(plan.information, information, rtol=1e-6)
    np.testing.assert_allclose(plan.expected_failures, failures, rtol=1e-6)
    np.testing.assert_allclose(plan.expected_duration, 500)
    gradient = np.array([1, cm.arrhenius(55), stats.gumbel_l.ppf(0.1) / 2])
    assert plan.se**2 == pytest.approx(gradient @ np.linalg.solve(information, gradient), 1e-5)


def test_the_origin_of_a_stress_does_not_matter():
    def se(origin):
        test = cm.StressTest("x", {"x": [origin + 0.5, origin + 1]}, cm.TypeI(20, 10))
        truth = {"Intercept": 5 + 4 * origin, "x": -4, "shape": 2}
        return evaluate(cm.Weibull, truth, test, use={"x": origin}).se

    assert se(1e7) == pytest.approx(se(0), rel=1e-6)


def test_the_sample_size_of_a_stress_test():
    def test(n):
        return cm.StressTest("x", {"x": [0.5, 1]}, cm.Complete(n))

    # The log mean at use is 2 low - high, whose variance is 5 / n.
    assert sample_size(cm.Exponential, LINE, test, se=0.5, use={"x": 0}) == 20


@pytest.mark.slow
@pytest.mark.parametrize("middle", [0, 0.2])
def test_the_best_exponential_plan_against_its_closed_form(middle):
    def variance(position, n_low):
        x = np.array([position, (position + 1) / 2, 1])
        units = np.array([n_low, 100 * middle, 100 - 100 * middle - n_low])
        failures = units * stats.expon.cdf(4, scale=np.exp(5 - 4 * x))
        matrix = np.column_stack([np.ones(3), x])
        return np.linalg.inv(matrix.T * failures @ matrix)[0, 0]

    found = {
        n_low: optimize.minimize_scalar(variance, bounds=(0, 0.99), args=(n_low,))
        for n_low in range(1, round(100 - 100 * middle))
    }
    n_low = min(found, key=lambda units: found[units].fun)
    test = best_stresses(
        cm.Exponential, LINE, "x", {"x": 0}, {"x": 1}, lambda n: cm.TypeI(n, 4), 100, middle=middle
    )
    assert (test.n, test.schemes[0].n, len(test.schemes)) == (100, n_low, 3 if middle else 2)
    assert test.settings.x[0] == pytest.approx(found[n_low].x, abs=1e-4)
    se = evaluate(cm.Exponential, LINE, test, use={"x": 0}).se
    assert se**2 == pytest.approx(found[n_low].fun, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scheme",
    [
        lambda n: cm.HybridTypeI(n, n // 3, 500),
        lambda n: cm.HybridTypeI(n, 4, 300),
        lambda n: cm.TypeI(n - n % 6, 500),
    ],
    ids=["saw-toothed", "a fixed count", "racks of six"],
)
def test_no_other_split_is_better(scheme):
    def se(temp, n_low):
        test = cm.StressTest(FORMULA, {"temp": [temp, 140]}, [scheme(n_low), scheme(24 - n_low)])
        return evaluate(cm.Weibull, TRUTH, test, use=USE).se

    found = best(scheme=scheme, n=24)
    assert found.n == 24
    least = evaluate(cm.Weibull, TRUTH, found, use=USE).se
    for n_low in range(6, 21 if scheme(20).n == 20 else 19):
        other = optimize.minimize_scalar(
            se, bounds=(70, 135), args=(n_low,), options={"xatol": 0.1}
        )
        assert other.fun > least * (1 - 1e-7)


@pytest.mark.slow
def test_the_middle_is_halfway_in_the_term_and_a_local_function_may_make_it():
    def inverse(temp):
        return 11604.518 / (temp + 273.15)

    truth = {"Intercept": -12, "inverse(temp)": 0.6}
    test = best_stresses(
        cm.Weibull, truth, "inverse(temp)", USE, HIGHEST, timed, 60, middle=0.1, fixed={"shape": 2}
    )
    low, middle, high = inverse(test.settings.temp)
    assert middle == pytest.approx((low + high) / 2, rel=1e-9)
    assert test.settings.temp[2] == 140 and test.schemes[1] == timed(6)


@pytest.mark.slow
def test_a_test_that_waits_for_its_failures_is_best_run_at_use():
    test = best(scheme=cm.Complete, n=20)
    assert test.settings.temp.tolist() == [55, 140]
    assert test.schemes == (cm.Complete(19), cm.Complete(1))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scheme": timed(60)}, "function of a level's units"),
        ({"scheme": lambda n: timed(100)}, "has 100 units"),
        ({"scheme": lambda n: cm.TypeII(n, 40)}, "No split"),
        ({"scheme": lambda n: n}, "must be a scheme"),
        ({"truth": TRUTH | {"cm.arrhenius(temp)": -0.6}}, "Check the sign"),
        ({"highest": USE}, "same as use"),
        ({"highest": {"celsius": 140}}, "same covariates"),
        ({"highest": {"temp": np.nan}}, "finite number"),
        ({"use": 55}, "one row of covariates"),
        ({"formula": "temp + I(temp**2)"}, "intercept and one term"),
        ({"formula": "0 + temp"}, "intercept and one term"),
        ({"middle": 1}, "share of the units"),
        ({"middle": 0.001}, "a level has no units"),
        ({"n": 1}, "at least 2"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    with pytest.raises(cm.DataError, match=message):
        best(**changes)


def test_use_goes_with_a_stress_test():
    test = cm.StressTest(FORMULA, {"temp": [-200, 140]}, timed(10))
    with pytest.raises(cm.DataError, match="as use="):
        evaluate(cm.Weibull, TRUTH, test)
    with pytest.raises(cm.DataError, match="only a StressTest"):
        evaluate(cm.Weibull, {"shape": 2, "scale": 500}, timed(10), use=USE)
    with pytest.raises(cm.EstimationError, match="singular"):
        evaluate(cm.Weibull, TRUTH, test, use=USE)


@pytest.mark.parametrize(
    ("family", "spread", "schemes"),
    [
        (cm.Weibull, {"shape": 2}, [timed(1500), timed(500)]),
        (cm.LogNormal, {"sigma": 0.6}, [cm.HybridTypeI(900, 200, 1000), cm.TypeII(300, 200)]),
    ],
    ids=["timed", "counted"],
)
def test_a_large_test_has_the_se_that_simulate_finds(family, spread, schemes):
    truth = {"Intercept": -10.5, "cm.arrhenius(temp)": 0.6} | spread
    test = cm.StressTest("~ cm.arrhenius(temp)", {"temp": [110, 140]}, schemes)
    plan = cm.planning.evaluate(family, truth, test, use={"temp": 55})
    b10 = {"B10": {"which": "quantile", "q": 0.1}}
    study = cm.simulate(family, truth, test, use={"temp": 55}, predict=b10, n_sim=1000, rng=3)
    # Three times the error of a standard deviation of 1,000 values.
    assert np.log(study.estimates["mle"].B10).std() == pytest.approx(plan.se, rel=3 / 2000**0.5)

"""The likelihood of groups against brute-force integration, and its derivatives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

import censoredmodels as cm
from censoredmodels._likelihood.frailty import FrailtyLikelihood
from censoredmodels._likelihood.grouped import GroupedLikelihood

from .support import log_terms, lots, model_of, posterior, posterior_of_lot

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

#: The sizes of the groups, group_sd, sigma, and where the values are censored.
HARD = {
    "groups of one": ([1] * 6 + [2], 0.7, 0.5, 2.5),
    "groups of thousands": ([3000, 1, 2000], 0.7, 0.5, 2.5),
    "groups with no failure": ([1, 4, 30, 400, 2, 2], 1.5, 0.3, 1.0),
    "a spread of 20 sigmas": ([1, 1, 2, 5, 50, 3, 3], 2.0, 0.1, 2.0),
    "a spread of 500 sigmas": ([1, 1, 2, 5, 50, 3, 3], 5.0, 0.01, 2.0),
    "next to no spread": ([1, 3, 100], 1e-4, 0.5, 2.5),
}


def largest_error(family, case):
    sizes, sd, sigma, stop = HARD[case]
    data = lots(sizes, sd, sigma, stop, family)
    if case == "groups with no failure":
        assert not data.groupby("lot").failed.any().all()
    model = model_of(data, family, "time ~ x + w")
    params = np.array([2, 0.5, -0.4, np.log(sigma), np.log(sd)])
    expected = [
        posterior_of_lot(family, rows, 2 + 0.5 * rows.x - 0.4 * rows.w, sigma, sd)[2]
        for _, rows in data.groupby("lot")
    ]
    each = np.bincount(data.lot, model.loglikeobs(params)) - expected
    return max(np.abs(each).max(), abs(model.loglike(params) - sum(expected)))


@pytest.mark.parametrize("case", HARD)
@pytest.mark.parametrize(
    "family",
    [
        cm.Weibull,
        pytest.param(cm.Normal, marks=pytest.mark.slow),
        pytest.param(cm.LogLogistic, marks=pytest.mark.slow),
    ],
)
def test_each_group_is_within_a_millionth_of_brute_force(family, case):
    assert largest_error(family, case) < 1e-6


@pytest.mark.parametrize("case", HARD)
@pytest.mark.parametrize("fixed", [None, {"shape": 2.0}, {"group_sd": 1.0}])
def test_the_shortcut_for_a_frailty_equals_the_general_way(case, fixed):
    sizes, sd, sigma, stop = HARD[case]
    data = lots(sizes, sd, sigma, stop).assign(count=lambda d: 1 + d.index % 3)
    model = model_of(data, offset="w", freq_weights="count", fixed=fixed)
    shortcut = model.data.record.likelihood
    assert isinstance(shortcut, FrailtyLikelihood)
    general = GroupedLikelihood(shortcut.spec, shortcut.rows, shortcut.within)
    values = {"Intercept": 2, "x": 0.5, "log_sigma": np.log(sigma), "log_group_sd": np.log(sd)}
    params = np.array([values[name] for name in model.exog_names])
    points = shortcut.to_working(np.array([params, params + 0.1 * sigma]))
    # Each derivative multiplies a rule's error by the frequency of its nodes, which is some tens.
    tolerances = (1e-6, 3e-5, 1e-3)
    for ours, theirs, allowed in zip(shortcut(points), general(points), tolerances, strict=True):
        assert_allclose(ours, theirs, rtol=allowed / 1000, atol=allowed)


def awkward_model(family):
    """Every kind of row, late entry, cut-offs, counts, an offset and covariates on sigma."""
    data = lots([1, 2, 5, 9, 12], stop=np.inf, family=family, seed=3)
    kind = data.index % 4
    data["lower"] = np.select([kind == 2, kind == 3], [-np.inf, 0.8 * data.time], data.time)
    data["upper"] = np.where(kind == 1, np.inf, np.maximum(data.time, data.lower + 0.1 * kind))
    data.loc[kind == 0, "upper"] = data.lower
    data["entry"] = np.where((data.index % 3 == 0) & (kind != 2), data.lower / 2, -np.inf)
    data["cutoff"] = np.where(data.index % 5 == 0, 2 * data.upper, np.inf)
    data["count"] = 1 + data.index % 2
    model = family.from_formula(
        "Interval(lower, upper) ~ x",
        data.assign(lower=data.lower.where(kind != 2)),
        scale_formula="~ x",
        entry="entry",
        right_truncation="cutoff",
        freq_weights="count",
        offset="w",
        random_intercept="lot",
    )
    return data, model


PARAMS = np.array([1.9, 0.4, -0.5, 0.15, -0.3])


@pytest.mark.parametrize("family", [cm.Weibull, cm.LogNormal, cm.Logistic])
def test_all_censoring_with_truncation_given_the_effect(family):
    data, model = awkward_model(family)
    total = 0.0
    for _, rows in data.groupby("lot"):
        lower, upper, entry, cutoff = rows[["lower", "upper", "entry", "cutoff"]].to_numpy().T
        location = (1.9 + 0.4 * rows.x + rows.w).to_numpy()
        sigma = np.exp(-0.5 + 0.15 * rows.x.to_numpy())

        def log_given(effect):
            seen = log_terms(family, lower, upper, location + effect, sigma)  # noqa: B023
            window = log_terms(family, entry, cutoff, location + effect, sigma)  # noqa: B023
            return np.nan_to_num(seen - window, nan=-1e300) @ rows["count"].to_numpy()  # noqa: B023

        total += posterior(log_given, np.exp(-0.3), 801)[2]
    assert model.loglike(PARAMS) == pytest.approx(total, abs=1e-6)


def assert_derivatives(model, params):
    score = approx_fprime(params, model.loglike, 1e-4, centered=True)
    assert_allclose(model.score(params), score, rtol=1e-5, atol=1e-4)
    hessian = approx_fprime(params, model.score, 1e-4, centered=True)
    assert_allclose(model.hessian(params), hessian, rtol=1e-4, atol=1e-3)
    assert_allclose(model.score_obs(params).sum(0), model.score(params), atol=1e-4)


@pytest.mark.parametrize("family", [cm.Weibull, cm.Logistic])
def test_the_derivatives_with_all_censoring(family):
    assert_derivatives(awkward_model(family)[1], PARAMS)


@pytest.mark.parametrize(
    ("family", "keywords"),
    [
        (cm.Weibull, {}),
        (cm.Weibull, {"fixed": {"threshold": 0.05}}),
        (cm.Exponential, {}),
        (cm.Gamma, {}),
        (cm.GeneralizedGamma, {}),
        (cm.GompertzPH, {}),
        (cm.royston_parmar(1, "odds"), {}),
    ],
)
def test_other_families_average_the_likelihood_of_their_ordinary_model(family, keywords):
    data = lots([2, 6, 20, 12], sd=0.2, family=cm.LogLogistic, seed=1)
    model = model_of(data, family, **keywords)
    ordinary = family.from_formula("time ~ x", data, status="failed", **keywords).fit()
    params = np.append(ordinary.params, np.log(0.4))
    assert_derivatives(model, params)

    # Each row is asked about at many offsets, which stand for the effect.
    effects = np.linspace(-7, 7, 281) * 0.4
    many = data.loc[data.index.repeat(len(effects))].reset_index(drop=True)
    asked = {"t": many.time, "offset": np.tile(effects, len(data))}
    density, survival = (ordinary.predict(many, which=which, **asked) for which in ("pdf", "sf"))
    terms = np.log(np.where(many.failed, density, survival)).reshape(len(data), -1)
    given = np.exp([terms[data.lot == lot].sum(0) for lot in range(4)])
    chances = np.exp(-((effects / 0.4) ** 2) / 2)
    expected = np.log(given @ chances / chances.sum()).sum()
    assert model.loglike(params) == pytest.approx(expected, abs=1e-6)

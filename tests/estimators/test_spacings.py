"""The maximum product of spacings, against scipy and against its formula written plainly."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import censoredmodels as cm
from censoredmodels._estimators.methods import Estimator
from censoredmodels._likelihood.choice import likelihood_of
from censoredmodels._simulation.samplers import Resample

from ..support import TRUTHS, name_of, population, schemes_for

FLUID = [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35]
FLUID_SCHEME = cm.ProgressiveTypeII([0, 0, 3, 0, 3, 0, 0, 5])


def log_spacings(dist, failures, survivors=()):
    distinct, counts = np.unique(failures, return_counts=True)
    gaps = np.diff(dist.cdf(distinct), prepend=0, append=1)
    ties = dist.logpdf(np.repeat(distinct, counts - 1))
    return np.log(gaps).sum() + ties.sum() + dist.logsf(survivors).sum()


def peak_near(objective, start):
    options = {"xatol": 1e-8, "fatol": 1e-12}
    start = np.asarray(start) * 1.001
    return optimize.minimize(
        lambda x: -objective(x), start, method="Nelder-Mead", options=options
    ).x


def test_reference_values():
    fluid = cm.Weibull(FLUID, scheme=FLUID_SCHEME)
    results = fluid.fit("mps")
    assert_allclose(results.natural_params[["shape", "scale"]], [0.759422, 11.729018], rtol=1e-6)
    assert results.llf == fluid.loglike(results.params) < fluid.fit().llf
    tied = cm.Weibull(cm.datasets.load_air_conditioning().hours).fit("mps")
    assert_allclose(tied.natural_params[["shape", "scale"]], [0.780483, 55.762021], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "dist", "bounds"),
    [
        (cm.Weibull, stats.weibull_min, {"c": (0.2, 9), "scale": (1, 20)}),
        (cm.Gamma, stats.gamma, {"a": (0.2, 20), "scale": (0.1, 20)}),
        (cm.Normal, stats.norm, {"loc": (0, 20), "scale": (0.5, 20)}),
    ],
)
def test_a_complete_sample_agrees_with_scipy(family, dist, bounds):
    def closely(objective, bounds, **_):
        start = np.quantile(bounds, 0.25, axis=1)
        options = {"xatol": 1e-8, "fatol": 1e-13, "maxfev": 5000}
        return optimize.minimize(
            objective, start, method="Nelder-Mead", bounds=bounds, options=options
        )

    life = stats.weibull_min(1.7, scale=6).rvs(25, random_state=1)
    theirs = dist(*stats.fit(dist, life, bounds, method="mse", optimizer=closely).params)
    q = [0.1, 0.9]
    ours = family(life).fit("mps").predict(which="quantile", q=q)
    assert_allclose(ours, theirs.ppf(q), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("family", TRUTHS, ids=name_of)
def test_every_family_and_scheme_is_at_a_peak_of_the_formula(family):
    truth = population(family)
    for scheme in schemes_for(truth):
        times = scheme.sample(truth, rng=14)
        model = family(times, scheme=scheme)
        params = model.fit("mps").params

        def objective(x, model=model, times=times):
            # The censored rows' terms are the likelihood less those of the failures.
            density = model.predict(x, which="pdf", t=times)
            gaps = np.diff(model.predict(x, which="cdf", t=times), prepend=0, append=1)
            return model.loglike(x) - np.log(density).sum() + np.log(gaps).sum()

        steps = 1e-4 * np.vstack([np.eye(len(params)), -np.eye(len(params))])
        assert max(objective(params + step) for step in steps) < objective(params) + 1e-11


@pytest.mark.slow
@pytest.mark.parametrize("n", [8, 30, 150])
def test_the_double_rayleigh_gets_the_highest_peak(n):
    law = cm.distributions.double_rayleigh
    location = np.linspace(-1.5, 1.5, 601)[:, None, None]
    scale = np.geomspace(0.5, 2.5, 25)[:, None]
    for seed in range(10):
        values = np.sort(law.rvs(size=n, random_state=seed))
        z = (values - location) / scale
        cdf = (1 - np.sign(z) * np.expm1(-(z**2) / 2)) / 2
        with np.errstate(divide="ignore"):
            highest = np.log(np.diff(cdf, prepend=0, append=1)).sum(-1).max()
        found = cm.DoubleRayleigh(values).fit("mps").natural_params
        assert log_spacings(law(**found), values) > highest - 1e-9


def test_field_data_with_ties_and_counts():
    fans = cm.datasets.load_genfan()
    failed = fans.status == 1

    def objective(x):
        dist = stats.weibull_min(np.exp(-x[1]), scale=np.exp(x[0]))
        return log_spacings(dist, fans.hours[failed], fans.hours[~failed])

    found = cm.Weibull(fans.hours, status=fans.status).fit("mps").params
    assert_allclose(found, peak_near(objective, found), atol=1e-5)
    table = fans.value_counts(["hours", "status"]).reset_index(name="units")
    counted = cm.Weibull(table.hours, status=table.status, freq_weights=table.units)
    assert_allclose(counted.fit("mps").params, found, atol=1e-8)


def test_with_no_exact_failure_it_is_the_mle():
    model = cm.Weibull([[0, 1], [1, 2], [1, 2], [2, 4], [4, np.inf]])
    assert_allclose(model.fit("mps").params, model.fit().params, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("scale_formula", [None, "~ I(temp - 190)"])
def test_each_setting_has_its_own_spacings(scale_formula):
    motors = cm.datasets.load_imotor()

    def objective(x):
        total = 0.0
        for temp, units in motors.groupby("temp"):
            log_sigma = x[2] + x[3:].sum() * (temp - 190)
            dist = stats.lognorm(np.exp(log_sigma), scale=np.exp(x[0] + x[1] * (temp - 190)))
            failed = units.status == 1
            total += log_spacings(dist, units.time[failed], units.time[~failed])
        return total

    model = cm.LogNormal.from_formula(
        "time ~ I(temp - 190)", motors, status="status", scale_formula=scale_formula
    )
    found = model.fit("mps").params
    assert_allclose(found, peak_near(objective, found), atol=1e-5)


def test_settings_must_be_replicated():
    rng = np.random.default_rng(0)
    life = rng.weibull(2, 100)
    with pytest.raises(cm.EstimationError, match="not replicated enough"):
        cm.Weibull(life, np.c_[np.ones(100), rng.normal(size=100)]).fit("mps")
    with pytest.raises(cm.EstimationError, match="not replicated enough"):
        cm.Weibull(life, exog_scale=np.c_[np.ones(100), rng.normal(size=100)]).fit("mps")
    with pytest.warns(EstimationWarning, match="10 settings"):
        cm.Weibull(life, np.c_[np.ones(100), np.arange(100) % 10]).fit("mps")
    with pytest.raises(cm.EstimationError, match="late entry"):
        cm.Weibull(life, entry=life / 2).fit("mps")


def test_an_offset_is_taken_off_first():
    rng = np.random.default_rng(1)
    life, offset = rng.weibull(2, 20), rng.normal(size=20)
    found = cm.Weibull(life * np.exp(offset), offset=offset).fit("mps")
    assert_allclose(found.params, cm.Weibull(life).fit("mps").params, atol=1e-8)


def test_resamples_are_estimated_as_they_would_be_alone():
    motors = cm.datasets.load_imotor()
    model = cm.Weibull.from_formula("time ~ temp", motors, status="status")
    record = model._record
    rows = Resample(record.likelihood.rows)(5, np.random.default_rng(0))
    batch = Estimator("mps")(likelihood_of(record.spec, rows)).or_nan()
    for counts, params in zip(rows.weight, batch, strict=True):
        drawn = motors.loc[motors.index.repeat(counts.astype(int))]
        alone = cm.Weibull.from_formula("time ~ temp", drawn, status="status").fit("mps")
        assert_allclose(params, alone.params, rtol=1e-6)


def test_a_threshold_has_an_estimate_where_the_mle_has_none():
    life = 10 + 5 * np.random.default_rng(3).weibull(0.7, 40)
    model = cm.Weibull(life, threshold=True)
    with pytest.raises(cm.EstimationError, match="method='mps'"):
        model.fit()
    results = model.fit("mps")
    found = results.natural_params[["shape", "threshold", "scale"]].to_numpy()

    def objective(x):
        threshold = life.min() - np.exp(x[1])
        return log_spacings(stats.weibull_min(x[0], threshold, x[2]), life)

    found = np.array([found[0], np.log(life.min() - found[1]), found[2]])
    assert_allclose(found, peak_near(objective, found), rtol=1e-5)
    assert np.isfinite(results.llf)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [0.7, 0.4])
@pytest.mark.parametrize("n", [50, 500, 5000, 20_000])
def test_a_steep_threshold_nears_the_truth(shape, n):
    life = 1 + 5 * np.random.default_rng(n).weibull(shape, n)
    found = cm.Weibull(life, threshold=True).fit("mps").natural_params
    # Four standard errors of the shape and the log scale; the threshold converges faster.
    assert abs(found["shape"] / shape - 1) < 4 * 0.78 / np.sqrt(n)
    assert abs(np.log(found["scale"] / 5)) < 4 * 1.06 / shape / np.sqrt(n)
    assert abs(found["threshold"] - 1) < 5 * (6 / n) ** (1 / shape)
    assert found["threshold"] < life.min()


def test_ties_at_the_first_failure_can_leave_a_threshold_no_estimate():
    life = [5, 5, 5, 5, 5, 5.1, 5.5, 7, 12, 40, 200]
    with pytest.raises(cm.EstimationError, match="first failures are tied"):
        cm.Weibull(life, threshold=True).fit("mps")


def test_its_intervals_and_saving():
    results = cm.Weibull(FLUID, scheme=FLUID_SCHEME).fit("mps", cov_kwds={"n_sim": 200})
    assert "spacings" in str(results.summary())
    exact = results.conf_int(method="exact", n_sim=4000)
    # Exact intervals from two efficient estimators differ by a small part of their length.
    of_mle = results.model.fit().conf_int(method="exact", n_sim=4000)
    assert (np.abs(exact - of_mle) < 0.1 * np.diff(of_mle)).all()
    loaded = pickle.loads(pickle.dumps(results))
    assert loaded.method == "mps"
    assert_allclose(loaded.bse, results.bse)
    with pytest.raises(cm.EstimationError, match="method='mps'"):
        results.conf_int(method="profile")

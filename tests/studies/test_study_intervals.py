"""Predictions and intervals in `simulate`, against closed forms and against each sample's fit."""

import math

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import censoredmodels as cm
from censoredmodels._intervals import pivots
from censoredmodels._numeric import quiet
from censoredmodels._simulation.chunks import Chunks
from censoredmodels._studies import limits
from censoredmodels._studies.designs import design_of
from censoredmodels._warn import collected

from . import coverage
from .designs import DESIGNS

WEIBULL = {"shape": 2, "scale": 10}
B10 = {"which": "quantile", "q": 0.1}
PREDICT = {"B10": B10, "R": {"which": "sf", "t": 6}}
MEAN = {"mean": {"which": "mean"}}
VARIATION = {"CV": {"which": lambda d: d.std() / d.mean()}}
REGRESSION = {"Intercept": 0, "x": -3, "shape": 2}


def stress_test(scheme):
    return cm.StressTest("~ x", {"x": [0.5, 0.75, 1]}, scheme)


def test_the_exponential_has_its_closed_forms():
    m, n_sim, kinds = 8, 20_000, ["wald", "profile", "exact"]
    study = cm.simulate(
        cm.Exponential,
        {"scale": 4},
        cm.TypeII(12, m),
        n_sim=n_sim,
        rng=1,
        intervals=kinds,
        alpha=0.1,
    )
    # Each interval is the estimate times two constants, and the estimate has a gamma law.
    z = stats.norm.isf(0.05)
    level = -np.exp(-1 - z**2 / (2 * m))
    factors = {
        "wald": np.exp(np.array([-z, z]) / np.sqrt(m)),
        "profile": -1 / special.lambertw(level, [-1, 0]).real,
        "exact": 2 * m / stats.chi2.ppf([0.95, 0.05], 2 * m),
    }
    ratio = stats.gamma(m, scale=1 / m)
    estimates = study.estimates["mle"]["scale"]
    for kind, (low, high) in factors.items():
        row = study.intervals.loc["mle", kind, "scale"]
        below, above = ratio.cdf(1 / high), ratio.sf(1 / low)
        for share, wanted in (("below", below), ("above", above), ("coverage", 1 - below - above)):
            assert abs(row[share] - wanted) < 4 * np.sqrt(wanted * (1 - wanted) / n_sim)
        assert_allclose(row["length"], 4 * (high - low), rtol=4 / np.sqrt(m * n_sim))
        assert_allclose(row["length"], estimates.mean() * (high - low), rtol=1e-6)
        assert_allclose(row["below"], (estimates * high < 4).mean())
        spread = row["coverage"] * (1 - row["coverage"])
        assert_allclose(row["coverage_mcse"], np.sqrt(spread / n_sim), rtol=1e-3)
        rate = study.intervals.loc["mle", kind, "rate"]
        assert (rate["below"], rate["above"]) == (row["above"], row["below"])
    assert list(study.intervals) == [
        "coverage",
        "below",
        "above",
        "coverage_mcse",
        "length",
        "failed",
    ]
    assert study.intervals.index.names == ["method", "interval", "parameter"]
    assert "90% intervals" in repr(study)


def by_hand(family, truth, test, method, kind, predict, n_sim, fixed=None, use=None, **options):
    """The bounds of each target in each of the study's samples, by the public calls."""
    design = quiet(design_of)(family, truth, test, fixed, use, n_sim)
    (chunk,) = Chunks(n_sim, design.sampler.row_count, 3)
    rows = quiet(design.sampler)(n_sim, chunk.generator())
    found = {}
    for sample in range(n_sim):
        try:
            results = design.model(rows, sample).fit(method)
        except cm.EstimationError:
            continue
        tables = [results.natural_conf_int(method=kind, **options)]
        if use is not None:
            tables.append(results.conf_int(method=kind, **options).drop("log_sigma"))
        for table in tables:
            for name, bounds in table.drop(list(fixed or ())).iterrows():
                found.setdefault(name, []).append(bounds)
        for name, asked in predict.items():
            prediction = results.get_prediction(design.exog_at_use(), **asked)
            found.setdefault(name, []).append(prediction.conf_int(method=kind, **options)[0])
    return {name: np.array(bounds) for name, bounds in found.items()}


CASES = {
    "Wald": (cm.Weibull, WEIBULL, cm.TypeI(12, 5), "mle", "wald", PREDICT | MEAN | VARIATION),
    "profile": (cm.Weibull, WEIBULL, cm.TypeII(10, 4), "mle", "profile", PREDICT | MEAN),
    "few failures": (cm.Weibull, WEIBULL, cm.TypeI(12, 4), "mle", "profile", {"B10": B10}),
    "a hazard": (
        *(cm.LogNormal, {"mu": 2, "sigma": 1}, cm.Complete(10), "mle", "profile"),
        {"hazard": {"which": "hazard", "t": 5}, "pdf": {"which": "pdf", "t": 7}},
    ),
    "a free shape": (cm.Gamma, WEIBULL, cm.TypeII(20, 15), "mle", "profile", {"B10": B10}),
    "a threshold": (
        *(cm.Weibull, {"shape": 3, "scale": 10, "threshold": 2}, cm.Complete(40)),
        *("mle", "wald", PREDICT),
    ),
    "pivots": (cm.Weibull, WEIBULL, cm.TypeII(10, 5), "rank", "exact", PREDICT | VARIATION),
    "least squares": (cm.Normal, {"loc": 8, "scale": 3}, cm.Complete(6), "mle", "exact", PREDICT),
    "total time": (cm.Rayleigh, {"scale": 9}, cm.TypeII(9, 4), "inverse", "auto", PREDICT | MEAN),
    "bootstrap errors": (cm.Weibull, WEIBULL, cm.TypeII(10, 6), "amle", "wald", PREDICT | MEAN),
    "bootstrap": (cm.Weibull, WEIBULL, cm.TypeII(10, 6), "amle", "bootstrap", PREDICT | MEAN),
    "levels": (
        cm.Weibull,
        REGRESSION,
        stress_test(cm.TypeI(6, 0.15)),
        "mle",
        "profile",
        {"B10": B10},
    ),
    "levels' pivots": (
        *(cm.Weibull, REGRESSION, stress_test(cm.TypeII(6, 4)), "mle", "exact"),
        {"B10": B10, "R": {"which": "sf", "t": 0.5}},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_study_has_the_intervals_of_each_samples_own_fit(case):
    family, truth, test, method, kind, predict = CASES[case]
    use = {"x": 0} if isinstance(test, cm.StressTest) else None
    study = cm.simulate(family, truth, test, method, 8, 3, predict=predict, use=use, intervals=kind)
    with collected():
        wanted = by_hand(family, truth, test, method, kind, predict, 8, use=use)
    assert len(wanted) > len(predict)
    for name, bounds in wanted.items():
        row = study.intervals.loc[method, kind, name]
        true_value = study.table.loc[(method, name), "truth"]
        assert row["failed"] == 8 - len(bounds)
        assert_allclose(row["length"], np.diff(bounds).mean(), rtol=1e-4, err_msg=name)
        assert row["above"] == (bounds[:, 0] > true_value).mean()
        assert row["below"] == (bounds[:, 1] < true_value).mean()


@pytest.mark.parametrize(
    "options",
    [
        {"cov_type": "HC0"},
        {"use_t": True},
        {"cov_type": "bootstrap", "cov_kwds": {"n_sim": 50, "rng": 1}},
    ],
)
def test_wald_intervals_follow_the_covariance_of_their_method(options):
    scheme, methods = cm.TypeII(12, 8), {"plain": {}, "other": options}
    study = cm.simulate(cm.Weibull, WEIBULL, scheme, methods, 5, 3, intervals="wald")
    design = quiet(design_of)(cm.Weibull, WEIBULL, scheme, None, None, 5)
    (chunk,) = Chunks(5, design.sampler.row_count, 3)
    rows = quiet(design.sampler)(5, chunk.generator())
    for label, own in methods.items():
        fits = [design.model(rows, sample).fit(**own) for sample in range(5)]
        lengths = [np.diff(fit.natural_conf_int().loc["shape"]) for fit in fits]
        assert_allclose(study.intervals.loc[(label, "wald", "shape"), "length"], np.mean(lengths))


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_one_sided_bounds(side):
    study = cm.simulate(
        *(cm.Exponential, {"scale": 10}, cm.TypeII(9, 4), "mle", 5, 3),
        predict=PREDICT,
        intervals="exact",
        side=side,
    )
    arguments = (cm.Exponential, {"scale": 10}, cm.TypeII(9, 4), "mle", "exact", PREDICT, 5)
    for name, bounds in by_hand(*arguments, side=side).items():
        assert_allclose(
            study.intervals.loc[("mle", "exact", name), "length"], np.diff(bounds).mean()
        )
    assert (study.intervals["below" if side == "lower" else "above"] == 0).all()


@pytest.mark.slow
def test_interpolated_exact_limits_are_those_of_each_sample():
    scheme, predict = cm.TypeII(10, 5), {"R": PREDICT["R"], "same": lambda d: d.sf(6)}
    study = cm.simulate(
        cm.Weibull, WEIBULL, scheme, "mle", 600, 1, predict=predict, intervals="exact"
    )
    interpolated, each = (study.intervals.loc["mle", "exact", name] for name in predict)
    assert_allclose(interpolated["length"], each["length"], rtol=2e-4)
    assert abs(interpolated["coverage"] - each["coverage"]) < 1.5 / 600


def test_predictions_stand_beside_the_parameters():
    predict = PREDICT | VARIATION | {"log median": lambda d: math.log(d.median()), "m": "median"}
    study = cm.simulate(cm.Weibull, WEIBULL, cm.TypeI(6, 5), n_sim=60, rng=1, predict=predict)
    assert study.intervals is None
    estimates = study.estimates["mle"]
    for fitted, found in (
        (stats.weibull_min(estimates["shape"], scale=estimates["scale"]), estimates),
        (stats.weibull_min(2, scale=10), study.table.loc["mle", "truth"]),
    ):
        assert_allclose(found["B10"], fitted.ppf(0.1))
        assert_allclose(found["R"], fitted.sf(6))
        assert_allclose(found["CV"], fitted.std() / fitted.mean())
        assert_allclose(found["log median"], np.log(found["m"]))
    assert study.table["failed"].nunique() == 1
    assert study.table["failed"].iloc[0] > 0


def test_the_truth_of_a_prediction_ignores_what_is_wrongly_fixed():
    study = cm.simulate(
        cm.Weibull, WEIBULL, cm.Complete(9), n_sim=5, fixed={"shape": 1}, predict={"B10": B10}
    )
    assert_allclose(study.table.loc[("mle", "B10"), "truth"], 10 * np.sqrt(-np.log(0.9)))
    estimates = study.estimates["mle"]
    assert_allclose(estimates["B10"], -np.log(0.9) * estimates["scale"])


def test_a_stress_test_predicts_at_use():
    predict = {"B10": B10, "factor": {"ratio_to": {"x": 1}}}
    test = stress_test(cm.TypeII(6, 4))
    study = cm.simulate(cm.Weibull, REGRESSION, test, n_sim=50, use={"x": 0.25}, predict=predict)
    for found in (study.estimates["mle"], study.table.loc["mle", "truth"]):
        scale = np.exp(found["Intercept"] + 0.25 * found["x"])
        assert_allclose(found["B10"], scale * (-np.log(0.9)) ** (1 / found["shape"]))
        assert_allclose(found["factor"], np.exp(-0.75 * found["x"]))
    with pytest.raises(cm.DataError, match="use="):
        cm.simulate(cm.Weibull, REGRESSION, test, predict=predict)


@pytest.mark.parametrize("kind", ["wald", pytest.param("profile", marks=pytest.mark.slow)])
def test_a_stress_test_predicts_under_a_history(kind):
    history = cm.History(pd.DataFrame({"start": [0, 0.1], "x": [0, 1]}))
    predict = {"R": {"which": "sf", "t": 0.13, "history": history}}
    test, use = stress_test(cm.TypeII(8, 6)), {"x": 0}
    arguments = (cm.Weibull, REGRESSION, test, "mle")
    study = cm.simulate(*arguments, 4, 3, predict=predict, use=use, intervals=kind)
    for found in (study.estimates["mle"], study.table.loc["mle", "truth"]):
        exposure = (0.1 + 0.03 * np.exp(-found["x"])) / np.exp(found["Intercept"])
        assert_allclose(found["R"], np.exp(-(exposure ** found["shape"])))
    bounds = by_hand(*arguments, kind, predict, 4, use=use)["R"]
    length = study.intervals.loc[("mle", kind, "R"), "length"]
    assert_allclose(length, np.diff(bounds).mean(), rtol=1e-4)


def test_replicates_with_no_interval_are_counted():
    study = cm.simulate(
        *(cm.Exponential, {"scale": 10}, cm.TypeI(5, 2), ["mle", "amle"], 400, 2),
        intervals=["profile"],
    )
    failed = study.intervals["failed"]
    assert (failed["mle"] == study.estimates["mle"]["scale"].isna().sum()).all()
    assert (failed["amle"] == 400).all()
    assert study.intervals.loc["amle", "coverage"].isna().all()
    assert "amle, profile: 400 had an error" in repr(study)
    assert "needs the maximum" in study.notes[0]
    hopeless = cm.simulate(cm.Weibull, WEIBULL, cm.TypeI(5, 1e-6), n_sim=10, intervals="profile")
    assert (hopeless.intervals["failed"] == 10).all()


def test_the_batch_needs_no_single_fits_and_one_simulation_of_pivots(monkeypatch):
    monkeypatch.setattr(limits._Work, "of_replicate", None)
    pivots._cached_pivots.cache_clear()
    kinds = {"wald": {}, "profile": {}, "exact": {"n_sim": 999}}
    options = {"n_sim": 900, "rng": 1, "predict": PREDICT}
    study = cm.simulate(cm.Weibull, WEIBULL, cm.TypeII(15, 6), intervals=kinds, **options)
    assert pivots._cached_pivots.cache_info().misses == 1
    assert not study.intervals["failed"].any()
    assert study.table.equals(cm.simulate(cm.Weibull, WEIBULL, cm.TypeII(15, 6), **options).table)


@pytest.mark.slow
def test_any_number_of_workers_gives_the_same_intervals(capsys):
    def run(**options):
        batch = cm.simulate(
            *(cm.Weibull, WEIBULL, cm.TypeII(300, 200), "mle", 1400, 7),
            predict={"index": lambda d: d.ppf(0.1)},
            intervals={"wald": {}, "profile": {}, "exact": {"n_sim": 199}},
            **options,
        )
        replayed = cm.simulate(
            *(cm.Exponential, {"scale": 10}, cm.TypeI(20, 9), ["mle", "amle"], 6, 7),
            intervals={kind: {"n_sim": 79} for kind in ("wald", "bootstrap", "calibrated")},
            **options,
        )
        return [batch.table, batch.intervals, replayed.intervals]

    wanted = run()
    assert not wanted[2].drop(("amle", "calibrated"))["failed"].any()
    assert all(x.equals(y) for x, y in zip(run(n_jobs=2), wanted, strict=True))
    with joblib.parallel_config(backend="threading", n_jobs=3):
        assert all(x.equals(y) for x, y in zip(run(progress=True), wanted, strict=True))
    assert "replicates' intervals: 100%" in capsys.readouterr().err


@pytest.mark.slow
def test_intervals_from_replays_are_near_each_samples_own():
    """They have their own seeds, so they agree within the error of 999 replays."""
    arguments = (cm.Exponential, {"scale": 10}, cm.TypeI(20, 9))
    for method, kind in (("mle", "calibrated"), ("amle", "wald"), ("amle", "bootstrap")):
        study = cm.simulate(*arguments, method, 5, 3, intervals=kind)
        with collected():
            bounds = by_hand(*arguments, method, kind, {}, 5)["scale"]
        length = study.intervals.loc[(method, kind, "scale"), "length"]
        assert_allclose(length, np.diff(bounds).mean(), rtol=0.12)
        assert any("bootstrap can miss" in note for note in study.notes) == (kind == "bootstrap")


@pytest.mark.slow
def test_the_error_of_a_small_bootstrap_is_not_shared_by_all_replicates():
    # Of 39 pivotal draws, the truth lies beyond the last with a chance of exactly 1 / 40. For any
    # one set of them, that chance is off by about as much again.
    kinds = {"bootstrap": {"n_sim": 39}}
    study = cm.simulate(
        cm.Normal, {"loc": 0, "scale": 1}, cm.Complete(5), "mle", 1200, 1, intervals=kinds
    )
    shares = study.intervals[["below", "above"]].to_numpy()
    assert_allclose(shares, 1 / 40, atol=3.5 * np.sqrt(1.2 * 0.025 * 0.975 / 1200))


def broken(d):
    raise KeyError("mine")


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"intervals": ["wlad"]}, cm.DataError, "Each of intervals"),
        ({"intervals": 3}, cm.DataError, "list of names"),
        ({"intervals": {"a": {"method": "wald", "alpha": 0.1}}}, cm.DataError, "Unknown keyword"),
        ({"intervals": "wald", "alpha": 5}, cm.DataError, "alpha"),
        ({"intervals": "wald", "alpha": 0.6, "side": "lower"}, cm.DataError, "below 0.5"),
        ({"intervals": "exact"}, cm.EstimationError, "a clock"),
        ({"intervals": "profile", "methods": "lse"}, cm.EstimationError, "the maximum"),
        ({"intervals": "calibrated", "n_sim": 10**6}, cm.DataError, "Lower n_sim to at most"),
        ({"intervals": "wald", "methods": "amle", "n_sim": 10**7}, cm.DataError, "Lower n_sim"),
        ({"methods": {"a": {"cov_type": "HC9"}}}, cm.DataError, "cov_type"),
        ({"methods": {"a": {"method": "lse", "cov_type": "HC0"}}}, cm.EstimationError, "the MLE"),
        ({"predict": ["mean"]}, cm.DataError, "dict from labels"),
        ({"predict": {"shape": "mean"}}, cm.DataError, "name of a parameter"),
        ({"predict": {"a": {"which": "sf"}}}, cm.DataError, "needs t="),
        ({"predict": {"a": {"which": "sf", "t": [1, 2]}}}, cm.DataError, "2 values"),
        ({"predict": {"a": lambda d: np.inf}}, cm.DataError, "under the truth"),
        ({"predict": {"a": broken}}, KeyError, "mine"),
        ({"use": {"x": 1}}, cm.DataError, "only a StressTest"),
    ],
)
def test_bad_studies(changes, error, message):
    arguments = {"model": cm.Weibull, "truth": WEIBULL, "scheme": cm.TypeI(20, 10), "n_sim": 10}
    with pytest.raises(error, match=message):
        cm.simulate(**arguments | changes)


def test_the_plot_shows_coverage_and_length():
    arguments = (cm.Exponential, {"scale": 10}, cm.TypeII(9, 4), ["mle", "inverse"], 300, 1)
    study = cm.simulate(*arguments, intervals=["profile", "exact"], alpha=0.1)
    ax = cm.graphics.plot_study(study, "coverage").axes[0]
    drawn = np.concatenate([points.lines[0].get_ydata() for points in ax.containers])
    assert_allclose(drawn.astype(float), 100 * study.intervals["coverage"])
    assert list(ax.lines[-1].get_ydata()) == [90, 90]
    assert ax.get_legend().get_texts()[2].get_text() == "inverse, profile (300 failed)"
    ax = cm.graphics.plot_study(study, "length", "rate").axes[0]
    assert_allclose(
        [bar.get_height() for bar in ax.patches], study.intervals["length"][:, :, "rate"]
    )
    plt.close("all")
    with pytest.raises(cm.DataError, match="intervals="):
        cm.graphics.plot_study(cm.simulate(*arguments), "coverage")


@pytest.mark.parametrize("scheme", [cm.TypeII(40, 30), cm.DoublyTypeII(40, 3, 5), cm.TypeI(40, 2)])
def test_each_replicates_own_fit_knows_its_modes(scheme):
    modes = cm.competing({"seal": cm.Weibull, "wear": cm.LogNormal})
    truth = {"seal_shape": 1, "seal_scale": 2, "wear_mu": 0.3, "wear_sigma": 0.4}
    predict = {"B10": B10, "seal": {"which": "incidence", "mode": "seal", "t": 1}}
    study = cm.simulate(modes, truth, scheme, "mle", 3, 3, predict=predict, intervals="wald")
    for name, bounds in by_hand(modes, truth, scheme, "mle", "wald", predict, 3).items():
        assert_allclose(
            study.intervals.loc[("mle", "wald", name), "length"], np.diff(bounds).mean()
        )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["type II", "all failed"])
def test_the_coverage_study_is_the_same_sample_by_sample(name):
    simulated, told, _ = coverage.simulated_tails(DESIGNS[name], "wald", 4000, seed=1)
    by_sample = coverage.tails(DESIGNS[name], "wald", 150, seed=1)[0]
    assert told == 1
    assert simulated.keys() == by_sample.keys()
    for quantity, shares in simulated.items():
        low, high = stats.binom.interval(0.9999, 150, shares)
        assert ((low <= 150 * by_sample[quantity]) & (150 * by_sample[quantity] <= high)).all()

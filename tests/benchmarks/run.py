"""Time censoredmodels beside its peers: python -m tests.benchmarks.run

It needs the benchmark extra, and Rscript with the survival package. Each time is the best
of several, from arrays in memory to standard errors; every peer's estimates are checked.
"""

import argparse
import cProfile
import os
import platform
import pstats
import subprocess
import tempfile
import warnings
from functools import partial
from importlib import metadata
from pathlib import Path

import lifelines
import numpy as np
import pandas as pd
import surpyval
from scipy import special, stats

import censoredmodels as cm
from censoredmodels._intervals import pivots

from .operations import (
    fleet,
    fleet_with_covariates,
    group_regressions,
    lots_of_five,
    peak_bytes,
    tenfold,
    timed,
)

MILLION = 1_000_000
#: Findings that are printed below the table.
NOTES = []


def with_errors(results):
    assert np.isfinite(results.bse).all()
    return results.params


def survreg(task, dist, table, repeats=2):
    with tempfile.NamedTemporaryFile() as file:
        table.T.tofile(file.name)
        script = Path(__file__).with_name("survreg.R")
        command = ["Rscript", script, file.name, *table.shape, task, dist, repeats]
        output = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    seconds, *estimates = map(float, output.stdout.split())
    return seconds, np.array(estimates)


def report(work, ours, peers, tolerance=1e-3):
    for name, (seconds, estimates) in peers.items():
        gap = np.abs(np.asarray(estimates) - np.asarray(ours[1])).max()
        assert gap < tolerance, f"{name} differs by {gap:g} on {work}"
        cells = [
            work,
            f"{1e3 * ours[0]:,.4g}",
            name,
            f"{1e3 * seconds:,.1f}",
            f"{seconds / ours[0]:.1f}x",
            f"{gap:.0e}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


def regression_data(n, noise):
    rng = np.random.default_rng(0)
    exog = np.column_stack([np.ones(n), rng.normal(size=(n, 10))])
    life = np.exp(exog @ np.linspace(0.5, -0.3, 11)) * noise.rvs(n, rng)
    limit = rng.exponential(4, n)
    return life, np.minimum(life, limit), (life < limit).astype(float), exog


def weibull_regression(n):
    _, time_, status, exog = regression_data(n, stats.weibull_min(1.5))
    return (time_, status, exog), lambda: with_errors(cm.Weibull(time_, exog, status=status).fit())


def large_regressions():
    (time_, status, exog), work = weibull_regression(MILLION)
    table = np.column_stack([time_, status, exog[:, 1:]])
    report(
        "Weibull regression, 1,000,000 rows",
        timed(work),
        {"survreg": survreg("right", "weibull", table)},
    )
    memory = peak_bytes(work) / (time_.nbytes + status.nbytes + exog.nbytes)

    codes = np.arange(MILLION) % 7
    frame = pd.DataFrame(
        {"t": time_, "s": status, "x": exog[:, 1], "g": np.array(list("abcdefg"))[codes]}
    )
    ours = timed(
        lambda: with_errors(cm.Weibull.from_formula("t ~ g + x", frame, status="s").fit()), 3
    )
    table = np.column_stack([time_, status, exog[:, 1], codes])
    report(
        "formula with a text factor, 1,000,000 rows",
        ours,
        {"survreg": survreg("factor", "weibull", table)},
    )

    life, time_, status, exog = regression_data(MILLION, stats.lognorm(0.7))
    ours = timed(lambda: with_errors(cm.LogNormal(time_, exog, status=status).fit()))
    table = np.column_stack([time_, status, exog[:, 1:]])
    report(
        "lognormal regression, 1,000,000 rows",
        ours,
        {"survreg": survreg("right", "lognormal", table)},
    )

    lower = np.minimum(np.floor(2 * life) / 2, 6)
    bounds = np.column_stack([lower, np.where(lower == 6, np.inf, lower + 0.5)])
    ours = timed(lambda: with_errors(cm.Weibull(bounds, exog).fit()))
    peer = survreg("interval", "weibull", np.column_stack([bounds, exog[:, 1:]]))
    report("interval-censored Weibull regression, 1,000,000 rows", ours, {"survreg": peer})
    NOTES.append(f"Peak memory of the first row: {memory:.2f}x the caller's arrays")


def medium_regression():
    """At a size that the Python peers can finish in reasonable time."""
    (time_, status, exog), work = weibull_regression(100_000)
    frame = pd.DataFrame(exog[:, 1:], columns=[f"x{i}" for i in range(10)]).assign(
        t=time_, s=status
    )

    def by_lifelines():
        params = lifelines.WeibullAFTFitter().fit(frame, "t", "s").params_
        return [
            params["lambda_", "Intercept"],
            *(params["lambda_", f"x{i}"] for i in range(10)),
            -params["rho_", "Intercept"],
        ]

    def by_surpyval():
        scale, shape, *slopes = surpyval.WeibullAFT.fit(time_, exog[:, 1:], c=1 - status).params
        return [np.log(scale), *np.negative(slopes), -np.log(shape)]

    peers = {
        "survreg": survreg("right", "weibull", np.column_stack([time_, status, exog[:, 1:]])),
        "lifelines": timed(by_lifelines, 2),
        "surpyval": timed(by_surpyval, 2),
    }
    report("Weibull regression, 100,000 rows", timed(work), peers)


def splines():
    """Two inner knots. The bases differ, so the survival curves and the effects are compared."""
    _, time_, status, exog = regression_data(100_000, stats.lognorm(0.7))
    family, times = cm.royston_parmar(2), np.quantile(time_, [0.1, 0.5, 0.9])

    def curve():
        results = family(time_, status=status).fit()
        with_errors(results)
        return results.predict(which="sf", t=times)

    def curve_by_surpyval():
        return surpyval.RoystonParmar.fit(time_, c=1 - status, df=3).sf(times)

    def effects():
        return with_errors(family(time_, exog, status=status).fit())[1:11]

    def effects_by_surpyval():
        fitter = surpyval.RoystonParmarRegression(df=3)
        return -fitter.fit(time_, exog[:, 1:], c=1 - status).params[-10:]

    report("spline, 100,000 rows", timed(curve), {"surpyval": timed(curve_by_surpyval, 2)})
    peers = {"surpyval": timed(effects_by_surpyval, 2)}
    report("spline regression, 100,000 rows", timed(effects), peers)


def cured_share():
    """Weibull lives of which 40% never end. surpyval estimates the share that can fail."""
    rng, n = np.random.default_rng(0), 100_000
    life = np.where(rng.random(n) < 0.4, np.inf, 100 * rng.weibull(1.5, n))
    limit = rng.uniform(100, 500, n)
    time_, status = np.minimum(life, limit), (life < limit).astype(float)

    def work():
        return with_errors(cm.Weibull(time_, status=status, cure=True).fit())

    def by_surpyval():
        fit = surpyval.Weibull.fit(time_, c=1 - status, lfp=True)
        scale, shape = fit.params
        return np.log([scale, 1 / shape, (1 - fit.lfp_p) / fit.lfp_p])

    peers = {"surpyval": timed(by_surpyval, 2)}
    report("Weibull with a cured share, 100,000 rows", timed(work), peers)


def random_intercept():
    """surpyval's lognormal frailty is the same model, and its gamma frailty has a closed form."""
    frame = lots_of_five(100_000)
    time_, status, lot = (frame[name].to_numpy() for name in ("time", "failed", "lot"))
    exog = np.column_stack([np.ones(len(frame)), frame[["x", "w"]]])

    def work(family, **options):
        return with_errors(family(time_, exog, status=status, **options).fit())

    def by_surpyval(frailty):
        fitter = surpyval.Frailty(surpyval.Weibull, frailty)
        fit = fitter.fit(time_, exog[:, 1:], c=1 - status, groups=lot)
        scale, shape = fit.dist_params
        return [np.log(scale), *(-fit.beta / shape), *np.log([1 / shape, fit.theta**0.5 / shape])]

    ours = timed(partial(work, cm.Weibull, random_intercept=lot), 3)
    peers = {"surpyval": timed(partial(by_surpyval, "lognormal"), 1)}
    report("random intercept, 100,000 rows in 20,000 groups", ours, peers)
    plain = timed(partial(work, cm.Weibull))[0]
    gamma = timed(partial(by_surpyval, "gamma"), 2)[0]
    general = timed(partial(work, cm.LogNormal, random_intercept=lot), 2)[0]
    NOTES.append(
        f"A random intercept: {ours[0] / plain:.0f}x our plain Weibull's time, where surpyval's "
        f"gamma frailty takes {gamma / plain:.0f}x; for a lognormal, "
        f"{general / timed(partial(work, cm.LogNormal))[0]:.0f}x its plain fit's"
    )


def families_with_shapes():
    (time_, status, exog), work = weibull_regression(100_000)
    shaped = timed(lambda: with_errors(cm.GeneralizedGamma(time_, exog, status=status).fit()), 3)[0]
    print(f"\nGeneralized gamma, 100,000 rows: {shaped / timed(work)[0]:.1f}x our Weibull's time")
    for dist, shapes in (
        (stats.weibull_min, [1.5]),
        (stats.invgauss, [0.5]),
        (stats.burr12, [2, 1.5]),
    ):
        life = dist(*shapes, scale=100).rvs(250, random_state=0)
        limit = np.quantile(life, 0.75)
        data = stats.CensoredData.right_censored(life.clip(max=limit), life > limit)

        def ours(family=cm.family(dist), life=life, limit=limit):  # noqa: B008
            results = family(life, right=limit).fit()
            with_errors(results)
            return np.log(results.natural_params)

        def by_scipy(dist=dist, data=data):
            return np.log(np.delete(dist.fit(data, floc=0), -2))

        report(f"`cm.family(stats.{dist.name})`, n = 250", timed(ours), {"scipy": timed(by_scipy)})


def small_sample():
    failures = cm.TypeII(30, 20).sample(stats.weibull_min(1.5, scale=100), rng=0)
    time_, status = (np.r_[failures, [failures[-1]] * 10], np.repeat([1.0, 0.0], [20, 10]))
    return time_, status, lambda: with_errors(cm.Weibull(time_, status=status).fit())


def one_small_fit():
    time_, status, work = small_sample()

    def by_lifelines():
        fit = lifelines.WeibullFitter().fit(time_, status)
        return np.log([fit.lambda_, 1 / fit.rho_])

    def by_scipy():
        data = stats.CensoredData.right_censored(time_, status == 0)
        shape, _, scale = stats.weibull_min.fit(data, floc=0)
        return np.log([scale, 1 / shape])

    peers = {
        "survreg": survreg("one", "weibull", np.column_stack([time_, status]), 40),
        "surpyval": timed(
            lambda: np.log(surpyval.Weibull.fit(time_, c=1 - status).params) * [1, -1], 30, 10
        ),
        "lifelines": timed(by_lifelines, 5, 5),
        "scipy": timed(by_scipy, 5, 5),
    }
    report("one Weibull fit, n = 30", timed(work, 40, 200), peers)


def simulation():
    scheme, lives = cm.TypeII(30, 20), stats.weibull_min(1.5, scale=100)

    def work():
        study = cm.simulate(cm.Weibull, {"shape": 1.5, "scale": 100}, scheme, n_sim=10_000, rng=0)
        return np.log(study.estimates["mle"][["scale", "shape"]]).mean() * [1, -1]

    samples = np.array([scheme.sample(lives, seed) for seed in range(10_000)])
    # The two draw their own samples, so the means agree only within Monte Carlo error.
    peers = {"a loop over survreg": survreg("loop", "weibull", samples, 2)}
    report("`simulate`, 10,000 MLEs", timed(work), peers, tolerance=0.012)


def study_intervals():
    arguments = (cm.Weibull, {"shape": 1.5, "scale": 100}, cm.TypeII(30, 20))

    def work(intervals):
        # Pivots are cached between calls, and every study should pay for its own.
        pivots._cached_pivots.cache_clear()
        return cm.simulate(*arguments, n_sim=10_000, rng=0, intervals=intervals)

    bare, without = timed(partial(work, None))
    seconds, study = timed(partial(work, ["wald", "profile", "exact"]), 3)
    assert study.table.equals(without.table)
    assert not study.intervals["failed"].any()
    exact = study.intervals.loc["mle", "exact"]
    assert (abs(exact["coverage"] - 0.95) < 4 * exact["coverage_mcse"]).all()
    NOTES.append(
        f"10,000 Weibull replicates with Wald, profile and exact intervals: {seconds:.2f} s, "
        f"{seconds / bare:.0f}x the time without"
    )


def gamma_replays():
    fans = cm.datasets.load_genfan()

    def work(family, call):
        return call(family(fans.hours, status=fans.status).fit())

    for name, call in {
        'summary(ci_method="auto")': lambda results: results.summary(ci_method="auto"),
        "forecast": lambda results: results.forecast([1000, 5000]),
        "gof": lambda results: results.gof(),
    }.items():
        gamma, weibull = (timed(partial(work, x, call), 2)[0] for x in (cm.Gamma, cm.Weibull))
        NOTES.append(f"`{name}`, 70 fans, gamma: {gamma:.2f} s, {gamma / weibull:.1f}x a Weibull's")


def hard_replays():
    """Half of 12 lives lie between inspections, a third enter late, and a quarter have cut-offs."""
    life = 5 + 10 * np.random.default_rng(1).weibull(2.5, 12)
    unit = np.arange(12)
    lower = np.where(unit % 2, life, 2 * np.floor(life / 2))
    upper = np.where(unit % 2, life, lower + 2)
    bounds = np.column_stack([lower, upper])
    truncation = {
        "entry": np.where(unit % 3, 0, 0.6 * lower),
        "right_truncation": np.where(unit % 4 == 1, 1.5 * upper, np.inf),
    }
    for name, model in {
        "Gompertz": cm.Gompertz(life),
        "Weibull with a threshold": cm.Weibull(life, threshold=True),
        "truncated Weibull": cm.Weibull(life, **truncation),
        "Weibull with intervals": cm.Weibull(bounds),
        "Gompertz with all three": cm.Gompertz(bounds, threshold=True, **truncation),
    }.items():
        with warnings.catch_warnings():
            # Many replays of so few rows have no estimate, and the bounds say so.
            warnings.simplefilter("ignore")
            seconds, found = timed(model.fit().prediction_interval, 1)
        assert (found.lower < np.median(life)).all()
        assert (found.upper > np.median(life)).all()
        NOTES.append(f"`prediction_interval`, 12 rows, {name}: {seconds:.1f} s")


def many_groups():
    frame = fleet(5000)

    def work():
        table = cm.fit_groups(cm.Weibull, "t ~ 1", frame, "part", status="s").table
        assert np.isfinite(table[["shape_se", "scale_se"]]).all(axis=None)
        return np.log(table[["scale", "shape"]]).mean() * [1, -1]

    peers = {"a loop over survreg": survreg("groups", "weibull", frame.to_numpy(float))}
    report("`fit_groups`, 5,000 groups of 10 to 100 units", timed(work), peers)


def of_each_group(family, **options):
    """The coefficients and the log of the shape, with a row for each of 2,000 groups."""
    table = group_regressions(2000, family, **options).table
    assert np.isfinite(table.filter(like="_se")[table.outcome == "ok"]).all(axis=None)
    return np.column_stack([table[["Intercept", "x", "z"]], np.log(table["shape"])])


def groups_with_covariates():
    seconds, estimates = timed(partial(of_each_group, cm.Weibull))
    table = fleet_with_covariates(2000)[["t", "s", "x", "z", "part"]].to_numpy(float)
    their_seconds, theirs = survreg("regressions", "weibull", table)
    theirs = theirs.reshape(-1, 4) * [1, 1, 1, -1]
    # Now and then survreg runs off to a sigma of nearly 0, where the likelihood is zero.
    sound = theirs[:, -1] < 50
    assert sound.mean() > 0.99
    NOTES.append(f"survreg diverged on {np.count_nonzero(~sound)} of the 2,000 regressions")
    peers = {"a loop over survreg": (their_seconds, theirs[sound])}
    report("`fit_groups`, 2,000 groups with two covariates", (seconds, estimates[sound]), peers)


def against_own_fits(work, family, **options):
    def own_fit(rows):
        try:
            results = family.from_formula("t ~ x + z", rows, status="s", **options).fit()
        except cm.EstimationError:
            return np.zeros(4)
        return [*with_errors(results).iloc[:3], np.log(results.natural_params["shape"])]

    def loop():
        return [own_fit(rows) for _, rows in fleet_with_covariates(2000).groupby("part")]

    # Each side has zeros for a group with no estimate.
    ours = timed(lambda: np.nan_to_num(of_each_group(family, **options)), 3)
    report(work, ours, {"a loop over our own fits": timed(loop, 1)})


def groups_with_late_entry():
    against_own_fits("the same with late entry", cm.Weibull, entry="entry")


def groups_of_gammas():
    against_own_fits("the same with `Gamma`", cm.Gamma)


def marginal_effects():
    """The effects are checked against the Tobit's closed forms, and timed against the fit."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=20_000), "level": rng.integers(100, size=20_000)})
    frame["y"] = (frame.x + np.sin(frame.level) + rng.normal(size=20_000)).clip(0)

    def fit():
        results = cm.Normal.from_formula("y ~ C(level) + x", frame, left=0).fit()
        with_errors(results)
        return results

    def effects(dummy):
        found = results.get_margeff(dummy=dummy)
        assert np.isfinite(found.margeff_se).all()
        return found.margeff

    def observed_mean(latent):
        return np.mean(
            latent * special.ndtr(latent / sigma) + sigma * stats.norm.pdf(latent / sigma)
        )

    fit_seconds, results = timed(fit)
    coefficients, sigma = results.params.to_numpy()[:-1], np.exp(results.params.iloc[-1])
    slopes = special.ndtr(results.model.exog @ coefficients / sigma).mean() * coefficients[1:]
    at_first_level = coefficients[0] + coefficients[-1] * frame.x.to_numpy()
    means = [observed_mean(at_first_level + shift) for shift in coefficients[1:-1]]
    steps = np.append(means - observed_mean(at_first_level), slopes[-1])
    for work, dummy, wanted in (
        ("`get_margeff`, a Tobit of 20,000 rows and 100 levels", False, slopes),
        ("the same with `dummy=True`", True, steps),
    ):
        report(work, timed(partial(effects, dummy), 3), {"the fit": (fit_seconds, wanted)}, 1e-6)


def profile():
    small = small_sample()[2]
    groups = partial(cm.fit_groups, cm.Weibull, "t ~ 1", fleet(5000), "part", status="s")
    for work in (weibull_regression(MILLION)[1], lambda: [small() for _ in range(1000)], groups):
        profiler = cProfile.Profile()
        profiler.runcall(work)
        pstats.Stats(profiler).strip_dirs().sort_stats("cumulative").print_stats(25)


ROWS = {
    rows.__name__: rows
    for rows in (
        large_regressions,
        medium_regression,
        splines,
        cured_share,
        random_intercept,
        one_small_fit,
        simulation,
        study_intervals,
        gamma_replays,
        hard_replays,
        many_groups,
        groups_with_covariates,
        groups_with_late_entry,
        groups_of_gammas,
        marginal_effects,
        families_with_shapes,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--profile", action="store_true", help="show where our time goes")
    parser.add_argument("--growth", action="store_true", help="only the growth with size")
    parser.add_argument(
        "names",
        nargs="*",
        help=f"only these of {', '.join(ROWS)}; with --growth, words from the operations' names",
    )
    arguments = parser.parse_args()
    if arguments.profile or arguments.growth:
        return profile() if arguments.profile else tenfold(arguments.names)
    if unknown := set(arguments.names) - set(ROWS):
        parser.error(f"there are no rows {sorted(unknown)}; choose from {', '.join(ROWS)}")
    warnings.filterwarnings("ignore", module="lifelines|surpyval|autograd")
    packages = ("numpy", "scipy", "pandas", "statsmodels", "lifelines", "surpyval")
    print(f"{os.cpu_count()} cores, Python {platform.python_version()},", end=" ")
    print(", ".join(f"{name} {metadata.version(name)}" for name in packages))
    print("\n| work | ours, ms | peer | theirs, ms | ratio | largest difference |\n|" + "---|" * 6)
    for name in arguments.names or ROWS:
        ROWS[name]()
    print("", *NOTES, sep="\n")
    if not arguments.names:
        tenfold()


if __name__ == "__main__":
    main()

"""The time and memory of every public operation, at its usual size and at ten times that."""

import io
import os
import sys
import time
import tracemalloc
import warnings
from functools import cache, partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import censoredmodels as cm

from ..random_effects.support import fitted, lots

TRUTH = {"shape": 1.5, "scale": 100}
LINE, USE = {"Intercept": 7, "x": -3, "shape": 1.5}, {"x": 0}
LIVES = stats.weibull_min(1.5, scale=100)


#: On a busy machine, set CENSOREDMODELS_CLOCK=process_time to time only the use of the CPU.
CLOCK = getattr(time, os.environ.get("CENSOREDMODELS_CLOCK", "perf_counter"))


def timed(work, repeats=5, calls=1):
    best = np.inf
    for _ in range(repeats):
        start = CLOCK()
        for _ in range(calls):
            result = work()
        best = min(best, (CLOCK() - start) / calls)
    return best, result


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@cache
def fleet(groups):
    """Shuffled groups of 10 to 100 units, each with its own Weibull."""
    rng = np.random.default_rng(0)
    part = rng.permutation(np.arange(groups).repeat(rng.integers(10, 101, groups)))
    life = rng.uniform(50, 300, groups)[part] * rng.weibull(rng.uniform(1, 3, groups)[part])
    limit = rng.uniform(200, 600, len(part))
    return pd.DataFrame({"t": np.minimum(life, limit), "s": 1 * (life < limit), "part": part})


@cache
def fleet_with_covariates(groups):
    """The same groups, whose times two covariates stretch, and with ages at entry."""
    rng = np.random.default_rng(1)
    frame = fleet(groups)
    x, z = rng.normal(size=(2, len(frame)))
    t = frame.t * np.exp(0.3 * x - 0.2 * z)
    return frame.assign(t=t, x=x, z=z, entry=t * rng.uniform(0, 0.5, len(frame)))


def group_regressions(groups, family=cm.Weibull, **options):
    frame = fleet_with_covariates(groups)
    return cm.fit_groups(family, "t ~ x + z", frame, "part", status="s", **options)


@cache
def nevada(lots):
    """Each lot has up to 36 months of cover."""
    age = np.arange(lots) - np.arange(lots)[:, None]
    returns = np.random.default_rng(0).poisson(3, age.shape)
    returns = np.where((age >= 0) & (age < 36), returns, np.nan)
    return pd.DataFrame(returns).add_prefix("month ").assign(lot=range(lots), shipped=1000)


def timed_at(level_units):
    return cm.TypeI(level_units, 80)


def stress_test(n):
    return cm.StressTest("x", {"x": [0.4, 0.7, 1]}, timed_at(n // 3))


@cache
def table(n):
    rng = np.random.default_rng(0)
    x = np.arange(n) % 4
    life, limit = LIVES.rvs(n, rng) * np.exp(-x / 4), rng.uniform(50, 200, n)
    frame = pd.DataFrame({"t": np.minimum(life, limit), "s": life < limit, "x": x, "life": life})
    start = life * rng.uniform(0.5, 1, n)
    return frame.assign(start=start, end=life * rng.uniform(1, 1.5, n), entry=start * (x > 0) / 2)


def model(n, family=cm.Weibull, formula="t ~ x", **options):
    return family.from_formula(formula, table(n), status="s", **options)


@cache
def modes_of(n):
    labels = np.random.default_rng(1).choice(["seal", "wear", "failed"], n)
    return np.where(table(n).s, labels, "censored")


def with_plateau(n):
    cured = np.arange(n) % 5 == 0
    data = table(n).assign(t=table(n).t.mask(cured, 1000.0), s=table(n).s & ~cured)
    return cm.Weibull.from_formula("t ~ x", data, status="s", cure=True).fit()


def with_modes(n):
    family = cm.competing({"seal": cm.Weibull, "wear": cm.LogNormal})
    return family.from_formula("t ~ x", table(n), status=modes_of(n)).fit()


@cache
def fit(n, family=cm.Weibull, formula="t ~ x"):
    return model(n, family, formula).fit()


@cache
def designed(n):
    scheme = cm.TypeII(n, n // 2)
    return cm.Weibull(scheme.sample(LIVES, 0), scheme=scheme).fit()


@cache
def records(n):
    """A table of 10 steps for each unit."""
    rng = np.random.default_rng(0)
    start = np.tile(np.arange(10) * 12.0, n)
    return pd.DataFrame({"unit": np.arange(n).repeat(10), "start": start, "v": rng.random(10 * n)})


def with_records(n):
    history = cm.History(records(n), on="unit")
    data = table(n).rename_axis("unit")
    return cm.Weibull.from_formula("t ~ x + v", data, status="s", history=history).fit()


def with_shared_steps(n):
    steps = {"start": np.linspace(0, 200, n), "v": np.sin(np.linspace(0, 20, n))}
    return model(n, formula="t ~ x + v", history=cm.History(steps)).fit()


@cache
def lots_of_five(n):
    return lots([5] * (n // 5)).sample(frac=1, random_state=0)


def b10_bound(results, method):
    # A generator as the seed keeps a cached simulation from being reused.
    b10 = results.get_prediction({"x": [0]}, which="quantile", q=0.1)
    return b10.conf_int(method=method, side="lower", rng=np.random.default_rng(0))


def drawn(plot, *arguments, **options):
    plt.close(plot(*arguments, **options))


def saved(results):
    results.save(file := io.BytesIO())
    return cm.CensoredResults.load(io.BytesIO(file.getvalue()))


def inspected(n):
    return cm.Weibull.from_formula("Interval(start, end) ~ 1", table(n), entry="entry").fit()


def complete(method, n):
    return cm.Weibull(table(n).life).fit(method).params


def double_rayleigh(n):
    return cm.DoubleRayleigh(cm.distributions.double_rayleigh().rvs(n, random_state=1)).fit()


def study(n, **options):
    return cm.simulate(cm.Weibull, TRUTH, cm.TypeII(30, 20), n_sim=n, rng=0, **options)


def variation(dist):
    return dist.std() / dist.mean()


graphics, planning = cm.graphics, cm.planning
METHODS = ("amle", "lse", "rank", "inverse", "moments", "mps")
#: The usual size, in units unless the name says otherwise, and the work at any size.
OPERATIONS = {
    "`from_formula`, `fit` and `summary`": (100_000, lambda n: model(n).fit().summary()),
    **{f"`fit('{method}')`": (100_000, partial(complete, method)) for method in METHODS},
    "`fit`, robust errors": (100_000, lambda n: model(n).fit(cov_type="HC0").bse),
    "`fit`, generalized gamma": (10_000, lambda n: model(n, cm.GeneralizedGamma).fit()),
    "`fit`, spline": (100_000, lambda n: model(n, cm.royston_parmar(2)).fit()),
    "`fit`, cured share": (100_000, with_plateau),
    "`fit`, two modes and unknown ones": (100_000, with_modes),
    "`fit`, `family`": (1000, lambda n: model(n, cm.family("nakagami")).fit()),
    "`fit`, threshold": (1000, lambda n: model(n, threshold=True).fit()),
    "`fit`, double Rayleigh": (10_000, double_rayleigh),
    "`fit`, history of 10 steps for each unit": (10_000, with_records),
    "`fit`, one history with as many steps as units": (10_000, with_shared_steps),
    "`fit` and `random_effects`, lots of 5": (
        10_000,
        lambda n: fitted(lots_of_five(n)).random_effects,
    ),
    "`fit_groups` (groups)": (
        5000,
        lambda n: cm.fit_groups(cm.Weibull, "t ~ 1", fleet(n), "part", status="s").predict(),
    ),
    "`fit_groups`, covariates (groups)": (
        2000,
        lambda n: group_regressions(n).predict({"x": 0, "z": 1}),
    ),
    "`fit_groups`, late entry (groups)": (500, partial(group_regressions, entry="entry")),
    "`fit_groups`, `Gamma` (groups)": (200, partial(group_regressions, family=cm.Gamma)),
    "`from_nevada` (cells)": (
        10_000,
        lambda n: cm.from_nevada(nevada(round(n**0.5)), "lot", "shipped"),
    ),
    "`get_prediction`, Wald": (100_000, lambda n: fit(n).get_prediction().conf_int()),
    "`get_prediction` of a function": (
        10_000,
        lambda n: fit(n).get_prediction(which=variation).conf_int(),
    ),
    "`get_prediction`, profile": (
        10_000,
        lambda n: fit(n).get_prediction(which="median").conf_int(method="profile"),
    ),
    "a calibrated bound": (100, lambda n: b10_bound(fit(n), "calibrated")),
    "a bootstrap bound": (100, lambda n: b10_bound(fit(n), "bootstrap")),
    "an exact bound": (30, lambda n: b10_bound(designed(n), "exact")),
    "`lower_bound`": (
        10_000,
        lambda n: model(n, formula="t ~ 1", fixed={"shape": 1.5}).lower_bound(),
    ),
    "`gof`": (100, lambda n: fit(n).gof(n_sim=999)),
    "`residuals`": (100_000, lambda n: fit(n).residuals()),
    "`get_influence`": (100_000, lambda n: fit(n).get_influence().summary_frame()),
    "`get_margeff`, `ratios`": (10_000, lambda n: (fit(n).get_margeff().margeff, fit(n).ratios())),
    "`compare`, `compare_lr_test`": (
        100_000,
        lambda n: (
            cm.compare([fit(n), fit(n, cm.Exponential)]),
            fit(n).compare_lr_test(fit(n, cm.Exponential)),
        ),
    ),
    "`forecast`": (100, lambda n: fit(n).forecast([10, 50])),
    "`prediction_interval`": (100, lambda n: fit(n).prediction_interval({"x": [0]})),
    "`forecast`, `max_age`": (100, lambda n: fit(n).forecast([10, 50], max_age=150)),
    "`prediction_interval`, `given`": (
        100,
        lambda n: fit(n).prediction_interval({"x": [0]}, given=50),
    ),
    "`predict_unobserved`": (30, lambda n: designed(n).predict_unobserved()),
    "`save`, `load`": (100_000, lambda n: saved(fit(n))),
    "`plot_probability`": (10_000, lambda n: drawn(graphics.plot_probability, fit(n), by="x")),
    "`plot_survival`, intervals with late entry": (
        1000,
        lambda n: drawn(graphics.plot_survival, inspected(n)),
    ),
    "`plot_hazard`": (10_000, lambda n: drawn(graphics.plot_hazard, fit(n), by="x")),
    "`plot_life_stress`": (10_000, lambda n: drawn(graphics.plot_life_stress, fit(n), "x")),
    "`plot_profile`": (1000, lambda n: drawn(graphics.plot_profile, fit(n), "shape")),
    "`plot_residuals`": (10_000, lambda n: drawn(graphics.plot_residuals, fit(n))),
    "`simulate`, `plot_study` (replicates)": (
        10_000,
        lambda n: drawn(graphics.plot_study, study(n)),
    ),
    "`simulate`, `predict=` (replicates)": (
        10_000,
        partial(study, predict={"B10": {"which": "quantile", "q": 0.1}, "CV": variation}),
    ),
    "`simulate`, `intervals=` (replicates)": (
        2000,
        partial(study, intervals=["wald", "profile", "exact"]),
    ),
    "`gof_power` (replicates)": (
        10_000,
        lambda n: cm.gof_power(cm.Weibull, cm.TypeII(30, 20), stats.lognorm(1), n_sim=n, rng=0),
    ),
    "`stress_strength`": (1000, lambda n: cm.stress_strength(LIVES, designed(n)).conf_int()),
    "`Scheme.sample`": (100_000, lambda n: cm.TypeII(n, n // 2).sample(LIVES, 0)),
    "`evaluate`": (
        100,
        lambda n: planning.evaluate(cm.Weibull, TRUTH, cm.HybridTypeI(n, n // 2, 80)),
    ),
    "`evaluate`, `StressTest`": (
        300,
        lambda n: planning.evaluate(cm.Weibull, LINE, stress_test(n), use=USE),
    ),
    "`simulate`, `StressTest`, 1,000 replicates": (
        60,
        lambda n: cm.simulate(cm.Weibull, LINE, stress_test(n), use=USE, n_sim=1000, rng=0),
    ),
    "`best_stresses`": (
        100,
        lambda n: planning.best_stresses(cm.Weibull, LINE, "x", USE, {"x": 1}, timed_at, n),
    ),
    "`sample_size`": (
        100,
        lambda n: planning.sample_size(cm.Weibull, TRUTH, lambda k: cm.TypeI(k, 80), se=2 / n**0.5),
    ),
    "`best_removals`, 10 failures": (
        30,
        lambda n: planning.best_removals(cm.Weibull, TRUTH, n, 10),
    ),
    "`demonstration`": (
        100,
        lambda n: planning.demonstration(cm.Weibull, 1 - 3 / n, 100, test_time=100),
    ),
}


def tenfold(words=()):
    """Every operation, or those whose names have one of these words."""
    print("\n| operation | size | ms | MB | time at 10x | memory at 10x |\n|" + "---|" * 6)
    plt.switch_backend("agg")
    for name, (size, work) in OPERATIONS.items():
        if words and not any(word in name for word in words):
            continue
        costs = []
        for n in (size, 10 * size):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                # The first call also makes the data and the fit, which are kept.
                first = timed(partial(work, n), 1)[0]
                seconds = timed(partial(work, n), 3 if first < 0.5 else 1)[0]
                costs.append(np.array([1e3 * seconds, peak_bytes(partial(work, n)) / 1e6]))
        (ms, mb), (slower, larger) = costs[0], costs[1] / costs[0]
        cells = f"{size:,} | {ms:,.0f} | {mb:.1f} | {slower:.1f}x | {larger:.1f}x"
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    tenfold(sys.argv[1:])

"""One seeded table that suits every family and option, and a model of each on it."""

import numpy as np
import pandas as pd
from scipy import stats

import censoredmodels as cm

from .support import EVERY, population


def table(n=100, lives=None):
    """A third of the units survive. The lives are Weibull's unless a frozen law is given."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": np.resize([0.0, 0.5, 1.0], n), "lot": np.arange(n) * 10 // n})
    lives = lives or stats.weibull_min(2, scale=10)
    life = lives.rvs(n, random_state=rng) * np.exp(0.3 * data.x)
    stop = np.quantile(life, 2 / 3)
    data["time"] = life.clip(upper=stop)
    data["failed"] = life < stop
    data["mode"] = np.where(data.failed, rng.choice(["seal", "wear"], n), "censored")
    data["lower"] = np.where(data.failed, np.floor(data.time), data.time)
    data["upper"] = np.where(data.failed, np.ceil(data.time), np.inf)
    data["entry"] = data.time * rng.choice([0.0, 0.3], n)
    data["count"] = rng.integers(1, 3, n)
    return data


def of_family(family, like=None):
    def model(formula, n):
        return family.from_formula(formula, table(n, population(like or family)), status="failed")

    return model


def weibull(change=lambda data: data, **options):
    def model(formula, n):
        return cm.Weibull.from_formula(formula, change(table(n)), status="failed", **options)

    return model


def _past_threshold(data):
    return data.assign(time=data.time + 20)


def _with_plateau(data):
    return data.assign(time=data.time.where(data.failed, 4 * data.time))


def _by_lot(data):
    """Lots that differ by about one sigma."""
    return data.assign(time=data.time * np.exp(0.8 * np.sin(2 * data.lot)))


def _inspected(formula, n):
    return cm.Weibull.from_formula(formula.replace("time", "Interval(lower, upper)"), table(n))


def _competing(formula, n):
    family = cm.competing({"seal": cm.Weibull, "wear": cm.LogNormal})
    return family.from_formula(formula, table(n), status="mode")


def _stepped(formula, n):
    """Each unit's x rises once, at a time that its lot sets."""
    data = table(n)
    first = pd.DataFrame({"lot": np.arange(10), "start": 0.0, "x": np.arange(10) % 2 / 2})
    steps = pd.concat([first, first.assign(start=3.0 + first.lot, x=1.0)])
    history = cm.History(steps, on="lot")
    return cm.Weibull.from_formula(
        formula, data.drop(columns="x"), status="failed", history=history
    )


#: Each takes a formula in `time` and `x`, and the number of rows.
FAMILIES = {family.__name__: of_family(family) for family in EVERY} | {
    "GompertzPH": of_family(cm.GompertzPH, like=cm.Gompertz),
    "family": of_family(cm.family(stats.fisk), like=cm.LogLogistic),
}
OPTIONS = {
    "late entry": weibull(entry="entry"),
    "right truncation": weibull(right_truncation=30.0),
    "intervals": _inspected,
    "limits": weibull(left=4.0),
    "counts": weibull(freq_weights="count"),
    "sampling weights": weibull(sampling_weights="count"),
    "offset": weibull(offset="entry"),
    "covariates on sigma": weibull(scale_formula="~ x"),
}
WIDER = {
    "threshold": weibull(_past_threshold, threshold=True),
    "cure": weibull(_with_plateau, cure=True),
    "spline": of_family(cm.royston_parmar(1), like=cm.Weibull),
    "modes": _competing,
    "history": _stepped,
    "random": weibull(_by_lot, random_intercept="lot"),
}

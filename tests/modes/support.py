"""Seeded data with two modes, and their likelihood written plainly."""

import numpy as np
import pandas as pd
from scipy import integrate, stats

import censoredmodels as cm

TWO = cm.competing({"seal": cm.Weibull, "wear": cm.LogNormal})
#: The intercept, slope and log sigma of each mode.
TRUTH = np.array([1.0, 0.5, np.log(1.3), 0.6, -0.4, np.log(0.35)])


def laws(params, x):
    seal = stats.weibull_min(np.exp(-params[2]), scale=np.exp(params[0] + params[1] * x))
    wear = stats.lognorm(np.exp(params[5]), scale=np.exp(params[3] + params[4] * x))
    return {"seal": seal, "wear": wear}


def timed(n=120, seed=0, stop=2.2):
    """Known modes, and right censoring alone."""
    rng = np.random.default_rng(seed)
    x = rng.choice([-1.0, 0.0, 1.0], n)
    seal, wear = (law.rvs(random_state=rng) for law in laws(TRUTH, x).values())
    life = np.minimum(seal, wear)
    mode = np.where(life > stop, "censored", np.where(seal < wear, "seal", "wear"))
    return pd.DataFrame({"time": np.minimum(life, stop), "mode": mode, "x": x})


def mixed(n=60, seed=1):
    """Inspections, unknown modes, late entry, counts and right truncation, all together."""
    data = timed(n, seed)
    rng = np.random.default_rng(seed + 100)
    failed = data["mode"] != "censored"
    inspected = failed & (rng.random(n) < 0.4)
    data["lower"] = np.where(inspected, np.floor(data.time), data.time)
    data["upper"] = np.where(inspected, np.ceil(data.time), np.where(failed, data.time, np.inf))
    data.loc[failed & (rng.random(n) < 0.25), "mode"] = "failed"
    data["entry"] = np.where(rng.random(n) < 0.3, data.lower / 2, 0.0)
    data["cutoff"] = np.where(rng.random(n) < 0.15, 3.5, np.inf)
    data["count"] = rng.integers(1, 4, n)
    return data


def model_of(data, family=TWO, **options):
    return family.from_formula(
        "Interval(lower, upper) ~ x",
        data,
        status="mode",
        entry="entry",
        right_truncation="cutoff",
        freq_weights="count",
        **options,
    )


def survival(modes, t):
    return modes["seal"].sf(t) * modes["wear"].sf(t)


def density(modes, mode, t):
    if mode == "failed":
        return density(modes, "seal", t) + density(modes, "wear", t)
    other = "wear" if mode == "seal" else "seal"
    return modes[mode].pdf(t) * modes[other].sf(t)


def incidence(modes, mode, low, high):
    return integrate.quad(lambda t: density(modes, mode, t), low, high, epsabs=0, epsrel=1e-11)[0]


def plain_loglike(params, data):
    at = {x: laws(params, x) for x in data.x.unique()}
    integrals = {}
    total = 0.0
    for row in data.to_dict("records"):
        modes = at[row["x"]]
        lower, upper = row["lower"], min(row["upper"], row["cutoff"])
        if lower == upper:
            term = density(modes, row["mode"], lower)
        elif row["mode"] in modes:
            key = (row["x"], row["mode"], lower, upper)
            if key not in integrals:
                integrals[key] = incidence(modes, *key[1:])
            term = integrals[key]
        else:
            term = survival(modes, lower) - survival(modes, upper)
        window = survival(modes, row["entry"]) - survival(modes, row["cutoff"])
        total += row["count"] * np.log(term / window)
    return total

"""Seeded units under changing stress, and their model written plainly with scipy."""

import numpy as np
import pandas as pd
from scipy import stats

import censoredmodels as cm

#: One profile for all units.
STEPS = pd.DataFrame({"start": [0.0, 4.0, 7.0], "x": [0.0, 1.0, 2.0]})
#: Its truth: the intercept, the slope of x, and log sigma.
TRUTH = np.array([2.3, -0.7, np.log(0.5)])

#: The life of a unit whose location is 0, from the parameters that follow the location's.
BASELINES = {
    cm.Weibull: lambda log_sigma: stats.weibull_min(np.exp(-log_sigma)),
    cm.LogNormal: lambda log_sigma: stats.lognorm(np.exp(log_sigma)),
    cm.LogLogistic: lambda log_sigma: stats.fisk(np.exp(-log_sigma)),
    cm.Exponential: stats.expon,
    cm.Gamma: lambda log_shape: stats.gamma(np.exp(log_shape)),
}


def exposure(time, start, location):
    """The time spent in each step, over the scale of life in that step."""
    end = np.append(start[1:], np.inf)
    return (np.clip(np.asarray(time)[..., None], start, end) - start) @ np.exp(-location)


def time_at(amount, start, location):
    """The inverse of `exposure`."""
    reached = exposure(start, start, location)
    step = np.searchsorted(reached, amount) - 1
    return start[step] + (amount - reached[step]) * np.exp(location[step])


def lives(rng, n, steps=STEPS, truth=TRUTH):
    location = truth[0] + truth[1] * steps.x.to_numpy()
    return time_at(rng.weibull(np.exp(-truth[2]), n), steps.start.to_numpy(), location)


def step_stress(seed=0, n=40, stop=9.0):
    life = lives(np.random.default_rng(seed), n)
    return pd.DataFrame({"time": np.minimum(life, stop), "failed": life <= stop})


def by_unit_and_step(data):
    """A row for each step that a unit reached, with the time at which it left that step."""
    rows = data.merge(STEPS.assign(end=[*STEPS.start[1:], np.inf]), how="cross")
    rows = rows[rows.time > rows.start]
    failed = rows.failed & (rows.time <= rows.end)
    return rows.assign(failed=failed, time=np.minimum(rows.time, rows.end)).drop(columns="end")


def fit(data=None, formula="time ~ x", steps=STEPS, family=cm.Weibull, on=None, **options):
    data = step_stress() if data is None else data
    history = cm.History(steps, on=on)
    return family.from_formula(formula, data, status="failed", history=history, **options).fit()


def field(seed=1, n=60):
    """Units with records of their own, and every kind of censoring, truncation and count."""
    rng = np.random.default_rng(seed)
    steps = []
    rows = []
    for unit in range(n):
        start = np.append(0, np.sort(rng.uniform(0, 9, rng.integers(0, 5))))
        x = rng.uniform(0, 2, len(start))
        known = rng.choice([0.0, 0.3], len(start))
        steps.append(pd.DataFrame({"unit": f"u{unit}", "start": start, "x": x, "known": known}))
        w = rng.normal()
        life = time_at(rng.weibull(1.6), start, 2.3 - 0.7 * x + 0.3 * w + known)
        bounds = [
            (life, life),
            (life, life),
            (0.7 * life, np.inf),
            (0, 1.3 * life),
            (0.6 * life, 1.5 * life),
        ][unit % 5]
        entry = bounds[0] / 2 if unit % 3 == 0 else 0.0
        cutoff = 3 * life if unit % 4 == 0 and bounds[1] < np.inf else np.inf
        rows.append([f"u{unit}", *bounds, entry, cutoff, w, "ab"[unit % 2], 1 + unit % 3])
    columns = ["unit", "lower", "upper", "entry", "cutoff", "w", "g", "count"]
    return pd.DataFrame(rows, columns=columns), pd.concat(steps, ignore_index=True)


def plain_terms(data, steps, location, baseline):
    """Each row's log-likelihood. The two functions take a unit's row, and the first its steps."""
    terms = []
    for unit in data.itertuples():
        own = steps[steps.unit == unit.unit]
        start = own.start.to_numpy()
        locations = np.asarray(location(unit, own))
        law = baseline(unit)
        low, high, entry, cutoff = exposure(
            np.minimum([unit.lower, unit.upper, unit.entry, unit.cutoff], 1e300), start, locations
        )
        if unit.lower == unit.upper:
            chance = law.pdf(low) * np.exp(-locations[start < unit.lower][-1])
        else:
            chance = law.sf(low) - (law.sf(high) if unit.upper < np.inf else 0.0)
        window = law.sf(entry) - (law.sf(cutoff) if unit.cutoff < np.inf else 0.0)
        terms.append(unit.count * np.log(chance / window))
    return np.array(terms)

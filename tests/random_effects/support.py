"""Seeded grouped data, and their likelihood by brute force."""

import numpy as np
import pandas as pd
from scipy import integrate, optimize, stats

import censoredmodels as cm

#: scipy's law of z for each family, and whether that acts on log time.
LAWS = {
    cm.Weibull: (stats.gumbel_l, True),
    cm.LogNormal: (stats.norm, True),
    cm.LogLogistic: (stats.logistic, True),
    cm.Normal: (stats.norm, False),
    cm.Logistic: (stats.logistic, False),
}


def lots(sizes, sd=0.7, sigma=0.5, stop=3.0, family=cm.Weibull, seed=0):
    """Location 2 + 0.5 x - 0.4 w, where w is the lot's own; censored where y reaches `stop`."""
    rng = np.random.default_rng(seed)
    law, on_log = LAWS[family]
    lot = np.arange(len(sizes)).repeat(sizes)
    x = rng.normal(size=len(lot))
    w = rng.normal(size=len(sizes))[lot]
    effect = sd * rng.normal(size=len(sizes))[lot]
    y = 2 + 0.5 * x - 0.4 * w + effect + sigma * law.rvs(size=len(lot), random_state=rng)
    seen = np.minimum(y, stop)
    time = np.exp(seen) if on_log else seen
    return pd.DataFrame({"time": time, "failed": y < stop, "x": x, "w": w, "lot": lot})


def model_of(data, family=cm.Weibull, formula="time ~ x", **keywords):
    return family.from_formula(formula, data, status="failed", random_intercept="lot", **keywords)


def fitted(data, family=cm.Weibull, formula="time ~ x", **keywords):
    return model_of(data, family, formula, **keywords).fit()


def log_terms(family, lower, upper, location, sigma):
    """The log-likelihood of rows with these bounds, which are equal for an exact value."""
    law, on_log = LAWS[family]
    with np.errstate(all="ignore"):
        ends = [np.log(np.maximum(end, 0)) if on_log else end for end in (lower, upper)]
        low, high = ((end - location) / sigma for end in ends)
        exact = law.logpdf(low) - np.log(sigma) - (ends[0] if on_log else 0)
        from_above = law.logsf(low) + np.log(-np.expm1(law.logsf(high) - law.logsf(low)))
        from_below = law.logcdf(high) + np.log(-np.expm1(law.logcdf(low) - law.logcdf(high)))
    between = np.where(low > 0, from_above, from_below)
    return np.nan_to_num(np.where(lower == upper, exact, between), nan=-np.inf, neginf=-np.inf)


def posterior(log_given, sd, nodes=20_001):
    """A fine grid of effects, their chances given the data, and the log of the integral.

    `log_given` takes a column of effects. The grid covers all that coarser ones find.
    """
    low, high = -12 * sd, 12 * sd
    for count in (401, 201, 201, nodes):
        effects = np.linspace(low, high, count)
        logs = log_given(effects[:, None]) + stats.norm.logpdf(effects, scale=sd)
        matter = np.flatnonzero(logs > logs.max() - 40)
        low, high = effects[max(matter[0] - 1, 0)], effects[min(matter[-1] + 1, count - 1)]
    heights = np.exp(logs - logs.max())
    return (
        effects,
        heights / heights.sum(),
        logs.max() + np.log(integrate.simpson(heights, x=effects)),
    )


def posterior_of_lot(family, rows, location, sigma, sd):
    """For rows of `lots`, whose locations are given. A small lot's integrand can have a cliff."""
    law, on_log = LAWS[family]
    y = np.log(rows.time.to_numpy()) if on_log else rows.time.to_numpy()
    failed = rows.failed.to_numpy()
    log_slopes = -(np.log(sigma) + on_log * y[failed]).sum()

    def log_given(effect):
        z = (y - np.asarray(location) - effect) / sigma
        with np.errstate(all="ignore"):
            return law.logpdf(z[:, failed]).sum(1) + law.logsf(z[:, ~failed]).sum(1) + log_slopes

    return posterior(log_given, sd, 40_001 if len(rows) < 10 else 401)


def averaged(function, sd):
    """The mean of a function of the effect, which takes a column of them."""
    effects = np.linspace(-9, 9, 20_001)[:, None] * sd
    return stats.norm.pdf(effects[:, 0] / sd) @ function(effects) * 18 / 20_000


def root_of(function, low, high):
    return optimize.brentq(function, low, high, xtol=1e-13)

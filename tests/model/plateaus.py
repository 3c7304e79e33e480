"""Seeded data that level off, and likelihoods for them that are written plainly."""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats


def cure_curves(params, data):
    """A Weibull whose log scale and whose logit of the share are each a line in x."""
    intercept, slope, log_sigma, logit, logit_slope = params
    life = stats.weibull_min(np.exp(-log_sigma), scale=np.exp(intercept + slope * data.x))
    share = special.expit(logit + logit_slope * data.x)
    return (lambda t: share + (1 - share) * life.sf(t)), (lambda t: (1 - share) * life.pdf(t))


def gompertz_curves(params, data):
    intercept, slope, growth = params
    rate = np.exp(-intercept - slope * data.x)

    def sf(t):
        return np.exp(-rate * np.expm1(growth * t) / growth)

    return sf, lambda t: rate * np.exp(growth * t) * sf(t)


def plain_loglike(curves, params, data):
    sf, pdf = curves(params, data)
    beyond = np.where(data.upper < np.inf, sf(data.upper.replace(np.inf, 0.0)), 0.0)
    is_exact = data.lower == data.upper
    chance = np.where(is_exact, pdf(data.lower.where(is_exact, 1.0)), sf(data.lower) - beyond)
    return float((data["count"] * np.log(chance / sf(data.entry))).sum())


def mixed_data(curves, truth, n=240):
    """Exact, right, left and interval censored rows, with late entry and counts."""
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"x": rng.normal(size=n), "count": rng.integers(1, 3, n)})
    data["entry"] = np.where(rng.random(n) < 0.3, rng.uniform(0, 0.5, n), 0.0)
    sf, _ = curves(truth, data)
    level = rng.random(n) * sf(data.entry)
    stop = rng.uniform(2, 6, n)
    low, high = data.entry.to_numpy(), stop
    for _ in range(50):
        middle = (low + high) / 2
        is_alive = sf(middle) > level
        low, high = np.where(is_alive, middle, low), np.where(is_alive, high, middle)
    inspected = rng.random(n) < 0.4
    lower = np.where(inspected, np.maximum(np.floor(2 * low) / 2, data.entry), low)
    upper = np.where(inspected, np.ceil(2 * low) / 2, low)
    survived = sf(stop) > level
    return data.assign(
        lower=np.where(survived, stop, lower), upper=np.where(survived, np.inf, upper)
    )


def in_unit(data, unit):
    return data.assign(**{name: data[name] * unit for name in ("lower", "upper", "entry")})


def highest(loglike, start):
    """scipy's maximum, and its height."""
    found = optimize.minimize(lambda params: -loglike(params), start, method="BFGS", jac="3-point")
    return found.x, -found.fun


def trial(n=120, share=0.4, first_stop=2.0, last_stop=5.0, seed=0):
    """Weibull lives of shape 1.5 and scale 1 with a cured share, watched until uniform times."""
    rng = np.random.default_rng(seed)
    life = np.where(rng.random(n) < share, np.inf, rng.weibull(1.5, n))
    stop = rng.uniform(first_stop, last_stop, n)
    arm = np.resize(["a", "b"], n)
    return pd.DataFrame({"time": np.minimum(life, stop), "failed": life <= stop, "arm": arm})


def fit(family, data, formula="time ~ 1", **options):
    return family.from_formula(formula, data, status="failed", **options).fit()

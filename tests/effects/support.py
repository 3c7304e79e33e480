"""Data with a factor that acts on both the location and the spread, and ways to code it."""

import pickle
from functools import cache

import numpy as np
import pandas as pd

#: Right-hand sides that all give each level of g its own value.
CODINGS = ["g", "C(g, Treatment('b'))", "C(g, Sum)", "C(g, Helmert)", "C(g, Poly)", "0 + C(g)"]


@cache
def _units():
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"x": rng.uniform(0.5, 3, 240), "g": rng.choice(list("abc"), 240)})
    data["d"] = rng.integers(2, size=240)
    data["k"] = rng.integers(1, 5, size=240)
    centre = data.x - 1.5 + data.g.map({"a": 0.5, "b": 1.0, "c": -0.2}) + 0.3 * data.d
    spread = data.g.map({"a": 1.6, "b": 1.0, "c": 1.3})
    data["y"] = (centre + spread * rng.normal(size=240)).clip(lower=0)
    data["time"] = np.exp(0.4 * centre) * rng.weibull(1.5, 240)
    return data


def units():
    return _units().copy()


def restored(value):
    return pickle.loads(pickle.dumps(value))


def without_data(results):
    """A copy that was saved after remove_data."""
    copy = restored(results)
    copy.remove_data()
    return restored(copy)


def as_an_earlier_release_saved(results):
    """Without data, and with only what release 0.2 kept of it."""
    copy = without_data(results)
    kept = copy._fit.kept
    for key in kept.keys() - {"fingerprint", "llnull"}:
        del kept[key]
    return copy


def differences(function, point, step):
    moves = np.diag(step * np.ones(len(point)))
    return np.array([(function(point + h) - function(point - h)) / (2 * h.sum()) for h in moves]).T


def delta_errors(results, function):
    """The standard errors of a function of the parameters, by differences."""
    gradient = differences(function, np.asarray(results.params), 1e-3 * np.asarray(results.bse))
    return np.sqrt(np.diag(gradient @ np.asarray(results.cov_params()) @ gradient.T))

"""Integrals over the cumulative hazard of a life, and whether they are finite."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .._numeric import Array, log1mexp

#: Takes hazards, and returns a row of values for each.
Integrand = Callable[[Array], Array]

_NODES, _WEIGHTS = special.roots_sh_legendre(8)
_CUTS = np.array([-32.0, -16, -8, -4, -2, 0, 2, 4, 8, 16, 32])
# No unit of the largest test outlives this hazard.
_NEVER = 50.0


def integrate(integrand: Integrand, start: float, end: float, landmarks: Array) -> Array:
    """Each column's integral: infinite if a tail diverges, and NaN if it cannot be found.

    The variable is the logit of F, in which the powers that a tail follows are exponentials.
    `landmarks` are hazards near which the integrand changes quickly.
    """

    def function(logit: Array) -> Array:
        return integrand(np.logaddexp(0, logit)) * special.expit(logit)[:, None]

    def in_each_column(value: float) -> Array:
        return np.full(function(np.zeros(1)).shape[1], value)

    if not start < min(end, _NEVER):
        return in_each_column(0.0)
    first, last = _logit(np.array([start, end]))
    cuts = _logit(landmarks[(landmarks > 0) & (landmarks < _NEVER)])
    # Quadrature reaches well past the landmarks, and the tails beyond are extrapolated.
    low = max(first, cuts.min(initial=min(last, 0)) - 30)
    high = min(last, cuts.max(initial=max(first, 0)) + 25)
    # A life far out in a tail may be beyond the range of a double.
    grid = np.linspace(low, high, 60)
    grid = grid[np.isfinite(function(grid)).all(1)]
    if len(grid) < 3:
        return in_each_column(np.nan)
    low, high = grid[0], grid[-1]
    cuts = np.concatenate([[low, high], cuts, _CUTS])
    total, size = _adaptive(function, np.unique(cuts.clip(low, high)))
    for edge, bound, inward in ((low, first, 1.0), (high, last, -1.0)):
        if edge != bound:
            total += _tail(function(edge + inward * np.arange(3)), abs(bound - edge), size)
    return total


def _logit(hazard: Array) -> Array:
    return hazard + log1mexp(-hazard)


def _adaptive(function: Integrand, cuts: Array) -> tuple[Array, Array]:
    """The integral and a measure of its size, halving each panel until that changes nothing.

    scipy's `quad_vec` asks for one point at a time, and each call here builds a likelihood.
    """

    def panels(start: Array, width: Array) -> Array:
        values = function((start[:, None] + width[:, None] * _NODES).ravel())
        return _WEIGHTS @ values.reshape(len(start), len(_NODES), -1) * width[:, None]

    start = cuts[:-1]
    width = np.diff(cuts)
    whole = panels(start, width)
    total = np.zeros(whole.shape[1])
    size = np.abs(whole).sum(0) + 1e-300
    for _ in range(30):
        start = np.append(start, start + width / 2)
        width = np.tile(width / 2, 2)
        halves = panels(start, width)
        error = np.abs(halves.reshape(2, *whole.shape).sum(0) - whole) / size
        unsettled = np.tile((error > 1e-9).any(1), 2)
        total += halves[~unsettled].sum(0)
        start, width, whole = start[unsettled], width[unsettled], halves[unsettled]
        # So many are unsettled only where numerical derivatives leave noise.
        if not 0 < len(start) < 400:
            break
    return np.where(error.sum(0) < 1e-4, total + whole.sum(0), np.nan), size


def _tail(values: Array, length: float, size: Array) -> Array:
    """The integral beyond the first of three points a unit apart, continued as an exponential."""
    decays = np.log(np.abs(values[1:] / values[:-1]))
    # A tail that is about level is taken to grow, so that an endless one diverges.
    decays = np.where(np.abs(decays) < 1e-3, -1e-12, decays)
    # Each pair of points gives an answer, and the two must agree.
    outer, inner = values[0] * -np.expm1(-decays * length) / decays
    sure = np.isinf(outer) | (np.abs(outer - inner) < 1e-4 * (size + np.abs(outer)))
    tail = np.where(sure, outer, np.nan)
    negligible = np.abs(values[0]) < 1e-13 * size
    return np.where(negligible, 0.0, tail)

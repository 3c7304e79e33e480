"""The shortcut for a restricted mean on a spline: the areas under and over the survival curve.

The general way integrates quantiles, each of which costs a spline a search. Survival is cheap, and
smooth between the knots. See "Splines" in docs/methods.md.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._numeric import Array, Values
from .life import Life

# Lobatto's nodes on (-1, 1) include both ends, so that no cliff can hide beside one.
_POLYNOMIAL = legendre.Legendre.basis(15)
_NODES = np.concatenate([[-1.0], _POLYNOMIAL.deriv().roots().real, [1.0]])
# Its rows turn values at the nodes into their mean and their last two Legendre coefficients.
_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1))[[0, -2, -1]]
# The rule's error is about the square of this share, since it is exact to twice the degree.
_MOST_ROUGHNESS = 1e-5
# Edges of panels in log time, below the first knot and beyond the last.
_BEFORE = np.array([-30.0, -14.0, -6.0, -2.0])
_BEYOND = np.arange(2.0, 21.0, 2.0)
_VALUES_AT_ONCE = 2**16


class Areas(NamedTuple):
    """The integrals of the survival function and of the cdf between two times."""

    under: Array
    over: Array
    #: Where both are accurate.
    hold: Array


def areas_between(life: Life, low: Values, high: Values) -> Areas | None:
    """None unless the life has knots and the times are finite."""
    knots = np.array(life.core.scale.knots)
    if not knots.size or not np.all((low >= 0) & (high > 0) & (high < np.inf)):
        return None
    units = life.logsf(high + np.zeros_like(low))
    edges = _edges(knots, low, high, units.ndim)
    coarse = _areas(life, low, edges, units.size)
    if coarse.hold.all():
        return coarse
    fine = _areas(life, low, _split(edges, 4), units.size)
    # Where a spline is held level, survival has a kink, which no other rule takes better.
    fall = life.core.scale.fall()
    is_kinked = False if fall is None else fall.units & (fine.under > 0) & (fine.over > 0)
    return Areas(
        under=np.where(coarse.hold, coarse.under, fine.under),
        over=np.where(coarse.hold, coarse.over, fine.over),
        hold=coarse.hold | fine.hold | is_kinked,
    )


def _edges(knots: Array, low: Values, high: Values, ndim: int) -> Array:
    """The times at which panels meet, on a first axis before those of the units."""
    on_first_axis = (-1, *[1] * ndim)
    before = np.minimum(knots[0], high) * np.exp(_BEFORE).reshape(on_first_axis)
    later = np.concatenate([knots, knots[-1] * np.exp(_BEYOND), [np.inf]]).reshape(on_first_axis)
    edges = np.concatenate([np.clip(before, low, high), np.clip(later, low, high)])
    has_width = (edges[1:] > edges[:-1]).reshape(len(edges) - 1, -1).any(1)
    return edges[np.append(True, has_width)]


def _split(edges: Array, parts: int) -> Array:
    """Each panel, cut into equal parts of log time."""
    growth = edges[1:] / edges[:-1]
    starts = np.stack([edges[:-1] * growth ** (i / parts) for i in range(parts)], axis=1)
    return np.concatenate([starts.reshape(-1, *edges.shape[1:]), edges[-1:]])


def _areas(life: Life, low: Values, edges: Array, n_units: int) -> Areas:
    # Before the first edge, survival lies between 1 and its value there.
    skipped = edges[0] - low
    skipped_over = skipped * -np.expm1(life.logsf(edges[0]))
    area = np.stack([skipped - skipped_over / 2, skipped_over / 2])
    roughness = np.stack([skipped_over, skipped_over]) / _MOST_ROUGHNESS

    at_once = max(1, _VALUES_AT_ONCE // (len(_NODES) * max(n_units, 1)))
    for first in range(0, len(edges) - 1, at_once):
        mean, *last = _coefficients(life, edges[first : first + at_once + 1])
        area += mean.sum(1)
        roughness += np.abs(last).sum((0, 2))
    under, over = area
    return Areas(under, over, hold=(roughness < _MOST_ROUGHNESS * area).all(0))


def _coefficients(life: Life, edges: Array) -> Array:
    """Those of both integrands over log time, as (coefficients, 2, panels, units)."""
    width = np.log1p(np.diff(edges, axis=0) / edges[:-1])
    share = (_NODES.reshape(-1, *[1] * edges.ndim) + 1) / 2
    time = edges[:-1] * np.exp(share * width)
    logsf = life.logsf(time)
    integrands = np.stack([np.exp(logsf), -np.expm1(logsf)], axis=1)
    integrands *= (time * width)[:, None]
    return np.tensordot(_TO_COEFFICIENTS, integrands, 1)

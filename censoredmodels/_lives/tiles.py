"""A costly, smooth function of two variables at very many points, by Chebyshev series on tiles."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .._numeric import Array

_NODES = (chebyshev.chebpts1(28), chebyshev.chebpts1(14))
_TO_SERIES = [np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1)) for nodes in _NODES]
# A tile must have this many points for each of its nodes, as it may have to be halved in vain.
_WORTH_IT = 6


def interpolated(
    function: Callable[[Array, Array], Array], x: Array, y: Array, tolerance: float
) -> Array:
    """The function at flat arrays of points.

    A tile is halved until its series dies out below the tolerance, which for large values is a
    share of the smallest.
    """
    if len(x) <= _WORTH_IT * len(_NODES[0]):
        return function(x, y)
    across, along = _Side(x, 0), _Side(y, 1)
    grid = np.meshgrid(across.nodes, along.nodes, indexing="ij")
    if len(x) <= _WORTH_IT * grid[0].size:
        return function(x, y)
    at_nodes = function(grid[0].ravel(), grid[1].ravel()).reshape(grid[0].shape)
    series = across.to_series @ at_nodes @ along.to_series.T
    rests = [across.rest(series), along.rest(series.T)]
    if np.max(rests) <= tolerance * max(np.abs(at_nodes).min(), 1.0):
        return np.einsum("ip,ip->p", series.T @ across.polynomials(), along.polynomials())
    halved = along if rests[1] > rests[0] else across
    is_lower = halved.points <= halved.middle
    if is_lower.all():
        return function(x, y)
    values = np.empty(len(x))
    for half in (is_lower, ~is_lower):
        values[half] = interpolated(function, x[half], y[half], tolerance)
    return values


class _Side:
    """One variable of a tile. If it has one value, it needs one node."""

    def __init__(self, points: Array, axis: int) -> None:
        self.points = points
        self.middle = (points.min() + points.max()) / 2
        self._reach = points.max() - self.middle
        self.nodes = self.middle + self._reach * _NODES[axis]
        self.to_series = _TO_SERIES[axis]
        if not self._reach > 0:
            self.nodes = self.nodes[:1]
            self.to_series = np.ones((1, 1))

    def rest(self, series: Array) -> float:
        """The size of the last terms in this variable, which is on the first axis."""
        return float(np.abs(series[-2:]).max()) if self._reach > 0 else 0.0

    def polynomials(self) -> Array:
        """At the points, as (terms, points)."""
        scaled = (self.points - self.middle) / (self._reach or 1.0)
        return chebyshev.chebvander(scaled, len(self.nodes) - 1).T

"""A natural cubic spline at given coefficients, held level wherever it would fall."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._numeric import Array, Pair, Values, find_root
from .spline_basis import Basis


def combined(coefficients: Sequence[Values], functions: Sequence[Values] | Array) -> Array:
    """The sum of the functions, each times its coefficient."""
    total = np.multiply(coefficients[0], functions[0])
    for coefficient, function in zip(coefficients[1:], functions[1:], strict=True):
        total = total + coefficient * function
    return total


class _Cubic(NamedTuple):
    """a + b u + c u**2 + d u**3, where u is the distance from a knot."""

    a: Array
    b: Array
    c: Array
    d: Array

    def value(self, u: Values) -> Array:
        return self.a + u * (self.b + u * (self.c + u * self.d))

    def slope(self, u: Values) -> Array:
        return self.b + u * (2 * self.c + u * 3 * self.d)

    def peak(self) -> Array:
        """The u of its local maximum, by the formula that does not cancel; NaN if it has none."""
        root = np.sqrt(self.c**2 - 3 * self.b * self.d)
        return np.where(self.c < 0, self.b / (root - self.c), -(self.c + root) / (3 * self.d))


class _Peak(NamedTuple):
    """The local maximum within a piece. Where there is none, its height is -inf."""

    distance: Array
    height: Array


class Curve:
    """y as a function of x, the log of the time. Everything broadcasts over the coefficients.

    From the first knot on, y is the highest that the spline has been so far. So it never falls,
    and a life on it is a distribution at any coefficients.
    """

    def __init__(self, basis: Basis, coefficients: Sequence[Values]) -> None:
        self._basis = basis
        self._coefficients = coefficients
        self._pieces = [
            _Cubic(*(combined(coefficients, power) for power in basis.cubics[:, piece]))
            for piece in range(basis.size)
        ]
        self._first_height = self._pieces[0].a
        self._last_height = self._pieces[-1].value(basis.widths[-1])
        #: The slopes of the two straight ends; 0 where one is held level.
        self.first_slope = np.maximum(self._pieces[0].b, 0.0)
        self.last_slope = np.maximum(self._pieces[-1].slope(basis.widths[-1]), 0.0)

    @cached_property
    def _peaks(self) -> list[_Peak]:
        peaks = []
        for piece, width in zip(self._pieces, self._basis.widths, strict=True):
            distance = piece.peak()
            is_inside = (distance >= 0) & (distance <= width)
            peaks.append(_Peak(distance, np.where(is_inside, piece.value(distance), -np.inf)))
        return peaks

    @cached_property
    def falls(self) -> Array:
        """Whether the spline fails to rise somewhere."""
        falls = (self.first_slope == 0) | (self.last_slope == 0)
        for peak in self._peaks:
            falls = falls | (peak.height > -np.inf)
        return falls

    def _spline(self, x: Array) -> Array:
        """The spline itself, but that neither of its ends falls."""
        basis = self._basis
        beyond = x - basis.within(x)
        slope = np.where(beyond < 0, self.first_slope, self.last_slope)
        # A level end stays level even at infinity.
        rise = np.where(slope == 0, 0.0, slope * beyond)
        return combined(self._coefficients, basis.values(x)) + rise

    def _highest_peak_before(self, x: Array) -> Array:
        places = self._basis.places
        highest = np.where(x > places[0], self._first_height, -np.inf)
        for knot, peak in zip(places, self._peaks, strict=False):
            highest = np.where(x > knot + peak.distance, np.maximum(highest, peak.height), highest)
        return highest

    def value(self, x: Array) -> Array:
        y = self._spline(x)
        if self.falls.any():
            y = np.maximum(y, self._highest_peak_before(x))
        return y

    def slope(self, x: Array) -> Array:
        slope = np.maximum(combined(self._coefficients, self._basis.slopes(x)), 0.0)
        if self.falls.any():
            is_held = self.falls & (self._spline(x) < self._highest_peak_before(x))
            slope = np.where(is_held, 0.0, slope)
        return slope

    def inverse(self, y: Array) -> Array:
        """The least x at which the curve reaches y; infinite if it never does."""
        basis = self._basis
        # Beyond the last knot, unless an earlier piece proves to reach y.
        x = basis.places[-1] + (y - self._last_height) / self.last_slope
        is_inside = np.zeros(x.shape, dtype=bool)
        cubic = np.zeros((4, *x.shape))
        knot = np.zeros(x.shape)
        reach = np.zeros(x.shape)
        for i in reversed(range(basis.size)):
            piece, peak, width = self._pieces[i], self._peaks[i], basis.widths[i]
            by_peak = y <= peak.height
            reaches = by_peak | (y <= piece.value(width))
            is_inside |= reaches
            for of_all, own in zip(range(4), piece, strict=True):
                cubic[of_all] = np.where(reaches, own, cubic[of_all])
            knot = np.where(reaches, basis.places[i], knot)
            reach = np.where(reaches, np.where(by_peak, peak.distance, width), reach)

        is_before = y <= self._first_height
        before = basis.places[0] + (y - self._first_height) / self.first_slope
        x = np.where(is_before, np.where(self.first_slope == 0, -np.inf, before), x)
        is_inside &= ~is_before
        if is_inside.any():
            target = np.broadcast_to(y, x.shape)[is_inside]
            crossed = _Cubic(*cubic[:, is_inside])
            x[is_inside] = knot[is_inside] + _crossing(crossed, target, reach[is_inside])
        return x


def _crossing(cubic: _Cubic, y: Array, reach: Array) -> Array:
    """The one u between 0 and `reach` at which a cubic passes y."""

    def excess(u: Array) -> Pair:
        inside = np.clip(u, 0.0, reach)
        return cubic.value(inside) - y + (u - inside), cubic.slope(inside)

    by_chord = reach * (y - cubic.a) / (cubic.value(reach) - cubic.a)
    return find_root(excess, np.clip(np.nan_to_num(by_chord), 0.0, reach))

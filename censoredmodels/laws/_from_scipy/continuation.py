"""A log density or log tail, carried on beyond where it can be computed.

A formula underflows, overflows or cancels somewhere in each tail, but means and searches
need values beyond. They come from the curve a + b w + c exp(d w) through four points at the
edge of what is known. Here w is the distance from the centre on log time, and the log of
that distance otherwise. The curve is exact for the log density of a power, Weibull, gamma,
lognormal or normal tail.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._numeric import Array, row_codes
from .declared import Shapes, as_columns

#: A function of z and the shapes.
Curve = Callable[[Array, Shapes], Array]

# Second differences and slopes are known to about this, where a tail is about to cancel.
_NOISE = 2e-5


@dataclass(frozen=True)
class Continuation:
    """Continues a function that falls away on both sides of a centre."""

    #: The function. It is NaN or -inf where it cannot be computed.
    known: Curve
    #: The z of the centre, for each of a list of shapes.
    centre: Callable[[Shapes], Array]
    log_time: bool
    #: Whether `known` is still accurate at its very edge.
    sound_to_the_edge: bool

    def at(self, z: Array, shapes: list[Array]) -> Array:
        """Values at a list of z, each with its shapes; NaN where there is no tail to continue."""
        first, which = _distinct(len(z), shapes)
        centre = self.centre([shape[first] for shape in shapes])[which]
        side = np.where(z > centre, 1.0, -1.0)

        first, which = _distinct(len(z), [side, *shapes])
        tail = _Ray(self, centre[first], side[first], [shape[first] for shape in shapes])
        last, spacing, values = tail.anchors()

        distance = np.abs(z - centre)
        w = distance if self.log_time else np.log(distance)
        steps = (w - last[which]) / spacing[which]
        value = _extrapolate(values[which], spacing[which], steps)
        return np.where(steps > -1, value, np.nan)


def _distinct(size: int, columns: list[Array]) -> tuple[Array, Array]:
    """The first place of each distinct row, and which of those each row equals."""
    if all((column == column[0]).all() for column in columns):
        return np.zeros(1, dtype=int), np.zeros(size, dtype=int)
    codes = row_codes(*columns)
    return np.unique(codes, return_index=True)[1], codes


@dataclass
class _Ray:
    """The function on one side of its centre, for each of a list of shapes."""

    of: Continuation
    centre: Array
    side: Array
    shapes: list[Array]

    def _at(self, distance: Array) -> Array:
        z = self.centre[:, None] + self.side[:, None] * distance
        return self.of.known(z, as_columns(self.shapes))

    def _edge(self) -> tuple[Array, Array]:
        """The last distance at which the function is known, and one just beyond."""
        low = np.full(len(self.centre), np.log(1e-4))
        width = np.log(2e3 if self.of.log_time else 1e300) - low
        for _ in range(4):
            width = width / 16
            tried = low[:, None] + width[:, None] * np.arange(1, 16)
            known = np.isfinite(self._at(np.exp(tried)))
            low = low + width * np.cumprod(known, axis=1).sum(axis=1)
        return np.exp(low), np.exp(low + width)

    def anchors(self) -> tuple[Array, Array, Array]:
        """Four evenly spaced values of w: the last, their spacing, and the function at all."""
        edge, beyond = self._edge()
        if self.of.log_time:
            last = edge
            spacing = edge / 10
        else:
            last = np.log(edge)
            spacing = np.maximum(np.log(edge), 1.0) / 10
        if not self.of.sound_to_the_edge:
            top, at_edge, outside = self._at(np.column_stack([0 * edge, edge, beyond])).T
            # An underflow spoils only the last stretch, but a cancellation sets in slowly.
            last = last - spacing * np.where(at_edge < -300, 0.5, 4.0)
            # A density that stops while it is still high has met the end of its support,
            # unless its formula has broken down near time 0.
            broken = self.of.log_time & (self.side < 0) & (outside != -np.inf)
            truly_ends = (at_edge > top - 30) & ~broken
            last = np.where(truly_ends, np.nan, last)
        w = last[:, None] + spacing[:, None] * np.arange(-3, 1)
        return last, spacing, self._at(w if self.of.log_time else np.exp(w))


def _extrapolate(values: Array, spacing: Array, steps: Array) -> Array:
    """The curve through each row of four `values`, some `steps` beyond the last.

    Its second differences change by the same ratio at each step.
    """
    fall = values[:, 3] - values[:, 2]
    inner_bend, bend = np.diff(values, 2, axis=1).T
    ratio = bend / inner_bend
    ratio = np.where(np.abs(ratio - 1) < 1e-7, 1 + 1e-7, ratio)
    final_fall = fall + bend * ratio / (1 - ratio)

    # A bend that is only noise, or that would turn the curve upwards, is left out.
    keeps_falling = (bend < 0) | ((ratio < 1) & (final_fall < 0))
    curved = (np.abs(bend) > _NOISE) & (ratio > 0) & (ratio < np.inf) & keeps_falling
    growth = ratio * np.expm1(steps * np.log(ratio)) / (ratio - 1)
    curve = np.where(curved, bend * ratio * (growth - steps) / (ratio - 1), 0.0)

    # Whether a mean exists, or a density at time 0, hangs on a power being exactly whole.
    power = np.where(curved, final_fall, fall) / spacing
    error = power - np.round(power)
    is_whole = (np.abs(error) < _NOISE) & (power < -0.5) & ~(curved & (ratio > 1))
    fall = np.where(is_whole, fall - error * spacing, fall)
    return np.where(fall < 0, values[:, 3] + fall * steps + curve, np.nan)

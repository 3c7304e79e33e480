"""The basis of a natural cubic spline in log time; see "Splines" in docs/methods.md."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from .._numeric import Array, Pair


class Basis:
    """A line, and for each inner knot the natural spline that is 1 there and 0 at the others.

    The line has a slope of 1, and is 0 halfway between the outer knots. Beyond those, every
    function goes on straight.
    """

    def __init__(self, knots: Sequence[float]) -> None:
        #: The knots, as log times.
        self.places = np.log(knots)
        self.widths = np.diff(self.places)
        self.size = len(knots) - 1
        middle = (self.places[0] + self.places[-1]) / 2
        #: The value of each function at each knot, as (knots, functions).
        self.heights = np.column_stack([self.places - middle, np.eye(len(knots))[:, 1:-1]])
        self._spline = CubicSpline(self.places, self.heights, bc_type="natural")
        #: As (powers from 0 to 3, pieces between knots, functions), about each piece's first knot.
        self.cubics: Array = self._spline.c[::-1]
        #: The greatest slope of each function at a knot.
        self.steepness: Array = np.abs(self._spline(self.places, 1)).max(0)

    def within(self, log_time: Array) -> Array:
        return np.clip(log_time, self.places[0], self.places[-1])

    def values(self, log_time: Array) -> Array:
        """Those at the nearest time within the outer knots, with the functions on a first axis."""
        return np.moveaxis(self._spline(self.within(log_time)), -1, 0)

    def slopes(self, log_time: Array) -> Array:
        """The derivatives in log time, with the functions on a first axis."""
        return np.moveaxis(self._spline(self.within(log_time), 1), -1, 0)

    def values_and_slopes(self, log_time: Array) -> Pair:
        """At any finite log times."""
        slopes = self.slopes(log_time)
        return self.values(log_time) + slopes * (log_time - self.within(log_time)), slopes

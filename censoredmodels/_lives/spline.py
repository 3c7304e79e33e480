"""Royston and Parmar's time scale: a natural cubic spline in log time."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from .._errors import DataError
from .._numeric import Array, Values
from ..laws import Shape
from .differentiable import Derivatives, DifferentiableScale
from .knots import placed_knots, require_enough_failures
from .spline_basis import Basis
from .spline_curve import Curve, combined
from .time_scales import Fall, Imitation, TimeScale

# The features of a time: itself, its log, and then the values and the slopes of the basis.
_LOG_TIME = 1
_BASIS = 2


class Spline(DifferentiableScale):
    """Its shapes are the coefficients of its `Basis`, none of which has a unit.

    `slope` is that of the chord between the outer knots, and each `bend` the height of the spline
    above that chord at an inner knot. Without `knots`, it waits for `placed` to find them.
    """

    can_fall = True

    def __init__(self, n_inner: int, knots: Sequence[float] = ()) -> None:
        bends = [Shape(f"bend{i}", starts=(0.0,)) for i in range(1, n_inner + 1)]
        self.shapes = (Shape("slope", starts=(1.0,)), *bends)
        self.knots = tuple(knots)
        self._n_inner = n_inner
        self._known_basis = Basis(self.knots) if self.knots else None
        self._coefficients: Sequence[Values] = [1.0] + [0.0] * n_inner

    @property
    def _basis(self) -> Basis:
        if self._known_basis is None:
            raise DataError(
                "A spline's parameters mean nothing until its knots are placed, and here there "
                "are no data to place them. Give all the knots as times, as in "
                "royston_parmar(knots=[1, 5, 20]); a fit has its own in results.model.knots."
            )
        return self._known_basis

    def placed(self, times: Array, counts: Array) -> TimeScale:
        if not self.knots:
            return self.with_knots(placed_knots(self._n_inner, times, counts))
        require_enough_failures(self._n_inner, times)
        return self

    def with_knots(self, knots: Sequence[float]) -> TimeScale:
        return Spline(self._n_inner, knots)

    def at(self, linked: Sequence[Values], moves: Sequence[Values]) -> TimeScale:
        scale = copy.copy(self)
        vars(scale).pop("_curve", None)
        scale._coefficients = [value + move for value, move in zip(linked, moves, strict=True)]
        return scale

    @cached_property
    def _curve(self) -> Curve:
        return Curve(self._basis, self._coefficients)

    def value(self, time: Values) -> Array:
        y = self._curve.value(_log(time))
        return np.where((np.asarray(time) <= 0) & ~np.isnan(y), -np.inf, y)

    def log_slope(self, time: Values) -> Array:
        log_time = _log(time)
        return np.log(self._curve.slope(log_time)) - log_time

    def inverse(self, y: Values) -> Array:
        return np.exp(self._curve.inverse(np.asarray(y, dtype=float)))

    def bends(self, at_once: int) -> Iterator[Array]:
        for first in range(0, len(self.knots), at_once):
            yield np.array(self.knots[first : first + at_once])

    def last_log_slope(self) -> Array:
        return self._curve.last_slope

    def natural_steps(self) -> list[Array]:
        """Each changes the slope by at most a quarter of the chord's."""
        size = np.maximum(np.abs(self._coefficients[0]), 1e-3) / 4
        return [np.atleast_1d(size / steepness) for steepness in self._basis.steepness]

    def imitating(self, z_at: Callable[[Array], Array]) -> Imitation:
        """It passes through z at the knots."""
        basis = self._basis
        system = np.column_stack([-np.ones(len(self.knots)), basis.heights])
        location, *shapes = np.linalg.inv(system) @ z_at(np.array(self.knots)[:, None])
        return Imitation(location, shapes)

    def fall(self) -> Fall | None:
        falls = self._curve.falls
        if not falls.any():
            return None
        first = [np.broadcast_to(values, falls.shape)[falls][0] for values in self._coefficients]
        places = self._basis.places
        grid = np.linspace(places[:-1], places[1:], 500, axis=1).ravel()
        slopes = combined(first, self._basis.slopes(grid))
        # A fall that the grid steps over is where the slope is least.
        within = grid[slopes <= max(slopes.min(), 0.0)]
        start = 0.0 if within[0] == grid[0] else np.exp(within[0])
        end = np.inf if within[-1] == grid[-1] else np.exp(within[-1])
        return Fall(falls, float(start), float(end))

    # The likelihood is that of the spline itself, which is linear in its coefficients.

    def features(self, time: Array) -> Array:
        log_time = _log(time)
        values, slopes = self._basis.values_and_slopes(log_time)
        # Each feature lies in one piece of memory.
        return np.moveaxis(np.concatenate([[time, log_time], values, slopes]), 0, -1)

    def value_derivatives(self, features: Array) -> Derivatives:
        values = [features[..., _BASIS + i] for i in range(len(self.shapes))]
        return Derivatives(combined(self._coefficients, values), values)

    def log_slope_derivatives(self, features: Array) -> Derivatives:
        size = len(self.shapes)
        slopes = [features[..., _BASIS + size + i] for i in range(size)]
        slope = combined(self._coefficients, slopes)
        first = [own / slope for own in slopes]
        second = [[-one * other for other in first[: i + 1]] for i, one in enumerate(first)]
        return Derivatives(np.log(slope) - features[..., _LOG_TIME], first, second)


def _log(time: Values) -> Array:
    return np.asarray(np.log(np.maximum(time, 0.0)))

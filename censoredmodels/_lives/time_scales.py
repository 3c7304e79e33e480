"""Time scales: the rising function y of time, on which a law has its location and sigma."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._numeric import Array, Pair, Values, find_root
from ..laws import Law, Shape


class Fall(NamedTuple):
    """Where a scale fails to rise."""

    #: Whether it does so for each unit.
    units: Array
    #: The times between which it does, for the first such unit.
    start: float
    end: float


class Imitation(NamedTuple):
    """The location and the linked shapes at which, with a sigma of 1, a scale gives some z."""

    location: Array
    shapes: list[Array]


class TimeScale(ABC):
    """A time scale for lifetimes defines `value` and `log_slope`, for times from 0 to infinity.

    To give it parameters, list them in `shapes` and read each as the attribute of its name.
    The other methods have a general way, which a shortcut may override.
    """

    shapes: tuple[Shape, ...] = ()
    #: Whether times have a start, and are not values of either sign.
    is_lifetime = True
    #: Whether y is the log of the time since the start, so that the location stretches it.
    is_logarithmic = False
    #: Whether y can stay finite for ever, so that some lives never end.
    may_level_off = False
    #: Whether some values of its shapes would make y fall, which `fall` then reports.
    can_fall = False
    #: The times at which its pieces join, if it has pieces. They are saved with a model.
    knots: tuple[float, ...] = ()

    @abstractmethod
    def value(self, time: Values) -> Array:
        """y at a time; -inf up to the start."""

    @abstractmethod
    def log_slope(self, time: Values) -> Array:
        """The log of the derivative of y in time."""

    @property
    def start(self) -> Values:
        return 0.0

    def inverse(self, y: Values) -> Array:
        """The time at which the scale has the value y; infinite if it never gets there."""

        def excess(log_time: Array) -> Pair:
            time = np.exp(log_time)
            return self.value(time) - y, time * np.exp(self.log_slope(time))

        at_one = self.value(1.0) - y
        log_time = find_root(excess, np.zeros(np.shape(at_one)), bound=700)
        out_of_reach = np.isnan(log_time) & ~np.isnan(at_one)
        return np.exp(np.where(out_of_reach, np.copysign(np.inf, -at_one), log_time))

    def time_from(self, origin: Values, location: Values, offset: Values) -> Array:
        """The time at which y is `location + offset`, less `origin`."""
        return self.inverse(location + offset) - origin

    def rise(self, time: Values, span: Values) -> Array:
        """By how much y rises in the `span` after `time`."""
        return self.value(time + span) - self.value(time)

    def span(self, time: Values, rise: Values) -> Array:
        """The inverse of `rise`."""
        return self.inverse(self.value(time) + rise) - time

    def mean_offset(self, law: Law, sigma: Values) -> Array | None:
        """How far above the location y is at the mean time; None if that has no closed form."""
        return None

    def last_log_slope(self) -> Array | None:
        """The slope of y in log time at great ages, if y ends as a straight line in it."""
        return None

    def natural_steps(self) -> list[Array] | None:
        """A change in each shape that moves y noticeably; None if that is 1 on its link scale."""
        return None

    def fall(self) -> Fall | None:
        return None

    def imitating(self, z_at: Callable[[Array], Array]) -> Imitation | None:
        """The nearest that it comes to a function of time, if it has a closed form for that.

        The function is given a column of times, and may answer for several lives in a row.
        """
        return None

    def placed(self, times: Array, counts: Array) -> TimeScale:
        """The scale to use for data with these failures. Only one that has knots needs them."""
        return self

    def with_knots(self, knots: Sequence[float]) -> TimeScale:
        """The same as `placed`, from the knots that it found."""
        return self

    def bends(self, at_once: int) -> Iterator[Array]:
        """The times at which it is not smooth, in order and a few at a time: (few, units)."""
        return iter(())

    def at(self, linked: Sequence[Values], moves: Sequence[Values]) -> TimeScale:
        """The same scale with its `shapes` at these values on their link scales, each moved."""
        scale = copy.copy(self)
        for shape, value, move in zip(self.shapes, linked, moves, strict=True):
            setattr(scale, shape.name, shape.value(value + move))
        return scale


class PlainValue(TimeScale):
    """y is the value itself, which may have either sign."""

    is_lifetime = False

    def value(self, time: Values) -> Array:
        return np.asarray(time)

    def log_slope(self, time: Values) -> Array:
        return np.zeros(np.shape(time))

    @property
    def start(self) -> Values:
        return -np.inf

    def inverse(self, y: Values) -> Array:
        return np.asarray(y)

    def time_from(self, origin: Values, location: Values, offset: Values) -> Array:
        return np.add(location - origin, offset)

    def rise(self, time: Values, span: Values) -> Array:
        return np.asarray(span)

    def span(self, time: Values, rise: Values) -> Array:
        return np.asarray(rise)

    def mean_offset(self, law: Law, sigma: Values) -> Array:
        mean_z, _ = law.moments()
        return np.multiply(sigma, mean_z)


class LogTime(TimeScale):
    """y is the log of the time."""

    is_logarithmic = True

    def since_start(self, time: Values) -> Values:
        return time

    def value(self, time: Values) -> Array:
        return np.log(np.maximum(self.since_start(time), 0.0))

    def log_slope(self, time: Values) -> Array:
        return -self.value(time)

    def inverse(self, y: Values) -> Array:
        return self.start + np.exp(y)

    def time_from(self, origin: Values, location: Values, offset: Values) -> Array:
        return np.exp(location + offset) - self.since_start(origin)

    def rise(self, time: Values, span: Values) -> Array:
        return np.log1p(np.divide(span, self.since_start(time)))

    def span(self, time: Values, rise: Values) -> Array:
        return self.since_start(time) * np.expm1(rise)

    def mean_offset(self, law: Law, sigma: Values) -> Array:
        return law.log_mgf(np.asarray(sigma))


class PastThreshold(LogTime):
    """y is the log of the time beyond a threshold, before which nothing fails."""

    shapes = (Shape("threshold"),)

    def __init__(self, threshold: Values = 0.0, move: Values = 0.0) -> None:
        # A small move is kept apart, as a date in seconds would swallow its digits.
        self._threshold = threshold
        self._move = move

    @property
    def start(self) -> Values:
        return self._threshold + self._move

    def since_start(self, time: Values) -> Values:
        return (time - self._threshold) - self._move

    def at(self, linked: Sequence[Values], moves: Sequence[Values]) -> TimeScale:
        return PastThreshold(linked[0], moves[0])


PLAIN_VALUE = PlainValue()
LOG_TIME = LogTime()
PAST_THRESHOLD = PastThreshold()

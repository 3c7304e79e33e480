"""The time scale of a unit whose stress changes; see "Cumulative exposure" in docs/methods.md."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._numeric import Array, Values
from .._rows.steps import Accumulation, Courses
from .time_scales import TimeScale

# Beyond this many rates, it pays to look for equal coefficients among the variants.
_MANY_RATES = 100_000


class Exposure(TimeScale):
    """y is the log of the time in a unit's first step that would have aged it as much."""

    def __init__(self, history: Courses, on_axes: Sequence[Values]) -> None:
        """`on_axes` are the coefficients on the steps' axes; they broadcast with the courses."""
        history = history.in_use()
        self._steps = steps = history.steps
        self._course = history.course
        shape = np.broadcast_shapes(*(np.shape(values) for values in on_axes))
        variant = np.arange(math.prod(shape))
        coefficients = np.empty((len(on_axes), len(variant)))
        for axis, values in enumerate(on_axes):
            coefficients[axis] = np.broadcast_to(values, shape).ravel()
        if coefficients.size * len(steps.start) > _MANY_RATES:
            coefficients, variant = np.unique(coefficients, axis=1, return_inverse=True)
        self._aged = Accumulation(steps, steps.rates(coefficients), variant.reshape(shape))

    @classmethod
    def of(cls, history: Courses, params: Array) -> Exposure:
        """At parameters (..., all of them), of which the location's coefficients come first."""
        directions = history.steps.directions
        coefficients = params[..., : directions.shape[1]]
        return cls(history, [coefficients @ direction[:, None] for direction in directions])

    def _step_at(self, time: Values) -> Array:
        return self._steps.step_at(self._course, time)

    def _until(self, time: Values) -> Array:
        return self._aged.until(self._step_at(time), np.maximum(time, 0.0))

    def _time_of(self, aged: Array) -> Array:
        """The inverse of `_until`."""
        step = self._steps.last_step(self._course, lambda step: self._aged.before(step) < aged)
        return self._steps.start[step] + (aged - self._aged.before(step)) / self._aged.rate(step)

    def value(self, time: Values) -> Array:
        return np.log(self._until(time))

    def log_slope(self, time: Values) -> Array:
        return np.log(self._aged.rate(self._step_at(time))) - self.value(time)

    def inverse(self, y: Values) -> Array:
        return self._time_of(np.exp(y))

    def rise(self, time: Values, span: Values) -> Array:
        gained = self._aged.over(self._step_at(time), time, self._step_at(time + span), span)
        return np.log1p(gained / self._until(time))

    def span(self, time: Values, rise: Values) -> Array:
        step = self._step_at(time)
        aged = self._until(time)
        gained = aged * np.expm1(rise)
        # Within one step, no digits are lost to the age.
        within = gained / self._aged.rate(step)
        stays = self._step_at(time + within) == step
        return np.where(stays, within, self._time_of(aged + gained) - time)

    def last_log_slope(self) -> Array:
        return np.ones(())

    def bends(self, at_once: int) -> Iterator[Array]:
        steps = self._steps
        first = steps.first[self._course]
        last = steps.first[self._course + 1] - 1
        longest = int(steps.lengths.max())
        for begin in range(1, longest, at_once):
            ahead = np.arange(begin, min(begin + at_once, longest))
            yield steps.start[np.minimum(np.add.outer(ahead, first), last)]

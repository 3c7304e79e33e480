"""Gompertz's time scale, on which a hazard that grows or falls exponentially is constant."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._numeric import Array, Values
from ..laws import Shape
from .differentiable import Derivatives, DifferentiableScale

# Below this size of growth * time, the closed forms of the derivatives cancel.
_SERIES = 0.1


@dataclass(frozen=True)
class RateShape(Shape):
    """A shape that has the unit 1 / time, and so no natural size of its own."""


class GrowingTime(DifferentiableScale):
    """y is the log of the integral of exp(growth t), which is t exprel(growth t).

    With a negative growth, y levels off at -log(-growth).
    """

    # A start of 0 suits every unit of time.
    shapes = (RateShape("growth", starts=(0.0,)),)
    may_level_off = True
    growth: Values = 0.0

    def value(self, time: Values) -> Array:
        return np.maximum(self._exponent(time), 0.0) + self._bounded_part(time)

    def log_slope(self, time: Values) -> Array:
        return np.minimum(self._exponent(time), 0.0) - self._bounded_part(time)

    def _exponent(self, time: Values) -> Array:
        return np.where(self.growth == 0, 0.0, self.growth * np.maximum(time, 0.0))

    def _bounded_part(self, time: Values) -> Array:
        """y as it would be if the growth were negative, where nothing overflows."""
        size = np.abs(self._exponent(time))
        early = np.maximum(time, 0.0) * special.exprel(-size)
        return np.log(np.where(size == np.inf, 1 / np.abs(self.growth), early))

    def inverse(self, y: Values) -> Array:
        log_size = y + np.log(np.abs(self.growth))
        rising = np.logaddexp(0.0, log_size)
        falling = np.log1p(-np.exp(np.minimum(log_size, 0.0)))
        time = np.where(self.growth > 0, rising, falling) / self.growth
        return np.where((self.growth == 0) | (log_size < -40), np.exp(y), time)

    def rise(self, time: Values, span: Values) -> Array:
        # What the integral gains in a span is exp(growth * time) times its value at that span.
        rise = np.logaddexp(0.0, self.log_slope(time) + self.value(span))
        return np.where(span > 0, rise, self.value(time + span) - self.value(time))

    def span(self, time: Values, rise: Values) -> Array:
        log_gain = rise + np.log(-np.expm1(-rise))
        return self.inverse(log_gain - self.log_slope(time))

    def value_derivatives(self, features: Array) -> Derivatives:
        time = features[..., 0]
        first, second = _derivatives_of_log_exprel(self.growth * time)
        return Derivatives(self.value(time), [time * first], [[time**2 * second]])

    def log_slope_derivatives(self, features: Array) -> Derivatives:
        """The log slope is growth * time - y."""
        time = features[..., 0]
        first, second = _derivatives_of_log_exprel(-self.growth * time)
        return Derivatives(self.log_slope(time), [time * first], [[-(time**2) * second]])


def _derivatives_of_log_exprel(u: Array) -> tuple[Array, Array]:
    """Near 0 they are series, whose coefficients come from the Bernoulli numbers."""
    square = u * u
    first_near = 1 / 2 + u * (1 / 12 - square * (1 / 720 - square * (1 / 30240 - square / 1209600)))
    second_near = 1 / 12 - square * (1 / 240 - square * (1 / 6048 - square / 172800))
    first = -1 / np.expm1(-u) - 1 / u
    second = 1 / square - 1 / (2 * np.sinh(u / 2)) ** 2
    is_near = np.abs(u) < _SERIES
    return np.where(is_near, first_near, first), np.where(is_near, second_near, second)

"""The double Rayleigh law and its skewed form."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._numeric import LOG_2, Array, Pair, Values, log1mexp
from ._base import Held, Law, ShapeDerivatives
from ._location_scale import Symmetric
from ._shape import Shape


class _TwoHumps(Law):
    vanishes_at_zero = True

    def roughness(self, low: Array, high: Array) -> Array:
        # Quadrature is exact for the factor |z|, unless its kink is inside.
        middle = (low + high) / 2
        slope = self.logpdf_derivatives(middle)[0] - 1 / middle
        return np.where(low * high > 0, np.abs(slope), np.inf)


class DoubleRayleigh(_TwoHumps, Symmetric):
    """f(z) = abs(z) exp(-z**2 / 2) / 2."""

    def embed(self, law: Law, held: Held) -> Held | None:
        if type(law) is SkewDoubleRayleigh:
            location, log_sigma, skew = held
            return [location, log_sigma] if skew == 0 else None
        return super().embed(law, held)

    def logpdf(self, z: Array) -> Array:
        return np.log(np.abs(z)) - 0.5 * z * z - LOG_2

    def logpdf_derivatives(self, z: Array) -> Pair:
        inverse = 1 / z
        return inverse - z, -1 - inverse * inverse

    def logsf(self, z: Array) -> Array:
        outer = -0.5 * z * z - LOG_2
        return np.where(z >= 0, outer, np.log1p(-np.exp(outer)))

    def ppf(self, p: Array) -> Array:
        return np.sign(p - 0.5) * np.sqrt(-2 * np.log(2 * np.minimum(p, 1 - p)))

    def moments(self) -> tuple[float, float]:
        return 0.0, 2.0

    def moment(self, order: int, about: Values = 0.0) -> Array:
        return SkewDoubleRayleigh().moment(order, about)

    def log_hazard(self, z: Array) -> Array:
        return np.where(z > 0, np.log(z), self.logpdf(z) - self.logsf(z))


class _Tilt(NamedTuple):
    """log(2 G(skew z)), and its two derivatives in q = (skew z)**2 / 2."""

    value: Array
    first: Array
    second: Array


class SkewDoubleRayleigh(_TwoHumps):
    """f(z) = 2 g(z) G(skew z), where g and G belong to the double Rayleigh law.

    Parameters
    ----------
    skew : float or ndarray
        Positive values move probability above 0. An array broadcasts against z.
    """

    shapes = (Shape("skew", starts=(1.0, -1.0)),)
    level_at_zero = True
    _symmetric = DoubleRayleigh()

    def __init__(self, skew: Values = 0.0) -> None:
        self.skew = np.asarray(skew, dtype=float)
        self._square = self.skew**2
        # Formulas are written for positive skew; a negative one mirrors z.
        self._side = np.where(self.skew < 0, -1.0, 1.0)

    def with_shapes(self, *values: Values) -> Law:
        return SkewDoubleRayleigh(*values)

    def embed(self, law: Law, held: Held) -> Held | None:
        if type(law) is DoubleRayleigh:
            return [*held, 0.0]
        return super().embed(law, held)

    def caution(self, location_free: bool, shape_free: bool) -> str | None:
        caution = super().caution(location_free, shape_free)
        if caution is None and shape_free:
            return "a skew near 0, where its information vanishes"
        return caution

    def _tilt(self, z: Array) -> _Tilt:
        q = 0.5 * self._square * z * z
        heavy = self._side * z > 0
        # 2 G is 1 + gained on the heavy side, and exp(-q) on the light side.
        gained = -np.expm1(-q)
        value = np.where(heavy, np.log1p(gained), -q)
        first = np.where(heavy, np.exp(-q) / (1 + gained), -1.0)
        return _Tilt(value, first, -first * (1 + first))

    def logpdf(self, z: Array) -> Array:
        return self._symmetric.logpdf(z) + self._tilt(z).value

    def logpdf_derivatives(self, z: Array) -> Pair:
        first, second = self._symmetric.logpdf_derivatives(z)
        tilt = self._tilt(z)
        q_slope = self._square * z
        first = first + tilt.first * q_slope
        second = second + tilt.first * self._square + tilt.second * q_slope**2
        return first, second

    def _log_tail(self, z: Array, upper: bool) -> Array:
        """With t = z**2 / 2 and c = 1 + skew**2, the mass beyond z, seen from 0, is

        exp(-c t) / (2 c) on the light side, and exp(-t) less that on the heavy side.
        """
        t = 0.5 * z * z
        c = 1 + self._square
        fade = np.exp(-np.where(self._square > 0, self._square * t, 0.0))
        heavy = np.log1p(-fade / (2 * c)) - t
        light = -c * t - np.log(2 * c)
        outward = np.where(self._side * z > 0, heavy, light)
        # z = 0 counts to the light side.
        above_zero = np.where(z == 0, self._side < 0, z > 0)
        return np.where(above_zero == upper, outward, log1mexp(outward))

    def logcdf(self, z: Array) -> Array:
        return self._log_tail(z, upper=False)

    def logsf(self, z: Array) -> Array:
        return self._log_tail(z, upper=True)

    def shape_derivatives(
        self, z: Array, tail: int, value: Array, slope: Array
    ) -> ShapeDerivatives:
        skew = self.skew
        square = self._square
        t = 0.5 * z * z
        if tail == 0:
            tilt = self._tilt(z)
            q_slope = 2 * skew * t
            first = tilt.first * q_slope
            mixed = 2 * skew * z * tilt.first + tilt.second * square * z * q_slope
            second = 2 * t * tilt.first + tilt.second * q_slope**2
            return ShapeDerivatives.of_one(first, mixed, second)

        # The skew enters either tail only through exp(-c t) / (2 c).
        c = 1 + square
        ratio = tail * np.exp(-c * t - value)
        linear = (c * t + 1) / c**2
        first = -np.abs(skew) * ratio * linear
        mixed = ratio * z * np.abs(skew) * t - slope * first
        bend = self._side * ratio * (2 * square * (t * t + 2 * linear) / c - linear)
        return ShapeDerivatives.of_one(first, mixed, bend - first**2)

    def _quantile(self, below: Array, above: Array) -> Array:
        """The z with these two tails; each keeps its digits where it is small."""
        light = np.where(self._side > 0, below, above)
        heavy = np.where(self._side > 0, above, below)
        c = 1 + self._square
        on_light_side = light <= 1 / (2 * c)
        light_t = -np.log(2 * c * light) / c

        log_heavy = np.where(light < 0.5, np.log1p(-light), np.log(heavy))
        at_the_end = np.isinf(log_heavy)
        heavy_t = self._heavy_t(np.where(on_light_side | at_the_end, 1.0, -log_heavy))
        heavy_t = np.where(at_the_end, np.inf, heavy_t)

        distance = np.sqrt(2 * np.maximum(np.where(on_light_side, light_t, heavy_t), 0.0))
        return self._side * np.where(on_light_side, -distance, distance)

    def _heavy_t(self, target: Array) -> Array:
        """The t = z**2 / 2 at which the heavy tail is exp(-target)."""
        # The equation is convex, so Newton's method from above is monotone.
        t = target
        for _ in range(50):
            share = np.exp(-self._square * t) / (2 * (1 + self._square))
            step = (t - np.log1p(-share) - target) / (1 - self._square * share / (1 - share))
            t = t - step
            if not (np.abs(step) > 1e-13 * target).any():
                break
        return t

    def ppf(self, p: Array) -> Array:
        return self._quantile(p, 1 - p)

    def isf(self, q: Array) -> Array:
        return self._quantile(1 - q, q)

    def moments(self) -> Pair:
        mean = self._side * np.sqrt(np.pi / 2) * (1 - (1 + self._square) ** -1.5)
        return mean, 2 - mean**2

    def moment(self, order: int, about: Values = 0.0) -> Array:
        total = np.zeros(())
        for k in range(order + 1):
            total = total + special.comb(order, k) * self._raw_moment(k) * (-about) ** (order - k)
        return total

    def _raw_moment(self, order: int) -> Array:
        """E z**order. The skew leaves the even ones as a Rayleigh variable's."""
        rayleigh = 2 ** (order / 2) * special.gamma(1 + order / 2)
        if order % 2 == 0:
            return np.full(self.skew.shape, rayleigh)
        return -self._side * rayleigh * np.expm1(-(1 + order / 2) * np.log1p(self._square))

    def log_hazard(self, z: Array) -> Array:
        # Far up, the hazard is that of a Rayleigh tail, which the two logs would lose.
        square = np.where(self._side > 0, 1.0, 1 + self._square)
        return np.where(z > 1e3, np.log(square * z), super().log_hazard(z))

    def shape_for_mean(self, mean: Array) -> Array:
        """The skew at which z has this mean; not finite if there is none."""
        shortfall = 1 - np.abs(mean) / np.sqrt(np.pi / 2)
        return np.sign(mean) * np.sqrt(shortfall ** (-2 / 3) - 1)

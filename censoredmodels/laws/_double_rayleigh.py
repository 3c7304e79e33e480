"""The double Rayleigh law and its skewed form."""

from typing import Any

import numpy as np
from scipy import special

from .._numeric import LOG_2, Array, Pair, log1mexp
from ._base import Law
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

    def embed(self, law: Law, held: list[Any]) -> list[Any] | None:
        unskewed = type(law) is SkewDoubleRayleigh and held[2] == 0
        return held[:2] if unskewed else super().embed(law, held)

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

    def moment(self, order: int, about: Array | float = 0.0) -> Array:
        return SkewDoubleRayleigh().moment(order, about)

    def log_hazard(self, z: Array) -> Array:
        return np.where(z > 0, np.log(z), self.logpdf(z) - self.logsf(z))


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

    def __init__(self, skew: Array | float = 0.0) -> None:
        self.skew = np.asarray(skew, dtype=float)
        self._square = self.skew**2
        # Formulas are written for positive skew; a negative one mirrors z.
        self._side = np.where(self.skew < 0, -1.0, 1.0)

    def with_shapes(self, *values: Any) -> Law:
        return SkewDoubleRayleigh(*values)

    def embed(self, law: Law, held: list[Any]) -> list[Any] | None:
        return [*held, 0.0] if type(law) is DoubleRayleigh else super().embed(law, held)

    def caution(self, location_free: bool, shape_free: bool) -> str | None:
        own = "a skew near 0, where its information vanishes" if shape_free else None
        return super().caution(location_free, shape_free) or own

    def _tilt(self, z: Array) -> tuple[Array, Array, Array]:
        """log(2 G(skew z)) and its two derivatives in q = (skew z)**2 / 2."""
        q = 0.5 * self._square * z * z
        heavy = self._side * z > 0
        lost = -np.expm1(-q)
        first = np.where(heavy, np.exp(-q) / (1 + lost), -1.0)
        return np.where(heavy, np.log1p(lost), -q), first, -first * (1 + first)

    def logpdf(self, z: Array) -> Array:
        return self._symmetric.logpdf(z) + self._tilt(z)[0]

    def logpdf_derivatives(self, z: Array) -> Pair:
        first, second = self._symmetric.logpdf_derivatives(z)
        _, tilt1, tilt2 = self._tilt(z)
        q_slope = self._square * z
        return (first + tilt1 * q_slope, second + tilt1 * self._square + tilt2 * q_slope**2)

    def _log_tail(self, z: Array, upper: bool) -> Array:
        t, c = 0.5 * z * z, 1 + self._square
        fade = np.exp(-np.where(self._square > 0, self._square * t, 0.0))
        outward = np.where(
            self._side * z > 0, np.log1p(-fade / (2 * c)) - t, -c * t - np.log(2 * c)
        )
        above_zero = np.where(z == 0, self._side < 0, z > 0)
        return np.where(above_zero == upper, outward, log1mexp(outward))

    def logcdf(self, z: Array) -> Array:
        return self._log_tail(z, upper=False)

    def logsf(self, z: Array) -> Array:
        return self._log_tail(z, upper=True)

    def shape_derivatives(
        self, z: Array, tail: int, value: Array, slope: Array
    ) -> tuple[Any, Any, Any]:
        first, mixed, second = self._skew_derivatives(z, tail, value, slope)
        return [first], [mixed], [[second]]

    def _skew_derivatives(
        self, z: Array, tail: int, value: Array, slope: Array
    ) -> tuple[Array, Array, Array]:
        skew, square, t = self.skew, self._square, 0.5 * z * z
        if tail == 0:
            _, tilt1, tilt2 = self._tilt(z)
            q_slope = 2 * skew * t
            return (
                tilt1 * q_slope,
                2 * skew * z * tilt1 + tilt2 * square * z * q_slope,
                2 * t * tilt1 + tilt2 * q_slope**2,
            )
        c = 1 + square
        ratio = tail * np.exp(-c * t - value)
        linear = (c * t + 1) / c**2
        first = -np.abs(skew) * ratio * linear
        second = self._side * ratio * (2 * square * (t * t + 2 * linear) / c - linear)
        return first, ratio * z * np.abs(skew) * t - slope * first, second - first**2

    def _quantile(self, below: Array, above: Array) -> Array:
        light = np.where(self._side > 0, below, above)
        log_heavy = np.where(
            light < 0.5, np.log1p(-light), np.log(np.where(self._side > 0, above, below))
        )
        c = 1 + self._square
        on_light_side = light <= 1 / (2 * c)
        target = np.where(on_light_side | np.isinf(log_heavy), 1.0, -log_heavy)
        # The equation in t = z**2 / 2 is convex, so Newton from above is monotone.
        t = target
        for _ in range(50):
            share = np.exp(-self._square * t) / (2 * c)
            step = (t - np.log1p(-share) - target) / (1 - self._square * share / (1 - share))
            t = t - step
            if not (np.abs(step) > 1e-13 * target).any():
                break
        t = np.where(np.isinf(log_heavy), np.inf, np.maximum(t, 0.0))
        light_z = -np.sqrt(np.maximum(-2 * np.log(2 * c * light) / c, 0.0))
        return self._side * np.where(on_light_side, light_z, np.sqrt(2 * t))

    def ppf(self, p: Array) -> Array:
        return self._quantile(p, 1 - p)

    def isf(self, q: Array) -> Array:
        return self._quantile(1 - q, q)

    def moments(self) -> Pair:
        mean = self._side * np.sqrt(np.pi / 2) * (1 - (1 + self._square) ** -1.5)
        return mean, 2 - mean**2

    def moment(self, order: int, about: Array | float = 0.0) -> Array:
        total = np.zeros(())
        for k in range(order + 1):
            odd = -self._side * np.expm1(-(1 + k / 2) * np.log1p(self._square))
            raw = 2 ** (k / 2) * special.gamma(1 + k / 2) * (odd if k % 2 else np.ones_like(odd))
            total = total + special.comb(order, k) * raw * (-about) ** (order - k)
        return total

    def log_hazard(self, z: Array) -> Array:
        # Far up, the hazard is that of a Rayleigh tail, which the two logs would lose.
        square = np.where(self._side > 0, 1.0, 1 + self._square)
        return np.where(z > 1e3, np.log(square * z), super().log_hazard(z))

    def shape_for_mean(self, mean: Array) -> Array:
        """The skew at which z has this mean; not finite if there is none."""
        shortfall = 1 - np.abs(mean) / np.sqrt(np.pi / 2)
        return np.sign(mean) * np.sqrt(shortfall ** (-2 / 3) - 1)

"""Laws of z = log(time / scale), for families that have a scale but no sigma."""

import numpy as np
from scipy import special

from .._numeric import LOG_2, Array, Pair, Values, log1mexp
from ._base import Law, ShapeDerivatives
from ._location_scale import ExtremeValueImage, SmallestExtremeValue
from ._shape import Shape


class LogRayleigh(ExtremeValueImage):
    """The log of u, where S(u) = exp(-u**2 / 2)."""

    _slope = 2.0
    _shift = -LOG_2
    hazard_exponent = 2.0


class LogHalfLogistic(Law):
    """The log of u, where F(u) = tanh(u / 2)."""

    def logpdf(self, z: Array) -> Array:
        u = np.exp(z)
        return LOG_2 + z - u + 2 * special.log_expit(u)

    def logpdf_derivatives(self, z: Array) -> Pair:
        u = np.exp(z)
        pull = u * np.tanh(u / 2)
        return 1 - pull, -pull - 0.5 * (u / np.cosh(u / 2)) ** 2

    def logcdf(self, z: Array) -> Array:
        # Far down, F is u / 2 to rounding.
        return np.where(z < -40, z - LOG_2, log1mexp(self.logsf(z)))

    def logsf(self, z: Array) -> Array:
        u = np.exp(z)
        return np.where(u < 40, -np.log1p(np.expm1(u) / 2), LOG_2 - u)

    def logsf_derivatives(self, z: Array, logsf: Array) -> Pair:
        u = np.exp(z)
        first = -u * special.expit(u)
        return first, first * (1 + u * special.expit(-u))

    def ppf(self, p: Array) -> Array:
        return np.log(2 * np.arctanh(p))

    def isf(self, q: Array) -> Array:
        return np.log(np.log1p(2 * (1 - q) / q))


class LogHalfTriangular(Law):
    """The log of u, where f(u) = 2 (1 - u) on (0, 1)."""

    upper_limit = 0.0

    def logpdf(self, z: Array) -> Array:
        return LOG_2 + z + self.logsf(z) / 2

    def logpdf_derivatives(self, z: Array) -> Pair:
        odds = 1 / np.expm1(-z)
        return 1 - odds, -odds * (1 + odds)

    def logcdf(self, z: Array) -> Array:
        return np.where(z < -1, z + np.log1p(-np.expm1(z)), log1mexp(self.logsf(z)))

    def logcdf_derivatives(self, z: Array, logcdf: Array) -> Pair:
        # A search that ends on the edge must see the plateau beyond it, not a peak.
        return super().logcdf_derivatives(np.where(z > -1e-7, 0.0, z), logcdf)

    def logsf(self, z: Array) -> Array:
        return 2 * log1mexp(np.minimum(z, 0.0))

    def ppf(self, p: Array) -> Array:
        return np.log(p / (1 + np.sqrt(1 - p)))

    def isf(self, q: Array) -> Array:
        return np.log1p(-np.sqrt(q))

    def log_mgf(self, s: Array) -> Array:
        return LOG_2 - np.log((1 + s) * (2 + s))


class LogGompertz(Law):
    """The log of u, where S(u) = exp(-shape (exp(u) - 1))."""

    shapes = (Shape("shape", lower=0.0, starts=(0.3, 5, 0.01, 1e-4, 1e-9, 1e-25)),)
    shape: Values = 1.0

    def at_limit(self) -> str | None:
        if not np.max(self.shape) > 30:
            return None
        return (
            "Here the hazard falls with age, or stays level, and a Gompertz's can only rise. "
            "Fit GompertzPH, whose growth may have either sign"
        )

    def _log_cumulative_hazard(self, z: Array) -> Array:
        u = np.exp(z)
        # log(exp(u) - 1), which far down is z to rounding.
        growth = np.where(z < -40, z, u + np.log(-np.expm1(-u)))
        return np.log(self.shape) + growth

    def log_hazard(self, z: Array) -> Array:
        return np.log(self.shape) + z + np.exp(z)

    def logpdf(self, z: Array) -> Array:
        logsf = self.logsf(z)
        return np.where(logsf > -np.inf, self.log_hazard(z) + logsf, -np.inf)

    def logpdf_derivatives(self, z: Array) -> Pair:
        # The log density is the log hazard plus the log tail.
        u = np.exp(z)
        first, second = self._logsf_derivatives(z)
        return 1 + u + first, u + second

    def logcdf(self, z: Array) -> Array:
        return SmallestExtremeValue().logcdf(self._log_cumulative_hazard(z))

    def logsf(self, z: Array) -> Array:
        return -np.exp(self._log_cumulative_hazard(z))

    def logsf_derivatives(self, z: Array, logsf: Array) -> Pair:
        return self._logsf_derivatives(z)

    def _logsf_derivatives(self, z: Array) -> Pair:
        first = -np.exp(self.log_hazard(z))
        return first, first * (1 + np.exp(z))

    def shape_derivatives(
        self, z: Array, tail: int, value: Array, slope: Array
    ) -> ShapeDerivatives:
        # The log of the shape is added to that of the cumulative hazard.
        if tail < 0:
            return ShapeDerivatives.of_one(value, slope, value)
        if tail == 0:
            logsf = self.logsf(z)
            return ShapeDerivatives.of_one(1 + logsf, -np.exp(self.log_hazard(z)), logsf)
        log_total = self._log_cumulative_hazard(z)
        first, second = SmallestExtremeValue().logcdf_derivatives(log_total, value)
        rise = 1 / special.exprel(-np.exp(z))
        return ShapeDerivatives.of_one(first, np.where(second == 0, 0.0, second * rise), second)

    def ppf(self, p: Array) -> Array:
        return np.log(np.log1p(-np.log1p(-p) / self.shape))

    def isf(self, q: Array) -> Array:
        return np.log(np.log1p(-np.log(q) / self.shape))

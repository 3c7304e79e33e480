"""The laws of the classical location-scale families."""

import numpy as np
from scipy import special

from .._numeric import Array, Pair, log1mexp
from ._base import Law


class SmallestExtremeValue(Law):
    """S(z) = exp(-exp(z)): the log of an exponential or Weibull time."""

    hazard_exponent = 1.0

    def logpdf(self, z: Array) -> Array:
        return z - np.exp(z)

    def logpdf_derivatives(self, z: Array) -> Pair:
        second = -np.exp(z)
        return 1 + second, second

    def logcdf(self, z: Array) -> Array:
        # Far down, F is exp(z) to rounding.
        return np.where(z < -40, z, log1mexp(-np.exp(z)))

    def logcdf_derivatives(self, z: Array, logcdf: Array) -> Pair:
        hazard = np.exp(np.minimum(z, 700))
        first = 1 / special.exprel(hazard)
        return first, first * (1 - hazard - first)

    def logsf(self, z: Array) -> Array:
        return -np.exp(z)

    def logsf_derivatives(self, z: Array, logsf: Array) -> Pair:
        return logsf, logsf

    def log_hazard(self, z: Array) -> Array:
        return z

    def ppf(self, p: Array) -> Array:
        return np.log(-np.log1p(-p))

    def isf(self, q: Array) -> Array:
        return np.log(-np.log(q))

    def log_mgf(self, s: Array) -> Array:
        return np.where(s > -1, special.gammaln(1 + s), np.inf)

    def moments(self) -> tuple[float, float]:
        return -np.euler_gamma, np.pi**2 / 6


class ExtremeValueImage(Law):
    """The law of z when `_slope * z + _shift` is a smallest extreme value.

    A negative slope swaps the two tails.
    """

    _base = SmallestExtremeValue()
    _slope: float
    _shift: float

    def _inner(self, z: Array) -> Array:
        return self._slope * z + self._shift

    def _chain(self, derivatives: Pair) -> Pair:
        first, second = derivatives
        return self._slope * first, self._slope**2 * second

    def logpdf(self, z: Array) -> Array:
        return self._base.logpdf(self._inner(z)) + np.log(abs(self._slope))

    def logpdf_derivatives(self, z: Array) -> Pair:
        return self._chain(self._base.logpdf_derivatives(self._inner(z)))

    def logcdf(self, z: Array) -> Array:
        tail = self._base.logcdf if self._slope > 0 else self._base.logsf
        return tail(self._inner(z))

    def logsf(self, z: Array) -> Array:
        tail = self._base.logsf if self._slope > 0 else self._base.logcdf
        return tail(self._inner(z))

    def logcdf_derivatives(self, z: Array, logcdf: Array) -> Pair:
        return self._tail_chain(z, logcdf, lower=self._slope > 0)

    def logsf_derivatives(self, z: Array, logsf: Array) -> Pair:
        return self._tail_chain(z, logsf, lower=self._slope < 0)

    def _tail_chain(self, z: Array, value: Array, lower: bool) -> Pair:
        base = self._base
        derivatives = base.logcdf_derivatives if lower else base.logsf_derivatives
        return self._chain(derivatives(self._inner(z), value))

    def ppf(self, p: Array) -> Array:
        inverse = self._base.ppf if self._slope > 0 else self._base.isf
        return (inverse(p) - self._shift) / self._slope

    def isf(self, q: Array) -> Array:
        inverse = self._base.isf if self._slope > 0 else self._base.ppf
        return (inverse(q) - self._shift) / self._slope

    def log_mgf(self, s: Array) -> Array:
        return self._base.log_mgf(s / self._slope) - s * self._shift / self._slope

    def moments(self) -> tuple[float, float]:
        mean, variance = self._base.moments()
        return (mean - self._shift) / self._slope, variance / self._slope**2


class LargestExtremeValue(ExtremeValueImage):
    """F(z) = exp(-exp(-z)): the log of an inverse Weibull time."""

    _slope = -1.0
    _shift = 0.0


class Symmetric(Law):
    """A law symmetric about 0, whose lower tail mirrors its upper one."""

    def logcdf(self, z: Array) -> Array:
        return self.logsf(-z)

    def logcdf_derivatives(self, z: Array, logcdf: Array) -> Pair:
        first, second = self.logsf_derivatives(-z, logcdf)
        return -first, second

    def isf(self, q: Array) -> Array:
        return -self.ppf(q)


class Normal(Symmetric):
    """The standard normal law."""

    def logpdf(self, z: Array) -> Array:
        return -0.5 * (z * z + np.log(2 * np.pi))

    def logpdf_derivatives(self, z: Array) -> Pair:
        return -z, np.full(np.shape(z), -1.0)

    def logsf(self, z: Array) -> Array:
        return special.log_ndtr(-z)

    def logsf_derivatives(self, z: Array, logsf: Array) -> Pair:
        hazard = np.sqrt(2 / np.pi) / special.erfcx(z * np.sqrt(0.5))
        # Far out, hazard - z cancels; its series is then exact to rounding.
        return -hazard, np.where(z > 1e3, 1 / (z * z) - 1, hazard * (z - hazard))

    def ppf(self, p: Array) -> Array:
        return special.ndtri(p)

    def log_mgf(self, s: Array) -> Array:
        return 0.5 * np.square(s)

    def moments(self) -> tuple[float, float]:
        return 0.0, 1.0


class Logistic(Symmetric):
    """F(z) = 1 / (1 + exp(-z))."""

    def logpdf(self, z: Array) -> Array:
        size = np.abs(z)
        return -size - 2 * np.log1p(np.exp(-size))

    def logpdf_derivatives(self, z: Array) -> Pair:
        return -np.tanh(z / 2), -2 * np.exp(self.logpdf(z))

    def logsf(self, z: Array) -> Array:
        return special.log_expit(-z)

    def logsf_derivatives(self, z: Array, logsf: Array) -> Pair:
        first = np.expm1(logsf)
        return first, first * np.exp(logsf)

    def ppf(self, p: Array) -> Array:
        return special.logit(p)

    def log_mgf(self, s: Array) -> Array:
        log_gammas = special.gammaln(1 + s) + special.gammaln(1 - s)
        return np.where(np.abs(s) < 1, log_gammas, np.inf)

    def moments(self) -> tuple[float, float]:
        return 0.0, np.pi**2 / 3

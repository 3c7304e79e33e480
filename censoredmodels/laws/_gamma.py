"""The logs of gamma and generalized gamma times."""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from .._numeric import Array, Pair, log1mexp, quiet
from ._base import Law
from ._location_scale import LargestExtremeValue, Normal, SmallestExtremeValue
from ._shape import Shape

# Below this size of q, the gamma's argument loses its digits and an expansion takes over.
_NEAR_NORMAL = 0.01
# Beyond this log tail, scipy's incomplete gamma functions are about to underflow.
_FAR = -600.0

_EXCESS = 1 / special.factorial(np.arange(2, 9))
_ENTROPY = (-1.0) ** np.arange(12) / (np.arange(1, 13) * np.arange(2, 14))
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
# The first two coefficients of Temme's expansion, as series in eta (DLMF 8.12).
_TEMME = (
    (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600),
    (-1 / 540, -1 / 288, 1 / 378, -77 / 77760),
)


def _excess(x: Array) -> Array:
    """(exp(x) - 1 - x) / x**2."""
    value = np.asarray((np.expm1(x) - x) / (x * x))
    small = np.abs(x) < 0.02
    value[small] = polyval(np.asarray(x)[small], _EXCESS)
    return value


def _stirling_error(inverse: Array) -> Array:
    """log Gamma(k) less Stirling's formula, at k = 1 / inverse."""
    k = 1 / inverse
    direct = special.gammaln(k) - (k - 0.5) * np.log(k) + k - np.log(2 * np.pi) / 2
    return np.where(inverse < 1 / 15, inverse * polyval(inverse**2, _STIRLING), direct)


def _logpdf(z: Array, q: Array) -> Array:
    value = -z * z * _excess(q * z) - _stirling_error(q * q) - np.log(2 * np.pi) / 2
    return np.where(np.isinf(z) | (q * z > 700), -np.inf, value)


def _logsf(z: Array, q: Array) -> Array:
    z, q = np.broadcast_arrays(z, q)
    value, near = np.empty(z.shape), (np.abs(q) < _NEAR_NORMAL) & ~(np.abs(q * z) > 2)
    # The smaller tail is found, as the upper one of z or of -z.
    side = np.where(z < 0, -1.0, 1.0)
    z, q = side * z, side * q
    if near.any():
        value[near] = _by_expansion(z[near], q[near])
    for part, tail in ((~near & (q > 0), special.gammaincc), (~near & ~(q > 0), special.gammainc)):
        k = q[part] ** -2.0
        value[part] = np.log(tail(k, k * np.exp(q[part] * z[part])))
    if (far := ~near & ((value < _FAR) | (q * z < _FAR))).any():
        value[far] = _logpdf(z[far], q[far]) - _far_log_hazard(z[far], q[far])
    value = np.where(z == np.inf, -np.inf, value)
    return np.where(side > 0, value, log1mexp(value))


def _by_expansion(z: Array, q: Array) -> Array:
    """Temme's uniform expansion about the normal, which has no singularity at q = 0."""
    w = z * np.sqrt(2 * _excess(q * z))
    eta, rise = q * w, np.expm1(q * z)
    first, second = 1 / rise - 1 / eta, eta**-3 - rise**-3 - rise**-2 - 1 / (12 * rise)
    first, second = np.where(np.abs(eta) < 0.05, [polyval(eta, c) for c in _TEMME], [first, second])
    hazard = np.sqrt(2 / np.pi) / special.erfcx(w / np.sqrt(2))
    return special.log_ndtr(-w) + np.log1p(q * (first + second * q * q) * hazard)


def _far_log_hazard(z: Array, q: Array) -> Array:
    """From the continued fractions of the incomplete gamma functions (DLMF 8.9)."""
    k = q**-2.0
    x = k * np.exp(np.minimum(q * z, 600))
    upper, lower = x + 81 - k, k + 80
    for n in range(40, 0, -1):
        upper = x + 2 * n - 1 - k - n * (n - k) / upper
        lower = k + 2 * n - 2 - (k + n - 1) * x / (k + 2 * n - 1 + n * x / lower)
    return np.log(np.abs(q) * np.where(q > 0, upper, lower)) + np.maximum(q * z - 600, 0)


class LogGeneralizedGamma(Law):
    """Prentice's law: with k = 1 / q**2, k exp(q z) is a gamma variable of shape k.

    q = 0 is the normal, 1 the smallest extreme value and -1 the largest.
    """

    shapes = (Shape("q", starts=(0.5, -0.5, 1.5)),)
    q: Any = 0.0

    @quiet
    def logpdf(self, z: Array) -> Array:
        return _logpdf(z, np.asarray(self.q, dtype=float))

    def logpdf_derivatives(self, z: Array) -> Pair:
        return -z * special.exprel(self.q * z), -np.exp(self.q * z)

    @quiet
    def logcdf(self, z: Array) -> Array:
        return _logsf(-z, -self.q)

    @quiet
    def logsf(self, z: Array) -> Array:
        return _logsf(z, self.q)

    def logcdf_derivatives(self, z: Array, logcdf: Array) -> Pair:
        first, second = self.with_shapes(-self.q).logsf_derivatives(-z, logcdf)
        return -first, second

    @quiet
    def logsf_derivatives(self, z: Array, logsf: Array) -> Pair:
        first, second = super().logsf_derivatives(z, logsf)
        if not (far := logsf < 100 * _FAR).any():
            return first, second
        # The logs of the density and the tail cancel here.
        z, q = np.broadcast_arrays(z, np.where(np.abs(self.q) < 1e-9, 1e-9, self.q))
        here, ahead, behind = (_far_log_hazard(z + step, q) for step in (0, 1e-3, -1e-3))
        first = np.where(far, -np.exp(here), first)
        return first, np.where(far, first * (ahead - behind) / 2e-3, second)

    @quiet
    def ppf(self, p: Array) -> Array:
        return -self.with_shapes(-self.q).isf(p)

    @quiet
    def isf(self, q: Array) -> Array:
        tail, shape = np.broadcast_arrays(q, self.q)
        k, x = shape**-2.0, np.empty(tail.shape)
        for part, inverse in (
            (shape > 0, special.gammainccinv),
            (~(shape > 0), special.gammaincinv),
        ):
            x[part] = inverse(k[part], tail[part])
        below = np.where(shape > 0, np.log1p(-tail), np.log(tail))
        log_x = np.where(x < 1e-200, (below + special.gammaln(k + 1)) / k, np.log(x))
        z = np.asarray((log_x - np.log(k)) / shape)
        if (near := np.abs(shape) < _NEAR_NORMAL).any():
            law, smaller = self.with_shapes(shape[near]), np.minimum(tail, 1 - tail)[near]
            side = np.where(tail[near] < 0.5, 1.0, -1.0)
            found = side * Law.isf(law.with_shapes(side * shape[near]), smaller)
            z[near] = np.where(smaller == 0, side * np.inf, found)
        return z

    @quiet
    def log_mgf(self, s: Array) -> Array:
        square, r = np.asarray(self.q, dtype=float) ** 2, s * self.q
        direct = ((1 + r) * np.log1p(r) - r) / np.square(r)
        entropy = np.where(np.abs(r) < 0.05, polyval(r, _ENTROPY), direct)
        errors = _stirling_error(square / (1 + r)) - _stirling_error(square)
        return np.where(r > -1, s * s * entropy - np.log1p(r) / 2 + errors, np.inf)

    def embed(self, law: Law, held: list[Any]) -> list[Any] | None:
        if type(law) in (Normal, LargestExtremeValue):
            return [*held, 0.0 if type(law) is Normal else -1.0]
        if (weibull := SmallestExtremeValue().embed(law, held)) is not None:
            return [*weibull, 1.0]
        if type(law) is not LogGamma:
            return super().embed(law, held)
        location, log_sigma, log_shape = held
        if log_shape is None or log_sigma is None:
            return [None, None, None if log_shape is None else np.exp(-log_shape / 2)]
        location = None if location is None else location + np.exp(log_sigma) * log_shape
        return [location, log_sigma - log_shape / 2, np.exp(-log_shape / 2)]


class LogGamma(Law):
    """The log of u, where f(u) is proportional to u**(shape - 1) exp(-u)."""

    shapes = (Shape("shape", lower=0.0, starts=(1.5, 0.3, 6, 50, 1e3, 1e5)),)
    shape: Any = 1.0

    def _standard(self, z: Any = 0.0) -> tuple[Law, Array, Array]:
        """Prentice's law, its z at this one, and the slope of that."""
        root = np.sqrt(self.shape)
        law = LogGeneralizedGamma().with_shapes(1 / root)
        law.step = self.step
        return law, root * (z - 2 * np.log(root)), root

    def logpdf(self, z: Array) -> Array:
        law, w, root = self._standard(z)
        return law.logpdf(w) + np.log(root)

    def logpdf_derivatives(self, z: Array) -> Pair:
        second = -np.exp(z) + 0 * self.shape
        return self.shape + second, second

    def logcdf(self, z: Array) -> Array:
        law, w, _ = self._standard(z)
        return law.logcdf(w)

    def logsf(self, z: Array) -> Array:
        law, w, _ = self._standard(z)
        return law.logsf(w)

    def logsf_derivatives(self, z: Array, logsf: Array) -> Pair:
        law, w, root = self._standard(z)
        first, second = law.logsf_derivatives(w, logsf)
        return root * first, self.shape * second

    def shape_derivatives(
        self, z: Array, tail: int, value: Array, slope: Array
    ) -> tuple[Any, Any, Any]:
        k = self.shape
        if not tail:
            first = k * (z - special.digamma(k))
            return [first], [k + 0 * z], [[first - k * k * special.zeta(2, k)]]
        # A large shape mostly shifts the law; only the rest of its effect is left to differences.
        law, w, root = self._standard(z)
        in_w, in_ww = (law.logcdf_derivatives if tail > 0 else law.logsf_derivatives)(w, value)
        (in_q,), (in_wq,), ((in_qq,),) = law.shape_derivatives(w, tail, value, in_w)
        dw, dq = w / 2 - root, -0.5 / root
        turn = in_ww * dw + in_wq * dq
        bend = (turn + in_wq * dq) * dw + in_qq * dq**2 + (in_w * (dw - root) - in_q * dq) / 2
        return [in_w * dw + in_q * dq], [root * (turn + in_w / 2)], [[bend]]

    def ppf(self, p: Array) -> Array:
        law, origin, root = self._standard()
        return (law.ppf(p) - origin) / root

    def isf(self, q: Array) -> Array:
        law, origin, root = self._standard()
        return (law.isf(q) - origin) / root

    def log_mgf(self, s: Array) -> Array:
        law, origin, root = self._standard()
        return law.log_mgf(s / root) - s * origin / root

    def embed(self, law: Law, held: list[Any]) -> list[Any] | None:
        if (weibull := SmallestExtremeValue().embed(law, held)) is not None:
            return [*weibull, 0.0]
        return super().embed(law, held)

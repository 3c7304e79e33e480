"""The logs of gamma and generalized gamma times."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from .._numeric import Array, Pair, Values, log1mexp, quiet
from ._base import Held, Law, ShapeDerivatives
from ._gamma_series import LARGEST_SHAPE, GammaSeries
from ._location_scale import LargestExtremeValue, Normal, SmallestExtremeValue
from ._many_quantiles import many_quantiles
from ._shape import Shape

# Below this size of q, the gamma's argument loses its digits and an expansion takes over.
_NEAR_NORMAL = 0.01
# Beyond this log tail, scipy's incomplete gamma functions are about to underflow.
_FAR = -600.0

# Series about 0 of `_excess`, of ((1 + r) log(1 + r) - r) / r**2 and of `_stirling_error`.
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


def _logsf(z: Array, q: Values) -> Array:
    # The smaller tail is found, as the upper one of z or of -z.
    mirrored = z < 0
    sign = np.where(mirrored, -1.0, 1.0)
    smaller = _log_upper_tail(*np.broadcast_arrays(sign * z, sign * q))
    return np.where(mirrored, log1mexp(smaller), smaller)


def _log_upper_tail(z: Array, q: Array) -> Array:
    """For z >= 0: by an expansion near the normal, by scipy, or by continued fractions far out."""
    value = np.empty(z.shape)
    near = (np.abs(q) < _NEAR_NORMAL) & ~(np.abs(q * z) > 2)
    if near.any():
        value[near] = _by_expansion(z[near], q[near])
    # The gamma variable rises with z if q is positive, and otherwise falls.
    rising = q > 0
    for part, tail in ((~near & rising, special.gammaincc), (~near & ~rising, special.gammainc)):
        k = q[part] ** -2.0
        value[part] = np.log(tail(k, k * np.exp(q[part] * z[part])))
    far = ~near & (z < np.inf) & ((value < _FAR) | (q * z < _FAR))
    if far.any():
        value[far] = _logpdf(z[far], q[far]) - _far_log_hazard(z[far], q[far])
    return np.where(z == np.inf, -np.inf, value)


def _by_expansion(z: Array, q: Array) -> Array:
    """Temme's uniform expansion about the normal, which has no singularity at q = 0."""
    w = z * np.sqrt(2 * _excess(q * z))
    eta = q * w
    rise = np.expm1(q * z)
    # The closed forms of its two coefficients cancel near eta = 0.
    small = np.abs(eta) < 0.05
    first = np.where(small, polyval(eta, _TEMME[0]), 1 / rise - 1 / eta)
    second = np.where(
        small, polyval(eta, _TEMME[1]), eta**-3 - rise**-3 - rise**-2 - 1 / (12 * rise)
    )
    normal_hazard = np.sqrt(2 / np.pi) / special.erfcx(w / np.sqrt(2))
    return special.log_ndtr(-w) + np.log1p(q * (first + second * q * q) * normal_hazard)


def _far_log_hazard(z: Array, q: Array) -> Array:
    """From 40 terms of the continued fractions of the incomplete gamma functions (DLMF 8.9)."""
    k = q**-2.0
    # Beyond exp(600) the hazard is a multiple of x, so the rest is added to its log.
    x = k * np.exp(np.minimum(q * z, 600))
    rest = np.maximum(q * z - 600, 0)
    upper = x + 81 - k
    lower = k + 80
    for n in range(40, 0, -1):
        upper = x + 2 * n - 1 - k - n * (n - k) / upper
        lower = k + 2 * n - 2 - (k + n - 1) * x / (k + 2 * n - 1 + n * x / lower)
    return np.log(np.abs(q) * np.where(q > 0, upper, lower)) + rest


def _isf_by_gamma(tail: Array, q: Array) -> Array:
    """Upper quantiles from those of the gamma variable x."""
    k = q**-2.0
    rising = q > 0
    x = np.empty(tail.shape)
    x[rising] = special.gammainccinv(k[rising], tail[rising])
    x[~rising] = special.gammaincinv(k[~rising], tail[~rising])
    # Where x underflows, the chance below it is x**k / k!.
    log_below = np.where(rising, np.log1p(-tail), np.log(tail))
    log_x = np.where(x < 1e-200, (log_below + special.gammaln(k + 1)) / k, np.log(x))
    return np.asarray((log_x - np.log(k)) / q)


class LogGeneralizedGamma(Law):
    """Prentice's law: with k = 1 / q**2, k exp(q z) is a gamma variable of shape k.

    q = 0 is the normal, 1 the smallest extreme value and -1 the largest.
    """

    shapes = (Shape("q", starts=(0.5, -0.5, 1.5)),)
    q: Values = 0.0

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
        far = logsf < 100 * _FAR
        if not far.any():
            return first, second
        # The logs of the density and the tail cancel here, so the hazard is found directly.
        z, q = np.broadcast_arrays(z, np.where(np.abs(self.q) < 1e-9, 1e-9, self.q))
        hazard = np.exp(_far_log_hazard(z, q))
        log_slope = (_far_log_hazard(z + 1e-3, q) - _far_log_hazard(z - 1e-3, q)) / 2e-3
        return np.where(far, -hazard, first), np.where(far, -hazard * log_slope, second)

    @quiet
    def ppf(self, p: Array) -> Array:
        return -self.with_shapes(-self.q).isf(p)

    @quiet
    def isf(self, q: Array) -> Array:
        return many_quantiles(self, self._isf, q, upper=True)

    def _isf(self, q: Array) -> Array:
        tail, shape = np.broadcast_arrays(q, self.q)
        z = _isf_by_gamma(tail, shape)
        near = np.abs(shape) < _NEAR_NORMAL
        if near.any():
            z[near] = self._isf_by_search(tail[near], shape[near])
        return z

    def _isf_by_search(self, tail: Array, shape: Array) -> Array:
        """From the smaller tail, which is the upper one of z or of -z."""
        sign = np.where(tail < 0.5, 1.0, -1.0)
        smaller = np.minimum(tail, 1 - tail)
        # A search for a tail of 0 would go on to its last step, and keep all the others waiting.
        found = Law.isf(self.with_shapes(sign * shape), np.where(smaller == 0, 0.5, smaller))
        return sign * np.where(smaller == 0, np.inf, found)

    @quiet
    def log_mgf(self, s: Array) -> Array:
        # A ratio of gamma functions, in Stirling's form so that it holds at q = 0.
        square = np.asarray(self.q, dtype=float) ** 2
        r = s * self.q
        direct = ((1 + r) * np.log1p(r) - r) / np.square(r)
        entropy = np.where(np.abs(r) < 0.05, polyval(r, _ENTROPY), direct)
        errors = _stirling_error(square / (1 + r)) - _stirling_error(square)
        return np.where(r > -1, s * s * entropy - np.log1p(r) / 2 + errors, np.inf)

    def embed(self, law: Law, held: Held) -> Held | None:
        if type(law) is Normal:
            return [*held, 0.0]
        if type(law) is LargestExtremeValue:
            return [*held, -1.0]
        if type(law) is LogGamma:
            return _gamma_as_generalized(*held)
        weibull = SmallestExtremeValue().embed(law, held)
        if weibull is not None:
            return [*weibull, 1.0]
        return super().embed(law, held)


def _gamma_as_generalized(
    location: float | None, log_sigma: float | None, log_shape: float | None
) -> Held:
    if log_shape is None:
        return [None, None, None]
    q = np.exp(-log_shape / 2)
    if log_sigma is None:
        return [None, None, q]
    if location is not None:
        location = location + np.exp(log_sigma) * log_shape
    return [location, log_sigma - log_shape / 2, q]


class _InPrenticesForm(NamedTuple):
    """A log gamma variable z as w = root (z - log(shape)), where root**2 is the shape."""

    law: Law
    w: Array
    root: Array


class _AnyLogGamma(Law):
    """`LogGamma` by way of Prentice's law, which holds for any shape and however far out."""

    shapes = (Shape("shape", lower=0.0, starts=(1.5, 0.3, 6, 50, 1e3, 1e5)),)
    shape: Values = 1.0

    def _standard(self, z: Values = 0.0) -> _InPrenticesForm:
        root = np.sqrt(np.asarray(self.shape))
        law = LogGeneralizedGamma().with_shapes(1 / root)
        law.step = self.step
        return _InPrenticesForm(law, root * (z - 2 * np.log(root)), root)

    def logpdf(self, z: Array) -> Array:
        law, w, root = self._standard(z)
        return law.logpdf(w) + np.log(root)

    def logpdf_derivatives(self, z: Array) -> Pair:
        u = np.exp(z)
        first = self.shape - u
        return first, -u * np.ones_like(first)

    def logcdf(self, z: Array) -> Array:
        standard = self._standard(z)
        return standard.law.logcdf(standard.w)

    def logsf(self, z: Array) -> Array:
        standard = self._standard(z)
        return standard.law.logsf(standard.w)

    def logsf_derivatives(self, z: Array, logsf: Array) -> Pair:
        law, w, root = self._standard(z)
        first, second = law.logsf_derivatives(w, logsf)
        return root * first, self.shape * second

    def shape_derivatives(
        self, z: Array, tail: int, value: Array, slope: Array
    ) -> ShapeDerivatives:
        if tail == 0:
            k = self.shape
            first = k * (z - special.digamma(k))
            second = first - k * k * special.zeta(2, k)
            return ShapeDerivatives.of_one(first, k * np.ones_like(z), second)

        # A large shape mostly shifts the law, so only its effect through q is left to
        # differences. `in_wq` is the derivative of the log tail in w and q, and so on.
        law, w, root = self._standard(z)
        if tail > 0:
            in_w, in_ww = law.logcdf_derivatives(w, value)
        else:
            in_w, in_ww = law.logsf_derivatives(w, value)
        by_q = law.shape_derivatives(w, tail, value, in_w)
        in_q = by_q.first[0]
        in_wq = by_q.mixed[0]
        in_qq = by_q.second[0, 0]

        # The chain rule, with the derivatives of w and q in log(shape).
        dw = w / 2 - root
        dq = -0.5 / root
        turn = in_ww * dw + in_wq * dq
        first = in_w * dw + in_q * dq
        mixed = root * (turn + in_w / 2)
        second = (turn + in_wq * dq) * dw + in_qq * dq**2 + (in_w * (dw - root) - in_q * dq) / 2
        return ShapeDerivatives.of_one(first, mixed, second)

    def ppf(self, p: Array) -> Array:
        law, origin, root = self._standard()
        return (law.ppf(p) - origin) / root

    def isf(self, q: Array) -> Array:
        law, origin, root = self._standard()
        return (law.isf(q) - origin) / root

    def log_mgf(self, s: Array) -> Array:
        law, origin, root = self._standard()
        return law.log_mgf(s / root) - s * origin / root


class _Rest(NamedTuple):
    """The values that a shortcut leaves, with the law at their own shapes."""

    places: Array
    law: Law
    z: Array


class LogGamma(_AnyLogGamma):
    """The log of u, where f(u) is proportional to u**(shape - 1) exp(-u)."""

    # For modest shapes and all but the far upper tail, these shortcuts are several times faster.

    @quiet
    def logpdf(self, z: Array) -> Array:
        shape = np.asarray(self.shape)
        value = np.asarray(shape * z - np.exp(z) - special.gammaln(shape))
        rest = self._rest((shape <= LARGEST_SHAPE) & (z < np.inf), z)
        if rest is not None:
            value[rest.places] = rest.law.logpdf(rest.z)
        return value

    @quiet
    def logcdf(self, z: Array) -> Array:
        series = GammaSeries(z, np.asarray(self.shape))
        value = np.asarray(series.log_tail())
        rest = self._rest(series.holds, z)
        if rest is not None:
            value[rest.places] = rest.law.logcdf(rest.z)
        return value

    @quiet
    def logsf(self, z: Array) -> Array:
        series = GammaSeries(z, np.asarray(self.shape))
        value = np.asarray(np.log1p(-np.exp(series.log_tail())))
        rest = self._rest(series.holds, z)
        if rest is not None:
            value[rest.places] = rest.law.logsf(rest.z)
        return value

    @quiet
    def logsf_derivatives(self, z: Array, logsf: Array) -> Pair:
        if np.any(logsf < 100 * _FAR):
            return super().logsf_derivatives(z, logsf)
        return Law.logsf_derivatives(self, z, logsf)

    @quiet
    def shape_derivatives(
        self, z: Array, tail: int, value: Array, slope: Array
    ) -> ShapeDerivatives:
        if tail == 0:
            return super().shape_derivatives(z, tail, value, slope)
        k = np.asarray(self.shape)
        series = GammaSeries(z, k)
        in_k, in_kk = series.log_tail_derivatives()
        if tail < 0:
            # The upper tail loses what the lower one gains.
            odds = np.expm1(-value)
            in_k, in_kk = -odds * in_k, -odds * (in_kk + (1 + odds) * in_k**2)
        # The slope in z is the density over the tail, so its log has the difference of theirs.
        mixed = k * slope * (z - special.digamma(k) - in_k)
        found = ShapeDerivatives.of_one(k * in_k, mixed, k * in_k + k**2 * in_kk)
        rest = self._rest(series.holds, z)
        if rest is not None:
            others = rest.law.shape_derivatives(
                rest.z, tail, value[rest.places], slope[rest.places]
            )
            for of_all, of_others in zip(found, others, strict=True):
                of_all[..., rest.places] = of_others
        return found

    @quiet
    def ppf(self, p: Array) -> Array:
        return many_quantiles(self, super().ppf, p, upper=False)

    @quiet
    def isf(self, q: Array) -> Array:
        return many_quantiles(self, super().isf, q, upper=True)

    def _rest(self, is_done: Array, z: Array) -> _Rest | None:
        if is_done.all():
            return None
        places = ~is_done
        z, shape = np.broadcast_arrays(z, self.shape)
        law = _AnyLogGamma().with_shapes(shape[places])
        law.step = self.step
        return _Rest(places, law, z[places])

    def embed(self, law: Law, held: Held) -> Held | None:
        weibull = SmallestExtremeValue().embed(law, held)
        if weibull is not None:
            return [*weibull, 0.0]
        return super().embed(law, held)

"""Laws as scipy distributions."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.stats._distn_infrastructure import _ShapeInfo
from scipy.stats.distributions import rv_frozen

from . import laws
from ._numeric import Array, Values, quiet
from .laws._base import rate_at_time


class _Standard(NamedTuple):
    """A law at given shapes, and the sigma that stretches it on log time."""

    law: laws.Law
    sigma: Values


class _Summary(NamedTuple):
    """What scipy's `stats` gives."""

    mean: Values
    variance: Values
    skew: Values
    excess_kurtosis: Values


class LawDistribution(stats.rv_continuous):
    """A law as a scipy distribution: of z itself, or of exp(sigma z) on log time.

    Its shapes are the law's own, on log time after sigma or c = 1 / sigma if that varies.
    A lifetime's moment that does not exist is infinite, as is its ratio to a finite
    variance; a ratio to an infinite variance is NaN.
    """

    def __init__(self, law: laws.Law, log_time: bool = False, **options: Any) -> None:
        self._law = law
        self._log_time = log_time
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        # Freezing builds a new instance from these.
        own = {"law": self._law, "log_time": self._log_time}
        return {**super()._updated_ctor_param(), **own}

    def _construct_argparser(self, meths_to_inspect: Any, **options: Any) -> None:
        # The methods below take *shapes, from which scipy cannot read a signature.
        super()._construct_argparser([], **options)

    @property
    def _shape_names(self) -> list[str]:
        return self.shapes.split(", ") if self.shapes else []

    def _shape_info(self) -> list[_ShapeInfo]:
        bounds = {shape.name: (shape.lower, shape.upper) for shape in self._law.shapes}
        return [
            _ShapeInfo(name, False, bounds.get(name, (0, np.inf)), (False, False))
            for name in self._shape_names
        ]

    @quiet
    def _argcheck(self, *shapes: Array) -> Array:
        law, sigma = self._at(*shapes)
        allowed = np.isfinite(sigma) & np.greater(sigma, 0)
        for shape, value in zip(law.shapes, law.shape_values(), strict=True):
            allowed = allowed & np.isfinite(shape.linked(value))
        return allowed

    def _at(self, *shapes: Array, **named: Array) -> _Standard:
        """The law and sigma at these shapes, which scipy passes by place or by name."""
        named.update(zip(self._shape_names, shapes, strict=False))
        law = self._law.with_shapes(*(named.pop(shape.name) for shape in self._law.shapes))
        if not named:
            return _Standard(law, 1.0)
        name, spread = named.popitem()
        return _Standard(law, 1 / spread if name == "c" else spread)

    @quiet
    def _get_support(self, *shapes: Array, **named: Array) -> tuple[Values, Values]:
        law, sigma = self._at(*shapes, **named)
        start = 0.0 if self._log_time else -np.inf
        return start, self._from_z(law.upper_limit, sigma)

    def _to_z(self, x: Array, sigma: Values) -> Array:
        return np.log(x) / sigma if self._log_time else x

    def _from_z(self, z: Values, sigma: Values) -> Values:
        return np.exp(sigma * z) if self._log_time else z

    @quiet
    def _logpdf(self, x: Array, *shapes: Array, **named: Array) -> Array:
        law, sigma = self._at(*shapes, **named)
        z = self._to_z(x, sigma)
        value = rate_at_time(law, law.logpdf, z, sigma) if self._log_time else law.logpdf(z)
        return np.where(np.isinf(x), -np.inf, value - np.log(sigma))

    @quiet
    def _logcdf(self, x: Array, *shapes: Array, **named: Array) -> Array:
        law, sigma = self._at(*shapes, **named)
        return law.logcdf(self._to_z(x, sigma))

    @quiet
    def _logsf(self, x: Array, *shapes: Array, **named: Array) -> Array:
        law, sigma = self._at(*shapes, **named)
        return law.logsf(self._to_z(x, sigma))

    def _pdf(self, x: Array, *shapes: Array, **named: Array) -> Array:
        return np.exp(self._logpdf(x, *shapes, **named))

    def _cdf(self, x: Array, *shapes: Array, **named: Array) -> Array:
        return np.exp(self._logcdf(x, *shapes, **named))

    def _sf(self, x: Array, *shapes: Array, **named: Array) -> Array:
        return np.exp(self._logsf(x, *shapes, **named))

    @quiet
    def _ppf(self, p: Array, *shapes: Array, **named: Array) -> Values:
        law, sigma = self._at(*shapes, **named)
        return self._from_z(law.ppf(p), sigma)

    @quiet
    def _isf(self, q: Array, *shapes: Array, **named: Array) -> Values:
        law, sigma = self._at(*shapes, **named)
        return self._from_z(law.isf(q), sigma)

    @quiet
    def _munp(self, order: int, *shapes: Array, **named: Array) -> Values:
        law, sigma = self._at(*shapes, **named)
        if self._log_time:
            return np.exp(law.log_mgf(np.asarray(order * sigma)))
        return law.moment(int(order))

    @quiet
    def _stats(self, *shapes: Array, moments: str = "mvsk", **named: Array) -> _Summary:
        law, sigma = self._at(*shapes, **named)
        if self._log_time:
            return _summary_of_time(law, np.asarray(sigma))
        return _summary_of_z(law)

    @quiet
    def moment(self, order: int, *args: Any, **kwds: Any) -> Values:
        # scipy builds low orders from the skew and kurtosis, and so makes NaN of infinity.
        value = super().moment(order, *args, **kwds)
        given, _, _ = self._parse_args(*args, **kwds)
        shapes = [np.asarray(shape, dtype=float) for shape in given]
        infinite = self._argcheck(*shapes) & (self._munp(order, *shapes) == np.inf)
        return np.where(infinite, np.inf, value)[()]


def _summary_of_z(law: laws.Law) -> _Summary:
    mean, variance = law.moments()
    skew = law.moment(3, mean) / variance**1.5
    kurtosis = law.moment(4, mean) / variance**2
    return _Summary(mean, variance, skew, kurtosis - 3)


def _summary_of_time(law: laws.Law, sigma: Array) -> _Summary:
    log_mean = law.log_mgf(sigma)

    def excess(order: int) -> Array:
        """By how much this moment of time / mean exceeds 1; it keeps a narrow law's digits."""
        value = np.expm1(law.log_mgf(order * sigma) - order * log_mean)
        return np.where(log_mean < np.inf, value, np.inf)

    second, third, fourth = excess(2), excess(3), excess(4)
    central_third = third - 3 * second
    central_fourth = np.where(fourth < np.inf, fourth - 4 * third + 6 * second, np.inf)
    return _Summary(
        mean=np.exp(log_mean),
        variance=np.exp(2 * log_mean) * second,
        skew=central_third / second**1.5,
        excess_kurtosis=central_fourth / second**2 - 3,
    )


def shifted(frozen: rv_frozen, amount: Values) -> rv_frozen:
    """The same distribution, moved up by `amount`."""
    shapes, loc, scale = frozen.dist._parse_args(*frozen.args, **frozen.kwds)
    return frozen.dist(*shapes, loc=loc + amount, scale=scale)


class _ScipyLaw(LawDistribution):
    """A law that scipy has under another name; ours adds the far tails."""

    _known: rv_frozen

    def _stats(self, *shapes: Array, moments: str = "mvsk", **named: Array) -> _Summary:
        return _Summary(*self._known.stats("mvsk"))

    def _entropy(self) -> Array:
        return self._known.entropy()


class _DoubleRayleigh(_ScipyLaw):
    """The double Rayleigh distribution, f(z) = abs(z) exp(-z**2 / 2) / 2."""

    _known = stats.dweibull(2, scale=np.sqrt(2))


class _HalfTriangular(_ScipyLaw):
    """The half-triangular distribution, f(z) = 2 (1 - z) on (0, 1)."""

    _known = stats.triang(0)


# scipy's own forms of these give NaN at the edges, or moments that do not exist.
class _Weibull(LawDistribution, type(stats.weibull_min)):  # type: ignore[misc]
    """scipy's ``weibull_min``."""


class _InverseWeibull(LawDistribution, type(stats.invweibull)):  # type: ignore[misc]
    """scipy's ``invweibull``."""


class _LogLogistic(LawDistribution, type(stats.fisk)):  # type: ignore[misc]
    """scipy's ``fisk``."""


class _ExtremeValue(LawDistribution, type(stats.gumbel_l)):  # type: ignore[misc]
    """scipy's ``gumbel_l``."""


class _LargestExtremeValue(LawDistribution, type(stats.gumbel_r)):  # type: ignore[misc]
    """scipy's ``gumbel_r``."""


_ON_TIME: dict[str, Any] = {"log_time": True, "a": 0.0, "shapes": "c"}
weibull_min = _Weibull(laws.SmallestExtremeValue(), name="weibull_min", **_ON_TIME)
invweibull = _InverseWeibull(laws.LargestExtremeValue(), name="invweibull", **_ON_TIME)
fisk = _LogLogistic(laws.Logistic(), name="fisk", **_ON_TIME)
gumbel_l = _ExtremeValue(laws.SmallestExtremeValue(), name="gumbel_l")
gumbel_r = _LargestExtremeValue(laws.LargestExtremeValue(), name="gumbel_r")

gamma = LawDistribution(laws.LogGamma(), log_time=True, a=0.0, name="gamma", shapes="shape")
gompertz = LawDistribution(laws.LogGompertz(), True, a=0.0, name="gompertz", shapes="shape")
generalized_gamma = LawDistribution(
    laws.LogGeneralizedGamma(), True, a=0.0, name="generalized_gamma", shapes="sigma, q"
)

double_rayleigh = _DoubleRayleigh(laws.DoubleRayleigh(), name="double_rayleigh")
skew_double_rayleigh = LawDistribution(
    laws.SkewDoubleRayleigh(), name="skew_double_rayleigh", shapes="skew"
)
half_triangular = _HalfTriangular(
    laws.LogHalfTriangular(), log_time=True, a=0.0, b=1.0, name="half_triangular"
)

"""Laws as scipy distributions."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.stats._distn_infrastructure import _ShapeInfo

from . import laws
from ._numeric import Array, quiet
from .laws._base import rate_at_time


class LawDistribution(stats.rv_continuous):
    """A law as a scipy distribution: of z itself, or of exp(sigma z) on log time.

    Its shapes are the law's own, on log time after sigma or c = 1 / sigma if that varies.
    A lifetime's moment that does not exist is infinite, as is its ratio to a finite
    variance; a ratio to an infinite variance is NaN.
    """

    def __init__(self, law: laws.Law, log_time: bool = False, **options: Any) -> None:
        self._law, self._log_time = law, log_time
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

    def _shape_info(self) -> list[Any]:
        bounds = {shape.name: (shape.lower, shape.upper) for shape in self._law.shapes}
        return [
            _ShapeInfo(name, False, bounds.get(name, (0, np.inf)), (False, False))
            for name in self._shape_names
        ]

    @quiet
    def _argcheck(self, *shapes: Array) -> Any:
        law, sigma = self._at(*shapes)
        linked = (s.linked(x) for s, x in zip(law.shapes, law.shape_values(), strict=True))
        return np.isfinite(sum(linked) + sigma) & (sigma > 0)

    def _at(self, *shapes: Array, **named: Array) -> tuple[laws.Law, Any]:
        """The law and sigma at these shapes, which scipy passes by place or by name."""
        named.update(zip(self._shape_names, shapes, strict=False))
        law = self._law.with_shapes(*(named.pop(shape.name) for shape in self._law.shapes))
        return law, 1 / named["c"] if "c" in named else next(iter(named.values()), 1.0)

    @quiet
    def _get_support(self, *shapes: Array, **named: Array) -> tuple[Any, Any]:
        law, sigma = self._at(*shapes, **named)
        return (0.0 if self._log_time else -np.inf), self._from_z(law.upper_limit, sigma)

    def _to_z(self, x: Array, sigma: Any) -> Array:
        return np.log(x) / sigma if self._log_time else x

    def _from_z(self, z: Any, sigma: Any) -> Any:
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
    def _ppf(self, p: Array, *shapes: Array, **named: Array) -> Array:
        law, sigma = self._at(*shapes, **named)
        return self._from_z(law.ppf(p), sigma)

    @quiet
    def _isf(self, q: Array, *shapes: Array, **named: Array) -> Array:
        law, sigma = self._at(*shapes, **named)
        return self._from_z(law.isf(q), sigma)

    @quiet
    def _munp(self, order: int, *shapes: Array, **named: Array) -> Any:
        law, sigma = self._at(*shapes, **named)
        return np.exp(law.log_mgf(order * sigma)) if self._log_time else law.moment(int(order))

    @quiet
    def _stats(self, *shapes: Array, moments: str = "mvsk", **named: Array) -> tuple[Any, ...]:
        law, sigma = self._at(*shapes, **named)
        if not self._log_time:
            mean, variance = law.moments()
            third, fourth = (law.moment(order, mean) for order in (3, 4))
            return mean, variance, third / variance**1.5, fourth / variance**2 - 3
        log_mean = law.log_mgf(sigma)
        # By how much each moment of time / mean exceeds 1.
        second, third, fourth = (
            np.where(log_mean < np.inf, np.expm1(law.log_mgf(k * sigma) - k * log_mean), np.inf)
            for k in (2, 3, 4)
        )
        fourth = np.where(fourth < np.inf, fourth - 4 * third + 6 * second, np.inf)
        skew, kurtosis = (third - 3 * second) / second**1.5, fourth / second**2 - 3
        return np.exp(log_mean), np.exp(2 * log_mean) * second, skew, kurtosis

    @quiet
    def moment(self, order: int, *args: Any, **kwds: Any) -> Any:
        # scipy builds low orders from the skew and kurtosis, and so makes NaN of infinity.
        value, shapes = super().moment(order, *args, **kwds), self._parse_args(*args, **kwds)[0]
        shapes = [np.asarray(shape, dtype=float) for shape in shapes]
        infinite = self._argcheck(*shapes) & (self._munp(order, *shapes) == np.inf)
        return np.where(infinite, np.inf, value)[()]


def shifted(frozen: Any, amount: Any) -> Any:
    shapes, loc, scale = frozen.dist._parse_args(*frozen.args, **frozen.kwds)
    return frozen.dist(*shapes, loc=loc + amount, scale=scale)


class _ScipyLaw(LawDistribution):
    """A law that scipy has under another name; ours adds the far tails."""

    _known: Any

    def _stats(self, *shapes: Array, moments: str = "mvsk", **named: Array) -> tuple[Any, ...]:
        return tuple(self._known.stats("mvsk"))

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

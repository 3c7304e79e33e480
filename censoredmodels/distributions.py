"""The papers' laws as scipy distributions, each with ``loc`` and ``scale``.

``double_rayleigh``
    f(z) = abs(z) exp(-z**2 / 2) / 2, which is ``dweibull(2, scale=sqrt(2))``.
``skew_double_rayleigh(skew)``
    f(z) = 2 g(z) G(skew z), where g and G belong to ``double_rayleigh``.
``half_triangular``
    f(z) = 2 (1 - z) on (0, 1), which is ``triang(0)``.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from . import laws
from ._numeric import Array, quiet

__all__ = ["double_rayleigh", "half_triangular", "skew_double_rayleigh"]


class _LawDistribution(stats.rv_continuous):
    """A law as a scipy distribution: of z itself, or of exp(sigma z) on log time.

    The optional shape argument is sigma on log time, else the law's own shape.
    """

    def __init__(self, law: laws.Law, log_time: bool = False, **options: Any) -> None:
        self._law, self._log_time = law, log_time
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        # Freezing builds a new instance from these.
        own = {"law": self._law, "log_time": self._log_time}
        return {**super()._updated_ctor_param(), **own}

    def _construct_argparser(self, meths_to_inspect: Any, **options: Any) -> None:
        # The methods below take *shape, from which scipy cannot read a signature.
        super()._construct_argparser([], **options)

    def _argcheck(self, *shape: Array) -> Any:
        return np.isfinite(shape[0]) if shape else True

    def _at(self, shape: tuple[Array, ...]) -> tuple[laws.Law, Any]:
        if self._log_time or not shape:
            return self._law, shape[0] if shape else 1.0
        return self._law._with_shape(shape[0]), 1.0

    def _standardise(self, x: Array, sigma: Any) -> Array:
        return np.log(x) / sigma if self._log_time else x

    @quiet
    def _logpdf(self, x: Array, *shape: Array) -> Array:
        law, sigma = self._at(shape)
        value = law.logpdf(self._standardise(x, sigma))
        return value - np.log(sigma * x) if self._log_time else value

    @quiet
    def _logcdf(self, x: Array, *shape: Array) -> Array:
        law, sigma = self._at(shape)
        return law.logcdf(self._standardise(x, sigma))

    @quiet
    def _logsf(self, x: Array, *shape: Array) -> Array:
        law, sigma = self._at(shape)
        return law.logsf(self._standardise(x, sigma))

    def _pdf(self, x: Array, *shape: Array) -> Array:
        return np.exp(self._logpdf(x, *shape))

    def _cdf(self, x: Array, *shape: Array) -> Array:
        return np.exp(self._logcdf(x, *shape))

    def _sf(self, x: Array, *shape: Array) -> Array:
        return np.exp(self._logsf(x, *shape))

    @quiet
    def _ppf(self, p: Array, *shape: Array) -> Array:
        law, sigma = self._at(shape)
        return np.exp(sigma * law.ppf(p)) if self._log_time else law.ppf(p)

    @quiet
    def _isf(self, q: Array, *shape: Array) -> Array:
        law, sigma = self._at(shape)
        return np.exp(sigma * law.isf(q)) if self._log_time else law.isf(q)

    @quiet
    def _stats(self, *shape: Array) -> tuple[Any, ...]:
        law, sigma = self._at(shape)
        if not self._log_time:
            return *law.moments(), None, None
        mean, square = np.exp(law.log_mgf(sigma)), np.exp(law.log_mgf(2 * sigma))
        return mean, square - mean**2, None, None


class _ScipyLaw(_LawDistribution):
    """A law that scipy has under another name; ours adds the far tails."""

    _known: Any

    def _pdf(self, x: Array, *shape: Array) -> Array:
        return self._known.pdf(x)

    def _logpdf(self, x: Array, *shape: Array) -> Array:
        return quiet(self._known.logpdf)(x)

    def _stats(self, *shape: Array) -> tuple[Any, ...]:
        return tuple(self._known.stats("mvsk"))

    def _entropy(self) -> Array:
        return self._known.entropy()


class _DoubleRayleigh(_ScipyLaw):
    """The double Rayleigh distribution, f(z) = abs(z) exp(-z**2 / 2) / 2."""

    _known = stats.dweibull(2, scale=np.sqrt(2))


class _HalfTriangular(_ScipyLaw):
    """The half-triangular distribution, f(z) = 2 (1 - z) on (0, 1)."""

    _known = stats.triang(0)


double_rayleigh = _DoubleRayleigh(laws.DoubleRayleigh(), name="double_rayleigh")
skew_double_rayleigh = _LawDistribution(
    laws.SkewDoubleRayleigh(), name="skew_double_rayleigh", shapes="skew"
)
half_triangular = _HalfTriangular(
    laws.LogHalfTriangular(), log_time=True, a=0.0, b=1.0, name="half_triangular"
)

"""Any life as a scipy distribution."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from .._numeric import Array, Values, quiet
from .life import Life, Support
from .means import moment_about

_LAST_TIME = 1e300


class LifeDistribution(stats.rv_continuous):
    """Its shapes are the predictors, from which `build` makes the life."""

    def __init__(self, build: Callable[[Sequence[Values]], Life], **options: Any) -> None:
        self._build = build
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        # Freezing builds a new instance from these.
        return {**super()._updated_ctor_param(), "build": self._build}

    def _construct_argparser(self, meths_to_inspect: Any, **options: Any) -> None:
        # The methods below take *predictors, from which scipy cannot read a signature.
        super()._construct_argparser([], **options)

    def _argcheck(self, *predictors: Array) -> Array:
        return np.isfinite(sum(predictors))

    @quiet
    def _get_support(self, *predictors: Array) -> Support:
        return self._build(predictors).support

    @quiet
    def _logpdf(self, time: Array, *predictors: Array) -> Array:
        return np.where(np.isinf(time), -np.inf, self._build(predictors).logpdf(time))

    @quiet
    def _logcdf(self, time: Array, *predictors: Array) -> Array:
        return self._build(predictors).logcdf(time)

    @quiet
    def _logsf(self, time: Array, *predictors: Array) -> Array:
        return self._build(predictors).logsf(time)

    def _pdf(self, time: Array, *predictors: Array) -> Array:
        return np.exp(self._logpdf(time, *predictors))

    def _cdf(self, time: Array, *predictors: Array) -> Array:
        return np.exp(self._logcdf(time, *predictors))

    def _sf(self, time: Array, *predictors: Array) -> Array:
        return np.exp(self._logsf(time, *predictors))

    @quiet
    def _ppf(self, p: Array, *predictors: Array) -> Array:
        return self._build(predictors).quantile(p)

    @quiet
    def _isf(self, q: Array, *predictors: Array) -> Array:
        return self._build(predictors).time_at(-np.log(q))

    @quiet
    def _stats(
        self, *predictors: Array, moments: str = "mv"
    ) -> tuple[Array, Array | None, None, None]:
        # scipy finds those that are None from `_munp`.
        life = self._build(predictors)
        mean = life.mean()
        if "v" not in moments:
            return mean, None, None, None
        # About the mean, a narrow law keeps its digits.
        variance = np.where(np.isinf(mean), np.inf, moment_about(life, 2, mean))
        return mean, variance, None, None

    @quiet
    def _munp(self, order: int, *predictors: Array) -> Array:
        # Unlike scipy's quadrature, ours is free of units and knows where a life bends.
        return moment_about(self._build(predictors), order)

    def sf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        """At infinity it is the share that never fails, where scipy would take it to be 0."""
        return super().sf(np.minimum(x, _LAST_TIME), *args, **kwds)

    def cdf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return super().cdf(np.minimum(x, _LAST_TIME), *args, **kwds)

    def logsf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return super().logsf(np.minimum(x, _LAST_TIME), *args, **kwds)

    def logcdf(self, x: Any, *args: Any, **kwds: Any) -> Any:
        return super().logcdf(np.minimum(x, _LAST_TIME), *args, **kwds)

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        args: tuple[Values, ...] = (),
        loc: float = 0,
        scale: float = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **kwds: Any,
    ) -> Any:
        """Lives that never end count at infinity, where scipy's integral would leave them out."""
        never_ends = self.sf(np.inf, *args) if ub in (None, np.inf) else 0.0
        if not np.any(never_ends):
            return super().expect(func, args, loc, scale, lb, ub, conditional, **kwds)
        of_failures = super().expect(func, args, loc, scale, lb, ub, **kwds)
        total = of_failures + never_ends * (np.inf if func is None else func(np.inf))
        if conditional and lb is not None:
            total = total / self.sf(lb, *args, loc=loc, scale=scale)
        return np.asarray(total).reshape(np.shape(of_failures))[()]

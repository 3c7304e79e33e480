"""Any life as a scipy distribution."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from .._numeric import Array, Values, quiet
from .life import Life, Support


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
        return self._build(predictors).logpdf(time)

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
    def _stats(self, *predictors: Array) -> tuple[Array, None, None, None]:
        # scipy integrates for the moments that are None.
        return self._build(predictors).mean(), None, None, None

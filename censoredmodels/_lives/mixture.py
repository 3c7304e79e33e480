"""A life that is one of several, each with a known chance."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._numeric import LOG_2, Array, Values, log1mexp
from .law_on_scale import LawOnScale
from .life import Life, Support


@dataclass(eq=False)
class Mixture(Life):
    """The lives of a row of units, which is the shape that times must have too."""

    #: Some of the lives at a time, as (lives, units), and a column of the logs of their chances.
    parts: list[tuple[Life, Array]]
    #: One of them, whose support all share.
    typical: Life

    @property
    def core(self) -> LawOnScale:
        return self.typical.core

    @property
    def support(self) -> Support:
        return self.typical.support

    def _log_mean(self, log_of: Callable[[Life], Array]) -> Array:
        sums = [special.logsumexp(log_of(life) + logs, axis=0) for life, logs in self.parts]
        return np.logaddexp.reduce(sums)

    def logpdf(self, time: Values) -> Array:
        return self._log_mean(lambda life: life.logpdf(time))

    def logcdf(self, time: Values) -> Array:
        return self._log_mean(lambda life: life.logcdf(time))

    def logsf(self, time: Values) -> Array:
        # The smaller tail has the digits.
        logcdf = self.logcdf(time)
        logsf = self._log_mean(lambda life: life.logsf(time))
        return np.where(logcdf < -LOG_2, log1mexp(logcdf), logsf)

"""The survival and hazard of a unit drawn at random from some that differ in their covariates."""

from dataclasses import replace

import numpy as np
from scipy import special

from .._effects.columns import distinct_units
from .._intervals.quantities import Quantity, of_parameters
from .._lives.life import Life
from .._numeric import Array
from .._predictions.units import Setting
from .._records.fit import FitRecord

# The most values, over times, parameters and units, that are worked on at once.
_BATCH = 2**18


class Average:
    """`which` is "sf", linked by the log odds of failure, or "hazard", linked by its log."""

    def __init__(self, setting: Setting, weight: Array) -> None:
        self._setting, self._shares = distinct_units(setting, weight)

    def curve(self, which: str, at: Array) -> Array:
        return _unlinked(which, self._linked(which, self._setting.params[None], at)[0])

    def quantity(self, fit: FitRecord, which: str, at: Array) -> Quantity:
        def link(params: Array, places: Array) -> Array:
            return self._linked(which, params, at[places])

        return replace(
            of_parameters(link, len(at), fit.likelihood, fit.params),
            back=lambda value, _: _unlinked(which, value),
            certain=np.isinf(self._linked(which, fit.params[None], at)[0]),
        )

    def _linked(self, which: str, params: Array, at: Array) -> Array:
        """The linked values, as (rows of `params`, times)."""
        life = self._setting.life(params)
        linked = self._log_odds if which == "sf" else self._log_hazard
        size = len(at) * len(params) * len(self._shares)
        batches = np.array_split(at, min(len(at), 1 + size // _BATCH))
        return np.vstack([linked(life, times[:, None, None]) for times in batches]).T

    def _log_odds(self, life: Life, time: Array) -> Array:
        logsf = life.logsf(time)
        return np.log(-np.expm1(logsf) @ self._shares) - self._log_mean(logsf)

    def _log_hazard(self, life: Life, time: Array) -> Array:
        return self._log_mean(life.logpdf(time)) - self._log_mean(life.logsf(time))

    def _log_mean(self, logs: Array) -> Array:
        return special.logsumexp(logs, axis=-1, b=self._shares)


def _unlinked(which: str, value: Array) -> Array:
    return special.expit(-value) if which == "sf" else np.exp(value)

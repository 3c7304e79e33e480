"""Members of a family: its distributions at given values of the predictors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numeric import Array, Pair, log1mexp
from ..laws import Law


@dataclass
class Member:
    """Everything here broadcasts, so it may stand for many rows or samples at once."""

    law: Law
    log_time: bool
    location: Any
    sigma: Any
    threshold: Any = 0.0

    def standardised(self, time: Any) -> Array:
        """z at a time; -inf up to the threshold of a life."""
        y = np.log(np.maximum(time - self.threshold, 0.0)) if self.log_time else time
        return (y - self.location) / self.sigma

    def time(self, z: Array) -> Array:
        y = self.location + self.sigma * z
        return self.threshold + np.exp(y) if self.log_time else y

    def quantile(self, p: Array) -> Array:
        return self.time(self.law.ppf(p))

    def log_tails(self, time: Array) -> Pair:
        z = self.standardised(time)
        return self.law.logcdf(z), self.law.logsf(z)

    def hazard(self, time: Any, entry: Any = None, cutoff: Any = None) -> Array:
        """The cumulative hazard of a life that is known to end between `entry` and `cutoff`."""
        z = self.standardised(time)
        hazard = np.where(np.isinf(z), z.clip(0), -self.law.logsf(z))
        start = 0.0 if entry is None else self.hazard(entry)
        if cutoff is not None:
            end = self.hazard(cutoff)
            rest = log1mexp(np.minimum(hazard - end, 0.0)) - log1mexp(start - end)
            hazard = np.where(time >= cutoff, np.inf, hazard - rest)
        return np.maximum(hazard - start, 0.0)

    def life(self, hazard: Array, entry: Any = None, cutoff: Any = None) -> Array:
        """The inverse of `hazard`."""
        start = 0.0 if entry is None else self.hazard(entry)
        if cutoff is not None:
            within = -np.expm1(start - self.hazard(cutoff))
            hazard = np.where(within < 1, -np.log1p(within * np.expm1(-hazard)), hazard)
        hazard, law = hazard + start, self.law
        return self.time(
            np.where(hazard < 0.5, law.ppf(-np.expm1(-hazard)), law.isf(np.exp(-hazard)))
        )

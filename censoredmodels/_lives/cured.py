"""A life of which a share never ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .._numeric import LOG_2, Array, Values, log1mexp
from .life import InfiniteTails, Life, Support
from .vanishing import ABSENT, VanishingShape
from .wrappers import Wrapper

CURE = VanishingShape(
    "cure",
    lower=0.0,
    upper=1.0,
    starts=(0.1, 0.5, 0.9),
    meaning="share that never fails",
    doubt="The follow-up is too short, or the units too few, to tell a plateau from a long tail",
)


@dataclass(eq=False)
class Cured(Wrapper):
    """S = c + (1 - c) S0, where c is the cured share and S0 the survival of the `inner` life."""

    shapes = (CURE,)
    #: The logit of the share, which keeps the digits of both it and the rest.
    log_odds: Values

    @classmethod
    def at(cls, inner: Life, linked: Sequence[Values]) -> Cured:
        (log_odds,) = linked
        return cls(inner, np.where(log_odds < ABSENT, -np.inf, log_odds))

    @cached_property
    def _log_can_fail(self) -> Array:
        return special.log_expit(-self.log_odds)

    @property
    def support(self) -> Support:
        start, end = self.inner.support
        return Support(start, np.where(self.log_odds > -np.inf, np.inf, end))

    @property
    def of_failures(self) -> Life:
        return self.inner.of_failures

    def logpdf(self, time: Values) -> Array:
        return self._log_can_fail + self.inner.logpdf(time)

    def logcdf(self, time: Values) -> Array:
        return self._log_can_fail + self.inner.logcdf(time)

    def logsf(self, time: Values) -> Array:
        inner_logsf = self.inner.logsf(time)
        failed = -np.exp(self._log_can_fail) * np.expm1(inner_logsf)
        late = self._log_can_fail + np.logaddexp(self.log_odds, inner_logsf)
        return np.where(failed < 0.5, np.log1p(-failed), late)

    def _log_odds_given(self, age: Values) -> Array:
        """The logit of the cured share among the units that have reached an age."""
        return np.where(self.log_odds == -np.inf, -np.inf, self.log_odds - self.inner.logsf(age))

    def log_hazard(self, time: Values) -> Array:
        log_can_fail = special.log_expit(-self._log_odds_given(time))
        log_hazard = log_can_fail + self.inner.log_hazard(time)
        return np.where(log_can_fail == -np.inf, -np.inf, log_hazard)

    def log_hazard_between(self, age: Values, time: Values) -> Array:
        log_odds = self._log_odds_given(age)
        log_can_fail = special.log_expit(-log_odds)
        inner_log_hazard = self.inner.log_hazard_between(age, time)
        inner_hazard = np.exp(inner_log_hazard)
        # Below exp(-40), a hazard and the chance to fail are the same, and may underflow.
        inner_log_failed = np.where(
            inner_log_hazard < -40, inner_log_hazard, log1mexp(-inner_hazard)
        )
        log_failed = log_can_fail + inner_log_failed
        early = np.where(log_failed < -40, log_failed, np.log(-log1mexp(log_failed)))
        late = np.log(-log_can_fail - np.logaddexp(log_odds, -inner_hazard))
        log_hazard = np.where(log_failed < -LOG_2, early, late)
        return np.where(log_can_fail == -np.inf, -np.inf, log_hazard)

    def time_at(self, hazard: Values, origin: Values = 0.0) -> Array:
        inner_hazard = _inner_hazard(self.log_odds, hazard)
        time = self.inner.time_at(inner_hazard, origin)
        return np.where((inner_hazard == np.inf) & (self.log_odds > -np.inf), np.inf, time)

    def time_given(self, age: Values, hazard: Values, origin: Values = 0.0) -> Array:
        log_odds = self._log_odds_given(age)
        inner_hazard = _inner_hazard(log_odds, hazard)
        time = self.inner.time_given(age, inner_hazard, origin)
        return np.where((inner_hazard == np.inf) & (log_odds > -np.inf), np.inf, time)

    def mean(self, origin: Values = 0.0) -> Array:
        inner_mean = self.inner.mean(origin)
        return inner_mean + np.where(self.log_odds == -np.inf, 0.0, np.inf + self.log_odds)

    def infinite_tails(self) -> InfiniteTails:
        return self.inner.infinite_tails()


def _inner_hazard(log_odds: Values, hazard: Values) -> Array:
    """The hazard that the units which can fail have met, when all units have met `hazard`."""
    log_cured = special.log_expit(log_odds)
    log_can_fail = special.log_expit(-log_odds)
    failed = -np.expm1(-hazard) * np.exp(-log_can_fail)
    late = hazard + log_can_fail - log1mexp(np.minimum(log_cured + hazard, 0.0))
    inner_hazard = np.where(failed < 0.5, -np.log1p(-failed), late)
    return np.where((log_odds == -np.inf) | (hazard == 0), hazard, inner_hazard)

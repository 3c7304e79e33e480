"""Lives that are made from another life."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._numeric import Array, Values, log1mexp
from ..laws import Shape
from .areas import areas_between
from .law_on_scale import LawOnScale
from .life import InfiniteTails, Life, Support
from .means import Mean, mean_between


@dataclass(eq=False)
class Wrapper(Life):
    """A wrapper defines the three log functions from those of its `inner` life.

    A family may list wrappers, whose `shapes` are then estimated with its other parameters.
    Such a wrapper has one more field for each of its shapes, in their order.
    """

    shapes: ClassVar[tuple[Shape, ...]] = ()
    inner: Life

    @classmethod
    def at(cls, inner: Life, linked: Sequence[Values]) -> Wrapper:
        """The wrapper with its `shapes` at these values on their link scales."""
        pairs = zip(cls.shapes, linked, strict=True)
        return cls(inner, *(shape.value(value) for shape, value in pairs))

    @property
    def core(self) -> LawOnScale:
        return self.inner.core

    @property
    def support(self) -> Support:
        return self.inner.support


@dataclass(eq=False)
class GivenAge(Wrapper):
    """The life of a unit that has survived to an age. Times remain total ages."""

    age: Values

    @property
    def support(self) -> Support:
        start, end = self.inner.support
        return Support(np.maximum(start, self.age), end)

    @property
    def of_failures(self) -> Life:
        inner = self.inner.of_failures
        return self if inner is self.inner else GivenAge(inner, self.age)

    def logsf(self, time: Values) -> Array:
        return -np.exp(self.inner.log_hazard_between(self.age, time))

    def logcdf(self, time: Values) -> Array:
        return self.log_chance_between(self.age, time)

    def logpdf(self, time: Values) -> Array:
        logsf = self.logsf(time)
        return np.where(logsf == -np.inf, -np.inf, self.log_hazard(time) + logsf)

    def log_hazard(self, time: Values) -> Array:
        return np.where(time < self.age, -np.inf, self.inner.log_hazard(time))

    def log_hazard_between(self, age: Values, time: Values) -> Array:
        return self.inner.log_hazard_between(np.maximum(age, self.age), time)

    def time_at(self, hazard: Values, origin: Values = 0.0) -> Array:
        return self.inner.time_given(self.age, hazard, origin)

    def time_given(self, age: Values, hazard: Values, origin: Values = 0.0) -> Array:
        return self.inner.time_given(np.maximum(age, self.age), hazard, origin)

    def quadrature_cuts(self) -> tuple[float, ...]:
        return self.inner.quadrature_cuts()

    def infinite_tails(self) -> InfiniteTails:
        lower, upper = self.inner.infinite_tails()
        return InfiniteTails(lower & (self.age == -np.inf), upper)


@dataclass(eq=False)
class EndsBy(Wrapper):
    """A life that is known to end by a cut-off, as under right truncation; inf for none."""

    cutoff: Values

    @property
    def support(self) -> Support:
        start, end = self.inner.support
        return Support(start, np.minimum(end, self.cutoff))

    def _hazard_at_cutoff(self) -> Array:
        return np.where(self.cutoff < np.inf, self.inner.cumulative_hazard(self.cutoff), np.inf)

    def _log_share_kept(self) -> Array:
        return np.where(self.cutoff < np.inf, self.inner.logcdf(self.cutoff), 0.0)

    def logpdf(self, time: Values) -> Array:
        logpdf = self.inner.logpdf(time) - self._log_share_kept()
        return np.where(time > self.cutoff, -np.inf, logpdf)

    def logcdf(self, time: Values) -> Array:
        return self.inner.logcdf(np.minimum(time, self.cutoff)) - self._log_share_kept()

    def logsf(self, time: Values) -> Array:
        met = self.inner.cumulative_hazard(time)
        at_cutoff = self._hazard_at_cutoff()
        log_fails_in_time = log1mexp(np.minimum(met - at_cutoff, 0.0))
        logsf = np.minimum(log_fails_in_time - met - log1mexp(-at_cutoff), 0.0)
        over = (time >= self.cutoff) | (met == np.inf)
        return np.where(over, np.where(self.cutoff < np.inf, -np.inf, -met), logsf)

    def time_at(self, hazard: Values, origin: Values = 0.0) -> Array:
        share_kept = -np.expm1(-self._hazard_at_cutoff())
        inner_hazard = -np.log1p(share_kept * np.expm1(-hazard))
        return self.inner.time_at(np.where(share_kept < 1, inner_hazard, hazard), origin)


def truncated(life: Life, entry: Values | None, cutoff: Values | None) -> Life:
    """The life of a unit that is in the data only if it ends between these two times."""
    if entry is not None:
        life = GivenAge(life, entry)
    if cutoff is not None:
        life = EndsBy(life, cutoff)
    return life


@dataclass(eq=False)
class Clipped(Wrapper):
    """What an instrument records: a value beyond a limit counts as that limit.

    The density is that of the values between the limits.
    """

    low: Values
    high: Values

    @property
    def support(self) -> Support:
        start, end = self.inner.support
        return Support(np.clip(start, self.low, self.high), np.clip(end, self.low, self.high))

    def logpdf(self, time: Values) -> Array:
        return np.where((time < self.low) | (time > self.high), -np.inf, self.inner.logpdf(time))

    def logcdf(self, time: Values) -> Array:
        below_high = np.where(time < self.low, -np.inf, self.inner.logcdf(time))
        return np.where(time >= self.high, 0.0, below_high)

    def logsf(self, time: Values) -> Array:
        below_high = np.where(time < self.low, 0.0, self.inner.logsf(time))
        return np.where(time >= self.high, -np.inf, below_high)

    def time_at(self, hazard: Values, origin: Values = 0.0) -> Array:
        return np.clip(self.inner.time_at(hazard, origin), self.low - origin, self.high - origin)

    def mean(self, origin: Values = 0.0) -> Array:
        return self.mean_with_distances(origin).from_origin

    def mean_with_distances(self, origin: Values = 0.0) -> Mean:
        areas = areas_between(self.inner, self.low, self.high)
        if areas is None:
            return self._mean_by_outcomes(origin)
        mean = Mean((self.low - origin) + areas.under, np.log(areas.under), np.log(areas.over))
        if areas.hold.all():
            return mean
        pairs = zip(mean, self._mean_by_outcomes(origin), strict=True)
        return Mean(*(np.where(areas.hold, short, general) for short, general in pairs))

    def _mean_by_outcomes(self, origin: Values) -> Mean:
        """The mean over the three outcomes: at the low limit, between, and at the high one."""
        life = self.inner
        low = self.low
        high = self.high
        log_at_low = life.logcdf(low)
        log_between = life.log_chance_between(low, high)
        log_at_high = life.logsf(high)
        between = mean_between(life, low, high, origin)
        log_width = np.log(high - low)
        return Mean(
            from_origin=_share(log_at_low, low - origin)
            + _share(log_between, between.from_origin)
            + _share(log_at_high, high - origin),
            log_above_low=np.logaddexp(
                _log_share(log_between, between.log_above_low), _log_share(log_at_high, log_width)
            ),
            log_below_high=np.logaddexp(
                _log_share(log_between, between.log_below_high), _log_share(log_at_low, log_width)
            ),
        )


def _share(log_chance: Array, value: Values) -> Array:
    """What has no chance adds nothing, even if it is infinite or undefined."""
    chance = np.exp(log_chance)
    finite_part = np.where(chance == 0, 0.0, chance * value)
    return np.where(np.isinf(value) & (log_chance > -np.inf), value, finite_part)


def _log_share(log_chance: Array, log_value: Array) -> Array:
    return np.where(log_chance == -np.inf, -np.inf, log_chance + log_value)

"""The basic life: z = (scale(time) - location) / sigma follows a standard law."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._numeric import Array, Values
from ..laws import Law
from ..laws._base import rate_at_time
from .ageing import log_above, log_added_hazard, log_below, z_at_hazard, z_given
from .life import InfiniteTails, Life, Support
from .time_scales import PLAIN_VALUE, TimeScale


@dataclass(eq=False)
class LawOnScale(Life):
    """Its shortcuts work on z, where the law has closed forms and nothing overflows."""

    law: Law
    scale: TimeScale
    location: Values
    sigma: Values
    #: A move of the location, kept apart because a large location would swallow its digits.
    shift: Values = 0.0

    @property
    def core(self) -> LawOnScale:
        return self

    def standardised(self, time: Values) -> Array:
        return (self.scale.value(time) - self.location - self.shift) / self.sigma

    def time_of(self, z: Values, origin: Values = 0.0) -> Array:
        """The inverse of `standardised`."""
        return self.scale.time_from(origin, self.location, self.shift + self.sigma * z)

    def log_time_per_z(self, time: Values) -> Array:
        """The log of the derivative of the time in z."""
        return np.log(self.sigma) - self.scale.log_slope(time)

    @property
    def support(self) -> Support:
        edge = self.law.upper_limit
        return Support(self.scale.start, self.time_of(edge) if edge < np.inf else np.inf)

    @property
    def dip(self) -> Values | None:
        return self.time_of(0.0) if self.law.vanishes_at_zero else None

    def logcdf(self, time: Values) -> Array:
        return log_below(self.law, self.standardised(time))

    def logsf(self, time: Values) -> Array:
        return log_above(self.law, self.standardised(time))

    def logpdf(self, time: Values) -> Array:
        return self._log_rate(self.law.logpdf, time)

    def log_hazard(self, time: Values) -> Array:
        return self._log_rate(self.law.log_hazard, time)

    def _log_rate(self, log_rate_of_z: Callable[[Array], Array], time: Values) -> Array:
        """A density or a hazard rate of z, as one of time."""
        z = self.standardised(time)
        log_rate = log_rate_of_z(z) - self.log_time_per_z(time)
        not_begun = z == -np.inf
        if not not_begun.any():
            return log_rate
        at_start = not_begun & (time >= self.scale.start) & self.scale.is_lifetime
        if at_start.any():
            log_rate = np.where(at_start, self._log_rate_at_start(log_rate_of_z), log_rate)
        return np.where(not_begun & ~at_start, -np.inf, log_rate)

    def _log_rate_at_start(self, log_rate_of_z: Callable[[Array], Array]) -> Array:
        """Its limit as time falls to the start: that of a power of time is 0, finite or inf."""
        if self.scale.is_logarithmic:
            z = np.full(np.shape(self.standardised(0.0)), -np.inf)
            in_units_of_scale = rate_at_time(self.law, log_rate_of_z, z, self.sigma)
            return in_units_of_scale - self.location - self.shift - np.log(self.sigma)
        near, nearer = (
            log_rate_of_z(self.standardised(time)) - self.log_time_per_z(time)
            for time in (1e-50, 1e-100)
        )
        return np.where(np.abs(nearer - near) > 1e-9, np.copysign(np.inf, nearer - near), nearer)

    def log_hazard_between(self, age: Values, time: Values) -> Array:
        z_age = self.standardised(age)
        z = self.standardised(time)
        span = np.where(z_age > -np.inf, self.scale.rise(age, time - age) / self.sigma, z - z_age)
        log_hazard = log_added_hazard(self.law, z_age, z, span)
        beyond_edge = (z >= self.law.upper_limit) & (time > age)
        return np.where(np.isnan(z), np.nan, np.where(beyond_edge, np.inf, log_hazard))

    def time_at(self, hazard: Values, origin: Values = 0.0) -> Array:
        return self.time_of(z_at_hazard(self.law, hazard), origin)

    def time_given(self, age: Values, hazard: Values, origin: Values = 0.0) -> Array:
        z_age = self.standardised(age)
        z, further = z_given(self.law, z_age, hazard)
        if (z_age == -np.inf).all():
            return self.time_of(z, origin)
        time = (age - origin) + self.scale.span(age, self.sigma * further)
        if (z_age == -np.inf).any():
            time = np.where(z_age == -np.inf, self.time_of(z, origin), time)
        # A unit that should not have reached its age fails at once.
        return np.where(z_age >= self.law.upper_limit, age - origin, time)

    def quantile(self, p: Values, origin: Values = 0.0) -> Array:
        return self.time_of(self.law.ppf(np.asarray(p)), origin)

    def mean(self, origin: Values = 0.0) -> Array:
        offset = self.scale.mean_offset(self.law, self.sigma)
        if offset is None:
            return super().mean(origin)
        return self.scale.time_from(origin, self.location, self.shift + offset)

    def quadrature_cuts(self) -> tuple[float, ...]:
        """A law on the value or its log has no sharp bend, and a spline is cut at its knots."""
        usual_scale = self.scale.is_logarithmic or not self.scale.is_lifetime
        return () if usual_scale or self.scale.knots else super().quadrature_cuts()

    def infinite_tails(self) -> InfiniteTails:
        offset = self.scale.mean_offset(self.law, self.sigma)
        last_slope = self.scale.last_log_slope()
        if last_slope is not None:
            # The tail is that of the law on log time, with this sigma.
            log_mean = self.law.log_mgf(self.sigma / last_slope)
            return InfiniteTails(lower=False, upper=log_mean == np.inf)
        if offset is None:
            return super().infinite_tails()
        # A mean that is NaN has two infinite tails.
        return InfiniteTails(lower=~(offset > -np.inf), upper=~(offset < np.inf))

    def matching(self, time: Values, other: Life, origin: Values = 0.0) -> Array:
        if isinstance(other, LawOnScale) and other.law is self.law:
            return other.time_of(self.standardised(time), origin)
        return super().matching(time, other, origin)

    def quantile_on(self, paper: LawOnScale, p: Values) -> Array:
        if paper.scale is not self.scale:
            return super().quantile_on(paper, p)
        return self._offset_on(paper, self.sigma * self.law.ppf(np.asarray(p)))

    def mean_on(self, paper: LawOnScale) -> Array:
        offset = self.scale.mean_offset(self.law, self.sigma)
        if offset is None or paper.scale is not self.scale:
            return super().mean_on(paper)
        return self._offset_on(paper, offset)

    def _offset_on(self, paper: LawOnScale, offset: Array) -> Array:
        """The point at this offset from the location, as z of a life on the same scale."""
        apart = (self.location - paper.location) + (self.shift - paper.shift)
        return (apart + offset) / paper.sigma


def standard_life(law: Law) -> LawOnScale:
    """The life of z itself."""
    return LawOnScale(law, PLAIN_VALUE, location=0.0, sigma=1.0)

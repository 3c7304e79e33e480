"""Links: the scales on which Wald intervals are symmetric, and on which profiles are traced.

A link is made for the fitted life, and then measures any life near it. Its values have no unit,
and whatever they are, the prediction that they stand for is in its range.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .. import laws
from .._likelihood.spec import Spec
from .._lives.law_on_scale import LawOnScale, standard_life
from .._lives.life import Life
from .._lives.means import Mean
from .._lives.time_scales import LOG_TIME
from .._numeric import Array, Values


class Link(ABC):
    @abstractmethod
    def natural(self, value: Array) -> Array:
        """The prediction that has this link value; a monotone function."""

    @abstractmethod
    def slope(self, value: Array) -> Array:
        """The size of the derivative of `natural`."""


class LogLink(Link):
    def natural(self, value: Array) -> Array:
        return np.exp(value)

    def slope(self, value: Array) -> Array:
        return np.exp(value)


class LogitLink(Link):
    def natural(self, value: Array) -> Array:
        return special.expit(value)

    def slope(self, value: Array) -> Array:
        return special.expit(value) * special.expit(-value)


class TimeLink(Link):
    """A link for quantiles and means."""

    @abstractmethod
    def of_quantile(self, life: Life, p: Array) -> Array: ...

    @abstractmethod
    def of_mean(self, life: Life) -> Array: ...


@dataclass
class PlainLink(TimeLink):
    """The value itself, in some unit and from some origin."""

    origin: Values
    unit: Values

    def of_quantile(self, life: Life, p: Array) -> Array:
        return life.quantile(p, self.origin) / self.unit

    def of_mean(self, life: Life) -> Array:
        return life.mean(self.origin) / self.unit

    def natural(self, value: Array) -> Array:
        return self.origin + self.unit * value

    def slope(self, value: Array) -> Array:
        return self.unit * np.ones_like(value)


@dataclass
class PaperLink(TimeLink):
    """z on the fitted probability paper: for most lifetimes, the log of the time."""

    paper: LawOnScale

    def of_quantile(self, life: Life, p: Array) -> Array:
        return life.quantile_on(self.paper, p)

    def of_mean(self, life: Life) -> Array:
        return life.mean_on(self.paper)

    def natural(self, value: Array) -> Array:
        return self.paper.time_of(value)

    def slope(self, value: Array) -> Array:
        return np.exp(self.paper.log_time_per_z(self.natural(value)))


@dataclass
class BeyondAgeLink(PaperLink):
    """The log of how far z lies beyond that of an age; z itself for a unit that is new."""

    age: Array

    @property
    def _is_new(self) -> Array:
        return self.paper.standardised(self.age) == -np.inf

    def of_quantile(self, life: Life, p: Array) -> Array:
        paper = self.paper
        rise = paper.scale.rise(self.age, life.quantile(p, origin=self.age))
        value = np.log(rise / paper.sigma)
        if self._is_new.any():
            value = np.where(self._is_new, super().of_quantile(life, p), value)
        return value

    def natural(self, value: Array) -> Array:
        paper = self.paper
        later = self.age + paper.scale.span(self.age, paper.sigma * np.exp(value))
        return np.where(self._is_new, paper.time_of(value), later)

    def slope(self, value: Array) -> Array:
        return super().slope(value) * np.where(self._is_new, 1.0, np.exp(value))


def time_link(spec: Spec, fitted: Life, age: Array | None) -> TimeLink:
    if spec.start_is_estimated:
        # The start can move past any time, so no link can keep away from it.
        return plain_link(fitted)
    if age is None:
        return PaperLink(_endless_paper(fitted))
    return BeyondAgeLink(_endless_paper(fitted), age)


def _endless_paper(fitted: Life) -> LawOnScale:
    """The fitted paper; log time stands in for a scale that may not reach every z."""
    core = fitted.core
    return replace(core, scale=LOG_TIME) if core.scale.may_level_off else core


def plain_link(fitted: Life) -> PlainLink:
    """Time from the middle of the fitted life, in units of its spread there."""
    paper = _endless_paper(fitted)
    middle = paper.time_of(0.0)
    return PlainLink(middle, np.exp(paper.log_time_per_z(middle)))


@dataclass
class BetweenLink(Link):
    """For a mean between two limits: the logit, or the log of its distance from the only one."""

    low: Array
    high: Array
    plain: PlainLink
    #: False if the mean can reach a limit, as when an estimated start moves past it.
    keeps_away: bool

    def _by_limits(self, both: Array, only_low: Array, only_high: Array, neither: Array) -> Array:
        has_low = np.isfinite(self.low) & self.keeps_away
        has_high = np.isfinite(self.high) & self.keeps_away
        return np.select(
            [has_low & has_high, has_low, has_high], [both, only_low, only_high], neither
        )

    def of_mean(self, mean: Mean) -> Array:
        """`mean` is measured from the origin of the plain link."""
        log_unit = np.log(self.plain.unit)
        value = self._by_limits(
            both=mean.log_above_low - mean.log_below_high,
            only_low=mean.log_above_low - log_unit,
            only_high=log_unit - mean.log_below_high,
            neither=mean.from_origin / self.plain.unit,
        )
        return np.where(self.low == self.high, 0 * log_unit, value)

    def natural(self, value: Array) -> Array:
        low = self.low
        high = self.high
        unit = self.plain.unit
        # Each half is measured from its own limit, to keep its digits.
        from_low = low + (high - low) * special.expit(value)
        from_high = high - (high - low) * special.expit(-value)
        return self._by_limits(
            both=np.where(value < 0, from_low, from_high),
            only_low=low + unit * np.exp(value),
            only_high=high - unit * np.exp(-value),
            neither=np.clip(self.plain.natural(value), low, high),
        )

    def slope(self, value: Array) -> Array:
        return self._by_limits(
            both=(self.high - self.low) * LogitLink().slope(value),
            only_low=self.plain.unit * np.exp(value),
            only_high=self.plain.unit * np.exp(-value),
            neither=self.plain.slope(value),
        )


class ChanceLink(ABC):
    """A link for the chance to fail by a time, which serves survival and cumulative hazard too.

    A link value stands for a time in some `reference` life, which has the same chance by then.
    """

    reference: Life

    @abstractmethod
    def of_time(self, life: Life, time: Array) -> Array:
        """The link value of the chance that this life ends by `time`."""

    def reference_time(self, value: Array) -> Array:
        return value

    def time_per_value(self) -> Values:
        """The derivative of `reference_time`."""
        return 1.0


@dataclass
class StandardLink(ChanceLink):
    """z of the life's own law, as reliability texts have it."""

    reference: Life

    def of_time(self, life: Life, time: Array) -> Array:
        return life.standardised(time)


class LogOddsLink(ChanceLink):
    reference = standard_life(laws.Logistic())

    def of_time(self, life: Life, time: Array) -> Array:
        return life.logcdf(time) - life.logsf(time)


class LogHazardLink(ChanceLink):
    """The log of the cumulative hazard."""

    reference = standard_life(laws.SmallestExtremeValue())

    def of_time(self, life: Life, time: Array) -> Array:
        return life.log_hazard_between(-np.inf, time)


@dataclass
class FittedTimeLink(ChanceLink):
    """How long after its start the fitted life has this chance; it goes on below 0.

    Other links end where an estimated start moves past the time in question.
    """

    reference: Life

    def of_time(self, life: Life, time: Array) -> Array:
        matched = life.matching(time, self.reference, origin=self.reference.support.start)
        since_start = time - life.support.start
        return np.where(since_start > 0, matched, since_start) / self.time_per_value()

    def reference_time(self, value: Array) -> Array:
        return self.reference.support.start + self.time_per_value() * value

    def time_per_value(self) -> Values:
        return self.reference.core.time_of(0.0, origin=self.reference.support.start)


def chance_link(spec: Spec, fitted: Life, age: Array | None) -> ChanceLink:
    if age is not None:
        return LogHazardLink()
    # A fitted life that levels off has no time for the chances beyond its plateau.
    if spec.start_is_estimated and not spec.may_never_end:
        return FittedTimeLink(fitted)
    if spec.is_location_scale:
        return StandardLink(standard_life(fitted.core.law))
    return LogOddsLink()

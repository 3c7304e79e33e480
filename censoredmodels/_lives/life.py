"""The interface through which every analysis sees the life of a unit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._numeric import Array, Pair, Values, find_root, log1mexp
from .ageing import z_at_hazard
from .means import mean_between

if TYPE_CHECKING:
    from .law_on_scale import LawOnScale


class Support(NamedTuple):
    """The first and the last time at which a life can end."""

    start: Values
    end: Values


class InfiniteTails(NamedTuple):
    """Where each tail is known to be so heavy that it has no mean."""

    lower: Array | bool
    upper: Array | bool


class Life(ABC):
    """The distribution of a life, or of any value, on the user's own time.

    A life defines its three log functions and its `core`. All else follows from those by a
    general way, which a life may override with a shortcut.

    Everything broadcasts, so one object may stand for many units or samples at once. A method
    that takes an `origin` gives its time less that origin, without the loss of digits that
    subtracting afterwards would bring.
    """

    @abstractmethod
    def logpdf(self, time: Values) -> Array:
        """The log of the density."""

    @abstractmethod
    def logcdf(self, time: Values) -> Array:
        """The log of the chance to fail by `time`."""

    @abstractmethod
    def logsf(self, time: Values) -> Array:
        """The log of the chance to outlive `time`."""

    @property
    @abstractmethod
    def core(self) -> LawOnScale:
        """The law on its time scale from which it is built, and so its probability paper."""

    @property
    def support(self) -> Support:
        return self.core.support

    @property
    def of_failures(self) -> Life:
        """The life without any cured share: its failures are spread over time as these are."""
        return self

    @property
    def dip(self) -> Values | None:
        """A time inside the support at which the density falls to 0, if there is one."""
        return self.core.dip

    def quadrature_cuts(self) -> tuple[float, ...]:
        """The cumulative hazards at which the integral of a mean is cut, to follow any bend."""
        return (0.02, 0.1, 0.3, 0.7, 1.5, 4.0)

    def infinite_tails(self) -> InfiniteTails:
        """The general way knows of none; `mean` then judges a tail by how fast it falls."""
        return InfiniteTails(lower=False, upper=False)

    def log_hazard(self, time: Values) -> Array:
        """The log of the hazard rate."""
        return self.logpdf(time) - self.logsf(time)

    def cumulative_hazard(self, time: Values) -> Array:
        # Subtracting from 0.0 gives a plain zero where a minus sign would give -0.0.
        return 0.0 - self.logsf(time)

    def log_hazard_between(self, age: Values, time: Values) -> Array:
        """The log of the cumulative hazard that a unit meets from `age` until `time`."""
        added = self.logsf(age) - self.logsf(time)
        return np.where(time > age, np.log(np.maximum(added, 0.0)), -np.inf)

    def time_at(self, hazard: Values, origin: Values = 0.0) -> Array:
        """The time at which the cumulative hazard reaches `hazard`; infinite if it never does."""
        core = self.core
        reached = (hazard > 0) & (hazard < self.cumulative_hazard(np.inf))
        # A target that is not reached would keep the search going for all the others.
        target = np.where(reached, np.log(hazard), np.nan)

        def excess(z: Array) -> Pair:
            time = core.time_of(z)
            met = self.cumulative_hazard(time)
            slope = np.exp(self.log_hazard(time) + core.log_time_per_z(time)) / met
            return np.log(met) - target, slope

        guess = np.nan_to_num(core.standardised(core.time_at(hazard)), posinf=0.0, neginf=0.0)
        time = core.time_of(find_root(excess, guess + 0 * target), origin)
        start, end = self.support
        at_an_end = np.where(hazard > 0, end, start) - origin
        undefined = np.isnan(hazard + self.cumulative_hazard(core.time_of(0.0)))
        return np.where(reached | undefined, time, at_an_end)

    def time_given(self, age: Values, hazard: Values, origin: Values = 0.0) -> Array:
        """The time by which a unit of this age has met so much more cumulative hazard."""
        time = self.time_at(self.cumulative_hazard(age) + hazard, origin)
        return np.maximum(time, age - origin)

    def quantile(self, p: Values, origin: Values = 0.0) -> Array:
        return self.time_at(-np.log1p(-p), origin)

    def mean(self, origin: Values = 0.0) -> Array:
        start, _ = self.support
        return mean_between(self, start, np.inf, origin).from_origin

    def log_chance_between(self, low: Values, high: Values) -> Array:
        """The log of the chance to outlive `low` but not `high`."""
        reached = self.logsf(low)
        log_hazard = self.log_hazard_between(low, high)
        # Below this, 1 - exp(-hazard) is the hazard itself, which may underflow.
        failed = np.where(log_hazard < -40, log_hazard, log1mexp(-np.exp(log_hazard)))
        return np.where(reached == -np.inf, -np.inf, reached + failed)

    def standardised(self, time: Values) -> Array:
        """z: the value of the core's law that has the same rank as `time`."""
        return z_at_hazard(self.core.law, self.cumulative_hazard(time))

    def matching(self, time: Values, other: Life, origin: Values = 0.0) -> Array:
        """The time that has the rank in `other` which `time` has in this life."""
        return other.time_at(self.cumulative_hazard(time), origin)

    def quantile_on(self, paper: LawOnScale, p: Values) -> Array:
        """A quantile, as z of another life."""
        return paper.standardised(self.quantile(p))

    def mean_on(self, paper: LawOnScale) -> Array:
        """The mean, as z of another life."""
        return paper.standardised(self.mean())

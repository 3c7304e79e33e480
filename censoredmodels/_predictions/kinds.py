"""The kinds of prediction. To add one, write its class here and list it in `KINDS`.

`value` is the prediction. `linked` is the same on the scale of a link, where it keeps its digits
far into a tail; `natural` and `slope` lead back from there. Every method of interval works
through these.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._likelihood.spec import LOG_SIGMA, Spec
from .._lives import means
from .._lives.first_of import FirstOf
from .._lives.life import Life
from .._lives.wrappers import Clipped, GivenAge
from .._numeric import Array, log1mexp
from . import links


@dataclass
class Kind(ABC):
    """One question, to be put to the fitted life of some units and to lives near it.

    Where an age is given, every life that a kind sees is already given that age.
    """

    #: The argument of `predict` that gives `at`: "t", "q" or none.
    takes: ClassVar[str | None] = None
    takes_age: ClassVar[bool] = True
    takes_limits: ClassVar[bool] = False
    #: Whether `t` may be infinite, to ask about the units that never fail.
    takes_infinity: ClassVar[bool] = False
    #: Whether it is a time, which a factor that stretches all of life stretches too.
    is_time: ClassVar[bool] = False
    #: Whether it is never negative, even for values of either sign.
    is_positive: ClassVar[bool] = False

    spec: Spec
    fitted: Life
    at: Array
    age: Array | None
    left: Array
    right: Array

    @abstractmethod
    def value(self, life: Life) -> Array:
        """The prediction for this life."""

    def link(self) -> links.Link:
        """By default the log, which suits any positive prediction."""
        return links.LogLink()

    def linked(self, life: Life) -> Array:
        return np.log(self.value(life))

    def natural(self, value: Array) -> Array:
        return self.link().natural(value)

    def slope(self, value: Array) -> Array:
        return self.link().slope(value)

    def is_pivotal(self) -> bool:
        """Whether it moves as location + c sigma does, at any one value of the shapes."""
        return False

    def is_defined(self) -> Array | bool:
        """Nothing can be said of a unit whose age lies beyond the end of the fitted life."""
        return self.age is None or self.age < self.fitted.support.end

    def is_certain(self) -> Array | bool:
        """Where it has the same value whatever the parameters."""
        return False

    def pole(self, life: Life) -> Array | None:
        """Something that changes sign where the link falls to -inf, if it can."""
        return None

    def linked_near(self, life: Life, value: Array) -> Array:
        """For a kind that `has_kinks`: it is `value` where `linked` is, and smooth."""
        raise NotImplementedError

    @property
    def has_kinks(self) -> bool:
        """Whether it has kinks in the parameters, as a time has wherever a stress changes."""
        return False

    @property
    def known_start(self) -> Array:
        """The time up to which these units cannot fail, whatever the parameters."""
        return np.maximum(self.spec.known_start, -np.inf if self.age is None else self.age)

    @property
    def is_of_bare_law(self) -> bool:
        return self.age is None and not self.spec.is_composite

    @property
    def has_known_plateau(self) -> bool:
        """Whether the share of these units that never fails is free of the parameters."""
        if self.age is None:
            return not self.spec.plateau_is_estimated
        return not self.spec.may_never_end

    @property
    def has_cured_units(self) -> Array | bool:
        """Where a share never fails under the fit, and so at any finite parameters."""
        return self.spec.cure is not None and self.fitted.logsf(np.inf) > -np.inf

    @property
    def has_known_shape(self) -> bool:
        """Whether no more than the location is estimated."""
        return all(predictor < LOG_SIGMA for predictor in self.spec.free)


class Linear(Kind):
    """The location."""

    takes_age = False

    def value(self, life: Life) -> Array:
        return np.add(life.core.location, life.core.shift)

    def link(self) -> links.Link:
        return links.PlainLink(self.fitted.core.location, self.fitted.core.sigma)

    def linked(self, life: Life) -> Array:
        return np.divide(life.core.shift, self.fitted.core.sigma)

    def is_pivotal(self) -> bool:
        return True


class EquivalentLocation(Linear):
    """Where covariates change: the log of the time at which z is 0, as a constant location is."""

    def value(self, life: Life) -> Array:
        return np.log(life.core.time_of(0.0))

    def link(self) -> links.Link:
        return links.PlainLink(self.value(self.fitted), self.fitted.core.sigma)

    def linked(self, life: Life) -> Array:
        return (self.value(life) - self.value(self.fitted)) / self.fitted.core.sigma

    def linked_near(self, life: Life, value: Array) -> Array:
        z = life.core.standardised(np.exp(self.natural(value)))
        return value - z * life.core.sigma / self.fitted.core.sigma

    @property
    def has_kinks(self) -> bool:
        return True

    def is_pivotal(self) -> bool:
        return False


class Quantile(Kind):
    """The time by which a share `q` has failed."""

    takes: ClassVar[str | None] = "q"
    is_time = True

    @property
    def share(self) -> Array:
        return self.at

    def value(self, life: Life) -> Array:
        return life.quantile(self.share)

    def link(self) -> links.TimeLink:
        return links.time_link(self.spec, self.fitted, self.age)

    def linked(self, life: Life) -> Array:
        return self.link().of_quantile(life, self.share)

    def linked_near(self, life: Life, value: Array) -> Array:
        """It measures the way from the time of `value` to the quantile on the life's own scale."""
        scale = life.core.scale
        time = self.natural(value)
        quantile = self.value(life)
        of_new = (scale.value(quantile) - scale.value(time)) / self.fitted.core.sigma
        if self.age is None:
            return value + of_new
        rises = scale.rise(self.age, quantile - self.age) / scale.rise(self.age, time - self.age)
        return value + np.where(self.age > 0, np.log(rises), of_new)

    @property
    def has_kinks(self) -> bool:
        return self.spec.is_exposed

    def natural(self, value: Array) -> Array:
        return np.maximum(super().natural(value), self.known_start)

    def is_pivotal(self) -> bool:
        return self.is_of_bare_law

    def is_certain(self) -> Array | bool:
        """It is infinite beyond a plateau that is known."""
        is_known = self.spec.may_never_end and self.has_known_plateau
        return is_known and self.value(self.fitted) == np.inf


class Median(Quantile):
    takes = None

    @property
    def share(self) -> Array:
        return np.array([0.5])


class Mean(Kind):
    """The mean life of a new unit; `MeanGivenAge` stands in for it where an age is given."""

    is_time = True

    def value(self, life: Life) -> Array:
        return life.mean()

    def link(self) -> links.TimeLink:
        return links.time_link(self.spec, self.fitted, None)

    def linked(self, life: Life) -> Array:
        return self.link().of_mean(life)

    def is_pivotal(self) -> bool:
        """On log time, the mean's z changes with sigma."""
        scale = self.spec.time_scale
        known_z = scale.is_logarithmic and LOG_SIGMA not in self.spec.free
        return self.is_of_bare_law and (known_z or not scale.is_lifetime)

    def is_certain(self) -> Array | bool:
        always_infinite = self.has_known_shape and np.isinf(self.linked(self.fitted))
        return always_infinite | self.has_cured_units


class _Chance(Kind):
    """A function of the chance to fail by the time `t`."""

    takes = "t"
    takes_infinity = True
    is_positive = True

    @abstractmethod
    def of(self, life: Life, time: Array) -> Array:
        """The function itself."""

    def log_rate(self, life: Life, time: Array) -> Array:
        """The log of the size of its derivative in time."""
        return life.logpdf(time)

    def chance_link(self) -> links.ChanceLink:
        return links.chance_link(self.spec, self.fitted, self.age)

    def value(self, life: Life) -> Array:
        return self.of(life, self.at)

    def linked(self, life: Life) -> Array:
        return self.chance_link().of_time(life, self.at)

    def natural(self, value: Array) -> Array:
        link = self.chance_link()
        return self.of(link.reference, link.reference_time(value))

    def slope(self, value: Array) -> Array:
        link = self.chance_link()
        rate = np.exp(self.log_rate(link.reference, link.reference_time(value)))
        return rate * link.time_per_value()

    def is_pivotal(self) -> bool:
        return self.is_of_bare_law

    def is_certain(self) -> Array:
        known_plateau = (self.at == np.inf) & self.has_known_plateau
        return (self.at <= self.known_start) | known_plateau


class Survival(_Chance):
    def of(self, life: Life, time: Array) -> Array:
        return np.exp(life.logsf(time))


class ChanceToFail(_Chance):
    def of(self, life: Life, time: Array) -> Array:
        return np.exp(life.logcdf(time))


class CumulativeHazard(_Chance):
    def of(self, life: Life, time: Array) -> Array:
        return life.cumulative_hazard(time)

    def log_rate(self, life: Life, time: Array) -> Array:
        return life.log_hazard(time)


class _Rate(Kind):
    """A rate at the time `t`, of which a life gives the log."""

    takes = "t"
    is_positive = True

    def value(self, life: Life) -> Array:
        return np.exp(self.linked(life))

    def is_certain(self) -> Array:
        """It is 0 before the start. At the start, the shape alone makes it 0 or infinite."""
        start = self.spec.known_start
        at_start = (self.at == start) & self.has_known_shape & np.isinf(self.linked(self.fitted))
        return (self.at < start) | at_start

    def pole(self, life: Life) -> Array | None:
        return None if life.dip is None else self.at - life.dip


class Density(_Rate):
    def linked(self, life: Life) -> Array:
        return life.logpdf(self.at)


class Hazard(_Rate):
    def linked(self, life: Life) -> Array:
        return life.log_hazard(self.at)


class _LimitedMean(Kind):
    """A mean that lies between `low` and `high`."""

    @property
    def high(self) -> Array:
        return self.right

    @property
    def low(self) -> Array:
        return np.maximum(self.left, np.minimum(self.known_start, self.high))

    @abstractmethod
    def mean_of(self, life: Life, origin: Array | float) -> means.Mean: ...

    def value(self, life: Life) -> Array:
        return self.natural(self.linked(life))

    def link(self) -> links.BetweenLink:
        plain = links.plain_link(self.fitted)
        return links.BetweenLink(self.low, self.high, plain, not self.spec.start_is_estimated)

    def linked(self, life: Life) -> Array:
        link = self.link()
        return link.of_mean(self.mean_of(life, link.plain.origin))

    def is_certain(self) -> Array:
        return (self.low == self.high) | ((self.high == np.inf) & self.has_cured_units)


class UncensoredMean(_LimitedMean):
    """The mean of the values that lie between the limits."""

    takes_age = False
    takes_limits = True

    def mean_of(self, life: Life, origin: Array | float) -> means.Mean:
        return means.mean_between(life, self.low, self.high, origin)

    def is_defined(self) -> Array:
        return self.low < self.fitted.support.end


class MeanGivenAge(UncensoredMean):
    """The mean total life of the units that have reached an age, which is their lower limit."""

    takes_age = True
    takes_limits = False


class ObservedMean(_LimitedMean):
    """The mean of what is recorded, when a value beyond a limit counts as that limit."""

    takes_age = False
    takes_limits = True

    def mean_of(self, life: Life, origin: Array | float) -> means.Mean:
        return Clipped(life, self.low, self.high).mean_with_distances(origin)


class RestrictedMean(ObservedMean):
    """The mean of the lesser of life and the time `t`."""

    takes = "t"
    takes_age = True
    takes_limits = False

    @property
    def high(self) -> Array:
        return self.at


class UncensoredChance(Kind):
    """The chance that a value lies between the limits."""

    takes_age = False
    takes_limits = True
    is_positive = True

    def value(self, life: Life) -> Array:
        return np.exp(self._log_inside(life))

    def _log_inside(self, life: Life) -> Array:
        """With no right limit, not even a life that never ends is beyond it."""
        between = life.log_chance_between(self.left, self.right)
        return np.where(self.right == np.inf, life.logsf(self.left), between)

    def link(self) -> links.Link:
        return links.LogitLink()

    def linked(self, life: Life) -> Array:
        log_above = np.where(self.right == np.inf, -np.inf, life.logsf(self.right))
        return self._log_inside(life) - np.logaddexp(life.logcdf(self.left), log_above)

    def is_certain(self) -> Array:
        always = (self.left <= self.known_start) & (self.right == np.inf)
        return always | (self.right <= self.known_start)


class Incidence(Kind):
    """The chance to fail by some modes by the time `t`, while all of them act."""

    takes = "t"
    takes_infinity = True
    is_positive = True

    def _log_chance(self, life: Life) -> Array:
        system = life.inner if isinstance(life, GivenAge) else life
        assert isinstance(system, FirstOf)
        age = np.zeros(1) if self.age is None else self.age
        return np.minimum(system.log_incidence(age, self.at) - system.logsf(age), 0.0)

    def value(self, life: Life) -> Array:
        return np.exp(self._log_chance(life))

    def link(self) -> links.Link:
        return links.LogitLink()

    def linked(self, life: Life) -> Array:
        log_chance = self._log_chance(life)
        return log_chance - log1mexp(log_chance)

    def is_certain(self) -> Array:
        return self.at <= self.known_start


KINDS: dict[str, type[Kind]] = {
    "mean": Mean,
    "median": Median,
    "quantile": Quantile,
    "sf": Survival,
    "cdf": ChanceToFail,
    "pdf": Density,
    "hazard": Hazard,
    "cumhazard": CumulativeHazard,
    "linear": Linear,
    "restricted_mean": RestrictedMean,
    "observed_mean": ObservedMean,
    "uncensored_mean": UncensoredMean,
    "uncensored_prob": UncensoredChance,
    "incidence": Incidence,
}


def kind_of(which: object, has_age: bool = False, is_exposed: bool = False) -> type[Kind]:
    """A user's function is no kind, but takes the arguments that the base class does."""
    if not isinstance(which, str):
        return Kind
    if which == "linear" and is_exposed:
        return EquivalentLocation
    return MeanGivenAge if which == "mean" and has_age else KINDS[which]

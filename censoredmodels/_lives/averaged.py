"""The life of a unit from a new group, whose location has a normal term that is not known."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from .. import laws
from .._numeric import Array, Pair, Values, find_root, log1mexp
from ..laws import Law, Shape
from .integrals import Factor, Integrand, integrate
from .law_on_scale import LawOnScale
from .life import InfiniteTails, Life
from .tiles import interpolated
from .vanishing import VanishingShape
from .wrappers import Wrapper

GROUP_SD = VanishingShape(
    "group_sd", lower=0.0, meaning="spread between groups", follows_sigma=True
)

_DENSITY, _BELOW, _ABOVE = range(3)
# Errors and marginal effects are differences of these integrals, which need the digits.
_TOLERANCE = 1e-11
_TOLERANCE_IF_NUMERICAL = 1e-8
_INTEGRALS_AT_ONCE = 2**14


@dataclass(eq=False)
class Averaged(Wrapper):
    """A law on a time scale, averaged over a normal move of its location.

    That is another law on the same scale, which has all the answers.
    """

    shapes: ClassVar[tuple[Shape, ...]] = (GROUP_SD,)
    group_sd: Values

    @cached_property
    def _whole(self) -> LawOnScale:
        core = self.core
        is_absent = np.all(self.group_sd < 1e-12 * core.sigma)
        if is_absent or type(core.law) is laws.Normal:
            return replace(core, sigma=np.hypot(core.sigma, self.group_sd))
        return replace(core, law=PlusNormal(core.law, self.group_sd / core.sigma))

    def logpdf(self, time: Values) -> Array:
        return self._whole.logpdf(time)

    def logcdf(self, time: Values) -> Array:
        return self._whole.logcdf(time)

    def logsf(self, time: Values) -> Array:
        return self._whole.logsf(time)

    def log_hazard(self, time: Values) -> Array:
        return self._whole.log_hazard(time)

    def log_hazard_between(self, age: Values, time: Values) -> Array:
        return self._whole.log_hazard_between(age, time)

    def time_at(self, hazard: Values, origin: Values = 0.0) -> Array:
        return self._whole.time_at(hazard, origin)

    def time_given(self, age: Values, hazard: Values, origin: Values = 0.0) -> Array:
        return self._whole.time_given(age, hazard, origin)

    def quantile(self, p: Values, origin: Values = 0.0) -> Array:
        return self._whole.quantile(p, origin)

    def mean(self, origin: Values = 0.0) -> Array:
        return self._whole.mean(origin)

    def quadrature_cuts(self) -> tuple[float, ...]:
        return self._whole.quadrature_cuts()

    def infinite_tails(self) -> InfiniteTails:
        return self._whole.infinite_tails()

    def matching(self, time: Values, other: Life, origin: Values = 0.0) -> Array:
        return self._whole.matching(time, other, origin)

    def quantile_on(self, paper: LawOnScale, p: Values) -> Array:
        return self._whole.quantile_on(paper, p)

    def mean_on(self, paper: LawOnScale) -> Array:
        return self._whole.mean_on(paper)


class PlusNormal(Law):
    """The law of z plus a normal term whose standard deviation is `spread`."""

    def __init__(self, law: Law, spread: Values) -> None:
        self._law = law
        self._spread = spread

    def logpdf(self, z: Array) -> Array:
        return self._each(_log_density, z)

    def logpdf_derivatives(self, z: Array) -> Pair:
        return self._each(_slope_of_density, z), self._each(_bend_of_density, z)

    def logcdf(self, z: Array) -> Array:
        return special.log_expit(self._each(_log_odds, z))

    def logsf(self, z: Array) -> Array:
        return special.log_expit(-self._each(_log_odds, z))

    def log_hazard(self, z: Array) -> Array:
        return self._each(_log_hazard, z)

    def ppf(self, p: Array) -> Array:
        return self._each(_quantile, special.ndtri(p))

    def isf(self, q: Array) -> Array:
        return self._each(_quantile, -special.ndtri(q))

    def log_mgf(self, s: Array) -> Array:
        return self._law.log_mgf(s) + np.square(s * self._spread) / 2

    def moments(self) -> tuple[Values, Values]:
        mean, variance = self._law.moments()
        return mean + 0 * self._spread, variance + self._spread**2

    def power_at_zero(self) -> Array:
        return self._law.power_at_zero()

    def _each(self, function: Callable[[_Sums], Array], points: Array) -> Array:
        """A function at each point. One that is not finite stays as it is."""
        law = self._law
        shapes = law.shape_values()
        columns = np.broadcast_arrays(points, self._spread, *shapes)
        values = np.array(columns[0], dtype=float)
        values[~np.isfinite(sum(columns[1:]))] = np.nan
        finite = np.isfinite(values)
        z, spread, *of_each = (column[finite] for column in columns)
        if any(np.size(shape) > 1 for shape in shapes):
            values[finite] = _in_slabs(function, law, [z, spread, *of_each])
            return values

        def at(some: Array, stretch: Array) -> Array:
            return _in_slabs(function, law, [some, np.sinh(stretch), *map(np.ravel, shapes)])

        # It is smooth in a small spread itself, and in the log of a large one.
        values[finite] = interpolated(at, z, np.arcsinh(spread), _tolerance(law))
        return values


def _tolerance(law: Law) -> float:
    return _TOLERANCE_IF_NUMERICAL if law.is_numerical else _TOLERANCE


def _in_slabs(function: Callable[[_Sums], Array], law: Law, columns: list[Array]) -> Array:
    """The columns are the points, the spreads and the law's shapes."""
    table = np.array(np.broadcast_arrays(*columns))
    values = np.empty(table.shape[1])
    for start in range(0, len(values), _INTEGRALS_AT_ONCE):
        slab = slice(start, start + _INTEGRALS_AT_ONCE)
        z, spread, *shapes = table[:, slab]
        values[slab] = function(_Sums(law, z, spread, shapes))
    return values


@dataclass
class _Sums(Integrand[Factor]):
    """The law's density or a tail at z less the normal term; the arrays are flat."""

    law: Law
    z: Array
    spread: Array
    shapes: list[Array]
    part: int = _DENSITY

    def __post_init__(self) -> None:
        self.terms = np.ones(len(self.z), dtype=int)

    def of(self, which: Array) -> _Sums:
        shapes = [shape[which] for shape in self.shapes]
        return _Sums(self.law, self.z[which], self.spread[which], shapes, self.part)

    def __call__(self, scores: Array) -> Factor:
        law = self.law.with_shapes(*(shape[:, None] for shape in self.shapes))
        spread = self.spread[:, None]
        z = self.z[:, None] - spread * scores
        if self.part == _DENSITY:
            value = law.logpdf(z)
            first, second = law.logpdf_derivatives(z)
        elif self.part == _BELOW:
            value = law.logcdf(z)
            first, second = law.logcdf_derivatives(z, value)
        else:
            value = law.logsf(z)
            first, second = law.logsf_derivatives(z, value)
        return Factor(value, -spread * first, spread**2 * second)

    def integrated(self, part: int) -> Factor:
        """The log of the sum's density or tail, with its derivatives in z."""
        found = Factor(*np.empty((3, len(self.z))))
        if not len(self.z):
            return found
        # A spread of 0 would leave no derivative in the score to read that in z from.
        spread = np.maximum(self.spread, 1e-30)
        for rule in integrate(replace(self, spread=spread, part=part), _tolerance(self.law)):
            places = rule.places
            first = rule.mean(rule.factor.first)
            second = rule.mean(rule.factor.second + (rule.factor.first - first[:, None]) ** 2)
            found.value[places] = rule.log_integral
            found.first[places] = -first / spread[places]
            found.second[places] = second / spread[places] ** 2
        return found

    def median(self) -> Array:
        """That of the law alone. The sum has at least a quarter on each side of it."""
        return np.broadcast_to(self.law.with_shapes(*self.shapes).median, self.z.shape)


def _log_density(sums: _Sums) -> Array:
    return sums.integrated(_DENSITY).value


def _slope_of_density(sums: _Sums) -> Array:
    return sums.integrated(_DENSITY).first


def _bend_of_density(sums: _Sums) -> Array:
    return sums.integrated(_DENSITY).second


def _smaller_tail(sums: _Sums, is_low: Array) -> Pair:
    """The log of the tail that has the digits, and its derivative in z."""
    value, slope = np.empty((2, len(is_low)))
    for part, chosen in ((_BELOW, is_low), (_ABOVE, ~is_low)):
        places = np.flatnonzero(chosen)
        tail = sums.of(places).integrated(part)
        value[places] = tail.value
        slope[places] = tail.first
    return value, slope


def _log_odds(sums: _Sums) -> Array:
    """The logit of the distribution function, which has the digits of both tails."""
    is_low = sums.z < sums.median()
    smaller, _ = _smaller_tail(sums, is_low)
    return np.where(is_low, 1.0, -1.0) * (smaller - log1mexp(smaller))


def _log_hazard(sums: _Sums) -> Array:
    """The density is a tail times the size of the slope of its log."""
    is_low = sums.z < sums.median()
    smaller, slope = _smaller_tail(sums, is_low)
    return np.log(np.abs(slope)) + np.where(is_low, smaller - log1mexp(smaller), 0.0)


def _quantile(ranks: _Sums) -> Array:
    """The sums that have the same ranks as the normal scores in `ranks.z`."""
    law = ranks.law.with_shapes(*ranks.shapes)
    is_low = ranks.z < 0
    log_tail = special.log_ndtr(-np.abs(ranks.z))
    tail = np.exp(log_tail)
    median = ranks.median()
    of_law = np.where(is_low, law.ppf(tail), law.isf(tail))
    # The start would be right if the law were normal too.
    start = median + np.sign(ranks.z) * np.hypot(of_law - median, ranks.spread * ranks.z)
    unit = np.hypot(1.0, ranks.spread)
    rising = np.where(is_low, 1.0, -1.0)
    last_step = np.zeros(len(start))

    def excess(move: Array) -> Pair:
        value, slope = _smaller_tail(replace(ranks, z=start + unit * move), is_low)
        last_step[:] = (log_tail - value) / slope
        # The search ends above the error of the integrals; one more step then gives every digit.
        is_close = np.abs(last_step) < 1e-6 * unit
        return np.where(is_close, 0.0, rising * (value - log_tail)), rising * slope * unit

    move = find_root(excess, np.zeros(len(start)))
    return start + unit * move + np.nan_to_num(last_step)

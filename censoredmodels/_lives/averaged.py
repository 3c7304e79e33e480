"""The life of a unit from a new group, whose location has a normal term that is not known."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from .. import laws
from .._numeric import Array, Pair, Values, find_root, log1mexp
from ..laws import Law, Shape
from .integrals import Factor, Integrand, integrate
from .law_on_scale import LawOnScale
from .life import InfiniteTails, Life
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
        return self._each(partial(_log_tail, _BELOW), z)

    def logsf(self, z: Array) -> Array:
        return self._each(partial(_log_tail, _ABOVE), z)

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
        own = [
            np.asarray(value, dtype=float) for value in (self._spread, *self._law.shape_values())
        ]
        shape = np.broadcast_shapes(np.shape(points), *(value.shape for value in own))
        values = np.array(np.broadcast_to(points, shape), dtype=float)
        finite = np.isfinite(values)
        if all(value.size == 1 for value in own):
            shared = [value.ravel() for value in own]
            values[finite] = _interpolated(
                lambda some: _in_slabs(function, self._law, [some, *shared]), values[finite]
            )
        else:
            each = [np.broadcast_to(value, shape)[finite] for value in own]
            values[finite] = _in_slabs(function, self._law, [values[finite], *each])
        return values


def _in_slabs(function: Callable[[_Sums], Array], law: Law, columns: list[Array]) -> Array:
    """The columns are the points, the spreads and the law's shapes."""
    table = np.array(np.broadcast_arrays(*columns))
    values = np.full(table.shape[1], np.nan)
    known = np.flatnonzero(np.isfinite(table).all(0))
    for start in range(0, len(known), _INTEGRALS_AT_ONCE):
        slab = known[start : start + _INTEGRALS_AT_ONCE]
        z, spread, *shapes = table[:, slab]
        values[slab] = function(_Sums(law, z, spread, shapes))
    return values


_CHEBYSHEV_NODES = chebyshev.chebpts1(32)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_CHEBYSHEV_NODES, len(_CHEBYSHEV_NODES) - 1))


def _interpolated(function: Callable[[Array], Array], points: Array) -> Array:
    """A smooth function at very many points, from Chebyshev series on pieces of their range.

    A piece is halved until its series dies out below the digits of its smallest value.
    """
    if points.size <= 10 * len(_CHEBYSHEV_NODES):
        return function(points)
    low, high = points.min(), points.max()
    middle = (low + high) / 2
    if not low < middle < high:
        return function(points[:1]).repeat(len(points))
    at_nodes = function(middle + (high - middle) * _CHEBYSHEV_NODES)
    series = _TO_SERIES @ at_nodes
    changes_sign = at_nodes.min() < 0 < at_nodes.max()
    smallest = min(np.abs(at_nodes).max(), 1.0) if changes_sign else np.abs(at_nodes).min()
    if np.abs(series[-4:]).max() <= _TOLERANCE * smallest:
        return chebyshev.chebval((points - middle) / (high - middle), series)
    values = np.empty(len(points))
    for half in (points <= middle, points > middle):
        values[half] = _interpolated(function, points[half])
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
        tolerance = _TOLERANCE_IF_NUMERICAL if self.law.is_numerical else _TOLERANCE
        for rule in integrate(replace(self, spread=spread, part=part), tolerance):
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


def _log_tail(part: int, sums: _Sums) -> Array:
    is_low = sums.z < sums.median()
    smaller, _ = _smaller_tail(sums, is_low)
    return np.where(is_low == (part == _BELOW), smaller, log1mexp(smaller))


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

"""Means of a life that is clipped to two limits, or known to lie between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from .._likelihood.member import Member
from .._likelihood.spec import Spec
from .._numeric import Array
from .ageing import log_added_hazard, log_life_until

# Tanh-sinh nodes on (0, 1), which suit the singular ends of a quantile function.
_STEPS = np.arange(-40, 31) / 10
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.pi / 10 * np.cosh(_STEPS) * _NODES * special.expit(-np.pi * np.sinh(_STEPS))
# Beyond this much hazard, a tail is continued as a power law.
_MOST_WEAR = 60.0


@dataclass
class LimitedRule:
    """The link of a mean or a chance between `low` and `high`, which keeps it in its range.

    The columns are the two limits, the threshold and its step, the location, sigma and shapes.
    """

    spec: Spec
    #: Whether lives below `low`, and above `high`, count as that limit or are left out.
    clips: tuple[bool, bool]
    #: Whether it is the chance to lie between them.
    is_chance: bool = False

    def _in_own_units(self, moves: Sequence[Any], *columns: Array) -> tuple[Member, Array, Array]:
        """The moved distribution and the limits, free of the fit's origin and unit of time."""
        low, high, _, step, _, sigma, *shapes = columns
        spec, (origin, unit) = self.spec, self._origin_and_unit(*columns)
        law = spec.law_at([x + move for x, move in zip(shapes, moves[2:], strict=False)])
        spread = sigma if spec.log_time else 1.0
        threshold = moves[-1] * step / unit if spec.free_threshold else 0.0
        member = Member(law, spec.log_time, moves[0] * spread, np.exp(moves[1]) * spread, threshold)
        return member, (low - origin) / unit, (high - origin) / unit

    def _origin_and_unit(self, *columns: Array) -> tuple[Array, Array]:
        _, _, threshold, _, location, sigma, *_ = columns
        return (threshold, np.exp(location)) if self.spec.log_time else (location, sigma)

    def _closed(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The limits that the link keeps away from; a free threshold can move past them."""
        regular = not self.spec.free_threshold
        return np.isfinite(low) & regular, np.isfinite(high) & regular

    def link(self, moves: Sequence[Any], *columns: Array) -> Array:
        member, low, high = self._in_own_units(moves, *columns)
        undefined = np.isnan(sum(columns[2:]))
        if not (self.is_chance or self.clips[0]):
            undefined = undefined | (member.standardised(low) >= member.law.upper_limit)
        return np.where(undefined, np.nan, self._link(member, low, high))

    def _link(self, member: Member, low: Array, high: Array) -> Array:
        law, start, end = member.law, member.standardised(low), member.standardised(high)
        wear = np.exp(log_added_hazard(law, start, end, end - start))
        wear = np.where((end >= law.upper_limit) & (start < law.upper_limit), np.inf, wear)
        reached = -member.hazard(low)
        below = np.where(start > -np.inf, law.logcdf(start), -np.inf)
        inside, above = np.log(-np.expm1(-wear)), -wear
        if self.is_chance:
            return np.where(
                reached > -np.inf, reached + inside - np.logaddexp(below, reached + above), -np.inf
            )
        rise, fall, mean = _mean_between(member, low, high, wear)
        rise, fall = np.log(rise), np.log(fall)
        if self.clips[1]:
            if self.clips[0]:
                inside, above = reached + inside, reached + above
            else:
                below = np.full_like(below, -np.inf)
            inside, above = (np.where(np.isnan(x), -np.inf, x) for x in (inside, above))
            span = np.log(high - low)
            rise = np.logaddexp(_log_share(inside, rise), _log_share(above, span))
            fall = np.logaddexp(_log_share(inside, fall), _log_share(below, span))
            shares = ((below, low), (inside, mean), (above, high))
            terms = [np.where(p == -np.inf, 0.0, np.exp(p) * x) for p, x in shares]
            mean = terms[0] + terms[1] + terms[2]
        has_low, has_high = self._closed(low, high)
        value = np.where(has_low, rise, 0.0) - np.where(has_high, fall, 0.0)
        value = np.where(has_low | has_high, value, mean)
        return np.where(low == high, 0.0, value) + 0 * member.sigma

    def back(self, value: Array, *columns: Array) -> Array:
        if self.is_chance:
            return special.expit(value)
        (low, high, *_), (origin, unit) = columns, self._origin_and_unit(*columns)
        has_low, has_high = self._closed(low, high)
        between = np.where(
            value < 0,
            low + (high - low) * special.expit(value),
            high - (high - low) * special.expit(-value),
        )
        return np.select(
            [has_low & has_high, has_low, has_high],
            [between, low + unit * np.exp(value), high - unit * np.exp(-value)],
            np.clip(origin + unit * value, low, high),
        )

    def back_slope(self, value: Array, *columns: Array) -> Array:
        logistic = special.expit(value) * special.expit(-value)
        if self.is_chance:
            return logistic
        (low, high, *_), (_, unit) = columns, self._origin_and_unit(*columns)
        has_low, has_high = self._closed(low, high)
        return np.select(
            [has_low & has_high, has_low, has_high],
            [(high - low) * logistic, unit * np.exp(value), unit * np.exp(-value)],
            unit + 0 * value,
        )


def _log_share(log_chance: Array, log_value: Array) -> Array:
    """What has no chance adds nothing, even if it is infinite or undefined."""
    return np.where(log_chance == -np.inf, -np.inf, log_chance + log_value)


def _mean_between(member: Member, low: Array, high: Array, wear: Array) -> tuple[Array, ...]:
    """How far the mean between two limits lies from each of them, and that mean.

    It integrates the life over the hazard met since `low`, which is `wear` at `high`.
    """
    law, start = member.law, member.standardised(low)
    entered = start > -np.inf
    anchor = np.where(np.isfinite(low), low, 0.0)

    def gain(hazard: Array) -> Array:
        """The life less `anchor`, without the cancellation of a great age."""
        if not entered.any():
            return member.life(hazard) - anchor
        further = member.sigma * np.exp(log_life_until(law, start, hazard))
        since = (low - member.threshold) * np.expm1(further) if member.log_time else further
        return since if entered.all() else np.where(entered, since, member.life(hazard) - anchor)

    last = np.minimum(wear, _MOST_WEAR)
    edges = [0 * last, last]
    if law.vanishes_at_zero:
        # Its quantile function is vertical at z = 0.
        middle = np.exp(log_added_hazard(law, start, np.zeros(()), -start))
        edges.insert(1, np.minimum(middle, last))
    total, batches = 0 * last, min(len(_NODES), 1 + last.size * len(_NODES) // 2**16)
    for begin, end in pairwise(edges):
        for nodes in np.array_split(np.arange(len(_NODES)), batches):
            place, weight = (x[nodes].reshape(-1, *[1] * last.ndim) for x in (_NODES, _WEIGHTS))
            hazard = begin + (end - begin) * place
            terms = weight * (end - begin) * np.exp(-hazard) * gain(hazard)
            total = total + np.where(hazard > 0, terms, 0.0).sum(0)
    if (wear > last).any():
        far = gain(last)
        slack = 1 - np.log(far / gain(last - 1))
        length = np.where(wear < np.inf, wear - last, 1 / slack.clip(0))
        length = length * np.where(wear < np.inf, special.exprel(-slack * length), 1.0)
        total = total + np.where((wear > last) & (far > 0), far * np.exp(-last) * length, 0.0)
    total = total / -np.expm1(-wear)
    whole = law.log_mgf(member.sigma) if member.log_time else law.moments()[0]
    total = total + np.where((high == np.inf) & ~np.less(whole, np.inf), np.inf, 0.0)
    total = total - np.where((low == -np.inf) & ~np.greater(whole, -np.inf), np.inf, 0.0)
    return total + (anchor - low), (high - anchor) - total, anchor + total

"""Turnbull's nonparametric estimate of a distribution from interval-censored rows."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from .._errors import EstimationError
from .._numeric import ROUNDING, Array, Pair, log1mexp


@dataclass
class Turnbull:
    """Masses on disjoint open intervals, or on points where the two ends are equal."""

    lower: Array
    upper: Array
    mass: Array

    def cdf(self, time: Array, inclusive: bool = True) -> Array:
        """The mass that lies wholly below `time`, or at it if `inclusive`."""
        count = np.searchsorted(self.upper, time, "right")
        if not inclusive:
            last_is_at_time = (count > 0) & (self.lower[count - 1] == time)
            count = np.where(last_is_at_time, count - 1, count)
        return np.append(0.0, self.mass.cumsum())[count]


def without_slivers(lower: Array, upper: Array) -> Pair:
    """The ends, with those that differ only in their last bits made equal.

    Intervals such as (t - 0.1, t] overlap by rounding, and Turnbull's estimate would put
    all its mass in the overlaps.
    """
    values, place = np.unique(np.append(lower, upper), return_inverse=True)
    size = np.minimum(np.abs(values[1:]), np.abs(values[:-1]))
    distinct = np.append(True, np.diff(values) > ROUNDING * size)
    merged = values[distinct][distinct.cumsum() - 1]
    low, high = merged[place].reshape(2, -1)
    # An interval that is itself a sliver stays an interval.
    collapsed = (low == high) & (lower < upper)
    return low, np.where(collapsed, upper, high)


def turnbull(lower: Array, upper: Array, weight: Array, entry: Array | None = None) -> Turnbull:
    """The distribution of greatest likelihood, given survival to the earliest entry."""
    seen = weight > 0
    lower, upper, weight = lower[seen], upper[seen], weight[seen]
    entry = np.empty(0) if entry is None else entry[seen]
    # Even slots stand for the distinct values, odd slots for the gaps between them.
    values = np.unique(np.concatenate([lower, upper, entry]))
    censored = lower < upper
    inward = np.where(censored, 1, 0)
    first = 2 * np.searchsorted(values, lower) + inward
    last = 2 * np.searchsorted(values, upper) - inward
    entered = 2 * np.searchsorted(values, entry) + 1
    if entry.size:
        entered = np.minimum(entered, first)
    starts, ends = _innermost(first, np.append(last, entered - 1))
    # Each row covers the cells from `begin` up to, but not including, `end`.
    begin = np.searchsorted(starts, first)
    end = np.searchsorted(ends, last, "right")
    if entry.size:
        mass = _truncated_masses(begin, end, np.searchsorted(starts, entered), weight)
    else:
        # Rows that cover the same cells are pooled, by one code for their two ends.
        base = len(ends) + 1
        codes, pool = np.unique(begin * base + end, return_inverse=True)
        mass = _masses(codes // base, codes % base, np.bincount(pool, weight))
    return Turnbull(values[starts // 2], values[(ends + 1) // 2], mass)


def _innermost(first: Array, last: Array) -> Pair:
    """The two ends of each cell: mass is needed only where an end directly follows a start."""
    starts = np.unique(first)
    ends = np.unique(last)
    next_end = ends[np.searchsorted(ends, starts)]
    innermost = np.append(starts[1:] > next_end[:-1], True)
    return starts[innermost], next_end[innermost]


def unbroken_spells(lower: Array, upper: Array, entry: Array) -> list[Array]:
    """The rows, cut wherever all who had entered may have failed before the next entry.

    There the estimate falls to 0, and so would say nothing of those who enter later.
    """
    order = entry.argsort(kind="stable")
    lower, upper, entry = lower[order], upper[order], entry[order]
    last_alive = np.where(lower == upper, np.nextafter(lower, -np.inf), lower)
    survived = np.maximum.accumulate(last_alive)
    failed = np.maximum.accumulate(np.where(upper < np.inf, upper, -np.inf))
    emptied = (failed > survived)[:-1] & (np.maximum(survived, entry)[:-1] < entry[1:])
    return np.split(order, np.flatnonzero(emptied) + 1)


def _covering(begin: Array, end: Array, amount: Array, size: int) -> Array:
    """For each cell, the sum of `amount` over the rows that cover it."""
    change = np.bincount(begin, amount, size + 1) - np.bincount(end, amount, size + 1)
    return change.cumsum()[:-1]


def _masses(begin: Array, end: Array, weight: Array) -> Array:
    """Alternate self-consistency steps with iterative convex minorant steps."""
    size = int(end.max())
    weight = weight / weight.sum()
    cdf = np.linspace(0.0, 1.0, size + 1)
    for _ in range(5000):
        pull = _covering(begin, end, weight / (cdf[end] - cdf[begin]), size)
        # At the maximum, no cell would gain by more mass.
        if pull.max() < 1 + 1e-9:
            break
        previous = cdf
        cdf = np.append(0.0, (np.diff(cdf) * pull).cumsum())
        cdf = _minorant_step_in_cdf(cdf, begin, end, weight)
        if np.abs(cdf - previous).max() < 1e-11:
            break
    return np.diff(cdf).clip(0)


def _minorant_step_in_cdf(cdf: Array, begin: Array, end: Array, weight: Array) -> Array:
    """A Newton step with a diagonal Hessian, kept rising, and halved until it does no harm."""
    chance = cdf[end] - cdf[begin]
    slope = -np.diff(_covering(begin, end, weight / chance, len(cdf) - 1))
    curvature = np.bincount(np.append(begin, end), np.tile(weight / chance**2, 2))[1:-1]
    target = optimize.isotonic_regression(cdf[1:-1] + slope / curvature, weights=curvature).x
    step = np.concatenate([[0.0], target.clip(0, 1), [1.0]]) - cdf
    for _ in range(30):
        gain = weight @ np.log1p((step[end] - step[begin]) / chance)
        if gain >= 0:
            return cdf + step
        step /= 2
    return cdf


def _truncated_masses(begin: Array, end: Array, entered: Array, weight: Array) -> Array:
    """EM on the cells' hazards, which takes one step when each failure has one cell.

    Between its steps, convex minorant steps move the mass that it would shift only slowly.
    """
    size = int(end.max())
    hazard = np.full(size, 1 / (size + 1))
    sure_risk = _covering(entered, begin, weight, size)
    # Survivors are at risk up to their censoring time and say nothing after it.
    failed = end < size
    begin, end, weight = begin[failed], end[failed], weight[failed]
    for _ in range(5000):
        survival = np.append(1.0, (1 - hazard.clip(0, 1 - 1e-6)).cumprod())
        share = weight / (survival[begin] - survival[end])
        reach = _covering(begin, end, share, size) * survival[:-1]
        deaths = hazard * reach
        at_risk = sure_risk + reach - _covering(begin, end, share * survival[end], size)
        previous = hazard
        hazard = np.where(at_risk > 0, deaths / at_risk, 0.0).clip(0, 1)
        if not np.abs(hazard - previous).max() > 1e-7:
            break
        hazard = _minorant_step(hazard, begin, end, weight, sure_risk)
    hazard[-1] = 1.0
    if not np.isfinite(hazard).all():
        raise EstimationError(
            "The nonparametric estimate does not exist: between the late entries there "
            "are times at which no unit is at risk."
        )
    return -np.diff(np.append(1.0, (1 - hazard).cumprod()))


def _minorant_step(hazard: Array, begin: Array, end: Array, weight: Array, risk: Array) -> Array:
    """One step in the cumulative hazard, in which the log-likelihood is concave."""
    size = len(hazard)
    total = np.append(0.0, -np.log1p(-hazard.clip(0, 1 - 1e-9)).cumsum())

    def loglike(total: Array) -> float:
        return weight @ log1mexp(total[begin] - total[end]) - risk @ np.diff(total)

    odds = 1 / np.expm1(total[end] - total[begin])
    slope = -np.diff(_covering(begin, end, weight * odds, size) - risk, append=0)
    curvature = np.bincount(np.append(begin, end), np.tile(weight * odds * (1 + odds), 2), size + 1)
    curvature = curvature[1:] + 1e-6 * weight.min(initial=1.0)
    if not np.isfinite(slope + curvature).all():
        return hazard
    target = optimize.isotonic_regression(total[1:] + slope / curvature, weights=curvature).x
    step = np.append(0.0, target.clip(0)) - total
    height = loglike(total)
    for _ in range(30):
        if loglike(total + step) > height:
            # EM cannot revive a hazard of 0, but the next of these steps can.
            return -np.expm1(-np.diff(total + step).clip(0))
        step /= 2
    return hazard

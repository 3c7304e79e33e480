"""When a unit would have been censored, had it not failed first."""

from dataclasses import replace

import numpy as np

from .._numeric import Array, Pair
from .limit_trend import Trend, Watch, trend_of

# Stands in for no unit staying, so that cumulative hazards can be added and subtracted.
_NEGLIGIBLE = 1e-20


class HiddenLimits:
    """Draws from the Kaplan-Meier estimate of the censoring, beyond each row's own time.

    A row follows the units at its own setting for as long as any of them was watched: the ovens
    of an accelerated test stop at different times. After that it follows all units, along any
    trend that their censoring has in the covariates.
    """

    def __init__(self, watch: Watch, setting: Array, covariates: Array) -> None:
        """`covariates` are (rows, columns), with any offset among them."""
        self._own = _Censoring(watch, setting, watch.time)
        last = np.full(setting.max() + 1, -np.inf)
        np.maximum.at(last, setting, watch.time)
        alone_until = last[setting]

        # A clock that stopped everything is no part of a trend in the earlier withdrawals.
        self._clock = _common_clock(watch, setting)
        withdrawals = replace(watch, censored=watch.censored & (watch.time < self._clock))
        self._trend: Trend | None = trend_of(withdrawals, covariates)
        if self._trend is not None:
            watch = self._trend.levelled(withdrawals)
            alone_until = self._trend.removed(alone_until)
        self._pooled = _Censoring(watch, np.zeros_like(setting), alone_until)

    def draw(self, row: Array, exponential: Array) -> Array:
        """A time for each of these rows from standard exponentials; inf for never."""
        own, unspent = self._own.draw(row, exponential)
        pooled, _ = self._pooled.draw(row, np.maximum(unspent, 0.0))
        if self._trend is not None:
            pooled = np.minimum(self._trend.restored(pooled, row), self._clock)
        return np.where(unspent < 0, own, pooled)


def _common_clock(watch: Watch, setting: Array) -> float:
    """The last time of all, if units of several settings were censored then; else inf."""
    end = watch.time.max()
    stopped = setting[watch.censored & (watch.time == end)]
    return float(end) if len(np.unique(stopped)) > 1 else np.inf


class _Censoring:
    """The Kaplan-Meier estimate of the censoring in each group, from each row's `start` on.

    All groups share one table. Its keys are group * span + the rank of a time, so that they
    sort by group and then by time, and its cumulative hazard runs on from group to group.
    """

    def __init__(self, watch: Watch, group: Array, start: Array) -> None:
        times, rank = np.unique(watch.time, return_inverse=True)
        span = len(times) + 1
        origin = group * span
        entered = origin
        if watch.entry is not None:
            entered = origin + np.searchsorted(times, watch.entry, "right")
        events, hazards = _hazards(watch, span, origin + rank, entered)
        self._times = np.append(times[events % span], np.inf)
        self._cumulative = np.append(0.0, hazards.cumsum())
        first = np.searchsorted(events, origin + np.searchsorted(times, start))
        self._at_start = self._cumulative[first]
        self._at_end = self._cumulative[np.searchsorted(events, origin + span)]

    def draw(self, row: Array, exponential: Array) -> Pair:
        """When each row has met so much hazard, and how much is unspent at its group's end.

        The time is the row's own only where the unspent hazard is negative.
        """
        target = self._at_start[row] + exponential
        place = np.searchsorted(self._cumulative, target, "right") - 1
        return self._times[place], target - self._at_end[row]


def _hazards(watch: Watch, span: int, left: Array, entered: Array) -> Pair:
    """The keys at which units were censored, and the hazard of it at each.

    `left` and `entered` are the keys at which each row's watch ended and began.
    """
    events, which = np.unique(left[watch.censored], return_inverse=True)
    leaving = np.bincount(which, watch.count[watch.censored], len(events))
    group_ends = events // span * span + span - 1

    def units_after_each_event(keys: Array) -> Array:
        order = keys.argsort()
        total = np.append(0.0, watch.count[order].cumsum())
        to_group_end = total[np.searchsorted(keys[order], group_ends, "right")]
        to_event = total[np.searchsorted(keys[order], events, "right")]
        return to_group_end - to_event

    staying = units_after_each_event(left) - units_after_each_event(entered)
    return events, np.log1p(leaving / np.maximum(staying, leaving * _NEGLIGIBLE))

"""How finely the data were read: the rounding of values, and the times of inspections."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._numeric import Array, Pair

# With more settings than this, none is taken to have inspections of its own.
_MOST_SCHEDULES = 50


@dataclass(frozen=True)
class Rounding:
    """To the nearest of `origin` plus a multiple of `step`, or to significant digits."""

    origin: float
    step: float
    digits: int | None
    #: The least value that can be recorded: a life is never 0.
    least: float

    @classmethod
    def of(cls, values: Array, counts: Array, positive: bool) -> Rounding | None:
        """The rounding that the ties among these values show, if they show any."""
        distinct = np.unique(values)
        has_ties = 1 < len(distinct) < counts.sum()
        if not has_ties:
            return None
        step = _common_step(distinct)
        if step is None:
            return None
        origin = distinct[0]
        least = -np.inf
        if positive:
            # The lowest point of the grid that is clearly above 0.
            least = origin - step * np.floor(origin / step - 0.05)
        return cls(origin, step, _significant_digits(distinct, step), min(least, origin))

    def __call__(self, values: Array) -> Array:
        return np.where(values == np.inf, np.inf, self._rounded(values))

    def _rounded(self, values: Array) -> Array:
        if self.digits is not None:
            unit = np.maximum(_last_digit(values, self.digits), self.step)
            values = np.rint(values / unit) * unit
        steps = np.rint((values - self.origin) / self.step)
        return np.maximum(self.origin + steps * self.step, self.least)


def _common_step(distinct: Array) -> float | None:
    """The largest step of which every gap is a multiple, up to single precision."""
    gaps = np.sort(np.diff(distinct))
    gaps = gaps[gaps > 1e-6 * gaps[-1]][:200]
    # Each row tries the smallest gap as 1, 2, ... 100 steps.
    multiples = gaps / gaps[0] * np.arange(1, 101)[:, None]
    slack = 1e-3 * np.minimum(multiples, 30)
    fits = (np.abs(multiples - np.rint(multiples)) < slack).all(1)
    if not fits.any():
        return None
    steps = np.rint(multiples[fits.argmax()])
    return float(gaps.sum() / steps.sum())


def _last_digit(values: Array, digits: int) -> Array:
    """The worth of each value's last significant digit."""
    # The nudge keeps a power of ten that was stored a hair low in its own decade.
    decade = np.floor(np.log10(np.abs(values) * (1 + 1e-6) + 1e-300))
    return 10.0 ** (decade + 1 - digits)


def _significant_digits(distinct: Array, step: float) -> int | None:
    for digits in (1, 2, 3):
        unit = _last_digit(distinct, digits)
        whole = np.abs(distinct / unit - np.rint(distinct / unit)) < 1e-3
        if whole.all() and (unit > 1.5 * step).sum() >= 3:
            return digits
    return None


class _Schedule(NamedTuple):
    """The known inspections, and the pace before, between and after them."""

    times: Array
    paces: Array


class Inspections:
    """The inspections on either side of a new life, of which the data show only a few.

    Intervals that do not overlap, in all rows or at one setting, are one schedule. Any
    other unit is inspected at a steady pace, at which it meets the times of its own row.
    """

    def __init__(
        self, lower: Array, upper: Array, failed: Array, weight: Array, setting: Array
    ) -> None:
        """`failed` marks the rows that are exact or have two finite ends."""
        self._anchor = np.where(np.isfinite(lower), lower, upper)
        self._width = np.where(failed, upper - lower, np.nan)
        self._lent = self._width[failed]
        self._shares = weight[failed].cumsum() / weight[failed].sum()
        closed = self._width > 0
        self._group = np.zeros_like(setting)
        self._schedules = {0: _schedule(lower[closed], upper[closed])}
        if self._schedules[0] is None and setting.max() < _MOST_SCHEDULES:
            self._group = setting
            members = {group: closed & (setting == group) for group in np.unique(setting[closed])}
            self._schedules = {k: _schedule(lower[at], upper[at]) for k, at in members.items()}

    def around(self, row: Array, life: Array, exponential: Array) -> Pair:
        """The two ends of each life's interval, which are equal where it is seen exactly."""
        # A censored row shows no pace, so it borrows that of a failure.
        lender = np.searchsorted(self._shares, np.exp(-exponential)).clip(max=len(self._lent) - 1)
        width = np.where(np.isnan(self._width[row]), self._lent[lender], self._width[row])
        anchor = np.broadcast_to(self._anchor[row], life.shape).astype(float)
        inspected = width > 0
        for group, schedule in self._schedules.items():
            if schedule is not None:
                follows = inspected & (self._group[row] == group)
                stretch = np.searchsorted(schedule.times, life[follows])
                anchor[follows] = schedule.times[(stretch - 1).clip(0)]
                width[follows] = schedule.paces[stretch]
        count = np.ceil((life - anchor) / width)
        lower = anchor + (count - 1) * width
        upper = anchor + count * width
        return np.where(inspected, lower, life), np.where(inspected, upper, life)


def _schedule(lower: Array, upper: Array) -> _Schedule | None:
    """The one schedule that gives these intervals; None if they overlap."""
    ends = np.sort(np.append(lower, upper))
    # Ends that differ only by rounding are one inspection.
    slack = 1e-6 * (upper - lower).min()
    times = ends[np.diff(ends, prepend=-np.inf) > slack]
    first = np.searchsorted(times, lower, "right") - 1
    last = np.searchsorted(times, upper, "right") - 1
    if (last - first != 1).any():
        return None
    gaps = np.diff(times)
    # An inspection with no failure on either side leaves no trace, so long holes are filled.
    beside = np.maximum(np.roll(gaps, 1), np.roll(gaps, -1))
    pieces = np.maximum(np.rint(gaps / beside), 1.0)
    pieces[first] = 1.0
    return _Schedule(times, np.concatenate([gaps[:1], gaps / pieces, gaps[-1:]]))

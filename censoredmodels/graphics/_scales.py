"""Axes as engineers expect them: probability paper, a stress axis and readable log scales.

matplotlib keeps the functions that it is given, so none is a closure: a figure can be pickled.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._numeric import Array, quiet
from ..laws import Law

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Percent labels, the most wanted first: later ones appear only where there is room.
_PERCENTS = (
    *(50, 10, 90, 1, 99, 0.1, 99.9, 0.01, 99.99, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7),
    *(5, 20, 30, 70, 2, 95, 0.5, 0.2, 80, 40, 60, 3, 98, 0.05, 0.02, 5e-3, 2e-3),
)
_MOST_PERCENTS = 22


@dataclass
class ProbabilityScale:
    """An axis in percent, on which a law is straight."""

    law: Law
    family: str

    @quiet
    def forward(self, percent: Array) -> Array:
        return self.law.ppf(np.clip(np.asarray(percent) / 100, 1e-15, 1 - 1e-12))

    @quiet
    def inverse(self, z: Array) -> Array:
        return 100 * np.exp(self.law.logcdf(np.asarray(z)))

    def evenly_spaced(self, low: float, high: float, count: int) -> Array:
        bottom, top = self.forward(np.array([low, high]))
        return self.inverse(np.linspace(bottom, top, count))

    def ticks(self, low: float, high: float) -> list[float]:
        room = np.ptp(self.forward(np.array([low, high]))) / _MOST_PERCENTS
        wanted = np.array([percent for percent in _PERCENTS if low <= percent <= high])
        chosen: dict[float, float] = {}
        for percent, height in zip(wanted, self.forward(wanted), strict=True):
            if all(abs(height - other) > room for other in chosen.values()):
                chosen[percent] = height
        return sorted(chosen)

    def apply(self, ax: Axes, low: float, high: float) -> None:
        """Make it the y axis, between two percentages."""
        ax.set_yscale("function", functions=(self.forward, self.inverse))
        ax.set_ybound(low, high)
        ticks = self.ticks(low, high)
        ax.set_yticks(ticks, [_plain(percent) for percent in ticks])


@dataclass
class StressScale:
    """An axis that spaces a stress as a model's location does, and goes on straight beyond."""

    #: The stresses that were tested or asked for.
    levels: Array
    #: A grid of stresses, and the linear predictor at each.
    grid: Array
    predictor: Array

    @property
    def is_monotone(self) -> bool:
        rise = np.diff(self.predictor)
        return bool((rise > 0).all() or (rise < 0).all())

    def covers(self, other: StressScale) -> bool:
        return bool(self.grid[0] <= other.grid[0] and self.grid[-1] >= other.grid[-1])

    @property
    def _places(self) -> Array:
        return np.abs(self.predictor - self.predictor[0])

    def forward(self, stress: Array) -> Array:
        return _extended(np.asarray(stress), self.grid, self._places)

    def inverse(self, place: Array) -> Array:
        return _extended(np.asarray(place), self._places, self.grid)


def _extended(x: Array, knots: Array, values: Array) -> Array:
    """Linear interpolation, which keeps its first and last slope outside the knots."""
    slopes = np.diff(values) / np.diff(knots)
    below = slopes[0] * np.minimum(x - knots[0], 0)
    above = slopes[-1] * np.maximum(x - knots[-1], 0)
    return np.interp(x, knots, values) + below + above


def set_log_ticks(axis: Axis, low: float, high: float, is_across: bool) -> None:
    """Labels in one format: all plain, or all with an exponent."""
    from matplotlib import ticker

    decades = np.log10(high / low)
    are_short = low > 1e-3 and high < 1e5
    is_narrow = decades < 0.7
    if is_narrow:
        axis.set_major_locator(ticker.MaxNLocator(6))
    elif decades < (3 if are_short else 2):
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(ticker.LogLocator())
    # Labels that stand side by side have less room.
    longest = 1e7 if is_across else 1e10
    is_plain = is_narrow or (low > 1e-5 and high < longest)
    axis.set_major_formatter(ticker.FuncFormatter(_plain if is_plain else _with_exponent))
    axis.set_minor_formatter(ticker.NullFormatter())


def _plain(value: float, position: int | None = None) -> str:
    if value >= 1:
        return f"{value:,.12g}"
    return np.format_float_positional(value, 12, fractional=False, trim="-")


def _with_exponent(value: float, position: int | None = None) -> str:
    text = np.format_float_scientific(value, 3, trim="-", exp_digits=1)
    return text.replace(".e", "e").replace("+", "")


def time_range(wanted: Array, optional: Array, on_log: bool, margin: float) -> tuple[float, float]:
    """The ends of a time axis that shows all `wanted` times, and the `optional` that are near.

    Near is within a factor of 3 on a log axis, and within the wanted times' span on a linear one.
    `margin` is a share of the axis, but on a log axis at most a factor of 2.
    """
    if on_log:
        wanted = np.log(wanted[wanted > 0])
        optional = np.log(optional[optional > 0])
    wanted = wanted[np.isfinite(wanted)]
    optional = optional[np.isfinite(optional)]
    reach = np.log(3) if on_log else np.ptp(wanted) or np.inf
    shown = np.append(wanted, optional.clip(wanted.min() - reach, wanted.max() + reach))
    room = margin * (np.ptp(shown) or 1.0)
    if on_log:
        room = min(room, np.log(2))
        return np.exp(shown.min() - room), np.exp(shown.max() + room)
    return shown.min() - room, shown.max() + room

"""Axes as engineers expect them: probability paper and readable log scales."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._numeric import Array, quiet
from ..laws import Law

# Percent labels, the most wanted first: later ones appear only where there is room.
_PERCENTS = (
    *(50, 10, 90, 1, 99, 0.1, 99.9, 0.01, 99.99, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7),
    *(5, 20, 30, 70, 2, 95, 0.5, 0.2, 80, 40, 60, 3, 98, 0.05, 0.02, 5e-3, 2e-3),
)


def figure_and_axes(ax: Any) -> tuple[Any, Any]:
    if ax is not None:
        return ax.figure, ax
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from None
    return plt.subplots(layout="constrained")


def finish(ax: Any, title: str, x: str, y: str, /, **legend: Any) -> None:
    ax.set(title=title, xlabel=x, ylabel=y)
    ax.grid(True, color="0.9", linewidth=0.7)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", **legend)


def log_x_axis(ax: Any, low: float, high: float) -> None:
    from matplotlib import ticker

    ax.set_xscale("log")
    ax.set_xlim(low, high)
    decades = np.log10(high / low)
    if decades < 0.7:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6))
    elif decades < 3:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def probability_paper(ax: Any, law: Law, low: float, high: float) -> None:
    """A y axis in percent, from probability `low` to `high`, on which the law is straight."""

    @quiet
    def forward(percent: Array) -> Array:
        return law.ppf(np.clip(np.asarray(percent) / 100, 1e-15, 1 - 1e-12))

    @quiet
    def inverse(z: Array) -> Array:
        return 100 * np.exp(law.logcdf(np.asarray(z)))

    ax.set_yscale("function", functions=(forward, inverse))
    ax.set_ylim(100 * low, 100 * high)
    room = np.ptp(forward(np.array([100 * low, 100 * high]))) / 22
    ticks: list[float] = []
    for percent in _PERCENTS:
        gaps = np.abs(forward(np.array(ticks)) - forward(np.array(percent)))
        if low <= percent / 100 <= high and (gaps > room).all():
            ticks.append(percent)
    ax.set_yticks(sorted(ticks), [f"{percent:g}" for percent in sorted(ticks)])

"""What the plots of survival and hazard share: a fitted curve against time for each group."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._numeric import Array
from .._records.fit import FitRecord
from ._bands import band_of_group, fill
from ._canvas import Canvas
from ._groups import Group
from ._wording import time_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

_POINTS = 300


class Curves(NamedTuple):
    """The curves as they were drawn."""

    canvas: Canvas
    #: A row for each group.
    values: Array
    colours: list[ColorType]


def time_grid(groups: list[Group], ax: Axes | None) -> Array:
    """Evenly spaced times, over the data and a little beyond."""
    times = np.concatenate([group.times() for group in groups])
    first, last = times.min(), times.max()
    if ax is not None and ax.get_xscale() == "log" and first > 0:
        return np.geomspace(first / 1.5, last * 1.2, _POINTS)
    margin = 0.05 * (last - first or abs(last)) or 1.0
    if not groups[0].is_positive:
        start = first - margin
    elif first > 0.6 * last:
        # From 0, most of the plot would be empty.
        start = max(first - 4 * margin, 0.0)
    else:
        start = 0.0
    return np.linspace(start, last + margin, _POINTS)


def draw_curves(
    fit: FitRecord,
    groups: list[Group],
    which: str,
    grid: Array,
    alpha: float | None,
    method: str | None,
    ax: Axes | None,
) -> Curves:
    # Whatever can be refused comes before the figure.
    bands = [band_of_group(fit, group, which, grid, alpha, method) for group in groups]
    values = np.array([group.curve(which, grid) for group in groups])
    canvas = Canvas.of_fit(ax, fit)
    colours = []
    for group, curve in zip(groups, values, strict=True):
        line = canvas.curve(grid, curve)
        colours.append(line.get_color())
        if group.label:
            canvas.enter(line, group.label)
        else:
            averaged = ", averaged over the units" if group.is_mixed else ""
            canvas.enter(line, f"Fit{averaged}", after_name=f" fit{averaged}")
    for band, colour in zip(bands, colours, strict=True):
        if band is not None:
            fill(canvas, grid, band, colour)
    canvas.show("x", grid[0], grid[-1])
    return Curves(canvas, values, colours)


def finish(curves: Curves, fit: FitRecord, title: str, unit: str | None, y_label: str) -> Figure:
    """Label the plot. The legend stands within it only beside one curve, and no more."""
    canvas = curves.canvas
    x_label = time_label(fit, unit)
    if canvas.had_data:
        return canvas.finish(title, x_label, y_label, "below", columns=2)
    if len(curves.values) > 1 or canvas.drawing.note:
        return canvas.finish(title, x_label, y_label, "below", columns=3)
    return canvas.finish(title, x_label, y_label, "best")

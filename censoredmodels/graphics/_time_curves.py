"""What the plots of survival and hazard share: a fitted curve against time for each group."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._errors import DataError, real_number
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
_BEYOND = "Beyond the data"


class _Default(float):
    """A number that can be told from the same one given by the user."""


DEFAULT_ALPHA = _Default(0.05)


class Curves(NamedTuple):
    """The curves as they were drawn."""

    canvas: Canvas
    #: A row for each group.
    values: Array
    colours: list[ColorType]


class TimeAxis(NamedTuple):
    #: The times at which curves are drawn.
    grid: Array
    is_log: bool
    #: The last time in the data, if a horizon lies beyond it.
    data_end: float | None

    def show(self, canvas: Canvas) -> None:
        canvas.show("x", self.grid[0], self.grid[-1], log=self.is_log)
        if self.data_end is not None:
            _shade_beyond(canvas, self.data_end, self.grid[-1])


def _shade_beyond(canvas: Canvas, data_end: float, horizon: float) -> None:
    ax = canvas.ax
    if any(text.get_text() == _BEYOND for text in ax.texts):
        return
    ax.axvspan(data_end, horizon, color=canvas.palette.grid, alpha=0.5, linewidth=0, zorder=0)
    ax.annotate(
        _BEYOND,
        (horizon, 1),
        (-5, -5),
        xycoords=("data", "axes fraction"),
        textcoords="offset points",
        horizontalalignment="right",
        verticalalignment="top",
        fontsize="small",
        color=canvas.palette.muted,
    )


def time_axis(groups: list[Group], horizon: float | None, logx: bool, ax: Axes | None) -> TimeAxis:
    """Times over the data, and on to the horizon or else a little beyond."""
    times = np.concatenate([group.times() for group in groups])
    first, last = float(times.min()), float(times.max())
    if logx and first <= 0:
        raise DataError(f"logx needs positive values, and the data have {first:g}. Leave it out.")
    is_log = logx or (ax is not None and ax.get_xscale() == "log" and first > 0)
    if is_log:
        start, end = first / 1.5, last * 1.2
    else:
        start, end = _with_margins(first, last, groups[0].is_positive)
    if horizon is not None:
        end = real_number("horizon", horizon)
        if not start < end < np.inf:
            raise DataError(f"horizon must be a finite time after {start:g}; got {horizon!r}.")
    data_end = last if horizon is not None and end > last else None
    if is_log:
        return TimeAxis(np.geomspace(start, end, _POINTS), is_log, data_end)
    # However far the horizon, half of the points lie among the data, where curves bend most.
    crowding = max(1.0, np.log2((end - start) / (last - start)))
    shares = np.linspace(0, 1, _POINTS) ** crowding
    return TimeAxis((1 - shares) * start + shares * end, is_log, data_end)


def _with_margins(first: float, last: float, is_positive: bool) -> tuple[float, float]:
    margin = 0.05 * (last - first or abs(last)) or 1.0
    if not is_positive:
        return first - margin, last + margin
    if first > 0.6 * last:
        # From 0, most of the plot would be empty.
        return max(first - 4 * margin, 0.0), last + margin
    return 0.0, last + margin


def band_alpha(alpha: float | None, method: str | None, several: bool) -> float | None:
    """Many bands would hide the curves, so several fits get them only on request."""
    if several and isinstance(alpha, _Default) and method is None:
        return None
    return alpha


def draw_curves(
    fit: FitRecord,
    groups: list[Group],
    which: str,
    axis: TimeAxis,
    alpha: float | None,
    method: str | None,
    ax: Axes | None,
) -> Curves:
    grid = axis.grid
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
    axis.show(canvas)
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

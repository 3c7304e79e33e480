"""The fitted hazard rate."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._numeric import Array, quiet
from .._records import needs
from .._records.fit import FitRecord
from .._results.results import record_of
from ._canvas import Canvas
from ._groups import Group, groups_of
from ._modes import of_mode, title_of
from ._several_fits import FromData, SeveralFits, are_several
from ._stepwise_hazard import stepwise_hazard
from ._time_curves import DEFAULT_ALPHA, TimeAxis, band_alpha, draw_curves, finish, time_axis
from ._wording import is_of_lives

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The data gives the range of times.
HAZARD_PLOT = needs.Analysis("A plot of the hazard", (needs.DATA,))


@quiet
def plot_hazard(
    results: Any,
    by: Any = None,
    *,
    alpha: float | None = DEFAULT_ALPHA,
    method: str | None = None,
    unit: str | None = None,
    horizon: float | None = None,
    logx: bool = False,
    logy: bool = False,
    mode: Any = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the hazard rate of one fit or several, over the range of the data or to a horizon.

    The arguments are those of `plot_survival`. A list or dict of fits, even of one, is drawn
    over the hazard that the data show: its mean over spans that hold about equal failures.

    Returns
    -------
    matplotlib Figure
    """
    alpha = band_alpha(alpha, method, are_several(results))
    if are_several(results):
        fits = SeveralFits(results, by, mode, HAZARD_PLOT)
        axis = time_axis(fits.groups, horizon, logx, ax)
        data = [_from_data(group, axis) for group in fits.groups]
        curves = fits.draw("hazard", _past_start(axis), data, alpha, method, ax)
        seen = [rate[time <= axis.grid[-1]] for x in data for time, rate in x.pieces]
        _show_rates(curves.canvas, curves.values, np.concatenate([[], *seen]), logy)
        return fits.finish(curves.canvas, " hazard", unit, _y_label(fits.fit, unit))

    fit = record_of("results", results)
    HAZARD_PLOT.check(fit)
    groups = of_mode(fit, groups_of(fit, by, averaged=True), mode)
    axis = _past_start(time_axis(groups, horizon, logx, ax))
    curves = draw_curves(fit, groups, "hazard", axis, alpha, method, ax)
    _show_rates(curves.canvas, curves.values, np.empty(0), logy or len(groups) > 1)
    title = title_of(fit.model.family, mode, " hazard")
    return finish(curves, fit, title, unit, _y_label(fit, unit))


def _past_start(axis: TimeAxis) -> TimeAxis:
    """At time 0 the hazard may be infinite."""
    return TimeAxis(axis.grid[1:], axis.is_log, axis.data_end)


def _from_data(group: Group, axis: TimeAxis) -> FromData:
    origin = 0.0 if axis.is_log and group.is_positive else axis.grid[0]
    pieces = stepwise_hazard(group, origin)
    return FromData("Data, stepwise", [(time.clip(axis.grid[0]), rate) for time, rate in pieces])


def _show_rates(canvas: Canvas, fitted: Array, seen: Array, logy: bool) -> None:
    """All the rates that were `seen` in the data, and the fitted ones but for their extremes."""
    fitted = fitted[np.isfinite(fitted) & (fitted > 0)]
    seen = seen[seen > 0]
    if not fitted.size:
        return
    if logy or canvas.ax.get_yscale() == "log":
        lowest = seen.min(initial=np.quantile(fitted, 0.02))
        if seen.size:
            # A hazard that dies away must not squeeze the data into the top of the plot.
            lowest = max(lowest, seen.min() / 1000)
        canvas.show("y", lowest / 3, 3 * seen.max(initial=fitted.max()), log=True)
    else:
        canvas.show("y", 0, max(2.2 * np.quantile(fitted, 0.95), 1.2 * seen.max(initial=0.0)))


def _y_label(fit: FitRecord, unit: str | None) -> str:
    if unit:
        return f"Hazard rate (1 / {unit})"
    return f"Hazard rate (per unit of {'time' if is_of_lives(fit) else 'value'})"

"""Plots of residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks.residuals import RESIDUALS, residual_table
from .._errors import one_of
from .._numeric import quiet
from .._predictions.exposed import as_if_planned
from .._predictions.quantities import predicted
from .._predictions.units import fitted_setting
from .._records.fit import FitRecord
from .._results.results import record_of
from ._canvas import Canvas
from ._groups import all_units, residual_group, units_by_row
from ._nonparametric import Estimate
from ._wording import RESTART_NOTE, SIZE_NOTE, has_non_detects, is_of_lives

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NAMES = {
    "deviance": "Deviance residual",
    "martingale": "Martingale residual",
    "standardized": "Standardized residual",
    "cox_snell": "Cox-Snell residual",
}
_MARKERS = {"exact": "o", "right": "^", "left": "v", "interval": "s"}


@quiet
def plot_residuals(results: Any, kind: str = "deviance", *, ax: Axes | None = None) -> Figure:
    """Plot residuals, marked by their kind of censoring, and larger for more units.

    Parameters
    ----------
    results : CensoredResults
        The fit.
    kind : {"deviance", "martingale", "standardized", "cox_snell"}
        The first three are drawn against the fitted location, or in the order of the rows
        if there are no covariates. Cox-Snell residuals are drawn against their own
        estimated cumulative hazard, which follows the diagonal if the model is right.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    one_of("kind", kind, _NAMES)
    RESIDUALS.check(fit)
    if kind == "cox_snell":
        return _plot_cox_snell(fit, ax)
    return _plot_against_location(fit, kind, ax)


def _plot_cox_snell(fit: FitRecord, ax: Axes | None) -> Figure:
    group = residual_group(all_units(fit))
    estimate = Estimate(group)
    # Where all have failed, the estimated cumulative hazard is infinite.
    points = estimate.points.where(estimate.points.share < 1)
    most = points.units.max(initial=1)

    canvas = Canvas.of_fit(ax, fit)
    exact_name = "Observed values" if has_non_detects(fit) else "Failures"
    colour = None
    for is_exact, name in ((True, exact_name), (False, "Ends of censored rows")):
        shown = points.where(points.is_exact == is_exact)
        if not len(shown.time):
            continue
        fitted = group.curve("cumhazard", shown.time)
        observed = -np.log1p(-shown.share)
        line = canvas.markers(
            fitted, observed, shown.units, most, filled=is_exact, marker="o", color=colour
        )
        canvas.enter(line, name)
        colour = line.get_color()
    label = canvas.once("Right model")
    canvas.ax.axline((0, 0), slope=1, color=canvas.palette.muted, linewidth=1, label=label)
    labels = (" residuals", _NAMES["cox_snell"], "Estimated cumulative hazard")
    if estimate.restarts:
        canvas.drawing.note = RESTART_NOTE
        return canvas.finish(*labels, "below", columns=3)
    return canvas.finish(*labels, "upper left")


def _plot_against_location(fit: FitRecord, kind: str, ax: Axes | None) -> Figure:
    table = residual_table(fit)
    residuals = table[kind].to_numpy()
    expansion = fit.model.expansion()
    units = units_by_row(fit.model, expansion)
    setting = fitted_setting(fit, expansion.source)
    x = np.asarray(setting.life().core.location)
    if setting.spec.is_exposed:
        planned = as_if_planned(setting, fit.model, expansion.source)
        x = predicted(planned, "linear", None, None)
        x = x if np.ptp(x) else x[:1]
    x_label = "Fitted location"
    if len(x) == 1:
        x = np.arange(len(table))
        x_label = "Row"
    elif fit.spec.time_scale.is_logarithmic:
        x_label += " (log time)" if is_of_lives(fit) else " (log scale)"

    canvas = Canvas.of_fit(ax, fit)
    exact_name = "Observed" if has_non_detects(fit) else "Failed"
    for status, marker in _MARKERS.items():
        shown = (table["status"] == status).to_numpy() & (units > 0)
        if not shown.any():
            continue
        is_exact = status == "exact"
        line = canvas.markers(
            x[shown], residuals[shown], units[shown], units.max(), filled=is_exact, marker=marker
        )
        canvas.enter(line, exact_name if is_exact else f"{status.capitalize()} censored")
    canvas.ax.axhline(0, color=canvas.palette.muted, linewidth=1)
    if units.max() > 1:
        canvas.drawing.note = SIZE_NOTE
    columns = 2 if canvas.overlaid else 4
    return canvas.finish(" residuals", x_label, _NAMES[kind], "below", columns)

"""The plot of the groups' effects."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from .._errors import probability
from .._numeric import quiet
from .._records.group_effects import group_effects
from .._results.results import record_of
from ._canvas import Canvas
from ._legend import literal
from ._wording import is_of_lives

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 40
# Of more groups than this, only so many, at evenly spaced ranks, get an interval.
_MOST_INTERVALS = 200


@quiet
def plot_random_effects(results: Any, alpha: float = 0.05, *, ax: Axes | None = None) -> Figure:
    """Plot each group's effect with its interval, from the lowest to the highest.

    Parameters
    ----------
    results : CensoredResults
        A fit with a `random_intercept`.
    alpha : float
        One minus the level of the intervals, which are normal ones from `random_effects`.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib Figure
        Up to 40 groups are named on the axis; more are numbered by their rank.
    """
    fit = record_of("results", results)
    alpha = probability("alpha", alpha)
    groups = group_effects(fit.model, fit.params, fit.kept)
    order = groups.effect.argsort(kind="stable")
    # At a spread of 0, the effects are rounding errors.
    factor = 0.0 if "group_sd" in fit.bounds else 1.0
    effect = factor * groups.effect[order]
    reach = factor * special.ndtri(1 - alpha / 2) * groups.se[order]
    rank = np.arange(1, len(order) + 1)
    is_named = len(order) <= _MOST_LABELS

    canvas = Canvas.of_fit(ax, fit)
    points = canvas.line(effect, rank, linestyle="", marker="o", markersize=4 if is_named else 2)
    canvas.enter(points, "Effect")
    shown = np.unique(np.linspace(0, len(order) - 1, _MOST_INTERVALS).round().astype(int))
    canvas.ax.hlines(
        rank[shown],
        (effect - reach)[shown],
        (effect + reach)[shown],
        color=points.get_color(),
        linewidth=1.2 if is_named else 0.6,
        alpha=0.6,
        label=canvas.once(f"{100 * (1 - alpha):g}% interval") or "",
    )
    canvas.ax.axvline(0, color=canvas.palette.muted, linewidth=1)
    y_label = groups.name or "Group"
    if is_named and not canvas.overlaid:
        names = [literal(str(label)) for label in groups.frame().index[order]]
        canvas.ax.set_yticks(rank, names, fontsize="small" if len(order) <= 25 else "x-small")
    else:
        y_label += ", by rank"
    x_label = "Effect on the location"
    if fit.spec.time_scale.is_logarithmic:
        x_label += " (log time)" if is_of_lives(fit) else " (log scale)"
    return canvas.finish(" group effects", x_label, y_label, "upper left")

"""The fitted survival function, over the estimate from the data alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._numeric import Array, quiet
from .._records import needs
from .._results.results import record_of
from ._canvas import Canvas
from ._groups import groups_of
from ._nonparametric import Estimate, Steps
from ._time_curves import Curves, draw_curves, finish, time_grid
from ._wording import RESTART_NOTE, is_of_lives

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SURVIVAL_PLOT = needs.Analysis("A plot of survival", (needs.DATA,))


@quiet
def plot_survival(
    results: Any,
    by: Any = None,
    *,
    alpha: float | None = 0.05,
    method: str | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the fitted survival function over the Kaplan-Meier or Turnbull estimate.

    The arguments are those of `plot_probability`. A model with covariates has a curve for each
    of their settings, or if they are many, one for all units. Where the units of a group differ
    in their covariates, its curve is the average of theirs.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    SURVIVAL_PLOT.check(fit)
    groups = groups_of(fit, by, averaged=True)
    grid = time_grid(groups, ax)
    estimates = [Estimate(group) for group in groups]
    steps = [estimate.steps(grid[0]) for estimate in estimates]
    curves = draw_curves(fit, groups, "sf", grid, alpha, method, ax)
    _draw_steps(curves, steps, estimates[-1].name)
    heights = [piece.survival[piece.time <= grid[-1]] for pieces in steps for piece in pieces]
    _show_heights(curves.canvas, np.concatenate([*curves.values, *heights]))
    if any(estimate.restarts for estimate in estimates):
        curves.canvas.drawing.note = RESTART_NOTE
    y_label = "Survival probability" if is_of_lives(fit) else "Probability of a larger value"
    return finish(curves, fit, " survival", unit, y_label)


def _draw_steps(curves: Curves, steps: list[list[Steps]], name: str) -> None:
    """Draw the pieces of each group's estimate, unless they are there from an earlier fit."""
    canvas = curves.canvas
    # The first corner is only where the plot begins.
    corners = [np.append(x.time[1:], x.survival) for pieces in steps for x in pieces]
    if canvas.shows_already(*corners):
        return
    is_alone = len(steps) == 1 and not canvas.overlaid
    for pieces, colour in zip(steps, curves.colours, strict=True):
        style = {"color": canvas.palette.ink} if is_alone else {"color": colour, "linestyle": "--"}
        lines = [canvas.line(piece.time, piece.survival, linewidth=1, **style) for piece in pieces]
    # One entry stands for all groups.
    canvas.enter(lines[0], name, is_data=True)


def _show_heights(canvas: Canvas, survival: Array) -> None:
    """Where few have failed, only the top of the range from 0 to 1 is shown."""
    if canvas.ax.get_yscale() == "log":
        lowest = survival[survival > 0].min()
        canvas.show("y", lowest**1.1, lowest**-0.02)
        return
    drop = min(1.0, 1.8 * (1 - survival.min())) or 1.0
    canvas.show("y", 1 - 1.02 * drop, 1 + 0.02 * drop)

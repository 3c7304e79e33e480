"""The fitted survival function, over the estimate from the data alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._numeric import Array, quiet
from .._records import needs
from .._records.fit import FitRecord
from .._results.results import record_of
from ._canvas import Canvas
from ._groups import Group, groups_of
from ._modes import notes_on, of_mode, title_of
from ._nonparametric import Estimate, Steps
from ._several_fits import FromData, SeveralFits, are_several
from ._time_curves import (
    DEFAULT_ALPHA,
    Curves,
    TimeAxis,
    band_alpha,
    draw_curves,
    finish,
    time_axis,
)
from ._wording import RESTART_NOTE, is_of_lives

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SURVIVAL_PLOT = needs.Analysis("A plot of survival", (needs.DATA,))
# A log axis follows the curves no further down than this.
_LEAST_SHOWN = 1e-6


@quiet
def plot_survival(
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
    """Plot the survival function of one fit or several, over the Kaplan-Meier or Turnbull estimate.

    A model with covariates has a curve for each of their settings, or if they are many, one for
    all units. Where the units of a group differ in their covariates, its curve is the average of
    theirs.

    Parameters
    ----------
    results : CensoredResults, or a list or dict of them
        Several must be fits of the same data. They are labelled as in `compare`.
    by, method, unit, mode, ax : optional
        As in `plot_probability`.
    alpha : float or None
        One minus the level of the pointwise bands; None leaves them out. Several fits get
        bands only if `alpha` or `method` is given.
    horizon : float, optional
        The time at which the curves end. What lies beyond the data is shaded.
    logx, logy : bool
        Whether that axis is logarithmic.

    Returns
    -------
    matplotlib Figure
    """
    alpha = band_alpha(alpha, method, are_several(results))
    if are_several(results):
        fits = SeveralFits(results, by, mode, SURVIVAL_PLOT)
        axis = time_axis(fits.groups, horizon, logx, ax)
        data = _Data(fits.groups, axis)
        curves = fits.draw("sf", axis, data.of_groups(), alpha, method, ax)
        data.frame(curves, logy)
        return fits.finish(curves.canvas, " survival", unit, _y_label(fits.fit))

    fit = record_of("results", results)
    SURVIVAL_PLOT.check(fit)
    groups = of_mode(fit, groups_of(fit, by, averaged=True), mode)
    axis = time_axis(groups, horizon, logx, ax)
    data = _Data(groups, axis)
    curves = draw_curves(fit, groups, "sf", axis, alpha, method, ax)
    _draw_steps(curves, data.steps, data.estimates[-1].name)
    data.frame(curves, logy)
    return finish(curves, fit, title_of(fit.model.family, mode, " survival"), unit, _y_label(fit))


def _y_label(fit: FitRecord) -> str:
    return "Survival probability" if is_of_lives(fit) else "Probability of a larger value"


class _Data:
    """Each group's estimate from the data alone."""

    def __init__(self, groups: list[Group], axis: TimeAxis) -> None:
        self.estimates = [Estimate(group) for group in groups]
        self.steps = [estimate.steps(axis.grid[0]) for estimate in self.estimates]
        self._notes = notes_on(groups)
        self._end = axis.grid[-1]

    def of_groups(self) -> list[FromData]:
        pairs = zip(self.estimates, self.steps, strict=True)
        return [FromData(estimate.name, list(pieces)) for estimate, pieces in pairs]

    def frame(self, curves: Curves, logy: bool) -> None:
        """Bring these steps and the curves into view."""
        heights = [x.survival[x.time <= self._end] for pieces in self.steps for x in pieces]
        _show_heights(curves.canvas, np.concatenate([*curves.values, *heights]), logy)
        notes = [RESTART_NOTE] if any(estimate.restarts for estimate in self.estimates) else []
        curves.canvas.drawing.note = ". ".join(notes + self._notes)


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


def _show_heights(canvas: Canvas, survival: Array, logy: bool) -> None:
    """Where few have failed, only the top of the range from 0 to 1 is shown."""
    if logy or canvas.ax.get_yscale() == "log":
        lowest = np.clip(survival[survival > 0].min(), _LEAST_SHOWN, 1 - 1e-9)
        canvas.show("y", lowest**1.1, lowest**-0.02, log=True)
        return
    drop = min(1.0, 1.8 * (1 - survival.min())) or 1.0
    canvas.show("y", 1 - 1.02 * drop, 1 + 0.02 * drop)

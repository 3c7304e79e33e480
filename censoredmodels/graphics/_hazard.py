"""The fitted hazard rate."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._numeric import quiet
from .._records import needs
from .._results.results import record_of
from ._groups import groups_of
from ._time_curves import draw_curves, finish, time_grid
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
    alpha: float | None = 0.05,
    method: str | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the fitted hazard rate over the range of the data.

    The arguments are those of `plot_survival`.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    HAZARD_PLOT.check(fit)
    groups = groups_of(fit, by, averaged=True)
    # At time 0 the hazard may be infinite.
    grid = time_grid(groups, ax)[1:]
    curves = draw_curves(fit, groups, "hazard", grid, alpha, method, ax)
    canvas = curves.canvas
    rates = curves.values[np.isfinite(curves.values) & (curves.values > 0)]
    if len(groups) > 1 or canvas.ax.get_yscale() == "log":
        canvas.show("y", np.quantile(rates, 0.02) / 3, 3 * rates.max(), log=True)
    else:
        canvas.show("y", 0, 2.2 * np.quantile(rates, 0.95))
    if unit:
        y_label = f"Hazard rate (1 / {unit})"
    else:
        y_label = f"Hazard rate (per unit of {'time' if is_of_lives(fit) else 'value'})"
    return finish(curves, fit, " hazard", unit, y_label)

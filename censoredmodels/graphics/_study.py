"""The plot of a simulation study."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._errors import DataError, one_of
from .._numeric import Values
from .._studies.simulate import Study
from ._canvas import Canvas
from ._drawings import Drawing
from ._legend import literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MEASURES = {"mse": "Mean squared error", "bias": "Bias"}
# The share of a parameter's place that its bars fill.
_FILLED = 0.8


def plot_study(
    study: Study, measure: str = "mse", parameter: str | None = None, *, ax: Axes | None = None
) -> Figure:
    """Compare the methods of a simulation study, with bars of two Monte Carlo errors.

    Parameters
    ----------
    study : Study
        What `simulate` returned.
    measure : {"mse", "bias"}
        What to compare.
    parameter : str, optional
        One parameter, in its own units. By default all are shown, each relative to the
        first method's mean squared error (for the bias, its root).
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib Figure
    """
    if not isinstance(study, Study):
        raise DataError(f"study must be what simulate() returns; got {study!r}.")
    y_label = _MEASURES[one_of("measure", measure, tuple(_MEASURES))]
    tables = {method: study.table.xs(method, level="method") for method in study.estimates}
    first = next(iter(tables))
    names = list(study.table.index.unique("parameter"))
    unit: Values
    if parameter is not None:
        names = [one_of("parameter", parameter, names)]
        unit = 1.0
    elif measure == "mse":
        unit = tables[first]["mse"].to_numpy()
        y_label += f" / MSE of {first}"
    else:
        unit = np.sqrt(tables[first]["mse"].to_numpy())
        y_label += f" / root MSE of {first}"

    canvas = Canvas(ax, Drawing(study.model.__name__, variant=repr(study.scheme)))
    places = _label_places(canvas, [literal(name) for name in names])
    width = _FILLED / len(tables)
    for number, (method, table) in enumerate(tables.items()):
        rows = table.loc[names]
        bars = canvas.ax.bar(
            np.array(places) + (number + 0.5) * width - _FILLED / 2,
            rows[measure] / unit,
            0.9 * width,
            yerr=2 * rows[f"{measure}_mcse"] / unit,
            ecolor=canvas.palette.ink,
            capsize=3,
        )
        failed = table["failed"].max()
        canvas.enter(bars, f"{method} ({failed:,} failed)" if failed else str(method))
    canvas.ax.axhline(0, color=canvas.palette.muted, linewidth=1)
    canvas.drawing.note = "Method"
    title = f", {study.n_sim:,} replicates\n{study.scheme!r}"
    return canvas.finish(title, "Parameter", y_label, "beside")


def _label_places(canvas: Canvas, names: list[str]) -> list[int]:
    """Find each parameter a place on the x axis, and put its name there."""
    ax = canvas.ax
    labels: dict[int, str] = {}
    for earlier in canvas.sharing("x"):
        labels |= earlier.bars
    # Bars stand to the right of whatever they would cover.
    right_end = ax.dataLim.x1
    first_free = max(0, int(np.floor(right_end + _FILLED / 2)) + 1) if right_end > -np.inf else 0
    places = []
    for name in names:
        # Another panel that shares the axis may have the name already.
        same = [x for x, label in labels.items() if label == name and x >= first_free]
        place = same[0] if same else max([first_free, *(x + 1 for x in labels)])
        labels[place] = name
        places.append(place)
    canvas.drawing.bars = dict(zip(places, names, strict=True))
    if ax.containers and not canvas.overlaid:
        # The user's own bars keep their names.
        ticks = zip(ax.get_xticks(), ax.get_xticklabels(), strict=True)
        labels = {x: tick.get_text() for x, tick in ticks if x <= right_end} | labels
        canvas.drawing.bars = labels
    ax.set_xticks(list(labels), list(labels.values()))
    return places

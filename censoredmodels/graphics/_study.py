"""The plot of a simulation study."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError, one_of
from .._numeric import Array, Values
from .._studies.simulate import Study
from ._canvas import Canvas
from ._drawings import Drawing
from ._legend import literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

_OF_ESTIMATES = {"mse": "Mean squared error", "bias": "Bias"}
_OF_INTERVALS = {"coverage": "Coverage, %", "length": "Mean length"}
_MARKERS = "osD^vP*X"
# The share of a parameter's place that its bars fill.
_FILLED = 0.8


class _Series(NamedTuple):
    """The rows of one method, or of one of its intervals, by parameter."""

    method: str
    interval: str | None
    rows: pd.DataFrame

    @property
    def name(self) -> str:
        return str(self.method) if self.interval is None else f"{self.method}, {self.interval}"

    @property
    def label(self) -> str:
        failed = self.rows["failed"]
        if not failed.any():
            return self.name
        most = "" if failed.nunique() == 1 else "up to "
        return f"{self.name} ({most}{failed.max():,} failed)"


def plot_study(
    study: Study, measure: str = "mse", parameter: str | None = None, *, ax: Axes | None = None
) -> Figure:
    """Compare the methods of a simulation study, with bars of two Monte Carlo errors.

    Parameters
    ----------
    study : Study
        What `simulate` returned.
    measure : {"mse", "bias", "coverage", "length"}
        What to compare. The last two are those of the study's intervals: coverage is drawn
        about the level that was asked for, and a length has no error bar.
    parameter : str, optional
        One parameter or prediction, in its own units. By default all are shown, each relative
        to the first method's mean squared error (for the bias, its root) or length.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib Figure
    """
    if not isinstance(study, Study):
        raise DataError(f"study must be what simulate() returns; got {study!r}.")
    y_labels = _OF_ESTIMATES | _OF_INTERVALS
    y_label = y_labels[one_of("measure", measure, y_labels)]
    names = list(study.table.index.unique("parameter"))
    if parameter is not None:
        names = [one_of("parameter", parameter, names)]
    series = _series(study, measure, names)

    canvas = Canvas(ax, Drawing(study.model.__name__, variant=repr(study.scheme)))
    places = np.array(_label_places(canvas, [literal(str(name)) for name in names]))
    width = _FILLED / len(series)
    positions = [places + (i + 0.5) * width - _FILLED / 2 for i in range(len(series))]
    if measure == "coverage":
        _draw_coverage(canvas, series, positions, 100 * (1 - study.alpha))
    elif parameter is not None:
        _draw_bars(canvas, series, positions, measure, unit=1.0)
    else:
        unit, name = _unit(series[0], measure)
        y_label += f" / {name} of {series[0].name}"
        _draw_bars(canvas, series, positions, measure, unit)
    canvas.drawing.note = "Method" if measure in _OF_ESTIMATES else "Method, interval"
    title = f", {study.n_sim:,} replicates\n{study.scheme!r}"
    return canvas.finish(title, "Parameter", y_label, "beside")


def _series(study: Study, measure: str, names: list[str]) -> list[_Series]:
    if measure in _OF_ESTIMATES:
        tables = study.table.groupby(level="method", sort=False)
        return [_Series(method, None, rows.droplevel(0).loc[names]) for method, rows in tables]
    if study.intervals is None:
        raise DataError(
            f"measure={measure!r} is that of intervals, and this study has none. Ask for some, "
            "as in simulate(..., intervals=['wald'])."
        )
    tables = study.intervals.groupby(level=["method", "interval"], sort=False)
    return [
        _Series(method, interval, rows.droplevel([0, 1]).loc[names])
        for (method, interval), rows in tables
    ]


def _unit(first: _Series, measure: str) -> tuple[Array, str]:
    """What puts all the parameters on one axis, and its name."""
    if measure == "length":
        length = first.rows["length"].to_numpy()
        return np.where(np.isfinite(length), length, np.nan), "length"
    mse = first.rows["mse"].to_numpy()
    return (mse, "MSE") if measure == "mse" else (np.sqrt(mse), "root MSE")


def _draw_bars(
    canvas: Canvas, series: list[_Series], positions: list[Array], measure: str, unit: Values
) -> None:
    for each, x in zip(series, positions, strict=True):
        heights = each.rows[measure] / unit
        is_endless = np.isinf(heights)
        errors = each.rows.get(f"{measure}_mcse")
        bars = canvas.ax.bar(
            x,
            heights.mask(is_endless),
            0.9 * _FILLED / len(series),
            yerr=None if errors is None else 2 * errors / unit,
            ecolor=canvas.palette.ink,
            capsize=3,
        )
        canvas.enter(bars, each.label)
        for place in x[is_endless]:
            canvas.ax.text(place, 0, "∞", color=canvas.palette.ink, ha="center", va="bottom")
    canvas.ax.axhline(0, color=canvas.palette.muted, linewidth=1)


def _draw_coverage(
    canvas: Canvas, series: list[_Series], positions: list[Array], level: float
) -> None:
    """A method keeps its colour, and an interval its marker."""
    kinds = list(dict.fromkeys(each.interval for each in series))
    colours: dict[str, ColorType] = {}
    for each, x in zip(series, positions, strict=True):
        points = canvas.ax.errorbar(
            x,
            100 * each.rows["coverage"].to_numpy(),
            200 * each.rows["coverage_mcse"].to_numpy(),
            linestyle="",
            marker=_MARKERS[kinds.index(each.interval) % len(_MARKERS)],
            markersize=5,
            color=colours.get(each.method),
        )
        colours[each.method] = points.lines[0].get_color()
        canvas.enter(points, each.label)
    canvas.ax.axhline(level, color=canvas.palette.muted, linewidth=1, linestyle="--")
    # Each parameter has its whole place in view, even if some of its points are missing.
    canvas.ax.update_datalim([(positions[0][0] - 0.1, level), (positions[-1][-1] + 0.1, level)])
    canvas.ax.autoscale_view()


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

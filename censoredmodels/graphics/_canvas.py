"""The axes of one plot, which keep in view whatever they, or axes tied to them, showed before."""

from __future__ import annotations

import hashlib
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from .._numeric import Array
from .._records.fit import FitRecord
from ._colours import palette_of
from ._drawings import Drawing, Entry, attach, drawings_on, entry_of, joint_title
from ._legend import Place, as_label, draw_legend, literal
from ._scales import ProbabilityScale, set_log_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.typing import ColorType

    from ._drawings import Handle

Direction = Literal["x", "y"]
# The area of a marker for one unit, in square points, and the most that it can grow.
_AREA = 25
_MOST_GROWTH = 16
# The room that the user's own data gets at the end of an axis that is not linear, as a factor.
_ROOM = 1.2
_TEXT_HEIGHT = 11


class _Earlier(NamedTuple):
    """What one axis showed before this plot, on these axes or any that share it."""

    drawings: list[Drawing]
    #: Its limits; empty if there was nothing to see.
    view: list[float]
    #: The least, the least positive and the greatest value, if the limits only followed those.
    data: list[float]


class Canvas:
    """Draws on the user's axes, or on a new figure that has room for `legend_rows` under it."""

    def __init__(self, ax: Axes | None, drawing: Drawing, legend_rows: int = 0) -> None:
        self.ax = _new_axes(legend_rows) if ax is None else ax
        self.drawing = drawing
        self.palette = palette_of(self.ax)
        self.had_data = self.ax.has_data()
        #: The plots that are on these very axes already.
        self.overlaid = drawings_on(self.ax)
        self._earlier = {"x": _earlier_along(self.ax, "x"), "y": _earlier_along(self.ax, "y")}
        self._earlier_curves = [
            x for x in self.ax.lines if entry_of(x) and x.get_linestyle() == "-"
        ]
        drawing.order = 1 + max((other.order for other in self.overlaid), default=0)

    @classmethod
    def of_fit(
        cls, ax: Axes | None, fit: FitRecord, label: str | None = None, legend_rows: int = 0
    ) -> Canvas:
        return cls(ax, Drawing(fit.model.family.name, fit.estimator.name, label), legend_rows)

    def sharing(self, direction: Direction) -> list[Drawing]:
        """The earlier plots that use this axis, here or in another panel."""
        return self._earlier[direction].drawings

    def enter(self, handle: Handle, label: str, **wording: Any) -> None:
        """List an artist in the legend as this fit's; `wording` holds fields of `Entry`."""
        handle.set_label(as_label(label))
        wording.setdefault("after_name", f": {label}")
        attach(handle, Entry(self.drawing, label, **wording))

    def once(self, label: str) -> str | None:
        """The label of something that all fits have in common, unless the legend has it."""
        return None if label in self.ax.get_legend_handles_labels()[1] else label

    def shows_already(self, *data: Array) -> bool:
        """Whether an earlier fit drew the same data, which is then named for neither."""
        self.drawing.data = hashlib.sha256(b"".join(part.tobytes() for part in data)).digest()
        same = [other for other in self.overlaid if other.data == self.drawing.data]
        for other in same:
            other.data_is_common = True
        return bool(same)

    def line(self, x: Array, y: Array, **style: Any) -> Line2D:
        """Without a colour, it takes the next one of the axes."""
        return self.ax.plot(x, y, **style)[0]

    def curve(self, x: Array, y: Array, colour: ColorType | None = None) -> Line2D:
        """A fitted line. It is dotted if an earlier fit has a solid one of the same colour."""
        from matplotlib.colors import same_color

        line = self.line(x, y, color=colour)
        for other in self._earlier_curves:
            if same_color(other.get_color(), line.get_color()):
                line.set_linestyle(":")
        return line

    def cross(self, x: float, y: float, colour: ColorType) -> None:
        """Mark a value that is read off a line."""
        self.ax.plot(x, y, "X", color=colour, markeredgecolor=self.palette.ink, zorder=3)

    def write(self, text: str, x: float, y: float, colour: ColorType, drop: float = 0) -> None:
        """Write to the right of a place, `drop` points lower, and under any earlier fit's text."""
        drop += _TEXT_HEIGHT * sum(other.has_text for other in self.overlaid)
        self.drawing.has_text = True
        self.ax.annotate(
            text,
            (x, y),
            (8, -drop),
            textcoords="offset points",
            fontsize="small",
            color=colour,
            bbox={"facecolor": self.palette.background, "linewidth": 0, "alpha": 0.8, "pad": 1},
        )

    def markers(
        self, x: Array, y: Array, units: Array, most: float, *, filled: bool, **style: Any
    ) -> Line2D:
        """Draw markers that grow with the units at each place; `most` is the plot's greatest."""
        layer = 2.2 if filled else 1.8
        fill = "full" if filled else "none"
        line = self.line(x, y, linestyle="", markersize=5, fillstyle=fill, zorder=layer, **style)
        # Pairs sort far faster as complex numbers than as rows.
        pairs = np.column_stack([x, y]).astype(float).view(complex).ravel()
        places, which = np.unique(pairs, return_inverse=True)
        total = np.bincount(which, units)
        several = total > 1
        if several.any():
            # Areas are in proportion to the units, as far as the plot has room.
            power = min(1.0, np.log(_MOST_GROWTH) / np.log(max(most, total.max())))
            self.ax.scatter(
                places[several].real,
                places[several].imag,
                _AREA * total[several] ** power,
                marker=style["marker"],
                zorder=layer + 0.1,
                edgecolors=[line.get_color()],
                facecolors=[line.get_color() if filled else self.palette.background],
            )
        return line

    def show(self, direction: Direction, low: float, high: float, log: bool = False) -> None:
        """Bring a range into view. An axis on a log scale stays so, if the range is positive."""
        axis = self.ax.xaxis if direction == "x" else self.ax.yaxis
        earlier = self._earlier[direction]
        was_log = axis.get_scale() == "log"
        log = (log or was_log) and low > 0
        ends = [low, high]
        if log and not earlier.drawings:
            # The user's data may reach 0, which must not cost the plot its scale.
            ends += [end for end in _with_room(earlier) if end > 0]
        else:
            ends += earlier.view
        low, high = min(ends), max(ends)
        log = log and low > 0
        if log != was_log:
            self.ax.set(**{f"{direction}scale": "log" if log else "linear"})
        self.ax.set(**{f"{direction}lim": (high, low) if axis.get_inverted() else (low, high)})
        if log:
            set_log_ticks(axis, low, high, is_across=direction == "x")

    def show_percents(self, own: ProbabilityScale, low: float, high: float) -> ProbabilityScale:
        """Make the y axis probability paper: an earlier plot's if there is one, or else `own`."""
        earlier = self._earlier["y"]
        papers = [other.paper for other in earlier.drawings if other.paper is not None]
        paper = papers[0] if papers else own
        ends = [low, high]
        room = _ROOM if earlier.data else 1.0
        for percent in earlier.data or earlier.view:
            if 0 < percent < 100:
                ends += [percent / room, 100 - (100 - percent) / room]
        paper.apply(self.ax, min(ends), max(ends))
        self.ax.set_autoscaley_on(False)
        self.drawing.paper = paper
        return paper

    def finish(
        self, title: str, x_label: str, y_label: str, legend: Place, columns: int = 1
    ) -> Figure:
        """Label the plot, and return its figure. `title` follows the name of the family."""
        ax = self.ax
        self.drawing.title = title
        self.drawing.x_label = x_label
        self.drawing.y_label = y_label
        self._write_labels()
        if not any(axis.get_tick_params().get("gridOn") for axis in (ax.xaxis, ax.yaxis)):
            ax.grid(True, color=self.palette.grid, linewidth=0.7)
        ax.set_axisbelow(True)
        draw_legend(ax, legend, columns)
        return ax.figure  # type: ignore[return-value]

    def _write_labels(self) -> None:
        """Name every plot on the axes, but leave a title or label that the user has written."""
        drawings = [*self.overlaid, self.drawing]
        ours = {""}.union(*(drawing.written for drawing in self.overlaid))
        texts = {
            "title": joint_title(drawings),
            "xlabel": "; ".join(dict.fromkeys(drawing.x_label for drawing in drawings)),
            "ylabel": "; ".join(dict.fromkeys(drawing.y_label for drawing in drawings)),
        }
        for name, text in texts.items():
            if getattr(self.ax, f"get_{name}")() in ours:
                self.ax.set(**{name: literal(text)})
                self.drawing.written.add(literal(text))


def _new_axes(legend_rows: int) -> Axes:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from None
    width, height = plt.rcParams["figure.figsize"]
    if legend_rows:
        width += 1.4
        height += 0.2 * legend_rows
    return plt.subplots(figsize=(width, height), layout="constrained")[1]


def _earlier_along(ax: Axes, direction: Direction) -> _Earlier:
    if direction == "x":
        panels = ax.get_shared_x_axes().get_siblings(ax)
        view = sorted(ax.get_xlim())
        follows_data = ax.get_autoscalex_on()
        extents = [(x.dataLim.x0, x.dataLim.minposx, x.dataLim.x1) for x in panels]
    else:
        panels = ax.get_shared_y_axes().get_siblings(ax)
        view = sorted(ax.get_ylim())
        follows_data = ax.get_autoscaley_on()
        extents = [(x.dataLim.y0, x.dataLim.minposy, x.dataLim.y1) for x in panels]
    drawings = [drawing for panel in panels for drawing in drawings_on(panel)]
    if not follows_data:
        return _Earlier(drawings, view, [])
    data = [float(end) for extent in extents for end in extent if np.isfinite(end)]
    return _Earlier(drawings, view if data else [], data)


def _with_room(earlier: _Earlier) -> list[float]:
    """What a log axis must show, since the margins of a linear one may span many decades."""
    if not earlier.data:
        return earlier.view
    return [end * factor for end in earlier.data for factor in (1 / _ROOM, _ROOM)]

"""Draw one group on probability paper: its line, its points and the marks along the edges."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._numeric import Array
from .._records.fit import FitRecord
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT
from ._canvas import Canvas
from ._groups import Group
from ._nonparametric import Points
from ._wording import count, has_non_detects, is_of_lives, kind_names, number

if TYPE_CHECKING:
    from matplotlib.lines import Line2D
    from matplotlib.typing import ColorType

_MARKERS = "osD^vph*PX"
# Each group's marks have a row of their own, at these shares of the height of the axes.
_EDGE = 0.02
_ROW = 0.022


class Trace(NamedTuple):
    """All that the plot shows of a group, but for its band."""

    group: Group
    points: Points
    #: The fitted line.
    times: Array
    percents: Array
    b_life: float | None
    parameters: str

    @property
    def is_untested(self) -> bool:
        return not len(self.group.rows.kind)


@dataclass
class Paper:
    canvas: Canvas
    fit: FitRecord
    #: What is taken from every time.
    origin: float
    b_percent: float | None
    #: With several groups, the legend is a table with a row for each.
    has_table: bool

    def draw(self, trace: Trace, place: int, colour: ColorType | None) -> ColorType:
        """Draw the group that has this place among the plot's, and return its colour."""
        colour = self._draw_line(trace, colour)
        marker = _MARKERS[place % len(_MARKERS)]
        self._mark_b_life(trace, colour)
        self._draw_failures(trace, marker, colour)
        self._draw_ends(trace, marker, colour)
        self._mark_edges(trace, _EDGE + _ROW * place, colour)
        return colour

    def _draw_line(self, trace: Trace, colour: ColorType | None) -> ColorType:
        line = self.canvas.curve(trace.times - self.origin, trace.percents, colour)
        if trace.is_untested:
            line.set_linestyle("--")
        own_name = self.canvas.drawing.label
        name = ", ".join(filter(None, [own_name, trace.group.label]))
        # A table has the parameters in its second column.
        details = f": {trace.parameters}" if trace.parameters and not self.has_table else ""
        if own_name:
            after_name = None
        elif name:
            after_name = f", {name}{details}"
        else:
            after_name = f" fit{details}"
        self.canvas.enter(
            line,
            (name or "Fit") + details,
            after_name=after_name,
            column="line" if self.has_table else None,
        )
        return line.get_color()

    def _mark_b_life(self, trace: Trace, colour: ColorType) -> None:
        if self.b_percent is None or trace.b_life is None or not np.isfinite(trace.b_life):
            return
        ax = self.canvas.ax
        place = (trace.b_life - self.origin, self.b_percent)
        ax.axhline(self.b_percent, color=self.canvas.palette.muted, linestyle=":", linewidth=0.8)
        self.canvas.cross(*place, colour)
        # Beside several lines there is no room for the text, which goes in the table.
        if not self.has_table:
            self.canvas.write(self._b_life_text(trace.b_life), *place, colour, drop=13)

    def _b_life_text(self, life: float) -> str:
        name = f"B{self.b_percent:g}" if is_of_lives(self.fit) else f"{self.b_percent:g}%"
        return f"{name} = {number(life)}"

    def _draw_failures(self, trace: Trace, marker: str, colour: ColorType) -> None:
        points = trace.points.where(trace.points.is_exact)
        has_points = len(points.time) > 0
        if self.has_table:
            # The group's details hang on this entry, so it is there even without points.
            line = self._points(points, marker if has_points else "", colour, filled=True)
            self.canvas.enter(line, self._details(trace), after_name=None, column="details")
        elif has_points:
            line = self._points(points, marker, colour, filled=True)
            self._enter(line, kind_names(self.fit).exact, count(trace.group.tallies[EXACT]))

    def _draw_ends(self, trace: Trace, marker: str, colour: ColorType) -> None:
        """Draw the estimate at the ends of censored rows."""
        points = trace.points.where(~trace.points.is_exact & (trace.points.share < 1))
        if not len(points.time):
            return
        line = self._points(points, marker, colour, filled=False)
        tallies = trace.group.tallies
        if has_non_detects(self.fit):
            tally = f"{count(tallies[INTERVAL])} values" if tallies[INTERVAL] else ""
            self._enter(line, "Estimate at a limit", tally)
        else:
            tally = f"{count(tallies[LEFT] + tallies[INTERVAL])} failures"
            self._enter(line, "Estimate at an interval's end", tally)

    def _mark_edges(self, trace: Trace, inset: float, colour: ColorType) -> None:
        """Mark the times that have no height on the paper."""
        group = trace.group
        markers = {RIGHT: ">", LEFT: "<"} if has_non_detects(self.fit) else {RIGHT: ">"}
        for kind, marker in markers.items():
            times = group.censored_at(kind)
            if times.size:
                line = self._marks(times, inset, marker, colour)
                self._enter(line, kind_names(self.fit)[kind], count(group.tallies[kind]))
        all_failed = trace.points.time[trace.points.share == 1]
        if all_failed.size:
            # On the frame itself, it cannot be taken for a point.
            line = self._marks(all_failed[:1], 1.0, "^", colour)
            line.set(clip_on=False, in_layout=False, markersize=7)
            self._enter(line, "100%, off the scale", tally="")

    def _points(self, points: Points, marker: str, colour: ColorType, filled: bool) -> Line2D:
        return self.canvas.line(
            points.time - self.origin,
            100 * points.share,
            linestyle="",
            marker=marker,
            color=colour,
            markersize=4 if filled else 6,
            fillstyle="full" if filled else "none",
        )

    def _marks(self, times: Array, height: float, marker: str, colour: ColorType) -> Line2D:
        return self.canvas.line(
            times - self.origin,
            np.full(len(times), height),
            transform=self.canvas.ax.get_xaxis_transform(),
            linestyle="",
            marker=marker,
            color=colour,
            markersize=5,
            fillstyle="none",
        )

    def _enter(self, line: Line2D, name: str, tally: str) -> None:
        """In a table one entry serves all groups, whose counts are in their details."""
        if self.has_table:
            line.set_label(self.canvas.once(name) or "_again")
        else:
            self.canvas.enter(line, name, tally=f" ({tally})" if tally else "")

    def _details(self, trace: Trace) -> str:
        parts = [trace.parameters]
        if trace.b_life is not None:
            parts.append(self._b_life_text(trace.b_life))
        if not trace.is_untested:
            parts.append(self._tally(trace.group.tallies))
        return "; ".join(filter(None, parts))

    def _tally(self, tallies: Array) -> str:
        if has_non_detects(self.fit):
            censored = tallies[RIGHT] + tallies[LEFT]
            return f"{count(tallies.sum() - censored)} observed, {count(censored)} censored"
        running = tallies[RIGHT]
        return f"{count(tallies.sum() - running)} failed, {count(running)} suspended"

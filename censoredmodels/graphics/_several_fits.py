"""Several fits of the same data against time: a colour for each fit, a dash for each group."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._errors import DataError
from .._hypotheses.same_data import require_same_data
from .._numeric import Array
from .._records import needs
from .._records.fit import FitRecord
from .._studies.compare import labelled_fits
from ._bands import band_of_group, fill
from ._canvas import Canvas
from ._drawings import Drawing
from ._groups import Group, groups_of
from ._modes import of_mode, title_of
from ._time_curves import Curves, TimeAxis
from ._wording import time_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

#: One for each group that a plot can have, as lengths of ink and gap.
_DASHES: list[tuple[float, ...]] = [
    (),
    (4, 1.5),
    (1, 1.2),
    (6, 1.5, 1, 1.5),
    (9, 2),
    (2, 3),
    (6, 1.5, 1, 1.5, 1, 1.5),
    (1, 3),
    (9, 2, 3, 2),
    (4, 4),
]


class _Fit(NamedTuple):
    name: str
    record: FitRecord
    groups: list[Group]


class _Line(NamedTuple):
    fit: _Fit
    group: Group

    @property
    def label(self) -> str:
        if self.group.label:
            return f"{self.fit.name}, {self.group.label}"
        return self.fit.name + (", averaged over the units" if self.group.is_mixed else "")


class FromData(NamedTuple):
    """What the data of one group say by themselves."""

    name: str
    #: The times and the values of each unbroken piece.
    pieces: list[tuple[Array, Array]]


def are_several(results: Any) -> bool:
    return isinstance(results, (Mapping, list, tuple))


class SeveralFits:
    """A fit either splits the units into the `groups` of the data's estimate, or not at all."""

    def __init__(self, results: Any, by: Any, mode: Any, analysis: needs.Analysis) -> None:
        labels, records = labelled_fits("results", results)
        self._fits = []
        for label, record in zip(labels, records, strict=True):
            analysis.check(record)
            _require_one_sample(records[0], record)
            groups = of_mode(record, groups_of(record, by, averaged=True), mode)
            self._fits.append(_Fit(str(label), record, groups))
        finest = max(self._fits, key=lambda fit: len(fit.groups))
        #: The fit whose words and groups the plot takes.
        self.fit = finest.record
        self.groups = finest.groups
        self._mode = mode
        self._require_same_groups(finest)

    def _require_same_groups(self, finest: _Fit) -> None:
        labels = {group.label for group in finest.groups}
        for fit in self._fits:
            if len(fit.groups) > 1 and {group.label for group in fit.groups} != labels:
                raise DataError(
                    f"The covariates of {finest.name!r} and {fit.name!r} split the units in "
                    "different ways. Name the column whose groups are to be shown with by=."
                )

    def _lines(self) -> list[_Line]:
        """Those of each group in turn, and then those that are for all units."""
        lines = [_Line(fit, group) for fit in self._fits for group in fit.groups]
        return sorted(lines, key=lambda line: self._place_of(line.group))

    def _place_of(self, group: Group) -> int:
        labels = [own.label for own in self.groups]
        return labels.index(group.label) if group.label in labels else len(labels)

    def draw(
        self,
        which: str,
        axis: TimeAxis,
        from_data: list[FromData],
        alpha: float | None,
        method: str | None,
        ax: Axes | None,
    ) -> Curves:
        """`from_data` has an entry for each of the `groups`."""
        grid = axis.grid
        lines = self._lines()
        # Whatever can be refused comes before the figure.
        bands = [band_of_group(x.fit.record, x.group, which, grid, alpha, method) for x in lines]
        values = np.array([line.group.curve(which, grid) for line in lines])
        legend_rows = 1 + len(self._fits) if len(self.groups) > 1 else 0
        canvas = Canvas(ax, Drawing("Fitted", "several"), legend_rows)

        colour_of: dict[str, ColorType] = {}
        waiting = dict(enumerate(from_data))
        for line, curve in zip(lines, values, strict=True):
            place = self._place_of(line.group)
            dashes = _DASHES[place % len(_DASHES)]
            if place in waiting:
                _draw_from_data(canvas, waiting.pop(place), line.group, dashes)
            drawn = canvas.line(grid, curve, color=colour_of.get(line.fit.name))
            if dashes:
                drawn.set_dashes(dashes)
            colour_of[line.fit.name] = drawn.get_color()
            canvas.enter(drawn, line.label, after_name=None)
        colours = [colour_of[line.fit.name] for line in lines]
        for band, colour in zip(bands, colours, strict=True):
            if band is not None:
                fill(canvas, grid, band, colour)
        axis.show(canvas)
        return Curves(canvas, values, colours)

    def finish(self, canvas: Canvas, title: str, unit: str | None, y_label: str) -> Figure:
        """The legend has a column for each group, if they are few."""
        title = title_of(self.fit.model.family, self._mode, title)
        x_label = time_label(self.fit, unit)
        if len(self.groups) == 1 and not (canvas.had_data or canvas.drawing.note):
            return canvas.finish(title, x_label, y_label, "best")
        columns = 3 if len(self.groups) == 3 else 2
        return canvas.finish(title, x_label, y_label, "below", columns)


def _require_one_sample(fit: FitRecord, other: FitRecord) -> None:
    try:
        require_same_data(fit, other)
    except DataError:
        raise DataError(
            "These fits are of different data, so no one estimate from the data suits them all. "
            "Fit the same rows in the same units, or plot each fit by itself with the same ax=."
        ) from None


def _draw_from_data(
    canvas: Canvas, estimate: FromData, group: Group, dashes: tuple[float, ...]
) -> None:
    style = {"color": canvas.palette.ink, "linewidth": 1, "zorder": 2.5}
    lines = [canvas.line(time, value, **style) for time, value in estimate.pieces]
    if not lines:
        return
    if dashes:
        for line in lines:
            line.set_dashes(dashes)
    label = f"{estimate.name}, {group.label}" if group.label else estimate.name
    canvas.enter(lines[0], label, after_name=None)

"""The legend, which lists all that is on the axes: earlier fits and the user's artists too."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from ._drawings import Drawing, drawings_on, entry_of, names_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._drawings import Handle

Place = Literal["best", "upper left", "upper center", "below", "beside"]
_OUTSIDE: dict[str, dict[str, Any]] = {
    "below": {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "frameon": False},
    "beside": {"loc": "upper left", "bbox_to_anchor": (1, 1)},
}
# matplotlib leaves a label out of the legend if it starts with an underscore.
_ZERO_WIDTH = "\u200b"


def literal(text: str) -> str:
    """Text that matplotlib shows as it is, and does not read as mathematics."""
    from matplotlib import rcParams

    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def as_label(text: str) -> str:
    """An artist's label that the legend shows as it is."""
    if text.startswith("_"):
        text = _ZERO_WIDTH + text
    return literal(text)


def draw_legend(ax: Axes, place: Place, columns: int) -> None:
    handles: list[Handle] = list(ax.get_legend_handles_labels()[0])
    if not handles:
        return
    drawings = drawings_on(ax)
    names = names_of(drawings) if len(drawings) > 1 else {}
    options: dict[str, Any] = {"ncols": columns}
    if _in_column(handles, "details"):
        handles = _as_table(handles)
        place = "below"
        options = {"ncols": 2, "columnspacing": 1.0}
    legend = ax.legend(
        handles,
        [_text_of(handle, names) for handle in handles],
        title=literal(_notes(drawings, names)),
        fontsize="small",
        title_fontsize="small",
        **_OUTSIDE.get(place, {"loc": place}),
        **options,
    )
    for text in legend.get_texts():
        text.set_text(text.get_text().removeprefix(_ZERO_WIDTH))
    if place == "below":
        # It has no box, and so the same background as the labels of the axes.
        for text in (legend.get_title(), *legend.get_texts()):
            text.set_color(ax.xaxis.label.get_color())


def _text_of(handle: Handle, names: dict[Drawing, str]) -> str:
    """`names` is empty if there is only one fit."""
    label = str(handle.get_label())
    entry = entry_of(handle)
    if entry is None or label != as_label(entry.label):
        # The user made it, or has renamed it.
        return label
    is_common = entry.is_data and entry.drawing.data_is_common
    if not names or entry.after_name is None or is_common:
        return label + entry.tally
    return as_label(names[entry.drawing] + entry.after_name) + entry.tally


def _notes(drawings: list[Drawing], names: dict[Drawing, str]) -> str:
    notes = {drawing.note for drawing in drawings}
    if len(notes) == 1:
        return notes.pop()
    return "\n".join(f"{names[drawing]}: {drawing.note}" for drawing in drawings if drawing.note)


def _in_column(handles: list[Handle], column: str | None) -> list[Handle]:
    def column_of(handle: Handle) -> str | None:
        entry = entry_of(handle)
        return None if entry is None else entry.column

    return [handle for handle in handles if column_of(handle) == column]


def _as_table(handles: list[Handle]) -> list[Handle]:
    """Two columns of equal length, with each line beside its details and all else below them."""
    from matplotlib.lines import Line2D

    others = _in_column(handles, None)
    left = _in_column(handles, "line") + others[1::2]
    right = _in_column(handles, "details") + others[::2]
    if len(left) < len(right):
        left.append(Line2D([], [], linestyle="none", label=" "))
    return left + right

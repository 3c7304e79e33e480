"""What a plot remembers of itself, so that a later one on the same axes can make room for it.

The record hangs on the plot's own artists. It is pickled with them, and goes when they do.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from ._scales import ProbabilityScale, StressScale

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.container import Container

    Handle = Artist | Container

_ATTRIBUTE = "censoredmodels_entry"


@dataclass(eq=False)
class Drawing:
    """One call of a plotting function."""

    family: str
    #: What may tell it from another of the same family: an estimator, or a scheme.
    variant: str
    #: The user's own name for it.
    label: str | None = None
    #: Its place among the drawings on the axes.
    order: int = 0
    #: What follows the family in the title; the labels of the axes; a note for the legend.
    title: str = ""
    x_label: str = ""
    y_label: str = ""
    note: str = ""
    #: The title and labels as it left them. Any others are the user's.
    written: set[str] = field(default_factory=set)
    #: A digest of the data that it shows, and whether a later fit is of the same data.
    data: bytes = b""
    data_is_common: bool = False
    #: Whether it has written values beside its lines.
    has_text: bool = False
    paper: ProbabilityScale | None = None
    stress: StressScale | None = None
    #: The names under its bars, by their places.
    bars: dict[int, str] = field(default_factory=dict)


@dataclass
class Entry:
    """How the legend words an artist, whose own label stays plain for programs to find it."""

    drawing: Drawing
    label: str
    #: What follows the fit's name when there are several; None if the entry needs no name.
    after_name: str | None
    #: A count of units, such as " (12)".
    tally: str = ""
    is_data: bool = False
    #: In a legend that is a table, each line stands beside its details.
    column: Literal["line", "details", None] = None


def attach(handle: Handle, entry: Entry) -> None:
    setattr(handle, _ATTRIBUTE, entry)


def entry_of(handle: Handle) -> Entry | None:
    """None for an artist of the user's, or a reference line."""
    return getattr(handle, _ATTRIBUTE, None)


def drawings_on(ax: Axes) -> list[Drawing]:
    """The earliest comes first."""
    handles: list[Handle] = [*ax.lines, *ax.collections, *ax.containers]
    drawings = {entry.drawing for entry in map(entry_of, handles) if entry is not None}
    return sorted(drawings, key=lambda drawing: drawing.order)


def names_of(drawings: list[Drawing]) -> dict[Drawing, str]:
    """Names that tell drawings apart: the family, with the variant or a number where needed."""
    names = {}
    for drawing in drawings:
        variants = {x.variant for x in drawings if x.family == drawing.family and not x.label}
        if drawing.label:
            names[drawing] = drawing.label
        elif len(variants) > 1:
            names[drawing] = f"{drawing.family} ({drawing.variant})"
        else:
            names[drawing] = drawing.family
    uses = Counter(names.values())
    seen: Counter[str] = Counter()
    for drawing, name in names.items():
        if uses[name] > 1:
            seen[name] += 1
            names[drawing] = f"{name} {seen[name]}"
    return names


def joint_title(drawings: list[Drawing]) -> str:
    """Such as "Weibull and LogNormal survival"."""
    lines = []
    for title in dict.fromkeys(drawing.title for drawing in drawings):
        *others, last = dict.fromkeys(x.family for x in drawings if x.title == title)
        families = f"{', '.join(others)} and {last}" if others else last
        lines.append(families + title)
    return "\n".join(lines)

"""Axes as engineers expect them: probability paper and readable log scales."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .._numeric import Array, quiet
from ..laws import Law

# Percent labels, the most wanted first: later ones appear only where there is room.
_PERCENTS = (
    *(50, 10, 90, 1, 99, 0.1, 99.9, 0.01, 99.99, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7),
    *(5, 20, 30, 70, 2, 95, 0.5, 0.2, 80, 40, 60, 3, 98, 0.05, 0.02, 5e-3, 2e-3),
)
#: What the legend adds to a line's label, which stays plain so that programs can find the line.
IN_LEGEND: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
#: A legend under the axes.
BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "frameon": False}
# matplotlib leaves a label out of the legend if it starts with an underscore.
_ZERO_WIDTH = "\u200b"


class Canvas:
    """The axes of one plot, which keep in view whatever was drawn on them before."""

    def __init__(self, ax: Any, legend_rows: int = 0) -> None:
        """A new figure is taller by the rows of a legend under it."""
        if ax is None:
            try:
                import matplotlib.pyplot as plt
            except ImportError:
                raise ImportError("Plots need matplotlib: pip install matplotlib") from None
            width, height = plt.rcParams["figure.figsize"]
            size = (width + 1.4 * bool(legend_rows), height + 0.2 * legend_rows)
            _, ax = plt.subplots(figsize=size, layout="constrained")
        self.ax, self.is_shared = ax, bool(ax.has_data())
        self._earlier = {"x": ax.get_xlim(), "y": ax.get_ylim()} if self.is_shared else {}

    def line(self, x: Array, y: Array, *style: str, label: str, **options: Any) -> Any:
        """Draw in the next colour of the axes, and return that colour."""
        return self.ax.plot(x, y, *style, label=legend_entry(label), **options)[0].get_color()

    def counted(
        self,
        x: Array,
        y: Array,
        counts: Array,
        most: float,
        marker: str,
        filled: bool,
        **style: Any,
    ) -> Any:
        """Draw markers that grow with the units at each place, and return their colour.

        `most` is the largest count of any row of the plot.
        """
        fill = "full" if filled else "none"
        layer = 2.2 if filled else 1.8
        (line,) = self.ax.plot(x, y, marker, markersize=5, fillstyle=fill, zorder=layer, **style)
        places, which = np.unique(np.column_stack([x, y]), axis=0, return_inverse=True)
        total = np.bincount(which.ravel(), counts)
        if (several := total > 1).any():
            # Areas are in proportion to the counts, as far as the plot has room.
            power = min(1.0, np.log(16) / np.log(max(most, total.max())))
            colours = {"edgecolors": line.get_color(), "facecolors": line.get_color()}
            colours |= {} if filled else {"facecolors": "white"}
            area = 25 * total[several] ** power
            self.ax.scatter(*places[several].T, area, marker=marker, zorder=layer + 0.1, **colours)
        return line.get_color()

    def side_by_side(self) -> dict[str, Any]:
        """A legend of two columns, in which each fit stands beside its details."""
        from matplotlib.lines import Line2D

        handles = self.ax.get_legend_handles_labels()[0]
        fits, details, rest = (
            [handle for handle in handles if handle.get_gid() == gid]
            for gid in ("fit", "details", None)
        )
        left, right = fits + rest[1::2], details + rest[::2]
        blank = Line2D([], [], linestyle="none", label=" ")
        left += [blank] * (len(right) - len(left))
        return {"handles": left + right, "columnspacing": 1.0}

    def once(self, label: str) -> str | None:
        """The label of a reference line, unless the legend has it already."""
        return None if label in self.ax.get_legend_handles_labels()[1] else label

    def show(self, axis: str, low: float, high: float, log: bool = False) -> None:
        """Set the range of the axis "x" or "y"."""
        ends = (low, high, *self._earlier.get(axis, ()))
        low, high = min(ends), max(ends)
        scale = getattr(self.ax, f"get_{axis}scale")()
        log = (log or scale == "log") and low > 0
        if log != (scale == "log"):
            self.ax.set(**{f"{axis}scale": "log" if log else "linear"})
        self.ax.set(**{f"{axis}lim": (low, high)})
        if log:
            _readable_log_ticks(getattr(self.ax, f"{axis}axis"), low, high)

    def show_probabilities(self, law: Law, low: float, high: float) -> None:
        earlier = [end / 100 for end in self._earlier.get("y", ()) if 0 < end < 100]
        _probability_paper(self.ax, law, min([low, *earlier]), max([high, *earlier]))

    def finish(self, title: str, x: str, y: str, /, **legend: Any) -> Any:
        """Label the plot, and return its figure."""
        ax = self.ax
        ax.set(title=literal(title), xlabel=literal(x), ylabel=literal(y))
        ax.grid(True, color="0.9", linewidth=0.7)
        ax.set_axisbelow(True)
        if handles := legend.pop("handles", ax.get_legend_handles_labels()[0]):
            # Bars come as tuples, which cannot be weak keys.
            labels = [x.get_label() + (IN_LEGEND[x] if x in IN_LEGEND else "") for x in handles]  # noqa: SIM401
            for text in ax.legend(handles, labels, fontsize="small", **legend).get_texts():
                text.set_text(text.get_text().removeprefix(_ZERO_WIDTH))
        return ax.figure


def literal(text: str) -> str:
    """Text that matplotlib shows as it is, and does not read as mathematics."""
    from matplotlib import rcParams

    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def legend_entry(text: str) -> str:
    return _ZERO_WIDTH * text.startswith("_") + literal(text)


def _readable_log_ticks(axis: Any, low: float, high: float) -> None:
    """Labels in one format: all plain, or all with an exponent."""
    from matplotlib import ticker

    decades = np.log10(high / low)
    plain = decades < 0.7 or (low > 1e-5 and high < (1e7 if axis.axis_name == "x" else 1e10))
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(6))
    else:
        crowded = 3 if high < 1e5 and low > 1e-3 else 2
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < crowded else (1,)))
    axis.set_major_formatter(lambda x, _: _plain(x) if plain else _with_exponent(x))
    axis.set_minor_formatter(ticker.NullFormatter())


def _plain(value: float) -> str:
    return (
        f"{value:,.12g}"
        if value >= 1
        else np.format_float_positional(value, 12, fractional=False, trim="-")
    )


def _with_exponent(value: float) -> str:
    return (
        np.format_float_scientific(value, 3, trim="-", exp_digits=1)
        .replace(".e", "e")
        .replace("+", "")
    )


def _probability_paper(ax: Any, law: Law, low: float, high: float) -> None:
    """A y axis in percent, from probability `low` to `high`, on which the law is straight."""

    @quiet
    def forward(percent: Array) -> Array:
        return law.ppf(np.clip(np.asarray(percent) / 100, 1e-15, 1 - 1e-12))

    @quiet
    def inverse(z: Array) -> Array:
        return 100 * np.exp(law.logcdf(np.asarray(z)))

    ax.set_yscale("function", functions=(forward, inverse))
    ax.set_ylim(100 * low, 100 * high)
    room = np.ptp(forward(np.array([100 * low, 100 * high]))) / 22
    ticks: list[float] = []
    for percent in _PERCENTS:
        gaps = np.abs(forward(np.array(ticks)) - forward(np.array(percent)))
        if low <= percent / 100 <= high and (gaps > room).all():
            ticks.append(percent)
    ax.set_yticks(sorted(ticks), [_plain(percent) for percent in sorted(ticks)])

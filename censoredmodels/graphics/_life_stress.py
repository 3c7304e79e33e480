"""The life-stress plot of an accelerated test."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._errors import probability, real_number
from .._intervals.quantities import Quantity
from .._likelihood.spec import LOCATION
from .._numeric import Array, quiet
from .._predictions.modes import as_asked, places_of
from .._predictions.quantities import predicted, prediction
from .._predictions.units import Setting
from .._records import needs
from .._records.fit import FitRecord
from .._results.results import record_of
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT, Rows
from ._bands import Band, Curve, band_of, fill
from ._canvas import Canvas
from ._modes import title_of
from ._scales import StressScale, time_range
from ._stresses import LastSeen, Stress, stress_of
from ._wording import (
    count,
    is_of_lives,
    is_positive,
    kind_names,
    number,
    setting_label,
    time_label,
)

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

LIFE_STRESS_PLOT = needs.Analysis("A life-stress plot", (needs.DATA, needs.COVARIATES))
_POINTS = 200
_MOST_TICKS = 8
_STEADY_NOTE = "Each unit stands at its last stress, at the time that would age it as much there"
# By the kind of censoring.
_MARKERS = "o^v_"


class _Units(NamedTuple):
    """The rows of the data that can be drawn."""

    stress: Array
    #: The two ends of a row, which differ only for an interval.
    time: Array
    last_time: Array
    kind: Array
    #: The units that were sampled, and those that they stand for.
    sampled: Array
    weight: Array
    on_lines: Array


class _Quantile(NamedTuple):
    share: float
    #: The life along the grid, and at the use level if there is one.
    line: Array
    at_use: Array


@quiet
def plot_life_stress(
    results: Any,
    stress: str,
    use: Any = None,
    *,
    q: Any = (0.1, 0.5, 0.9),
    alpha: float | None = 0.05,
    method: str | None = None,
    unit: str | None = None,
    mode: Any = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot life against stress, with the data, quantile lines and the use level.

    The stress axis follows the model's own transform, such as `arrhenius`, so that the lines
    are straight. Under a history, each unit is drawn at its last stress, and at the time that
    would have aged it as much had it always been there.

    Parameters
    ----------
    results : CensoredResults
        The fit.
    stress : str
        A numeric column that the formula uses, or the name of a column of `exog`.
    use : float or dict, optional
        The stress in use, to which the lines are extended. A dict may also give the other
        covariates, which are otherwise held at their median or most common value. Units that
        were tested at other values of those are drawn paler.
    q : float or sequence of float
        The quantiles to draw. The first has the band.
    alpha, method, unit, mode, ax : optional
        As in `plot_probability`.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    LIFE_STRESS_PLOT.check(fit)
    shares = [probability("q", share) for share in np.atleast_1d(q).tolist()]
    given = _as_covariates(use, stress)
    found = stress_of(fit, stress, given)
    use_level = np.array([real_number("use", given[stress])] if stress in given else [])
    units = _units_of(fit, found, mode)
    levels = np.unique(np.concatenate([units.stress, found.tested, use_level]))
    grid = _grid_over(levels)
    family = fit.model.family
    setting = as_asked(family, found.setting_at(grid), "quantile", mode)
    in_use = None
    if use_level.size:
        in_use = as_asked(family, found.setting_at(use_level), "quantile", mode)
    quantiles = []
    for share in shares:
        at_use = np.empty(0) if in_use is None else _lives(in_use, use_level, share)
        quantiles.append(_Quantile(share, _lives(setting, grid, share), at_use))
    band = None
    if alpha is not None and shares:
        band = _band(fit, setting, shares[0], alpha, method)
    on_log = is_positive(fit) and not any((x.line <= 0).any() for x in quantiles)
    low, high = _life_range(units, quantiles, on_log)

    canvas = Canvas.of_fit(ax, fit, legend_rows=3)
    is_new_data = not canvas.shows_already(*units)
    if is_new_data and not canvas.overlaid:
        _draw_units(canvas, fit, units, canvas.palette.ink)
    colours = [_draw_quantile(canvas, fit, grid, x, use_level, (low, high)) for x in quantiles]
    if is_new_data and canvas.overlaid:
        _draw_units(canvas, fit, units, colours[0] if colours else canvas.palette.ink)
    if band is not None:
        fill(canvas, grid, band, colours[0], on_log=on_log)
    for level in use_level:
        label = canvas.once("Use level")
        canvas.ax.axvline(level, color=canvas.palette.muted, ls="--", linewidth=1, label=label)
    canvas.show("y", low, high, on_log)
    location = np.broadcast_to(setting.predictors()[LOCATION], grid.shape)
    _show_stresses(canvas, StressScale(levels, grid, location))
    notes = [_STEADY_NOTE] if fit.model.outline.changing else []
    if found.held:
        notes.append(f"Lines at {setting_label(found.held)}")
    if notes:
        canvas.drawing.note = ". ".join(notes)
    title = " life-stress plot" if is_of_lives(fit) else " quantiles"
    title = title_of(family, mode, title)
    return canvas.finish(title, stress, time_label(fit, unit), "below", columns=3)


def _as_covariates(use: Any, stress: str) -> dict[str, Any]:
    if use is None:
        return {}
    return dict(use) if isinstance(use, Mapping) else {stress: use}


def _units_of(fit: FitRecord, stress: Stress, mode: Any) -> _Units:
    rows = fit.model.expansion().rows
    seen = LastSeen.of(fit)
    units = _Units(
        stress=stress.values,
        time=seen.steady_time(rows.time[0]),
        last_time=seen.steady_time(seen.time),
        kind=rows.seen_kind,
        sampled=rows.counts[0],
        weight=seen.weight,
        on_lines=stress.on_lines,
    )
    if mode is not None:
        units = _with_others_suspended(units, rows, places_of(fit.model.family, mode))
    earliest = 0 if is_positive(fit) else -np.inf
    drawn = (units.weight > 0) & (units.time > earliest)
    return _Units(*(column[drawn] for column in units))


def _with_others_suspended(units: _Units, rows: Rows, places: tuple[int, ...]) -> _Units:
    """A unit that failed by another known mode is drawn where it was last seen running."""
    assert rows.modes is not None
    is_other = ~rows.running & ~rows.modes[0][:, [*places, -1]].any(1)
    last_alive = np.where(rows.kind == LEFT, 0.0, units.time)
    return units._replace(
        time=np.where(is_other, last_alive, units.time),
        last_time=np.where(is_other, last_alive, units.last_time),
        kind=np.where(is_other, RIGHT, units.kind),
    )


def _grid_over(levels: Array) -> Array:
    margin = 0.08 * np.ptp(levels)
    low = levels[0] - margin
    if levels[0] > 0:
        # A log or a reciprocal of the stress must stay defined.
        low = max(low, 0.85 * levels[0])
    return np.linspace(low, levels[-1] + margin, _POINTS)


def _lives(setting: Setting, levels: Array, share: float) -> Array:
    """The time by which a share has failed, at each level of the stress."""
    lives = predicted(setting, "quantile", np.array([share]), None)
    return np.broadcast_to(lives, levels.shape)


def _band(fit: FitRecord, setting: Setting, share: float, alpha: float, method: str | None) -> Band:
    def lives(places: Array) -> Quantity:
        return prediction(setting.of_units(places), "quantile", np.array([share]), None)

    return band_of(fit, Curve(lives, _POINTS, is_positive(fit)), alpha, method)


def _life_range(units: _Units, quantiles: list[_Quantile], on_log: bool) -> tuple[float, float]:
    """The data, the lives at the use level and some of the first line are always in view."""
    wanted = [units.time, units.last_time, *(quantile.at_use for quantile in quantiles)]
    lines = np.ravel([quantile.line for quantile in quantiles])
    if quantiles:
        first = quantiles[0].line
        middle = np.median(units.time)
        wanted.append(np.clip([middle], np.nanmin(first), np.nanmax(first)))
    return time_range(np.concatenate(wanted), lines, on_log, 0.05)


def _draw_quantile(
    canvas: Canvas,
    fit: FitRecord,
    grid: Array,
    quantile: _Quantile,
    use_level: Array,
    in_view: tuple[float, float],
) -> ColorType:
    """Draw a line with its life at the use level, and return its colour."""
    line = canvas.curve(grid, quantile.line)
    colour = line.get_color()
    low, high = in_view
    is_seen = ((quantile.line >= low) & (quantile.line <= high)).any()
    name = f"{100 * quantile.share:g}% {'failed' if is_of_lives(fit) else 'below'}"
    canvas.enter(line, name, tally="" if is_seen else " (off the scale)")
    for level, life in zip(use_level, quantile.at_use, strict=True):
        if np.isfinite(life):
            canvas.cross(level, life, colour)
            canvas.write(number(life), level, life, colour)
    return colour


def _draw_units(canvas: Canvas, fit: FitRecord, units: _Units, colour: ColorType) -> None:
    """Units that were tested at other covariates than those of the lines are paler."""
    for kind, name in enumerate(kind_names(fit)):
        of_kind = units.kind == kind
        handles = []
        for among, opacity in ((units.on_lines, 1.0), (~units.on_lines, 0.45)):
            if (of_kind & among).any():
                shade = canvas.palette.faded(colour, opacity)
                handles.append(_draw_rows(canvas, units, of_kind & among, kind, shade))
        if handles:
            label = f"{name} ({count(units.sampled[of_kind].sum())})"
            canvas.enter(handles[0], label, is_data=True)


def _draw_rows(
    canvas: Canvas, units: _Units, chosen: Array, kind: int, colour: ColorType
) -> Artist:
    stress = units.stress[chosen]
    time = units.time[chosen]
    marker = _MARKERS[kind]
    if kind == INTERVAL:
        last_time = units.last_time[chosen]
        ends = np.append(time, last_time)
        canvas.line(np.tile(stress, 2), ends, linestyle="", marker=marker, color=colour)
        return canvas.ax.vlines(stress, time, last_time, colour, linewidth=1)
    weight = units.weight[chosen]
    most = units.weight.max()
    return canvas.markers(
        stress, time, weight, most, filled=kind == EXACT, marker=marker, color=colour
    )


def _show_stresses(canvas: Canvas, scale: StressScale) -> None:
    """Space the stress so that the lines are straight, and put ticks at its levels."""
    ax = canvas.ax
    earlier = [other.stress for other in canvas.sharing("x") if other.stress is not None]
    canvas.drawing.stress = scale
    # A scale that the user chose stays, as does an earlier plot's unless this one reaches further.
    is_free = all(map(scale.covers, earlier)) if earlier else ax.get_xscale() == "linear"
    if is_free and scale.is_monotone and ax.get_xscale() in ("linear", "function"):
        ax.set_xscale("function", functions=(scale.forward, scale.inverse))
    canvas.show("x", scale.grid[0], scale.grid[-1])
    levels = np.unique(np.concatenate([x.levels for x in (scale, *earlier)]))
    if len(levels) <= _MOST_TICKS:
        ax.set_xticks(levels, [number(level) for level in levels])
    elif ax.get_xscale() != "log":
        from matplotlib import ticker

        ax.xaxis.set_major_locator(ticker.AutoLocator())
        ax.xaxis.set_major_formatter(ticker.ScalarFormatter())

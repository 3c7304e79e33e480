"""The life-stress plot of an accelerated test."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._effects.effects import columns_of, held_at, units_of
from .._errors import DataError, one_of, probability, real_number
from .._intervals.quantities import Quantity
from .._likelihood.spec import LOCATION
from .._numeric import Array, quiet
from .._predictions.kinds import prediction
from .._predictions.units import Setting, setting_for
from .._records.fit import FitRecord
from .._results.results import record_of
from .._rows.rows import INTERVAL
from ._axes import BELOW, Canvas
from ._bands import BAND_STYLE, band
from ._wording import is_of_lives, kind_names, number, setting_label, time_label

_MOST_TICKS = 8


@dataclass
class _Stress:
    #: Its value in each row of the table, and whether the row's other covariates are those held.
    values: Array
    on_lines: Array
    held: dict[str, Any]
    setting_at: Callable[[Array], Setting]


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
    ax: Any = None,
) -> Any:
    """Plot life against stress, with the data, quantile lines and the use level.

    The stress axis follows the model's own transform, such as `arrhenius`, so that the lines
    are straight.

    Parameters
    ----------
    results : CensoredResults
        The fit.
    stress : str
        A numeric column that the formula uses, or the name of a column of `exog`.
    use : float or dict, optional
        The stress in use, to which the lines are extended. A dict may also give the other
        covariates, which are otherwise held at their median or most common value. Units that
        were tested at other values of those are drawn in grey.
    q : float or sequence of float
        The quantiles to draw. The first has the band.
    alpha, method, unit, ax : optional
        As in `plot_probability`.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    if not fit.model.outline.varying:
        raise DataError("A life-stress plot needs a model that has the stress as a covariate.")
    shares = [probability("q", share) for share in np.atleast_1d(q).tolist()]
    given = dict(use) if isinstance(use, Mapping) else {} if use is None else {stress: use}
    found = (_of_columns if fit.model.formula is None else _of_formula)(fit, stress, given)
    used = [real_number("use", given[stress])] if stress in given else []
    levels = np.unique([*found.values, *used])
    low, high = levels[[0, -1]] + np.array([-0.08, 0.08]) * np.ptp(levels)
    # A log or a reciprocal of the stress must stay defined.
    grid = np.linspace(max(low, 0.85 * levels[0]) if levels[0] > 0 else low, high, 200)
    setting, canvas = found.setting_at(grid), Canvas(ax, legend_rows=3)

    def lives(at: Setting, share: float) -> Quantity:
        return prediction(at, "quantile", np.array([share]), None)

    on_log, shown = fit.model.spec.log_time, [_draw_data(canvas, fit, found)]
    for place, share in enumerate(shares):
        line = lives(setting, share)
        shown.append(line.natural(line.centre) + 0 * grid)
        name = f"{100 * share:g}% {'failed' if is_of_lives(fit) else 'below'}"
        colour = canvas.line(grid, shown[-1], label=name)
        if alpha is not None and not place:
            limits, label = band(
                fit, lambda i: lives(setting.of_units(i), shares[0]), 200, alpha, method, on_log
            )
            limits = limits.clip(1e-300 if on_log else -1e300, 1e300)
            canvas.ax.fill_between(grid, *limits, color=colour, label=label, **BAND_STYLE)
        for level in used:
            at_use = lives(found.setting_at(np.array([level])), share)
            (life,) = at_use.natural(at_use.centre)
            canvas.ax.plot(level, life, "X", color=colour, markeredgecolor="black")
            style = {"textcoords": "offset points", "fontsize": "small", "color": colour}
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.9, "pad": 1}
            canvas.ax.annotate(number(life), (level, life), (8, 0), bbox=box, **style)
    for level in used:
        canvas.ax.axvline(level, color="0.3", linestyle="--", linewidth=1, label="Use level")
    y = np.concatenate(shown)
    on_log = on_log and bool((y[np.isfinite(y)] > 0).all())
    y = np.log(y[np.isfinite(y)]) if on_log else y[np.isfinite(y)]
    ends = np.array([y.min(), y.max()]) + np.array([-0.05, 0.05]) * np.ptp(y)
    bottom, top = np.exp(ends) if on_log else ends
    canvas.show("y", bottom, top, on_log)
    _straighten(canvas, grid, setting.predictors()[LOCATION] + 0 * grid, levels)
    title = f"{fit.model.family.name} {'life-stress plot' if is_of_lives(fit) else 'quantiles'}"
    note = {"title": f"Lines at {setting_label(found.held)}", "title_fontsize": "small"}
    legend = {**BELOW, "ncols": 3, **(note if found.held else {})}
    return canvas.finish(title, stress, time_label(fit, unit), **legend)


def _of_formula(fit: FitRecord, stress: str, given: dict[str, Any]) -> _Stress:
    model = fit.model
    frame = pd.DataFrame(model.formula.columns if model.formula else {})
    one_of("stress", stress, list(frame))
    for name in given:
        one_of("Each key of use", name, list(frame))
    if frame[stress].dtype.kind not in "iuf":
        raise DataError(f"{stress!r} is not numeric. For a factor, use plot_probability(by=).")
    held = {
        name: given.get(name, x.median() if x.dtype.kind in "iuf" else x.mode()[0])
        for name, x in frame.drop(columns=stress).items()
    }
    on_lines = np.all([np.ones(len(frame)), *(frame[k] == x for k, x in held.items())], axis=0)
    offset = np.median(model.table.columns["offset"]) if model.outline.has_offset else None

    def setting_at(levels: Array) -> Setting:
        return setting_for(model, fit.params, held | {stress: levels}, offset=offset)[0]

    shown = held if offset is None else held | {"offset": offset}
    return _Stress(frame[stress].to_numpy(float), on_lines, shown, setting_at)


def _of_columns(fit: FitRecord, stress: str, given: dict[str, Any]) -> _Stress:
    setting, weight = units_of(fit, "quantile")
    columns = {column.name: column for column in columns_of(fit, setting)}
    moving = columns[one_of("stress", stress, columns)]
    setting = held_at(setting, list(columns.values()), weight, "median", given)
    held = {name: x.within(setting)[0] for name, x in columns.items() if x is not moving}
    on_lines = np.all([weight >= 0, *(columns[k].values == x for k, x in held.items())], axis=0)

    def setting_at(levels: Array) -> Setting:
        return moving.at(setting.of_units(np.zeros(len(levels), dtype=int)), levels)

    return _Stress(moving.values, on_lines, held, setting_at)


def _draw_data(canvas: Canvas, fit: FitRecord, stress: _Stress) -> Array:
    """Draw the units, and return their times."""
    expansion = fit.model.expansion()
    rows, x = expansion.rows, expansion.of_rows(stress.values)
    kinds, counts = rows.seen_kind, rows.counts[0]
    seen = (counts > 0) & (rows.time[0] > (0 if fit.model.spec.log_time else -np.inf))
    on_lines = expansion.of_rows(stress.on_lines)
    for kind, (marker, name) in enumerate(zip("o^v_", kind_names(fit), strict=True)):
        for colour, among in (("black", on_lines), ("0.55", ~on_lines)):
            if (own := seen & among & (kinds == kind)).any():
                label = canvas.once(f"{name} ({counts[kinds == kind].sum():,.10g})")
                time, ends = rows.time[0, own], rows.last_time[0, own]
                if kind == INTERVAL:
                    canvas.ax.vlines(x[own], time, ends, colour, linewidth=1, label=label)
                    canvas.ax.plot(np.tile(x[own], 2), np.append(time, ends), marker, color=colour)
                else:
                    style = {"color": colour, "label": label}
                    canvas.counted(
                        x[own], time, counts[own], counts.max(), marker, not kind, **style
                    )
    return np.append(rows.time[0, seen], rows.last_time[0, seen])


def _straighten(canvas: Canvas, grid: Array, location: Array, levels: Array) -> None:
    """Space the stress as the location does, if that only rises or only falls."""
    ax, rise = canvas.ax, np.diff(location)
    if len(levels) > _MOST_TICKS or canvas.is_shared:
        canvas.show("x", grid[0], grid[-1])
    else:
        ax.set_xlim(grid[[0, -1]])
    if not canvas.is_shared and ((rise > 0).all() or (rise < 0).all()):
        place = np.abs(location - location[0])
        ax.set_xscale(
            "function",
            functions=(lambda x: np.interp(x, grid, place), lambda p: np.interp(p, place, grid)),
        )
    if len(levels) <= _MOST_TICKS:
        ax.set_xticks(levels, [number(level) for level in levels])

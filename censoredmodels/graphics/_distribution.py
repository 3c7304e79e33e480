"""Plots of the fitted distribution beside the data."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._inference.predictions import Setting
from .._inference.residuals import standardised_rows
from .._numeric import Array, Pair, quiet
from .._records.fit import FitRecord
from .._results.results import record_of
from .._rows.rows import EXACT
from ._axes import BELOW, Canvas
from ._groups import Group, groups_of

# Points along a band; a calibrated limit takes up to a second, and a Wald limit nothing.
_BAND_POINTS = {"wald": 300, "calibrated": 12, "auto": 12}
_BAND_STYLE = {"alpha": 0.15, "linewidth": 0}


def _bands(
    fit: FitRecord, groups: list[Group], which: str, at: Array, alpha: float | None, method: str
) -> list[tuple[Array, dict[str, Any]]]:
    """Each group's limits on the even grid `at`, and the style to fill them in."""
    if alpha is None:
        return []
    count = min(_BAND_POINTS.get(str(method), 30), len(at))
    knots = np.linspace(0, len(at) - 1, count).round().astype(int)
    found = [group.band(fit, which, at[knots], alpha, method) for group in groups]
    methods = dict.fromkeys("Wald" if chosen == "wald" else chosen for _, chosen in found)
    labels = [""] * len(groups)
    labels[-1] = f"{100 * (1 - alpha):g}% pointwise band ({', '.join(methods)})"
    return [
        (np.array([_between(knots, side) for side in limits]), {**_BAND_STYLE, "label": label})
        for (limits, _), label in zip(found, labels, strict=True)
    ]


def _between(knots: Array, values: Array) -> Array:
    """A monotone curve through the values; beside one that is not finite, there is none."""
    places, finite = np.arange(knots[-1] + 1), np.isfinite(values)
    rough = np.interp(places, knots, values)
    if finite.sum() < 2:
        return rough
    smooth = PchipInterpolator(knots[finite], values[finite])(places)
    return np.where(np.isfinite(rough), smooth, rough)


def _time_label(fit: FitRecord, unit: str | None) -> str:
    name = fit.model.outline.endog_name
    if name in ("y", unit) or name.startswith("Interval("):
        name = "Time" if fit.model.spec.log_time else "Value"
    return f"{name} ({unit})" if unit else name


def _fit_label(fit: FitRecord) -> str:
    return ", ".join(
        f"{name} {value:{',.0f' if 1e3 <= abs(value) < 1e8 else '.4g'}}"
        for name, value in fit.natural_values().items()
    )


def _first_shapes(setting: Setting) -> list[float]:
    return [values[0] for values in setting.predictors()[setting.spec.shapes]]


def residual_group(fit: FitRecord) -> Group:
    """All units as one sample of z, whose fitted distribution is the standard law."""
    setting = fit.setting(fit.model.source)
    rows = standardised_rows(setting, fit.model.likelihood.rows)
    spec = replace(setting.spec, log_time=False, held=(0.0, 0.0, *_first_shapes(setting)))
    return Group("", rows, Setting(spec, {}, np.empty(0), [np.ones((1, 1))] * len(spec.held)))


@quiet
def plot_probability(
    results: Any,
    by: Any = None,
    *,
    alpha: float | None = 0.05,
    method: str = "wald",
    unit: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot the data and the fit on the family's own probability paper.

    Points stand at censoring-adjusted ranks, or at Turnbull's estimate where rows are
    left or interval censored. With late entry they start from the fitted probability at
    the earliest entry, and start from it again if all units at risk fail before the next
    one enters.

    Parameters
    ----------
    results : CensoredResults
        The fit.
    by : str, array_like or True, optional
        Draw a line for each stress level: a column name, a label for each row, or True
        for each setting of the covariates. Without it, a model with covariates is shown
        by its standardised residuals.
    alpha : float or None
        One minus the level of the pointwise band; None for no band.
    method : {"wald", "auto", "calibrated", "profile", "bootstrap", "exact"}
        The band's intervals; all but Wald's are interpolated between 12 to 30 points.
    unit : str, optional
        The unit of time, for the axis label.
    ax : matplotlib Axes, optional
        Where to draw. A fit that is there already stays in view, and keeps its colour.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    model, x_label = fit.model, _time_label(fit, unit)
    if by is None and model.likelihood.rows.has_covariates:
        groups, alpha, x_label = ([residual_group(fit)], None, "Standardized residual")
    else:
        groups = groups_of(fit, by)
    setting = groups[0].setting
    law = setting.spec.law_at(_first_shapes(setting))
    points = [group.points() for group in groups]
    seen = np.concatenate([p for _, p in points])
    low = min(seen.min(initial=0.02) / 2, 0.01)
    top = seen.max(initial=0.0)
    high = min(1 - (1 - top) / 3, max(8 * top, 10 * low), 1 - 1e-12)
    z_low, z_high = law.ppf(np.array([low, high]))
    grid = np.exp(law.logcdf(np.linspace(z_low, z_high, 60)))
    bands, canvas = _bands(fit, groups, "quantile", grid, alpha, method), Canvas(ax)
    extent, origin = [], float(np.ravel(setting.member().threshold)[0])
    if setting.spec.has_threshold:
        x_label += " beyond the threshold"
    for number, (group, (time, p)) in enumerate(zip(groups, points, strict=True)):
        line, time = group.curve("quantile", grid) - origin, time - origin
        label = group.label or f"Fit: {_fit_label(fit)}".removesuffix(": ")
        colour = canvas.line(line, 100 * grid, label=label)
        style = {"color": colour, "markersize": 4, "label": None if group.label else "Failures"}
        canvas.ax.plot(time, 100 * p, "osD^v<>ph*"[number], **style)
        if bands:
            band, style = bands[number]
            canvas.ax.fill_betweenx(100 * grid, *(band - origin), color=colour, **style)
        extent += [line[[0, -1]], time[(time > 0) | (not setting.spec.log_time)]]
    y = setting.spec.transform(np.concatenate(extent))
    first, last = setting.spec.untransform(
        np.array([y.min(), y.max()]) + np.array([-0.08, 0.08]) * np.ptp(y)
    )
    canvas.show("x", first, last, setting.spec.log_time)
    canvas.show_probabilities(law, low, high)
    y_label = "Percent failed" if model.spec.log_time else "Percent below"
    legend = _legend_place(canvas, groups, "upper left") | restart_note(groups)
    return canvas.finish(f"{model.family.name} probability plot", x_label, y_label, **legend)


def _legend_place(canvas: Canvas, groups: list[Group], single: str = "best") -> dict[str, Any]:
    if len(groups) > 1:
        return {**BELOW, "ncols": 3}
    return {**BELOW, "ncols": 2} if canvas.is_shared else {"loc": single}


def restart_note(groups: list[Group]) -> dict[str, Any]:
    """A legend with a caution, if a nonparametric estimate leans on the fit more than once."""
    if all(group.rows.entry is None or len(group.spells) == 1 for group in groups):
        return {}
    title = "The estimate restarts from the fit where no unit was left at risk"
    return {**BELOW, "ncols": 3, "title": title, "title_fontsize": "small"}


def _time_grid(groups: list[Group]) -> Array:
    times = np.concatenate([group.times() for group in groups])
    margin = 0.05 * np.ptp(times) or 0.05 * abs(times[0]) or 1.0
    start = 0.0 if groups[0].setting.spec.log_time else times.min() - margin
    if start == 0 and times.min() > 0.6 * times.max():
        start = max(times.min() - 4 * margin, 0.0)
    return np.linspace(start, times.max() + margin, 300)


def _fitted_curves(
    canvas: Canvas, groups: list[Group], which: str, grid: Array, bands: list[Any]
) -> tuple[Array, list[Any]]:
    """Draw each group's curve and band, and return the curves and their colours."""
    curves, colours = np.array([group.curve(which, grid) for group in groups]), []
    for number, (group, curve) in enumerate(zip(groups, curves, strict=True)):
        colours.append(canvas.line(grid, curve, label=group.label or "Fit"))
        if bands:
            band, style = bands[number]
            canvas.ax.fill_between(grid, *band, color=colours[-1], **style)
    canvas.show("x", grid[0], grid[-1])
    return curves, colours


def _steps(group: Group, origin: float) -> tuple[list[Pair], str]:
    """The corners of each piece of the nonparametric survival curve, and its name."""
    if group.is_right_censored:
        from statsmodels.duration.survfunc import SurvfuncRight

        rows = group.rows
        failed = (rows.kind == EXACT).astype(float)
        found = SurvfuncRight(rows.time[0], failed, freq_weights=rows.counts[0])
        time = np.concatenate([[origin], found.surv_times.repeat(2), [group.times().max()]])
        return [(time, np.append(1.0, found.surv_prob).repeat(2))], "Kaplan-Meier"
    pieces = []
    for spell in group.spells:
        # Within one of Turnbull's intervals the estimate is not defined, and is drawn sloping.
        drops = np.column_stack([spell.lower, spell.upper]).ravel()
        time = np.concatenate([[spell.first], drops, [spell.last]]).clip(origin)
        pieces.append((time, np.append(spell.start, spell.after).repeat(2)))
    sloping = any((spell.lower < spell.upper).any() for spell in group.spells)
    return pieces, "Turnbull" if sloping else "Kaplan-Meier"


@quiet
def plot_survival(
    results: Any,
    by: Any = None,
    *,
    alpha: float | None = 0.05,
    method: str = "wald",
    unit: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot the fitted survival function over the Kaplan-Meier or Turnbull estimate.

    The arguments are those of `plot_probability`, except that a model with covariates
    has a curve for each of their settings by default.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    groups = groups_of(fit, by)
    grid = _time_grid(groups)
    bands, canvas = _bands(fit, groups, "sf", grid, alpha, method), Canvas(ax)
    curves, colours = _fitted_curves(canvas, groups, "sf", grid, bands)
    lowest = curves.min()
    for group, colour in zip(groups, colours, strict=True):
        pieces, name = _steps(group, grid[0])
        alone = not (group.label or canvas.is_shared)
        style = {"color": "black"} if alone else {"color": colour, "linestyle": "--"}
        for number, (time, survival) in enumerate(pieces):
            label = name if group is groups[-1] and not number else None
            canvas.ax.plot(time, survival, linewidth=1, label=label, **style)
            lowest = min(lowest, survival.min())
    drop = min(1.0, 1.8 * (1 - lowest)) or 1.0
    canvas.show("y", 1 - 1.02 * drop, 1 + 0.02 * drop)
    title = f"{fit.model.family.name} survival"
    legend = _legend_place(canvas, groups) | restart_note(groups)
    return canvas.finish(title, _time_label(fit, unit), "Survival probability", **legend)


@quiet
def plot_hazard(
    results: Any,
    by: Any = None,
    *,
    alpha: float | None = 0.05,
    method: str = "wald",
    unit: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot the fitted hazard rate over the range of the data.

    The arguments are those of `plot_survival`.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    groups = groups_of(fit, by)
    grid = _time_grid(groups)[1:]
    bands, canvas = _bands(fit, groups, "hazard", grid, alpha, method), Canvas(ax)
    curves, _ = _fitted_curves(canvas, groups, "hazard", grid, bands)
    shown = curves[np.isfinite(curves) & (curves > 0)]
    if len(groups) > 1:
        canvas.show("y", np.quantile(shown, 0.02) / 3, 3 * shown.max(), log=True)
    else:
        canvas.show("y", 0, 2.2 * np.quantile(shown, 0.95))
    y_label = f"Hazard rate (1 / {unit})" if unit else "Hazard rate (per unit of time)"
    title = f"{fit.model.family.name} hazard"
    legend = _legend_place(canvas, groups)
    return canvas.finish(title, _time_label(fit, unit), y_label, **legend)

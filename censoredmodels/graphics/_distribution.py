"""Plots of the fitted distribution beside the data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._censoring.rows import EXACT
from .._inference.predictions import Setting
from .._inference.residuals import standardised_rows
from .._models.hypotheses import unwrapped
from .._numeric import Array, quiet
from ._axes import figure_and_axes, finish, log_x_axis, probability_paper
from ._groups import Group, groups_of


def _band_label(alpha: float, method: str) -> str:
    return f"{100 * (1 - alpha):g}% pointwise band ({'Wald' if method == 'wald' else method})"


def _time_label(results: Any, unit: str | None) -> str:
    name = results.model.endog_names
    if name in ("y", unit) or name.startswith("Interval("):
        name = "Time" if results.model.log_time else "Value"
    return f"{name} ({unit})" if unit else name


def _fit_label(results: Any) -> str:
    return ", ".join(
        f"{name} {value:{',.0f' if 1e3 <= abs(value) < 1e8 else '.4g'}}"
        for name, value in results.natural_params.items()
    )


def residual_group(results: Any) -> Group:
    """All units as one sample of z, whose fitted distribution is the standard law."""
    setting = results._setting_of_likelihood_rows()
    rows = standardised_rows(setting, results.model._likelihood.rows)
    spec = replace(setting.spec, log_time=False, held=(0.0, 0.0, setting.predictors()[2][0]))
    return Group("", rows, Setting(spec, {}, np.empty(0), []))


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
    the earliest entry.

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
    method : {"wald", "profile", "bootstrap", "exact"}
        The band's intervals.
    unit : str, optional
        The unit of time, for the axis label.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib Figure
    """
    results = unwrapped("results", results)
    model, x_label = results.model, _time_label(results, unit)
    if by is None and model._likelihood.rows.has_covariates:
        groups, alpha, x_label = ([residual_group(results)], None, "Standardized residual")
    else:
        groups = groups_of(results, by)
    figure, ax = figure_and_axes(ax)
    setting = groups[0].setting
    law = setting.spec.law_at(setting.predictors()[2][0])
    points = [group.points() for group in groups]
    seen = np.concatenate([p for _, p in points])
    low = min(seen.min(initial=0.02) / 2, 0.01)
    top = seen.max(initial=0.0)
    high = min(1 - (1 - top) / 3, max(8 * top, 10 * low))
    z_low, z_high = law.ppf(np.array([low, high]))
    grid = np.exp(law.logcdf(np.linspace(z_low, z_high, 60 if method == "wald" else 25)))
    extent = []
    for number, (group, (time, p)) in enumerate(zip(groups, points, strict=True)):
        colour, line = f"C{number}", group.curve("quantile", grid)
        label = group.label or f"Fit: {_fit_label(results)}".removesuffix(": ")
        if alpha is not None:
            band = group.band(results, "quantile", grid, alpha, method)
            name = _band_label(alpha, method) if number == len(groups) - 1 else None
            ax.fill_betweenx(100 * grid, *band, color=colour, alpha=0.15, linewidth=0, label=name)
        ax.plot(line, 100 * grid, color=colour, label=label)
        marker = "osD^v<>ph*"[number]
        ax.plot(
            time,
            100 * p,
            marker,
            color=colour,
            markersize=4,
            label=None if group.label else "Failures",
        )
        extent += [line[[0, -1]], time]
    y = setting.spec.transform(np.concatenate(extent))
    ends = np.array([y.min(), y.max()]) + np.array([-0.08, 0.08]) * np.ptp(y)
    if setting.spec.log_time:
        log_x_axis(ax, *np.exp(ends))
    else:
        ax.set_xlim(*ends)
    probability_paper(ax, law, low, high)
    y_label = "Percent failed" if model.log_time else "Percent below"
    finish(
        ax,
        f"{type(model).__name__} probability plot",
        x_label,
        y_label,
        **_legend_place(groups, "upper left"),
    )
    return figure


def _legend_place(groups: list[Group], single: str = "best") -> dict[str, Any]:
    if len(groups) == 1:
        return {"loc": single}
    return {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "ncols": 3, "frameon": False}


def _time_grid(groups: list[Group], method: str) -> Array:
    times = np.concatenate([group.times() for group in groups])
    margin = 0.05 * np.ptp(times) or 0.05 * abs(times[0]) or 1.0
    start = 0.0 if groups[0].setting.spec.log_time else times.min() - margin
    if start == 0 and times.min() > 0.6 * times.max():
        start = max(times.min() - 4 * margin, 0.0)
    return np.linspace(start, times.max() + margin, 300 if method == "wald" else 40)


def _fitted_curves(
    results: Any, groups: list[Group], which: str, grid: Array, alpha: Any, method: str, ax: Any
) -> Array:
    curves = [group.curve(which, grid) for group in groups]
    for number, (group, curve) in enumerate(zip(groups, curves, strict=True)):
        ax.plot(grid, curve, color=f"C{number}", label=group.label or "Fit")
        if alpha is not None:
            band = group.band(results, which, grid, alpha, method)
            name = _band_label(alpha, method) if number == len(groups) - 1 else None
            ax.fill_between(grid, *band, color=f"C{number}", alpha=0.15, linewidth=0, label=name)
    ax.set_xlim(grid[0], grid[-1])
    return np.array(curves)


def _steps(group: Group, start_time: float) -> tuple[Array, Array, str]:
    """The corners of the nonparametric survival curve, and its name."""
    rows, end = group.rows, group.times().max()
    if group.is_right_censored:
        from statsmodels.duration.survfunc import SurvfuncRight

        failed = (rows.kind == EXACT).astype(float)
        found = SurvfuncRight(rows.time[0], failed, freq_weights=rows.counts[0])
        left = right = found.surv_times
        survival, start = np.asarray(found.surv_prob), 1.0
    else:
        estimate, start = group.nonparametric()
        drops = np.isfinite(estimate.upper) & (estimate.mass > 1e-9)
        left, right = (np.maximum(estimate.lower[drops], start_time), estimate.upper[drops])
        survival = start * (1 - estimate.mass.cumsum()[drops])
        start_time = max(start_time, -np.inf if rows.entry is None else rows.entry.min())
    # Within one of Turnbull's intervals the estimate is not defined, and is drawn sloping.
    time = np.concatenate([[start_time], np.column_stack([left, right]).ravel(), [end]])
    name = "Turnbull" if (left < right).any() else "Kaplan-Meier"
    return time, np.append(start, survival).repeat(2), name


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
    results = unwrapped("results", results)
    groups = groups_of(results, by)
    figure, ax = figure_and_axes(ax)
    grid = _time_grid(groups, method)
    lowest = _fitted_curves(results, groups, "sf", grid, alpha, method, ax).min()
    for number, group in enumerate(groups):
        time, survival, name = _steps(group, grid[0])
        colour = f"C{number}" if group.label else "black"
        label = name if number == len(groups) - 1 else None
        ax.plot(
            time,
            survival,
            color=colour,
            linewidth=1,
            linestyle="--" if group.label else "-",
            label=label,
        )
        lowest = min(lowest, survival.min())
    drop = min(1.0, 1.8 * (1 - lowest)) or 1.0
    ax.set_ylim(1 - 1.02 * drop, 1 + 0.02 * drop)
    title = f"{type(results.model).__name__} survival"
    finish(ax, title, _time_label(results, unit), "Survival probability", **_legend_place(groups))
    return figure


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
    results = unwrapped("results", results)
    groups = groups_of(results, by)
    figure, ax = figure_and_axes(ax)
    grid = _time_grid(groups, method)[1:]
    curves = _fitted_curves(results, groups, "hazard", grid, alpha, method, ax)
    shown = curves[np.isfinite(curves) & (curves > 0)]
    if len(groups) > 1:
        ax.set(yscale="log", ylim=(np.quantile(shown, 0.02) / 3, 3 * shown.max()))
    else:
        ax.set_ylim(0, 2.2 * np.quantile(shown, 0.95))
    y_label = f"Hazard rate (1 / {unit})" if unit else "Hazard rate (per unit of time)"
    title = f"{type(results.model).__name__} hazard"
    finish(ax, title, _time_label(results, unit), y_label, **_legend_place(groups))
    return figure

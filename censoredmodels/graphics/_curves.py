"""The fitted survival function and hazard, against time."""

from typing import Any

import numpy as np

from .._numeric import Array, Pair, quiet
from .._results.results import record_of
from .._rows.rows import EXACT
from ._axes import Canvas
from ._bands import bands_of
from ._groups import Group, groups_of
from ._wording import is_of_lives, legend_place, restart_note, time_label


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
        label = group.label or ("Fit, averaged over the units" if group.is_mixed else "Fit")
        colours.append(canvas.line(grid, curve, label=label))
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
        # Values below the lowest limit may lie anywhere on the real line.
        skipped = 2 * (np.isneginf(drops[:1]).any() and not group.setting.spec.log_time)
        pieces.append((time[skipped:], np.append(spell.start, spell.after).repeat(2)[skipped:]))
    sloping = any((spell.lower < spell.upper).any() for spell in group.spells)
    return pieces, "Turnbull" if sloping else "Kaplan-Meier"


@quiet
def plot_survival(
    results: Any,
    by: Any = None,
    *,
    alpha: float | None = 0.05,
    method: str | None = None,
    unit: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot the fitted survival function over the Kaplan-Meier or Turnbull estimate.

    The arguments are those of `plot_probability`. A model with covariates has a curve for each
    of their settings, or if they are many, one for all units. Where the units of a group differ
    in their covariates, its curve is the average of theirs.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    groups = groups_of(fit, by, averaged=True)
    grid = _time_grid(groups)
    bands, canvas = bands_of(fit, groups, "sf", grid, alpha, method), Canvas(ax)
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
    y_label = "Survival probability" if is_of_lives(fit) else "Probability of a larger value"
    legend = legend_place(canvas, groups) | restart_note(groups)
    return canvas.finish(title, time_label(fit, unit), y_label, **legend)


@quiet
def plot_hazard(
    results: Any,
    by: Any = None,
    *,
    alpha: float | None = 0.05,
    method: str | None = None,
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
    groups = groups_of(fit, by, averaged=True)
    grid = _time_grid(groups)[1:]
    bands, canvas = bands_of(fit, groups, "hazard", grid, alpha, method), Canvas(ax)
    curves, _ = _fitted_curves(canvas, groups, "hazard", grid, bands)
    shown = curves[np.isfinite(curves) & (curves > 0)]
    per = "time" if is_of_lives(fit) else "value"
    if len(groups) > 1:
        canvas.show("y", np.quantile(shown, 0.02) / 3, 3 * shown.max(), log=True)
    else:
        canvas.show("y", 0, 2.2 * np.quantile(shown, 0.95))
    y_label = f"Hazard rate (1 / {unit})" if unit else f"Hazard rate (per unit of {per})"
    title = f"{fit.model.family.name} hazard"
    legend = legend_place(canvas, groups)
    return canvas.finish(title, time_label(fit, unit), y_label, **legend)

"""Plots that check a fit: its profile likelihood and its residuals."""

from typing import Any

import numpy as np
from scipy import special

from .._checks.residuals import residual_table
from .._errors import one_of, probability
from .._estimators.peaks import has_many_peaks
from .._intervals.coefficients import coefficients, natural_quantity
from .._intervals.methods import PROFILE
from .._intervals.profile import Profile
from .._likelihood.spec import LOCATION
from .._numeric import Array, quiet
from .._predictions.units import fitted_units
from .._results.results import record_of
from ._axes import BELOW, Canvas
from ._groups import residual_group
from ._wording import has_non_detects, is_of_lives, restart_note

_RESIDUAL_NAMES = {
    "deviance": "Deviance residual",
    "martingale": "Martingale residual",
    "standardized": "Standardized residual",
    "cox_snell": "Cox-Snell residual",
}
_STYLES = {
    "exact": ("o", "Failed"),
    "right": ("^", "Right censored"),
    "left": ("v", "Left censored"),
    "interval": ("s", "Interval censored"),
}


@quiet
def plot_profile(
    results: Any, parameter: str | None = None, *, alpha: float = 0.05, ax: Any = None
) -> Any:
    """Plot the profile log-likelihood of one parameter.

    Parameters
    ----------
    results : CensoredResults
        A maximum likelihood fit.
    parameter : str, optional
        A name from `natural_params` or `params`; by default the first free one.
    alpha : float
        A line marks the cutoff of the interval at this level.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    PROFILE.check(fit)
    model = fit.model
    natural = {p.name: p for p, place in fit.natural().items() if place is not None}
    quantities = dict(zip(model.names, coefficients(fit), strict=True))
    quantities |= {name: natural_quantity(fit, p) for name, p in natural.items()}
    names = [*natural, *model.names]
    name = one_of("parameter", names[0] if parameter is None and names else parameter, names)
    quantity, cutoff = quantities[name], special.ndtri(probability("alpha", alpha) / 2) ** 2 / 2
    many_peaks = has_many_peaks(model.spec) and quantity.loadings[LOCATION] is not None
    depth = max(25.0 if many_peaks else 5.0, 2 * cutoff)
    profile = Profile(model.likelihood, fit.params, depth)
    scale = profile.scale(quantity)
    if many_peaks:
        peaks = profile.peak_values(quantity)
        margin = max(0.1 * np.ptp(peaks), 3 * scale)
        targets = np.linspace(peaks.min() - margin, peaks.max() + margin, 300)
    else:
        deviates = np.array([-1, 1]) * np.sqrt(2 * depth)
        ends = np.array([profile.limit(quantity, deviate) for deviate in deviates])
        reach = 2 * np.abs(ends[np.isfinite(ends)]).max(initial=scale)
        targets = np.linspace(max(ends[0], -reach), min(ends[1], reach), 100)
    grid, height = _envelope(profile.curve(quantity, targets, 1.5 * depth), -1.5 * depth)
    canvas = Canvas(ax)
    colour = canvas.line(quantity.natural(grid), height, label="Profile")
    canvas.ax.plot(quantity.natural(quantity.centre), [0], "o", color=colour, label="Estimate")
    label = canvas.once(f"{100 * (1 - alpha):g}% cutoff")
    canvas.ax.axhline(-cutoff, color="0.4", linestyle="--", label=label)
    low, high = np.sort(quantity.natural(targets[[0, -1]]))
    canvas.show("x", low, high, bool(name in natural and natural[name].power and high > 20 * low))
    canvas.show("y", -depth, 0.2 * depth)
    title = f"{model.family.name} profile likelihood"
    y_label = "Log-likelihood less its maximum"
    return canvas.finish(title, name, y_label, loc="upper center", ncols=3)


def _envelope(curves: list[Array], floor: float) -> tuple[Array, Array]:
    grid = np.unique(np.concatenate([curve[:, 0] for curve in curves]))
    # Points between the curves let the line fall to the floor at each observation.
    grid = np.sort(np.append(grid, (grid[1:] + grid[:-1]) / 2))
    heights = [np.interp(grid, curve[:, 0], curve[:, 1], floor, floor) for curve in curves]
    return grid, np.max(heights, axis=0)


@quiet
def plot_residuals(results: Any, kind: str = "deviance", *, ax: Any = None) -> Any:
    """Plot residuals, marked by their kind of censoring, and larger for more units.

    Parameters
    ----------
    results : CensoredResults
        The fit.
    kind : {"deviance", "martingale", "standardized", "cox_snell"}
        The first three are drawn against the fitted location, or in the order of the rows
        if there are no covariates. Cox-Snell residuals are drawn against their own
        estimated cumulative hazard, which follows the diagonal if the model is right.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    name = _RESIDUAL_NAMES[one_of("kind", kind, _RESIDUAL_NAMES)]
    title = f"{fit.model.family.name} residuals"
    if kind == "cox_snell":
        group = residual_group(fit)
        z, p, exact, count = group.row_points
        fitted, observed = group.curve("cumhazard", z), -np.log1p(-p)
        canvas = Canvas(ax)
        exact = exact > 0
        colour = None
        names = ("Observed values" if has_non_detects(fit) else "Failures", "Ends of censored rows")
        for shown, entry in zip((exact, ~exact), names, strict=True):
            if shown.any():
                place = (fitted[shown], observed[shown], count[shown], count.max())
                colour = canvas.counted(*place, "o", shown is exact, label=entry, color=colour)
        label = canvas.once("Right model")
        canvas.ax.axline((0, 0), slope=1, color="0.4", linewidth=1, label=label)
        legend = {"loc": "upper left", **restart_note([group])}
        return canvas.finish(title, name, "Estimated cumulative hazard", **legend)
    frame, setting = residual_table(fit), fitted_units(fit, fit.model.expansion().source)
    x, x_label = setting.predictors()[LOCATION], "Fitted location"
    if len(x) == 1:
        x, x_label = np.arange(len(frame)), "Row"
    elif fit.model.spec.log_time:
        x_label += " (log time)" if is_of_lives(fit) else " (log scale)"
    canvas, counts = Canvas(ax), frame["count"].to_numpy()
    for status, (marker, entry) in _STYLES.items():
        shown = ((frame["status"] == status) & (frame["count"] > 0)).to_numpy()
        if shown.any():
            place = (x[shown], frame[kind].to_numpy()[shown], counts[shown], counts.max())
            entry = "Observed" if status == "exact" and has_non_detects(fit) else entry
            canvas.counted(*place, marker, status == "exact", label=entry)
    canvas.ax.axhline(0, color="0.4", linewidth=1)
    note = {"title": "Larger markers stand for more units", "title_fontsize": "small"}
    legend = {**BELOW, "ncols": 4, **(note if counts.max() > 1 else {})}
    return canvas.finish(title, x_label, name, **legend)

"""The probability plot."""

from typing import Any

import numpy as np

from .._errors import DataError, real_number
from .._input.frames import as_frame
from .._numeric import Array, quiet
from .._predictions.units import setting_for
from .._records.fit import FitRecord
from .._results.results import record_of
from .._rows.rows import LEFT, RIGHT
from ._axes import BELOW, IN_LEGEND, Canvas, legend_entry
from ._bands import bands_of
from ._groups import Group, groups_of, residual_group
from ._wording import (
    has_non_detects,
    is_of_lives,
    kind_names,
    number,
    parameters_label,
    restart_note,
    setting_label,
    time_label,
)

_MARKERS = "osD^vph*PX"


@quiet
def plot_probability(
    results: Any,
    by: Any = None,
    *,
    alpha: float | None = 0.05,
    method: str | None = None,
    unit: str | None = None,
    use: Any = None,
    b_life: float | None = None,
    label: str | None = None,
    color: Any = None,
    ax: Any = None,
) -> Any:
    """Plot the data and the fit on the family's own probability paper.

    Failures stand at censoring-adjusted ranks, and tied ones share a point. Open points are
    Turnbull's estimate at the ends of intervals and at detection limits. Marks along the bottom
    show where units were suspended or not detected. With late entry, the points start from the
    fitted probability at the earliest entry, and again if all units at risk fail before the
    next one enters. With right truncation, the fit supplies the number of units never seen.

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
    method : {"wald", "auto", "calibrated", "profile", "bootstrap", "exact"}, optional
        The band's intervals; all but Wald's are interpolated between 12 or 30 points. By
        default they are Wald's with sampling weights or clusters, or with many failures in a
        family for which Wald theory holds. Otherwise they are exact where they can be, or else
        the MLE's profile or another estimator's bootstrap.
    unit : str, optional
        The unit of time, for the axis label.
    use : dict, DataFrame or float, optional
        Covariates that were not tested, to draw a dashed line for; or values of `by`.
    b_life : float, optional
        A percentage at which to mark each line: 10 for the B10 life.
    label, color : optional
        A name for the fit in the legend, and one matplotlib colour for all that is drawn.
    ax : matplotlib Axes, optional
        Where to draw. A fit that is there already stays in view, and keeps its colour.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    if b_life is not None and not 0 < real_number("b_life", b_life) < 100:
        raise DataError("b_life is a percentage between 0 and 100: 10 marks the B10 life.")
    pooled = by is None and use is None and fit.model.likelihood.rows.has_covariates
    if pooled and b_life is not None:
        raise DataError("With covariates, each setting has its own B-life. Give by= or use=.")
    groups = [residual_group(fit)] if pooled else groups_of(fit, by)
    tested, spec = len(groups), groups[0].setting.spec
    groups += [] if use is None else _use_groups(fit, by, use, groups[0])
    low, high = _range(groups, b_life)
    first = groups[0].setting.member()
    law = spec.law_at([values[0] for values in groups[0].setting.predictors()[spec.shapes]])
    z_low, z_high = law.ppf(np.array([low, high]))
    grid = np.exp(law.logcdf(np.linspace(z_low, z_high, 60)))
    bands = bands_of(fit, groups, "quantile", grid, None if pooled else alpha, method)
    canvas = Canvas(ax, legend_rows=len(groups) + 2 if len(groups) > 1 else 0)
    paper = _Paper(fit, canvas, float(np.ravel(first.threshold)[0]), len(groups) > 1)
    for place, group in enumerate(groups):
        parameters = parameters_label(fit, None if pooled else group)
        name = ", ".join(filter(None, [label, group.label])) or "Fit"
        if not paper.has_table:
            name = f"{name}: {parameters}".removesuffix(": ")
        style = {"color": color, "linestyle": "-" if place < tested else "--", "gid": "fit"}
        line = paper.across(group.curve("quantile", grid))
        colour = canvas.line(line, 100 * grid, label=name, **style)
        if b_life is not None:
            parameters += f"; {paper.mark_life(group, b_life, colour)}"
        paper.draw_data(group, place, colour, parameters)
        if bands:
            limits, style = bands[place]
            style["label"] = canvas.once(style["label"])
            ends = (limits - paper.origin).clip(1e-300 if spec.log_time else -1e300, 1e300)
            canvas.ax.fill_betweenx(100 * grid, *ends, color=colour, **style)
    x = np.concatenate(paper.extent)
    y = spec.transform(x[x > 0] if spec.log_time else x)
    y = y[np.isfinite(y)]
    ends = spec.untransform(np.array([y.min(), y.max()]) + np.array([-0.08, 0.08]) * np.ptp(y))
    canvas.show("x", ends[0], ends[1], spec.log_time)
    canvas.show_probabilities(law, low, high)
    x_label = "Standardized residual" if pooled else time_label(fit, unit)
    if spec.has_threshold and not pooled:
        x_label += f" less the threshold, {number(paper.origin)}"
    y_label = "Percent failed" if is_of_lives(fit) else "Percent below"
    legend: dict[str, Any] = {"loc": "upper left"} | restart_note(groups[:tested])
    if paper.has_table or canvas.is_shared:
        legend |= {**BELOW, "ncols": 2} | (canvas.side_by_side() if paper.has_table else {})
    return canvas.finish(f"{fit.model.family.name} probability plot", x_label, y_label, **legend)


def _range(groups: list[Group], b_life: float | None) -> tuple[float, float]:
    marked = [] if b_life is None else [b_life / 100]
    seen = np.concatenate([*(group.points().share for group in groups), marked])
    low, top = min(seen.min(initial=0.02) / 2, 0.01), seen.max(initial=0.0)
    return low, min(1 - (1 - top) / 3, max(8 * top, 10 * low), 1 - 1e-12)


def _use_groups(fit: FitRecord, by: Any, use: Any, template: Group) -> list[Group]:
    model = fit.model
    if not model.likelihood.rows.has_covariates:
        raise DataError("use gives covariates, and this model has none. Leave it out.")
    if model.formula is not None and not hasattr(use, "keys"):
        names = [by] if isinstance(by, str) else list(model.formula.columns)
        if len(names) != 1:
            raise DataError("use must be a dict with a value for each of the formula's columns.")
        use = {names[0]: np.atleast_1d(use)}
    setting, count, _ = setting_for(model, fit.params, use)
    if not np.isfinite(np.concatenate(setting.predictors())).all():
        raise DataError("use has a missing value.")
    if hasattr(use, "keys"):
        frame = as_frame(dict(use), "use")
        labels = [f"{setting_label(row)} (use)" for row in frame.to_dict("records")]
    else:
        labels = ["Use level"] * (count or 1)
    nobody = template.rows.subset(slice(0))
    return [Group(name, nobody, setting.of_units(np.array([i]))) for i, name in enumerate(labels)]


class _Paper:
    """Draws each group's data, and keeps the times that must be in view."""

    def __init__(self, fit: FitRecord, canvas: Canvas, origin: float, has_table: bool) -> None:
        self._fit, self._canvas = fit, canvas
        self.origin, self.has_table = origin, has_table
        self.extent: list[Array] = []

    def across(self, time: Array) -> Array:
        self.extent.append(time - self.origin)
        return self.extent[-1]

    def draw_data(self, group: Group, place: int, colour: Any, parameters: str) -> None:
        canvas, names, points = self._canvas, kind_names(self._fit), group.points()
        marker, counts = _MARKERS[place % len(_MARKERS)], group.counts
        non_detects = has_non_detects(self._fit)
        found = counts[LEFT:].sum() - non_detects * counts[LEFT]
        labels: list[Any] = list(names)
        tallies = ["" if self.has_table else f" ({_count(n)})" for n in counts]
        ends = "Estimate at a limit" if non_detects else "Estimate at an interval's end"
        if self.has_table:
            labels = [legend_entry(self._details(counts, parameters)), *map(canvas.once, names[1:])]
        elif found:
            ends += f" ({_count(found)} {'values' if non_detects else 'failures'})"
        for exact in (True, False):
            shown = points.exact == exact
            if shown.any() or (exact and self.has_table):
                (line,) = canvas.ax.plot(
                    self.across(points.time[shown]),
                    100 * points.share[shown],
                    marker if counts[0] or not exact else " ",
                    color=colour,
                    markersize=4 if exact else 6,
                    fillstyle="full" if exact else "none",
                    label=labels[0] if exact else canvas.once(ends),
                    gid="details" if exact and self.has_table else None,
                )
                IN_LEGEND[line] = tallies[0] * exact
        for kind, sign in ((RIGHT, ">"), (LEFT, "<"))[: 1 + non_detects]:
            if (time := group.censored_at[kind]).size:
                (line,) = canvas.ax.plot(
                    self.across(time),
                    np.full(len(time), 0.02 + 0.022 * place),
                    sign,
                    transform=canvas.ax.get_xaxis_transform(),
                    color=colour,
                    markersize=5,
                    fillstyle="none",
                    label=labels[kind],
                )
                IN_LEGEND[line] = tallies[kind]

    def _details(self, counts: Array, parameters: str) -> str:
        if not counts.any():
            return parameters
        if has_non_detects(self._fit):
            censored = counts[RIGHT] + counts[LEFT]
            tally = f"{_count(counts.sum() - censored)} observed, {_count(censored)} censored"
        else:
            running = counts[RIGHT]
            tally = f"{_count(counts.sum() - running)} failed, {_count(running)} suspended"
        return f"{parameters}; {tally}"

    def mark_life(self, group: Group, percent: float, colour: Any) -> str:
        """Mark the life, and return its label: beside several lines there is no room for it."""
        ax, (life,) = self._canvas.ax, group.curve("quantile", np.array([percent / 100]))
        name = f"B{percent:g}" if is_of_lives(self._fit) else f"{percent:g}%"
        text, place = f"{name} = {number(life)}", (life - self.origin, percent)
        ax.axhline(percent, color="0.3", linestyle=":", linewidth=0.8)
        ax.plot(*place, "X", color=colour, markeredgecolor="black", zorder=3)
        if not self.has_table:
            style = {"textcoords": "offset points", "fontsize": "small", "color": colour}
            ax.annotate(text, place, (6, -13), **style)
        return text


def _count(units: float) -> str:
    return f"{units:,.10g}"

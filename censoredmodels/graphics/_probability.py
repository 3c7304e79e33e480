"""The probability plot."""

from __future__ import annotations

from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import DataError, real_number
from .._input.frames import as_frame
from .._numeric import Array, quiet
from .._predictions.units import units_for
from .._records import needs
from .._records.fit import FitRecord
from .._results.results import record_of
from ._bands import band_of_group, fill
from ._canvas import Canvas
from ._groups import Group, all_units, groups_of, residual_group
from ._modes import notes_on, of_mode, paper_name, title_of, with_each_mode
from ._nonparametric import Estimate
from ._paper import Paper, Trace
from ._scales import ProbabilityScale, time_range
from ._wording import (
    RESTART_NOTE,
    common_parameters_label,
    is_of_lives,
    number,
    parameters_label,
    setting_label,
    time_label,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PROBABILITY_PLOT = needs.Analysis("A probability plot", (needs.DATA,))
_POINTS = 60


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
    mode: Any = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the data and the fit on the family's own probability paper.

    Failures stand at censoring-adjusted ranks, and tied ones share a point. Open points are
    Turnbull's estimate at the ends of intervals and at detection limits. Marks along the bottom
    show where units were suspended or not detected, and one at the top where the estimate
    reaches 100%. With sampling weights, the points estimate the population's shares.

    With late entry, the points start from the fitted probability at the earliest entry, and
    again if all units at risk fail before the next one enters. With right truncation, the fit
    supplies the number of units never seen.

    A fit from `competing` is drawn on Weibull paper. A lone line, the system's, is joined by one
    for each mode, whose points take failures by the other modes as suspensions.

    Parameters
    ----------
    results : CensoredResults
        The fit.
    by : str, array_like or True, optional
        Draw a line for each stress level: a column name, a label for each row, or True
        for each setting of the covariates. Without it, a model with covariates is shown
        by its standardised residuals. Under a history, a line bends at each change.
    alpha : float or None
        One minus the level of the pointwise band; None for no band.
    method : {"wald", "auto", "calibrated", "profile", "bootstrap", "exact"}, optional
        The band's intervals; all but Wald's are interpolated between 12 or 30 points. By
        default they are Wald's with sampling weights or clusters, or with many failures behind
        the line, in a family for which Wald theory holds. Otherwise they are exact where they
        can be, or else the MLE's profile or another estimator's bootstrap.
    unit : str, optional
        The unit of time, for the axis label.
    use : dict, DataFrame or float, optional
        Covariates that were not tested, to draw a dashed line for; or values of `by`.
    b_life : float, optional
        A percentage at which to mark each line: 10 for the B10 life.
    label, color : optional
        A name for the fit in the legend, and one matplotlib colour for all that is drawn.
    mode : str or list, optional
        For a fit from `competing`: draw the data and the fit as if only these modes could act.
        One mode is drawn on its own family's paper.
    ax : matplotlib Axes, optional
        Where to draw. A fit that is there already stays in view, and keeps its colour and its
        paper.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    PROBABILITY_PLOT.check(fit)
    is_pooled = by is None and use is None and fit.likelihood.rows.has_covariates
    _check_b_life(b_life, is_pooled)
    banded = _groups_to_draw(fit, by, use, mode, is_pooled)
    # Each mode's band would hide the system's.
    groups = with_each_mode(fit, banded) if mode is None and not is_pooled else banded
    estimates = [Estimate(group) for group in groups]

    scale = ProbabilityScale(groups[0].law, paper_name(fit.model.family, mode))
    low, high = _percent_range(estimates, b_life)
    percents = scale.evenly_spaced(low, high, _POINTS)
    # The standard law, which residuals should follow, has no error.
    band_alpha = None if is_pooled else alpha
    bands = [band_of_group(fit, x, "quantile", percents / 100, band_alpha, method) for x in banded]
    traces = [
        _trace(fit, group, estimate, percents, b_life, is_pooled)
        for group, estimate in zip(groups, estimates, strict=True)
    ]

    has_table = len(groups) > 1
    canvas = Canvas.of_fit(ax, fit, label, legend_rows=len(groups) + 2 if has_table else 0)
    origin = groups[0].origin
    on_log = groups[0].is_positive
    paper = Paper(canvas, fit, origin, b_life, has_table)
    for place, (trace, band) in enumerate(zip_longest(traces, bands)):
        colour = paper.draw(trace, place, color)
        if band is not None:
            fill(canvas, percents, band.less(origin), colour, on_log=on_log, across=True)

    wanted = np.concatenate([_times_to_show(trace, fit) for trace in traces])
    lines = np.concatenate([trace.times for trace in traces])
    canvas.show("x", *time_range(wanted - origin, lines - origin, on_log, 0.08), log=on_log)
    shown_on = canvas.show_percents(scale, low, high)
    notes = [RESTART_NOTE] if any(estimate.restarts for estimate in estimates) else []
    notes += notes_on(groups)
    if shown_on.family != fit.model.family.name:
        notes.append(f"Drawn on {shown_on.family} paper")
    canvas.drawing.note = ". ".join(notes)
    x_label = "Standardized residual" if is_pooled else time_label(fit, unit)
    title = title_of(fit.model.family, mode, " probability plot")
    return _finish(canvas, fit, title, x_label, origin)


def _groups_to_draw(fit: FitRecord, by: Any, use: Any, mode: Any, is_pooled: bool) -> list[Group]:
    if is_pooled:
        (units,) = of_mode(fit, [all_units(fit)], mode)
        return [residual_group(units)]
    groups = groups_of(fit, by)
    if use is not None:
        groups += _use_groups(fit, by, use, groups[0])
    return of_mode(fit, groups, mode)


def _check_b_life(b_life: float | None, is_pooled: bool) -> None:
    if b_life is None:
        return
    if not 0 < real_number("b_life", b_life) < 100:
        raise DataError("b_life is a percentage between 0 and 100: 10 marks the B10 life.")
    if is_pooled:
        raise DataError("With covariates, each setting has its own B-life. Give by= or use=.")


def _use_groups(fit: FitRecord, by: Any, use: Any, tested: Group) -> list[Group]:
    """A group without rows for each setting in `use`."""
    model = fit.model
    if not fit.likelihood.rows.has_covariates:
        raise DataError("use gives covariates, and this model has none. Leave it out.")
    if model.formula is not None and not hasattr(use, "keys"):
        is_by_stress = isinstance(by, str) and not model.formula.changing
        names = [by] if is_by_stress else list(model.formula.columns)
        if len(names) != 1:
            raise DataError("use must be a dict with a value for each of the formula's columns.")
        use = {names[0]: np.atleast_1d(use)}
    setting, count, _ = units_for(model, fit.params, use)
    if not np.isfinite(np.concatenate(setting.predictors())).all():
        raise DataError("use has a missing value.")
    if hasattr(use, "keys"):
        frame = as_frame(dict(use), "use")
        labels = [f"{setting_label(row)} (use)" for row in frame.to_dict("records")]
    else:
        labels = ["Use level"] * (count or 1)
    no_rows = tested.rows.subset(slice(0))
    return [Group(name, no_rows, setting.of_units(np.array([i]))) for i, name in enumerate(labels)]


def _percent_range(estimates: list[Estimate], b_life: float | None) -> tuple[float, float]:
    """The ends of the y axis, which starts at 1% or below and leaves room around the points."""
    shares = np.concatenate([estimate.points.merged().share for estimate in estimates])
    if (shares == 1).any():
        # An estimate of 100% is marked along the top, which should then be high.
        shares = np.append(shares[shares < 1], 0.97)
    if b_life is not None:
        shares = np.append(shares, b_life / 100)
    low = shares.min(initial=0.02) / 2
    top = shares.max(initial=0.0)
    high = min(max(8 * top, 10 * low), 1 - (1 - top) / 3, 1 - 1e-12)
    return 100 * low, 100 * high


def _trace(
    fit: FitRecord,
    group: Group,
    estimate: Estimate,
    percents: Array,
    b_life: float | None,
    is_pooled: bool,
) -> Trace:
    times = group.curve("quantile", percents / 100)
    reached = times < np.inf
    if reached.any() and not reached.all() and group.is_positive:
        # The line levels off, so its end is drawn by time and not by percent.
        last = times[reached].max()
        later = np.geomspace(last, 10 * group.times().max(initial=last), _POINTS)
        times = np.append(times[reached], later)
        percents = np.append(percents[reached], 100 * group.curve("cdf", later))
    life = None
    if b_life is not None:
        (life,) = group.curve("quantile", np.array([b_life / 100]))
    parameters = _parameters_of(fit, group, is_pooled)
    return Trace(group, estimate.points.merged(), times, percents, life, parameters)


def _parameters_of(fit: FitRecord, group: Group, is_pooled: bool) -> str:
    if is_pooled or group.setting.spec.is_exposed:
        return common_parameters_label(fit)
    if group.described is not None:
        return group.described
    return parameters_label(fit.model.family, group.setting)


def _times_to_show(trace: Trace, fit: FitRecord) -> Array:
    """The times that must be in view: the data, any B-life, and some of a line without points."""
    times = [trace.group.times()]
    if trace.b_life is not None:
        times.append(np.array([trace.b_life]))
    if trace.is_untested:
        times.append(trace.times[[0, _POINTS // 2]])
    elif not len(trace.points.time) and fit.converged:
        # Had the search not converged, this line could be at any distance.
        times.append(trace.times[:1])
    return np.concatenate(times)


def _finish(canvas: Canvas, fit: FitRecord, title: str, x_label: str, origin: float) -> Figure:
    if origin:
        x_label += f" less the threshold, {number(origin)}"
        # No label of the user's can be trusted to say so.
        canvas.ax.set_xlabel("")
    y_label = "Percent failed" if is_of_lives(fit) else "Percent below"
    if canvas.had_data or canvas.drawing.note:
        return canvas.finish(title, x_label, y_label, "below", columns=2)
    return canvas.finish(title, x_label, y_label, "upper left")

"""The words on a plot, which follow the kind of data."""

from collections.abc import Mapping
from typing import Any

from .._likelihood.spec import LOCATION
from .._records.fit import FitRecord
from ._axes import BELOW, Canvas
from ._groups import Group


def has_non_detects(fit: FitRecord) -> bool:
    """Whether left-censored rows are values below a limit, and not failures found late."""
    model = fit.model
    exact, right, left, interval = model.outline.counts
    by_limit = "left" in model.outline.limits
    return bool(left and (by_limit or (exact and not (right or interval or model.scheme))))


def is_of_lives(fit: FitRecord) -> bool:
    return fit.model.spec.log_time and not has_non_detects(fit)


def kind_names(fit: FitRecord) -> tuple[str, str, str, str]:
    """What to call rows that are exact, right, left and interval censored."""
    if has_non_detects(fit):
        return "Observed values", "Above a limit", "Below a limit", "In an interval"
    return "Failures", "Suspensions", "Failed before", "Failed in an interval"


def time_label(fit: FitRecord, unit: str | None) -> str:
    name = fit.model.outline.endog_name
    if name in ("y", unit) or name.startswith("Interval("):
        name = "Time" if is_of_lives(fit) else "Value"
    return f"{name} ({unit})" if unit else name


def number(value: float) -> str:
    return f"{value:{',.0f' if 1e3 <= abs(value) < 1e9 else '.4g'}}"


def setting_label(values: Mapping[Any, Any]) -> str:
    return ", ".join(f"{k} = {number(v) if isinstance(v, float) else v}" for k, v in values.items())


def parameters_label(fit: FitRecord, group: Group | None) -> str:
    """A group's natural parameters; for None, those that all units share."""
    values = fit.natural_values().to_dict()
    if group is not None:
        predictors = group.setting.predictors()
        parameters = fit.model.family.parameters
        values = {p.name: p.value(predictors[p.predictor][0]) for p in parameters}
    elif fit.model.outline.has_offset:
        values.pop(fit.model.family.name_of(LOCATION), None)
    return ", ".join(f"{name} {number(value)}" for name, value in values.items())


def legend_place(canvas: Canvas, groups: list[Group]) -> dict[str, Any]:
    if len(groups) > 1:
        return {**BELOW, "ncols": 3}
    return {**BELOW, "ncols": 2} if canvas.is_shared else {"loc": "best"}


def restart_note(groups: list[Group]) -> dict[str, Any]:
    """A legend with a caution, if a nonparametric estimate leans on the fit more than once."""
    if all(group.rows.entry is None or len(group.spells) == 1 for group in groups):
        return {}
    title = "The estimate restarts from the fit where no unit was left at risk"
    return {**BELOW, "ncols": 3, "title": title, "title_fontsize": "small"}

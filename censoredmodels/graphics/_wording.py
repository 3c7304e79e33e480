"""The words on a plot, which follow the kind of data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .._predictions.units import Setting
from .._records.family import Family
from .._records.fit import FitRecord
from .._records.modes_family import ModesFamily

RESTART_NOTE = "The estimate restarts from the fit where no unit was left at risk"
SIZE_NOTE = "Larger markers stand for more units"


class KindNames(NamedTuple):
    """What to call the rows of each kind of censoring, in the order of the kinds' codes."""

    exact: str
    right: str
    left: str
    interval: str


def has_non_detects(fit: FitRecord) -> bool:
    """Whether left-censored rows are values below a limit, and not failures found late."""
    outline = fit.model.outline
    exact, right, left, interval = outline.counts
    if not left:
        return False
    if "left" in outline.limits:
        return True
    return bool(exact) and not (right or interval or fit.model.scheme)


def is_positive(fit: FitRecord) -> bool:
    """Whether the family is one of positive values, and not of the whole real line."""
    return fit.spec.is_lifetime


def is_of_lives(fit: FitRecord) -> bool:
    return is_positive(fit) and not has_non_detects(fit)


def kind_names(fit: FitRecord) -> KindNames:
    if has_non_detects(fit):
        return KindNames("Observed values", "Above a limit", "Below a limit", "In an interval")
    return KindNames("Failures", "Suspensions", "Failed before", "Failed in an interval")


def time_label(fit: FitRecord, unit: str | None) -> str:
    name = fit.model.outline.endog_name
    if name in ("y", unit) or name.startswith("Interval("):
        name = "Time" if is_of_lives(fit) else "Value"
    return f"{name} ({unit})" if unit else name


def number(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def count(units: float) -> str:
    return f"{units:,.10g}"


def setting_label(values: Mapping[str, object]) -> str:
    return ", ".join(
        f"{name} = {number(value) if isinstance(value, float) else value}"
        for name, value in values.items()
    )


def parameters_label(family: Family, unit: Setting) -> str:
    """The natural parameters of one unit. Those of all its modes would be too many to read."""
    if isinstance(family, ModesFamily):
        return ""
    predictors = unit.predictors()
    return _listed({p.name: p.value(predictors[p.predictor][0]) for p in family.parameters})


def common_parameters_label(fit: FitRecord) -> str:
    """The natural parameters that all units share."""
    values = fit.natural_values().to_dict()
    if fit.model.outline.has_offset:
        for location in fit.spec.locations:
            values.pop(fit.model.family.name_of(location), None)
    return _listed(values)


def _listed(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {number(value)}" for name, value in values.items())

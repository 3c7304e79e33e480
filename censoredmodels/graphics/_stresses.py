"""Vary one stress of a fit, while its other covariates are held."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._effects.columns import columns_of, held_at, typical, units_of
from .._errors import DataError, one_of
from .._input.formula import Formula
from .._numeric import Array
from .._predictions.units import Setting, units_for
from .._records.fit import FitRecord


class Stress(NamedTuple):
    #: Its value in each row of the table, and whether the row's other covariates are those held.
    values: Array
    on_lines: Array
    held: dict[str, object]
    #: The units at some levels of the stress.
    setting_at: Callable[[Array], Setting]


def stress_of(fit: FitRecord, name: str, given: dict[str, Any]) -> Stress:
    """Covariates that are not `given` are held at the units' median or most common value."""
    if fit.model.formula is None:
        return _of_columns(fit, name, given)
    return _of_formula(fit, fit.model.formula, name, given)


def _of_formula(fit: FitRecord, formula: Formula, name: str, given: dict[str, Any]) -> Stress:
    model = fit.model
    frame = pd.DataFrame(formula.columns)
    one_of("stress", name, list(frame))
    for key in given:
        one_of("Each key of use", key, list(frame))
    if not _is_numeric(frame[name]):
        raise DataError(f"{name!r} is not numeric. For a factor, use plot_probability(by=).")
    _, weight = units_of(fit, "quantile")
    held = {}
    on_lines = np.ones(len(frame), dtype=bool)
    for other, column in frame.drop(columns=name).items():
        held[other] = given[other] if other in given else _usual_value(column, weight)
        on_lines &= (column == held[other]).to_numpy(bool)
    offset = None
    if model.outline.has_offset:
        offset = typical(model.table.columns["offset"], weight, "median")

    def setting_at(levels: Array) -> Setting:
        return units_for(model, fit.params, held | {name: levels}, offset=offset)[0]

    named = held if offset is None else held | {"offset": offset}
    return Stress(frame[name].to_numpy(float), on_lines, named, setting_at)


def _of_columns(fit: FitRecord, name: str, given: dict[str, Any]) -> Stress:
    units, weight = units_of(fit, "quantile")
    columns = {column.name: column for column in columns_of(fit, units)}
    moving = columns[one_of("stress", name, columns)]
    held_units = held_at(units, list(columns.values()), weight, "median", given)
    held: dict[str, object] = {}
    on_lines = np.ones(len(weight), dtype=bool)
    for other, column in columns.items():
        if column is not moving:
            held[other] = column.within(held_units)[0]
            on_lines &= column.values == held[other]

    def setting_at(levels: Array) -> Setting:
        return moving.at(held_units.of_units(np.zeros(len(levels), dtype=int)), levels)

    return Stress(moving.values, on_lines, held, setting_at)


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _usual_value(column: pd.Series, weight: Array) -> object:
    if _is_numeric(column):
        return typical(column.to_numpy(float), weight, "median")
    totals = pd.Series(weight, index=column.index).groupby(column, observed=True).sum()
    return totals.idxmax()

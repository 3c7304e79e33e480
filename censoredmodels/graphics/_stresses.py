"""Vary one stress of a fit, while its other covariates are held."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._effects.columns import columns_of, held_at, typical
from .._errors import DataError, one_of
from .._input.formula import Formula
from .._numeric import Array
from .._predictions.exposed import at_every_step, held_as_at
from .._predictions.units import Setting, fitted_setting, units_for
from .._records.fit import FitRecord
from ._groups import units_by_row


class Stress(NamedTuple):
    #: Its value in each row of the expansion when that was last seen, and whether the row's
    #: other covariates were then those held.
    values: Array
    on_lines: Array
    #: The values that a history gave it.
    tested: Array
    held: dict[str, object]
    #: The units at some levels of the stress.
    setting_at: Callable[[Array], Setting]


def stress_of(fit: FitRecord, name: str, given: dict[str, Any]) -> Stress:
    """Covariates that are not `given` are held at the units' median or most common value."""
    if fit.model.formula is None:
        return _of_columns(fit, name, given)
    return _of_formula(fit, fit.model.formula, name, given)


class LastSeen(NamedTuple):
    """The rows of the expansion at the time when each was last seen."""

    table_row: Array
    time: Array
    weight: Array
    #: As they were, and as if they had always had the covariates of that time.
    setting: Setting
    steady: Setting

    @classmethod
    def of(cls, fit: FitRecord) -> "LastSeen":
        expansion = fit.model.expansion()
        rows = expansion.rows
        table_row = expansion.of_rows(np.arange(len(fit.model.table.time)))
        time = np.where(rows.running, rows.time[0], rows.last_time[0])
        setting = fitted_setting(fit, expansion.source)
        weight = units_by_row(fit.model, expansion)
        return cls(table_row, time, weight, setting, held_as_at(setting, time))

    def steady_time(self, time: Array) -> Array:
        """The time that would have aged each as much, at its last covariates."""
        if not self.setting.spec.is_exposed:
            return time
        return self.steady.life().core.time_of(self.setting.life().core.standardised(time))


def _of_formula(fit: FitRecord, formula: Formula, name: str, given: dict[str, Any]) -> Stress:
    model = fit.model
    seen = LastSeen.of(fit)
    frame = pd.DataFrame(formula.columns_at(seen.table_row, seen.time))
    one_of("stress", name, list(frame))
    for key in given:
        one_of("Each key of use", key, list(frame))
    if not _is_numeric(frame[name]):
        raise DataError(f"{name!r} is not numeric. For a factor, use plot_probability(by=).")
    weight = seen.weight
    held = {}
    on_lines = np.ones(len(frame), dtype=bool)
    for other, column in frame.drop(columns=name).items():
        held[other] = given[other] if other in given else _usual_value(column, weight)
        on_lines &= (column == held[other]).to_numpy(bool)
    offset = None
    if seen.steady.offset is not None:
        offset = typical(seen.steady.offset, weight, "median")

    def setting_at(levels: Array) -> Setting:
        return units_for(model, fit.params, held | {name: levels}, offset=offset)[0]

    named = held if offset is None else held | {"offset": offset}
    tested = np.empty(0)
    if name in formula.changing:
        tested = np.asarray(formula.inputs.columns[name][formula.rows], dtype=float)
    return Stress(frame[name].to_numpy(float), on_lines, tested, named, setting_at)


def _of_columns(fit: FitRecord, name: str, given: dict[str, Any]) -> Stress:
    seen = LastSeen.of(fit)
    units = seen.steady
    weight = seen.weight
    of_steps = {column.name: column for column in columns_of(fit, at_every_step(seen.setting))}
    columns = {
        key: replace(column, values=column.within(units)) for key, column in of_steps.items()
    }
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

    tested = of_steps[name].values if seen.setting.spec.is_exposed else np.empty(0)
    return Stress(moving.values, on_lines, tested, held, setting_at)


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _usual_value(column: pd.Series, weight: Array) -> object:
    if _is_numeric(column):
        return typical(column.to_numpy(float), weight, "median")
    totals = pd.Series(weight, index=column.index).groupby(column, observed=True).sum()
    return totals.idxmax()

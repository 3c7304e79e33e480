"""The fitted units and the columns of their covariates, which may be held at typical values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import DataError, listing, real_number
from .._numeric import Array, Values
from .._predictions.functions import Which
from .._predictions.kinds import kind_of
from .._predictions.units import Setting, fitted_setting, limits_for
from .._records.fit import FitRecord
from .._records.model import ModelRecord
from .coding import Recoded, is_dummy


@dataclass(eq=False)
class Column:
    """A column that varies. One that several predictors share is one column."""

    name: str
    values: Array
    #: Its place among the covariates of each predictor that it acts on.
    places: dict[int, int] = field(default_factory=dict)
    #: The columns of the factor of which it marks a level, itself among them.
    levels: list["Column"] = field(default_factory=list, repr=False)
    #: Whether it marks a factor's first level, another being the reference.
    is_first_level: bool = False

    @cached_property
    def is_dummy(self) -> bool:
        return is_dummy(self.values)

    def at(self, setting: Setting, values: Values) -> Setting:
        covariates = list(setting.covariates)
        for predictor, place in self.places.items():
            n_rows = max(len(covariates[predictor]), np.size(values))
            width = covariates[predictor].shape[1]
            covariates[predictor] = np.broadcast_to(covariates[predictor], (n_rows, width)).copy()
            covariates[predictor][:, place] = values
        return replace(setting, covariates=covariates)

    def within(self, setting: Setting) -> Array:
        predictor, place = next(iter(self.places.items()))
        return setting.covariates[predictor][:, place]


def columns_of(fit: FitRecord, setting: Setting) -> list[Column]:
    """The columns as they were fitted."""
    model = fit.model
    names = {i: model.outline.columns[side] for i, side in model.varying().items()}
    return require_some(_distinct_columns(model, setting, names))


def require_some(columns: list[Column]) -> list[Column]:
    if not columns:
        raise DataError("Effects are those of covariates, and this model has none that vary.")
    return columns


def recoded_columns(model: ModelRecord, recoded: Recoded) -> list[Column]:
    """The columns in treatment coding, where each level of a factor knows the others."""
    columns = _distinct_columns(model, recoded.setting, recoded.names)
    by_place = {place: column for column in columns for place in column.places.items()}
    for factor in recoded.factors:
        names = recoded.names[factor.predictor]
        places = [names.index(factor.names[level]) for level in factor.compared]
        levels = [by_place[factor.predictor, place] for place in places]
        for column in levels:
            column.levels = levels
        levels[0].is_first_level = factor.reference != 0
    return columns


def _distinct_columns(
    model: ModelRecord, setting: Setting, names: dict[int, list[str]]
) -> list[Column]:
    by_values: dict[bytes, Column] = {}
    for predictor, own_names in names.items():
        # Adding 0 turns -0.0 into 0.0, whose bytes differ.
        transposed = np.add(setting.covariates[predictor].T, 0.0, order="C")
        for place, (name, values) in enumerate(zip(own_names, transposed, strict=True)):
            if not np.ptp(values):
                continue
            if any(name == other.name for other in by_values.values()):
                name = f"{model.family.coefficient_name(predictor)}_{name}"
            column = by_values.setdefault(values.tobytes(), Column(name, values))
            column.places[predictor] = place
    return list(by_values.values())


def units_of(fit: FitRecord, which: Which) -> tuple[Setting, Array]:
    """The rows of the table, and the weight of the units that each stands for."""
    model = fit.model
    setting = fitted_setting(fit, None)
    if kind_of(which).takes_limits:
        setting = replace(setting, limits=limits_for(model, None, {"left": None, "right": None}))
    expansion = model.expansion()
    table_rows = expansion.of_rows(np.arange(len(model.table.time)))
    units = np.bincount(table_rows, expansion.rows.counts[0])
    return setting, units * model.table.columns.get("sampling_weights", 1.0)


def typical(values: Array, weight: Array, at: str) -> float:
    """The "mean" or "median" of the units' values, or "zero"."""
    if at == "zero":
        return 0.0
    if at == "mean":
        return float(np.average(values, weights=weight))
    order = values.argsort()
    below = weight[order].cumsum() / weight.sum()
    # Where exactly half of the weight lies below a gap, the median is the middle of the gap.
    middle = np.searchsorted(below, [0.5 - 1e-12, 0.5 + 1e-12])
    return float(values[order[middle]].mean())


def with_typical_offset(setting: Setting, weight: Array, at: str) -> Setting:
    if setting.offset is None:
        return setting
    return replace(setting, offset=np.array([typical(setting.offset, weight, at)]))


def held_at(
    setting: Setting, columns: list[Column], weight: Array, at: str, atexog: Any
) -> Setting:
    """The units with their covariates at a typical value, or at those that `atexog` names."""
    if at not in ("overall", "all"):
        setting = replace(setting, covariates=[matrix[:1] for matrix in setting.covariates])
        setting = with_typical_offset(setting, weight, at)
        for column in columns:
            setting = column.at(setting, _typical_of_column(column, weight, at))
    known = {column.name: column for column in columns}
    if not isinstance(atexog, Mapping) or not set(atexog) <= set(known):
        raise DataError(f"atexog must be a dict of values for some of {listing(known)}.")
    for name, value in atexog.items():
        setting = known[name].at(setting, real_number(f"atexog[{name!r}]", value))
    return setting


def _typical_of_column(column: Column, weight: Array, at: str) -> float:
    if at != "median" or not column.is_first_level:
        return typical(column.values, weight, at)
    # Where no level has a majority, the median is the first level, whichever is the reference.
    at_reference = 1 - np.sum([level.values for level in column.levels], axis=0)
    others = [at_reference, *(level.values for level in column.levels[1:])]
    return 1 - sum(typical(values, weight, at) for values in others)


def distinct_units(setting: Setting, weight: Array) -> tuple[Setting, Array]:
    """One of each set of units that are alike, with the share of the weight that it has."""
    parts = [*setting.covariates, setting.offset, *(setting.limits or ())]
    varying = [part for part in parts if part is not None and len(part) == len(weight)]
    used = np.flatnonzero(weight)
    table = np.column_stack([np.zeros(len(weight)), *varying])[used]
    _, first, copies = np.unique(table, axis=0, return_index=True, return_inverse=True)
    shares = np.bincount(copies.ravel(), weight[used]) / weight.sum()
    return setting.of_units(used[first]), shares

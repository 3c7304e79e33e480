"""How a prediction changes with each column of the covariates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import DataError, listing, real_number
from .._likelihood.spec import LOCATION
from .._numeric import Array
from .._predictions.kinds import OF_LIMITS, prediction
from .._predictions.units import Setting, fitted_units, limits_for
from .._records.fit import FitRecord

_STEP = 2e-4


@dataclass
class Column:
    name: str
    values: Array
    #: Each predictor that it acts on, with its place among that one's covariates.
    places: list[tuple[int, int]]
    #: The other columns of its term, if together they mark the levels of a factor.
    rivals: list["Column"]

    @property
    def is_dummy(self) -> bool:
        return bool(np.isin(self.values, (0, 1)).all())

    def at(self, setting: Setting, values: Any) -> Setting:
        covariates = list(setting.covariates)
        for predictor, place in self.places:
            covariates[predictor] = covariates[predictor].copy()
            covariates[predictor][:, place] = values
        return replace(setting, covariates=covariates)

    def within(self, setting: Setting) -> Array:
        predictor, place = self.places[0]
        return setting.covariates[predictor][:, place]


def columns_of(fit: FitRecord, setting: Setting) -> list[Column]:
    """The columns that vary. One that several predictors share is one column."""
    model, columns = fit.model, list[Column]()
    for predictor, side in model.varying().items():
        own = {}
        for place, name in enumerate(model.outline.columns[side]):
            values = setting.covariates[predictor][:, place]
            if not np.ptp(values):
                continue
            column = next((c for c in columns if np.array_equal(c.values, values)), None)
            if column is None:
                taken = any(name == other.name for other in columns)
                label = model.names[model.slices[predictor].start + place] if taken else name
                columns.append(column := Column(label, values, [], []))
            column.places.append((predictor, place))
            own[name] = column
        formula = model.formula
        for term in (
            formula.columns_by_term(side).values() if formula and side in formula.sides else ()
        ):
            levels = [own[name] for name in term if name in own]
            if all(x.is_dummy for x in levels) and np.max(sum(x.values for x in levels)) <= 1:
                for level in levels:
                    level.rivals = [other for other in levels if other is not level]
    if not columns:
        raise DataError("Marginal effects are those of covariates, and this model has none.")
    return columns


def units_of(fit: FitRecord, which: str) -> tuple[Setting, Array]:
    """The rows of the table, and the weight of the units that each stands for."""
    model, setting = fit.model, fitted_units(fit, None)
    expansion, table = model.expansion(), model.table
    weight = np.bincount(expansion.of_rows(np.arange(len(table.time))), expansion.rows.counts[0])
    if which in OF_LIMITS:
        setting = replace(setting, limits=limits_for(model, None, {"left": None, "right": None}))
    return setting, weight * table.columns.get("sampling_weights", 1.0)


def held_at(
    setting: Setting, columns: list[Column], weight: Array, at: str, atexog: Any
) -> Setting:
    """The units with their covariates at a typical value, or at those of `atexog`."""

    def typical(values: Array) -> float:
        if at != "median":
            return float(np.average(values, weights=weight)) if at == "mean" else 0.0
        order = values.argsort()
        below = weight[order].cumsum() / weight.sum()
        return float(values[order[np.searchsorted(below, [0.5 - 1e-12, 0.5 + 1e-12])]].mean())

    if at not in ("overall", "all"):
        for column in columns:
            setting = column.at(setting, typical(column.values))
        if setting.offset is not None:
            setting = replace(setting, offset=np.array([typical(setting.offset)]))
    known: dict[Any, Column] = {column.name: column for column in columns}
    known |= {i: c for c in columns for predictor, i in c.places if predictor == LOCATION}
    if not isinstance(atexog, Mapping) or not set(atexog) <= set(known):
        raise DataError(f"atexog must be a dict of values for some of {listing(known)}.")
    for key, value in atexog.items():
        setting = known[key].at(setting, real_number(f"atexog[{key!r}]", value))
    return setting


def distinct_units(setting: Setting, weight: Array) -> tuple[Setting, Array]:
    """One of each set of units that are alike, with the share of the weight that it has."""
    parts = [*setting.covariates, setting.offset, *(setting.limits or ()), 0 * weight]
    used = np.flatnonzero(weight)
    table = np.column_stack([x for x in parts if x is not None and len(x) == len(weight)])[used]
    _, first, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return setting.of_units(used[first]), np.bincount(which.ravel(), weight[used]) / weight.sum()


@dataclass
class Effects:
    setting: Setting
    columns: list[Column]
    which: str
    point: Array | None
    #: statsmodels' names: "dydx", "eyex", "dyex" or "eydx", and which columns take steps.
    method: str
    dummy: bool
    count: bool

    def __call__(self, params: Array) -> Array:
        """The effects at these parameters, as (units, columns)."""
        setting = replace(self.setting, params=params)
        slopes: dict[int, Array] = {}
        effects = []
        for column in self.columns:
            values = column.within(setting)
            if self.dummy and column.is_dummy:
                base = setting
                for rival in column.rivals:
                    base = rival.at(base, 0.0)
                effect = self._value(column.at(base, 1.0)) - self._value(column.at(base, 0.0))
            elif self.count and not column.is_dummy and not (column.values % 1).any():
                more, less = (self._value(column.at(setting, values + x)) for x in (1, -1))
                effect = (more - less) / 2
            else:
                effect = np.zeros(len(values))
                for predictor, place in column.places:
                    if predictor not in slopes:
                        slopes[predictor] = self._slope(setting, predictor)
                    effect += slopes[predictor] * params[setting.slices[predictor]][place]
                effect *= values if self.method.endswith("ex") else 1.0
            effects.append(effect)
        return np.column_stack(effects)

    def _scaled(self, values: Array) -> Array:
        return np.log(np.abs(values)) if self.method.startswith("ey") else values

    def _value(self, setting: Setting) -> Array:
        quantity = prediction(setting, self.which, self.point, None)
        return self._scaled(quantity.natural(quantity.centre))

    def _slope(self, setting: Setting, predictor: int) -> Array:
        """The derivative in one predictor, taken on the link scale to keep its digits."""
        quantity = prediction(setting, self.which, self.point, None)
        step = _STEP * np.eye(len(quantity.loadings))[predictor]
        above, below = (quantity.link(list(x), *quantity.columns) for x in (step, -step))
        middle = (above + below) / 2
        rising = quantity.natural(np.array([np.inf])) >= quantity.natural(np.array([-np.inf]))
        slope = (above - below) / (2 * _STEP) * quantity.back_slope(middle, *quantity.columns)
        value = quantity.natural(middle)
        slope = np.where(
            (above == below) & np.isfinite(value), 0.0, np.where(rising, slope, -slope)
        )
        slope = slope / value if self.method.startswith("ey") else slope
        return slope / setting.member().sigma if predictor == LOCATION else slope

"""An effect for each column of the covariates, which moves alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import real_number
from .._numeric import Array
from .._predictions.units import Setting
from .._records.model import ModelRecord
from .changes import Cells, Change, Edit, Question, Slope, Step
from .coding import Factor, Recoded, in_treatment_coding
from .columns import Column, held_at, recoded_columns, require_some


class ByColumn:
    """The changes whose effects are asked for, and the units that they start from."""

    def __init__(
        self, model: ModelRecord, setting: Setting, weight: Array, question: Question
    ) -> None:
        recoded = in_treatment_coding(model, setting)
        self._question = question
        self._columns = require_some(recoded_columns(model, recoded))
        self._references: dict[str, Edit] = {}
        atexog = _by_name(question.atexog, model.outline.columns["exog"])
        if isinstance(atexog, Mapping):
            atexog = _in_recoded_columns(atexog, model, setting, recoded, weight)
        held = held_at(recoded.setting, self._columns, weight, question.at, atexog)
        self.setting = held.of_units(question.rows(weight))
        self.names = [column.name for column in self._columns]
        #: The setting's parameters are this matrix times those of the fit.
        self.from_fitted = recoded.from_fitted

    def change(self, index: int) -> Change:
        column = self._columns[index]
        question = self._question
        values = column.within(self.setting)
        if question.dummy and column.is_dummy:
            levels = column.levels or [column]
            end = _edit(levels, np.array([[float(level is column) for level in levels]]))
            return Step(self._reference(levels), end)
        if question.count and not column.is_dummy and not (column.values % 1).any():
            less = _edit([column], values[:, None] - 1)
            more = _edit([column], values[:, None] + 1)
            return Step(less, more, length=2.0)
        rate = values[:, None] if question.per_log_x else np.ones((1, 1))
        return Slope(_edit([column], rate))

    def _reference(self, levels: list[Column]) -> Edit:
        """One object for all the levels of a factor, so that it is evaluated once."""
        key = levels[0].name
        if key not in self._references:
            self._references[key] = _edit(levels, np.zeros((1, len(levels))))
        return self._references[key]


def _edit(columns: list[Column], values: Array) -> Edit:
    """`values`, which are (units or 1, columns), in every predictor that has the columns."""
    edit = {}
    for predictor in sorted({i for column in columns for i in column.places}):
        present = [i for i, column in enumerate(columns) if predictor in column.places]
        places = [columns[i].places[predictor] for i in present]
        edit[predictor] = Cells(places, values[:, present])
    return edit


def _by_name(atexog: Any, names: list[str]) -> Any:
    """`atexog` with the name of each of the location's columns in place of its position."""
    if not isinstance(atexog, Mapping):
        return atexog
    by_position = dict(enumerate(names))
    return {by_position.get(key, key): value for key, value in atexog.items()}


def _in_recoded_columns(
    atexog: Mapping[str, Any], model: ModelRecord, setting: Setting, recoded: Recoded, weight: Array
) -> dict[str, Any]:
    """`atexog`, with a factor's columns as fitted turned into those that replace them."""
    values = dict(atexog)
    for factor in recoded.factors:
        fitted_names = model.outline.columns[model.family.sides[factor.predictor]]
        gone = set(fitted_names) - set(recoded.names[factor.predictor])
        places = [i for i in factor.places if fitted_names[i] in gone & set(values)]
        if not places:
            continue
        names = [fitted_names[place] for place in places]
        wanted = np.array([real_number(f"atexog[{name!r}]", values.pop(name)) for name in names])
        coding = setting.covariates[factor.predictor][factor.examples][:, places]
        shares = _shares_of_levels(factor, coding, wanted, weight)
        values |= {factor.names[level]: shares[level] for level in factor.compared}
    return values


def _shares_of_levels(factor: Factor, coding: Array, wanted: Array, weight: Array) -> Array:
    """The mix of levels, like the data's, in which some columns of `coding` have these values."""
    shares = np.bincount(factor.codes, weight, len(coding)) / weight.sum()
    matching = np.where((coding == wanted).all(1), shares, 0.0)
    if matching.any():
        return matching / matching.sum()
    # No level has them, so the shares change as little as they can while adding up to 1.
    conditions = np.column_stack([coding, np.ones(len(coding))]).T
    return shares + np.linalg.pinv(conditions) @ (np.append(wanted, 1.0) - conditions @ shares)

"""An effect for each column of the covariates, which moves alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._numeric import Array
from .._predictions.units import Setting
from .._records.model import ModelRecord
from .changes import Cells, Change, Edit, Question, Slope, Step
from .coding import in_treatment_coding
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

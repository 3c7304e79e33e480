"""What a formula's names refer to: columns of the data, or the caller's variables."""

import copy
import sys
import types
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .advice import as_data_error
from .engines import ENGINES
from .factors import Factor
from .syntax import refuse_caret, unknown_name
from .table import in_level_order
from .variables import Inputs, Positions, as_series, column_of, take


def environment_of(eval_env: Any) -> Mapping[str, Any]:
    """Where a formula looks names up, for the caller of the function that calls this."""
    if isinstance(eval_env, Mapping):
        return eval_env
    if hasattr(eval_env, "namespace"):
        return eval_env.namespace
    if eval_env == -1:
        return {}
    # statsmodels counts its own frame, so both 0 and 1 mean the caller.
    frame = sys._getframe(2)
    for _ in range(int(eval_env or 1) - 1):
        frame = frame.f_back or frame
    return ChainMap(frame.f_locals, frame.f_globals)


@dataclass
class Sources:
    """All that some factors read, by name."""

    #: Columns of the data.
    columns: dict[str, pd.Series] = field(default_factory=dict)
    #: The caller's arrays that have a value for each row of the data.
    per_row: dict[str, Any] = field(default_factory=dict)
    #: The caller's other variables: constants, functions and modules.
    variables: dict[str, Any] = field(default_factory=dict)

    def factor(self, code: str, engine: str) -> Factor:
        return Factor(code, ENGINES[engine], self.columns | self.per_row, self.variables)

    def inputs(self, index: pd.Index, rows: Positions) -> Inputs:
        """A private copy of these rows; `index` is that of the whole data."""
        whole = self.columns | self.per_row
        return Inputs.of({name: take(values, rows) for name, values in whole.items()}, index[rows])


def find_sources(
    codes: Iterable[str], written: str, engine: str, data: pd.DataFrame, scope: Mapping[str, Any]
) -> Sources:
    """Look up each name in the factors `codes`, which the user typed as `written`."""
    sources = Sources()
    variables: dict[str, Any] = {}
    for code in codes:
        with as_data_error(code, data=data):
            factor = Factor(code, ENGINES[engine], data.columns, scope)
        if factor.unknown:
            raise unknown_name(factor.unknown[0], factor.tree, data)
        columns = {label: column_of(data, label, "The formula") for label in factor.reads.values()}
        per_row = _per_row_variables(factor, columns, data.index)
        if factor.bare is not None and not columns and not per_row:
            raise unknown_name(factor.bare, factor.tree, data, scope.get(factor.bare))
        refuse_caret(factor.tree, written, columns | per_row)
        sources.columns |= columns
        sources.per_row |= per_row
        variables |= factor.variables
    for name, value in variables.items():
        if callable(value):
            # A function may share its name with a column.
            sources.variables[name] = value
        elif name not in sources.columns and name not in sources.per_row:
            is_module = isinstance(value, types.ModuleType)
            sources.variables[name] = value if is_module else copy.copy(value)
    return sources


def _per_row_variables(
    factor: Factor, columns: dict[str, pd.Series], index: pd.Index
) -> dict[str, Any]:
    """The caller's arrays that pair with the data's rows, unlike `df` in `x - df.x.mean()`."""
    arrays = {
        name: value
        for name, value in factor.variables.items()
        if _is_array(value) and len(value) == len(index)
    }
    if not arrays or _works_on_fewer_rows(factor, columns, index):
        return {}
    return {name: _lined_up(name, value, index) for name, value in arrays.items()}


def _is_array(value: Any) -> bool:
    return isinstance(value, list) or (hasattr(value, "__array__") and np.ndim(value) > 0)


def _works_on_fewer_rows(factor: Factor, columns: dict[str, pd.Series], index: pd.Index) -> bool:
    """Whether the factor has values when the data loses a row and the caller's arrays do not."""
    if factor.bare is not None or len(index) <= 1:
        return False
    try:
        factor.cells(Inputs.of(columns, index).take(slice(1, None)), factor.run_as_python)
    except DataError:
        return False
    return True


def _lined_up(name: str, value: Any, index: pd.Index) -> Any:
    """A caller's array in the order of the data's rows: by label, if it has labels."""
    if isinstance(value, (pd.Series, pd.DataFrame)):
        value = value.set_axis(in_level_order(value.index, index))
        if not value.index.equals(index):
            if value.index.is_unique and index.isin(value.index).all():
                value = value.loc[index]
            elif value.ndim == 2:
                as_series(name, value.iloc[:, 0], index)  # Says where the labels differ.
    if np.ndim(value) == 1:
        return as_series(name, value, index)
    if isinstance(value, pd.DataFrame):
        return value
    return np.asarray(value)

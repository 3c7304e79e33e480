"""The plain state in which models and fits are saved.

The state holds Python's own types and numpy arrays under the keys used here, in
`ModelCore.__getstate__` and in `ResultsCore.__getstate__`. Those keys, the fields of
`Outline` among them, are the format: to change one, raise FORMAT_VERSION and migrate
older states in the `unpack_` functions.
"""

from __future__ import annotations

import importlib
import pickle
import types
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._censoring import hybrid, schemes
from .._errors import DataError
from .._input.formula import Formula
from .._input.table import Table
from .._input.variables import Inputs
from .warn import warn

FORMAT_VERSION = 2

_TABLE_KEYS = (
    "kind", "time", "upper", "columns", "names", "limits", "has_limits", "kept", "n_given",
    "n_dropped",
)  # fmt: skip
_FORMULA_KEYS = (
    "text", "sides", "engine", "rows", "offset_column", "relearnable", "column_names",
    "term_names", "dependent",
)  # fmt: skip


def check_version(state: dict[str, Any]) -> None:
    if state.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise DataError(
            f"This was saved in format {state.get('format_version')!r}, but this release "
            f"reads formats up to {FORMAT_VERSION}. Upgrade censoredmodels to open it."
        )


def pack_scheme(scheme: Any) -> dict[str, Any] | None:
    return scheme and {"name": type(scheme).__name__, "arguments": asdict(scheme)}


def unpack_scheme(state: dict[str, Any] | None) -> schemes.Scheme | None:
    if state is None:
        return None
    return {**vars(schemes), **vars(hybrid)}[state["name"]](**state["arguments"])


def _pack_index(index: Any) -> Any:
    """Common indexes as arrays, which any pandas can read; others as they are."""
    if isinstance(index, pd.RangeIndex):
        return {"values": range(index.start, index.stop, index.step), "name": index.name}
    if type(index) is pd.Index and index.dtype.kind in "biufO":
        return {"values": np.asarray(index), "name": index.name}
    return index


def _unpack_index(state: Any) -> Any:
    if isinstance(state, dict):
        return pd.Index(state["values"], name=state["name"], tupleize_cols=False)
    return state


def pack_table(table: Table) -> dict[str, Any]:
    return {key: getattr(table, key) for key in _TABLE_KEYS} | {"index": _pack_index(table.index)}


def unpack_table(state: dict[str, Any]) -> Table:
    state = {"limits": {}} | state  # Format 1 did not keep them.
    return Table(index=_unpack_index(state["index"]), **{key: state[key] for key in _TABLE_KEYS})


def pack_formula(formula: Formula) -> dict[str, Any]:
    columns = {
        name: {"codes": c.codes, "levels": _pack_index(c.categories), "ordered": c.ordered}
        if isinstance(c, pd.Categorical)
        else c
        for name, c in formula.inputs.columns.items()
    }
    variables: dict[str, str | bytes] = {}
    for name, value in formula.variables.items():
        # Pickled one by one, so that a function that is gone spoils nothing else.
        try:
            is_module = isinstance(value, types.ModuleType)
            variables[name] = value.__name__ if is_module else pickle.dumps(value)
        except (pickle.PicklingError, AttributeError, TypeError):
            warn(
                f"The formula uses {name!r}, which cannot be saved, so the loaded fit can "
                "predict only from a ready matrix. Define it at the top level of a module.",
                ValueWarning,
            )
    state = {key: getattr(formula, key) for key in _FORMULA_KEYS}
    state |= {"index": _pack_index(formula.inputs.index), "plain": formula.inputs.plain}
    return state | {"columns": columns, "variables": variables}


def unpack_formula(model: dict[str, Any]) -> Formula:
    """The formula in the state of a model."""
    state = model["formula"]
    if model["format_version"] == 1:
        # Its formulas saw text as categories and rows without labels.
        state = state | {"plain": [], "index": {"values": range(state["n_rows"]), "name": None}}
        state |= {"rows": None, "dependent": None, "term_names": {}}
        state["column_names"] = dict(model["outline"]["columns"])
    columns = {
        name: pd.Categorical.from_codes(c["codes"], _unpack_index(c["levels"]), c["ordered"])
        if isinstance(c, dict)
        else c
        for name, c in state["columns"].items()
    }
    variables = {}
    for name, value in state["variables"].items():
        with suppress(ImportError, AttributeError):
            is_module = isinstance(value, str)
            variables[name] = importlib.import_module(value) if is_module else pickle.loads(value)
    inputs = Inputs(columns, _unpack_index(state["index"]), state["plain"], bool(model["table"]))
    return Formula(inputs=inputs, variables=variables, **{key: state[key] for key in _FORMULA_KEYS})

"""The saved format: Python's own types and numpy arrays, under the keys written here.

Each table below gives the attribute that a key holds. An attribute may be renamed freely;
to change a key, raise FORMAT_VERSION and migrate older states in the `unpack_` functions.
"""

import copyreg
import importlib
import pickle
import pkgutil
import sys
import types
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from . import _stress
from ._errors import DataError
from ._estimators.covariance import Covariance
from ._estimators.methods import Estimator
from ._estimators.rank import PositionRule
from ._input.formula import Formula
from ._input.table import Table
from ._input.timeline import Timeline
from ._input.variables import Inputs
from ._numeric import Array
from ._records.covariance_choice import CovarianceChoice
from ._records.family import Additions, family_with
from ._records.fit import FitRecord
from ._records.model import ModelRecord
from ._records.outline import UNKNOWN_LIMITS, Outline
from ._rows.steps import Courses, Steps
from ._schemes.scheme import Scheme
from ._warn import warn

FORMAT_VERSION = 3

State = dict[str, Any]


def _keys(same: str, **renamed: str) -> dict[str, str]:
    return {key: key for key in same.split()} | renamed


_TABLE = _keys("kind time upper columns names limits has_limits kept n_given n_dropped")
_FORMULA = _keys(
    "text sides engine rows offset_column relearnable column_names term_names dependent "
    "limit_columns changing"
)
_TIMELINE = _keys("start first course owner on keys")
_STEPS = _keys("start changing change offset")
_OUTLINE = _keys(
    "endog_name columns varying named labelled has_offset counts late_entries whole_counts "
    "n_dropped scheme_text constants right_truncated limits weighted by_mode changing groups"
)
_FIT = _keys("params llf use_t kept", mle_retvals="retvals", mle_settings="settings")
_CHOICE = _keys("name groups n_groups use_correction n_sim seed")
_COVARIANCE = _keys("root flat")
_POSITIONS = _keys("rank_offset table")


def _pack(value: Any, keys: dict[str, str]) -> State:
    return {key: getattr(value, attribute) for key, attribute in keys.items()}


def _unpack(state: State, keys: dict[str, str]) -> State:
    return {attribute: state[key] for key, attribute in keys.items()}


class _Public:
    """Is saved as the public name of one of our classes or functions, wherever that is defined."""

    def __init__(self, kind: Any) -> None:
        self._kind = kind

    def __reduce__(self) -> Any:
        return pkgutil.resolve_name, (f"{__package__}:{self._kind.__name__}",)


class _Blank(_Public):
    """Makes an instance that has no state yet, here or where it is loaded."""

    def __call__(self) -> Any:
        return object.__new__(self._kind)

    def __reduce__(self) -> Any:
        return partial, (object.__new__, by_public_name(self._kind))


def by_public_name(kind: type) -> object:
    """What to pickle for a class: our own are named by their public place."""
    is_ours = getattr(sys.modules[__package__], kind.__name__, None) is kind
    return _Public(kind) if is_ours else kind


def reduced(instance: Any) -> Any:
    """The `__reduce__` of whatever is saved."""
    return _Blank(type(instance)), (), instance.__getstate__()


def _check_version(state: State) -> None:
    if state.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise DataError(
            f"This was saved in format {state.get('format_version')!r}, but this release "
            f"reads formats up to {FORMAT_VERSION}. Upgrade censoredmodels to open it."
        )


def pack_fit(fit: FitRecord, model: Any, bootstrap_results: Array | None) -> State:
    options: State = dict(fit.estimator.options)
    if "positions" in options:
        options["positions"] = _pack(options["positions"], _POSITIONS)
    return _pack(fit, _FIT) | {
        "format_version": FORMAT_VERSION,
        "model": model,
        "method": fit.estimator.name,
        "options": options,
        "covariance_choice": _pack(fit.choice, _CHOICE),
        "covariance": fit.known_covariance and _pack(fit.known_covariance, _COVARIANCE),
        "bootstrap_results": bootstrap_results,
    }


def unpack_fit(state: State) -> tuple[FitRecord, Any, Array | None]:
    _check_version(state)
    options = dict(state["options"])
    if "positions" in options:
        options["positions"] = PositionRule(**_unpack(options["positions"], _POSITIONS))
    covariance = state["covariance"]
    fit = FitRecord(
        state["model"].data.record,
        Estimator(state["method"], tuple(options.items())),
        choice=CovarianceChoice(**_unpack(state["covariance_choice"], _CHOICE)),
        known_covariance=covariance and Covariance(**_unpack(covariance, _COVARIANCE)),
        **_unpack(state, _FIT),
    )
    return fit, state["model"], state["bootstrap_results"]


def pack_model(model: ModelRecord) -> State:
    scheme = table = None
    if model.scheme is not None:
        # A scheme's arguments are public names, and so cannot change.
        kind = type(model.scheme)
        arguments = {name: getattr(model.scheme, name) for name in signature(kind).parameters}
        scheme = {"name": kind.__name__, "arguments": arguments}
    if model.has_data:
        table = _pack(model.table, _TABLE) | {"index": _pack_index(model.table.index)}
        table["history"] = model.table.history and _pack_courses(model.table.history)
    return {
        "format_version": FORMAT_VERSION,
        "outline": _pack(model.outline, _OUTLINE),
        "scheme": scheme,
        "fixed": model.fixed,
        "additions": asdict(model.family.additions),
        "knots": list(model.family.time_scale.knots),
        "table": table,
        "formula": model.formula and _pack_formula(model.formula),
    }


def unpack_model(declared: type, state: State) -> ModelRecord:
    _check_version(state)
    # Format 2 had only a threshold, and format 1 not even that.
    additions = state.get("additions", {"threshold": state.get("threshold", False)})
    family = family_with(declared, Additions(**additions))
    if state.get("knots"):
        family = family.on_scale(family.time_scale.with_knots(state["knots"]))
    model = ModelRecord(family, _unpack_data(state), _unpack_scheme(state), state["fixed"])
    model.formula = state["formula"] and _unpack_formula(state)
    return model


def _unpack_scheme(model: State) -> Scheme | None:
    state = model["scheme"]
    if not state:
        return None
    kind = pkgutil.resolve_name(f"{__package__}:{state['name']}")
    return kind(**state["arguments"])


def _unpack_data(model: State) -> Table | Outline:
    """The table in the state of a model, or its outline if the data were removed."""
    if model["table"]:
        table = {"limits": {}} | model["table"]  # Format 1 did not keep them.
        history = table.get("history") and _unpack_courses(table["history"])
        return Table(index=_unpack_index(table["index"]), history=history, **_unpack(table, _TABLE))
    added = {"right_truncated": 0.0, "limits": UNKNOWN_LIMITS, "weighted": False, "by_mode": []}
    added["groups"] = {}
    added["changing"] = []
    return Outline(**_unpack(added | model["outline"], _OUTLINE))


def _pack_courses(history: Courses) -> State:
    return _pack(history.steps, _STEPS) | {"course": history.course}


def _unpack_courses(state: State) -> Courses:
    return Courses(Steps.with_axes(**_unpack(state, _STEPS)), state["course"])


def _reduced_model_record(model: ModelRecord) -> Any:
    return unpack_model, (model.family.declared, pack_model(model))


# Predictions, marginal effects and the like hold a record. This lets them go to other processes.
copyreg.pickle(ModelRecord, _reduced_model_record)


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


def _pack_column(column: Any) -> Any:
    if not isinstance(column, pd.Categorical):
        return column
    levels = _pack_index(column.categories)
    return {"codes": column.codes, "levels": levels, "ordered": column.ordered}


def _unpack_column(state: Any) -> Any:
    if not isinstance(state, dict):
        return state
    levels = _unpack_index(state["levels"])
    return pd.Categorical.from_codes(state["codes"], levels, state["ordered"])


def _pack_variable(value: object) -> str | bytes:
    """A module by its name, and anything else as a pickle."""
    if isinstance(value, types.ModuleType):
        return value.__name__
    if getattr(value, "__module__", None) == _stress.__name__:
        return pickle.dumps(_Public(value))
    return pickle.dumps(value)


def _unpack_variable(state: str | bytes) -> object:
    return importlib.import_module(state) if isinstance(state, str) else pickle.loads(state)


def _pack_formula(formula: Formula) -> State:
    columns = {name: _pack_column(column) for name, column in formula.inputs.columns.items()}
    variables: dict[str, str | bytes] = {}
    for name, value in formula.variables.items():
        # Pickled one by one, so that a function that is gone spoils nothing else.
        try:
            variables[name] = _pack_variable(value)
        except (pickle.PicklingError, AttributeError, TypeError):
            warn(
                f"The formula uses {name!r}, which cannot be saved, so the loaded fit can "
                "predict only from a ready matrix. Define it at the top level of a module."
            )
    state = _pack(formula, _FORMULA)
    state |= {"index": _pack_index(formula.inputs.index), "plain": formula.inputs.plain}
    state["timeline"] = formula.timeline and _pack(formula.timeline, _TIMELINE)
    return state | {"columns": columns, "variables": variables}


def _unpack_formula(model: State) -> Formula:
    """The formula in the state of a model."""
    state = {"limit_columns": {}, "changing": [], "timeline": None} | model["formula"]
    if model["format_version"] == 1:
        # Its formulas saw text as categories and rows without labels.
        state = state | {"plain": [], "index": {"values": range(state["n_rows"]), "name": None}}
        state |= {"rows": None, "dependent": None, "term_names": {}}
        state["column_names"] = dict(model["outline"]["columns"])
    columns = {name: _unpack_column(column) for name, column in state["columns"].items()}
    variables = {}
    for name, value in state["variables"].items():
        with suppress(ImportError, AttributeError):
            variables[name] = _unpack_variable(value)
    inputs = Inputs(columns, _unpack_index(state["index"]), state["plain"], bool(model["table"]))
    timeline = state["timeline"] and Timeline(**_unpack(state["timeline"], _TIMELINE))
    return Formula(
        inputs=inputs, variables=variables, timeline=timeline, **_unpack(state, _FORMULA)
    )

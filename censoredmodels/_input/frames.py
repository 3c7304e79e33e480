"""From a formula and a frame to the arguments of a model's constructor."""

import ast
import copy
import re
import sys
import types
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array
from .._warn import warn
from . import advice
from .columns import as_pandas, plain_numbers, reject
from .engines import ENGINES, current_engine
from .factors import Factor, blank_rows
from .formula import Formula, parse, required
from .table import complete_rows, is_matrix, read_table
from .variables import Inputs, as_series, column_of, take

_SIDES = re.compile(r"""((?:"[^"]*"|'[^']*'|`[^`]*`|[^~"'`])*)~(.*)""", re.DOTALL)


@dataclass
class Resolved:
    """Constructor arguments for the rows that are kept, and where those came from."""

    endog: Any
    arguments: dict[str, Any]
    formula: Formula
    kept: Array
    n_dropped: int


def as_frame(data: Any, name: str = "data") -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    try:
        if isinstance(data, pd.Series):
            return data.to_frame()
        if isinstance(data, Mapping):
            one_row = all(map(pd.api.types.is_scalar, data.values()))
            return pd.DataFrame(data, index=[0] if one_row else None)
        if hasattr(data, "to_pandas"):
            return data.to_pandas()
        if getattr(getattr(data, "dtype", None), "names", None):
            return pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise DataError(f"{name} cannot be read as a table: {error}.") from None
    raise DataError(f"{name} must be a DataFrame or a dict of columns, as a formula needs.")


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


def resolve(
    text: str,
    others: Mapping[str, Any],
    data: pd.DataFrame,
    subset: Any,
    drop_cols: Any,
    per_row: Mapping[str, Any],
    missing: str,
    scope: Mapping[str, Any],
) -> Resolved:
    match = _SIDES.fullmatch(text) if isinstance(text, str) else None
    if match is None or not match[1].strip():
        raise DataError(f"formula must be text such as 'time ~ load'; got {text!r}.")
    sides = {"exog": match[2]}
    for side, other in others.items():
        if not isinstance(other, str):
            name = "scale_formula" if side == "exog_scale" else side
            raise DataError(f"{name} must be text such as '~ load'; got {other!r}.")
        sides[side] = other.strip().removeprefix("~")
    engine, codes = current_engine(), []
    for side in sides.values():
        advice.check_operators(side)
        codes += [code for product in parse(side, engine, data).products for code in product]
    rows = subset_rows(subset, data)
    endog, undefined = _response(match[1].strip(), engine, data, scope)
    endog, undefined = endog.iloc[rows], undefined[rows]
    arguments = {
        name: per_row_argument(name, value, data, rows)
        for name, value in per_row.items()
        if value is not None
    }
    factors, inputs, variables = _gather(codes, engine, data, rows, scope)
    gaps = {
        f"The covariate {name!r}": blank_rows(inputs.columns[name]) for name in required(factors)
    }
    table = read_table(endog, arguments, missing, gaps)
    kept = np.arange(len(endog)) if table.kept is None else table.kept
    undefined[kept] = False
    if undefined.any():
        warn(advice.undefined_response(match[1], undefined, endog.index))

    def evaluate(kept: Array) -> tuple[Formula, dict[str, Any], Array]:
        learnt = inputs if len(kept) == len(endog) else inputs.take(kept)
        formula = Formula(text, sides, engine, replace(learnt, is_fitted=True), variables)
        values = formula.evaluate()
        gaps = {f"The term {code!r}": blank_rows(value) for code, value in values.items()}
        formula.rows = complete_rows(gaps, learnt.index, missing)
        return formula, values, kept if formula.rows is None else kept[formula.rows]

    formula, values, fitted = evaluate(kept)
    n_dropped = len(endog) - len(fitted)
    empty = _of_empty_levels(arguments.get("freq_weights"), kept, values)
    if empty.any():
        formula, values, fitted = evaluate(kept[~empty])
    for code, factor in formula.factors.items():
        if isinstance(values[code], pd.Categorical):
            advice.check_levels(factor.bare or code, values[code], factor.declared)
    values = formula.learn(values)
    if isinstance(per_row.get("offset"), str):
        formula.offset_column = per_row["offset"]
    formula.limit_columns = {
        side: per_row[side] for side in ("left", "right") if isinstance(per_row.get(side), str)
    }
    cut = slice(None) if len(fitted) == len(endog) else fitted
    arguments = {k: v.iloc[cut] if hasattr(v, "iloc") else v for k, v in arguments.items()}
    for side in sides:
        arguments[side] = _design(formula, side, values, endog.index[cut])
    if drop_cols is not None:
        arguments["exog"] = arguments["exog"].drop(columns=_known_columns(drop_cols, formula))
    return Resolved(endog.iloc[cut], arguments, formula, np.arange(len(data))[rows][cut], n_dropped)


def _gather(
    codes: list[str], engine: str, data: pd.DataFrame, rows: Any, scope: Mapping[str, Any]
) -> tuple[dict[str, Factor], Inputs, dict[str, Any]]:
    """The factors, the columns that they read, and their other variables."""
    columns: dict[str, Any] = {}
    variables: dict[str, Any] = {}
    for code in codes:
        with advice.as_data_error(code, data=data):
            factor = Factor(code, ENGINES[engine], data.columns, scope)
        for name in factor.unknown:
            raise advice.unknown_name(name, data)
        own = {label: column_of(data, label, "The formula") for label in factor.reads.values()}
        own |= _per_row_variables(factor, own, data)
        if factor.bare is not None and not own:
            raise advice.unknown_name(factor.bare, data, scope.get(factor.bare))
        advice.check_caret(factor.tree, own)
        columns |= own
        variables |= factor.variables
    variables = {
        name: value if callable(value) or isinstance(value, types.ModuleType) else copy.copy(value)
        for name, value in variables.items()
        if name not in columns or callable(value)
    }
    factors = {code: Factor(code, ENGINES[engine], columns, variables) for code in codes}
    cut = {name: take(column, rows) for name, column in columns.items()}
    return factors, Inputs.of(cut, data.index[rows]), variables


def _per_row_variables(factor: Factor, own: dict[str, Any], data: pd.DataFrame) -> dict[str, Any]:
    """The caller's arrays that pair with the data's rows, unlike `df` in `x - df.x.mean()`."""
    found, index = {}, data.index
    for name, value in factor.variables.items():
        is_array = isinstance(value, list) or (hasattr(value, "__array__") and np.ndim(value))
        if is_array and len(value) == len(data):
            found[name] = value
    if found and factor.bare is None and len(data) > 1:
        try:
            factor.cells(Inputs.of(own, index).take(slice(1, None)), _evaluate_once(factor))
            return {}
        except DataError:
            pass
    for name, value in found.items():
        if isinstance(value, (pd.Series, pd.DataFrame)) and not value.index.equals(index):
            if value.index.is_unique and index.isin(value.index).all():
                value = value.loc[index]
            elif value.ndim == 2:
                as_series(name, value.iloc[:, 0], index)
        if np.ndim(value) == 1:
            value = as_series(name, value, index)
        found[name] = value if hasattr(value, "iloc") else np.asarray(value)
    return found


def _evaluate_once(factor: Factor) -> Callable[..., Any]:
    """Plain Python, which allows more than the engines do but remembers no transform."""

    def run(source: str, columns: Any, variables: Any, state: Any) -> Any:
        scope = {**factor.engine.builtins(), **variables, **columns}
        return eval(source, scope | {"Q": scope.__getitem__})

    return run


def _design(formula: Formula, side: str, values: Any, index: pd.Index) -> pd.DataFrame:
    terms, text = formula.terms(side), formula.sides[side]
    with advice.as_data_error(text):
        matrix = terms.matrix(values, len(index))
    if not np.isfinite(matrix.sum()):
        reject(
            np.asarray(~np.isfinite(matrix).all(1)),
            index,
            f"The formula {text.strip()!r} is not finite",
            "Check for infinite covariates, for logs of 0 and for divisions by 0.",
        )
    return pd.DataFrame(matrix, index=index, columns=terms.column_names, copy=False)


def _known_columns(drop_cols: Any, formula: Formula) -> list[str]:
    names = [drop_cols] if isinstance(drop_cols, str) else drop_cols
    design = pd.DataFrame(columns=formula.terms("exog").column_names)
    return [column_of(design, name, "drop_cols").name for name in names]


def subset_rows(subset: Any, data: pd.DataFrame) -> Array | slice:
    """Positions from a boolean mask or index labels, or a function that gives them."""
    if subset is None:
        return slice(None)
    if callable(subset):
        with advice.as_data_error("subset"):
            subset = subset(data)
    if np.ndim(subset) == 1 and pd.api.types.infer_dtype(subset) == "boolean":
        mask = plain_numbers("subset", as_series("subset", subset, data.index), None)
        rows = np.flatnonzero(mask == 1)
    else:
        try:
            rows = np.atleast_1d(pd.Series(np.arange(len(data)), data.index).loc[subset])
        except (KeyError, IndexError, TypeError, ValueError, pd.errors.IndexingError):
            raise DataError("subset must be a boolean mask or labels of the index.") from None
    if not rows.size:
        raise DataError("subset selects no rows.")
    return rows


def per_row_argument(name: str, value: Any, data: pd.DataFrame, rows: Array | slice) -> Any:
    if isinstance(value, str):
        return column_of(data, value, name).iloc[rows]
    if np.isscalar(value):
        return value
    if is_matrix(name) and np.ndim(value) == 2:
        named = as_pandas(value)
        table = pd.DataFrame(named)
        own_index = isinstance(value, pd.DataFrame)
        columns = {
            label if isinstance(named, pd.DataFrame) else f"x{label}": as_series(
                name, column if own_index else column.to_numpy(), data.index
            ).array
            for label, column in table.items()
        }
        return pd.DataFrame(columns, index=data.index).iloc[rows]
    return as_series(name, value, data.index).iloc[rows]


def _response(text: str, engine: str, data: pd.DataFrame, scope: Any) -> tuple[Any, Array]:
    """The left side, and the rows in which it makes NaN of values that are there.

    The engine does not code it, so that text and blank bounds reach the model.
    """
    if text in data.columns:
        return column_of(data, text, "The formula"), np.zeros(len(data), dtype=bool)

    def interval(lower: Any, upper: Any) -> pd.DataFrame:
        ends = [
            pd.Series(end, index=data.index)
            if np.isscalar(end)
            else as_series(text, end, data.index)
            for end in (lower, upper)
        ]
        labels = [end.name or label for end, label in zip(ends, ("lower", "upper"), strict=True)]
        bounds = pd.concat([end.reset_index(drop=True) for end in ends], axis=1, keys=labels)
        return bounds.set_axis(data.index)

    scope = ChainMap({"Interval": interval}, scope)
    factors, inputs, _ = _gather([text], engine, data, slice(None), scope)
    factor, inputs.is_fitted = factors[text], True
    if isinstance(factor.tree, ast.BinOp):
        raise DataError(
            f"The left side {text!r} cannot be used. Write Interval(lower, upper) for two "
            "bounds, I(...) for arithmetic, and give a failure indicator as status=."
        )
    value = factor.cells(inputs, _evaluate_once(factor))
    undefined = np.array(pd.isna(value) if np.ndim(value) == 1 else pd.isna(value).all(axis=1))
    for column in inputs.columns.values():
        undefined &= ~blank_rows(column)
    if np.ndim(value) == 2:
        return pd.DataFrame(value).set_axis(data.index), undefined
    return pd.Series(getattr(value, "array", value), data.index, name=text), undefined


def _of_empty_levels(counts: Any, kept: Array, values: Mapping[str, Any]) -> Array:
    """Rows of count 0 whose factor level no unit has, which go like an unused level."""
    empty = np.zeros(len(kept), dtype=bool)
    if isinstance(counts, pd.Series):
        counted = plain_numbers("freq_weights", counts, None)[kept] > 0
        for value in values.values() if counted.any() and not counted.all() else ():
            if value.ndim == 1 and value.dtype.kind not in "if":
                codes = pd.factorize(value)[0]
                empty |= ~np.isin(codes, codes[counted])
    return empty

"""From a formula and a frame to the arguments of a model's constructor."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array
from .columns import plain_numbers
from .engines import as_data_error, current_engine, spelling_advice
from .formula import Formula
from .table import read_table
from .variables import (
    as_series,
    cleaned,
    column_of,
    has_wildcard,
    is_factor,
    normal_name,
    numeric_text,
    references,
)

_SIDES = re.compile(r"""((?:"[^"]*"|'[^']*'|`[^`]*`|[^~"'`])*)~(.*)""", re.DOTALL)


@dataclass
class Resolved:
    """Constructor arguments for the rows that are kept, and where those came from."""

    endog: Any
    arguments: dict[str, Any]
    formula: Formula
    kept: Array
    n_dropped: int
    #: Columns of text that became factors although all their values are numbers.
    numeric_text: list[str]


def as_frame(data: Any, name: str = "data") -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    try:
        if isinstance(data, pd.Series):
            return data.to_frame()
        if isinstance(data, Mapping):
            return pd.DataFrame(data, index=[0] if all(map(np.isscalar, data.values())) else None)
        if hasattr(data, "to_pandas"):
            return data.to_pandas()
        if getattr(getattr(data, "dtype", None), "names", None):
            return pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise DataError(f"{name} cannot be read as a table: {error}.") from None
    raise DataError(f"{name} must be a DataFrame or a dict of columns, as a formula needs.")


def resolve(
    text: str,
    scale_text: str | None,
    data: pd.DataFrame,
    subset: Any,
    drop_cols: Any,
    per_row: Mapping[str, Any],
    missing: str,
    environment: Mapping[str, Any],
) -> Resolved:
    match = _SIDES.fullmatch(text) if isinstance(text, str) else None
    if match is None or not match[1].strip():
        raise DataError(f"formula must be text such as 'time ~ load'; got {text!r}.")
    sides = {"exog": match[2]}
    if scale_text is not None:
        if not isinstance(scale_text, str):
            raise DataError(f"scale_formula must be text such as '~ load'; got {scale_text!r}.")
        sides["exog_scale"] = scale_text.strip().removeprefix("~")
    if any(map(has_wildcard, sides.values())):
        raise DataError('A formula cannot use "." for all other columns; name each covariate.')
    rows = _subset_rows(subset, data)
    endog = _response(match[1].strip(), data, environment).iloc[rows]
    arguments = {
        name: _argument(name, value, data, rows)
        for name, value in per_row.items()
        if value is not None
    }
    used, variables = references(" + ".join(sides.values()), data, environment)
    columns = {name: cleaned(name, column.iloc[rows]) for name, column in used.items()}
    kept = _complete_rows(endog, arguments, columns, missing)
    n_dropped = len(endog) - len(kept)
    kept = _without_empty_levels(kept, arguments.get("freq_weights"), columns, sides)
    index = endog.index[kept]
    for name, column in columns.items():
        if isinstance(column, pd.Categorical):
            column = column[kept].remove_unused_categories()
            # Booleans were categories only to hold their missing values.
            columns[name] = np.asarray(column) if column.categories.dtype == bool else column
        else:
            columns[name] = column[kept]
    formula = Formula(text, sides, current_engine(), columns, len(kept), variables)
    formula.remedy = spelling_advice(data.columns)
    if isinstance(per_row.get("offset"), str):
        formula.offset_column = per_row["offset"]
    arguments = {
        name: value.iloc[kept] if hasattr(value, "iloc") else value
        for name, value in arguments.items()
    }
    arguments["exog"] = formula.fitted_matrix("exog", index, _known_columns(drop_cols, formula))
    if "exog_scale" in sides:
        arguments["exog_scale"] = formula.fitted_matrix("exog_scale", index)
    positions = np.arange(len(data))[rows][kept]
    doubtful = [
        name
        for name, column in columns.items()
        if used[name].dtype != "category" and numeric_text(name, column, sides.values())
    ]
    return Resolved(endog.iloc[kept], arguments, formula, positions, n_dropped, doubtful)


def _known_columns(drop_cols: Any, formula: Formula) -> list[str]:
    names = [] if drop_cols is None else [drop_cols] if isinstance(drop_cols, str) else drop_cols
    design = pd.DataFrame(columns=formula.terms("exog").column_names)
    return [column_of(design, name, "drop_cols").name for name in names]


def _subset_rows(subset: Any, data: pd.DataFrame) -> Array | slice:
    """Positions from a boolean mask or from index labels."""
    if subset is None:
        return slice(None)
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


def _argument(name: str, value: Any, data: pd.DataFrame, rows: Array | slice) -> Any:
    if isinstance(value, str):
        return column_of(data, value, name).iloc[rows]
    if np.isscalar(value):
        return value
    if name == "exog_scale" and np.ndim(value) == 2:
        table = pd.DataFrame(value)
        own_index = isinstance(value, pd.DataFrame)
        columns = {
            label if own_index else f"x{label}": as_series(
                name, column if own_index else column.to_numpy(), data.index
            ).array
            for label, column in table.items()
        }
        return pd.DataFrame(columns, index=data.index).iloc[rows]
    return as_series(name, value, data.index).iloc[rows]


def _response(text: str, data: pd.DataFrame, environment: Mapping[str, Any]) -> Any:
    """The left side, evaluated here so that text and blank bounds reach the model."""
    if text in data.columns:
        return column_of(data, text, "The formula")
    columns, variables = references(text, data, environment)

    def interval(lower: Any, upper: Any) -> pd.DataFrame:
        ends = [
            pd.Series(end, index=data.index)
            if np.isscalar(end)
            else as_series(text, end, data.index)
            for end in (lower, upper)
        ]
        labels = [end.name or label for end, label in zip(ends, ("lower", "upper"), strict=True)]
        return pd.concat([end.reset_index(drop=True) for end in ends], axis=1, keys=labels)

    names = {normal_name(name): column for name, column in columns.items()}
    helpers = {
        "Interval": interval,
        "I": lambda value: value,
        "Q": lambda name: columns[name] if name in columns else column_of(data, name, "Q"),
    }
    with as_data_error(text, spelling_advice(data.columns)):
        source = re.sub(r"`([^`]*)`", lambda quoted: f"Q({quoted[1]!r})", text)
        tree = ast.parse(source, mode="eval")
        if isinstance(tree.body, ast.BinOp) or (
            text.startswith("Surv(") and "Surv" not in variables
        ):
            raise DataError(
                f"The left side {text!r} cannot be used. Write Interval(lower, upper) for two "
                "bounds, I(...) for arithmetic, and give a failure indicator as status=."
            )
        value = eval(compile(tree, "<formula>", "eval"), {**variables, **names, **helpers})
    if isinstance(value, pd.DataFrame):
        return value.set_axis(data.index)
    return as_series(f"The left side {text!r}", value, data.index).rename(text)


def _complete_rows(
    endog: Any, arguments: Mapping[str, Any], columns: Mapping[str, Any], missing: str
) -> Array:
    """The rows with no missing value, by the same rules as the constructor's."""
    gaps = {}
    for name, column in columns.items():
        if (blank := pd.isna(column)).any():
            gaps[f"The covariate {name!r}"] = blank
    table = read_table(endog, arguments, missing, gaps)
    return np.arange(len(endog)) if table.kept is None else table.kept


def _without_empty_levels(
    kept: Array, counts: Any, columns: Mapping[str, Any], sides: Mapping[str, str]
) -> Array:
    """Leave out rows of count 0 whose factor level no unit has, like an unused level."""
    if not isinstance(counts, pd.Series):
        return kept
    counted = plain_numbers("freq_weights", counts, None)[kept] > 0
    known = np.ones(len(kept), dtype=bool)
    if counted.any() and not counted.all():
        for name, column in columns.items():
            if is_factor(name, column, sides.values()):
                codes = pd.factorize(column[kept])[0]
                known &= np.isin(codes, codes[counted])
    return kept[known]

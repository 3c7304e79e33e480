"""Find the variables that a formula names, and bring them into a form it can read."""

from __future__ import annotations

import copy
import numbers
import re
import types
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .columns import plain_numbers, refuse_dates, reject
from .table import require_same_index

_TOKEN = re.compile(
    r"""Q\(\s*(?P<quote>["'])(?P<quoted>.*?)(?P=quote)\s*\)
    | `(?P<ticked>[^`]*)`
    | "[^"]*" | '[^']*'
    | (?P<before>\.|(?<![=!<>])=\s*)?(?<!\w)(?P<name>[^\W\d][\w\u0300-\u036f]*)
      (?P<after>\s*\(|\s*=(?!=))?""",
    re.VERBOSE,
)


def references(
    text: str, data: pd.DataFrame, environment: Mapping[str, Any]
) -> tuple[dict[str, pd.Series], dict[str, Any]]:
    """The columns, and the other variables of the caller, that `text` names."""
    columns: dict[str, pd.Series] = {}
    variables: dict[str, Any] = {"np": np}
    for token in _TOKEN.finditer(text):
        name = token["quoted"] or token["ticked"] or token["name"]
        after = (token["after"] or "").strip()
        if name is None or token["before"] == "." or after == "=":
            continue
        if _label(data, name) is not None and not after:
            columns[name] = column_of(data, name, "The formula")
        elif name in environment and (callable(environment[name]) or not after):
            value = environment[name]
            is_array = isinstance(value, (list, np.ndarray, pd.Series, pd.DataFrame))
            if is_array and not token["before"] and np.shape(value)[:1] == (len(data),):
                columns[name] = as_series(name, value, data.index)
            else:
                shared = callable(value) or isinstance(value, types.ModuleType)
                variables[name] = value if shared else copy.copy(value)
    return columns, variables


def normal_name(name: Any) -> str:
    """The form in which Python reads an identifier, however its accents were typed."""
    return unicodedata.normalize("NFKC", str(name))


def with_normal_names(text: str) -> str:
    return _TOKEN.sub(lambda token: normal_name(token[0]) if token["name"] else token[0], text)


def has_wildcard(text: str) -> bool:
    """Whether a formula has the term ".", which R reads as all other columns."""
    return bool(re.search(r"(?<![\w)\]])\.(?!\w)", _TOKEN.sub("x", text)))


def _label(data: pd.DataFrame, name: str) -> Any:
    if name in data.columns:
        return name
    texts = (label for label in data.columns if isinstance(label, str))
    return next((label for label in texts if normal_name(label) == normal_name(name)), None)


def column_of(data: pd.DataFrame, name: str, user: str) -> pd.Series:
    label = _label(data, name)
    if label is None:
        raise DataError(
            f"{user} names the column {name!r}, which the data lacks. Its columns are "
            f"{listing(data.columns)}."
        )
    if np.ndim(data[label]) != 1:
        raise DataError(f"{user} names {name!r}, which several columns of the data share.")
    return data[label]


def as_series(name: str, values: Any, index: pd.Index) -> pd.Series:
    if np.ndim(values) != 1 or len(values) != len(index):
        raise DataError(
            f"{name} must be one column with a value for each of the data's {len(index):,} "
            f"rows; got shape {np.shape(values)}."
        )
    if isinstance(values, pd.Series):
        require_same_index(name, values.index, "the data", index)
        return values
    return pd.Series(values, index=index)


def cleaned(name: str, column: pd.Series) -> Any:
    """A copy as numpy numbers or as a Categorical, which both engines read, and fast."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.copy()
    present = column.dropna()
    if len(present):
        refuse_dates(f"The covariate {name!r}", present.iloc[0])
    kind = pd.api.types.infer_dtype(present)
    complete = len(present) == len(column)
    if kind == "boolean" and complete:
        return column.to_numpy(dtype=bool, copy=True)
    if kind == "boolean":
        return pd.Categorical(column.astype(object), categories=[False, True])
    if kind == "integer" and complete and present.abs().max() < 2**63:
        return column.to_numpy(dtype=np.int64, copy=True)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return plain_numbers(name, column, None)
    try:
        codes, levels = pd.factorize(column, sort=True)
    except TypeError:
        raise DataError(f"The covariate {name!r} must hold numbers or labels.") from None
    is_number = np.array([isinstance(level, numbers.Number) for level in levels] + [True])
    if is_number[:-1].any():
        reject(
            ~is_number[codes],
            column.index,
            f"The covariate {name!r} mixes numbers with text",
            "Convert it with pd.to_numeric, or with .astype(str) for a factor.",
            column,
        )
    factor = pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))
    return factor.remove_categories([level for level in levels if _is_blank(level)])


def _is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def numeric_text(name: str, column: Any, sides: Iterable[str]) -> bool:
    """Whether a column of numbers stored as text is about to be taken as a factor."""
    if not isinstance(column, pd.Categorical) or _is_coded(name, sides):
        return False
    levels = pd.Series(column.categories)
    return len(levels) > 2 and bool(pd.to_numeric(levels, errors="coerce").notna().all())


def _is_coded(name: str, sides: Iterable[str]) -> bool:
    return bool(re.search(rf"\bC\(\W*(Q\(.)?{re.escape(name)}(?!\w)", " ".join(sides)))


def is_factor(name: str, column: Any, sides: Iterable[str]) -> bool:
    """Whether the formulas take a cleaned column as levels."""
    return isinstance(column, pd.Categorical) or column.dtype == bool or _is_coded(name, sides)


def like_fitted(name: str, column: pd.Series, fitted: Any) -> Any:
    """New values of a covariate in the form in which it was fitted."""
    if not isinstance(fitted, pd.Categorical):
        values = cleaned(name, column)
        if isinstance(values, pd.Categorical):
            values = plain_numbers(f"The covariate {name!r}", column, column.index)
        return values
    codes = fitted.categories.get_indexer(column.astype(object))
    unknown = (codes < 0) & column.notna().to_numpy()
    unknown[unknown] = [not _is_blank(cell) for cell in column[unknown]]
    reject(
        unknown,
        column.index,
        f"The factor {name!r} has a level that the fit has not seen",
        f"The fitted levels are {listing(fitted.categories)}.",
        column,
    )
    return pd.Categorical.from_codes(codes, dtype=fitted.dtype)

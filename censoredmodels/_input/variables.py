"""The columns that a formula reads: a private copy, in forms that both engines take."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .advice import about_column
from .columns import plain_numbers, reject
from .table import require_same_index


@dataclass
class Inputs:
    #: Arrays by name. A matrix or frame from the caller's scope has two dimensions.
    columns: dict[str, Any]
    index: pd.Index
    #: The columns that are Categoricals only here, for speed: a formula sees plain cells.
    plain: list[str]
    #: Whether these are the rows of a fit, and not new ones or a part of them.
    is_fitted: bool = False

    @classmethod
    def of(cls, given: dict[str, Any], index: pd.Index) -> Inputs:
        columns, plain = {}, []
        for name, column in given.items():
            values = columns[name] = readable(column) if column.ndim == 1 else column.copy()
            if (
                isinstance(values, pd.Categorical)
                and column.dtype != "category"
                and not _is_flag(values)
            ):
                blank = [cell for cell in values.categories if _is_blank(cell)]
                columns[name] = values.remove_categories(blank) if blank else values
                plain.append(name)
        return cls(columns, index.copy(deep=True), plain)

    def take(self, rows: Any) -> Inputs:
        columns = {name: take(column, rows) for name, column in self.columns.items()}
        return Inputs(columns, self.index[rows], self.plain)

    def series(self, name: str) -> Any:
        """A column as the user gave it; a copy, since a formula's function may write to it."""
        values = self.columns[name]
        if values.ndim > 1:
            return values.copy()
        cells = np.asarray(values, dtype=object) if name in self.plain else values
        cells = pd.array(values.astype(object), dtype="boolean") if _is_flag(values) else cells
        return pd.Series(cells, self.index, name=name, copy=True)


def readable(column: pd.Series) -> Any:
    """A copy as int64, float or bool, or as a Categorical of labels; dates stay as they are."""
    if column.dtype == "category" or column.dtype.kind in "mM":
        return take(column.array.copy(), slice(None))
    kind = pd.api.types.infer_dtype(column)
    if kind == "boolean":
        codes = np.nan_to_num(plain_numbers("", column, None), nan=-1).astype(np.int8)
        return take(pd.Categorical.from_codes(codes, [False, True]), slice(None))
    if kind == "integer" and not column.hasnans and column.abs().max() < 2**63:
        return column.to_numpy(dtype=np.int64, copy=True)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return plain_numbers("", column, None)
    try:
        return column.array.copy() if kind == "period" else as_levels(column)
    except TypeError:
        return column.to_numpy(copy=True)


def as_levels(values: Any) -> pd.Categorical:
    codes, levels = pd.factorize(values, sort=True)
    return pd.Categorical.from_codes(
        codes, pd.Index(list(levels), dtype=object, tupleize_cols=False)
    )


def take(values: Any, rows: Any) -> Any:
    values = getattr(values, "iloc", values)[rows]
    return np.asarray(values) if _is_flag(values) and not values.isna().any() else values


def _is_flag(values: Any) -> bool:
    """Booleans are categories only for as long as some are missing."""
    return isinstance(values, pd.Categorical) and values.categories.dtype == bool


def _is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def normal_name(name: Any) -> str:
    """The form in which Python reads an identifier, however its accents were typed."""
    return unicodedata.normalize("NFKC", str(name))


def label_of(labels: Any, name: Any) -> Any:
    if name in labels:
        return name
    texts = (label for label in labels if isinstance(label, str))
    return next((label for label in texts if normal_name(label) == normal_name(name)), None)


def column_of(data: pd.DataFrame, name: str, user: str) -> pd.Series:
    label = label_of(data.columns, name)
    if label is None:
        raise DataError(
            f"{user} names the column {name!r}, which the data lacks. {about_column(name, data)}"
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
    # A polars Series has a name too.
    return pd.Series(values, index=index, name=getattr(values, "name", None) or None)


def with_levels(name: str, values: Any, levels: Iterable[Any], index: pd.Index) -> pd.Categorical:
    """`values` as a Categorical of exactly these levels."""
    values = values if isinstance(values, pd.Categorical) else as_levels(values)
    places = {level: place for place, level in enumerate(levels)}
    recoded = [places.get(level, -1 if _is_blank(level) else -2) for level in values.categories]
    codes = np.array([*recoded, -1])[values.codes]
    problem = f"The factor {name!r} has a level that the fit has not seen"
    reject(codes == -2, index, problem, f"The fitted levels are {listing(places)}.", values)
    return pd.Categorical.from_codes(codes, levels)


def like_fitted(name: str, values: Any, fitted: Inputs, index: pd.Index) -> Any:
    """New values of a column in the type in which it was fitted, if they can have it."""
    old, covariate = fitted.columns[name], f"The covariate {name!r}"
    if isinstance(old, pd.Categorical):
        is_label = name in fitted.plain and isinstance(values, pd.Categorical)
        if is_label:
            return values
        return with_levels(name, values, old.categories, index).set_ordered(old.ordered)
    if old.dtype.kind not in "biuf" or old.dtype == values.dtype:
        return values
    values = plain_numbers(covariate, values, index)
    if old.dtype == bool:
        remedy = "It was fitted as True and False."
        reject(np.abs(values * (1 - values)) > 0, index, f"{covariate} is neither", remedy, values)
    same = values.astype(old.dtype)
    return same if (same == values).all() else values

"""The columns that a formula reads: a private copy, in forms that both engines take."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .._numeric import Array
from .columns import plain_numbers, reject
from .sheets import about_column
from .table import require_same_index

#: A value for each row: numbers, booleans, labels or dates, or a table of numbers.
Column: TypeAlias = "Array | pd.Categorical | pd.api.extensions.ExtensionArray | pd.DataFrame"
#: Some rows, by position.
Positions: TypeAlias = Array | slice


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
        columns = {}
        plain = []
        for name, column in given.items():
            values = readable(column) if column.ndim == 1 else column.copy()
            has_levels = isinstance(values, pd.Categorical) and not _is_flag(values)
            if has_levels and column.dtype != "category":
                values = _without_blank_text(values)
                plain.append(name)
            columns[name] = values
        return cls(columns, index.copy(deep=True), plain)

    def take(self, rows: Positions) -> Inputs:
        columns = {name: take(column, rows) for name, column in self.columns.items()}
        return Inputs(columns, self.index[rows], self.plain)

    def series(self, name: str) -> pd.Series | pd.DataFrame | Array:
        """A column as the user gave it; a copy, since a formula's function may write to it."""
        values = self.columns[name]
        if values.ndim > 1:
            return values.copy()
        if _is_flag(values):
            values = pd.array(values.astype(object), dtype="boolean")
        elif name in self.plain:
            values = np.asarray(values, dtype=object)
        return pd.Series(values, self.index, name=name, copy=True)


def readable(column: pd.Series) -> Column:
    """A copy as int64, float or bool, or as a Categorical of labels; dates stay as they are."""
    if column.dtype == "category" or column.dtype.kind in "mM":
        return _flag_as_booleans(column.array.copy())
    kind = pd.api.types.infer_dtype(column)
    if kind == "boolean":
        codes = np.nan_to_num(plain_numbers("", column, None), nan=-1).astype(np.int8)
        return _flag_as_booleans(pd.Categorical.from_codes(codes, [False, True]))
    if kind == "integer" and not column.hasnans and column.abs().max() < 2**63:
        return column.to_numpy(dtype=np.int64, copy=True)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return plain_numbers("", column, None)
    if kind == "period":
        return column.array.copy()
    try:
        return as_levels(column)
    except TypeError:
        # Cells such as lists cannot be levels, though a function may make some of them.
        return column.to_numpy(copy=True)


def as_levels(values: Any) -> pd.Categorical:
    codes, levels = pd.factorize(values, sort=True)
    categories = pd.Index(list(levels), dtype=object, tupleize_cols=False)
    return pd.Categorical.from_codes(codes, categories)


def take(values: Any, rows: Positions) -> Any:
    """Some rows of an array, a Series or a frame."""
    by_position = getattr(values, "iloc", values)
    return _flag_as_booleans(by_position[rows])


def blank_rows(values: Column) -> Array:
    blank = np.asarray(pd.isna(values))
    return blank if blank.ndim == 1 else np.asarray(blank.any(1))


def _is_flag(values: Column) -> bool:
    return isinstance(values, pd.Categorical) and values.categories.dtype == bool


def _flag_as_booleans(values: Any) -> Column:
    """Booleans are categories only for as long as some are missing."""
    if _is_flag(values) and not values.isna().any():
        return np.asarray(values)
    return values


def is_blank_text(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _without_blank_text(values: pd.Categorical) -> pd.Categorical:
    blank = [cell for cell in values.categories if is_blank_text(cell)]
    return values.remove_categories(blank) if blank else values


def normal_name(name: object) -> str:
    """The form in which Python reads an identifier, however its accents were typed."""
    return unicodedata.normalize("NFKC", str(name))


def label_of(labels: Collection[Hashable], name: Hashable) -> Hashable | None:
    """The label that `name` stands for, or None."""
    if name in labels:
        return name
    texts = (label for label in labels if isinstance(label, str))
    return next((label for label in texts if normal_name(label) == normal_name(name)), None)


def column_of(data: pd.DataFrame, name: str, user: str) -> pd.Series:
    """`user` is what names the column, for a message."""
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


def with_levels(
    name: str, values: Column, levels: Iterable[Hashable], index: pd.Index
) -> pd.Categorical:
    """`values` as a Categorical of exactly these levels."""
    blank, unseen = -1, -2
    given = values if isinstance(values, pd.Categorical) else as_levels(values)
    places = {level: place for place, level in enumerate(levels)}
    recoded = [
        places.get(level, blank if is_blank_text(level) else unseen) for level in given.categories
    ]
    # A blank has the code -1, and so takes the last entry.
    codes = np.array([*recoded, blank])[given.codes]
    problem = f"The factor {name!r} has a level that the fit has not seen"
    reject(codes == unseen, index, problem, f"The fitted levels are {listing(places)}.", given)
    return pd.Categorical.from_codes(codes, levels)


def like_fitted(name: str, values: Column, fitted: Inputs, index: pd.Index) -> Column:
    """New values of a column in the type in which it was fitted, if they can have it."""
    old = fitted.columns[name]
    if isinstance(old, pd.Categorical):
        if name in fitted.plain and isinstance(values, pd.Categorical):
            return values  # Text stays text: a function may know what to do with a new word.
        return with_levels(name, values, old.categories, index).set_ordered(old.ordered)
    if old.dtype.kind not in "biuf" or old.dtype == values.dtype:
        return values
    covariate = f"The covariate {name!r}"
    numbers = plain_numbers(covariate, values, index)
    if old.dtype == bool:
        neither = ~np.isin(numbers, (0, 1)) & ~np.isnan(numbers)
        remedy = "It was fitted as True and False."
        reject(neither, index, f"{covariate} is neither", remedy, numbers)
    converted = numbers.astype(old.dtype)
    return converted if (converted == numbers).all() else numbers

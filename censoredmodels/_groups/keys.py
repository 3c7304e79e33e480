"""The groups' keys: made from the `by` columns, looked up, and matched with a Series."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .._input.variables import column_of, is_blank_text
from .._numeric import Array
from .recipe import Sample

#: A key as a tuple with a value for each level, and None for any kind of blank.
_PlainKey = tuple[Hashable, ...]


class Grouping(NamedTuple):
    #: The sorted keys.
    keys: pd.Index
    #: The place of each row's key among them.
    of_row: Array

    def rows(self) -> list[Array]:
        """The rows of each group, in their own order."""
        order = self.of_row.argsort(kind="stable")
        sizes = np.bincount(self.of_row, minlength=len(self.keys))
        return np.split(order, sizes.cumsum()[:-1])


def _key_columns(data: pd.DataFrame, by: Any) -> list[pd.Series]:
    names = list(by) if isinstance(by, (list, tuple)) else [by]
    if not names or not all(map(pd.api.types.is_scalar, names)):
        raise DataError("by must be the name of a column, or a list of them.")
    return [column_of(data, name, "by").reset_index(drop=True) for name in names]


def split(data: pd.DataFrame, by: Any) -> Grouping:
    columns = _key_columns(data, by)
    grouper = columns if len(columns) > 1 else columns[0]
    grouped = columns[0].groupby(grouper, dropna=False, observed=True)
    return Grouping(grouped.size().index, grouped.ngroup().to_numpy())


def wholly_blank_rows(sample: Sample, grouping: Grouping) -> Array:
    """The rows that have nothing in any cell, as a spreadsheet leaves them."""
    blank_keys = np.ones(len(grouping.keys), dtype=bool)
    for level in range(grouping.keys.nlevels):
        blank_keys &= _is_blank(grouping.keys.get_level_values(level))
    if not blank_keys.any():
        return np.empty(0, dtype=int)
    rows = np.flatnonzero(blank_keys[grouping.of_row])
    suspects = sample.take(rows)
    blank = np.ones(len(rows), dtype=bool)
    for cells in (suspects.frame, *suspects.variables.values()):
        blank &= _is_blank(cells).reshape(len(rows), -1).all(1)
    return rows[blank]


def _is_blank(values: pd.Index | pd.Series | pd.DataFrame | Array) -> Array:
    blank = np.array(pd.isna(values))
    cells = np.asarray(values)
    if cells.dtype.kind in "OU":
        blank |= np.vectorize(is_blank_text, otypes=[bool])(cells)
    return blank


def _plain_keys(index: pd.Index, levels: Sequence[int]) -> list[_PlainKey]:
    """pandas finds a blank in a MultiIndex only at times, so blanks are matched as None."""
    columns = []
    for level in levels:
        values = index.get_level_values(level)
        cells = values.to_numpy(dtype=object, copy=True)
        cells[values.isna()] = None
        columns.append(cells)
    return list(zip(*columns, strict=True))


def place_of(keys: pd.Index, key: Any) -> int:
    """The place of one group. None, NaN and their like all stand for a blank."""
    parts = key if isinstance(key, tuple) else (key,)
    if keys.nlevels > 1 and len(parts) != keys.nlevels:
        raise KeyError(f"{key!r} is not one group; give a value for each of {keys.names}.")
    plain = tuple(None if pd.isna(part) is True else part for part in parts)
    if any(part is None for part in plain):
        try:
            return _plain_keys(keys, range(keys.nlevels)).index(plain)
        except ValueError:
            raise KeyError(key) from None
    place = keys.get_loc(key)
    if not isinstance(place, (int, np.integer)):
        raise KeyError(f"{key!r} is not one group; give a value for each of {keys.names}.")
    return int(place)


def for_each_key(name: str, values: pd.Series, keys: pd.Index, columns: pd.Index) -> Array:
    """The value of a Series for each key. `columns` are those of the data."""
    levels = _matching_levels(name, values.index, keys, columns)
    labels = _plain_keys(values.index, range(values.index.nlevels))
    places = {label: place for place, label in enumerate(labels)}
    wanted = [places.get(key) for key in _plain_keys(keys, levels)]
    if len(places) < len(labels) or None in wanted:
        raise DataError(f"{name} must be labelled by the groups, with each of them once.")
    return values.to_numpy()[wanted]


def _matching_levels(name: str, index: pd.Index, keys: pd.Index, columns: pd.Index) -> list[int]:
    """The level of the keys that each level of `index` stands for: by name, else by position."""
    given = list(index.names)
    own = list(keys.names)
    if len(set(given)) == len(given) and set(given) <= set(own):
        return [own.index(level) for level in given]
    # A level that is named after another column is surely not the one in its place.
    agree = len(given) == len(own) and all(
        level == expected or level not in columns
        for level, expected in zip(given, own, strict=True)
    )
    if not agree:
        raise DataError(
            f"{name} must be labelled by the groups, which go by {listing(own)}; its index has "
            f"the levels {listing(given)}."
        )
    return list(range(len(own)))

"""A caller's frame, and the arguments that line up with its rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array
from .advice import as_data_error
from .columns import as_pandas, plain_numbers
from .status import is_named_as_flag
from .table import is_matrix
from .variables import Positions, as_series, column_of


def as_frame(data: Any, name: str = "data") -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    try:
        frame = _converted(data)
    except (ValueError, TypeError) as error:
        raise DataError(f"{name} cannot be read as a table: {error}.") from None
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"{name} must be a DataFrame or a dict of columns, as a formula needs.")
    return frame


def _converted(data: Any) -> Any:
    """A DataFrame, if `data` is a table of any kind."""
    if isinstance(data, Mapping):
        is_one_row = all(map(pd.api.types.is_scalar, data.values()))
        return pd.DataFrame(data, index=[0] if is_one_row else None)
    if hasattr(data, "to_pandas"):
        try:
            data = data.to_pandas()
        except ImportError:
            # polars needs pyarrow for that, but can give its columns one by one.
            data = as_pandas(data)
    if isinstance(data, pd.Series):
        return data.to_frame()
    if getattr(getattr(data, "dtype", None), "names", None):
        return pd.DataFrame(data)
    return data


def private_copy(data: pd.DataFrame) -> pd.DataFrame:
    # Copy-on-write makes a shallow copy private from pandas 3 on.
    return data.copy(deep=int(pd.__version__.split(".")[0]) < 3)


def subset_rows(subset: Any, data: pd.DataFrame) -> Positions:
    """Positions from a boolean mask or index labels, or a function that gives them."""
    if subset is None:
        return slice(None)
    if callable(subset):
        with as_data_error("subset"):
            subset = subset(data)
    if hasattr(subset, "to_numpy") and not hasattr(subset, "isna"):
        # pandas does not see through a column of polars or pyarrow.
        subset = np.asarray(subset)
    if np.ndim(subset) == 1 and pd.api.types.infer_dtype(subset) == "boolean":
        mask = plain_numbers("subset", as_series("subset", subset, data.index), None)
        rows = np.flatnonzero(mask == 1)
    else:
        rows = _positions_of_labels(subset, data.index)
    if not rows.size:
        raise DataError("subset selects no rows.")
    return rows


def _positions_of_labels(labels: Any, index: pd.Index) -> Array:
    positions = pd.Series(np.arange(len(index)), index)
    try:
        return np.atleast_1d(positions.loc[labels])
    except (KeyError, IndexError, TypeError, ValueError, pd.errors.IndexingError):
        raise DataError("subset must be a boolean mask or labels of the index.") from None


def per_row_argument(name: str, value: Any, data: pd.DataFrame, rows: Positions) -> Any:
    """An argument in these rows, labelled as they are. A single number stays as it is."""
    if isinstance(value, str):
        return column_of(data, value, name).iloc[rows]
    if np.isscalar(value):
        return value
    if is_matrix(name) and np.ndim(value) == 2:
        return _labelled_matrix(name, value, data.index).iloc[rows]
    column = as_series(name, value, data.index)
    if name == "status" and _is_opposite_of_its_namesake(column, data):
        # As in ~df.runout, whose name would now suggest the wrong meaning.
        column = column.rename(None)
    return column.iloc[rows]


def _is_opposite_of_its_namesake(flag: pd.Series, data: pd.DataFrame) -> bool:
    if not is_named_as_flag(flag) or flag.name not in data.columns:
        return False
    try:
        own = plain_numbers("status", flag, None)
        namesake = plain_numbers("status", data[flag.name], None)
    except DataError:
        return False
    return not (own == namesake).any()


def _labelled_matrix(name: str, value: Any, index: pd.Index) -> pd.DataFrame:
    table = as_pandas(value)
    if not isinstance(table, pd.DataFrame):
        table = pd.DataFrame(table).add_prefix("x")
    columns = {}
    for label, column in table.items():
        if not isinstance(value, pd.DataFrame):
            # Its index was made just now, so the rows are matched by position.
            column = column.to_numpy()
        columns[label] = as_series(name, column, index).array
    return pd.DataFrame(columns, index=index)

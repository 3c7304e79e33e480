"""Read the response, in any of its forms, as a kind of censoring and a time for each row."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from .._errors import DataError
from .._numeric import Array
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT
from .columns import Labels, as_array, marked_numbers, plain_numbers, reject


class Endog(NamedTuple):
    kind: Array
    #: NaN where the row is blank; the lower end of an interval.
    time: Array
    #: The upper ends, if any row is an interval.
    upper: Array | None
    #: Whether the kinds were told by marks such as "120+", or by two columns of bounds.
    has_marks: bool = False
    has_bounds: bool = False


def read_endog(endog: Any, index: Labels) -> Endog:
    if isinstance(endog, stats.CensoredData):
        endog = _bounds_of(endog)
    if not isinstance(endog, (pd.DataFrame, pd.Series)):
        endog = as_array("endog", endog)
    if endog.shape[1:] == (2,):
        return _read_bounds(endog, index)
    if endog.ndim != 1 and endog.shape[1:] != (1,):
        raise DataError(
            "endog must be one column of times or two columns (lower, upper); got shape "
            f"{endog.shape}."
        )
    time, marks = marked_numbers("endog", endog, index)
    if marks is None:
        return Endog(np.full(len(time), EXACT, dtype=np.int8), time, None)
    return Endog(marks, time, None, has_marks=True)


def _bounds_of(data: stats.CensoredData) -> Array:
    return np.vstack(
        [
            np.column_stack([data._uncensored, data._uncensored]),
            np.column_stack([np.full(len(data._left), -np.inf), data._left]),
            np.column_stack([data._right, np.full(len(data._right), np.inf)]),
            data._interval,
        ]
    )


def _read_bounds(bounds: pd.DataFrame | Array, index: Labels) -> Endog:
    by_position = bounds.iloc if isinstance(bounds, pd.DataFrame) else bounds
    lower = plain_numbers("endog's lower bound", by_position[:, 0], index)
    upper = plain_numbers("endog's upper bound", by_position[:, 1], index)
    reject(
        lower > upper,
        index,
        "endog has a lower bound above its upper bound",
        "Two columns mean (lower, upper); give a failure indicator as status= instead.",
    )
    impossible = (lower == np.inf) | (upper == -np.inf)
    reject(impossible, index, "endog has an infinite value", "Only an open end may be infinite.")
    kind = np.full(len(lower), INTERVAL, dtype=np.int8)
    kind[lower == upper] = EXACT
    # Negated, so that a blank end is open too.
    kind[~(lower > -np.inf)] = LEFT
    kind[~(upper < np.inf)] = RIGHT
    time = np.where(kind == LEFT, upper, lower)
    # Such a row says nothing, but unlike two blanks it is not missing.
    time[np.isnan(lower) & (upper == np.inf)] = -np.inf
    has_intervals = (kind == INTERVAL).any()
    return Endog(kind, time, upper if has_intervals else None, has_bounds=True)


def endog_name(endog: Any) -> str:
    if isinstance(endog, pd.DataFrame):
        names = [str(name) for name in endog.columns]
        return names[0] if len(names) == 1 else f"Interval({', '.join(names)})"
    if isinstance(endog, pd.Series) and endog.name is not None:
        return str(endog.name)
    return "y"

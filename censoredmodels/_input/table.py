"""Line up a model's arguments as one table, and check what holds for every family."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._errors import DataError, one_of
from .._numeric import Array
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT
from .._warn import warn
from .columns import as_array, index_of, marked_numbers, matrix, plain_numbers, reject, rows_dropped
from .limits import censor_at_limits, refuse_flags_as_limits
from .status import MISSING, read_status

NUMERIC = (
    *("left", "right", "removals", "entry", "right_truncation"),
    *("freq_weights", "sampling_weights", "offset"),
)
PER_ROW = ("status", *NUMERIC)
_NO_WINDOW = {"entry": np.inf, "right_truncation": -np.inf}
_IF_BLANK = {
    "status": "If these units have not failed, fill in 0 or 'censored'.",
    "freq_weights": "If each is a single unit, fill in 1.",
    "sampling_weights": "To leave a unit out on purpose, fill in 0.",
    "removals": "If no unit was withdrawn there, fill in 0.",
    "left": "Where there is no limit, fill in -np.inf.",
    "right": "Where there is no limit, fill in np.inf.",
    "right_truncation": "Where there is none, fill in np.inf.",
    "entry": "For a unit that was seen from new, fill in 0.",
}


def shape_side(name: str) -> str:
    """What the covariates of a shape are called, among the other arguments."""
    return f"ancillary[{name!r}]"


def is_matrix(argument: str) -> bool:
    return argument in ("exog", "exog_scale") or argument.startswith("ancillary[")


@dataclass
class Table:
    """The rows that a model keeps, in the caller's order. It owns all its arrays."""

    kind: Array
    time: Array
    upper: Array | None
    #: The other arguments that were given, by name, limits aside.
    columns: dict[str, Array]
    index: pd.Index | None
    #: The names of endog and of the columns of each matrix of covariates, where they had any.
    names: dict[str, Any]
    #: "left" and "right", where given. Fits saved in format 1 kept only `has_limits`.
    limits: dict[str, Array]
    has_limits: bool
    #: Which of the caller's rows these are; None if all, in order.
    kept: Array | None
    n_given: int
    n_dropped: int

    @property
    def labels(self) -> Any:
        """What a message calls each row."""
        return self.kept if self.index is None else self.index


def read_table(
    endog: Any,
    arguments: Mapping[str, Any],
    missing: str,
    other_blanks: Mapping[str, Array] | None = None,
) -> Table:
    """`arguments` are the other per-row arguments; None stands for not given."""
    one_of("missing", missing, ("none", "drop", "raise"))
    arguments = {name: value for name, value in arguments.items() if value is not None}
    index = _shared_index({"endog": endog, **arguments})
    if isinstance(endog, stats.CensoredData) and arguments:
        raise DataError(
            "A CensoredData groups its values by kind, so they no longer line up with "
            f"{', '.join(arguments)}. Give endog as two columns (lower, upper) instead."
        )
    kind, time, upper, own_kinds = _read_endog(endog, index)
    names: dict[str, Any] = {"endog": _endog_name(endog)}
    blanks = {"endog": np.isnan(time), **(other_blanks or {})}
    refuse_flags_as_limits(arguments)
    columns: dict[str, Array] = {}
    for name, values in arguments.items():
        if is_matrix(name):
            column, names[name] = matrix(name, values, index)
        elif name == "status":
            column = read_status(values, index)
        elif _is_scalar(values):
            column = plain_numbers(name, [values], None).repeat(len(time))
        else:
            column = plain_numbers(name, values, index)
        _require_length(name, len(column), len(time))
        columns[name], blanks[name] = column, _blank_rows(name, column)
    if "status" in columns:
        if own_kinds:
            raise DataError(
                "status cannot be combined with censoring marks or two-column bounds in "
                "endog, which already say how each row is censored. Leave status out."
            )
        kind = columns.pop("status")
        if "left" in columns:
            # A laboratory often reports no value for what it could not detect.
            undetected = blanks["endog"] & (kind == LEFT) & np.isfinite(columns["left"])
            time[undetected], blanks["endog"][undetected] = columns["left"][undetected], False
    kept, n_given = complete_rows(blanks, index, missing), len(time)
    if kept is not None:
        _warn_of_dropped_rows(blanks, kind, index)
        kind, time = kind[kept], time[kept]
        upper = None if upper is None else upper[kept]
        columns = {name: column[kept] for name, column in columns.items()}
        index = None if index is None else index[kept]
    limits: dict[str, Array] = {
        side: columns.pop(side) for side in ("left", "right") if side in columns
    }
    n_dropped = n_given - len(time)
    table = Table(
        kind, time, upper, columns, index, names, limits, bool(limits), kept, n_given, n_dropped
    )
    if limits:
        left, right = limits.get("left"), limits.get("right")
        if left is not None and right is not None:
            reject(left >= right, table.labels, "left is not below right", "Check the limits.")
        censor_at_limits(kind, time, upper, limits, "status" in arguments, table.labels)
    _check_values(table, own_kinds == "bounds")
    return table


def _require_length(name: str, length: int, expected: int) -> None:
    if length != expected:
        raise DataError(
            f"{name} has {length:,} rows but endog has {expected:,}. Give one value for each row."
        )


def _is_scalar(value: Any) -> bool:
    return np.isscalar(value) and not isinstance(value, (str, bytes))


def _endog_name(endog: Any) -> str:
    if isinstance(endog, pd.DataFrame):
        names = [str(name) for name in endog.columns]
        return names[0] if len(names) == 1 else f"Interval({', '.join(names)})"
    name = endog.name if isinstance(endog, pd.Series) else None
    return "y" if name is None else str(name)


def _shared_index(arguments: Mapping[str, Any]) -> pd.Index | None:
    """The index of the pandas arguments, once all agree in length and in index."""
    shared, owner = None, ""
    lengths = {
        name: len(values)
        for name, values in arguments.items()
        if isinstance(values, (list, tuple)) or getattr(values, "ndim", None)
    }
    for name, length in lengths.items():
        _require_length(name, length, lengths.get("endog", length))
        index = index_of(arguments[name])
        if index is not None and shared is None:
            shared, owner = index, name
        elif index is not None:
            require_same_index(name, index, owner, shared)
    return None if shared is None else shared.copy(deep=True)


def in_level_order(index: pd.Index, expected: pd.Index) -> pd.Index:
    """A MultiIndex with its levels in the order of `expected`, if both have the same names."""
    names = list(index.names)
    if names != list(expected.names) and Counter(names) == Counter(set(expected.names)):
        return index.reorder_levels(expected.names)
    return index


def require_same_index(name: str, index: pd.Index, owner: str, expected: pd.Index) -> None:
    if index.nlevels == expected.nlevels > 1:
        index = in_level_order(index, expected)
    if not index.equals(expected):
        differs = np.array([repr(a) != repr(b) for a, b in zip(index, expected, strict=False)])
        differs |= not differs.any()
        reject(
            differs,
            expected,
            f"The index of {name} differs from that of {owner}",
            "Align them with .reindex(), or pass .to_numpy() to match by position.",
        )


def _read_endog(endog: Any, index: Any) -> tuple[Array, Array, Array | None, str]:
    """Kinds, times, upper ends, and how endog itself tells the kinds, if it does."""
    if isinstance(endog, stats.CensoredData):
        exact, left, right = endog._uncensored, endog._left, endog._right
        endog = np.vstack(
            [
                np.column_stack([exact, exact]),
                np.column_stack([np.full(len(left), -np.inf), left]),
                np.column_stack([right, np.full(len(right), np.inf)]),
                endog._interval,
            ]
        )
    array = endog if isinstance(endog, (pd.DataFrame, pd.Series)) else as_array("endog", endog)
    if array.ndim != 2 or array.shape[1] != 2:
        if array.ndim != 1 and array.shape[1:] != (1,):
            raise DataError(
                "endog must be one column of times or two columns (lower, upper); got shape "
                f"{array.shape}."
            )
        time, marks = marked_numbers("endog", array, index)
        if marks is None:
            return np.zeros(len(time), dtype=np.int8), time, None, ""
        return marks, time, None, "marks"
    pair = array.iloc if isinstance(array, pd.DataFrame) else array
    lower = plain_numbers("endog's lower bound", pair[:, 0], index)
    upper = plain_numbers("endog's upper bound", pair[:, 1], index)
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
    kind[~(lower > -np.inf)] = LEFT
    kind[~(upper < np.inf)] = RIGHT
    time = np.where(kind == LEFT, upper, lower)
    time[np.isnan(lower) & (upper == np.inf)] = -np.inf
    return kind, time, upper if (kind == INTERVAL).any() else None, "bounds"


def _blank_rows(name: str, column: Array) -> Array:
    if name == "status":
        return column == MISSING
    if column.ndim == 1:
        return np.isnan(column)
    # One product finds the rows worth a closer look, with no large temporary.
    blank = np.isnan(column @ np.ones(column.shape[1]))
    blank[blank] = np.isnan(column[blank]).any(1)
    return blank


def complete_rows(blanks: Mapping[str, Array], index: Any, missing: str) -> Array | None:
    blanks = {name: blank for name, blank in blanks.items() if blank.any()}
    if not blanks:
        return None
    if missing != "drop":
        name = next(iter(blanks))
        remedy = "Fill the values in, or pass missing='drop' to leave those rows out."
        if name in ("left", "right"):
            remedy = f"Write an infinite limit where there is none. {remedy}"
        reject(blanks[name], index, f"{name} is missing", remedy)
    kept = np.flatnonzero(~np.logical_or.reduce(list(blanks.values())))
    if not kept.size:
        names = ", ".join(name[0].lower() + name[1:] for name in blanks)
        raise DataError(f"No row is left: every row lacks a value in {names}.")
    return kept


def _warn_of_dropped_rows(blanks: Mapping[str, Array], kind: Array, index: Any) -> None:
    """A blank in how a row is censored is seldom there by chance, so dropping it biases."""

    def tell(rows: Array, cause: str, remedy: str) -> None:
        if rows.any():
            warn(f"{rows_dropped(rows, index, cause)} {remedy}")

    others = {name: blank for name, blank in blanks.items() if name not in _IF_BLANK}
    usable = ~np.logical_or.reduce(list(others.values()))
    for name in filter(_IF_BLANK.__contains__, blanks):
        tell(blanks[name] & usable, f"{name} is blank", _IF_BLANK[name])
    if "status" in blanks:
        survivors = (kind == RIGHT) & blanks["endog"][kind == RIGHT].all()
        tell(
            blanks["endog"] & ((kind == LEFT) | survivors),
            "they are censored but have no value",
            "Give survivors the time last seen, and non-detects their limit or left=.",
        )


def _check_values(table: Table, open_ends: bool) -> None:
    labels, columns = table.labels, table.columns
    if not open_ends or table.has_limits:
        unbounded = open_ends & (table.kind == RIGHT) & (table.time < 0)
        reject(
            np.isinf(table.time) & ~unbounded,
            labels,
            "endog is infinite",
            "For a unit that has not failed, give the time at which it was last seen.",
        )
    for name, column in columns.items():
        if column.ndim == 2 and np.isfinite(column @ np.ones(column.shape[1])).all():
            continue
        infinite = column == _NO_WINDOW[name] if name in _NO_WINDOW else np.isinf(column)
        by_row = infinite if column.ndim == 1 else np.asarray(infinite.any(1))
        reject(by_row, labels, f"{name} is infinite", "Give finite values.")
    for name in ("freq_weights", "removals"):
        if name in columns:
            counts = columns[name]
            reject(counts < 0, labels, f"{name} is negative", "It counts units.", counts)
    if (weights := columns.get("sampling_weights")) is not None:
        remedy = "A weight is the inverse of the chance to be sampled."
        reject(weights < 0, labels, "sampling_weights is negative", remedy, weights)
        if not (weights * columns.get("freq_weights", 1)).any():
            raise DataError(f"sampling_weights is 0 for every unit. {remedy}")
    if "removals" in columns:
        counts = columns["removals"]
        reject(counts % 1 != 0, labels, "removals is fractional", "It counts units.", counts)
        if "freq_weights" in columns:
            reject(
                (counts > 0) & (columns["freq_weights"] == 0),
                labels,
                "removals would be lost with a count of 0",
                "A count repeats its whole row; give these survivors a censored row.",
            )

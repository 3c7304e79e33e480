"""Line up a model's arguments as one table, and check what holds for every family."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._errors import DataError, one_of
from .._numeric import Array
from .._rows.rows import INTERVAL, LEFT, RIGHT
from .._rows.steps import Courses
from .bounds_with_status import bounds_with_status
from .columns import Labels, index_of, matrix, plain_numbers, reject
from .endog import Endog, endog_name, read_endog
from .gaps import complete_rows, warn_of_dropped_rows
from .groups import GROUPS, read_groups
from .limits import censor_at_limits, refuse_flags_as_limits
from .modes import read_modes
from .status import MISSING, called_exact, read_status

#: The arguments, other than covariates, that have a value for each row.
PER_ROW = (
    "status",
    "left",
    "right",
    "removals",
    "entry",
    "right_truncation",
    "freq_weights",
    "sampling_weights",
    "offset",
    GROUPS,
)
# The one infinity that is wrong for these arguments; the other means "none".
_NO_WINDOW = {"entry": np.inf, "right_truncation": -np.inf}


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
    #: How the covariates change; "exog" and "offset" are then those of the first steps.
    history: Courses | None = None

    @property
    def labels(self) -> Labels:
        """What a message calls each row."""
        return self.kept if self.index is None else self.index


def read_table(
    endog: Any,
    arguments: Mapping[str, Any],
    missing: str,
    other_blanks: Mapping[str, Array] | None = None,
    modes: Sequence[str] = (),
) -> Table:
    """`arguments` are the other per-row arguments; None stands for not given.

    With the names of `modes`, the status gives one more column, "mode".
    """
    one_of("missing", missing, ("none", "drop", "raise"))
    arguments = {name: value for name, value in arguments.items() if value is not None}
    index = _shared_index({"endog": endog, **arguments})
    if isinstance(endog, stats.CensoredData) and arguments:
        raise DataError(
            "A CensoredData groups its values by kind, so they no longer line up with "
            f"{', '.join(arguments)}. Give endog as two columns (lower, upper) instead."
        )
    response = read_endog(endog, index)
    refuse_flags_as_limits(arguments)
    n_given = len(response.time)
    names: dict[str, Any] = {"endog": endog_name(endog)}
    columns: dict[str, Array] = {}
    if modes:
        labels, mode = read_modes(arguments.pop("status", None), modes, response, index)
        arguments |= {"mode": mode} if labels is None else {"status": labels, "mode": mode}
        names["mode"] = list(modes)
    for name, values in arguments.items():
        if is_matrix(name):
            columns[name], names[name] = matrix(name, values, index)
        elif name == GROUPS:
            columns[name], names[name] = read_groups(values)
        else:
            columns[name] = _read_column(name, values, index, n_given)
        _require_length(name, len(columns[name]), n_given)
    column_blanks = {name: _blank_rows(name, column) for name, column in columns.items()}
    if "status" in columns and response.has_bounds:
        timed = called_exact(arguments["status"])
        response = bounds_with_status(response, columns.pop("status"), timed, index)
    elif "status" in columns:
        response = _with_status(response, columns.pop("status"), columns.get("left"), index)
    limits: dict[str, Array] = {
        side: columns.pop(side) for side in ("left", "right") if side in columns
    }
    table = Table(
        kind=response.kind,
        time=response.time,
        upper=response.upper,
        columns=columns,
        index=index,
        names=names,
        limits=limits,
        has_limits=bool(limits),
        kept=None,
        n_given=n_given,
        n_dropped=0,
    )

    blanks = {"endog": np.isnan(table.time), **(other_blanks or {}), **column_blanks}
    kept = complete_rows(blanks, index, missing)
    if kept is not None:
        warn_of_dropped_rows(blanks, table.kind, index)
        table = _only_rows(table, kept)
    if limits:
        has_status = "status" in arguments
        censor_at_limits(
            table.kind, table.time, table.upper, table.limits, has_status, table.labels
        )
    _refuse_infinities(table, response.has_bounds)
    _check_counts(table)
    return table


def _read_column(name: str, values: Any, index: Labels, n_rows: int) -> Array:
    if name == "status":
        return read_status(values, index)
    if np.isscalar(values) and not isinstance(values, (str, bytes)):
        return plain_numbers(name, [values], None).repeat(n_rows)
    return plain_numbers(name, values, index)


def _with_status(response: Endog, kind: Array, left: Array | None, index: Labels) -> Endog:
    """For one column of times."""
    if response.has_marks:
        raise DataError(
            "status cannot be combined with censoring marks in endog, which already say how "
            "each row is censored. Leave status out."
        )
    reject(
        kind == INTERVAL,
        index,
        "status says interval censored, but endog has only one time,",
        "Give both bounds: two columns, or Interval(lower, upper) in a formula.",
    )
    time = response.time
    if left is not None:
        # A laboratory often reports no value for what it could not detect.
        undetected = np.isnan(time) & (kind == LEFT) & np.isfinite(left)
        time = np.where(undetected, left, time)
    return Endog(kind, time, None)


def _only_rows(table: Table, kept: Array) -> Table:
    return replace(
        table,
        kind=table.kind[kept],
        time=table.time[kept],
        upper=None if table.upper is None else table.upper[kept],
        columns={name: column[kept] for name, column in table.columns.items()},
        index=None if table.index is None else table.index[kept],
        limits={side: limit[kept] for side, limit in table.limits.items()},
        kept=kept,
        n_dropped=table.n_given - len(kept),
    )


def _require_length(name: str, length: int, expected: int) -> None:
    if length != expected:
        raise DataError(
            f"{name} has {length:,} rows but endog has {expected:,}. Give one value for each row."
        )


def _shared_index(arguments: Mapping[str, Any]) -> pd.Index | None:
    """The index of the pandas arguments, once all agree in length and in index."""
    shared = None
    owner = ""
    lengths = {
        name: len(values)
        for name, values in arguments.items()
        if isinstance(values, (list, tuple)) or getattr(values, "ndim", None)
    }
    for name, length in lengths.items():
        _require_length(name, length, lengths.get("endog", length))
        index = index_of(arguments[name])
        if index is None:
            continue
        if shared is None:
            shared = index
            owner = name
        else:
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
    if index.equals(expected):
        return
    differs = np.array([repr(a) != repr(b) for a, b in zip(index, expected, strict=False)])
    if not differs.any():
        differs[:] = True  # They differ only in type or length.
    reject(
        differs,
        expected,
        f"The index of {name} differs from that of {owner}",
        "Align them with .reindex(), or pass .to_numpy() to match by position.",
    )


def _blank_rows(name: str, column: Array) -> Array:
    if name == "status":
        return column == MISSING
    if column.ndim == 1:
        return np.isnan(column)
    # One product finds the rows worth a closer look, with no large temporary.
    blank = np.isnan(column @ np.ones(column.shape[1]))
    blank[blank] = np.isnan(column[blank]).any(1)
    return blank


def _refuse_infinities(table: Table, has_bounds: bool) -> None:
    if not has_bounds or table.has_limits:
        infinite = np.isinf(table.time)
        if has_bounds:
            # A row may be open at both ends.
            infinite &= ~((table.kind == RIGHT) & (table.time < 0))
        remedy = "For a unit that has not failed, give the time at which it was last seen."
        reject(infinite, table.labels, "endog is infinite", remedy)
    for name, column in table.columns.items():
        if name in _NO_WINDOW:
            infinite = column == _NO_WINDOW[name]
        elif column.ndim == 1:
            infinite = np.isinf(column)
        elif np.isfinite(column @ np.ones(column.shape[1])).all():
            continue  # The rows' sums show that, with no large temporary.
        else:
            infinite = np.asarray(np.isinf(column).any(1))
        reject(infinite, table.labels, f"{name} is infinite", "Give finite values.")


def _check_counts(table: Table) -> None:
    labels = table.labels
    counts = table.columns.get("freq_weights")
    removals = table.columns.get("removals")
    weights = table.columns.get("sampling_weights")
    if counts is not None:
        reject(counts < 0, labels, "freq_weights is negative", "It counts units.", counts)
    if removals is not None:
        reject(removals < 0, labels, "removals is negative", "It counts units.", removals)
        reject(removals % 1 != 0, labels, "removals is fractional", "It counts units.", removals)
    if removals is not None and counts is not None:
        reject(
            (removals > 0) & (counts == 0),
            labels,
            "removals would be lost with a count of 0",
            "A count repeats its whole row; give these survivors a censored row.",
        )
    if weights is not None:
        remedy = "A weight is the inverse of the chance to be sampled."
        reject(weights < 0, labels, "sampling_weights is negative", remedy, weights)
        of_units = weights if counts is None else weights[counts > 0]
        if not of_units.any():
            raise DataError(f"sampling_weights is 0 for every unit. {remedy}")

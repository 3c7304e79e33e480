"""A user's table of steps, checked and put in order."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .._numeric import Array
from .._rows.steps import Timetable
from .columns import plain_numbers, reject
from .frames import as_frame
from .variables import blank_rows, column_of, label_of


class History:
    """Covariates that change in steps, such as the stress of a step-stress test.

    Give it to a model, or to a prediction, as ``history=``. The model is Nelson's cumulative
    exposure: in each step a unit ages at the pace of that step's covariates, and carries the
    damage on to the next. The data keeps one row for each unit, and a covariate that both tables
    have is read from `steps`.

    Parameters
    ----------
    steps : DataFrame or dict
        A row for each change, in any order, with the covariates from then on. The first is at
        time 0, and the last goes on for ever.
    start : str
        The column of the times at which the steps start, on the same clock as the lives.
    on : str, optional
        The column, in both tables, that ties steps to units or to profiles. Without it, all
        units share the steps.

    Raises
    ------
    DataError
        If a profile does not start at 0 or repeats a time, or a time or a label is blank.

    Examples
    --------
    >>> import censoredmodels as cm
    >>> cm.History({"start": [0, 250, 350], "volts": [2, 3, 4]})
    History(3 steps)
    """

    def __init__(self, steps: Any, start: str = "start", on: str | None = None) -> None:
        frame = as_frame(steps, "steps")
        if frame.empty:
            raise DataError("steps has no rows. Give one for each change, from time 0.")
        if not pd.api.types.is_hashable(start) or not pd.api.types.is_hashable(on):
            raise DataError("start and on must each be the name of one column of steps.")
        self.start = start
        self.on = on
        times = _start_times(frame, start)
        profile = np.zeros(len(frame), dtype=int)
        keys = pd.Index([0])
        if on is not None:
            labels = key_column(frame, on, "steps")
            problem = f"The history's {on!r} is blank"
            reject(blank_rows(labels), frame.index, problem, "Say whose step each row is.")
            profile, keys = pd.factorize(labels.astype(object), sort=True)
        order = np.lexsort((times, profile))
        #: The rows, by profile and then by time.
        self.steps: pd.DataFrame = frame.iloc[order].copy()
        self._keys = keys
        self._check_times(times[order], profile[order])
        self._timetable = Timetable.of(times[order])

    def __repr__(self) -> str:
        steps = f"{len(self.steps):,} step{'s' if len(self.steps) > 1 else ''}"
        if self.on is None:
            return f"History({steps})"
        return f"History({steps}, for {len(self._keys):,} of {self.on!r})"

    def _check_times(self, times: Array, profile: Array) -> None:
        is_first = np.diff(profile, prepend=-1) != 0
        whose = "The history"
        late = is_first & (times != 0)
        if self.on is not None and late.any():
            whose += f" of {self.on} {listing(self._keys[profile[late]], 5)}"
        reject(
            late,
            self.steps.index,
            f"{whose} does not start at time 0, but",
            "A unit ages from new, so give its covariates from 0 on, even before any entry.",
            times,
        )
        remedy = "Give one row for each change."
        if self.on is None:
            remedy += " If the rows belong to several units or profiles, name their column as on=."
        repeated = ~is_first & (np.diff(times, prepend=np.nan) == 0)
        reject(repeated, self.steps.index, "The history repeats a time", remedy, times)


def _start_times(frame: pd.DataFrame, start: str) -> Array:
    if label_of(frame.columns, start) is None:
        raise DataError(
            f"steps has no column {start!r}, only {listing(frame.columns)}. Name the column of "
            "the times at which the steps begin as start=."
        )
    name = f"The history's {start!r}"
    times = plain_numbers(name, column_of(frame, start, "start"), frame.index)
    remedy = "Give the time at which each step begins."
    reject(np.isnan(times), frame.index, f"{name} is blank", remedy)
    reject(np.isinf(times), frame.index, f"{name} is infinite", remedy)
    return times


def key_column(frame: pd.DataFrame, on: str, table: str) -> pd.Series:
    """The labels that tie steps to units, from a column or else a level of the index."""
    if label_of(frame.columns, on) is not None:
        return column_of(frame, on, "on")
    if on in frame.index.names:
        return pd.Series(frame.index.get_level_values(on), frame.index)
    raise DataError(
        f"The history ties its steps to units by on={on!r}, but {table} has no such column. "
        "Both tables need it."
    )


def check_is_history(history: object) -> None:
    if not isinstance(history, History):
        raise DataError(
            "history must be a History, as in history=cm.History(steps, start='start'); got "
            f"a {type(history).__name__}."
        )


def timetable_of(history: History) -> Timetable:
    """It has a course for each profile."""
    return history._timetable


def keys_of(history: History) -> pd.Index:
    """The label of each profile."""
    return history._keys

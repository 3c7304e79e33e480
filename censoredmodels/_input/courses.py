"""The courses of a model whose covariates are a ready matrix, and of its table's rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array, row_codes
from .._rows.cut_short import carried_on
from .._rows.design import default_names
from .._rows.rows import last_time
from .._rows.steps import Courses
from .columns import as_pandas, index_of, matrix
from .history import check_is_history
from .joined import Joined
from .table import Table


@dataclass
class Prepared:
    """A history that has been worked out for the rows of one model, as its constructor needs."""

    #: None if nothing changes.
    courses: Courses | None


def courses_by_name(joined: Joined, names: list[str]) -> Courses | None:
    """Those of all the units, for a ready matrix with these columns."""
    joined.check(names, [])
    timeline, places = joined.taken_by(np.arange(len(joined.frame)))
    of_steps = np.column_stack([joined.numbers(name, places) for name in names])
    return Courses.of(timeline, timeline.course, of_steps, np.zeros(len(places)))


def prepare(history: Any, endog: Any, exog: Any) -> tuple[Any, Courses | None]:
    """A constructor's `exog` in the first steps, and the courses of its rows.

    If `exog` names no column of the steps, all of those are added to it.
    """
    if history is None:
        return exog, None
    if isinstance(history, Prepared):
        return exog, history.courses
    check_is_history(history)
    index = index_of(endog)
    if index is None:
        index = pd.RangeIndex(len(endog) if hasattr(endog, "__len__") else 1)
    units = _named_covariates(exog, index)
    joined = Joined(history, units)
    names = [name for name in units.columns if name != history.on]
    if not any(name in joined.columns for name in names):
        names += [name for name in joined.columns if name != history.start]
    if not names:
        raise DataError(f"Neither exog nor the history has a covariate, beside {history.on!r}.")
    return joined.frame[names], courses_by_name(joined, names)


def _named_covariates(exog: Any, index: pd.Index) -> pd.DataFrame:
    """A ready matrix as a frame; None is an intercept. `index` is for one that has none."""
    if exog is None:
        return pd.DataFrame({"const": 1.0}, index)
    table = as_pandas(exog)
    if isinstance(table, pd.Series):
        table = table.to_frame("x1" if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        values, _ = matrix("exog", table, None)
        table = pd.DataFrame(values, columns=default_names(values))
    if index_of(exog) is None and len(table) == len(index):
        table = table.set_axis(index)
    return table


def with_courses(table: Table, courses: Courses | None) -> Table:
    """`courses` are those of all the rows that the table was given."""
    if courses is None:
        return table
    if len(courses.course) != table.n_given:
        raise DataError("This history was made for another model's rows. Give a cm.History.")
    return replace(table, history=courses if table.kept is None else courses.subset(table.kept))


def as_planned(table: Table) -> Courses | None:
    """The rows' courses, with the later steps that a unit's end kept out of its record."""
    if table.history is None:
        return None
    until = last_time(table.kind, table.time, table.upper)
    if (cutoff := table.columns.get("right_truncation")) is not None:
        until = np.where(cutoff < np.inf, np.maximum(until, cutoff), until)
    return carried_on(table.history, first_steps(table), until)


def first_steps(table: Table) -> Array:
    """A code for each row, which those share whose changing covariates start alike."""
    assert table.history is not None
    steps = table.history.steps
    parts = [np.zeros(len(table.time))]
    if steps.changing.any():
        parts.append(table.columns["exog"][:, steps.changing])
    if steps.offset.any():
        parts.append(table.columns["offset"])
    return row_codes(*parts)

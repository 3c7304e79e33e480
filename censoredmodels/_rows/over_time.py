"""Constant covariates that stand in for changing ones, wherever one value a row is needed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._errors import DataError
from .._numeric import Array, Values
from .design import Design
from .rows import Rows
from .steps import Courses


def averaged(rows: Rows, low: Values, high: Array) -> Rows:
    """The rows with their covariates held at their means between two times."""
    if rows.history is None:
        return rows
    change, offset_change = rows.history.mean_changes(low, high)
    return replace(
        rows,
        design=rows.design and rows.design.with_matrix(rows.design.matrix + change),
        offset=None if rows.offset is None else rows.offset + offset_change,
        history=None,
    )


def in_force(rows: Rows) -> Rows:
    """The rows of one sample, with the covariates that they had when last seen."""
    if rows.history is None:
        return rows
    last_time = rows.last_time[0]
    return averaged(rows, last_time, last_time)


def every_step(first: Array, history: Courses, until: Array) -> tuple[Array, Array]:
    """For each step that begins before some row's time `until`: that row, and its covariates."""
    steps = history.steps
    # Of the rows that take a course, the one that follows it longest.
    order = np.lexsort((until, history.course))
    longest = order[np.diff(history.course[order], append=-1) != 0]
    courses = history.course[longest]
    places = steps.steps_of(courses)
    row = longest.repeat(steps.lengths[courses])
    reached = steps.start[places] < until[row]
    covariates = first[row[reached]]
    covariates[:, steps.changing] += steps.change[places[reached]]
    return row[reached], covariates


def design_over_time(
    first: Array, history: Courses, last_time: Array, argument: str, names: Sequence[str]
) -> Design:
    """The covariates of the first steps, in a basis that suits all the steps that were reached."""
    change, _ = history.mean_changes(last_time, last_time)
    _, reached = every_step(first, history, last_time)
    try:
        whole = Design(np.vstack([first, first + change, reached]), argument, names)
    except DataError as error:
        if not _any_later(history, last_time):
            raise DataError(
                "No unit outlasted the first step of the history, so every failure falls in one "
                f"step and the stress cannot be told from age. {error}"
            ) from None
        raise
    return whole.with_matrix(first)


def _any_later(history: Courses, last_time: Array) -> bool:
    """Whether some row was seen beyond its first step."""
    steps = history.steps
    return bool(steps.start[steps.step_at(history.course, last_time)].any())

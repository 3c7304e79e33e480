"""Carry on the records that stop only because their units did.

A table with a row for each unit and step lacks the steps that a failed unit never reached. The
likelihood does not need those. But a replay would hold such a unit at its last stress, and a plot
would group the units by when they failed.
"""

from typing import NamedTuple

import numpy as np

from .._numeric import Array, row_codes
from .steps import Courses, Steps


class _Beginnings(NamedTuple):
    """The first steps, however many, of some records. Equal beginnings have equal codes."""

    code: Array
    record: Array
    #: When the record next changes; infinite where the beginning is the whole of it.
    next_change: Array


def carried_on(history: Courses, first_step: Array, until: Array) -> Courses:
    """Each row takes the longest course that begins as its own does, and for as long as it lasted.

    `first_step` has a code for what the rows' changes start from. A course stays as it is if any
    of its rows is known, at its time `until`, to have gone on without the other's next change.
    """
    steps = history.steps
    if np.ptp(steps.lengths) == 0:
        return history
    record = row_codes(first_step, history.course)
    example = np.unique(record, return_index=True)[1]
    course = history.course[example]
    lasted = np.full(len(course), -np.inf)
    np.maximum.at(lasted, record, until)

    beginnings = _beginnings(steps, course, first_step[example])
    # Of all that share a beginning, the last in this order is that of the longest record.
    order = np.lexsort((steps.lengths[course][beginnings.record], beginnings.code))
    longest = order[np.diff(beginnings.code[order], append=-1) != 0]
    of_whole_records = longest[beginnings.code[beginnings.next_change == np.inf]]
    is_cut_short = lasted <= beginnings.next_change[of_whole_records]
    carried = np.where(is_cut_short, course[beginnings.record[of_whole_records]], course)
    return Courses(steps, carried[record]).in_use()


def _beginnings(steps: Steps, course: Array, first_step: Array) -> _Beginnings:
    """One for each step of each record, in that order; the codes count from 0."""
    places = steps.steps_of(course)
    lengths = steps.lengths[course]
    begins = lengths.cumsum() - lengths
    of_step = row_codes(steps.start, steps.change, steps.offset)[places]
    code = np.empty(len(places), dtype=int)
    going_on = np.arange(len(course))
    so_far = first_step
    n_codes = 0
    for depth in range(lengths.max()):
        is_longer = lengths[going_on] > depth
        going_on = going_on[is_longer]
        here = begins[going_on] + depth
        so_far = row_codes(so_far[is_longer], of_step[here])
        code[here] = n_codes + so_far
        n_codes += so_far.max() + 1
    next_start = np.append(steps.start[places[1:]], 0.0)
    record = np.arange(len(course)).repeat(lengths)
    return _Beginnings(code, record, np.where(next_start == 0, np.inf, next_start))

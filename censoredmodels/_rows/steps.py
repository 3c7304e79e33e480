"""Covariates that change in steps.

A *course* is the list of steps that some units go through. It is kept once, however many units
share it, and all courses lie end to end in the same arrays.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._numeric import Array, Values


@dataclass(eq=False)
class Timetable:
    """When the steps start. Each course starts at time 0, and its last step has no end."""

    start: Array
    #: The place of each course's first step, and then the number of steps.
    first: Array

    @classmethod
    def of(cls, start: Array) -> Timetable:
        return cls(start, np.append(np.flatnonzero(start == 0), len(start)))

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.first)

    @cached_property
    def course_of_step(self) -> Array:
        return np.arange(len(self.lengths)).repeat(self.lengths)

    @cached_property
    def by_length(self) -> list[Array]:
        """The places of the steps, as a table (courses, steps) for each length of course."""
        firsts = self.first[:-1]
        return [firsts[self.lengths == n, None] + np.arange(n) for n in np.unique(self.lengths)]

    def steps_of(self, courses: Array) -> Array:
        """The places of the steps of these courses, one course after the other."""
        lengths = self.lengths[courses]
        begins = lengths.cumsum() - lengths
        return np.arange(lengths.sum()) + (self.first[courses] - begins).repeat(lengths)

    def last_step(self, course: Array, has_begun: Callable[[Array], Array]) -> Array:
        """By bisection, the last step of each course that has begun; else its first."""
        low = self.first[course]
        high = self.first[course + 1] - 1
        for _ in range(int(self.lengths.max() - 1).bit_length()):
            middle = (low + high + 1) // 2
            begun = has_begun(middle)
            low = np.where(begun, middle, low)
            high = np.where(begun, high, middle - 1)
        return low

    def step_at(self, course: Array, time: Values) -> Array:
        """The step in force. The very time of a change belongs to the earlier step."""
        if len(self.lengths) == 1:
            return np.asarray(np.searchsorted(self.start[1:], time))
        return self.last_step(course, lambda step: self.start[step] < time)


class Accumulation:
    """The integral over time of a rate that is level within each step."""

    def __init__(self, timetable: Timetable, rates: Array, variant: Array) -> None:
        """`rates` are (..., steps, variants); `variant` picks one for each time asked about."""
        self._start = timetable.start
        self._rates = rates
        self._variant = variant
        self._totals = np.zeros(rates.shape)
        # Each course is summed by itself, as one running sum would swallow the small ones.
        for steps in timetable.by_length:
            durations = np.diff(self._start[steps])[..., None]
            gains = rates[..., steps[:, :-1], :] * durations
            self._totals[..., steps[:, 1:], :] = gains.cumsum(-2)

    def rate(self, step: Array) -> Array:
        return self._rates[..., step, self._variant]

    def before(self, step: Array) -> Array:
        """The integral up to the start of a step."""
        return self._totals[..., step, self._variant]

    def until(self, step: Array, time: Values) -> Array:
        """The integral up to a time that lies in this step."""
        return self.before(step) + (time - self._start[step]) * self.rate(step)

    def over(self, step: Array, time: Values, last_step: Array, span: Values) -> Array:
        """The integral over the `span` after `time`, which keeps its digits however short."""
        following = np.minimum(step + 1, last_step)
        in_first = (self._start[following] - time) * self.rate(step)
        in_between = self.before(last_step) - self.before(following)
        in_last = (span - (self._start[last_step] - time)) * self.rate(last_step)
        return np.where(step < last_step, in_first + in_between + in_last, span * self.rate(step))


@dataclass(eq=False)
class Steps(Timetable):
    """How each step differs from the first of its course."""

    #: Which of the location's covariates change in some step.
    changing: Array
    #: Their changes, as (steps, those that change), and the change of the offset.
    change: Array
    offset: Array
    #: The changes again, on *axes* that have no units: `scores @ directions`. The scores are
    #: (steps, axes), and the directions (axes, all the location's covariates).
    scores: Array
    directions: Array

    @classmethod
    def with_axes(cls, start: Array, changing: Array, change: Array, offset: Array) -> Steps:
        """The axes are orthogonal, and their scores have a mean square of 1."""
        first = Timetable.of(start).first
        scores, triangle = np.linalg.qr(change)
        # Rounding must not move the first steps, from which the others are measured.
        scores[first[:-1]] = 0.0
        size = np.sqrt(len(start))
        directions = np.zeros((len(triangle), len(changing)))
        directions[:, changing] = triangle / size
        return cls(start, first, changing, change, offset, scores * size, directions)

    def rates(self, on_axes: Array) -> Array:
        """How much faster than the first each step ages a unit, as (steps, variants).

        `on_axes` is `directions` times the location's coefficients, as (axes, variants).
        """
        return np.exp(-(self.scores @ on_axes) - self.offset[:, None])

    def only(self, places: Array) -> Steps:
        """Some whole courses, given by their steps, on the same axes."""
        return replace(
            self,
            start=self.start[places],
            first=Timetable.of(self.start[places]).first,
            change=self.change[places],
            offset=self.offset[places],
            scores=self.scores[places],
        )


@dataclass(eq=False)
class Courses:
    """The course of each of some rows, whose own covariates are those of its first step."""

    steps: Steps
    course: Array

    @classmethod
    def of(
        cls, timetable: Timetable, course: Array, covariates: Array, offset: Array
    ) -> Courses | None:
        """From the covariates and the offset in each step; None if they never change."""
        firsts = timetable.first[timetable.course_of_step]
        # A unit that lacks a covariate has no first step either, which says so for it.
        change = np.nan_to_num(covariates - covariates[firsts])
        offset = offset - offset[firsts]
        changing = np.asarray(change.any(0))
        if not (changing.any() or offset.any()):
            return None
        table = np.column_stack([timetable.start, offset, change[:, changing]])
        # A step that changes nothing is no step.
        is_new = np.append(True, np.diff(table[:, 1:], axis=0).any(1)) | (timetable.start == 0)
        table, renumbered = _distinct_courses(table[is_new])
        steps = Steps.with_axes(table[:, 0].copy(), changing, table[:, 2:], table[:, 1])
        return cls(steps, renumbered[course])

    def subset(self, which: Array | slice) -> Courses:
        return replace(self, course=self.course[which])

    def of_offset(self) -> Courses | None:
        """What is left without the covariates."""
        steps = self.steps
        return Courses.of(steps, self.course, np.empty((len(steps.start), 0)), steps.offset)

    def in_use(self) -> Courses:
        """The same without the courses that no row takes."""
        if len(self.steps.lengths) == 1 or not self.course.size:
            return self
        used, course = np.unique(self.course, return_inverse=True)
        steps = self.steps.only(self.steps.steps_of(used))
        return Courses(steps, course.reshape(self.course.shape))

    def mean_changes(self, low: Values, high: Array) -> tuple[Array, Array]:
        """Those of each row's covariates and offset between two times, or at one if they meet."""
        steps = self.steps
        values = np.column_stack([steps.change, steps.offset]).T
        step = np.broadcast_to(steps.step_at(self.course, low), high.shape)
        last_step = steps.step_at(self.course, high)
        totals = Accumulation(steps, values[..., None], np.zeros(1, dtype=int))
        is_within_one = step == last_step
        span = np.where(is_within_one, 1.0, high - low)
        means = (totals.over(step, low, last_step, span) / span).T
        change = np.zeros((len(high), len(steps.changing)))
        change[:, steps.changing] = means[:, :-1]
        return change, means[:, -1]


def _distinct_courses(table: Array) -> tuple[Array, Array]:
    """One of each set of equal courses, and the new number of every course.

    `table` has a row for each step, which begins with its start. The new order follows from the
    steps alone, and not from the order in which the courses came.
    """
    timetable = Timetable.of(table[:, 0])
    renumbered = np.empty(len(timetable.lengths), dtype=int)
    kept = np.empty(0, dtype=int)
    for places in timetable.by_length:
        courses = timetable.course_of_step[places[:, 0]]
        # Adding 0 turns -0.0 into 0.0, whose bytes differ.
        flat = np.ascontiguousarray(table[places].reshape(len(places), -1) + 0.0)
        as_bytes = flat.view(f"V{flat[0].nbytes}").ravel()
        _, distinct, which = np.unique(as_bytes, return_index=True, return_inverse=True)
        renumbered[courses] = len(kept) + which
        kept = np.append(kept, courses[distinct])
    return table[timetable.steps_of(kept)], renumbered

"""Join a history to a table of units, and check the steps that they take."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .._numeric import Array, row_codes
from .._rows.steps import Timetable
from .columns import plain_numbers, reject
from .history import History, check_is_history, key_column, keys_of, timetable_of
from .timeline import Timeline
from .variables import Column, Inputs, Positions, blank_rows, column_of


class Taken(NamedTuple):
    """The courses that some units take."""

    timeline: Timeline
    #: The row of the history for each step of the timeline.
    places: Array


class Joined:
    """A history, and the units that follow it."""

    def __init__(self, history: History, data: pd.DataFrame, rows: Positions = slice(None)) -> None:
        """Only `rows` of the data need have steps."""
        check_is_history(history)
        if not len(data):
            raise DataError("There are no units to follow the history: their table has no rows.")
        self._history = history
        self._profiles = timetable_of(history)
        self.steps = history.steps
        #: The columns that are read from the steps.
        self.columns = [name for name in self.steps.columns if name != history.on]
        profile = _profile_of_each(history, data, rows)
        self._refuse_steps_as_units(data, profile)
        #: The profile of each of `rows`; -1 where its label is blank.
        self._profile = profile[rows]
        first = self.steps[self.columns].reset_index(drop=True)
        first = first.reindex(np.where(profile < 0, -1, self._profiles.first[profile]))
        own = data.drop(columns=self.columns, errors="ignore").reset_index(drop=True)
        #: The data, with the columns of each unit's first step.
        self.frame = pd.concat([own, first.reset_index(drop=True)], axis=1).set_axis(data.index)

    def _refuse_steps_as_units(self, data: pd.DataFrame, profile: Array) -> None:
        """With the table of steps as the data, a unit would count once for each of its steps."""
        profiles = self._profiles
        start = self._history.start
        if self._history.on is None or start not in data.columns or profiles.lengths.max() == 1:
            return
        counts = np.bincount(profile[profile >= 0], minlength=len(profiles.lengths))
        if np.array_equal(counts, profiles.lengths) and data[start].isin(self.steps[start]).all():
            raise DataError(
                "The data has a row for each step, but beside a history it takes one for each "
                f"unit. Give each unit's last row, as in steps.sort_values({start!r})"
                f".groupby({self._history.on!r}).last()."
            )

    def check(self, of_location: Collection[Any], of_others: Collection[Any]) -> None:
        """Check the columns that the location reads, and those that other predictors do."""
        steps = self.steps
        places = self._profiles.steps_of(np.unique(self._profile[self._profile >= 0]))
        firsts = self._profiles.first[self._profiles.course_of_step]
        for name in (name for name in (*of_location, *of_others) if name in self.columns):
            values = Inputs.of({name: column_of(steps, name, "The model")}, steps.index)
            reject(
                blank_rows(values.columns[name])[places],
                steps.index[places],
                f"The history's {name!r} is blank",
                "Give every step a value; if it stays as it was, repeat it.",
            )
            if name not in of_others:
                continue
            codes, _ = pd.factorize(steps[name])
            if (codes != codes[firsts])[places].any():
                raise DataError(
                    f"{name!r} changes in the history, so it can act only on the location: "
                    "exposure carries over from step to step only if sigma and the shapes stay "
                    "as they are. Leave it out of their covariates."
                )

    def taken_by(self, units: Array, interacting: Sequence[Column] = ()) -> Taken:
        """Units of one profile share a course, unless they differ in an `interacting` column."""
        # A unit with no label has no covariates, so any profile will do.
        profile = self._profile[units].clip(0)
        course = profile
        for column in interacting:
            codes = pd.factorize(column)[0] if column.ndim == 1 else row_codes(np.asarray(column))
            course = pd.factorize(course * (len(units) + 1) + codes + 1)[0]
        _, example, course = np.unique(course, return_index=True, return_inverse=True)
        places = self._profiles.steps_of(profile[example])
        timetable = Timetable.of(self._profiles.start[places])
        on = self._history.on
        timeline = Timeline(
            start=timetable.start,
            first=timetable.first,
            course=course,
            owner=example[timetable.course_of_step],
            on=on,
            keys=None if on is None else keys_of(self._history).to_numpy()[profile],
        )
        return Taken(timeline, places)

    def numbers(self, name: Any, places: Array) -> Array:
        """A column in some steps; 0 unless `name` is that of a column of the history."""
        if name not in self.columns:
            return np.zeros(len(places))
        column = self.steps[name].iloc[places]
        numbers = plain_numbers(f"The history's {name!r}", column, column.index)
        self.require_finite(f"The column {name!r}", numbers, places)
        return numbers

    def require_finite(self, what: str, values: Column, places: Array) -> None:
        """`values` are those of `what` in the steps at these places."""
        bad = blank_rows(values)
        if isinstance(values, np.ndarray) and values.dtype.kind == "f":
            bad = bad | np.isinf(values).any(axis=tuple(range(1, values.ndim)))
        in_history = np.zeros(len(self.steps), dtype=bool)
        in_history[places[bad]] = True
        reject(
            in_history,
            self.steps.index,
            f"{what} is not finite in the history,",
            "Check for logs of 0 or less, and for divisions by 0. If units do not age at all in "
            "a step, take its time off their clock.",
        )


def _profile_of_each(history: History, data: pd.DataFrame, rows: Positions) -> Array:
    if history.on is None:
        return np.zeros(len(data), dtype=int)
    labels = key_column(data, history.on, "the data")
    profile = keys_of(history).get_indexer(pd.Index(labels.astype(object)))
    reject(
        ((profile < 0) & ~blank_rows(labels))[rows],
        data.index[rows],
        f"The history has no steps for the {history.on}",
        f"Give each its steps from time 0; it has them for {listing(keys_of(history), 5)}.",
        labels.iloc[rows],
    )
    return profile

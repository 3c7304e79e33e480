"""The rows that a history adds to the inputs of a formula."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from .._numeric import Array
from .._rows.steps import Timetable
from .factors import Factor
from .variables import Column, Inputs, take


@dataclass(eq=False)
class Timeline(Timetable):
    """The inputs have a row for each unit in its first step, and then one for each step.

    Units share a course if they share a profile, and the covariates that interact with it.
    """

    #: The course of each unit, and for each step, a unit that takes it.
    course: Array
    owner: Array
    #: The column that ties steps to units, and each unit's label in it; None if all share them.
    on: str | None
    keys: Array | None

    @property
    def n_units(self) -> int:
        return len(self.course)

    def learn(self, factor: Factor, inputs: Inputs, changing: Collection[str]) -> Column:
        """A factor's values in all rows. It learns from the steps if it changes with them."""
        has_later_steps = len(self.start) > len(self.lengths)
        if has_later_steps and reads_any(factor, changing):
            of_steps = factor.learn(inputs.take(slice(self.n_units, None)))
            return take(of_steps, np.append(self.first[self.course], np.arange(len(self.start))))
        of_units = factor.learn(inputs.take(slice(self.n_units)))
        return take(of_units, np.append(np.arange(self.n_units), self.owner))

    def rows_at(self, units: Array, time: Array) -> Array:
        """The rows of the inputs that hold the steps of these units at these times."""
        return self.n_units + self.step_at(self.course[units], time)


def reads_any(factor: Factor, columns: Collection[str]) -> bool:
    return any(label in columns for label in factor.reads.values())

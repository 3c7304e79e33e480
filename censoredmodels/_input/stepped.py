"""The covariates that a formula makes of a history's steps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._numeric import Array
from .._rows.steps import Courses
from .courses import Prepared
from .formula import Formula, parse
from .joined import Joined
from .table import is_matrix
from .timeline import Timeline, reads_any
from .variables import Inputs, column_of, readable


def check_steps(joined: Joined, formula: Formula, per_row: Mapping[str, Any]) -> None:
    """Check what the formulas read from the steps, and the arguments that name a column."""
    of_location: list[str] = []
    of_others: list[str] = []
    for side, text in formula.sides.items():
        factors = [formula.factors[code] for code in parse(text, formula.engine).codes]
        names = [name for factor in factors for name in factor.reads.values()]
        (of_location if side == "exog" else of_others).extend(names)
    for argument, value in per_row.items():
        if isinstance(value, str) and is_covariate(argument):
            (of_location if argument == "offset" else of_others).append(value)
    joined.check(of_location, of_others)


def is_covariate(argument: str) -> bool:
    """Whether it is read from the steps, if they have its column. No part of an outcome is."""
    return argument == "offset" or is_matrix(argument)


def _interacting(formula: Formula, changing: list[str]) -> list[str]:
    """The units' own columns that share a term with a column of the history."""
    names: list[str] = []
    for product in parse(formula.sides["exog"], formula.engine).products:
        factors = [formula.factors[code] for code in product]
        if any(reads_any(factor, changing) for factor in factors):
            names += [name for factor in factors for name in factor.reads.values()]
    return [name for name in dict.fromkeys(names) if name not in changing]


class Stepped:
    """The formula of a fit, with a row for each step after those of the units."""

    def __init__(self, joined: Joined, of_units: Formula, fitted: Array) -> None:
        """`fitted` are the units that the formula keeps, as positions among the rows joined."""
        self._joined = joined
        kept = of_units.units
        columns = of_units.inputs.take(kept).columns
        interacting = [columns[name] for name in _interacting(of_units, joined.columns)]
        timeline, self._places = joined.taken_by(fitted, interacting)
        self._timeline = _among_all(timeline, kept, len(of_units.inputs.index))
        changing = [name for name in joined.columns if name in columns]
        self.formula = Formula(
            of_units.text,
            of_units.sides,
            of_units.engine,
            self._inputs(of_units.inputs, changing),
            of_units.variables,
            rows=np.append(kept, self._timeline.n_units + np.arange(len(self._places))),
            changing=changing,
            timeline=self._timeline,
        )
        #: Each factor's values in all the rows of the formula's inputs.
        self.values = self.formula.evaluate()
        for code, factor in self.formula.factors.items():
            if reads_any(factor, changing):
                of_steps = self.values[code][self._timeline.n_units :]
                joined.require_finite(f"The term {code!r}", of_steps, self._places)

    def _inputs(self, of_units: Inputs, changing: list[str]) -> Inputs:
        timeline = self._timeline
        whole = of_units.take(np.append(np.arange(timeline.n_units), timeline.owner))
        in_history = np.append(self._places[timeline.first[timeline.course]], self._places)
        steps = self._joined.steps
        read = Inputs.of({name: steps[name].iloc[in_history] for name in changing}, whole.index)
        plain = [name for name in whole.plain if name not in changing] + read.plain
        return Inputs(whole.columns | read.columns, whole.index, plain, is_fitted=True)

    def split(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """A constructor's arguments, from those whose matrices go on with the steps' rows."""
        formula = self.formula
        units = formula.units
        of_steps = arguments["exog"].to_numpy()[len(units) :]
        offsets = self._joined.numbers(formula.offset_column, self._places)
        courses = Courses.of(self._timeline, self._timeline.course[units], of_steps, offsets)
        of_units = {side: arguments[side].iloc[: len(units)] for side in formula.sides}
        return {**arguments, **of_units, "history": Prepared(courses)}


def _among_all(timeline: Timeline, kept: Array, n_units: int) -> Timeline:
    """A unit that a term leaves out stays among the inputs, under any course."""
    place = np.zeros(n_units, dtype=int)
    place[kept] = np.arange(len(kept))
    return replace(
        timeline,
        course=timeline.course[place],
        owner=kept[timeline.owner],
        keys=None if timeline.keys is None else timeline.keys[place],
    )


def courses_by_formula(joined: Joined, formula: Formula, names: list[str]) -> Courses | None:
    """Those of new units, for the columns `names` of a formula that has been fitted."""
    frame = joined.frame
    reads = formula.reads("exog")
    own = {name: column_of(frame, name, "The formula") for name in reads}
    interacting = [readable(own[name]) for name in _interacting(formula, joined.columns)]
    # A unit that lacks a covariate has no prediction, and must not stand for others.
    is_complete = ~np.isnan(formula.new_matrix("exog", frame, names)).any(1)
    timeline, places = joined.taken_by(np.arange(len(frame)), [*interacting, is_complete])

    steps = joined.steps.iloc[places]
    columns = {
        name: steps[name].array if name in joined.columns else own[name].array[timeline.owner]
        for name in reads
    }
    of_steps = formula.new_matrix("exog", pd.DataFrame(columns, steps.index), names)
    counted = np.asarray(is_complete)[timeline.owner]
    joined.require_finite("The formula", of_steps[counted], places[counted])
    offsets = joined.numbers(formula.offset_column, places)
    return Courses.of(timeline, timeline.course, of_steps, offsets)

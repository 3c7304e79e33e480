"""The right-hand sides of a model's formulas, with a private copy of all they refer to."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array
from .advice import as_data_error
from .dependence import depends_on_other_rows, same
from .engines import ENGINES, Terms
from .factors import Factor
from .levels import require_fair_size
from .syntax import QUOTED
from .timeline import Timeline
from .variables import (
    Column,
    Inputs,
    blank_rows,
    column_of,
    like_fitted,
    normal_name,
    readable,
    take,
)


def parse(text: str, engine: str, data: pd.DataFrame | None = None) -> Terms:
    # Outside quotes, a name is spelt as Python reads it.
    parts = QUOTED.split(text)
    parts[::2] = map(normal_name, parts[::2])
    with as_data_error(text, data=data):
        return ENGINES[engine]("".join(parts))


@dataclass
class Formula:
    """Everything needed to make covariates from a frame, now or after loading."""

    text: str
    #: The right-hand side for "exog", and for each other predictor that has one.
    sides: dict[str, str]
    engine: str
    #: The rows that the transforms learn from, or a few of them after remove_data.
    inputs: Inputs
    variables: dict[str, Any]
    #: Which of those were fitted, if a term made others missing.
    rows: Array | None = None
    offset_column: str | None = None
    #: The columns that held "left" and "right".
    limit_columns: dict[str, str] = field(default_factory=dict)
    #: Whether `inputs` suffices to learn the same levels and transforms again.
    relearnable: bool = True
    #: Names as they were fitted, since a level may print otherwise after loading.
    column_names: dict[str, list[str]] = field(default_factory=dict)
    term_names: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    #: The factors whose value in a row depends on the other rows; None until asked.
    dependent: list[str] | None = None
    #: The columns that were read from a history, and its steps, which follow the units in `inputs`.
    changing: list[str] = field(default_factory=list)
    timeline: Timeline | None = None
    _terms: dict[str, Terms] = field(default_factory=dict)

    @property
    def units(self) -> Array:
        """The row of `inputs` for each fitted unit."""
        rows = np.arange(len(self.inputs.index)) if self.rows is None else self.rows
        return rows if self.timeline is None else rows[rows < self.timeline.n_units]

    @property
    def columns(self) -> dict[str, Column]:
        """The fitted rows of the single columns that are used, in any first steps."""
        return _single_columns(self.inputs if self.rows is None else self.inputs.take(self.units))

    @property
    def profile_labels(self) -> dict[str, Array]:
        """The column that tied the fitted units to their steps, if one did."""
        timeline = self.timeline
        if timeline is None or timeline.on is None or timeline.keys is None:
            return {}
        return {timeline.on: timeline.keys[self.units]}

    def columns_at(self, units: Array, time: Array) -> dict[str, Column]:
        """The same for some of the fitted units, as they are at these times."""
        rows = self.units[units]
        if self.timeline is not None:
            rows = self.timeline.rows_at(rows, time)
        return _single_columns(self.inputs.take(rows))

    @cached_property
    def factors(self) -> dict[str, Factor]:
        """The factors of all sides, by their code."""
        codes = [code for text in self.sides.values() for code in parse(text, self.engine).codes]
        factors = {}
        for code in dict.fromkeys(codes):
            with as_data_error(code):
                factor = Factor(code, ENGINES[self.engine], self.inputs.columns, self.variables)
            if factor.unknown:
                raise DataError(
                    f"The formula uses {factor.unknown[0]!r}, which was not saved with it or "
                    "cannot be imported here. Give a ready matrix with transform=False."
                )
            factors[code] = factor
        return factors

    def evaluate(self) -> dict[str, Column]:
        """Each factor's values in all rows of `inputs`; the transforms learn from them."""
        if self.timeline is None:
            return {code: factor.learn(self.inputs) for code, factor in self.factors.items()}
        return {
            code: self.timeline.learn(factor, self.inputs, self.changing)
            for code, factor in self.factors.items()
        }

    def learn(self, values: Mapping[str, Column]) -> dict[str, Column]:
        """Learn the levels and columns, and return the fitted rows of `values`."""
        rows = slice(None) if self.rows is None else self.rows
        fitted = {}
        for code, factor in self.factors.items():
            kept = take(values[code], rows)
            factor.learn_levels(kept)
            fitted[code] = factor.as_fitted(kept, self.inputs.index[rows])
        self._terms = {side: self._learn_side(side, fitted) for side in self.sides}
        return fitted

    def _learn_side(self, side: str, values: Mapping[str, Column]) -> Terms:
        text = self.sides[side]
        terms = parse(text, self.engine)
        require_fair_size(terms.products, values)
        wrappings = {code: factor.wrapping for code, factor in self.factors.items()}
        states = {code: factor.state for code, factor in self.factors.items()}
        with as_data_error(text):
            terms.learn(values, wrappings, states)
        saved_names = self.column_names.get(side, [])
        if len(saved_names) == len(terms.column_names):
            terms.column_names = saved_names
        self.column_names[side] = terms.column_names
        self.term_names[side] = terms.terms()
        return terms

    def terms(self, side: str) -> Terms:
        """One side's terms. After loading, they are learnt again at first use."""
        if not self._terms:
            if not self.relearnable:
                raise DataError(
                    "This fit was saved without its data, from which the formula's "
                    "transforms were learnt. Give a ready matrix with transform=False."
                )
            self.learn(self.evaluate())
        return self._terms[side]

    def reads(self, side: str) -> list[str]:
        """The names of the columns that one side uses."""
        factors = [self.factors[code] for code in self.terms(side).codes]
        return list(dict.fromkeys(name for factor in factors for name in factor.reads.values()))

    def columns_by_term(self, side: str) -> dict[str, list[str]]:
        """As `terms(side).terms()`, but known even where the formula cannot be evaluated."""
        return self.term_names.get(side) or self.terms(side).terms()

    def _dependent(self) -> list[str]:
        if self.dependent is None:
            self.dependent = [
                code
                for code, factor in self.factors.items()
                if factor.bare is None
                and depends_on_other_rows(factor.values, self.inputs, factor.reads.values())
            ]
        return self.dependent

    def new_matrix(self, side: str, data: pd.DataFrame, names: list[str]) -> Array:
        """The columns `names` for new data; NaN in rows with a missing covariate."""
        terms = self.terms(side)
        factors = {code: self.factors[code] for code in terms.codes}
        matrix = np.full((len(data), len(names)), np.nan)

        # As in a fit, rows with a gap go first, and then those that a term makes missing.
        new = self._new_inputs(side, data)
        rows = _rows_with_values([new.columns[label] for label in required(factors)], len(data))
        if not rows.size:
            return matrix
        new = self._like_fitted(new.take(rows))
        values = {code: self._new_values(factor, new) for code, factor in factors.items()}
        known = _rows_with_values(list(values.values()), len(rows))
        if not known.size:
            return matrix

        for code, factor in factors.items():
            values[code] = factor.as_fitted(take(values[code], known), new.index[known])
        with as_data_error(self.sides[side]):
            built = terms.matrix(values, len(known))
        matrix[rows[known]] = built[:, [terms.column_names.index(name) for name in names]]
        return matrix

    def _new_inputs(self, side: str, data: pd.DataFrame) -> Inputs:
        labels = self.reads(side)
        for label in labels:
            if self.inputs.columns[label].ndim > 1:
                raise DataError(
                    f"The formula takes the table {label!r} from the caller's scope, so it does "
                    "not know the new rows of it. Give a ready matrix with transform=False."
                )
        columns = {label: column_of(data, label, "The formula") for label in labels}
        return Inputs.of(columns, data.index)

    def _like_fitted(self, new: Inputs) -> Inputs:
        columns = {
            label: like_fitted(label, column, self.inputs, new.index)
            for label, column in new.columns.items()
        }
        return Inputs(columns, new.index, self.inputs.plain)

    def _new_values(self, factor: Factor, new: Inputs) -> Column:
        """A factor's values in new rows, if those are the values that the fit would give them."""
        if factor.bare is not None:
            return factor.values(new)
        if factor.code in self._dependent():
            rows = self._among_fitted(new, list(factor.reads.values()))
            if rows is not None:
                return take(factor.values(self.inputs), rows)
        else:
            values = factor.values(new)
            if self._is_same_in_company(factor, new, values):
                return values
        raise DataError(
            f"The value of {factor.code!r} in one row depends on the other rows, so new data "
            "would not get what the fit got. Use center(x) or standardize(x), which remember the "
            "fitted values, or fixed numbers, or make the term a column of the data."
        )

    def _among_fitted(self, new: Inputs, labels: list[str]) -> Array | None:
        """The places of the new rows, if they are fitted ones with the same labels and cells."""
        old = self.inputs
        if not old.is_fitted or not labels:
            return None
        if old.index.equals(new.index):
            rows = np.arange(len(old.index))
        elif old.index.is_unique:
            rows = old.index.get_indexer(new.index)
        else:
            return None
        if (rows < 0).any():
            return None
        unchanged = all(same(new.columns[label], old.columns[label][rows]) for label in labels)
        return rows if unchanged else None

    def _is_same_in_company(self, factor: Factor, new: Inputs, values: Column) -> bool:
        """Whether the new rows keep their values beside a few fitted ones.

        The fitted rows may hide a dependence, as those with no gap do for x.fillna(x.mean()).
        """
        few = self.inputs.take(slice(3))
        columns = {
            label: _joined(new.columns[label], few.columns[label])
            for label in factor.reads.values()
        }
        try:
            together = factor.values(Inputs(columns, new.index.append(few.index), new.plain))
        except DataError:
            return True
        return same(values, take(together, slice(len(new.index))))

    def without_data(self) -> Formula:
        """A copy with only a row for each level, if that gives the same covariates."""
        if not self.inputs.is_fitted:
            return self
        self.terms("exog")  # Learns them, after loading.
        dependent = self._dependent()
        fitted = np.arange(len(self.inputs.index)) if self.rows is None else self.rows
        whole = {
            code: take(factor.values(self.inputs), fitted) for code, factor in self.factors.items()
        }
        few = self.inputs.take(fitted[_first_of_each_level(whole, len(fitted))])
        small = replace(self, inputs=few, rows=None, relearnable=False, timeline=None, _terms={})
        with suppress(DataError):
            # Would transforms that learnt from the few rows give all rows their fitted values?
            small.evaluate()
            small.relearnable = not dependent and all(
                same(take(factor.values(self.inputs), fitted), whole[code])
                for code, factor in small.factors.items()
            )
        # Until it is saved, the copy goes on with what all the rows taught.
        small.factors = self.factors
        small._terms = self._terms
        return small


def _single_columns(inputs: Inputs) -> dict[str, Column]:
    return {name: column for name, column in inputs.columns.items() if column.ndim == 1}


def required(factors: Mapping[str, Factor]) -> list[str]:
    """The columns in which a missing value makes the row missing."""
    strict = (factor for factor in factors.values() if not factor.takes_missing)
    return list(dict.fromkeys(label for factor in strict for label in factor.reads.values()))


def _rows_with_values(columns: list[Column], n_rows: int) -> Array:
    blank = np.zeros(n_rows, dtype=bool)
    for column in columns:
        blank |= blank_rows(column)
    return np.flatnonzero(~blank)


def _first_of_each_level(values: Mapping[str, Column], n_rows: int) -> Array:
    """The first two rows, and the first row of each level of each factor."""
    rows = [np.arange(min(n_rows, 2))]
    for column in values.values():
        if isinstance(column, pd.Categorical):
            _, firsts = np.unique(column.codes, return_index=True)
            rows.append(firsts)
    return np.unique(np.concatenate(rows))


def _joined(first: Column, second: Column) -> Column:
    parts = [pd.Series(first), pd.Series(second)]
    if parts[0].dtype != parts[1].dtype:
        parts = [part.astype(object) for part in parts]
    return readable(pd.concat(parts))

"""The right-hand sides of a model's formulas, with a private copy of all they refer to."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array
from .advice import as_data_error, depends_on_other_rows, require_fair_size
from .engines import ENGINES, PatsyTerms
from .factors import Factor, blank_rows, same
from .variables import Inputs, column_of, like_fitted, normal_name, readable, take


def parse(text: str, engine: str, data: pd.DataFrame | None = None) -> PatsyTerms:
    # Outside quotes, a name is spelt as Python reads it.
    parts = re.split(r"""("[^"]*"|'[^']*'|`[^`]*`)""", text)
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
    _terms: dict[str, PatsyTerms] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, Any]:
        """The fitted rows of the single columns that are used."""
        inputs = self.inputs if self.rows is None else self.inputs.take(self.rows)
        return {name: column for name, column in inputs.columns.items() if column.ndim == 1}

    @cached_property
    def factors(self) -> dict[str, Factor]:
        products = [p for text in self.sides.values() for p in parse(text, self.engine).products]
        factors = {}
        for code in dict.fromkeys(code for product in products for code in product):
            with as_data_error(code):
                factor = Factor(code, ENGINES[self.engine], self.inputs.columns, self.variables)
            for name in factor.unknown:
                raise DataError(
                    f"The formula uses {name!r}, which was not saved with it or cannot be "
                    "imported here. Give a ready matrix with transform=False."
                )
            factors[code] = factor
        return factors

    def evaluate(self) -> dict[str, Any]:
        """Each factor's values in all rows of `inputs`; the transforms learn from them."""
        return {code: factor.learn(self.inputs) for code, factor in self.factors.items()}

    def learn(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Learn the levels and columns, and return the fitted rows of `values`."""
        rows = slice(None) if self.rows is None else self.rows
        fitted, terms = {}, {}
        for code, factor in self.factors.items():
            factor.learn_levels(kept := take(values[code], rows))
            fitted[code] = factor.as_fitted(kept, self.inputs.index[rows])
        for side, text in self.sides.items():
            terms[side] = own = parse(text, self.engine)
            require_fair_size(own.products, fitted)
            with as_data_error(text):
                own.learn(fitted, self.factors)
            if len(self.column_names.get(side, ())) == len(own.column_names):
                own.column_names = self.column_names[side]
            self.column_names[side], self.term_names[side] = own.column_names, own.terms()
        self._terms = terms
        return fitted

    def terms(self, side: str) -> PatsyTerms:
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
        codes = (code for product in self.terms(side).products for code in product)
        return list(dict.fromkeys(name for c in codes for name in self.factors[c].reads.values()))

    def columns_by_term(self, side: str) -> dict[str, list[str]]:
        """As `terms(side).terms()`, but known even where the formula cannot be evaluated."""
        return self.term_names.get(side) or self.terms(side).terms()

    def _dependent(self) -> list[str]:
        if self.dependent is None:
            self.dependent = [
                code
                for code, factor in self.factors.items()
                if factor.bare is None
                and factor.depends_on_other_rows(self.inputs, factor.values(self.inputs))
            ]
        return self.dependent

    def new_matrix(self, side: str, data: pd.DataFrame, names: list[str]) -> Array:
        """The columns `names` for new data; NaN in rows with a missing covariate."""
        terms = self.terms(side)
        factors = {code: self.factors[code] for product in terms.products for code in product}
        labels = self.reads(side)
        for label in labels:
            if self.inputs.columns[label].ndim > 1:
                raise DataError(
                    f"The formula takes the table {label!r} from the caller's scope, so it does "
                    "not know the new rows of it. Give a ready matrix with transform=False."
                )
        new = Inputs.of({name: column_of(data, name, "The formula") for name in labels}, data.index)
        complete = np.ones(len(data), dtype=bool)
        for label in required(factors):
            complete &= ~blank_rows(new.columns[label])
        rows = np.flatnonzero(complete)
        matrix = np.full((len(data), len(names)), np.nan)
        if rows.size:
            new = new.take(rows)
            new.plain = self.inputs.plain
            for label, column in new.columns.items():
                new.columns[label] = like_fitted(label, column, self.inputs, new.index)
            values = {code: self._new_values(factor, new) for code, factor in factors.items()}
            known = ~np.any([np.zeros(len(rows)), *map(blank_rows, values.values())], axis=0)
            rows, index = rows[known], new.index[known]
        if rows.size:
            values = {c: f.as_fitted(take(values[c], known), index) for c, f in factors.items()}
            with as_data_error(self.sides[side]):
                built = terms.matrix(values, len(rows))
            matrix[rows] = built[:, [terms.column_names.index(name) for name in names]]
        return matrix

    def _new_values(self, factor: Factor, new: Inputs) -> Any:
        if factor.bare is not None:
            return factor.values(new)
        old, labels = self.inputs, list(factor.reads.values())
        if factor.code not in self._dependent():
            values = factor.values(new)
            # The fitted rows may hide it, as those with no gap do for x.fillna(x.mean()).
            few = old.take(slice(3))
            joined = {name: _joined(new.columns[name], few.columns[name]) for name in labels}
            both = Inputs(joined, new.index.append(few.index), new.plain)
            try:
                in_company = take(factor.values(both), slice(len(new.index)))
            except DataError:
                return values
            if same(values, in_company):
                return values
        elif old.is_fitted and labels:
            rows = np.arange(len(old.index))
            if not old.index.equals(new.index):
                rows = old.index.get_indexer(new.index) if old.index.is_unique else rows[:0]
            if all(same(new.columns[name], old.columns[name][rows[rows >= 0]]) for name in labels):
                return take(factor.values(old), rows)
        raise depends_on_other_rows(factor.code)

    def without_data(self) -> Formula:
        """A copy with only a row for each level, if that gives the same covariates."""
        if not self.inputs.is_fitted:
            return self
        self.terms("exog")
        dependent, fitted = self._dependent(), np.arange(len(self.inputs.index))
        fitted = fitted if self.rows is None else self.rows
        whole = {c: take(f.values(self.inputs), fitted) for c, f in self.factors.items()}
        firsts = [np.arange(len(fitted))[:2]]
        for values in whole.values():
            if isinstance(values, pd.Categorical):
                firsts.append(np.unique(values.codes, return_index=True)[1])
        few = self.inputs.take(fitted[np.unique(np.concatenate(firsts))])
        small = replace(self, inputs=few, rows=None, relearnable=False, _terms={})
        with suppress(DataError):
            small.evaluate()
            small.relearnable = not dependent and all(
                same(take(factor.values(self.inputs), fitted), whole[code])
                for code, factor in small.factors.items()
            )
        small.factors, small._terms = self.factors, self._terms
        return small


def required(factors: Mapping[str, Factor]) -> list[Any]:
    """The columns in which a missing value makes the row missing."""
    strict = (factor for factor in factors.values() if not factor.takes_missing)
    return list(dict.fromkeys(label for factor in strict for label in factor.reads.values()))


def _joined(first: Any, second: Any) -> Any:
    parts = [pd.Series(first), pd.Series(second)]
    if parts[0].dtype != parts[1].dtype:
        parts = [part.astype(object) for part in parts]
    return readable(pd.concat(parts))

"""The right-hand sides of a model's formulas, with a private copy of all they refer to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array
from .columns import reject
from .engines import ENGINES, PatsyTerms
from .variables import column_of, is_factor, like_fitted, normal_name, references, with_normal_names


def _frame(columns: Mapping[str, Any], n_rows: int) -> pd.DataFrame:
    aliases = {normal_name(name): column for name, column in columns.items()}
    return pd.DataFrame({**aliases, **columns}, index=pd.RangeIndex(n_rows), copy=False)


@dataclass
class Formula:
    """Everything needed to make covariates from a frame, now or after loading."""

    text: str
    #: The right-hand side for "exog", and for "exog_scale" if there is one.
    sides: dict[str, str]
    engine: str
    #: The fitted rows of the columns that are used, or a few of them after remove_data.
    columns: dict[str, Any]
    n_rows: int
    variables: dict[str, Any]
    offset_column: str | None = None
    #: Whether `columns` suffices to learn the same levels and transforms again.
    relearnable: bool = True
    #: What to say if it cannot be evaluated, which for a loaded fit has one likely cause.
    remedy: str = "A function in a saved formula must be importable where it is loaded."
    _terms: dict[str, PatsyTerms] = field(default_factory=dict)

    def terms(self, side: str) -> PatsyTerms:
        if side not in self._terms:
            if not self.relearnable:
                raise DataError(
                    "This fit was saved without its data, from which the formula's "
                    "transforms were learnt. Give a ready matrix with transform=False."
                )
            frame = _frame(self.columns, self.n_rows)
            self._terms[side] = ENGINES[self.engine](
                with_normal_names(self.sides[side]), frame, self.variables, self.remedy
            )
        return self._terms[side]

    def fitted_matrix(self, side: str, index: pd.Index, drop: Any = ()) -> pd.DataFrame:
        terms = self.terms(side)
        matrix, terms.first_matrix = terms.first_matrix, None
        reject(
            ~np.isfinite(matrix).all(1),
            index,
            f"The formula {self.sides[side].strip()!r} is not finite",
            "Check for infinite covariates and for logs of values that are not positive.",
        )
        frame = pd.DataFrame(matrix, index=index, columns=terms.column_names, copy=False)
        order = [n for names in terms.terms().values() for n in names if n not in drop]
        return frame if order == terms.column_names else frame[order]

    def new_matrix(self, side: str, data: pd.DataFrame, names: list[str]) -> Array:
        """The columns `names` for new data; NaN in rows with a missing covariate."""
        terms = self.terms(side)
        fitted = self.columns
        used, _ = references(self.sides[side], pd.DataFrame(columns=list(fitted)), {})
        columns = {
            name: like_fitted(name, column_of(data, name, "The formula"), fitted[name])
            for name in used
        }
        complete = np.ones(len(data), dtype=bool)
        for column in columns.values():
            complete &= ~pd.isna(column)
        matrix = np.full((len(data), len(names)), np.nan)
        if complete.any():
            frame = _frame({name: c[complete] for name, c in columns.items()}, complete.sum())
            order = [terms.column_names.index(name) for name in names]
            matrix[complete] = terms.matrix(frame)[:, order]
        return matrix

    def without_data(self) -> Formula:
        """A copy with only a row for each level, if that gives the same covariates."""
        if not self.relearnable:
            return self
        live = {side: self.terms(side) for side in self.sides}
        firsts = [[0, 1][: self.n_rows]]
        for name, column in self.columns.items():
            if is_factor(name, column, self.sides.values()):
                firsts.append(np.unique(pd.factorize(column)[0], return_index=True)[1].tolist())
        rows = np.unique(np.concatenate(firsts))
        few = {name: column[rows] for name, column in self.columns.items()}
        small = replace(self, columns=few, n_rows=len(rows), _terms={})
        whole = _frame(self.columns, self.n_rows)
        try:
            small.relearnable = all(
                np.array_equal(small.terms(side).matrix(whole), terms.matrix(whole))
                for side, terms in live.items()
            )
        except DataError:
            small.relearnable = False
        small._terms = live
        return small

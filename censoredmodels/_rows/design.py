"""A covariate matrix with the change of basis that makes its columns orthonormal."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from .._errors import DataError, listing
from .._numeric import Array, triangular_root

_QR_ROWS = 16384


class Design:
    """Covariates as given, and in a working basis where they have mean square 1.

    Estimators see only the working basis, so the units and origins of the covariates do
    not matter to them. Coefficients are ``basis @ working``.
    """

    def __init__(self, matrix: Array, argument: str, names: Sequence[str]) -> None:
        self.matrix = matrix
        self._argument = argument
        self._names = names
        n_rows, self.width = matrix.shape
        self.constant = constant_column(matrix)
        self._shift: Array | None = None
        gram = matrix.T @ matrix
        norms = np.sqrt(np.diag(gram))
        scaled = gram / np.outer(norms, norms)
        if np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] > 1e-5:
            factor = np.linalg.cholesky(gram).T
        else:
            factor = self._careful_factor(norms)
        identity = np.eye(self.width)
        self._whitener = linalg.solve_triangular(factor, identity) * np.sqrt(n_rows)
        self.basis = self._unshift() @ self._whitener
        # Undoing the shift only changes its sign, so no matrix need be inverted.
        shifting = 2 * identity - self._unshift()
        self._inverse = factor @ shifting / np.sqrt(n_rows)
        #: The working coefficients that come closest to giving 1 in every row.
        self.ones, self.spans_constant = self._fit_constant()

    def _unshift(self) -> Array:
        """Maps coefficients of the shifted columns to those of the given ones."""
        mapping = np.eye(self.width)
        if self._shift is not None:
            mapping[self.constant] -= self._shift / self.matrix[0, self.constant]
        return mapping

    def _careful_factor(self, norms: Array) -> Array:
        """R of a QR factorisation, for columns such as dates that are nearly constant."""
        if self.constant is not None:
            self._shift = self.matrix[0].copy()
            self._shift[self.constant] = 0.0
        factor = np.zeros((self.width, self.width))
        for start in range(0, len(self.matrix), _QR_ROWS):
            stacked = np.vstack([factor, self._shifted(slice(start, start + _QR_ROWS))])
            factor = triangular_root(stacked)
        for column in range(self.width):
            self._require_independent(column, factor, norms)
        return factor * np.sign(np.diag(factor))[:, None]

    def _require_independent(self, column: int, factor: Array, norms: Array) -> None:
        """Refuse a column of which the earlier ones leave nothing but rounding."""
        relation = np.zeros(self.width)
        relation[column] = -1.0
        if column > 0:
            earlier = factor[:column, :column]
            relation[:column] = linalg.solve_triangular(earlier, factor[:column, column])
        # Rounding in a derived column is relative to the terms it was made from.
        terms = np.abs(self._unshift() @ relation) * norms
        if abs(factor[column, column]) <= 1e-13 * terms.sum():
            involved = np.flatnonzero(terms > 1e-12 * terms.sum())
            raise self._collinear(column, involved[involved != column])

    def _collinear(self, column: int, involved: Array) -> DataError:
        name = self._names[column]
        others = listing(self._names[i] for i in involved)
        cause = f"a linear combination of {others}" if others else "zero"
        return DataError(
            f"{self._argument} has collinear columns: {name!r} is {cause} in every row "
            "that carries information, so the coefficients are not identified. Remove "
            f"{name!r}{' or one of the others' if others else ''}."
        )

    def _fit_constant(self) -> tuple[Array, bool]:
        if self.constant is not None:
            return self._inverse[:, self.constant] / self.matrix[0, self.constant], True
        ones = self.matrix.mean(0) @ self.basis
        return ones, bool(np.abs(self.matrix @ (self.basis @ ones) - 1).max() < 1e-10)

    def _shifted(self, rows: Array | slice) -> Array:
        matrix = self.matrix
        part = matrix[rows] if isinstance(rows, slice) else matrix.take(rows, axis=0)
        return part if self._shift is None else part - self._shift

    def working_columns(self, rows: Array | slice) -> Array:
        """The covariates of some rows in the working basis, as (columns, rows)."""
        return self._whitener.T @ self._shifted(rows).T

    def to_working(self, coefficients: Array) -> Array:
        return coefficients @ self._inverse.T

    def subset(self, rows: Array | slice) -> Design:
        """Some rows, in the basis of the whole."""
        return self.with_matrix(self.matrix[rows])

    def with_matrix(self, matrix: Array) -> Design:
        """Other rows of the same columns, in this basis."""
        other = copy.copy(self)
        other.matrix = matrix
        return other


def constant_column(matrix: Array) -> int | None:
    """The first column that has one value, other than 0, in every row."""
    if not len(matrix):
        return None
    first = matrix[0]
    # The first few rows rule out most columns cheaply.
    candidates = (matrix[:64] == first).all(0) & (first != 0)
    for column in np.flatnonzero(candidates):
        if (matrix[:, column] == first[column]).all():
            return int(column)
    return None


def default_names(matrix: Array) -> list[str]:
    """const, x1, x2 and so on, as statsmodels names the columns of an array."""
    constant = constant_column(matrix)
    names = [f"x{i + 1}" for i in range(matrix.shape[1] - (constant is not None))]
    if constant is not None:
        names.insert(constant, "const")
    return names

"""Samples that share nothing but the layout of their rows, as the groups of a frame do."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._numeric import Array
from .design import Design
from .rows import Rows


class OwnCovariates(Design):
    """Covariates for each sample, (samples, rows, columns), which are in their working basis.

    In each sample the first column is 1, and the columns are orthonormal.
    """

    def __init__(self, columns: Array) -> None:
        self.columns = columns
        self.width = columns.shape[2]
        self.matrix = columns.reshape(-1, self.width)
        self.basis = np.eye(self.width)
        self.constant = 0
        self.ones = self.basis[0]
        self.spans_constant = True

    def working_columns(self, rows: Array | slice) -> Array:
        """As (samples, columns, rows)."""
        return np.ascontiguousarray(self.columns[:, rows].swapaxes(1, 2))

    def to_working(self, coefficients: Array) -> Array:
        return coefficients

    def subset(self, rows: Array | slice) -> OwnCovariates:
        return OwnCovariates(self.columns[:, rows])


class SideBySide(Rows):
    """Here `entry`, `cutoff` and `offset` are (samples, rows) too, and a design is each one's own.

    In any one row, all the samples have an entry or none has, and likewise a cutoff. The rows
    of weight 0 are only padding. These rows serve the MLE on a fixed time scale, and nothing else.
    """

    design: OwnCovariates | None

    def samples(self, which: Array | slice) -> Rows:
        def part_of(values: Array | None) -> Array | None:
            return None if values is None else values[which]

        return replace(
            super().samples(which),
            entry=part_of(self.entry),
            cutoff=part_of(self.cutoff),
            offset=part_of(self.offset),
            design=self.design and OwnCovariates(self.design.columns[which]),
        )

    def subset(self, which: Array | slice) -> SideBySide:
        return SideBySide(**vars(super().subset(which)))

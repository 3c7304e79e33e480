"""The rows of each group at each point of a batch, as integrands over the group's effect.

A *cell* is one row at one point. Cells of weight 0, which only pad a batch, are left out.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._lives.integrals import Factor, Integrand
from .._numeric import Array, Values
from .jets import VALUE, gradient_at, hessian_at
from .spec import LOCATION
from .terms import Segment, Terms


@dataclass
class Cells:
    """Cells of one kind, in the order of their integrals. Tables have one column."""

    kind: int
    #: The cells of integral i are those from `starts[i]` up to `starts[i + 1]`.
    starts: Array
    row: Array
    #: The count of the row; negative for a window of truncation, which divides.
    weight: Array
    #: The position, and for intervals the upper end and the width too. Some have a third axis.
    ends: list[Array]
    predictors: list[Values]
    #: 1 / sigma, and the spread between groups.
    precision: Array
    group_sd: Array

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.starts)

    @cached_property
    def integral(self) -> Array:
        """The integral to which each cell belongs."""
        return np.arange(len(self.sizes)).repeat(self.sizes)

    def of(self, which: Array) -> Cells:
        """Those of some integrals."""
        sizes = self.sizes[which]
        starts = np.append(0, sizes.cumsum())
        kept: Array | slice
        if len(which) and which[-1] - which[0] == len(which) - 1:
            kept = slice(self.starts[which[0]], self.starts[which[-1] + 1])
        else:
            kept = np.arange(starts[-1]) + (self.starts[which] - starts[:-1]).repeat(sizes)
        return replace(
            self,
            starts=starts,
            row=self.row[kept],
            weight=self.weight[kept],
            ends=[end[kept] for end in self.ends],
            predictors=[x[kept] if isinstance(x, np.ndarray) else x for x in self.predictors],
            precision=self.precision[kept],
            group_sd=self.group_sd[kept],
        )

    def jet(self, terms: Terms, size: int, scores: Array) -> Array:
        """The cells' jets, (size, cells, nodes), with their groups' effects at these scores."""
        location = scores.repeat(self.sizes, axis=0)
        location *= self.group_sd
        location += self.predictors[LOCATION]
        ends = [np.broadcast_to(end, location.shape + end.shape[2:]) for end in self.ends]
        position, upper, width = ends if len(ends) == 3 else ends * 3
        predictors = [location, *self.predictors[1:]]
        jet = np.empty((size, *location.shape))
        terms.fill(jet, Segment(self.kind, position, upper, width, predictors, self.precision))
        return jet

    def sums(self, multipliers: Array, values: Array) -> Array:
        """Each integral's sum of its cells' values, (cells, nodes), times their multipliers."""
        if values.shape[1] <= 2:
            # A sparse matrix takes longer to set up than it saves on so few.
            n_integrals = len(self.sizes)
            columns = [np.bincount(self.integral, multipliers * x, n_integrals) for x in values.T]
            return np.column_stack(columns)
        adder = self._adder
        adder.data = multipliers
        return adder @ values

    @cached_property
    def _adder(self) -> sparse.csr_array:
        n_cells = len(self.row)
        parts = (self.weight, np.arange(n_cells), self.starts)
        return sparse.csr_array(parts, shape=(len(self.sizes), n_cells))


@dataclass
class GroupFactor(Factor):
    """The groups' log-likelihoods given their effects, with the jets that they are sums of."""

    jets: list[tuple[Cells, Array]]


class Groups(Integrand[GroupFactor]):
    """The likelihood of each group at each point, as a function of its effect's normal score."""

    def __init__(self, kinds: list[Cells], terms: Terms, jet_size: int) -> None:
        self._kinds = kinds
        self._terms = terms
        self._jet_size = jet_size
        self.terms = np.sum([cells.sizes for cells in kinds], axis=0)

    def of(self, which: Array) -> Groups:
        if len(which) == len(self.terms):
            return self
        return Groups([cells.of(which) for cells in self._kinds], self._terms, self._jet_size)

    def __call__(self, scores: Array) -> GroupFactor:
        value, first, second = np.zeros((3, *scores.shape))
        jets = []
        for cells in self._kinds:
            if not len(cells.row):
                continue
            jet = cells.jet(self._terms, self._jet_size, scores)
            # How fast the score shifts z.
            rate = -(cells.precision * cells.group_sd)[:, 0]
            value += cells.sums(cells.weight, jet[VALUE])
            first += cells.sums(cells.weight * rate, jet[gradient_at(LOCATION)])
            second += cells.sums(cells.weight * rate**2, jet[hessian_at(LOCATION, LOCATION)])
            jets.append((cells, jet))
        return GroupFactor(value, first, second, jets)

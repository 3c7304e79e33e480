"""Lay groups side by side, in batches whose samples have the same kind of row in each place."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._numeric import Array, quiet
from .._rows.design import Design
from .._rows.rows import INTERVAL, Rows
from .._rows.side_by_side import OwnCovariates, SideBySide

_CELLS_A_BATCH = 2**15
# A row's sort is its kind, plus any of these.
_LATE, _CUT_OFF, _RUNNING = 4, 8, 16
# Covariates that vary by less than this share of their size, or whose correlations have a
# smaller eigenvalue, need the care that the group's own fit takes.
_LEAST_SPREAD = 1e-5


class Padded(NamedTuple):
    """A batch of groups."""

    #: The code of each group.
    members: Array
    rows: Rows
    #: Each group's coefficients are its matrix times those of `rows.design`, if there is one.
    basis: Array | None = None


def padded(rows: Rows, group: Array, count: int, most: int) -> Iterator[Padded]:
    """Batches of at most `most` groups of similar size, filled up with rows of weight 0.

    It leaves out the groups that have no rows, or whose covariates are nearly collinear.
    """
    sorts, of_row = _sorts(rows)
    # A cell is one sort of row in one group. Small integers sort in linear time.
    n_cells = len(sorts) * count
    cell = (group * len(sorts) + of_row).astype(np.min_scalar_type(n_cells))
    order = cell.argsort(kind="stable")
    sizes = np.bincount(cell, minlength=n_cells)
    starts = (sizes.cumsum() - sizes).reshape(count, -1)
    sizes = sizes.reshape(count, -1)

    # Neighbours need little padding if they are alike in their failures, and then in size.
    total = sizes.sum(1)
    failures = sizes @ (sorts < _RUNNING)
    waiting = np.lexsort((total, np.log2(8 + failures) // 0.7))
    waiting = waiting[total[waiting] > 0]
    while waiting.size:
        widest = np.maximum.accumulate(sizes[waiting[:most]]).sum(1)
        cells = widest * np.arange(1, len(widest) + 1)
        n_members = max(int(np.searchsorted(cells, _CELLS_A_BATCH)), 1)
        members = waiting[:n_members]
        waiting = waiting[n_members:]
        layout = _Layout.of(sorts, order, starts[members], sizes[members])
        batch = Padded(members, layout.rows(rows))
        if rows.design is not None:
            batch = _with_covariates(batch, rows.design, layout)
        if batch.members.size:
            yield batch


def _sorts(rows: Rows) -> tuple[Array, Array]:
    """The sorts of row that there are, and the place among them of each row's."""
    sort = rows.kind + _RUNNING * rows.running
    if rows.entry is not None:
        sort += _LATE * (rows.entry > -np.inf)
    if rows.cutoff is not None:
        sort += _CUT_OFF * (rows.cutoff < np.inf)
    is_there = np.bincount(sort, minlength=1) > 0
    return np.flatnonzero(is_there), (is_there.cumsum() - 1)[sort]


class _Layout(NamedTuple):
    """Where the rows of a batch come from."""

    #: That of each place.
    sort: Array
    #: For each group and place, the row of the whole, and whether it is more than padding.
    source: Array
    real: Array

    @classmethod
    def of(cls, sorts: Array, order: Array, starts: Array, sizes: Array) -> "_Layout":
        """`starts` and `sizes`, (groups, sorts), place each group's rows in `order`."""
        widths = sizes.max(0)
        cell = np.arange(len(sorts)).repeat(widths)
        rank = np.concatenate([np.arange(width) for width in widths])
        real = rank < sizes[:, cell]
        # Padding repeats the group's first row, so that it is in the group's own units.
        source = order[np.where(real, starts[:, cell] + rank, starts[:, :1])]
        return cls(sorts[cell], source, real)

    def rows(self, whole: Rows) -> Rows:
        """All but the covariates."""
        kind = (self.sort % _LATE).astype(np.int8)
        time = whole.time[0, self.source]
        rows = SideBySide(kind, time, weight=self._padded(whole.counts[0], 0.0))
        rows.still_running = self.sort >= _RUNNING
        if whole.offset is not None:
            rows.offset = whole.offset[self.source]
        if whole.upper is not None and (kind == INTERVAL).any():
            rows.upper = self._padded(whole.upper[0], _just_after(time))
        late = self.sort & _LATE > 0
        if whole.entry is not None and late.any():
            rows.entry = self._padded(whole.entry, np.where(late, time, -np.inf))
        cut_off = self.sort & _CUT_OFF > 0
        if whole.cutoff is not None and cut_off.any():
            rows.cutoff = self._padded(whole.cutoff, np.where(cut_off, _just_after(time), np.inf))
        return rows

    def _padded(self, values: Array, padding: Array | float) -> Array:
        return np.where(self.real, values[self.source], padding)


def _just_after(time: Array) -> Array:
    return time + 1e-9 * np.abs(time) + 1e-300


@quiet
def _with_covariates(batch: Padded, design: Design, layout: _Layout) -> Padded:
    """Each group's covariates are centred and made orthonormal within its own rows."""
    constant = design.constant
    assert constant is not None
    others = np.delete(np.arange(design.width), constant)
    values = design.matrix.take(layout.source, axis=0)[..., others]
    shares = (layout.real / layout.real.sum(1, keepdims=True))[:, None]
    mean = shares @ values
    centred = values - mean
    covariance = (centred.swapaxes(1, 2) * shares) @ centred

    spread = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    varies = (spread > _LEAST_SPREAD * np.abs(mean[:, 0])) & (spread > 1e-100) & (spread < 1e100)
    correlation = np.nan_to_num(covariance / spread[:, None] / spread[:, :, None])
    independent = np.linalg.eigvalsh(correlation) > _LEAST_SPREAD
    kept = np.flatnonzero((varies & independent).all(1))

    whitener = np.linalg.inv(np.linalg.cholesky(correlation[kept])).swapaxes(1, 2)
    whitener /= spread[kept, :, None]
    columns = np.ones((len(kept), len(layout.sort), design.width))
    columns[..., 1:] = centred[kept] @ whitener
    basis = np.zeros((len(kept), design.width, design.width))
    basis[:, others, 1:] = whitener
    basis[:, constant, 0] = 1.0
    basis[:, constant, 1:] = -(mean[kept] @ whitener)[:, 0]
    basis[:, constant] /= design.matrix[0, constant]

    rows = batch.rows.samples(kept)
    rows.design = OwnCovariates(columns)
    return Padded(batch.members[kept], rows, basis)

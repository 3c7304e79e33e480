"""Rows cut into blocks that fit the processor's cache, each sorted by kind."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._numeric import Array
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT, Rows
from .terms import Terms

BLOCK_ROWS = 8192


class Run(NamedTuple):
    """Neighbouring rows of one kind."""

    kind: int
    part: slice


@dataclass
class Ends:
    """Arrays are (rows, samples or 1), so that each kind is one contiguous piece."""

    #: The place of each row among all rows, or among those of its block.
    index: Array
    runs: list[Run]
    #: The times, as `Terms.position` gives them. On a fixed scale, less the offset too.
    y: Array
    #: The same for the upper ends of the intervals, and their widths.
    y_upper: Array | None
    width: Array | None
    #: `Rows.modes`, as (modes + 1, rows, samples or 1).
    modes: Array | None = None

    @cached_property
    def places(self) -> Array | slice:
        """`index`, as a slice if it is the first rows in their order, which saves copying them."""
        count = len(self.index)
        return slice(count) if (self.index == np.arange(count)).all() else self.index


@dataclass
class Block:
    ends: Ends
    #: The truncated rows, each censored to the times at which it could have been seen.
    windows: Ends | None
    weight: Array | None
    has_padding: bool
    #: Working covariates of the predictors that have any, as (columns, rows), or with
    #: a first axis of samples if each has its own.
    columns: dict[int, Array]
    #: The offset, unless it has been taken off the positions.
    offset: Array | None

    def for_points(self, samples: Array | None) -> "Block":
        """Where the samples have covariates of their own, with those of each point's sample."""
        if samples is None:
            return self
        own = {i: x.take(samples, axis=0) for i, x in self.columns.items() if x.ndim == 3}
        return replace(self, columns=self.columns | own) if own else self


def combine(coefficients: Array, columns: Array) -> Array:
    """The covariates times coefficients (points, columns), as (rows, points)."""
    if columns.ndim == 3:
        return np.ascontiguousarray((coefficients[:, None] @ columns)[:, 0].T)
    return (coefficients @ columns).T


def project(terms: Array, columns: Array | None) -> Array:
    """Sum (rows, points) over the rows, times each covariate, into (points, columns)."""
    if columns is None:
        return terms.sum(0)[:, None]
    if columns.ndim == 3:
        return (columns @ terms.T[..., None])[..., 0]
    return (columns @ terms).T


def make_block(terms: Terms, rows: Rows, start: int, centre: Array | None) -> Block:
    index = rows.kind[start : start + BLOCK_ROWS].argsort(kind="stable") + start
    weight = None if rows.weight is None else rows.weight.T.take(index, axis=0)
    offset = None if rows.offset is None else np.atleast_2d(rows.offset).T[index]
    taken_off, kept = (offset, None) if terms.spec.has_fixed_scale else (None, offset)
    return Block(
        ends=_ends(terms, rows, index, centre, taken_off),
        windows=_windows(terms, rows, index, centre, taken_off) if rows.is_truncated else None,
        weight=weight,
        has_padding=weight is not None and not weight.all(),
        columns={i: design.working_columns(index) for i, design in rows.designs.items()},
        offset=kept,
    )


def _windows(
    terms: Terms, rows: Rows, index: Array, centre: Array | None, offset: Array | None
) -> Ends:
    def of_block(limits: Array | None, otherwise: float) -> Array:
        if limits is None:
            return np.full((1, len(index)), otherwise)
        return np.atleast_2d(limits)[:, index]

    entry = of_block(rows.entry, -np.inf)
    cutoff = of_block(rows.cutoff, np.inf)
    late = entry[0] > -np.inf
    cut = cutoff[0] < np.inf
    # EXACT marks the rows that have no window; it sorts first, and they are left out.
    kind = np.select([late & cut, late, cut], [INTERVAL, RIGHT, LEFT], EXACT)
    windows = Rows(kind, np.where(kind == LEFT, cutoff, entry), cutoff)
    order = kind.argsort(kind="stable")[np.count_nonzero(kind == EXACT) :]
    return _ends(terms, windows, order, centre, None if offset is None else offset[order])


def _ends(
    terms: Terms, rows: Rows, index: Array, centre: Array | None, offset: Array | None
) -> Ends:
    """`index` lists some rows in the order of their kinds."""

    def position(time: Array, part: slice) -> Array:
        y = terms.position(time, centre)
        return y if offset is None else y - offset[part]

    time = rows.time.T.take(index, axis=0)
    ends = Ends(index, [], position(time, slice(None)), None, None)
    if rows.modes is not None:
        ends.modes = rows.modes.T.take(index, axis=1)
    start = 0
    for kind, count in enumerate(np.bincount(rows.kind.take(index)).tolist()):
        if not count:
            continue
        part = slice(start, start + count)
        start += count
        ends.runs.append(Run(kind, part))
        if kind == INTERVAL and rows.upper is not None:
            upper = rows.upper.T.take(index[part], axis=0)
            ends.y_upper = position(upper, part)
            ends.width = terms.width(time[part], upper)
    return ends

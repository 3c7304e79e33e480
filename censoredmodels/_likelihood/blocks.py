"""Rows cut into blocks that fit the processor's cache, each sorted by kind."""

from dataclasses import dataclass

import numpy as np

from .._numeric import Array
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT, Rows
from .spec import Spec

BLOCK_ROWS = 8192


@dataclass
class Ends:
    """Arrays are (rows, samples or 1), so that each kind is one contiguous piece."""

    #: The place of each row among all rows, or among those of its block.
    index: Array
    segments: list[tuple[int, slice]]
    #: Transformed time, less the offset and the centre. With a threshold, time less the centre.
    y: Array
    #: The same for the upper ends of the intervals, and their widths.
    y_upper: Array | None
    width: Array | None


@dataclass
class Block:
    ends: Ends
    #: The truncated rows, each censored to the times at which it could have been seen.
    windows: Ends | None
    weight: Array | None
    has_padding: bool
    #: Working covariates of the predictors that have any, as (columns, rows).
    columns: dict[int, Array]
    #: The offset, where a threshold keeps it from being taken off the values.
    offset: Array | None


def make_block(spec: Spec, rows: Rows, start: int, centre: Array | None) -> Block:
    index = rows.kind[start : start + BLOCK_ROWS].argsort(kind="stable") + start
    offset = None if rows.offset is None else rows.offset[index, None]
    weight = None if rows.weight is None else rows.weight.T.take(index, axis=0)
    windows = None
    if rows.is_truncated:
        entry = np.full(len(index), -np.inf) if rows.entry is None else rows.entry[index]
        cutoff = np.full(len(index), np.inf) if rows.cutoff is None else rows.cutoff[index]
        kind = RIGHT * (entry > -np.inf) + LEFT * (cutoff < np.inf)
        seen = Rows(kind, np.where(kind == LEFT, cutoff, entry)[None], cutoff[None])
        order = kind.argsort(kind="stable")[np.count_nonzero(kind == EXACT) :]
        windows = _ends(spec, seen, order, centre, None if offset is None else offset[order])
    return Block(
        _ends(spec, rows, index, centre, offset),
        windows,
        weight,
        weight is not None and not weight.all(),
        {i: design.working_columns(index) for i, design in rows.designs.items()},
        offset if spec.has_threshold else None,
    )


def _ends(spec: Spec, rows: Rows, index: Array, centre: Array | None, offset: Array | None) -> Ends:
    """`index` lists some rows in the order of their kinds."""
    segments, end = [], 0
    for code, count in enumerate(np.bincount(rows.kind.take(index)).tolist()):
        if count:
            segments.append((code, slice(end, end + count)))
            end += count

    def centred(time: Array, part: slice) -> Array:
        if spec.has_threshold:
            return time - centre
        y = spec.transform(time)
        y = y if centre is None else y - centre
        return y if offset is None else y - offset[part]

    time, y_upper, width = rows.time.T.take(index, axis=0), None, None
    for code, part in segments:
        if code == INTERVAL and rows.upper is not None:
            upper = rows.upper.T.take(index[part], axis=0)
            y_upper, width = centred(upper, part), upper - time[part]
            if spec.log_time and not spec.has_threshold:
                width = np.log1p(width / time[part])
    return Ends(index, segments, centred(time, slice(None)), y_upper, width)

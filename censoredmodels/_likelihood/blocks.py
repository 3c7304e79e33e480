"""Rows cut into blocks that fit the processor's cache, each sorted by kind."""

from dataclasses import dataclass

import numpy as np

from .._numeric import Array
from .._rows.rows import INTERVAL, Rows
from .spec import Spec

BLOCK_ROWS = 8192


@dataclass
class Block:
    """Arrays are (rows, samples or 1), so that each kind is one contiguous piece."""

    #: The place of each row among all rows.
    index: Array
    segments: list[tuple[int, slice]]
    #: Transformed time, less the offset and the centre.
    y: Array
    #: The same for the upper ends of the intervals, and their widths.
    y_upper: Array | None
    width: Array | None
    #: The rows that entered late, and the same for their entry times.
    late: Array | None
    y_entry: Array | None
    weight: Array | None
    has_padding: bool
    #: Working covariates of the location and of log sigma, as (columns, rows).
    columns: tuple[Array | None, Array | None, None]


def make_block(spec: Spec, rows: Rows, start: int, centre: Array | None) -> Block:
    kind = rows.kind[start : start + BLOCK_ROWS]
    index = kind.argsort(kind="stable") + start
    segments, end = [], 0
    for code, count in enumerate(np.bincount(kind).tolist()):
        if count:
            segments.append((code, slice(end, end + count)))
            end += count
    time = rows.time.T.take(index, axis=0)
    weight = None if rows.weight is None else rows.weight.T.take(index, axis=0)

    def centred(time: Array, index: Array) -> Array:
        y = spec.transform(time)
        y = y if centre is None else y - centre
        return y if rows.offset is None else y - rows.offset[index, None]

    y_upper = width = late = y_entry = None
    if rows.entry is not None:
        late = np.flatnonzero(rows.entry[index] > -np.inf)
        y_entry = centred(rows.entry[index[late], None], index[late])
    for code, part in segments:
        if code == INTERVAL and rows.upper is not None:
            upper = rows.upper.T.take(index[part], axis=0)
            y_upper, width = centred(upper, index[part]), upper - time[part]
            if spec.log_time:
                width = np.log1p(width / time[part])
    x, scale_x = (
        None if design is None else design.working_columns(index)
        for design in (rows.design, rows.scale_design)
    )
    padded = weight is not None and not weight.all()
    y = centred(time, index)
    columns = (x, scale_x, None)
    return Block(index, segments, y, y_upper, width, late, y_entry, weight, padded, columns)

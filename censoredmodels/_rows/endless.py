"""Simulated tests that wait for a failure which never comes."""

from dataclasses import replace

import numpy as np

from .._numeric import Array
from .rows import LEFT, RIGHT, Rows

#: A test that has had no failure for this multiple of its time so far will have no more.
FOR_EVER = 1000.0


def watched_to_the_end(rows: Rows) -> Rows:
    """The same samples, in which a unit with an infinite life outlasts all possible failures.

    The samples of a batch share their kinds of row, so such a unit moves to a new row at the end.
    """
    endless = rows.last_time == np.inf
    if not endless.any():
        return rows
    far = _far_time(rows.time)
    time = np.where(rows.time == np.inf, far, rows.time)
    upper = None if rows.upper is None else np.where(endless, 2 * far, rows.upper)
    moves = endless & (rows.kind != RIGHT)
    # Of units that went unseen before a failure that never comes, nothing is known.
    moved = np.flatnonzero(moves.any(0) & (rows.kind != LEFT))
    staying = np.where(moves, 0.0, rows.counts)
    leaving = np.where(moves, rows.counts, 0.0)[:, moved]

    places = np.append(np.arange(len(rows.kind)), moved)
    both = replace(rows, time=time, upper=upper).subset(places)
    kind = np.append(rows.kind, np.full(len(moved), RIGHT)).astype(np.int8)
    return replace(both, kind=kind, weight=np.hstack([staying, leaving]), ordered=rows.ordered)


def _far_time(time: Array) -> Array:
    """For each sample, a time long after its last event, as (samples, 1)."""
    last = np.where(np.isfinite(time), np.abs(time), 0.0).max(1, keepdims=True)
    return FOR_EVER * np.where(last > 0, last, last.max() or 1.0)

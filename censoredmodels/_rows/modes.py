"""The rows as some modes see them: a unit that failed by another mode was censored then."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._numeric import Array
from .rows import EXACT, INTERVAL, LEFT, RIGHT, Rows


def failures_by_mode(rows: Rows) -> Array:
    """The units that failed by each mode and then by an unknown one, as (samples, modes + 1)."""
    assert rows.modes is not None
    failed = rows.counts * ~rows.running
    return (failed[..., None] * rows.modes).sum(1)


def can_be_separated(rows: Rows) -> bool:
    """Whether the likelihood is a product with one factor for each mode."""
    is_timed = (rows.kind == EXACT) | (rows.kind == RIGHT)
    return bool(is_timed.all() and rows.cutoff is None and not failures_by_mode(rows)[:, -1].any())


class Split(NamedTuple):
    rows: Rows
    #: The row that each was made from.
    source: Array


def split_by_share(rows: Rows, share: Array) -> Split:
    """`share`, (samples or 1, rows), is how much of each row's failures are to stay failures.

    This is exact if the rows `can_be_separated`. Otherwise it is a guide: a unit is censored in
    the middle of its interval, and right truncation is ignored.
    """
    n_rows = len(rows.kind)
    kept = rows.counts * np.where(rows.running, 0.0, share)
    weight = np.hstack([kept, rows.counts - kept])
    used = np.flatnonzero(weight.any(0))
    is_censored = used >= n_rows
    source = used - n_rows * is_censored
    both = rows.subset(source)

    last_alive = np.where(both.kind == LEFT, 0.0, both.time)
    censored_at = np.where(both.running, both.time, (last_alive + both.last_time) / 2)
    kind = np.where(is_censored, RIGHT, both.kind).astype(np.int8)
    censored = replace(
        both,
        kind=kind,
        time=np.where(is_censored, censored_at, both.time),
        upper=both.upper if (kind == INTERVAL).any() else None,
        weight=weight[:, used],
        cutoff=None,
        still_running=None,
        modes=None,
    )
    return Split(censored, source)

"""The times in the data that matter to a threshold."""

import numpy as np

from .._numeric import Array
from .._rows.rows import INTERVAL, RIGHT, Rows


def _failing(rows: Rows) -> Array:
    return ~rows.running & (rows.counts > 0)


def first_failure(rows: Rows) -> Array:
    """The time by which each sample had a failure; its last time if it had none."""
    first = np.where(_failing(rows), rows.last_time, np.inf).min(1, initial=np.inf)
    return np.where(first < np.inf, first, rows.last_time.max(1))


def typical_span(rows: Rows, first: Array) -> float:
    """A typical time from the first failure to a later one, or else to any later time."""
    since = rows.last_time - first[:, None]
    for spans in (since[_failing(rows) & (since > 0)], since[since > 0]):
        if spans.size:
            return float(np.median(spans))
    return float(np.median(np.abs(first))) or 1.0


def kink_times(rows: Rows, before: Array) -> Array:
    """Each sample's distinct lower ends, censoring times and entries `before` a time.

    Survival to such a time is 1 once the threshold has passed it, so the likelihood is not
    smooth there. The result is (samples, kinks), filled up with inf.
    """
    is_there = rows.counts > 0
    has_lower_end = (rows.kind == RIGHT) | (rows.kind == INTERVAL)
    times = np.where(is_there & has_lower_end, rows.time, np.inf)
    if rows.entry is not None:
        entries = np.where(is_there & (rows.entry > -np.inf), rows.entry, np.inf)
        times = np.hstack(np.broadcast_arrays(times, entries))
    times = _packed(np.where(times < before[:, None], times, np.inf))
    is_repeat = times[:, 1:] == times[:, :-1]
    times[:, 1:][is_repeat] = np.inf
    return _packed(times)


def _packed(times: Array) -> Array:
    """Each sample's times in order, without the columns that hold only inf."""
    times = np.sort(times[:, (times < np.inf).any(0)], axis=1)
    return times[:, (times < np.inf).any(0)]

"""In which periods each lot of a Nevada table was in service.

The rule is that a number means in service, and a blank does not. But people also write 0 for a
blank and a blank for 0, and either would shift the ages. So the shape of the table is checked,
and so are the names of the lots where they are those of periods.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array
from .columns import reject
from .sheets import as_seen

_RULE = (
    "Write 0 where a lot was in service and none came back, and leave a cell blank only before "
    "its first period, or after the age at which returns are no longer counted."
)
_NOT_A_PERIOD = -1
_DATE = re.compile(r"\d{4}-\d\d(?:-\d\d)?")


class Returns(NamedTuple):
    #: (lots, periods), NaN where blank.
    counts: Array
    shipped: Array
    #: The labels, as text.
    lots: pd.Index
    periods: list[str]


def periods_in_service(returns: Returns) -> Array:
    """Whether each lot was in service in each period."""
    filled = ~np.isnan(returns.counts)
    if not filled.any():
        raise DataError(f"table has no number in any period. {_RULE}")
    _require_successive(returns.periods)
    own = _own_periods(returns)
    # A lot of no units adds no row, whatever its cells hold.
    counted = returns.shipped > 0
    watched = counted & filled.any(1)
    if not watched.any():
        return filled
    begins = filled[watched].argmax(1)
    if (begins == begins[0]).all() and _has_calendar(returns, own):
        filled &= ~_before_service(returns, own)
    elif filled[watched][:, filled.any(0)].all():
        _refuse_corner_of_zeros(returns.counts[watched][:, filled.any(0)])

    runs = _Runs.of(filled)
    gaps = counted & (filled.sum(1) < runs.length)
    reject(gaps, returns.lots, "table has a blank between two numbers", _RULE)
    _check_ends(returns, runs, counted & (runs.length > 0))
    _check_starts(returns, runs, own, counted)
    return filled


def _require_successive(periods: list[str]) -> None:
    """Periods that are named by their dates show their order, and any that is missing."""
    if len(periods) < 2 or not all(_DATE.fullmatch(period) for period in periods):
        return
    dates = pd.to_datetime(periods, format="ISO8601", errors="coerce")
    if dates.hasnans:
        return
    days = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    if (days <= 0).any():
        place = int(np.argmax(days <= 0))
        raise DataError(
            f"The column {periods[place + 1]!r} comes after {periods[place]!r}. The columns must "
            "run from the oldest period to the newest."
        )
    # Months differ in length, but by far less than a whole period.
    if (is_long := days > 1.5 * days.min()).any():
        place = int(np.argmax(is_long))
        raise DataError(
            f"A period seems to be missing between the columns {periods[place]!r} and "
            f"{periods[place + 1]!r}, as a pivot table leaves out one with no returns. Add its "
            "column of zeros. If no unit aged then, name the columns by something other than dates."
        )


class _Runs(NamedTuple):
    """Each lot's first period with a number, and the one after its last.

    For a lot with no number, both are the first period that has no number of any lot.
    """

    start: Array
    stop: Array

    @classmethod
    def of(cls, filled: Array) -> "_Runs":
        has_numbers = filled.any(1)
        stop = filled.shape[1] - filled[:, ::-1].argmax(1)
        present = stop[has_numbers].max(initial=0)
        return cls(
            np.where(has_numbers, filled.argmax(1), present), np.where(has_numbers, stop, present)
        )

    @property
    def length(self) -> Array:
        return self.stop - self.start


def _own_periods(returns: Returns) -> Array:
    """The period that has each lot's name, which is then the one in which it was shipped."""
    names = [as_seen(period) for period in returns.periods]
    # pandas calls a second July "July.1". A name that comes twice says nothing.
    repeats = {re.sub(r"\.\d+$", "", name) for name in names if re.search(r"[^\d.].*\.\d$", name)}
    if repeats & set(names) or len(set(names)) < len(names):
        return np.full(len(returns.lots), _NOT_A_PERIOD)
    places = {name: place for place, name in enumerate(names)}
    parts = [[as_seen(part) for part in (lot, *lot.split(", "))] for lot in returns.lots]
    return np.array(
        [next((places[x] for x in own if x in places), _NOT_A_PERIOD) for own in parts], dtype=int
    )


def _too_early(returns: Returns, own: Array) -> Array:
    """Whether each lot has returns before the period of its name."""
    earlier = np.arange(len(returns.periods)) < own[:, None]
    return np.asarray((earlier & (returns.counts > 0)).any(1))


def _has_calendar(returns: Returns, own: Array) -> bool:
    """Whether the lots are named for periods. Plain numbers may well be those of lots and ages."""
    are_numbers = all(period.isdigit() and len(period) < 4 for period in returns.periods)
    return bool((own != _NOT_A_PERIOD).any()) and not are_numbers


def _before_service(returns: Returns, own: Array) -> Array:
    """The cells that only fill up a table in which every lot has a number from the start."""
    _refuse_early_returns(returns, own)
    period = np.arange(len(returns.periods))
    shipping = (period == own[:, None]) & ~np.isnan(returns.counts)
    if not shipping.any() or returns.counts[shipping].any():
        return period < own[:, None]
    # A lot from before the first column shows that service starts in the period after shipping.
    if not ((own == _NOT_A_PERIOD) & (returns.counts > 0).any(1)).any():
        raise DataError(
            "No lot has a return in the period in which it was shipped, so it is not clear "
            f"whether it was then in service. {_RULE}"
        )
    return period <= own[:, None]


def _refuse_early_returns(returns: Returns, own: Array) -> None:
    reject(
        _too_early(returns, own),
        returns.lots,
        "table has returns in a period before the lot was shipped",
        "The columns must run from the oldest period to the newest, each with a name of its own.",
    )


def _refuse_corner_of_zeros(counts: Array) -> None:
    """For a table without blanks, in which all the lots would be equally old."""
    if min(counts.shape) < 2 or not counts.any():
        return
    n_lots, n_periods = counts.shape
    # Where there are more lots than periods, several start together.
    starts = np.arange(n_lots) * min(n_periods, n_lots) // n_lots
    corner = np.arange(n_periods) < starts[:, None]
    for turned in (counts, counts[::-1], counts[:, ::-1], counts[::-1, ::-1]):
        if not turned[corner].any():
            raise DataError(
                "table has a triangle of zeros and no blanks, so it is not clear when each lot "
                f"was in service. {_RULE} If all were in service throughout, read one row at a "
                "time."
            )


def _check_ends(returns: Returns, runs: _Runs, watched: Array) -> None:
    """Counting stops at the present or at one age, unless the columns are themselves ages."""
    if not watched.any():
        return
    by_age = np.ptp(runs.start[watched]) == 0
    if by_age:
        # Older lots then have longer rows, so the lengths go one way.
        steps = np.diff(runs.length[watched])
        has_zeros = (returns.counts == 0).any()
        if has_zeros or (steps <= 0).all() or (steps >= 0).all():
            return
    stops_early = (runs.stop < runs.stop.max()) & (runs.length < runs.length[watched].max())
    reject(watched & stops_early, returns.lots, "table has blanks after the last number", _RULE)


def _check_starts(returns: Returns, runs: _Runs, own: Array, counted: Array) -> None:
    """Each lot must enter service equally long after it was shipped."""
    steps = np.diff(runs.start)
    if (steps == 1).all() or (steps == -1).all():
        return  # The usual staircase.
    if _has_calendar(returns, own):
        _refuse_early_returns(returns, own)
        _check_against_calendar(returns, runs, own, counted)
    elif not (returns.counts == 0).any():
        # A lot that starts no sooner than the next, and later than its row, lacks some zeros.
        lateness = runs.start - runs.start[0] - np.arange(len(runs.start))
        overtaken = np.append(steps <= 0, False) & (lateness > 0) & (runs.length > 0)
        if (lateness >= 0).all():
            reject(overtaken, returns.lots, "table has too many blanks at the start", _RULE)


def _check_against_calendar(returns: Returns, runs: _Runs, own: Array, counted: Array) -> None:
    watched = counted & (runs.length > 0)
    named = own != _NOT_A_PERIOD
    delay = (runs.start - own)[watched & named].min(initial=len(returns.periods))
    due = np.minimum(own + delay, runs.stop.max())
    late = counted & named & (runs.start != due)
    reject(late, returns.lots, "table has too many blanks at the start", _RULE)

    # The other lots are older than the first column, and only one can be new in each period.
    older = watched & ~named & (runs.start <= runs.start[named].min())
    crowded = len(set(runs.start[older])) * _lots_a_period(own) < older.sum()
    reject(
        older & (crowded | (runs.start >= delay)),
        returns.lots,
        "table does not show the first period of the lot",
        f"Add the earlier columns, or leave such lots out. {_RULE}",
    )


def _lots_a_period(own: Array) -> int:
    return int(np.bincount(own[own != _NOT_A_PERIOD]).max())

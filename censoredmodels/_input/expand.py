"""Turn a table and its scheme into the censored rows of one family."""

from dataclasses import dataclass, replace

import numpy as np

from .._errors import DataError
from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._numeric import ROUNDING, Array
from .._rows.design import Design
from .._rows.over_time import design_over_time
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT, Rows, last_time
from .._schemes.plans import Plan
from .._schemes.progressive import ProgressiveTypeII, RemovalsAtFailures
from .._schemes.scheme import MAX_UNITS, Scheme, check_is_scheme, plan_of
from .columns import reject
from .courses import as_planned
from .groups import GROUPS
from .modes import mode_shares
from .table import Table


@dataclass
class Expansion:
    """A row for each of the table's, and rows for the units that it only implies."""

    rows: Rows
    #: The table row to which each row belongs; None where they correspond one to one.
    source: Array | None
    #: The row that stands for each table row itself.
    own: Array | slice
    plan: Plan | None

    def of_rows(self, column: Array) -> Array:
        return column if self.source is None else column[self.source]


def is_intercept(matrix: Array | None) -> bool:
    return matrix is None or (matrix.shape[1] == 1 and bool((matrix == 1).all()))


def expand(table: Table, is_lifetime: bool, scheme: Scheme | None) -> Expansion:
    expansion = _of_times(table, is_lifetime, scheme)
    if "mode" in table.columns:
        rows = expansion.rows
        n_modes = len(table.names["mode"])
        rows.modes = mode_shares(table.columns["mode"], expansion.own, len(rows.kind), n_modes)
    if GROUPS in table.columns:
        expansion.rows.group = expansion.of_rows(table.columns[GROUPS]).astype(int)
    return expansion


def _of_times(table: Table, is_lifetime: bool, scheme: Scheme | None) -> Expansion:
    if is_lifetime:
        _check_lifetimes(table)
    extras = [
        name
        for name, column in table.columns.items()
        if name != "mode" and not (column.ndim == 2 and is_intercept(column))
    ]
    if _is_one_course(table):
        # The units are then one sample, as a scheme needs.
        extras = [name for name in extras if name not in ("exog", "offset")]
    uncensored = not table.has_limits and not table.kind.any()
    if scheme is not None:
        _check_scheme(table, scheme, extras, uncensored)
        return _by_scheme(table, scheme, is_lifetime)
    if not len(table.time):
        raise DataError("endog has no rows.")
    if extras == ["removals"] and uncensored:
        removals = table.columns["removals"]
        if len(removals) + removals.sum() <= MAX_UNITS:
            plan = ProgressiveTypeII(removals[table.time.argsort(kind="stable")].tolist())
            return _by_scheme(table, plan, is_lifetime)
    return _by_row(table, is_lifetime)


def _is_one_course(table: Table) -> bool:
    """Whether all units go through the same steps, with the same covariates of the location."""
    if table.history is None:
        return False
    columns = [table.columns[name] for name in ("exog", "offset") if name in table.columns]
    return all((column == column[0]).all() for column in (table.history.course, *columns))


def _check_lifetimes(table: Table) -> None:
    time, labels = table.time, table.labels
    if time.min(initial=1.0) <= 0:
        reject(
            (time < 0) & (time > -np.inf),
            labels,
            "endog is negative",
            "This family describes positive lifetimes; for values of either sign use "
            "Normal, Logistic or ExtremeValue.",
            time,
        )
        counted = table.columns.get("freq_weights", 1) > 0
        reject(
            (time == 0) & np.isin(table.kind, (EXACT, LEFT)) & counted,
            labels,
            "endog has a failure at time 0, which a law on log time cannot have,",
            "If the unit failed before its first check, give it as left censored at that "
            "check; if it was dead on arrival, analyse it separately.",
        )
    if "entry" in table.columns:
        entry = table.columns["entry"]
        negative = (entry < 0) & (entry > -np.inf)
        reject(negative, labels, "entry is negative", "Use 0 for units seen from new.", entry)


def refuse_dropped_rows(scheme: Scheme | None, n_dropped: int) -> None:
    # A fixed count of failures exposes a lost one; under a clock it would pass as a survivor.
    if n_dropped and scheme is not None and not plan_of(scheme).stops_by_count:
        raise DataError(
            f"endog has {n_dropped} missing times, which {scheme!r} would count as survivors. "
            "Remove those rows if they are; give a failure at an unknown time as an interval."
        )


def _check_scheme(table: Table, scheme: Scheme, extras: list[str], uncensored: bool) -> None:
    check_is_scheme(scheme)
    refuse_dropped_rows(scheme, table.n_dropped)
    if table.history is not None and not _is_one_course(table):
        raise DataError(
            "A scheme runs one sample, so its units must share one history and all covariates. "
            "For several profiles, list every unit with status=, or give removals=."
        )
    if extras or not uncensored:
        given = ", ".join(extras) or "status, limits or censored values"
        raise DataError(
            f"scheme cannot be combined with {given}: it takes the observed failure times "
            "of one sample, and nothing else. For covariates, list every unit with "
            "status=, or give the survivors with removals=."
        )
    if isinstance(scheme, RemovalsAtFailures):
        reject(
            np.diff(table.time, prepend=-np.inf) < 0,
            table.labels,
            "Beside a removal plan, endog must be sorted, but it falls",
            "It would be ambiguous which removal belongs to which time. Sort the times, or "
            "pair each with its own through removals=.",
        )


def _by_scheme(table: Table, scheme: Scheme, is_lifetime: bool) -> Expansion:
    order = table.time.argsort(kind="stable")
    plan = plan_of(scheme)
    rows = plan.observe(table.time[order])
    if is_lifetime and rows.time.min() <= 0:
        raise DataError(f"{scheme!r} censors at a time that is not positive, as lives are.")
    exact = rows.kind == EXACT
    own = np.flatnonzero(exact)[order.argsort()]
    source = np.append(order, 0)[(exact.cumsum() - 1).clip(0)]
    if rows.upper is not None:
        # Unseen failures between two tied ones happened at that same time.
        rows.kind[(rows.kind == INTERVAL) & (rows.upper[0] == rows.time[0])] = EXACT
    return Expansion(rows, source, own, plan)


@dataclass
class _Columns:
    """The rows of a table, as the steps below change them."""

    kind: Array
    time: Array
    #: The last time at which each was seen: an interval's upper end, else its time.
    last: Array
    weight: Array | None
    entry: Array | None = None
    cutoff: Array | None = None
    running: Array | None = None
    source: Array | None = None


def _by_row(table: Table, is_lifetime: bool) -> Expansion:
    last = last_time(table.kind, table.time, table.upper)
    columns = _Columns(table.kind, table.time, last, _counts(table))
    if is_lifetime and table.time.min() <= 0:
        _open_at_zero(columns)
    if "entry" in table.columns:
        entry = table.columns["entry"]
        # Every unit is alive at time 0.
        _enter(columns, np.where(entry == 0, -np.inf, entry) if is_lifetime else entry, table)
    if "removals" in table.columns:
        _add_removed(columns, table.columns["removals"])
    weight = columns.weight
    if weight is not None and not 1 - 1e-9 <= weight.sum() <= 1e15:
        raise DataError(
            f"freq_weights add up to {weight.sum():g} units. They count the units in each "
            "row, and must add up to between 1 and 1e15."
        )
    if "right_truncation" in table.columns:
        _cut_off(columns, table)
    return Expansion(_as_rows(columns), columns.source, slice(len(table.time)), None)


def _as_rows(columns: _Columns) -> Rows:
    """A column that says nothing is left out."""
    entry, cutoff = columns.entry, columns.cutoff
    return Rows(
        kind=columns.kind,
        time=columns.time[None],
        upper=columns.last[None] if (columns.kind == INTERVAL).any() else None,
        weight=None if columns.weight is None else columns.weight[None],
        entry=entry if entry is not None and (entry > -np.inf).any() else None,
        cutoff=cutoff if cutoff is not None and (cutoff < np.inf).any() else None,
        still_running=columns.running,
    )


def _counts(table: Table) -> Array | None:
    """A row whose sampling weight is 0 has no units."""
    counts = table.columns.get("freq_weights")
    sampling = table.columns.get("sampling_weights")
    if sampling is None or sampling.all():
        return counts
    return np.where(sampling > 0, 1.0 if counts is None else counts, 0.0)


def _open_at_zero(columns: _Columns) -> None:
    """For a lifetime, an interval from 0 is left censoring."""
    from_zero = (columns.kind == INTERVAL) & (columns.time == 0)
    columns.kind = np.where(from_zero, LEFT, columns.kind).astype(np.int8)
    columns.time = np.where(from_zero, columns.last, columns.time.clip(0))
    columns.last = columns.last.clip(0)


def _met_within_rounding(limit: Array, columns: _Columns) -> Array:
    """A limit that differs from an end of its row only in its last bits is that end."""
    for end in (columns.time, columns.last):
        limit = np.where(np.isclose(limit, end, rtol=ROUNDING, atol=0), end, limit)
    return limit


def _enter(columns: _Columns, entry: Array, table: Table) -> None:
    entry = _met_within_rounding(entry, columns)
    found_failed = columns.kind >= LEFT
    reject(
        np.where(found_failed, columns.last <= entry, columns.time < entry),
        table.labels,
        "endog is earlier than entry",
        "A unit can only be seen to fail or to leave after it has entered.",
    )
    # A unit that entered was alive then, which closes an open lower end.
    lower = np.where(columns.kind == LEFT, -np.inf, columns.time)
    closed = found_failed & (entry > lower)
    columns.kind = np.where(closed, INTERVAL, columns.kind).astype(np.int8)
    columns.time = np.where(closed, entry, columns.time)
    columns.entry = entry


def _add_removed(columns: _Columns, removals: Array) -> None:
    """Append a row of survivors for each row at which some were withdrawn."""
    n_rows = len(columns.time)
    weight = np.ones(n_rows) if columns.weight is None else columns.weight
    removed = removals * weight
    at = np.flatnonzero(removed)
    columns.source = np.append(np.arange(n_rows), at)
    columns.kind = np.append(columns.kind, np.full(len(at), RIGHT, dtype=np.int8))
    columns.time = np.append(columns.time, columns.last[at])
    columns.last = columns.last[columns.source]
    columns.weight = np.append(weight, removed[at])
    if columns.entry is not None:
        columns.entry = columns.entry[columns.source]


def _cut_off(columns: _Columns, table: Table) -> None:
    """A unit in the data fails by its right truncation time, which closes an open upper end."""
    cutoff, labels = table.columns["right_truncation"], table.labels
    if columns.source is not None:
        cutoff = cutoff[columns.source]
        labels = columns.source if labels is None else labels[columns.source]
    cutoff = _met_within_rounding(cutoff, columns)
    kind, time = columns.kind, columns.time
    impossible = (kind == EXACT) & (time > cutoff)
    impossible |= np.isin(kind, (RIGHT, INTERVAL)) & (time >= cutoff)
    impossible |= cutoff <= (-np.inf if columns.entry is None else columns.entry)
    reject(
        impossible,
        labels,
        "endog or entry is not below right_truncation",
        "A unit is in the data only if it fails by that time. For a time at which units were "
        "merely last seen, use right= or status=.",
    )
    columns.cutoff = cutoff
    columns.running = kind == RIGHT
    closed = columns.running & (cutoff < np.inf)
    columns.last = np.where(closed, cutoff, np.minimum(columns.last, cutoff))
    closed_kind = np.where(time == -np.inf, LEFT, INTERVAL)
    columns.kind = np.where(closed, closed_kind, kind).astype(np.int8)
    columns.time = np.where(columns.kind == LEFT, columns.last, time)


def is_idle(rows: Rows, is_lifetime: bool) -> Array:
    """Whether each row says nothing: it has no units, or they were watched for no time."""
    floor = 0.0 if is_lifetime else -np.inf
    idle = rows.time[0] <= (floor if rows.entry is None else np.maximum(rows.entry, floor))
    return (idle & rows.running) | (rows.counts[0] == 0)


def informative_rows(
    table: Table,
    expansion: Expansion,
    is_lifetime: bool,
    names: dict[str, list[str]],
    sides: dict[int, str],
) -> tuple[Rows, Array | None]:
    """The rows that enter the likelihood, with their covariates, and their table rows."""
    rows, source = expansion.rows, expansion.source
    if expansion.plan is not None and table.history is None:
        return rows, source
    if (weights := table.columns.get("sampling_weights")) is not None:
        # Only their ratios matter, so they are scaled to leave the number of units as it is.
        sampling = expansion.of_rows(weights) / weights.max()
        sampling = sampling / np.average(sampling, weights=rows.counts[0])
        rows = replace(rows, weight=rows.counts * sampling, sampling=sampling)
    if expansion.plan is None and (idle := is_idle(rows, is_lifetime)).any():
        used = np.flatnonzero(~idle)
        rows = rows.subset(used)
        source = used if source is None else source[used]
        if not (rows.kind == INTERVAL).any():
            rows.upper = None
    of_rows = {
        k: x if source is None else x[source]
        for k, x in table.columns.items()
        if k == "offset" or k in sides.values()
    }
    if not of_rows:
        return rows, source
    history = as_planned(table)
    if history is not None and source is not None:
        history = history.subset(source)
    designs = {}
    for i, side in sides.items():
        if i == LOCATION and history is not None:
            last = rows.last_time[0]
            designs[i] = design_over_time(of_rows[side], history, last, side, names[side])
        else:
            designs[i] = Design(of_rows[side], side, names[side])
    design = designs.pop(LOCATION, None)
    scale_design = designs.pop(LOG_SIGMA, None)
    offset = of_rows.get("offset")
    rows = replace(
        rows,
        offset=offset,
        design=design,
        scale_design=scale_design,
        shape_designs=designs,
        history=history,
    )
    return rows, source

"""Simulated units as the fewest rows that a batch can share."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._numeric import Array
from .._rows.rows import INTERVAL, Rows


class Outcomes(NamedTuple):
    """Simulated units that were censored in one way; the tables are (samples, columns)."""

    kind: int
    #: The row of the data that each column stands for.
    row: Array
    time: Array
    upper: Array
    weight: Array
    running: bool = False


def packed(template: Rows, stratum: Array, outcomes: list[Outcomes]) -> Rows:
    """Rows for the outcomes; those of one `stratum` of `template` are interchangeable."""
    parts = [_closed_up(stratum[part.row], part) for part in outcomes if part.weight.any()]
    widths = [len(part.row) for part in parts]
    kind = np.repeat([part.kind for part in parts], widths).astype(np.int8)
    running = np.repeat([part.running for part in parts], widths)
    return replace(
        template.subset(np.concatenate([part.row for part in parts])),
        kind=kind,
        time=np.hstack([part.time for part in parts]),
        upper=np.hstack([part.upper for part in parts]) if (kind == INTERVAL).any() else None,
        weight=np.hstack([part.weight for part in parts]),
        still_running=running,
    )


class _Layout(NamedTuple):
    """The column of each unit, and the number of columns."""

    column: Array
    width: int


def _side_by_side(sample: Array, group: Array, size: int) -> _Layout:
    """Each group gets the columns that its fullest sample needs, filled from the left."""
    n_groups = group.max() + 1
    cell = sample * n_groups + group
    counts = np.bincount(cell, minlength=size * n_groups)
    widths = counts.reshape(size, n_groups).max(0)
    place_in_cell = np.arange(len(cell)) - (counts.cumsum() - counts)[cell]
    first_column = widths.cumsum() - widths
    return _Layout(first_column[group] + place_in_cell, widths.sum())


def _by_value(group: Array, time: Array, upper: Array) -> _Layout:
    """Units of one group with the same two ends share a column."""
    key = group
    for part in (time, upper):
        codes, values = pd.factorize(part, use_na_sentinel=False)
        key, distinct = pd.factorize(key * len(values) + codes)
    return _Layout(key, len(distinct))


def _closed_up(stratum: Array, outcomes: Outcomes) -> Outcomes:
    """Close up the units of each stratum, or count equal ones if that takes fewer columns."""
    size = len(outcomes.weight)
    seen = outcomes.weight > 0
    sample, slot = np.nonzero(seen)
    time = outcomes.time[seen]
    upper = outcomes.upper[seen]
    starts_stratum = np.diff(stratum, prepend=stratum[0]) != 0
    group = starts_stratum.cumsum()[slot]

    column, width = _side_by_side(sample, group, size)
    # A look at the first few times tells whether there are enough ties to be worth counting.
    if width > 2 * (group.max() + 1) and len(pd.unique(time[: 4 * width])) < width:
        counted = _by_value(group, time, upper)
        if counted.width < width:
            column, width = counted
    owner = np.empty(width, dtype=int)
    owner[column] = outcomes.row[slot]

    def spread(values: Array) -> Array:
        # A column that a sample does not need has no weight, and another sample's time.
        filler = np.empty(width)
        filler[column] = np.where(np.isfinite(values), values, 1.0)
        table = np.tile(filler, (size, 1))
        table[sample, column] = values
        return table

    total = np.bincount(sample * width + column, outcomes.weight[seen], size * width)
    weight = total.reshape(size, width)
    return Outcomes(outcomes.kind, owner, spread(time), spread(upper), weight, outcomes.running)

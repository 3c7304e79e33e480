"""Simulated units as the fewest rows that a batch can share."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._numeric import Array
from .._rows.rows import INTERVAL, Rows

#: The kind of some units, the row of the data that each column stands for, and their
#: times, upper ends and counts as (samples, columns).
Outcomes = tuple[int, Array, Array, Array, Array]


def packed(template: Rows, stratum: Array, outcomes: list[Outcomes]) -> Rows:
    """Rows for the outcomes; those of one `stratum` of `template` are interchangeable."""
    kinds, parts = [], []
    for code, row, time, upper, weight in outcomes:
        if weight.any():
            parts.append(_columns(stratum[row], row, time, upper, weight))
            kinds.append(np.full(len(parts[-1][0]), code, dtype=np.int8))
    row, time, upper, weight = (np.concatenate(part, -1) for part in zip(*parts, strict=True))
    kind = np.concatenate(kinds)
    ends = upper if (kind == INTERVAL).any() else None
    return replace(template.subset(row), kind=kind, time=time, upper=ends, weight=weight)


def _columns(
    stratum: Array, row: Array, time: Array, upper: Array, weight: Array
) -> tuple[Array, Array, Array, Array]:
    """Close up the units of each stratum, or count equal ones if that takes fewer columns."""
    size, seen = len(weight), weight > 0
    sample, slot = np.nonzero(seen)
    time, upper, weight = time[seen], upper[seen], weight[seen]
    group = np.diff(stratum, prepend=stratum[0]).astype(bool).cumsum()[slot]
    n_groups = group.max() + 1
    cell = sample * n_groups + group
    counts = np.bincount(cell, minlength=size * n_groups)
    widths = counts.reshape(size, n_groups).max(0)
    column = np.arange(len(cell)) - (counts.cumsum() - counts)[cell]
    column += (widths.cumsum() - widths)[group]
    width = widths.sum()
    if width > 2 * n_groups and len(pd.unique(time[: 4 * width])) < width:
        key = group
        for part in (time, upper):
            codes, values = pd.factorize(part, use_na_sentinel=False)
            key, distinct = pd.factorize(key * len(values) + codes)
        if len(distinct) < width:
            column, width = key, len(distinct)
    owner = np.empty(width, dtype=int)
    owner[column] = row[slot]

    def spread(values: Array) -> Array:
        # A column that a sample does not need has no weight, and another sample's time.
        filler = np.empty(width)
        filler[column] = np.where(np.isfinite(values), values, 1.0)
        table = np.tile(filler, (size, 1))
        table[sample, column] = values
        return table

    total = np.bincount(sample * width + column, weight, size * width)
    return owner, spread(time), spread(upper), total.reshape(size, width)

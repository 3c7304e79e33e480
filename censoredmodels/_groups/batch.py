"""Groups without covariates, side by side on the estimators' batch axis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._estimators import outcome as codes
from .._estimators.covariance import Axes
from .._estimators.mle import maximum_likelihood
from .._estimators.peaks import has_many_peaks
from .._likelihood.choice import likelihood_of
from .._likelihood.spec import Spec
from .._numeric import Array, quiet
from .._rows.rows import INTERVAL, RIGHT, Rows

_CELLS_A_BATCH = 2**15
# Each sample of a batch that searches many peaks costs as much as a fit alone.
_SAMPLES_WITH_PEAKS = 32


@dataclass
class Batch:
    """Arrays have a row for each sample. Only `clean` ones have a regular peak."""

    params: Array
    errors: Array
    llf: Array
    clean: Array
    #: FOUND, unless the bounds alone rule out an estimate.
    degeneracy: Array


def can_batch(spec: Spec, rows: Rows) -> bool:
    """Whether the samples can differ in all that the rows have, and need no checks of their own."""
    alike = not (rows.has_covariates or rows.is_truncated or rows.sampling is not None)
    # A shape can give several peaks, and padding would change where the search for them starts.
    single = spec.is_location_scale and not (spec.has_threshold or spec.law.is_numerical)
    return alike and single and bool(spec.free)


def padded(spec: Spec, rows: Rows, group: Array, count: int) -> Iterator[tuple[Array, Rows]]:
    """Batches of groups of similar size, filled up with rows of weight 0, and their codes."""
    # A cell is one kind of row in one group. Small integers sort in linear time.
    cell = (group * 4 + rows.kind).astype(np.min_scalar_type(4 * count))
    order = cell.argsort(kind="stable")
    sizes = np.bincount(cell, minlength=4 * count)
    starts = (sizes.cumsum() - sizes).reshape(count, 4)
    sizes = sizes.reshape(count, 4)

    # Neighbours need little padding if they are alike in their failures, and then in size.
    total = sizes.sum(1)
    failures = total - sizes[:, RIGHT]
    waiting = np.lexsort((total, np.log2(8 + failures) // 0.7))
    waiting = waiting[total[waiting] > 0]
    most = _SAMPLES_WITH_PEAKS if has_many_peaks(spec) else _CELLS_A_BATCH // 8
    while waiting.size:
        widest = np.maximum.accumulate(sizes[waiting[:most]]).sum(1)
        cells = widest * np.arange(1, len(widest) + 1)
        n_members = max(int(np.searchsorted(cells, _CELLS_A_BATCH)), 1)
        members = waiting[:n_members]
        waiting = waiting[n_members:]
        yield members, _side_by_side(rows, order, starts[members], sizes[members])


def _side_by_side(rows: Rows, order: Array, starts: Array, sizes: Array) -> Rows:
    """A sample for each group. `starts` and `sizes`, (groups, kinds), place its rows in `order`."""
    widths = sizes.max(0)
    kind = np.arange(4, dtype=np.int8).repeat(widths)
    rank = np.concatenate([np.arange(width) for width in widths])
    real = rank < sizes[:, kind]
    # Padding repeats the group's first time, so that it is in the group's own units.
    source = order[np.where(real, starts[:, kind] + rank, starts[:, :1])]
    time = rows.time[0, source]
    upper = None
    if rows.upper is not None and widths[INTERVAL]:
        upper = np.where(real, rows.upper[0, source], time + 1e-9 * np.abs(time) + 1e-300)
    weight = np.where(real, 1.0 if rows.weight is None else rows.weight[0, source], 0.0)
    return Rows(kind, time, upper, weight)


@quiet
def fit_batch(spec: Spec, rows: Rows) -> Batch:
    degeneracy = codes.degeneracy(spec, rows)
    shape = (len(degeneracy), len(spec.free))
    batch = Batch(
        params=np.full(shape, np.nan),
        errors=np.full(shape, np.nan),
        llf=np.full(len(degeneracy), np.nan),
        clean=np.zeros(len(degeneracy), dtype=bool),
        degeneracy=degeneracy,
    )
    sound = np.flatnonzero(degeneracy == codes.FOUND)
    if not sound.size:
        return batch
    likelihood = likelihood_of(spec, rows.samples(sound))
    found = maximum_likelihood(likelihood)
    axes = Axes.at(likelihood, likelihood.to_working(found.params), found.top)
    clean = (found.outcome == codes.FOUND) & axes.is_regular_peak
    places = sound[clean]
    batch.clean[places] = True
    batch.params[places] = found.params[clean]
    batch.errors[places] = axes.standard_errors()[clean]
    batch.llf[places] = axes.llf[clean]
    return batch

"""Groups without covariates, side by side on the estimators' batch axis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._estimators import outcome as codes
from .._estimators.mle import maximum_likelihood
from .._estimators.peaks import has_many_peaks
from .._estimators.start import moved_inside
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOG_SIGMA, Spec
from .._numeric import Array, quiet, weighted_sum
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
    # Small integers sort in linear time.
    cell = (group * 4 + rows.kind).astype(np.min_scalar_type(4 * count))
    order, sizes = cell.argsort(kind="stable"), np.bincount(cell, minlength=4 * count)
    starts, sizes = (sizes.cumsum() - sizes).reshape(count, 4), sizes.reshape(count, 4)
    total = sizes.sum(1)
    # Neighbours need little padding if they are alike in their failures, and then in size.
    waiting = np.lexsort((total, np.log2(8 + total - sizes[:, RIGHT]) // 0.7))
    waiting = waiting[total[waiting] > 0]
    most = _SAMPLES_WITH_PEAKS if has_many_peaks(spec) else _CELLS_A_BATCH // 8
    while waiting.size:
        widest = np.maximum.accumulate(sizes[waiting[:most]]).sum(1)
        cells = widest * np.arange(1, len(widest) + 1)
        members, waiting = np.split(waiting, [int(np.searchsorted(cells, _CELLS_A_BATCH)) or 1])
        widths = sizes[members].max(0)
        kind = np.arange(4, dtype=np.int8).repeat(widths)
        rank = np.concatenate([np.arange(width) for width in widths])
        real = rank < sizes[members][:, kind]
        # Padding repeats the group's first time, so that it is in the group's own units.
        source = order[np.where(real, starts[members][:, kind] + rank, starts[members, :1])]
        time, upper = rows.time[0, source], None
        if rows.upper is not None and widths[INTERVAL]:
            upper = np.where(real, rows.upper[0, source], time + 1e-9 * np.abs(time) + 1e-300)
        weight = real * (1.0 if rows.weight is None else rows.weight[0, source])
        yield members, Rows(kind, time, upper, weight)


@quiet
def fit_batch(spec: Spec, rows: Rows) -> Batch:
    degeneracy = codes.degeneracy(spec, rows)
    sound, shape = np.flatnonzero(degeneracy == codes.FOUND), (len(degeneracy), len(spec.free))
    blank = (np.full(size, np.nan) for size in (shape, shape, shape[0]))
    params, errors, llf = blank
    batch = Batch(params, errors, llf, np.zeros(shape[0], dtype=bool), degeneracy)
    if not sound.size:
        return batch
    likelihood = Likelihood(spec, rows.samples(sound))
    # The AMLE would save a step or two, but ranking each sample costs more.
    start = None if has_many_peaks(spec) else _start(likelihood)
    found = maximum_likelihood(likelihood, start)
    working = likelihood.to_working(found.params)
    (value, _, hessian), unit = likelihood(working), likelihood.unit(working)
    information = np.nan_to_num(-hessian * unit[:, None] * unit[:, :, None], posinf=0, neginf=0)
    values, vectors = np.linalg.eigh(information)
    clean = (found.outcome == codes.FOUND) & (values[:, 0] > 1e-3 + 1e-12 * values[:, -1])
    place, batch.clean[sound] = sound[clean], clean
    params[place], llf[place] = found.params[clean], (value + likelihood.jacobian)[clean]
    errors[place] = (unit * np.sqrt((vectors**2 / values[:, None]).sum(2)))[clean]
    return batch


def _start(likelihood: Likelihood) -> Array:
    """The law laid over the mean and spread of the failures, which stand in its lower part."""
    spec, rows, law = likelihood.spec, likelihood.rows, likelihood.spec.law_at()
    y, weight = spec.transform(rows.last_time), rows.counts * ~rows.running
    weight /= np.maximum(rows.failures, 1e-300)[:, None]
    mean = weighted_sum(weight, y)
    spread = np.sqrt(weighted_sum(weight, np.square(y - mean[:, None])))
    spread = np.maximum(spread, np.ptp(y, axis=1) / 20)
    # Censoring that is spread over the lives lets about the root of this share be seen.
    seen = np.sqrt(rows.failures / rows.counts.sum(1)).clip(1e-6, 1)
    z = law.ppf(np.linspace(0.05, 0.95, 10)[:, None] * seen)
    log_sigma = spec.held[LOG_SIGMA]
    log_sigma = (
        np.log(np.where(spread > 0, spread, 1) / z.std(0)) if log_sigma is None else log_sigma
    )
    start = spec.pack(mean - np.exp(log_sigma) * z.mean(0), log_sigma)
    return likelihood.to_params(moved_inside(likelihood, likelihood.to_working(start)))

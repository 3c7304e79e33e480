"""Maximum likelihood."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOG_SIGMA
from .._numeric import Array
from .._rows.rows import EXACT
from . import outcome as codes
from .amle import linearised
from .diagnosis import estimates_from, fits_perfectly
from .newton import (
    DEFAULT_ITERATIONS,
    PEAK,
    UNFINISHED,
    Ascent,
    best_of_each,
    climb,
    on_samples,
    shape_columns,
)
from .outcome import Estimates
from .peaks import has_many_peaks, highest_peak
from .shapes import shape_starts
from .start import profiled_start, rough_start, within_edge
from .threshold import interior_peak, is_sound, start_at

# Above this many rows, the start is the estimate from a thinned sample.
_MANY_ROWS = 40_000
# Up to this many, a likelihood that need not be concave is searched for other peaks.
_FEW_ROWS = 5000


def maximum_likelihood(
    likelihood: Likelihood,
    start: Array | None = None,
    maxiter: int | None = None,
    callback: Callable[[Array], object] | None = None,
) -> Estimates:
    """Climb from `start` (parameters) or our own, and afresh where that leads nowhere."""
    if start is not None:
        shape = (likelihood.rows.n_samples, likelihood.size)
        start = likelihood.to_working(np.broadcast_to(start, shape))
    limit = DEFAULT_ITERATIONS if maxiter is None else maxiter
    spec, rows = likelihood.spec, likelihood.rows
    many_peaks = has_many_peaks(spec)
    if many_peaks:
        end = highest_peak(likelihood, start, limit)
        if callback is not None:
            callback(end.point)
    elif spec.free_threshold:
        end = _with_threshold(likelihood, start, limit, maxiter is not None, callback)
    else:
        end = _single_peak(likelihood, start, limit, maxiter is not None, callback)
    # Two humps can share an interval in several ways, even between two observations.
    shared = many_peaks and (rows.upper is not None or (rows.kind != EXACT).all())
    doubtful = shared or rows.is_truncated or rows.scale_design or shape_columns(likelihood)
    if doubtful and len(rows.kind) <= _FEW_ROWS and not spec.free_threshold:
        _look_around(likelihood, end)
    return estimates_from(likelihood, end, capped=maxiter is not None)


def _single_peak(
    likelihood: Likelihood,
    start: Array | None,
    maxiter: int,
    capped: bool,
    callback: Callable[[Array], object] | None,
) -> Ascent:
    shaped = bool(likelihood.spec.free_shapes) or likelihood.spec.is_composite
    if start is None and callback is None and not (capped or _is_large(likelihood)):
        if shaped:
            return _best_climb(likelihood, maxiter)
        start = profiled_start(likelihood)
    start = default_start(likelihood) if start is None else start
    start = within_edge(likelihood, start)
    end = climb(likelihood, start, likelihood, maxiter=maxiter, callback=callback)
    # A search that the caller cut short stays as it is.
    astray = (end.state != PEAK) & ((end.state != UNFINISHED) | (not capped))
    if astray.any() and LOG_SIGMA in likelihood.slices:
        # No other start can beat a perfect fit.
        astray &= ~(fits_perfectly(likelihood, end) & (end.value > -1e-9))
    lost = np.flatnonzero(astray)
    if lost.size:
        if shaped:
            again = _best_climb(likelihood.of_samples(lost), maxiter)
        else:
            rough = default_start if likelihood.spec.has_threshold else rough_start
            again = climb(
                on_samples(likelihood, lost), rough(likelihood)[lost], likelihood, maxiter=maxiter
            )
        end.adopt(lost, again, ~(again.value < end.value[lost] - 1e-6))
        end.iterations += again.iterations
    return end


def _best_climb(likelihood: Likelihood, maxiter: int) -> Ascent:
    if likelihood.spec.has_threshold:
        starts = default_start(likelihood)[:, None]
    else:
        starts = shape_starts(likelihood, near_maximum)
    samples, points = np.arange(len(starts)).repeat(starts.shape[1]), np.concatenate(starts)
    end = climb(on_samples(likelihood, samples), points, likelihood, maxiter=min(maxiter, 150))
    # Of two climbs that end level, the one that found a peak is the answer.
    return end.select(best_of_each(end.value + 1e-7 * (end.state == PEAK), samples))


def _with_threshold(
    likelihood: Likelihood,
    start: Array | None,
    maxiter: int,
    capped: bool,
    callback: Callable[[Array], object] | None,
) -> Ascent:
    if start is None and (capped or callback is not None or _is_large(likelihood)):
        start = default_start(likelihood)
    if start is None:
        return interior_peak(likelihood, near_maximum, maxiter)
    place = likelihood.threshold_index
    start[:, place] = np.where(start[:, place] > 0, -1e-3 * likelihood.span, start[:, place])
    end = climb(likelihood, start, likelihood, maxiter=min(maxiter, 60), callback=callback)
    lost = np.flatnonzero(~is_sound(likelihood, end) & ((end.state != UNFINISHED) | (not capped)))
    if lost.size:
        again = interior_peak(likelihood.of_samples(lost), near_maximum, DEFAULT_ITERATIONS)
        end.adopt(lost, again, np.ones(len(lost), dtype=bool))
    return end


def near_maximum(likelihood: Likelihood) -> Array:
    return _single_peak(likelihood, None, 40, False, None).point


def _is_large(likelihood: Likelihood) -> bool:
    """Whether the start is best found from a thinned sample."""
    return len(likelihood.rows.kind) > (
        _MANY_ROWS if likelihood.spec.is_location_scale else _FEW_ROWS
    )


def _look_around(likelihood: Likelihood, end: Ascent) -> None:
    """Climb again from any point around a peak that is higher than its curvature implies.

    Truncation, shapes and covariates on sigma can give a small sample several peaks.
    """
    found = np.flatnonzero(end.state == PEAK)
    if not found.size:
        return
    unit = likelihood.unit(end.point[found])
    values, vectors = np.linalg.eigh(-end.hessian[found] * unit[:, None] * unit[:, :, None])
    axes = (vectors / np.sqrt(np.abs(values))[:, None]).swapaxes(1, 2) * unit[:, None]
    probes = np.hstack([end.point[found, None] + errors * axes for errors in (-5, -2, 2, 5)])
    samples, probes = found.repeat(probes.shape[1]), probes.reshape(-1, likelihood.size)
    # A parabola falls by 2 at the nearer probes; a tiny sample is worth climbing from them all.
    margin = 4 if len(likelihood.rows.kind) <= 50 else 1
    high = likelihood(probes, samples)[0] > end.value[samples] - margin
    if high.any():
        samples = samples[high]
        again = climb(on_samples(likelihood, samples), probes[high], likelihood)
        best = best_of_each(again.value, samples)
        places, again = samples[best], again.select(best)
        end.adopt(places, again, again.value > end.value[places] + 1e-6)


def default_start(likelihood: Likelihood) -> Array:
    """Working parameters to start from: the AMLE, where there is one."""
    spec, rows = likelihood.spec, likelihood.rows
    if _is_large(likelihood):
        kept = 16_000 if spec.is_location_scale else 1600
        few = maximum_likelihood(
            Likelihood(spec, rows.subset(_spread_out(len(rows.kind), kept))),
            maxiter=30 if spec.is_location_scale else None,
        )
        if (few.outcome == codes.FOUND).all():
            return likelihood.to_working(few.params)
    if spec.has_threshold:
        return start_at(likelihood, near_maximum, np.array([0.1]))
    if shape_columns(likelihood) or spec.is_composite:
        return shape_starts(likelihood, near_maximum)[:, 0]
    if not (rows.has_covariates or rows.is_truncated or spec.free_shapes or _is_large(likelihood)):
        whole = rows if rows.has_whole_counts else replace(rows, weight=None)
        params = linearised(spec, whole, "score", tie_positions=1)
        found = np.isfinite(params).all(1, keepdims=True)
        if found.all():
            return likelihood.to_working(params)
        return np.where(found, likelihood.to_working(params), rough_start(likelihood))
    return rough_start(likelihood)


def _spread_out(count: int, kept: int) -> Array:
    """Rows by the golden ratio: a stride would miss groups in a table that cycles through them."""
    return np.unique((np.arange(kept) * (np.sqrt(5) - 1) / 2 % 1 * count).astype(int))

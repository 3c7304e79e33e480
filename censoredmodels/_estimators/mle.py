"""Maximum likelihood."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOG_SIGMA, SHAPE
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
)
from .outcome import Estimates
from .peaks import has_many_peaks, highest_peak
from .start import rough_start, within_edge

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
    rows, many_peaks = likelihood.rows, has_many_peaks(likelihood.spec)
    if many_peaks:
        end = highest_peak(likelihood, start, limit)
        if callback is not None:
            callback(end.point)
    else:
        end = _single_peak(likelihood, start, limit, maxiter is not None, callback)
    # Two humps can share an interval in several ways, even between two observations.
    shared = many_peaks and (rows.upper is not None or (rows.kind != EXACT).all())
    doubtful = shared or rows.entry is not None or rows.scale_design is not None
    if doubtful and len(rows.kind) <= _FEW_ROWS:
        _look_around(likelihood, end)
    return estimates_from(likelihood, end, capped=maxiter is not None)


def _single_peak(
    likelihood: Likelihood,
    start: Array | None,
    maxiter: int,
    capped: bool,
    callback: Callable[[Array], object] | None,
) -> Ascent:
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
        fresh = rough_start(likelihood)[lost]
        again = climb(on_samples(likelihood, lost), fresh, likelihood, maxiter=maxiter)
        end.adopt(lost, again, ~(again.value < end.value[lost] - 1e-6))
        end.iterations += again.iterations
    return end


def _look_around(likelihood: Likelihood, end: Ascent) -> None:
    """Climb again from any point around a peak that is higher than its curvature implies.

    Late entry and covariates on sigma can give a small sample several peaks.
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
    if len(rows.kind) > _MANY_ROWS:
        # An odd stride keeps all groups of a table that alternates between them.
        thinned = rows.subset(slice(None, None, len(rows.kind) // 16_001 | 1))
        if len(thinned.kind) <= _MANY_ROWS:
            few = maximum_likelihood(Likelihood(spec, thinned), maxiter=30)
            if (few.outcome == codes.FOUND).all():
                return likelihood.to_working(few.params)
    elif not rows.has_covariates and rows.entry is None and SHAPE not in spec.free:
        whole = rows if rows.has_whole_counts else replace(rows, weight=None)
        params = linearised(spec, whole, "score", tie_positions=1)
        found = np.isfinite(params).all(1, keepdims=True)
        if found.all():
            return likelihood.to_working(params)
        return np.where(found, likelihood.to_working(params), rough_start(likelihood))
    return rough_start(likelihood)

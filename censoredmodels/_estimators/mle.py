"""Maximum likelihood."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._likelihood.choice import likelihood_of
from .._likelihood.grouped import GroupedLikelihood
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOG_SIGMA
from .._numeric import Array
from .._rows.rows import EXACT
from . import outcome as codes
from . import power_hazard, threshold
from .amle import linearised
from .bounds import put_on_bounds
from .diagnosis import estimates_from, fits_perfectly
from .group_starts import rows_of_some_groups, spread_evenly
from .newton import (
    DEFAULT_ITERATIONS,
    PEAK,
    UNFINISHED,
    Ascent,
    Callback,
    best_of_each,
    climb,
    on_samples,
    shape_columns,
)
from .outcome import Estimates
from .peaks import has_many_peaks, highest_peak
from .shapes import shape_starts
from .start import rough_start, start_from_failures, within_edge

# Above this many rows, the start is the estimate from a thinned sample.
_MANY_ROWS = 40_000
# Up to this many, a likelihood that need not be concave is searched for other peaks.
_FEW_ROWS = 5000
# Up to this many, that search climbs from every point that it tries.
_TINY = 50


class _Request(NamedTuple):
    """What the caller asks of a search."""

    #: In working parameters; None leaves the start to us.
    start: Array | None
    maxiter: int
    #: Whether `maxiter` is the caller's own.
    capped: bool = False
    callback: Callback | None = None

    def allows_many_starts(self, likelihood: Likelihood) -> bool:
        """A search that is counted or watched must be one climb, and so must a costly one."""
        is_ours = self.start is None and self.callback is None and not self.capped
        return is_ours and not _is_large(likelihood)

    def may_retry(self, end: Ascent) -> Array:
        """A search that the caller cut short stays as it is."""
        return (end.state != UNFINISHED) | (not self.capped)


def maximum_likelihood(
    likelihood: Likelihood,
    start: Array | None = None,
    maxiter: int | None = None,
    callback: Callback | None = None,
) -> Estimates:
    """Climb from `start` (parameters) or our own, and afresh where that leads nowhere."""
    if start is not None:
        shape = (likelihood.rows.n_samples, likelihood.size)
        start = likelihood.to_working(np.broadcast_to(start, shape))
    limit = DEFAULT_ITERATIONS if maxiter is None else maxiter
    request = _Request(start, limit, maxiter is not None, callback)

    if has_many_peaks(likelihood.spec):
        end = highest_peak(likelihood, start, limit)
        if callback is not None:
            callback(end.point)
    elif likelihood.spec.free_threshold:
        end = _with_threshold(likelihood, request)
    else:
        end = _single_peak(likelihood, request)
    if _may_hide_a_peak(likelihood):
        _look_around(likelihood, end)
    if likelihood.spec.vanishing:
        height = np.where(end.state == UNFINISHED, -np.inf, end.value)
        put_on_bounds(likelihood, end.point, height, end.step)
    return estimates_from(likelihood, end, request.capped)


def near_maximum(likelihood: Likelihood) -> Array:
    """Working parameters that are good enough to start another search from."""
    return _single_peak(likelihood, _Request(None, maxiter=40)).point


def _has_shapes(likelihood: Likelihood) -> bool:
    return bool(likelihood.spec.free_shapes) or likelihood.spec.is_composite


def _single_peak(likelihood: Likelihood, request: _Request) -> Ascent:
    if _has_shapes(likelihood) and request.allows_many_starts(likelihood):
        return _best_climb(likelihood, request.maxiter)
    start = default_start(likelihood) if request.start is None else request.start
    start = within_edge(likelihood, start)
    end = climb(likelihood, start, likelihood, maxiter=request.maxiter, callback=request.callback)
    if np.count_nonzero(end.state != PEAK):
        _climb_afresh(likelihood, end, request)
    return end


def _climb_afresh(likelihood: Likelihood, end: Ascent, request: _Request) -> None:
    """Give the climbs that found no peak another start."""
    astray = (end.state != PEAK) & request.may_retry(end)
    if LOG_SIGMA in likelihood.slices:
        # No other start can beat a perfect fit.
        astray &= ~(fits_perfectly(likelihood, end) & (end.value > -1e-9))
    lost = np.flatnonzero(astray)
    if not lost.size:
        return
    if _has_shapes(likelihood):
        again = _best_climb(likelihood.of_samples(lost), request.maxiter)
    else:
        start_of = rough_start if likelihood.spec.has_fixed_scale else default_start
        start = start_of(likelihood)[lost]
        again = climb(on_samples(likelihood, lost), start, likelihood, maxiter=request.maxiter)
    is_worse = again.value < end.value[lost] - 1e-6
    end.adopt(lost, again, ~is_worse)
    end.iterations += again.iterations


def _best_climb(likelihood: Likelihood, maxiter: int) -> Ascent:
    """The best of the climbs from a few starts of the shapes."""
    if likelihood.spec.has_threshold and likelihood.spec.group_sd is None:
        starts = default_start(likelihood)[:, None]
    else:
        starts = shape_starts(likelihood, near_maximum)
    samples = np.arange(len(starts)).repeat(starts.shape[1])
    points = np.concatenate(starts)
    end = climb(on_samples(likelihood, samples), points, likelihood, maxiter=min(maxiter, 150))
    # Of two climbs that end level, the one that found a peak is the answer.
    merit = np.where(end.state == PEAK, end.value + 1e-7, end.value)
    return end.select(best_of_each(merit, samples))


def _with_threshold(likelihood: Likelihood, request: _Request) -> Ascent:
    if request.allows_many_starts(likelihood):
        end = threshold.interior_peak(likelihood, near_maximum, request.maxiter)
    else:
        start = default_start(likelihood) if request.start is None else request.start
        start = threshold.below_first_failure(likelihood, start)
        maxiter = min(request.maxiter, threshold.MOST_STEPS)
        end = climb(likelihood, start, likelihood, maxiter=maxiter, callback=request.callback)
        lost = np.flatnonzero(~threshold.is_sound(likelihood, end) & request.may_retry(end))
        if lost.size:
            part = likelihood.of_samples(lost)
            end.adopt(lost, threshold.interior_peak(part, near_maximum, DEFAULT_ITERATIONS))
    if request.may_retry(end).all():
        threshold.try_nearby_kinks(likelihood, end)
    return end


def _is_large(likelihood: Likelihood) -> bool:
    """Whether the start is best found from a thinned sample."""
    most = _MANY_ROWS if likelihood.spec.is_location_scale else _FEW_ROWS
    return len(likelihood.rows.kind) > most


def _may_hide_a_peak(likelihood: Likelihood) -> bool:
    """Truncation, shapes, a history or covariates on sigma can give few rows several peaks."""
    rows = likelihood.rows
    if len(rows.kind) > _FEW_ROWS or likelihood.spec.free_threshold:
        return False
    if rows.is_truncated or rows.scale_design is not None or shape_columns(likelihood):
        return True
    if rows.history is not None:
        return True
    if has_many_peaks(likelihood.spec):
        # Two humps can share an interval in several ways, even between two observations.
        return rows.upper is not None or bool((rows.kind != EXACT).all())
    return False


def _look_around(likelihood: Likelihood, end: Ascent) -> None:
    """Climb again from any point around a peak that is higher than its curvature implies."""
    found = np.flatnonzero(end.state == PEAK)
    if not found.size:
        return
    unit = likelihood.unit(end.point[found])
    values, vectors = np.linalg.eigh(-end.hessian[found] * unit[:, None] * unit[:, :, None])
    # One standard error along each principal axis, as (peaks, axes, parameters).
    axes = (vectors / np.sqrt(np.abs(values))[:, None]).swapaxes(1, 2) * unit[:, None]
    probes = np.hstack([end.point[found, None] + errors * axes for errors in (-5, -2, 2, 5)])
    samples = found.repeat(probes.shape[1])
    probes = probes.reshape(-1, likelihood.size)

    # A parabola falls by 2 at the nearer probes; a tiny sample is worth climbing from them all.
    margin = np.where(_is_tiny(likelihood)[samples], 4, 1)
    high = likelihood.heights(probes, samples) > end.value[samples] - margin
    if not high.any():
        return
    samples = samples[high]
    again = climb(on_samples(likelihood, samples), probes[high], likelihood)
    best = best_of_each(again.value, samples)
    places = samples[best]
    end.adopt(places, again.select(best), again.value[best] > end.value[places] + 1e-6)


def _is_tiny(likelihood: Likelihood) -> Array:
    """Whether each sample has so few rows that another peak could lie anywhere."""
    rows = likelihood.rows
    has_few_rows = likelihood.lengths() <= _TINY
    has_one_shape = likelihood.size == 2 and len(shape_columns(likelihood)) == 1
    if has_one_shape and likelihood.plain and not rows.is_truncated:
        # For so simple a model, rows with counts are as good as that many single rows.
        return has_few_rows & (rows.counts.sum(1) <= _TINY)
    return has_few_rows


def default_start(likelihood: Likelihood) -> Array:
    """Working parameters to start from."""
    spec = likelihood.spec
    rows = likelihood.rows
    is_large = _is_large(likelihood)
    if is_large:
        few = _estimate_from_some_rows(likelihood)
        if (few.outcome == codes.FOUND).all():
            return likelihood.to_working(few.params)
    if spec.has_threshold and spec.group_sd is None:
        return threshold.start_at(likelihood, near_maximum, np.array([0.1]))
    if shape_columns(likelihood) or spec.is_composite:
        return shape_starts(likelihood, near_maximum)[:, 0]
    if rows.has_covariates or rows.is_truncated or spec.free_shapes or is_large:
        return rough_start(likelihood)
    if power_hazard.has_shortcut(likelihood):
        return _or_rough(likelihood, power_hazard.near_peak(likelihood))
    # The AMLE saves a step or two, which pays only for many samples that a scheme has ranked.
    # A law that we know nothing of may have tails too heavy for the mean and spread.
    if (rows.ordered and rows.n_samples > 1) or spec.law.is_numerical:
        return _start_from_ranks(likelihood)
    return start_from_failures(likelihood)


def _start_from_ranks(likelihood: Likelihood) -> Array:
    """The AMLE, where there is one."""
    rows = likelihood.rows
    if not rows.has_whole_counts:
        rows = replace(rows, weight=None)
    working = likelihood.to_working(linearised(likelihood.spec, rows, "score", tie_positions=1))
    return _or_rough(likelihood, working)


def _or_rough(likelihood: Likelihood, working: Array) -> Array:
    """A rough start for the samples whose own is not finite."""
    found = np.isfinite(working).all(1, keepdims=True)
    if found.all():
        return working
    return np.where(found, working, rough_start(likelihood))


def _estimate_from_some_rows(likelihood: Likelihood) -> Estimates:
    spec = likelihood.spec
    if isinstance(likelihood, GroupedLikelihood):
        kept = rows_of_some_groups(likelihood)
    else:
        wanted = 16_000 if spec.is_location_scale else 1600
        kept = np.flatnonzero(spread_evenly(wanted, len(likelihood.rows.kind)))
    thinned = likelihood_of(spec, likelihood.rows.subset(kept))
    return maximum_likelihood(thinned, maxiter=30 if spec.is_location_scale else None)

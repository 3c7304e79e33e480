"""The interior peak of a likelihood in its threshold.

As the threshold nears the first failure, the likelihood can grow without bound. So it is
profiled over a grid of distances from that failure, and climbed wherever it turns.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOG_SIGMA, Spec
from .._numeric import Array
from .._rows.rows import INTERVAL, Rows
from .newton import FLAT, PEAK, Ascent, best_of_each, climb, on_samples
from .start import typical_law

# In units of the likelihood's span, from the farthest to the nearest.
_DISTANCES = np.geomspace(1e3, 1e-6, 28)

#: Working parameters near the maximum of each sample of a likelihood with no threshold.
Fitter = Callable[[Likelihood], Array]


def past_threshold(spec: Spec, rows: Rows, threshold: Array) -> tuple[Spec, Rows]:
    """The times beyond each sample's threshold, without their truncation."""
    time = rows.time - threshold[:, None]
    upper = None if rows.upper is None else rows.upper - threshold[:, None]
    weight, early = rows.weight, time <= 0
    if early.any():
        # A unit that left by then says nothing, and an interval begins at the threshold.
        closed = rows.kind == INTERVAL
        start = time if upper is None else 1e-12 * upper
        time = np.where(early, np.where(closed, start, time.max(1, keepdims=True)), time)
        weight = rows.counts * (closed | ~early)
    shifted = replace(rows, time=time, upper=upper, weight=weight, entry=None, cutoff=None)
    # The predictors after the threshold each move up one place.
    place = spec.scale_shapes.start
    shifted.shape_designs = {i if i < place else i - 1: x for i, x in rows.shape_designs.items()}
    return spec.without_threshold(), shifted


def start_at(likelihood: Likelihood, fit: Fitter, distances: Array) -> Array:
    """Working parameters for each sample at each distance; a fixed threshold stays."""
    spec, rows = likelihood.spec, likelihood.rows
    samples = np.arange(rows.n_samples).repeat(len(distances))
    working = np.zeros((len(samples), likelihood.size))
    threshold = np.full(len(samples), spec.known_start)
    place = likelihood.threshold_index
    if place is not None:
        working[:, place] = -likelihood.span * np.tile(distances, rows.n_samples)
        threshold = likelihood.to_params(working, samples)[:, place]
    shifted = Likelihood(*past_threshold(spec, rows.samples(samples), threshold))
    if shifted.size:
        others = [i for i in range(likelihood.size) if i != place]
        working[:, others] = fit(shifted)
    return working


def interior_peak(likelihood: Likelihood, fit: Fitter, maxiter: int) -> Ascent:
    """The highest peak. With none, the end of the grid towards which the profile rises."""
    count, size = likelihood.rows.n_samples, len(_DISTANCES)
    samples = np.arange(count).repeat(size)
    start = start_at(likelihood, fit, _DISTANCES)
    place = likelihood.threshold_index
    assert place is not None
    profile = climb(on_samples(likelihood, samples), start, likelihood, hold=place, maxiter=30)
    slope = np.where(profile.state == PEAK, profile.slope_after_step(place), np.nan)
    rising, falling = (slope > 0).reshape(count, size), (slope <= 0).reshape(count, size)
    turns = np.flatnonzero(rising & np.column_stack([falling[:, 1:], np.ones(count, dtype=bool)]))
    end = profile.select(best_of_each(profile.value, samples))
    end.state = np.where(end.state == PEAK, FLAT, end.state)
    if turns.size:
        turns += (turns % size < size - 1) & (
            profile.value[turns] < np.roll(profile.value, -1)[turns]
        )
        found = climb(
            on_samples(likelihood, samples[turns]),
            profile.point[turns],
            likelihood,
            maxiter=min(maxiter, 60),
        )
        sound = is_sound(likelihood, found)
        best = best_of_each(np.where(sound, found.value, -np.inf), samples[turns])
        end.adopt(samples[turns][best], found.select(best), sound[best])
        end.iterations += found.iterations
    return end


def is_sound(likelihood: Likelihood, end: Ascent) -> Array:
    """Whether each climb is on a peak, which at the first failure must be a finite one."""
    return (end.state == PEAK) & ~on_spike(likelihood, end.point)


def on_spike(likelihood: Likelihood, working: Array) -> Array:
    """Whether a threshold is at the first failure, and the density there is not finite."""
    touching = likelihood.touches(working)
    if not touching.any():
        return touching
    return touching & ~(np.abs(rise_of_density(likelihood, working) - 1) < 1e-6)


def rise_of_density(likelihood: Likelihood, working: Array) -> Array:
    """k, if the density leaves the threshold as the power k - 1 of the time beyond it."""
    slope = typical_law(likelihood, working).logpdf_derivatives(np.full(len(working), -40.0))[0]
    return slope / np.exp(np.ravel(likelihood.typical(LOG_SIGMA, working)))

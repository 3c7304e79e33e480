"""The interior peak of a likelihood in its threshold, and the information there.

As the threshold nears the first failure, the likelihood can grow without bound. So it is
profiled over a grid of distances from that failure, and climbed wherever it turns. The peak may
also lie on a kink, such as the inspection before the first failure: see `walls`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._likelihood.choice import likelihood_of
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOG_SIGMA, Spec
from .._numeric import Array, Pair
from .._rows.rows import INTERVAL, Rows
from .newton import FLAT, PEAK, Ascent, best_of_each, climb, on_samples
from .start import typical_law
from .walls import Walls

# In units of the likelihood's span, from the farthest to the nearest.
_DISTANCES = np.geomspace(1e3, 1e-6, 28)
#: A climb that needs more steps than this is on its way to the spike, or to minus infinity.
MOST_STEPS = 60
# How many kinks about a peak are tried at a time, and how often.
_RIVALS = 8
_MOST_ROUNDS = 5

#: Working parameters near the maximum of each sample of a likelihood with no threshold.
Fitter = Callable[[Likelihood], Array]


def past_threshold(spec: Spec, rows: Rows, threshold: Array) -> tuple[Spec, Rows]:
    """The times beyond each sample's threshold, without their truncation."""
    time = rows.time - threshold[:, None]
    upper = None if rows.upper is None else rows.upper - threshold[:, None]
    weight = rows.weight
    early = time <= 0
    if early.any():
        # A unit that left by then says nothing, and an interval begins at the threshold.
        closed = rows.kind == INTERVAL
        start = time if upper is None else 1e-12 * upper
        stand_in = np.where(closed, start, time.max(1, keepdims=True))
        time = np.where(early, stand_in, time)
        weight = np.where(early & ~closed, 0.0, rows.counts)
    shifted = replace(rows, time=time, upper=upper, weight=weight, entry=None, cutoff=None)
    # The predictors after the threshold each move up one place.
    place = spec.scale_shapes.start
    shifted.shape_designs = {i if i < place else i - 1: x for i, x in rows.shape_designs.items()}
    return spec.without_threshold(), shifted


def start_at(likelihood: Likelihood, fit: Fitter, distances: Array) -> Array:
    """Working parameters for each sample at each distance; a fixed threshold stays."""
    spec = likelihood.spec
    rows = likelihood.rows
    samples = np.arange(rows.n_samples).repeat(len(distances))
    working = np.zeros((len(samples), likelihood.size))
    threshold = np.full(len(samples), spec.known_start)
    place = likelihood.threshold_index
    if place is not None:
        working[:, place] = -likelihood.span * np.tile(distances, rows.n_samples)
        threshold = likelihood.to_params(working, samples)[:, place]
    shifted = likelihood_of(*past_threshold(spec, rows.samples(samples), threshold))
    if shifted.size:
        others = [i for i in range(likelihood.size) if i != place]
        working[:, others] = fit(shifted)
    return working


def below_first_failure(likelihood: Likelihood, start: Array) -> Array:
    """A start from elsewhere, with any threshold that is too late moved back."""
    place = likelihood.threshold_index
    start = start.copy()
    start[start[:, place] > 0, place] = -1e-3 * likelihood.span
    return start


def interior_peak(likelihood: Likelihood, fit: Fitter, maxiter: int) -> Ascent:
    """The highest peak. With none, the end of the grid towards which the profile rises."""
    place = likelihood.threshold_index
    assert place is not None
    samples = np.arange(likelihood.rows.n_samples).repeat(len(_DISTANCES))
    start = start_at(likelihood, fit, _DISTANCES)
    profile = climb(on_samples(likelihood, samples), start, likelihood, hold=place, maxiter=30)
    end = profile.select(best_of_each(profile.value, samples))
    end.state[end.state == PEAK] = FLAT
    turns = _turns(profile, place)
    if turns.size:
        _adopt_peaks(likelihood, end, profile.point[turns], samples[turns], maxiter)
    return end


def _turns(profile: Ascent, place: int) -> Array:
    """Wherever a profile over the grid stops rising, the higher of the two points about it."""
    slope = np.where(profile.state == PEAK, profile.slope_after_step(place), np.nan)
    is_nearest = np.arange(1, len(slope) + 1) % len(_DISTANCES) == 0
    next_falls = np.roll(slope <= 0, -1)
    turns = np.flatnonzero((slope > 0) & (next_falls | is_nearest))
    next_is_higher = ~is_nearest & (profile.value < np.roll(profile.value, -1))
    return np.where(next_is_higher[turns], turns + 1, turns)


def _adopt_peaks(
    likelihood: Likelihood, end: Ascent, starts: Array, samples: Array, maxiter: int
) -> Array:
    """Climb from `starts`, and take any sound peak that beats its sample's end.

    Returns the samples whose ends have changed.
    """
    objective = on_samples(likelihood, samples)
    found = climb(objective, starts, likelihood, maxiter=min(maxiter, MOST_STEPS))
    height = _height_if_sound(likelihood, found)
    best = best_of_each(height, samples)
    places = samples[best]
    better = height[best] > _height_if_sound(likelihood, end)[places] + 1e-7
    end.adopt(places, found.select(best), better)
    end.iterations += found.iterations
    return places[better]


def _height_if_sound(likelihood: Likelihood, end: Ascent) -> Array:
    return np.where(is_sound(likelihood, end), end.value, -np.inf)


def try_nearby_kinks(likelihood: Likelihood, end: Ascent) -> None:
    """Move each sample's end to a higher peak on or beside the kinks about it.

    Where the density is infinite at the threshold, every kink can be a peak of its own.
    """
    if not likelihood.kinks.size:
        return
    is_steep = rise_of_density(likelihood, end.point) < 1.5
    pending = np.flatnonzero(is_steep & (end.value > -np.inf))
    for _ in range(_MOST_ROUNDS):
        if not pending.size:
            return
        walls = Walls(likelihood, pending)
        kinks = walls.nearest_kinks(end.point[pending, walls.place], _RIVALS)
        is_rival = (kinks < np.inf) & (kinks != end.point[pending, walls.place, None])
        samples = pending[np.nonzero(is_rival)[0]]
        if not samples.size:
            return
        starts = end.point[samples]
        starts[:, walls.place] = kinks[is_rival]
        objective = on_samples(likelihood, samples)
        held = climb(objective, starts, likelihood, hold=walls.place, maxiter=30, enough=1e-4)
        # One that is a little lower may still stand at the foot of a higher peak.
        is_close = held.value > _height_if_sound(likelihood, end)[samples] - 2
        if not is_close.any():
            return
        pending = _adopt_peaks(likelihood, end, held.point[is_close], samples[is_close], MOST_STEPS)


def is_sound(likelihood: Likelihood, end: Ascent) -> Array:
    """Whether each climb is on a peak, which at the first failure must be a finite one."""
    return (end.state == PEAK) & ~on_spike(likelihood, end.point)


def on_spike(likelihood: Likelihood, working: Array) -> Array:
    """Whether a threshold is at the first failure, and the density there is not finite."""
    touching = likelihood.touches(working)
    if not touching.any():
        return touching
    return touching & ~(np.abs(rise_of_density(likelihood, working) - 1) < 1e-6)


def on_kink(likelihood: Likelihood, working: Array) -> Array:
    """Whether each sample's free threshold is on one of its kinks."""
    return Walls(likelihood, np.arange(len(working))).on_kink(working)


def rise_of_density(likelihood: Likelihood, working: Array) -> Array:
    """k, if the density leaves the threshold as the power k - 1 of the time beyond it."""
    far_down = np.full(len(working), -40.0)
    slope, _ = typical_law(likelihood, working).logpdf_derivatives(far_down)
    return slope / np.exp(np.ravel(likelihood.typical(LOG_SIGMA, working)))


def at_walls(likelihood: Likelihood, working: Array, slope: Array, information: Array) -> Pair:
    """The slope and information of each sample's peak, allowing for the walls of a threshold.

    A peak on a wall is not level. The likelihood falls away from it with some slope, which tells
    as much about the threshold as an information of that slope squared. Both arguments are in
    units of the parameters.
    """
    if likelihood.threshold_index is None:
        return slope, information
    walls = Walls(likelihood, np.arange(len(working)))
    place = walls.place
    touching = likelihood.touches(working)
    kinked = walls.on_kink(working)
    information = information.copy()
    # At the first failure the threshold rests on that unit, and the rest on all the others.
    information[touching, place] = 0.0
    information[touching, :, place] = 0.0
    if kinked.any():
        # The slope alone makes it a peak, so the profile may well bend upwards.
        bend = _profile_information(information[kinked], place)
        information[kinked, place, place] -= np.minimum(bend, 0.0)
    on_wall = touching | kinked
    information[on_wall, place, place] += slope[on_wall, place] ** 2
    slope = slope.copy()
    slope[on_wall, place] = 0.0
    return slope, information


def across_kinks(likelihood: Likelihood, working: Array, information: Array) -> Array:
    """The information of each sample's peak, or that just past the next kink if it is less.

    A density that rises faster than linearly has an infinite curvature just before a kink. That
    says nothing of how far beyond the kink the threshold may lie.
    """
    if not likelihood.kinks.size:
        return information
    walls = Walls(likelihood, np.arange(len(working)))
    place = walls.place
    kink = walls.next_kink(working)
    distance = (kink - working[:, place]) / likelihood.span
    own = _profile_information(information, place)
    within_an_error = (distance > 0) & (distance**2 * own < 1)
    close = np.flatnonzero(within_an_error & (rise_of_density(likelihood, working) < 2))
    if not close.size:
        return information
    part = likelihood.of_samples(close)
    start = working[close]
    start[:, place] = kink[close]
    end = climb(part, start, part, hold=place, maxiter=30)
    unit = part.unit(end.point)
    scaled = -end.hessian * unit[:, None] * unit[:, :, None]
    _, beyond = at_walls(part, end.point, end.gradient * unit, scaled)
    theirs = _profile_information(beyond, place)
    # The kink takes its part of the threshold's information with it; the rest stays.
    is_less = (end.state == PEAK) & (theirs > 1e-3) & (theirs < own[close])
    information = information.copy()
    information[close[is_less], place, place] -= (own[close] - theirs)[is_less]
    return information


def _profile_information(information: Array, place: int) -> Array:
    """The information about one parameter when the others are unknown: a Schur complement."""
    information = np.nan_to_num(information, posinf=0.0, neginf=0.0)
    others = np.delete(np.arange(information.shape[1]), place)
    mixed = information[:, others, place]
    inverse = np.linalg.pinv(information[:, others][:, :, others], hermitian=True)
    return information[:, place, place] - np.einsum("pi,pij,pj->p", mixed, inverse, mixed)

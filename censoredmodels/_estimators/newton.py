"""A safeguarded Newton method that climbs many objectives at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._likelihood.likelihood import Evaluation, Likelihood
from .._likelihood.spec import LOCATION, SHAPE, Spec
from .._likelihood.terms import TOUCHING
from .._numeric import ROUNDING, Array, Pair

PEAK, FLAT, INFEASIBLE, UNFINISHED = range(4)
DEFAULT_ITERATIONS = 400

#: Evaluates points, given which of the starts they came from (None: all, in order).
Objective = Callable[[Array, "Array | None"], Evaluation]


@dataclass
class Ascent:
    """Where each climb ended.

    `value`, `gradient` and `hessian` belong to the point before the last `step`, which
    was expected to add `gain` / 2. A climb is FLAT if its steps stayed long although they
    gained nothing, as on the way to infinity.
    """

    point: Array
    state: Array
    value: Array
    gradient: Array
    hessian: Array
    step: Array
    gain: Array
    iterations: int = 0

    def arrays(self) -> list[Array]:
        return [
            self.point,
            self.state,
            self.value,
            self.gradient,
            self.hessian,
            self.step,
            self.gain,
        ]

    def slope_after_step(self, place: int) -> Array:
        """The slope in one parameter once `step` is taken: that of its profile, if it was held."""
        return self.gradient[:, place] + (self.hessian[:, place] * self.step).sum(1)

    def select(self, which: Array) -> Ascent:
        point, state, value, gradient, hessian, step, gain = (a[which] for a in self.arrays())
        return Ascent(point, state, value, gradient, hessian, step, gain, self.iterations)

    def adopt(self, places: Array, other: Ascent, better: Array) -> None:
        """Take the `better` climbs of `other`, which were second tries for `places`."""
        for own, theirs in zip(self.arrays(), other.arrays(), strict=True):
            own[places[better]] = theirs[better]


def climb(objective: Objective, start: Array, geometry: Likelihood, **options: Any) -> Ascent:
    """Maximise from each start, in the working parameters of `geometry`."""
    end = _climb(objective, start, geometry, **options)
    if geometry.spec.has_level_shape and SHAPE not in geometry.designs:
        # Every objective is level at a skew of 0, though it rises on one side.
        place = geometry.slices[SHAPE].start
        resting = np.flatnonzero(np.abs(end.point[:, place]) < 0.02)
        for skew in (-0.02, 0.02) if resting.size else ():
            nudged = end.point[resting]
            nudged[:, place] = skew
            again = _climb(on_samples(objective, resting), nudged, geometry, **options)
            end.adopt(resting, again, again.value > end.value[resting])
    return end


def _climb(
    objective: Objective,
    start: Array,
    geometry: Likelihood,
    *,
    maxiter: int = DEFAULT_ITERATIONS,
    hold: int | None = None,
    enough: float | None = None,
    callback: Callable[[Array], object] | None = None,
) -> Ascent:
    """`hold` is the place of a parameter to keep as it is.

    With `enough`, a climb ends as soon as a step would gain less than that.
    """
    n_points, size = start.shape
    point, members = start, np.arange(n_points)
    value, gradient, hessian = objective(point, None)
    end = Ascent(
        start.copy(),
        np.full(n_points, INFEASIBLE),
        value.copy(),
        np.empty_like(start),
        np.empty((n_points, size, size)),
        np.zeros_like(start),
        np.zeros(n_points),
    )
    # One row in n moves a coefficient of the orthonormal covariates by 1 / sqrt(n).
    short = 1e-3 if geometry.plain else 1e-3 / np.sqrt(len(geometry.rows.kind))
    stretch, bounded = geometry.log_sigma_index, geometry.threshold_index
    shapes = shape_columns(geometry)
    radius, stuck = np.full(n_points, 4.0), np.zeros(n_points, dtype=bool)
    going = value > -np.inf
    for end.iterations in range(maxiter + 1):
        if not going.all():
            parts = (members, point, value, gradient, hessian, radius, stuck)
            members, point, value, gradient, hessian, radius, stuck = (
                part[going] for part in parts
            )
            if not members.size:
                break
        unit = geometry.unit(point)
        slope, information = slope_and_information(gradient, hessian, unit, stretch)
        if hold is not None:
            _hold(slope, information, hold, slice(None))
        if bounded is not None:
            step, concave = _step_below_ceiling(
                slope, information, geometry.touches(point), bounded
            )
        else:
            step, concave = _newton_step(slope, information)
        length = np.abs(step).max(1)
        shrink = np.minimum(1.0, radius / length)
        if stretch is not None:
            shrink = np.minimum(shrink, 0.9 / np.maximum(step[:, stretch], 0.9))
        step *= unit * shrink[:, None]
        gain = (gradient * step).sum(1)
        # Rounding can stop a climb a hair from the top.
        at_peak = concave & (length < short) & ((gain < 1e-9) | stuck)
        if enough is not None:
            at_peak = concave & (gain < enough)
        ended = at_peak | stuck | ~(gain > 1e-13)
        if shapes and end.iterations > 4:
            # Further towards a shape's limit, its derivatives would be lost in rounding.
            ended |= (gain < 1e-5) & (np.abs(step / unit)[:, shapes].max(1) > 0.2)
        if bounded is not None:
            room = _room_below_ceiling(geometry, point[:, bounded], step[:, bounded])
            step, gain = step * room[:, None], gain * room
        if stretch is not None and end.iterations > 10:
            ended |= _sigma_is_lost(geometry, point, stretch)
        out_of_time = end.iterations == maxiter
        if out_of_time or ended.any():
            state = np.where(at_peak, PEAK, np.where(ended, FLAT, UNFINISHED))
            ended |= out_of_time
            final = _move(point, step * at_peak[:, None], stretch)
            record = (final, state, value, gradient, hessian, step, gain)
            for field, part in zip(end.arrays(), record, strict=True):
                field[members[ended]] = part[ended]
            if ended.all():
                break
            parts = (members, point, value, step, gain, radius, shrink)
            members, point, value, step, gain, radius, shrink = (part[~ended] for part in parts)
        who = None if len(members) == n_points else members
        point, (value, gradient, hessian), halvings = _line_search(
            objective, who, point, value, step, gain, stretch
        )
        stuck = halvings < 0
        radius = np.where((shrink < 1) & (halvings == 0), 2 * radius, radius)
        going = value > -np.inf
        if callback is not None:
            callback(point)
    return end


def shape_columns(geometry: Likelihood) -> list[int]:
    """The places of the coefficients of shapes whose derivatives may be numerical."""
    spec, places = geometry.spec, range(geometry.size)
    free = () if spec.has_level_shape else spec.free_shapes
    return [place for i in free for place in places[geometry.slices[i]]]


def _sigma_is_lost(geometry: Likelihood, point: Array, stretch: int) -> Array:
    """Whether sigma has sunk into the rounding of the location, where a climb only crawls."""
    size = np.abs(geometry.centre).min() + float(geometry.spec.is_lifetime)
    return np.exp(point[:, stretch]) < ROUNDING * (size + np.abs(point[:, :stretch]).sum(1))


def _move(point: Array, step: Array, stretch: int | None) -> Array:
    """Step along a straight line in (location / sigma, 1 / sigma).

    There the log-likelihood of a log-concave law is concave, so Newton cannot go astray.
    """
    if stretch is None:
        return point + step
    moved = point + step
    ratio = 1 - step[:, stretch]
    moved[:, :stretch] = point[:, :stretch] + step[:, :stretch] / ratio[:, None]
    moved[:, stretch] = point[:, stretch] - np.log(ratio)
    return moved


def slope_and_information(
    gradient: Array, hessian: Array, unit: Array, stretch: int | None
) -> Pair:
    """The first derivatives, and minus the second, in `unit`s along the paths of `_move`."""
    slope = gradient * unit
    information = hessian * -unit[:, None] * unit[:, :, None]
    if stretch is not None:
        # Those paths are curved, which adds the slope to the Hessian.
        information[:, : stretch + 1, stretch] -= slope[:, : stretch + 1]
        information[:, stretch, :stretch] -= slope[:, :stretch]
    return slope, information


def _hold(slope: Array, information: Array, place: int, points: Array | slice) -> None:
    information[points, place], information[points, :, place], slope[points, place] = 0.0, 0.0, 0.0
    information[points, place, place] = 1.0


def _step_below_ceiling(slope: Array, information: Array, touching: Array, place: int) -> Pair:
    """A Newton step that keeps a threshold at the first failure if it pushes against it."""
    _hold(slope, information, place, touching & (slope[:, place] > 0))
    step, concave = _newton_step(slope, information)
    if (blocked := touching & (step[:, place] > 0)).any():
        _hold(slope, information, place, blocked)
        step, concave = _newton_step(slope, information)
    step[touching, place] = step[touching, place].clip(max=0)
    return step, concave


def has_spike(spec: Spec) -> bool:
    """Whether a free shape can make the density infinite at a free threshold."""
    return spec.free_threshold and len(set(spec.free) - {LOCATION}) > 1


def _room_below_ceiling(geometry: Likelihood, threshold: Array, step: Array) -> Array:
    """The part of a step that the threshold can take without passing the first failure."""
    # It stops just short, so that rounding cannot carry it beyond.
    room = np.maximum(-threshold - TOUCHING * geometry.span / 2, 0)
    if has_spike(geometry.spec):
        # A leap past the interior peak would land on it.
        room = np.minimum(room, -0.6 * threshold)
    return np.where(step > room, room / step, 1.0)


def _newton_step(slope: Array, information: Array) -> Pair:
    """An uphill step, and whether the objective is concave at each point."""
    step, concave = _solve_if_concave(information, slope)
    if not concave.all():
        rest = ~concave
        values, vectors = np.linalg.eigh(np.nan_to_num(information[rest]))
        values = np.abs(values)
        values = np.maximum(values, 1e-14 * values.max(1, keepdims=True) + 1e-200)
        along = (slope[rest, None] @ vectors)[:, 0] / values
        step[rest] = (vectors @ along[:, :, None])[:, :, 0]
    return step, concave


def _solve_if_concave(information: Array, slope: Array) -> tuple[Array, Array]:
    if slope.shape[1] == 1:
        return slope / information[:, 0], information[:, 0, 0] > 1e-200
    if slope.shape[1] == 2:
        a, b, c = information[:, 0, 0], information[:, 0, 1], information[:, 1, 1]
        ratio = b / a
        pivot = c - ratio * b
        step = np.empty_like(slope)
        step[:, 1] = (slope[:, 1] - ratio * slope[:, 0]) / pivot
        step[:, 0] = slope[:, 0] / a - ratio * step[:, 1]
        return step, (a > 1e-200) & (pivot > 1e-15 * np.abs(c) + 1e-200)
    values = np.linalg.eigvalsh(np.nan_to_num(information))
    concave = values[:, 0] > 1e-15 * np.abs(values[:, -1]) + 1e-200
    step = np.zeros_like(slope)
    step[concave] = np.linalg.solve(information[concave], slope[concave, :, None])[..., 0]
    return step, concave


def _line_search(
    objective: Objective,
    members: Array | None,
    point: Array,
    value: Array,
    step: Array,
    gain: Array,
    stretch: int | None,
) -> tuple[Array, Evaluation, Array]:
    """Halve each step until it gains; the count of halvings is -1 where none does."""
    trial = _move(point, step, stretch)
    found = objective(trial, members)
    floor = value - 1e-14 * (10 + np.abs(value))
    halvings = np.zeros(len(point), dtype=int)
    retry = np.flatnonzero(~(found[0] >= floor + 1e-4 * gain))
    count = 0
    while retry.size:
        count += 1
        fraction = 0.5**count if count < 45 else 0.0
        trial[retry] = _move(point[retry], fraction * step[retry], stretch)
        again = objective(trial[retry], retry if members is None else members[retry])
        for whole, part in zip(found, again, strict=True):
            whole[retry] = part
        # A gain that is lost in rounding counts as none.
        halvings[retry] = np.where((count > 8) & (again[0] <= value[retry]), -1, count)
        enough = floor[retry] + 1e-4 * fraction * gain[retry]
        retry = retry[~(again[0] >= enough) & (fraction > 0)]
    return trial, found, halvings


def best_of_each(value: Array, samples: Array) -> Array:
    """The place of the largest value of each sample, in the order of the samples."""
    order = np.lexsort((-value, samples))
    return order[np.diff(samples[order], prepend=-1) > 0]


def on_samples(objective: Objective, samples: Array) -> Objective:
    """An objective for starts of which the i-th belongs to sample `samples[i]`."""
    return lambda points, members: objective(
        points, samples if members is None else samples[members]
    )

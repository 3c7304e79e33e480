"""A safeguarded Newton method that climbs many objectives at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._likelihood.likelihood import Evaluation, Likelihood
from .._likelihood.spec import SHAPE
from .._numeric import ROUNDING, Array
from . import bounds, steps
from .walls import Walls, has_spike

__all__ = ["has_spike"]

PEAK, FLAT, INFEASIBLE, UNFINISHED = range(4)
DEFAULT_ITERATIONS = 400

# The longest first step, in units of the parameters. It doubles whenever it proves too cautious.
_FIRST_RADIUS = 4.0
# A step must gain this share of what its slope promises (Armijo's rule).
_LEAST_SHARE = 1e-4
_MOST_CUTS = 45
# The shares of a step that are tried as ways off a kink, and how many kinks a climb may leave.
_WAYS_OFF = np.append(0.0, 0.25 ** np.arange(12))
_MOST_KINKS = 25

#: Evaluates points, given which of the starts they came from (None: all, in order).
Objective = Callable[[Array, "Array | None"], Evaluation]
#: Hears the points of the climbs that are still going, after each step.
Callback = Callable[[Array], object]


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

    def adopt(self, places: Array, other: Ascent, better: Array | slice = slice(None)) -> None:
        """Take the `better` climbs of `other`, which were second tries for `places`."""
        for own, theirs in zip(self.arrays(), other.arrays(), strict=True):
            own[places[better]] = theirs[better]


@dataclass
class _OnSamples:
    objective: Objective
    samples: Array

    def __call__(self, points: Array, members: Array | None) -> Evaluation:
        samples = self.samples if members is None else self.samples[members]
        return self.objective(points, samples)


def on_samples(objective: Objective, samples: Array) -> Objective:
    """An objective for starts of which the i-th belongs to sample `samples[i]`."""
    if isinstance(objective, _OnSamples):
        return _OnSamples(objective.objective, objective.samples[samples])
    return _OnSamples(objective, samples)


def best_of_each(value: Array, samples: Array) -> Array:
    """The place of the largest value of each sample, in the order of the samples."""
    order = np.lexsort((-value, samples))
    return order[np.diff(samples[order], prepend=-1) > 0]


def shape_columns(geometry: Likelihood) -> list[int]:
    """The places of the coefficients of shapes whose derivatives may be numerical."""
    spec = geometry.spec
    if not spec.free_shapes or spec.has_level_shape:
        return []
    places = range(geometry.size)
    shapes = [i for i in spec.free_shapes if i not in spec.vanishing]
    return [place for i in shapes for place in places[geometry.slices[i]]]


def climb(
    objective: Objective,
    start: Array,
    geometry: Likelihood,
    *,
    maxiter: int = DEFAULT_ITERATIONS,
    hold: int | None = None,
    enough: float | None = None,
    callback: Callback | None = None,
) -> Ascent:
    """Maximise from each start, in the working parameters of `geometry`.

    `hold` is the place of a parameter to keep as it is. With `enough`, a climb ends as soon as a
    step would gain less than that.
    """
    search = _Search(geometry, maxiter, hold, enough, callback)
    end = search.run(objective, start)
    if geometry.spec.has_level_shape and SHAPE not in geometry.designs:
        _leave_level_skews(search, objective, end)
    if hold is None and geometry.kinks.size:
        _leave_kinks(search, objective, end)
    for predictor in geometry.spec.vanishing:
        if maxiter:
            _leave_bound(search, objective, end, predictor)
    return end


@dataclass
class _Party:
    """The climbs that are still going."""

    #: Which of the starts they came from; None while all are there.
    members: Array | None
    point: Array
    here: Evaluation
    radius: Array
    #: Whether no part of the last step gained anything; None if that is so of none.
    stuck: Array | None
    walls: Walls | None

    def places(self, which: Array) -> Array:
        """The starts of some of them, which are given by their indices."""
        return which if self.members is None else self.members[which]

    def select(self, which: Array) -> _Party:
        return _Party(
            members=self.places(which),
            point=self.point[which],
            here=self.here.select(which),
            radius=self.radius[which],
            stuck=None if self.stuck is None else self.stuck[which],
            walls=None if self.walls is None else self.walls.select(which),
        )


class _Plan(NamedTuple):
    """The next step of each climb."""

    step: Array
    #: What the step would gain if the slope stayed as it is: twice what is expected.
    gain: Array
    #: Whether a limit shortened it; None if that is so of none.
    curbed: Array | None

    def select(self, which: Array) -> _Plan:
        curbed = None if self.curbed is None else self.curbed[which]
        return _Plan(self.step[which], self.gain[which], curbed)


class _Search:
    """The rules of a climb: how it steps, and when it ends."""

    def __init__(
        self,
        geometry: Likelihood,
        maxiter: int,
        hold: int | None,
        enough: float | None,
        callback: Callback | None,
    ) -> None:
        self.geometry = geometry
        self.enough = enough
        self._maxiter = maxiter
        self._hold = hold
        self._callback = callback
        self._stretch = geometry.log_sigma_index
        self._shapes = shape_columns(geometry)
        self._vanishing = bounds.vanishing_columns(geometry)
        #: A step to a peak is shorter than this, in units of the parameters.
        self._short = 1e-3
        if not geometry.plain:
            # One row in n moves a coefficient of the orthonormal covariates by 1 / sqrt(n).
            self._short /= np.sqrt(len(geometry.rows.kind))

    def walls(self, objective: Objective, n_points: int) -> Walls | None:
        if self.geometry.threshold_index is None:
            return None
        if isinstance(objective, _OnSamples):
            return Walls(self.geometry, objective.samples)
        return Walls(self.geometry, np.arange(n_points))

    def run(self, objective: Objective, start: Array) -> Ascent:
        """Step from each start until its climb ends; the others go on without it."""
        walls = self.walls(objective, len(start))
        if walls is not None:
            start = walls.snapped(start)
        here = Evaluation(*objective(start, None))
        party = _Party(None, start, here, np.full(len(start), _FIRST_RADIUS), None, walls)
        feasible = here.value > -np.inf
        ends = None
        if np.count_nonzero(feasible) < len(start) or not len(start):
            ends = _not_begun(start, here)
            if not feasible.any():
                return ends
            party = party.select(np.flatnonzero(feasible))

        iteration = 0
        while True:
            plan, state = self._plan(party, iteration)
            going = state == UNFINISHED
            n_going = np.count_nonzero(going) if iteration < self._maxiter else 0
            if n_going < len(state):
                ends = self._record(ends, party, plan, state)
                if not n_going:
                    ends.iterations = iteration
                    return ends
                party = party.select(np.flatnonzero(going))
                plan = plan.select(going)
            self._advance(objective, party, plan)
            if self._callback is not None:
                self._callback(party.point)
            iteration += 1

    def _record(self, ends: Ascent | None, party: _Party, plan: _Plan, state: Array) -> Ascent:
        """Note where the party stands. Those that go on will be noted again."""
        last_step = np.where((state == PEAK)[:, None], plan.step, 0.0)
        point = steps.move(party.point, last_step, self._stretch)
        now = Ascent(point, state, *party.here, plan.step, plan.gain)
        if ends is None or party.members is None:
            return now
        ends.adopt(party.members, now)
        return ends

    def _plan(self, party: _Party, iteration: int) -> tuple[_Plan, Array]:
        """The next steps, and the state of each climb, which is UNFINISHED if it should go on."""
        unit = self.geometry.unit(party.point)
        scaled, concave = self._direction(party, unit)
        length = np.abs(scaled).max(1)
        curbed = None
        if not steps.is_modest(length):
            share = steps.allowed_share(scaled, length, party.radius, self._stretch)
            scaled *= share[:, None]
            curbed = share < 1
        step = scaled * unit
        gain = (party.here.score * step).sum(1)

        state = np.where(gain > 1e-13, UNFINISHED, FLAT)
        if party.stuck is not None:
            state[party.stuck] = FLAT
        if self._shapes and iteration > 4:
            # Further towards a shape's limit, its derivatives would be lost in rounding.
            state[(gain < 1e-5) & (np.abs(scaled[:, self._shapes]).max(1) > 0.2)] = FLAT
        if iteration > 10:
            state[self._sigma_is_lost(party.point)] = FLAT
        if self._vanishing:
            # On the way to a bound the steps stay long, and it is reached when they gain nothing.
            length = np.abs(np.delete(scaled, self._vanishing, axis=1)).max(1, initial=0.0)
        state[concave & self._has_arrived(party, length, gain)] = PEAK

        if party.walls is not None:
            room = party.walls.room(party.point, step)
            step *= room[:, None]
            gain *= room
        return _Plan(step, gain, curbed), state

    def _direction(self, party: _Party, unit: Array) -> steps.Direction:
        here = party.here
        slope, information = steps.slope_and_information(
            here.score, here.hessian, unit, self._stretch
        )
        if self._vanishing:
            bounds.steady(information, self._vanishing)
        if self._hold is not None:
            steps.hold(slope, information, self._hold, slice(None))
        if party.walls is None:
            return steps.newton_direction(slope, information)
        wall = party.walls.direction(party.point)
        return steps.direction_along_wall(slope, information, party.walls.place, wall)

    def _has_arrived(self, party: _Party, length: Array, gain: Array) -> Array:
        if self.enough is not None:
            return gain < self.enough
        settled = gain < 1e-9
        if party.stuck is not None:
            # Rounding can stop a climb a hair from the top.
            settled |= party.stuck
        return settled & (length < self._short)

    def _sigma_is_lost(self, point: Array) -> Array:
        """Whether sigma has sunk into the rounding of the location, where a climb only crawls."""
        if self._stretch is None:
            return np.zeros(len(point), dtype=bool)
        size = np.abs(point[:, : self._stretch]).sum(1) + np.abs(self.geometry.centre).min()
        if self.geometry.spec.is_lifetime:
            # The rounding of a time is an absolute error in its log.
            size += 1
        least = ROUNDING * size + self.geometry.least_sigma(point)
        return np.exp(point[:, self._stretch]) < least

    def _advance(self, objective: Objective, party: _Party, plan: _Plan) -> None:
        """Move the party by its steps, each cut back until it gains."""
        trial = steps.move(party.point, plan.step, self._stretch)
        found = Evaluation(*objective(trial, party.members))
        whole = _gains(found.value + self.geometry.value_error, party.here.value, plan.gain)
        party.stuck = None
        if np.count_nonzero(whole) < len(whole):
            retry = np.flatnonzero(~whole)
            party.stuck = self._cut_back(objective, party, plan, retry, trial, found)
        if plan.curbed is not None:
            party.radius[plan.curbed & whole] *= 2
        party.point = trial
        party.here = found

    def _cut_back(
        self,
        objective: Objective,
        party: _Party,
        plan: _Plan,
        retry: Array,
        trial: Array,
        found: Evaluation,
    ) -> Array:
        """Halve the steps `retry` until they gain, in `trial` and `found`; return the stuck."""
        share = np.ones(len(trial))
        stuck = np.zeros(len(trial), dtype=bool)
        for cuts in range(1, _MOST_CUTS + 1):
            share[retry] *= 0.5 if cuts < _MOST_CUTS else 0.0
            origin = party.point[retry]
            step = plan.step[retry]
            shorter = steps.move(origin, share[retry, None] * step, self._stretch)
            if party.walls is not None and party.walls.has_kinks and cuts < _MOST_CUTS:
                # A step that failed across a kink is cut there, since halves would never hit it.
                place = party.walls.place
                kink = party.walls.select(retry).kink_between(origin[:, place], trial[retry, place])
                crossed = ~np.isnan(kink)
                share[retry[crossed]] = ((kink - origin[:, place]) / step[:, place])[crossed]
                shorter = steps.move(origin, share[retry, None] * step, self._stretch)
                shorter[crossed, place] = kink[crossed]
            trial[retry] = shorter
            again = Evaluation(*objective(shorter, party.places(retry)))
            for of_all, of_retried in zip(found, again, strict=True):
                of_all[retry] = of_retried
            before = party.here.value[retry]
            if cuts > 8:
                # A gain that is lost in rounding counts as none.
                stuck[retry] = again.value <= before
            promised = share[retry] * plan.gain[retry]
            # Nor can a gain be seen that is less than the error of a quadrature.
            is_unseen = np.maximum(promised, before - again.value) < self.geometry.value_error
            stuck[retry] |= is_unseen
            retry = retry[~(_gains(again.value, before, promised) | is_unseen)]
            if not retry.size:
                break
        return stuck


def _gains(after: Array, before: Array, promised: Array) -> Array:
    """Whether a step has gained enough of what its slope promised, up to rounding."""
    rounding = 1e-14 * (10 + np.abs(before))
    return after >= before - rounding + _LEAST_SHARE * promised


def _not_begun(start: Array, here: Evaluation) -> Ascent:
    return Ascent(
        point=start.copy(),
        state=np.full(len(start), INFEASIBLE),
        value=here.value.copy(),
        gradient=np.zeros_like(here.score),
        hessian=np.zeros_like(here.hessian),
        step=np.zeros_like(start),
        gain=np.zeros(len(start)),
    )


def _leave_level_skews(search: _Search, objective: Objective, end: Ascent) -> None:
    """Every objective is level at a skew of 0, though it rises on one side: try both."""
    place = search.geometry.slices[SHAPE].start
    resting = np.flatnonzero(np.abs(end.point[:, place]) < 0.02)
    if not resting.size:
        return
    for skew in (-0.02, 0.02):
        nudged = end.point[resting]
        nudged[:, place] = skew
        again = search.run(on_samples(objective, resting), nudged)
        end.adopt(resting, again, again.value > end.value[resting])


def _leave_bound(search: _Search, objective: Objective, end: Ascent, predictor: int) -> None:
    """Where a shape has vanished, go on from any small value of it that is higher."""
    low, ways = bounds.ways_back(search.geometry, predictor, end.point)
    if not low.size:
        return
    ways = ways.reshape(-1, search.geometry.size)
    of_ways = low.repeat(len(bounds.LEVELS))
    heights = objective(ways, of_ways)[0]
    best = best_of_each(heights, of_ways)
    rises = heights[best] > end.value[low] + 1e-9 + search.geometry.value_error / 10
    if not rises.any():
        return
    again = search.run(on_samples(objective, low[rises]), ways[best[rises]])
    end.adopt(low[rises], again)
    end.iterations += again.iterations


def _leave_kinks(search: _Search, objective: Objective, end: Ascent) -> None:
    """A climb rests on a kink if it would go back. Go on wherever that really leads higher."""
    walls = search.walls(objective, len(end.point))
    assert walls is not None
    pending = np.arange(len(end.point))
    for _ in range(_MOST_KINKS):
        has_ended = np.isin(end.state[pending], (PEAK, FLAT))
        pending = pending[has_ended & walls.on_kink(end.point)[pending]]
        if not pending.size:
            return
        ways = _ways_off(search.geometry, walls, end.select(pending))
        of_ways = pending.repeat(len(_WAYS_OFF))
        heights = objective(ways, of_ways)[0].reshape(len(pending), -1)
        # The first way is to stay.
        rises = heights.max(1) > heights[:, 0] + (search.enough or 1e-10)
        starts = ways[best_of_each(heights.ravel(), of_ways)[rises]]
        pending = pending[rises]
        if not pending.size:
            return
        again = search.run(on_samples(objective, pending), starts)
        end.adopt(pending, again)
        end.iterations += again.iterations
    end.state[pending[walls.on_kink(end.point)[pending]]] = UNFINISHED


def _ways_off(geometry: Likelihood, walls: Walls, end: Ascent) -> Array:
    """For each end in turn, the points at `_WAYS_OFF` of the step that the kink forbade."""
    unit = geometry.unit(end.point)
    stretch = geometry.log_sigma_index
    # The other parameters are at their best, so only the threshold has a slope.
    gradient = np.zeros_like(end.gradient)
    gradient[:, walls.place] = end.slope_after_step(walls.place)
    scaled, _ = steps.newton_direction(
        *steps.slope_and_information(gradient, end.hessian, unit, stretch)
    )
    share = steps.allowed_share(scaled, np.abs(scaled).max(1), _FIRST_RADIUS, stretch)
    step = scaled * unit * share[:, None]
    shortened = (step[:, None] * _WAYS_OFF[:, None]).reshape(-1, geometry.size)
    # Within its reach, a point would only be drawn back onto the kink.
    shortened[~(shortened[:, walls.place] < -2 * walls.reach)] = 0.0
    return steps.move(end.point.repeat(len(_WAYS_OFF), axis=0), shortened, stretch)

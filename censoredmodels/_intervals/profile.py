"""Profile likelihood for any quantity.

Whatever maximises the log-likelihood less a penalty on the quantity's distance from a
target lies on the quantity's profile. Moving the target therefore traces the profile
with no constraint to solve, for coefficients and predictions alike.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._estimators.bounds import on_floor
from .._estimators.covariance import Curvature
from .._estimators.newton import DEFAULT_ITERATIONS, UNFINISHED, Objective, climb, has_spike
from .._estimators.peaks import between, find_peaks, has_many_peaks
from .._estimators.threshold import on_spike
from .._likelihood.likelihood import Evaluation, Likelihood
from .._numeric import Array
from .._rows.rows import pick
from .quantities import Quantity

_MOST_STEPS = 200
# A step's slack is this part of it: the shorter the step, the harder the pull.
_SLACK = 1 / 8
# Growths in their unit: one below 0, then those above it that may leave room for differences.
_NEAR_ZERO = np.array([-1e-9, *(1e-4 * 3.0 ** np.arange(8))])
# No step of a profile takes a growth further than so many standard errors.
_REACH = 6.0


@dataclass
class Point:
    working: Array
    #: The quantity's link value and the log-likelihood there.
    value: float
    height: float
    settled: bool = True


@dataclass
class _Hill:
    """A peak of the likelihood, and the observations that confine its location."""

    top: Array
    height: float
    walls: Array | None


class _Crossing(NamedTuple):
    """The step of a walk that took it below the cutoff."""

    inside: Point
    outside: Point
    step: float


def penalised(
    likelihood: Likelihood, quantity: Quantity, origin: Array, target: float, slack: float
) -> Objective:
    """The log-likelihood less half the square of the quantity's miss, in units of `slack`.

    `quantity` takes changes of the working parameters from each sample's `origin`.
    """
    quantity = quantity.smoothed(target)

    def objective(working: Array, samples: Array | None) -> Evaluation:
        height, score, hessian = likelihood(working, samples)
        start = origin if samples is None else pick(origin, samples)
        value, gradient, bend = quantity.local(working - start)
        miss = (value - target) / slack
        slope = gradient / slack
        curvature = slope[:, None] * slope[..., None] + (miss / slack)[:, None, None] * bend
        height = np.where(np.isfinite(curvature).all((1, 2)), height - miss**2 / 2, -np.inf)
        return Evaluation(height, score - miss[:, None] * slope, hessian - curvature)

    return objective


class Profile:
    """The profiles of one fit. `lost` tells whether any limit could not be followed."""

    def __init__(self, likelihood: Likelihood, params: Array, depth: float) -> None:
        """`depth` is how far below the maximum the profiles are wanted."""
        self._likelihood = likelihood
        self._params = params
        self._top = likelihood.to_working(params[None])
        self.height = float(likelihood(self._top)[0][0])
        self._hills = [_Hill(self._top, self.height, None)]
        self.lost = False
        self._rims: dict[tuple[int, float, bytes], list[Array]] = {}
        self._covariance = Curvature.at(likelihood, params).covariance()
        if has_many_peaks(likelihood.spec):
            self._hills = self._hills_within(depth) or self._hills

    def _hills_within(self, depth: float) -> list[_Hill]:
        """The distinct peaks that lie less than `depth` below the maximum."""
        found = find_peaks(self._likelihood, self._top, DEFAULT_ITERATIONS, depth)
        end = found.ascent
        high = np.flatnonzero((end.value > self.height - depth) & (end.state != UNFINISHED))
        # Equal heights may belong to mirror images, so the place counts too.
        scaled = end.point[high] / self._likelihood.unit(self._top)
        _, distinct = np.unique(scaled.round(5), axis=0, return_index=True)
        hills = []
        for i in high[distinct]:
            walls = None if found.walls is None else found.walls[[i]]
            hills.append(_Hill(end.point[[i]], end.value[i], walls))
        return hills

    def complaint(self) -> str:
        """What to say if it is `lost`."""
        if has_spike(self._likelihood.spec):
            return (
                "Before the profile likelihood reaches a limit, the threshold runs into the first "
                "failure, where the likelihood has no bound. The data do not exclude values beyond "
                "the limit shown. Give the times as intervals, or fix the threshold."
            )
        return (
            "The profile likelihood could not be followed all the way to a limit, so that "
            "limit is approximate. Look at it with graphics.plot_profile."
        )

    def _point(self, quantity: Quantity, working: Array, settled: bool = True) -> Point:
        value = quantity.linked(working - self._top)[0, 0]
        return Point(working, value, self._likelihood(working)[0][0], settled)

    def _pull(
        self, quantity: Quantity, hill: _Hill, start: Point, target: float, slack: float
    ) -> Point:
        """The point of the profile that lies within about `slack` of `target`."""
        likelihood = self._likelihood
        if quantity.link_near is not None:
            # Its stand-in has the same profile only very near the target.
            slack *= _SLACK
        objective = penalised(likelihood, quantity, self._top, target, slack)
        if hill.walls is not None:
            objective = between(objective, hill.walls)
        ascend = partial(climb, objective, geometry=likelihood, maxiter=100, enough=1e-11)
        working = start.working
        if (brink := self._brink(quantity, objective, working)) is not None:
            # A free climb would jam at the brink, so it is taken only where it leads away.
            place, on_brink = brink
            end = ascend(on_brink, hold=place)
            if end.slope_after_step(place)[0] <= 0:
                return self._point(quantity, end.point, end.state[0] != UNFINISHED)
            working = end.point
        end = ascend(working)
        return self._point(quantity, end.point, end.state[0] != UNFINISHED)

    def _brink(
        self, quantity: Quantity, objective: Objective, working: Array
    ) -> tuple[int, Array] | None:
        """The place of a growth below 0, at which a mean leaps to infinity; and a point just above.

        None unless such a growth is within reach, and the quantity has such a leap.
        """
        likelihood = self._likelihood
        for predictor in set(likelihood.spec.rates) & likelihood.slices.keys():
            place = likelihood.slices[predictor].start
            error = np.linalg.norm(self._covariance.root[place])
            if predictor in likelihood.designs or self._params[place] > _REACH * error:
                continue
            points = working.repeat(len(_NEAR_ZERO), axis=0)
            points[:, place] = _NEAR_ZERO * likelihood.unit(self._top)[0, place]
            if quantity.linked(points[:1] - self._top)[0, 0] < np.inf:
                continue
            feasible = np.flatnonzero(objective(points, np.zeros(len(points), int)).value > -np.inf)
            if feasible.size:
                return place, points[feasible[:1]]
        return None

    def scale(self, quantity: Quantity) -> float:
        """A single quantity's rough error, by the likelihood alone; 0 if it cannot move."""
        root = self._covariance.root
        centre = quantity.centre[0]
        if np.any(quantity.certain) or np.isnan(centre):
            return 0.0
        error = quantity.errors(self._covariance)[0]
        if np.isnan(error):
            return 1.0
        # Where the gradient vanishes, the quantity still moves at second order.
        rise = np.abs(quantity.linked(np.vstack([root.T, -root.T]) / 4) - centre)
        return float(max(error, rise[np.isfinite(rise)].max(initial=0.0)))

    def limit(self, quantity: Quantity, deviate: float) -> float:
        """The link value at which the signed root of the deviance equals `deviate`."""
        return self.point(quantity, deviate).value

    def point(self, quantity: Quantity, deviate: float) -> Point:
        """The point of the profile at that limit."""
        scale = self.scale(quantity)
        quantity = quantity.in_basis(self._likelihood.basis)
        top = self._point(quantity, self._top)
        if not scale:
            return top
        cutoff = self.height - deviate**2 / 2
        side = np.sign(deviate)
        points = []
        for hill in self._hills:
            if not hill.height > cutoff:
                continue
            starts = [self._point(quantity, hill.top)]
            if not quantity.pivotal or np.isinf(top.value):
                # Such a quantity may have several branches, a pole, or no value at all.
                rim = self._rim(quantity, hill, cutoff)
                if quantity.unbounded_within(np.vstack([hill.top, rim]) - self._top, side):
                    return replace(top, value=side * np.inf)
                inward = hill.top + 0.97 * (rim - hill.top)
                if np.isinf(top.value):
                    inward = self._and_on_floors(inward)
                starts += [self._point(quantity, point[None]) for point in inward]
            starts = [x for x in starts if x.height > cutoff and np.isfinite(x.value)]
            points += self._follow_each_branch(quantity, hill, starts, cutoff, side * scale)
        return max(points, key=lambda point: side * point.value, default=top)

    def _follow_each_branch(
        self, quantity: Quantity, hill: _Hill, starts: list[Point], cutoff: float, step: float
    ) -> list[Point]:
        """Most starts lie on the first one's branch, and one pull is enough to show that."""
        if not starts:
            return []
        first = self._follow(quantity, hill, starts[0], cutoff, step)
        if len(starts) == 1 or first.value == np.inf * step:
            return [first]
        slack = abs(step) * _SLACK
        # Only a limit at the cutoff marks a branch; one where the profile ends does not.
        has_crossed = abs(first.height - cutoff) < 1e-3
        on_branch = self._pull(quantity, hill, first, first.value, slack) if has_crossed else None
        limits = [first]
        for start in starts[1:]:
            if on_branch is not None and (start.value - first.value) * step < 0:
                pulled = self._pull(quantity, hill, start, first.value, slack)
                if _are_level(pulled, on_branch, slack):
                    continue
            limits.append(self._follow(quantity, hill, start, cutoff, step))
        return limits

    def at(self, quantity: Quantity, value: float) -> Point:
        """The highest point at which the quantity's link has, very nearly, this value."""
        slack = self.scale(quantity) / 50
        quantity = quantity.in_basis(self._likelihood.basis)
        points = [
            self._pull(quantity, hill, self._point(quantity, hill.top), value, slack)
            for hill in self._hills
        ]
        return max(points, key=lambda point: point.height - ((point.value - value) / slack) ** 2)

    def _rim(self, quantity: Quantity, hill: _Hill, cutoff: float) -> Array:
        """The points at which each of the quantity's predictors reaches its own limits."""
        # These are only starts, so it does not matter if they are approximate.
        lost = self.lost
        points = []
        for predictor in quantity.predictors():
            # The two sides of an interval, and quantities of the same unit, share these.
            key = (id(hill), cutoff, predictor.gradient(self._likelihood.size).tobytes())
            if key not in self._rims:
                peak = self._point(predictor, hill.top)
                ends = [self._follow(predictor, hill, peak, cutoff, step) for step in (-0.3, 0.3)]
                self._rims[key] = [end.working for end in ends]
            points += self._rims[key]
        self.lost = lost
        return np.vstack(points)

    def _and_on_floors(self, points: Array) -> Array:
        """Add the same points without each shape that may vanish: only there is a mean finite."""
        shapes = self._likelihood.spec.vanishing
        return np.vstack([points, *(on_floor(self._likelihood, i, points) for i in shapes)])

    def _follow(
        self, quantity: Quantity, hill: _Hill, start: Point, cutoff: float, step: float
    ) -> Point:
        """Walk downhill in growing steps, then close in on the cutoff."""
        # A quadratic profile would be crossed by the first step.
        allowed = np.sqrt(2 * (hill.height - cutoff))
        end = self._walk(quantity, hill, start, cutoff, step * 1.2 * allowed)
        if isinstance(end, Point):
            return end
        return self._close_in(quantity, hill, end, cutoff)

    def _walk(
        self, quantity: Quantity, hill: _Hill, start: Point, cutoff: float, step: float
    ) -> _Crossing | Point:
        """The step that crosses the cutoff; or where the profile ends, if none does."""
        inside = start
        for _ in range(_MOST_STEPS):
            trial = self._pull(quantity, hill, inside, inside.value + step, abs(step) * _SLACK)
            if not trial.height > cutoff:
                return _Crossing(inside, trial, step)
            has_run_off = not abs(trial.value - start.value) < 1e12
            if has_run_off or _has_levelled_off(hill, inside, trial, step):
                return replace(inside, value=np.inf * step)
            progress = (trial.value - inside.value) / step
            if progress > 0:
                inside = trial
            if progress > 0.5:
                step *= 2
            else:
                # The slope is too steep for so weak a pull.
                step /= 4
            if abs(step) < 1e-10 * (1 + abs(inside.value)):
                # The quantity has an end of its own.
                return inside
        self.lost = True
        return replace(inside, value=np.inf * step)

    def _close_in(
        self, quantity: Quantity, hill: _Hill, crossing: _Crossing, cutoff: float
    ) -> Point:
        """The point at the cutoff, by Brent's method in the target of the pull."""
        inside, outside, step = crossing
        slack = abs(step) * _SLACK
        allowed = np.sqrt(2 * (hill.height - cutoff))
        near = inside.value
        far = inside.value + step
        by_target = {near: inside, far: outside}
        if inside.height < hill.height - 1e-6:
            # With the present slack its own value as the target gives a higher point.
            by_target[near] = self._pull(quantity, hill, inside, near, slack)

        def start_for(target: float) -> Point:
            # A point beyond the cutoff may have run onto a plateau, which has no way back.
            usable = [
                known
                for known, point in by_target.items()
                if point.height > cutoff - 1e-3 or known == near
            ]
            return by_target[min(usable, key=lambda known: abs(known - target))]

        def excess(target: float) -> float:
            """How far the root of the deviance lies beyond the one that is allowed."""
            if target not in by_target:
                by_target[target] = self._pull(quantity, hill, start_for(target), target, slack)
            fall = np.clip(hill.height - by_target[target].height, 0, 1e300)
            return np.sqrt(2 * fall) - allowed

        if excess(near) >= 0:
            return inside
        target = optimize.brentq(excess, near, far, xtol=1e-9 * abs(step), rtol=1e-12)
        is_off = abs(excess(target)) > 1e-3
        found = by_target[target]
        # The height of the spike is only that of our nearest approach to it.
        if is_off or not found.settled or on_spike(self._likelihood, found.working)[0]:
            self.lost = True
        return found

    def peak_values(self, quantity: Quantity) -> Array:
        quantity = quantity.in_basis(self._likelihood.basis)
        return np.array([self._point(quantity, hill.top).value for hill in self._hills])

    def curve(self, quantity: Quantity, targets: Array, depth: float) -> list[Array]:
        """For each peak, rows of link value and log-likelihood ratio near `targets`."""
        quantity = quantity.in_basis(self._likelihood.basis)
        slack = float(np.ptp(targets)) / len(targets) * _SLACK
        curves = []
        for hill in self._hills:
            peak = self._point(quantity, hill.top)
            points = [peak]
            for side in (targets[targets > peak.value], targets[targets < peak.value][::-1]):
                point = peak
                for target in side:
                    point = self._pull(quantity, hill, point, target, slack)
                    points.append(point)
                    if point.height < self.height - depth or abs(point.value - target) > 30 * slack:
                        break
            curves.append(np.array(sorted((p.value, p.height - self.height) for p in points)))
        return curves


def _are_level(one: Point, other: Point, slack: float) -> bool:
    """Whether two pulls towards one target have ended at the same point of the profile."""
    return abs(one.height - other.height) < 1e-4 and abs(one.value - other.value) < 1e-3 * slack


def _has_levelled_off(hill: _Hill, before: Point, after: Point, step: float) -> bool:
    """Whether a long step has left the height as it was, so that the profile has no end."""
    # An unbounded coefficient starts on a plateau, which must first be crossed.
    has_left_the_top = after.height < hill.height - 1e-6
    long_step = 20 if has_left_the_top else 1e3
    return abs(after.height - before.height) < 1e-9 and abs(step) > long_step

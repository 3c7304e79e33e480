"""Profile likelihood for any quantity.

Whatever maximises the log-likelihood less a penalty on the quantity's distance from a
target lies on the quantity's profile. Moving the target therefore traces the profile
with no constraint to solve, for coefficients and predictions alike.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from .._estimators.covariance import Curvature
from .._estimators.newton import DEFAULT_ITERATIONS, UNFINISHED, Objective, climb, has_spike
from .._estimators.peaks import between, find_peaks, has_many_peaks
from .._estimators.threshold import on_spike
from .._likelihood.likelihood import Evaluation, Likelihood
from .._numeric import Array
from .._rows.rows import pick
from .quantities import Quantity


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


def penalised(
    likelihood: Likelihood, quantity: Quantity, origin: Array, target: float, slack: float
) -> Objective:
    """The log-likelihood less half the square of the quantity's miss, in units of `slack`.

    `quantity` takes changes of the working parameters from each sample's `origin`.
    """

    def objective(working: Array, samples: Array | None) -> Evaluation:
        height, score, hessian = likelihood(working, samples)
        start = origin if samples is None else pick(origin, samples)
        value, gradient, bend = quantity.local(working - start)
        miss, gradient = (value - target) / slack, gradient / slack
        bend = gradient[:, None] * gradient[..., None] + (miss / slack)[:, None, None] * bend
        height = np.where(np.isfinite(bend).all((1, 2)), height - miss**2 / 2, -np.inf)
        return height, score - miss[:, None] * gradient, hessian - bend

    return objective


class Profile:
    """The profiles of one fit. `lost` tells whether any limit could not be followed."""

    def __init__(self, likelihood: Likelihood, params: Array, depth: float) -> None:
        """`depth` is how far below the maximum the profiles are wanted."""
        self._likelihood = likelihood
        self._top = likelihood.to_working(params[None])
        self.height = float(likelihood(self._top)[0][0])
        self._hills = [_Hill(self._top, self.height, None)]
        self.lost = False
        self._covariance = Curvature.at(likelihood, params).covariance()
        if has_many_peaks(likelihood.spec):
            found = find_peaks(likelihood, self._top, DEFAULT_ITERATIONS, depth)
            end, walls = found.ascent, found.walls
            high = np.flatnonzero((end.value > self.height - depth) & (end.state != UNFINISHED))
            # Equal heights may belong to mirror images, so the place counts too.
            scaled = end.point[high] / likelihood.unit(self._top)
            _, distinct = np.unique(scaled.round(5), axis=0, return_index=True)
            self._hills = [
                _Hill(end.point[[i]], end.value[i], None if walls is None else walls[[i]])
                for i in high[distinct]
            ] or self._hills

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
        objective = penalised(likelihood, quantity, self._top, target, slack)
        objective = objective if hill.walls is None else between(objective, hill.walls)
        end = climb(objective, start.working, likelihood, maxiter=100, enough=1e-11)
        return self._point(quantity, end.point, end.state[0] != UNFINISHED)

    def scale(self, quantity: Quantity) -> float:
        """A single quantity's rough error, by the likelihood alone; 0 if it cannot move."""
        root, centre = self._covariance.root, quantity.centre[0]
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
        scale, quantity = self.scale(quantity), quantity.in_basis(self._likelihood.basis)
        cutoff, side = self.height - deviate**2 / 2, np.sign(deviate)
        top, points = self._point(quantity, self._top), []
        for hill in (hill for hill in self._hills if hill.height > cutoff and scale):
            starts = [self._point(quantity, hill.top)]
            if not quantity.pivotal:
                # Such a quantity may have several branches, a pole, or no value at all.
                rim = self._rim(quantity, hill, cutoff)
                if quantity.unbounded_within(np.vstack([hill.top, rim]) - self._top, side):
                    return replace(top, value=side * np.inf)
                inward = hill.top + 0.97 * (rim - hill.top)
                starts += [self._point(quantity, point[None]) for point in inward]
            points += [
                self._follow(quantity, hill, start, cutoff, side * scale)
                for start in starts
                if start.height > cutoff and np.isfinite(start.value)
            ]
        return max(points, key=lambda point: side * point.value, default=top)

    def at(self, quantity: Quantity, value: float) -> Point:
        """The highest point at which the quantity's link has, very nearly, this value."""
        slack, quantity = self.scale(quantity) / 50, quantity.in_basis(self._likelihood.basis)
        points = [
            self._pull(quantity, hill, self._point(quantity, hill.top), value, slack)
            for hill in self._hills
        ]
        return max(points, key=lambda point: point.height - ((point.value - value) / slack) ** 2)

    def _rim(self, quantity: Quantity, hill: _Hill, cutoff: float) -> Array:
        """The points at which each of the quantity's predictors reaches its own limits."""
        lost, points = self.lost, []
        for predictor in quantity.predictors():
            peak = self._point(predictor, hill.top)
            points += [self._follow(predictor, hill, peak, cutoff, s).working for s in (-0.3, 0.3)]
        self.lost = lost
        return np.vstack(points)

    def _follow(
        self, quantity: Quantity, hill: _Hill, start: Point, cutoff: float, step: float
    ) -> Point:
        """Walk downhill in growing steps, then close in on the cutoff."""
        allowed = np.sqrt(2 * (hill.height - cutoff))
        inside, step = start, step * 1.2 * allowed
        for _ in range(200):
            slack = abs(step) / 8
            trial = self._pull(quantity, hill, inside, inside.value + step, slack)
            if not trial.height > cutoff:
                break
            progress = (trial.value - inside.value) / step
            # An unbounded coefficient starts on a plateau, which must first be crossed.
            long_step = 20 if trial.height < hill.height - 1e-6 else 1e3
            level = abs(trial.height - inside.height) < 1e-9 and abs(step) > long_step
            if level or not abs(trial.value - start.value) < 1e12:
                return replace(inside, value=np.inf * step)
            # A shorter step pulls harder, which a steep slope needs.
            step *= 2 if progress > 0.5 else 0.25
            inside = trial if progress > 0 else inside
            if abs(step) < 1e-10 * (1 + abs(inside.value)):
                # The quantity has an end of its own.
                return inside
        else:
            self.lost = True
            return replace(inside, value=np.inf * step)
        points = {inside.value: inside, inside.value + step: trial}
        if inside.height < hill.height - 1e-6:
            # With the present slack its own value as the target gives a higher point.
            points[inside.value] = self._pull(quantity, hill, inside, inside.value, slack)

        def excess(target: float) -> float:
            if target not in points:
                # A point beyond the cutoff may have run onto a plateau, which has no way back.
                usable = (
                    k for k, x in points.items() if x.height > cutoff - 1e-3 or k == inside.value
                )
                nearest = points[min(usable, key=lambda known: abs(known - target))]
                points[target] = self._pull(quantity, hill, nearest, target, slack)
            return np.sqrt(2 * np.clip(hill.height - points[target].height, 0, 1e300)) - allowed

        if excess(inside.value) >= 0:
            return inside
        root = optimize.brentq(excess, *points, xtol=1e-9 * abs(step), rtol=1e-12)
        self.lost |= abs(excess(root)) > 1e-3 or not points[root].settled
        # The height of the spike is only that of our nearest approach to it.
        self.lost |= bool(on_spike(self._likelihood, points[root].working)[0])
        return points[root]

    def peak_values(self, quantity: Quantity) -> Array:
        quantity = quantity.in_basis(self._likelihood.basis)
        return np.array([self._point(quantity, hill.top).value for hill in self._hills])

    def curve(self, quantity: Quantity, targets: Array, depth: float) -> list[Array]:
        """For each peak, rows of link value and log-likelihood ratio near `targets`."""
        quantity = quantity.in_basis(self._likelihood.basis)
        slack, curves = float(np.ptp(targets)) / len(targets) / 8, []
        for hill in self._hills:
            points = [peak := self._point(quantity, hill.top)]
            for side in (targets[targets > peak.value], targets[targets < peak.value][::-1]):
                point = peak
                for target in side:
                    points.append(point := self._pull(quantity, hill, point, target, slack))
                    if point.height < self.height - depth or abs(point.value - target) > 30 * slack:
                        break
            curves.append(np.array(sorted((p.value, p.height - self.height) for p in points)))
        return curves

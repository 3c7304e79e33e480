"""Profile likelihood for any quantity.

Whatever maximises the log-likelihood less a penalty on the quantity's distance from a
target lies on the quantity's profile. Moving the target therefore traces the profile
with no constraint to solve, for coefficients and predictions alike.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from .._estimators.newton import DEFAULT_ITERATIONS, UNFINISHED, climb
from .._estimators.peaks import between, find_peaks
from .._likelihood.likelihood import Evaluation, Likelihood
from .._numeric import Array
from .quantities import Quantity


@dataclass
class _Point:
    working: Array
    #: The quantity's link value and the log-likelihood there.
    value: float
    height: float
    settled: bool = True


class Profile:
    """The profiles of one fit. `lost` tells whether any limit could not be followed."""

    def __init__(self, likelihood: Likelihood, params: Array, depth: float) -> None:
        """`depth` is how far below the maximum the profiles are wanted."""
        self._likelihood = likelihood
        self._top = likelihood.to_working(params[None])
        self.height = float(likelihood(self._top)[0][0])
        self._peaks: list[tuple[Array, Array | None]] = [(self._top, None)]
        self.lost = False
        if likelihood.spec.law._vanishes_at_zero:
            found = find_peaks(likelihood, self._top, DEFAULT_ITERATIONS, depth)
            end = found.ascent
            high = np.flatnonzero((end.value > self.height - depth) & (end.state != UNFINISHED))
            _, distinct = np.unique(end.value[high].round(7), return_index=True)
            self._peaks = [
                (end.point[[i]], None if found.walls is None else found.walls[[i]])
                for i in high[distinct]
            ] or self._peaks

    def _change(self, working: Array) -> Array:
        return (working - self._top) @ self._likelihood.basis.T

    def _point(self, quantity: Quantity, working: Array, settled: bool = True) -> _Point:
        value = quantity.linked(self._change(working))[0, 0]
        return _Point(working, value, self._likelihood(working)[0][0], settled)

    def _pull(
        self, quantity: Quantity, start: _Point, walls: Array | None, target: float, slack: float
    ) -> _Point:
        """The point of the profile that lies within about `slack` of `target`."""
        likelihood, basis = self._likelihood, self._likelihood.basis

        def penalised(working: Array, _: Array | None) -> Evaluation:
            height, score, hessian = likelihood(working)
            value, gradient, bend = quantity.local(self._change(working)[0])
            miss, gradient = (value - target) / slack, gradient @ basis / slack
            bend = np.outer(gradient, gradient) + miss / slack * (basis.T @ bend @ basis)
            height = np.where(np.isfinite(bend).all(), height - miss**2 / 2, -np.inf)
            return height, score - miss * gradient, hessian - bend

        objective = penalised if walls is None else between(penalised, walls)
        end = climb(objective, start.working, likelihood, maxiter=100, enough=1e-11)
        return self._point(quantity, end.point, end.state[0] != UNFINISHED)

    def limit(self, quantity: Quantity, deviate: float, scale: float) -> float:
        """The link value at which the signed root of the deviance equals `deviate`."""
        cutoff, direction = self.height - deviate**2 / 2, np.sign(deviate)
        limits = [
            self._follow(quantity, peak, walls, cutoff, direction * scale)
            for working, walls in self._peaks
            if (peak := self._point(quantity, working)).height > cutoff
        ]
        return direction * max(
            (direction * x for x in limits), default=direction * quantity.centre[0]
        )

    def _follow(
        self, quantity: Quantity, peak: _Point, walls: Array | None, cutoff: float, step: float
    ) -> float:
        """Walk down from a peak in growing steps, then close in on the cutoff."""
        allowed = np.sqrt(2 * (peak.height - cutoff))
        inside, step = peak, step * 1.2 * allowed
        for _ in range(200):
            slack = abs(step) / 8
            trial = self._pull(quantity, inside, walls, inside.value + step, slack)
            if not trial.height > cutoff:
                break
            progress = (trial.value - inside.value) / step
            # An unbounded coefficient starts on a plateau, which must first be crossed.
            long_step = 20 if trial.height < peak.height - 1e-6 else 1e3
            level = abs(trial.height - inside.height) < 1e-9 and abs(step) > long_step
            if level or not abs(trial.value - peak.value) < 1e12:
                return np.inf * step
            # A shorter step pulls harder, which a steep slope needs.
            step *= 2 if progress > 0.5 else 0.25
            inside = trial if progress > 0 else inside
            if abs(step) < 1e-10 * (1 + abs(inside.value)):
                # The quantity has an end of its own, or jumps to infinity here.
                beyond = quantity.linked(self._change(inside.working) * 1.001)[0, 0]
                return inside.value if np.isfinite(beyond) else np.inf * step
        else:
            self.lost = True
            return np.inf * step
        points = {inside.value: inside, inside.value + step: trial}
        if inside is not peak:
            # With the present slack its own value as the target gives a higher point.
            points[inside.value] = self._pull(quantity, inside, walls, inside.value, slack)

        def excess(target: float) -> float:
            if target not in points:
                nearest = points[min(points, key=lambda known: abs(known - target))]
                points[target] = self._pull(quantity, nearest, walls, target, slack)
            return np.sqrt(2 * max(peak.height - points[target].height, 0.0)) - allowed

        root = optimize.brentq(excess, *points, xtol=1e-9 * abs(step), rtol=1e-12)
        self.lost |= abs(excess(root)) > 1e-3 or not points[root].settled
        return points[root].value

    def peak_values(self, quantity: Quantity) -> Array:
        return np.array([self._point(quantity, working).value for working, _ in self._peaks])

    def curve(self, quantity: Quantity, targets: Array, depth: float) -> list[Array]:
        """For each peak, rows of link value and log-likelihood ratio near `targets`."""
        slack, curves = float(np.ptp(targets)) / len(targets) / 8, []
        for working, walls in self._peaks:
            points = [peak := self._point(quantity, working)]
            for side in (targets[targets > peak.value], targets[targets < peak.value][::-1]):
                point = peak
                for target in side:
                    points.append(point := self._pull(quantity, point, walls, target, slack))
                    if point.height < self.height - depth or abs(point.value - target) > 30 * slack:
                        break
            curves.append(np.array(sorted((p.value, p.height - self.height) for p in points)))
        return curves


def profile_limits(
    profile: Profile, quantity: Quantity, scales: Array, probabilities: Array
) -> Array:
    """Link values (probabilities, quantities); `scales` are rough standard errors."""
    limits = np.empty((len(probabilities), quantity.size))
    for i, (centre, scale) in enumerate(zip(quantity.centre, scales, strict=True)):
        single = quantity.part(slice(i, i + 1))
        for j, deviate in enumerate(special.ndtri(probabilities)):
            if scale == 0 or deviate == 0 or not np.isfinite(centre):
                limits[j, i] = centre
            else:
                limits[j, i] = profile.limit(single, deviate, scale if scale > 0 else 1.0)
    return limits

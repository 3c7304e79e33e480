"""Profile limits of many quantities at once, as a band needs them.

They are the extremes of each quantity over the region where the likelihood is above the
cutoff. All climb along its rim together and share the points that they find. The work is
bounded, so a limit that does not exist comes out as a distant one.
"""

from typing import NamedTuple

import numpy as np

from .._numeric import Array, quiet
from .._records.fit import FitRecord
from .quantities import Quantity

_ROUNDS = 25
# In standard errors: how far out the rim is sought, and the step of a finite difference.
_FARTHEST = 1e4
_STEP = 1e-4
# How close the root of the deviance must come to the rim's.
_TOLERANCE = 1e-4
# Each step is tried at these lengths at once.
_DAMPINGS = np.array([2.0, 1.0, 0.4, 0.1])[:, None, None]


class _Local(NamedTuple):
    """The likelihood about some points."""

    #: The root of the deviance.
    fall: Array
    score: Array
    information: Array


class _Region:
    """Points are moves from the estimate, in units that make its covariance the identity."""

    def __init__(self, fit: FitRecord, deviate: float) -> None:
        curvature = fit.curvature()
        self._likelihood = fit.likelihood
        self._deviate = deviate
        self._top = curvature.working
        self._height = fit.likelihood(self._top)[0][0]
        #: Turns points into changes of the parameters.
        self.root = curvature.covariance().root
        self._axes = fit.likelihood.step_to_working(self.root.T)

    def _at(self, points: Array) -> _Local:
        value, score, hessian = self._likelihood(self._top + points @ self._axes)
        fall = np.sqrt(2 * np.maximum(self._height - value, 0.0))
        return _Local(fall, score @ self._axes.T, -self._axes @ hessian @ self._axes.T)

    def onto_rim(self, points: Array) -> Array:
        """Each point moved along its ray from the estimate to the rim, or to just inside.

        The factor that stretches each is found by Newton's method, kept within a bracket.
        """
        most = _FARTHEST / np.linalg.norm(points, axis=1)
        factor = np.minimum(most, 1.0)
        inside = np.zeros(len(points))
        outside = np.full(len(points), np.inf)
        live = np.flatnonzero(np.isfinite(most))
        for _ in range(20):
            if not live.size:
                break
            here = factor[live]
            local = self._at(here[:, None] * points[live])
            miss = local.fall - self._deviate
            is_inside = miss < _TOLERANCE
            inside[live[is_inside]] = here[is_inside]
            outside[live[~is_inside]] = here[~is_inside]
            low = inside[live]
            high = outside[live]

            newton = here + miss * local.fall / (local.score * points[live]).sum(1)
            usable = (newton > low) & (newton < np.minimum(high, 3 * here)) & (miss < 5)
            fallback = np.where(high < np.inf, (low + high) / 2, 3 * here)
            factor[live] = np.minimum(np.where(usable, newton, fallback), most[live])
            live = live[(np.abs(miss) >= _TOLERANCE) & (low < most[live])]
        return np.nan_to_num(inside[:, None] * points)

    def uphill(self, points: Array, gradient: Array) -> Array:
        """The steps to where each gradient leads on the ellipsoid that fits the rim there."""
        local = _Local(*(np.nan_to_num(part, posinf=0, neginf=0) for part in self._at(points)))
        # Where the likelihood is not concave, the sizes of its curvatures still make an ellipsoid.
        values, vectors = np.linalg.eigh(local.information)
        inverse = vectors / np.abs(values).clip(1e-8)[:, None] @ vectors.swapaxes(1, 2)
        to_centre = (inverse @ local.score[..., None])[..., 0]
        forward = (inverse @ gradient[..., None])[..., 0]
        squared_radius = (local.score * to_centre).sum(1) + self._deviate**2 - local.fall**2
        length = np.sqrt(squared_radius / (gradient * forward).sum(1))
        return to_centre + forward * length[:, None]


@quiet
def region_limits(fit: FitRecord, quantity: Quantity, deviate: float) -> Array:
    """The link limits, (2, quantities), at which the root of the deviance is `deviate`."""
    region = _Region(fit, deviate)
    size = quantity.size
    axes = np.eye(region.root.shape[1])
    # One climber for each limit. That of a lower limit climbs the quantity's negative.
    which = np.tile(np.arange(size), 2)
    side = np.repeat([-1.0, 1.0], size)

    def heights(at: Array) -> Array:
        """Each climber's height at each point, (points, climbers)."""
        values = quantity.linked(at @ region.root.T)[:, which] * side
        return np.where(np.isnan(values), -np.inf, values)

    points = np.zeros((2 * size, len(axes)))
    start = side * quantity.centre[which]
    best = start
    is_certain = np.broadcast_to(quantity.certain, size)[which]
    live = np.flatnonzero(np.isfinite(start) & ~is_certain)
    for _ in range(_ROUNDS):
        if not live.size:
            break
        near = [heights(points[live] + _STEP * axis)[np.arange(len(live)), live] for axis in axes]
        gradient = (np.array(near) - best[live]).T / _STEP
        tried = np.nan_to_num(points[live] + _DAMPINGS * region.uphill(points[live], gradient))
        found = region.onto_rim(tried.reshape(-1, len(axes)))

        # Each climber moves to the best point that any of them has found.
        values = heights(found)
        gain = values.max(0) - best
        points[gain > 0] = found[values.argmax(0)[gain > 0]]
        best = np.fmax(best, values.max(0))
        live = np.flatnonzero((gain > 1e-4 * (best - start)) & np.isfinite(best))
    return (side * best).reshape(2, size)

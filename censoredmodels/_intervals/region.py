"""Profile limits of many quantities at once, as a band needs them.

They are the extremes of each quantity over the region where the likelihood is above the
cutoff. All climb along its rim together and share the points that they find. The work is
bounded, so a limit that does not exist comes out as a distant one.
"""

import numpy as np

from .._estimators.covariance import Curvature
from .._numeric import Array, quiet
from .._records.fit import FitRecord
from .quantities import Quantity

_ROUNDS, _FARTHEST, _STEP = 25, 1e4, 1e-4
_DAMPINGS = np.array([2.0, 1.0, 0.4, 0.1])[:, None, None]


class _Region:
    """Points are moves from the estimate, in units that make its covariance the identity."""

    def __init__(self, fit: FitRecord, deviate: float) -> None:
        self._likelihood, self._deviate = fit.likelihood, deviate
        curvature = Curvature.at(fit.likelihood, fit.params)
        self._top, self.root = curvature.working, curvature.covariance().root
        self._axes = fit.likelihood.step_to_working(self.root.T)
        self._height = fit.likelihood(self._top)[0][0]

    def _at(self, points: Array) -> tuple[Array, Array, Array]:
        """The root of the deviance, the score and the information."""
        value, score, hessian = self._likelihood(self._top + points @ self._axes)
        fall = np.sqrt(2 * np.maximum(self._height - value, 0.0))
        return fall, score @ self._axes.T, -self._axes @ hessian @ self._axes.T

    def onto_rim(self, points: Array) -> Array:
        """Each point moved along its ray from the estimate to the rim, or to just inside."""
        most = _FARTHEST / np.linalg.norm(points, axis=1)
        inside, outside, scale = 0 * most, np.inf + most, np.minimum(most, 1.0)
        live = np.flatnonzero(np.isfinite(most))
        for _ in range(20):
            if not live.size:
                break
            here = scale[live]
            fall, score, _ = self._at(here[:, None] * points[live])
            miss = fall - self._deviate
            inside[live] = low = np.where(miss < 1e-4, here, inside[live])
            outside[live] = high = np.where(miss < 1e-4, outside[live], here)
            newton = here + miss * fall / (score * points[live]).sum(1)
            fallback = np.where(high < np.inf, (low + high) / 2, 3 * here)
            usable = (newton > low) & (newton < np.minimum(high, 3 * here)) & (miss < 5)
            scale[live] = np.minimum(np.where(usable, newton, fallback), most[live])
            live = live[(np.abs(miss) >= 1e-4) & (low < most[live])]
        return np.nan_to_num(inside[:, None] * points)

    def uphill(self, points: Array, gradient: Array) -> Array:
        """The steps to where each gradient leads on the ellipsoid that fits the rim there."""
        fall, score, information = (np.nan_to_num(x, posinf=0, neginf=0) for x in self._at(points))
        values, vectors = np.linalg.eigh(information)
        inverse = vectors / np.abs(values).clip(1e-8)[:, None] @ vectors.swapaxes(1, 2)
        inward, forward = ((inverse @ x[..., None])[..., 0] for x in (score, gradient))
        room = (score * inward).sum(1) + self._deviate**2 - fall**2
        return inward + forward * np.sqrt(room / (gradient * forward).sum(1))[:, None]


@quiet
def region_limits(fit: FitRecord, quantity: Quantity, deviate: float) -> Array:
    """The link limits, (2, quantities), at which the root of the deviance is `deviate`."""
    region, size = _Region(fit, deviate), quantity.size
    which, side = np.tile(np.arange(size), 2), np.repeat([-1.0, 1.0], size)
    axes = np.eye(region.root.shape[1])
    points, best = np.zeros((2 * size, len(axes))), side * quantity.centre[which]
    live = np.flatnonzero(np.isfinite(best) & ~np.broadcast_to(quantity.certain, size)[which])

    def heights(at: Array) -> Array:
        values = quantity.linked(at @ region.root.T)[:, which] * side
        return np.where(np.isnan(values), -np.inf, values)

    start = best.copy()
    for _ in range(_ROUNDS):
        if not live.size:
            break
        near = [heights(points[live] + _STEP * axis)[np.arange(len(live)), live] for axis in axes]
        steps = region.uphill(points[live], (np.array(near) - best[live]).T / _STEP)
        found = region.onto_rim(
            np.nan_to_num(points[live] + _DAMPINGS * steps).reshape(-1, len(axes))
        )
        values = heights(found)
        gain = values.max(0) - best
        points[gain > 0], best = found[values.argmax(0)[gain > 0]], np.fmax(best, values.max(0))
        live = np.flatnonzero((gain > 1e-4 * (best - start)) & np.isfinite(best))
    return (side * best).reshape(2, size)

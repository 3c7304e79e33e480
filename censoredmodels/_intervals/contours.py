"""Whether a function of which nothing is known has exact intervals.

It has if it only rises, or only falls, across contours that are straight lines in the plane of
location and sigma: a bound on it is then a bound on location + c sigma, or on sigma. Quantiles,
reliabilities and functions of the shape alone are such. docs/methods.md has the argument.
"""

import numpy as np

from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._numeric import Array, Values
from .quantities import Quantity

# The contours are tried through a grid of these locations, in sigmas, and multiples of sigma.
_LOCATIONS = np.array([-8.0, -3.0, -1.0, 0.0, 1.0, 3.0, 8.0])
_SIGMAS = np.array([0.25, 0.5, 1.0, 2.0, 4.0])
_STEP = 1e-4
# How far a contour is followed, in sigmas, and by what angle it may seem to turn.
_REACH = 0.3
_TURN = 1e-5
# A link that is less steep has levelled off, as a chance does near 0, and its slope is rounding.
_LEVEL = 1e-3


def has_straight_contours(quantity: Quantity) -> bool:
    """For quantities of which only the location and sigma can move."""
    location, sigma = (part.reshape(-1, 1) for part in np.meshgrid(_LOCATIONS, _SIGMAS))

    def link(shift: Values, widening: Values) -> Array:
        """At each point of the grid, moved by these multiples of its own sigma."""
        moves: list[Values] = [0.0] * len(quantity.loadings)
        if quantity.loadings[LOCATION] is not None:
            moves[LOCATION] = location + shift * sigma
        if quantity.loadings[LOG_SIGMA] is not None:
            moves[LOG_SIGMA] = np.log(sigma + widening * sigma)
        return np.broadcast_to(quantity.link(moves, *quantity.columns), (len(sigma), quantity.size))

    here = link(0.0, 0.0)
    by_location = (link(_STEP, 0.0) - link(-_STEP, 0.0)) / (2 * _STEP)
    by_sigma = (link(0.0, _STEP) - link(0.0, -_STEP)) / (2 * _STEP)
    slope = np.hypot(by_location, by_sigma)
    counts = slope > _LEVEL
    if not (np.isfinite(slope).all() and counts.any(0).all()):
        return False

    # The direction straight uphill, which is 0 where the link has levelled off.
    along_location = np.where(counts, by_location / slope, 0.0)
    along_sigma = np.where(counts, by_sigma / slope, 0.0)
    for reach in (-_REACH, _REACH):
        drift = np.abs(link(-reach * along_sigma, reach * along_location) - here)
        if not (drift <= _TURN * _REACH * slope)[counts].all():
            return False

    of_sigma_alone = (np.abs(along_location) < _TURN).all(0)
    uphill = np.where(of_sigma_alone, along_sigma, along_location)
    turns = (uphill > _TURN).any(0) & (uphill < -_TURN).any(0)
    return not turns.any()

"""One Newton step for many points at once: its direction, its length and its path.

`stretch` is the place of log sigma among the parameters, or None if there is no single one.
The coefficients of the location come before it.
"""

from typing import NamedTuple

import numpy as np

from .._numeric import Array, Pair

# A step may take away at most this share of 1 / sigma, which must stay positive.
_MOST_STRETCH = 0.9


class Direction(NamedTuple):
    """An uphill step in units of the parameters, and whether the objective is concave there."""

    step: Array
    concave: Array


def move(point: Array, step: Array, stretch: int | None) -> Array:
    """Step along a straight line in (location / sigma, 1 / sigma).

    There the log-likelihood of a log-concave law is concave, so Newton cannot go astray.
    """
    if stretch is None:
        return point + step
    # The new 1 / sigma over the old.
    ratio = 1.0 - step[:, stretch : stretch + 1]
    change = step.copy()
    change[:, :stretch] /= ratio
    change[:, stretch : stretch + 1] = -np.log(ratio)
    return point + change


def slope_and_information(
    gradient: Array, hessian: Array, unit: Array, stretch: int | None
) -> Pair:
    """The first derivatives, and minus the second, in `unit`s along the paths of `move`."""
    slope = gradient * unit
    information = hessian * -unit[:, None] * unit[:, :, None]
    if stretch is not None:
        # Those paths are curved, which adds the slope to the Hessian.
        information[:, : stretch + 1, stretch] -= slope[:, : stretch + 1]
        information[:, stretch, :stretch] = information[:, :stretch, stretch]
    return slope, information


def allowed_share(step: Array, length: Array, radius: Array | float, stretch: int | None) -> Array:
    """The share of each step that stays within its radius and keeps sigma finite."""
    share = np.minimum(1.0, radius / length)
    if stretch is None:
        return share
    return np.minimum(share, _MOST_STRETCH / np.maximum(step[:, stretch], _MOST_STRETCH))


def is_modest(length: Array) -> bool:
    """Whether all the steps are too short for any limit to bind."""
    return np.count_nonzero(length < _MOST_STRETCH) == len(length)


def hold(slope: Array, information: Array, place: int, points: Array | slice) -> None:
    """Alter the derivatives of some points, so that a step leaves one parameter as it is."""
    slope[points, place] = 0.0
    information[points, place] = 0.0
    information[points, :, place] = 0.0
    information[points, place, place] = 1.0


def newton_direction(slope: Array, information: Array) -> Direction:
    """Newton's step; where the objective is not concave, with the sizes of its curvatures."""
    direction = _solve_if_concave(information, slope)
    if np.count_nonzero(direction.concave) < len(slope):
        rest = ~direction.concave
        values, vectors = np.linalg.eigh(np.nan_to_num(information[rest]))
        values = np.abs(values)
        values = np.maximum(values, 1e-14 * values.max(1, keepdims=True) + 1e-200)
        along = (slope[rest, None] @ vectors)[:, 0] / values
        direction.step[rest] = (vectors @ along[:, :, None])[:, :, 0]
    return direction


def direction_along_wall(slope: Array, information: Array, place: int, wall: Array) -> Direction:
    """The same, but a parameter is held if it pushes the way of the sign of `wall`."""
    hold(slope, information, place, wall * slope[:, place] > 0)
    direction = newton_direction(slope, information)
    blocked = wall * direction.step[:, place] > 0
    if blocked.any():
        hold(slope, information, place, blocked)
        direction = newton_direction(slope, information)
    # Rounding must not carry a held parameter off its wall.
    is_held = (wall != 0) & (slope[:, place] == 0)
    direction.step[is_held | (wall * direction.step[:, place] > 0), place] = 0.0
    return direction


def _solve_if_concave(information: Array, slope: Array) -> Direction:
    """Where the objective is not concave, the step means nothing."""
    size = slope.shape[1]
    if size == 1:
        return Direction(slope / information[:, 0], information[:, 0, 0] > 1e-200)
    if size == 2:
        return _solve_pair(information, slope)
    values = np.linalg.eigvalsh(np.nan_to_num(information))
    concave = values[:, 0] > 1e-15 * np.abs(values[:, -1]) + 1e-200
    step = np.zeros_like(slope)
    step[concave] = np.linalg.solve(information[concave], slope[concave, :, None])[..., 0]
    return Direction(step, concave)


def _solve_pair(information: Array, slope: Array) -> Direction:
    """Gaussian elimination, which for two parameters is far faster than LAPACK's."""
    first = information[:, 0, 0]
    mixed = information[:, 0, 1]
    second = information[:, 1, 1]
    ratio = mixed / first
    pivot = second - ratio * mixed
    step = np.empty_like(slope)
    step[:, 1] = (slope[:, 1] - ratio * slope[:, 0]) / pivot
    step[:, 0] = slope[:, 0] / first - ratio * step[:, 1]
    # Both pivots are positive, and the second is more than the rounding of its two terms.
    concave = np.minimum(first, pivot - 1e-15 * second) > 1e-200
    return Direction(step, concave)

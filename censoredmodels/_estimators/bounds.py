"""Searches in a shape that may vanish; see "A parameter at its bound" in docs/methods.md.

On its link scale the bound is the far end of a plateau. A climb walks down it until nothing is
gained, and counts as arrived. It cannot feel a slope from down there, so it must be led back.
"""

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOG_SIGMA
from .._lives.vanishing import FLOOR
from .._numeric import Array, Values

#: The values, on the link scale, that are tried as ways back from the plateau.
LEVELS = np.array([-11.0, -7.0, -4.0, -2.0])
# A last step that moved some row's predictor this far was on its way to infinity.
_STILL_MOVING = 1e-3
# A climb ends within this of the height that it tends to.
_LEVEL = 1e-7


def vanishing_columns(geometry: Likelihood) -> list[int]:
    """The places of the coefficients of the shapes that may vanish."""
    places = range(geometry.size)
    return [place for i in geometry.spec.vanishing for place in places[geometry.slices[i]]]


def steady(information: Array, columns: list[int]) -> None:
    """Give these parameters a trace of information, so that a plateau is not singular."""
    largest = np.abs(information.diagonal(axis1=1, axis2=2)).max(1, keepdims=True)
    information[:, columns, columns] += 1e-10 + 1e-14 * largest


def _columns(geometry: Likelihood, predictor: int) -> Array:
    """How each working coefficient moves each row's predictor, as (coefficients, rows or 1)."""
    design = geometry.designs.get(predictor)
    return np.ones((1, 1)) if design is None else design.working_columns(slice(None))


def _origin(geometry: Likelihood, predictor: int, working: Array) -> Values:
    """The value on the link scale from which the shape's size is judged."""
    if geometry.spec.vanishing[predictor].follows_sigma:
        return geometry.typical(LOG_SIGMA, working)
    return 0.0


def ways_back(geometry: Likelihood, predictor: int, working: Array) -> tuple[Array, Array]:
    """The points that have rows on the plateau, and each with those rows lifted to `LEVELS`.

    The second array is (those points, levels, parameters).
    """
    part = geometry.slices[predictor]
    columns = _columns(geometry, predictor)
    values = working[:, part] @ columns - _origin(geometry, predictor, working)
    low = np.flatnonzero(values.min(1) < LEVELS[0] - 1)
    ways = working[low, None].repeat(len(LEVELS), axis=1)
    if low.size:
        lifts = np.maximum(LEVELS[:, None] - values[low, None], 0.0)
        ways[:, :, part] += lifts @ np.linalg.pinv(columns)
    return low, ways


def on_floor(geometry: Likelihood, predictor: int, working: Array) -> Array:
    """The same points, with this shape at 0 in every row."""
    point = working.copy()
    point[:, geometry.slices[predictor]] = 0.0
    geometry.add(predictor, point, FLOOR + _origin(geometry, predictor, working))
    return point


def put_on_bounds(likelihood: Likelihood, point: Array, value: Array, step: Array) -> None:
    """Move each sample's `point` to the end of any plateau that it was walking down, in place.

    `value` is the height there, and `step` the last step of its climb.
    """
    for predictor in likelihood.spec.vanishing:
        part = likelihood.slices[predictor]
        columns = _columns(likelihood, predictor)
        if predictor in likelihood.designs:
            # Only some rows may be bound for 0, or for the other end.
            move = np.abs(step[:, part] @ columns).max(1)
            onward = point.copy()
            onward[:, part] += -FLOOR * step[:, part] / move[:, None]
            _take_if_level(likelihood, point, value, onward, move > _STILL_MOVING)
        values = point[:, part] @ columns - _origin(likelihood, predictor, point)
        is_low = values.max(1) < LEVELS[1]
        _take_if_level(likelihood, point, value, on_floor(likelihood, predictor, point), is_low)


def _take_if_level(
    likelihood: Likelihood, point: Array, value: Array, other: Array, wanted: Array
) -> None:
    samples = np.flatnonzero(wanted & np.isfinite(value))
    if not samples.size:
        return
    rounding = 1e-14 * np.abs(value[samples])
    is_level = likelihood(other[samples], samples).value > value[samples] - _LEVEL - rounding
    point[samples[is_level]] = other[samples[is_level]]

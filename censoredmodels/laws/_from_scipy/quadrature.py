"""The integral of a density from z outwards, by the exp-sinh rule.

`scipy.integrate.tanhsinh` does the same job, but takes over ten times as long on arrays
of a fit's size.
"""

import numpy as np

from ..._numeric import Array, log1mexp
from .declared import as_columns
from .densities import OwnDensity

_FIRST_SPACING = 1 / 16
_REFINEMENTS = 4
# Halving the spacing about squares the error, so a change this small leaves next to none.
_SETTLED = 1e-6
# Rows at a time, which bounds the memory.
_BATCH = 4096


def log_tail_by_quadrature(density: OwnDensity, z: Array, shapes: list[Array], side: int) -> Array:
    """The log of the mass above (`side` 1) or below (-1) each of a list of z.

    The smaller tail is integrated, and the larger is what that leaves.
    """
    slope, reach = slope_and_reach(density, z, shapes)
    direction = np.where(slope > 0, -1.0, 1.0)
    flat = ~np.isfinite(slope) | (slope == 0)
    if flat.any():
        peak = density.peak([shape[flat] for shape in shapes])
        direction[flat] = np.sign(z[flat] - peak)
    value = log_integral(density, z, shapes, direction * reach)

    # Downhill from between two peaks, or in rounding noise, may lie nearly all of the mass.
    most = value > np.log(0.9)
    if most.any():
        direction[most] *= -1
        stride = direction[most] * reach[most]
        value[most] = log_integral(density, z[most], [shape[most] for shape in shapes], stride)
    value = np.minimum(value, 0.0)
    value[np.isnan(direction)] = np.nan
    return np.where(direction == side, value, log1mexp(value))


def slope_and_reach(density: OwnDensity, z: Array, shapes: list[Array]) -> tuple[Array, Array]:
    """The slope of the log density, and the distance over which it changes by about 1."""
    # Far out a formula may have few digits left, which only a long step sees through.
    step = np.where(np.abs(z) > 15, 0.4, 1e-3)
    first, second = density.derivatives(z, shapes, step)
    reach = 1 / (np.abs(first) + np.sqrt(np.abs(second)))
    reach = np.where(reach > 0, reach, 1.0)
    return first, np.minimum(reach, 100 + np.abs(z))


def log_integral(density: OwnDensity, z: Array, shapes: list[Array], stride: Array) -> Array:
    """The log of the mass beyond each z, in the direction and on the scale of `stride`."""
    value = np.empty(len(z))
    for start in range(0, len(z), _BATCH):
        rows = slice(start, start + _BATCH)
        value[rows] = _refined(density, z[rows], [shape[rows] for shape in shapes], stride[rows])
    return value + np.log(np.abs(stride))


def _refined(density: OwnDensity, z: Array, shapes: list[Array], stride: Array) -> Array:
    """The trapezoidal rule in t, where the distance is exp(pi / 2 sinh t) strides."""

    def log_terms(rows: Array, t: Array) -> Array:
        log_distance = np.pi / 2 * np.sinh(t)
        points = z[rows, None] + stride[rows, None] * np.exp(log_distance)
        values = _log_density(density, points, [shape[rows] for shape in shapes])
        return values + log_distance + np.log(np.pi / 2 * np.cosh(t))

    # A power tail falls exponentially on log time, but needs far more room on the whole line.
    rows = np.arange(len(z))
    first, last = -3.5, 3.0
    if not density.log_time:
        points = z[:, None] + stride[:, None] * np.array([1.0, 1e7])
        near, far = density.known(points, as_columns(shapes)).T
        if not (far < near - 50).all():
            last = 5.0
    spacing = _FIRST_SPACING
    terms = log_terms(rows, np.arange(first, last, spacing))
    value = _log_sum(terms) + np.log(spacing)
    previous = _log_sum(terms[:, ::2]) + np.log(2 * spacing)
    for _ in range(_REFINEMENTS):
        change = np.abs(value[rows] - previous)
        # In a tail this small, what does not settle is the noise of the formula.
        rows = rows[(change > _SETTLED) & (previous > -50)]
        if not rows.size:
            break
        previous = value[rows]
        between = _log_sum(log_terms(rows, np.arange(first + spacing / 2, last, spacing)))
        value[rows] = np.logaddexp(previous, between + np.log(spacing)) - np.log(2)
        spacing /= 2
    return value


def _log_density(density: OwnDensity, points: Array, shapes: list[Array]) -> Array:
    """The log density at rows of points. It is continued only in rows where that matters."""
    values = density.known(points, as_columns(shapes))
    known = np.isfinite(values)
    highest = values.max(axis=1, where=known, initial=-np.inf)
    lowest = values.min(axis=1, where=known, initial=np.inf)
    cut_short = ~known.all(axis=1) & (lowest > highest - 100)
    if cut_short.any():
        columns = as_columns([shape[cut_short] for shape in shapes])
        z = points[cut_short]
        # A formula that fails near time 0 has lost digits well before that.
        doubtful = ~known[cut_short] | (density.log_time & (z < -10))
        values[cut_short] = density.mended(z, columns, values[cut_short], doubtful)
    return np.where(np.isfinite(values), values, -np.inf)


def _log_sum(terms: Array) -> Array:
    """`special.logsumexp` of each row, without its overhead."""
    largest = np.maximum(terms.max(axis=1), -1e308)
    return largest + np.log(np.exp(terms - largest[:, None]).sum(axis=1))

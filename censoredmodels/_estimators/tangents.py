"""The tangents that the approximate MLE puts in place of each row's score.

psi is the derivative in z of a row's log-likelihood. See "AMLE" in docs/methods.md.
"""

from typing import NamedTuple

import numpy as np

from .._likelihood.spec import Spec
from .._numeric import Array
from .._rows.ranks import Positions
from .._rows.rows import EXACT, LEFT

# Stands in for z = 0 where the score has a pole; a power of 2 keeps 1 / z exact.
_NEAR_ZERO = 2.0**-13


class Tangents(NamedTuple):
    """An end of a row adds a + b z to the location's equations, and c0 + c1 z + c2 z**2 to sigma's.

    The functions here return the five stacked on a first axis, in this order.
    """

    a: Array
    b: Array
    c0: Array
    c1: Array
    c2: Array


class IntervalTangents(NamedTuple):
    lower: Array
    upper: Array
    #: The mixed derivative that couples the two ends.
    cross: Array


class _Local(NamedTuple):
    """A quantile, and there the density and the two derivatives of its log."""

    z: Array
    density: Array
    slope: Array
    bend: Array


def _local_shape(spec: Spec, p: Array) -> _Local:
    law = spec.held_law
    z = law.ppf(p)
    if law.vanishes_at_zero:
        z = np.where(np.abs(z) < 1e-6, _NEAR_ZERO, z)
    density = np.exp(law.logpdf(z))
    slope, bend = law.logpdf_derivatives(z)
    if not spec.scale_only:
        return _Local(z, density, slope, bend)
    # A scale-only family is expanded in u = time / scale, not in its log.
    u = np.exp(z)
    return _Local(u, density / u, (slope - 1) / u, (bend - slope + 1) / u**2)


def _stacked(z: Array, psi: Array, a: Array, b: Array, expansion: str) -> Array:
    """The `Tangents` of an end whose score `psi` has the tangent a + b z."""
    zero = np.zeros_like(a)
    if expansion == "score":
        return np.array(Tangents(a, b, c0=zero, c1=a, c2=b))
    # The tangent of the product z psi.
    return np.array(Tangents(a, b, c0=z * (a - psi), c1=2 * psi - a, c2=zero))


def of_points(spec: Spec, positions: Positions, expansion: str, tie_positions: int) -> Array:
    """Those of exact and one-sided rows, as (5, samples, rows)."""

    def of_failures(p: Array) -> Array:
        z, _, psi, b = _local_shape(spec, p)
        a = psi - b * z
        if spec.law.vanishes_at_zero:
            return _with_pole(z, a, b)
        return _stacked(z, psi, a, b, expansion)

    of_exact = positions.average(of_failures, tie_positions)
    exact = positions.kind == EXACT
    if exact.all():
        return of_exact
    left = positions.kind == LEFT
    p = np.where(left, positions.at_upper, positions.at_lower)
    local = _local_shape(spec, p)
    psi = local.density / np.where(left, p, p - 1)
    b = psi * (local.slope - psi)
    of_censored = _stacked(local.z, psi, psi - b * local.z, b, expansion)
    return np.where(exact, of_exact, of_censored)


def _with_pole(z: Array, a: Array, b: Array) -> Array:
    """z times the pole 1 / z is 1 and needs no tangent; at z = 0 the pole has none."""
    smooth_a = a - 2 / z
    smooth_b = b + 1 / z**2
    at_pole = z == _NEAR_ZERO
    a = np.where(at_pole, smooth_a, a)
    b = np.where(at_pole, smooth_b, b)
    return np.array(Tangents(a, b, c0=np.ones_like(a), c1=smooth_a, c2=smooth_b))


def of_intervals(
    spec: Spec, positions: Positions, closed: Array, expansion: str, inspected: Array
) -> IntervalTangents:
    """Those of the two ends of the rows `closed`.

    The width of a gap between order statistics follows from its ranks, and that of an
    inspection interval does not. So the latter's log(width / sigma) is kept as it is,
    and only the log of its mean density is expanded.
    """
    # The first axis has the lower end and then the upper; reversed, it has each end's partner.
    p = np.array([positions.at_lower[:, closed], positions.at_upper[:, closed]])
    z, density, slope, _ = _local_shape(spec, p)
    psi = density / (p - p[::-1])
    cross = -psi[0] * psi[1]
    b = psi * (slope - psi) + cross

    of_log_width = np.where(inspected, 1 / (z - z[::-1]), 0.0)
    psi = psi - of_log_width
    cross = cross - of_log_width[0] ** 2
    a = psi - b * z - cross * (z[::-1] - z)
    lower, upper = _stacked(z, psi, a, b, expansion).swapaxes(0, 1)
    # The kept log(width / sigma) adds 1 to sigma's equation, as a failure does.
    constant = Tangents(*lower).c0
    constant += np.where(inspected, 1.0, 0.0)
    return IntervalTangents(lower, upper, cross)

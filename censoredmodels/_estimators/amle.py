"""Approximate maximum likelihood: the likelihood equations, linearised and solved."""

from dataclasses import replace

import numpy as np

from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._numeric import Array, Pair, weighted_sum
from .._rows.ranks import MOST_TIE_POSITIONS, Positions, positions_by_setting
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT, Rows
from .outcome import Estimates
from .rank import plotted_line
from .settings import Regression, location_of_rows, packed

EXPANSIONS = ("score", "product")

# Stands in for z = 0 where the score has a pole; a power of 2 keeps 1 / z exact.
_NEAR_ZERO = 2.0**-13
# Each gap that is expanded whole loses up to a failure from the scale equation, so that
# more than this many would bias sigma by over a standard error.
_MOST_GAPS = 10


def approximate_mle(spec: Spec, rows: Rows, expansion: str = "score") -> Estimates:
    return Estimates.where_finite(linearised(spec, rows, expansion, MOST_TIE_POSITIONS))


def linearised(spec: Spec, rows: Rows, expansion: str, tie_positions: int) -> Array:
    """The closed form, as (samples, parameters); not finite where it has no solution."""
    positions = positions_by_setting(rows)
    if positions.design is None or positions.setting is None:
        return _solved(spec, positions, expansion, tie_positions)
    # Covariates are linear in the log of a scale, so that is where the tangents must be.
    spec, weight = replace(spec, scale_only=False), positions.weight
    starts = np.flatnonzero(np.diff(positions.setting, prepend=-1))
    above, below = (
        np.add.reduceat(weight * (positions.kind != kind), starts, 1)[:, positions.setting] == 0
        for kind in (RIGHT, LEFT)
    )
    others = replace(positions, weight=weight * ~(above | below))
    params = _solved(spec, others, expansion, tie_positions)
    if not (above | below).any():
        return params
    # The ranks of a setting that is all censored say that it lies far out, but not how far.
    # A tangent that is too near would pull on the fit, so the other settings place it.
    located = Rows(positions.kind[0], positions.time, design=positions.design)
    p = np.exp(spec.life_of_rows(located, params).logcdf(positions.time)).clip(1e-12, 1 - 1e-12)
    at_lower = np.where(above, np.fmin(positions.at_lower, p), positions.at_lower)
    at_upper = np.where(below, np.fmax(positions.at_upper, p), positions.at_upper)
    placed = replace(positions, at_lower=at_lower, at_upper=at_upper)
    placed.step = np.broadcast_to(placed.step, at_lower.shape)
    return np.where(np.isnan(params), np.nan, _solved(spec, placed, expansion, tie_positions))


def _solved(spec: Spec, positions: Positions, expansion: str, tie_positions: int) -> Array:
    """The solution of the equations that are expanded about these positions.

    Each end of a row adds a + b z to the location's equations and c0 + c1 z + c2 z**2 to
    the scale equation. A scale-only family is expanded in time / scale, not in its log.
    """
    design = positions.design
    y = positions.time if spec.scale_only else spec.transform(positions.time)
    weight, exact = positions.weight, positions.kind == EXACT
    coefficients = _coefficients(spec, positions, expansion, tie_positions)
    gap_term: Array | float = 0.0
    if positions.upper is not None:
        closed = np.flatnonzero(positions.kind[0] == INTERVAL)
        inspected = (positions.gaps == 0) | (positions.gaps > _MOST_GAPS)
        y_lower, y_upper = _interval_ends(spec, positions, closed)
        lower_end, upper_end, cross = _interval_coefficients(
            spec, positions, closed, expansion, inspected
        )
        coefficients[:, :, closed] = lower_end
        y = np.broadcast_to(y, (len(y_lower), y.shape[1])).copy()
        y[:, closed] = y_lower
        if expansion == "score":
            gap_term = -weighted_sum(weight[:, closed], cross * (y_upper - y_lower) ** 2)
        coefficients = np.concatenate([coefficients, upper_end], axis=2)
        y, weight = np.hstack([y, y_upper]), np.hstack([weight, weight[:, closed]])
        design = design and design.subset(np.append(np.arange(exact.shape[1]), closed))
    terms = coefficients * weight
    if not weight.all():
        terms = np.where(weight > 0, terms, 0.0)
    # The location is centre + lean * sigma, so that z is residual / sigma less a row's lean.
    regression, lean = Regression(design, terms[1]), np.zeros((1, 1))
    if LOCATION in spec.free and not spec.scale_only:
        (centre, residual), lean = regression.of(y), regression.solved(terms[0])
    else:
        centre = np.array([[0.0 if spec.scale_only else spec.held[LOCATION]]])
        residual = y - centre
    if spec.scale_only or LOG_SIGMA in spec.free:
        leaning, curved = regression.fitted(lean), terms[4] * residual
        a = (terms[2] + leaning * (leaning * terms[4] - terms[3])).sum(1)
        a = a + (positions.weight * exact).sum(1)
        b = weighted_sum(terms[3] - 2 * leaning * terms[4], residual)
        c = weighted_sum(curved, residual) + gap_term
        root = np.sqrt(b * b - 4 * a * c)
        log_sigma = np.log(np.where(b > 0, -2 * c / (b + root), (root - b) / (2 * a)))
        if spec.scale_only:
            return log_sigma[:, None]
    else:
        log_sigma = np.array([spec.held[LOG_SIGMA]])
    return packed(spec, regression.location(centre + lean * np.exp(log_sigma)[:, None]), log_sigma)


def _local_shape(spec: Spec, p: Array) -> tuple[Array, Array, Array, Array]:
    """The quantile of p, and there the density and the two derivatives of its log."""
    law = spec.law_at()
    z = law.ppf(p)
    if law.vanishes_at_zero:
        z = np.where(np.abs(z) < 1e-6, _NEAR_ZERO, z)
    density = np.exp(law.logpdf(z))
    first, second = law.logpdf_derivatives(z)
    if not spec.scale_only:
        return z, density, first, second
    u = np.exp(z)
    return u, density / u, (first - 1) / u, (second - first + 1) / u**2


def _tangents(z: Array, psi: Array, a: Array, b: Array, expansion: str) -> Array:
    """The five coefficients of an end whose score `psi` has the tangent a + b z."""
    if expansion == "score":
        return np.array([a, b, 0 * a, a, b])
    return np.array([a, b, z * (a - psi), 2 * psi - a, 0 * a])


def _coefficients(spec: Spec, positions: Positions, expansion: str, tie_positions: int) -> Array:
    """The five coefficients of exact and one-sided rows, as (5, samples, rows)."""

    def of_exact(p: Array) -> Array:
        z, _, psi, b = _local_shape(spec, p)
        a = psi - b * z
        if not spec.law.vanishes_at_zero:
            return _tangents(z, psi, a, b, expansion)
        # z times the pole 1 / z is 1 and needs no tangent; at z = 0 it has none.
        smooth_a, smooth_b, at_pole = a - 2 / z, b + 1 / z**2, z == _NEAR_ZERO
        a, b = np.where(at_pole, smooth_a, a), np.where(at_pole, smooth_b, b)
        return np.array([a, b, np.ones_like(a), smooth_a, smooth_b])

    coefficients = positions.average(of_exact, tie_positions)
    exact, left = positions.kind == EXACT, positions.kind == LEFT
    if exact.all():
        return coefficients
    p = np.where(left, positions.at_upper, positions.at_lower)
    z, density, slope, _ = _local_shape(spec, p)
    psi = density / np.where(left, p, p - 1)
    b = psi * (slope - psi)
    return np.where(exact, coefficients, _tangents(z, psi, psi - b * z, b, expansion))


def _interval_ends(spec: Spec, positions: Positions, closed: Array) -> Pair:
    """The intervals' ends; one far beyond all the data is drawn in, to where tangents hold."""
    ends = (positions.time[:, closed], positions.point_time[:, closed])
    low, high = ends if spec.scale_only else map(spec.transform, ends)
    bottom, top = (outer[:, closed] for outer in positions.beyond_all)
    if not (bottom | top).any():
        return low, high
    location, log_sigma = plotted_line(spec, positions)
    location = location_of_rows(positions.design and positions.design.subset(closed), location)
    z = spec.law_at().ppf(np.array([positions.at_lower[:, closed], positions.at_upper[:, closed]]))
    line = location + np.exp(log_sigma)[:, None] * z
    line = np.exp(line) if spec.scale_only else line
    return (
        np.where(bottom, np.fmax(low, line[0] + np.minimum(high - line[1], 0)), low),
        np.where(top, np.fmin(high, line[1] + np.maximum(low - line[0], 0)), high),
    )


def _interval_coefficients(
    spec: Spec, positions: Positions, closed: Array, expansion: str, inspected: Array
) -> tuple[Array, Array, Array]:
    """Those of the intervals' two ends, and the mixed derivative that couples them.

    The width of a gap between order statistics follows from its ranks, and that of an
    inspection interval does not. So the latter's log(width / sigma) is kept as it is,
    and only the log of its mean density is expanded.
    """
    p = np.array([positions.at_lower[:, closed], positions.at_upper[:, closed]])
    z, density, slope, _ = _local_shape(spec, p)
    psi = density / (p - p[::-1])
    of_width = inspected / (z - z[::-1])
    cross = -psi[0] * psi[1]
    b = psi * (slope - psi) + cross
    psi, cross = psi - of_width, cross - of_width[0] ** 2
    ends = _tangents(z, psi, psi - b * z - cross * (z[::-1] - z), b, expansion)
    ends[2, 0] += inspected
    return ends[:, 0], ends[:, 1], cross

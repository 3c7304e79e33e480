"""Approximate maximum likelihood: the likelihood equations, linearised and solved.

See "AMLE" in docs/methods.md.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._numeric import Array, Pair, Values, weighted_sum
from .._rows.design import Design
from .._rows.ranks import MOST_TIE_POSITIONS, Positions, positions_by_setting
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT, Rows
from . import tangents
from .outcome import Estimates
from .rank import plotted_line
from .settings import Regression, location_of_rows, packed

EXPANSIONS = ("score", "product")

# Each gap that is expanded whole loses up to a failure from the scale equation, so that
# more than this many would bias sigma by over a standard error.
_MOST_GAPS = 10


class _Ends(NamedTuple):
    """The ends that enter the equations: one for each row, then the intervals' upper ones."""

    y: Array
    weight: Array
    #: `Tangents`, stacked.
    tangents: Array
    design: Design | None
    #: What the coupling of the intervals' ends adds to sigma's equation, times sigma squared.
    coupling: Values = 0.0


def approximate_mle(spec: Spec, rows: Rows, expansion: str = "score") -> Estimates:
    return Estimates.where_finite(linearised(spec, rows, expansion, MOST_TIE_POSITIONS))


def linearised(spec: Spec, rows: Rows, expansion: str, tie_positions: int) -> Array:
    """The closed form, as (samples, parameters); not finite where it has no solution."""
    positions = positions_by_setting(rows)
    if positions.design is None or positions.setting is None:
        return _solved(spec, positions, expansion, tie_positions)
    # Covariates are linear in the log of a scale, so that is where the tangents must be.
    spec = replace(spec, scale_only=False)
    all_right = _whole_setting_is(RIGHT, positions)
    all_left = _whole_setting_is(LEFT, positions)
    all_censored = all_right | all_left
    others = replace(positions, weight=np.where(all_censored, 0.0, positions.weight))
    params = _solved(spec, others, expansion, tie_positions)
    if not all_censored.any():
        return params

    # The ranks of a setting that is all censored say that it lies far out, but not how far.
    # A tangent that is too near would pull on the fit, so the other settings place it.
    located = Rows(positions.kind[0], positions.time, design=positions.design)
    p = np.exp(spec.life_of_rows(located, params).logcdf(positions.time)).clip(1e-12, 1 - 1e-12)
    at_lower = np.where(all_right, np.fmin(positions.at_lower, p), positions.at_lower)
    at_upper = np.where(all_left, np.fmax(positions.at_upper, p), positions.at_upper)
    step = np.broadcast_to(positions.step, at_lower.shape)
    placed = replace(positions, at_lower=at_lower, at_upper=at_upper, step=step)
    return np.where(np.isnan(params), np.nan, _solved(spec, placed, expansion, tie_positions))


def _whole_setting_is(kind: int, positions: Positions) -> Array:
    """For each row, whether all the units at its setting are of this kind."""
    assert positions.setting is not None
    starts = np.flatnonzero(np.diff(positions.setting, prepend=-1))
    of_other_kinds = np.where(positions.kind == kind, 0.0, positions.weight)
    return np.add.reduceat(of_other_kinds, starts, axis=1)[:, positions.setting] == 0


def _solved(spec: Spec, positions: Positions, expansion: str, tie_positions: int) -> Array:
    """The solution of the equations that are expanded about these positions."""
    y = _expanded_in(spec, positions.time)
    of_points = tangents.of_points(spec, positions, expansion, tie_positions)
    ends = _Ends(y, positions.weight, of_points, positions.design)
    if positions.upper is not None:
        ends = _with_intervals(spec, positions, expansion, ends)
    weighted = ends.tangents * ends.weight
    if not ends.weight.all():
        weighted = np.where(ends.weight > 0, weighted, 0.0)
    terms = tangents.Tangents(*weighted)

    # The location's equations give it as centre + lean * sigma.
    regression = Regression(ends.design, terms.b)
    if LOCATION in spec.free and not spec.scale_only:
        centre, residual = regression.of(ends.y)
        lean = regression.solved(terms.a)
    else:
        centre = np.array([[0.0 if spec.scale_only else spec.held[LOCATION]]])
        residual = ends.y - centre
        lean = np.zeros((1, 1))

    if spec.scale_only or LOG_SIGMA in spec.free:
        failures = np.where(positions.kind == EXACT, positions.weight, 0.0).sum(1)
        sigma = _sigma(terms, residual, regression.fitted(lean), failures, ends.coupling)
        log_sigma = np.log(sigma)
    else:
        log_sigma = np.array([spec.held[LOG_SIGMA]])
    if spec.scale_only:
        # What was solved for is the scale, whose log is the location.
        return log_sigma[:, None]
    location = regression.location(centre + lean * np.exp(log_sigma)[:, None])
    return packed(spec, location, log_sigma)


def _sigma(
    terms: tangents.Tangents, residual: Array, lean: Array, failures: Array, coupling: Values
) -> Array:
    """With z = residual / sigma - lean, sigma's equation is a sigma**2 + b sigma + c = 0."""
    a = (terms.c0 + lean * (lean * terms.c2 - terms.c1)).sum(1) + failures
    b = weighted_sum(terms.c1 - 2 * lean * terms.c2, residual)
    c = weighted_sum(terms.c2 * residual, residual) + coupling
    root = np.sqrt(b * b - 4 * a * c)
    # Of the two forms of the positive root, the one in which nothing cancels.
    return np.where(b > 0, -2 * c / (b + root), (root - b) / (2 * a))


def _expanded_in(spec: Spec, time: Array) -> Array:
    """A scale-only family is expanded in time / scale, not in its log."""
    return time if spec.scale_only else spec.transform(time)


def _with_intervals(spec: Spec, positions: Positions, expansion: str, ends: _Ends) -> _Ends:
    """An interval's lower end takes the place of its row, and its upper end is appended."""
    closed = np.flatnonzero(positions.kind[0] == INTERVAL)
    inspected = (positions.gaps == 0) | (positions.gaps > _MOST_GAPS)
    y_lower, y_upper = _interval_ends(spec, positions, closed)
    of_intervals = tangents.of_intervals(spec, positions, closed, expansion, inspected)

    n_rows = ends.y.shape[1]
    y = np.broadcast_to(ends.y, (len(y_lower), n_rows)).copy()
    y[:, closed] = y_lower
    ends.tangents[:, :, closed] = of_intervals.lower
    weight = ends.weight[:, closed]
    coupling: Values = 0.0
    if expansion == "score":
        coupling = -weighted_sum(weight, of_intervals.cross * (y_upper - y_lower) ** 2)
    design = ends.design
    if design is not None:
        design = design.subset(np.append(np.arange(n_rows), closed))
    return _Ends(
        y=np.hstack([y, y_upper]),
        weight=np.hstack([ends.weight, weight]),
        tangents=np.concatenate([ends.tangents, of_intervals.upper], axis=2),
        design=design,
        coupling=coupling,
    )


def _interval_ends(spec: Spec, positions: Positions, closed: Array) -> Pair:
    """The intervals' ends; one far beyond all the data is drawn in, to where tangents hold."""
    low = _expanded_in(spec, positions.time[:, closed])
    high = _expanded_in(spec, positions.point_time[:, closed])
    below_all, above_all = (beyond[:, closed] for beyond in positions.beyond_all)
    if not (below_all | above_all).any():
        return low, high

    # Where the probability plot's line would put the two ends.
    location, log_sigma = plotted_line(spec, positions)
    design = None if positions.design is None else positions.design.subset(closed)
    p = np.array([positions.at_lower[:, closed], positions.at_upper[:, closed]])
    line = location_of_rows(design, location) + np.exp(log_sigma)[:, None] * spec.held_law.ppf(p)
    line_low, line_high = np.exp(line) if spec.scale_only else line

    # If the other end lies farther out than the line has it, the limit moves with it.
    lowest = line_low + np.minimum(high - line_high, 0)
    highest = line_high + np.maximum(low - line_low, 0)
    return (
        np.where(below_all, np.fmax(low, lowest), low),
        np.where(above_all, np.fmin(high, highest), high),
    )

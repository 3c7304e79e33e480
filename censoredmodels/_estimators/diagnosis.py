"""Why a search for the maximum found none.

Far along a plateau the direction of a step is rounding error, so the cause is read from
where the search ended and from what the likelihood no longer depends on there.
"""

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE
from .._numeric import ROUNDING, Array
from .._rows.rows import EXACT, INTERVAL
from . import outcome as codes
from .newton import FLAT, INFEASIBLE, PEAK, UNFINISHED, Ascent, shape_columns, slope_and_information
from .outcome import Estimates
from .start import line_and_scatter
from .threshold import is_sound

_BY_STATE = np.array(
    [codes.FOUND, codes.NO_OPTIMUM, codes.ZERO_LIKELIHOOD, codes.OUT_OF_ITERATIONS]
)
# A sigma that runs off ends far above this multiple of the data's scatter, or far below.
_WIDE = 30


def estimates_from(likelihood: Likelihood, end: Ascent, capped: bool = False) -> Estimates:
    """Name the cause wherever a climb did not end on a peak, unless it was `capped`."""
    spec, slices, outcome = likelihood.spec, likelihood.slices, _BY_STATE[end.state]
    flat = end.state == FLAT
    if flat.any():
        if LOCATION in slices:
            outcome[flat] = codes.LOCATION_INFINITE
        if spec.has_level_shape:
            far = np.abs(end.point[:, slices[SHAPE]]).max(1) > 2
            outcome[flat & far] = codes.SHAPE_INFINITE
    if shape_columns(likelihood) or spec.free_threshold:
        return _beyond_location_and_scale(likelihood, end, outcome, capped)
    if LOG_SIGMA in slices:
        unsettled = (end.state == UNFINISHED) & (not capped)
        suspect = flat | (end.state == PEAK) if _has_ridges(likelihood) else flat
        loose = np.zeros(len(flat), dtype=bool)
        if suspect.any():
            # Sigma creeps along with a runaway skew, so there it must move in earnest.
            least = np.where(outcome[suspect] == codes.SHAPE_INFINITE, 0.1, 1e-3)
            loose[suspect] = _sigma_freedom(likelihood, end.select(suspect)) > least
        if (loose | unsettled).any():
            outcome[loose] = codes.SIGMA_ZERO
            outcome[(loose | unsettled) & _is_wide(likelihood, end.point)] = codes.SIGMA_INFINITE
        outcome[fits_perfectly(likelihood, end)] = codes.SIGMA_ZERO
    return Estimates(likelihood.to_params(end.point), outcome, end.iterations)


def _beyond_location_and_scale(
    likelihood: Likelihood, end: Ascent, outcome: Array, capped: bool
) -> Estimates:
    """The cause where a shape or a threshold is free, which a runaway sigma only follows."""
    judged = (end.state != INFEASIBLE) & ((end.state != UNFINISHED) | (not capped))
    unit, shapes = likelihood.unit(end.point), shape_columns(likelihood)
    touching = likelihood.touches(end.point)
    loose = np.maximum(
        looseness(likelihood, end.point, end.hessian),
        np.abs(np.nan_to_num(end.step / unit)) * (end.state != PEAK)[:, None],
    )
    if LOG_SIGMA in likelihood.slices:
        adrift = judged & (loose[:, likelihood.slices[LOG_SIGMA]].max(1) > 0.05)
        # A far threshold makes sigma tiny, and with it the unit in which a true peak looks flat.
        outcome[adrift & ((end.state != PEAK) | bool(shapes))] = codes.NO_OPTIMUM
    if shapes:
        crawling = end.state == UNFINISHED
        outcome[judged & (crawling | (loose[:, shapes].max(1) > 0.02))] = codes.SHAPE_LIMIT
    if (place := likelihood.threshold_index) is not None:
        distance = -end.point[:, place] / likelihood.span
        far = (distance > 100) & ((end.state != PEAK) | (loose[:, place] > 0.05))
        outcome[judged & far] = codes.THRESHOLD_INFINITE
        outcome[judged & (distance < 1e-5) & ~is_sound(likelihood, end)] = codes.THRESHOLD_UNBOUNDED
        end.point[touching, place] = 0.0
    if LOG_SIGMA in likelihood.slices:
        outcome[fits_perfectly(likelihood, end)] = codes.SIGMA_ZERO
    return Estimates(likelihood.to_params(end.point), outcome, end.iterations)


def looseness(likelihood: Likelihood, working: Array, hessian: Array) -> Array:
    """Each parameter's part in the directions whose standard error exceeds 30 units."""
    unit = likelihood.unit(working)
    place = likelihood.threshold_index
    if place is not None:
        unit[:, place] -= working[:, place]
    information = np.nan_to_num(-hessian * unit[:, None] * unit[:, :, None], posinf=0.0, neginf=0.0)
    if place is not None:
        pinned = likelihood.touches(working)
        information[pinned, place], information[pinned, :, place] = 0.0, 0.0
        information[pinned, place, place] = 1.0
    values, vectors = np.linalg.eigh(information)
    return np.abs(vectors * (values < 1e-3)[:, None]).max(2)


def fits_perfectly(likelihood: Likelihood, end: Ascent) -> Array:
    """Whether every interval has become certain, or a free sigma as small as rounding."""
    certain = (end.state == FLAT) & (np.abs(end.value) < 1e-9)
    return certain | (_sigmas(likelihood, end.point).min(1) <= _rounding(likelihood, end.point))


def _has_ridges(likelihood: Likelihood) -> bool:
    """Whether sigma can grow at no cost, along a ridge so level that it passes for a peak."""
    rows = likelihood.rows
    if rows.is_truncated or rows.scale_design is not None:
        return True
    # A failure between two bounds pays for every widening.
    return not (rows.counts @ ((rows.kind == EXACT) | (rows.kind == INTERVAL))).all()


def _sigma_freedom(likelihood: Likelihood, end: Ascent) -> Array:
    """Sigma's part in the last step, or in a direction that has no information."""
    part, unit = likelihood.slices[LOG_SIGMA], likelihood.unit(end.point)
    stretch = likelihood.log_sigma_index
    _, information = slope_and_information(end.gradient, end.hessian, unit, stretch)
    values, vectors = np.linalg.eigh(np.nan_to_num(information))
    rows = 1 if likelihood.plain else len(likelihood.rows.kind)
    level = values < min(1e-8 * rows, 1e-2) + ROUNDING * values[:, -1:]
    share = np.abs(vectors[:, part] * level[:, None]).max((1, 2))
    step = np.abs(np.nan_to_num(end.step[:, part])).max(1)
    return np.maximum(share, step * (end.state != PEAK))


def _is_wide(likelihood: Likelihood, working: Array) -> Array:
    """Whether some sigma dwarfs the data, which do not just lie on a line."""
    if not likelihood.spec.has_fixed_scale:
        return _sigmas(likelihood, working).max(1) > _WIDE
    line, scatter = line_and_scatter(likelihood)
    widest = _sigmas(likelihood, working).max(1)
    return (widest > _WIDE * scatter) & (scatter > _rounding(likelihood, line))


def _sigmas(likelihood: Likelihood, working: Array) -> Array:
    log_sigma, design = working[:, likelihood.slices[LOG_SIGMA]], likelihood.rows.scale_design
    if design is not None:
        log_sigma = log_sigma @ design.basis.T @ design.matrix.T
    return np.exp(log_sigma)


def _rounding(likelihood: Likelihood, working: Array) -> Array | float:
    """The size of the rounding errors in the residuals from these locations."""
    spec, slices = likelihood.spec, likelihood.slices
    rounding = ROUNDING * (np.abs(likelihood.centre) + (10 if spec.is_lifetime else 0))
    if LOCATION not in slices:
        return rounding + ROUNDING * abs(spec.held[LOCATION] or 0.0)
    return rounding + 1e-12 * np.abs(working[:, slices[LOCATION]]).max(1)

"""Why a search for the maximum found none.

Far along a plateau the direction of a step is rounding error, so the cause is read from
where the search ended and from what the likelihood no longer depends on there. Each `_blame`
function overwrites the outcomes that it can explain, so the last to speak has the say.
"""

import numpy as np

from .._likelihood.likelihood import Evaluation, Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE
from .._numeric import ROUNDING, Array
from .._rows.rows import EXACT, INTERVAL
from . import outcome as codes
from .newton import FLAT, INFEASIBLE, PEAK, UNFINISHED, Ascent, shape_columns
from .outcome import Estimates
from .start import line_and_scatter
from .steps import slope_and_information
from .threshold import at_walls, is_sound, on_kink

_BY_STATE = np.array(
    [codes.FOUND, codes.NO_OPTIMUM, codes.ZERO_LIKELIHOOD, codes.OUT_OF_ITERATIONS]
)
# A sigma that runs off ends far above this multiple of the data's scatter, or far below.
_WIDE = 30
# A last step this short, in units of the parameters, leaves the curvature as it was.
_NEGLIGIBLE = 1e-8


def estimates_from(likelihood: Likelihood, end: Ascent, capped: bool = False) -> Estimates:
    """Name the cause wherever a climb did not end on a peak, unless it was `capped`."""
    outcome = _BY_STATE[end.state]
    all_peaks = not np.count_nonzero(end.state != PEAK)
    if not all_peaks:
        _blame_location_or_skew(likelihood, end, outcome)
    if shape_columns(likelihood) or likelihood.spec.free_threshold:
        _blame_shapes_or_threshold(likelihood, end, outcome, capped)
    elif LOG_SIGMA in likelihood.slices:
        has_ridges = _has_ridges(likelihood)
        if has_ridges or not all_peaks:
            _blame_sigma(likelihood, end, outcome, capped, has_ridges)
    if LOG_SIGMA in likelihood.slices:
        outcome[fits_perfectly(likelihood, end)] = codes.SIGMA_ZERO
    top = _top(likelihood, end) if all_peaks else None
    return Estimates(likelihood.to_params(end.point), outcome, end.iterations, top)


def _top(likelihood: Likelihood, end: Ascent) -> Evaluation | None:
    """The likelihood at the peaks, if the last steps were too short to have changed it."""
    is_location_scale = likelihood.spec.within_groups.is_location_scale
    if not is_location_scale or not end.gain.max(initial=0.0) < 1e-9:
        return None
    # A quadrature has fewer digits for a step to change.
    negligible = _NEGLIGIBLE + likelihood.value_error / 10
    if np.count_nonzero(np.abs(end.step) > negligible * likelihood.unit(end.point)):
        return None
    return Evaluation(end.value + end.gain / 2, np.zeros_like(end.gradient), end.hessian)


def _blame_location_or_skew(likelihood: Likelihood, end: Ascent, outcome: Array) -> None:
    flat = end.state == FLAT
    if LOCATION in likelihood.slices:
        outcome[flat] = codes.LOCATION_INFINITE
    if likelihood.spec.has_level_shape:
        far = np.abs(end.point[:, likelihood.slices[SHAPE]]).max(1) > 2
        outcome[flat & far] = codes.SHAPE_INFINITE


def _blame_sigma(
    likelihood: Likelihood, end: Ascent, outcome: Array, capped: bool, has_ridges: bool
) -> None:
    suspect = end.state == FLAT
    if has_ridges:
        suspect |= end.state == PEAK
    adrift = np.zeros(len(suspect), dtype=bool)
    if suspect.any():
        # Sigma creeps along with a runaway skew, so there it must move in earnest.
        least = np.where(outcome[suspect] == codes.SHAPE_INFINITE, 0.1, 1e-3)
        adrift[suspect] = _sigma_freedom(likelihood, end.select(suspect)) > least
    outcome[adrift] = codes.SIGMA_ZERO
    if not capped:
        adrift |= end.state == UNFINISHED
    if adrift.any():
        outcome[adrift & _is_wide(likelihood, end.point)] = codes.SIGMA_INFINITE


def _blame_shapes_or_threshold(
    likelihood: Likelihood, end: Ascent, outcome: Array, capped: bool
) -> None:
    """Where a shape or a threshold is free, a runaway sigma only follows it."""
    judged = end.state != INFEASIBLE
    if capped:
        judged &= end.state != UNFINISHED
    off_peak = end.state != PEAK
    shapes = shape_columns(likelihood)

    # A parameter is loose if the likelihood hardly depends on it, or if it is still on the move.
    loose = looseness(likelihood, end.point, Evaluation(end.value, end.gradient, end.hessian))
    moving = np.abs(np.nan_to_num(end.step / likelihood.unit(end.point)))
    loose[off_peak] = np.maximum(loose, moving)[off_peak]

    if LOG_SIGMA in likelihood.slices:
        adrift = judged & (loose[:, likelihood.slices[LOG_SIGMA]].max(1) > 0.05)
        if not shapes:
            # A far threshold makes sigma tiny, and so the unit in which a true peak looks flat.
            adrift &= off_peak
        outcome[adrift] = codes.NO_OPTIMUM
    if shapes:
        at_limit = (end.state == UNFINISHED) | (loose[:, shapes].max(1) > 0.02)
        outcome[judged & at_limit] = codes.SHAPE_LIMIT
    if likelihood.threshold_index is not None:
        _blame_threshold(likelihood, end, outcome, judged, loose)


def _blame_threshold(
    likelihood: Likelihood, end: Ascent, outcome: Array, judged: Array, loose: Array
) -> None:
    """It also puts a threshold that touches the first failure exactly on it."""
    place = likelihood.threshold_index
    distance = -end.point[:, place] / likelihood.span
    is_loose = loose[:, place] > 0.05
    # A level ridge that ends on a kink passes for a peak there.
    outcome[judged & is_loose & on_kink(likelihood, end.point)] = codes.NO_OPTIMUM
    far = (distance > 100) & ((end.state != PEAK) | is_loose)
    outcome[judged & far] = codes.THRESHOLD_INFINITE
    near = (distance < 1e-5) & ~is_sound(likelihood, end)
    outcome[judged & near] = codes.THRESHOLD_UNBOUNDED
    end.point[likelihood.touches(end.point), place] = 0.0


def looseness(likelihood: Likelihood, working: Array, there: Evaluation) -> Array:
    """Each parameter's part in the directions whose standard error exceeds 30 units."""
    unit = likelihood.unit(working)
    place = likelihood.threshold_index
    if place is not None:
        # The farther a threshold is from the data, the more it must move to be noticed.
        unit[:, place] -= working[:, place]
    information = -there.hessian * unit[:, None] * unit[:, :, None]
    _, information = at_walls(likelihood, working, there.score * unit, information)
    if place is not None:
        information[likelihood.touches(working), place, place] = 1.0
    values, vectors = np.linalg.eigh(np.nan_to_num(information, posinf=0.0, neginf=0.0))
    is_loose = values < 1e-3
    return np.where(is_loose[:, None], np.abs(vectors), 0.0).max(2)


def fits_perfectly(likelihood: Likelihood, end: Ascent) -> Array:
    """Whether every interval has become certain, or a free sigma as small as rounding."""
    certain = (end.state == FLAT) & (np.abs(end.value) < 1e-9)
    least = _rounding(likelihood, end.point) + likelihood.least_sigma(end.point)
    return certain | (_sigmas(likelihood, end.point).min(1) <= least)


def _has_ridges(likelihood: Likelihood) -> bool:
    """Whether sigma can grow at no cost, along a ridge so level that it passes for a peak."""
    rows = likelihood.rows
    if rows.is_truncated or rows.scale_design is not None:
        return True
    # A failure between two bounds pays for every widening.
    paying = rows.counts @ ((rows.kind == EXACT) | (rows.kind == INTERVAL))
    return int(np.count_nonzero(paying)) < len(paying)


def _sigma_freedom(likelihood: Likelihood, end: Ascent) -> Array:
    """Sigma's part in the last step, or in a direction that has no information."""
    part = likelihood.slices[LOG_SIGMA]
    unit = likelihood.unit(end.point)
    stretch = likelihood.log_sigma_index
    _, information = slope_and_information(end.gradient, end.hessian, unit, stretch)
    values, vectors = np.linalg.eigh(np.nan_to_num(information))
    is_level = values < least_information(likelihood) + ROUNDING * values[:, -1:]
    share = np.where(is_level[:, None], np.abs(vectors[:, part]), 0.0).max((1, 2))
    step = np.abs(np.nan_to_num(end.step[:, part])).max(1)
    return np.where(end.state == PEAK, share, np.maximum(share, step))


def least_information(likelihood: Likelihood) -> float:
    """Less than this is none: a search towards infinity stops at about 1e-10 a row."""
    rows = 1 if likelihood.plain else len(likelihood.rows.kind)
    return min(1e-8 * rows, 1e-2)


def _is_wide(likelihood: Likelihood, working: Array) -> Array:
    """Whether some sigma dwarfs the data, which do not just lie on a line."""
    widest = _sigmas(likelihood, working).max(1)
    if not likelihood.spec.has_fixed_scale:
        return widest > _WIDE
    line, scatter = line_and_scatter(likelihood)
    return (widest > _WIDE * scatter) & (scatter > _rounding(likelihood, line))


def _sigmas(likelihood: Likelihood, working: Array) -> Array:
    """Each point's sigma, as (points, 1), or with covariates as (points, rows)."""
    log_sigma = working[:, likelihood.slices[LOG_SIGMA]]
    design = likelihood.rows.scale_design
    if design is not None:
        log_sigma = log_sigma @ design.basis.T @ design.matrix.T
    return np.exp(log_sigma)


def _rounding(likelihood: Likelihood, working: Array) -> Array | float:
    """The size of the rounding errors in the residuals from these locations."""
    spec = likelihood.spec
    of_values = ROUNDING * (10 if spec.is_lifetime else np.abs(likelihood.centre))
    if LOCATION not in likelihood.slices:
        return of_values + ROUNDING * abs(spec.held[LOCATION] or 0.0)
    return of_values + 1e-12 * np.abs(working[:, likelihood.slices[LOCATION]]).max(1)

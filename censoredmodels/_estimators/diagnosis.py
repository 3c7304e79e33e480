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
from .newton import FLAT, PEAK, UNFINISHED, Ascent, slope_and_information
from .outcome import Estimates
from .start import line_and_scatter

_BY_STATE = np.array(
    [codes.FOUND, codes.NO_OPTIMUM, codes.ZERO_LIKELIHOOD, codes.OUT_OF_ITERATIONS]
)
# A sigma that runs off ends far above this multiple of the data's scatter, or far below.
_WIDE = 30


def estimates_from(likelihood: Likelihood, end: Ascent, capped: bool = False) -> Estimates:
    """Name the cause wherever a climb did not end on a peak, unless it was `capped`."""
    slices, outcome = likelihood.slices, _BY_STATE[end.state]
    flat = end.state == FLAT
    if flat.any():
        if LOCATION in slices:
            outcome[flat] = codes.LOCATION_INFINITE
        if SHAPE in slices:
            outcome[flat & (np.abs(end.point[:, -1]) > 2)] = codes.SHAPE_INFINITE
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


def fits_perfectly(likelihood: Likelihood, end: Ascent) -> Array:
    """Whether every interval has become certain, or a free sigma as small as rounding."""
    certain = (end.state == FLAT) & (np.abs(end.value) < 1e-9)
    return certain | (_sigmas(likelihood, end.point).min(1) <= _rounding(likelihood, end.point))


def _has_ridges(likelihood: Likelihood) -> bool:
    """Whether sigma can grow at no cost, along a ridge so level that it passes for a peak."""
    rows = likelihood.rows
    if rows.entry is not None or rows.scale_design is not None:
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
    rounding = ROUNDING * (np.abs(likelihood.centre) + 10 * spec.log_time)
    if LOCATION not in slices:
        return rounding + ROUNDING * abs(spec.held[LOCATION] or 0.0)
    return rounding + 1e-12 * np.abs(working[:, slices[LOCATION]]).max(1)

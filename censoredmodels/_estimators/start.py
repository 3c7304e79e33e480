"""Start values that need no ranks, and the means to make any start feasible."""

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE
from .._numeric import Array, Pair
from .._rows.rows import INTERVAL, LEFT, RIGHT
from ..laws import Law, SmallestExtremeValue


def rough_start(likelihood: Likelihood) -> Array:
    """Least squares that takes censored values as exact, in working parameters."""
    working, scatter = line_and_scatter(likelihood)
    for i in likelihood.spec.free_shapes:
        likelihood.add(i, working, likelihood.spec.declared[i].linked_starts()[0])
    if LOG_SIGMA in likelihood.slices:
        likelihood.add(LOG_SIGMA, working, np.log(np.where(scatter > 0, scatter / 2, 1.0)))
    return moved_inside(likelihood, working)


def profiled_start(likelihood: Likelihood) -> Array | None:
    """Very nearly the peak, for one right-censored sample of a Weibull or its log; else None.

    Its location has a closed form at any sigma, and steps in sigma alone cost far less than
    the general ones, which are most of the time of a small fit.
    """
    spec, rows = likelihood.spec, likelihood.rows
    simple = likelihood.plain and rows.offset is None and not rows.is_truncated
    known = (
        type(spec.law) is SmallestExtremeValue
        and spec.held == (None, None)
        and spec.has_fixed_scale
    )
    if not (simple and known and rows.n_samples == 1 and rows.kind.max() <= RIGHT):
        return None
    y, weight, failures = spec.transform(rows.time[0]), rows.counts[0], rows.failures[0]
    y = y - (top := y.max())
    powers = np.array([weight, weight * y, weight * y * y])
    sigma = depth = -(powers[1] @ ~rows.running) / failures
    for _ in range(12):
        total, first, second = powers @ np.exp(y / sigma)
        mean = first / total
        step = (depth + mean - sigma) / (1 + (second / total - mean**2) / sigma**2)
        if abs(step) < 1e-7 * sigma:
            location = top - likelihood.centre + sigma * np.log(total / failures)
            return np.append(location, np.log(sigma))[None]
        sigma = max(sigma + step, sigma / 5)
    return None


def line_and_scatter(likelihood: Likelihood) -> Pair:
    """Working parameters of the least squares line, and the scatter about it if sigma is free."""
    rows, slices = likelihood.rows, likelihood.slices
    working = np.zeros((rows.n_samples, likelihood.size))
    if LOCATION in slices:
        for block in likelihood.blocks():
            y, columns = block.ends.y, block.columns.get(LOCATION)
            total = y.sum(0)[:, None] if columns is None else (columns @ y).T
            working[:, slices[LOCATION]] += total / len(rows.kind)
    if LOG_SIGMA not in slices:
        return working, np.full(len(working), np.nan)
    return working, np.abs(_standardised_range(likelihood, working, every_end=True)).max(0)


def within_edge(likelihood: Likelihood, working: Array) -> Array:
    """Where the law ends, a start from elsewhere may leave a value beyond it."""
    bounded = likelihood.spec.law.upper_limit < np.inf
    return moved_inside(likelihood, working) if bounded else working


def moved_inside(likelihood: Likelihood, working: Array) -> Array:
    """Widen or shift each distribution until no row is impossible, or nearly so."""
    if not likelihood.spec.has_fixed_scale:
        return working
    slices, working = likelihood.slices, working.copy()
    law = typical_law(likelihood, working)
    top, bottom = law.isf(np.array(1e-6)), law.ppf(np.array(1e-12))
    low, high = _standardised_range(likelihood, working)
    if LOG_SIGMA in slices and law.upper_limit > 0:
        excess = np.maximum(np.where(high > top, high / top, 1), low / np.minimum(bottom, -1))
        likelihood.add(LOG_SIGMA, working, np.log(excess))
    elif LOCATION in slices:
        # Of two tails that cannot both be eased, ease the one that costs more.
        upper_worse = law.logsf(high) <= law.logcdf(low)
        shift = np.where(upper_worse, (high - top).clip(0), (low - bottom).clip(None, 0))
        shift = np.where(high - shift >= law.upper_limit, high - top, shift)
        likelihood.add(
            LOCATION, working, shift * np.exp(np.ravel(likelihood.typical(LOG_SIGMA, working)))
        )
    return working


def typical_law(likelihood: Likelihood, working: Array) -> Law:
    """The law of each point, at the mean over the rows of any shape that has covariates."""
    spec = likelihood.spec
    shapes = range(SHAPE, spec.shapes.stop)
    return spec.law_at([np.ravel(likelihood.typical(i, working)) for i in shapes])


def _standardised_range(likelihood: Likelihood, working: Array, every_end: bool = False) -> Pair:
    """The lowest upper end and the highest lower end of each sample's rows, as z."""
    low, high = np.full(len(working), np.inf), np.full(len(working), -np.inf)
    for block in likelihood.blocks():
        (location, log_sigma, *_), ends = likelihood.predictors(block, working), block.ends
        precision = np.exp(-log_sigma)
        z = (ends.y - location) * precision
        for kind, part in ends.runs:
            if kind != LEFT or every_end:
                high = np.maximum(high, z[part].max(0))
            if kind == INTERVAL and ends.width is not None and not every_end:
                scale = np.broadcast_to(precision, z.shape)[part]
                low = np.minimum(low, (z[part] + ends.width * scale).min(0))
            elif kind != RIGHT or every_end:
                low = np.minimum(low, z[part].min(0))
    return low, high

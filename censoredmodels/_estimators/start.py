"""Start values that need no ranks, and the means to make any start feasible."""

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE
from .._numeric import Array, Pair
from .._rows.rows import INTERVAL, LEFT, RIGHT
from ..laws import Law

# Evenly spaced shares of a law's failures and then the whole, and their weights in a mean.
_SHARES = np.append(np.linspace(0.025, 0.975, 20), 1.0)
_OF_FAILURES = np.append(np.full(20, 0.05), 0.0)
# No start leaves a row farther into a tail than these chances.
_UPPER_TAIL = np.array(1e-6)
_LOWER_TAIL = np.array(1e-12)


def start_from_failures(likelihood: Likelihood) -> Array:
    """The law laid over the mean and spread of the failures, which stand in its lower part.

    The spread is the mean excess of the units over that mean, in which survivors count too.
    It is for a law with no free shape and no covariates. Rows of weight 0 do not count.
    """
    spec = likelihood.spec
    rows = likelihood.rows
    y = spec.transform(rows.last_time)
    counts = rows.counts
    failed = counts * ~rows.running
    failures = failed.sum(1)
    mean = (failed * y).sum(1) / np.maximum(failures, 1e-300)
    # Units that left before a typical failure say little, and are passed over.
    excess = y - mean[:, None]
    units = np.where(excess >= 0, counts, failed).sum(1)
    spread = (counts * np.maximum(excess, 0.0)).sum(1) / units

    # The same two figures for the law, if it is censored once this share has failed.
    seen = np.fmax(failures / units, 1e-6) * (1 - 1e-9)
    z = spec.held_law.ppf(seen[:, None] * _SHARES)
    mean_z = z @ _OF_FAILURES
    excess_z = np.maximum(z - mean_z[:, None], 0.0)
    spread_z = seen * (excess_z @ _OF_FAILURES) + (1 - seen) * excess_z[:, -1]

    if LOG_SIGMA in spec.free:
        log_sigma = np.log(np.where(spread > 0, spread, 1.0) / spread_z)
    else:
        log_sigma = np.array(spec.held[LOG_SIGMA])
    location = mean - likelihood.centre - np.exp(log_sigma) * mean_z
    return moved_inside(likelihood, spec.pack(location, log_sigma))


def rough_start(likelihood: Likelihood) -> Array:
    """Least squares that takes censored values as exact, in working parameters."""
    working, scatter = line_and_scatter(likelihood)
    for i in likelihood.spec.free_shapes:
        likelihood.add(i, working, likelihood.spec.declared[i].linked_starts()[0])
    if LOG_SIGMA in likelihood.slices:
        likelihood.add(LOG_SIGMA, working, np.log(np.where(scatter > 0, scatter / 2, 1.0)))
    return moved_inside(likelihood, working)


def line_and_scatter(likelihood: Likelihood) -> Pair:
    """Working parameters of the least squares line, and the scatter about it if sigma is free."""
    working = likelihood.least_squares_line()
    if LOG_SIGMA not in likelihood.slices:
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
    law = typical_law(likelihood, working)
    top = law.isf(_UPPER_TAIL)
    bottom = law.ppf(_LOWER_TAIL)
    low, high = _standardised_range(likelihood, working)
    if not np.count_nonzero((high > top) | (low < bottom)):
        return working
    working = working.copy()
    if LOG_SIGMA in likelihood.slices and law.upper_limit > 0:
        excess = np.maximum(np.where(high > top, high / top, 1), low / np.minimum(bottom, -1))
        likelihood.add(LOG_SIGMA, working, np.log(excess))
    elif LOCATION in likelihood.slices:
        # Of two tails that cannot both be eased, ease the one that costs more.
        upper_worse = law.logsf(high) <= law.logcdf(low)
        shift = np.where(upper_worse, (high - top).clip(0), (low - bottom).clip(None, 0))
        shift = np.where(high - shift >= law.upper_limit, high - top, shift)
        sigma = np.exp(np.ravel(likelihood.typical(LOG_SIGMA, working)))
        likelihood.add(LOCATION, working, shift * sigma)
    return working


def typical_law(likelihood: Likelihood, working: Array) -> Law:
    """The law of each point, at the mean over the rows of any shape that has covariates."""
    spec = likelihood.spec
    if not spec.free_shapes:
        return spec.held_law
    shapes = range(SHAPE, spec.shapes.stop)
    return spec.law_at([np.ravel(likelihood.typical(i, working)) for i in shapes])


def _standardised_range(likelihood: Likelihood, working: Array, every_end: bool = False) -> Pair:
    """The lowest upper end and the highest lower end of each sample's rows, as z."""
    low = np.full(len(working), np.inf)
    high = -low
    for block in likelihood.blocks():
        ends = block.ends
        predictors = likelihood.predictors(block, working)
        precision = np.exp(-predictors[LOG_SIGMA])
        z = (ends.y - predictors[LOCATION]) * precision
        for kind, part in ends.runs:
            if kind != LEFT or every_end:
                high = np.maximum(high, z[part].max(0))
            if kind == INTERVAL and ends.width is not None and not every_end:
                scale = np.broadcast_to(precision, z.shape)[part]
                low = np.minimum(low, (z[part] + ends.width * scale).min(0))
            elif kind != RIGHT or every_end:
                low = np.minimum(low, z[part].min(0))
    return low, high

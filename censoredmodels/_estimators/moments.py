"""The method of moments: match the mean, and the variance if sigma is free."""

import numpy as np

from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .._numeric import Array, Pair, find_root, weighted_sum
from .._rows.rows import Rows
from .outcome import Estimates


def moments(spec: Spec, rows: Rows) -> Estimates:
    """Moments are those of the times themselves, and the variance divides by n."""
    weight = rows.counts / rows.counts.sum(1, keepdims=True)
    mean = weighted_sum(weight, rows.time)
    location, log_sigma, _ = spec.held
    sigma = np.array(np.nan if log_sigma is None else np.exp(log_sigma))
    if SHAPE in spec.free:
        shape = spec.law.shape_for_mean((mean - location) / sigma)
        return Estimates.where_finite(shape[:, None])
    law = spec.law_at()
    if spec.log_time:
        if LOG_SIGMA in spec.free:
            sigma = _sigma_on_log_time(spec, weight, rows.time, mean)
        centre = np.log(mean) - law.log_mgf(sigma)
    else:
        mean_z, variance_z = law.moments()
        about, expected = mean[:, None], variance_z
        if LOCATION not in spec.free:
            about, expected = np.array(location), variance_z + mean_z**2
        if LOG_SIGMA in spec.free:
            sigma = np.sqrt(weighted_sum(weight, (rows.time - about) ** 2) / expected)
        centre = mean - sigma * mean_z
    return Estimates.where_finite(spec.pack(centre, np.log(sigma)))


def _sigma_on_log_time(spec: Spec, weight: Array, time: Array, mean: Array) -> Array:
    """Match the coefficient of variation, which does not involve the location."""
    target = np.log1p(weighted_sum(weight, (time / mean[:, None] - 1) ** 2))
    law = spec.law_at()

    def excess(log_sigma: Array) -> Pair:
        sigma = np.exp(log_sigma)
        second = law.log_mgf(2 * sigma)
        ratio = np.where(np.isfinite(second), second - 2 * law.log_mgf(sigma), np.inf)
        # For a tiny sigma that difference is lost in rounding, but its limit is known.
        ratio = np.where(sigma < 1e-5, law.moments()[1] * sigma**2, ratio)
        return np.log(ratio / target), np.full(len(target), np.nan)

    return np.exp(find_root(excess, np.log(target) / 2, bound=700))

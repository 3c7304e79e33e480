"""The shortcut to the peak for a law that declares a `hazard_exponent`, as the Weibull's does.

Its cumulative hazard is a multiple of exp(y / spread). At any spread, the best location makes the
hazard that all units met equal to the number of failures. So only the spread needs a search, whose
steps cost a fraction of the general ones. See "Maximum likelihood" in docs/methods.md.
"""

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._numeric import Array
from .._rows.rows import RIGHT

_MOST_STEPS = 12
# Newton's method squares the error, so a step this short, as a share, is the last that counts.
_SETTLED = 1e-5


def has_shortcut(likelihood: Likelihood) -> bool:
    """It is for failures and survivors alone, with no covariates and no truncation."""
    spec = likelihood.spec
    rows = likelihood.rows
    if spec.law.hazard_exponent is None or not spec.has_fixed_scale or LOCATION not in spec.free:
        return False
    return not (rows.has_covariates or rows.is_truncated) and rows.kind.max() <= RIGHT


def near_peak(likelihood: Likelihood) -> Array:
    """Working parameters, which are not finite for a sample that has no peak."""
    spec = likelihood.spec
    rows = likelihood.rows
    exponent = spec.law.hazard_exponent
    y = spec.transform(rows.time)
    weight = rows.counts
    failed = weight * ~rows.running
    failures = failed.sum(1)
    # Measured from the last time, no term can overflow.
    last = y.max(1)
    y = y - last[:, None]

    if LOG_SIGMA in spec.free:
        spread = _best_spread(y, weight, depth=-(failed * y).sum(1) / failures)
    else:
        spread = np.exp(np.array([spec.held[LOG_SIGMA]])) / exponent
    hazard_at_last = failures / (weight * np.exp(y / spread[:, None])).sum(1)
    hazard_at_zero = -spec.law.logsf(np.zeros(1))
    location = last - likelihood.centre + spread * np.log(hazard_at_zero / hazard_at_last)
    return spec.pack(location, np.log(spread * exponent))


def _best_spread(y: Array, weight: Array, depth: Array) -> Array:
    """Solve spread = (the mean y, weighted by hazard) - (the failures' mean y, or -`depth`)."""
    powers = np.empty((len(depth), 3, y.shape[1]))
    powers[:, 0] = weight
    powers[:, 1] = powers[:, 0] * y
    powers[:, 2] = powers[:, 1] * y
    spread = depth
    for _ in range(_MOST_STEPS):
        hazard = np.exp(y / spread[:, None])
        total, first, second = (powers @ hazard[:, :, None])[:, :, 0].T
        mean = first / total
        variance = second / total - mean * mean
        step = (depth + mean - spread) / (1 + variance / (spread * spread))
        spread = np.maximum(spread + step, spread / 5)
        if not np.count_nonzero(np.abs(step) > _SETTLED * spread):
            break
    return spread

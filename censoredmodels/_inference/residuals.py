"""Residuals of censored rows."""

import numpy as np
from scipy import special

from .._numeric import Array, log1mexp, quiet
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT, Rows
from .predictions import Setting


@quiet
def standardised_rows(setting: Setting, rows: Rows) -> Rows:
    """The same rows with z in place of time, and so with no covariates left."""
    location, log_sigma, _ = setting.predictors()

    def to_z(time: Array) -> Array:
        z = (setting.spec.transform(time) - location) * np.exp(-log_sigma)
        return np.where(time == -np.inf, -np.inf, z)

    upper, entry = (None if part is None else to_z(part) for part in (rows.upper, rows.entry))
    return Rows(rows.kind, to_z(rows.time), upper, rows.weight, entry, ordered=rows.ordered)


@quiet
def residuals(setting: Setting, rows: Rows) -> dict[str, Array]:
    """Four residuals for one unit of each row.

    A failure that is only known to lie in an interval takes the median of z there, and
    the mean of the cumulative hazard (Farrington 2000).
    """
    law = setting.spec.law_at(setting.predictors()[2])
    z = standardised_rows(setting, rows)
    (lower,), (upper,) = z.bounds()
    entered = 0.0 if z.entry is None else -law.logsf(z.entry)
    start = -law.logsf(lower)
    width = np.maximum(-law.logsf(upper) - start, 0.0)
    low = start - entered
    found = np.isin(rows.kind, (LEFT, INTERVAL))
    unseen = np.where(np.isinf(width), 1.0, 1 - 1 / special.exprel(width))
    cox_snell = low + found * unseen
    failed = rows.kind != RIGHT
    martingale = failed - cox_snell
    # The deviance compares each row with the multiple of its hazard that suits it best.
    best = np.log1p(width / low) / width
    saturated = np.where((low > 0) & np.isfinite(width), log1mexp(-best * width) - best * low, 0)
    shortfall = np.select(
        [rows.kind == RIGHT, (rows.kind == EXACT) | (width == 0)],
        [low, low - 1 - np.log(low)],
        saturated + low - log1mexp(-width),
    )
    halfway = start - np.log1p(np.expm1(-width) / 2)
    median = np.where(halfway < 1, law.ppf(-np.expm1(-halfway)), law.isf(np.exp(-halfway)))
    return {
        "standardized": np.where(found & np.isfinite(median), median, z.time[0]),
        "cox_snell": cox_snell,
        "martingale": martingale,
        "deviance": np.sign(martingale) * np.sqrt(2 * np.maximum(shortfall, 0.0)),
    }

"""Residuals of censored rows."""

import numpy as np
import pandas as pd
from scipy import special

from .._lives.ageing import z_at_hazard
from .._numeric import Array, log1mexp, quiet
from .._predictions.groups import life_as_sampled
from .._predictions.units import Setting, fitted_setting
from .._records import needs
from .._records.fit import FitRecord
from .._records.vetting import vet
from .._rows.rows import EXACT, KIND_NAMES, Rows

RESIDUALS = needs.Analysis("A residual", (needs.DATA,))


def residual_table(fit: FitRecord) -> pd.DataFrame:
    """A row for each of the expansion's, implied survivors too."""
    RESIDUALS.check(fit)
    expansion = fit.model.expansion()
    rows = expansion.rows
    columns = {"status": np.array(KIND_NAMES)[rows.kind], "count": rows.counts[0]}
    found = residuals(fitted_setting(fit, expansion.source), rows)
    # A time at an end of its range, as on a threshold or a cut-off, has an infinite residual.
    vet(fit, "A residual", np.array(list(found.values())), may_be_infinite=True)
    frame = pd.DataFrame(columns | found)
    return frame.set_axis(fit.model.row_labels()) if len(fit.model.table.time) else frame


@quiet
def standardised_rows(setting: Setting, rows: Rows) -> Rows:
    """The same rows with z in place of time, and so with no covariates left.

    Where shapes differ between rows, z is that of the first row's law at the same probability.
    """
    life = setting.life()
    first_law = setting.of_units(np.zeros(1, dtype=int)).life().core.law
    laws_differ = any(np.size(value) > 1 for value in life.core.law.shape_values())

    def to_z(time: Array) -> Array:
        if laws_differ:
            return z_at_hazard(first_law, life.cumulative_hazard(time))
        return life.standardised(time)

    return Rows(
        kind=rows.kind,
        time=to_z(rows.time),
        upper=None if rows.upper is None else to_z(rows.upper),
        weight=rows.weight,
        entry=None if rows.entry is None else to_z(rows.entry),
        ordered=rows.ordered,
        cutoff=None if rows.cutoff is None else to_z(rows.cutoff),
        still_running=rows.still_running,
    )


@quiet
def residuals(setting: Setting, rows: Rows) -> dict[str, Array]:
    """Four residuals for one unit of each row.

    A failure that is only known to lie in an interval takes the median of z there, and
    the mean of the cumulative hazard (Farrington 2000).
    """
    life = setting.life()
    sampled = life_as_sampled(setting, rows)
    (lower,), (upper,) = rows.bounds()
    low = sampled.cumulative_hazard(lower)
    failed = ~rows.running
    in_interval = failed & (rows.kind != EXACT) & (low < np.inf)
    # The hazard that a failure may have met beyond `low`.
    width = np.where(in_interval, np.maximum(sampled.cumulative_hazard(upper) - low, 0.0), 0.0)

    mean_beyond = np.where(np.isinf(width), 1.0, 1 - 1 / special.exprel(width))
    cox_snell = low + mean_beyond
    martingale = np.where(failed, 1.0, 0.0) - cox_snell
    shortfall = np.where(failed, _shortfall_of_failure(low, width), low)

    median_beyond = -np.log1p(np.expm1(-width) / 2)
    own_z = median = life.standardised(rows.time[0])
    if in_interval.any():
        median = life.standardised(sampled.time_at(low + median_beyond))
    return {
        "standardized": np.where(in_interval & np.isfinite(median), median, own_z),
        "cox_snell": cox_snell,
        "martingale": martingale,
        "deviance": np.sign(martingale) * np.sqrt(2 * np.maximum(shortfall, 0.0)),
    }


def _shortfall_of_failure(low: Array, width: Array) -> Array:
    """What a row's log-likelihood would gain from the multiple of its hazard that suits it best."""
    of_exact = np.where(low < np.inf, low - 1 - np.log(low), np.inf)
    best_multiple = np.log1p(width / low) / width
    at_best = log1mexp(-best_multiple * width) - best_multiple * low
    # An interval that is open on one side can be made certain.
    at_best = np.where((low > 0) & np.isfinite(width), at_best, 0.0)
    return np.where(width == 0, of_exact, at_best + low - log1mexp(-width))

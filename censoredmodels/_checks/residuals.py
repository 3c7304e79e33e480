"""Residuals of censored rows."""

import numpy as np
import pandas as pd
from scipy import special

from .._lives.ageing import z_at_hazard
from .._lives.wrappers import truncated
from .._numeric import Array, log1mexp, quiet
from .._predictions.units import Setting, fitted_units
from .._records import needs
from .._records.fit import FitRecord
from .._rows.rows import EXACT, KIND_NAMES, Rows

RESIDUALS = needs.Analysis("A residual", (needs.DATA,))


def residual_table(fit: FitRecord) -> pd.DataFrame:
    """A row for each of the expansion's, implied survivors too."""
    RESIDUALS.check(fit)
    expansion = fit.model.expansion()
    rows = expansion.rows
    columns = {"status": np.array(KIND_NAMES)[rows.kind], "count": rows.counts[0]}
    frame = pd.DataFrame(columns | residuals(fitted_units(fit, expansion.source), rows))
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
    life, failed = setting.life(), ~rows.running
    sampled = truncated(life, rows.entry, rows.cutoff)
    low, high = (sampled.cumulative_hazard(end[0]) for end in rows.bounds())
    width, found = np.maximum(high - low, 0.0), failed & (rows.kind != EXACT)
    unseen = np.where(np.isinf(width), 1.0, 1 - 1 / special.exprel(width))
    cox_snell = low + found * unseen
    martingale = failed - cox_snell
    # The deviance compares each row with the multiple of its hazard that suits it best.
    best = np.log1p(width / low) / width
    saturated = np.where((low > 0) & np.isfinite(width), log1mexp(-best * width) - best * low, 0)
    shortfall = np.select(
        [~failed, (rows.kind == EXACT) | (width == 0)],
        [low, low - 1 - np.log(low)],
        saturated + low - log1mexp(-width),
    )
    halfway = low - np.log1p(np.expm1(-width) / 2)
    median = life.standardised(sampled.time_at(halfway))
    return {
        "standardized": np.where(
            found & np.isfinite(median), median, life.standardised(rows.time[0])
        ),
        "cox_snell": cox_snell,
        "martingale": martingale,
        "deviance": np.sign(martingale) * np.sqrt(2 * np.maximum(shortfall, 0.0)),
    }

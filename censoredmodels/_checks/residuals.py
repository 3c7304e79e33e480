"""Residuals of censored rows."""

import numpy as np
import pandas as pd
from scipy import special

from .._likelihood.member import Member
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
    member = setting.member()
    first = Member(setting.of_units(np.zeros(1, dtype=int)).member().law, False, 0.0, 1.0)
    varied = any(np.size(value) > 1 for value in member.law.shape_values())

    def to_z(time: Array) -> Array:
        return first.life(member.hazard(time)) if varied else member.standardised(time)

    upper, entry, cutoff = (
        None if part is None else to_z(part) for part in (rows.upper, rows.entry, rows.cutoff)
    )
    time = to_z(rows.time)
    return Rows(rows.kind, time, upper, rows.weight, entry, ordered=rows.ordered, cutoff=cutoff)


@quiet
def residuals(setting: Setting, rows: Rows) -> dict[str, Array]:
    """Four residuals for one unit of each row.

    A failure that is only known to lie in an interval takes the median of z there, and
    the mean of the cumulative hazard (Farrington 2000).
    """
    member, failed = setting.member(), ~rows.running
    low, high = (member.hazard(end[0], rows.entry, rows.cutoff) for end in rows.bounds())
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
    median = member.standardised(member.life(halfway, rows.entry, rows.cutoff))
    return {
        "standardized": np.where(
            found & np.isfinite(median), median, member.standardised(rows.time[0])
        ),
        "cox_snell": cox_snell,
        "martingale": martingale,
        "deviance": np.sign(martingale) * np.sqrt(2 * np.maximum(shortfall, 0.0)),
    }

"""A lower bound of the location from the total time on test, which needs no failure."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._censoring.rows import EXACT, LEFT, Rows
from .._likelihood.spec import LOG_SIGMA, Spec
from .._numeric import Array, Pair, find_root
from .._simulation.replay import Conditions


def location_by_total_time(
    spec: Spec, rows: Rows, conditions: Conditions, alpha: float
) -> float | None:
    """The location at which so few failures have chance `alpha`; None if that is not the way.

    The units' cumulative hazards add up to a Poisson mean. With no failure that is exact for
    any law; with some, it is the best use of the data only where hazards are proportional.
    """
    failures = rows.failures[0]
    if failures and (spec.law._hazard_exponent is None or (rows.kind >= LEFT).any()):
        return None
    time = rows.time[0]
    last_is_failure = (time[rows.kind == EXACT] == time.max()).any()
    at_failure = conditions.count_driven or (conditions.scheme is not None and last_is_failure)
    total = special.gammainccinv(failures + (not at_failure), alpha)
    latest, sigma = spec.transform(time.max()), np.exp(spec.predictors(np.zeros(1))[LOG_SIGMA])

    def excess(shift: Array) -> Pair:
        location = latest + sigma * shift
        hazard = spec.hazard_of_rows(rows, location, time)
        if rows.entry is not None:
            hazard = hazard - spec.hazard_of_rows(rows, location, rows.entry)
        return np.log(total / np.nan_to_num(rows.counts @ hazard, nan=np.inf)), np.full(1, np.nan)

    return float(latest + sigma * find_root(excess, np.zeros(1))[0])

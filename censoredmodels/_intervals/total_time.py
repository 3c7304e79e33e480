"""Limits of the location from the chi-square law of the total time on test."""

import numpy as np
from scipy import special

from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._numeric import Array, Pair, find_root
from .._records.fit import FitRecord
from .._rows.rows import EXACT, LEFT
from .._simulation.replay import Conditions


def _has_proportional_hazards(spec: Spec) -> bool:
    """Whether a move of the location multiplies the hazard at all times by one factor."""
    return spec.law.hazard_exponent is not None and not spec.is_composite


def total_hazard(fit: FitRecord) -> float | None:
    """The total time on test on the hazard's scale, if its gamma law gives the limits."""
    spec = fit.spec
    rows = fit.likelihood.rows
    plan = fit.model.conditions.plan
    if not _has_proportional_hazards(spec) or spec.free != (LOCATION,):
        return None
    if rows.design is not None or (plan is not None and not plan.is_progressive):
        return None
    total = rows.counts[0] @ spec.life_of_rows(rows, fit.params).cumulative_hazard(rows.time[0])
    # The MLE sets the total to m and the inverse estimator to m - 1; no other uses it.
    miss = min(abs(total - fit.failures), abs(total - fit.failures + 1))
    return total if miss <= 1e-8 * fit.failures else None


def location_changes(fit: FitRecord, p: Array) -> Array:
    """The moves of the location that put `total_hazard` at these quantiles of its law."""
    spec = fit.spec
    sigma = np.exp(spec.predictors(fit.params)[LOG_SIGMA])
    ratio = total_hazard(fit) / special.gammaincinv(fit.failures, p)
    return (sigma * np.log(ratio) / spec.law.hazard_exponent)[:, None]


def location_by_total_time(
    likelihood: Likelihood, conditions: Conditions, alpha: float
) -> float | None:
    """The location at which so few failures have chance `alpha`; None if that is not the way.

    The units' cumulative hazards add up to a Poisson mean. With no failure that is exact for
    any law; with some, it is the best use of the data only where hazards are proportional.
    """
    spec = likelihood.spec
    rows = likelihood.rows
    failures = rows.failures[0]
    if rows.cutoff is not None:
        return None
    if failures and (not _has_proportional_hazards(spec) or (rows.kind >= LEFT).any()):
        return None
    time = rows.time[0]
    last_is_failure = (time[rows.kind == EXACT] == time.max()).any()
    at_failure = conditions.count_driven or (conditions.plan is not None and last_is_failure)
    # A test that a clock stopped might have had one more failure at that very moment.
    events = failures if at_failure else failures + 1
    total = special.gammainccinv(events, alpha)
    # The search is in sigmas, from the location that has the last time at z = 0.
    at_zero = spec.life_at(np.zeros(1)).core
    sigma = at_zero.sigma
    latest = sigma * at_zero.standardised(time.max())

    def total_at(location: Array) -> Array:
        if rows.group is not None:
            # A group's units survive together, so their hazards do not add up. None has failed.
            return -np.array([likelihood.loglike(location)])
        return rows.counts @ spec.life_as_sampled(rows, location).cumulative_hazard(time)

    def excess(shift: Array) -> Pair:
        met = np.nan_to_num(total_at(latest + sigma * shift), nan=np.inf)
        return np.log(total / met), np.full(1, np.nan)

    return float(latest + sigma * find_root(excess, np.zeros(1))[0])

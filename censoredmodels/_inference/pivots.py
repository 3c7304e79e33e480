"""Exact intervals, from pivots whose distribution does not depend on the parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from .._censoring.schemes import Scheme
from .._errors import EstimationError
from .._estimators.methods import Estimator
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .._numeric import Array
from .._simulation.samplers import Replay, simulate_estimates
from .fit import Fit, implied_changes, seeded, successes
from .quantities import Quantity


def why_not_exact(fit: Fit) -> str | None:
    spec, scheme = fit.likelihood.spec, fit.implied_scheme
    if fit.likelihood.rows.has_covariates:
        return "with covariates or an offset"
    if fit.groups is not None:
        return "for clustered units"
    if scheme is None:
        return "without a scheme: if the test stopped at a planned failure, give scheme="
    if not scheme._count_driven:
        return "when a clock can stop the test"
    if SHAPE in spec.free:
        return "with a free skew"
    if fit.estimator.name == "moments" and spec.log_time and LOG_SIGMA in spec.free:
        return "for moments of the times, which are not equivariant on log time"
    return None


def refusal(reason: str) -> EstimationError:
    return EstimationError(
        f"No exact interval exists {reason}. Use method='profile' or method='bootstrap'."
    )


def chi_square_limits(fit: Fit, quantity: Quantity, probabilities: Array) -> Array | None:
    """Link values from the gamma law of the total time on test, where that applies."""
    spec, rows, scheme = fit.likelihood.spec, fit.likelihood.rows, fit.implied_scheme
    exponent = spec.law._hazard_exponent
    if exponent is None or spec.free != (LOCATION,) or not (scheme and scheme._is_progressive):
        return None
    total = -(rows.counts * spec.log_tails(fit.params, rows.time)[1]).sum()
    failures = scheme._most_failures
    # The MLE sets the total to m and the inverse estimator to m - 1; no other uses it.
    if min(abs(total - failures), abs(total - failures + 1)) > 1e-8 * failures:
        return None
    sigma = np.exp(spec.predictors(fit.params)[LOG_SIGMA])

    def linked(p: Array) -> Array:
        shift = sigma * np.log(total / special.gammaincinv(failures, p)) / exponent
        return quantity.linked(shift[:, None])

    check = linked(np.linspace(1e-4, 1 - 1e-4, 101))
    require_pivotal(quantity, check)
    return np.where(check[0] > check[-1], linked(1 - probabilities), linked(probabilities))


def require_pivotal(quantity: Quantity, ordered_values: Array | None) -> None:
    """With one free parameter, any monotone function of it has an exact interval."""
    if quantity.pivotal:
        return
    if ordered_values is not None:
        rise = np.diff(ordered_values, axis=0)
        if (~(rise < -1e-12).any(0) | ~(rise > 1e-12).any(0)).all():
            return
    raise refusal("for this prediction, which is not a quantile or a reliability")


def pivotal_changes(fit: Fit, n_sim: int, rng: Any) -> Array:
    """Draws of (true - estimated) parameters that the pivots imply; NaN rows failed."""
    spec = fit.likelihood.spec
    location, log_sigma, shape = spec.held
    # The pivots are free of the location and of sigma, so all fits share one simulation.
    keeps_sigma = spec.log_time and log_sigma is not None
    held = (location and 0.0, log_sigma if keeps_sigma else log_sigma and 0.0, shape)
    standard = replace(spec, held=held)
    rng = seeded(rng)
    simulate: Callable[..., Array] = (
        _cached_pivots if isinstance(rng, (int, np.integer)) else _pivots
    )
    changes = simulate(standard, fit.implied_scheme, fit.estimator, n_sim, rng).copy()
    if LOCATION in spec.free and not keeps_sigma:
        changes[:, 0] *= np.exp(spec.predictors(fit.params)[LOG_SIGMA])
    return changes


def _pivots(spec: Spec, scheme: Scheme, estimator: Estimator, n_sim: int, rng: Any) -> Array:
    sampler = Replay.of(scheme, spec, np.zeros(len(spec.free)))
    estimates = simulate_estimates(sampler, spec, [estimator], n_sim, rng)
    successes(estimates, "an exact interval")
    return implied_changes(spec, estimates[np.argsort(estimates[:, 0])])


_cached_pivots = lru_cache(maxsize=64)(_pivots)

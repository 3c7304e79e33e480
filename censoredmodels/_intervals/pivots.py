"""Exact intervals, from pivots whose distribution does not depend on the parameters."""

from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from hashlib import sha256
from typing import Any

import numpy as np
from scipy import special

from .. import laws
from .._errors import EstimationError
from .._estimators.methods import Estimator
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .._numeric import Array, Pair, find_root
from .._records import needs
from .._records.fit import FitRecord
from .._simulation.chunks import seeded, successes
from .._simulation.replay import CountReplayer, PlanReplayer, ReplayAt, Replayer
from .._simulation.samplers import simulate_estimates
from .quantities import Quantity
from .total_time import location_changes, total_hazard

REPLICATES = 20_000

# Normal scores at which the chi-square law of a normal sample's variance is integrated.
_SCORES = np.linspace(-8, 8, 321)
_SCORE_WEIGHTS = special.softmax(-(_SCORES**2) / 2)


class NotExactError(EstimationError):
    def __init__(self, reason: str) -> None:
        super().__init__(f"No exact interval exists {reason}. Use method='auto'.")


def why_not_exact(fit: FitRecord) -> str | None:
    spec, rows, conditions = fit.spec, fit.likelihood.rows, fit.model.conditions
    if rows.scale_design is not None:
        return "with covariates on sigma"
    if fit.n_clusters:
        return "for clustered units"
    if fit.is_weighted:
        return "with sampling_weights"
    if (plan := conditions.plan) is not None and not conditions.count_driven:
        if not plan.is_progressive:
            return "when a clock can stop the test"
        # The total time on test keeps its law however the withdrawals adapt.
        return None if total_hazard(fit) else "when a clock can put off the withdrawals"
    if not conditions.count_driven:
        return (
            "unless failure counts alone drive the censoring: if the test stopped at a planned "
            "failure, give scheme=, or with covariates removals="
        )
    if not spec.is_location_scale:
        return "with a free shape or threshold"
    if fit.estimator.name == "moments" and spec.log_time and LOG_SIGMA in spec.free:
        return "for moments of the times, which are not equivariant on log time"
    return None


def _without_pivots(fit: FitRecord) -> str | None:
    reason = why_not_exact(fit)
    return reason and f"none exists {reason}"


PIVOT = needs.Need("a pivot", of_fit=_without_pivots)


def has_closed_form(fit: FitRecord) -> bool:
    """For a fit that has exact intervals, whether they need no simulation."""
    return _is_least_squares(fit) or total_hazard(fit) is not None


def closed_form_limits(fit: FitRecord, quantity: Quantity, probabilities: Array) -> Array:
    if total_hazard(fit) is None:
        return _normal_limits(fit, quantity, probabilities)
    check = quantity.linked(location_changes(fit, np.linspace(1e-4, 1 - 1e-4, 101)))
    require_pivotal(quantity, check)
    falling, rising = (
        quantity.linked(location_changes(fit, p)) for p in (1 - probabilities, probabilities)
    )
    return np.where(check[0] > check[-1], falling, rising)


def _is_least_squares(fit: FitRecord) -> bool:
    normal = type(fit.spec.law) is laws.Normal
    return normal and fit.estimator.name == "mle" and not fit.likelihood.rows.kind.any()


def _normal_limits(fit: FitRecord, quantity: Quantity, probabilities: Array) -> Array:
    """Student's t, the chi-square law and the noncentral t, all as one integral.

    Given sigma, the true location is normal about the estimate, and a pivotal link is
    linear in it.
    """
    likelihood, units = fit.likelihood, fit.failures
    part = likelihood.slices.get(LOCATION, slice(0, 0))
    spread = np.zeros(quantity.size)
    if (loading := quantity.loadings[LOCATION]) is not None:
        working = likelihood.to_working(fit.params[None])
        # At least squares, the information is the cross-product over sigma squared.
        information = -likelihood(working)[2][0, part, part]
        contrast = loading[1] @ likelihood.basis[loading[0], part]
        spread += np.sqrt((contrast * np.linalg.solve(information, contrast.T).T).sum(1))

    def log_stretch(scores: Array) -> Array:
        freedom = (units - part.stop) / 2
        low, high = special.gammaincinv, special.gammainccinv
        tail = special.ndtr(-np.abs(scores))
        square = 2 * np.where(scores < 0, high(freedom, tail), low(freedom, tail))
        return np.log(units / square)[:, None] / 2 * (LOG_SIGMA in likelihood.slices)

    def link(deviate: Any, stretch: Array) -> Array:
        shift = deviate * spread * np.exp(stretch)
        return quantity.link([shift, stretch, 0.0], *quantity.columns) + 0 * shift

    deviates = special.ndtri(probabilities)
    if len(fit.params) == 1:
        require_pivotal(quantity, link(_SCORES[100:-100, None], log_stretch(_SCORES[100:-100])))
    else:
        require_pivotal(quantity, None)
    # These are the limits of a quantity that moves with only one of location and sigma.
    limits = np.sort(link(deviates[:, None], log_stretch(deviates)), axis=0)
    limits = limits[probabilities.argsort()]
    stretches = log_stretch(_SCORES)
    middle = link(0.0, stretches)
    error = np.abs(link(1.0, stretches) - middle)
    both = (error > 0).all(0) & (np.ptp(stretches) > 0)
    middle, error = middle[:, both], error[:, both]
    origin, unit = quantity.centre[both], error[len(_SCORES) // 2]

    def excess(value: Array, p: float) -> Pair:
        z = (origin + value * unit - middle) / error
        density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * unit / error
        return _SCORE_WEIGHTS @ special.ndtr(z) - p, _SCORE_WEIGHTS @ density

    for row, p in zip(limits, probabilities, strict=True):
        row[both] = origin + unit * find_root(partial(excess, p=p), np.zeros(both.sum()))
    return limits


def require_pivotal(quantity: Quantity, ordered_values: Array | None) -> None:
    """With one free parameter, any monotone function of it has an exact interval."""
    if quantity.pivotal:
        return
    if ordered_values is not None:
        rise = np.diff(ordered_values, axis=0)
        if (~(rise < -1e-12).any(0) | ~(rise > 1e-12).any(0)).all():
            return
    raise NotExactError("for this prediction, which is not a quantile or a reliability")


@dataclass(frozen=True)
class _StandardTest:
    """A test of lives from the standard law. Those that are equal have the same pivots."""

    spec: Spec
    estimator: Estimator
    layout: Any
    replayer: Replayer = field(compare=False)
    size: int = field(compare=False)


def implied_changes(spec: Spec, errors: Array) -> Array:
    """Where the truth would lie if the estimate had each of these simulated errors."""
    changes = -errors
    if spec.free == (LOCATION, LOG_SIGMA):
        changes[:, :-1] *= np.exp(changes[:, -1:])
    return changes


def pivotal_changes(fit: FitRecord, n_sim: int, rng: Any) -> Array:
    """Draws of (true - estimated) parameters that the pivots imply; NaN rows failed."""
    spec, rows, plan = fit.spec, fit.likelihood.rows, fit.model.conditions.plan
    location, log_sigma = spec.held[:SHAPE]
    # The pivots are free of the location and of sigma, so all fits share one simulation.
    keeps_sigma = spec.log_time and log_sigma is not None
    held = (
        location and 0.0,
        log_sigma if keeps_sigma else log_sigma and 0.0,
        *spec.held[spec.shapes],
    )
    standard, size = replace(spec, held=held), len(fit.params)
    replayer: Replayer
    if plan is not None:
        layout: Any = plan.label
        replayer = PlanReplayer(standard, plan, np.zeros(size))
    else:
        replayer = counts = CountReplayer(standard, rows)
        counts.rows.offset, design = None, counts.rows.design
        parts = [counts.spacing, counts.rows.counts, *([design.matrix] if design else [])]
        layout = sha256(b"".join(part.tobytes() for part in parts)).digest()
    rng = seeded(rng)
    simulate = _cached_pivots if isinstance(rng, (int, np.integer)) else _pivots
    test = _StandardTest(standard, fit.estimator, layout, replayer, size)
    changes = simulate(test, n_sim, rng).copy()
    if LOCATION in spec.free and not keeps_sigma:
        changes[:, fit.likelihood.slices[LOCATION]] *= spec.of_rows(rows, fit.params).sigma
    return changes


def _pivots(test: _StandardTest, n_sim: int, rng: Any) -> Array:
    sampler = ReplayAt(test.replayer, np.zeros(test.size))
    estimates = simulate_estimates(sampler, test.spec, [test.estimator], n_sim, rng)
    successes(estimates, "an exact interval")
    return implied_changes(test.spec, estimates[np.argsort(estimates[:, 0])])


_cached_pivots = lru_cache(maxsize=64)(_pivots)

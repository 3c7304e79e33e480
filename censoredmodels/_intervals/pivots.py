"""Exact intervals, from pivots whose distribution does not depend on the parameters."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from hashlib import sha256

import numpy as np
from scipy import special

from .. import laws
from .._errors import EstimationError
from .._estimators.methods import Estimator
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._numeric import Array, Pair, Seed, Values, find_root
from .._records import needs
from .._records.fit import FitRecord
from .._rows.rows import EXACT
from .._simulation.chunks import seeded, successes
from .._simulation.replay import CountReplayer, PlanReplayer, ReplayAt, Replayer
from .._simulation.samplers import simulate_estimates
from .contours import has_straight_contours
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
    """The circumstance that leaves this fit without pivots; None if it has them."""
    spec = fit.spec
    conditions = fit.model.conditions
    plan = conditions.plan
    if fit.likelihood.rows.scale_design is not None:
        return "with covariates on sigma"
    if fit.likelihood.rows.history is not None:
        return "with covariates that change"
    if fit.n_clusters:
        return "for clustered units"
    if fit.is_weighted:
        return "with sampling_weights"
    if plan is not None and not conditions.count_driven:
        if not plan.is_progressive:
            return "when a clock can stop the test"
        # The total time on test keeps its law however the withdrawals adapt.
        return None if total_hazard(fit) else "when a clock can put off the withdrawals"
    if not conditions.count_driven:
        return (
            "unless failure counts alone drive the censoring: if the test stopped at a planned "
            "failure, give scheme=, or with covariates removals="
        )
    if spec.wrappers or len(spec.locations) > 1:
        return "for a life that is more than a law with a location and a sigma"
    if spec.may_never_end:
        return "for lives that may never end"
    if not spec.is_location_scale:
        return "with a free shape or threshold"
    if fit.estimator.name == "moments" and spec.is_lifetime and LOG_SIGMA in spec.free:
        return "for moments of the times, which are not equivariant on log time"
    return None


def _without_pivots(fit: FitRecord) -> str | None:
    reason = why_not_exact(fit)
    return None if reason is None else f"none exists {reason}"


PIVOT = needs.Need("a pivot", of_fit=_without_pivots)


def has_closed_form(fit: FitRecord) -> bool:
    """For a fit that has exact intervals, whether they need no simulation."""
    return _is_least_squares(fit) or total_hazard(fit) is not None


def closed_form_limits(fit: FitRecord, quantity: Quantity, probabilities: Array) -> Array:
    """The link limits, (2, quantities), of a fit that `has_closed_form`."""
    if total_hazard(fit) is None:
        return _normal_limits(fit, quantity, probabilities)
    # The location falls as the total hazard's quantile rises.
    along = quantity.linked(location_changes(fit, np.linspace(1e-4, 1 - 1e-4, 101)))
    require_pivotal(quantity, along)
    rises_with_location = along[0] > along[-1]
    if_rising = quantity.linked(location_changes(fit, 1 - probabilities))
    if_falling = quantity.linked(location_changes(fit, probabilities))
    return np.where(rises_with_location, if_rising, if_falling)


def _is_least_squares(fit: FitRecord) -> bool:
    normal = type(fit.spec.law) is laws.Normal and not fit.spec.is_composite
    uncensored = (fit.likelihood.rows.kind == EXACT).all()
    return bool(normal and fit.estimator.name == "mle" and uncensored)


def _normal_limits(fit: FitRecord, quantity: Quantity, probabilities: Array) -> Array:
    """Student's t, the chi-square law and the noncentral t, all as one integral.

    Given sigma, the true location is normal about the estimate, and a pivotal link is
    linear in it.
    """
    location_error = _error_in_sigmas(fit, quantity)
    others = [0.0] * (len(fit.spec.held) - 2)

    def link(location_score: Values, sigma_scores: Array) -> Array:
        """The link, (scores, quantities), with the two pivots at these normal scores."""
        stretch = _log_stretch(fit, sigma_scores)
        shift = location_score * location_error * np.exp(stretch)
        value = quantity.link([shift, stretch, *others], *quantity.columns)
        return np.broadcast_to(value, shift.shape)

    along = None
    if len(fit.params) == 1:
        central = _SCORES[np.abs(_SCORES) < 3.01]
        along = link(central[:, None], central)
    require_pivotal(quantity, along)

    # These are the limits of a quantity that moves with only one of location and sigma.
    deviates = special.ndtri(probabilities)
    limits = np.sort(link(deviates[:, None], deviates), axis=0)[probabilities.argsort()]
    # Any other is a mixture of normals, one for each sigma.
    means = link(0.0, _SCORES)
    errors = np.abs(link(1.0, _SCORES) - means)
    is_mixed = (errors > 0).all(0) & (LOG_SIGMA in fit.spec.free)
    for limit, p in zip(limits, probabilities, strict=True):
        limit[is_mixed] = _quantile_of_mixture(
            means[:, is_mixed], errors[:, is_mixed], p, quantity.centre[is_mixed]
        )
    return limits


def _error_in_sigmas(fit: FitRecord, quantity: Quantity) -> Array:
    """The standard error of each quantity's location, if sigma were its estimate."""
    loading = quantity.loadings[LOCATION]
    if loading is None:
        return np.zeros(quantity.size)
    place, multipliers = loading
    likelihood = fit.likelihood
    part = likelihood.slices[LOCATION]
    # At least squares, the information is the cross-product over sigma squared.
    _, _, hessian = likelihood(likelihood.to_working(fit.params[None]))
    information = -hessian[0, part, part]
    contrast = multipliers @ likelihood.basis[place, part]
    variance = (contrast * np.linalg.solve(information, contrast.T).T).sum(1)
    return np.broadcast_to(np.sqrt(variance), quantity.size)


def _log_stretch(fit: FitRecord, scores: Array) -> Array:
    """The log of the true sigma over its estimate at these normal scores, as a column."""
    slices = fit.likelihood.slices
    if LOG_SIGMA not in slices:
        return np.zeros((len(scores), 1))
    coefficients = slices[LOCATION].stop if LOCATION in slices else 0
    half_freedom = (fit.failures - coefficients) / 2
    # Each quantile comes from its own tail, so that the far ones keep their digits.
    tail = special.ndtr(-np.abs(scores))
    high = 2 * special.gammainccinv(half_freedom, tail)
    low = 2 * special.gammaincinv(half_freedom, tail)
    chi_square = np.where(scores < 0, high, low)
    return np.log(fit.failures / chi_square)[:, None] / 2


def _quantile_of_mixture(means: Array, errors: Array, p: float, start: Array) -> Array:
    """For each column, the quantile of the normals that `_SCORE_WEIGHTS` mix."""
    unit = errors[len(_SCORES) // 2]

    def excess(steps: Array) -> Pair:
        z = (start + steps * unit - means) / errors
        density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * unit / errors
        return _SCORE_WEIGHTS @ special.ndtr(z) - p, _SCORE_WEIGHTS @ density

    return start + unit * find_root(excess, np.zeros(len(start)))


def as_pivotal(quantity: Quantity) -> Quantity:
    """A quantity of several parameters, if it has pivots."""
    if quantity.is_opaque and not quantity.pivotal and has_straight_contours(quantity):
        return replace(quantity, pivotal=True)
    require_pivotal(quantity, None)
    return quantity


def require_pivotal(quantity: Quantity, ordered_values: Array | None) -> None:
    """With one free parameter, any monotone function of it has an exact interval."""
    if quantity.pivotal:
        return
    if ordered_values is not None:
        rise = np.diff(ordered_values, axis=0)
        turns = (rise < -1e-12).any(0) & (rise > 1e-12).any(0)
        if not turns.any():
            return
    raise NotExactError("for this prediction, which is not a quantile or a reliability")


@dataclass(frozen=True)
class _StandardTest:
    """A test of lives from the standard law. Those that are equal have the same pivots."""

    spec: Spec
    estimator: Estimator
    #: The scheme's label, or a digest of the rows.
    layout: str | bytes
    replayer: Replayer = field(compare=False)
    size: int = field(compare=False)


def implied_changes(spec: Spec, errors: Array) -> Array:
    """Where the truth would lie if the estimate had each of these simulated errors."""
    changes = -errors
    if spec.free == (LOCATION, LOG_SIGMA):
        changes[:, :-1] *= np.exp(changes[:, -1:])
    return changes


def pivotal_changes(fit: FitRecord, n_sim: int, rng: Seed) -> Array:
    """Draws of (true - estimated) parameters that the pivots imply; NaN rows failed."""
    spec = fit.spec
    test = _standard_test(fit)
    rng = seeded(rng)
    if isinstance(rng, (int, np.integer)):
        changes = _cached_pivots(test, n_sim, int(rng)).copy()
    else:
        changes = _pivots(test, n_sim, rng)
    if LOCATION in spec.free and not _keeps_sigma(spec):
        log_sigma = spec.predictors_of_rows(fit.likelihood.rows, fit.params)[LOG_SIGMA]
        changes[:, fit.likelihood.slices[LOCATION]] *= np.exp(log_sigma)
    return changes


def _keeps_sigma(spec: Spec) -> bool:
    """Whether sigma is a known shape, as on log time, and so no mere unit to divide by."""
    return spec.is_lifetime and LOG_SIGMA not in spec.free


def _standard_test(fit: FitRecord) -> _StandardTest:
    """The pivots are free of the location and of sigma, so all fits share one simulation."""
    # A threshold is known here, and moves all times alike.
    spec = fit.spec.without_threshold()
    held = list(spec.held)
    if LOCATION not in spec.free:
        held[LOCATION] = 0.0
    if LOG_SIGMA not in spec.free and not _keeps_sigma(spec):
        held[LOG_SIGMA] = 0.0
    standard = replace(spec, held=tuple(held))
    size = len(fit.params)
    plan = fit.model.conditions.plan
    if plan is not None:
        by_plan = PlanReplayer(standard, plan, np.zeros(size))
        return _StandardTest(standard, fit.estimator, plan.label, by_plan, size)
    by_counts = CountReplayer(standard, fit.likelihood.rows)
    by_counts.rows.offset = None
    parts = [by_counts.spacing, by_counts.rows.counts]
    if by_counts.rows.design is not None:
        parts.append(by_counts.rows.design.matrix)
    digest = sha256(b"".join(part.tobytes() for part in parts)).digest()
    return _StandardTest(standard, fit.estimator, digest, by_counts, size)


def _pivots(test: _StandardTest, n_sim: int, rng: Seed) -> Array:
    sampler = ReplayAt(test.replayer, np.zeros(test.size))
    estimates = simulate_estimates(sampler, test.spec, [test.estimator], n_sim, rng)
    successes(estimates, "an exact interval")
    return implied_changes(test.spec, estimates[np.argsort(estimates[:, 0])])


_cached_pivots = lru_cache(maxsize=64)(_pivots)

"""Intervals for any quantity, by each method."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from .._errors import one_of
from .._numeric import Array, quiet
from .._progress import tracked
from .._records import needs
from .._records.fit import FitRecord
from . import advice, auto, bootstrap, calibration, pivots
from .backing import backing_of, gradients
from .plateaus import open_at_a_plateau
from .profile import Profile
from .quantities import Quantity
from .request import Request
from .sandwich import adjustment
from .vetting import vet_intervals

METHODS = ("wald", "auto", "exact", "calibrated", "profile", "bootstrap")
_MOST_CAREFUL_FIRST = ("calibrated", "adjusted", "bootstrap", "profile", "wald")
# Of more predictions than this under a sandwich, no profile is followed.
_MOST_ADJUSTED = 100
# Nor of more infinite predictions than this, where Wald's limits were asked for.
_MOST_INFINITE = 10

PROFILE = needs.Analysis(
    "A profile",
    (needs.DATA, needs.TRUE_LIKELIHOOD, needs.MAXIMUM, needs.INDEPENDENT_UNITS),
    instead="Use method='wald' or method='bootstrap'.",
)
CALIBRATED = needs.Analysis(
    "A calibrated interval",
    (*PROFILE.needs, needs.WHOLE_COUNTS, needs.DRAWABLE_FAILURES),
    instead="Use method='auto'.",
)
EXACT = needs.Analysis("An exact interval", (needs.DATA, pivots.PIVOT), "Use method='auto'.")
_SIMULATED_PIVOTS = needs.Analysis(
    EXACT.name, (needs.DRAWABLE_FAILURES,), instead="Use the MLE's profile intervals."
)
AUTO = needs.Analysis("method='auto'", (needs.DATA,))


@quiet
def intervals(fit: FitRecord, quantities: list[Quantity], request: Request) -> Array:
    """The bounds of all the quantities, as (quantities, 2). The user is warned of any doubt."""
    if fit.bounds:
        quantities = [_with_doubt_of_infinity(quantity) for quantity in quantities]
    if one_of("method", request.method, METHODS) == "auto":
        limits = _auto(quantities, request, fit)
    else:
        limits = _limits(request.method, quantities, request, fit)
    bounds = [np.empty((0, 2))]
    for quantity, own_limits in zip(quantities, limits, strict=True):
        bounds.append(request.bounds(quantity.natural, own_limits))
        vet_intervals(fit, quantity, own_limits, bounds[-1], request.explains_no_width)
    request.warn()
    return np.vstack(bounds)


def _with_doubt_of_infinity(quantity: Quantity) -> Quantity:
    """A mean is infinite with any cured share, but these data may have none."""
    return replace(quantity, certain=quantity.certain & (quantity.estimate != np.inf))


def _limits(
    method: str, quantities: list[Quantity], request: Request, fit: FitRecord
) -> list[Array]:
    """The limits of each quantity on its link scale, as (2, its size)."""
    if method == "wald":
        return _wald(quantities, request, fit, fit.use_t)
    if not fit.params.size:
        return [np.tile(quantity.centre, (2, 1)) for quantity in quantities]
    by_name = {
        "exact": _exact,
        "calibrated": _calibrated,
        "profile": _profile,
        "adjusted": _adjusted,
        "bootstrap": _bootstrap,
    }
    return by_name[method](quantities, request, fit)


def _auto(quantities: list[Quantity], request: Request, fit: FitRecord) -> list[Array]:
    """Each quantity's limits by the best method that applies, as `request.chosen` records."""
    AUTO.check(fit)
    if advice.prefers_exact(fit):
        with suppress(pivots.NotExactError):
            limits = _limits("exact", quantities, request, fit)
            request.method = "exact"
            request.chosen = ["exact"]
            return limits

    names = auto.choose(fit, quantities, request)
    request.chosen = [method for method in _MOST_CAREFUL_FIRST if method in names] or ["wald"]
    starts = np.cumsum([0] + [quantity.size for quantity in quantities])
    limits = [np.empty((2, quantity.size)) for quantity in quantities]
    for method in request.chosen:
        # For each entry of `quantities` that has any, the places that take this method.
        places = {}
        for i in range(len(quantities)):
            own = np.flatnonzero(names[starts[i] : starts[i + 1]] == method)
            if own.size:
                places[i] = own
        parts = [quantities[i].part(own) for i, own in places.items()]
        if method == "wald":
            found = _wald(parts, request, fit, fit.use_t or bool(fit.n_clusters))
        else:
            found = _limits(method, parts, request, fit)
        for (i, own), own_limits in zip(places.items(), found, strict=True):
            limits[i][:, own] = own_limits
    request.method = request.chosen[0]
    return limits


def _wald(
    quantities: list[Quantity], request: Request, fit: FitRecord, use_t: bool | None
) -> list[Array]:
    probabilities = request.probabilities[:, None]
    if use_t:
        deviates = special.stdtrit(fit.df_inference, probabilities)
    else:
        deviates = special.ndtri(probabilities)
    limits = [each.centre + deviates * each.errors(fit.covariance) for each in quantities]
    if not fit.spec.may_never_end:
        return limits
    for quantity, own_limits in zip(quantities, limits, strict=True):
        open_at_a_plateau(quantity, own_limits, fit.covariance.root, deviates[1, 0])
        if PROFILE.allows(fit):
            _profile_the_infinite(quantity, own_limits, request, fit)
    return limits


def _profile_the_infinite(
    quantity: Quantity, limits: Array, request: Request, fit: FitRecord
) -> None:
    """Give a few infinite links the profile's limits, in place, since they have no Wald limits.

    Such are a time beyond the plateau, and a plateau of 0.
    """
    places = np.flatnonzero(np.isinf(quantity.centre) & np.isnan(limits).any(0))
    if not places.size or len(quantity.part(places).distinct().first) > _MOST_INFINITE:
        return
    method = request.method
    (limits[:, places],) = _profile([quantity.part(places)], request, fit)
    request.method = method


def _one_by_one(
    quantity: Quantity, request: Request, limit: Callable[[Quantity, int], float]
) -> Array:
    """Each wanted limit of each distinct quantity, from its side: -1 or 1."""
    first, which = quantity.distinct()
    quantity = quantity.part(first)
    limits = np.tile(quantity.centre, (2, 1))
    wanted = request.wanted(quantity.natural, quantity.size)
    for end, i in tracked(np.argwhere(wanted), "limits"):
        side = 1 if end else -1
        limits[end, i] = limit(quantity.part(slice(i, i + 1)), side)
    return limits[:, which]


def _note_if_lost(profile: Profile, request: Request) -> None:
    if profile.lost:
        request.note(profile.complaint())


def _profile(quantities: list[Quantity], request: Request, fit: FitRecord) -> list[Array]:
    PROFILE.check(fit)
    request.method = "profile"
    deviate = special.ndtri(request.probabilities[1])
    profile = Profile(fit.likelihood, fit.params, deviate**2 / 2)

    def limit(one: Quantity, side: int) -> float:
        return profile.limit(one, side * deviate)

    limits = [_one_by_one(quantity, request, limit) for quantity in quantities]
    _note_if_lost(profile, request)
    return limits


def _adjusted(quantities: list[Quantity], request: Request, fit: FitRecord) -> list[Array]:
    """Profile limits whose cutoffs allow for clusters or sampling weights."""
    # Only a likelihood with many peaks needs a depth, and "auto" leaves those to Wald.
    profile = Profile(fit.likelihood, fit.params, depth=0.0)

    def limit(one: Quantity, side: int) -> float:
        gradient = gradients(fit, [one])
        adjusted = adjustment(fit, gradient, backing_of(fit, gradient))
        lower, upper = adjusted.roots(request.probabilities)[:, 0]
        return profile.limit(one, upper if side > 0 else lower)

    def all_at_once(many: Quantity) -> Array:
        gradient = gradients(fit, [many])
        adjusted = adjustment(fit, gradient, backing_of(fit, gradient))
        errors = many.errors(fit.curvature().covariance())
        return many.centre + adjusted.widened_roots(request.probabilities) * errors

    limits = []
    for quantity in quantities:
        distinct, _ = quantity.distinct()
        if len(distinct) > _MOST_ADJUSTED:
            limits.append(all_at_once(quantity))
        else:
            limits.append(_one_by_one(quantity, request, limit))
    _note_if_lost(profile, request)
    return limits


def _calibrated(quantities: list[Quantity], request: Request, fit: FitRecord) -> list[Array]:
    if advice.profile_is_as_good(fit, quantities):
        return _profile(quantities, request, fit)
    CALIBRATED.check(fit)
    tail = request.probabilities[0]
    # A far tail needs more replays, to put as many beyond the cutoff.
    default = int(np.clip(np.ceil(10 / tail) - 1, calibration.REPLAYS, 99_999))
    replays = calibration.Calibration(fit, request.replicates(default), request.rng)
    limit = partial(replays.limit, tail=tail)
    limits = [_one_by_one(quantity, request, limit) for quantity in quantities]
    request.note_resolution(replays.fewest)
    doubt = replays.doubt()
    if doubt:
        request.note(doubt)
    _note_if_lost(replays.profile, request)
    return limits


def _in_parts(quantity: Quantity, draws: int, limits: Callable[[Quantity], Array]) -> Array:
    """The limits of the distinct quantities, so few at a time that their draws fit in memory."""
    first, which = quantity.distinct()
    parts = np.array_split(first, 1 + len(first) * draws // 2_000_000)
    found = [limits(quantity.part(part)) for part in tracked(parts, "limits") if len(part)]
    return np.hstack(found)[:, which]


def _bootstrap(quantities: list[Quantity], request: Request, fit: FitRecord) -> list[Array]:
    is_mle = fit.estimator.name == "mle"
    if is_mle and fit.replayed_plan is not None and not fit.model.conditions.count_driven:
        # Under a clock, errors at the estimate are no guide to those at a limit.
        return _calibrated(quantities, request, fit)
    better = "method='auto'" if is_mle else "the MLE, with method='auto'"
    pivotal = fit.bootstrap_is_pivotal
    changes = bootstrap.changes_of(
        fit, request.replicates(bootstrap.REPLICATES), request.rng, pivotal
    )
    changes = bootstrap.usable_changes([fit], changes, request, better, quantities)

    def of_part(part: Quantity) -> Array:
        moves = part.gradient(len(fit.params)).any(1) | (not part.pivotal)
        varies = request.wanted(part.natural, part.size) & moves & ~np.asarray(part.certain)
        values = part.linked(changes)
        return bootstrap.bootstrap_limits(values, part.centre, request, pivotal, varies, better)

    return [_in_parts(quantity, len(changes), of_part) for quantity in quantities]


def _exact(quantities: list[Quantity], request: Request, fit: FitRecord) -> list[Array]:
    EXACT.check(fit)
    probabilities = request.probabilities
    # The closed forms know the predictors of one unit, and a ratio has those of two.
    of_one_unit = all(len(q.loadings) <= len(fit.spec.held) for q in quantities)
    # With several parameters, they also take the link to be linear in the location.
    is_linear = len(fit.params) == 1 or not any(q.is_opaque for q in quantities)
    if of_one_unit and is_linear and pivots.has_closed_form(fit):
        closed = partial(pivots.closed_form_limits, fit, probabilities=probabilities)
        return [_in_parts(quantity, 1000, closed) for quantity in quantities]
    if len(fit.params) > 1:
        quantities = [pivots.as_pivotal(quantity) for quantity in quantities]
    if advice.profile_is_as_good(fit, quantities):
        return _profile(quantities, request, fit)
    _SIMULATED_PIVOTS.check(fit)
    draws = pivots.pivotal_changes(fit, request.replicates(pivots.REPLICATES), request.rng)
    # Whether an estimate exists is free of the parameters too, so the rest stay exact.
    changes = draws[~np.isnan(draws[:, 0])]

    def of_part(part: Quantity) -> Array:
        values = part.linked(changes)
        pivots.require_pivotal(part, values)
        return bootstrap.percentiles(values, probabilities[:, None])

    limits = [_in_parts(quantity, len(changes), of_part) for quantity in quantities]
    request.note_resolution(len(changes))
    return limits

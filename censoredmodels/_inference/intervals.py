"""Wald, profile, bootstrap and exact intervals for any quantity."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from .._errors import one_of, probability
from .._numeric import Array, quiet
from .covariance import Covariance
from .fit import Fit, successes
from .percentiles import bootstrap_limits, percentiles
from .pivots import chi_square_limits, pivotal_changes, refusal, require_pivotal, why_not_exact
from .profile import Profile, profile_limits
from .quantities import Quantity

METHODS = ("wald", "profile", "bootstrap", "exact")
SIDES = ("two-sided", "lower", "upper")
BOOTSTRAP_REPLICATES, PIVOT_REPLICATES = 2000, 20_000


@dataclass
class Request:
    """What the user asked for. `concerns` collects what they should be warned of."""

    alpha: float
    method: str
    side: str = "two-sided"
    n_sim: int | None = None
    rng: Any = None
    concerns: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.alpha = probability("alpha", self.alpha)
        one_of("side", self.side, SIDES)

    @property
    def probabilities(self) -> Array:
        tail = self.alpha / 2 if self.side == "two-sided" else self.alpha
        return np.array([tail, 1 - tail])

    def bounds(self, natural: Callable[[Array], Array], limits: Array) -> Array:
        """(quantities, 2) from link limits; a one-sided bound ends where the range does."""
        ends = natural(np.array([[-np.inf], [np.inf]]) + np.zeros(limits.shape[1]))
        falling = ends[0] > ends[1]
        bounds = natural(limits)
        bounds, ends = (np.where(falling, part[::-1], part) for part in (bounds, ends))
        if self.side != "two-sided":
            open_end = int(self.side == "lower")
            bounds[open_end] = np.where(np.isnan(bounds[open_end]), np.nan, ends[open_end])
        return bounds.T

    def note_failures(self, draws: Array, what: str) -> Array:
        kept = successes(draws, what)
        if len(kept) < 0.99 * len(draws):
            self.concerns.append(
                f"{len(draws) - len(kept)} of {len(draws)} simulated samples have no "
                f"estimate and were left out of {what}, which may therefore understate "
                "the uncertainty."
            )
        return kept

    def note_resolution(self, n_draws: int) -> None:
        if self.probabilities[0] * (n_draws + 1) < 1:
            self.concerns.append(
                f"{n_draws:,} simulated samples cannot resolve a tail of "
                f"{self.probabilities[0]:g}, so the interval is too short. Raise n_sim."
            )


def link_errors(quantity: Quantity, covariance: Covariance) -> Array:
    """Standard errors on the link scale; 0 where the value is certain, as S(0) = 1."""
    gradient = quantity.gradient(len(covariance.root))
    return np.where(quantity.certain, 0.0, covariance.standard_errors(gradient))


def _in_parts(quantity: Quantity, draws: int, limits: Callable[[Quantity], Array]) -> Array:
    step = max(1, 2_000_000 // draws)
    parts = range(0, max(quantity.size, 1), step)
    return np.hstack([limits(quantity.part(slice(i, i + step))) for i in parts])


@quiet
def intervals(
    quantities: list[Quantity],
    request: Request,
    covariance: Callable[[], Covariance],
    fit: Callable[[], Fit],
    bootstrap: Callable[[int, Any], Array],
    degrees_of_freedom: float | None = None,
) -> Array:
    """Bounds (all quantities, 2). The callables are used only if the method needs them."""
    probabilities = request.probabilities
    one_of("method", request.method, METHODS)
    if request.method == "wald":
        deviates = special.ndtri(probabilities)
        if degrees_of_freedom is not None:
            deviates = special.stdtrit(degrees_of_freedom, probabilities)
        limits = [
            quantity.centre + deviates[:, None] * link_errors(quantity, covariance())
            for quantity in quantities
        ]
    elif request.method == "profile":
        limits = _profile(quantities, request, covariance(), fit())
    elif request.method == "exact":
        limits = _exact(quantities, request, fit())
    else:
        n_sim = BOOTSTRAP_REPLICATES if request.n_sim is None else request.n_sim
        draws = request.note_failures(bootstrap(n_sim, request.rng), "the bootstrap")
        pivotal = fit().has_pivots
        changes = fit().changes(draws, pivotal)
        request.note_resolution(len(changes))

        def of_part(part: Quantity) -> Array:
            return bootstrap_limits(part.linked(changes), part.centre, probabilities, pivotal)

        limits = [_in_parts(quantity, len(changes), of_part) for quantity in quantities]
    pairs = zip(quantities, limits, strict=True)
    return np.vstack([np.empty((0, 2)), *(request.bounds(q.natural, x) for q, x in pairs)])


def _profile(
    quantities: list[Quantity], request: Request, covariance: Covariance, fit: Fit
) -> list[Array]:
    depth = special.ndtri(request.probabilities[0]) ** 2 / 2
    profile = Profile(fit.likelihood, fit.params, depth)
    limits = [
        profile_limits(profile, quantity, link_errors(quantity, covariance), request.probabilities)
        for quantity in quantities
    ]
    if profile.lost:
        request.concerns.append(
            "The profile likelihood could not be followed all the way to a limit, so that "
            "limit is approximate. Check it with method='bootstrap'."
        )
    return limits


def _exact(quantities: list[Quantity], request: Request, fit: Fit) -> list[Array]:
    if reason := why_not_exact(fit):
        raise refusal(reason)
    probabilities = request.probabilities
    if not fit.params.size:
        return [np.tile(quantity.centre, (2, 1)) for quantity in quantities]
    closed = [chi_square_limits(fit, quantity, probabilities) for quantity in quantities]
    if all(limits is not None for limits in closed):
        return [limits for limits in closed if limits is not None]
    n_sim = PIVOT_REPLICATES if request.n_sim is None else request.n_sim
    draws = pivotal_changes(fit, n_sim, request.rng)
    # Whether an estimate exists is free of the parameters too, so the rest stay exact.
    changes = draws[~np.isnan(draws[:, 0])]
    request.note_resolution(len(changes))

    def of_part(part: Quantity) -> Array:
        values = part.linked(changes)
        require_pivotal(part, values if changes.shape[1] == 1 else None)
        return percentiles(values, probabilities[:, None])

    return [_in_parts(quantity, len(changes), of_part) for quantity in quantities]

"""A request for intervals, and what the user must be told of the answer."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from statsmodels.tools.sm_exceptions import EstimationWarning

from .._errors import one_of, probability
from .._numeric import Array, Seed
from .._simulation.chunks import lost_samples, successes
from .._warn import warn

SIDES = ("two-sided", "lower", "upper")


@dataclass
class Request:
    """What the user asked for. `concerns` collects what they should be warned of."""

    alpha: float
    #: "auto" gives way to the method that it chooses; of several, to the most careful.
    method: str
    side: str = "two-sided"
    n_sim: int | None = None
    rng: Seed = None
    concerns: list[str] = field(default_factory=list)
    #: All the methods that "auto" chose, which may differ between quantities.
    chosen: list[str] = field(default_factory=list)
    #: Whether a concern already says why an interval has no width.
    explains_no_width: bool = False

    def __post_init__(self) -> None:
        self.alpha = probability("alpha", self.alpha)
        one_of("side", self.side, SIDES)

    @property
    def probabilities(self) -> Array:
        tail = self.alpha / 2 if self.side == "two-sided" else self.alpha
        return np.array([tail, 1 - tail])

    def replicates(self, default: int) -> int:
        return default if self.n_sim is None else self.n_sim

    def wanted(self, natural: Callable[[Array], Array], size: int) -> Array:
        """Which link limits, (2, quantities), the bounds are made from."""
        if self.side == "two-sided":
            return np.ones((2, size), dtype=bool)
        ends = _ends(natural, size)
        falling = ends[0] > ends[1]
        for_lower_bound = np.array([~falling, falling])
        return for_lower_bound if self.side == "lower" else ~for_lower_bound

    def bounds(self, natural: Callable[[Array], Array], limits: Array) -> Array:
        """(quantities, 2) from link limits; a one-sided bound ends where the range does."""
        ends = _ends(natural, limits.shape[1])
        falling = ends[0] > ends[1]
        bounds = natural(limits)
        bounds = np.where(falling, bounds[::-1], bounds)
        ends = np.where(falling, ends[::-1], ends)
        if self.side != "two-sided":
            open_end = 1 if self.side == "lower" else 0
            bounds[open_end] = np.where(np.isnan(bounds[open_end]), np.nan, ends[open_end])
        return bounds.T

    def note(self, concern: str) -> None:
        if concern not in self.concerns:
            self.concerns.append(concern)

    def warn(self) -> None:
        for concern in self.concerns:
            warn(concern, EstimationWarning)

    def note_failures(self, draws: Array, what: str) -> Array:
        kept = successes(draws, what)
        concern = lost_samples(len(kept), len(draws), what)
        if concern:
            self.note(concern)
        return kept

    def note_resolution(self, n_draws: int) -> None:
        if self.probabilities[0] * (n_draws + 1) < 1.5:
            self.note(
                f"{n_draws:,} simulated samples cannot resolve a tail of "
                f"{self.probabilities[0]:g}, so a limit rests on the most extreme of them. "
                "Raise n_sim."
            )


def _ends(natural: Callable[[Array], Array], size: int) -> Array:
    """The natural values, (2, quantities), at the two ends of the link scale."""
    return natural(np.array([[-np.inf], [np.inf]]) + np.zeros(size))

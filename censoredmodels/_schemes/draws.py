"""Ordered failures of uniform lives, at a cost that follows the failures and not the units."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .._numeric import Array, quiet

QuantileFunction = Callable[[Array], Array]


def spaced(exponentials: Array, at_risk: Array) -> Array:
    """Successive failures, given the number at risk before each."""
    return -np.expm1((exponentials / -at_risk).cumsum(1))


def order_statistics(n: int, ranks: Array, size: int, rng: np.random.Generator) -> Array:
    """Those of these ranks among n, as shares of a sum of n + 1 exponentials."""
    gaps = np.diff(ranks, prepend=0, append=n + 1)
    sums = rng.standard_gamma(gaps, (size, len(gaps))).cumsum(1)
    return sums[:, :-1] / sums[:, -1:]


@quiet
def failures_between(start: float, end: float, units: Array, rng: np.random.Generator) -> Array:
    """Those up to `end` of each sample's `units` that are alive at `start`; inf pads them."""
    p = np.empty((len(units), 0))
    reached = np.full((len(units), 1), start)
    while (drawn := p.shape[1]) < units.max() and (reached < end).any():
        at_risk = units[:, None] - np.arange(drawn, max(2 * drawn, 8))
        more = reached + (1 - reached) * spaced(rng.standard_exponential(at_risk.shape), at_risk)
        p = np.hstack([p, np.where((at_risk > 0) & (more <= end), more, np.inf)])
        reached = p[:, -1:]
    return p


@quiet
def shares_by(quantile: QuantileFunction, times: Array) -> Array:
    """The largest probability whose quantile is at most each time, even for rounded lives."""
    # A search over logits from -36 to 36, which cuts its range into 32 parts at each round.
    low = np.full(len(times), -36.0)
    step = 72.0
    for _ in range(9):
        step /= 32
        logits = low[:, None] + step * np.arange(1, 32)
        in_time = quantile(special.expit(logits)) <= times[:, None]
        low += step * np.count_nonzero(in_time, axis=1)
    return np.where(low > -36, special.expit(low), 0.0)

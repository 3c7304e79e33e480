"""The expected course of a test, on the scale of the cumulative hazard, where no law enters."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from .._numeric import Array
from .._schemes.plans import Plan

#: With more units, the factorials in `rank_chances` leave the range of a double.
MOST_RANKED = 2000
_MOST_VISITED = 20_000
_NEGLIGIBLE = 1e-15


def order_density(hazard: Array, units: Array | int, rank: Array) -> Array:
    """The density of the hazard at which each rank fails, as (hazards, ranks)."""
    beyond, hazard = units - rank + 1, hazard[:, None]
    logs = (rank - 1) * np.log(-np.expm1(-hazard)) - beyond * hazard - special.betaln(rank, beyond)
    return np.where(beyond > 0, np.exp(logs), 0.0)


def _fewer_fail(rank: Array, units: Array | int, hazard: Array | float) -> Array:
    return np.where(rank > units, 1.0, stats.binom.sf(units - rank, units, np.exp(-hazard)))


def landmarks(units: Array | int, rank: Array) -> Array:
    """Hazards a few standard deviations apart, around those at which these ranks fail."""
    step = 1.5 / np.sqrt(np.max(units) + 1)
    nearest = np.unique(np.rint(np.arcsin(np.sqrt((rank / (units + 1)).clip(0, 1))) / step))
    angles = np.unique(nearest[:, None] + np.arange(-3, 4)) * step
    return -2 * np.log(np.cos(angles[(angles > 0) & (angles < np.pi / 2)]))


def rank_chances(n: int, at_risk: Array) -> Iterator[Array]:
    """For each failure of some progressive tests, the law of its rank among all n lives.

    `at_risk` is (tests, m). Each result is (tests, n - m + 1), for the ranks from the failure's
    own number up. The units at risk are a random choice of those that outlive the failure
    before. The textbook sum of exponentials has terms of both signs, and cancels.
    """
    tests, m = at_risk.shape
    skipped, log_factorial = np.arange(n - m + 1), special.gammaln(np.arange(n + 1) + 1)
    chance = np.tile(skipped == 0, (tests, 1)).astype(float)
    for failed in range(m):
        units, which = np.unique(at_risk[:, failed].astype(int), return_inverse=True)
        alive, units = n - failed - skipped, units[:, None]
        log_ways = log_factorial[alive] - log_factorial[(alive - units).clip(0)]
        log_ways -= (log_ways[:, :1] + log_factorial[units]) / 2
        possible = alive >= units
        given = np.where(possible, np.exp(-log_ways), 0.0)
        first_of = np.where(possible, np.exp(log_ways) * units / alive, 0.0)
        chance = first_of[which] * (chance * given[which]).cumsum(1)
        yield chance


@dataclass
class Stretch:
    """A span of hazards, up to the clock time `until`, in which no clock acts.

    With each `chance`, so many `units` were alive at the hazard `origin`, and run until so
    many of them as `rank` have failed.
    """

    start: float
    end: float
    until: float
    units: Array
    rank: Array
    chance: Array
    origin: float = 0.0

    @property
    def landmarks(self) -> Array:
        return self.origin + landmarks(self.units, self.rank)

    def _since(self, hazard: Array | float) -> Array:
        return np.fmax(hazard - self.origin, 1e-300)

    def failures(self, hazard: Array) -> Array:
        """The rate at which failures are observed, which is the expected number at risk."""
        since = self._since(hazard)[:, None]
        watched = _fewer_fail(self.rank, self.units - 1, since)
        return (self.units * np.exp(-since) * watched) @ self.chance

    def endings(self, hazard: Array) -> Array:
        """The rate at which a failure ends the test."""
        return order_density(self._since(hazard), self.units, self.rank) @ self.chance

    def running(self, hazard: float) -> float:
        return float(_fewer_fail(self.rank, self.units, self._since(hazard)) @ self.chance)


@dataclass
class _Withdrawing(Stretch):
    """Units leave at failures: each rank of all the lives has a chance to be `seen`."""

    seen: Array | None = None

    def failures(self, hazard: Array) -> Array:
        return order_density(hazard, self.units, self.rank) @ self.seen


def course(plan: Plan, hazard_at: Callable[[float], float]) -> list[Stretch] | None:
    """The stretches of a test that misses no failure; None if it is too large for this."""
    if plan.visits.size:
        return _by_visit(plan, hazard_at) if plan.n <= _MOST_VISITED else None
    if plan.withdraws_early:
        return _by_failure(plan, hazard_at) if plan.n <= MOST_RANKED else None
    times = [-np.inf, plan.t1, plan.t2, np.inf]
    return [
        Stretch(hazard_at(start), hazard_at(end), end, *np.array([[plan.n], [rank], [1.0]]))
        for start, end, rank in zip(times, times[1:], (plan.n + 1, plan.r, plan.k), strict=False)
        if start < end and rank
    ]


def _by_visit(plan: Plan, hazard_at: Callable[[float], float]) -> list[Stretch]:
    units, chance, start, stretches = np.array([plan.n]), np.ones(1), 0.0, []
    for time, leaving in zip([*plan.visits, plan.t2], [*plan.visit_removals, plan.n], strict=True):
        # No failure ends this test, so only the mean number of units matters.
        end, running = hazard_at(time), chance.sum()
        mean = (np.array([units @ chance / running]), np.array([np.inf]), np.array([running]))
        stretches.append(Stretch(start, end, time, *mean, origin=start))
        surviving = np.exp(start - end) if end < np.inf else 0.0
        reach = 9 * np.sqrt(units[-1] * surviving * (1 - surviving)) + 20
        least = max(leaving + 1, units[0] * surviving - reach)
        alive = np.arange(int(least), int(min(units[-1], units[-1] * surviving + reach)) + 1)
        chance = stats.binom.pmf(alive[:, None], units, max(surviving, 1e-100)) @ chance
        units, chance = (part[chance > _NEGLIGIBLE] for part in (alive - int(leaving), chance))
        if not units.size:
            break
        start = end
    return stretches


def _by_failure(plan: Plan, hazard_at: Callable[[float], float]) -> list[Stretch]:
    n, m, time = plan.n, plan.r, min(plan.t2, plan.deadline)
    at_risk, ranks, end = plan.at_risk(np.arange(m)), np.arange(1, n + 1), hazard_at(time)
    late = _fewer_fail(ranks, n, end)
    seen, last, fewer = np.zeros(n), np.zeros(n), np.zeros(m)
    for failed, (chance,) in enumerate(rank_chances(n, at_risk[None])):
        seen[failed : failed + len(chance)] += chance
        fewer[failed] = late[failed : failed + len(chance)] @ chance
    last[m - 1 :] = chance
    stretches: list[Stretch] = [_Withdrawing(0.0, end, time, np.full(n, n), ranks, last, seen=seen)]
    chance = np.diff(fewer, prepend=0)
    if plan.deadline < np.inf and (failed_by := np.flatnonzero(chance > _NEGLIGIBLE)).size:
        rest = (at_risk[failed_by], m - failed_by, chance[failed_by])
        stretches.append(Stretch(end, np.inf, np.inf, *rest, origin=end))
    return stretches

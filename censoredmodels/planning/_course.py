"""The expected course of a test, on the scale of the cumulative hazard, where no law enters."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from .._numeric import Array, Pair
from .._schemes.plans import Plan

#: With more units, the factorials in `rank_chances` leave the range of a double.
MOST_RANKED = 2000
_MOST_VISITED = 20_000
_NEGLIGIBLE = 1e-15


def order_density(hazard: Array, units: Array | int, rank: Array) -> Array:
    """The density of the hazard at which each rank fails, as (hazards, ranks)."""
    hazard = hazard[:, None]
    beyond = units - rank + 1
    logs = (rank - 1) * np.log(-np.expm1(-hazard)) - beyond * hazard - special.betaln(rank, beyond)
    return np.where(beyond > 0, np.exp(logs), 0.0)


def _fewer_fail(rank: Array, units: Array | int, hazard: Array | float) -> Array:
    """The chance that fewer than `rank` of these units have failed by this hazard."""
    return np.where(rank > units, 1.0, stats.binom.sf(units - rank, units, np.exp(-hazard)))


def landmarks(units: Array | int, rank: Array) -> Array:
    """Hazards a few standard deviations apart, around those at which these ranks fail."""
    # On the angle arcsin(sqrt(F)), every rank has about the same standard deviation.
    step = 1.5 / np.sqrt(np.max(units) + 1)
    share_failed = (rank / (units + 1)).clip(0, 1)
    nearest = np.unique(np.rint(np.arcsin(np.sqrt(share_failed)) / step))
    angles = np.unique(nearest[:, None] + np.arange(-3, 4)) * step
    return -2 * np.log(np.cos(angles[(angles > 0) & (angles < np.pi / 2)]))


def rank_chances(n: int, at_risk: Array) -> Iterator[Array]:
    """For each failure of some progressive tests, the law of its rank among all n lives.

    `at_risk` is (tests, m). Each result is (tests, n - m + 1), for the ranks from the failure's
    own number up. The units at risk are a random choice of those that outlive the failure
    before. The textbook sum of exponentials has terms of both signs, and cancels.
    """
    tests, m = at_risk.shape
    skipped = np.arange(n - m + 1)
    log_factorial = special.gammaln(np.arange(n + 1) + 1)
    chance = np.tile(skipped == 0, (tests, 1)).astype(float)
    for failed in range(m):
        units, which = np.unique(at_risk[:, failed].astype(int), return_inverse=True)
        units = units[:, None]
        alive = n - failed - skipped
        # The ways to choose the units at risk from those alive, up to a factor that cancels.
        log_ways = log_factorial[alive] - log_factorial[(alive - units).clip(0)]
        # That factor is chosen so that neither the ways nor their inverse overflows.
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
    return _by_clock(plan, hazard_at)


def _by_clock(plan: Plan, hazard_at: Callable[[float], float]) -> list[Stretch]:
    """No failure ends the test before t1; the r-th does until t2, and the k-th after that."""
    spans = [(-np.inf, plan.t1, plan.n + 1), (plan.t1, plan.t2, plan.r), (plan.t2, np.inf, plan.k)]
    return [
        Stretch(
            start=hazard_at(start),
            end=hazard_at(end),
            until=end,
            units=np.array([plan.n], dtype=float),
            rank=np.array([rank], dtype=float),
            chance=np.ones(1),
        )
        for start, end, rank in spans
        if start < end and rank > 0
    ]


def _by_visit(plan: Plan, hazard_at: Callable[[float], float]) -> list[Stretch]:
    """A stretch up to each visit, which starts with so many `units` with each `chance`."""
    units = np.array([plan.n])
    chance = np.ones(1)
    start = 0.0
    stretches = []
    for time, leaving in zip([*plan.visits, plan.t2], [*plan.visit_removals, plan.n], strict=True):
        end = hazard_at(time)
        running = chance.sum()
        # No failure ends this test, so only the mean number of units matters.
        stretch = Stretch(
            start=start,
            end=end,
            until=time,
            units=np.array([units @ chance / running]),
            rank=np.array([np.inf]),
            chance=np.array([running]),
            origin=start,
        )
        stretches.append(stretch)
        surviving = np.exp(start - end) if end < np.inf else 0.0
        units, chance = _after_visit(units, chance, surviving, leaving)
        if not units.size:
            break
        start = end
    return stretches


def _after_visit(units: Array, chance: Array, surviving: float, leaving: float) -> Pair:
    """The numbers of units that may go on after a visit, and the chance of each."""
    # Counts more than nine standard deviations from the mean have no chance that matters.
    reach = 9 * np.sqrt(units[-1] * surviving * (1 - surviving)) + 20
    least = max(leaving + 1, units[0] * surviving - reach)
    most = min(units[-1], units[-1] * surviving + reach)
    alive = np.arange(int(least), int(most) + 1)
    chance = stats.binom.pmf(alive[:, None], units, max(surviving, 1e-100)) @ chance
    likely = chance > _NEGLIGIBLE
    return alive[likely] - int(leaving), chance[likely]


def _by_failure(plan: Plan, hazard_at: Callable[[float], float]) -> list[Stretch]:
    """The stretch in which units leave at failures, and any that follows a deadline."""
    n, m = plan.n, plan.r
    time = min(plan.t2, plan.deadline)
    end = hazard_at(time)
    at_risk = plan.at_risk(np.arange(m))
    ranks = np.arange(1, n + 1)
    rank_is_late = _fewer_fail(ranks, n, end)

    rank_is_seen = np.zeros(n)
    failure_is_late = np.zeros(m)
    for failed, (chance,) in enumerate(rank_chances(n, at_risk[None])):
        possible = slice(failed, failed + len(chance))
        rank_is_seen[possible] += chance
        failure_is_late[failed] = rank_is_late[possible] @ chance
    rank_is_last = np.zeros(n)
    rank_is_last[m - 1 :] = chance
    early = _Withdrawing(0.0, end, time, np.full(n, n), ranks, rank_is_last, seen=rank_is_seen)

    # The chance of each number of failures by the deadline, short of all m.
    count_chance = np.diff(failure_is_late, prepend=0)
    counts = np.flatnonzero(count_chance > _NEGLIGIBLE)
    if plan.deadline == np.inf or not counts.size:
        return [early]
    late = Stretch(
        start=end,
        end=np.inf,
        until=np.inf,
        units=at_risk[counts],
        rank=m - counts,
        chance=count_chance[counts],
        origin=end,
    )
    return [early, late]

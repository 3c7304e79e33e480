"""How a life test runs: its draws, its censored rows, and the check of its observed times."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._errors import DataError
from .._numeric import Array
from .._rows.endless import watched_to_the_end
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT, Rows
from .draws import QuantileFunction, failures_between, order_statistics, shares_by, spaced

_FIRST_DRAWS = 200


def _none() -> Array:
    return np.zeros(0)


class _Block(NamedTuple):
    """Neighbouring rows of a batch; `time` and `weight` are (samples, rows)."""

    kind: Array
    time: Array
    weight: Array


class _Stop(NamedTuple):
    #: Which of the six cases of `UnifiedHybrid`.
    case: int
    reason: str


@dataclass(eq=False)
class Plan:
    """The one description of which every scheme is a case.

    Survivors are withdrawn at failures or at set times, and all that remain leave at the
    stop, max(x_k, min(max(x_r, t1), t2)). Here x_j is the j-th observed failure, x_0 is
    -inf and x_(n+1) is inf.
    """

    #: The scheme as the user wrote it, which also tells two plans apart.
    label: str
    n: int
    r: int
    k: int = 0
    t1: float = -np.inf
    t2: float = np.inf
    #: The failures that go unseen before each observed one; only where no clock runs.
    unseen: Array = field(default_factory=_none)
    #: The survivors withdrawn at each failure before the r-th, unless it is after `deadline`.
    removals: Array = field(default_factory=_none)
    deadline: float = np.inf
    #: Times before t2 at which survivors are withdrawn instead, and how many at each.
    visits: Array = field(default_factory=_none)
    visit_removals: Array = field(default_factory=_none)
    #: The scheme's own case number for each of the six unified cases.
    cases: tuple[int, ...] = ()

    @property
    def stops_by_count(self) -> bool:
        """Whether the test always records r failure times."""
        return self.t1 == -np.inf and self.t2 == np.inf

    @cached_property
    def withdraws_early(self) -> bool:
        return bool(self.removals.any() or self.visits.size)

    @property
    def count_driven(self) -> bool:
        """Whether every count is fixed in advance, which makes pivots exact."""
        return self.stops_by_count and not (self.deadline < np.inf and self.withdraws_early)

    @property
    def is_progressive(self) -> bool:
        """Whether a fixed number of first failures is seen, and survivors leave at them."""
        return self.stops_by_count and not self.unseen.any()

    @property
    def most_failures(self) -> int:
        """The largest number of failure times that the test can record."""
        return self.n if self.t1 > -np.inf else min(self.r, self.n)

    def typical_failures(self, quantile: QuantileFunction) -> int:
        """About how many failure times one replay draws."""
        if self.stops_by_count:
            return self.r
        return self.draw(quantile, 1, np.random.default_rng(0)).shape[1] + len(self.visits)

    def at_risk(self, ranks: Array, removals: Array | None = None) -> Array:
        """The units on test after each of these numbers of failures, visits aside."""
        removals = self.removals if removals is None else removals
        if not removals.size:
            return float(self.n) - ranks
        gone = np.insert(removals.cumsum(-1), 0, 0, axis=-1)
        return float(self.n) - ranks - gone[..., ranks]

    def replay(self, quantile: QuantileFunction, size: int, rng: np.random.Generator) -> Rows:
        return watched_to_the_end(self.rows(self.draw(quantile, size, rng)))

    def never_ends(self, times: Array) -> Array:
        """Whether each test, with these drawn times, waits for a life that is infinite."""
        return self.stop(times) == np.inf

    def draw(self, quantile: QuantileFunction, size: int, rng: np.random.Generator) -> Array:
        """The ordered failure times of `size` tests, at least up to the stop."""
        if self.unseen.any():
            return quantile(order_statistics(self.n, (self.unseen + 1).cumsum(), size, rng))
        if self.visits.size:
            return self._draw_by_visit(quantile, size, rng)
        if self.stops_by_count:
            return self._draw_by_count(quantile, size, rng)
        return self._draw_by_clock(quantile, size, rng)

    def _draw_by_count(
        self, quantile: QuantileFunction, size: int, rng: np.random.Generator
    ) -> Array:
        exponentials = rng.standard_exponential((size, self.r))
        ranks = np.arange(self.r)
        times = quantile(spaced(exponentials, self.at_risk(ranks)))
        if self.count_driven:
            return times
        # These are right up to the first late failure, which settles the withdrawals.
        made = np.where(times[:, :-1] <= self.deadline, self.removals, 0.0)
        return quantile(spaced(exponentials, self.at_risk(ranks, made)))

    def _draw_by_clock(
        self, quantile: QuantileFunction, size: int, rng: np.random.Generator
    ) -> Array:
        """In batches of growing length, so that the cost follows the failures and not n."""
        times = np.empty((size, 0))
        reached = np.zeros((size, 1))
        while (drawn := times.shape[1]) < self.most_failures:
            ranks = np.arange(drawn, min(max(2 * drawn, _FIRST_DRAWS), self.most_failures))
            exponentials = rng.standard_exponential((size, len(ranks)))
            p = reached + (1 - reached) * spaced(exponentials, self.at_risk(ranks))
            times = np.hstack([times, quantile(p)])
            reached = p[:, -1:]
            if not (times[:, -1] <= self.stop(times)).any():
                break
        return times

    def _draw_by_visit(
        self, quantile: QuantileFunction, size: int, rng: np.random.Generator
    ) -> Array:
        ends = shares_by(quantile, np.append(self.visits, self.t2))
        starts = np.append(0.0, ends[:-1])
        left = np.full(size, float(self.n))
        seed = int(rng.integers(2**63))
        parts = []
        for i, leaving in enumerate([*self.visit_removals, 0]):
            # A stream for each stretch keeps replays from nearby parameters close.
            stream = np.random.default_rng([seed, i])
            failures = failures_between(starts[i], ends[i], left, stream)
            parts.append(failures)
            left = (left - np.isfinite(failures).sum(1) - leaving).clip(0)
        times = np.sort(np.hstack(parts))
        failed = np.isfinite(times)
        times[failed] = quantile(times[failed])
        return times[:, : failed.sum(1).max()]

    def stop(self, times: Array) -> Array:
        """When each test ends: by the rule, or at a visit that leaves no unit."""
        capped = np.minimum(np.maximum(_failure(times, self.r), self.t1), self.t2)
        stop = np.maximum(_failure(times, self.k), capped)
        for visit, gone in zip(self.visits, self.visit_removals.cumsum(), strict=True):
            emptied = _failure(times, int(max(self.n - gone, 0))) <= visit
            stop = np.where(emptied, np.minimum(stop, visit), stop)
        return stop

    def rows(self, times: Array) -> Rows:
        """The censored rows of a batch of ordered failure times."""
        if self.count_driven:
            return self._rows_by_count(times)
        stop = self.stop(times)[:, None]
        left = np.full(stop.shape, self.n)
        failed = np.zeros(stop.shape, dtype=int)
        blocks = []
        # The stop is a last visit, at which all leave.
        visits = [*zip(self.visits, self.visit_removals, strict=True), (stop, self.n)]
        for visit, leaving in visits:
            end = np.minimum(visit, stop)
            failing = np.minimum((times <= end).sum(1, keepdims=True) - failed, left)
            block = self._next_failures(times, failed, failing, end)
            left = left - block.weight.sum(1, keepdims=True).astype(int)
            withdrawn = np.minimum(left, int(leaving))
            blocks += [block, _Block(np.array([RIGHT]), end, withdrawn)]
            left = left - withdrawn
            failed = failed + failing
        return Rows(
            kind=np.concatenate([block.kind for block in blocks]).astype(np.int8),
            time=np.hstack([block.time for block in blocks]),
            weight=np.hstack([block.weight for block in blocks]).astype(float),
            ordered=True,
        )

    def _next_failures(self, times: Array, failed: Array, failing: Array, end: Array) -> _Block:
        """The `failing` after each test's first `failed`, each followed by its withdrawals.

        A test with fewer than the others is padded with rows of weight 0 at `end`.
        """
        slots = np.arange(failing.max())
        seen = slots < failing
        if failed.any():
            time = np.take_along_axis(times, np.where(seen, failed + slots, 0), 1)
        else:
            time = times[:, : len(slots)]
        time = np.where(seen, time, end)
        kind = np.full(len(slots), EXACT)
        at = np.flatnonzero(self.removals[: len(slots)])
        if not at.size:
            return _Block(kind, time, weight=seen)
        is_made = seen[:, at] & (time[:, at] <= self.deadline)
        made = np.where(is_made, self.removals[at], 0.0)
        return _Block(
            kind=np.insert(kind, at + 1, RIGHT),
            time=np.insert(time, at + 1, time[:, at], axis=1),
            weight=np.insert(seen.astype(float), at + 1, made, axis=1),
        )

    def _rows_by_count(self, times: Array) -> Rows:
        """All samples then share their weights."""
        # Each failure has three rows: the unseen ones before it, itself, and those withdrawn at it.
        unseen, itself, withdrawn = range(3)
        weight = np.zeros((self.r, 3))
        weight[: len(self.unseen), unseen] = self.unseen
        weight[:, itself] = 1
        weight[: len(self.removals), withdrawn] = self.removals
        weight[-1, withdrawn] = self.n - weight.sum()
        kind = np.tile(np.array([INTERVAL, EXACT, RIGHT], dtype=np.int8), self.r)
        kind[0] = LEFT

        kept = np.flatnonzero(weight)
        kind = kind[kept]
        failure = kept // 3
        # A gap runs from the failure before to its own.
        gap = kind == INTERVAL
        time = times[:, np.where(gap, failure - 1, failure)]
        upper = times[:, failure] if gap.any() else None
        return Rows(kind, time, upper, weight.ravel()[None, kept], ordered=True)

    def observe(self, times: Array) -> Rows:
        """The rows of one test's ordered times, if it could have produced them."""
        count = len(times)
        self._check_count(count)
        stop = self.stop(times[None])[0]
        if np.isinf(stop):
            least = self.k if count < self.k else self.r
            raise DataError(
                f"{self.label} runs until at least {least} units have failed, but endog has "
                f"{count} failure times."
            )
        rows = self.rows(times[None])
        possible = int(rows.counts[0, rows.kind == EXACT].sum())
        if possible < count:
            emptied = self.visits.size and (times <= self.t2).sum() > possible
            cause = " and withdrawals that leave no other unit" if emptied else ""
            raise DataError(
                f"With these times {self.label} stops at {stop:.10g}, after {possible} failures"
                f"{cause}, but endog has {count} failure times, "
                f"the last at {times[-1]:.10g}. Give only the failures up to the stop."
            )
        return replace(rows.subset(np.flatnonzero(rows.counts[0])), ordered=True)

    def _check_count(self, count: int) -> None:
        """Refuse a number of failure times that the test could never record."""
        if self.stops_by_count:
            bound = "exactly"
            impossible = count != self.r
        else:
            bound = "at most"
            impossible = self.removals.size > 0 and count > self.r
        if impossible:
            raise DataError(
                f"{self.label} observes {bound} {self.r} failure times, but endog has {count}. "
                "Give the observed failure times alone."
            )
        if count > self.n:
            raise DataError(f"{self.label} has {self.n} units, but endog has {count} times.")

    def describe_stop(self, times: Array) -> str:
        stop = self.stop(times[None])[0]
        if self.stops_by_count:
            text = f"stopped at the last observed failure, time {stop:.6g}"
            if self.deadline == np.inf:
                return text
            if stop <= self.deadline:
                return f"case 1, {text}"
            put_off = int(self.removals[times[:-1] > self.deadline].sum())
            return f"case 2, {text}, with {put_off} of the withdrawals put off until then"
        case, reason = self._how_it_stopped(times, stop)
        label = f"case {self.cases[case - 1]}, " if self.cases else ""
        return f"{label}stopped at time {stop:.6g} by {reason}"

    def _how_it_stopped(self, times: Array, stop: float) -> _Stop:
        if self.visits.size and stop < self.t2:
            return _Stop(2, "a withdrawal that left no unit")
        x_k = _failure(times[None], self.k)[0]
        x_r = _failure(times[None], self.r)[0]
        if x_k > self.t2:
            return _Stop(6, f"failure {self.k}")
        if x_r <= self.t1:
            return _Stop(1, "the clock")
        if x_r <= self.t2:
            return _Stop(2 if x_k <= self.t1 else 4, f"failure {self.r}")
        return _Stop(3 if x_k <= self.t1 else 5, "the clock")


def _failure(times: Array, rank: int) -> Array:
    """Each test's failure of this rank: -inf for rank 0, and inf beyond those drawn."""
    if 1 <= rank <= times.shape[1]:
        return times[:, rank - 1]
    return np.full(len(times), np.inf if rank else -np.inf)

"""How a life test runs: its draws, its censored rows, and the check of its observed times."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._errors import DataError
from .._numeric import Array
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT, Rows

QuantileFunction = Callable[[Array], Array]

_FIRST_DRAWS = 200


@dataclass(eq=False)
class Plan(ABC):
    #: The scheme as the user wrote it, which also tells two plans apart.
    label: str
    n: int

    #: Whether the observed ranks are fixed in advance, which makes pivots exact.
    count_driven = True

    @property
    @abstractmethod
    def most_failures(self) -> int:
        """The largest number of failure times that the test can record."""

    def typical_failures(self, quantile: QuantileFunction) -> int:
        """About how many failure times one replay draws."""
        return self.most_failures

    @property
    def is_progressive(self) -> bool:
        """Whether a fixed number of first failures is seen, and survivors leave at them."""
        return False

    @abstractmethod
    def draw(self, quantile: QuantileFunction, size: int, rng: np.random.Generator) -> Array:
        """The ordered failure times of `size` tests, at least up to the stop."""

    @abstractmethod
    def rows(self, times: Array) -> Rows:
        """The censored rows of a batch of ordered failure times."""

    @abstractmethod
    def observe(self, times: Array) -> Rows:
        """The rows of one test's ordered times, if it could have produced them."""

    @abstractmethod
    def describe_stop(self, times: Array) -> str: ...

    def replay(self, quantile: QuantileFunction, size: int, rng: np.random.Generator) -> Rows:
        return self.rows(self.draw(quantile, size, rng))


def _successive_failures(at_risk: Array, size: int, rng: np.random.Generator) -> Array:
    """Ordered failures of uniform lives, given the number at risk before each."""
    spacings = rng.standard_exponential((size, len(at_risk)))
    spacings /= -at_risk
    return -np.expm1(spacings.cumsum(1))


@dataclass(eq=False)
class CountPlan(Plan):
    """Some failures go unseen `before` each observed one, and survivors leave `after` it."""

    before: Array
    after: Array

    @property
    def most_failures(self) -> int:
        return len(self.before)

    @property
    def is_progressive(self) -> bool:
        return not self.before.any()

    def draw(self, quantile: QuantileFunction, size: int, rng: np.random.Generator) -> Array:
        if self.is_progressive:
            at_risk = (self.after + 1.0)[::-1].cumsum()[::-1]
            return quantile(_successive_failures(at_risk, size, rng))
        gaps = np.append(self.before, self.after[-1]) + 1
        sums = rng.standard_gamma(gaps, (size, len(gaps))).cumsum(1)
        return quantile(sums[:, :-1] / sums[:, -1:])

    def rows(self, times: Array) -> Rows:
        count = self.most_failures
        weight = np.column_stack([self.before, np.ones(count), self.after]).ravel()
        kind = np.tile(np.array([INTERVAL, EXACT, RIGHT], dtype=np.int8), count)
        kind[0] = LEFT
        kept = np.flatnonzero(weight)
        kind, failure = kind[kept], kept // 3
        gap = kind == INTERVAL
        upper = times[:, failure] if gap.any() else None
        return Rows(kind, times[:, failure - gap], upper, weight[None, kept], ordered=True)

    def observe(self, times: Array) -> Rows:
        if len(times) != self.most_failures:
            raise DataError(
                f"{self.label} observes exactly {self.most_failures} failure times, but "
                f"endog has {len(times)}. Give the observed failure times alone."
            )
        return self.rows(times[None])

    def describe_stop(self, times: Array) -> str:
        return f"stopped at the last observed failure, time {times[-1]:.6g}"


@dataclass(eq=False)
class ClockPlan(Plan):
    """Stop at max(x_k, min(max(x_r, t1), t2)), where x_0 is -inf and x_(n+1) is inf."""

    k: int
    r: int
    t1: float
    t2: float
    #: The scheme's own case number for each of the six unified cases.
    cases: tuple[int, ...] = ()

    count_driven = False

    @property
    def most_failures(self) -> int:
        return self.n if self.t1 > -np.inf else min(self.r, self.n)

    def typical_failures(self, quantile: QuantileFunction) -> int:
        return self.draw(quantile, 1, np.random.default_rng(0)).shape[1]

    def draw(self, quantile: QuantileFunction, size: int, rng: np.random.Generator) -> Array:
        # In batches of growing length, so that the cost follows the failures and not n.
        times, reached = np.empty((size, 0)), np.zeros((size, 1))
        while (drawn := times.shape[1]) < self.most_failures:
            ranks = np.arange(drawn, min(max(2 * drawn, _FIRST_DRAWS), self.most_failures))
            p = reached + (1 - reached) * _successive_failures(float(self.n) - ranks, size, rng)
            times, reached = np.hstack([times, quantile(p)]), p[:, -1:]
            if not (times[:, -1] <= self.stop(times)).any():
                break
        return times

    def stop(self, times: Array) -> Array:
        k, r, t1, t2 = self.k, self.r, self.t1, self.t2
        capped = np.minimum(np.maximum(_failure(times, r), t1), t2)
        return np.maximum(_failure(times, k), capped)

    def rows(self, times: Array) -> Rows:
        stop = self.stop(times)[:, None]
        seen = times <= stop
        failures = seen.sum(1, keepdims=True)
        width = int(failures.max())
        kind = np.full(width + 1, EXACT, dtype=np.int8)
        kind[-1] = RIGHT
        time = np.hstack([np.minimum(times[:, :width], stop), stop])
        weight = np.hstack([seen[:, :width], self.n - failures], dtype=float)
        return Rows(kind, time, weight=weight, ordered=True)

    def observe(self, times: Array) -> Rows:
        count, stop = len(times), self.stop(times[None])[0]
        if count > self.n:
            raise DataError(f"{self.label} has {self.n} units, but endog has {count} times.")
        if np.isinf(stop):
            least = self.k if count < self.k else self.r
            raise DataError(
                f"{self.label} runs until at least {least} units have failed, but endog has "
                f"{count} failure times."
            )
        if count and times[-1] > stop:
            raise DataError(
                f"With these times {self.label} stops at {stop:.10g}, after "
                f"{(times <= stop).sum()} failures, but endog has {count} failure times, "
                f"the last at {times[-1]:.10g}. Give only the failures up to the stop."
            )
        rows = self.rows(times[None])
        if count == self.n:
            rows = Rows(rows.kind[:-1], rows.time[:, :-1], ordered=True)
        return rows

    def describe_stop(self, times: Array) -> str:
        k, r, t1, t2 = self.k, self.r, self.t1, self.t2
        x_k, x_r = _failure(times[None], k)[0], _failure(times[None], r)[0]
        if x_k > t2:
            case, reason = 6, f"failure {k}"
        elif x_r <= t1:
            case, reason = 1, "the clock"
        elif x_r <= t2:
            case, reason = 2 if x_k <= t1 else 4, f"failure {r}"
        else:
            case, reason = 3 if x_k <= t1 else 5, "the clock"
        label = f"case {self.cases[case - 1]}, " if self.cases else ""
        return f"{label}stopped at time {self.stop(times[None])[0]:.6g} by {reason}"


def _failure(times: Array, rank: int) -> Array:
    if 1 <= rank <= times.shape[1]:
        return times[:, rank - 1]
    return np.full(len(times), np.inf if rank else -np.inf)

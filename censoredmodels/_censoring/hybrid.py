"""Life-test schemes in which a clock can stop the test."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._errors import DataError, real_number
from .._numeric import Array
from .rows import EXACT, RIGHT, Rows
from .schemes import QuantileFunction, Scheme, successive_failures

_FIRST_DRAWS = 200


class _Rule(NamedTuple):
    """Stop at max(x_k, min(max(x_r, t1), t2)), where x_0 is -inf and x_(n+1) is inf."""

    k: int
    r: int
    t1: float
    t2: float


class ClockScheme(Scheme):
    """Each of these schemes is the unified hybrid rule with some parts left out."""

    _count_driven = False
    # The scheme's own case number for each of the six unified cases.
    _cases: tuple[int, ...] = ()

    @property
    @abstractmethod
    def _rule(self) -> _Rule: ...

    @property
    def _most_failures(self) -> int:
        return self.n if self._rule.t1 > -np.inf else min(self._rule.r, self.n)

    def _typical_failures(self, quantile: QuantileFunction) -> int:
        return self._draw(quantile, 1, np.random.default_rng(0)).shape[1]

    def _draw(self, quantile: QuantileFunction, size: int, rng: np.random.Generator) -> Array:
        # In batches of growing length, so that the cost follows the failures and not n.
        times, reached = np.empty((size, 0)), np.zeros((size, 1))
        while (drawn := times.shape[1]) < self._most_failures:
            ranks = np.arange(drawn, min(max(2 * drawn, _FIRST_DRAWS), self._most_failures))
            p = reached + (1 - reached) * successive_failures(float(self.n) - ranks, size, rng)
            times, reached = np.hstack([times, quantile(p)]), p[:, -1:]
            if not (times[:, -1] <= self._stop(times)).any():
                break
        return times

    def _stop(self, times: Array) -> Array:
        k, r, t1, t2 = self._rule
        capped = np.minimum(np.maximum(_failure(times, r), t1), t2)
        return np.maximum(_failure(times, k), capped)

    def _rows(self, times: Array) -> Rows:
        stop = self._stop(times)[:, None]
        seen = times <= stop
        failures = seen.sum(1, keepdims=True)
        width = int(failures.max())
        kind = np.full(width + 1, EXACT, dtype=np.int8)
        kind[-1] = RIGHT
        time = np.hstack([np.minimum(times[:, :width], stop), stop])
        weight = np.hstack([seen[:, :width], self.n - failures], dtype=float)
        return Rows(kind, time, weight=weight, ordered=True)

    def _observe(self, times: Array) -> Rows:
        count, stop = len(times), self._stop(times[None])[0]
        if count > self.n:
            raise DataError(f"{self!r} has {self.n} units, but endog has {count} times.")
        if np.isinf(stop):
            least = self._rule.k if count < self._rule.k else self._rule.r
            raise DataError(
                f"{self!r} runs until at least {least} units have failed, but endog has "
                f"{count} failure times."
            )
        if count and times[-1] > stop:
            raise DataError(
                f"With these times {self!r} stops at {stop:.10g}, after "
                f"{(times <= stop).sum()} failures, but endog has {count} failure times, "
                f"the last at {times[-1]:.10g}. Give only the failures up to the stop."
            )
        rows = self._rows(times[None])
        if count == self.n:
            rows = Rows(rows.kind[:-1], rows.time[:, :-1], ordered=True)
        return rows

    def _describe_stop(self, times: Array) -> str:
        k, r, t1, t2 = self._rule
        x_k, x_r = _failure(times[None], k)[0], _failure(times[None], r)[0]
        if x_k > t2:
            case, reason = 6, f"failure {k}"
        elif x_r <= t1:
            case, reason = 1, "the clock"
        elif x_r <= t2:
            case, reason = 2 if x_k <= t1 else 4, f"failure {r}"
        else:
            case, reason = 3 if x_k <= t1 else 5, "the clock"
        label = f"case {self._cases[case - 1]}, " if self._cases else ""
        return f"{label}stopped at time {self._stop(times[None])[0]:.6g} by {reason}"

    def _check(self, ranks: tuple[str, ...], times: tuple[str, ...]) -> None:
        self._set_whole("n", 1)
        for name in ranks:
            self._set_whole(name, 1, self.n)
        for name in times:
            object.__setattr__(self, name, real_number(name, getattr(self, name)))
        for names in (ranks, times):
            values = [getattr(self, name) for name in names]
            if len(values) == 2 and values[0] >= values[1]:
                raise DataError(f"{self!r}: {names[0]} must be below {names[1]}.")


def _failure(times: Array, rank: int) -> Array:
    if 1 <= rank <= times.shape[1]:
        return times[:, rank - 1]
    return np.full(len(times), np.inf if rank else -np.inf)


@dataclass(frozen=True)
class TypeI(ClockScheme):
    """The test stops at a set time.

    Parameters
    ----------
    n : int
        Units on test.
    time : float
        The stopping time.
    """

    n: int
    time: float

    def __post_init__(self) -> None:
        self._check((), ("time",))

    @property
    def _rule(self) -> _Rule:
        return _Rule(0, self.n + 1, -np.inf, self.time)


@dataclass(frozen=True)
class _Hybrid(ClockScheme):
    n: int
    r: int
    time: float

    def __post_init__(self) -> None:
        self._check(("r",), ("time",))


@dataclass(frozen=True)
class HybridTypeI(_Hybrid):
    """The test stops at the r-th failure (case 1) or `time` (2), whichever is first.

    Parameters
    ----------
    n : int
        Units on test.
    r : int
        The most failures that are observed.
    time : float
        The longest that the test runs.
    """

    _cases = (0, 1, 2, 0, 0, 0)

    @property
    def _rule(self) -> _Rule:
        return _Rule(0, self.r, -np.inf, self.time)


@dataclass(frozen=True)
class HybridTypeII(_Hybrid):
    """The test stops at `time` (case 1) or the r-th failure (2), whichever is last.

    Parameters
    ----------
    n : int
        Units on test.
    r : int
        The fewest failures that are observed.
    time : float
        The shortest that the test runs.
    """

    _cases = (1, 2, 0, 0, 0, 0)

    @property
    def _rule(self) -> _Rule:
        return _Rule(0, self.r, self.time, np.inf)


@dataclass(frozen=True)
class GeneralizedHybridTypeI(ClockScheme):
    """The test stops at max(x_k, min(x_r, time)), where x_j is the j-th failure.

    It ends at x_k in case 1, at `time` in case 2 and at x_r in case 3.

    Parameters
    ----------
    n : int
        Units on test.
    k, r : int
        The fewest and the most failures that are observed, k < r.
    time : float
        The planned end.
    """

    n: int
    k: int
    r: int
    time: float

    _cases = (0, 0, 0, 3, 2, 1)

    def __post_init__(self) -> None:
        self._check(("k", "r"), ("time",))

    @property
    def _rule(self) -> _Rule:
        return _Rule(self.k, self.r, -np.inf, self.time)


@dataclass(frozen=True)
class GeneralizedHybridTypeII(ClockScheme):
    """The test stops at min(max(x_r, t1), t2), where x_r is the r-th failure.

    It ends at `t1` in case 1, at x_r in case 2 and at `t2` in case 3.

    Parameters
    ----------
    n : int
        Units on test.
    r : int
        The planned number of failures.
    t1, t2 : float
        The shortest and the longest that the test runs, t1 < t2.
    """

    n: int
    r: int
    t1: float
    t2: float

    _cases = (1, 2, 3, 0, 0, 0)

    def __post_init__(self) -> None:
        self._check(("r",), ("t1", "t2"))

    @property
    def _rule(self) -> _Rule:
        return _Rule(0, self.r, self.t1, self.t2)


@dataclass(frozen=True)
class UnifiedHybrid(ClockScheme):
    """The test stops at max(x_k, min(max(x_r, t1), t2)); x_j is the j-th failure.

    ====  =====================  ========
    case  order of events        stops at
    ====  =====================  ========
    1     x_r < t1               t1
    2     x_k < t1 < x_r < t2    x_r
    3     x_k < t1 < t2 < x_r    t2
    4     t1 < x_k < x_r < t2    x_r
    5     t1 < x_k < t2 < x_r    t2
    6     t2 < x_k               x_k
    ====  =====================  ========

    Parameters
    ----------
    n : int
        Units on test.
    k, r : int
        The fewest and the planned number of failures, k < r.
    t1, t2 : float
        The planned and the extended end, t1 < t2.
    """

    n: int
    k: int
    r: int
    t1: float
    t2: float

    _cases = (1, 2, 3, 4, 5, 6)

    def __post_init__(self) -> None:
        self._check(("k", "r"), ("t1", "t2"))

    @property
    def _rule(self) -> _Rule:
        return _Rule(self.k, self.r, self.t1, self.t2)

"""Life-test schemes in which a clock can stop the test."""

from dataclasses import dataclass

from .._errors import DataError, real_number
from .plans import Plan
from .scheme import Scheme


class _ClockScheme(Scheme):
    """Each of these schemes is the unified hybrid rule with some parts left out."""

    _cases: tuple[int, ...] = ()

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


@dataclass(frozen=True)
class TypeI(_ClockScheme):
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

    def _plan(self) -> Plan:
        return Plan(repr(self), self.n, self.n + 1, t2=self.time, cases=self._cases)


@dataclass(frozen=True)
class _Hybrid(_ClockScheme):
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

    def _plan(self) -> Plan:
        return Plan(repr(self), self.n, self.r, t2=self.time, cases=self._cases)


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

    def _plan(self) -> Plan:
        return Plan(repr(self), self.n, self.r, t1=self.time, cases=self._cases)


@dataclass(frozen=True)
class GeneralizedHybridTypeI(_ClockScheme):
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

    def _plan(self) -> Plan:
        return Plan(repr(self), self.n, self.r, self.k, t2=self.time, cases=self._cases)


@dataclass(frozen=True)
class GeneralizedHybridTypeII(_ClockScheme):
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

    def _plan(self) -> Plan:
        return Plan(repr(self), self.n, self.r, t1=self.t1, t2=self.t2, cases=self._cases)


@dataclass(frozen=True)
class UnifiedHybrid(_ClockScheme):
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

    def _plan(self) -> Plan:
        return Plan(repr(self), self.n, self.r, self.k, self.t1, self.t2, cases=self._cases)

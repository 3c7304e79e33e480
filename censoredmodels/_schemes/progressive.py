"""Life-test schemes in which survivors are withdrawn along the way."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import groupby
from typing import Any

import numpy as np

from .._errors import DataError, real_number, whole_number
from .plans import Plan
from .scheme import MAX_UNITS, Scheme, listed, whole_numbers


@dataclass(frozen=True, repr=False)
class RemovalsAtFailures(Scheme):
    """A scheme with a planned withdrawal for each failure."""

    removals: Any

    def __post_init__(self) -> None:
        removals = _removals(self.removals, 1)
        object.__setattr__(self, "removals", removals)
        object.__setattr__(self, "n", len(removals) + sum(removals))
        self._set_whole("n", 1)

    def __repr__(self) -> str:
        return self._label()

    def _label(self) -> str:
        others = "".join(f", {f.name}={getattr(self, f.name)!r}" for f in fields(self)[1:])
        if self.m <= 12:
            return f"{type(self).__name__}({list(self.removals)}{others})"
        runs = ((len(list(run)), value) for value, run in groupby(self.removals))
        text = ",".join(f"{k}*{value}" if k > 1 else f"{value}" for k, value in runs)
        return f"{type(self).__name__}({text!r}{others})"

    @property
    def m(self) -> int:
        """Failures planned."""
        return len(self.removals)

    def _planned(self, group_size: int = 1, **clock: Any) -> Plan:
        removals = group_size * (np.array(self.removals[:-1], dtype=float) + 1) - 1
        return Plan(self._label(), self.n, self.m, removals=removals, **clock)


@dataclass(frozen=True, repr=False)
class ProgressiveTypeII(RemovalsAtFailures):
    """At each failure, a planned number of survivors is withdrawn.

    Parameters
    ----------
    removals : sequence of int, or str
        The number withdrawn at each failure. In text, ``"2*0,1,3*0,4"`` means
        0, 0, 1, 0, 0, 0, 4.

    Attributes
    ----------
    n : int
        Units on test.
    m : int
        Failures observed.
    searched : bool
        Whether `planning.best_removals` found it by a search, and not by trying every plan.
    """

    searched = False

    def __repr__(self) -> str:
        if self.searched:
            return f"{self._label()}  # the best that a search found"
        return self._label()

    def _plan(self) -> Plan:
        return self._planned()


@dataclass(frozen=True, repr=False)
class _TimedRemovals(RemovalsAtFailures):
    time: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "time", real_number("time", self.time))


@dataclass(frozen=True, repr=False)
class ProgressiveHybrid(_TimedRemovals):
    """A progressive Type-II test (case 1) that stops at `time` if that comes first (case 2).

    Parameters
    ----------
    removals : sequence of int, or str
        The number withdrawn at each failure, as in `ProgressiveTypeII`.
    time : float
        The longest that the test runs.

    Attributes
    ----------
    n : int
        Units on test.
    m : int
        The most failures that are observed.
    """

    def _plan(self) -> Plan:
        return self._planned(t2=self.time, cases=(0, 1, 2, 0, 0, 0))


@dataclass(frozen=True, repr=False)
class AdaptiveProgressive(_TimedRemovals):
    """A progressive Type-II test that hurries to its end once `time` has passed.

    In case 1 the last planned failure comes by `time`. In case 2 it does not, and after
    `time` nobody is withdrawn until that failure, when all survivors are.

    Parameters
    ----------
    removals : sequence of int, or str
        The number withdrawn at each failure up to `time`, as in `ProgressiveTypeII`.
    time : float
        The time by which the test should have ended.

    Attributes
    ----------
    n : int
        Units on test.
    m : int
        Failures observed.
    """

    def _plan(self) -> Plan:
        return self._planned(deadline=self.time)


@dataclass(frozen=True, repr=False)
class ProgressiveFirstFailure(RemovalsAtFailures):
    """Groups of units, each watched until its first failure, or withdrawn before that.

    The fitted distribution is that of one unit, not of a group's first failure.

    Parameters
    ----------
    removals : sequence of int, or str
        The groups withdrawn at each failure, beside the one in which it occurred. Text is
        read as in `ProgressiveTypeII`.
    group_size : int
        Units in each group.

    Attributes
    ----------
    n : int
        Units on test, in all groups together.
    m : int
        Failures observed.
    """

    group_size: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set_whole("group_size", 1)
        object.__setattr__(self, "n", self.n * self.group_size)
        self._set_whole("n", 1)

    def _plan(self) -> Plan:
        return self._planned(self.group_size)


@dataclass(frozen=True)
class ProgressiveTypeI(Scheme):
    """Survivors are withdrawn at set times, and at the last of them all are.

    The test reaches the last time (case 1), unless an earlier withdrawal leaves no unit
    (case 2). A failure at one of the times comes before that time's withdrawal.

    Parameters
    ----------
    n : int
        Units on test.
    times : sequence of float
        The times of the withdrawals, in increasing order.
    removals : sequence of int, or str
        The number withdrawn at each time but the last; fewer, if fewer are left. Text is
        read as in `ProgressiveTypeII`.
    """

    n: int
    times: Sequence[float]
    removals: Any

    def __post_init__(self) -> None:
        self._set_whole("n", 1)
        times = tuple(real_number("Each of times", t) for t in listed("times", self.times, 1))
        if (np.diff(times) <= 0).any():
            raise DataError("times must be in increasing order, with no repeats.")
        removals = _removals(self.removals, 0)
        if len(removals) != len(times) - 1:
            raise DataError(
                f"removals must be one shorter than times, because at the last time all "
                f"survivors leave; got {len(removals)} removals for {len(times)} times."
            )
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "removals", removals)

    def _plan(self) -> Plan:
        removals = np.array(self.removals, dtype=float)
        return Plan(
            repr(self),
            self.n,
            self.n + 1,
            t2=self.times[-1],
            visits=np.array(self.times[:-1])[removals > 0],
            visit_removals=removals[removals > 0],
            cases=(0, 2, 1, 0, 0, 0),
        )


def _removals(given: Any, fewest: int) -> tuple[int, ...]:
    values = _parse_plan(given) if isinstance(given, str) else given
    return whole_numbers("removals", values, 0, MAX_UNITS, fewest)


def _parse_plan(text: str) -> list[int]:
    runs = []
    for item in text.strip().strip("()[]").split(","):
        match = re.fullmatch(r"\s*(?:([0-9]{1,18})\s*\*\s*)?([0-9]{1,18})\s*", item)
        if match is None:
            raise DataError(
                f"removals: cannot read {item.strip()[:40]!r}. Write whole numbers or "
                'repeat*number, separated by commas, as in "2*0,1,3*0,4".'
            )
        if match[1] and not int(match[1]):
            raise DataError(
                f"removals: {item.strip()!r} repeats a number no times. The repeat comes first: "
                '"9*0" means nine zeros.'
            )
        runs.append((int(match[1] or 1), int(match[2])))
    units = sum(repeat * (1 + value) for repeat, value in runs)
    whole_number("The number of units in removals", units, 1, MAX_UNITS)
    return [value for repeat, value in runs for _ in range(repeat)]

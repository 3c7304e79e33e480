"""Life-test schemes that are driven by failure counts alone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from .._errors import DataError, whole_number
from .._numeric import Array
from .plans import CountPlan, Plan
from .scheme import MAX_UNITS, Scheme


@dataclass(frozen=True)
class Complete(Scheme):
    """Every unit runs until it fails.

    Parameters
    ----------
    n : int
        Units on test.
    """

    n: int

    def __post_init__(self) -> None:
        self._set_whole("n", 1)

    def _plan(self) -> Plan:
        return _of_ranks(self, np.arange(1, self.n + 1))


@dataclass(frozen=True)
class TypeII(Scheme):
    """The test stops at the m-th failure.

    Parameters
    ----------
    n : int
        Units on test.
    m : int
        Failures observed.
    """

    n: int
    m: int

    def __post_init__(self) -> None:
        self._set_whole("n", 1)
        self._set_whole("m", 1, self.n)

    def _plan(self) -> Plan:
        return _of_ranks(self, np.arange(1, self.m + 1))


@dataclass(frozen=True)
class DoublyTypeII(Scheme):
    """The first and the last few failures are not observed.

    Parameters
    ----------
    n : int
        Units on test.
    left, right : int
        The numbers of smallest and of largest times that are not observed.
    """

    n: int
    left: int
    right: int

    def __post_init__(self) -> None:
        self._set_whole("n", 1)
        self._set_whole("left", 0, self.n - 1)
        self._set_whole("right", 0, self.n - 1 - self.left)

    def _plan(self) -> Plan:
        return _of_ranks(self, np.arange(self.left + 1, self.n - self.right + 1))


@dataclass(frozen=True)
class MultiplyTypeII(Scheme):
    """Only the failures of given ranks are observed.

    Parameters
    ----------
    n : int
        Units on test.
    ranks : sequence of int
        The observed ranks, counted from 1, in increasing order.
    """

    n: int
    ranks: Sequence[int]

    def __post_init__(self) -> None:
        self._set_whole("n", 1)
        ranks = _whole_numbers("ranks", self.ranks, 1, self.n)
        if (np.diff(ranks) <= 0).any():
            raise DataError("ranks must be in increasing order, with no repeats.")
        object.__setattr__(self, "ranks", ranks)

    def _plan(self) -> Plan:
        return _of_ranks(self, np.array(self.ranks))


@dataclass(frozen=True, repr=False)
class ProgressiveTypeII(Scheme):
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
    """

    removals: Any

    def __post_init__(self) -> None:
        plan = self.removals
        plan = _parse_plan(plan) if isinstance(plan, str) else plan
        plan = _whole_numbers("removals", plan, 0, MAX_UNITS)
        object.__setattr__(self, "removals", plan)
        object.__setattr__(self, "n", len(plan) + sum(plan))
        self._set_whole("n", 1)

    def __repr__(self) -> str:
        if self.m <= 12:
            return f"ProgressiveTypeII({list(self.removals)})"
        runs = ((len(list(run)), value) for value, run in groupby(self.removals))
        text = ",".join(f"{k}*{value}" if k > 1 else f"{value}" for k, value in runs)
        return f"ProgressiveTypeII({text!r})"

    @property
    def m(self) -> int:
        """Failures observed."""
        return len(self.removals)

    def _plan(self) -> Plan:
        return CountPlan(repr(self), self.n, np.zeros(self.m), np.array(self.removals))


def _of_ranks(scheme: Scheme, ranks: Array) -> Plan:
    survivors = np.zeros(len(ranks))
    survivors[-1] = scheme.n - ranks[-1]
    return CountPlan(repr(scheme), scheme.n, np.diff(ranks, prepend=0) - 1, survivors)


def _whole_numbers(name: str, values: Any, least: int, most: int) -> tuple[int, ...]:
    unordered = isinstance(values, (str, bytes, set, frozenset, dict))
    try:
        length = 0 if unordered else len(values)
    except (TypeError, OverflowError):
        length = 0
    if not 1 <= length <= MAX_UNITS:
        raise DataError(f"{name} must be a list of 1 to {MAX_UNITS:,} whole numbers.")
    return tuple(whole_number(f"Each of {name}", v, least, most) for v in values)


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

"""Life-test schemes that are given by the ranks of the observed failures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import DataError
from .._numeric import Array
from .plans import Plan
from .scheme import Scheme, whole_numbers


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
        ranks = whole_numbers("ranks", self.ranks, 1, self.n)
        if (np.diff(ranks) <= 0).any():
            raise DataError("ranks must be in increasing order, with no repeats.")
        object.__setattr__(self, "ranks", ranks)

    def _plan(self) -> Plan:
        return _of_ranks(self, np.array(self.ranks))


def _of_ranks(scheme: Scheme, ranks: Array) -> Plan:
    return Plan(repr(scheme), scheme.n, len(ranks), unseen=np.diff(ranks, prepend=0) - 1)

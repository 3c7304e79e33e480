"""Life-test schemes that are driven by failure counts alone."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from .._errors import DataError, frozen_distribution, generator, whole_number
from .._numeric import Array
from .rows import EXACT, INTERVAL, LEFT, RIGHT, Rows

MAX_UNITS = 10_000_000

QuantileFunction = Callable[[Array], Array]


class Scheme(ABC):
    """Base class of the life-test schemes.

    A scheme is immutable, compares by value and can be pickled. Each has `n`, the number
    of units put on test, which is at most 10,000,000.
    """

    n: int
    # Whether the observed ranks are fixed in advance, which makes pivots exact.
    _count_driven = True

    def sample(self, dist: Any, rng: Any = None) -> Array:
        """Run the test once.

        Parameters
        ----------
        dist : frozen scipy distribution
            The distribution of the units' lives.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        ndarray
            The observed failure times, in order.
        """
        quantile = frozen_distribution("dist", dist).ppf
        rows = self._replay(quantile, 1, generator(rng))
        return rows.time[0, (rows.kind == EXACT) & (rows.counts[0] > 0)]

    @property
    @abstractmethod
    def _most_failures(self) -> int:
        """The largest number of failure times that the test can record."""

    def _typical_failures(self, quantile: QuantileFunction) -> int:
        """About how many failure times one replay draws."""
        return self._most_failures

    @property
    def _is_progressive(self) -> bool:
        """Whether a fixed number of first failures is seen, and survivors leave at them."""
        return False

    @abstractmethod
    def _draw(self, quantile: QuantileFunction, size: int, rng: np.random.Generator) -> Array:
        """The ordered failure times of `size` tests, at least up to the stop."""

    @abstractmethod
    def _rows(self, times: Array) -> Rows:
        """The censored rows of a batch of ordered failure times."""

    def _replay(self, quantile: QuantileFunction, size: int, rng: np.random.Generator) -> Rows:
        return self._rows(self._draw(quantile, size, rng))

    def _observe(self, times: Array) -> Rows:
        """The rows of one test's ordered times, if it could have produced them."""
        if len(times) != self._most_failures:
            raise DataError(
                f"{self!r} observes exactly {self._most_failures} failure times, but "
                f"endog has {len(times)}. Give the observed failure times alone."
            )
        return self._rows(times[None])

    def _describe_stop(self, times: Array) -> str:
        return f"stopped at the last observed failure, time {times[-1]:.6g}"

    def _set_whole(self, name: str, least: int, most: int = MAX_UNITS) -> None:
        label = f"{name} of {type(self).__name__}"
        value = whole_number(label, getattr(self, name), least, most)
        object.__setattr__(self, name, value)


def require_scheme(scheme: Any) -> None:
    if not isinstance(scheme, Scheme):
        raise DataError(f"scheme must be a scheme such as TypeII(20, 8); got {scheme!r}.")


def successive_failures(at_risk: Array, size: int, rng: np.random.Generator) -> Array:
    """Ordered failures of uniform lives, given the number at risk before each."""
    spacings = rng.standard_exponential((size, len(at_risk)))
    spacings /= -at_risk
    return -np.expm1(spacings.cumsum(1))


def _interleaved(times: Array, before: Array, after: Array) -> Rows:
    """Rows for failures, with unseen failures `before` and removals `after` each."""
    weight = np.column_stack([before, np.ones(len(before)), after]).ravel()
    kind = np.tile(np.array([INTERVAL, EXACT, RIGHT], dtype=np.int8), len(before))
    kind[0] = LEFT
    kept = np.flatnonzero(weight)
    kind, failure = kind[kept], kept // 3
    gap = kind == INTERVAL
    upper = times[:, failure] if gap.any() else None
    return Rows(kind, times[:, failure - gap], upper, weight[None, kept], ordered=True)


class _RankScheme(Scheme):
    """A test in which the failures of some fixed ranks are observed."""

    @property
    @abstractmethod
    def _ranks(self) -> Array: ...

    @property
    def _most_failures(self) -> int:
        return len(self._ranks)

    @property
    def _is_progressive(self) -> bool:
        return bool(self._ranks[-1] == len(self._ranks))

    def _draw(self, quantile: QuantileFunction, size: int, rng: np.random.Generator) -> Array:
        if self._is_progressive:
            return quantile(successive_failures(self.n + 1.0 - self._ranks, size, rng))
        gaps = np.diff(self._ranks, prepend=0, append=self.n + 1)
        sums = rng.standard_gamma(gaps, (size, len(gaps))).cumsum(1)
        return quantile(sums[:, :-1] / sums[:, -1:])

    def _rows(self, times: Array) -> Rows:
        ranks = self._ranks
        survivors = np.zeros(len(ranks))
        survivors[-1] = self.n - ranks[-1]
        return _interleaved(times, np.diff(ranks, prepend=0) - 1, survivors)


@dataclass(frozen=True)
class Complete(_RankScheme):
    """Every unit runs until it fails.

    Parameters
    ----------
    n : int
        Units on test.
    """

    n: int

    def __post_init__(self) -> None:
        self._set_whole("n", 1)

    @property
    def _ranks(self) -> Array:
        return np.arange(1, self.n + 1)


@dataclass(frozen=True)
class TypeII(_RankScheme):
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

    @property
    def _ranks(self) -> Array:
        return np.arange(1, self.m + 1)


@dataclass(frozen=True)
class DoublyTypeII(_RankScheme):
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

    @property
    def _ranks(self) -> Array:
        return np.arange(self.left + 1, self.n - self.right + 1)


@dataclass(frozen=True)
class MultiplyTypeII(_RankScheme):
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

    @property
    def _ranks(self) -> Array:
        return np.array(self.ranks)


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

    @property
    def _most_failures(self) -> int:
        return self.m

    @property
    def _is_progressive(self) -> bool:
        return True

    def _draw(self, quantile: QuantileFunction, size: int, rng: np.random.Generator) -> Array:
        leaving = np.array(self.removals) + 1.0
        return quantile(successive_failures(leaving[::-1].cumsum()[::-1], size, rng))

    def _rows(self, times: Array) -> Rows:
        return _interleaved(times, np.zeros(self.m), np.array(self.removals))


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

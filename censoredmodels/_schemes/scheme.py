"""The base class of the schemes that users declare."""

from abc import ABC, abstractmethod
from typing import Any

from .._errors import DataError, frozen_distribution, generator, whole_number
from .._numeric import Array
from .._rows.rows import EXACT
from .plans import Plan

MAX_UNITS = 10_000_000


class Scheme(ABC):
    """Base class of the life-test schemes.

    A scheme is immutable, compares by value and can be pickled. Each has `n`, the number
    of units put on test, which is at most 10,000,000.
    """

    n: int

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

        Raises
        ------
        DataError
            If some lives never end, and the test waits for one of them.
        """
        quantile = frozen_distribution("dist", dist).ppf
        plan = self._plan()
        times = plan.draw(quantile, 1, generator(rng))
        if plan.never_ends(times)[0]:
            raise DataError(
                f"This run of {plan.label} never ends: it waits for a failure, and the units that "
                "are left never fail. Use a scheme with a time limit, such as TypeI or HybridTypeI."
            )
        rows = plan.rows(times)
        return rows.time[0, (rows.kind == EXACT) & (rows.counts[0] > 0)]

    @abstractmethod
    def _plan(self) -> Plan: ...

    def _set_whole(self, name: str, least: int, most: int = MAX_UNITS) -> None:
        label = f"{name} of {type(self).__name__}"
        value = whole_number(label, getattr(self, name), least, most)
        object.__setattr__(self, name, value)


def check_is_scheme(scheme: object) -> None:
    if not isinstance(scheme, Scheme):
        raise DataError(f"scheme must be a scheme such as TypeII(20, 8); got {scheme!r}.")


def plan_of(scheme: Any) -> Plan:
    check_is_scheme(scheme)
    return scheme._plan()


def listed(name: str, values: Any, fewest: int, of: str = "numbers") -> Any:
    """`values`, if they are a sequence of an acceptable length."""
    unordered = isinstance(values, (str, bytes, set, frozenset, dict))
    try:
        length = -1 if unordered else len(values)
    except (TypeError, OverflowError):
        length = -1
    if not fewest <= length <= MAX_UNITS:
        raise DataError(f"{name} must be a list of {fewest} to {MAX_UNITS:,} {of}.")
    return values


def whole_numbers(
    name: str, values: Any, least: int, most: int, fewest: int = 1
) -> tuple[int, ...]:
    values = listed(name, values, fewest, "whole numbers")
    return tuple(whole_number(f"Each of {name}", v, least, most) for v in values)

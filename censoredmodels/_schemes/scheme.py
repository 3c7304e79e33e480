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
        """
        quantile = frozen_distribution("dist", dist).ppf
        rows = self._plan().replay(quantile, 1, generator(rng))
        return rows.time[0, (rows.kind == EXACT) & (rows.counts[0] > 0)]

    @abstractmethod
    def _plan(self) -> Plan: ...

    def _set_whole(self, name: str, least: int, most: int = MAX_UNITS) -> None:
        label = f"{name} of {type(self).__name__}"
        value = whole_number(label, getattr(self, name), least, most)
        object.__setattr__(self, name, value)


def plan_of(scheme: Any) -> Plan:
    if not isinstance(scheme, Scheme):
        raise DataError(f"scheme must be a scheme such as TypeII(20, 8); got {scheme!r}.")
    return scheme._plan()

"""A law's shape parameter, and the link that frees it of its bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._numeric import Array, Values


@dataclass(frozen=True)
class Shape:
    """A shape parameter of a `Law`.

    It is estimated on a link scale: itself if it has no bound, the log of its distance from
    one bound, or the logit between two.

    Parameters
    ----------
    name : str
        The attribute of the law that holds its value.
    lower, upper : float
        Its bounds, which it never reaches.
    starts : tuple of float, optional
        Values from which to search. By default they are spread over the link scale.
    """

    name: str
    lower: float = -np.inf
    upper: float = np.inf
    starts: tuple[float, ...] | None = None

    @property
    def prefix(self) -> str:
        """What the link adds to its name in `params`."""
        if self._has_lower and self._has_upper:
            return "logit_"
        if self._has_lower or self._has_upper:
            return "log_"
        return ""

    @property
    def _has_lower(self) -> bool:
        return self.lower > -np.inf

    @property
    def _has_upper(self) -> bool:
        return self.upper < np.inf

    def linked(self, value: Values) -> Array:
        """The value on the link scale, which rises with it."""
        if self._has_lower and self._has_upper:
            return np.asarray(np.log(value - self.lower) - np.log(self.upper - value))
        if self._has_lower:
            return np.asarray(np.log(value - self.lower))
        if self._has_upper:
            return np.asarray(-np.log(self.upper - value))
        return np.asarray(value)

    def value(self, linked: Any) -> Array:
        """The inverse of `linked`."""
        if self._has_lower and self._has_upper:
            return self.lower + (self.upper - self.lower) * special.expit(linked)
        if self._has_lower:
            return self.lower + np.exp(linked)
        if self._has_upper:
            return self.upper - np.exp(-linked)
        return linked

    def linked_starts(self) -> Array:
        """The `starts` on the link scale."""
        if self.starts is not None:
            return self.linked(np.array(self.starts, dtype=float))
        if self.prefix:
            return np.array([0.4, 1.6, -0.9, 3.2, -2.2])
        return np.array([0.4, -0.4, 1.5, -1.5, 4])

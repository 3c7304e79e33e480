"""Time scales that know their derivatives in their shapes, and so have a fast likelihood."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from .._numeric import Array, Values
from .time_scales import TimeScale


class Derivatives(NamedTuple):
    """A function of time, with its derivatives in all the shapes on their link scales."""

    value: Array
    first: Sequence[Values]
    #: Only second[i][j] with j <= i is read. None if they are all 0.
    second: Sequence[Sequence[Values]] | None = None


class DifferentiableScale(TimeScale):
    """Its derivatives are asked for only at times that are positive and finite."""

    def features(self, time: Array) -> Array:
        """What the derivatives need of each time whatever the shapes, on a new last axis.

        The time itself comes first. A likelihood works them out once, and keeps them.
        """
        return time[..., None]

    @abstractmethod
    def value_derivatives(self, features: Array) -> Derivatives:
        """`value` at the times that have these features."""

    @abstractmethod
    def log_slope_derivatives(self, features: Array) -> Derivatives:
        """The same for `log_slope`."""

"""Shapes that may be 0, where the life is that of a simpler model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numeric import Array
from ..laws import Shape

#: Stands for 0 on a log or logit scale. It is so far down that the shape is lost in rounding.
FLOOR = -40.0
#: Below this on its link scale, a shape counts as absent.
ABSENT = -36.0


@dataclass(frozen=True)
class VanishingShape(Shape):
    """A shape whose lower bound of 0 is a real model, and so may be the estimate.

    See "A parameter at its bound" in docs/methods.md.
    """

    #: What the data lack if it is 0, to follow "no".
    meaning: str = ""
    #: Why data may fail to tell it from 0, as a sentence; empty if that is no cause for a warning.
    doubt: str = ""
    #: Whether it has the unit of sigma, and is on a log scale.
    follows_sigma: bool = False

    def value(self, linked: Any) -> Array:
        """Exactly 0 where it is absent. For one that follows sigma, only the life can tell."""
        value = super().value(linked)
        if self.follows_sigma:
            return value
        return np.where(linked < ABSENT, 0.0, value)[()]

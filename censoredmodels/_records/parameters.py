"""The textbook parameters of a family, and their relation to the regression form."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import DataError, real_number
from .._lives.vanishing import FLOOR, VanishingShape
from .._numeric import Array
from ..laws import Shape


@dataclass(frozen=True)
class Parameter:
    """A natural parameter of a family.

    Its value is ``factor * exp(power * x)``, or x itself if `power` is None, where x is
    the regression parameter named by `of`.

    Parameters
    ----------
    name : str
        Its name in `natural_params`, `fixed` and `truth`.
    of : str
        The regression parameter that it restates: "location", "log_sigma", or the name of one
        of the law's `shapes`, whose link then takes the place of `power`. "shape" is the first.
    power : float, optional
        For example 1 for a scale, exp(location), and -1 for a shape, 1 / sigma.
    factor : float
        A constant multiple.
    """

    name: str
    of: str
    power: float | None = None
    factor: float = 1.0


@dataclass(frozen=True)
class Natural:
    """A `Parameter` in its family, where it restates one predictor."""

    name: str
    predictor: int
    power: float | None
    factor: float
    shape: Shape | None = None

    def value(self, x: Any) -> Array:
        if self.power is None and self.shape is not None:
            return self.shape.value(x)
        return x if self.power is None else self.factor * np.exp(self.power * x)

    def slope(self, x: Any) -> Array:
        if self.power is None and self.shape is not None and self.shape.prefix:
            value = self.value(x)
            lower, upper = (self.shape.lower, self.shape.upper)
            return 1 / (1 / (value - lower) + 1 / (upper - value))
        return np.ones_like(x) if self.power is None else abs(self.power) * self.value(x)

    def regression_value(self, argument: str, value: Any) -> float:
        label = f"{argument}[{self.name!r}]"
        value = real_number(label, value)
        if self.power is None and (shape := self.shape) is not None:
            if isinstance(shape, VanishingShape) and value == shape.value(FLOOR) == 0:
                return FLOOR
            if not shape.lower < value < shape.upper:
                bounds = f"lie between {shape.lower:g} and {shape.upper:g}"
                raise DataError(f"{label} must {bounds}; got {value!r}.")
            return float(shape.linked(value))
        if self.power is None:
            return value
        if value <= 0:
            raise DataError(f"{label} must be positive; got {value!r}.")
        return float(np.log(value / self.factor) / self.power)

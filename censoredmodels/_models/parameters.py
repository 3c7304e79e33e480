"""The textbook parameters of a family, and their relation to the regression form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import DataError, listing, one_of, real_number
from .._numeric import Array

_PREDICTORS = ("location", "log_sigma", "shape")


@dataclass(frozen=True)
class Parameter:
    """A natural parameter of a family.

    Its value is ``factor * exp(power * x)``, or x itself if `power` is None, where x is
    the regression parameter named by `of`.

    Parameters
    ----------
    name : str
        Its name in `natural_params`, `fixed` and `truth`.
    of : {"location", "log_sigma", "shape"}
        The regression parameter that it restates.
    power : float, optional
        For example 1 for a scale, exp(location), and -1 for a shape, 1 / sigma.
    factor : float
        A constant multiple.
    """

    name: str
    of: str
    power: float | None = None
    factor: float = 1.0

    def __post_init__(self) -> None:
        one_of("of", self.of, _PREDICTORS)

    @property
    def _predictor(self) -> int:
        return _PREDICTORS.index(self.of)

    def _value(self, x: Any) -> Array:
        return x if self.power is None else self.factor * np.exp(self.power * x)

    def _slope(self, x: Any) -> Array:
        return np.ones_like(x) if self.power is None else abs(self.power) * self._value(x)

    def _regression_value(self, argument: str, value: Any) -> float:
        label = f"{argument}[{self.name!r}]"
        value = real_number(label, value)
        if self.power is None:
            return value
        if value <= 0:
            raise DataError(f"{label} must be positive; got {value!r}.")
        return float(np.log(value / self.factor) / self.power)


def regression_values(
    argument: str, given: Any, parameters: Sequence[Parameter]
) -> dict[int, float]:
    """Natural values, by name, as values of the predictors that they determine."""
    known = {parameter.name: parameter for parameter in parameters}
    if not (isinstance(given, Mapping) or hasattr(given, "to_dict")):
        raise DataError(
            f"{argument} must be a dict of natural parameters, out of {listing(known)}."
        )
    values: dict[int, float] = {}
    for name, value in given.items():
        if name not in known:
            raise DataError(
                f"{argument} names {name!r}, but this family's parameters are {listing(known)}."
            )
        parameter = known[name]
        if parameter._predictor in values:
            twins = listing(p.name for p in parameters if p.of == parameter.of)
            raise DataError(f"{argument} may give only one of {twins}: each fixes the other.")
        values[parameter._predictor] = parameter._regression_value(argument, value)
    return values

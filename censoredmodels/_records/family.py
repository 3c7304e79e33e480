"""The declaration of a family, and what follows from it without any data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._as_scipy import LawDistribution
from .._errors import DataError, listing
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .._numeric import Array
from ..laws import Law
from .parameters import PREDICTORS, Natural


class Family:
    """What a model class declares."""

    def __init__(self, declared: Any) -> None:
        self.name, self.log_time = declared.__name__, declared.log_time
        self._distribution = declared.distribution
        self.parameters, derived = (
            [Natural(p.name, PREDICTORS.index(p.of), p.power, p.factor) for p in group]
            for group in (declared.parameters, declared.derived)
        )
        self.spellings = self.parameters + derived
        if not isinstance(getattr(declared, "law", None), Law) or not self.name_of(LOCATION):
            raise TypeError(
                f"{self.name} is not a complete family: set `law` to an instance of "
                "laws.Law, and `parameters` to a tuple with a Parameter of the location."
            )
        self.law: Law = declared.law

    def name_of(self, predictor: int) -> str:
        """The family's own name for a predictor; empty if it has no such parameter."""
        return next((p.name for p in self.parameters if p.predictor == predictor), "")

    def spec(self, fixed: Any = None) -> Spec:
        defaults = (0.0, 0.0, float(self.law.shape))
        held = [None if self.name_of(i) else value for i, value in enumerate(defaults)]
        if fixed is not None:
            for i, value in self.regression_values("fixed", fixed).items():
                held[i] = value
        scale_only = self.log_time and not self.name_of(LOG_SIGMA)
        return Spec(self.law, self.log_time, tuple(held), scale_only)

    def regression_values(self, argument: str, given: Any) -> dict[int, float]:
        """Natural values, by name, as values of the predictors that they determine."""
        known = {parameter.name: parameter for parameter in self.spellings}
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
            if parameter.predictor in values:
                twins = listing(
                    p.name for p in self.spellings if p.predictor == parameter.predictor
                )
                raise DataError(f"{argument} may give only one of {twins}: each fixes the other.")
            values[parameter.predictor] = parameter.regression_value(argument, value)
        return values

    def frozen(self, predictors: list[Array]) -> Any:
        """The scipy distribution at these values of the predictors."""
        if self._distribution is None:
            return self.frozen_law(predictors)
        natural = {p.name: p.value(predictors[p.predictor]) for p in self.parameters}
        return self._distribution(**natural)

    def frozen_law(self, predictors: list[Array]) -> Any:
        """The same distribution by the law's own functions, whose tails do not underflow."""
        location, sigma = predictors[LOCATION], np.exp(predictors[LOG_SIGMA])
        shapes = {"sigma": sigma} if self.log_time else {}
        if self.name_of(SHAPE):
            shapes["skew"] = predictors[SHAPE]
        names = ", ".join(shapes) or None
        least = 0.0 if self.log_time else None
        family = LawDistribution(self.law, self.log_time, a=least, name=self.name, shapes=names)
        if self.log_time:
            return family(*shapes.values(), scale=np.exp(location))
        return family(*shapes.values(), location, sigma)

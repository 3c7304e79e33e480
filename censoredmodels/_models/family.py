"""The declaration of a family, and what follows from it without any data."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from .._errors import DataError
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .._numeric import Array
from ..distributions import _LawDistribution
from ..laws import Law
from .parameters import Parameter, regression_values


class Family:
    #: The law of z = (y - location) / sigma.
    law: ClassVar[Law]
    #: Whether y is the log of the time, and not the value itself.
    log_time: ClassVar[bool] = False
    #: The natural parameters, at most one for each regression parameter.
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    #: Other spellings of them, for `fixed`, `truth` and simulation tables.
    derived: ClassVar[tuple[Parameter, ...]] = ()
    #: Makes the frozen scipy distribution from natural parameters, given by name.
    distribution: ClassVar[Any] = None

    @classmethod
    def _frozen(cls, predictors: list[Array]) -> Any:
        if cls.distribution is not None:
            natural = {p.name: p._value(predictors[p._predictor]) for p in cls.parameters}
            return cls.distribution(**natural)
        return cls._from_law(predictors)

    @classmethod
    def _from_law(cls, predictors: list[Array]) -> Any:
        """The same distribution by the law's own functions, whose tails do not underflow."""
        location, sigma = predictors[LOCATION], np.exp(predictors[LOG_SIGMA])
        shapes = {"sigma": sigma} if cls.log_time else {}
        if cls._name_of(SHAPE):
            shapes["skew"] = predictors[SHAPE]
        names = ", ".join(shapes) or None
        least = 0.0 if cls.log_time else None
        family = _LawDistribution(cls.law, cls.log_time, a=least, name=cls.__name__, shapes=names)
        if cls.log_time:
            return family(*shapes.values(), scale=np.exp(location))
        return family(*shapes.values(), location, sigma)

    @classmethod
    def _name_of(cls, predictor: int) -> str:
        """The family's own name for a predictor; empty if it has no such parameter."""
        return next((p.name for p in cls.parameters if p._predictor == predictor), "")

    @classmethod
    def _make_spec(cls, fixed: Any) -> Spec:
        declared = [parameter._predictor for parameter in cls.parameters]
        if not isinstance(getattr(cls, "law", None), Law) or LOCATION not in declared:
            raise TypeError(
                f"{cls.__name__} is not a complete family: set `law` to an instance of "
                "laws.Law, and `parameters` to a tuple with a Parameter of the location."
            )
        held: list[float | None] = [None if i in declared else 0.0 for i in range(3)]
        if SHAPE not in declared:
            held[SHAPE] = float(cls.law._shape)
        if fixed is not None:
            for i, value in regression_values("fixed", fixed, cls.parameters + cls.derived).items():
                held[i] = value
        scale_only = cls.log_time and LOG_SIGMA not in declared
        return Spec(cls.law, cls.log_time, (held[0], held[1], held[2]), scale_only)


def checked_family(model: Any) -> type[Family]:
    if not (isinstance(model, type) and issubclass(model, Family)):
        raise DataError(f"model must be a model class, such as cm.Weibull; got {model!r}.")
    return model

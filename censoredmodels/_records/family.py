"""The declaration of a family, and what follows from it without any data."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._as_scipy import LawDistribution, shifted
from .._errors import DataError, listing, one_of
from .._input.table import shape_side
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .._numeric import Array
from ..laws import Law
from .parameters import Natural, Parameter


class Family:
    """What a model class declares."""

    def __init__(self, declared: Any, threshold: bool = False) -> None:
        #: The model class.
        self.declared = declared
        self.name, self.log_time = declared.__name__, declared.log_time
        self._distribution, law = declared.distribution, getattr(declared, "law", None)
        if not isinstance(law, Law) or "location" not in [p.of for p in declared.parameters]:
            raise TypeError(
                f"{self.name} is not a complete family: set `law` to an instance of "
                "laws.Law, and `parameters` to a tuple with a Parameter of the location."
            )
        self.law, self.has_threshold = law, threshold
        self.parameters = [self._natural(parameter) for parameter in declared.parameters]
        if threshold and not self.log_time:
            raise DataError(
                f"A threshold is for lifetimes; {self.name}'s location already shifts it."
            )
        if threshold:
            self.parameters.append(Natural("threshold", SHAPE + len(law.shapes), None, 1.0))
        self.spellings = self.parameters + [self._natural(p) for p in declared.derived]

    def _natural(self, parameter: Parameter) -> Natural:
        shapes = self.law.shapes
        places = {"location": LOCATION, "log_sigma": LOG_SIGMA} | (
            {"shape": SHAPE} if shapes else {}
        )
        places |= {shape.name: i for i, shape in enumerate(shapes, SHAPE)}
        i = places[one_of(f"`of` of {parameter.name!r}", parameter.of, places)]
        shape = shapes[i - SHAPE] if i >= SHAPE else None
        return Natural(parameter.name, i, parameter.power, parameter.factor, shape)

    def name_of(self, predictor: int) -> str:
        """The family's own name for a predictor; empty if it has no such parameter."""
        return next((p.name for p in self.parameters if p.predictor == predictor), "")

    def coefficient_name(self, predictor: int) -> str:
        """The name in `params` of a predictor other than the location."""
        if predictor == LOG_SIGMA:
            return "log_sigma"
        shape = dict(enumerate(self.law.shapes, SHAPE)).get(predictor)
        return (shape.prefix if shape else "") + self.name_of(predictor)

    @cached_property
    def sides(self) -> dict[int, str]:
        """The argument that holds the covariates of each predictor that can have some."""
        shapes = {p.predictor: shape_side(p.name) for p in self.parameters if p.shape}
        return {LOCATION: "exog", LOG_SIGMA: "exog_scale", **shapes}

    def by_side(self, ancillary: Any, exog_scale: Any) -> dict[str, Any]:
        """The covariates of the predictors other than the location, by their sides."""
        given = {} if exog_scale is None else {"exog_scale": exog_scale}
        if ancillary is None:
            return given
        names = {
            p.name: self.sides[p.predictor]
            for p in self.parameters
            if p.predictor and p.predictor in self.sides
        }
        if not isinstance(ancillary, Mapping) or not set(ancillary) <= set(names):
            raise DataError(
                f"ancillary must be a dict from parameters to their covariates; {self.name} takes "
                f"{listing(names) or 'none'}. The location's covariates are exog, or the formula."
            )
        for name, covariates in ancillary.items():
            if names[name] in given:
                raise DataError(f"Give the covariates of {name!r} once: they are also sigma's.")
            given[names[name]] = covariates
        return given

    def spec(self, fixed: Any = None) -> Spec:
        law = self.law
        shapes = [float(s.linked(x)) for s, x in zip(law.shapes, law.shape_values(), strict=True)]
        defaults = [0.0, 0.0, *shapes, *[0.0] * self.has_threshold]
        held = [None if self.name_of(i) else value for i, value in enumerate(defaults)]
        if fixed is not None:
            for i, value in self.regression_values("fixed", fixed).items():
                held[i] = value
        scale_only = self.log_time and not self.name_of(LOG_SIGMA)
        return Spec(law, self.log_time, tuple(held), scale_only)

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
        own = self.parameters[: len(self.parameters) - self.has_threshold]
        frozen = self._distribution(**{p.name: p.value(predictors[p.predictor]) for p in own})
        return shifted(frozen, predictors[-1]) if self.has_threshold else frozen

    def frozen_law(self, predictors: list[Array]) -> Any:
        """The same distribution by the law's own functions, whose tails do not underflow."""
        member = self.spec().member(predictors)
        names, values = [shape.name for shape in self.law.shapes], member.law.shape_values()
        if not self.log_time:
            family = LawDistribution(self.law, name=self.name, shapes=", ".join(names) or None)
            return family(*values, member.location, member.sigma)
        spread = "sigma" + "_" * ("sigma" in names)
        family = LawDistribution(
            self.law, True, a=0.0, name=self.name, shapes=", ".join([spread, *names])
        )
        frozen = family(member.sigma, *values, scale=np.exp(member.location))
        return shifted(frozen, member.threshold) if self.has_threshold else frozen

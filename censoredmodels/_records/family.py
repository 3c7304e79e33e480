"""The declaration of a family, and what follows from it without any data."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._as_scipy import LawDistribution, shifted
from .._errors import DataError, listing, one_of
from .._input.table import shape_side
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec, shapes_of
from .._lives.as_scipy import LifeDistribution
from .._lives.averaged import GROUP_SD, Averaged
from .._lives.cured import CURE, Cured
from .._lives.time_scales import LOG_TIME, PAST_THRESHOLD, PLAIN_VALUE, TimeScale
from .._lives.wrappers import Wrapper
from .._numeric import Values
from ..laws import Law
from .parameters import Natural, Parameter


@dataclass(frozen=True)
class Additions:
    """What the keywords of a model add to the family that its class declares."""

    threshold: bool = False
    cure: bool = False
    random_intercept: bool = False

    def refuse_unsupported(self, declared: Any) -> None:
        """The one place for additions that do not go together, or not with this class."""
        asked = [name for name, is_asked in asdict(self).items() if is_asked]
        if asked and getattr(declared, "modes", None):
            raise DataError(
                f"A model of competing modes takes no {asked[0]}=. Where each failure's mode and "
                "time are known, fit one mode at a time, with the others' failures censored."
            )
        if self.cure and not declared.log_time:
            raise DataError(
                f"cure=True is for lifetimes, and {declared.__name__} is a family for values of "
                "either sign. Fit one such as Weibull or LogNormal."
            )


class Family:
    """What a model class declares."""

    #: The names of its modes of failure, if it has several.
    mode_names: tuple[str, ...] = ()

    def __init__(self, declared: Any, additions: Additions) -> None:
        additions.refuse_unsupported(declared)
        #: The model class.
        self.declared = declared
        self.name: str = declared.__name__
        #: The same for a table or a legend, where it may stand beside its plain form.
        self.label = f"{self.name} with cure" if additions.cure else self.name
        self.additions = additions
        self.has_threshold = additions.threshold
        self._distribution = declared.distribution
        law = getattr(declared, "law", None)
        if not isinstance(law, Law) or "location" not in [p.of for p in declared.parameters]:
            raise TypeError(
                f"{self.name} is not a complete family: set `law` to an instance of "
                "laws.Law, and `parameters` to a tuple with a Parameter of the location."
            )
        self.law = law
        self.time_scale = self._time_scale()
        self.wrappers: tuple[type[Wrapper], ...] = getattr(declared, "wrappers", ())
        if additions.cure:
            self.wrappers += (Cured,)
        if additions.random_intercept:
            self.wrappers += (Averaged,)
        self._shapes = dict(enumerate(shapes_of(law, self.time_scale, self.wrappers), SHAPE))
        self.parameters = [self._natural(parameter) for parameter in declared.parameters]
        self.parameters += self._parameters_of_pieces()
        self.spellings = self.parameters + [self._natural(p) for p in declared.derived]

    def _time_scale(self) -> TimeScale:
        usual = LOG_TIME if self.declared.log_time else PLAIN_VALUE
        scale = getattr(self.declared, "time_scale", usual)
        if not self.has_threshold:
            return scale
        if not scale.is_lifetime:
            raise DataError(
                f"A threshold is for lifetimes; {self.name}'s location already shifts it."
            )
        if not scale.is_logarithmic:
            raise DataError(f"{self.name} has a time scale of its own, and so no threshold.")
        return PAST_THRESHOLD

    def require_exposure(self) -> None:
        """A history speeds ageing up and down, so the location must stretch time from 0."""
        if self.mode_names:
            raise DataError(
                "A model of competing modes takes no history=. Where each failure's mode and time "
                "are known, fit one mode at a time, with the others' failures censored."
            )
        if self.additions.random_intercept:
            raise DataError(
                "random_intercept cannot be combined with covariates that change, as history= "
                "gives. For errors that allow for the groups, leave it out and fit with "
                "cov_type='cluster'."
            )
        if self.has_threshold:
            raise DataError(
                "history= cannot be combined with a threshold, as exposure runs from time 0. If "
                "the threshold is known, take it off the times and the starts of the steps."
            )
        if not self.time_scale.is_logarithmic:
            raise DataError(
                f"history= needs a family whose covariates stretch time, and those of {self.name} "
                "do not. Fit one such as Weibull, LogNormal, Gompertz or GeneralizedGamma."
            )

    def on_scale(self, time_scale: TimeScale) -> "Family":
        """The same, once its time scale has been given knots."""
        if time_scale is self.time_scale:
            return self
        family = copy.copy(self)
        family.time_scale = time_scale
        vars(family).pop("_all_free", None)
        return family

    def within_groups(self) -> "Family":
        """The same for the units of a group whose effect is known."""
        additions = replace(self.additions, random_intercept=False)
        return family_with(self.declared, additions).on_scale(self.time_scale)

    def _parameters_of_pieces(self) -> list[Natural]:
        """The shapes of the time scale and of the wrappers, which keep their own names."""
        parameters = []
        for predictor, shape in list(self._shapes.items())[len(self.law.shapes) :]:
            # A threshold has no link, and takes no covariates.
            linked = None if shape in PAST_THRESHOLD.shapes else shape
            parameters.append(Natural(shape.name, predictor, None, 1.0, linked))
        return parameters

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
        shape = self._shapes.get(predictor)
        return (shape.prefix if shape else "") + self.name_of(predictor)

    def coefficient_prefix(self, predictor: int) -> str:
        """What stands before the name of a covariate of this predictor."""
        return "" if predictor == LOCATION else f"{self.coefficient_name(predictor)}_"

    def coefficient_names(self, predictor: int, columns: Sequence[str]) -> list[str]:
        """The names in `params` of a predictor that has these covariates."""
        if predictor == LOCATION:
            return list(columns)
        base = self.coefficient_name(predictor)
        return [base if name in ("Intercept", "const") else f"{base}_{name}" for name in columns]

    @cached_property
    def sides(self) -> dict[int, str]:
        """The argument that holds the covariates of each predictor that can have some."""
        shapes = {
            p.predictor: shape_side(p.name)
            for p in self.parameters
            if p.shape and p.shape is not GROUP_SD
        }
        return {LOCATION: "exog", LOG_SIGMA: "exog_scale", **shapes}

    def by_side(self, ancillary: Any, exog_scale: Any) -> dict[str, Any]:
        """The covariates of the predictors other than the location, by their sides."""
        given = {} if exog_scale is None else {"exog_scale": exog_scale}
        if ancillary is None:
            return given
        names = {
            p.name: self.sides[p.predictor]
            for p in self.parameters
            if self.sides.get(p.predictor, "exog") != "exog"
        }
        if isinstance(ancillary, Mapping) and CURE.name in set(ancillary) - set(names):
            raise DataError("ancillary names 'cure', and this model has none. Give cure=True.")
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
        """The recipe for its life, with these natural parameters held."""
        if fixed is None:
            return self._all_free
        held = list(self._all_free.held)
        for predictor, value in self.regression_values("fixed", fixed).items():
            held[predictor] = value
        return replace(self._all_free, held=tuple(held))

    @cached_property
    def _all_free(self) -> Spec:
        """A predictor that no parameter restates is held: sigma at 1, a shape as the law has it."""
        held: list[float | None] = [0.0] * (SHAPE + len(self._shapes))
        for predictor, value in enumerate(self.law.shape_values(), SHAPE):
            held[predictor] = float(self._shapes[predictor].linked(value))
        for parameter in self.parameters:
            held[parameter.predictor] = None
        scale_only = self.time_scale.is_logarithmic and not self.name_of(LOG_SIGMA)
        return Spec(self.law, self.time_scale, tuple(held), scale_only, self.wrappers)

    def regression_values(self, argument: str, given: Any) -> dict[int, float]:
        """Natural values, by name, as values of the predictors that they determine."""
        known = {parameter.name: parameter for parameter in self.spellings}
        if not (isinstance(given, Mapping) or hasattr(given, "to_dict")):
            raise DataError(
                f"{argument} must be a dict of natural parameters, out of {listing(known)}."
            )
        values: dict[int, float] = {}
        for name, value in given.items():
            if name not in known and name == GROUP_SD.name:
                raise DataError(
                    f"{argument} names {name!r}, which only a model of data with "
                    "random_intercept= has. The units of a scheme or a plan are in no groups."
                )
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

    @property
    def _is_bare_law(self) -> bool:
        """Whether it is a law on the value or on log time, as scipy's distributions are."""
        usual_scale = self.time_scale.is_logarithmic or self.time_scale is PLAIN_VALUE
        return usual_scale and not self.wrappers

    def frozen(self, predictors: Sequence[Values]) -> Any:
        """The scipy distribution at these values of the predictors."""
        if self._distribution is None or not self._is_bare_law:
            return self.frozen_law(predictors)
        own = [p for p in self.parameters if p.predictor < SHAPE + len(self.law.shapes)]
        frozen = self._distribution(**{p.name: p.value(predictors[p.predictor]) for p in own})
        return shifted(frozen, predictors[-1]) if self.has_threshold else frozen

    def frozen_law(self, predictors: Sequence[Values]) -> Any:
        """The same distribution by the law's own functions, whose tails do not underflow."""
        spec = self.spec()
        if not self._is_bare_law:
            names = ["location", "log_sigma", *(f"linked_{s.name}" for s in self._shapes.values())]
            return LifeDistribution(spec.life, name=self.name, shapes=", ".join(names))(*predictors)
        life = spec.life(predictors).core
        names = [shape.name for shape in self.law.shapes]
        values = life.law.shape_values()
        if not spec.is_lifetime:
            family = LawDistribution(self.law, name=self.name, shapes=", ".join(names) or None)
            return family(*values, life.location, life.sigma)
        spread = "sigma_" if "sigma" in names else "sigma"
        shapes = ", ".join([spread, *names])
        family = LawDistribution(self.law, True, a=0.0, name=self.name, shapes=shapes)
        frozen = family(life.sigma, *values, scale=np.exp(life.location))
        return shifted(frozen, life.support.start) if self.has_threshold else frozen


@lru_cache(maxsize=256)
def family_with(declared: type, additions: Additions) -> Family:
    """A declaration is read once, which is a tenth of the work of a small fit."""
    return getattr(declared, "family_type", Family)(declared, additions)

"""What a study estimates: its parameters and its predictions, for many estimates at once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._errors import DataError
from .._intervals.coefficients import coefficients
from .._intervals.quantities import Loading, Quantity
from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._numeric import Array, Values
from .._predictions.functions import Function
from .._predictions.queries import Query
from .._predictions.units import Setting
from .._records.fit import FitRecord
from .._records.model import ModelRecord
from .._schemes.scheme import Scheme
from .designs import StudyDesign
from .stress_test import StressTest, levels_of

#: The options of a prediction that hold other covariates.
_OTHER_COVARIATES = ("ratio_to", "difference_to")
_ESTIMATES_AT_ONCE = 2**14


class Subject(ABC):
    """Something that gets intervals. Several spellings of a parameter share one."""

    @abstractmethod
    def quantity(self, params: Array) -> Quantity:
        """It has an entry for each estimate in `params`, (estimates, parameters)."""

    def of_fit(self, fit: FitRecord) -> Quantity:
        return self.quantity(fit.params[None])

    def values(self, params: Array) -> Array:
        """Its estimates, which are NaN where `params` are."""
        values = np.full(len(params), np.nan)
        found = np.flatnonzero(~np.isnan(params).any(1))
        for start in range(0, len(found), _ESTIMATES_AT_ONCE):
            some = found[start : start + _ESTIMATES_AT_ONCE]
            values[some] = self.quantity(params[some]).estimate
        return values

    @property
    def is_vectorised(self) -> bool:
        return True


class Target(NamedTuple):
    """A row of a study's tables."""

    name: str
    truth: float
    subject: Subject
    #: A monotone function, from the subject's value to this one's.
    natural: Callable[[Array], Array]


@dataclass(frozen=True)
class _Coefficient(Subject):
    place: int
    predictor: int
    #: For a coefficient of the location, the place of a free log sigma, which gives its unit.
    log_sigma: int | None

    def quantity(self, params: Array) -> Quantity:
        unit = np.ones(1) if self.log_sigma is None else np.exp(params[:, self.log_sigma])
        loadings: list[Loading | None] = [None] * max(self.predictor + 1, 2)
        loadings[self.predictor] = Loading(slice(self.place, self.place + 1), 1 / unit[:, None])
        columns = (params[:, self.place], unit)
        return Quantity(loadings, self._move, _moved, _unit, columns, len(params))

    def _move(self, moves: Sequence[Values], *_: Array) -> Array:
        return np.asarray(moves[self.predictor])

    def of_fit(self, fit: FitRecord) -> Quantity:
        return coefficients(fit)[self.place]

    def values(self, params: Array) -> Array:
        return params[:, self.place]


def _moved(move: Array, estimate: Array, unit: Array) -> Array:
    return estimate + unit * move


def _unit(move: Array, estimate: Array, unit: Array) -> Array:
    return unit * np.ones_like(move)


class _OneUnit(Setting):
    """One unit under many estimates, which take the place of many units under one."""

    def predictors(self, params: Array | None = None) -> list[Array]:
        return [values.ravel() for values in super().predictors(params)]


@cache
def _as_one_unit(kind: type) -> type:
    """The same for a special kind of setting, such as one with a history."""
    return _OneUnit if kind is Setting else type(kind.__name__, (_OneUnit, kind), {})


def _under(params: Array, setting: Setting) -> Setting:
    kind: type = type(setting)
    under: Setting = _as_one_unit(kind)(**{**vars(setting), "params": params})
    return under


@dataclass(frozen=True)
class _Prediction(Subject):
    query: Query

    def quantity(self, params: Array) -> Quantity:
        return self.query.with_settings(partial(_under, params)).quantity

    @property
    def is_vectorised(self) -> bool:
        which = self.query.which
        return not isinstance(which, Function) or which.is_vectorised


def parameter_targets(design: StudyDesign) -> list[Target]:
    places = {each.parameter.predictor: each.place for each in design.reported}
    targets = []
    for parameter, place, truth in design.reported:
        log_sigma = places.get(LOG_SIGMA) if parameter.predictor == LOCATION else None
        subject = _Coefficient(place, parameter.predictor, log_sigma)
        targets.append(Target(parameter.name, truth, subject, parameter.value))
    return targets


def prediction_targets(
    design: StudyDesign, test: Scheme | StressTest, predict: Any
) -> list[Target]:
    """`predict` is the user's: for each label, the options of a prediction or just its `which`."""
    if not isinstance(predict, Mapping):
        raise DataError(
            "predict must be a dict from labels to the options of a prediction, as in "
            "{'B10': {'which': 'quantile', 'q': 0.1}}."
        )
    if not predict:
        return []
    example = design.example_record()
    estimated = example.without_data()
    population = ModelRecord(design.family, example.outline, example.scheme, None)
    true_params = _true_params(design, estimated, population)

    targets = []
    for label, given in predict.items():
        if any(label == each.parameter.name for each in design.reported):
            raise DataError(f"predict[{label!r}] has the name of a parameter. Give it another.")
        options = _options(label, given, test)
        asked = (design.exog_at_use(), False, options.pop("which"))
        truth = _true_value(label, Query(population, true_params, *asked, **options))
        subject = _Prediction(Query(estimated, design.params, *asked, **options))
        targets.append(Target(label, truth, subject, np.asarray))
    return targets


def _true_params(design: StudyDesign, estimated: ModelRecord, population: ModelRecord) -> Array:
    """With those too that the estimators take as known, perhaps wrongly."""
    params = np.empty(len(population.names))
    for predictor, part in population.slices.items():
        own = estimated.slices.get(predictor)
        params[part] = design.true[predictor] if own is None else design.params[own]
    return params


def _options(label: str, given: Any, test: Scheme | StressTest) -> dict[str, Any]:
    if isinstance(given, str) or callable(given):
        return {"which": given}
    if not isinstance(given, Mapping):
        raise DataError(
            f"predict[{label!r}] must be a dict of the options of predict, such as "
            f"{{'which': 'sf', 't': 100}}, or its which alone; got {given!r}."
        )
    if "exog" in given or "transform" in given:
        raise DataError(f"predict[{label!r}] takes no exog. Give a StressTest's as use=.")
    options = {"which": "mean", **given}
    for name in _OTHER_COVARIATES:
        if isinstance(test, StressTest) and options.get(name) is not None:
            options[name] = levels_of(test).at_use(options[name])
    return options


def _true_value(label: str, query: Query) -> float:
    if query.size != 1:
        raise DataError(
            f"predict[{label!r}] asks for {query.size} values. Give each its own label."
        )
    truth = float(query.values().item())
    if not np.isfinite(truth):
        raise DataError(
            f"predict[{label!r}] is {truth} under the truth, so its estimates have no error to "
            "measure. Ask for something finite, such as a low quantile."
        )
    return truth

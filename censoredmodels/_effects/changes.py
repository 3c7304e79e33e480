"""The effect of a change in the covariates, and its gradient in the parameters.

Covariates and parameters reach a prediction only through the few predictors. So by the chain
rule, the work on the distributions does not grow with the number of parameters.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._likelihood.spec import LOCATION
from .._numeric import Array
from .._predictions.functions import Which
from .._predictions.units import Setting
from .surface import Surface


class Cells(NamedTuple):
    """Numbers for some columns of one predictor's covariates."""

    places: list[int]
    #: (units or 1, places).
    values: Array


#: Cells for each predictor that a change touches.
Edit = dict[int, Cells]


class Slope(NamedTuple):
    """A derivative: the covariates move at these rates."""

    rates: Edit


class Step(NamedTuple):
    """A difference between two values of some covariates, divided by its `length`."""

    start: Edit
    end: Edit
    length: float = 1.0


Change = Slope | Step


@dataclass(frozen=True)
class Question:
    """The arguments of `get_margeff`."""

    which: Which
    #: The time or the probability, where `which` has one.
    point: Array | None
    method: str
    at: str
    atexog: Any
    dummy: bool
    count: bool

    @property
    def of_log_y(self) -> bool:
        return self.method.startswith("ey")

    @property
    def per_log_x(self) -> bool:
        return self.method.endswith("ex")

    def rows(self, weight: Array) -> Array:
        """The rows of the table that take part; in an average, those of no weight do not."""
        return np.arange(len(weight)) if self.at == "all" else np.flatnonzero(weight)


@dataclass
class Effects:
    """The effects of changes on some units' prediction.

    For `of_units`, the setting may have several rows of parameters.
    """

    setting: Setting
    question: Question
    #: The levels of a factor all step from the same start.
    _last_start: tuple[Edit, Surface] | None = None

    def of_units(self, change: Change) -> Array:
        """The effect for each unit, or one that all share."""
        if isinstance(change, Step):
            rise = self._surface(change.end).value - self._start(change).value
            return rise / change.length
        effect = np.zeros(1)
        for predictor, speed in self._speeds(change).items():
            effect = effect + self._here.slope(predictor) * speed
        return effect

    def gradient(self, change: Change, shares: Array) -> Array:
        """The derivative in the parameters of the effect's mean over the units."""
        if isinstance(change, Step):
            end = self._gradient_of_value(self._surface(change.end), change.end, shares)
            start = self._gradient_of_value(self._start(change), change.start, shares)
            return (end - start) / change.length
        gradient = np.zeros(len(self.setting.params))
        speeds = self._speeds(change)
        for predictor, part in self.setting.slices.items():
            # A coefficient moves its predictor, and with it every slope ...
            turn = sum(self._here.bend(i, predictor) * speed for i, speed in speeds.items())
            gradient[part] = _total(shares * turn, self.setting.covariates[predictor])
            # ... and sets how fast that predictor follows the covariates.
            if predictor in change.rates:
                places, rates = change.rates[predictor]
                gradient[part][places] += _total(shares * self._here.slope(predictor), rates)
        return gradient

    def rate_in_location(self, change: Change, shares: Array) -> float:
        """The derivative of that mean in a shift of every unit's location."""
        if isinstance(change, Step):
            rise = self._surface(change.end).slope(LOCATION) - self._start(change).slope(LOCATION)
            return float(np.sum(shares * rise)) / change.length
        turn = sum(self._here.bend(i, LOCATION) * x for i, x in self._speeds(change).items())
        return float(np.sum(shares * turn))

    def _gradient_of_value(self, surface: Surface, edit: Edit, shares: Array) -> Array:
        gradient = np.zeros(len(self.setting.params))
        for predictor, part in self.setting.slices.items():
            weights = shares * surface.slope(predictor)
            gradient[part] = _total(weights, self.setting.covariates[predictor])
            if predictor in edit:
                places, values = edit[predictor]
                gradient[part][places] = _total(weights, values)
        return gradient

    def _coefficients(self, predictor: int) -> Array:
        return self.setting.params[..., self.setting.slices[predictor]]

    def _speeds(self, slope: Slope) -> dict[int, Array]:
        """How fast each predictor moves."""
        return {
            predictor: self._coefficients(predictor)[..., places] @ rates.T
            for predictor, (places, rates) in slope.rates.items()
        }

    @cached_property
    def _predictors(self) -> list[Array]:
        return self.setting.predictors()

    @cached_property
    def _here(self) -> Surface:
        return self._surface({})

    def _start(self, step: Step) -> Surface:
        if self._last_start is None or self._last_start[0] is not step.start:
            self._last_start = (step.start, self._surface(step.start))
        return self._last_start[1]

    def _surface(self, edit: Edit) -> Surface:
        predictors = list(self._predictors)
        for predictor, (places, values) in edit.items():
            coefficients = self._coefficients(predictor)
            of_others = coefficients.copy()
            of_others[..., places] = 0.0
            rest = of_others @ self.setting.covariates[predictor].T
            if predictor == LOCATION and self.setting.offset is not None:
                rest = rest + self.setting.offset
            predictors[predictor] = rest + coefficients[..., places] @ values.T
        question = self.question
        return Surface(
            self.setting,
            predictors,
            question.which,
            question.point,
            on_log=question.of_log_y,
            # Each unit's own effect keeps its digits, however small it is beside the others'.
            may_interpolate=question.at != "all" and self.setting.params.ndim == 1,
        )


def _total(weights: Array, matrix: Array) -> Array:
    """The weighted sum of the units' rows, of which there may be one for all."""
    if len(matrix) == 1:
        return weights.sum() * matrix[0]
    return weights @ matrix

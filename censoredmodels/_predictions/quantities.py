"""Any kind of prediction as a `Quantity`, the form that every method of interval takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._intervals.pairs import difference, ratio
from .._intervals.quantities import Loading, Quantity
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._lives.life import Life
from .._lives.wrappers import GivenAge
from .._numeric import Array, Values
from .functions import Function, Which, function_quantity
from .kinds import Kind, kind_of
from .units import Setting


class _Columns(NamedTuple):
    """All that a prediction knows of each unit. A `Quantity` keeps them as one flat tuple."""

    at: Array
    age: Array
    left: Array
    right: Array
    predictors: Sequence[Array]
    #: The change in each predictor that a move of 1 stands for.
    steps: Sequence[Array]

    def flat(self) -> tuple[Array, ...]:
        return (self.at, self.age, self.left, self.right, *self.predictors, *self.steps)

    @classmethod
    def of(cls, flat: Sequence[Array]) -> "_Columns":
        at, age, left, right, *rest = flat
        half = len(rest) // 2
        return cls(at, age, left, right, predictors=rest[:half], steps=rest[half:])


@dataclass
class _Rule:
    """The functions of a `Quantity`, for one kind of prediction."""

    spec: Spec
    kind: type[Kind]
    has_age: bool

    def life(self, columns: _Columns, moves: Sequence[Values] | None = None) -> Life:
        if moves is not None:
            moves = [move * step for move, step in zip(moves, columns.steps, strict=False)]
        life = self.spec.life(columns.predictors, moves)
        return GivenAge(life, columns.age) if self.has_age else life

    def question(self, columns: _Columns) -> Kind:
        age = columns.age if self.has_age else None
        fitted = self.life(columns)
        return self.kind(self.spec, fitted, columns.at, age, columns.left, columns.right)

    def link(self, moves: Sequence[Values], *flat: Array) -> Array:
        columns = _Columns.of(flat)
        question = self.question(columns)
        return np.where(question.is_defined(), question.linked(self.life(columns, moves)), np.nan)

    def link_near(self, value: float, moves: Sequence[Values], *flat: Array) -> Array:
        columns = _Columns.of(flat)
        return self.question(columns).linked_near(self.life(columns, moves), np.array([value]))

    def back(self, value: Array, *flat: Array) -> Array:
        return self.question(_Columns.of(flat)).natural(value)

    def back_slope(self, value: Array, *flat: Array) -> Array:
        return self.question(_Columns.of(flat)).slope(value)

    def pole(self, moves: Sequence[Values], *flat: Array) -> Array | None:
        columns = _Columns.of(flat)
        return self.question(columns).pole(self.life(columns, moves))


def _asked(
    setting: Setting, which: Which, at: Array | None, given: Array | None
) -> tuple[_Rule, _Columns]:
    has_age = given is not None
    rule = _Rule(setting.spec, kind_of(which, has_age, setting.spec.is_exposed), has_age)
    never = np.full(1, np.inf)
    left, right = -never, never
    if rule.kind.takes_limits and setting.limits is not None:
        left, right = setting.limits
    predictors = setting.predictors()
    columns = _Columns(
        at=np.zeros(1) if at is None else at,
        age=-never if given is None else given,
        left=left,
        right=right,
        predictors=predictors,
        steps=setting.spec.natural_steps(predictors),
    )
    return rule, columns


def predicted(setting: Setting, which: Which, at: Array | None, given: Array | None) -> Array:
    """`which` at times or probabilities `at`, for units that have survived to `given`."""
    if isinstance(which, Function):
        return which.values(setting.spec, setting.predictors(), given)
    rule, columns = _asked(setting, which, at, given)
    question = rule.question(columns)
    values = np.where(question.is_defined(), question.value(question.fitted), np.nan)
    return np.broadcast_to(values, _size(columns))


def is_defined(setting: Setting, which: Which, at: Array | None, given: Array | None) -> Array:
    """Where the question has an answer under the fit."""
    if isinstance(which, Function):
        return is_defined(setting, "median", at, given)
    rule, columns = _asked(setting, which, at, given)
    return np.atleast_1d(rule.question(columns).is_defined())


def prediction(setting: Setting, which: Which, at: Array | None, given: Array | None) -> Quantity:
    """The same as a quantity, which has errors and intervals."""
    if isinstance(which, Function):
        return function_quantity(setting, which, given)
    rule, columns = _asked(setting, which, at, given)
    question = rule.question(columns)
    return Quantity(
        loadings=setting.loadings(columns.steps),
        link=rule.link,
        back=rule.back,
        back_slope=rule.back_slope,
        columns=columns.flat(),
        size=_size(columns),
        pivotal=question.is_pivotal(),
        certain=np.atleast_1d(question.is_certain()),
        pole=None if question.pole(question.fitted) is None else rule.pole,
        link_near=rule.link_near if question.has_kinks else None,
    )


def _size(columns: _Columns) -> int:
    return int(np.broadcast(*columns.flat()).size)


def relative_prediction(
    setting: Setting, base: Setting, which: Which, at: Array | None, given: Array | None
) -> Quantity:
    """A prediction divided by that for the units `base`."""
    top = prediction(setting, which, at, given)
    bottom = prediction(base, which, at, given)
    if isinstance(which, Function):
        return ratio(top, bottom, on_log=False)
    kind = kind_of(which, given is not None)
    are_accelerated = setting.spec.is_accelerated and base.spec.is_accelerated
    only_stretched = are_accelerated and _only_locations_differ(setting, base)
    if kind.is_time and only_stretched and given is None:
        finite = not np.isinf(top.centre).any()
        if finite:
            size = max(top.size, bottom.size)
            return _of_locations(setting, base, size, _factor, _factor_slope)
    positive = kind.is_positive or (setting.spec.is_lifetime and which != "linear")
    if kind.takes_limits and setting.limits is not None:
        positive = positive or bool((setting.limits.left >= 0).all())
    any_negative = (top.estimate < 0).any() or (bottom.estimate < 0).any()
    return ratio(top, bottom, on_log=positive and not any_negative)


def prediction_difference(
    setting: Setting, base: Setting, which: Which, at: Array | None, given: Array | None
) -> Quantity:
    """A prediction less that for the units `base`."""
    first = prediction(setting, which, at, given)
    second = prediction(base, which, at, given)
    only_shifted = not setting.spec.is_lifetime and _only_locations_differ(setting, base)
    is_time = not isinstance(which, Function) and kind_of(which).is_time
    is_shift = which == "linear" or (is_time and only_shifted and given is None)
    is_shift = is_shift and not (setting.spec.is_exposed or base.spec.is_exposed)
    if is_shift and len(setting.spec.locations) == 1 and np.isfinite(first.centre).all():
        return _of_locations(setting, base, max(first.size, second.size), _shift, _shift_slope)
    return difference(first, second)


def _only_locations_differ(setting: Setting, base: Setting) -> bool:
    others = zip(setting.covariates[LOG_SIGMA:], base.covariates[LOG_SIGMA:], strict=True)
    return all((ours == theirs).all() for ours, theirs in others)


def _of_locations(
    setting: Setting,
    base: Setting,
    size: int,
    back: Callable[..., Array],
    back_slope: Callable[..., Array],
) -> Quantity:
    """A function of how far two locations lie apart, which is linear and so has pivots."""
    apart = np.zeros(size)
    if setting.offset is not None and base.offset is not None:
        apart = apart + setting.offset - base.offset
    sigma = np.exp(setting.predictors()[LOG_SIGMA])
    contrast = setting.covariates[LOCATION] - base.covariates[LOCATION]
    loadings: list[Loading | None] = [None] * len(setting.spec.held)
    if LOCATION in setting.slices:
        place = setting.slices[LOCATION]
        apart = apart + np.ravel(setting.params[..., place] @ contrast.T)
        loadings[LOCATION] = Loading(place, contrast / sigma[:, None])
    return Quantity(
        loadings,
        _move_of_location,
        back,
        back_slope,
        columns=(apart, sigma),
        size=size,
        certain=np.asarray(~contrast.any(1)),
    )


def _move_of_location(moves: Sequence[Values], apart: Array, sigma: Array) -> Array:
    return moves[LOCATION] + np.zeros(1)


def _shift(move: Array, apart: Array, sigma: Array) -> Array:
    return apart + sigma * move


def _shift_slope(move: Array, apart: Array, sigma: Array) -> Array:
    return sigma * np.ones_like(move)


def _factor(move: Array, apart: Array, sigma: Array) -> Array:
    return np.exp(apart + sigma * move)


def _factor_slope(move: Array, apart: Array, sigma: Array) -> Array:
    return sigma * _factor(move, apart, sigma)

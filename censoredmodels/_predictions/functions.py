"""A user's function of the fitted distribution, as a prediction.

Nothing is known of its range, so its link is the value itself, from the estimate and in a unit
that the parameters move it by.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._errors import DataError, listing
from .._intervals.quantities import Quantity
from .._likelihood.spec import Spec
from .._lives.as_scipy import LifeDistribution
from .._lives.life import Life
from .._lives.wrappers import GivenAge
from .._numeric import Array, Values
from .._progress import tracked
from .._records.model import ModelRecord
from .kinds import KINDS
from .units import Setting

# For so few distributions, checking a call on all of them would cost more than it saves.
_FEW = 3
# The move of a predictor, in natural steps, by which the unit of the link is found.
_PROBE = 0.1


class Function:
    """The user's function, applied to many distributions at once if it can be."""

    def __init__(self, function: Callable[[Any], Any], model: ModelRecord) -> None:
        self._function = function
        self._family = model.family
        self._spec = model.spec
        #: False once a call on many distributions has gone wrong.
        self.is_vectorised = True

    def __repr__(self) -> str:
        return str(getattr(self._function, "__name__", self._function))

    def values(self, spec: Spec, predictors: Sequence[Values], age: Array | None) -> Array:
        """Its value for each life; NaN where there is none, as for a missing covariate."""
        arguments = np.broadcast_arrays(*predictors, *([] if age is None else [age]))
        usable = ~np.isnan(arguments).any(0)
        if age is not None:
            usable &= age < spec.life(predictors).support.end
        values = np.full(usable.shape, np.nan)
        if usable.any():
            frozen = self._frozen(spec, [each[usable] for each in arguments], age is not None)
            values[usable] = self._of_all(frozen, int(usable.sum()))
        return values

    def _frozen(self, spec: Spec, arguments: list[Array], has_age: bool) -> Any:
        """`arguments` are the predictors, and then any age."""
        if spec == self._spec and not has_age:
            return self._family.frozen(arguments)
        shapes = ", ".join(f"x{i}" for i in range(len(arguments)))
        lives = LifeDistribution(
            partial(_life, spec, has_age), name=self._family.name, shapes=shapes
        )
        return lives(*arguments)

    def _of_all(self, frozen: Any, count: int) -> Array:
        if count > _FEW and self.is_vectorised:
            values = self._at_once(frozen, count)
            if values is not None:
                return values
            self.is_vectorised = False
        places = tracked(range(count), "distributions")
        return np.array([self._of_one(frozen, place) for place in places])

    def _at_once(self, frozen: Any, count: int) -> Array | None:
        """None unless the function treats each of the distributions by itself."""
        try:
            values = np.asarray(self._function(frozen), dtype=float)
        except Exception:
            # If the fault is not that of the arrays, one distribution alone will raise it again.
            return None
        if values.shape != (count,):
            return None
        # A function such as d.mean() - np.min(d.mean()) has the right shape, and mixes them up.
        ends = [0, count - 1]
        alone = [self._of_one(frozen, place) for place in ends]
        return values if np.allclose(values[ends], alone, 1e-9, 0.0, equal_nan=True) else None

    def _of_one(self, frozen: Any, place: int) -> float:
        answer = self._function(_one_of(frozen, place))
        value = np.asarray(answer)
        if value.size != 1 or value.dtype.kind not in "fiub":
            raise DataError(
                f"which must return one real number for a distribution; got {answer!r}. For "
                "several, ask with one function for each."
            )
        return float(value.item())


#: What a prediction is of: the name of a kind, or the user's function.
Which = str | Function


def checked_which(model: ModelRecord, which: Any, names: Sequence[str] | None = None) -> Which:
    """`names` are the kinds that are allowed, by default all."""
    if isinstance(which, Function):
        return which
    if callable(which):
        return Function(which, model)
    names = list(KINDS) if names is None else names
    if not isinstance(which, str) or which not in names:
        raise DataError(
            f"which must be one of {listing(names)}, or a function of a frozen scipy "
            f"distribution; got {which!r}."
        )
    return which


def _life(spec: Spec, has_age: bool, arguments: Sequence[Values]) -> Life:
    return GivenAge(spec.life(arguments[:-1]), arguments[-1]) if has_age else spec.life(arguments)


def _one_of(frozen: Any, place: int) -> Any:
    """One of many frozen distributions. To freeze it anew would take a hundred times as long."""

    def own(value: Any) -> Any:
        return value[place] if np.ndim(value) else value

    one = copy.copy(frozen)
    one.args = tuple(own(value) for value in frozen.args)
    one.kwds = {name: own(value) for name, value in frozen.kwds.items()}
    one.a = own(frozen.a)
    one.b = own(frozen.b)
    return one


class _Columns(NamedTuple):
    """All that is known of each unit. A `Quantity` keeps them as one flat tuple."""

    origin: Array
    unit: Array
    age: Array
    predictors: Sequence[Array]
    #: The change in each predictor that a move of 1 stands for.
    steps: Sequence[Array]

    def flat(self) -> tuple[Array, ...]:
        return (self.origin, self.unit, self.age, *self.predictors, *self.steps)

    @classmethod
    def of(cls, flat: Sequence[Array]) -> "_Columns":
        origin, unit, age, *rest = flat
        half = len(rest) // 2
        return cls(origin, unit, age, predictors=rest[:half], steps=rest[half:])


@dataclass
class _Link:
    function: Function
    spec: Spec
    has_age: bool

    def __call__(self, moves: Sequence[Values], *flat: Array) -> Array:
        columns = _Columns.of(flat)
        each = zip(columns.predictors, moves, columns.steps, strict=False)
        moved = [predictor + move * step for predictor, move, step in each]
        values = self.function.values(self.spec, moved, columns.age if self.has_age else None)
        return (values - columns.origin) / columns.unit


def _back(value: Array, origin: Array, unit: Array, *_: Array) -> Array:
    return origin + unit * value


def _back_slope(value: Array, origin: Array, unit: Array, *_: Array) -> Array:
    return unit * np.ones_like(value)


def function_quantity(setting: Setting, function: Function, given: Array | None) -> Quantity:
    """The function for some units, which have survived to `given`."""
    spec = setting.spec
    predictors = setting.predictors()
    steps = spec.natural_steps(predictors)
    age = np.zeros(1) if given is None else given
    link = _Link(function, spec, has_age=given is not None)

    # The estimate, and the value after a move of each free predictor in turn.
    moves = np.zeros((len(predictors), 1 + len(spec.free), 1))
    for row, predictor in enumerate(spec.free, 1):
        moves[predictor, row] = _PROBE
    as_it_is = _Columns(np.zeros(1), np.ones(1), age, predictors, steps)
    values = link(list(moves), *as_it_is.flat())
    origin = np.where(np.isfinite(values[0]), values[0], 0.0)
    rise = np.abs(values - values[0]) / _PROBE
    unit = np.where(np.isfinite(rise), rise, 0.0).max(0)
    columns = _Columns(origin, np.where(unit > 0, unit, 1.0), age, predictors, steps)
    return Quantity(
        loadings=setting.loadings(steps),
        link=link,
        back=_back,
        back_slope=_back_slope,
        columns=columns.flat(),
        size=len(origin),
        pivotal=False,
        is_opaque=True,
    )

"""A prediction as a function of the predictors, with its first two derivatives."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._likelihood.spec import LOCATION
from .._numeric import Array, rough_row_codes
from .._predictions.kinds import prediction
from .._predictions.units import Setting
from .._rows.rows import pick

_STEP = 2e-4


class Surface:
    """The prediction `which`, or its log, about some values of the predictors.

    Every result has a value for each unit, or one that all share. `setting` gives the family
    and the limits.
    """

    def __init__(
        self,
        setting: Setting,
        predictors: list[Array],
        which: str,
        point: Array | None,
        on_log: bool = False,
    ) -> None:
        self._on_log = on_log
        first, self._copies = _distinct([*predictors, *(setting.limits or ())])
        own = setting_at(setting, predictors).of_units(first)
        self._quantity = prediction(own, which, point, None)
        self._slopes: dict[int, Array] = {}
        self._bends: dict[tuple[int, int], Array] = {}

    @cached_property
    def value(self) -> Array:
        value = self._quantity.natural(self._quantity.centre)
        if self._on_log:
            value = np.log(np.abs(value))
        return pick(value, self._copies)

    def natural_step(self, predictor: int) -> Array:
        """A change in a free predictor that moves the distribution noticeably."""
        return pick(self._step_size(predictor), self._copies)

    def slope(self, predictor: int) -> Array:
        if predictor not in self._slopes:
            slope = self._slope_after(self._move(predictor, 0.0), predictor)
            self._slopes[predictor] = pick(slope, self._copies)
        return self._slopes[predictor]

    def bend(self, predictor: int, other: int) -> Array:
        """The derivative of the slope in one predictor with respect to another."""
        pair = (min(predictor, other), max(predictor, other))
        if pair not in self._bends:
            above = self._slope_after(self._move(pair[1], _STEP), pair[0])
            below = self._slope_after(self._move(pair[1], -_STEP), pair[0])
            bend = (above - below) / (2 * _STEP * self._step_size(pair[1]))
            self._bends[pair] = pick(bend, self._copies)
        return self._bends[pair]

    def _step_size(self, predictor: int) -> Array:
        """The unit of the quantity's moves, which shows in the loading of a column of ones."""
        loading = self._quantity.loadings[predictor]
        assert loading is not None
        return 1 / loading[1][:, 1]

    def _move(self, predictor: int, size: float) -> Array:
        move = np.zeros(len(self._quantity.loadings))
        move[predictor] = size
        return move

    @cached_property
    def _direction(self) -> Array:
        """1 where the prediction rises with its link, and -1 where it falls."""
        top = self._quantity.natural(np.array([np.inf]))
        bottom = self._quantity.natural(np.array([-np.inf]))
        return np.where(top >= bottom, 1.0, -1.0)

    def _slope_after(self, move: Array, predictor: int) -> Array:
        """The difference is taken on the link scale, which keeps the digits of a far tail."""
        quantity = self._quantity
        step = self._move(predictor, _STEP)
        above = quantity.link(list(move + step), *quantity.columns)
        below = quantity.link(list(move - step), *quantity.columns)
        middle = (above + below) / 2
        value = quantity.natural(middle)
        link_slope = (above - below) / (2 * _STEP * self._step_size(predictor))
        slope = self._direction * link_slope * quantity.back_slope(middle, *quantity.columns)
        # A certain value, such as S(0) = 1, has an infinite link that does not move.
        slope = np.where((above == below) & np.isfinite(value), 0.0, slope)
        return slope / value if self._on_log else slope


def setting_at(setting: Setting, predictors: list[Array]) -> Setting:
    """Units with these predictors. Each has two covariates: its own value, and a constant."""
    covariates = [np.column_stack([values, np.ones(len(values))]) for values in predictors]
    slices = setting.spec.slices(dict.fromkeys(setting.slices, 2))
    params = np.tile([1.0, 0.0], len(slices))
    # A held location has no coefficient, so all that it varies by goes into the offset.
    offset = None
    held = setting.spec.held[LOCATION]
    if held is not None:
        offset = predictors[LOCATION] - held
    return replace(setting, covariates=covariates, slices=slices, params=params, offset=offset)


def _distinct(columns: list[Array]) -> tuple[Array, Array]:
    """One of each set of equal units, and which of those each unit equals."""
    n_units = max(len(column) for column in columns)
    columns = [column for column in columns if len(column) == n_units]
    # Sorting all the units pays only if many of the first few are alike.
    sample = columns[0][:1000]
    if n_units < 100 or len(np.unique(sample)) > len(sample) / 2:
        return np.arange(n_units), np.arange(n_units)
    codes = rough_row_codes([np.nan_to_num(column) for column in columns], n_units, 0.0)
    _, first, copies = np.unique(codes, return_index=True, return_inverse=True)
    return first, copies

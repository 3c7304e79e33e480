"""A prediction as a function of the predictors, with its first two derivatives."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from .._likelihood.spec import LOCATION
from .._numeric import Array, rough_row_codes
from .._predictions.functions import Which
from .._predictions.quantities import prediction
from .._predictions.units import Limits, Setting
from .._rows.rows import pick

_STEP = 2e-4
#: Where a prediction is found, between the lowest location and the highest, to interpolate it.
_NODES = chebyshev.chebpts1(64)
#: Turns the values at the nodes into the coefficients of a Chebyshev series.
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
#: Interpolation pays from about so many units.
_MANY_UNITS = 1000


class Surface:
    """The prediction `which`, or its log, about some values of the predictors.

    The predictors are (..., units or 1), and so is every result. `setting` gives the family and
    the limits. Equal units are worked out once. If `may_interpolate`, so are many units that
    differ only in their location, where that errs by far less than the largest result.
    """

    def __init__(
        self,
        setting: Setting,
        predictors: list[Array],
        which: Which,
        point: Array | None,
        on_log: bool,
        may_interpolate: bool,
    ) -> None:
        self._setting = setting
        self._asked = (which, point, on_log)
        columns = [*predictors, *(setting.limits or ())]
        self._shape = np.broadcast_shapes(*(column.shape for column in columns))
        self._columns = [_flat(column, self._shape) for column in columns]
        self._interpolates = may_interpolate and self._suits_interpolation()
        self._slopes: dict[int, Array] = {}
        self._bends: dict[tuple[int, int], Array] = {}

    @cached_property
    def value(self) -> Array:
        return self._of_units(_Points.value, 1e-10, any_origin=True)

    def slope(self, predictor: int) -> Array:
        if predictor not in self._slopes:
            self._slopes[predictor] = self._of_units(lambda at: at.slope(predictor), 1e-8)
        return self._slopes[predictor]

    def bend(self, predictor: int, other: int) -> Array:
        """The derivative of the slope in one predictor with respect to another."""
        pair = (min(predictor, other), max(predictor, other))
        if pair not in self._bends:
            self._bends[pair] = self._of_units(lambda at: at.bend(*pair), 1e-6)
        return self._bends[pair]

    def _suits_interpolation(self) -> bool:
        location, *others = self._columns
        if len(location) < _MANY_UNITS or any(len(column) > 1 for column in others):
            return False
        # Over a wider range, a whole peak of the density could hide between two nodes.
        spec = self._setting.spec
        core = spec.life([location[:1], *others[: len(spec.held) - 1]]).core
        quartiles = core.sigma * core.law.ppf(np.array([0.25, 0.75]))
        return bool(np.ptp(location) < 20 * np.ptp(quartiles))

    def _of_units(
        self, result: Callable[["_Points"], Array], tolerance: float, any_origin: bool = False
    ) -> Array:
        """`tolerance` is a little above the result's own rounding, as a share of its size.

        The size of a result that has `any_origin` is how much it varies.
        """
        if self._interpolates:
            series = _TO_SERIES @ np.broadcast_to(result(self._at_nodes), _NODES.shape)
            sizes = np.abs(series)
            size = sizes[1:].max() if any_origin else sizes.max()
            needed = np.flatnonzero(sizes > tolerance * size)
            n_terms = 1 + needed.max(initial=0)
            # The series of a smooth function dies out; that of one with a kink does not.
            if np.isfinite(series).all() and n_terms <= len(_NODES) - 8:
                return chebyshev.chebval(self._between_nodes, series[:n_terms]).reshape(self._shape)
        points, copies = self._distinct
        values = pick(result(points), copies)
        return np.broadcast_to(values, copies.shape).reshape(self._shape)

    @cached_property
    def _at_nodes(self) -> "_Points":
        location = self._columns[LOCATION]
        nodes = location.min() + np.ptp(location) * (_NODES + 1) / 2
        return _Points(_setting_at(self._setting, [nodes, *self._columns[1:]]), *self._asked)

    @cached_property
    def _between_nodes(self) -> Array:
        """Each unit's location, from -1 for the lowest to 1 for the highest."""
        location = self._columns[LOCATION]
        return 2 * (location - location.min()) / np.ptp(location) - 1

    @cached_property
    def _distinct(self) -> tuple["_Points", Array]:
        """One of each set of equal units, and which of those each unit equals."""
        n_units = int(np.prod(self._shape))
        first = copies = np.arange(n_units)
        varying = [column for column in self._columns if len(column) > 1]
        # Sorting all the units pays only if many of the first few are alike.
        sample = varying[0][:1000] if varying else first
        if len(np.unique(sample)) <= len(sample) / 2:
            codes = rough_row_codes([np.nan_to_num(column) for column in varying], n_units, 0.0)
            _, first, copies = np.unique(codes, return_index=True, return_inverse=True)
        setting = _setting_at(self._setting, [pick(column, first) for column in self._columns])
        return _Points(setting, *self._asked), copies


class _Points:
    """The prediction for the units of a setting, and its differences in their predictors."""

    def __init__(self, setting: Setting, which: Which, point: Array | None, on_log: bool) -> None:
        self._quantity = prediction(setting, which, point, None)
        #: The units in which the quantity's moves are measured.
        self._steps = setting.spec.natural_steps(setting.predictors())
        self._on_log = on_log

    def value(self) -> Array:
        value = self._quantity.estimate
        return np.log(np.abs(value)) if self._on_log else value

    def slope(self, predictor: int) -> Array:
        return self._slope_after(np.zeros(len(self._steps)), predictor)

    def bend(self, predictor: int, other: int) -> Array:
        above = self._slope_after(self._move(other), predictor)
        below = self._slope_after(-self._move(other), predictor)
        return (above - below) / (2 * _STEP * self._steps[other])

    def _move(self, predictor: int) -> Array:
        return _STEP * np.eye(len(self._steps))[predictor]

    @cached_property
    def _direction(self) -> Array:
        """1 where the prediction rises with its link, and -1 where it falls."""
        top = self._quantity.natural(np.array([np.inf]))
        bottom = self._quantity.natural(np.array([-np.inf]))
        return np.where(top >= bottom, 1.0, -1.0)

    def _slope_after(self, move: Array, predictor: int) -> Array:
        """The difference is taken on the link scale, which keeps the digits of a far tail."""
        quantity = self._quantity
        above = quantity.link(list(move + self._move(predictor)), *quantity.columns)
        below = quantity.link(list(move - self._move(predictor)), *quantity.columns)
        middle = (above + below) / 2
        value = quantity.natural(middle)
        link_slope = (above - below) / (2 * _STEP * self._steps[predictor])
        slope = self._direction * link_slope * quantity.back_slope(middle, *quantity.columns)
        # A certain value, such as S(0) = 1, has an infinite link that does not move.
        slope = np.where((above == below) & np.isfinite(value), 0.0, slope)
        return slope / value if self._on_log else slope


def _flat(column: Array, shape: tuple[int, ...]) -> Array:
    """A value for each unit, or one if they all have the same."""
    if (column == column.flat[0]).all():
        return column.ravel()[:1]
    return np.broadcast_to(column, shape).ravel()


def _setting_at(setting: Setting, columns: list[Array]) -> Setting:
    """Units with these predictors and limits: each predictor is its own only covariate."""
    n_predictors = len(setting.spec.held)
    slices = setting.spec.slices({})
    # A held location has no coefficient, so all that it varies by goes into the offset.
    held_location = setting.spec.held[LOCATION]
    return replace(
        setting,
        covariates=[values[:, None] for values in columns[:n_predictors]],
        slices=slices,
        params=np.ones(len(slices)),
        offset=None if held_location is None else columns[LOCATION] - held_location,
        limits=setting.limits and Limits(*columns[n_predictors:]),
    )

"""Things to estimate, each on a link scale where its interval cannot leave its range.

A quantity depends on the parameters only through the *moves* of its predictors from their
estimates: that of the location, in estimated sigmas; that of log sigma; and so on. Every
method of interval works through that one form.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._estimators.covariance import Covariance
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._numeric import Array, Values, stencil
from .._rows.rows import pick

_STEP = 1e-4


class Loading(NamedTuple):
    """How a change of the parameters moves one predictor."""

    #: The place of the predictor's coefficients.
    place: slice
    #: Their multipliers, as (quantities or 1, coefficients).
    multipliers: Array


class Distinct(NamedTuple):
    """The place of one of each set of equal quantities, and which set each quantity is in."""

    first: Array
    which: Array


class Local(NamedTuple):
    """A single quantity's link and its derivatives in the parameters, at some points."""

    value: Array
    gradient: Array
    hessian: Array


@dataclass
class Quantity:
    """Several quantities of one kind; arrays have one row each, or one shared row."""

    #: One for each predictor; None if it is held.
    loadings: list[Loading | None]
    #: link(moves, *columns), elementwise.
    link: Callable[..., Array]
    #: back(link_value, *columns), a monotone function, and the size of its slope.
    back: Callable[..., Array]
    back_slope: Callable[..., Array]
    #: Whatever else those functions must know of each quantity.
    columns: tuple[Array, ...]
    size: int
    #: Whether a bound on it is a bound on location + c sigma, or on sigma.
    pivotal: bool = True
    #: Where the value is known whatever the parameters, as S(0) = 1 is.
    certain: Array | bool = False
    #: Takes the link's arguments, and changes sign where the link falls to -inf.
    pole: Callable[..., Array | None] | None = None
    #: Whether the link is a user's function, whose form can only be found by trying it.
    is_opaque: bool = False
    #: Where the link has kinks: link_near(value, moves, *columns) has none, and takes that one
    #: value at the same moves as the link does.
    link_near: Callable[..., Array] | None = None

    @property
    def _free(self) -> dict[int, Loading]:
        """The loadings of the predictors that are not held."""
        return {i: item for i, item in enumerate(self.loadings) if item is not None}

    def _with_loadings(self, changed: Callable[[Loading], Loading]) -> list[Loading | None]:
        return [None if item is None else changed(item) for item in self.loadings]

    def part(self, which: Array | slice) -> Quantity:
        """Some of the quantities."""
        chosen = range(self.size)[which] if isinstance(which, slice) else which
        return replace(
            self,
            loadings=self._with_loadings(lambda x: Loading(x.place, pick(x.multipliers, which))),
            columns=tuple(pick(column, which) for column in self.columns),
            size=len(chosen),
            certain=pick(np.atleast_1d(self.certain), which),
        )

    def distinct(self) -> Distinct:
        if self.size == 1:
            return Distinct(np.zeros(1, dtype=int), np.zeros(1, dtype=int))
        multipliers = [loading.multipliers for loading in self._free.values()]
        own = [part for part in (*self.columns, *multipliers) if len(part) == self.size]
        table = np.column_stack([*own, np.zeros(self.size)])
        _, first, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
        return Distinct(first, which.ravel())

    def in_basis(self, basis: Array) -> Quantity:
        """The same quantities for changes c that move the parameters by basis @ c."""

        def rebased(loading: Loading) -> Loading:
            return Loading(slice(None), loading.multipliers @ basis[loading.place])

        return replace(self, loadings=self._with_loadings(rebased))

    def smoothed(self, value: float) -> Quantity:
        """A stand-in without kinks, for a search that holds the link at this value."""
        if self.link_near is None:
            return self
        return replace(self, link=partial(self.link_near, value), link_near=None)

    def predictors(self) -> list[Quantity]:
        """Each free predictor of a single quantity, as a quantity itself."""
        return [
            replace(self, link=partial(_move_of, predictor), pivotal=True, link_near=None)
            for predictor, loading in self._free.items()
            if loading.multipliers.any()
        ]

    def unbounded_within(self, changes: Array, side: float) -> bool:
        """Whether a single quantity's link is infinite at or between these points."""
        if (side * self.linked(changes) == np.inf).any():
            return True
        if self.pole is None or side > 0:
            return False
        signs = self.pole(self._moves(changes), *self.columns)
        return signs is not None and bool(signs.min() < 0 < signs.max())

    def _moves(self, change: Array) -> list[Values]:
        moves: list[Values] = [0.0] * len(self.loadings)
        for predictor, loading in self._free.items():
            moves[predictor] = change[:, loading.place] @ loading.multipliers.T
        return moves

    def linked(self, change: Array) -> Array:
        """Link values, (changes, quantities), when the parameters move by `change`."""
        value = self.link(self._moves(change), *self.columns)
        return np.broadcast_to(value, (len(change), self.size))

    @property
    def centre(self) -> Array:
        """The link values at the estimate."""
        return np.broadcast_to(self.link([0.0] * len(self.loadings), *self.columns), self.size)

    @property
    def estimate(self) -> Array:
        return self.natural(self.centre)

    def natural(self, link_value: Array) -> Array:
        return self.back(link_value, *self.columns)

    def _slopes(self) -> dict[int, Array]:
        """The derivative of the link values in each free predictor, at the estimate."""
        steps = _STEP * np.eye(len(self.loadings))
        slopes = {}
        for predictor in self._free:
            ahead = self.link(steps[predictor], *self.columns)
            behind = self.link(-steps[predictor], *self.columns)
            slopes[predictor] = np.broadcast_to((ahead - behind) / (2 * _STEP), self.size)
        return slopes

    def is_smooth(self) -> Array:
        """Where the link is finite all around the estimate."""
        return np.isfinite(sum(self._slopes().values(), np.zeros(self.size)))

    def is_level(self) -> Array:
        """Where the link does not change around the estimate."""
        return ~np.any([np.zeros(self.size), *self._slopes().values()], axis=0)

    def gradient(self, n_params: int) -> Array:
        """The derivative of the link values at the estimate, (quantities, parameters)."""
        gradient = np.zeros((self.size, n_params))
        loadings = self._free
        for predictor, slope in self._slopes().items():
            place, multipliers = loadings[predictor]
            gradient[:, place] += slope[:, None] * multipliers
        return gradient

    def errors(self, covariance: Covariance) -> Array:
        """Standard errors on the link scale; 0 where the value is certain."""
        gradient = self.gradient(len(covariance.root))
        return np.where(self.certain, 0.0, covariance.standard_errors(gradient))

    def at_extremes(self, root: Array, deviate: float) -> Iterator[Array]:
        """The link values at the points of Wald's ellipsoid where it, or a predictor, is extreme.

        `root` is that of the covariance, as (parameters, axes) or with one for each quantity.
        """
        # How each axis of the ellipsoid moves each predictor, as (quantities or 1, axes).
        spreads = {
            predictor: (multipliers[:, None] @ root[..., place, :])[:, 0]
            for predictor, (place, multipliers) in self._free.items()
        }
        if not spreads:
            return
        steepest = sum(slope[:, None] * spreads[i] for i, slope in self._slopes().items())
        for direction in (steepest, *spreads.values()):
            unit = np.nan_to_num(direction / np.linalg.norm(direction, axis=1, keepdims=True))
            for distance in (-deviate, deviate):
                moves: list[Values] = [0.0] * len(self.loadings)
                for predictor, spread in spreads.items():
                    moves[predictor] = distance * (spread * unit).sum(1)[None]
                yield np.broadcast_to(self.link(moves, *self.columns), (1, self.size))[0]

    def slope(self) -> Array:
        """The size of the derivative of `natural` at the estimate."""
        return self.back_slope(self.centre, *self.columns)

    def local(self, change: Array) -> Local:
        """By central differences in the predictors, at each row of `change`."""
        moves = self._moves(change)
        free = self._free
        offsets, first, second = stencil(len(free))
        # The point itself comes first.
        offsets = np.vstack([np.zeros(len(free)), offsets])
        # The location's natural step follows sigma.
        location_step = _STEP * np.exp(moves[LOG_SIGMA])
        jacobian = np.zeros((len(change), len(free), change.shape[1]))
        for column, (predictor, loading) in enumerate(free.items()):
            step = location_step if predictor == LOCATION else _STEP
            jacobian[:, column, loading.place] = loading.multipliers / step
            moves[predictor] = moves[predictor] + offsets[:, column] * step
        grid = np.broadcast_to(self.link(moves, *self.columns), (len(change), len(offsets)))
        rise = grid[:, 1:] - grid[:, :1]
        gradient = (rise @ first)[:, None] @ jacobian
        hessian = jacobian.swapaxes(1, 2) @ np.tensordot(rise, second, 1) @ jacobian
        return Local(grid[:, 0], gradient[:, 0], hessian)


def _move_of(predictor: int, moves: Sequence[Values], *_: Array) -> Array:
    return np.asarray(moves[predictor])


def of_parameters(
    function: Callable[[Array, Array], Array], size: int, likelihood: Likelihood, params: Array
) -> Quantity:
    """Any `size` functions of all the parameters, each on a scale that has no unit.

    `function` takes rows of parameters and the places of those wanted, and gives a column each.
    """
    unit = likelihood.unit(likelihood.to_working(params[None]))[0]
    steps = likelihood.basis * unit
    inverse = likelihood.step_to_working(np.eye(len(params))).T / unit[:, None]
    batch = max(1, 2**18 // len(likelihood.rows.kind))

    def link(moves: Sequence[Values], index: Array) -> Array:
        points = np.stack(np.broadcast_arrays(*moves, np.zeros(1)), -1)[..., : len(params)]
        place = np.arange(np.prod(points.shape[:-1])).reshape(points.shape[:-1])
        moved = params + points.reshape(place.size, len(params)) @ steps.T
        values = [function(moved[i : i + batch], index) for i in range(0, len(moved), batch)]
        return np.vstack(values)[place, np.arange(len(index))]

    return Quantity(
        [*(Loading(slice(None), row[None]) for row in inverse), None, None],
        link,
        lambda value, _: value,
        lambda value, _: np.ones_like(value),
        (np.arange(size),),
        size,
        False,
    )


def coefficient(params: Array, index: int, predictor: int, unit: float) -> Quantity:
    """One parameter of a predictor, whose natural step is `unit`."""
    loading = Loading(slice(index, index + 1), np.array([[1 / unit]]))
    return Quantity(
        [loading if i == predictor else None for i in range(max(predictor + 1, 2))],
        lambda moves: moves[predictor],
        lambda value: params[index] + unit * value,
        lambda value: unit + 0 * value,
        (),
        1,
    )

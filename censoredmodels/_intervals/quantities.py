"""Things to estimate, each on a link scale where its interval cannot leave its range.

A quantity depends on the parameters only through the *moves* of its predictors from their
estimates: that of the location, in estimated sigmas; that of log sigma; and so on. Every
method of interval works through that one form.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._estimators.covariance import Covariance
from .._likelihood.likelihood import Likelihood
from .._numeric import Array, Pair, stencil
from .._rows.rows import pick

_STEP = 1e-4


@dataclass
class Quantity:
    """Several quantities of one kind; arrays have one row each, or one shared row."""

    #: For each predictor, its coefficients' place and their multipliers; None if held.
    loadings: list[tuple[slice, Array] | None]
    #: link(moves, *columns), elementwise.
    link: Callable[..., Array]
    #: back(link_value, *columns), a monotone function, and the size of its slope.
    back: Callable[..., Array]
    back_slope: Callable[..., Array]
    columns: tuple[Array, ...]
    size: int
    #: Whether a bound on it is a bound on location + c sigma, or on sigma.
    pivotal: bool = True
    #: Where the value is known whatever the parameters, as S(0) = 1 is.
    certain: Array | bool = False
    #: Takes the link's arguments, and changes sign where the link falls to -inf.
    pole: Callable[..., Array] | None = None

    def part(self, which: Array | slice) -> Quantity:
        return replace(
            self,
            loadings=[item and (item[0], pick(item[1], which)) for item in self.loadings],
            columns=tuple(pick(column, which) for column in self.columns),
            size=len(range(self.size)[which] if isinstance(which, slice) else which),
            certain=pick(np.atleast_1d(self.certain), which),
        )

    def distinct(self) -> Pair:
        """One of each set of equal quantities, and which of those each quantity equals."""
        if self.size == 1:
            return np.zeros(1, dtype=int), np.zeros(1, dtype=int)
        parts = [*self.columns, *(item[1] for item in self.loadings if item), np.zeros(self.size)]
        table = np.column_stack([part for part in parts if len(part) == self.size])
        _, first, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
        return first, which.ravel()

    def in_basis(self, basis: Array) -> Quantity:
        """The same quantities for changes c that move the parameters by basis @ c."""
        loadings = [item and (slice(None), item[1] @ basis[item[0]]) for item in self.loadings]
        return replace(self, loadings=loadings)

    def predictors(self) -> list[Quantity]:
        """Each free predictor of a single quantity, as a quantity itself."""
        return [
            replace(self, link=lambda moves, *_, i=i: moves[i], pivotal=True)
            for i, item in enumerate(self.loadings)
            if item is not None and item[1].any()
        ]

    def unbounded_within(self, changes: Array, side: float) -> bool:
        """Whether a single quantity's link is infinite at or between these points."""
        if (side * self.linked(changes) == np.inf).any():
            return True
        if self.pole is None or side > 0:
            return False
        signs = self.pole(self._moves(changes), *self.columns)
        return bool(signs.min() < 0 < signs.max())

    def _moves(self, change: Array) -> list[Any]:
        return [0.0 if item is None else change[:, item[0]] @ item[1].T for item in self.loadings]

    def linked(self, change: Array) -> Array:
        """Link values, (changes, quantities), when the parameters move by `change`."""
        value = self.link(self._moves(change), *self.columns)
        return np.broadcast_to(value, (len(change), self.size))

    @property
    def centre(self) -> Array:
        return np.broadcast_to(self.link([0.0] * len(self.loadings), *self.columns), self.size)

    def natural(self, link_value: Array) -> Array:
        return self.back(link_value, *self.columns)

    def gradient(self, n_params: int) -> Array:
        """The derivative of the link values at the estimate, (quantities, parameters)."""
        gradient = np.zeros((self.size, n_params))
        for step, item in zip(np.eye(len(self.loadings)) * _STEP, self.loadings, strict=True):
            if item is not None:
                rise = self.link(step, *self.columns) - self.link(-step, *self.columns)
                gradient[:, item[0]] += np.reshape(rise, (-1, 1)) / (2 * _STEP) * item[1]
        return gradient

    def errors(self, covariance: Covariance) -> Array:
        """Standard errors on the link scale; 0 where the value is certain."""
        gradient = self.gradient(len(covariance.root))
        return np.where(self.certain, 0.0, covariance.standard_errors(gradient))

    def slope(self) -> Array:
        """The size of the derivative of `natural` at the estimate."""
        return self.back_slope(self.centre, *self.columns)

    def local(self, change: Array) -> tuple[Array, Array, Array]:
        """Value, gradient and Hessian of a single quantity's link at each row of `change`."""
        moves = self._moves(change)
        free = [(i, item) for i, item in enumerate(self.loadings) if item is not None]
        offsets, first, second = stencil(len(free))
        offsets = np.vstack([0 * offsets[0], offsets])
        jacobian = np.zeros((len(change), len(free), change.shape[1]))
        # The location's natural step follows sigma.
        steps = [_STEP * np.exp(moves[1]), *[_STEP] * len(moves)]
        for column, (i, (place, loading)) in enumerate(free):
            jacobian[:, column, place] = loading / steps[i]
            moves[i] = moves[i] + offsets[:, column] * steps[i]
        grid = np.broadcast_to(self.link(moves, *self.columns), (len(change), len(offsets)))
        rise = grid[:, 1:] - grid[:, :1]
        bend = jacobian.swapaxes(1, 2) @ np.tensordot(rise, second, 1) @ jacobian
        return grid[:, 0], ((rise @ first)[:, None] @ jacobian)[:, 0], bend


def ratio(top: Quantity, bottom: Quantity, positive: bool) -> Quantity:
    """Some quantities divided by others of the same kind; on the log scale if `positive`."""
    n_moves, n_columns = len(top.loadings), len(top.columns)

    def link(moves: Sequence[Any], *columns: Array) -> Array:
        first, second = columns[:n_columns], columns[n_columns:]
        above = top.back(top.link(moves[:n_moves], *first), *first)
        value = above / bottom.back(bottom.link(moves[n_moves:], *second), *second)
        return np.log(value) if positive else value

    def back(value: Array, *_: Array) -> Array:
        return np.exp(value) if positive else value

    same = np.ones(max(top.size, bottom.size), dtype=bool)
    for ours, theirs in zip(top.columns, bottom.columns, strict=True):
        same &= ours == theirs
    for one, other in zip(top.loadings, bottom.loadings, strict=True):
        if one and other:
            same &= (one[1] == other[1]).all(1)
    return Quantity(
        top.loadings + bottom.loadings,
        link,
        back,
        back if positive else lambda value, *_: np.ones_like(value),
        top.columns + bottom.columns,
        len(same),
        False,
        same | (top.certain & bottom.certain),
    )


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

    def link(moves: Sequence[Any], index: Array) -> Array:
        points = np.stack(np.broadcast_arrays(*moves, np.zeros(1)), -1)[..., : len(params)]
        place = np.arange(np.prod(points.shape[:-1])).reshape(points.shape[:-1])
        moved = params + points.reshape(place.size, len(params)) @ steps.T
        values = [function(moved[i : i + batch], index) for i in range(0, len(moved), batch)]
        return np.vstack(values)[place, np.arange(len(index))]

    return Quantity(
        [*((slice(None), row[None]) for row in inverse), None, None],
        link,
        lambda value, _: value,
        lambda value, _: np.ones_like(value),
        (np.arange(size),),
        size,
        False,
    )


def coefficient(params: Array, index: int, predictor: int, unit: float) -> Quantity:
    """One parameter of a predictor, whose natural step is `unit`."""
    loading = (slice(index, index + 1), np.array([[1 / unit]]))
    return Quantity(
        [loading if i == predictor else None for i in range(max(predictor + 1, 2))],
        lambda moves: moves[predictor],
        lambda value: params[index] + unit * value,
        lambda value: unit + 0 * value,
        (),
        1,
    )

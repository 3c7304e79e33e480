"""Things to estimate, each on a link scale where its interval cannot leave its range.

A quantity depends on the parameters only through three numbers: how far the location
has moved from the estimate, in estimated sigmas; the change in log sigma; and the change
in shape. Wald, profile, bootstrap and exact intervals all work through that one form.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from .._censoring.rows import pick
from .._numeric import Array, Pair

_STEP = 1e-4


@dataclass
class Quantity:
    """Several quantities of one kind; arrays have one row each, or one shared row."""

    #: For each predictor, its coefficients' place and their multipliers; None if held.
    loadings: list[tuple[slice, Array] | None]
    #: link(shift, log_stretch, shape_change, *columns), elementwise.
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

    def part(self, which: slice) -> Quantity:
        return replace(
            self,
            loadings=[item and (item[0], pick(item[1], which)) for item in self.loadings],
            columns=tuple(pick(column, which) for column in self.columns),
            size=len(range(self.size)[which]),
        )

    def in_basis(self, basis: Array) -> Quantity:
        """The same quantities for changes c that move the parameters by basis @ c."""
        loadings = [item and (slice(None), item[1] @ basis[item[0]]) for item in self.loadings]
        return replace(self, loadings=loadings)

    def predictors(self) -> list[Quantity]:
        """Each free predictor of a single quantity, as a quantity itself."""
        return [
            replace(self, link=lambda *moves, i=i: moves[i], pivotal=True)
            for i, item in enumerate(self.loadings)
            if item is not None and item[1].any()
        ]

    def unbounded_within(self, changes: Array, side: float) -> bool:
        """Whether a single quantity's link is infinite at or between these points."""
        if (side * self.linked(changes) == np.inf).any():
            return True
        if self.pole is None or side > 0:
            return False
        signs = self.pole(*self._moves(changes), *self.columns)
        return bool(signs.min() < 0 < signs.max())

    def _moves(self, change: Array) -> list[Any]:
        return [0.0 if item is None else change[:, item[0]] @ item[1].T for item in self.loadings]

    def linked(self, change: Array) -> Array:
        """Link values, (changes, quantities), when the parameters move by `change`."""
        value = self.link(*self._moves(change), *self.columns)
        return np.broadcast_to(value, (len(change), self.size))

    @property
    def centre(self) -> Array:
        return np.broadcast_to(self.link(0.0, 0.0, 0.0, *self.columns), self.size)

    def natural(self, link_value: Array) -> Array:
        return self.back(link_value, *self.columns)

    def gradient(self, n_params: int) -> Array:
        """The derivative of the link values at the estimate, (quantities, parameters)."""
        gradient = np.zeros((self.size, n_params))
        for step, item in zip(np.eye(3) * _STEP, self.loadings, strict=True):
            if item is not None:
                rise = self.link(*step, *self.columns) - self.link(*-step, *self.columns)
                gradient[:, item[0]] = np.reshape(rise, (-1, 1)) / (2 * _STEP) * item[1]
        return gradient

    def slope(self) -> Array:
        """The size of the derivative of `natural` at the estimate."""
        return self.back_slope(self.centre, *self.columns)

    def local(self, change: Array) -> tuple[float, Array, Array]:
        """Value, gradient and Hessian of a single quantity's link at one `change`."""
        moves = np.array([np.ravel(move)[0] for move in self._moves(change[None])])
        jacobian = np.zeros((3, len(change)))
        for predictor, item in enumerate(self.loadings):
            if item is not None:
                jacobian[predictor, item[0]] = item[1][0]
        # The location's natural step follows sigma.
        steps = _STEP * np.array([np.exp(moves[1]), 1.0, 1.0])
        grid = self.link(*(moves + _STENCIL * steps).T, *self.columns)
        cube = np.broadcast_to(grid, 27).reshape(3, 3, 3)
        first, second = _differences(cube)
        scaled = jacobian / steps[:, None]
        return cube[1, 1, 1], first @ scaled, scaled.T @ second @ scaled


_STENCIL = np.array(list(product((-1.0, 0.0, 1.0), repeat=3)))


def _differences(cube: Array) -> Pair:
    """Central first and second differences at the middle of a 3 x 3 x 3 grid."""
    first, second = np.empty(3), np.empty((3, 3))
    for i in range(3):
        plane = np.moveaxis(cube, (i, (i + 1) % 3), (0, 1))[:, :, 1]
        first[i] = (plane[2, 1] - plane[0, 1]) / 2
        second[i, i] = plane[2, 1] - 2 * plane[1, 1] + plane[0, 1]
        mixed = (plane[2, 2] - plane[2, 0] - plane[0, 2] + plane[0, 0]) / 4
        second[i, (i + 1) % 3] = second[(i + 1) % 3, i] = mixed
    return first, second

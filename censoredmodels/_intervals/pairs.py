"""Quantities that compare two others of one kind: their ratio, and their difference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._numeric import Array, Values
from .quantities import Loading, Quantity


class _Pair:
    """The moves and the columns of a comparison are the first quantity's, then the second's."""

    def __init__(self, first: Quantity, second: Quantity) -> None:
        n_moves = max(len(first.loadings), len(second.loadings))
        self._first = first = _with_moves(first, n_moves)
        self._second = second = _with_moves(second, n_moves)
        self.size = max(first.size, second.size)
        self.columns = first.columns + second.columns
        # A predictor that moves alike in both needs one move, which spares many differences.
        pairs = list(zip(first.loadings, second.loadings, strict=True))
        alike = [self._are_alike(one, other) for one, other in pairs]
        self._is_shared = [bool(rows.all()) for rows in alike]
        own = [
            None if shared else x
            for x, shared in zip(second.loadings, self._is_shared, strict=True)
        ]
        self.loadings = first.loadings + own

        same = np.all(alike, axis=0) & (len(first.columns) == len(second.columns))
        for ours, theirs in zip(first.columns, second.columns, strict=False):
            same = same & (ours == theirs)
        if same.any():
            # The columns do not tell two histories apart.
            same = same & (first.estimate == second.estimate)
        self.certain: Array = same | (first.certain & second.certain)

    def _are_alike(self, one: Loading | None, other: Loading | None) -> Array:
        if one is None or other is None:
            return np.full(self.size, one is other)
        return np.broadcast_to((one.multipliers == other.multipliers).all(1), self.size)

    def values(self, moves: Sequence[Values], columns: Sequence[Array]) -> tuple[Array, Array]:
        """The two quantities themselves, after these moves."""
        n_moves = len(self._first.loadings)
        n_columns = len(self._first.columns)
        of_second = [
            moves[i if shared else n_moves + i] for i, shared in enumerate(self._is_shared)
        ]
        return (
            _natural_after(self._first, moves[:n_moves], columns[:n_columns]),
            _natural_after(self._second, of_second, columns[n_columns:]),
        )


def _with_moves(quantity: Quantity, n_moves: int) -> Quantity:
    """A life under a history has more predictors than one without. A link ignores spare moves."""
    spare = [None] * (n_moves - len(quantity.loadings))
    return replace(quantity, loadings=[*quantity.loadings, *spare])


def _natural_after(quantity: Quantity, moves: Sequence[Values], columns: Sequence[Array]) -> Array:
    return quantity.back(quantity.link(moves, *columns), *columns)


@dataclass
class _Ratio:
    pair: _Pair
    on_log: bool

    def link(self, moves: Sequence[Values], *columns: Array) -> Array:
        above, below = self.pair.values(moves, columns)
        return np.log(above / below) if self.on_log else above / below

    def back(self, value: Array, *_: Array) -> Array:
        return np.exp(value) if self.on_log else value

    def back_slope(self, value: Array, *_: Array) -> Array:
        return np.exp(value) if self.on_log else np.ones_like(value)


def ratio(top: Quantity, bottom: Quantity, on_log: bool) -> Quantity:
    """Some quantities divided by others of the same kind."""
    pair = _Pair(top, bottom)
    rule = _Ratio(pair, on_log)
    return Quantity(
        pair.loadings,
        rule.link,
        rule.back,
        rule.back_slope,
        columns=pair.columns,
        size=pair.size,
        pivotal=False,
        certain=pair.certain,
    )


@dataclass
class _Difference:
    """Its link is the difference itself, in a unit that follows that of the data."""

    pair: _Pair

    def link(
        self, moves: Sequence[Values], unit: Array, least: Array, most: Array, *columns: Array
    ) -> Array:
        first, second = self.pair.values(moves, columns)
        return (first - second) / unit

    def back(self, value: Array, unit: Array, least: Array, most: Array, *_: Array) -> Array:
        return np.clip(unit * value, least, most)

    def back_slope(self, value: Array, unit: Array, *_: Array) -> Array:
        return unit * np.ones_like(value)


def difference(first: Quantity, second: Quantity) -> Quantity:
    """Some quantities less others of the same kind."""
    pair = _Pair(first, second)
    rule = _Difference(pair)
    unit = np.fmax(first.slope(), second.slope())
    unit = np.where((unit > 0) & (unit < np.inf), unit, 1.0)
    first_least, first_most = _range_of(first)
    second_least, second_most = _range_of(second)
    return Quantity(
        pair.loadings,
        rule.link,
        rule.back,
        rule.back_slope,
        columns=(unit, first_least - second_most, first_most - second_least, *pair.columns),
        size=pair.size,
        pivotal=False,
        certain=pair.certain,
    )


def _range_of(quantity: Quantity) -> tuple[Array, Array]:
    """The values at the two ends of its link."""
    ends = [quantity.natural(np.full(quantity.size, end)) for end in (-np.inf, np.inf)]
    least, most = np.minimum(*ends), np.maximum(*ends)
    # This is false where an end is not a number.
    is_range = least < most
    return np.where(is_range, least, -np.inf), np.where(is_range, most, np.inf)

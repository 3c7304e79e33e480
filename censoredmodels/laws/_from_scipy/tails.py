"""The tails of z: from the distribution's own methods, as far as they can be trusted."""

from functools import partial

import numpy as np

from ..._numeric import Array, log1mexp
from .continuation import Continuation
from .declared import DENSITIES, Declared, Shapes, as_columns, spread_over, where_true
from .densities import UNDERFLOW, OwnDensity, argument_at
from .quadrature import log_tail_by_quadrature

LOWER, UPPER = -1, 1
#: The methods that give each tail: its log, and itself.
METHODS = {LOWER: ("_logcdf", "_cdf"), UPPER: ("_logsf", "_sf")}

# A tail above exp(-9) keeps twelve digits even if it was taken from 1.
_SAFE = -9.0


class Tails:
    """Both tails, each with nearly all its digits however small it is.

    Where a method is missing, underflows or cancels, the density is integrated. With no
    density, the tail is continued from where it was last accurate.
    """

    def __init__(self, declared: Declared, log_time: bool) -> None:
        self._declared = declared
        self._log_time = log_time
        self._density = OwnDensity(declared, log_time) if declared.has(*DENSITIES) else None

    def log(self, z: Array, shapes: Shapes, side: int) -> Array:
        """The log of the mass on one side of z."""
        z = spread_over(z, shapes)
        value = self._log_if_small(z, shapes, side)
        # The log of a tail near 1 is only as good as the other tail.
        near_one = value > -1e-6
        if near_one.any():
            other = self._log_if_small(z[near_one], where_true(near_one, shapes), -side)
            value[near_one] = log1mexp(other)
        return value

    def log_odds(self, z: Array, shapes: Shapes) -> Array:
        """log(F / S)."""
        z = spread_over(z, shapes)
        logcdf = self._log_if_small(z, shapes, LOWER)
        logsf = np.asarray(log1mexp(logcdf))
        upper = ~(logcdf < -0.1)
        if upper.any():
            logsf[upper] = self._log_if_small(z[upper], where_true(upper, shapes), UPPER)
        return np.where(upper, log1mexp(logsf), logcdf) - logsf

    def _log_if_small(self, z: Array, shapes: Shapes, side: int) -> Array:
        """The log tail, which may be rounded to 0 where the tail is near 1."""
        value = self._trusted(z, shapes, side)
        lost = np.isnan(value)
        if not lost.any():
            return value
        value[z == side * np.inf] = -np.inf
        value[z == -side * np.inf] = 0.0
        lost = lost & np.isfinite(z) & self._declared.allows(shapes)
        if not lost.any():
            return value
        z = z[lost]
        shapes = where_true(lost, shapes)
        if self._density is None:
            value[lost] = self._continued(z, shapes, side)
        else:
            value[lost] = log_tail_by_quadrature(self._density, z, shapes, side)
        return value

    def declared_log(self, z: Array, shapes: Shapes, side: int) -> Array:
        """The log tail by its own method, or else by 1 less the other; NaN if it has neither."""
        declared = self._declared
        x = argument_at(z, self._log_time)
        log_method, method = METHODS[side]
        if declared.has(log_method):
            return declared.call(log_method, x, shapes)
        if declared.has(method):
            value = np.log(declared.call(method, x, shapes))
            return np.where(value < UNDERFLOW, -np.inf, value)
        log_other, other = METHODS[-side]
        if declared.has(log_other):
            return log1mexp(declared.call(log_other, x, shapes))
        if declared.has(other):
            return np.log1p(-declared.call(other, x, shapes))
        return np.full(spread_over(z, shapes).shape, np.nan)

    def _trusted(self, z: Array, shapes: Shapes, side: int) -> Array:
        """`declared_log`, but NaN where that has lost its digits."""
        value = np.asarray(np.minimum(self.declared_log(z, shapes, side), 0.0))
        value[value == -np.inf] = np.nan
        if self._density is not None and not self._declared.has(*METHODS[side]):
            # The other tail may be good to fewer digits than the density.
            value[value < -4] = np.nan
        # Far from 0, a term such as 1 - exp(-x) can cancel even in a tail that is not small.
        suspect = (value < _SAFE) | ((np.abs(z) > -_SAFE) & (value < -1))
        if suspect.any():
            here = value[suspect]
            sharp = self._resolves(z[suspect], where_true(suspect, shapes), side, here)
            value[suspect] = np.where(sharp, here, np.nan)
        return value

    def is_continued(self, z: Array, shapes: Shapes) -> Array:
        """Where the smaller tail is not computed, but only continued."""
        if self._density is not None:
            return np.zeros(z.shape, dtype=bool)
        z = spread_over(z, shapes)
        lower = self._trusted(z, shapes, LOWER)
        upper = self._trusted(z, shapes, UPPER)
        return np.isfinite(z) & (np.isnan(lower) | np.isnan(upper))

    def _resolves(self, z: Array, shapes: Shapes, side: int, here: Array) -> Array:
        """Whether the tail falls evenly over two tiny moves of z.

        One that has cancelled stands still or jumps instead. So the size of the move is about
        the error that is let through. More is accepted if there is no density to turn to.
        """
        size = 3e-8 if self._density is None else 1e-11
        move = side * size * (1 + np.abs(z))
        inner, outer = self.declared_log(np.array([z - move, z + move]), shapes, side)
        first_fall = inner - here
        second_fall = here - outer
        return np.abs(first_fall - second_fall) < 0.2 * first_fall

    def _continued(self, z: Array, shapes: list[Array], side: int) -> Array:
        """The log tail where no method gives it, which may be at either end of the law."""
        value = np.full(z.shape, np.nan)
        for end in (side, -side):
            lost = np.isnan(value)
            if lost.any():
                known = partial(self._small_tail, side=end)
                tail = Continuation(known, self.median, self._log_time, sound_to_the_edge=True)
                small = tail.at(z[lost], [shape[lost] for shape in shapes])
                value[lost] = small if end == side else log1mexp(small)
        return value

    def _small_tail(self, z: Array, shapes: Shapes, side: int) -> Array:
        """`_trusted`, on its own side of the median only."""
        value = self._trusted(z, shapes, side)
        return np.where(value < np.log(0.51), value, np.nan)

    def median(self, shapes: Shapes) -> Array:
        """The median by the distribution's own tails, to seven digits, for a list of shapes."""
        columns = as_columns(shapes)
        low = np.full(np.broadcast(np.zeros(1), *shapes).shape, -8.0)
        width = 16.0
        for _ in range(5):
            width /= 32
            z = np.sinh(low[:, None] + width * np.arange(1, 32))
            logcdf = self.declared_log(z, columns, LOWER)
            below = np.where(np.isnan(logcdf), z < 0, logcdf < np.log(0.5))
            low = low + width * below.sum(axis=1)
        return np.sinh(low)

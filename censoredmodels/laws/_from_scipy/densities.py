"""The density of z: from the distribution's own method, or from differences of its tails."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._numeric import Array, Pair, Values
from .continuation import Continuation, Curve
from .declared import Declared, Shapes, as_columns, spread_over, where_true

#: Below this log, a number is about to underflow and lose its digits.
UNDERFLOW = -700.0

# Where a peak is sought: most closely near 0, and out to 670 on either side.
_GRID = np.sinh(np.arange(-72, 73) / 10 + 0.003)
# Central differences on seven points, for the first three derivatives; then the first on five.
_OFFSETS = np.arange(-3.0, 4.0)
_DIFFERENCES = np.array(
    [
        np.array([-1, 9, -45, 0, 45, -9, 1]) / 60,
        np.array([2, -27, 270, -490, 270, -27, 2]) / 180,
        np.array([1, -8, 13, 0, -13, 8, -1]) / 8,
        np.array([0, 1, -8, 0, 8, -1, 0]) / 12,
    ]
)


def argument_at(z: Array, log_time: bool) -> Array:
    """The distribution's own argument; NaN where floating point cannot hold it."""
    if log_time:
        return np.where(np.abs(z) < -UNDERFLOW, np.exp(z), np.nan)
    # A square that overflows can give a plausible value, and not NaN.
    return np.where(np.abs(z) < 1e100, z, np.nan)


class OwnDensity:
    """The density of a distribution that defines `_logpdf` or `_pdf`."""

    def __init__(self, declared: Declared, log_time: bool) -> None:
        self.declared = declared
        self.log_time = log_time

    def known(self, z: Array, shapes: Shapes) -> Array:
        """The log density as its method gives it; NaN or -inf where that fails."""
        x = argument_at(z, self.log_time)
        if self.declared.has("_logpdf"):
            value = self.declared.call("_logpdf", x, shapes)
        else:
            value = np.log(self.declared.call("_pdf", x, shapes))
            value = np.where(value < UNDERFLOW, -np.inf, value)
        return value + z if self.log_time else value

    def log(self, z: Array, shapes: Shapes) -> Array:
        """The log density everywhere."""
        value = np.asarray(self.known(z, shapes))
        if np.isfinite(value).all():
            return value
        return self.mended(spread_over(z, shapes), shapes, value, ~np.isfinite(value))

    def mended(self, z: Array, shapes: Shapes, value: Array, doubtful: Array) -> Array:
        """`value`, with the continuation in its `doubtful` places, if they are far enough out."""
        lost = doubtful & np.isfinite(z) & self.declared.allows(shapes)
        if lost.any():
            tail = Continuation(self.known, self.peak, self.log_time, sound_to_the_edge=False)
            continued = tail.at(z[lost], where_true(lost, shapes))
            value[lost] = np.where(np.isnan(continued), value[lost], continued)
        return np.where(np.isinf(z), -np.inf, value)

    def peak(self, shapes: Shapes) -> Array:
        """Roughly where the density is highest, for a list of shapes; NaN if it is not found."""
        values = np.atleast_2d(self.known(_GRID, as_columns(shapes)))
        values = np.where(np.isfinite(values), values, -np.inf)
        return np.where(values.max(axis=1) > -np.inf, _GRID[values.argmax(axis=1)], np.nan)

    def derivatives(self, z: Array, shapes: Shapes, step: Values) -> Pair:
        """The first two derivatives of `log`, by central differences.

        `scipy.differentiate` gives no second derivative, and takes ten times as long.
        """
        z = spread_over(z, shapes)
        move = np.full(z.shape, step / 4)
        if not self.log_time:
            move *= 1 + np.abs(z) / 10
        for _ in range(3):
            below, here, above = self.log(np.array([z - move, z, z + move]), shapes)
            first = (above - below) / (2 * move)
            second = (above - 2 * here + below) / move**2
            # Where the law is narrow, the move must be shorter.
            coarseness = np.sqrt(np.abs(second) / (1 + np.abs(here)) ** 3) * move / step
            too_coarse = (coarseness > 10) & (coarseness < np.inf)
            if not too_coarse.any():
                break
            move = np.where(too_coarse, move / coarseness, move)
        return first, second


class _LogOdds(NamedTuple):
    """log(F / S), and its derivatives in z."""

    value: Array
    first: Array
    second: Array
    third: Array
    #: The relative change in `first` if it is taken from five points only.
    doubt: Array


class DensityFromTails:
    """The density of a distribution that defines only its tails.

    With g = log(F / S), the density is F S g'. Unlike F, g is smooth and keeps its digits in
    both tails.
    """

    def __init__(self, log_odds: Curve) -> None:
        self._log_odds = log_odds

    def _move(self, z: Array, shapes: Shapes, step: float) -> Array:
        """A small part of the distance over which g changes by its own size."""
        z = spread_over(z, shapes)
        size = 1 + np.abs(z)
        nudge = 1e-4 * size
        below, above = self._log_odds(np.array([z - nudge, z + nudge]), shapes)
        length = (1 + np.abs(above)) * 2 * nudge / np.abs(above - below)
        return 10 * step * np.fmin(length, size)

    def _differences(self, z: Array, shapes: Shapes, move: Array) -> _LogOdds:
        points = np.asarray(z)[..., None] + move[..., None] * _OFFSETS
        values = self._log_odds(points, as_columns(shapes))
        here = values[..., 3]
        sums = (values - here[..., None]) @ _DIFFERENCES.T
        first, second, third, crude = np.moveaxis(sums, -1, 0)
        doubt = np.abs(crude / first - 1)
        return _LogOdds(here, first / move, second / move**2, third / move**3, doubt)

    def log(self, z: Array, shapes: Shapes) -> Array:
        """The log density."""
        move = self._move(z, shapes, step=1e-3)
        for _ in range(3):
            g = self._differences(z, shapes, move)
            # Beside a kink the move must be shorter. Far out, the doubt is only noise.
            rough = (g.doubt > 1e-6) & (np.abs(g.value) < 9)
            if not rough.any():
                break
            move = np.where(rough, move / 30, move)
        value = special.log_expit(g.value) + special.log_expit(-g.value) + np.log(g.first)
        # Where F is level, rounding may give it a slope of either sign.
        return np.where(np.isinf(g.value) | (g.first < 0), -np.inf, value)

    def derivatives(self, z: Array, shapes: Shapes, step: float) -> Pair:
        """The first two derivatives of `log`."""
        g = self._differences(z, shapes, self._move(z, shapes, step))
        cdf = special.expit(g.value)
        sf = special.expit(-g.value)
        bend = g.second / g.first
        first = (sf - cdf) * g.first + bend
        second = (sf - cdf) * g.second - 2 * cdf * sf * g.first**2 + g.third / g.first - bend**2
        return first, second

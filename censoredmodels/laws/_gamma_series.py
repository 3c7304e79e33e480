"""The lower tail of a gamma of modest shape k, and its derivatives in k, from its power series.

With x = exp(z), the tail is x**k exp(-x) / k! times the sum of x**n / ((k + 1) ... (k + n)) over
n >= 0 (DLMF 8.7.1). All its terms are positive, and they soon die away unless x is far above k.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy import special

from .._numeric import Array, Pair

#: Above this shape, the logs of x**k and of k! cancel, and the series is long.
LARGEST_SHAPE = 20.0
# Below this one, the upper tail is so small that it would be lost as one less the lower.
_LEAST_SHAPE = 0.05


class GammaSeries:
    """The series at each z. Its answers mean nothing except where it `holds`."""

    def __init__(self, z: Array, shape: Array) -> None:
        self._shape = np.clip(shape, _LEAST_SHAPE, LARGEST_SHAPE)
        # Up to here, the upper tail is over a thousandth.
        reach = np.log(self._shape + 1 + 2 * np.sqrt(self._shape))
        self.holds = (self._shape == shape) & (z <= reach) & (z > -np.inf)
        self._z = np.where(self.holds, z, -50.0)
        self._x = np.exp(self._z)

    def _terms(self, least: float) -> Iterator[Pair]:
        """Each term from the second down to `least`, in one reused array, and 1 / (k + n)."""
        term = np.ones(self._x.shape)
        for n in count(1):
            inverse = 1 / (self._shape + n)
            term *= self._x
            term *= inverse
            yield term, inverse
            if n % 4 == 0 and not term.max(initial=0.0) > least:
                return

    def log_tail(self) -> Array:
        total = np.ones(self._x.shape)
        for term, _ in self._terms(1e-16):
            total += term
        return self._shape * self._z - self._x - special.gammaln(self._shape + 1) + np.log(total)

    def log_tail_derivatives(self) -> Pair:
        """The first and second, in k."""
        total = np.ones(self._x.shape)
        falling = np.zeros(self._x.shape)
        bending = np.zeros(self._x.shape)
        # The log of a term has the derivatives -harmonic and squares.
        harmonic = squares = np.zeros(self._shape.shape)
        for term, inverse in self._terms(1e-13):
            harmonic = harmonic + inverse
            squares = squares + inverse**2
            total += term
            falling += term * harmonic
            bending += term * (harmonic**2 + squares)
        fall = falling / total
        first = self._z - special.digamma(self._shape + 1) - fall
        second = bending / total - fall**2 - special.zeta(2, self._shape + 1)
        return first, second

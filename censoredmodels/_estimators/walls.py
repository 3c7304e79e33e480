"""What a free threshold runs into during a climb.

The *ceiling* is the first failure, which it cannot pass. Below that lie *kinks*: the times at
which some row begins, where the likelihood has a corner or a cusp that may be its peak. On a
kink the derivatives are those of the later side, so they say nothing of a move back.
"""

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, Spec
from .._likelihood.terms import TOUCHING
from .._numeric import Array
from .._rows.rows import pick

#: The direction in which a wall stops the threshold.
LATER, EARLIER = 1, -1


def has_spike(spec: Spec) -> bool:
    """Whether a free shape can make the density infinite at a free threshold."""
    return spec.free_threshold and len(set(spec.free) - {LOCATION}) > 1


class Walls:
    """The walls of some points, each in its own sample. All is in working parameters."""

    def __init__(self, likelihood: Likelihood, samples: Array) -> None:
        assert likelihood.threshold_index is not None
        #: The threshold's place among the parameters.
        self.place = likelihood.threshold_index
        #: A threshold this close to a wall is at it.
        self.reach = TOUCHING * likelihood.span
        self._likelihood = likelihood
        self._samples = samples
        self._kinks = pick(likelihood.kinks, samples)

    @property
    def has_kinks(self) -> bool:
        return self._kinks.size > 0

    def select(self, which: Array) -> "Walls":
        return Walls(self._likelihood, self._samples[which])

    def on_kink(self, point: Array) -> Array:
        return (self._kinks == point[:, [self.place]]).any(1)

    def direction(self, point: Array) -> Array:
        """LATER at the ceiling, EARLIER on a kink, and 0 elsewhere."""
        direction = np.where(self._likelihood.touches(point), LATER, 0)
        if self.has_kinks:
            direction[self.on_kink(point)] = EARLIER
        return direction

    def room(self, point: Array, step: Array) -> Array:
        """The part of a step that the threshold can take without passing the first failure."""
        distance = -point[:, self.place]
        # It stops just short, so that rounding cannot carry it beyond.
        room = np.maximum(distance - self.reach / 2, 0)
        if has_spike(self._likelihood.spec):
            # A leap past the interior peak would land on the spike.
            room = np.minimum(room, 0.6 * distance)
        wanted = step[:, self.place]
        return np.where(wanted > room, room / wanted, 1.0)

    def snapped(self, point: Array) -> Array:
        """The points, with any threshold that is a hair from a kink moved onto it."""
        threshold = point[:, self.place]
        kink = self.kink_between(threshold - self.reach, threshold + self.reach)
        snapped = point.copy()
        snapped[:, self.place] = np.where(np.isnan(kink), threshold, kink)
        return snapped

    def kink_between(self, one: Array, other: Array) -> Array:
        """The kink nearest the middle of two thresholds, if one is strictly between; else NaN."""
        if not self.has_kinks:
            return np.full(len(one), np.nan)
        kink = self.nearest_kinks((one + other) / 2, 1)[:, 0]
        is_between = (np.minimum(one, other) < kink) & (kink < np.maximum(one, other))
        return np.where(is_between, kink, np.nan)

    def nearest_kinks(self, threshold: Array, most: int) -> Array:
        """Up to `most` kinks about each threshold, as (points, kinks); inf fills the rest."""
        distance = np.abs(self._kinks - threshold[:, None])
        kinks = np.broadcast_to(self._kinks, distance.shape)
        if kinks.shape[1] <= most:
            return kinks
        return np.take_along_axis(kinks, np.argpartition(distance, most)[:, :most], axis=1)

    def next_kink(self, point: Array) -> Array:
        """The first kink at or after each threshold; inf if there is none."""
        later = np.where(self._kinks >= point[:, [self.place]], self._kinks, np.inf)
        return later.min(1, initial=np.inf)

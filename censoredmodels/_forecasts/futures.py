"""What all bounds on future failures share: many simulated futures, a few units at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._intervals.request import Request
from .._lives.life import Life
from .._numeric import Array, Values
from .._predictions.groups import given_effects
from .._predictions.units import Setting
from .._progress import tracked
from .replays import Replays, matched

# The normal scores at which an order statistic's quantiles are computed, and not interpolated.
_SCORES = np.linspace(-5, 5, 101)
_LEAST_FUTURES, _MOST_FUTURES = 2000, 40_000
_VALUES_AT_ONCE = 2**18


class Lives(NamedTuple):
    """Some units under the fit, which stands in for the truth, and under each replay."""

    fitted: Life
    replayed: Life

    @classmethod
    def of(cls, setting: Setting, units: Array, replays: Replays) -> "Lives":
        own = setting.of_units(units)
        if replays.groups is not None and replays.effects is not None and own.group is not None:
            effects = replays.effects[:, np.searchsorted(replays.groups, own.group)]
            return _DirectLives(own.life(), given_effects(own, effects).life(replays.estimates))
        kind = _DirectLives if setting.spec.may_never_end or replays.are_truths else cls
        return kind(own.life(), own.life(replays.estimates))

    @property
    def truth(self) -> Life:
        """The life under which each future is drawn, at the times that `to_replays` gives."""
        return self.fitted

    def to_replays(self, time: Array) -> Array:
        """The time that has the rank under each replay which this one has under the fit."""
        return matched(time, self.fitted, self.replayed)

    def from_replays(self, time: Array) -> Array:
        """The inverse of `to_replays`."""
        return matched(time, self.replayed, self.fitted)


class _DirectLives(Lives):
    """Each replay is itself a truth, as where lives level off and share no ranks beyond."""

    @property
    def truth(self) -> Life:
        return self.replayed

    def to_replays(self, time: Array) -> Array:
        return time

    def from_replays(self, time: Array) -> Array:
        return time


def number_of_futures(n_replays: int, request: Request, values_each: float) -> int:
    """Futures that have few values each are cheap, and a far tail needs many."""
    affordable = min(4e6 / values_each, 20 * n_replays, _MOST_FUTURES)
    for_the_tail = min(20 / min(request.probabilities), 1e6)
    return int(max(affordable, for_the_tail, _LEAST_FUTURES))


def enough_futures(replays: Replays, request: Request, values_each: float) -> Replays:
    return replays.repeated(number_of_futures(len(replays.estimates), request, values_each))


def parts(n_units: int, n_futures: int) -> Iterator[Array]:
    """The places of a few units at a time."""
    size = max(1, _VALUES_AT_ONCE // n_futures)
    for start in tracked(range(0, n_units, size), "predictions"):
        yield np.arange(start, min(start + size, n_units))


def ranked_hazards(rank: Array, among: Array, n_futures: int, rng: np.random.Generator) -> Array:
    """Stratified draws, (futures, units), of the rank-th of so many standard exponentials."""
    # Its chance to fail is a beta variable, whose two tails keep the digits of both ends.
    tails = special.ndtr(_SCORES)[:, None]
    failed = special.betaincinv(rank, among - rank + 1, tails)
    surviving = special.betaincinv(among - rank + 1, rank, tails[::-1])
    log_hazards = np.log(np.log1p(failed / surviving))
    scores = special.ndtri((rng.permutation(n_futures) + 0.5) / n_futures)
    place, share = np.divmod(np.interp(scores, _SCORES, np.arange(len(_SCORES))), 1)
    below = place.astype(int).clip(max=len(_SCORES) - 2)
    return np.exp(log_hazards[below] + share[:, None] * np.diff(log_hazards, axis=0)[below])


def bound_columns(bounds: Array, request: Request, least: Values, most: Values) -> dict[str, Array]:
    """The columns lower and upper; a one-sided bound is paired with the end of the range."""
    lower, upper = bounds
    return {
        "lower": np.where(request.side == "upper", least, lower),
        "upper": np.where(request.side == "lower", most, upper),
    }

"""The mean of a life between two limits, by quadrature; see "Means" in docs/methods.md."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from .._numeric import Array, Pair, Values

if TYPE_CHECKING:
    from .life import Life

# Tanh-sinh nodes on (0, 1), which suit the singular ends of a quantile function. They are fixed,
# unlike scipy's, so that a mean is a smooth function of the parameters.
_STEPS = np.arange(-40, 31) / 10
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.pi / 10 * np.cosh(_STEPS) * _NODES * special.expit(-np.pi * np.sinh(_STEPS))
# Beyond this much hazard, a tail is continued as a power law.
_MOST_HAZARD = 60.0
_VALUES_AT_ONCE = 2**16
_BENDS_AT_ONCE = 2**10

#: The time, less some anchor, at which so much hazard has been met.
_TimeAt = Callable[[Array], Array]


class Mean(NamedTuple):
    """A mean between two limits. Its distances from them are logs, so as not to underflow."""

    from_origin: Array
    log_above_low: Array
    log_below_high: Array


def mean_between(life: Life, low: Values, high: Values, origin: Values = 0.0) -> Mean:
    """The mean of those lives that end between `low` and `high`."""
    never_ends = life.cumulative_hazard(np.inf) < np.inf
    life = life.of_failures
    # Times are measured from the lower limit, or with none from the middle of the life.
    anchor = np.where(np.isfinite(low), low, life.core.time_of(0.0))

    def time_at(hazard: Array) -> Array:
        return np.minimum(life.time_given(low, hazard, anchor), high - anchor)

    total_hazard = np.exp(life.log_hazard_between(low, high))
    mean = _average(life, time_at, low, total_hazard)

    infinite = life.infinite_tails()
    mean = mean + np.where((high == np.inf) & infinite.upper, np.inf, 0.0)
    mean = np.where((high == np.inf) & never_ends, np.inf, mean)
    mean = mean - np.where((low == -np.inf) & infinite.lower, np.inf, 0.0)
    return Mean(
        from_origin=(anchor - origin) + mean,
        log_above_low=np.log((anchor - low) + mean),
        log_below_high=np.log((high - anchor) - mean),
    )


def moment_about(life: Life, order: int, origin: Values = 0.0) -> Array:
    """The mean of a power of the time less `origin`."""
    never_ends = life.cumulative_hazard(np.inf) < np.inf
    life = life.of_failures
    start, _ = life.support
    total_hazard = np.exp(life.log_hazard_between(start, np.inf))
    moment = _average(
        life, lambda hazard: life.time_at(hazard, origin) ** order, start, total_hazard
    )
    infinite = life.infinite_tails()
    moment = moment + np.where(infinite.upper, np.inf, 0.0)
    moment = moment + np.where(infinite.lower, (-np.inf) ** order, 0.0)
    return np.where(never_ends, np.inf, moment)


def _average(life: Life, time_at: _TimeAt, low: Values, total_hazard: Array) -> Array:
    """The mean of `time_at` over the lives that end within so much hazard after `low`."""
    last = np.minimum(total_hazard, _MOST_HAZARD)
    cuts: list[Values] = [0.0, *life.quadrature_cuts(), np.inf]
    if life.dip is not None:
        # The quantile function is vertical there, which quadrature takes only at an end.
        cuts.append(np.exp(life.log_hazard_between(low, life.dip)))
    edges = np.sort([np.minimum(cut, last) for cut in cuts], axis=0)
    total = np.zeros(last.shape)
    for begin, end in pairwise(edges):
        for lows, highs in _between_bends(life, low, begin, end):
            total = total + _integral(time_at, lows, highs).sum(0)
    if (total_hazard > last).any():
        total = total + _far_tail(time_at, last, total_hazard)
    return total / -np.expm1(-total_hazard)


def _between_bends(life: Life, low: Values, begin: Array, end: Array) -> Iterator[Pair]:
    """A range of hazards, cut at any bends of the time scale; a few pieces on a first axis."""
    reached = begin[None]
    for times in life.core.scale.bends(at_once=max(1, _BENDS_AT_ONCE // max(begin.size, 1))):
        spare_axes = [1] * (reached.ndim - times.ndim)
        times = times.reshape(len(times), *spare_axes, *times.shape[1:])
        highs = np.clip(np.exp(life.log_hazard_between(low, times)), begin, end)
        lows = np.concatenate([reached, highs[:-1]])
        reached = highs[-1:]
        has_width = (highs > lows).reshape(len(highs), -1).any(1)
        if has_width.any():
            yield lows[has_width], highs[has_width]
        if not (reached < end).any():
            return
    yield reached, end[None]


def _integral(time_at: _TimeAt, begin: Array, end: Array) -> Array:
    """The integral of time_at(h) exp(-h) over the hazards h from `begin` to `end`."""
    width = end - begin
    n_batches = min(len(_NODES), 1 + width.size * len(_NODES) // _VALUES_AT_ONCE)
    on_first_axis = (-1, *[1] * width.ndim)
    total = np.zeros(width.shape)
    for batch in np.array_split(np.arange(len(_NODES)), n_batches):
        hazard = begin + width * _NODES[batch].reshape(on_first_axis)
        weight = width * _WEIGHTS[batch].reshape(on_first_axis)
        terms = weight * np.exp(-hazard) * time_at(hazard)
        total = total + np.where((hazard > 0) & (width > 0), terms, 0.0).sum(0)
    return total


def _far_tail(time_at: _TimeAt, last: Array, total_hazard: Array) -> Array:
    """The rest of that integral, if the time goes on growing by one factor for each hazard."""
    far_time = time_at(last)
    decay = 1 - np.log(far_time / time_at(last - 1))
    length = total_hazard - last
    bounded = length * special.exprel(-decay * length)
    endless = 1 / decay.clip(0)
    rest = far_time * np.exp(-last) * np.where(length < np.inf, bounded, endless)
    return np.where((length > 0) & (far_time > 0), rest, 0.0)

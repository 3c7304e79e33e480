"""When a unit would have been censored, had it not failed first."""

import numpy as np

from .._numeric import Array, Pair

# Stands in for no unit staying, so that cumulative hazards can be added and subtracted.
_NEGLIGIBLE = 1e-20


class HiddenLimits:
    """Draws from the Kaplan-Meier estimate of the censoring, beyond each row's own time.

    A row follows the units at its own setting for as long as any of them was watched,
    and all units after that: the ovens of an accelerated test stop at different times.
    """

    def __init__(
        self, time: Array, censored: Array, weight: Array, setting: Array, entry: Array | None
    ) -> None:
        values, rank = np.unique(time, return_inverse=True)
        entered = np.zeros_like(rank) if entry is None else np.searchsorted(values, entry, "right")
        span = len(values) + 1

        def table(group: Array) -> Pair:
            return _hazards(span, group * span + rank, group * span + entered, censored, weight)

        (own, own_hazard), (pooled, pooled_hazard) = table(setting), table(0 * setting)
        last = np.zeros(setting.max() + 1, dtype=int)
        np.maximum.at(last, setting, rank)
        self._times = np.append(values[np.append(own % span, pooled)], np.inf)
        self._hazard = np.concatenate([[0.0], own_hazard, pooled_hazard]).cumsum()
        self._own_start = np.searchsorted(own, setting * span + rank)
        self._own_end = np.searchsorted(own, (setting + 1) * span)
        self._pooled_start = len(own) + np.searchsorted(pooled, last[setting])

    def draw(self, row: Array, exponential: Array) -> Array:
        """A time for each of these rows from standard exponentials; inf for never."""
        hazard = self._hazard
        target = hazard[self._own_start[row]] + exponential
        beyond = target - hazard[self._own_end[row]]
        target = np.where(beyond < 0, target, hazard[self._pooled_start[row]] + beyond)
        return self._times[np.searchsorted(hazard, target, "right") - 1]


def _hazards(span: int, key: Array, entered: Array, censored: Array, weight: Array) -> Pair:
    """The keys (group and rank of time) at which units were censored, and the hazards."""
    events, which = np.unique(key[censored], return_inverse=True)
    leaving = np.bincount(which, weight[censored], len(events))

    def later(keys: Array) -> Array:
        order = keys.argsort()
        total = np.append(0.0, weight[order].cumsum())
        ends = (events // span * span + span - 1, events)
        group_end, here = (total[np.searchsorted(keys[order], end, "right")] for end in ends)
        return group_end - here

    staying = np.maximum(later(key) - later(entered), leaving * _NEGLIGIBLE)
    return events, np.log1p(leaving / staying)

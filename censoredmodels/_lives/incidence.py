"""The chance to fail by one mode within an interval; see "Failure modes" in docs/methods.md.

It is the integral of that mode's density times the other modes' survival. Taken over the mode's
own probability, what remains is that survival alone, which is bounded and only falls.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from .._numeric import Array, Values
from .life import Life

#: The spacings of the tanh-sinh rule, from coarse to fine.
SPACINGS = (1 / 4, 1 / 8, 1 / 16, 1 / 32)
# Once another mode has met so much hazard, no unit is left to fail.
_MOST_HAZARD = 100.0
# Halving the spacing squares the error, so sums that agree to this are right to about 1e-10.
_AGREEMENT = 1e-5


class Nodes(NamedTuple):
    """The times of the rule along the first axis, and the log of what each adds to the chance."""

    time: Array
    log_term: Array

    def log_total(self) -> Array:
        return np.logaddexp.reduce(self.log_term)


class _Rule(NamedTuple):
    """Nodes on (0, 1), as their distances from both ends."""

    from_start: Array
    from_end: Array
    log_weight: Array


@cache
def _rule(spacing: float) -> _Rule:
    # A rare mode's failures may all come from very early in its own probability.
    steps = np.arange(-4, 3 + spacing / 2, spacing)
    from_start = special.expit(np.pi * np.sinh(steps))
    from_end = special.expit(-np.pi * np.sinh(steps))
    weight = spacing * np.pi * np.cosh(steps) * from_start * from_end
    return _Rule(from_start, from_end, np.log(weight))


def nodes_between(
    own: Life, others: Sequence[Life], low: Values, high: Values, spacing: float
) -> Nodes:
    """The rule for the chance to fail by the mode `own` after `low` and by `high`."""
    end = high
    for other in others:
        end = np.minimum(end, other.time_given(low, _MOST_HAZARD))
    hazard = np.exp(own.log_hazard_between(low, end))
    failing = -np.expm1(-hazard)

    on_first_axis = (-1, *[1] * np.ndim(hazard))
    from_start, from_end, log_weight = (part.reshape(on_first_axis) for part in _rule(spacing))
    failed = from_start * failing
    surviving = np.exp(-hazard) + from_end * failing
    met = np.where(failed < 0.5, -np.log1p(-failed), -np.log(surviving))
    time = np.minimum(own.time_given(low, met), end)

    log_term = log_weight + own.log_chance_between(low, end)
    for other in others:
        log_term = log_term + other.logsf(time)
    return Nodes(time, log_term)


def enough_nodes(own: Life, others: Sequence[Life], low: Values, high: Values) -> Nodes:
    """The coarsest rule that agrees with every second of its own nodes."""
    for spacing in SPACINGS:
        nodes = nodes_between(own, others, low, high, spacing)
        coarser = np.logaddexp.reduce(nodes.log_term[::2]) + np.log(2)
        if not (np.abs(coarser - nodes.log_total()) > _AGREEMENT).any():
            break
    return nodes

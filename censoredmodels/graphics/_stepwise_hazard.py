"""The hazard that the data show by themselves: its mean over spans with about equal failures."""

import numpy as np

from .._numeric import Array
from ._groups import Group
from ._nonparametric import Estimate, Steps

_MOST_SPANS = 12


def stepwise_hazard(group: Group, origin: float) -> list[tuple[Array, Array]]:
    """The corners of each unbroken piece, from the Kaplan-Meier or Turnbull estimate."""
    failures = group.rows.units[0] @ ~group.rows.running
    n_spans = int(np.clip(np.sqrt(failures / 2), 1, _MOST_SPANS))
    pieces = [_of_piece(steps, n_spans) for steps in Estimate(group).steps(origin)]
    return [(time, rate) for time, rate in pieces if rate.size]


def _of_piece(steps: Steps, n_spans: int) -> tuple[Array, Array]:
    # A span can end at the foot of a drop or where the piece does, unless none is left by then.
    corners = np.append(np.arange(0, len(steps.time), 2), len(steps.time) - 1)
    corners = corners[steps.survival[corners] > 0]
    if corners.size < 2:
        return np.empty(0), np.empty(0)
    survival = steps.survival[corners]
    levels = np.linspace(survival[0], survival[-1], n_spans + 1)[1:-1]
    # The last span runs on to the end, so no other may end at the last drop.
    inner = np.searchsorted(-survival, -levels)
    inner = inner[survival[inner] > survival[-1]]
    ends = corners[np.concatenate([[0], inner, [len(corners) - 1]])]
    time, first = np.unique(steps.time[ends], return_index=True)
    rate = -np.diff(np.log(steps.survival[ends[first]])) / np.diff(time)
    return time.repeat(2)[1:-1], rate.repeat(2)

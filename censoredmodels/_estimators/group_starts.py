"""Start values for a model with a random intercept."""

import numpy as np

from .._likelihood.grouped import GroupedLikelihood
from .._likelihood.spec import LOG_SIGMA
from .._numeric import Array

#: The spreads between groups that are tried, in units of sigma.
_RATIOS = np.array([0.4, 1.3, 5.0])
# A thinned sample has about so many rows, in at least so many groups if there are that many.
_KEPT_ROWS = 4000
_KEPT_GROUPS = 200


def group_starts(likelihood: GroupedLikelihood, ordinary: Array) -> Array:
    """Each start of the model without groups, with its spread shared out in the best way.

    Both are working parameters, (samples, starts, parameters).
    """
    n_samples, n_starts, size = ordinary.shape
    working = np.zeros((n_samples * n_starts * len(_RATIOS), likelihood.size))
    working[:, :size] = ordinary.reshape(n_samples * n_starts, size).repeat(len(_RATIOS), axis=0)
    ratio = np.tile(_RATIOS, n_samples * n_starts)
    if LOG_SIGMA in likelihood.slices:
        likelihood.add(LOG_SIGMA, working, -np.log(np.hypot(1.0, ratio)))
    if likelihood.size > size:
        working[:, -1] = np.ravel(likelihood.typical(LOG_SIGMA, working)) + np.log(ratio)
    samples = np.arange(n_samples).repeat(n_starts * len(_RATIOS))
    heights = likelihood(working, samples).value.reshape(-1, len(_RATIOS))
    best = heights.argmax(1) + len(_RATIOS) * np.arange(len(heights))
    return working[best].reshape(n_samples, n_starts, -1)


def rows_of_some_groups(likelihood: GroupedLikelihood) -> Array:
    """Rows to take a first estimate from. Groups stay whole, unless they are large."""
    n_groups = len(likelihood.codes)
    wanted = max(_KEPT_GROUPS, _KEPT_ROWS * n_groups // len(likelihood.group))
    rows = np.flatnonzero(spread_evenly(wanted, n_groups)[likelihood.group])
    return rows[spread_evenly(_KEPT_ROWS * 5 // 4, len(rows))]


def spread_evenly(wanted: int, count: int) -> Array:
    """A mask of about so many places, by the golden ratio: a stride would miss any cycle."""
    if wanted >= count:
        return np.ones(count, dtype=bool)
    turns = np.arange(wanted) * (np.sqrt(5) - 1) / 2
    is_kept = np.zeros(count, dtype=bool)
    is_kept[((turns - np.floor(turns)) * count).astype(int)] = True
    return is_kept

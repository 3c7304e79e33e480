"""Two bounds beside a status: a censored row may repeat its one bound, and the rest must agree."""

import numpy as np

from .._numeric import Array
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT, last_time
from .columns import Labels, reject
from .endog import Endog
from .status import MISSING


def bounds_with_status(bounds: Endog, status: Array, timed: Array, index: Labels) -> Endog:
    """`status` has a kind for each row, and `timed` marks those that it calls exact.

    Any other failure may lie anywhere that its bounds allow.
    """
    # A row without any bound is missing, whatever its status.
    said = np.where(np.isnan(bounds.time), MISSING, status)
    is_repeated = bounds.kind == EXACT
    is_from_zero = (bounds.kind == INTERVAL) & (bounds.time == 0)
    reject(
        (said == RIGHT) & ~(is_repeated | (bounds.kind == RIGHT)),
        index,
        "status says right censored, but the bounds say that the unit failed,",
        "Give the time at which it was last seen as the lower bound, and repeat it or leave the "
        "upper bound blank. If the columns are the start and the end of its observation, give "
        "the end alone as endog, and the start as entry=.",
    )
    reject(
        (said == LEFT) & ~(is_repeated | is_from_zero | (bounds.kind == LEFT)),
        index,
        "status says left censored, but the bounds give the value a lower end,",
        "Give the time by which it had failed as the upper bound, and repeat it or leave the "
        'lower bound blank. A failure between two times has the status "interval".',
    )
    reject(
        (said == INTERVAL) & (bounds.kind != INTERVAL),
        index,
        "status says interval censored, but the bounds are equal or one is open,",
        'Give both ends, or change the status to "exact", "left" or "right".',
    )
    reject(
        (said == EXACT) & (bounds.kind == RIGHT),
        index,
        "status says failed, but there is no upper bound,",
        "Give the time by which the unit had failed; for an exact time, give it as both bounds.",
    )
    reject(
        (said == EXACT) & timed & ~is_repeated,
        index,
        "status says exact, but the bounds differ,",
        'Give the time as both bounds, or change the status to "interval".',
    )
    kind = np.where(status == EXACT, bounds.kind, status).astype(np.int8)
    last = last_time(bounds.kind, bounds.time, bounds.upper)
    time = np.where(kind == LEFT, last, bounds.time)
    upper = bounds.upper if (kind == INTERVAL).any() else None
    return Endog(kind, time, upper, has_bounds=True)

"""Whether the failures can tell the effect of a changing stress from that of age.

They can if they fall at different stresses, or come to units that had different pasts at the
same age. Otherwise only the shape of the law separates the two, and any estimate is its artefact.
"""

import numpy as np

from .._numeric import Array, triangular_root
from .._rows.over_time import averaged
from .._rows.rows import LEFT, Rows


def confounded_with_age(rows: Rows) -> Array:
    """The places of the location's covariates for which the failures of one sample cannot."""
    if rows.history is None or rows.design is None or not rows.failures[0]:
        return np.zeros(0, dtype=int)
    failed = np.flatnonzero(~rows.running & (rows.counts[0] > 0))
    failures = rows.subset(failed[rows.last_time[0, failed].argsort()])
    time = failures.last_time[0]
    at_failure = _columns(failures, np.where(failures.kind == LEFT, 0.0, failures.time[0]), time)
    # Each unit's past up to its failure, against that of the next unit to fail.
    from_new = np.zeros(len(time) - 1)
    own_past = _columns(failures.subset(slice(-1)), from_new, time[:-1])
    next_past = _columns(failures.subset(slice(1, None)), from_new, time[:-1])

    contrasts = np.vstack([at_failure, own_past - next_past])
    _, sizes, directions = np.linalg.svd(triangular_root(contrasts))
    unseen = directions[np.count_nonzero(sizes > 1e-8 * sizes[0]) :].T
    steps = rows.history.steps
    coefficients = rows.design.basis[steps.changing] @ unseen
    if np.abs(steps.change @ coefficients).max(initial=0.0) < 1e-6:
        return np.zeros(0, dtype=int)
    effects = np.abs(steps.change).max(0) * np.abs(coefficients).max(1)
    return np.flatnonzero(steps.changing)[effects > 1e-6 * effects.max()]


def _columns(rows: Rows, low: Array, high: Array) -> Array:
    """The mean working covariates between two times, as (rows, columns)."""
    design = averaged(rows, low, high).design
    assert design is not None
    return design.working_columns(slice(None)).T

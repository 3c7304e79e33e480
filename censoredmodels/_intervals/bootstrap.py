"""Limits from simulated draws of a quantity, and where they cannot be trusted."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .._errors import EstimationError
from .._numeric import Array, Seed
from .._records.fit import BOOTSTRAP, FitRecord
from .advice import bootstrap_doubt
from .pivots import implied_changes
from .quantities import Quantity
from .request import Request

REPLICATES = 2000


def _ranks(levels: Array, n_draws: int) -> Array:
    return np.rint(levels * (n_draws + 1) - 1).clip(0, n_draws - 1).astype(int)


def percentiles(draws: Array, levels: Array) -> Array:
    """Order statistics of draws (replicates, quantities), which may be infinite."""
    ranks = np.broadcast_to(_ranks(levels, len(draws)), (len(levels), draws.shape[1]))
    return np.take_along_axis(np.sort(draws, axis=0), ranks, axis=0)


def changes_of(fit: FitRecord, n_sim: int, rng: Seed, pivotal: bool) -> Array:
    """Bootstrap estimates as moves away from the fit's own."""
    BOOTSTRAP.check(fit)
    errors = fit.bootstrap_draws(n_sim, rng) - fit.params
    return implied_changes(fit.spec, errors) if pivotal else errors


def usable_changes(
    fits: Sequence[FitRecord],
    changes: Array,
    request: Request,
    better: str,
    quantities: Sequence[Quantity] = (),
) -> Array:
    """The replicates that have an estimate, with a note of what speaks against them.

    `quantities` are those of a single fit that the replicates are for.
    """
    lost = np.isnan(changes).any(1).sum()
    if lost > 0.2 * len(changes):
        raise EstimationError(
            f"{lost} of {len(changes)} bootstrap samples have no estimate. They are the most "
            f"extreme ones, so limits from the rest would be far too short. Use {better}."
        )
    for fit in fits:
        doubt = bootstrap_doubt(fit, list(quantities))
        if doubt:
            request.note(f"The bootstrap can miss far too often {doubt}. Use {better}.")
    kept = request.note_failures(changes, "the bootstrap")
    request.note_resolution(len(kept))
    return kept


def bootstrap_limits(
    draws: Array, centre: Array, request: Request, pivotal: bool, varies: Array, better: str
) -> Array:
    """Plain percentiles of pivotal draws; Efron's bias-corrected ones of any others.

    `varies` marks the limits, (2, quantities), that are wanted and not known for certain.
    """
    levels = request.probabilities[:, None]
    resolved = _ranks(levels, len(draws)).min() > 0
    if not pivotal:
        below = (draws < centre).sum(0) + 0.5 * (draws == centre).sum(0)
        bias = special.ndtri((below + 0.5) / (len(draws) + 1))
        levels = special.ndtr(2 * bias + special.ndtri(levels))
    limits = percentiles(draws, levels)
    no_width = (limits[0] == limits[1]) & (levels[0] != levels[1])
    checked = varies & ~np.isnan(centre)
    request.explains_no_width |= bool((no_width & checked).any())
    faults = {
        "is the most extreme of its draws, which lie mostly on one side of the estimate": (
            np.isin(_ranks(levels, len(draws)), (0, len(draws) - 1)) & resolved
        ),
        "leaves the interval no width, because its draws hardly vary": no_width,
        "rests on draws at which the quantity is not defined": np.isnan(draws).any(0),
    }
    for fault, present in faults.items():
        if (present & checked).any():
            request.note(f"A bootstrap limit {fault}. Use {better}.")
    return limits

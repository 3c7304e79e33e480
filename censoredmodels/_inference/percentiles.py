"""Limits from simulated draws of a quantity."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._numeric import Array


def percentiles(draws: Array, levels: Array) -> Array:
    """Order statistics of draws (replicates, quantities), which may be infinite."""
    ranks = np.rint(levels * (len(draws) + 1) - 1).clip(0, len(draws) - 1).astype(int)
    ranks = np.broadcast_to(ranks, (len(levels), draws.shape[1]))
    return np.take_along_axis(np.sort(draws, axis=0), ranks, axis=0)


def bootstrap_limits(draws: Array, centre: Array, probabilities: Array, pivotal: bool) -> Array:
    """Plain percentiles of pivotal draws; Efron's bias-corrected ones of any others."""
    if pivotal:
        return percentiles(draws, probabilities[:, None])
    below = (draws < centre).sum(0) + 0.5 * (draws == centre).sum(0)
    bias = special.ndtri((below + 0.5) / (len(draws) + 1))
    return percentiles(draws, special.ndtr(2 * bias + special.ndtri(probabilities)[:, None]))

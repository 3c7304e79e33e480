"""The peaks of a likelihood that is zero at every observation.

Without covariates each gap between observations holds one peak in the location, and
all of them are climbed or ruled out by a bound. With covariates there are too many, so
the search is from many starts.
"""

from dataclasses import dataclass

import numpy as np

from .._likelihood.likelihood import Evaluation, Likelihood
from .._likelihood.spec import LOCATION, SHAPE, Spec
from .._numeric import Array
from .._rows.rows import EXACT, INTERVAL
from .gaps import Gaps
from .newton import PEAK, Ascent, Objective, best_of_each, climb, on_samples
from .start import rough_start

_STARTS_A_ROUND = 48


@dataclass
class Peaks:
    ascent: Ascent
    samples: Array
    #: The observations on either side of each peak, (peaks, 2), if they are known.
    walls: Array | None = None


def has_many_peaks(spec: Spec) -> bool:
    return spec.law.vanishes_at_zero and not spec.is_composite


def highest_peak(likelihood: Likelihood, start: Array | None, maxiter: int) -> Ascent:
    peaks = find_peaks(likelihood, start, maxiter)
    return peaks.ascent.select(best_of_each(peaks.ascent.value, peaks.samples))


def find_peaks(
    likelihood: Likelihood, start: Array | None, maxiter: int, margin: float = 0.0
) -> Peaks:
    """Peaks that include all those within `margin` of each sample's highest."""
    if likelihood.plain and LOCATION in likelihood.slices:
        points, samples, walls = Gaps(likelihood).promising(margin)
        objective = between(on_samples(likelihood, samples), walls)
        return Peaks(climb(objective, points, likelihood, maxiter=maxiter), samples, walls)
    starts = [rough_start(likelihood)] + ([] if start is None else [start])
    if likelihood.spec.free_shapes:
        # The score in the skew vanishes at 0, so each side needs its own start.
        starts.append(starts[0].copy())
        starts[-1][:, likelihood.slices[SHAPE]] *= -1
    if LOCATION not in likelihood.slices:
        return _climb_all(likelihood, np.stack(starts, axis=1), maxiter)
    return _scatter_search(likelihood, starts, maxiter)


def between(objective: Objective, walls: Array) -> Objective:
    """The objective, with each start's location confined between its walls."""

    def confined(points: Array, members: Array | None) -> Evaluation:
        value, gradient, hessian = objective(points, members)
        low, high = (walls if members is None else walls[members]).T
        inside = (points[:, 0] > low) & (points[:, 0] < high)
        return Evaluation(np.where(inside, value, -np.inf), gradient, hessian)

    return confined


def _climb_all(likelihood: Likelihood, starts: Array, maxiter: int) -> Peaks:
    """Climb from starts of shape (samples, starts, parameters)."""
    samples = np.arange(len(starts)).repeat(starts.shape[1])
    points = starts.reshape(len(samples), -1)
    objective = on_samples(likelihood, samples)
    return Peaks(climb(objective, points, likelihood, maxiter=maxiter), samples)


def _scatter_search(likelihood: Likelihood, starts: list[Array], maxiter: int) -> Peaks:
    """Scatter starts around the best peaks so far, until none beats them."""
    rows, location = likelihood.rows, likelihood.slices[LOCATION]
    failures = (rows.counts * np.isin(rows.kind, (EXACT, INTERVAL))).sum(1).min()
    spread = np.sqrt(2 / max(failures, 1.0))
    # A fixed seed in the orthonormal basis: the same fit for any units or row order.
    rng = np.random.default_rng(0)
    centres = np.stack(starts, axis=1)
    best_value = np.full(len(centres), -np.inf)
    idle = 0
    kept = centres
    for round_number in range(12):
        scatter = np.zeros((_STARTS_A_ROUND, likelihood.size))
        scatter[:, location] = rng.standard_normal(scatter[:, location].shape)
        scatter *= np.geomspace(0.25, 2.5, len(scatter))[:, None] * spread
        base = centres[:, np.arange(len(scatter)) % centres.shape[1]]
        unit = likelihood.unit(base.reshape(-1, likelihood.size)).reshape(base.shape)
        peaks = _climb_all(likelihood, np.hstack([kept, base + scatter * unit]), maxiter)
        value = peaks.ascent.value.reshape(len(centres), -1)
        points = peaks.ascent.point.reshape(*value.shape, -1)
        idle = 0 if (value.max(1) > best_value + 1e-6).any() else idle + 1
        best_value = value.max(1)
        leaders = np.argsort(-value, axis=1, kind="stable")[:, :4, None]
        kept = np.take_along_axis(points, leaders, axis=1)
        centres = kept if round_number else np.hstack([kept, centres])
        if idle == 2 or (peaks.ascent.state != PEAK).all():
            break
    return peaks

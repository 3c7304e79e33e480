"""Profile limits whose cutoffs come from replaying the test, not from the chi-square law.

The root of a sample at some value of a quantity is the square root of twice what the
log-likelihood loses when the quantity is held there, signed as that value less the
estimate. A value is in the interval unless the data's root is extreme among those of
replays from the best parameters that have this value.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._errors import generator
from .._estimators import outcome as codes
from .._estimators.newton import INFEASIBLE, PEAK, Ascent, best_of_each, climb, on_samples
from .._estimators.peaks import find_peaks, has_many_peaks
from .._estimators.threshold import on_spike
from .._likelihood.likelihood import Likelihood
from .._numeric import Array, Pair
from .._records.fit import FitRecord
from .._simulation.chunks import replicate_count, run_chunks, seeded
from .profile import Point, Profile, penalised
from .quantities import Quantity

REPLAYS = 999

# Roots closer than this are tied, as those of two equal samples are.
_TIE = 2e-3
# A likelihood that still rises after this many steps has no bound.
_MOST_STEPS = 30
# How far below the highest a peak may lie and still carry a profile.
_DEPTH = 8.0


class Calibration:
    """The calibrated limits of one fit. `fewest` is the least number of usable replays."""

    def __init__(self, fit: FitRecord, n_sim: int, rng: Any) -> None:
        self._fit, self._replayer = fit, fit.replayer()
        self._n_sim = self.fewest = replicate_count(n_sim, self._replayer.row_count)
        # One seed for every value of the quantity keeps the cutoff smooth in it.
        self._seed = int(generator(seeded(rng)).integers(2**63))
        self.profile = Profile(fit.likelihood, fit.params, _DEPTH)
        # The more failures, the less the cutoff changes with the value that is replayed.
        self._tolerance = 0.03 * np.clip(np.sqrt(fit.failures) / 4, 1, 6)

    def _roots(self, quantity: Quantity, point: Point) -> Array:
        null = self._fit.likelihood.to_params(point.working)[0]
        job = partial(self._chunk, quantity, null, point.value, self.profile.scale(quantity) / 20)
        roots = run_chunks(job, self._n_sim, self._replayer.row_count, self._seed)
        return roots[~np.isnan(roots)]

    def _chunk(
        self,
        quantity: Quantity,
        null: Array,
        target: float,
        slack: float,
        size: int,
        rng: np.random.Generator,
    ) -> Array:
        likelihood = Likelihood(self._fit.spec, self._replayer(null, size, rng))
        return signed_roots(likelihood, quantity, self._fit.params, null, target, slack)

    def pvalues(self, quantity: Quantity, value: float) -> tuple[float, float]:
        """The evidence that this link value is too low, and that it is too high."""
        point = self.profile.at(quantity, value)
        loss = max(self.profile.height - point.height, 0.0)
        observed = np.sign(value - quantity.centre[0]) * np.sqrt(2 * loss)
        roots = self._roots(quantity, point)
        return _pvalue(-roots, -observed), _pvalue(roots, observed)

    def limit(self, quantity: Quantity, side: int, tail: float) -> float:
        """The link value on this side (-1 or 1) whose p-value is `tail`.

        The search is in the size of the data's root, from which the profile gives the value.
        """
        if not self.profile.scale(quantity):
            return quantity.centre[0]
        root = -special.ndtri(tail)
        inside, outside, before = -np.inf, np.inf, None
        for attempt in range(40):
            root, point, beyond = self._reach(quantity, side, root)
            if not np.isfinite(point.value):
                return point.value
            roots = np.sort(side * self._roots(quantity, point))[::-1]
            rank, pvalue = max(int(tail * (len(roots) + 1) + 1e-9), 1), _pvalue(roots, root)
            accepted = pvalue * (len(roots) + 1) > rank + 0.5 or not len(roots)
            if accepted and beyond is not None:
                return beyond
            self.fewest = min(self.fewest, len(roots))
            # The distance to the cutoff is no guide where roots bunch, as with one failure.
            gap = roots[rank - 1] - root if len(roots) else 1.0
            miss = special.ndtri(pvalue) - special.ndtri((rank + 0.5) / (len(roots) + 1))
            if max(abs(gap), abs(miss)) < self._tolerance:
                return self.profile.limit(quantity, side * (root + gap))
            inside, outside = (root, outside) if accepted else (inside, root)
            if outside - inside < self._tolerance:
                return self.profile.limit(quantity, side * outside)
            miss = gap if abs(gap) > abs(miss) or not np.isfinite(miss) else miss
            slope = 1.0 if before is None else (before[1] - miss) / (root - before[0])
            before, step = (root, miss), miss / np.clip(np.nan_to_num(slope), 0.25, 4)
            root += np.clip(step, -2 - attempt, 2 + attempt)
            if np.isfinite(outside - inside) and (attempt > 4 or not inside < root < outside):
                root = (inside + outside) / 2
        self.profile.lost = True
        return side * np.inf

    def _reach(
        self, quantity: Quantity, side: int, root: float
    ) -> tuple[float, Point, float | None]:
        """The profile at this root, or at the last one that it attains and what lies beyond."""

        def attained(root: float) -> tuple[Point, bool]:
            point = self.profile.point(quantity, side * root)
            shortfall = abs(root) - np.sqrt(2 * max(self.profile.height - point.height, 0.0))
            return point, bool(np.isfinite(point.value) and shortfall < 0.01)

        far, found = attained(root)
        if found or root <= 0:
            return root, far, None
        low, high, near = 0.0, root, far
        while high - low > 0.02:
            point, found = attained(middle := (low + high) / 2)
            low, high, near = (middle, high, point) if found else (low, middle, near)
        return low, near, far.value


def _pvalue(roots: Array, observed: float) -> float:
    return float((1 + (roots >= observed - _TIE).sum()) / (1 + len(roots)))


def signed_roots(
    likelihood: Likelihood,
    quantity: Quantity,
    estimate: Array,
    null: Array,
    target: float,
    slack: float,
) -> Array:
    """Each sample's root at the link value `target`, which the parameters `null` have.

    A sample with no estimate still has a root, from the height that its likelihood tends
    to. It has none (NaN) if that is unbounded, or if it says nothing about the quantity.
    """
    every = np.arange(likelihood.rows.n_samples)
    origin, start = (
        likelihood.to_working(np.tile(params, (len(every), 1))) for params in (estimate, null)
    )
    moved = quantity.in_basis(likelihood.basis)
    objective = penalised(likelihood, moved, origin, target, slack)
    limits: dict[str, Any] = {"maxiter": _MOST_STEPS, "enough": 1e-3}
    samples = every
    if has_many_peaks(likelihood.spec):
        peaks = find_peaks(likelihood, start, _MOST_STEPS, _DEPTH)
        tops = peaks.ascent.select(best_of_each(peaks.ascent.value, peaks.samples))
        high = peaks.ascent.value > tops.value[peaks.samples] - _DEPTH
        start = np.vstack([start, peaks.ascent.point[high]])
        samples = np.append(every, peaks.samples[high])
    held = climb(on_samples(objective, samples), start, likelihood, **limits)
    held = held.select(best_of_each(held.value, samples))
    free = climb(likelihood, held.point, likelihood, **limits)
    if has_many_peaks(likelihood.spec):
        free.adopt(every, tops, tops.value > free.value)
    held_miss, free_miss = (moved.linked(end.point - origin)[:, 0] - target for end in (held, free))
    # The penalty lets the held point slip uphill, by twice what it costs.
    floor = _height(likelihood, held) - (held_miss / slack) ** 2 / 2
    ceiling, sign = _height(likelihood, free), -np.sign(free_miss)
    runaway, drift = _runaways(likelihood, moved)
    ceiling, sign = np.where(runaway, 0.0, ceiling), np.where(runaway, -drift, sign)
    roots = sign * np.sqrt(2 * np.maximum(ceiling - floor, 0.0))
    return np.where(runaway & ~(np.abs(roots) > 0.1), np.nan, roots)


def _height(likelihood: Likelihood, end: Ascent) -> Array:
    settled = (end.state != INFEASIBLE) & (end.gain < 0.05) & ~on_spike(likelihood, end.point)
    return np.where(settled, end.value + (end.state == PEAK) * end.gain / 2, np.nan)


def _runaways(likelihood: Likelihood, quantity: Quantity) -> Pair:
    """The samples whose location runs off until all is certain, and the quantity's drift."""
    design = likelihood.rows.design
    outcome = codes.degeneracy(likelihood.spec, likelihood.rows)
    direction = (outcome == codes.NO_FAILURES) * 1.0 - (outcome == codes.ALL_LEFT)
    if not direction.any() or not (design is None or design.spans_constant):
        return np.zeros(len(outcome), dtype=bool), direction
    ones = np.ones(1) if design is None else design.ones
    slopes = quantity.gradient(likelihood.size)[0, : len(ones)] * ones
    moves = abs(slopes.sum()) > 1e-6 * np.linalg.norm(quantity.gradient(likelihood.size))
    return direction != 0, direction * np.sign(slopes.sum()) * moves

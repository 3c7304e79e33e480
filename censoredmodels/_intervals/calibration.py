"""Profile limits whose cutoffs come from replaying the test, not from the chi-square law.

The root of a sample at some value of a quantity is the square root of twice what the
log-likelihood loses when the quantity is held there, signed as that value less the
estimate. A value is in the interval unless the data's root is extreme among those of
replays from the best parameters that have this value.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._errors import generator
from .._estimators import outcome as codes
from .._estimators.newton import (
    INFEASIBLE,
    PEAK,
    Ascent,
    Objective,
    best_of_each,
    climb,
    has_spike,
    on_samples,
)
from .._estimators.peaks import find_peaks, has_many_peaks
from .._estimators.threshold import on_spike
from .._likelihood.choice import likelihood_of
from .._likelihood.likelihood import Likelihood
from .._numeric import Array, Pair, Seed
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
_MOST_TRIALS = 40
# The share of the replays that may run into the spike at a threshold.
_MOST_LOST = 0.1


class _Reach(NamedTuple):
    root: float
    point: Point
    #: Where the profile ends, if it does so short of the root that was wanted.
    beyond: float | None


class _Trial(NamedTuple):
    """The test of one value. Its two distances from the limit are positive inside it."""

    root: float
    accepted: bool
    #: From the data's root to the replays' cutoff.
    gap: float
    #: From the p-value to the tail, as normal deviates.
    miss: float

    @classmethod
    def of(cls, root: float, replayed: Array, tail: float) -> "_Trial":
        samples = len(replayed) + 1
        rank = max(int(tail * samples + 1e-9), 1)
        pvalue = _pvalue(replayed, root)
        miss = special.ndtri(pvalue) - special.ndtri((rank + 0.5) / samples)
        if not len(replayed):
            return cls(root, True, 1.0, miss)
        cutoff = np.sort(replayed)[-rank]
        return cls(root, pvalue * samples > rank + 0.5, cutoff - root, miss)

    @property
    def distance(self) -> float:
        """The larger of the two: the gap is no guide where roots bunch, as with one failure."""
        if abs(self.gap) > abs(self.miss) or not np.isfinite(self.miss):
            return self.gap
        return self.miss


class _Bracket:
    """The last roots that were accepted and rejected, and the next one to try."""

    def __init__(self) -> None:
        self.inside = -np.inf
        self.outside = np.inf
        self._trials: list[_Trial] = []

    @property
    def width(self) -> float:
        return self.outside - self.inside

    def add(self, trial: _Trial) -> None:
        self._trials.append(trial)
        if trial.accepted:
            self.inside = trial.root
        else:
            self.outside = trial.root

    def next_root(self) -> float:
        """A secant step of bounded length; or bisection, where those stray or are slow."""
        last = self._trials[-1]
        slope = 1.0
        if len(self._trials) > 1:
            before = self._trials[-2]
            slope = np.divide(before.distance - last.distance, last.root - before.root)
        step = last.distance / np.clip(np.nan_to_num(slope), 0.25, 4)
        longest = 1 + len(self._trials)
        root = last.root + np.clip(step, -longest, longest)
        is_stuck = len(self._trials) > 5 or not self.inside < root < self.outside
        if is_stuck and np.isfinite(self.width):
            return (self.inside + self.outside) / 2
        return float(root)


class Calibration:
    """The calibrated limits of one fit. `fewest` is the least number of usable replays."""

    def __init__(self, fit: FitRecord, n_sim: int, rng: Seed) -> None:
        self._fit = fit
        self._replayer = fit.replayer()
        self._n_sim = replicate_count(n_sim, self._replayer.row_count)
        self.fewest = self._n_sim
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
        likelihood = likelihood_of(self._fit.spec, self._replayer(null, size, rng))
        return signed_roots(likelihood, quantity, self._fit.params, null, target, slack)

    def pvalues(self, quantity: Quantity, value: float) -> tuple[float, float]:
        """The evidence that this link value is too low, and that it is too high."""
        point = self.profile.at(quantity, value)
        observed = np.sign(value - quantity.centre[0]) * self._size_of_root(point)
        roots = self._roots(quantity, point)
        self.fewest = min(self.fewest, len(roots))
        return _pvalue(-roots, -observed), _pvalue(roots, observed)

    def doubt(self) -> str | None:
        """What to say if so many replays ran into a threshold's spike that the rest mislead."""
        lost = self._n_sim - self.fewest
        if not has_spike(self._fit.spec) or lost <= _MOST_LOST * self._n_sim:
            return None
        return (
            f"In {lost} of {self._n_sim} replays the threshold runs into the first failure, where "
            "the likelihood has no bound, so these limits are only a rough guide. Give the times "
            "as intervals, or fix the threshold."
        )

    def limit(self, quantity: Quantity, side: int, tail: float) -> float:
        """The link value on this side (-1 or 1) whose p-value is `tail`.

        The search is in the size of the data's root, from which the profile gives the value.
        """
        centre = quantity.centre[0]
        if not self.profile.scale(quantity):
            return centre
        found = self._search(quantity, side, tail)
        # Rare data can reject every value, as where the likelihood is level before a first
        # entry. The estimate is then the one value that the data speak for.
        return centre if found == -side * np.inf else found

    def _search(self, quantity: Quantity, side: int, tail: float) -> float:
        bracket = _Bracket()
        root = -special.ndtri(tail)
        for _ in range(_MOST_TRIALS):
            root, point, beyond = self._reach(quantity, side, root)
            if not np.isfinite(point.value):
                return point.value
            replayed = side * self._roots(quantity, point)
            trial = _Trial.of(root, replayed, tail)
            if trial.accepted and beyond is not None:
                return beyond
            self.fewest = min(self.fewest, len(replayed))
            if max(abs(trial.gap), abs(trial.miss)) < self._tolerance:
                return self.profile.limit(quantity, side * (root + trial.gap))
            bracket.add(trial)
            if bracket.width < self._tolerance:
                return self.profile.limit(quantity, side * bracket.outside)
            root = bracket.next_root()
        self.profile.lost = True
        return side * np.inf

    def _size_of_root(self, point: Point) -> float:
        return float(np.sqrt(2 * max(self.profile.height - point.height, 0.0)))

    def _reach(self, quantity: Quantity, side: int, root: float) -> _Reach:
        """The profile at this root, or at the last one that it attains."""

        def attains(point: Point, root: float) -> bool:
            return bool(np.isfinite(point.value) and abs(root) - self._size_of_root(point) < 0.01)

        far = self.profile.point(quantity, side * root)
        if root <= 0 or attains(far, root):
            return _Reach(root, far, None)
        near = far
        low, high = 0.0, root
        while high - low > 0.02:
            middle = (low + high) / 2
            point = self.profile.point(quantity, side * middle)
            if attains(point, middle):
                low = middle
                near = point
            else:
                high = middle
        return _Reach(low, near, far.value)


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
    shape = (likelihood.rows.n_samples, 1)
    origin = likelihood.to_working(np.tile(estimate, shape))
    start = likelihood.to_working(np.tile(null, shape))
    moved = quantity.in_basis(likelihood.basis)
    held, free = _held_and_free(
        likelihood, penalised(likelihood, moved, origin, target, slack), start
    )
    held_miss = moved.linked(held.point - origin)[:, 0] - target
    free_miss = moved.linked(free.point - origin)[:, 0] - target
    # The penalty lets the held point slip uphill, by twice what it costs.
    floor = _height(likelihood, held) - (held_miss / slack) ** 2 / 2
    runaway, drift = _runaways(likelihood, moved)
    ceiling = np.where(runaway, 0.0, _height(likelihood, free))
    sign = np.where(runaway, -drift, -np.sign(free_miss))
    roots = sign * np.sqrt(2 * np.maximum(ceiling - floor, 0.0))
    says_nothing = runaway & ~(np.abs(roots) > 0.1)
    return np.where(says_nothing, np.nan, roots)


def _held_and_free(likelihood: Likelihood, held: Objective, start: Array) -> tuple[Ascent, Ascent]:
    """Each sample's maximum of `held`, and that of its likelihood."""
    ascend = partial(climb, geometry=likelihood, maxiter=_MOST_STEPS, enough=1e-3)
    every = np.arange(likelihood.rows.n_samples)
    samples = every
    tops = None
    if has_many_peaks(likelihood.spec):
        peaks = find_peaks(likelihood, start, _MOST_STEPS, _DEPTH)
        tops = peaks.ascent.select(best_of_each(peaks.ascent.value, peaks.samples))
        high = peaks.ascent.value > tops.value[peaks.samples] - _DEPTH
        start = np.vstack([start, peaks.ascent.point[high]])
        samples = np.append(every, peaks.samples[high])
    held_ends = ascend(on_samples(held, samples), start)
    held_ends = held_ends.select(best_of_each(held_ends.value, samples))
    free_ends = ascend(likelihood, held_ends.point)
    if tops is not None:
        free_ends.adopt(every, tops, tops.value > free_ends.value)
    return held_ends, free_ends


def _height(likelihood: Likelihood, end: Ascent) -> Array:
    """The height that each climb tends to, with its last Newton step; NaN if it has none."""
    settled = (end.state != INFEASIBLE) & (end.gain < 0.05) & ~on_spike(likelihood, end.point)
    last_step = np.where(end.state == PEAK, end.gain / 2, 0.0)
    return np.where(settled, end.value + last_step, np.nan)


def _runaways(likelihood: Likelihood, quantity: Quantity) -> Pair:
    """The samples whose location runs off until all is certain, and the quantity's drift."""
    design = likelihood.rows.design
    outcome = codes.degeneracy(likelihood.spec, likelihood.rows)
    direction = np.select([outcome == codes.NO_FAILURES, outcome == codes.ALL_LEFT], [1.0, -1.0])
    if not direction.any() or not (design is None or design.spans_constant):
        return np.zeros(len(outcome), dtype=bool), direction
    longer = np.zeros((1, likelihood.size))
    for location in likelihood.spec.locations.keys() & likelihood.slices.keys():
        likelihood.add(location, longer, 1.0)
    gradient = quantity.gradient(likelihood.size)[0]
    slope = gradient @ longer[0]
    if not abs(slope) > 1e-6 * np.linalg.norm(gradient):
        slope = 0.0
    return direction != 0, direction * np.sign(slope)

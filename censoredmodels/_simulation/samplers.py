"""Ways to draw new samples that resemble an observed one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._estimators.methods import Estimator
from .._likelihood.choice import likelihood_of
from .._likelihood.spec import Spec
from .._numeric import Array, Seed
from .._rows.rows import EXACT, Rows
from .._schemes.draws import QuantileFunction
from .._schemes.plans import Plan
from .chunks import run_chunks
from .readings import Rounding


class Sampler(Protocol):
    @property
    def row_count(self) -> int: ...

    def __call__(self, size: int, rng: np.random.Generator) -> Rows: ...


@dataclass
class Replay:
    """Run a scheme on lives with this quantile function."""

    plan: Plan
    quantile: QuantileFunction

    @classmethod
    def of(cls, plan: Plan, spec: Spec, params: Array) -> Replay:
        return cls(plan, partial(spec.quantile, params))

    @property
    def row_count(self) -> int:
        return self.plan.typical_failures(self.quantile)

    def __call__(self, size: int, rng: np.random.Generator) -> Rows:
        return self.plan.replay(self.quantile, size, rng)

    def share_endless(self) -> float:
        """About what share of the tests wait for a life that never ends."""
        size = int(np.clip(1e6 // self.plan.most_failures, 10, 2000))
        times = self.plan.draw(self.quantile, size, np.random.default_rng(0))
        return float(self.plan.never_ends(times).mean())


class ReplayGivenStop:
    """Replays of a clock-driven test that stop when it did, with as many failures."""

    def __init__(
        self, rows: Rows, stop: float, spec: Spec, params: Array, rounding: Rounding | None
    ) -> None:
        self._rows = rows
        self._life = spec.life_of_rows(rows.subset(slice(1)), params)
        self._rounding = rounding
        self._reached = np.exp(self._life.logcdf(stop))
        self._free = int(((rows.kind == EXACT) & (rows.time[0] < stop)).sum())
        self.row_count = len(rows.kind)

    def __call__(self, size: int, rng: np.random.Generator) -> Rows:
        p = self._reached * np.sort(1 - rng.random((size, self._free)))
        time = self._rows.time.repeat(size, axis=0)
        lives = self._life.quantile(p)
        time[:, : self._free] = lives if self._rounding is None else self._rounding(lives)
        weight = self._rows.counts.repeat(size, axis=0)
        return replace(self._rows, time=time, weight=weight)


class ReplayGivenOrder:
    """Replays in which failures and withdrawals come in the order and numbers that they did.

    However a test withdraws units, the hazard that all of them meet from one failure to the
    next is a standard exponential. Each withdrawal keeps its place within that stretch. To
    hold the clock's times as well would hide any misfit in the counts between them.
    """

    def __init__(self, rows: Rows, spec: Spec, params: Array, rounding: Rounding | None) -> None:
        self._rows = rows
        self._life = spec.life_of_rows(rows, params)
        self._rounding = rounding
        self.row_count = len(rows.kind)
        is_failure = np.where(rows.kind == EXACT, 1, 0)
        at_risk = rows.counts[0, ::-1].cumsum()[::-1]
        exposure = at_risk * np.diff(self._life.cumulative_hazard(rows.time[0]), prepend=0)
        # A stretch ends with a failure, and is numbered by the failures before it.
        self._stretch = is_failure.cumsum() - is_failure
        total = np.bincount(self._stretch, exposure)[self._stretch]
        # Where a stretch has no exposure to share out, its failure takes all.
        share = np.where((total > 0) & (total < np.inf), exposure / total, is_failure)
        self._spacing = share / at_risk

    def __call__(self, size: int, rng: np.random.Generator) -> Rows:
        exposure = rng.standard_exponential((size, self._stretch[-1] + 1))[:, self._stretch]
        time = self._life.time_at((exposure * self._spacing).cumsum(1))
        if self._rounding is not None:
            time = self._rounding(time)
        return replace(self._rows, time=time, weight=self._rows.counts.repeat(size, axis=0))


@dataclass
class Resample:
    """Draw whole units, or whole clusters, with replacement: only the counts change."""

    rows: Rows
    groups: Array | None = None

    @property
    def row_count(self) -> int:
        return len(self.rows.kind)

    def __call__(self, size: int, rng: np.random.Generator) -> Rows:
        counts = self.rows.units[0]
        if self.groups is None:
            weight = rng.multinomial(round(counts.sum()), counts / counts.sum(), size)
        else:
            n_groups = self.groups.max() + 1
            drawn = rng.multinomial(n_groups, np.full(n_groups, 1 / n_groups), size)
            weight = drawn[:, self.groups] * counts
        if self.rows.sampling is not None:
            # A resampled unit keeps its sampling weight.
            weight = weight * self.rows.sampling
        return replace(self.rows, weight=weight.astype(float), ordered=False)


def _estimate_chunk(
    sampler: Sampler,
    spec: Spec,
    estimators: Sequence[Estimator],
    start: Array | None,
    size: int,
    rng: np.random.Generator,
) -> Array:
    likelihood = likelihood_of(spec, sampler(size, rng))
    return np.hstack([estimator(likelihood, start).or_nan() for estimator in estimators])


def simulate_estimates(
    sampler: Sampler,
    spec: Spec,
    estimators: Sequence[Estimator],
    n_sim: int,
    rng: Seed,
    start: Array | None = None,
    **running: Any,
) -> Array:
    """Each method's parameters side by side, on the same samples; NaN where none exist."""
    job = partial(_estimate_chunk, sampler, spec, estimators, start)
    return run_chunks(job, n_sim, sampler.row_count, rng, **running)

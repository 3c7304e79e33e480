"""Ways to draw new samples that resemble an observed one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._censoring.ranks import in_order
from .._censoring.rows import EXACT, RIGHT, Rows
from .._censoring.schemes import QuantileFunction, Scheme
from .._estimators.methods import Estimator
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import Spec
from .._numeric import Array
from .chunks import run_chunks


class Sampler(Protocol):
    @property
    def row_count(self) -> int: ...

    def __call__(self, size: int, rng: np.random.Generator) -> Rows: ...


@dataclass
class Replay:
    """Run a scheme on lives with this quantile function."""

    scheme: Scheme
    quantile: QuantileFunction

    @classmethod
    def of(cls, scheme: Scheme, spec: Spec, params: Array) -> Replay:
        return cls(scheme, partial(spec.quantile, params))

    @property
    def row_count(self) -> int:
        return self.scheme._most_failures

    def __call__(self, size: int, rng: np.random.Generator) -> Rows:
        return self.scheme._replay(self.quantile, size, rng)


class ReplayGivenStop:
    """Replays of a clock-driven test that stop when it did, with as many failures."""

    def __init__(self, rows: Rows, stop: float, spec: Spec, params: Array) -> None:
        self._rows, self._spec, self._params = rows, spec, params
        self._reached = np.exp(spec.log_tails(params, np.array(stop))[0])
        self._free = int(((rows.kind == EXACT) & (rows.time[0] < stop)).sum())
        self.row_count = len(rows.kind)

    def __call__(self, size: int, rng: np.random.Generator) -> Rows:
        p = self._reached * np.sort(1 - rng.random((size, self._free)))
        time = self._rows.time.repeat(size, axis=0)
        time[:, : self._free] = self._spec.quantile(self._params, p)
        weight = self._rows.counts.repeat(size, axis=0)
        return replace(self._rows, time=time, weight=weight)


@dataclass
class Resample:
    """Draw whole units, or whole clusters, with replacement: only the counts change."""

    rows: Rows
    groups: Array | None = None

    @property
    def row_count(self) -> int:
        return len(self.rows.kind)

    def __call__(self, size: int, rng: np.random.Generator) -> Rows:
        counts = self.rows.counts[0]
        if self.groups is None:
            weight = rng.multinomial(round(counts.sum()), counts / counts.sum(), size)
        else:
            n_groups = self.groups.max() + 1
            drawn = rng.multinomial(n_groups, np.full(n_groups, 1 / n_groups), size)
            weight = drawn[:, self.groups] * counts
        return replace(self.rows, weight=weight.astype(float), ordered=False)


class RandomCensoring:
    """Lives from a fit, censored at times from the censoring's Kaplan-Meier estimate."""

    def __init__(self, rows: Rows, spec: Spec, params: Array) -> None:
        self._spec, self._params = spec, params
        ordered = in_order(rows)
        swapped = replace(ordered, kind=np.where(ordered.kind == RIGHT, EXACT, RIGHT))
        before, after = swapped.survival()
        censored = ordered.kind == RIGHT
        times, which = np.unique(ordered.time[censored], return_inverse=True)
        chance = np.bincount(which, (before - after)[censored], len(times))
        self._times = times
        # What is left over belongs to units that are never censored.
        self._chance = np.append(chance, after[0, -1]) / (chance.sum() + after[0, -1])
        self._failing = np.append(np.exp(spec.log_tails(params, times)[0]), 1.0)
        self._units = round(rows.counts.sum())
        self.row_count = len(times) + int(self._units * self._chance @ self._failing) + 1

    def __call__(self, size: int, rng: np.random.Generator) -> Rows:
        exposed = rng.multinomial(self._units, self._chance, size)
        failed = rng.binomial(exposed, self._failing)
        seen = np.arange(max(failed.sum(1).max(), 1)) < failed.sum(1, keepdims=True)
        p = np.full(seen.shape, 0.25)
        limits = np.tile(self._failing, size).repeat(failed.ravel())
        p[seen] = limits * (1 - rng.random(len(limits)))
        lives = self._spec.quantile(self._params, p)
        time = np.hstack([lives, np.tile(self._times, (size, 1))])
        weight = np.hstack([seen, (exposed - failed)[:, :-1]], dtype=float)
        kind = np.repeat([EXACT, RIGHT], [seen.shape[1], len(self._times)])
        return Rows(kind.astype(np.int8), time, weight=weight)


def _estimate_chunk(
    sampler: Sampler,
    spec: Spec,
    estimators: Sequence[Estimator],
    start: Array | None,
    size: int,
    rng: np.random.Generator,
) -> Array:
    likelihood = Likelihood(spec, sampler(size, rng))
    return np.hstack([estimator(likelihood, start).or_nan() for estimator in estimators])


def simulate_estimates(
    sampler: Sampler,
    spec: Spec,
    estimators: Sequence[Estimator],
    n_sim: int,
    rng: Any,
    start: Array | None = None,
    **running: Any,
) -> Array:
    """Each method's parameters side by side, on the same samples; NaN where none exist."""
    job = partial(_estimate_chunk, sampler, spec, estimators, start)
    return run_chunks(job, n_sim, sampler.row_count, rng, **running)

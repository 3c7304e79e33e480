"""The expected information, failures and duration of a test."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._errors import EstimationError
from .._numeric import Array
from .._schemes.plans import Plan
from .._simulation.chunks import run_chunks, seeded
from ._course import Stretch, course
from ._population import Population, outer_squares
from ._quadrature import integrate

_MOST_GAPS = 300
# By default a simulation draws about this many failures, however large the test.
_SIMULATED_FAILURES = 1_000_000
_BINS = 256
# The normal scores at which each end of a gap is integrated.
_SCORES = np.linspace(-8, 8, 33)


@dataclass
class Expectations:
    information: Array
    failures: float
    duration: float
    #: The number of tests that were simulated, 0 for quadrature.
    n_sim: int = 0


def expectations(lives: Population, plan: Plan, n_sim: int | None, rng: Any) -> Expectations:
    if plan.unseen.any():
        found = _with_gaps(lives, plan, n_sim, rng)
    elif (stretches := course(plan, lives.hazard_at)) is None:
        found = _simulated(lives, plan, n_sim, rng)
    else:
        found = Expectations(*_of_failures(lives, stretches), _duration(lives, stretches))
    found.information = lives.checked(found.information)
    if np.isnan(found.duration):
        raise EstimationError(
            "The expected duration cannot be found, because a tail of these lives is too heavy "
            "to integrate. Stop the test by a clock, or before its last failures."
        )
    found.failures = plan.r if plan.stops_by_count else found.failures
    return found


def _of_failures(lives: Population, stretches: list[Stretch]) -> tuple[Array, float]:
    def integrand(stretch: Stretch, hazard: Array) -> Array:
        each = np.column_stack([lives.failure_information(hazard), np.ones(len(hazard))])
        return stretch.failures(hazard)[:, None] * each

    parts = [integrate(partial(integrand, s), s.start, s.end, s.landmarks) for s in stretches]
    total = np.sum(parts, axis=0)
    return total[:-1], total[-1]


def _duration(lives: Population, stretches: list[Stretch]) -> float:
    def integrand(stretch: Stretch, hazard: Array) -> Array:
        return (stretch.endings(hazard) * lives.life.time_at(hazard))[:, None]

    total = lives.origin
    for this, following in zip(stretches, [*stretches[1:], None], strict=True):
        total += integrate(partial(integrand, this), this.start, this.end, this.landmarks)[0]
        if this.until < np.inf:
            going_on = following.running(this.end) if following else 0.0
            total += (this.running(this.end) - going_on) * (this.until - lives.origin)
    return total


def _replicates(n_sim: int | None, failures: int) -> int:
    return n_sim or int(np.clip(_SIMULATED_FAILURES // max(failures, 1), 1, 20_000))


def _simulated(lives: Population, plan: Plan, n_sim: int | None, rng: Any) -> Expectations:
    """Simulation finds only where failures fall, so an infinite information is still noticed."""

    def failures_and_stops(size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        times = plan.draw(lives.quantile, size, rng)
        stop = plan.stop(times)
        return np.where(times <= stop[:, None], times, np.nan), stop

    def counted(size: int, rng: np.random.Generator) -> Array:
        times, stop = failures_and_stops(size, rng)
        test, rank = np.nonzero(~np.isnan(times))
        cell = test * len(edges) + np.searchsorted(edges[:-1], times[test, rank])
        counts = np.bincount(cell, minlength=size * len(edges)).reshape(size, -1)
        return np.column_stack([counts, stop])

    def integrand(hazard: Array) -> Array:
        # Within a bin, failures are spread as the lives are.
        place = (np.searchsorted(bounds, hazard) - 1).clip(0, len(counts) - 1)
        rate = counts / -np.expm1(-np.diff(bounds))
        rate = rate[place] * np.exp(bounds[place] - hazard)
        return rate[:, None] * lives.failure_information(hazard)

    width = max(plan.typical_failures(lives.quantile), _BINS)
    pilot = failures_and_stops(1 + 100_000 // width, np.random.default_rng(0))[0]
    pilot = pilot[~np.isnan(pilot)]
    edges = np.unique(
        np.quantile(pilot, np.arange(1, _BINS + 1) / _BINS) if pilot.size else plan.t2
    )
    n_sim = _replicates(n_sim, plan.typical_failures(lives.quantile))
    *counts, duration = run_chunks(counted, n_sim, width, seeded(rng)).mean(0)
    bounds = np.append(0.0, lives.life.cumulative_hazard(edges - lives.origin))
    if plan.count_driven and plan.r + plan.removals.sum() == plan.n:
        # The last unit runs until it fails, however late.
        bounds[-1] = np.inf
    information = integrate(integrand, 0.0, bounds[-1], bounds)
    return Expectations(information, sum(counts), duration, n_sim)


def _with_gaps(lives: Population, plan: Plan, n_sim: int | None, rng: Any) -> Expectations:
    """The observed failures are a Markov chain, so each adds the information of its step."""
    n, unseen = plan.n, plan.unseen
    ranks, gaps = (unseen + 1).cumsum(), np.flatnonzero(unseen)

    def up_to(ranks: Array, signs: Array) -> list[Stretch]:
        return [Stretch(0.0, np.inf, np.inf, np.full(len(ranks), n), ranks, signs)]

    def steps(which: Array, start: Array, rise: Array) -> Array:
        (_, before), (failure, after) = (lives.scores(x) for x in (start, start + rise))
        missed, left = unseen[which, None], n - ranks[which, None]
        change = np.where(start[:, None] > 0, before, 0.0) - after
        gap = missed / np.expm1(rise.clip(1e-300))[:, None]
        return outer_squares(failure - after + (gap - left - 1) * change)

    def of_tests(size: int, rng: np.random.Generator) -> Array:
        hazard = plan.draw(lambda p: -np.log1p(-p), size, rng)
        rise = np.diff(hazard, prepend=0)
        each = steps(np.tile(np.arange(plan.r), size), (hazard - rise).ravel(), rise.ravel())
        return each.reshape(size, plan.r, -1).sum(1)

    duration = _duration(lives, up_to(ranks[-1:], np.ones(1)))
    if len(gaps) > _MOST_GAPS:
        # Simulation would not notice that the last life has infinite information.
        if ranks[-1] == n:
            lives.checked(_of_failures(lives, up_to(ranks[-1:], np.ones(1)))[0])
        n_sim = _replicates(n_sim, 4 * plan.r)
        information = run_chunks(of_tests, n_sim, plan.r, seeded(rng)).mean(0)
        return Expectations(information, plan.r, duration, n_sim)
    # A run of neighbouring ranks is the difference of two Type-II tests.
    signs = -np.diff(np.append(unseen == 0, 0) * 1.0)
    ends = np.flatnonzero(signs)
    information = _of_failures(lives, up_to(ranks[ends], signs[ends]))[0] if ends.size else 0.0
    chance = special.softmax(-(_SCORES**2) / 2)
    chance = np.outer(chance, chance).ravel()
    for i in gaps:
        earlier = ranks[i] - unseen[i] - 1
        start = _hazards(earlier, n - earlier + 1) if earlier else 0 * _SCORES
        rise = _hazards(unseen[i] + 1, n - ranks[i] + 1)
        start, rise = (part.ravel() for part in np.meshgrid(start, rise))
        terms = steps(np.full(len(chance), i), start, rise) * chance[:, None]
        # The farthest nodes may be out of reach; where those before them count, it diverges.
        terms[(chance < 1e-13) & ~np.isfinite(terms).all(1)] = 0.0
        far = np.abs(terms[chance < 1e-11]).sum(0) > 1e-4 * np.abs(terms).sum(0)
        information = information + np.where(far, np.inf, terms.sum(0))
    return Expectations(information, plan.r, duration)


def _hazards(a: float, b: float) -> Array:
    """-log(1 - x) at the normal scores of a beta variable x."""
    tail = special.ndtr(-np.abs(_SCORES))
    low, high = -np.log1p(-special.betaincinv(a, b, tail)), -np.log(special.betaincinv(b, a, tail))
    return np.where(_SCORES < 0, low, high)

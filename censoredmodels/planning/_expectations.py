"""The expected information, failures and duration of a test."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._errors import EstimationError
from .._numeric import Array, Pair, Seed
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
_SCORE_CHANCES = special.softmax(-(_SCORES**2) / 2)


@dataclass
class Expectations:
    information: Array
    failures: float
    duration: float
    #: The number of tests that were simulated, 0 for quadrature.
    n_sim: int = 0


class _Observed(NamedTuple):
    """The expected information of the observed failures, flattened, and their number."""

    information: Array
    failures: float


def expectations(lives: Population, plan: Plan, n_sim: int | None, rng: Seed) -> Expectations:
    if plan.t2 == np.inf or plan.k > 0:
        lives.require_all_to_fail()
    if plan.unseen.any():
        found = _with_gaps(lives, plan, n_sim, rng)
    elif (stretches := course(plan, lives.hazard_at)) is None:
        found = _simulated(lives, plan, n_sim, rng)
    else:
        observed = _of_failures(lives, stretches)
        found = Expectations(observed.information, observed.failures, _duration(lives, stretches))
    found.information = lives.checked(found.information)
    if np.isnan(found.duration):
        raise EstimationError(
            "The expected duration cannot be found, because a tail of these lives is too heavy "
            "to integrate. Stop the test by a clock, or before its last failures."
        )
    if plan.stops_by_count:
        found.failures = plan.r
    return found


def _of_failures(lives: Population, stretches: list[Stretch]) -> _Observed:
    def integrand(stretch: Stretch, hazard: Array) -> Array:
        each = np.column_stack([lives.failure_information(hazard), np.ones(len(hazard))])
        return stretch.failures(hazard)[:, None] * each

    parts = [integrate(partial(integrand, s), s.start, s.end, s.landmarks) for s in stretches]
    total = np.sum(parts, axis=0)
    return _Observed(information=total[:-1], failures=total[-1])


def _duration(lives: Population, stretches: list[Stretch]) -> float:
    def integrand(stretch: Stretch, hazard: Array) -> Array:
        return (stretch.endings(hazard) * lives.life.time_at(hazard))[:, None]

    total = lives.origin
    for this, following in zip(stretches, [*stretches[1:], None], strict=True):
        total += integrate(partial(integrand, this), this.start, this.end, this.landmarks)[0]
        if this.until < np.inf:
            going_on = following.running(this.end) if following else 0.0
            stopped_by_clock = this.running(this.end) - going_on
            total += stopped_by_clock * (this.until - lives.origin)
    return total


def _replicates(n_sim: int | None, failures: int) -> int:
    return n_sim or int(np.clip(_SIMULATED_FAILURES // max(failures, 1), 1, 20_000))


def _simulated(lives: Population, plan: Plan, n_sim: int | None, rng: Seed) -> Expectations:
    """Simulation finds only where failures fall, so an infinite information is still noticed."""

    typical = plan.typical_failures(lives.quantile)
    width = max(typical, _BINS)
    edges = _bin_edges(lives, plan, pilot_size=1 + 100_000 // width)
    n_sim = _replicates(n_sim, typical)
    job = partial(_counts_and_stops, lives, plan, edges)
    means = run_chunks(job, n_sim, width, seeded(rng)).mean(0)
    counts, duration = means[:-1], means[-1]

    bounds = np.append(0.0, lives.life.cumulative_hazard(edges - lives.origin))
    if plan.count_driven and plan.r + plan.removals.sum() == plan.n:
        # The last unit runs until it fails, however late.
        bounds[-1] = np.inf
    # Within a bin, failures are spread as the lives are.
    entering = counts / -np.expm1(-np.diff(bounds))

    def integrand(hazard: Array) -> Array:
        place = (np.searchsorted(bounds, hazard) - 1).clip(0, len(counts) - 1)
        rate = entering[place] * np.exp(bounds[place] - hazard)
        return rate[:, None] * lives.failure_information(hazard)

    information = integrate(integrand, 0.0, bounds[-1], bounds)
    return Expectations(information, sum(counts), duration, n_sim)


def _failures_and_stops(lives: Population, plan: Plan, size: int, rng: np.random.Generator) -> Pair:
    """The failure times of some tests, NaN after the stop; and each one's stop."""
    times = plan.draw(lives.quantile, size, rng)
    stop = plan.stop(times)
    return np.where(times <= stop[:, None], times, np.nan), stop


def _bin_edges(lives: Population, plan: Plan, pilot_size: int) -> Array:
    """The upper ends of bins that hold about equal shares of the observed failures."""
    times, _ = _failures_and_stops(lives, plan, pilot_size, np.random.default_rng(0))
    times = times[~np.isnan(times)]
    if not times.size:
        return np.array([plan.t2])
    return np.unique(np.quantile(times, np.arange(1, _BINS + 1) / _BINS))


def _counts_and_stops(
    lives: Population, plan: Plan, edges: Array, size: int, rng: np.random.Generator
) -> Array:
    """For each of some tests, its failures in each bin and then its stop."""
    times, stop = _failures_and_stops(lives, plan, size, rng)
    test, rank = np.nonzero(~np.isnan(times))
    cell = test * len(edges) + np.searchsorted(edges[:-1], times[test, rank])
    counts = np.bincount(cell, minlength=size * len(edges)).reshape(size, -1)
    return np.column_stack([counts, stop])


def _with_gaps(lives: Population, plan: Plan, n_sim: int | None, rng: Seed) -> Expectations:
    """The observed failures are a Markov chain, so each adds the information of its step."""
    ranks = (plan.unseen + 1).cumsum()
    gaps = np.flatnonzero(plan.unseen)
    whole_test = _type_ii_tests(plan.n, ranks[-1:], np.ones(1))
    duration = _duration(lives, whole_test)
    if len(gaps) > _MOST_GAPS:
        # Simulation would not notice that the last life has infinite information.
        if ranks[-1] == plan.n:
            lives.checked(_of_failures(lives, whole_test).information)
        n_sim = _replicates(n_sim, 4 * plan.r)
        job = partial(_information_of_tests, lives, plan, ranks)
        information = run_chunks(job, n_sim, plan.r, seeded(rng)).mean(0)
        return Expectations(information, plan.r, duration, n_sim)

    # A run of neighbouring ranks is the difference of two Type-II tests.
    follows_directly = np.where(plan.unseen == 0, 1.0, 0.0)
    signs = -np.diff(follows_directly, append=0)
    ends = np.flatnonzero(signs)
    information = np.zeros(len(lives.params) ** 2)
    if ends.size:
        runs = _type_ii_tests(plan.n, ranks[ends], signs[ends])
        information += _of_failures(lives, runs).information
    for i in gaps:
        information += _information_of_gap(lives, plan.n, ranks[i], plan.unseen[i])
    return Expectations(information, plan.r, duration)


def _type_ii_tests(n: int, ranks: Array, signs: Array) -> list[Stretch]:
    """The sum, with these signs, of the tests of n units that stop at these ranks."""
    units = np.full(len(ranks), n)
    return [Stretch(start=0.0, end=np.inf, until=np.inf, units=units, rank=ranks, chance=signs)]


def _information_of_steps(
    lives: Population, start: Array, rise: Array, missed: Array, left: Array
) -> Array:
    """The squared score of each step from one observed failure to the next.

    Over a step the hazard goes from `start` up by `rise`, `missed` failures go unseen, and
    `left` units outlive it.
    """
    before = lives.scores(start)
    after = lives.scores(start + rise)
    score_of_rise = np.where(start[:, None] > 0, before.survivor, 0.0) - after.survivor
    # The step's log density is the log hazard rate + missed log(1 - exp(-rise)) - (left + 1) rise.
    slope_in_rise = missed / np.expm1(rise.clip(1e-300)) - left - 1
    return outer_squares(after.failure - after.survivor + slope_in_rise[:, None] * score_of_rise)


def _information_of_tests(
    lives: Population, plan: Plan, ranks: Array, size: int, rng: np.random.Generator
) -> Array:
    """For each of some simulated tests, the sum over its steps."""
    hazard = plan.draw(lambda p: -np.log1p(-p), size, rng)
    rise = np.diff(hazard, prepend=0)
    start = hazard - rise
    missed = np.tile(plan.unseen, size)
    left = np.tile(plan.n - ranks, size)
    each = _information_of_steps(lives, start.ravel(), rise.ravel(), missed, left)
    return each.reshape(size, plan.r, -1).sum(1)


def _information_of_gap(lives: Population, n: int, rank: Array, missed: Array) -> Array:
    """That of the step to `rank`, by quadrature over its start and rise, which are independent."""
    earlier = rank - missed - 1
    starts = _hazards(earlier, n - earlier + 1) if earlier else np.zeros(len(_SCORES))
    rises = _hazards(missed + 1, n - rank + 1)
    start, rise = np.meshgrid(starts, rises)
    chance = np.outer(_SCORE_CHANCES, _SCORE_CHANCES).ravel()
    each = _information_of_steps(lives, start.ravel(), rise.ravel(), missed, n - rank)
    terms = each * chance[:, None]
    # The farthest nodes may be out of reach; where those before them count, it diverges.
    terms[(chance < 1e-13) & ~np.isfinite(terms).all(1)] = 0.0
    diverges = np.abs(terms[chance < 1e-11]).sum(0) > 1e-4 * np.abs(terms).sum(0)
    return np.where(diverges, np.inf, terms.sum(0))


def _hazards(a: Array | float, b: Array | float) -> Array:
    """-log(1 - x) at the normal scores of a beta variable x, each from its nearer tail."""
    tail = special.ndtr(-np.abs(_SCORES))
    low = -np.log1p(-special.betaincinv(a, b, tail))
    high = -np.log(special.betaincinv(b, a, tail))
    return np.where(_SCORES < 0, low, high)

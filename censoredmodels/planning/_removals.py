"""The best progressive Type-II test of a given size."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from .._errors import EstimationError, one_of, real_number, whole_number
from .._numeric import Array, quiet, weighted_sum
from .._progress import progress, tracked
from .._schemes.progressive import ProgressiveTypeII
from ._course import MOST_RANKED, landmarks, order_density, rank_chances
from ._population import Population
from ._quadrature import integrate

CRITERIA = ("quantile", "determinant", "trace")

#: Takes plans (plans, m), and returns each one's log loss and its expected duration.
Judge = Callable[[Array], Array]

# Work is counted in cells, of which judging one plan takes m (n - m + 1).
_MOST_ENUMERATED = 30_000_000
_MOST_SEARCHED = 400_000_000
# Losses that differ by less are equal, and the shorter test is then the better.
_TIE = 1e-7


@quiet
def best_removals(
    model: Any,
    truth: Mapping[str, float],
    n: int,
    m: int,
    criterion: str = "quantile",
    q: float = 0.1,
    max_duration: float | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
) -> ProgressiveTypeII:
    """Find the removals that make a progressive Type-II test most precise, in large samples.

    Parameters
    ----------
    model, truth, q, fixed
        As in `evaluate`.
    n : int
        Units on test, at most 2,000.
    m : int
        Failures observed.
    criterion : {"quantile", "determinant", "trace"}
        What to make least: the variance of the q quantile, or the determinant or the trace
        of the covariance of `params`. Of equally good plans, the shortest is chosen.
    max_duration : float, optional
        The longest that the test may be expected to run.

    Returns
    -------
    ProgressiveTypeII
        If there were too many plans to try them all, it is the best that a search found.
        Its `searched` is then True, and it says so when printed.

    Raises
    ------
    EstimationError
        If no plan is short enough, or the information is infinite or singular.
    """
    lives, n = Population(model, truth, fixed, q), whole_number("n", n, 1, MOST_RANKED)
    m, criterion = whole_number("m", m, 1, n), one_of("criterion", criterion, CRITERIA)
    limit = np.inf if max_duration is None else real_number("max_duration", max_duration)
    judge = judge_for(lives, n, m, criterion)
    shortest = judge(np.eye(1, m, m - 1, dtype=int) * (n - m))[0, 1]
    # A limit that was copied from a plan's own duration admits that plan.
    limit += 1e-8 * abs(limit - lives.origin)
    if not shortest <= limit:
        raise EstimationError(
            f"No removal plan is expected to end within max_duration={max_duration:g}. The "
            f"shortest, which withdraws nobody until the end, takes {shortest:.6g}. Raise "
            "max_duration or n, or lower m."
        )
    searched = math.comb(n - 1, m - 1) * (m * (n - m + 1) + 100) > _MOST_ENUMERATED and m < n
    with progress(None, "searching"):
        plans = search(judge, n, m, limit) if searched else every_plan(n, m)
    scheme = ProgressiveTypeII(plans[best_of(judge(plans), limit)].tolist())
    object.__setattr__(scheme, "searched", searched)
    return scheme


def judge_for(lives: Population, n: int, m: int, criterion: str) -> Judge:
    """A plan's figures are those of each rank among n lives, times its chance to be seen."""

    def integrand(ranks: Array, hazard: Array) -> Array:
        each = np.column_stack([lives.failure_information(hazard), lives.life.time_at(hazard)])
        density = order_density(hazard, n, ranks)
        return (density[:, :, None] * each[:, None]).reshape(len(hazard), -1)

    parts = [
        integrate(partial(integrand, ranks), 0.0, np.inf, landmarks(n, ranks))
        for ranks in tracked(np.array_split(np.arange(1, n + 1), 1 + n // 100), "ranks")
    ]
    by_rank = np.concatenate(parts).reshape(n, -1)
    information, life = lives.checked(by_rank[:, :-1]), lives.origin + by_rank[m - 1 :, -1]
    lives.covariance(information.sum(0))
    unit = np.sqrt(np.diag(information.sum(0)))
    information = information / unit / unit[:, None]
    contrasts = np.eye(len(unit)) if criterion == "trace" else lives.quantile_gradient()[None]
    contrasts = contrasts / unit

    def of_some(plans: Array) -> Array:
        seen, at_risk = np.zeros((len(plans), n)), (plans + 1)[:, ::-1].cumsum(1)[:, ::-1]
        for failed, chance in enumerate(rank_chances(n, at_risk)):
            seen[:, failed : failed + n - m + 1] += chance
        total = np.tensordot(seen, information, 1)
        if criterion == "determinant":
            loss = -np.linalg.slogdet(total)[1]
        else:
            loss = np.log((np.linalg.inv(total) * (contrasts.T @ contrasts)).sum((1, 2)))
        return np.column_stack([loss, weighted_sum(chance, life)])

    def judge(plans: Array) -> Array:
        parts = np.array_split(plans, 1 + len(plans) * n // 50_000)
        return np.vstack([of_some(some) for some in tracked(parts, "plans")])

    return judge


def best_of(figures: Array, limit: float) -> int:
    loss = np.where(figures[:, 1] <= limit, figures[:, 0], np.inf)
    tied = np.flatnonzero(loss <= loss.min() + _TIE)
    return int(tied[figures[tied, 1].argmin()])


def every_plan(n: int, m: int) -> Array:
    """Each choice of m - 1 bars among n - 1 places splits the n - m removals."""
    bars = np.array(list(combinations(range(1, n), m - 1)), dtype=int)
    return np.diff(bars, prepend=0, append=n) - 1


def search(judge: Judge, n: int, m: int, limit: float) -> Array:
    """The best plans that are reached by moving removals from one failure to another.

    Under a limit, the best plan is often one move from a plan that is slightly too long, so
    those are followed too.
    """
    cells = m * (n - m + 1)
    breadth = int(np.clip(20_000 // cells, 1, 20))
    single = np.eye(m, dtype=np.int16)[_spread(m)] * (n - m)
    first = np.arange(n - m + 1)[_spread(n - m + 1), None]
    split = first * np.eye(1, m, dtype=int) + (n - m - first) * np.eye(1, m, m - 1, dtype=int)
    plans, figures = np.empty((0, m), dtype=np.int16), np.empty((0, 2))
    known, followed = set[bytes](), set[int]()
    proposed = [single, split.astype(np.int16)]
    while proposed and len(known) * cells < _MOST_SEARCHED:
        new = {key: plan for plan in np.vstack(proposed) if (key := plan.tobytes()) not in known}
        if new:
            known |= new.keys()
            more = np.array(list(new.values()))
            plans, figures = np.vstack([plans, more]), np.vstack([figures, judge(more)])
        loss, duration = figures.T
        best = loss[best_of(figures, limit)]
        short = np.flatnonzero(duration <= limit)
        short = short[np.lexsort((duration[short], (loss[short] - best).clip(_TIE)))]
        long = np.flatnonzero((duration > limit) & (loss < best - _TIE))
        long = long[duration[long].argsort()]
        leading = {*short[:breadth].tolist(), *long[:breadth].tolist()}
        proposed = [_moves(plans[i]) for i in sorted(leading - followed)]
        followed |= leading
    return plans[short[:breadth]]


def _spread(count: int) -> Array:
    """Each of a few places; of many, those near the ends and ever fewer between."""
    if count <= 32:
        return np.arange(count)
    steps = np.geomspace(1, count / 2, 12).astype(int)
    return np.unique([steps - 1, count - steps])


def _moves(plan: Array) -> Array:
    m, moves = len(plan), []
    for source in np.flatnonzero(plan):
        doubling = 2 ** np.arange(int(plan[source]).bit_length())
        near = (source + np.array([-4, -2, -1, 1, 2, 4])).clip(0, m - 1)
        amounts, targets = np.union1d(doubling, plan[source]), np.union1d(_spread(m), near)
        amounts, targets = (part.ravel() for part in np.meshgrid(amounts, targets))
        moved = np.tile(plan, (len(amounts), 1))
        moved[:, source] -= amounts
        moved[np.arange(len(moved)), targets] += amounts
        moves.append(moved)
    return np.vstack(moves)

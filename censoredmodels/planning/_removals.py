"""The best progressive Type-II test of a given size."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations

import numpy as np

from .._errors import EstimationError, one_of, real_number, whole_number
from .._numeric import Array, Pair, quiet, weighted_sum
from .._progress import progress, tracked
from .._schemes.progressive import ProgressiveTypeII
from ._course import MOST_RANKED, landmarks, order_density, rank_chances
from ._population import Population, covariance, population
from ._quadrature import integrate

CRITERIA = ("quantile", "determinant", "trace")

#: Takes the removals of some plans, as (plans, m), and returns a row of figures for each.
Judge = Callable[[Array], Array]
# The columns of those figures: the log of the criterion, and the expected duration.
_LOSS, _DURATION = range(2)

# Work is counted in cells, of which judging one plan takes m (n - m + 1).
_MOST_ENUMERATED = 30_000_000
_MOST_SEARCHED = 400_000_000
# Losses that differ by less are equal, and the shorter test is then the better.
_TIE = 1e-7


@quiet
def best_removals(
    model: type,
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
    lives = population(model, truth, fixed, q)
    lives.require_all_to_fail()
    n = whole_number("n", n, 1, MOST_RANKED)
    m = whole_number("m", m, 1, n)
    criterion = one_of("criterion", criterion, CRITERIA)
    limit = np.inf if max_duration is None else real_number("max_duration", max_duration)
    judge = judge_for(lives, n, m, criterion)
    all_at_the_end = np.array([[0] * (m - 1) + [n - m]])
    shortest = judge(all_at_the_end)[0, _DURATION]
    # A limit that was copied from a plan's own duration admits that plan.
    limit += 1e-8 * abs(limit - lives.origin)
    if not shortest <= limit:
        raise EstimationError(
            f"No removal plan is expected to end within max_duration={max_duration:g}. The "
            f"shortest, which withdraws nobody until the end, takes {shortest:.6g}. Raise "
            "max_duration or n, or lower m."
        )
    work_of_all = math.comb(n - 1, m - 1) * (m * (n - m + 1) + 100)
    searched = work_of_all > _MOST_ENUMERATED and m < n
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
    information = lives.checked(by_rank[:, :-1])
    mean_stops = lives.origin + by_rank[m - 1 :, -1]
    # Refuses if even a complete sample tells too little.
    covariance(information.sum(0), lives.names)
    unit = np.sqrt(np.diag(information.sum(0)))
    information = information / unit / unit[:, None]
    contrasts = np.eye(len(unit)) if criterion == "trace" else lives.quantile_gradient()[None]
    contrasts = contrasts / unit

    def of_some(plans: Array) -> Array:
        at_risk = (plans + 1)[:, ::-1].cumsum(1)[:, ::-1]
        seen = np.zeros((len(plans), n))
        for failed, chance in enumerate(rank_chances(n, at_risk)):
            seen[:, failed : failed + n - m + 1] += chance
        total = np.tensordot(seen, information, 1)
        if criterion == "determinant":
            loss = -np.linalg.slogdet(total)[1]
        else:
            loss = np.log((np.linalg.inv(total) * (contrasts.T @ contrasts)).sum((1, 2)))
        # The chances are now those of the last failure, which ends the test.
        return np.column_stack([loss, weighted_sum(chance, mean_stops)])

    def judge(plans: Array) -> Array:
        parts = np.array_split(plans, 1 + len(plans) * n // 50_000)
        return np.vstack([of_some(some) for some in tracked(parts, "plans")])

    return judge


def best_of(figures: Array, limit: float) -> int:
    """The place of the best plan that is short enough."""
    loss = np.where(figures[:, _DURATION] <= limit, figures[:, _LOSS], np.inf)
    tied = np.flatnonzero(loss <= loss.min() + _TIE)
    return int(tied[figures[tied, _DURATION].argmin()])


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
    plans = np.empty((0, m), dtype=np.int16)
    figures = np.empty((0, 2))
    known: set[bytes] = set()
    followed: set[int] = set()
    proposed = _first_plans(n, m)
    while proposed and len(known) * cells < _MOST_SEARCHED:
        distinct = {plan.tobytes(): plan for plan in np.vstack(proposed)}
        new = np.array([plan for key, plan in distinct.items() if key not in known])
        known.update(distinct)
        if len(new):
            plans = np.vstack([plans, new])
            figures = np.vstack([figures, judge(new)])
        short, long = _ranked(figures, limit)
        leading = {*short[:breadth].tolist(), *long[:breadth].tolist()}
        proposed = [_moves(plans[i]) for i in sorted(leading - followed)]
        followed |= leading
    return plans[short[:breadth]]


def _first_plans(n: int, m: int) -> list[Array]:
    """Plans that withdraw all at one failure, and plans that split them between the two ends."""
    single = np.eye(m, dtype=np.int16)[_spread(m)] * (n - m)
    at_first = _spread(n - m + 1)
    split = np.zeros((len(at_first), m), dtype=np.int16)
    split[:, 0] += at_first
    split[:, -1] += n - m - at_first
    return [single, split]


def _ranked(figures: Array, limit: float) -> Pair:
    """The plans within the limit, best first; and better ones beyond it, shortest first."""
    loss = figures[:, _LOSS]
    duration = figures[:, _DURATION]
    best = loss[best_of(figures, limit)]
    short = np.flatnonzero(duration <= limit)
    shortfall = (loss[short] - best).clip(_TIE)
    long = np.flatnonzero((duration > limit) & (loss < best - _TIE))
    return short[np.lexsort((duration[short], shortfall))], long[duration[long].argsort()]


def _spread(count: int) -> Array:
    """Each of a few places; of many, those near the ends and ever fewer between."""
    if count <= 32:
        return np.arange(count)
    steps = np.geomspace(1, count / 2, 12).astype(int)
    return np.unique([steps - 1, count - steps])


def _moves(plan: Array) -> Array:
    """The plans that come of moving some removals from one failure to another."""
    m = len(plan)
    moves = []
    for source in np.flatnonzero(plan):
        doubling = 2 ** np.arange(int(plan[source]).bit_length())
        near = (source + np.array([-4, -2, -1, 1, 2, 4])).clip(0, m - 1)
        amounts = np.union1d(doubling, plan[source])
        targets = np.union1d(_spread(m), near)
        amounts, targets = (part.ravel() for part in np.meshgrid(amounts, targets))
        moved = np.tile(plan, (len(amounts), 1))
        moved[:, source] -= amounts
        moved[np.arange(len(moved)), targets] += amounts
        moves.append(moved)
    return np.vstack(moves)

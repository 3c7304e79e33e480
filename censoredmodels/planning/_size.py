"""The number of units that a precision takes."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from .._errors import DataError, EstimationError, generator, real_number
from .._numeric import Seed, quiet
from .._progress import progress
from .._schemes.scheme import MAX_UNITS, Scheme
from .._simulation.chunks import seeded
from .._studies.stress_test import StressTest
from ._evaluate import evaluate
from ._population import NoInformationError

# A count such as n // 10 makes the error saw up and down, so this many smaller n are tried.
_LOOK_BACK = 20


@quiet
def sample_size(
    model: type,
    truth: Mapping[str, float],
    scheme: Callable[[int], Scheme | StressTest],
    se: float,
    q: float = 0.1,
    *,
    use: Any = None,
    fixed: Mapping[str, float] | None = None,
    n_sim: int | None = None,
    rng: Seed = None,
) -> int:
    """Find the smallest n at which a test reaches a large-sample standard error.

    Parameters
    ----------
    model, truth, q, use, fixed, n_sim, rng
        As in `evaluate`.
    scheme : callable
        Takes n and returns the scheme, as ``lambda n: TypeII(n, n // 2)`` does, or a
        `StressTest`. An n for which that is not valid is passed over.
    se : float
        The standard error of the q quantile; on log time for a lifetime.

    Returns
    -------
    int
        The argument for `scheme`.

    Raises
    ------
    EstimationError
        If no test of up to 10,000,000 units is that precise.

    Notes
    -----
    The search brackets n, and ends when the 20 sizes below its answer all fall short.
    """
    if not callable(scheme) or isinstance(scheme, Scheme):
        raise DataError(
            f"scheme must be a function of n, such as lambda n: TypeII(n, n // 2); got {scheme!r}."
        )
    if real_number("se", se) <= 0:
        raise DataError(f"se must be positive; got {se!r}.")
    # One seed for every n keeps a simulated error smooth in it.
    seed = int(generator(seeded(rng)).integers(2**63))
    tried: dict[int, float] = {}
    refusals: list[ValueError] = []

    @cache
    def error_at(n: int) -> float:
        try:
            test = scheme(n)
        except DataError as refusal:
            refusals.append(refusal)
            return np.inf
        advance(1)
        try:
            found = evaluate(model, truth, test, q, use=use, fixed=fixed, n_sim=n_sim, rng=seed)
            tried[n] = found.se
        except NoInformationError as refusal:
            refusals.append(refusal)
        return tried.get(n, np.inf)

    def reaches(n: int) -> bool:
        # A closed form such as 1 / sqrt(100) meets 0.1, whatever the last digits say.
        return error_at(n) <= se * (1 + 1e-8)

    with progress(None, "sizes tried") as advance:
        enough = _any_that_reaches(error_at, reaches, se)
        if enough is None and not tried:
            raise refusals[-1]
        if enough is None:
            best = min(tried, key=tried.__getitem__)
            raise _out_of_reach(se, f"the best found is {tried[best]:.3g}, at n={best:,}")
        short = max((n for n in tried if n < enough and not reaches(n)), default=0)
        return _smallest_that_reaches(reaches, short, enough)


def _smallest_that_reaches(reaches: Callable[[int], bool], short: int, enough: int) -> int:
    """Bisect between a size that falls short and one that is enough, then look back."""
    smallest = bisect_left(range(enough), True, short + 1, key=reaches)
    n = smallest - 1
    while n >= max(smallest - _LOOK_BACK, 1):
        if reaches(n):
            smallest = n
        n -= 1
    return smallest


def _any_that_reaches(
    error_at: Callable[[int], float], reaches: Callable[[int], bool], se: float
) -> int | None:
    sizes = [*(2**k for k in range(MAX_UNITS.bit_length())), MAX_UNITS]
    for n in sizes:
        if reaches(n):
            return n
        # Far out of reach at the usual rate, the root of n: the largest tests are slow to judge.
        falls_as_usual = n > 5000 and abs(error_at(n // 4) / error_at(n) - 2) < 0.02
        if falls_as_usual:
            needed = n * np.square(error_at(n) / se)
            if needed > 2 * MAX_UNITS:
                raise _out_of_reach(se, f"it would take about {needed:.2g}")
    return _any_in_the_dip(error_at, reaches, sizes)


def _any_in_the_dip(
    error_at: Callable[[int], float], reaches: Callable[[int], bool], sizes: list[int]
) -> int | None:
    """With a fixed number of failures, the error is least at some n and then grows.

    This closes in on that n, from the best of `sizes` and its two neighbours.
    """
    place = min(range(len(sizes)), key=lambda i: error_at(sizes[i]))
    best = sizes[place]
    low = sizes[max(place - 1, 0)]
    high = sizes[min(place + 1, len(sizes) - 1)]
    while high - low > 2 and error_at(best) < np.inf:
        farther_end = low if best - low > high - best else high
        n = (best + farther_end) // 2
        if reaches(n):
            return n
        worse = n
        if error_at(n) < error_at(best):
            best, worse = n, best
        if worse < best:
            low = worse
        else:
            high = worse
    return None


def _out_of_reach(se: float, how_far: str) -> EstimationError:
    return EstimationError(
        f"No test of up to {MAX_UNITS:,} units reaches se={se:g}; {how_far}. Ask for less "
        "precision, let the scheme see more failures, or take a parameter as known with fixed=."
    )

"""Where the knots of a spline go, given the failures."""

import numpy as np

from .._errors import DataError
from .._numeric import Array

#: Times whose logs are closer than this differ only by rounding.
_SAME = 1e-9


def distinct_times(times: Array) -> Array:
    ordered = np.unique(times)
    return ordered[np.diff(np.log(ordered), prepend=-np.inf) > _SAME]


def require_enough_failures(n_inner: int, times: Array) -> None:
    """A spline has a coefficient for each knot, and each needs a failure time of its own."""
    n_times = len(distinct_times(times))
    most = max(n_times - 2, 0)
    if n_inner and not n_times:
        raise DataError(
            "No unit has failed, so no inner knot fits. Check the status coding (1 or True means "
            "failed). If it is right, lower_bound() of a Weibull with a fixed shape needs no "
            "failure."
        )
    if n_inner > most:
        raise DataError(
            f"These data have {n_times} distinct failure time{'' if n_times == 1 else 's'}, so at "
            f"most {most} inner knot{' fits' if most == 1 else 's fit'}, not {n_inner}. "
            f"Use knots={most}{' or fewer' if most else ''}."
        )


def placed_knots(n_inner: int, times: Array, counts: Array) -> tuple[float, ...]:
    """Evenly spaced quantiles of the log failure times, from the least to the greatest."""
    require_enough_failures(n_inner, times)
    distinct = distinct_times(times)
    if len(distinct) < 2:
        # A straight line needs no more than a place to be measured from.
        middle = float(distinct[0]) if len(distinct) else 1.0
        return middle / 2, middle * 2
    shares = np.linspace(0, 1, n_inner + 2)
    places = _quantiles(np.log(times), counts, shares)
    if np.diff(places).min() <= _SAME:
        # Ties would put two knots in one place.
        places = np.quantile(np.log(distinct), shares)
    return float(distinct[0]), *np.exp(places[1:-1]).tolist(), float(distinct[-1])


def _quantiles(values: Array, counts: Array, shares: Array) -> Array:
    """numpy's default quantiles, as if each value were repeated by its count."""
    if (counts % 1).any():
        counts = counts / counts.min()
    order = values.argsort()
    ends = counts[order].cumsum()

    def of_rank(rank: Array) -> Array:
        return values[order[np.searchsorted(ends, rank, "right").clip(max=len(ends) - 1)]]

    rank = shares * (ends[-1] - 1)
    below = np.floor(rank)
    return of_rank(below) + (rank - below) * (of_rank(below + 1) - of_rank(below))

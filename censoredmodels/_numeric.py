"""Elementwise numerical helpers that every layer shares."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Pair = tuple[Array, Array]
#: An array, or a number that broadcasts against one.
Values = Array | float
#: What `rng=` takes; None stands for the default.
Seed = int | np.random.Generator | None
LOG_2 = float(np.log(2.0))
#: Values that differ by less than this share of their size differ only in their last bits.
ROUNDING = 1e-14

_Function = TypeVar("_Function", bound=Callable[..., Any])


def quiet(function: _Function) -> _Function:
    """Silence numpy's floating-point warnings: callers check results for finiteness."""

    @functools.wraps(function)
    def silenced(*args: Any, **kwargs: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return cast(_Function, silenced)


def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0, accurate at both ends."""
    return np.where(x > -LOG_2, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def weighted_sum(weight: Array, values: Array) -> Array:
    """Sum over the last axis, in which a weight of 0 silences even an infinite value."""
    total = np.einsum("...i,...i->...", weight, values)
    if np.isfinite(total).all():
        return total
    return np.where(weight != 0, weight * values, 0.0).sum(-1)


def row_codes(*columns: Array) -> Array:
    """The rank of each row among the distinct ones, the first column counting most."""
    return np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()


def rough_row_codes(columns: list[Array], n_rows: int, tolerance: float) -> Array:
    """`row_codes`, where values within this share of their column's size count as equal."""
    codes = np.zeros(n_rows, dtype=int)
    for column in columns:
        values = np.unique(column)
        starts = values[1:][np.diff(values) > tolerance * np.abs(values).max()]
        if starts.size:
            level = np.searchsorted(starts, column, "right")
            codes = np.unique(codes * len(values) + level, return_inverse=True)[1]
    return codes


class Stencil(NamedTuple):
    """Central differences in several variables, with a step of 1."""

    #: The points about 0 at which a function is needed, one a row.
    points: Array
    #: The weight of its rise at each point in the gradient.
    first: Array
    #: The same for the Hessian.
    second: Array


@functools.cache
def stencil(size: int) -> Stencil:
    """Differences from a step along each axis and each pair of axes, both ways.

    With r the mean rise over a step and its opposite, the Hessian has 2 r(i) on its diagonal,
    and r(i + j) - r(i) - r(j) off it.
    """
    axes = np.eye(size)
    pairs = [(i, j) for i in range(size) for j in range(i)]
    forward = np.vstack([axes, *(axes[i] + axes[j] for i, j in pairs)])
    first = np.zeros((len(forward), size))
    second = np.zeros((len(forward), size, size))
    for i in range(size):
        first[i, i] = 0.5
        second[i, i, i] = 1.0
    for place, (i, j) in enumerate(pairs, size):
        for point, weight in ((place, 0.5), (i, -0.5), (j, -0.5)):
            second[point, i, j] = second[point, j, i] = weight
    return Stencil(
        points=np.vstack([forward, -forward]),
        first=np.vstack([first, -first]),
        second=np.vstack([second, second]),
    )


def triangular_root(matrix: Array) -> Array:
    """The upper triangular R with R.T @ R equal to matrix.T @ matrix."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def find_root(function: Callable[[Array], Pair], start: Array, bound: float = 1e300) -> Array:
    """Roots of increasing functions, elementwise; NaN where none lies within `bound`.

    `function` returns values and slopes. Newton steps are taken while they shrink and
    stay inside the bracket; a NaN slope asks for plain bisection.

    `scipy.optimize.elementwise` uses no slopes, and so takes several times as long.
    """
    x = np.array(start, dtype=float)
    low = np.full_like(x, -np.inf)
    high = np.full_like(x, np.inf)
    last_move = np.full_like(x, np.inf)
    done = np.zeros(x.shape, dtype=bool)
    reach = 1.0
    for _ in range(300):
        value, slope = function(x)
        low = np.where(value < 0, x, low)
        high = np.where(value > 0, x, high)

        newton = -value / slope
        usable = (x + newton >= low) & (x + newton <= high) & (slope < np.inf)
        usable &= np.abs(newton) <= np.minimum(reach, 0.75 * last_move)
        # Otherwise halve the bracket, or stride on until there is one.
        bracketed = np.isfinite(high - low)
        fallback = np.where(bracketed, (low + high) / 2 - x, -np.sign(value) * reach)
        move = np.where(usable, newton, fallback)
        move = np.where(done | (value == 0), 0.0, move)

        x = np.where(np.abs(x + move) > bound, np.nan, x + move)
        last_move = np.abs(move)
        done |= ~(last_move > 1e-12 * (1 + np.abs(x)))
        if done.all():
            break
        reach *= 2
    return np.where(done, x, np.nan)

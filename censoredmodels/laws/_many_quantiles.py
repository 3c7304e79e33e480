"""Many quantiles of one smooth law, from a few of them."""

from collections.abc import Callable

import numpy as np
from scipy import interpolate

from .._numeric import Array
from ._base import Law

_NODES = 200
# After a Newton step that corrects a log tail by less than this, only rounding is left.
_CLOSE = 1e-7


def many_quantiles(law: Law, exact: Callable[[Array], Array], tail: Array, upper: bool) -> Array:
    """exact(tail), which is the law's costly `isf` if `upper`, and otherwise its `ppf`.

    It is interpolated on the logit scale, and then polished by one step of Newton's method.
    """
    tail = np.asarray(tail, dtype=float)
    if tail.size < 5 * _NODES or any(np.size(value) > 1 for value in law.shape_values()):
        return exact(tail)
    tail = np.broadcast_arrays(tail, *law.shape_values())[0]
    grid = np.linspace(-12, 12, _NODES)
    nodes = exact(1 / (1 + np.exp(-grid))).ravel()
    if not np.isfinite(nodes).all():
        return exact(tail)
    logit = np.log(tail) - np.log1p(-tail)
    z = interpolate.CubicSpline(grid, nodes)(logit.clip(grid[0], grid[-1]))

    log_tail = law.logsf(z) if upper else law.logcdf(z)
    slope = np.exp(law.logpdf(z) - log_tail) * (-1 if upper else 1)
    miss = log_tail - np.log(tail)
    z -= miss / slope
    # Near a tail of 1, a miss is small only beside the other tail.
    is_rough = ~(np.abs(miss) < _CLOSE * (1 - tail))
    if is_rough.any():
        z[is_rough] = exact(tail[is_rough]).ravel()
    return z

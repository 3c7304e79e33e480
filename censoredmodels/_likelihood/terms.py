"""One row's log-likelihood with its derivatives, for each kind of censoring.

A *jet* stacks a value, its gradient and its Hessian on the first axis. Derivatives are
taken in a shift of z, in the log of a stretch of z, and in the law's shape: that is,
in -location / sigma, -log sigma and shape.
"""

import numpy as np
from scipy import special

from .._numeric import Array, log1mexp
from .._rows.rows import EXACT, LEFT, RIGHT
from ..laws import Law

VALUE = 0
GRADIENT = np.array([1, 2, 6])
HESSIAN = np.array([[3, 4, 7], [4, 5, 8], [7, 8, 9]])
PLAIN_JET, SHAPE_JET = 6, 10

_NODES, _NODE_WEIGHTS = special.roots_sh_legendre(3)


def chain_factors(precision: Array) -> tuple[Array, float, float]:
    """What turns a jet's derivatives into those in location, log sigma and shape."""
    return -precision, -1.0, 1.0


def fill_point(jet: Array, law: Law, kind: int, z: Array) -> None:
    """Write the jet of log f, log S or log F at z into `jet`."""
    if kind == EXACT:
        value = law.logpdf(z)
        first, second = law.logpdf_derivatives(z)
    elif kind == RIGHT:
        value = law.logsf(z)
        first, second = law.logsf_derivatives(z, value)
    else:
        value = law.logcdf(z)
        first, second = law.logcdf_derivatives(z, value)
    jet[0], jet[1], jet[3] = value, first, second
    np.multiply(z, first, out=jet[2])
    mixed = np.multiply(z, second, out=jet[4])
    mixed += first
    np.multiply(z, mixed, out=jet[5])
    if len(jet) == SHAPE_JET:
        tail = {EXACT: 0, LEFT: 1, RIGHT: -1}[kind]
        jet[6], jet[7], jet[9] = law.shape_derivatives(z, tail, value, first)
        np.multiply(z, jet[7], out=jet[8])


def point_jet(size: int, law: Law, kind: int, z: Array) -> Array:
    jet = np.empty((size, *z.shape))
    fill_point(jet, law, kind, z)
    return jet


def add_outer(jet: Array, gradient_of: Array, factor: Array) -> None:
    """Add `factor` times the outer square of a gradient to the Hessian in `jet`."""
    for i in range(2 if len(jet) == PLAIN_JET else 3):
        scaled = factor * gradient_of[GRADIENT[i]]
        for j in range(i + 1):
            jet[HESSIAN[i, j]] += scaled * gradient_of[GRADIENT[j]]


def interval_jet(size: int, law: Law, low: Array, high: Array, width: Array) -> Array:
    """The jet of log(F(high) - F(low)); `width` is high - low before rounding."""
    jet = np.empty((size, *low.shape))
    middle = low + width / 2
    # In a narrow interval the two tails cancel, but the density hardly changes.
    narrow = width * (1 + law.roughness(low, high)) < 0.02
    upper_half = middle > law.median
    if size == SHAPE_JET:
        # A shape that varies by sample does not survive selecting elements.
        from_below = _difference(size, law, LEFT, high, low)
        jet[:] = np.where(upper_half, _difference(size, law, RIGHT, low, high), from_below)
        return np.where(narrow, _quadrature(size, law, low, width), jet)
    flat, low, high, width = (jet.reshape(size, -1), low.ravel(), high.ravel(), width.ravel())
    if (part := np.flatnonzero(narrow)).size:
        flat[:, part] = _quadrature(size, law, low[part], width[part])
    if (part := np.flatnonzero(~narrow & upper_half)).size:
        flat[:, part] = _difference(size, law, RIGHT, low[part], high[part])
    if (part := np.flatnonzero(~narrow & ~upper_half)).size:
        flat[:, part] = _difference(size, law, LEFT, high[part], low[part])
    return jet


def _difference(size: int, law: Law, kind: int, near: Array, far: Array) -> Array:
    """The jet of log(tail(near) - tail(far)), where the far tail is the smaller."""
    jet, change = point_jet(size, law, kind, near), point_jet(size, law, kind, far)
    change -= jet
    log_ratio = np.minimum(change[VALUE], 0.0)
    odds = 1 / np.expm1(-log_ratio)
    if not odds.all():
        change[:, odds == 0] = 0.0
    value = jet[VALUE] + log1mexp(log_ratio)
    jet -= odds * change
    add_outer(jet, change, -odds * (1 + odds))
    jet[VALUE] = value
    return jet


def _quadrature(size: int, law: Law, low: Array, width: Array) -> Array:
    """The same jet by Gauss-Legendre quadrature of the density."""
    nodes = [point_jet(size, law, EXACT, low + node * width) for node in _NODES]
    centre = nodes[1][VALUE]
    shares = np.array(
        [
            weight * np.exp(node[VALUE] - centre)
            for weight, node in zip(_NODE_WEIGHTS, nodes, strict=True)
        ]
    )
    total = shares.sum(0)
    shares /= total
    mean = (np.array(nodes) * shares[:, None]).sum(0)
    jet = mean.copy()
    for share, node in zip(shares, nodes, strict=True):
        add_outer(jet, node - mean, share)
    jet[VALUE] = centre + np.log(total * width)
    jet[GRADIENT[1]] += 1
    return jet

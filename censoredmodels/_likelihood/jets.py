"""One row's log-likelihood with its derivatives, for each kind of censoring.

A *jet* stacks a value, its gradient and its Hessian on the first axis. Its first two *slots*
are derivatives in a shift of z and in the log of a stretch of z: that is, in -location / sigma
and -log sigma. Each free shape, and then a free threshold, has one more.

    place   0      1    2    3     4     5     6    7     8     9
    holds   value  d0   d1   d00   d01   d11   d2   d02   d12   d22   and so on

So a jet with one more slot begins with the whole of the shorter one.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import special

from .._numeric import LOG_2, Array, Values, log1mexp
from .._rows.rows import EXACT, LEFT, RIGHT
from ..laws import Law

VALUE = 0

# The `tail` of `Law.shape_derivatives` for each kind of row.
_TAILS = {EXACT: 0, LEFT: 1, RIGHT: -1}
_NODES, _NODE_WEIGHTS = special.roots_sh_legendre(3)


def jet_size(slots: int) -> int:
    return (slots + 1) * (slots + 2) // 2


def gradient_at(slot: int) -> int:
    if slot < 2:
        return 1 + slot
    return jet_size(slot)


@cache
def hessian_at(i: int, j: int) -> int:
    earlier, later = sorted((i, j))
    if later < 2:
        return 3 + i + j
    return gradient_at(later) + 1 + earlier


def _slots(jet: Array) -> range:
    """The inverse of `jet_size`."""
    return range(int(np.sqrt(2 * len(jet))) - 1)


def fill_point(jet: Array, law: Law, kind: int, z: Array, shapes: Sequence[int] = ()) -> None:
    """Write the jet of log f, log S or log F at z into `jet`, for these of the law's shapes."""
    if kind == EXACT:
        value = law.logpdf(z)
        first, second = law.logpdf_derivatives(z)
    elif kind == RIGHT:
        value = law.logsf(z)
        first, second = law.logsf_derivatives(z, value)
    else:
        value = law.logcdf(z)
        first, second = law.logcdf_derivatives(z, value)
    # A derivative in the stretch is z times that in the shift. The places are those shown above.
    jet[VALUE] = value
    jet[1] = first
    jet[3] = second
    np.multiply(z, first, out=jet[2])
    mixed = np.multiply(z, second, out=jet[4])
    mixed += first
    np.multiply(z, mixed, out=jet[5])
    if not shapes:
        return
    in_shape, in_shape_and_z, in_two_shapes = law.shape_derivatives(z, _TAILS[kind], value, first)
    for slot, shape in enumerate(shapes, 2):
        jet[gradient_at(slot)] = in_shape[shape]
        jet[hessian_at(0, slot)] = in_shape_and_z[shape]
        jet[hessian_at(1, slot)] = z * in_shape_and_z[shape]
        for other_slot, other in enumerate(shapes[: slot - 1], 2):
            jet[hessian_at(other_slot, slot)] = in_two_shapes[shape][other]


def point_jet(law: Law, kind: int, z: Array, shapes: Sequence[int] = ()) -> Array:
    jet = np.empty((jet_size(2 + len(shapes)), *z.shape))
    fill_point(jet, law, kind, z, shapes)
    return jet


def with_threshold(jet: Array, kind: int, gap: Array, precision: Values, free: bool) -> Array:
    """From the jet at z = (log(gap) - location) / sigma, that at a time `gap` past a threshold."""
    if free:
        # The chain rule: the threshold shifts z at this rate.
        rate = -precision / gap
        first = rate * jet[gradient_at(0)]
        if kind == EXACT:
            first += 1 / gap
        mixed = [rate * jet[hessian_at(0, slot)] for slot in _slots(jet)]
        second = rate * mixed[0] + first / gap
        jet = np.concatenate([jet, [first, *mixed, second]])
    if kind == EXACT:
        jet[VALUE] -= np.log(gap)
    # Up to the threshold, survival is certain and failure impossible.
    early = gap <= 0
    jet[:, early] = 0.0
    if kind != RIGHT:
        jet[VALUE, early] = -np.inf
    return jet


def add_outer(jet: Array, gradient_of: Array, factor: Array) -> None:
    """Add `factor` times the outer square of a gradient to the Hessian in `jet`."""
    for i in _slots(jet):
        scaled = factor * gradient_of[gradient_at(i)]
        for j in range(i + 1):
            jet[hessian_at(i, j)] += scaled * gradient_of[gradient_at(j)]


def is_narrow(law: Law, low: Array, high: Array, width: Array) -> Array:
    """Whether the two tails cancel in an interval of z, but the density hardly changes."""
    return width * (1 + law.roughness(low, high)) < 0.02


def interval_jet(law: Law, low: Array, high: Array, width: Array) -> Array:
    """The jet of log(F(high) - F(low)); `width` is high - low before rounding."""
    shape = low.shape
    low = low.ravel()
    high = high.ravel()
    width = width.ravel()
    jet = np.empty((jet_size(2), low.size))
    narrow = is_narrow(law, low, high, width)
    upper_half = low + width / 2 > law.median

    part = np.flatnonzero(narrow)
    if part.size:
        nodes = [point_jet(law, EXACT, low[part] + node * width[part]) for node in _NODES]
        jet[:, part] = _quadrature(nodes, width[part])
    # The others are a difference of the two smaller tails.
    part = np.flatnonzero(~narrow & upper_half)
    if part.size:
        near = point_jet(law, RIGHT, low[part])
        jet[:, part] = log_difference(near, point_jet(law, RIGHT, high[part]))
    part = np.flatnonzero(~narrow & ~upper_half)
    if part.size:
        near = point_jet(law, LEFT, high[part])
        jet[:, part] = log_difference(near, point_jet(law, LEFT, low[part]))
    return jet.reshape(-1, *shape)


def interval_jet_by(
    point: Callable[[int, Array], Array], low: Array, high: Array, width: Array, narrow: Array
) -> Array:
    """The same from any point jets, whose law may differ from one element to the next."""
    jet = interval_jet_by_tails(point, low, high)
    if narrow.any():
        jet = np.where(narrow, interval_jet_by_density(point, low, width), jet)
    return jet


def interval_jet_by_tails(point: Callable[[int, Array], Array], low: Array, high: Array) -> Array:
    """As a difference of the two smaller tails, which suits all but narrow intervals."""
    below = point(LEFT, high)
    upper_half = below[VALUE] > -LOG_2 / 8
    jet = log_difference(below, point(LEFT, low))
    if upper_half.any():
        jet = np.where(upper_half, log_difference(point(RIGHT, low), point(RIGHT, high)), jet)
    return jet


def interval_jet_by_density(
    point: Callable[[int, Array], Array], low: Array, width: Array
) -> Array:
    """As an integral of the density, which suits only narrow intervals."""
    return _quadrature([point(EXACT, low + node * width) for node in _NODES], width)


def log_difference(near: Array, far: Array) -> Array:
    """The jet of log(exp(near) - exp(far)) from those of two log tails, which it overwrites.

    That is near + log(1 - exp(d)) with d = far - near. The second term has the derivatives
    -odds and -odds (1 + odds) in d, where odds = 1 / (exp(-d) - 1).
    """
    change = np.subtract(far, near, out=far)
    log_ratio = np.minimum(change[VALUE], 0.0)
    odds = 1 / np.expm1(-log_ratio)
    if not odds.all():
        # A far tail of 0 has no finite derivatives, and needs none.
        change[:, odds == 0] = 0.0
    value = near[VALUE] + log1mexp(log_ratio)
    jet = np.subtract(near, odds * change, out=near)
    add_outer(jet, change, -odds * (1 + odds))
    jet[VALUE] = value
    return jet


def _quadrature(nodes: list[Array], width: Array) -> Array:
    """The same jet by Gauss-Legendre quadrature of the density.

    The gradient of the log of a sum is the mean of the terms' gradients, by their shares of it.
    Its Hessian is their mean Hessian, plus the covariance of their gradients.
    """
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
    # A stretch of z stretches the width too.
    jet[gradient_at(1)] += 1
    return jet


def log_integral(logpdf: Callable[[Array], Array], low: Array, width: Array) -> Array:
    """The log of the chance of a narrow interval, by Gauss-Legendre quadrature of a density."""
    terms = [
        np.log(weight) + logpdf(low + node * width)
        for node, weight in zip(_NODES, _NODE_WEIGHTS, strict=True)
    ]
    return np.logaddexp.reduce(terms) + np.log(width)

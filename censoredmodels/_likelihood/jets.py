"""One row's log-likelihood with its derivatives, for each kind of censoring.

A *jet* stacks a value, its gradient and its Hessian on the first axis. Its first two *slots*
are derivatives in a shift of z and in the log of a stretch of z: that is, in -location / sigma
and -log sigma. Each free shape, and then a free threshold, has one more.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from .._numeric import LOG_2, Array, log1mexp
from .._rows.rows import EXACT, LEFT, RIGHT
from ..laws import Law

VALUE = 0

_NODES, _NODE_WEIGHTS = special.roots_sh_legendre(3)


def jet_size(slots: int) -> int:
    return (slots + 1) * (slots + 2) // 2


def gradient_at(slot: int) -> int:
    return 1 + slot if slot < 2 else jet_size(slot)


@cache
def hessian_at(i: int, j: int) -> int:
    return 3 + i + j if max(i, j) < 2 else jet_size(max(i, j)) + 1 + min(i, j)


def _slots(jet: Array) -> range:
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
    jet[0], jet[1], jet[3] = value, first, second
    np.multiply(z, first, out=jet[2])
    mixed = np.multiply(z, second, out=jet[4])
    mixed += first
    np.multiply(z, mixed, out=jet[5])
    if shapes:
        tail = {EXACT: 0, LEFT: 1, RIGHT: -1}[kind]
        rise, turn, bend = law.shape_derivatives(z, tail, value, first)
        for slot, shape in enumerate(shapes, 2):
            jet[gradient_at(slot)], jet[hessian_at(0, slot)] = rise[shape], turn[shape]
            jet[hessian_at(1, slot)] = z * turn[shape]
            for other, earlier in enumerate(shapes[: slot - 1], 2):
                jet[hessian_at(other, slot)] = bend[shape][earlier]


def point_jet(law: Law, kind: int, z: Array, shapes: Sequence[int] = ()) -> Array:
    jet = np.empty((jet_size(2 + len(shapes)), *z.shape))
    fill_point(jet, law, kind, z, shapes)
    return jet


def with_threshold(jet: Array, kind: int, gap: Array, precision: Any, free: bool) -> Array:
    """From the jet at z = (log(gap) - location) / sigma, that at a time `gap` past a threshold."""
    if free:
        pull = -precision / gap
        mixed = [pull * jet[hessian_at(0, slot)] for slot in _slots(jet)]
        first = pull * jet[gradient_at(0)] + (kind == EXACT) / gap
        jet = np.concatenate([jet, [first, *mixed, pull * mixed[0] + first / gap]])
    if kind == EXACT:
        jet[VALUE] -= np.log(gap)
    early = gap <= 0
    jet[:, early], jet[VALUE, early] = 0.0, 0.0 if kind == RIGHT else -np.inf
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
    jet = np.empty((jet_size(2), low.size))
    shape, low, high, width = low.shape, low.ravel(), high.ravel(), width.ravel()
    narrow, upper_half = is_narrow(law, low, high, width), low + width / 2 > law.median
    if (part := np.flatnonzero(narrow)).size:
        nodes = [point_jet(law, EXACT, low[part] + node * width[part]) for node in _NODES]
        jet[:, part] = _quadrature(nodes, width[part])
    for kind, half, ends in ((RIGHT, upper_half, (low, high)), (LEFT, ~upper_half, (high, low))):
        if (part := np.flatnonzero(~narrow & half)).size:
            jet[:, part] = _difference(*(point_jet(law, kind, end[part]) for end in ends))
    return jet.reshape(-1, *shape)


def interval_jet_by(
    point: Callable[[int, Array], Array], low: Array, high: Array, width: Array, narrow: Array
) -> Array:
    """The same from any point jets, whose law may differ from one element to the next."""
    below = point(LEFT, high)
    upper_half = below[VALUE] > -LOG_2 / 8
    jet = _difference(below, point(LEFT, low))
    if upper_half.any():
        jet = np.where(upper_half, _difference(point(RIGHT, low), point(RIGHT, high)), jet)
    if narrow.any():
        nodes = [point(EXACT, low + node * width) for node in _NODES]
        jet = np.where(narrow, _quadrature(nodes, width), jet)
    return jet


def _difference(jet: Array, change: Array) -> Array:
    """The jet of log(near - far) from those of two log tails, the far one the smaller."""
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


def _quadrature(nodes: list[Array], width: Array) -> Array:
    """The same jet by Gauss-Legendre quadrature of the density."""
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
    jet[gradient_at(1)] += 1
    return jet


def log_integral(logpdf: Callable[[Array], Array], low: Array, width: Array) -> Array:
    """The log of the chance of a narrow interval, by Gauss-Legendre quadrature of a density."""
    terms = [
        np.log(weight) + logpdf(low + node * width)
        for node, weight in zip(_NODES, _NODE_WEIGHTS, strict=True)
    ]
    return np.logaddexp.reduce(terms) + np.log(width)

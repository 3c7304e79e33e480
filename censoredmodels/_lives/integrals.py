"""Many integrals over a standard normal score at once, each to a known accuracy.

Each is of exp(factor(v)) times the normal density of v. The range in which that matters is found
first. The trapezoid rule is then tried on it, and the few integrals that fail its check are cut
into panels. docs/methods.md has the formulas, under "Random intercepts".
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.polynomial import legendre

from .._numeric import Array, Pair

_LOG_ROOT_TWO_PI = float(np.log(2 * np.pi) / 2)
_MOST_STEPS = 100
_MOST_PANELS = 80
# An error that so many more panels have not halved is the integrand's own rounding.
_PATIENCE = 8
# Where a log is this low, a law's derivatives may have lost all their digits.
_FAR_DOWN = -1e13
# So many terms are evaluated at once, which keeps the work in the processor's cache.
_TERMS_AT_ONCE = 50_000


def _lobatto(count: int) -> Pair:
    """Nodes on [-1, 1] that include both ends, so that no step can hide beside one; and weights."""
    polynomial = legendre.Legendre.basis(count - 1)
    nodes = np.concatenate([[-1.0], polynomial.deriv().roots().real, [1.0]])
    return nodes, 2 / (count * (count - 1) * polynomial(nodes) ** 2)


_PANEL_NODES, _PANEL_WEIGHTS = _lobatto(13)


@dataclass
class Factor:
    """The log of a factor and its two derivatives in the score, each (integrals, nodes)."""

    value: Array
    first: Array
    second: Array


F = TypeVar("F", bound=Factor)


class Integrand(ABC, Generic[F]):
    """The factors of some integrals."""

    #: For each integral, how many terms its factor has.
    terms: Array

    @abstractmethod
    def of(self, which: Array) -> Integrand[F]:
        """Those of some of the integrals, whose places rise."""

    @abstractmethod
    def __call__(self, scores: Array) -> F:
        """At scores that are (integrals, nodes)."""

    def guess(self) -> Array:
        """The scores from which the search for the peaks starts."""
        return np.zeros(len(self.terms))


class Span(NamedTuple):
    """Where each integrand matters, and its log near its peak."""

    low: Array
    high: Array
    height: Array

    def of(self, which: Array) -> Span:
        return Span(self.low[which], self.high[which], self.height[which])


@dataclass
class Rule(Generic[F]):
    """Some integrals, worked out. The tables are (integrals, nodes)."""

    #: Their places among all the integrals.
    places: Array
    scores: Array
    #: Each node's share of its integral.
    shares: Array
    factor: F
    log_integral: Array
    #: An estimate of the error in that log.
    error: Array

    def mean(self, values: Array) -> Array:
        """By the shares. A node that has none may hold anything."""
        mean = np.einsum("...ik,ik->...i", values, self.shares)
        if np.isfinite(mean).all():
            return mean
        return np.where(self.shares > 0, values * self.shares, 0.0).sum(-1)


def integrate(integrand: Integrand[F], tolerance: float) -> Iterator[Rule[F]]:
    """Rules that cover all the integrals. Where two have the same one, the later is better."""
    span = span_of(integrand, tolerance)
    # A log that is large has fewer digits to give.
    allowed = tolerance + 1e-13 * np.abs(span.height)
    pending = np.arange(len(integrand.terms))
    usual = round(1.2 * _depth(tolerance))
    for count in (usual, round(2.5 * usual)):
        unmet = [pending[:0]]
        for places in in_pieces(pending, integrand.terms, count):
            rule = trapezoid(integrand.of(places), places, span.of(places), count)
            failed = rule.error > allowed[places]
            unmet.append(places[failed])
            if not failed.all():
                yield rule
        pending = np.concatenate(unmet)
    for places in in_pieces(pending, integrand.terms, 4 * len(_PANEL_NODES)):
        yield _by_panels(integrand.of(places), places, span.of(places), allowed[places])


def in_pieces(places: Array, terms: Array, n_nodes: int) -> list[Array]:
    """These integrals, a few at a time."""
    if not places.size:
        return []
    piece = terms[places].cumsum() * n_nodes // _TERMS_AT_ONCE
    return np.split(places, np.flatnonzero(np.diff(piece)) + 1)


def _depth(tolerance: float) -> float:
    """How far the log of an integrand must fall for the rest to be left out."""
    return float(5 - np.log(tolerance))


def _log_integrand(factor: Factor, scores: Array) -> Array:
    value = factor.value - scores**2 / 2
    # Two terms that overflow can leave NaN, but only where the integrand is nothing.
    return np.fmax(value, -np.inf)


# The range


def span_of(integrand: Integrand[F], tolerance: float) -> Span:
    peak = _near_peak(integrand)
    distances = _distances_to_ends(integrand, peak, _depth(tolerance))
    return Span(peak.score - distances[:, 0], peak.score + distances[:, 1], peak.height)


class _Peak(NamedTuple):
    """A score whose height is within a tenth or so of the peak's, and the parabola there."""

    score: Array
    height: Array
    step: Array
    curvature: Array


def _near_peak(integrand: Integrand[F]) -> _Peak:
    """Newton's steps while they shrink and stay in the bracket; else halving, or long strides."""
    size = len(integrand.terms)
    peak = _Peak(*np.zeros((4, size)))
    live: Array = np.arange(size)
    score = integrand.guess()
    low: Array = np.full(size, -np.inf)
    high: Array = np.full(size, np.inf)
    last_move: Array = np.full(size, -np.inf)
    for iteration in range(_MOST_STEPS):
        factor = integrand(score[:, None])
        slope = factor.first[:, 0] - score
        curvature = 1 + np.maximum(-factor.second[:, 0], 0.0)
        height = _log_integrand(factor, score[:, None])[:, 0]
        is_far = (height < _FAR_DOWN) & (height > -np.inf)
        if is_far.any():
            beside = (score + 1e-7 * (1 + np.abs(score)))[:, None]
            rise = _log_integrand(integrand(beside), beside)[:, 0] - height
            slope = np.where(is_far, np.sign(rise), slope)
            curvature = np.where(is_far, np.inf, curvature)
        step = slope / curvature
        for known, found in zip(peak, (score, height, step, curvature), strict=True):
            known[live] = found

        # Where the terms overflow, the way leads back.
        uphill = np.where(np.isnan(slope), -np.sign(last_move), np.sign(slope))
        low = np.where(uphill > 0, score, low)
        high = np.where(uphill < 0, score, high)
        usable = (score + step > low) & (score + step < high)
        usable &= np.abs(step) < 0.75 * np.abs(last_move)
        stride = uphill * np.fmin(3 * np.abs(last_move), 1 + 3 * np.abs(score))
        fallback = np.where(high - low < np.inf, (low + high) / 2 - score, stride)
        last_move = np.where(usable, step, fallback)

        # A curvature that has overflowed leaves no step, however far off the peak is.
        arrived = (slope * step < 0.2) & (height > -np.inf) & (curvature < np.inf)
        arrived |= np.abs(last_move) <= 1e-14 * np.abs(score)
        if iteration > 12:
            # An integrand that is 0 wherever it was tried is taken to be so everywhere.
            arrived |= (height == -np.inf) & (high - low == np.inf)
        score = score + last_move
        if arrived.all():
            break
        if arrived.any():
            going = np.flatnonzero(~arrived)
            integrand = integrand.of(going)
            live, score, low, high, last_move = (
                values[going] for values in (live, score, low, high, last_move)
            )
    return peak


def _distances_to_ends(integrand: Integrand[F], peak: _Peak, depth: float) -> Array:
    """How far below and above the peak the log integrand has fallen by `depth`, (integrals, 2).

    Each step takes the fall to be a power of the distance, as it is in a normal tail and in an
    exponential one.
    """
    sides = np.array([-1.0, 1.0])
    distances = np.sqrt(2 * depth / peak.curvature)[:, None] + sides * peak.step[:, None]
    distances = np.where(distances > 0, distances, 1.0)
    live: Array = np.flatnonzero(np.abs(peak.height) < 1e14)
    integrand = integrand.of(live)
    inside: Array = np.zeros((len(live), 2))
    outside: Array = np.full((len(live), 2), np.inf)
    for _ in range(_MOST_STEPS):
        if not live.size:
            break
        distance = distances[live]
        scores = peak.score[live, None] + sides * distance
        factor = integrand(scores)
        fall = peak.height[live, None] - _log_integrand(factor, scores)
        is_beyond = fall > depth - 4
        inside = np.where(is_beyond, inside, distance)
        outside = np.where(is_beyond, distance, outside)

        power = sides * (scores - factor.first) * distance / fall
        aimed = distance * (depth / fall) ** (1 / power)
        usable = (fall > 0) & (power > 0) & (aimed > inside) & (aimed < 4 * distance)
        is_close = usable & is_beyond & (fall < 2 * depth)
        usable &= is_close | (aimed < outside)
        fallback = np.where(outside < np.inf, (inside + outside) / 2, 2 * distance)
        # At a cliff, the bracket closes before any fall is close.
        at_cliff = inside > 0.97 * outside
        distances[live] = np.where(at_cliff, outside, np.where(usable, aimed, fallback))

        going = np.flatnonzero(~(is_close | at_cliff).all(1))
        if going.size and going.size < live.size:
            integrand = integrand.of(going)
        live, inside, outside = live[going], inside[going], outside[going]
    return distances


# The rules


def _rule(places: Array, scores: Array, weights: Array, factor: F) -> Rule[F]:
    """Its error is yet to be filled in."""
    logs = _log_integrand(factor, scores)
    top = logs.max(1, keepdims=True)
    shares = np.exp(logs - np.where(top > -np.inf, top, 0.0))
    shares *= weights
    total = shares.sum(1, keepdims=True)
    shares /= total
    log_integral = (top + np.log(total))[:, 0] - _LOG_ROOT_TWO_PI
    return Rule(places, scores, shares, factor, log_integral, np.zeros(len(places)))


def trapezoid(integrand: Integrand[F], places: Array, span: Span, count: int) -> Rule[F]:
    """The rule with so many evenly spaced nodes.

    Its error is the integrand's Fourier transform at the frequency of the nodes. The integrand's
    derivatives must integrate to 0, and what the rule makes of them measures that transform.
    """
    width = span.high - span.low
    spacing = width / (count - 1)
    offsets = spacing[:, None] * np.arange(count)
    scores = span.low[:, None] + offsets
    rule = _rule(places, scores, spacing[:, None], integrand(scores))

    frequency = 2 * np.pi / spacing
    slope = rule.factor.first - scores
    of_first = rule.mean(slope) / frequency
    of_second = rule.mean(rule.factor.second - 1 + slope**2) / frequency**2
    # This one, by parts, shows two cliffs whose errors cancel in the others.
    by_parts = (rule.mean(offsets * slope) + 1) / (frequency * width)
    rule.error = np.hypot(of_first, of_second) + np.abs(by_parts)
    return rule


def _by_panels(integrand: Integrand[F], places: Array, span: Span, allowed: Array) -> Rule[F]:
    """Halve each integral's worst panel until all are accurate. Tables are (integrals, panels)."""
    edges = np.linspace(span.low, span.high, 5, axis=1)
    starts = edges[:, :-1].copy()
    widths = np.diff(edges)
    log_parts, log_errors = _of_panels(integrand, starts, widths)
    every = np.arange(len(places))
    earlier = [np.full(len(places), np.inf)] * _PATIENCE
    while True:
        error = np.exp(np.logaddexp.reduce(log_errors, 1) - np.logaddexp.reduce(log_parts, 1))
        is_falling = error < np.max(earlier[-_PATIENCE:], axis=0) / 2
        earlier.append(error)
        if not ((error > allowed) & is_falling).any() or starts.shape[1] >= _MOST_PANELS:
            break
        worst = log_errors.argmax(1)
        half = widths[every, worst, None] / 2
        new_starts = starts[every, worst, None] + half * np.array([0.0, 1.0])
        new_widths = half.repeat(2, axis=1)
        new_parts, new_errors = _of_panels(integrand, new_starts, new_widths)
        starts = _with_halves(starts, worst, new_starts)
        widths = _with_halves(widths, worst, new_widths)
        log_parts = _with_halves(log_parts, worst, new_parts)
        log_errors = _with_halves(log_errors, worst, new_errors)
    scores = _panel_scores(starts, widths)
    weights = (widths[..., None] / 2 * _PANEL_WEIGHTS).reshape(scores.shape)
    rule = _rule(places, scores, weights, integrand(scores))
    rule.error = error
    return rule


def _with_halves(table: Array, worst: Array, halves: Array) -> Array:
    """The first half takes the place of the worst panel, and the second comes last."""
    table[np.arange(len(table)), worst] = halves[:, 0]
    return np.hstack([table, halves[:, 1:]])


def _panel_scores(starts: Array, widths: Array) -> Array:
    scores = starts[..., None] + widths[..., None] * (_PANEL_NODES + 1) / 2
    return scores.reshape(len(starts), -1)


def _of_panels(integrand: Integrand[F], starts: Array, widths: Array) -> Pair:
    """The logs of each panel's integral and of its error.

    The derivatives of f(x) and of x f(x) on [-1, 1] have known integrals, which test the rule.
    """
    scores = _panel_scores(starts, widths)
    factor = integrand(scores)
    shape = (*starts.shape, len(_PANEL_NODES))
    logs = _log_integrand(factor, scores).reshape(shape)
    top = logs.max(-1, keepdims=True)
    top = np.where(top > -np.inf, top, 0.0)
    values = np.exp(logs - top)
    log_slopes = (factor.first - scores).reshape(shape) * widths[..., None] / 2
    slopes = np.where(values > 0, values * log_slopes, 0.0)

    at_start, at_end = values[..., 0], values[..., -1]
    of_odd_part = slopes @ _PANEL_WEIGHTS - (at_end - at_start)
    of_even_part = (values + _PANEL_NODES * slopes) @ _PANEL_WEIGHTS - (at_end + at_start)
    log_unit = top[..., 0] + np.log(widths / 2)
    log_errors = np.log((np.abs(of_odd_part) + np.abs(of_even_part)) / 4)
    return log_unit + np.log(values @ _PANEL_WEIGHTS), log_unit + log_errors

"""How far censored samples lie from their fitted lives; see "Tests of fit" in docs/methods.md."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._likelihood.spec import Spec
from .._lives.life import Life
from .._numeric import LOG_2, Array, log1mexp, weighted_sum
from .._rows.ranks import Ordered, in_order
from .._rows.rows import EXACT, RIGHT, Rows

# An interval with less probability than this counts as a point.
_NARROW = 1e-5


def ranked_distance(statistic: str, spec: Spec, rows: Rows, params: Array) -> Array:
    """From the Kaplan-Meier estimate, for one sample whose failures have known ranks."""
    ordered = in_order(rows)
    life = spec.life_at(params[:, None])
    log_cdf = life.logcdf(ordered.time)
    log_sf = life.logsf(ordered.time)
    cdf = np.exp(log_cdf)
    failing = np.where(ordered.kind == EXACT, ordered.weight, 0.0)
    if statistic == "cvm_kang":
        return _kang(ordered, failing, cdf)

    before, after = (1 - survival for survival in ordered.survival())
    # The stretch from the last failure to a later stop is one more jump, to the fitted F.
    stop = _is_later_stop(ordered, failing, cdf.shape)
    after = np.where(stop, cdf, after)
    counted = (failing > 0) | stop
    if statistic == "ks":
        gap = np.maximum(np.abs(after - cdf), np.abs(cdf - before))
        return np.where(counted, gap, 0.0).max(1)
    jump = np.where(counted, after - before, 0.0)
    middle = (before + after) / 2
    units = ordered.at_risk[:, 0]
    if statistic == "cvm":
        return units * weighted_sum(jump, (cdf - middle) ** 2 + jump**2 / 12)

    # Twice the divergence of each level of a jump from the fitted F, integrated.
    on_an_end = counted & _is_on_an_end(life, ordered.time)
    if on_an_end.any():
        hazard = _off_the_ends(-log_sf, on_an_end, counted)
        log_cdf = np.where(on_an_end, log1mexp(-hazard), log_cdf)
        log_sf = -hazard
    cross = weighted_sum(jump, middle * log_cdf + (1 - middle) * log_sf)
    entropy = np.where(counted, _entropy_integral(after) - _entropy_integral(before), 0.0)
    return 2 * units * (entropy.sum(1) - cross)


def _kang(ordered: Ordered, failing: Array, cdf: Array) -> Array:
    n_seen = failing.sum(1, keepdims=True)
    failed_so_far = np.where(ordered.kind == RIGHT, 0.0, ordered.weight).cumsum(1)
    middle = (failed_so_far - failing / 2) / n_seen
    return weighted_sum(failing, (cdf - middle) ** 2 + (failing / n_seen) ** 2 / 12)


def _is_later_stop(ordered: Ordered, failing: Array, shape: tuple[int, ...]) -> Array:
    """Marks the last row that has units, if it comes after every failure."""
    present = np.broadcast_to(ordered.weight > 0, shape)
    present_from_here = present[:, ::-1].cumsum(1)[:, ::-1]
    last_failure = np.where(failing > 0, ordered.time, -np.inf).max(1, keepdims=True)
    return present & (present_from_here == 1) & (ordered.time > last_failure)


def _entropy_integral(v: Array) -> Array:
    """An antiderivative of v log v + (1 - v) log(1 - v)."""
    return (special.xlogy(v * v, v) - special.xlogy((1 - v) ** 2, 1 - v) - v) / 2


def _is_on_an_end(life: Life, time: Array) -> Array:
    start, end = life.support
    return (time <= start) | (time >= end)


def _off_the_ends(hazard: Array, on_an_end: Array, seen: Array) -> Array:
    """Cumulative hazards, with those on an end of the range moved halfway to the nearest other.

    A threshold's estimate may be the first failure, and rounding can put a failure on its entry
    or cut-off. Anderson and Darling's statistic would then be infinite whatever the fit.
    """
    others = seen & ~on_an_end
    least = np.where(others, hazard, 2 * LOG_2).min(1, keepdims=True)
    most = np.where(others, hazard, 0.0).max(1, keepdims=True)
    return np.where(on_an_end, np.where(hazard > 0, most + LOG_2, least / 2), hazard)


class _Excess(NamedTuple):
    """The empirical less the uniform distribution function, which is straight between knots."""

    #: The cumulative hazard at each knot.
    hazard: Array
    #: Of each stretch between two knots.
    length: Array
    slope: Array
    at_start: Array
    at_end: Array


def spread_distance(statistic: str, spec: Spec, rows: Rows, params: Array) -> Array:
    """From the uniform law, for any rows.

    Each unit's fitted probability, given its truncation, is uniform under the model. A censored
    unit is spread evenly over the probabilities that it could have.
    """
    life = spec.life_as_sampled(rows, params)
    lower, upper = rows.bounds()
    low = life.cumulative_hazard(lower)
    # A survivor may also be one of those that never fail.
    high = np.where(upper == np.inf, np.inf, life.cumulative_hazard(upper))
    failures = (rows.kind == EXACT) & (rows.counts > 0)
    on_an_end = failures & _is_on_an_end(life, rows.time)
    if statistic == "ad" and on_an_end.any():
        low = _off_the_ends(low, on_an_end, failures)
        high = np.where(on_an_end, low, high)
    units = rows.counts.sum(1)
    hazard, length, slope, at_start, at_end = _excess(low, high, rows.counts / units[:, None])

    if statistic == "ks":
        return np.maximum(np.abs(at_start), np.abs(at_end)).max(1)
    if statistic == "cvm":
        return units * (length * (at_start**2 + at_start * at_end + at_end**2)).sum(1) / 3
    # The integral of (a + b u)**2 / (u (1 - u)) over each stretch; the ends 0 and 1 are clipped.
    at_zero = at_start + slope * np.expm1(-hazard[:, :-1])
    at_one = at_zero + slope
    of_lower_tail = at_zero**2 * np.diff(log1mexp(-hazard).clip(-1e4))
    of_upper_tail = at_one**2 * np.diff(hazard.clip(0, 1e4))
    return units * (of_lower_tail + of_upper_tail - slope**2 * length).sum(1)


def _excess(low: Array, high: Array, share: Array) -> _Excess:
    """For rows with these shares of the units, each spread between two cumulative hazards."""
    width = np.exp(-low) - np.exp(-high)
    is_point = ~(width > _NARROW)
    middle = np.where(high < 1e-8, (low + high) / 2, LOG_2 - np.logaddexp(-low, -high))
    low = np.where(is_point, middle, low)
    high = np.where(is_point, middle, high)
    density = np.where(is_point, 0.0, share / width)

    # Each knot has a cumulative hazard, a jump, and a change of slope.
    edge = np.zeros((len(low), 1))
    hazard = np.hstack([edge, low, high, edge + np.inf])
    jump = np.hstack([edge, np.where(is_point, share, 0.0), np.zeros(low.shape), edge])
    bend = np.hstack([edge, density, -density, edge])
    order = hazard.argsort(1, kind="stable")
    hazard, jump, bend = (np.take_along_axis(part, order, 1) for part in (hazard, jump, bend))

    length = np.diff(-np.expm1(-hazard))
    slope = bend.cumsum(1)[:, :-1] - 1
    at_end = (jump[:, :-1] + slope * length).cumsum(1)
    return _Excess(hazard, length, slope, at_end - slope * length, at_end)

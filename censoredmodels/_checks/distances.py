"""How far censored samples lie from their fitted distributions."""

import numpy as np
from scipy import special

from .._likelihood.spec import Spec
from .._numeric import LOG_2, Array, log1mexp, weighted_sum
from .._rows.ranks import in_order
from .._rows.rows import EXACT, RIGHT, Rows

# An interval with less probability than this counts as a point.
_NARROW = 1e-5


def ranked_distance(statistic: str, spec: Spec, rows: Rows, params: Array) -> Array:
    """From the Kaplan-Meier estimate, for one sample whose failures have known ranks."""
    ordered = in_order(rows)
    before, after = (1 - survival for survival in ordered.survival())
    life = spec.life_at(params[:, None])
    log_cdf, log_sf = life.logcdf(ordered.time), life.logsf(ordered.time)
    cdf, failing = np.exp(log_cdf), ordered.weight * (ordered.kind == EXACT)
    if statistic == "cvm_kang":
        seen = failing.sum(1, keepdims=True)
        failed = (ordered.weight * (ordered.kind != RIGHT)).cumsum(1)
        squares = (cdf - (failed - failing / 2) / seen) ** 2 + (failing / seen) ** 2 / 12
        return weighted_sum(failing, squares)
    # The stretch from the last failure to a later stop is one more jump, to the fitted F.
    present = np.broadcast_to(ordered.weight > 0, cdf.shape)
    last = present & (present[:, ::-1].cumsum(1)[:, ::-1] == 1)
    stop = last & (ordered.time > np.where(failing > 0, ordered.time, -np.inf).max(1)[:, None])
    after, counted = np.where(stop, cdf, after), (failing > 0) | stop
    jump, middle = (after - before) * counted, (before + after) / 2
    if statistic == "ks":
        gap = np.maximum(np.abs(after - cdf), np.abs(cdf - before))
        return np.where(counted, gap, 0.0).max(1)
    units = ordered.at_risk[:, 0]
    if statistic == "cvm":
        return units * weighted_sum(jump, (cdf - middle) ** 2 + jump**2 / 12)
    # Twice the divergence of each level of a jump from the fitted F, integrated.
    cross = weighted_sum(jump, middle * log_cdf + (1 - middle) * log_sf)
    entropy = _entropy_integral(after) - _entropy_integral(before)
    return 2 * units * ((entropy * counted).sum(1) - cross)


def _entropy_integral(v: Array) -> Array:
    """An antiderivative of v log v + (1 - v) log(1 - v)."""
    return (special.xlogy(v * v, v) - special.xlogy((1 - v) ** 2, 1 - v) - v) / 2


def spread_distance(statistic: str, spec: Spec, rows: Rows, params: Array) -> Array:
    """From the uniform law, for any rows.

    Each unit's fitted probability, given its truncation, is uniform under the model. A censored
    unit is spread evenly over the probabilities that it could have, so the empirical
    distribution function is straight between knots.
    """
    life = spec.life_as_sampled(rows, params)
    low, high = (life.cumulative_hazard(end) for end in rows.bounds())
    units = rows.counts.sum(1)
    share, width = rows.counts / units[:, None], np.exp(-low) - np.exp(-high)
    point = ~(width > _NARROW)
    middle = np.where(high < 1e-8, (low + high) / 2, LOG_2 - np.logaddexp(-low, -high))
    rate = np.where(point, 0.0, share / width)
    # Each knot has a cumulative hazard, a jump, and a change of slope.
    edge, none = np.zeros((len(low), 1)), np.zeros(low.shape)
    hazard = np.hstack([edge, *(np.where(point, middle, x) for x in (low, high)), edge + np.inf])
    order = hazard.argsort(1, kind="stable")
    hazard, jump, bend = (
        np.take_along_axis(part, order, 1)
        for part in (
            hazard,
            np.hstack([edge, share * point, none, edge]),
            np.hstack([edge, rate, -rate, edge]),
        )
    )
    u = -np.expm1(-hazard)
    length, slope = np.diff(u), bend.cumsum(1)[:, :-1] - 1
    end = (jump[:, :-1] + slope * length).cumsum(1)
    start = end - slope * length
    if statistic == "ks":
        return np.maximum(np.abs(start), np.abs(end)).max(1)
    if statistic == "cvm":
        return units * (length * (start**2 + start * end + end**2)).sum(1) / 3
    at_0 = start - slope * u[:, :-1]
    terms = at_0**2 * np.diff(log1mexp(-hazard).clip(-1e4)) - slope**2 * length
    return units * (terms + (at_0 + slope) ** 2 * np.diff(hazard.clip(0, 1e4))).sum(1)

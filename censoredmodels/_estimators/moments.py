"""The method of moments: match as many of the lowest moments as there are parameters."""

import numpy as np
from scipy import special

from .. import laws
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .._numeric import Array, Pair, find_root, weighted_sum
from .._rows.rows import Rows
from .mle import default_start, near_maximum
from .outcome import Estimates


def moments(spec: Spec, rows: Rows) -> Estimates:
    """Moments are those of the times themselves, and the variance divides by n."""
    weight = rows.counts / rows.counts.sum(1, keepdims=True)
    mean = weighted_sum(weight, rows.time)
    location, log_sigma = spec.held[:SHAPE]
    sigma = np.array(np.nan if log_sigma is None else np.exp(log_sigma))
    if isinstance(spec.law, laws.SkewDoubleRayleigh) and spec.free_shapes:
        shape = spec.law.shape_for_mean((mean - location) / sigma)
        return Estimates.where_finite(shape[:, None])
    if not spec.is_location_scale:
        return _by_newton(spec, rows, weight, mean)
    law = spec.law_at()
    if spec.is_lifetime:
        if LOG_SIGMA in spec.free:
            sigma = _sigma_on_log_time(spec, weight, rows.time, mean)
        centre = np.log(mean) - law.log_mgf(sigma)
    else:
        mean_z, variance_z = law.moments()
        about, expected = mean[:, None], variance_z
        if LOCATION not in spec.free:
            about, expected = np.array(location), variance_z + mean_z**2
        if LOG_SIGMA in spec.free:
            sigma = np.sqrt(weighted_sum(weight, (rows.time - about) ** 2) / expected)
        centre = mean - sigma * mean_z
    return Estimates.where_finite(spec.pack(centre, np.log(sigma)))


def _sigma_on_log_time(spec: Spec, weight: Array, time: Array, mean: Array) -> Array:
    """Match the coefficient of variation, which does not involve the location."""
    target = np.log1p(weighted_sum(weight, (time / mean[:, None] - 1) ** 2))
    law = spec.law_at()

    def excess(log_sigma: Array) -> Pair:
        sigma = np.exp(log_sigma)
        second = law.log_mgf(2 * sigma)
        ratio = np.where(np.isfinite(second), second - 2 * law.log_mgf(sigma), np.inf)
        # For a tiny sigma that difference is lost in rounding, but its limit is known.
        ratio = np.where(sigma < 1e-5, law.moments()[1] * sigma**2, ratio)
        return np.log(ratio / target), np.full(len(target), np.nan)

    return np.exp(find_root(excess, np.log(target) / 2, bound=700))


def _summaries(mean: Array, central: list[Array], unit: Array) -> Array:
    """The mean in `unit`s, the log of the spread, and the standardised higher moments."""
    spread = np.sqrt(central[0])
    higher = [np.arcsinh(moment / spread**order) for order, moment in enumerate(central[1:], 3)]
    return np.stack([mean / unit, np.log(spread), *higher], axis=-1)


def _of_family(spec: Spec, params: Array, most: int, unit: Array) -> Array:
    """`_summaries` of the moments up to order `most`; not finite where one does not exist."""
    life, orders = spec.life_at(params).core, range(2, most + 1)
    law, sigma, ones = life.law, life.sigma, np.ones(params.shape[:-1])
    if spec.is_lifetime:
        log_mean = law.log_mgf(sigma * ones)
        scale = np.exp(life.location + log_mean)
        excess = {k: np.expm1(law.log_mgf(k * sigma * ones) - k * log_mean) for k in orders}
        central = [
            scale**k
            * sum(special.comb(k, j) * (-1) ** (k - j) * excess[j] for j in range(2, k + 1))
            for k in orders
        ]
        return _summaries(life.support.start + scale, central, unit)
    mean = law.moment(1) * ones
    central = [sigma**k * law.moment(k, mean) for k in orders]
    return _summaries(life.location + sigma * mean, central, unit)


def _by_newton(spec: Spec, rows: Rows, weight: Array, mean: Array) -> Estimates:
    """Match the lowest moments that tell the parameters apart: a symmetric law skips odd ones."""
    likelihood, size = Likelihood(spec, rows), len(spec.free)
    start = (default_start if spec.free_threshold else near_maximum)(likelihood)
    params, unit, most = likelihood.to_params(start), likelihood.unit(start), 2 * size
    central = [weighted_sum(weight, (rows.time - mean[:, None]) ** k) for k in range(2, most + 1)]
    spread = np.sqrt(central[0])
    target = _summaries(mean, central, spread)

    def misses(params: Array, orders: list[int]) -> Array:
        found = _of_family(spec, params, max(orders[-1] + 1, 2), spread)
        return (found - target[:, : found.shape[-1]])[..., orders]

    def slopes(params: Array, orders: list[int]) -> Array:
        steps = 1e-4 * np.eye(size)[:, None] * unit
        return (
            np.moveaxis(misses(params + steps, orders) - misses(params - steps, orders), 0, -1)
            / 2e-4
        )

    # Light tails have all their moments, so the orders are chosen, and a search starts, there.
    for _ in range(8):
        heavy = ~np.isfinite(_of_family(spec, params, min(size + 1, most), spread)).all(1)
        if not heavy.any():
            break
        trials = params + np.vstack([np.eye(size), -np.eye(size)])[:, None] * unit / 2
        reach = np.isfinite(_of_family(spec, trials, most + 8, spread)).sum(-1) + 0.0
        reach += np.arange(2 * size)[:, None] == size - 1
        params[heavy] = trials[reach.argmax(0), np.arange(len(params))][heavy]
    orders: list[int] = []
    for order in range(most):
        matrix = np.nan_to_num(slopes(params, [*orders, order]), posinf=0.0, neginf=0.0)
        if len(orders) < size and np.linalg.matrix_rank(matrix, tol=1e-6).max() > len(orders):
            orders.append(order)
    if len(orders) < size:
        return Estimates.where_finite(params * np.nan)
    miss = misses(params, orders)
    for _ in range(60):
        matrix = np.nan_to_num(slopes(params, orders), posinf=0.0, neginf=0.0)
        step = -(np.linalg.pinv(matrix) @ np.nan_to_num(miss)[..., None])[..., 0]
        step *= unit / np.maximum(np.abs(step).max(1, keepdims=True), 1.0)
        trials = params + 0.25 ** np.arange(5)[:, None, None] * step
        sizes = np.nan_to_num(np.square(misses(trials, orders)).sum(-1), nan=np.inf)
        better = sizes.min(0) < (1 - 1e-4) * np.square(miss).sum(1) - 1e-22
        if not better.any():
            break
        params[better] = trials[sizes.argmin(0), np.arange(len(params))][better]
        miss = misses(params, orders)
    return Estimates.where_finite(
        np.where(np.abs(miss).max(1, keepdims=True) < 1e-7, params, np.nan)
    )

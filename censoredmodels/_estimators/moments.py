"""The method of moments: match as many of the lowest moments as there are parameters."""

import numpy as np
from scipy import special

from .. import laws
from .._likelihood.choice import likelihood_of
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .._numeric import Array, Pair, find_root, weighted_sum
from .._rows.rows import Rows
from .mle import default_start, near_maximum
from .outcome import Estimates

# The step of the central differences, in units of the parameters.
_STEP = 1e-4
# The shares of a Newton step among which the best is taken.
_SHARES = 0.25 ** np.arange(5)


def moments(spec: Spec, rows: Rows) -> Estimates:
    """Moments are those of the times themselves, and the variance divides by n."""
    weight = rows.counts / rows.counts.sum(1, keepdims=True)
    mean = weighted_sum(weight, rows.time)
    if isinstance(spec.law, laws.SkewDoubleRayleigh) and spec.free_shapes:
        location, _ = spec.held[:SHAPE]
        params = spec.law.shape_for_mean((mean - location) / _held_sigma(spec))[:, None]
    elif not spec.is_location_scale:
        params = _Matching(spec, rows, weight, mean).solution()
    elif spec.is_lifetime:
        params = _on_log_time(spec, weight, rows.time, mean)
    else:
        params = _on_the_real_line(spec, weight, rows.time, mean)
    return Estimates.where_finite(params)


def _held_sigma(spec: Spec) -> Array:
    return np.exp(np.array(spec.held[LOG_SIGMA], dtype=float))


def _on_the_real_line(spec: Spec, weight: Array, values: Array, mean: Array) -> Array:
    mean_z, variance_z = spec.held_law.moments()
    if LOG_SIGMA not in spec.free:
        sigma = _held_sigma(spec)
    elif LOCATION in spec.free:
        sigma = np.sqrt(weighted_sum(weight, (values - mean[:, None]) ** 2) / variance_z)
    else:
        mean_square = weighted_sum(weight, (values - spec.held[LOCATION]) ** 2)
        sigma = np.sqrt(mean_square / (variance_z + mean_z**2))
    return spec.pack(mean - sigma * mean_z, np.log(sigma))


def _on_log_time(spec: Spec, weight: Array, time: Array, mean: Array) -> Array:
    if LOG_SIGMA in spec.free:
        sigma = _sigma_on_log_time(spec, weight, time, mean)
    else:
        sigma = _held_sigma(spec)
    return spec.pack(np.log(mean) - spec.held_law.log_mgf(sigma), np.log(sigma))


def _sigma_on_log_time(spec: Spec, weight: Array, time: Array, mean: Array) -> Array:
    """Match the coefficient of variation, which does not involve the location."""
    target = np.log1p(weighted_sum(weight, (time / mean[:, None] - 1) ** 2))
    law = spec.held_law

    def excess(log_sigma: Array) -> Pair:
        sigma = np.exp(log_sigma)
        second = law.log_mgf(2 * sigma)
        ratio = np.where(np.isfinite(second), second - 2 * law.log_mgf(sigma), np.inf)
        # For a tiny sigma that difference is lost in rounding, but its limit is known.
        ratio = np.where(sigma < 1e-5, law.moments()[1] * sigma**2, ratio)
        return np.log(ratio / target), np.full(len(target), np.nan)

    return np.exp(find_root(excess, np.log(target) / 2, bound=700))


class _Matching:
    """Newton's method on the lowest moments that tell the parameters apart.

    Moments are compared as `_summaries`, in which that of order k has the place k - 1.
    """

    def __init__(self, spec: Spec, rows: Rows, weight: Array, mean: Array) -> None:
        self._spec = spec
        self._size = len(spec.free)
        # A symmetric law skips the odd orders.
        self._highest = 2 * self._size
        likelihood = likelihood_of(spec, rows)
        start = default_start(likelihood) if spec.free_threshold else near_maximum(likelihood)
        self._start = likelihood.to_params(start)
        self._unit = likelihood.unit(start)
        deviation = rows.time - mean[:, None]
        central = [weighted_sum(weight, deviation**k) for k in range(2, self._highest + 1)]
        self._spread = np.sqrt(central[0])
        self._target = _summaries(mean, central, self._spread)

    def solution(self) -> Array:
        """The parameters; NaN where the moments cannot be matched."""
        params = self._with_lighter_tails(self._start)
        places = self._telling_places(params)
        if len(places) < self._size:
            return np.full(params.shape, np.nan)
        miss = self._misses(params, places)
        for _ in range(60):
            inverse = np.linalg.pinv(self._slopes(params, places))
            step = -(inverse @ np.nan_to_num(miss)[..., None])[..., 0]
            step *= self._unit / np.maximum(np.abs(step).max(1, keepdims=True), 1.0)
            trials = params + _SHARES[:, None, None] * step
            squares = np.nan_to_num(np.square(self._misses(trials, places)).sum(-1), nan=np.inf)
            better = squares.min(0) < (1 - 1e-4) * np.square(miss).sum(1) - 1e-22
            if not better.any():
                break
            params[better] = _chosen(trials, squares.argmin(0))[better]
            miss = self._misses(params, places)
        matched = np.abs(miss).max(1, keepdims=True) < 1e-7
        return np.where(matched, params, np.nan)

    def _with_lighter_tails(self, params: Array) -> Array:
        """Move each start, half a unit at a time, until it has the moments that are needed."""
        params = params.copy()
        axes = np.eye(self._size)
        moves = np.vstack([axes, -axes])[:, None] * self._unit / 2
        for _ in range(8):
            heavy = ~np.isfinite(self._of_family(params, self._size + 1)).all(1)
            if not heavy.any():
                break
            trials = params + moves
            n_moments = np.isfinite(self._of_family(trials, self._highest + 8)).sum(-1)
            # Other things equal, raise the last parameter, which is usually the tail's shape.
            n_moments[self._size - 1] += 1
            params[heavy] = _chosen(trials, n_moments.argmax(0))[heavy]
        return params

    def _telling_places(self, params: Array) -> list[int]:
        """The lowest summaries of which each adds something to those before it."""
        places: list[int] = []
        for place in range(self._highest):
            slopes = self._slopes(params, [*places, place])
            if np.linalg.matrix_rank(slopes, tol=1e-6).max() > len(places):
                places.append(place)
            if len(places) == self._size:
                break
        return places

    def _misses(self, params: Array, places: list[int]) -> Array:
        found = self._of_family(params, max(places[-1] + 1, 2))
        return found[..., places] - self._target[:, places]

    def _slopes(self, params: Array, places: list[int]) -> Array:
        """The derivatives of `_misses` in units of the parameters; 0 where they do not exist."""
        steps = _STEP * np.eye(self._size)[:, None] * self._unit
        change = self._misses(params + steps, places) - self._misses(params - steps, places)
        return np.nan_to_num(np.moveaxis(change, 0, -1) / (2 * _STEP), posinf=0.0, neginf=0.0)

    def _of_family(self, params: Array, highest: int) -> Array:
        """`_summaries` of the moments up to an order; not finite where one does not exist."""
        life = self._spec.life_at(params).core
        law = life.law
        ones = np.ones(params.shape[:-1])
        sigma = life.sigma * ones
        orders = range(2, highest + 1)
        if not self._spec.is_lifetime:
            mean_z = law.moment(1) * ones
            central = [sigma**k * law.moment(k, mean_z) for k in orders]
            return _summaries(life.location + sigma * mean_z, central, self._spread)
        log_mean = law.log_mgf(sigma)
        mean = np.exp(life.location + log_mean)
        # E (time / mean)**k - 1, whose digits last where the spread is small.
        excess = {k: np.expm1(law.log_mgf(k * sigma) - k * log_mean) for k in orders}
        central = [mean**k * _binomial_sum(excess, k) for k in orders]
        return _summaries(life.support.start + mean, central, self._spread)


def _binomial_sum(excess: dict[int, Array], k: int) -> Array:
    """E (u - 1)**k from each E u**j - 1, for a u whose mean is 1."""
    terms = [special.comb(k, j) * (-1) ** (k - j) * excess[j] for j in range(2, k + 1)]
    return np.sum(terms, axis=0)


def _summaries(mean: Array, central: list[Array], unit: Array) -> Array:
    """The mean in `unit`s, the log of the spread, and the standardised higher moments."""
    spread = np.sqrt(central[0])
    higher = [np.arcsinh(moment / spread**order) for order, moment in enumerate(central[1:], 3)]
    return np.stack([mean / unit, np.log(spread), *higher], axis=-1)


def _chosen(trials: Array, which: Array) -> Array:
    """One of (trials, samples, parameters) for each sample."""
    return trials[which, np.arange(len(which))]

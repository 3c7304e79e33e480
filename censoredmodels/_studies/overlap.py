"""P(X < Y) for two independent distributions."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats.distributions import rv_frozen

from .. import distributions
from .._numeric import Array, Pair

_NODES, _WEIGHTS = special.roots_sh_legendre(8)
_LOGITS = np.sinh(np.linspace(-7, 7, 71))


class Chances(NamedTuple):
    """P(X < Y) and P(X > Y). Each is found by itself, so that a tiny one keeps its digits."""

    below: Array
    above: Array


class Overlap:
    """A quadrature rule fitted to one pair, which also serves pairs close to it.

    The integral runs over the logit of the narrower distribution's probability, so no
    density is needed, and is cut at quantiles of both, so no narrow peak is missed.
    """

    def __init__(self, stress: rv_frozen, strength: rv_frozen) -> None:
        self._over_strength = _steepest(stress, strength) <= _steepest(strength, stress)
        if self._over_strength:
            cuts = _cuts(inner=stress, outer=strength)
        else:
            cuts = _cuts(inner=strength, outer=stress)
        self._low, self._width = self._refined(stress, strength, cuts)

    def _refined(self, stress: rv_frozen, strength: rv_frozen, cuts: Array) -> Pair:
        """The starts and widths of pieces, each halved until that changes neither chance."""
        low = cuts[:-1]
        width = np.diff(cuts)
        kept_lows, kept_widths = [], []
        settled = np.zeros((2, 1))
        for depth in range(30):
            half_low = np.append(low, low + width / 2)
            half_width = np.tile(width / 2, 2)
            coarse = self._pieces(stress, strength, low, width)
            fine = self._pieces(stress, strength, half_low, half_width).reshape(2, 2, -1).sum(1)
            total = settled + fine.sum(1, keepdims=True)
            may_split = depth < 29 and len(low) < 5000
            rough = (np.abs(fine - coarse) > 1e-11 * total).any(0) & may_split
            # Pieces that add nothing here add nothing for nearby pairs either.
            useful = ~rough & (fine > 1e-30 * total).any(0)
            kept_lows.append(low[useful])
            kept_widths.append(width[useful])
            if not rough.any():
                break
            settled += fine[:, ~rough].sum(1, keepdims=True)
            low = half_low[np.tile(rough, 2)]
            width = half_width[np.tile(rough, 2)]
        return np.concatenate(kept_lows), np.concatenate(kept_widths)

    def _pieces(self, stress: rv_frozen, strength: rv_frozen, low: Array, width: Array) -> Array:
        """Each piece's share of P(X < Y) and of P(X > Y), as (2, ..., pieces)."""
        logit = (low[:, None] + width[:, None] * _NODES).ravel()
        weight = (width[:, None] * _WEIGHTS).ravel() * special.expit(logit) * special.expit(-logit)
        if self._over_strength:
            x = _quantiles(strength, logit)
            chances = np.array([stress.cdf(x), stress.sf(x)])
        else:
            x = _quantiles(stress, logit)
            chances = np.array([strength.sf(x), strength.cdf(x)])
        # scipy gives NaN for some laws in tails far beyond any weight that counts.
        terms = np.where(np.isnan(chances) & (weight < 1e-14), 0.0, chances * weight)
        return terms.reshape(*terms.shape[:-1], len(low), len(_NODES)).sum(-1)

    def __call__(self, stress: rv_frozen, strength: rv_frozen) -> Chances:
        """The chances for distributions with parameters of shape (..., 1)."""
        below, above = self._pieces(stress, strength, self._low, self._width).sum(-1)
        total = below + above
        return Chances(below / total, above / total)


def _steepest(inner: rv_frozen, outer: rv_frozen) -> float:
    """The most by which one distribution's F rises between neighbouring quantiles of another."""
    return np.nanmax(np.diff(inner.cdf(_quantiles(outer, _LOGITS))), initial=0.0)


def _cuts(inner: rv_frozen, outer: rv_frozen) -> Array:
    """The quantiles of both distributions, as logits of the outer one's probability."""
    landmarks = np.append(_quantiles(inner, _LOGITS), inner.support())
    logits = np.log(outer.cdf(landmarks)) - np.log(outer.sf(landmarks))
    return np.unique(np.append(_LOGITS, logits[np.abs(logits) < _LOGITS[-1]]))


def _quantiles(dist: rv_frozen, logit: Array) -> Array:
    tail = special.expit(-np.abs(logit))
    return np.where(logit < 0, dist.ppf(tail), dist.isf(tail))


def log_remote_chance(low: rv_frozen, high: rv_frozen) -> Array:
    """log P(low > high), for distributions so far apart that the chance may underflow.

    It is the integral of S(low) F(high) over log F(high), on a grid that closes in on the
    peak of that product. Parameters have the shape (..., 1).
    """
    start, end = np.broadcast_arrays(np.atleast_1d(low.ppf(1e-9)), high.isf(1e-9))
    on_log = np.all(start > 0)
    share = np.linspace(0, 1, 257)
    for _ in range(100):
        x = start * (end / start) ** share if on_log else start + (end - start) * share
        logcdf = high.logcdf(x)
        product = np.nan_to_num(low.logsf(x) + logcdf, nan=-np.inf, neginf=-np.inf)
        # The next grid runs from just before to just after the points that count.
        near = product >= product.max(-1, keepdims=True) - 40
        first = (near.argmax(-1) - 1).clip(0)[..., None]
        last = 256 - (near[..., ::-1].argmax(-1) - 1).clip(0)[..., None]
        peak_fills_grid = last - first > 128
        cannot_narrow = end - start <= 1e-12 * np.abs(end)
        if (peak_fills_grid | cannot_narrow[..., :1]).all():
            break
        start = np.take_along_axis(x, first, -1)
        end = np.take_along_axis(x, last, -1)
    # The trapezoid rule.
    weight = np.nan_to_num(np.gradient(logcdf, axis=-1), posinf=0.0).clip(0)
    weight[..., [0, -1]] /= 2
    # Below the grid, S(low) is either 1 or of no account, so the first point stands for it all.
    weight[..., 0] += 1
    return special.logsumexp(product + np.log(weight), axis=-1)


def closed_form(stress: rv_frozen, strength: rv_frozen) -> Chances | None:
    """Son and Woo's formula, for double Rayleighs of one location and no negative skew."""
    first, second = _skew_parameters(stress), _skew_parameters(strength)
    if first is None or second is None:
        return None
    if np.any(first.loc != second.loc) or np.any(first.skew < 0) or np.any(second.skew < 0):
        return None
    k = (second.scale / first.scale) ** 2
    c1 = 1 + first.skew**2
    c2 = 1 + second.skew**2
    below = k / (1 + k) - k / (2 * c2 * (c2 + k)) + 1 / (2 * c1 * (1 + c1 * k))
    below = below[..., 0] if np.ndim(below) else np.asarray(below)
    return Chances(below, 1 - below)


class _SkewParameters(NamedTuple):
    skew: Array
    loc: Array
    scale: Array


def _skew_parameters(frozen: rv_frozen) -> _SkewParameters | None:
    family = getattr(frozen, "dist", None)
    ours = (distributions.double_rayleigh, distributions.skew_double_rayleigh)
    if not any(type(family) is type(own) and family.name == own.name for own in ours):
        return None
    shapes, loc, scale = frozen.dist._parse_args(*frozen.args, **frozen.kwds)
    skew = shapes[0] if shapes else 0.0
    return _SkewParameters(np.asarray(skew), np.asarray(loc), np.asarray(scale))

"""P(X < Y) for two independent distributions."""

from typing import Any

import numpy as np
from scipy import special

from .. import distributions
from .._numeric import Array, Pair

_NODES, _WEIGHTS = special.roots_sh_legendre(8)
_LOGITS = np.sinh(np.linspace(-7, 7, 71))


class Overlap:
    """A quadrature rule fitted to one pair, which also serves pairs close to it.

    The integral runs over the logit of the narrower distribution's probability, so no
    density is needed, and is cut at quantiles of both, so no narrow peak is missed.
    """

    def __init__(self, stress: Any, strength: Any) -> None:
        def steepest(inner: Any, outer: Any) -> float:
            return np.nanmax(np.diff(inner.cdf(_quantiles(outer, _LOGITS))), initial=0.0)

        self._over_strength = steepest(stress, strength) <= steepest(strength, stress)
        inner, outer = (stress, strength) if self._over_strength else (strength, stress)
        landmarks = np.append(_quantiles(inner, _LOGITS), inner.support())
        cuts = np.log(outer.cdf(landmarks)) - np.log(outer.sf(landmarks))
        cuts = np.unique(np.append(_LOGITS, cuts[np.abs(cuts) < _LOGITS[-1]]))
        low, width = cuts[:-1], np.diff(cuts)
        kept, settled = [], np.zeros((2, 1))
        for depth in range(30):
            halves = np.append(low, low + width / 2), np.tile(width / 2, 2)
            coarse = self._pieces(stress, strength, low, width)
            fine = self._pieces(stress, strength, *halves).reshape(2, 2, -1).sum(1)
            total = settled + fine.sum(1, keepdims=True)
            rough = (np.abs(fine - coarse) > 1e-11 * total).any(0)
            rough &= depth < 29 and len(low) < 5000
            # Pieces that add nothing here add nothing for nearby pairs either.
            useful = ~rough & (fine > 1e-30 * total).any(0)
            kept.append((low[useful], width[useful]))
            settled += fine[:, ~rough].sum(1, keepdims=True)
            low, width = (part[np.tile(rough, 2)] for part in halves)
            if not rough.any():
                break
        self._low, self._width = map(np.concatenate, zip(*kept, strict=True))

    def _pieces(self, stress: Any, strength: Any, low: Array, width: Array) -> Array:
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

    def __call__(self, stress: Any, strength: Any) -> Pair:
        """P(X < Y) and P(X > Y), for distributions with parameters of shape (..., 1)."""
        below, above = self._pieces(stress, strength, self._low, self._width).sum(-1)
        return below / (below + above), above / (below + above)


def _quantiles(dist: Any, logit: Array) -> Array:
    tail = special.expit(-np.abs(logit))
    return np.where(logit < 0, dist.ppf(tail), dist.isf(tail))


def log_remote_chance(low: Any, high: Any) -> Array:
    """log P(low > high), for distributions so far apart that the chance may underflow.

    It is the integral of S(low) F(high) over log F(high), on a grid that closes in on the
    peak of that product. Parameters have the shape (..., 1).
    """
    start, end = np.broadcast_arrays(np.atleast_1d(low.ppf(1e-9)), high.isf(1e-9))
    on_log, share = np.all(start > 0), np.linspace(0, 1, 257)
    for _ in range(100):
        x = start * (end / start) ** share if on_log else start + (end - start) * share
        logcdf = high.logcdf(x)
        product = np.nan_to_num(low.logsf(x) + logcdf, nan=-np.inf, neginf=-np.inf)
        near = product >= product.max(-1, keepdims=True) - 40
        first = (near.argmax(-1) - 1).clip(0)[..., None]
        last = 256 - (near[..., ::-1].argmax(-1) - 1).clip(0)[..., None]
        if ((last - first > 128) | (end - start <= 1e-12 * np.abs(end))[..., :1]).all():
            break
        start, end = (np.take_along_axis(x, place, -1) for place in (first, last))
    # Below the grid, S(low) is either 1 or of no account.
    weight = np.nan_to_num(np.gradient(logcdf, axis=-1), posinf=0.0).clip(0)
    weight[..., [0, -1]] = weight[..., [0, -1]] / 2 + [1, 0]
    return special.logsumexp(product + np.log(weight), axis=-1)


def closed_form(stress: Any, strength: Any) -> Pair | None:
    """Son and Woo's formula, for double Rayleighs of one location and no negative skew."""
    first, second = _skew_parameters(stress), _skew_parameters(strength)
    if first is None or second is None:
        return None
    (skew1, loc1, scale1), (skew2, loc2, scale2) = first, second
    if np.any(loc1 != loc2) or np.any(skew1 < 0) or np.any(skew2 < 0):
        return None
    k, c1, c2 = (scale2 / scale1) ** 2, 1 + skew1**2, 1 + skew2**2
    below = k / (1 + k) - k / (2 * c2 * (c2 + k)) + 1 / (2 * c1 * (1 + c1 * k))
    below = below[..., 0] if np.ndim(below) else np.asarray(below)
    return below, 1 - below


def _skew_parameters(frozen: Any) -> tuple[Any, Any, Any] | None:
    family = getattr(frozen, "dist", None)
    ours = (distributions.double_rayleigh, distributions.skew_double_rayleigh)
    if not any(type(family) is type(own) and family.name == own.name for own in ours):
        return None
    shapes, loc, scale = frozen.dist._parse_args(*frozen.args, **frozen.kwds)
    return np.asarray(shapes[0] if shapes else 0.0), np.asarray(loc), np.asarray(scale)

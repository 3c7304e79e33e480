"""The law of a scipy distribution."""

import numpy as np
from scipy import stats

from ..._numeric import Array, Pair, find_root, quiet
from .._base import Held, Law
from .declared import DENSITIES, Declared, spread_over, where_true
from .densities import DensityFromTails, OwnDensity
from .ranges import is_lifetime, shapes_of, trial_shapes
from .soundness import refuse_unless_sound
from .tails import LOWER, UPPER, Tails

# Beyond this log tail, the logs of the density and the tail cancel in their ratio.
_CANCELLING = -1e7


class ScipyLaw(Law):
    """The law of a standard variable of `dist`, or of its log if that is positive.

    The distribution needs a density or a tail. What it lacks is derived, and what it has
    is checked before it is used far out.
    """

    knows_its_cases = False
    is_numerical = True

    @quiet
    def __init__(self, dist: stats.rv_continuous) -> None:
        declared = Declared(dist)
        self._declared = declared
        self.shapes = shapes_of(declared)
        trials = trial_shapes(declared, self.shapes)
        #: Whether the distribution is one of scipy's, and not a user's own.
        self.is_scipys = declared.is_scipys
        if not self.is_scipys:
            declared.learn_how_to_call(trials)
        #: Whether z is the log of the distribution's variable.
        self.log_time = is_lifetime(declared, trials)
        if not self.is_scipys:
            some = trials[:: 1 + len(trials) // 8]
            refuse_unless_sound(declared, self.log_time, some)

        self._tails = Tails(declared, self.log_time)
        self._density: OwnDensity | DensityFromTails
        if declared.has(*DENSITIES):
            self._density = OwnDensity(declared, self.log_time)
        else:
            self._density = DensityFromTails(self._tails.log_odds)

    @quiet
    def logpdf(self, z: Array) -> Array:
        return self._density.log(z, self.shape_values())

    @quiet
    def logpdf_derivatives(self, z: Array) -> Pair:
        return self._density.derivatives(z, self.shape_values(), self.step)

    @quiet
    def logcdf(self, z: Array) -> Array:
        return self._tails.log(z, self.shape_values(), LOWER)

    @quiet
    def logsf(self, z: Array) -> Array:
        return self._tails.log(z, self.shape_values(), UPPER)

    def logcdf_derivatives(self, z: Array, logcdf: Array) -> Pair:
        return self._mended_far_out(z, logcdf, super().logcdf_derivatives(z, logcdf))

    def logsf_derivatives(self, z: Array, logsf: Array) -> Pair:
        return self._mended_far_out(z, logsf, super().logsf_derivatives(z, logsf))

    def _mended_far_out(self, z: Array, log_tail: Array, derivatives: Pair) -> Pair:
        """Very far out, a log tail runs parallel to the log density."""
        far = log_tail < _CANCELLING
        if not far.any():
            return derivatives
        first, second = np.where(far, self.logpdf_derivatives(z), derivatives)
        return first, second

    def _slope_in_z(self, z: Array, tail: int, value: Array) -> Array:
        if tail == 0 or (value < _CANCELLING).any():
            return super()._slope_in_z(z, tail, value)
        # This spares the second derivative, which costs three more densities.
        return tail * np.exp(self.logpdf(z) - value)

    @quiet
    def power_at_zero(self) -> Array:
        # A secant over a long stretch has none of the noise of a numerical derivative.
        near = self.logpdf(np.array(-200.0))
        far = self.logpdf(np.array(-300.0))
        return np.where(far == -np.inf, np.inf, np.round((near - far) / 100, 9))

    def ppf(self, p: Array) -> Array:
        return self._quantile(p, LOWER)

    def isf(self, q: Array) -> Array:
        return self._quantile(q, UPPER)

    @quiet
    def _quantile(self, tail: Array, side: int) -> Array:
        """The z with this much mass on one side, found from the smaller of its two tails."""
        shapes = self.shape_values()
        tail = spread_over(tail, shapes)
        z = np.full(tail.shape, np.nan)
        z[tail == 0] = side * np.inf
        z[tail == 1] = -side * np.inf
        inside = (tail > 0) & (tail < 1) & self._declared.allows(shapes)
        halves = ((side, tail, tail <= 0.5), (-side, 1 - tail, tail > 0.5))
        for end, small, half in halves:
            part = inside & half
            if part.any():
                z[part] = self._invert(np.asarray(small)[part], where_true(part, shapes), end)
        return z

    def _invert(self, tail: Array, shapes: list[Array], side: int) -> Array:
        """The distribution's own quantiles where the tail confirms them; a search elsewhere."""
        z = self._declared_quantile(tail, shapes, side)
        miss = np.full(z.shape, np.inf)
        given = np.isfinite(z)
        if given.any():
            log_tail = self._tails.log(z[given], where_true(given, shapes), side)
            miss[given] = np.abs(log_tail / np.log(tail[given]) - 1)
        wrong = ~(miss < 1e-10)
        if wrong.any():
            start = np.where(miss < 0.1, z, 0.0)
            z[wrong] = self._search(tail[wrong], where_true(wrong, shapes), side, start[wrong])
        return z

    def _declared_quantile(self, tail: Array, shapes: list[Array], side: int) -> Array:
        """What `_ppf` or `_isf` says; NaN if there is neither."""
        own, other = ("_ppf", "_isf") if side == LOWER else ("_isf", "_ppf")
        if self._declared.has(own):
            x = self._declared.call(own, tail, shapes)
        elif self._declared.has(other):
            x = self._declared.call(other, np.where(tail > 1e-15, 1 - tail, np.nan), shapes)
        else:
            x = np.full(tail.shape, np.nan)
        return np.log(x) if self.log_time else x

    def _search(self, tail: Array, shapes: list[Array], side: int, start: Array) -> Array:
        """Newton's method for log(-log tail) in asinh(z), which is gentle for any tail."""
        target = np.log(-np.log(tail))
        last = np.full(tail.shape, np.nan)
        value = np.empty(tail.shape)
        slope = np.empty(tail.shape)

        def excess(w: Array) -> Pair:
            # Tails are costly, and most roots are found long before the last.
            moved = (w != last) & ~np.isnan(w)
            last[:] = w
            z = np.sinh(w[moved])
            own_shapes = where_true(moved, shapes)
            log_tail = self._tails.log(z, own_shapes, side)
            rate = np.exp(self._density.log(z, own_shapes) - log_tail)
            value[moved] = side * (np.log(-log_tail) - target[moved])
            slope[moved] = np.where(log_tail > _CANCELLING, rate / -log_tail, np.nan)
            return value, slope * np.cosh(w)

        return np.sinh(find_root(excess, np.arcsinh(start), bound=700))

    def embed(self, law: Law, held: Held) -> Held | None:
        same = isinstance(law, ScipyLaw) and type(law._declared.dist) is type(self._declared.dist)
        return held if same else None

    @quiet
    def doubt(self, z: Array) -> str | None:
        """It also refuses a user's distribution that is none at the fitted shapes."""
        if not self.is_scipys:
            shapes = np.array([[np.ravel(value)[0] for value in self.shape_values()]])
            if refuse_unless_sound(self._declared, self.log_time, shapes).rough:
                return "its density could not be integrated accurately; give it a _cdf method"
        # Until its shapes are set, it does not know how far out the rows stand.
        has_its_shapes = all(hasattr(self, shape.name) for shape in self.shapes)
        if has_its_shapes and self._tails.is_continued(z, self.shape_values()).any():
            return "a row lies so far out that its _cdf has no digits left; give it a _pdf method"
        if not self.log_time and self._is_singular_at_zero():
            return (
                "its density is 0 or infinite at its centre, which gives the likelihood many peaks"
            )
        return None

    def _is_singular_at_zero(self) -> bool:
        # Differences of a tail give such a density as a dip or a spike, not as 0 or infinity.
        below, here, above = (self.logpdf(np.array([z])) for z in (-1e-3, 0.0, 1e-3))
        return not (np.abs(here - (below + above) / 2) < 0.2 + 1e-3 * np.abs(above)).all()

"""Any suitable scipy distribution as a law, with numerical derivatives."""

import threading
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import integrate, special, stats

from .._errors import DataError
from .._numeric import Array, Pair, log1mexp, quiet
from ._base import Law
from ._shape import Shape

# Exp-sinh nodes and their log weights, for integrals from 0 to infinity.
_T = np.arange(-3.5, 3.51, 1 / 12)
_NODES = np.exp(np.pi / 2 * np.sinh(_T))
_LOG_WEIGHTS = np.log(_NODES * np.pi / 2 * np.cosh(_T) / 12)

# scipy integrates their densities one value at a time; `_tail_by_quadrature` is far faster.
_SLOW_TAILS = ("genhyperbolic", "geninvgauss", "norminvgauss")
_SLOW_DENSITIES = ("levy_stable", "studentized_range")
# Two threads in `catch_warnings` at once would leave its filters in place.
_FILTERS = threading.RLock()


class ScipyLaw(Law):
    """The law of a standard variable of `dist`, or of its log if that is positive.

    It calls the underscored methods by which a distribution is defined, and stands in for
    those that scipy would fill in one value at a time, or with too few digits.
    """

    knows_its_cases = False
    is_numerical = True

    @quiet
    def __init__(self, dist: Any) -> None:
        if not isinstance(dist, stats.rv_continuous):
            frozen = isinstance(getattr(dist, "dist", None), stats.rv_continuous)
            hint = " Leave its parameters out: fixed= holds them." if frozen else ""
            raise DataError(
                "dist must be a continuous scipy distribution such as stats.burr12, or an instance "
                f"of your own rv_continuous; got {type(dist).__name__}.{hint}"
            )
        if dist.name in _SLOW_DENSITIES:
            raise DataError(
                f"{dist.name} cannot be a family: scipy integrates for each value of its density, "
                "so a fit would take hours."
            )
        self._dist, self.shapes = dist, _shapes_of(dist)
        self.log_time = _is_lifetime(dist, self.shapes)
        methods = ("_cdf", "_logcdf", "_sf", "_logsf", "_ppf", "_isf")
        self._own = {
            name
            for name in (() if dist.name in _SLOW_TAILS else methods)
            if getattr(type(dist), name) is not getattr(stats.rv_continuous, name)
        }

    def _call(self, method: str, x: Array) -> Array:
        x, *shapes = np.broadcast_arrays(x, *self.shape_values())
        valid = ~np.isnan(x) & np.asarray(self._dist._argcheck(*shapes), dtype=bool)
        value = np.full(x.shape, np.nan)
        if valid.any():
            # Some of scipy's functions complain or give up at the extremes that a search may try.
            with _FILTERS, warnings.catch_warnings(), suppress(ArithmeticError, ValueError):
                warnings.simplefilter("ignore", RuntimeWarning)
                warnings.simplefilter("ignore", integrate.IntegrationWarning)
                value[valid] = getattr(self._dist, method)(x[valid], *(s[valid] for s in shapes))
        return value

    def _x(self, z: Array) -> Array:
        return np.exp(z) if self.log_time else z

    def logpdf(self, z: Array) -> Array:
        value = self._call("_logpdf", self._x(z))
        return np.where(np.isinf(z), -np.inf, value + z if self.log_time else value)

    def logpdf_derivatives(self, z: Array) -> Pair:
        z = np.broadcast_to(z, np.broadcast(z, *self.shape_values()).shape)
        step = self.step / 4 * (np.ones(z.shape) if self.log_time else 1 + np.abs(z) / 10)
        for _ in range(3):
            below, here, above = self.logpdf(np.array([z - step, z, z + step]))
            first, second = (above - below) / (2 * step), (above - 2 * here + below) / step**2
            # Where the law is narrow, the step must be shorter.
            coarse = np.sqrt(np.abs(second) / (1 + np.abs(here)) ** 3) * step / self.step
            if not (coarse > 10).any():
                break
            step = np.where((coarse > 10) & (coarse < np.inf), step / coarse, step)
        return first, second

    def logcdf(self, z: Array) -> Array:
        return self._log_tail(z, -1)

    def logsf(self, z: Array) -> Array:
        return self._log_tail(z, 1)

    def _log_tail(self, z: Array, side: int) -> Array:
        name, other = ("sf", "cdf")[::side]
        z = np.broadcast_to(z, np.broadcast(z, *self.shape_values()).shape)
        if f"_log{name}" in self._own:
            value, floor = self._call(f"_log{name}", self._x(z)), -np.inf
        elif f"_{name}" in self._own:
            value, floor = np.log(self._call(f"_{name}", self._x(z))), -600.0
        elif f"_{other}" in self._own:
            value, floor = np.log1p(-self._call(f"_{other}", self._x(z))), -4.0
        else:
            value, floor = np.full(z.shape, np.nan), 0.0
        value = np.where(np.isinf(z), np.where(side * z > 0, -np.inf, 0.0), value)
        if (lost := ~(value > floor) & np.isfinite(z)).any():
            shapes = [np.broadcast_to(x, z.shape)[lost][:, None] for x in self.shape_values()]
            value[lost] = _tail_by_quadrature(self.with_shapes(*shapes), z[lost][:, None], side)
        return value

    def ppf(self, p: Array) -> Array:
        return self._inverse(p, "_ppf", Law.ppf, -np.inf)

    def isf(self, q: Array) -> Array:
        return self._inverse(q, "_isf", Law.isf, np.inf)

    @quiet
    def _inverse(self, tail: Array, method: str, search: Any, end: float) -> Array:
        tail, *shapes = np.broadcast_arrays(tail, *self.shape_values())
        z = np.full(tail.shape, np.nan)
        if "_ppf" in self._own:
            # Without a method of its own, the upper tail is taken from 1 and loses its digits.
            usable = (tail > (1e-30 if method in self._own else 1e-4)) & (tail < 1)
            x = self._call(method, np.where(usable, tail, np.nan))
            z = np.asarray(np.log(x) if self.log_time else x)
        if (lost := ~np.isfinite(z) & (tail > 0) & (tail < 1)).any():
            z[lost] = search(self.with_shapes(*(x[lost] for x in shapes)), tail[lost])
        return np.where(tail == 0, end, np.where(tail == 1, -end, z))

    def embed(self, law: Law, held: list[Any]) -> list[Any] | None:
        return held if isinstance(law, ScipyLaw) and type(law._dist) is type(self._dist) else None

    @quiet
    def doubt(self, z: Array) -> str | None:
        if not self.log_time and not np.isfinite(self.logpdf(np.zeros(1))).all():
            return (
                "its density is 0 or infinite at its centre, which gives the likelihood many peaks"
            )
        if not self._own & {"_cdf", "_sf"}:
            z = np.quantile(z[np.isfinite(z)], [0.1, 0.5, 0.9])
            shapes = [np.ravel(x)[0] for x in self.shape_values()]
            ours = np.exp(self.with_shapes(*shapes).logcdf(z))
            if not np.allclose(ours, self._dist.cdf(self._x(z), *shapes), rtol=0, atol=1e-6):
                return "its density could not be integrated accurately; give it a _cdf method"
        return None


def _tail_by_quadrature(law: Law, z: Array, side: int) -> Array:
    """The log tail beyond each z (values, 1), from the density on its downhill side."""
    first, second = law.logpdf_derivatives(z)
    downhill = np.where(np.isfinite(first), np.where(first > 0, -1.0, 1.0), side)
    reach = 1 / np.nan_to_num(np.abs(first) + np.sqrt(np.abs(second)), nan=1.0).clip(1e-3)
    terms = np.nan_to_num(law.logpdf(z + downhill * reach * _NODES), nan=-np.inf, neginf=-np.inf)
    value = special.logsumexp(terms + _LOG_WEIGHTS, axis=1, keepdims=True) + np.log(reach)
    value = np.where(np.isnan(law.logpdf(z)) & np.isinf(value), np.nan, np.minimum(value, 0.0))
    return np.where(downhill == side, value, log1mexp(value))[:, 0]


def _refusal(dist: Any, reason: str) -> DataError:
    return DataError(
        f"{dist.name} cannot be a family: {reason}. A family's support must be (0, inf) or the "
        "whole line, whatever its shapes."
    )


def _shapes_of(dist: Any) -> tuple[Shape, ...]:
    names = dist.shapes.replace(",", " ").split() if dist.shapes else []
    if not hasattr(dist, "_shape_info"):
        # By scipy's default a shape is positive, unless the distribution's own check allows more.
        signs = 0.5 - np.eye(len(names))
        real = [bool(dist._argcheck(*row)) for row in signs]
        small = [not dist._argcheck(*row) and dist._argcheck(*(row * 0 + 0.5)) for row in 1 - signs]
        return tuple(
            Shape(name, -np.inf if either else 0.0, 1.0 if below_one else np.inf)
            for name, either, below_one in zip(names, real, small, strict=True)
        )
    for info in dist._shape_info():
        if info.integrality:
            raise DataError(f"{dist.name} cannot be a family: its {info.name!r} is a whole number.")
    # scipy moves an open end one step inwards.
    ends = [
        [0.0 if abs(x) < 1e-300 else round(x, 12) for x in info.domain]
        for info in dist._shape_info()
    ]
    ends = [[np.copysign(np.inf, x) if abs(x) > 1e300 else x for x in pair] for pair in ends]
    return tuple(Shape(name, float(a), float(b)) for name, (a, b) in zip(names, ends, strict=True))


def _is_lifetime(dist: Any, shapes: tuple[Shape, ...]) -> bool:
    """Whether the support is (0, inf) and not the whole line; any other is refused."""
    grids = np.meshgrid(*(shape.value(shape.linked_starts()) for shape in shapes))
    trials = [x for x in zip(*map(np.ravel, grids), strict=True) if dist._argcheck(*x)] or [()]
    if shapes and trials == [()]:
        raise DataError(
            f"{dist.name} cannot be a family: no valid values of its shapes were found."
        )
    supports = {tuple(map(float, dist.support(*values))) for values in trials}
    if len(supports) > 1:
        raise _refusal(dist, "its support moves with its shapes")
    ((low, high),) = supports
    if low not in (0, -np.inf) or high < np.inf:
        raise _refusal(dist, f"its support is ({low:g}, {high:g})")
    if low < 0:
        _check_whole_line(dist, trials)
    return low == 0


def _check_whole_line(dist: Any, trials: list[tuple[float, ...]]) -> None:
    """Some of scipy's distributions claim the whole line, but end or repeat themselves."""
    here, a_turn_on = dist.pdf([0.3, 0.3 + 20 * np.pi], *trials[0])
    if abs(here - a_turn_on) < 1e-12 < here:
        raise _refusal(dist, "it lives on a circle")
    for values in trials[:5] if type(dist)._ppf is not stats.rv_continuous._ppf else ():
        near, far = dist.ppf([1e-100, 1e-200], *values)
        stands_still = abs(near - far) <= 1e-9 * abs(far) < 1e-3
        if stands_still and dist.pdf(2 * far - 1, *values) == 0 < dist.pdf(0.99 * far, *values):
            raise _refusal(dist, "its support moves with its shapes")

"""What a standard law must provide, and what follows from that."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._numeric import Array, Pair, Values, find_root, quiet, stencil
from ._expectations import Nodes
from ._shape import Shape

#: The location, log sigma and the linked shapes of a model, each None if it is free.
Held = list[float | None]

# A z so low that a lifetime's density there is a pure power of time.
_NEAR_TIME_ZERO = -300.0


class ShapeDerivatives(NamedTuple):
    """Derivatives of a log density or tail in the linked shapes, which index each field."""

    first: Array
    #: In a shape and in z.
    mixed: Array
    #: In two shapes.
    second: Array

    @classmethod
    def of_one(cls, first: Array, mixed: Array, second: Array) -> ShapeDerivatives:
        """Those of a law with a single shape."""
        return cls(first[None], mixed[None], second[None, None])


class Law(ABC):
    """A standard law on the real line, with no location or scale of its own.

    A subclass defines `logpdf`, `logpdf_derivatives`, `logcdf` and `logsf`, each
    elementwise on arrays of any shape. The other methods follow numerically from those
    four; override them where a closed form is faster or more accurate.

    To give it shape parameters, list them in `shapes` and read each as the attribute of its
    name. That may be an array which broadcasts against z.
    """

    #: The largest value that z can take.
    upper_limit: float = np.inf

    #: Whether the density has a factor abs(z), which puts a peak between every two values.
    vanishes_at_zero = False
    #: k if the cumulative hazard is a multiple of exp(k z), which has a chi-square pivot.
    hazard_exponent: float | None = None
    #: Its shape parameters.
    shapes: tuple[Shape, ...] = ()
    #: Whether its one shape enters as shape * abs(shape), so that the score vanishes at 0.
    level_at_zero = False
    #: Whether `embed` knows every law that is a special case of it.
    knows_its_cases = True
    #: Whether its derivatives in z are numerical, as those in shapes are by default.
    is_numerical = False
    #: The step of its numerical derivatives.
    step = 1e-3

    @abstractmethod
    def logpdf(self, z: Array) -> Array:
        """Log of the density."""

    @abstractmethod
    def logpdf_derivatives(self, z: Array) -> Pair:
        """First and second derivative of `logpdf`."""

    @abstractmethod
    def logcdf(self, z: Array) -> Array:
        """Log of the distribution function, accurate far into the lower tail."""

    @abstractmethod
    def logsf(self, z: Array) -> Array:
        """Log of the survival function, accurate far into the upper tail."""

    def logcdf_derivatives(self, z: Array, logcdf: Array) -> Pair:
        """First and second derivative of `logcdf`, given its value."""
        return self._tail_derivatives(z, np.exp(self.logpdf(z) - logcdf))

    def logsf_derivatives(self, z: Array, logsf: Array) -> Pair:
        """First and second derivative of `logsf`, given its value."""
        return self._tail_derivatives(z, -np.exp(self.logpdf(z) - logsf))

    def _tail_derivatives(self, z: Array, first: Array) -> Pair:
        second = first * (self.logpdf_derivatives(z)[0] - first)
        return first, np.where(first == 0, 0.0, second)

    @quiet
    def ppf(self, p: Array) -> Array:
        """The z with probability `p` below it."""

        def excess(z: Array) -> Pair:
            logcdf = self.logcdf(z)
            return logcdf - np.log(p), self.logcdf_derivatives(z, logcdf)[0]

        return find_root(excess, np.zeros(np.broadcast(p, *self.shape_values()).shape))

    @quiet
    def isf(self, q: Array) -> Array:
        """The z with probability `q` above it."""

        def excess(z: Array) -> Pair:
            logsf = self.logsf(z)
            return np.log(q) - logsf, -self.logsf_derivatives(z, logsf)[0]

        return find_root(excess, np.zeros(np.broadcast(q, *self.shape_values()).shape))

    @quiet
    def log_mgf(self, s: Array) -> Array:
        """Log of E exp(s z); infinite where that moment does not exist."""
        log_values = np.asarray(s)[..., None] * self._nodes.z
        return special.logsumexp(self._nodes.log_terms(log_values), axis=-1)

    def moments(self) -> tuple[Values, Values]:
        """Mean and variance of z; infinite, or NaN, where a tail is too heavy for them."""
        mean = self.moment(1)
        variance = self.moment(2, about=np.nan_to_num(mean))
        return mean, np.where(np.isfinite(mean), variance, np.inf)

    @quiet
    def moment(self, order: int, about: Values = 0.0) -> Values:
        """E (z - about)**order."""
        distance = self._nodes.z - np.asarray(about)[..., None]
        log_terms = self._nodes.log_terms(special.xlogy(order, np.abs(distance)))
        return (np.sign(distance) ** order * np.exp(log_terms)).sum(-1)

    def log_hazard(self, z: Array) -> Array:
        """Log of the hazard rate."""
        logsf = self.logsf(z)
        # The hazard underflows in the lower tail, and the two logs cancel in the upper.
        upper = np.log(-self.logsf_derivatives(z, logsf)[0])
        value = np.where(logsf > -1, self.logpdf(z) - logsf, upper)
        return np.where(z >= self.upper_limit, np.inf, value)

    def power_at_zero(self) -> Array:
        """The k for which the density falls as exp(k z) far down, on the way to time 0."""
        return self.logpdf_derivatives(np.array(_NEAR_TIME_ZERO))[0]

    def roughness(self, low: Array, high: Array) -> Array:
        """How steep the log density is between two values, as polynomial quadrature feels it."""
        first, second = self.logpdf_derivatives((low + high) / 2)
        if not self.shapes:
            return np.abs(first)
        # A shape can make the law narrow, and so rough even at its flat peak.
        return np.abs(first) + np.sqrt(np.abs(second))

    def caution(self, location_free: bool, shape_free: bool) -> str | None:
        """The parameter for which large-sample theory fails, however large the sample."""
        if location_free and self.vanishes_at_zero:
            return "the location, whose information is infinite"
        if location_free and self.upper_limit < np.inf:
            return "a scale that lies near the edge of the data"
        return None

    def doubt(self, z: Array) -> str | None:
        """What speaks against any fit whose rows stand at `z`."""
        return None

    def at_limit(self) -> str | None:
        """What it means, and what to fit instead, if a search has run off with these shapes."""
        return None

    @cached_property
    def median(self) -> Array:
        """The median of z."""
        return self.ppf(np.array(0.5))

    @cached_property
    def _nodes(self) -> Nodes:
        values = [np.asarray(value)[..., None] for value in self.shape_values()]
        law = self.with_shapes(*values)
        # Where quantiles are many or costly, there are fewer nodes.
        spacing = 1 / 32 if self.is_numerical else 1 / 64
        if any(value.size > 64 for value in values):
            spacing = 1 / 12
        return Nodes.of(law.ppf, law.isf, spacing)

    def shape_values(self) -> list[Values]:
        """The values of its `shapes`; one that has not been set has its first start."""
        values = []
        for shape in self.shapes:
            value = getattr(self, shape.name, None)
            if value is None:
                value = shape.value(shape.linked_starts()[0])
            values.append(value)
        return values

    def with_shapes(self, *values: Values) -> Law:
        """The same law at other values of its `shapes`."""
        if not values:
            return self
        law = copy.copy(self)
        for cached in ("median", "_nodes"):
            vars(law).pop(cached, None)
        for shape, value in zip(self.shapes, values, strict=True):
            setattr(law, shape.name, value)
        return law

    def shape_derivatives(
        self, z: Array, tail: int, value: Array, slope: Array
    ) -> ShapeDerivatives:
        """Derivatives of a log density or tail in the shapes, on their link scales.

        `tail` is 0 for logpdf, 1 for logcdf and -1 for logsf; `value` and `slope` are that
        function and its derivative in z. By default they are central differences.
        """
        differences = stencil(len(self.shapes))
        grid = np.broadcast_to(z, (len(differences.points), *z.shape))
        step = self.step
        for attempts_left in (2, 1, 0):
            law = self._moved_by(step * differences.points, z.ndim)
            moved = law._log_function(grid, tail)
            bend = np.tensordot(differences.second, moved - value, (0, 0))
            # Where a shape moves a narrow law by much of its width, the step must be shorter.
            size = np.abs(bend) / (1 + np.abs(value)) ** 3
            excess = size[np.isfinite(size)].max(initial=0.0) / self.step**2
            if excess < 400 or not attempts_left:
                break
            step /= np.sqrt(excess / 10)
        slopes = law._slope_in_z(grid, tail, moved)
        return ShapeDerivatives(
            first=np.tensordot(differences.first, moved, (0, 0)) / step,
            mixed=np.tensordot(differences.first, slopes, (0, 0)) / step,
            second=bend / step**2,
        )

    def _moved_by(self, moves: Array, ndim: int) -> Law:
        """The law at each row of moves of its linked shapes, along an axis before z's `ndim`."""
        values = []
        for shape, value, move in zip(self.shapes, self.shape_values(), moves.T, strict=True):
            linked = shape.linked(value) + move.reshape(-1, *[1] * ndim)
            values.append(shape.value(linked))
        return self.with_shapes(*values)

    def _log_function(self, z: Array, tail: int) -> Array:
        if tail == 0:
            return self.logpdf(z)
        return self.logcdf(z) if tail > 0 else self.logsf(z)

    def _slope_in_z(self, z: Array, tail: int, value: Array) -> Array:
        """The derivative of `_log_function`, given its value."""
        if tail == 0:
            return self.logpdf_derivatives(z)[0]
        if tail > 0:
            return self.logcdf_derivatives(z, value)[0]
        return self.logsf_derivatives(z, value)[0]

    def embed(self, law: Law, held: Held) -> Held | None:
        """Another law's predictors as this one's; None unless it is a special case.

        They are the location, log sigma and the linked shapes, each None if it is free.
        """
        if type(law) is type(self):
            return held
        if self.hazard_exponent is None or law.hazard_exponent is None:
            return None
        # Cumulative hazards exp(k z + c) differ only by a shift and a stretch of z.
        location, log_sigma = held
        origin = np.zeros(())
        shift = float(np.log(self.logsf(origin) / law.logsf(origin))) / law.hazard_exponent
        if log_sigma is None:
            # A shift by a multiple of a free sigma frees the location too.
            return [location if shift == 0 else None, None]
        if location is not None:
            location = location + shift * np.exp(log_sigma)
        return [location, log_sigma + np.log(self.hazard_exponent / law.hazard_exponent)]


def rate_at_time(law: Law, log_rate: Callable[[Array], Array], z: Array, sigma: Values) -> Array:
    """A log density or hazard of z, less the log of the time exp(sigma z)."""
    at_zero = z == -np.inf
    z = np.where(at_zero, _NEAR_TIME_ZERO, z)
    value = log_rate(z) - sigma * z
    if not np.any(at_zero):
        return value
    # Near time 0 the rate is a power of time, so its limit is 0, finite or infinite.
    power = law.power_at_zero() / sigma - 1
    is_level = np.abs(power) < 1e-12
    return np.where(at_zero & ~is_level, -np.inf * power, value)

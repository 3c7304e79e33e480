"""What a standard law must provide, and what follows from that."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._numeric import Array, Pair, find_root, quiet, stencil
from ._shape import Shape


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
        return special.logsumexp(
            self._log_terms(np.asarray(s)[..., None] * self._nodes[0]), axis=-1
        )

    def moments(self) -> tuple[Array | float, Array | float]:
        """Mean and variance of z; infinite, or NaN, where a tail is too heavy for them."""
        mean = self.moment(1)
        return mean, np.where(np.isfinite(mean), self.moment(2, np.nan_to_num(mean)), np.inf)

    @quiet
    def moment(self, order: int, about: Array | float = 0.0) -> Array | float:
        """E (z - about)**order."""
        distance = self._nodes[0] - np.asarray(about)[..., None]
        terms = self._log_terms(special.xlogy(order, np.abs(distance)))
        return (np.sign(distance) ** order * np.exp(terms)).sum(-1)

    def log_hazard(self, z: Array) -> Array:
        """Log of the hazard rate."""
        logsf = self.logsf(z)
        # The hazard underflows in the lower tail, and the two logs cancel in the upper.
        upper = np.log(-self.logsf_derivatives(z, logsf)[0])
        value = np.where(logsf > -1, self.logpdf(z) - logsf, upper)
        return np.where(z >= self.upper_limit, np.inf, value)

    def roughness(self, low: Array, high: Array) -> Array:
        """How steep the log density is between two values, as polynomial quadrature feels it."""
        first, second = self.logpdf_derivatives((low + high) / 2)
        return np.abs(first) + np.sqrt(np.abs(second) * bool(self.shapes))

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

    @cached_property
    def median(self) -> Array:
        """The median of z."""
        return self.ppf(np.array(0.5))

    @cached_property
    def _nodes(self) -> tuple[Array, Array, Array]:
        """Tanh-sinh nodes, which suit any tail: z, its log tail and its log weight."""
        values = [np.asarray(value)[..., None] for value in self.shape_values()]
        law = self.with_shapes(*values)
        spacing = 1 / 64 if all(value.size <= 64 for value in values) else 1 / 12
        t = np.arange(-5, 5 + spacing, spacing)
        tail = special.expit(-np.abs(np.pi * np.sinh(t)))
        z = np.concatenate([law.ppf(tail[t < 0]), law.isf(tail[t >= 0])], axis=-1)
        weight = spacing * np.pi * np.cosh(t) * tail * (1 - tail)
        # Nodes are kept that any law reaches; one with impossible shapes reaches none.
        reached = np.isfinite(z).reshape(-1, len(t))
        kept = reached[reached.any(1)].all(0)
        z, tail, weight = (part[..., kept] for part in (z, tail, weight))
        weight[[0, -1]] /= 2
        return z, np.log(tail), np.log(weight)

    def _log_terms(self, log_values: Array) -> Array:
        """The logs of the terms of E g(z), given log g at the nodes.

        Beyond the outer nodes g is continued as a power of 1 / tail, which has a finite
        integral only if that power is below 1.
        """
        _, log_tail, log_weight = self._nodes
        terms, outer, inner = log_values + log_weight, [0, -1], [1, -2]
        rise = log_values[..., outer] - log_values[..., inner]
        slack = 1 - np.nan_to_num(rise / (log_tail[inner] - log_tail[outer]))
        beyond = log_values[..., outer] + log_tail[outer] - np.log(slack)
        terms[..., outer] = np.where(slack > 1e-8, np.logaddexp(terms[..., outer], beyond), np.inf)
        return terms

    def shape_values(self) -> list[Any]:
        """The values of its `shapes`; one that has not been set has its first start."""
        return [
            getattr(self, s.name) if hasattr(self, s.name) else s.value(s.linked_starts()[0])
            for s in self.shapes
        ]

    def with_shapes(self, *values: Any) -> Law:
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
    ) -> tuple[Any, Any, Any]:
        """Derivatives of a log density or tail in the shapes, on their link scales.

        `tail` is 0 for logpdf, 1 for logcdf and -1 for logsf; `value` and `slope` are that
        function and its derivative in z. The results, indexed by shape, are the first
        derivatives, those in z too, and the matrix of second ones.
        """
        offsets, first, second = stencil(len(self.shapes))
        offsets = offsets.T.reshape(*offsets.T.shape, *[1] * z.ndim)
        step, grid = self.step, np.broadcast_to(z, (offsets.shape[1], *z.shape))
        for _ in range(3):
            moves = zip(self.shapes, self.shape_values(), offsets, strict=True)
            law = self.with_shapes(*(s.value(s.linked(x) + step * move) for s, x, move in moves))
            moved = (law.logpdf, law.logcdf, law.logsf)[tail](grid)
            bend = np.tensordot(second, moved - value, (0, 0))
            # Where a shape moves a narrow law by much of its width, the step must be shorter.
            size = np.abs(bend) / (1 + np.abs(value)) ** 3
            excess = size[np.isfinite(size)].max(initial=0.0) / self.step**2
            if excess < 400:
                break
            step /= np.sqrt(excess / 10)
        else:
            step *= np.sqrt(excess / 10)
        if tail:
            slopes = (law.logcdf_derivatives if tail > 0 else law.logsf_derivatives)(grid, moved)[0]
        else:
            slopes = law.logpdf_derivatives(grid)[0]
        rise, turn = (np.tensordot(first, part, (0, 0)) / step for part in (moved, slopes))
        return rise, turn, bend / step**2

    def embed(self, law: Law, held: list[Any]) -> list[Any] | None:
        """Another law's predictors as this one's; None unless it is a special case.

        They are the location, log sigma and the linked shapes, each None if it is free.
        """
        if type(law) is type(self):
            return held
        if self.hazard_exponent is None or law.hazard_exponent is None:
            return None
        # Cumulative hazards exp(k z + c) differ only by a shift and a stretch of z.
        location, log_sigma = held
        if log_sigma is None:
            return [location if law.logsf(np.zeros(())) == self.logsf(np.zeros(())) else None, None]
        shift = np.log(self.logsf(np.zeros(())) / law.logsf(np.zeros(()))) / law.hazard_exponent
        stretch = np.log(self.hazard_exponent / law.hazard_exponent)
        return [
            None if location is None else location + shift * np.exp(log_sigma),
            log_sigma + stretch,
        ]


def rate_at_time(law: Law, log_rate: Callable[[Array], Array], z: Array, sigma: Any) -> Array:
    """A log density or hazard of z, less the log of the time exp(sigma z)."""
    at_zero = z == -np.inf
    z = np.where(at_zero, -300.0, z)
    # At time 0 the rate is 0, finite or infinite, as it is a power of time.
    power = law.logpdf_derivatives(z)[0] / sigma - 1
    limit = at_zero & ~(np.abs(power) < 1e-12)
    return np.where(limit, -np.inf * power, log_rate(z) - sigma * z)

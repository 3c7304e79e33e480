"""What a standard law must provide, and what follows from that."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._numeric import Array, Pair, find_root, quiet


class Law(ABC):
    """A standard law on the real line, with no location or scale of its own.

    A subclass defines `logpdf`, `logpdf_derivatives`, `logcdf` and `logsf`, each
    elementwise on arrays of any shape. The other methods follow numerically from those
    four; override them where a closed form is faster or more accurate.
    """

    #: The largest value that z can take.
    upper_limit: float = np.inf

    #: Whether the density has a factor abs(z), which puts a peak between every two values.
    vanishes_at_zero = False
    #: k if the cumulative hazard is a multiple of exp(k z), which has a chi-square pivot.
    hazard_exponent: float | None = None
    #: The value of the law's shape, if it has one.
    shape: Array | float = 0.0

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

        return find_root(excess, np.zeros(np.shape(p)))

    @quiet
    def isf(self, q: Array) -> Array:
        """The z with probability `q` above it."""

        def excess(z: Array) -> Pair:
            logsf = self.logsf(z)
            return np.log(q) - logsf, -self.logsf_derivatives(z, logsf)[0]

        return find_root(excess, np.zeros(np.shape(q)))

    @quiet
    def log_mgf(self, s: Array) -> Array:
        """Log of E exp(s z); infinite where that moment does not exist."""
        return special.logsumexp(self._log_terms(np.multiply.outer(s, self._nodes[0])), axis=-1)

    def moments(self) -> tuple[Array | float, Array | float]:
        """Mean and variance of z; infinite, or NaN, where a tail is too heavy for them."""
        mean = self.moment(1)
        return mean, self.moment(2, mean) if np.isfinite(mean) else np.inf

    @quiet
    def moment(self, order: int, about: Array | float = 0.0) -> Array | float:
        """E (z - about)**order."""
        distance = self._nodes[0] - about
        terms = self._log_terms(special.xlogy(order, np.abs(distance)))
        return np.sign(distance) ** order @ np.exp(terms)

    def log_hazard(self, z: Array) -> Array:
        """Log of the hazard rate."""
        logsf = self.logsf(z)
        # The hazard underflows in the lower tail, and the two logs cancel in the upper.
        upper = np.log(-self.logsf_derivatives(z, logsf)[0])
        value = np.where(logsf > -1, self.logpdf(z) - logsf, upper)
        return np.where(z >= self.upper_limit, np.inf, value)

    def roughness(self, low: Array, high: Array) -> Array:
        """How steep the log density is between two values, as polynomial quadrature feels it."""
        return np.abs(self.logpdf_derivatives((low + high) / 2)[0])

    def caution(self, location_free: bool, shape_free: bool) -> str | None:
        """The parameter for which large-sample theory fails, however large the sample."""
        if location_free and self.vanishes_at_zero:
            return "the location, whose information is infinite"
        if location_free and self.upper_limit < np.inf:
            return "a scale that lies near the edge of the data"
        return None

    @cached_property
    def median(self) -> Array:
        """The median of z."""
        return self.ppf(np.array(0.5))

    @cached_property
    def _nodes(self) -> tuple[Array, Array, Array]:
        """Tanh-sinh nodes, which suit any tail: z, its log tail and its log weight."""
        spacing = 1 / 64
        t = np.arange(-5, 5 + spacing, spacing)
        tail = special.expit(-np.abs(np.pi * np.sinh(t)))
        z = np.where(t < 0, self.ppf(tail), self.isf(tail))
        weight = spacing * np.pi * np.cosh(t) * tail * (1 - tail)
        z, tail, weight = (part[np.isfinite(z)] for part in (z, tail, weight))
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

    def with_shapes(self, shape: Array | float) -> Law:
        """The same law at other values of its shape, if it has one."""
        return self

    def shape_derivatives(
        self, z: Array, tail: int, value: Array, slope: Array
    ) -> tuple[Array, Array, Array]:
        """Derivatives (shape, shape and z, shape twice) of a log density or tail.

        `tail` is 0 for logpdf, 1 for logcdf and -1 for logsf; `value` and `slope` are
        that function and its derivative in z.
        """
        raise NotImplementedError(f"{type(self).__name__} has no shape parameter.")

    def shape_for_mean(self, mean: Array) -> Array:
        """The shape at which z has this mean; not finite if there is none."""
        raise NotImplementedError(f"{type(self).__name__} has no shape parameter.")

    def generalised(self, held: list[Any]) -> tuple[type[Law], list[Any]]:
        """The law of which this is a special case, and these fixed predictors in its terms."""
        return type(self), held


def rate_at_time(law: Law, log_rate: Callable[[Array], Array], z: Array, sigma: Any) -> Array:
    """A log density or hazard of z, less the log of the time exp(sigma z)."""
    at_zero = z == -np.inf
    z = np.where(at_zero, -300.0, z)
    # At time 0 the rate is 0, finite or infinite, as it is a power of time.
    power = law.logpdf_derivatives(z)[0] / sigma - 1
    limit = at_zero & ~(np.abs(power) < 1e-12)
    return np.where(limit, -np.inf * power, log_rate(z) - sigma * z)

"""What a standard law must provide, and what follows from that."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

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

    # A density with a factor |z| gives the likelihood a peak between every two values.
    _vanishes_at_zero = False
    # k if the cumulative hazard is a multiple of exp(k z), which has a chi-square pivot.
    _hazard_exponent: float | None = None
    _shape: Array | float = 0.0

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
        z, log_weight = self._quadrature
        terms = np.multiply.outer(s, z) + log_weight
        total = special.logsumexp(terms, axis=-1)
        return np.where(terms[..., -1] < total - 25, total, np.inf)

    def moments(self) -> tuple[Array | float, Array | float]:
        """Mean and variance of z."""
        z, log_weight = self._quadrature
        weight = np.exp(log_weight)
        mean = weight @ z
        return mean, weight @ (z - mean) ** 2

    @cached_property
    def _median(self) -> Array:
        return self.ppf(np.array(0.5))

    @cached_property
    def _quadrature(self) -> Pair:
        """Tanh-sinh nodes in probability, which suit any support and tail."""
        spacing = 1 / 64
        t = np.arange(-5, 5 + spacing, spacing)
        logit = np.pi * np.sinh(t)
        tail = special.expit(-np.abs(logit))
        z = np.where(t < 0, self.ppf(tail), self.isf(tail))
        return z, np.log(spacing * np.pi * np.cosh(t) * tail * (1 - tail))

    def _with_shape(self, shape: Array | float) -> Law:
        """The same law at other values of its shape, if it has one."""
        return self

    def _shape_derivatives(
        self, z: Array, tail: int, value: Array, slope: Array
    ) -> tuple[Array, Array, Array]:
        """Derivatives (shape, shape and z, shape twice) of a log density or tail.

        `tail` is 0 for logpdf, 1 for logcdf and -1 for logsf; `value` and `slope` are
        that function and its derivative in z.
        """
        raise NotImplementedError(f"{type(self).__name__} has no shape parameter.")

    def _shape_for_mean(self, mean: Array) -> Array:
        """The shape at which z has this mean; not finite if there is none."""
        raise NotImplementedError(f"{type(self).__name__} has no shape parameter.")

    def _root_law(self) -> type[Law]:
        """The law of which this one is a special case, for tests of nested models."""
        return type(self)

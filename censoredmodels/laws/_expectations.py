"""Expectations under a law, as integrals of its quantile function.

The tanh-sinh rule is applied in the probability, where it suits any tail. Its nodes are
quantiles, found once for all of a law's moments. `scipy.integrate.tanhsinh` would find them
again for each, and cannot tell a slowly converging integral from an infinite one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._numeric import Array

_OUTERMOST = [0, -1]
_NEXT_INWARDS = [1, -2]


@dataclass(frozen=True)
class Nodes:
    """The nodes of the rule, along the last axis."""

    z: Array
    #: The log of the smaller tail at each.
    log_tail: Array
    log_weight: Array

    @classmethod
    def of(
        cls, ppf: Callable[[Array], Array], isf: Callable[[Array], Array], spacing: float
    ) -> "Nodes":
        """The nodes of the law, or the array of laws, with these quantile functions."""
        t = np.arange(-5, 5 + spacing, spacing)
        tail = special.expit(-np.abs(np.pi * np.sinh(t)))
        z = np.concatenate([ppf(tail[t < 0]), isf(tail[t >= 0])], axis=-1)
        weight = spacing * np.pi * np.cosh(t) * tail * (1 - tail)

        # Nodes are kept that every law reaches, but for one with impossible shapes.
        reached = np.isfinite(z).reshape(-1, len(t))
        possible = reached.any(axis=1)
        kept = reached[possible].all(axis=0)
        weight = weight[kept]
        weight[_OUTERMOST] /= 2
        return cls(z[..., kept], np.log(tail[kept]), np.log(weight))

    def log_terms(self, log_values: Array) -> Array:
        """The logs of the terms of E g(z), given log g at the nodes.

        Beyond the outermost nodes g is continued as a power of 1 / tail, which has a finite
        integral only if that power is below 1.
        """
        terms = log_values + self.log_weight
        rise = log_values[..., _OUTERMOST] - log_values[..., _NEXT_INWARDS]
        run = self.log_tail[_NEXT_INWARDS] - self.log_tail[_OUTERMOST]
        slack = 1 - np.nan_to_num(rise / run)
        beyond = log_values[..., _OUTERMOST] + self.log_tail[_OUTERMOST] - np.log(slack)
        with_beyond = np.logaddexp(terms[..., _OUTERMOST], beyond)
        terms[..., _OUTERMOST] = np.where(slack > 1e-8, with_beyond, np.inf)
        return terms

"""Whether numerical derivatives can be trusted at a peak, and how to sharpen them.

The error of a central difference grows as the square of its step, if the function is smooth.
It is tiny, but so is the information along a ridge, as for a Gompertz whose hazard is nearly
level. There Richardson's extrapolation takes it out. At a kink no such law holds.
"""

import copy
from dataclasses import replace

import numpy as np

from .._likelihood.choice import likelihood_of
from .._likelihood.likelihood import Evaluation, Likelihood
from .._numeric import Array
from .covariance import Curvature

# Changes of the information, as a share of it: one that does not matter, and one that does.
_NEGLIGIBLE = 0.005
_TOLERABLE = 0.05


def sharpened(curvature: Curvature, params: Array) -> Curvature | None:
    """The curvature without the error of its differences; None if they cannot be trusted."""
    usual = curvature.there
    fourfold = _with_longer_steps(curvature.likelihood, curvature.working, 4)
    change = _change(curvature, usual, fourfold)
    if change < _NEGLIGIBLE:
        return curvature
    twofold = _with_longer_steps(curvature.likelihood, curvature.working, 2)
    fine = _extrapolated(usual, twofold)
    coarse = _extrapolated(twofold, fourfold)
    if _change(curvature, fine, coarse) < min(_TOLERABLE, change / 10):
        return Curvature.at(curvature.likelihood, params, fine)
    return curvature if change < _TOLERABLE else None


def are_accurate(likelihood: Likelihood, working: Array, usual: Evaluation, root: Array) -> Array:
    """Whether each sample's curvature needs no sharpening. `root` is that of `Axes`."""
    difference = usual.hessian - _with_longer_steps(likelihood, working, 4).hessian
    return np.abs(root.swapaxes(1, 2) @ difference @ root).max((1, 2)) < _NEGLIGIBLE


def _with_longer_steps(likelihood: Likelihood, working: Array, factor: float) -> Evaluation:
    spec = likelihood.spec
    law = copy.copy(spec.law)
    law.step *= factor
    return likelihood_of(replace(spec, law=law), likelihood.rows)(working)


def _extrapolated(short: Evaluation, double: Evaluation) -> Evaluation:
    """The Hessian at a step of 0. The score stays, as it is the one that the search made 0."""
    return Evaluation(short.value, short.score, (4 * short.hessian - double.hessian) / 3)


def _change(curvature: Curvature, one: Evaluation, other: Evaluation) -> float:
    """The largest difference of two Hessians, where the information is the identity."""
    root = curvature.unit[:, None] * curvature.root
    return float(np.abs(root.T @ (one.hessian[0] - other.hessian[0]) @ root).max(initial=0.0))

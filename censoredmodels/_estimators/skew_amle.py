"""Son and Woo's approximate MLE of a skew: one Newton step."""

import numpy as np

from .._likelihood.choice import likelihood_of
from .._likelihood.spec import Spec
from .._rows.rows import EXACT, Rows
from . import outcome as codes
from .lse import least_squares
from .moments import moments
from .outcome import Estimates


def expansion_point(spec: Spec, rows: Rows, at: float | None) -> Estimates:
    """`at`, or else the moment estimate of the skew; a censored sample has the LSE."""
    if at is not None:
        return Estimates.where_finite(np.full((rows.n_samples, 1), at))
    start = moments(spec, rows)
    censored = np.broadcast_to(rows.counts @ (rows.kind != EXACT) > 0, rows.n_samples)
    if censored.any():
        fitted = least_squares(spec, rows.samples(censored))
        start.params[censored], start.outcome[censored] = fitted.params, fitted.outcome
    return start


def one_newton_step(
    spec: Spec, rows: Rows, at: float | None = None, expansion: str = ""
) -> Estimates:
    """`expansion` is accepted as for any AMLE, but this step has only one form."""
    start = expansion_point(spec, rows, at)
    _, score, hessian = likelihood_of(spec, rows)(start.params)
    concave = (hessian[:, 0, 0] < 0) & (start.params[:, 0] != 0)
    outcome = np.where(concave, codes.FOUND, codes.WRONG_CURVATURE)
    outcome = np.where(start.outcome == codes.FOUND, outcome, start.outcome)
    return Estimates(start.params - score / hessian[:, 0], outcome)

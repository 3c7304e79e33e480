"""What an estimator returns, and the reasons why a sample may have no estimate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._likelihood.likelihood import Evaluation
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._numeric import ROUNDING, Array
from .._rows.rows import EXACT, INTERVAL, LEFT, Rows

(
    FOUND,
    NO_FAILURES,
    ALL_LEFT,
    SIGMA_ZERO,
    SIGMA_INFINITE,
    LOCATION_INFINITE,
    SHAPE_INFINITE,
    ZERO_LIKELIHOOD,
    OUT_OF_ITERATIONS,
    NO_OPTIMUM,
    TOO_FEW,
    NO_SOLUTION,
    WRONG_CURVATURE,
    SHAPE_LIMIT,
    THRESHOLD_UNBOUNDED,
    THRESHOLD_INFINITE,
    FIRST_FAILURES_TIED,
) = range(17)

# {spread} is filled with the family's name for sigma, and {shape} with a shape's.
REASONS = {
    NO_FAILURES: (
        "no unit has failed, so the likelihood keeps rising as life goes to infinity. "
        "Check the status coding (1 or True means failed). If it is right, "
        "model.lower_bound() gives one sample a lower confidence bound, which needs no "
        "failure; hold any shape or spread with fixed="
    ),
    ALL_LEFT: (
        "every unit is left censored, so the likelihood keeps rising as the "
        "distribution moves down. At least one unit must have a lower bound"
    ),
    SIGMA_ZERO: (
        "the data show no spread: the values are all tied, or the only failure is the "
        "last time, or one value or line passes through every failure and interval (of "
        "some group, if sigma has covariates; of each, with a random intercept), "
        "so the fit keeps improving as sigma goes "
        "to 0. Fix the spread at a known value with fixed={{{spread!r}: ...}}, or use "
        "fewer covariates or more data. With the spread fixed, model.lower_bound() gives "
        "one sample a lower confidence bound, even from one failure or none"
    ),
    SIGMA_INFINITE: (
        "the fit keeps improving as sigma goes to infinity, as when the share failed "
        "does not grow with time or every unit enters late. Fix the spread with "
        "fixed={{{spread!r}: ...}}, or try another family"
    ),
    LOCATION_INFINITE: (
        "the likelihood is flat or keeps rising as the location runs to infinity. Hold "
        "a parameter with fixed=, or try another family"
    ),
    SHAPE_INFINITE: (
        "the fit keeps improving as the skew goes to infinity, as when all values can "
        "lie on one side of the location. Fix it with fixed={{'skew': ...}}, or fit a "
        "one-sided family such as Rayleigh"
    ),
    SHAPE_LIMIT: (
        "{shape!r} runs to a limit, or the data cannot tell it from the other parameters (the "
        "search ended at {reached}). Hold it with fixed={{{shape!r}: ...}}, or fit the simpler "
        "family that it turns into"
    ),
    THRESHOLD_UNBOUNDED: (
        "the likelihood keeps rising as the threshold nears the first failure, and has no peak "
        "before it. Hold it with fixed={{'threshold': ...}}, give the times as intervals that "
        "show how finely they were read, or use method='mps' or method='lse'"
    ),
    FIRST_FAILURES_TIED: (
        "the first failures are tied, or all but tied, so the fit keeps improving as the threshold "
        "nears them. Hold it with fixed={{'threshold': ...}}, give the times as intervals that "
        "show how finely they were read, or use method='lse'"
    ),
    THRESHOLD_INFINITE: (
        "the likelihood keeps rising as the threshold goes to minus infinity, so the data show "
        "none. Leave it out, hold it with fixed={{'threshold': ...}}, or fit a family for "
        "values of either sign, such as ExtremeValue or Normal"
    ),
    ZERO_LIKELIHOOD: (
        "the likelihood is zero, or too small to represent, wherever it was tried: some "
        "row is impossible under the fixed parameters or the offset. Free a parameter, "
        "or add an intercept"
    ),
    OUT_OF_ITERATIONS: (
        "the search did not settle, which usually means that no finite optimum exists. "
        "Hold a parameter with fixed=, or use fewer covariates"
    ),
    NO_OPTIMUM: (
        "the data do not determine every parameter: there is no single optimum. Hold a "
        "parameter with fixed=, or use fewer covariates"
    ),
    TOO_FEW: (
        "there are too few distinct failure times for this method. Use method='mle', or "
        "hold a parameter with fixed="
    ),
    NO_SOLUTION: "its equations have no solution for these data. Use method='mle'",
    WRONG_CURVATURE: (
        "the curvature of the log-likelihood at the point of expansion is zero or "
        "positive, so a Newton step leads away from the maximum. Choose another point "
        "with at=, or use method='mle'"
    ),
}


@dataclass
class Estimates:
    """Parameters (samples, parameters), which mean nothing unless `outcome` is FOUND."""

    params: Array
    outcome: Array
    iterations: int = 0
    #: The likelihood at `params`, if the search has it at hand.
    top: Evaluation | None = None

    @classmethod
    def where_finite(cls, params: Array, otherwise: int = NO_SOLUTION) -> Estimates:
        return cls(params, np.where(np.isfinite(params).all(1), FOUND, otherwise))

    def or_nan(self) -> Array:
        return np.where((self.outcome == FOUND)[:, None], self.params, np.nan)


def degeneracy(spec: Spec, rows: Rows) -> Array:
    """FOUND for each sample, unless its bounds alone rule out any estimate."""
    outcome = np.full(rows.n_samples, FOUND)
    if LOCATION not in spec.free:
        return outcome
    has_lower = rows.kind != LEFT
    has_upper = ~rows.running
    if rows.weight is not None and not rows.weight.all():
        has_lower = has_lower & (rows.weight > 0)
        has_upper = has_upper & (rows.weight > 0)
    if rows.entry is not None:
        has_lower = has_lower & ((rows.kind != INTERVAL) | (rows.time > rows.entry))
    highest_lower = np.where(has_lower, rows.time, -np.inf).max(1, initial=-np.inf)
    lowest_upper = np.where(has_upper, rows.last_time, np.inf).min(1, initial=np.inf)

    if spec.cure is not None and LOG_SIGMA in spec.free:
        # A cured share explains any survivor, so failures at one exact time have no spread.
        failure_lower = np.where(has_lower & has_upper, rows.time, -np.inf).max(1, initial=-np.inf)
        is_timed = (has_upper & (rows.kind == EXACT)).any(-1)
        highest_lower = np.where(is_timed, failure_lower, highest_lower)

    # In every degenerate sample, one value lies within the bounds of all the rows.
    is_shared = highest_lower <= lowest_upper + ROUNDING * np.abs(lowest_upper)
    if not np.count_nonzero(is_shared):
        return outcome
    free_intercept = rows.design is None or rows.design.spans_constant
    if LOG_SIGMA in spec.free and rows.offset is None and free_intercept:
        outcome = np.where(is_shared, SIGMA_ZERO, outcome)
    outcome = np.where(highest_lower == -np.inf, ALL_LEFT, outcome)
    return np.where(lowest_upper == np.inf, NO_FAILURES, outcome)

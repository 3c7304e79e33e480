"""The estimators by name: their options, where each is defined, and one way to call."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import DataError, EstimationError, known_keywords, listing, one_of, real_number
from .._likelihood.choice import likelihood_of
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._numeric import Array, quiet
from .._rows.modes import can_be_separated
from .._rows.rows import Rows
from .._schemes.plans import Plan
from .amle import EXPANSIONS, approximate_mle
from .by_mode import lacks_failures, separate_estimates
from .inverse import inverse
from .lse import least_squares
from .mle import maximum_likelihood
from .moments import moments
from .newton import Callback
from .outcome import FOUND, NO_FAILURES, Estimates, degeneracy
from .rank import PositionRule, rank_regression
from .settings import less_offset, why_not_by_setting
from .skew_amle import one_newton_step
from .spacings import product_of_spacings
from .threshold import past_threshold

TITLES = {
    "mle": "Maximum likelihood",
    "amle": "Approximate MLE",
    "lse": "Least squares on F",
    "rank": "Rank regression",
    "inverse": "Inverse (pivotal)",
    "moments": "Method of moments",
    "mps": "Product of spacings",
}
OPTIONS = {"amle": ("expansion", "at"), "lse": ("positions",), "rank": ("positions",)}
#: statsmodels' optimizers, which are other names for the MLE, with their options.
OPTIMIZERS = {
    "newton": ("tol", "ridge_factor"),
    "nm": ("xtol", "ftol", "maxfun"),
    "bfgs": ("gtol", "norm", "epsilon"),
    "lbfgs": ("m", "pgtol", "factr", "maxfun"),
    "powell": ("xtol", "ftol", "maxfun"),
    "cg": ("gtol", "norm", "epsilon"),
    "ncg": ("avextol", "epsilon"),
    "basinhopping": ("niter", "niter_success", "T", "stepsize", "interval", "seed"),
    "minimize": ("min_method", "tol"),
}

_WITHOUT_START: dict[str, Callable[..., Estimates]] = {
    "amle": approximate_mle,
    "lse": least_squares,
    "rank": rank_regression,
    "inverse": inverse,
    "moments": moments,
    "mps": product_of_spacings,
}


@dataclass(frozen=True)
class Estimator:
    """A method with its checked options."""

    name: str = "mle"
    options: tuple[tuple[str, Any], ...] = ()

    @classmethod
    @quiet
    def checked(
        cls, name: str, options: Mapping[str, Any], spec: Spec, rows: Rows, plan: Plan | None
    ) -> Estimator:
        """The estimator, if it is defined for such rows; `plan` is declared or implied."""
        one_of("method", name, TITLES)
        known_keywords(f"method={name!r}", options, OPTIONS.get(name, ()))
        reason = _why_undefined(name, spec, rows, plan)
        if reason:
            defined = [m for m in TITLES if not _why_undefined(m, spec, rows, plan)]
            raise EstimationError(
                f"method={name!r} is not defined {reason}. Methods that are: {listing(defined)}."
            )
        options = {key: value for key, value in options.items() if value is not None}
        if "expansion" in options:
            one_of("expansion", options["expansion"], EXPANSIONS)
        if "at" in options:
            options["at"] = real_number("at", options["at"])
            if not spec.has_level_shape:
                raise DataError("at= applies only where the skew is estimated; leave it out.")
        if "positions" in options:
            options["positions"] = PositionRule.chosen(options["positions"], rows)
        return cls(name, tuple(sorted(options.items())))

    @quiet
    def __call__(
        self,
        likelihood: Likelihood,
        start: Array | None = None,
        *,
        maxiter: int | None = None,
        callback: Callback | None = None,
    ) -> Estimates:
        """Estimate each sample; only the MLE has a use for the other arguments."""
        outcome = degeneracy(likelihood.spec, likelihood.rows)
        has_modes = likelihood.rows.modes is not None
        if has_modes:
            outcome[lacks_failures(likelihood).any(1)] = NO_FAILURES
        sound = outcome == FOUND
        n_sound = np.count_nonzero(sound)
        if not likelihood.size or not n_sound:
            return Estimates(np.full((len(outcome), likelihood.size), np.nan), outcome)
        if n_sound < len(sound):
            likelihood = likelihood_of(likelihood.spec, likelihood.rows.samples(sound))

        # A search that is counted or watched must be one climb.
        is_watched = maxiter is not None or callback is not None
        if has_modes and not is_watched and can_be_separated(likelihood.rows):
            found = separate_estimates(likelihood, self, start)
        elif self.name == "mle":
            found = maximum_likelihood(likelihood, start, maxiter, callback)
        else:
            found = self._without_start(likelihood.spec, likelihood.rows)
        if len(found.outcome) == len(found.params) == len(sound) == n_sound:
            return found
        params = np.full((len(outcome), likelihood.size), np.nan)
        params[sound] = found.params
        outcome[sound] = found.outcome
        return Estimates(params, outcome, found.iterations)

    def _without_start(self, spec: Spec, rows: Rows) -> Estimates:
        if spec.has_threshold and not spec.free_threshold:
            spec, rows = past_threshold(spec, rows, np.array([spec.known_start]))
        method = _WITHOUT_START[self.name]
        if self.name == "amle" and spec.free_shapes:
            method = one_newton_step
        return method(spec, less_offset(spec, rows), **dict(self.options))


def _why_undefined(name: str, spec: Spec, rows: Rows, plan: Plan | None) -> str | None:
    """Where the method is not defined, to follow those words; None if it is."""
    if name == "mle":
        return None
    reason = _why_not_for_rows(name, rows) or _why_not_for_family(name, spec)
    if reason:
        return reason
    if rows.has_covariates:
        if spec.has_level_shape and name == "amle":
            return "for a free skew with an offset"
        return why_not_by_setting(spec, rows)
    if name == "inverse" and not (plan and plan.is_progressive):
        return "unless the test records a fixed number of first failures, as Type-II tests do"
    if name == "moments":
        return _why_no_moments(spec, plan)
    return None


def _why_not_for_rows(name: str, rows: Rows) -> str | None:
    if rows.modes is not None:
        return "for competing modes"
    if rows.history is not None:
        return "with covariates that change"
    if rows.group is not None:
        return "with a random intercept"
    if rows.has_covariates and name in ("inverse", "moments"):
        return "with covariates or an offset"
    if name != "mps" and (rows.scale_design is not None or rows.shape_designs):
        return "with covariates on sigma or on a shape"
    if rows.entry is not None:
        return "with late entry"
    if rows.cutoff is not None:
        return "with right truncation"
    if not rows.has_whole_counts:
        return "with counts that are not whole numbers"
    return None


def _why_not_for_family(name: str, spec: Spec) -> str | None:
    if name in ("lse", "mps"):
        return None
    if spec.is_composite:
        return "for this family, which is more than a law on a known time scale"
    if name == "moments" and spec.is_lifetime and not spec.time_scale.is_logarithmic:
        return "on this family's time scale"
    if not (spec.is_location_scale or spec.has_level_shape or name == "moments"):
        return "until each shape and threshold is held with fixed="
    if spec.has_level_shape and name == "rank":
        return "with a free skew, for which there is no one probability paper"
    if spec.has_level_shape and len(spec.free) > 1:
        return "for a free skew unless location and scale are fixed"
    return None


def _why_no_moments(spec: Spec, plan: Plan | None) -> str | None:
    is_complete = plan is not None and plan.count_driven and plan.most_failures == plan.n
    if not is_complete:
        return "for censored samples"
    if spec.is_lifetime and LOG_SIGMA in spec.free and LOCATION not in spec.free:
        return "on log time with a fixed scale, where the moments do not identify sigma"
    return None

"""Check a planned life test and its estimator, before there is any data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import DataError, listing
from .._estimators.methods import OPTIMIZERS, Estimator
from .._likelihood.spec import Spec
from .._model.model import family_of
from .._records.falls import refuse_falling_truth
from .._records.family import Family
from .._rows.rows import Rows
from .._schemes.plans import Plan
from .._schemes.scheme import Scheme, plan_of
from .._simulation.chunks import replicate_count


def checked_truth(
    model: type, truth: Mapping[str, float], fixed: Mapping[str, float] | None
) -> tuple[Family, Spec, dict[int, float]]:
    """The family, what is to be estimated, and the true value of each predictor."""
    family = family_of(model, False, truth, fixed)
    known = family.regression_values("fixed", {} if fixed is None else fixed)
    true = known | family.regression_values("truth", truth)
    if lacking := [p.name for p in family.parameters if p.predictor not in true]:
        raise DataError(f"truth lacks {listing(lacking)}.")
    refuse_falling_truth(family.spec(), true)
    spec = family.spec(fixed)
    if not spec.free:
        raise DataError("fixed holds every parameter, so there is nothing to estimate.")
    return family, spec, true


def checked_plan(scheme: Scheme, n_sim: int) -> Plan:
    plan = plan_of(scheme)
    replicate_count(n_sim, plan.most_failures)
    return plan


def checked_method(spec: Spec, plan: Plan, fit_options: Mapping[str, Any]) -> Estimator:
    example = plan.rows(np.arange(1.0, plan.most_failures + 1)[None])
    return checked_method_for(spec, example, plan, fit_options)


def checked_method_for(
    spec: Spec, example: Rows, plan: Plan | None, fit_options: Mapping[str, Any]
) -> Estimator:
    """The estimator, if it is defined for samples like `example`."""
    options = dict(fit_options)
    method = options.pop("method", "mle")
    # The estimate is the same from any start.
    options.pop("start_params", None)
    if isinstance(method, str) and method in OPTIMIZERS:
        method = "mle"
    has_clock = plan is not None and not plan.count_driven
    if has_clock and not isinstance(options.get("positions", ""), str):
        raise DataError(
            "A clock makes the ranks of the failures vary, so positions must be 'mean', "
            "'median' or 'hazen', not a list."
        )
    return Estimator.checked(method, options, spec, example, plan)

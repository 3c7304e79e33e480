"""Check a planned life test and its estimator, before there is any data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._censoring.schemes import Scheme, require_scheme
from .._errors import DataError
from .._estimators.methods import Estimator
from .._likelihood.spec import Spec
from .._simulation.chunks import replicate_count
from .optimizers import OPTIMIZERS


def checked_scheme(scheme: Any, n_sim: Any) -> Scheme:
    require_scheme(scheme)
    replicate_count(n_sim, scheme._most_failures)
    return scheme


def checked_method(spec: Spec, scheme: Scheme, fit_options: Mapping[str, Any]) -> Estimator:
    options = dict(fit_options)
    method = options.pop("method", "mle")
    # The estimate is the same from any start.
    options.pop("start_params", None)
    method = "mle" if isinstance(method, str) and method in OPTIMIZERS else method
    if not scheme._count_driven and not isinstance(options.get("positions", ""), str):
        raise DataError(
            "A clock makes the number of failures vary, so positions must be 'mean', "
            "'median' or 'hazen', not a list."
        )
    example = scheme._rows(np.arange(1.0, scheme._most_failures + 1)[None])
    return Estimator.checked(method, options, spec, example, scheme)

"""The distribution at the location's lower confidence bound."""

from typing import Any

import numpy as np

from .._errors import EstimationError, listing, probability
from .._intervals.coefficients import coefficients
from .._intervals.methods import intervals
from .._intervals.request import Request
from .._intervals.total_time import location_by_total_time
from .._likelihood.spec import LOCATION
from .._records import needs
from .._records.model import ModelRecord
from .estimation import fit_model

LOWER_BOUND = needs.Analysis(
    "lower_bound", (needs.DATA, needs.TRUE_LIKELIHOOD), instead="Fit the model, and use conf_int."
)


def lower_bound(model: ModelRecord, alpha: float, n_sim: int | None, rng: Any) -> Any:
    LOWER_BOUND.check(model)
    spec = model.spec
    rows = model.likelihood.rows
    alpha = probability("alpha", alpha)
    if rows.has_covariates or LOCATION not in spec.free:
        raise EstimationError(
            "lower_bound is for one sample whose location is free, with no covariates or offset. "
            "Otherwise fit, and take a prediction's conf_int(method='auto', side='lower')."
        )
    if others := [model.family.name_of(i) for i in spec.free if i != LOCATION]:
        raise EstimationError(
            f"lower_bound takes {listing(others)} as known, from experience with like units. "
            f"Build the model with fixed={{{others[0]!r}: ...}}."
        )
    location = location_by_total_time(model.likelihood, model.conditions, alpha)
    if location is None:
        fit = fit_model(model, "mle", None, None, None, {"maxiter": None, "callback": None}, {})
        request = Request(alpha, "auto", "lower", n_sim, rng)
        location = intervals(fit, coefficients(fit), request)[0, 0]
    if not np.isfinite(location):
        raise EstimationError(
            "These data put no lower bound on the location: no unit is known to have run for "
            "long enough after it came under observation."
        )
    return model.family.frozen(spec.predictors(np.array([location])))

"""The distribution at the location's lower confidence bound."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import EstimationError, listing, probability
from .._inference.lower_bound import location_by_total_time
from .._likelihood.spec import LOCATION
from .results_core import conditions_of


def lower_bound(model: Any, alpha: float, n_sim: int | None, rng: Any) -> Any:
    spec, rows, alpha = model._spec, model._likelihood.rows, probability("alpha", alpha)
    if rows.has_covariates or LOCATION not in spec.free:
        raise EstimationError(
            "lower_bound is for one sample whose location is free, with no covariates or offset. "
            "Otherwise fit, and take a prediction's conf_int(method='auto', side='lower')."
        )
    if others := [model._name_of(i) for i in spec.free if i != LOCATION]:
        raise EstimationError(
            f"lower_bound takes {listing(others)} as known, from experience with like units. "
            f"Build the model with fixed={{{others[0]!r}: ...}}."
        )
    location = location_by_total_time(spec, rows, conditions_of(model), alpha)
    if location is None:
        bounds = model.fit().conf_int(alpha, "auto", side="lower", n_sim=n_sim, rng=rng)
        location = np.asarray(bounds)[0, 0]
    if not np.isfinite(location):
        raise EstimationError(
            "These data put no lower bound on the location: no unit is known to have run for "
            "long enough after it came under observation."
        )
    return model._frozen(spec.predictors(np.array([location])))

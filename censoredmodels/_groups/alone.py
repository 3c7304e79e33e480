"""One group at a time, exactly as a user would fit it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import DataError, EstimationError
from .._numeric import Array, quiet
from .._results.results import record_of
from .._warn import collected
from .recipe import Recipe, Sample


@dataclass
class Outcome:
    """What the table says of one group."""

    #: "ok", or else the error or the warnings of its fit.
    reason: str
    units: float = np.nan
    failures: float = np.nan
    llf: float = np.nan
    #: By name; None if there is no estimate.
    params: pd.Series | None = None
    errors: Array | None = None


@quiet
def fit_alone(recipe: Recipe, samples: list[Sample]) -> list[Outcome]:
    return [_outcome(recipe, sample) for sample in samples]


def _outcome(recipe: Recipe, sample: Sample) -> Outcome:
    try:
        # Advice on the input has been given once, for all groups together.
        with collected():
            model = recipe.build(sample)
    except (DataError, EstimationError) as error:
        return Outcome(str(error))
    outline = model.data.record.outline
    try:
        with collected() as warned:
            fit = record_of("results", model.fit(recipe.method))
            errors = fit.bse
    except (DataError, EstimationError) as error:
        return Outcome(str(error), outline.nobs, outline.failures)
    reason = " ".join(message for message, _ in warned) or "ok"
    # A coefficient with no standard error has no finite estimate; but a shape of 0 is one.
    is_estimate = ~np.isnan(errors)
    for predictor in fit.spec.vanishing.keys() - fit.model.varying().keys():
        is_estimate[fit.model.slices[predictor]] = True
    params = pd.Series(fit.params, fit.model.names).where(is_estimate)
    return Outcome(reason, outline.nobs, outline.failures, fit.llf, params, errors)

"""A fit's own parameters as quantities, which every method of interval takes."""

from dataclasses import replace

import numpy as np

from .._numeric import Array, quiet
from .._records.fit import FitRecord
from .._records.parameters import Natural
from .quantities import Quantity, coefficient


@quiet
def coefficients(fit: FitRecord) -> list[Quantity]:
    """One quantity for each of `params`."""
    steps = _natural_steps(fit)
    return [
        coefficient(fit.params, place, predictor, steps[place])
        for predictor, part in fit.model.slices.items()
        for place in range(part.start, part.stop)
    ]


def natural_quantity(fit: FitRecord, parameter: Natural) -> Quantity:
    """A natural parameter that has no covariates; it shares the link of its coefficient."""
    linear = coefficients(fit)[fit.model.slices[parameter.predictor].start]
    return replace(linear, back=lambda value: parameter.value(linear.back(value)))


def _natural_steps(fit: FitRecord) -> Array:
    """The change in each parameter that moves a distribution noticeably."""
    if not fit.model.has_data:
        return np.ones(len(fit.params))
    likelihood = fit.likelihood
    working_steps = likelihood.unit(likelihood.to_working(fit.params[None]))
    steps = np.linalg.norm(likelihood.basis * working_steps, axis=1)
    return np.where((steps > 0) & (steps < np.inf), steps, 1.0)

"""Predictors at which to try a fitted family, to find out numerically how it behaves."""

import numpy as np

from .._likelihood.spec import Spec
from .._numeric import Array
from .._predictions.exposed import at_every_step
from .._predictions.units import fitted_setting
from .._records.fit import FitRecord


def typical_predictors(fit: FitRecord) -> Array:
    """The value of each predictor for a typical unit."""
    if "typical_predictors" not in fit.kept:
        if not fit.model.has_data:
            return _intercepts(fit)
        predictors = at_every_step(fitted_setting(fit, None)).predictors()
        fit.kept["typical_predictors"] = np.array([_middle(values) for values in predictors])
    return fit.kept["typical_predictors"].copy()


def _middle(values: Array) -> float:
    """The median of some of the rows; a coefficient with no finite estimate spoils a mean."""
    return float(np.median(values[:: 1 + len(values) // 1000]))


def _intercepts(fit: FitRecord) -> Array:
    """The best guess for a fit that an earlier release saved without its data."""
    model = fit.model
    values = np.array([0.0 if value is None else value for value in model.spec.held])
    for predictor, part in model.slices.items():
        names = ["const"]
        if predictor in model.varying():
            names = model.outline.columns[model.family.sides[predictor]]
        is_intercept = np.isin(names, ("Intercept", "const"))
        values[predictor] = fit.params[part][is_intercept].sum()
    return values


def varying_predictors(fit: FitRecord) -> list[int]:
    """Those that differ from unit to unit, by covariates or an offset."""
    varying = set(fit.model.varying())
    if fit.model.outline.has_offset:
        varying.update(fit.spec.locations)
    return sorted(varying)


def natural_steps(spec: Spec, predictors: Array) -> Array:
    """For each predictor, a change that moves the distribution noticeably."""
    return np.concatenate(spec.natural_steps(list(predictors[:, None])))

"""A family's distributions at chosen predictors, to find out numerically how it behaves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._likelihood.spec import LOCATION, Spec
from .._numeric import Array, Values
from .._predictions.units import Setting, fitted_units
from .._records.fit import FitRecord
from .surface import Surface


def typical_predictors(fit: FitRecord) -> Array:
    """The value of each predictor for a typical unit."""
    if "typical_predictors" not in fit.kept:
        if not fit.model.has_data:
            return _intercepts(fit)
        predictors = fitted_units(fit, None).predictors()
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
        varying.add(LOCATION)
    return sorted(varying)


def natural_steps(spec: Spec, predictors: Array) -> Array:
    """For each predictor, a change that moves the distribution noticeably."""
    everything = dict.fromkeys(range(len(predictors)), slice(0))
    unheld = Setting(replace(spec, held=(None,) * len(predictors)), everything, predictors, [])
    surface = Surface(unheld, list(predictors[:, None]), "median", None)
    return np.array([surface.natural_step(i)[0] for i in everything])


def quantile(spec: Spec, predictors: Sequence[Values], probability: Array) -> Array:
    return spec.member(predictors).quantile(probability)


def log_hazard(spec: Spec, predictors: Sequence[Values], time: Array) -> Array:
    member = spec.member(predictors)
    rate = member.law.log_hazard(member.standardised(time)) - np.log(member.sigma)
    return rate - np.log(time - member.threshold) if spec.log_time else rate

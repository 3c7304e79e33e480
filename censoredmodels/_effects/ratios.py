"""Slopes as time ratios and hazard ratios."""

import numpy as np
import pandas as pd

from .._errors import DataError, EstimationError, one_of
from .._intervals.coefficients import coefficients
from .._intervals.methods import intervals
from .._intervals.quantities import Quantity
from .._intervals.request import Request
from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._numeric import Array, quiet
from .._records.fit import FitRecord
from .._records.model import ModelRecord

_POINTERS = {"time": "which='quantile', q=...", "hazard": "which='hazard', t=..."}


@quiet
def slope_ratios(fit: FitRecord, kind: str, request: Request) -> pd.DataFrame:
    model = fit.model
    slopes = _slopes(model)
    if reason := _why_not_constant(model, one_of("kind", kind, _POINTERS)):
        raise EstimationError(
            f"The {kind} ratio is not constant {reason}. For its value at one point, use "
            f"get_prediction(exog, {_POINTERS[kind]}, ratio_to=other_exog)."
        )
    linear = coefficients(fit)
    quantities = [_ratio(fit, kind, linear[i]) for i in slopes]
    estimates = [np.ravel(quantity.natural(quantity.centre))[0] for quantity in quantities]
    values = np.column_stack([estimates, intervals(fit, quantities, request)])
    return pd.DataFrame(values, [model.names[i] for i in slopes], ["ratio", "ci_lower", "ci_upper"])


def _slopes(model: ModelRecord) -> list[int]:
    names = model.outline.columns["exog"]
    if "exog" not in model.outline.varying:
        raise DataError("ratios compares covariates, and this model's location has none.")
    constant = next((i for i, name in enumerate(names) if name in ("Intercept", "const")), None)
    if model.has_data:
        constant = model.likelihood.designs[LOCATION].constant
    if constant is None and model.outline.constants[0]:
        raise DataError(
            "Without an intercept, a factor's coefficients are levels and not ratios. Fit with "
            "an intercept, or use get_prediction(exog, ratio_to=other_exog)."
        )
    return [i for i in range(len(names)) if i != constant]


def _why_not_constant(model: ModelRecord, kind: str) -> str | None:
    spec, formula = model.spec, model.formula
    others = [side for side in model.outline.varying if side != "exog"]
    if kind == "hazard":
        if spec.law.hazard_exponent is None:
            return f"in the {model.family.name} family, whose hazards are not proportional"
        return "when sigma has covariates" if others else None
    if not spec.log_time:
        return f"in the {model.family.name} family, whose covariates add to the value"
    if spec.has_threshold and spec.held[-1] != 0:
        return "with a threshold, since covariates stretch only the time beyond it"
    for side in others:
        if not (formula and side in formula.sides):
            return f"if the same covariates are in {side}"
        if set(formula.reads(side)) & set(formula.reads("exog")):
            return "when a covariate acts on the spread or a shape too"
    return None


def _ratio(fit: FitRecord, kind: str, slope: Quantity) -> Quantity:
    if kind == "time":
        return Quantity(
            slope.loadings,
            slope.link,
            lambda value: np.exp(slope.back(value)),
            lambda value: np.exp(slope.back(value)) * slope.back_slope(value),
            (),
            1,
        )
    spec, place = fit.model.spec, fit.model.slices.get(LOG_SIGMA)
    sigma = np.exp(fit.params[place] if place else np.array(spec.held[LOG_SIGMA]))
    # The link is in the slope's own natural steps, whatever the covariate's unit.
    step = slope.back_slope(np.zeros(1))
    factor = -np.array(spec.law.hazard_exponent) * step / sigma

    def back(value: Array) -> Array:
        return np.exp(factor * value)

    return Quantity(
        [slope.loadings[LOCATION], place and (place, np.ones((1, 1)))],
        lambda moves: slope.back(moves[LOCATION]) / step * np.exp(-moves[LOG_SIGMA]),
        back,
        lambda value: np.abs(factor) * back(value),
        (),
        1,
        pivotal=place is None,
    )

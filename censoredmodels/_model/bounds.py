"""Whether a shape that may vanish is at its bound or too near to tell, and what to say then."""

from dataclasses import replace

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

from .._errors import listing
from .._estimators.bounds import on_floor
from .._estimators.covariance import Curvature
from .._estimators.methods import Estimator
from .._likelihood.choice import likelihood_of
from .._lives.vanishing import VanishingShape
from .._numeric import Array
from .._records.fit import AT_BOUND, NEAR_BOUND
from .._records.model import ModelRecord
from .._warn import warn

# A likelihood ratio below this puts 0 within the 95% profile interval.
_CUTOFF = float(special.chdtri(1, 0.05))
# With a standard error below this on its link scale, a shape is far from 0 without a test.
_PRECISE = 0.1


def judge_bounds(model: ModelRecord, params: Array, curvature: Curvature) -> dict[str, str]:
    """Warn of each shape that is at its bound or near it, and say which it is, by name."""
    found = {}
    for predictor, shape in model.spec.vanishing.items():
        part = model.slices[predictor]
        errors = curvature.covariance().standard_errors(np.eye(len(params))[part])
        unbounded = np.array(model.names[part])[np.isnan(errors)]
        if unbounded.size:
            found[shape.name] = AT_BOUND
            is_absent = _is_absent(model, predictor, curvature)
            warn(_at_bound(shape, listing(unbounded), is_absent), ConvergenceWarning)
        elif shape.doubt and (concern := _concern(model, predictor, params, curvature)):
            found[shape.name] = NEAR_BOUND
            warn(
                f"{shape.name!r} is poorly identified: {concern}. {shape.doubt}. Its estimate, "
                "and all that rests on it, may be far off, and Wald intervals do not hold. Use "
                "method='profile' or 'auto' for the bounds that exist.",
                EstimationWarning,
            )
    return found


def _is_absent(model: ModelRecord, predictor: int, curvature: Curvature) -> bool:
    """Whether the shape is 0 for every unit."""
    without = model.likelihood(on_floor(model.likelihood, predictor, curvature.working))
    return bool(without.value[0] > curvature.there.value[0] - 1e-6)


def _at_bound(shape: VanishingShape, coefficients: str, is_absent: bool) -> str:
    if is_absent:
        return (
            f"{shape.name!r} runs to its bound of 0: the data show no {shape.meaning}, and this "
            f"is the fit of the model without one. Ignore the value of {coefficients}; Wald "
            "intervals of anything else take the 0 as known. Use method='profile' or 'auto', "
            "which allow for it and give its upper bound."
        )
    return (
        f"{shape.name!r} runs to a bound for some units, as when all or none of a level's units "
        f"fail, so no finite estimate exists for {coefficients}. Ignore the value shown. Use "
        "method='profile' or 'auto' for the one-sided bound, or merge the level with another."
    )


def _concern(model: ModelRecord, predictor: int, params: Array, curvature: Curvature) -> str | None:
    """Why a shape with a finite estimate is in doubt, if it is."""
    if predictor == model.spec.cure and (share := _share_yet_to_fail(model, params)) > 0.5:
        return f"{share:.0%} of the units that can fail would outlast the longest follow-up"
    if _typical_error(model, predictor, curvature) < _PRECISE:
        return None
    if 2 * (curvature.llf - _llf_without(model, predictor, curvature)) < _CUTOFF:
        meaning = model.spec.vanishing[predictor].meaning
        return f"the data fit nearly as well with no {meaning}"
    return None


def _share_yet_to_fail(model: ModelRecord, params: Array) -> float:
    rows = model.likelihood.rows
    life = model.spec.life_of_rows(rows, params).of_failures
    surviving = np.broadcast_to(np.exp(life.logsf(rows.last_time.max())), rows.kind.shape)
    return float(np.average(surviving, weights=rows.counts[0]))


def _typical_error(model: ModelRecord, predictor: int, curvature: Curvature) -> float:
    """The standard error of the predictor's mean over the rows."""
    design = model.likelihood.designs.get(predictor)
    contrast = np.zeros((1, model.likelihood.size))
    contrast[0, model.slices[predictor]] = 1.0 if design is None else design.matrix.mean(0)
    return float(curvature.covariance().standard_errors(contrast)[0])


def _llf_without(model: ModelRecord, predictor: int, curvature: Curvature) -> float:
    """The height that the likelihood reaches, or tends to, with the shape held at 0."""
    likelihood = model.likelihood
    floor = likelihood.typical(predictor, on_floor(likelihood, predictor, curvature.working))
    held = list(model.spec.held)
    held[predictor] = float(np.ravel(floor)[0])
    designs = {i: x for i, x in likelihood.rows.shape_designs.items() if i != predictor}
    without = likelihood_of(
        replace(model.spec, held=tuple(held)), replace(likelihood.rows, shape_designs=designs)
    )
    return without.loglike(Estimator()(without).params[0])

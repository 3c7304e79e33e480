"""One fit from start to results: choose the estimator, judge its outcome, and warn."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

from .._errors import DataError, EstimationError, known_keywords, listing, one_of, whole_number
from .._estimators import outcome as codes
from .._estimators.covariance import Curvature
from .._estimators.diagnosis import looseness
from .._estimators.methods import OPTIMIZERS, OPTIONS, TITLES, Estimator
from .._estimators.newton import shape_columns
from .._estimators.outcome import Estimates, degeneracy
from .._estimators.settings import doubt_of_settings
from .._estimators.skew_amle import expansion_point
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._numeric import Array, row_codes
from .._records.covariance_choice import CovarianceChoice
from .._records.fit import FitRecord
from .._records.model import ModelRecord
from .._rows.rows import RIGHT
from .._warn import warn
from .optimizers import optimize

# statsmodels' usual keywords, which have no work to do here.
_IGNORED = ("disp", "full_output", "skip_hessian", "warn_convergence")


def fit_model(
    model: ModelRecord,
    method: str,
    start_params: Any,
    cov_type: str | None,
    cov_kwds: Mapping[str, Any] | None,
    search: dict[str, Any],
    options: dict[str, Any],
) -> FitRecord:
    one_of("method", method, (*TITLES, *OPTIMIZERS))
    options = {key: value for key, value in options.items() if key not in _IGNORED}
    common = ("start_params", "cov_type", "cov_kwds", "use_t", "maxiter", "callback", "retall")
    own = OPTIMIZERS.get(method, OPTIONS.get(method, ()))
    known_keywords(f"fit(method={method!r})", options, (*common, *own))
    path: list[Array] | None = [] if options.pop("retall", False) else None
    estimator = Estimator() if method in OPTIMIZERS else _estimator(model, method, options)
    choice = CovarianceChoice.checked(model, estimator.name, cov_type, cov_kwds)
    settings = {"optimizer": method, "maxiter": search["maxiter"]}
    if estimator.name == "mle":
        start = _start(model, start_params)
        found = _search(model, method, start, search, path, options)
        curvature, converged = _judge_maximum(model, found, search["maxiter"] is not None)
        llf, covariance = curvature.llf, choice.analytic(curvature)
    else:
        if start_params is not None or any(value is not None for value in search.values()):
            raise DataError(
                f"start_params, maxiter and callback belong to the MLE, not to {method!r}."
            )
        found = estimator(model.likelihood)
        _raise_unless_found(model, method, found.outcome[0], found.params[0])
        llf, covariance, converged = model.likelihood.loglike(found.params[0]), None, True
        _warn_of_poor_estimate(model, estimator, found.params[0], llf)
    retvals: dict[str, Any] = {"converged": converged, "iterations": found.iterations}
    retvals["stopped_early"] = bool(found.outcome[0] == codes.OUT_OF_ITERATIONS)
    if path is not None:
        retvals["allvecs"] = path
    return FitRecord(model, estimator, found.params[0], llf, choice, covariance, retvals, settings)


def _estimator(model: ModelRecord, method: str, options: Mapping[str, Any]) -> Estimator:
    if method == "mle":
        return Estimator()
    rows = model.likelihood.rows
    return Estimator.checked(method, options, model.spec, rows, model.conditions.plan)


def _start(model: ModelRecord, start_params: Any) -> Array | None:
    if start_params is None:
        return None
    if isinstance(start_params, str):
        one_of("start_params", start_params, TITLES)
        found = _estimator(model, start_params, {})(model.likelihood)
        _raise_unless_found(model, start_params, found.outcome[0])
        return found.params[0]
    start = model.checked(start_params, "start_params")
    if not np.isfinite(start).all():
        raise DataError("start_params must be finite.")
    return start


def _search(
    model: ModelRecord,
    method: str,
    start: Array | None,
    search: dict[str, Any],
    path: list[Array] | None,
    options: Mapping[str, Any],
) -> Estimates:
    likelihood, maxiter = model.likelihood, search["maxiter"]
    if maxiter is not None:
        maxiter = whole_number("maxiter", maxiter, 0, 10**9)
    if not (search["callback"] is None or callable(search["callback"])):
        raise DataError("callback must be a function of the parameters.")
    listeners = [f for f in (search["callback"], None if path is None else path.append) if f]

    def report(working: Array) -> None:
        for listener in listeners:
            listener(likelihood.to_params(working)[0])

    callback, steps = report if listeners else None, 0
    if method in OPTIMIZERS and likelihood.size:
        _raise_unless_found(model, "mle", degeneracy(model.spec, likelihood.rows)[0])
        working, content, steps = optimize(likelihood, method, start, maxiter, callback, options)
        params = likelihood.to_params(working)
        if maxiter is not None and not content:
            return Estimates(params, np.array([codes.OUT_OF_ITERATIONS]), steps)
        start, maxiter, callback = params[0], None, None
    found = Estimator()(likelihood, start, maxiter=maxiter, callback=callback)
    return Estimates(found.params, found.outcome, steps + found.iterations, found.top)


def _raise_unless_found(
    model: ModelRecord, method: str, outcome: int, params: Array | None = None
) -> None:
    if outcome != codes.FOUND:
        raise EstimationError(why_no_estimate(model, method, outcome, params))


def why_no_estimate(
    model: ModelRecord, method: str, outcome: int, params: Array | None = None
) -> str:
    names = _loosest_shape(model, params) if outcome == codes.SHAPE_LIMIT else {}
    spread = model.family.name_of(LOG_SIGMA) or "scale"
    reason = codes.REASONS[outcome].format(spread=spread, **names)
    if outcome == codes.SHAPE_LIMIT and model.spec.law.is_numerical:
        reason += ". A kink or a very narrow peak in the density can also stall the search"
    if outcome != codes.NO_FAILURES:
        reason = _sigma_without_failures(model) or reason
    what = "finite MLE" if method == "mle" else f"estimate by method={method!r}"
    return f"There is no {what} for this {model.family.name}: {reason}."


def _loosest_shape(model: ModelRecord, params: Array | None) -> dict[str, str]:
    """The name of the shape that has strayed farthest, and the values of all."""
    shapes = [p for p in model.family.parameters if p.predictor in model.spec.free_shapes]
    if params is None:
        return {"shape": shapes[0].name, "reached": "no estimate"}
    likelihood = model.likelihood
    working = likelihood.to_working(params[None])
    loose = looseness(likelihood, working, likelihood(working))[0]
    linked = {p: likelihood.typical(p.predictor, working).item() for p in shapes}
    worst = max(shapes, key=lambda p: 100 * loose[model.slices[p.predictor]].max() + abs(linked[p]))
    reached = ", ".join(f"{p.name} = {p.value(x):.4g}" for p, x in linked.items())
    return {"shape": worst.name, "reached": reached}


def _sigma_without_failures(model: ModelRecord) -> str | None:
    """The reason, if a group that has a sigma of its own has no failure to measure it by."""
    rows = model.likelihood.rows
    if rows.scale_design is None:
        return None
    matrix = rows.scale_design.matrix
    of_levels = [len(np.unique(column)) <= 3 for column in matrix.T]
    groups = row_codes(matrix[:, of_levels])
    idle = np.flatnonzero(np.bincount(groups, rows.kind != RIGHT)[groups] == 0)
    if not idle.size:
        return None
    row = idle[0] if model.source is None else model.source[idle[0]]
    if (formula := model.formula) is not None and "exog_scale" in formula.sides:
        cells = {k: v[row] for k, v in formula.columns.items() if k in formula.reads("exog_scale")}
    else:
        cells = dict(zip(model.outline.columns["exog_scale"], matrix[idle[0]], strict=True))
    group = ", ".join(f"{name} = {listing([cell])}" for name, cell in cells.items())
    return (
        f"the group with {group} has no failures, so nothing determines its sigma. Merge it "
        "with another group in scale_formula or exog_scale, or leave its rows out"
    )


def _judge_maximum(model: ModelRecord, found: Estimates, capped: bool) -> tuple[Curvature, bool]:
    """The curvature at the end of the search, and whether that is the maximum."""
    outcome, params = found.outcome[0], found.params[0]
    stopped_early = capped and outcome == codes.OUT_OF_ITERATIONS
    if outcome != codes.LOCATION_INFINITE and not stopped_early:
        _raise_unless_found(model, "mle", outcome, params)
    curvature = Curvature.at(model.likelihood, params, found.top)
    if stopped_early:
        warn(
            "The search stopped at maxiter, short of the maximum. Raise maxiter or leave it out.",
            ConvergenceWarning,
        )
        return curvature, False
    if not np.isfinite(curvature.llf):
        _raise_unless_found(model, "mle", codes.ZERO_LIKELIHOOD)
    flat, shapes = curvature.flat, shape_columns(model.likelihood)
    if np.abs(flat[shapes]).max(initial=0.0) > 1e-4:
        _raise_unless_found(model, "mle", codes.SHAPE_LIMIT, params)
    if not curvature.gain < 1e-4:
        _raise_unless_found(model, "mle", codes.NO_OPTIMUM)
    if model.spec.law.is_numerical or shapes:
        _warn_of_rough_law(model, params, curvature)
    if not flat.size:
        return curvature, True
    location = model.slices.get(LOCATION, slice(0, 0))
    if np.abs(flat[location.stop :]).max(initial=0.0) > 1e-4:
        _raise_unless_found(model, "mle", codes.NO_OPTIMUM)
    if flat.shape[1] == location.stop:
        _raise_unless_found(model, "mle", codes.LOCATION_INFINITE)
    errors = curvature.covariance().standard_errors(np.eye(len(params)))
    names = listing(np.array(model.names)[np.isnan(errors)])
    warn(
        f"No finite estimate exists for {names}: the likelihood is flat or rises towards "
        "infinity, as when a factor level has no failures. The value shown is only where "
        "the search stopped, and has no standard error; the other parameters are valid. "
        "conf_int(method='profile') gives a one-sided bound. Merge or drop the level to "
        "avoid this.",
        ConvergenceWarning,
    )
    return curvature, False


def _warn_of_rough_law(model: ModelRecord, params: Array, curvature: Curvature) -> None:
    """Numerical derivatives are sound only if a longer step gives the same."""
    spec, rows = model.spec, model.likelihood.rows
    doubt = spec.law.doubt(spec.life_of_rows(rows, params).core.standardised(rows.time[0]))
    if doubt is None:
        law = copy.copy(spec.law)
        law.step *= 4
        hessian = Likelihood(replace(spec, law=law), rows)(curvature.working)[2][0]
        root = model.likelihood.unit(curvature.working).T * curvature.root
        if not np.allclose(-root.T @ hessian @ root, np.eye(root.shape[1]), rtol=0, atol=0.05):
            doubt = "its likelihood has a kink, or too few digits, where the search ended"
    if doubt:
        warn(
            f"This fit of {model.family.name} may not be the maximum, and its standard errors are "
            f"unreliable: {doubt}. Try other start_params, and cov_type='bootstrap'.",
            EstimationWarning,
        )


def _warn_of_poor_estimate(
    model: ModelRecord, estimator: Estimator, params: Array, llf: float
) -> None:
    spec, name, concern = model.spec, estimator.name, None
    if llf == -np.inf:
        concern = "gives some observation no chance, so its likelihood is zero"
        if spec.law.upper_limit < np.inf:
            concern = "lies below the largest time, where the likelihood is zero"
    elif name == "amle" and spec.has_level_shape:
        given = dict(estimator.options).get("at")
        at = expansion_point(spec, model.likelihood.rows, given).params[0, 0]
        if llf < model.likelihood.loglike(np.array([at])) - 1e-9:
            concern = (
                f"is unstable: the curvature at {at:.4g} is near zero, and the Newton step "
                "overshoots to a lower likelihood"
            )
    elif name == "moments" and spec.is_lifetime and LOG_SIGMA in spec.free:
        life = spec.life_at(params).core
        third_moment = life.law.log_mgf(np.multiply(3, life.sigma))
        if np.isinf(third_moment):
            concern = "is unreliable: the fitted tail is too heavy for a sample variance"
    if concern := concern or doubt_of_settings(name, spec, model.likelihood.rows):
        warn(f"The estimate by method={name!r} {concern}. Use method='mle'.", EstimationWarning)

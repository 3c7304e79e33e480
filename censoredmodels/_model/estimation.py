"""One fit from start to results: choose the estimator, judge its outcome, and warn."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

from .._errors import DataError, EstimationError, known_keywords, listing, one_of, whole_number
from .._estimators import outcome as codes
from .._estimators.bounds import vanishing_columns
from .._estimators.confounding import confounded_with_age
from .._estimators.covariance import NO_GAIN, Curvature
from .._estimators.diagnosis import looseness
from .._estimators.differences import sharpened
from .._estimators.methods import OPTIMIZERS, OPTIONS, TITLES, Estimator
from .._estimators.newton import shape_columns
from .._estimators.outcome import Estimates, degeneracy
from .._estimators.settings import doubt_of_settings
from .._estimators.skew_amle import expansion_point
from .._likelihood.grouped import GroupedLikelihood
from .._likelihood.spec import LOG_SIGMA
from .._numeric import Array, row_codes
from .._records.covariance_choice import CovarianceChoice
from .._records.falls import warn_of_fall
from .._records.fit import FitRecord
from .._records.model import ModelRecord
from .._rows.rows import RIGHT
from .._warn import warn
from .bounds import judge_bounds
from .idle_modes import mode_at_fault
from .optimizers import optimize

# statsmodels' usual keywords, which have no work to do here.
_IGNORED = ("disp", "full_output", "skip_hessian", "warn_convergence")
_COMMON = ("start_params", "cov_type", "cov_kwds", "use_t", "maxiter", "callback", "retall")
_METHODS = (*TITLES, *OPTIMIZERS)


class _Search(NamedTuple):
    """The user's wishes for the search for the MLE."""

    #: "mle", or the name of an optimizer to run first, with its options.
    method: str
    options: Mapping[str, Any]
    start: Array | None
    maxiter: int | None
    #: Functions that hear the parameters after each step.
    listeners: list[Callable[[Array], object]]


def fit_model(
    model: ModelRecord,
    method: str,
    start_params: Any,
    cov_type: str | None,
    cov_kwds: Mapping[str, Any] | None,
    search: dict[str, Any],
    options: dict[str, Any],
) -> FitRecord:
    """`search` has the user's `maxiter` and `callback`, and `options` any other keywords."""
    one_of("method", method, _METHODS)
    options = {key: value for key, value in options.items() if key not in _IGNORED}
    own = OPTIMIZERS.get(method, OPTIONS.get(method, ()))
    known_keywords(f"fit(method={method!r})", options, (*_COMMON, *own))
    path: list[Array] | None = [] if options.pop("retall", False) else None
    estimator = _estimator(model, method, options)
    choice = CovarianceChoice.checked(model, estimator.name, cov_type, cov_kwds)

    _require_stress_apart_from_age(model)

    bounds: dict[str, str] = {}
    if estimator.name == "mle":
        start = _start(model, start_params)
        maxiter = _maxiter(search["maxiter"])
        listeners = _listeners(search["callback"], path)
        found = _search(model, _Search(method, options, start, maxiter, listeners))
        curvature, converged = _judge_maximum(model, found, capped=maxiter is not None)
        _warn_of_rough_integrals(model, curvature.llf)
        if converged:
            bounds = judge_bounds(model, found.params[0], curvature)
        llf = curvature.llf
        covariance = choice.analytic(curvature)
        if converged and covariance is not None and covariance.is_blind:
            _warn_of_blind_sandwich(choice)
    else:
        if start_params is not None or any(value is not None for value in search.values()):
            raise DataError(
                f"start_params, maxiter and callback belong to the MLE, not to {method!r}."
            )
        found = estimator(model.likelihood)
        _raise_unless_found(model, method, found.outcome[0], found.params[0])
        llf = model.likelihood.loglike(found.params[0])
        covariance = None
        converged = True
        _warn_of_poor_estimate(model, estimator, found.params[0], llf)

    retvals: dict[str, Any] = {
        "converged": converged,
        "iterations": found.iterations,
        "stopped_early": bool(found.outcome[0] == codes.OUT_OF_ITERATIONS),
    }
    if path is not None:
        retvals["allvecs"] = path
    settings = {"optimizer": method, "maxiter": search["maxiter"]}
    fit = FitRecord(model, estimator, found.params[0], llf, choice, covariance, retvals, settings)
    if bounds:
        fit.kept["bounds"] = bounds
    fall = warn_of_fall(
        model.spec, lambda: model.spec.life_of_rows(model.likelihood.rows, fit.params)
    )
    if fall:
        fit.kept["fall"] = fall
    return fit


def _warn_of_blind_sandwich(choice: CovarianceChoice) -> None:
    piece = "cluster" if choice.n_groups else "unit"
    warn(
        f"Some effect rests on a single {piece}, as when a factor level has its failures in only "
        "one. The sandwich sees no error in that effect, so any standard error or interval that "
        "involves it is too small. Merge that level with another; other effects are not touched.",
        EstimationWarning,
    )


def _require_stress_apart_from_age(model: ModelRecord) -> None:
    places = confounded_with_age(model.likelihood.rows)
    if places.size:
        names = listing(model.outline.columns["exog"][place] for place in places)
        raise EstimationError(
            f"The effect of {names} cannot be told from that of age: the failures fall at too "
            "few stresses, as when every failure falls in one step of a shared history. Add "
            "units that fail in other steps or follow another profile, use fewer terms, or give "
            "a known effect as offset=, naming a column of the steps."
        )


def _estimator(model: ModelRecord, method: str, options: Mapping[str, Any]) -> Estimator:
    if method == "mle" or method in OPTIMIZERS:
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


def _maxiter(maxiter: Any) -> int | None:
    return None if maxiter is None else whole_number("maxiter", maxiter, 0, 10**9)


def _listeners(callback: Any, path: list[Array] | None) -> list[Callable[[Array], object]]:
    listeners = []
    if callback is not None:
        if not callable(callback):
            raise DataError("callback must be a function of the parameters.")
        listeners.append(callback)
    if path is not None:
        listeners.append(path.append)
    return listeners


def _search(model: ModelRecord, search: _Search) -> Estimates:
    """Our Newton steps, from where the optimizer stops if the user named one."""
    likelihood = model.likelihood

    def report(working: Array) -> None:
        for listener in search.listeners:
            listener(likelihood.to_params(working)[0])

    callback = report if search.listeners else None
    if search.method not in OPTIMIZERS or not likelihood.size:
        return Estimator()(likelihood, search.start, maxiter=search.maxiter, callback=callback)

    _raise_unless_found(model, "mle", degeneracy(model.spec, likelihood.rows)[0])
    stop = optimize(
        likelihood, search.method, search.start, search.maxiter, callback, search.options
    )
    params = likelihood.to_params(stop.working)
    if search.maxiter is not None and not stop.content:
        return Estimates(params, np.array([codes.OUT_OF_ITERATIONS]), stop.steps)
    found = Estimator()(likelihood, params[0])
    found.iterations += stop.steps
    return found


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
    if outcome == codes.SHAPE_LIMIT and len(model.spec.time_scale.knots) > 2:
        reason += ". A spline may need fewer knots, or knots that lie among the failure times"
    if outcome == codes.SHAPE_LIMIT and params is not None:
        reason += _beyond_the_family(model, params)
    if outcome != codes.NO_FAILURES:
        reason = _sigma_without_failures(model) or reason
    reason = mode_at_fault(model) or reason
    what = "finite MLE" if method == "mle" else f"estimate by method={method!r}"
    return f"There is no {what} for this {model.family.name}: {reason}."


def _beyond_the_family(model: ModelRecord, params: Array) -> str:
    """What the law knows of the limit that its shapes have run to, as further sentences."""
    law = model.spec.life_of_rows(model.likelihood.rows, params).core.law
    advice = law.at_limit()
    return f". {advice}" if advice else ""


def _loosest_shape(model: ModelRecord, params: Array | None) -> dict[str, str]:
    """The name of the shape that has strayed farthest, and the values of all."""
    shapes = [p for p in model.family.parameters if p.predictor in model.spec.free_shapes]
    if params is None:
        return {"shape": shapes[0].name, "reached": "no estimate"}
    likelihood = model.likelihood
    working = likelihood.to_working(params[None])
    loose = looseness(likelihood, working, likelihood(working))[0]
    linked = {p: np.ravel(likelihood.typical(p.predictor, working))[0] for p in shapes}
    # Looseness counts for most; the distance from 0 on the link scale breaks ties.
    strayed = {p: 100 * loose[model.slices[p.predictor]].max() + abs(linked[p]) for p in shapes}
    worst = max(shapes, key=lambda p: strayed[p])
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
    failing_rows = np.bincount(groups, rows.kind != RIGHT)
    idle = np.flatnonzero(failing_rows[groups] == 0)
    if not idle.size:
        return None
    row = idle[0] if model.source is None else model.source[idle[0]]
    formula = model.formula
    if formula is not None and "exog_scale" in formula.sides:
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
    outcome = found.outcome[0]
    params = found.params[0]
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
    shapes = shape_columns(model.likelihood)
    if shapes and _takes_part(curvature.flat[shapes]):
        _raise_unless_found(model, "mle", codes.SHAPE_LIMIT, params)
    if not curvature.gain < NO_GAIN:
        _raise_unless_found(model, "mle", codes.NO_OPTIMUM)
    if (model.spec.law.is_numerical or shapes) and not model.likelihood.has_exact_derivatives:
        curvature = _check_differences(model, params, curvature)
    # A shape that has vanished is flat too, but the fit is then that of a real model.
    flat = curvature.flat.copy()
    flat[vanishing_columns(model.likelihood)] = 0.0
    if not _takes_part(flat):
        return curvature, True
    _judge_flat_directions(model, params, curvature, flat)
    return curvature, False


def _warn_of_rough_integrals(model: ModelRecord, llf: float) -> None:
    likelihood = model.likelihood
    if not isinstance(likelihood, GroupedLikelihood):
        return
    # A log that is large has fewer digits to give.
    if likelihood.error_at_top > 1e-6 + 1e-12 * abs(llf):
        warn(
            f"The integral over some group's effect may be off by {likelihood.error_at_top:.1g} in "
            "its log, as where the family's density has a kink, so this fit is approximate. Try "
            "a smoother family, or cov_type='cluster' in place of random_intercept.",
            EstimationWarning,
        )


def _takes_part(components: Array) -> bool:
    """Whether some parameters, whose components these are, move along any flat direction."""
    return bool(np.abs(components).max(initial=0.0) > 1e-4)


def _judge_flat_directions(
    model: ModelRecord, params: Array, curvature: Curvature, flat: Array
) -> None:
    """A fit stands, with a warning, if only some coefficients of the location are unbounded."""
    locations = [part for i, part in model.slices.items() if i in model.spec.locations]
    is_location = np.zeros(len(params), dtype=bool)
    for part in locations:
        is_location[part] = True
    if _takes_part(flat[~is_location]):
        _raise_unless_found(model, "mle", codes.NO_OPTIMUM)
    for part in locations:
        if np.linalg.matrix_rank(flat[part], tol=1e-4) == part.stop - part.start:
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


def _check_differences(model: ModelRecord, params: Array, curvature: Curvature) -> Curvature:
    """The best curvature that numerical derivatives give, with a warning if they are unsound."""
    rows = model.likelihood.rows
    z = model.spec.life_of_rows(rows, params).core.standardised(rows.time[0])
    doubt = model.spec.law.doubt(z)
    if doubt is None:
        sharp = sharpened(curvature, params)
        if sharp is not None:
            return sharp
        doubt = "its likelihood has a kink, or too few digits, where the search ended"
    warn(
        f"This fit of {model.family.name} may not be the maximum, and its standard errors are "
        f"unreliable: {doubt}. Try other start_params, and cov_type='bootstrap'.",
        EstimationWarning,
    )
    return curvature


def _warn_of_poor_estimate(
    model: ModelRecord, estimator: Estimator, params: Array, llf: float
) -> None:
    name = estimator.name
    concern = _concern(model, estimator, params, llf)
    if concern is None:
        concern = doubt_of_settings(name, model.spec, model.likelihood.rows)
    if concern:
        warn(f"The estimate by method={name!r} {concern}. Use method='mle'.", EstimationWarning)


def _concern(model: ModelRecord, estimator: Estimator, params: Array, llf: float) -> str | None:
    """What is wrong with an estimate other than the MLE, if anything is."""
    spec = model.spec
    if llf == -np.inf:
        if spec.law.upper_limit < np.inf:
            return "lies below the largest time, where the likelihood is zero"
        return "gives some observation no chance, so its likelihood is zero"
    if estimator.name == "amle" and spec.has_level_shape:
        given = dict(estimator.options).get("at")
        at = expansion_point(spec, model.likelihood.rows, given).params[0, 0]
        if llf < model.likelihood.loglike(np.array([at])) - 1e-9:
            return (
                f"is unstable: the curvature at {at:.4g} is near zero, and the Newton step "
                "overshoots to a lower likelihood"
            )
    if estimator.name == "moments" and spec.is_lifetime and LOG_SIGMA in spec.free:
        life = spec.life_at(params).core
        third_moment = life.law.log_mgf(np.multiply(3, life.sigma))
        if np.isinf(third_moment):
            return "is unreliable: the fitted tail is too heavy for a sample variance"
    return None

"""statsmodels' optimizers, run on parameters that are scaled to suit them."""

import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize as scipy_optimize
from statsmodels.base.model import GenericLikelihoodModel

from .._errors import DataError
from .._estimators.mle import default_start
from .._estimators.start import moved_inside
from .._likelihood.likelihood import Likelihood
from .._numeric import Array

_NO_GRADIENT = ("nelder-mead", "powell", "cobyla", "cobyqa")
_NO_HESSIAN = (*_NO_GRADIENT, "cg", "bfgs", "l-bfgs-b", "tnc", "slsqp")
# scipy's line search swaps the warning filters, and two at once would leave them swapped.
_ONE_SEARCH = threading.Lock()


def optimize(
    likelihood: Likelihood,
    name: str,
    start: Array | None,
    maxiter: int | None,
    callback: Callable[[Array], object] | None,
    options: Mapping[str, Any],
) -> tuple[Array, bool, int]:
    """Where the optimizer stops, in working parameters, whether it was content, and its steps."""
    origin = default_start(likelihood) if start is None else likelihood.to_working(start[None])
    if likelihood(origin)[0][0] == -np.inf:
        origin = moved_inside(likelihood, origin)
    unit, units = likelihood.unit(origin)[0], likelihood.rows.counts.sum()

    def evaluate(scaled: Array, order: int) -> Any:
        found = likelihood(origin + scaled * unit)
        scale = (1.0, unit, np.outer(unit, unit))[order]
        return np.nan_to_num(found[order][0] * scale / units, neginf=-1e100, posinf=1e100)

    steps = 0

    def report(scaled: Array, *_: Any) -> None:
        nonlocal steps
        steps += 1
        if callback is not None:
            _ONE_SEARCH.release()
            try:
                callback(origin + scaled * unit)
            finally:
                _ONE_SEARCH.acquire()

    run = _by_scipy if name in ("lbfgs", "minimize") else _by_statsmodels
    limit = 2000 if maxiter is None else maxiter
    try:
        with _ONE_SEARCH:
            scaled, content = run(name, evaluate, np.zeros(likelihood.size), limit, report, options)
    except np.linalg.LinAlgError:
        return origin, True, steps
    except (TypeError, ValueError) as error:
        raise DataError(f"method={name!r} rejected its options: {error}") from None
    return origin + scaled * unit, bool(content), steps


def _by_statsmodels(
    name: str, evaluate: Any, start: Array, maxiter: int, callback: Any, options: Mapping[str, Any]
) -> tuple[Array, bool]:
    stand_in = GenericLikelihoodModel(
        np.zeros(1),
        loglike=lambda x: evaluate(x, 0),
        score=lambda x: evaluate(x, 1),
        hessian=lambda x: evaluate(x, 2),
    )
    found = super(GenericLikelihoodModel, stand_in).fit(
        start,
        method=name,
        maxiter=maxiter,
        callback=callback,
        disp=False,
        skip_hessian=True,
        # Whatever the optimizer doubts is settled by the Newton steps that follow it.
        warn_convergence=False,
        **({"seed": 0, **options} if name == "basinhopping" else options),
    )
    return found.params, found.mle_retvals["converged"]


def _by_scipy(
    name: str, evaluate: Any, start: Array, maxiter: int, callback: Any, options: Mapping[str, Any]
) -> tuple[Array, bool]:
    """The two whose wrappers in statsmodels change the warning filters, or cause warnings."""
    value, gradient, hessian = (lambda x, order=order: -evaluate(x, order) for order in range(3))
    if name == "lbfgs":
        scaled, _, facts = scipy_optimize.fmin_l_bfgs_b(
            value, start, gradient, maxiter=maxiter, callback=callback, **options
        )
        return scaled, facts["warnflag"] == 0
    method = options.get("min_method", "bfgs")
    spelt = str(method).lower()
    found = scipy_optimize.minimize(
        value,
        start,
        method=method,
        jac=None if spelt in _NO_GRADIENT else gradient,
        hess=None if spelt in _NO_HESSIAN else hessian,
        tol=options.get("tol"),
        callback=callback,
        options={"maxfun" if spelt == "tnc" else "maxiter": maxiter},
    )
    return found.x, found.success

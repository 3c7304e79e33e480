"""statsmodels' optimizers, run on parameters that are scaled to suit them."""

import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize as scipy_optimize
from statsmodels.base.model import GenericLikelihoodModel

from .._errors import DataError
from .._estimators.mle import default_start
from .._estimators.newton import Callback
from .._estimators.start import moved_inside
from .._likelihood.likelihood import Likelihood
from .._numeric import Array

_NO_GRADIENT = ("nelder-mead", "powell", "cobyla", "cobyqa")
_NO_HESSIAN = (*_NO_GRADIENT, "cg", "bfgs", "l-bfgs-b", "tnc", "slsqp")
# scipy's line search swaps the warning filters, and two at once would leave them swapped.
_ONE_SEARCH = threading.Lock()


class Stop(NamedTuple):
    """Where an optimizer stopped."""

    working: Array
    #: Whether it took that for the maximum.
    content: bool
    steps: int


class _Scaled:
    """The log-likelihood of an average unit, as a function of the `unit`s moved from `origin`."""

    def __init__(self, likelihood: Likelihood, origin: Array) -> None:
        self.size = likelihood.size
        self._likelihood = likelihood
        self._origin = origin
        self._unit = likelihood.unit(origin)[0]
        self._count = likelihood.rows.counts.sum()

    def working(self, scaled: Array) -> Array:
        return self._origin + scaled * self._unit

    def value(self, scaled: Array) -> Array:
        return self._average(self._likelihood(self.working(scaled)).value[0])

    def score(self, scaled: Array) -> Array:
        return self._average(self._likelihood(self.working(scaled)).score[0] * self._unit)

    def hessian(self, scaled: Array) -> Array:
        hessian = self._likelihood(self.working(scaled)).hessian[0]
        return self._average(hessian * np.outer(self._unit, self._unit))

    def _average(self, total: Array) -> Array:
        # Not every optimizer can step back from an infinite value.
        return np.nan_to_num(total / self._count, neginf=-1e100, posinf=1e100)


def optimize(
    likelihood: Likelihood,
    name: str,
    start: Array | None,
    maxiter: int | None,
    callback: Callback | None,
    options: Mapping[str, Any],
) -> Stop:
    origin = default_start(likelihood) if start is None else likelihood.to_working(start[None])
    if likelihood(origin).value[0] == -np.inf:
        origin = moved_inside(likelihood, origin)
    objective = _Scaled(likelihood, origin)
    steps = 0

    def report(scaled: Array, *_: object) -> None:
        nonlocal steps
        steps += 1
        if callback is not None:
            _ONE_SEARCH.release()
            try:
                callback(objective.working(scaled))
            finally:
                _ONE_SEARCH.acquire()

    run = _by_scipy if name in ("lbfgs", "minimize") else _by_statsmodels
    limit = 2000 if maxiter is None else maxiter
    try:
        with _ONE_SEARCH:
            scaled, content = run(name, objective, limit, report, options)
    except np.linalg.LinAlgError:
        return Stop(origin, True, steps)
    except (TypeError, ValueError) as error:
        raise DataError(f"method={name!r} rejected its options: {error}") from None
    return Stop(objective.working(scaled), bool(content), steps)


def _by_statsmodels(
    name: str, objective: _Scaled, maxiter: int, callback: Callback, options: Mapping[str, Any]
) -> tuple[Array, bool]:
    stand_in = GenericLikelihoodModel(
        np.zeros(1),
        loglike=objective.value,
        score=objective.score,
        hessian=objective.hessian,
    )
    found = super(GenericLikelihoodModel, stand_in).fit(
        np.zeros(objective.size),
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
    name: str, objective: _Scaled, maxiter: int, callback: Callback, options: Mapping[str, Any]
) -> tuple[Array, bool]:
    """The two whose wrappers in statsmodels change the warning filters, or cause warnings."""

    # scipy minimises.
    def value(scaled: Array) -> Array:
        return -objective.value(scaled)

    def gradient(scaled: Array) -> Array:
        return -objective.score(scaled)

    def hessian(scaled: Array) -> Array:
        return -objective.hessian(scaled)

    start = np.zeros(objective.size)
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

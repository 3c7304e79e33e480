"""statsmodels' optimizers, run on parameters that are scaled to suit them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel

from .._errors import DataError
from .._estimators.mle import default_start
from .._estimators.start import moved_inside
from .._likelihood.likelihood import Likelihood
from .._numeric import Array

OPTIMIZERS = {
    "newton": ("tol", "ridge_factor"),
    "nm": ("xtol", "ftol", "maxfun"),
    "bfgs": ("gtol", "norm", "epsilon"),
    "lbfgs": ("m", "pgtol", "factr", "maxfun"),
    "powell": ("xtol", "ftol", "maxfun"),
    "cg": ("gtol", "norm", "epsilon"),
    "ncg": ("avextol", "epsilon"),
    "basinhopping": ("niter", "niter_success", "T", "stepsize", "interval", "seed"),
    "minimize": ("min_method", "tol"),
}


def optimize(
    likelihood: Likelihood,
    name: str,
    start: Array | None,
    maxiter: int | None,
    callback: Callable[[Array], object] | None,
    options: Mapping[str, Any],
) -> tuple[Array, bool]:
    """Where the optimizer stops, in working parameters, and whether it was content."""
    origin = default_start(likelihood) if start is None else likelihood.to_working(start[None])
    if likelihood(origin)[0][0] == -np.inf:
        origin = moved_inside(likelihood, origin)
    unit, units = likelihood.unit(origin)[0], likelihood.rows.counts.sum()

    def evaluate(scaled: Array, order: int) -> Any:
        found = likelihood(origin + scaled * unit)
        scale = (1.0, unit, np.outer(unit, unit))[order]
        return np.nan_to_num(found[order][0] * scale / units, neginf=-1e100, posinf=1e100)

    stand_in = GenericLikelihoodModel(
        np.zeros(1),
        loglike=lambda x: evaluate(x, 0),
        score=lambda x: evaluate(x, 1),
        hessian=lambda x: evaluate(x, 2),
    )
    settings = {"seed": 0, **options} if name == "basinhopping" else dict(options)
    if callback is not None:
        settings["callback"] = lambda x, *_: callback(origin + x * unit)
    with warnings.catch_warnings():
        # Whatever the optimizer doubts is settled by the Newton steps that follow it.
        warnings.simplefilter("ignore")
        try:
            found = super(GenericLikelihoodModel, stand_in).fit(
                np.zeros(likelihood.size),
                method=name,
                maxiter=2000 if maxiter is None else maxiter,
                disp=False,
                skip_hessian=True,
                **settings,
            )
        except np.linalg.LinAlgError:
            return origin, True
        except (TypeError, ValueError) as error:
            raise DataError(f"method={name!r} rejected its options: {error}") from None
    return origin + found.params * unit, bool(found.mle_retvals["converged"])

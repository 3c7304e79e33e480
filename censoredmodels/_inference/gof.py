"""Distances between a fitted distribution and the Kaplan-Meier estimate."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._censoring.hybrid import ClockScheme
from .._censoring.ranks import in_order
from .._censoring.rows import EXACT, LEFT, RIGHT, Rows
from .._errors import EstimationError
from .._estimators.methods import Estimator
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import Spec
from .._numeric import Array, quiet, weighted_sum
from .._simulation.chunks import run_chunks
from .._simulation.samplers import RandomCensoring, Replay, ReplayGivenStop, Sampler
from .fit import Fit

STATISTICS = ("ks", "cvm", "ad", "cvm_kang")


@quiet
def distance(statistic: str, spec: Spec, rows: Rows, params: Array) -> Array:
    """The statistic of each sample, summed over its observed failures."""
    ordered = in_order(rows)
    before, after = (1 - survival for survival in ordered.survival())
    log_cdf, log_sf = spec.log_tails(params[:, None], ordered.time)
    cdf, failing = np.exp(log_cdf), ordered.weight * (ordered.kind == EXACT)
    jump = (after - before) * (failing > 0)
    units, middle = ordered.at_risk[:, 0], (before + after) / 2
    if statistic == "ks":
        gap = np.maximum(after - cdf, cdf - before)
        value = np.where(failing > 0, gap, 0.0).max(1)
    elif statistic == "cvm":
        value = units * weighted_sum(jump, (cdf - middle) ** 2 + jump**2 / 12)
    elif statistic == "ad":
        # Twice the divergence of each level of a jump from the fitted F, integrated.
        cross = weighted_sum(jump, middle * log_cdf + (1 - middle) * log_sf)
        entropy = _entropy_integral(after) - _entropy_integral(before)
        value = 2 * units * ((entropy * (failing > 0)).sum(1) - cross)
    else:
        seen = failing.sum(1, keepdims=True)
        failed = (ordered.weight * (ordered.kind != RIGHT)).cumsum(1)
        squares = (cdf - (failed - failing / 2) / seen) ** 2 + (failing / seen) ** 2 / 12
        value = weighted_sum(failing, squares)
    return np.where(np.isnan(params).any(1), np.nan, value)


def _entropy_integral(v: Array) -> Array:
    """An antiderivative of v log v + (1 - v) log(1 - v)."""
    return (special.xlogy(v * v, v) - special.xlogy((1 - v) ** 2, 1 - v) - v) / 2


def _chunk(
    statistic: str,
    spec: Spec,
    estimator: Estimator,
    sampler: Sampler,
    size: int,
    rng: np.random.Generator,
) -> Array:
    rows = sampler(size, rng)
    params = estimator(Likelihood(spec, rows)).or_nan()
    return np.column_stack([distance(statistic, spec, rows, params), params])


def simulate_distances(
    statistic: str,
    spec: Spec,
    estimator: Estimator,
    sampler: Sampler,
    n_sim: int,
    rng: Any,
    n_jobs: int | None,
) -> Array:
    """Rows of the statistic and the estimates that it was measured from."""
    job = partial(_chunk, statistic, spec, estimator, sampler)
    return run_chunks(job, n_sim, sampler.row_count, rng, n_jobs)


@quiet
def null_sampler(fit: Fit, statistic: str) -> Sampler:
    """Samples from the fitted distribution, censored as the data were."""
    spec, rows = fit.likelihood.spec, fit.likelihood.rows
    if statistic == "cvm_kang" and isinstance(fit.scheme, ClockScheme):
        # Being off centre, it mostly reflects the number of failures, so that is held.
        stop = fit.scheme._stop(rows.time[:, rows.kind == EXACT])[0]
        return ReplayGivenStop(rows, stop, spec, fit.params)
    if fit.implied_scheme is not None:
        return Replay.of(fit.implied_scheme, spec, fit.params)
    obstacles = {
        "covariates or an offset": rows.has_covariates,
        "late entry": rows.entry is not None,
        "left- or interval-censored rows outside a scheme": (rows.kind >= LEFT).any(),
        "counts that are not whole numbers": not rows.has_whole_counts,
    }
    for obstacle, present in obstacles.items():
        if present:
            raise EstimationError(
                f"The tests of fit do not cover {obstacle}. They need one sample under a "
                "scheme or with right censoring. Use graphics.plot_residuals, or rank "
                "families with compare()."
            )
    return RandomCensoring(rows, spec, fit.params)


def critical_value(null: Array, alpha: float) -> float:
    """The value above which the p-value is at most `alpha`; `null` is sorted."""
    above = int(np.floor(alpha * (len(null) + 1) + 1e-9))
    return float(null[-above]) if above else np.inf

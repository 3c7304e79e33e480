"""Draws of the parameters of a model with a random intercept, in proportion to their likelihood.

Replays cannot stand in for them: an estimate of `group_sd` stops at 0, so its replays say little
of how much larger the truth may be. See "Random intercepts" in docs/methods.md.
"""

from typing import NamedTuple

import numpy as np

from .._estimators.newton import climb
from .._intervals.request import Request
from .._likelihood.grouped import GroupedLikelihood
from .._likelihood.spec import LOG_SIGMA
from .._numeric import Array
from .._records.fit import FitRecord
from .._records.group_effects import grouped_likelihood

_BANDS = 21
# Draws that are to be weighted come from Student's t, whose tails must be the longer ones.
_FREEDOM = 6
_FEWEST_EFFECTIVE = 100


class _Bands(NamedTuple):
    """Ranges of `group_sd`, and a normal law for the other working parameters within each."""

    edges: Array
    #: The log of the spread in the middle of each, and the other parameters' best values there.
    log_sd: Array
    centres: Array
    #: The covariance of each is root @ root.T.
    roots: Array
    log_volumes: Array
    chances: Array


def plausible_parameters(
    fit: FitRecord, request: Request, size: int, weighted: bool, rng: np.random.Generator
) -> Array:
    """So many rows of parameters. Unless they are `weighted`, the normal laws are taken as true."""
    likelihood = grouped_likelihood(fit.model)
    bands = _bands(fit, likelihood)
    is_free = likelihood.size > likelihood.within.size
    if is_free and bands.chances[-1] > 0.01:
        request.note(
            f"With only {fit.n_groups} groups, the data put no upper limit on the spread between "
            "them, so these bounds are only a rough guide. Hold it with fixed={'group_sd': ...}."
        )
    count = 2 * size if weighted else size
    band = _systematic(bands.chances, count, rng)
    n_others = bands.centres.shape[1]
    errors = rng.standard_normal((count, n_others))
    if weighted:
        errors /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
    working = np.einsum("dij,dj->di", bands.roots[band], errors)
    if is_free:
        log_sd = np.log(rng.uniform(bands.edges[band], bands.edges[band + 1]))
        for column, centres in zip(working.T, bands.centres.T, strict=True):
            column += np.interp(log_sd, bands.log_sd, centres)
        working = np.column_stack([working, log_sd])
    else:
        working += bands.centres
    if not weighted:
        return likelihood.to_params(working)

    log_density = np.log(bands.chances / np.diff(bands.edges))[band] - bands.log_volumes[band]
    log_density -= (_FREEDOM + n_others) / 2 * np.log1p(np.square(errors).sum(1) / _FREEDOM)
    weights = _normalised(likelihood(working).value - log_density)
    if 1 / np.square(weights).sum() < min(_FEWEST_EFFECTIVE, size / 4):
        request.note(
            "The likelihood is so far from normal that these bounds are only a rough guide. "
            "Raise n_sim, hold a parameter with fixed=, or use fewer covariates."
        )
    return likelihood.to_params(working[_systematic(weights, size, rng)])


def _normalised(logs: Array) -> Array:
    logs = np.fmax(logs, -np.inf)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _systematic(chances: Array, size: int, rng: np.random.Generator) -> Array:
    """Places drawn as nearly in proportion to their chances as can be, in a random order."""
    ranks = (rng.permutation(size) + rng.random()) / size
    return np.searchsorted(chances.cumsum(), ranks).clip(max=len(chances) - 1)


def _bands(fit: FitRecord, likelihood: GroupedLikelihood) -> _Bands:
    """Each band's chance is its width times Laplace's integral over the other parameters."""
    n_others = likelihood.within.size
    starts = likelihood.to_working(fit.params[None])
    edges = np.array([0.0, 1.0])
    held = None
    if likelihood.size > n_others:
        log_edges = _log_edges(fit, likelihood, starts)
        starts = starts.repeat(_BANDS, axis=0)
        starts[:, -1] = (log_edges[1:] + log_edges[:-1]) / 2
        edges = np.exp(log_edges)
        if log_edges[0] < log_edges[-1] - 6:
            edges[0] = 0.0
        held = n_others
    end = climb(likelihood, starts, likelihood, maxiter=30, hold=held, enough=1e-3)

    unit = likelihood.unit(end.point)[:, :n_others]
    information = -end.hessian[:, :n_others, :n_others] * unit[:, None] * unit[:, :, None]
    values, vectors = np.linalg.eigh(np.nan_to_num(information))
    values = np.abs(values).clip(1e-4)
    roots = unit[:, :, None] * vectors / np.sqrt(values)[:, None]
    log_volumes = np.log(unit / np.sqrt(values)).sum(1)
    chances = _normalised(end.value + log_volumes + np.log(np.diff(edges)))
    return _Bands(edges, starts[:, -1], end.point[:, :n_others], roots, log_volumes, chances)


def _log_edges(fit: FitRecord, likelihood: GroupedLikelihood, top: Array) -> Array:
    """About the estimate if that is precise; else over three decades."""
    error = fit.curvature().covariance().standard_errors(np.eye(likelihood.size))[-1]
    if error < 0.25:
        return top[0, -1] + error * np.linspace(-6, 8, _BANDS + 1)
    # About the least spread that so many failures could show.
    sigma = np.exp(np.ravel(likelihood.typical(LOG_SIGMA, top))[0])
    least = sigma * fit.n_groups**0.25 / np.sqrt(fit.failures)
    return max(top[0, -1], np.log(least)) + np.linspace(-3.5, 3.5, _BANDS + 1)

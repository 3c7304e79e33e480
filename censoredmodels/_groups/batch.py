"""Fit many groups at once, on the estimators' batch axis."""

from dataclasses import dataclass

import numpy as np

from .._estimators import outcome as codes
from .._estimators.covariance import Axes
from .._estimators.diagnosis import estimates_from
from .._estimators.differences import are_accurate
from .._estimators.mle import default_start, maximum_likelihood
from .._estimators.newton import climb
from .._estimators.peaks import has_many_peaks
from .._likelihood.choice import likelihood_of
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, Spec
from .._numeric import Array, quiet
from .._rows.rows import RIGHT, Rows
from ..laws import LogGamma
from .padding import Padded

_MOST_SAMPLES = 4096
# Each sample of a batch that searches many peaks costs as much as a fit alone.
_SAMPLES_WITH_PEAKS = 32
# A group that needs more has seldom an estimate, and its own fit must find the reason anyway.
_MOST_STEPS = 30
# Beyond this shape, a gamma's failures are all but tied, and a ridge can pass for a peak.
_LARGEST_GAMMA_SHAPE = 1e4


@dataclass
class Batch:
    """Arrays have a row for each sample. Only `clean` ones have a regular peak."""

    params: Array
    errors: Array
    llf: Array
    clean: Array
    #: FOUND, unless the bounds alone rule out an estimate.
    degeneracy: Array


def can_batch(spec: Spec, rows: Rows) -> bool:
    """Whether the samples can differ in all that the rows have, and need no checks of their own."""
    if not (spec.free and spec.has_fixed_scale) or spec.time_scale.knots:
        return False
    if spec.law.is_numerical or spec.has_level_shape:
        return False
    if rows.sampling is not None or rows.history is not None or set(rows.designs) - {LOCATION}:
        return False
    if has_many_peaks(spec):
        return spec.is_location_scale and not (rows.has_covariates or rows.is_truncated)
    return rows.design is None or rows.design.constant is not None


def most_samples(spec: Spec) -> int:
    return _SAMPLES_WITH_PEAKS if has_many_peaks(spec) else _MOST_SAMPLES


@quiet
def fit_batch(spec: Spec, groups: Padded) -> Batch:
    rows = groups.rows
    degeneracy = codes.degeneracy(spec, rows)
    width = 1 if rows.design is None else rows.design.width
    shape = (len(degeneracy), len(spec.free) + width - 1)
    batch = Batch(
        params=np.full(shape, np.nan),
        errors=np.full(shape, np.nan),
        llf=np.full(len(degeneracy), np.nan),
        clean=np.zeros(len(degeneracy), dtype=bool),
        degeneracy=degeneracy,
    )
    sound = np.flatnonzero(degeneracy == codes.FOUND)
    if not sound.size:
        return batch
    likelihood = likelihood_of(spec, rows.samples(sound))
    found = _search(likelihood)
    working = likelihood.to_working(found.params)
    there = found.top or likelihood(working)
    axes = Axes.at(likelihood, working, there)
    clean = (found.outcome == codes.FOUND) & axes.is_regular_peak
    if spec.free_shapes:
        clean &= are_accurate(likelihood, working, there, axes.root)

    params, root = found.params, axes.root
    if groups.basis is not None:
        basis = groups.basis[sound]
        params[:, :width] = (basis @ params[:, :width, None])[..., 0]
        root[:, :width] = basis @ root[:, :width]
    places = sound[clean]
    batch.clean[places] = True
    batch.params[places] = params[clean]
    batch.errors[places] = np.linalg.norm(root[clean], axis=2)
    batch.llf[places] = axes.llf[clean]
    return batch


def _search(likelihood: Likelihood) -> codes.Estimates:
    """Whatever it does not find is left for the group's own fit."""
    spec = likelihood.spec
    rows = likelihood.rows
    if spec.is_location_scale and not has_many_peaks(spec):
        return maximum_likelihood(likelihood, maxiter=_MOST_STEPS)
    if type(spec.law) is LogGamma and not rows.is_truncated and rows.kind.max() <= RIGHT:
        return _one_climb_of_a_gamma(likelihood)
    # A limit on the steps would also rule out the many starts.
    return maximum_likelihood(likelihood)


def _one_climb_of_a_gamma(likelihood: Likelihood) -> codes.Estimates:
    """With failures and survivors alone, the other starts only lead to the same peak.

    See "Many groups" in docs/methods.md.
    """
    end = climb(likelihood, default_start(likelihood), likelihood, maxiter=_MOST_STEPS)
    found = estimates_from(likelihood, end)
    found.outcome[found.params[:, -1] > np.log(_LARGEST_GAMMA_SHAPE)] = codes.SHAPE_LIMIT
    return found

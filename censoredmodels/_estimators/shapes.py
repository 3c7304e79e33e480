"""Start values for a life with free shapes, at any units."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from .. import laws
from .._likelihood.choice import likelihood_of
from .._likelihood.grouped import GroupedLikelihood
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._numeric import Array
from .by_mode import starts_by_mode
from .cure_starts import cure_starts
from .group_starts import group_starts
from .log_time_start import log_time_start, starts_from_log_time
from .newton import climb, shape_columns
from .start import rough_start, typical_law
from .threshold import Fitter

_CLIMBS = 3
_FAR_SHAPE = 10


def shape_starts(likelihood: Likelihood, fit: Fitter) -> Array:
    """The best few of a grid of shapes, as working parameters (samples, starts, parameters)."""
    if isinstance(likelihood, GroupedLikelihood):
        return group_starts(likelihood, _starts_without_groups(likelihood.within, fit))
    if likelihood.spec.cure is not None:
        starts = cure_starts(likelihood, fit)
    elif starts_from_log_time(likelihood.spec):
        return log_time_start(likelihood, fit)
    elif likelihood.rows.modes is not None:
        starts = starts_by_mode(likelihood, fit)
    elif likelihood.spec.is_composite:
        starts = _starts_of_pieces(likelihood, fit)
    else:
        starts = _starts_of_law(likelihood)
    n_samples, n_starts, size = starts.shape
    samples = np.arange(n_samples).repeat(n_starts)
    heights = likelihood.heights(starts.reshape(-1, size), samples).reshape(n_samples, n_starts)
    best = np.argsort(-heights, axis=1, kind="stable")[:, :_CLIMBS, None]
    return np.take_along_axis(starts, best, axis=1)


def _starts_without_groups(within: Likelihood, fit: Fitter) -> Array:
    """The ordinary fit; and other shapes, since a shape may have run off to mimic the groups."""
    if not within.size:
        return np.empty((within.rows.n_samples, 1, 0))
    fitted = fit(within)[:, None]
    if not within.spec.free_shapes or within.spec.has_threshold:
        return fitted
    other = shape_starts(within, fit)[:, :1]
    has_run_off = np.abs(fitted[..., shape_columns(within)]).max(-1, initial=0.0) > _FAR_SHAPE
    return np.hstack([np.where(has_run_off[..., None], other, fitted), other])


def _grid(spec: Spec, predictors: Sequence[int]) -> list[tuple[float, ...]]:
    """Every combination of the starts of these shapes; fewer of each if they are many."""
    each = [spec.declared[i].linked_starts() for i in predictors]
    if len(each) >= 3:
        each = [values[:3] for values in each]
    return list(product(*each))


def _starts_of_pieces(likelihood: Likelihood, fit: Fitter) -> Array:
    """At each start of the time scale, the bare law is fitted; then the wrappers are added."""
    spec, rows = likelihood.spec, likelihood.rows
    of_scale = [
        i for i in spec.free_shapes if spec.scale_shapes.start <= i < spec.scale_shapes.stop
    ]
    of_wrappers = [i for i in spec.free_shapes if i >= spec.scale_shapes.stop]
    law_designs = {i: design for i, design in rows.shape_designs.items() if i < spec.shapes.stop}
    starts = []
    for scale_values in _grid(spec, of_scale):
        held = list(spec.held[: spec.scale_shapes.stop])
        for predictor, value in zip(of_scale, scale_values, strict=True):
            held[predictor] = value
        bare_spec = replace(spec, held=tuple(held), wrappers=())
        bare = likelihood_of(bare_spec, replace(rows, shape_designs=law_designs))
        params = np.zeros((rows.n_samples, likelihood.size))
        if bare.size:
            params[:, : bare.size] = bare.to_params(fit(bare))
        for wrapper_values in _grid(spec, of_wrappers):
            working = likelihood.to_working(params)
            values = (*scale_values, *wrapper_values)
            for predictor, value in zip(of_scale + of_wrappers, values, strict=True):
                likelihood.add(predictor, working, value)
            starts.append(working)
    return np.stack(starts, axis=1)


def _starts_of_law(likelihood: Likelihood) -> Array:
    """At each shape, the law is laid over a logistic fit, whose likelihood has a single peak."""
    spec = likelihood.spec
    rows = likelihood.rows
    pilot = _logistic_pilot(likelihood)
    rough = rough_start(pilot)
    climbed = climb(pilot, rough, pilot, maxiter=12, enough=0.05).point
    of_samples = np.where(np.isfinite(climbed).all(1, keepdims=True), climbed, rough)

    grid = np.array(_grid(spec, spec.free_shapes))
    samples = np.arange(rows.n_samples).repeat(len(grid))
    fitted = of_samples[samples]
    working = np.zeros((len(samples), likelihood.size))
    for i, values in zip(spec.free_shapes, np.tile(grid, (rows.n_samples, 1)).T, strict=True):
        likelihood.add(i, working, values)

    # The two are matched among the failures, which may all lie in the lower tail.
    failed = np.broadcast_to(rows.failures / rows.counts.sum(1), rows.n_samples)[samples]
    p = np.array([[0.2], [0.8]]) * failed.clip(1e-9)
    own_z = typical_law(likelihood, working).ppf(p)
    pilot_z = pilot.spec.law.ppf(p)
    if LOG_SIGMA in likelihood.slices:
        working[:, likelihood.slices[LOG_SIGMA]] = fitted[:, pilot.slices[LOG_SIGMA]]
        likelihood.add(LOG_SIGMA, working, np.log(np.ptp(pilot_z, axis=0) / np.ptp(own_z, axis=0)))
    if LOCATION in likelihood.slices:
        working[:, likelihood.slices[LOCATION]] = fitted[:, pilot.slices[LOCATION]]
        own_middle = _typical_sigma(likelihood, working) * own_z.mean(0)
        pilot_middle = _typical_sigma(pilot, fitted) * pilot_z.mean(0)
        likelihood.add(LOCATION, working, pilot_middle - own_middle)
    return working.reshape(-1, len(grid), likelihood.size)


def _logistic_pilot(likelihood: Likelihood) -> Likelihood:
    """The same rows, less their truncation, under a logistic law with a free sigma."""
    spec = likelihood.spec
    held = (spec.held[LOCATION], None, *spec.held[spec.scale_shapes])
    rows = replace(likelihood.rows, shape_designs={}, entry=None, cutoff=None)
    return likelihood_of(Spec(laws.Logistic(), spec.time_scale, held), rows)


def _typical_sigma(likelihood: Likelihood, working: Array) -> Array:
    return np.exp(np.ravel(likelihood.typical(LOG_SIGMA, working)))

"""Start values for a life with free shapes, at any units."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from .. import laws
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._numeric import Array
from .newton import climb
from .start import rough_start, typical_law
from .threshold import Fitter

_CLIMBS = 3


def shape_starts(likelihood: Likelihood, fit: Fitter) -> Array:
    """The best few of a grid of shapes, as working parameters (samples, starts, parameters)."""
    if likelihood.spec.is_composite:
        starts = _starts_of_pieces(likelihood, fit)
    else:
        starts = _starts_of_law(likelihood)
    n_samples, n_starts, size = starts.shape
    samples = np.arange(n_samples).repeat(n_starts)
    heights = likelihood(starts.reshape(-1, size), samples).value.reshape(n_samples, n_starts)
    best = np.argsort(-heights, axis=1, kind="stable")[:, :_CLIMBS, None]
    return np.take_along_axis(starts, best, axis=1)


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
        bare = Likelihood(bare_spec, replace(rows, shape_designs=law_designs))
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
    spec, rows = likelihood.spec, likelihood.rows
    pilot = Likelihood(
        Spec(
            laws.Logistic(),
            spec.time_scale,
            (spec.held[LOCATION], None, *spec.held[spec.scale_shapes]),
        ),
        replace(rows, shape_designs={}, entry=None, cutoff=None),
    )
    rough = rough_start(pilot)
    fitted = climb(pilot, rough, pilot, maxiter=12, enough=0.05).point
    fitted = np.where(np.isfinite(fitted).all(1, keepdims=True), fitted, rough)
    grid = np.array(_grid(spec, spec.free_shapes))
    samples = np.arange(len(fitted)).repeat(len(grid))
    working, fitted = np.zeros((len(samples), likelihood.size)), fitted[samples]
    for i, values in zip(spec.free_shapes, np.tile(grid, (rows.n_samples, 1)).T, strict=True):
        likelihood.add(i, working, values)
    # The two are matched among the failures, which may all lie in the lower tail.
    failed = np.broadcast_to(rows.failures / rows.counts.sum(1), rows.n_samples)[samples]
    p = np.array([[0.2], [0.8]]) * failed.clip(1e-9)
    ours, theirs = typical_law(likelihood, working).ppf(p), pilot.spec.law.ppf(p)
    if LOG_SIGMA in likelihood.slices:
        working[:, likelihood.slices[LOG_SIGMA]] = fitted[:, pilot.slices[LOG_SIGMA]]
        likelihood.add(LOG_SIGMA, working, np.log(np.ptp(theirs, axis=0) / np.ptp(ours, axis=0)))
    if LOCATION in likelihood.slices:
        working[:, likelihood.slices[LOCATION]] = fitted[:, pilot.slices[LOCATION]]
        sigma, wide = (
            np.exp(np.ravel(fit.typical(LOG_SIGMA, x)))
            for fit, x in ((likelihood, working), (pilot, fitted))
        )
        likelihood.add(LOCATION, working, wide * theirs.mean(0) - sigma * ours.mean(0))
    return working.reshape(-1, len(grid), likelihood.size)

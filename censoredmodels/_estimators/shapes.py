"""Start values for a law with free shapes, at any units."""

from dataclasses import replace
from itertools import product

import numpy as np

from .. import laws
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .._numeric import Array
from .newton import climb
from .start import rough_start, typical_law

_CLIMBS = 3


def shape_starts(likelihood: Likelihood) -> Array:
    """The best few of a grid of shapes, as working parameters (samples, starts, parameters).

    At each, the law is laid over a logistic fit, whose likelihood has a single peak.
    """
    spec, rows = likelihood.spec, likelihood.rows
    pilot = Likelihood(
        Spec(laws.Logistic(), spec.log_time, (spec.held[LOCATION], None)),
        replace(rows, shape_designs={}, entry=None, cutoff=None),
    )
    rough = rough_start(pilot)
    fitted = climb(pilot, rough, pilot, maxiter=12, enough=0.05).point
    fitted = np.where(np.isfinite(fitted).all(1, keepdims=True), fitted, rough)
    each = [spec.law.shapes[i - SHAPE].linked_starts() for i in spec.free_shapes]
    grid = np.array(list(product(*(values if len(each) < 3 else values[:3] for values in each))))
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
    value = likelihood(working, samples)[0].reshape(-1, len(grid))
    best = np.argsort(-value, axis=1, kind="stable")[:, :_CLIMBS, None]
    return np.take_along_axis(working.reshape(*value.shape, -1), best, axis=1)

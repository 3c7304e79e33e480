"""Least squares on the distribution function."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._likelihood.likelihood import Evaluation, Likelihood, in_slabs, plain_evaluation
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .._likelihood.terms import PLAIN_JET, SHAPE_JET, VALUE, add_outer, point_jet
from .._numeric import Array
from .._rows.ranks import Positions, plotting_positions
from .._rows.rows import LEFT, Rows, pick
from . import outcome as codes
from .newton import FLAT, PEAK, best_of_each, climb, on_samples
from .outcome import Estimates
from .peaks import has_many_peaks
from .rank import MEAN_RANKS, PositionRule, plotted_line


def least_squares(spec: Spec, rows: Rows, positions: PositionRule = MEAN_RANKS) -> Estimates:
    """Minimise the sum over failures of (F - plotting position) squared."""
    points = plotting_positions(rows)
    geometry = Likelihood(spec, rows)
    used = np.flatnonzero((points.plotted > 0).any(0))
    y = spec.transform(points.point_time[:, used]) - np.reshape(geometry.centre, (-1, 1))
    # Tied failures have evenly spaced positions, so their mean stands for them all.
    target = positions(points.mean_point[:, used], points.weight[0].sum())
    weight = points.plotted[:, used]
    size = SHAPE_JET if SHAPE in spec.free else PLAIN_JET

    def evaluate(working: Array, samples: Any) -> Evaluation:
        location, log_sigma, shape = spec.predictors(working)
        precision = np.exp(-log_sigma)
        z = (pick(y, samples).T - location + 0 * working[:, 0]) * precision
        jet = point_jet(size, spec.law_at(shape), LEFT, z)
        cdf = np.exp(jet[VALUE])
        jet[:, ~(cdf > 1e-100)] = 0.0
        miss, count = cdf - pick(target, samples).T, pick(weight, samples).T
        squares = -2 * count * miss * cdf * jet
        add_outer(squares, jet, -2 * count * cdf * (miss + cdf))
        squares[VALUE] = -count * miss**2
        return plain_evaluation(spec.free, squares.sum(1), precision)

    shape = (rows.n_samples, len(spec.free))
    starts = [
        geometry.to_working(np.broadcast_to(start, shape))
        for start in _starts(spec, points, positions)
    ]
    samples = np.tile(np.arange(rows.n_samples), len(starts))
    objective = on_samples(partial(in_slabs, evaluate, len(used)), samples)
    end = climb(objective, np.vstack(starts), geometry)
    # Of two climbs that end level, the one that found a peak is the answer.
    best = best_of_each(end.value + 1e-9 * (end.state == PEAK), samples)
    params, state = geometry.to_params(end.point[best]), end.state[best]
    outcome = np.where(state == PEAK, codes.FOUND, codes.NO_OPTIMUM)
    if SHAPE in spec.free:
        outcome[(state == FLAT) & (np.abs(params[:, -1]) > 2)] = codes.SHAPE_INFINITE
    enough = (weight > 0).sum(1) >= len(spec.free)
    outcome[~(enough & np.isfinite(starts[0]).all(1))] = codes.TOO_FEW
    return Estimates(params, outcome, end.iterations)


def _starts(spec: Spec, points: Positions, rule: PositionRule) -> list[Array]:
    """Lines through all points and through parts, since the sum can have several dips."""
    position = np.where(points.plotted > 0, points.mean_point, 0.0)
    share = position / position.max(1, keepdims=True)
    parts = [(0.0, 1.0), (0.0, 0.6), (0.4, 1.0)]
    if has_many_peaks(spec):
        parts += [(0.25, 0.75), (0.0, 0.35), (0.65, 1.0)]
    starts = []
    for shape in (1.0, -1.0) if SHAPE in spec.free else (None,):
        for low, high in parts if {LOCATION, LOG_SIGMA} & set(spec.free) else parts[:1]:
            plotted = points.plotted * ((share >= low) & (share <= high))
            line = plotted_line(spec, replace(points, plotted=plotted), rule, shape=shape)
            starts.append(spec.pack(*line, shape))
    return starts

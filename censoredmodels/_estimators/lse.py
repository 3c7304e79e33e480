"""Least squares on the distribution function."""

from dataclasses import replace

import numpy as np

from .._likelihood.blocks import Block
from .._likelihood.choice import likelihood_of
from .._likelihood.jets import VALUE, add_outer
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._numeric import Array, Pair
from .._rows.ranks import Positions, positions_by_setting
from .._rows.rows import LEFT, Rows, pick
from . import outcome as codes
from .diagnosis import estimates_from
from .mle import near_maximum
from .newton import FLAT, PEAK, Ascent, best_of_each, climb, on_samples, shape_columns
from .outcome import Estimates
from .peaks import has_many_peaks
from .rank import MEAN_RANKS, PositionRule, plotted_line
from .settings import packed
from .shapes import shape_starts
from .threshold import start_at


class _Misses(Likelihood):
    """Minus the sum of squares of F less a target, from rows left censored at their times."""

    def __init__(self, spec: Spec, rows: Rows, target: Array) -> None:
        super().__init__(spec, rows)
        self._target = target

    def _jet(self, block: Block, working: Array, samples: Array | None) -> Pair:
        jet, precision = super()._jet(block, working, samples)
        cdf = np.exp(jet[VALUE])
        jet[:, ~(cdf > 1e-100)] = 0.0
        target = self._target if samples is None else pick(self._target, samples)
        miss = cdf - target.T[block.ends.index]
        # The chain rule from log F to -(F - target)**2.
        squares = -2 * miss * cdf * jet
        add_outer(squares, jet, -2 * cdf * (miss + cdf))
        squares[VALUE] = -(miss**2)
        return squares, precision


def least_squares(spec: Spec, rows: Rows, positions: PositionRule = MEAN_RANKS) -> Estimates:
    """Minimise the sum over failures of (F - plotting position) squared."""
    points = positions_by_setting(rows)
    misses = _misses_of(spec, rows, points, positions)
    if _needs_a_search(misses):
        guesses = _searched_starts(spec, rows)
    else:
        guesses = _starts(spec, points, positions)
    shape = (rows.n_samples, misses.size)
    starts = [misses.to_working(np.broadcast_to(guess, shape)) for guess in guesses]
    samples = np.tile(np.arange(rows.n_samples), len(starts))
    end = climb(on_samples(misses, samples), np.vstack(starts), misses)
    # Of two climbs that end level, the one that found a peak is the answer.
    merit = np.where(end.state == PEAK, end.value + 1e-9, end.value)
    end = end.select(best_of_each(merit, samples))

    params = misses.to_params(end.point)
    outcome = _outcome(misses, end, params)
    enough = (misses.rows.counts > 0).sum(1) >= misses.size
    has_start = np.isfinite(starts[0]).all(1)
    outcome[~(enough & has_start)] = codes.TOO_FEW
    return Estimates(params, outcome, end.iterations)


def _misses_of(spec: Spec, rows: Rows, points: Positions, rule: PositionRule) -> _Misses:
    used = np.flatnonzero((points.plotted > 0).any(0))
    source = used if points.source is None else points.source[used]
    failures = replace(
        rows.subset(source),
        kind=np.full(len(used), LEFT, dtype=np.int8),
        time=points.point_time[:, used],
        upper=None,
        weight=points.plotted[:, used],
    )
    # Tied failures have evenly spaced positions, so their mean stands for them all.
    return _Misses(spec, failures, target=rule(points.mean_point, points.units)[:, used])


def _needs_a_search(misses: _Misses) -> bool:
    """Whether it has parameters that no line on probability paper can give a start for."""
    return bool(shape_columns(misses)) or misses.spec.start_is_estimated or misses.spec.is_composite


def _outcome(misses: _Misses, end: Ascent, params: Array) -> Array:
    outcome = np.where(end.state == PEAK, codes.FOUND, codes.NO_OPTIMUM)
    if misses.spec.has_level_shape:
        outcome[(end.state == FLAT) & (np.abs(params[:, -1]) > 2)] = codes.SHAPE_INFINITE
    elif _needs_a_search(misses):
        # A sum of squares is less curved than a log-likelihood, by about this much.
        cause = estimates_from(misses, replace(end, hessian=12 * end.hessian)).outcome
        ran_off = np.isin(cause, (codes.SHAPE_LIMIT, codes.THRESHOLD_INFINITE))
        outcome[ran_off] = cause[ran_off]
    return outcome


def _searched_starts(spec: Spec, rows: Rows) -> list[Array]:
    """Parameters from which the search for the MLE might start."""
    likelihood = likelihood_of(spec, rows)
    if spec.free_threshold:
        starts = [start_at(likelihood, near_maximum, np.array([x])) for x in (0.02, 0.3, 3)]
    else:
        starts = list(shape_starts(likelihood, near_maximum).swapaxes(0, 1))
    return [likelihood.to_params(start) for start in starts]


def _starts(spec: Spec, points: Positions, rule: PositionRule) -> list[Array]:
    """Lines through all points and through parts, since the sum can have several dips."""
    position = np.where(points.plotted > 0, points.mean_point, 0.0)
    share = position / position.max(1, keepdims=True)
    parts = [(0.0, 1.0)]
    if LOCATION in spec.free or LOG_SIGMA in spec.free:
        parts += [(0.0, 0.6), (0.4, 1.0)]
        if has_many_peaks(spec):
            parts += [(0.25, 0.75), (0.0, 0.35), (0.65, 1.0)]
    # The only shape that can be free here is a skew, which is tried on both sides.
    skews = (1.0, -1.0) if spec.free_shapes else (None,)
    starts = []
    for skew in skews:
        shapes = None if skew is None else [skew]
        for low, high in parts:
            plotted = np.where((share >= low) & (share <= high), points.plotted, 0.0)
            line = plotted_line(spec, replace(points, plotted=plotted), rule, shapes=shapes)
            starts.append(packed(spec, *line, skew))
    return starts

"""The likelihood of units whose covariates change; see "Cumulative exposure" in docs/methods.md.

Each row is an ordinary row at an effective location, and an interval at an effective sigma too,
so any `Terms` give its jet. The chain rule then adds the derivatives in the coefficients that the
changes act through: those on the *axes* of the steps.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._numeric import Array, Pair, Values
from .._rows.rows import EXACT, INTERVAL, LEFT, Rows
from .._rows.steps import Accumulation, Courses, Steps
from .blocks import BLOCK_ROWS, Block, Ends, make_block
from .jets import VALUE, gradient_at, hessian_at
from .likelihood import Evaluation, Likelihood, factor_of, of_samples, rows_of
from .spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .terms import jet_predictors, terms_for

_RATES_AT_ONCE = 2**20


class _Times(NamedTuple):
    """The times of some `Ends`, and the steps that they lie in; each is (rows, samples or 1)."""

    time: Array
    step: Array
    #: The same for the upper ends of the intervals alone.
    upper: Array
    upper_step: Array


@dataclass
class _Block(Block):
    #: Those of the block's own courses.
    steps: Steps
    times: _Times
    window_times: _Times | None
    #: The derivative of the coefficients on the axes, as (axes, working parameters).
    loadings: Array


class _Log(NamedTuple):
    """The log of some exposure, with its derivatives on the axes, which come first."""

    value: Array
    gradient: Array
    hessian: Array

    @classmethod
    def of(cls, moments: Array, n_axes: int) -> _Log:
        """Its derivatives are minus the mean of the scores, and their covariance."""
        means = moments[1:] / moments[0]
        gradient = -means[:n_axes]
        squares = means[n_axes:].reshape(n_axes, n_axes, *moments.shape[1:])
        return cls(np.log(moments[0]), gradient, squares - _outer(gradient, gradient))

    def rows(self, part: slice) -> _Log:
        return _Log(*(values[..., part, :] for values in self))


class _OnAxes(NamedTuple):
    """Views of what follows the ordinary jet, in the array that holds both."""

    gradient: Array
    #: (axes, axes, ...)
    hessian: Array
    #: The derivative of the gradient in each slot of the jet, as (slots, axes, ...).
    mixed: Array


class ExposureLikelihood(Likelihood):
    """The rows' own covariates are those of their first steps."""

    def __init__(self, spec: Spec, rows: Rows) -> None:
        super().__init__(spec, rows)
        self.plain = False
        self._n_slots = len(jet_predictors(spec.free))
        # The chain rule needs the slots of the location and of sigma, even where they are held.
        self._terms = terms_for(replace(spec, held=(None, None, *spec.held[SHAPE:])), np.nan)

    @property
    def _history(self) -> Courses:
        assert self.rows.history is not None
        return self.rows.history

    # The rows, in blocks

    def blocks(self) -> list[Block]:
        if self._cache is None:
            starts = range(0, len(self.rows.kind), BLOCK_ROWS)
            self._cache = [self._block(start) for start in starts]
        return self._cache

    def _block(self, start: int) -> _Block:
        rows = self.rows
        # An offset stays with the location, as the effective sigma must not stretch it.
        block = make_block(self._terms, replace(rows, offset=None), start, None)
        index = block.ends.index
        if rows.offset is not None:
            block.offset = rows.offset[index, None]
        history = self._history.subset(index).in_use()
        times = _times_of(block.ends, history, rows.time.T[index], rows.last_time.T[index])
        window_times = None
        if block.windows is not None:
            window_times = self._window_times(block.windows, history, index)
        directions = history.steps.directions
        loadings = directions @ self.basis[: directions.shape[1]]
        return _Block(
            **vars(block),
            steps=history.steps,
            times=times,
            window_times=window_times,
            loadings=loadings,
        )

    def _window_times(self, windows: Ends, history: Courses, index: Array) -> _Times:
        truncated = self.rows.subset(index[windows.index])
        unused = np.zeros(len(windows.index))
        time = unused.copy() if truncated.entry is None else truncated.entry
        cutoff = unused if truncated.cutoff is None else truncated.cutoff
        for kind, part in windows.runs:
            if kind == LEFT:
                time[part] = cutoff[part]
        return _times_of(windows, history.subset(windows.index), time[:, None], cutoff[:, None])

    # Start values

    def least_squares_line(self) -> Array:
        """Later failures come at other stresses by design, so the line ignores what changes."""
        rows = self.rows
        working = np.zeros((rows.n_samples, self.size))
        if LOCATION not in self.slices:
            return working
        y = np.log(rows.time) - (0.0 if rows.offset is None else rows.offset)
        if rows.design is None:
            working[:, 0] = y.mean(1)
            return working
        steps = self._history.steps
        changes = steps.directions @ rows.design.basis
        # The directions in which the working coefficients move all the steps alike.
        sizes, vectors = np.linalg.eigh(changes.T @ changes)
        level = vectors[:, sizes < 1e-12].T
        columns = level @ rows.design.working_columns(slice(None))
        working[:, self.slices[LOCATION]] = y @ np.linalg.pinv(columns) @ level
        return working

    def predictors(self, block: Block, working: Array) -> list[Values]:
        """The location is the effective one at each row's time."""
        assert isinstance(block, _Block)
        values = super().predictors(block, working)
        aged = _moments(block, working).until(block.times.step, block.times.time)[0]
        values[LOCATION] = values[LOCATION] + np.log(block.times.time / aged)
        return values

    # Evaluation

    def _evaluate_with_covariates(self, working: Array, samples: Array | None) -> Evaluation:
        """A few points at a time, where the steps are many."""
        count = max(1, _RATES_AT_ONCE // len(self._history.steps.start))
        evaluate = super()._evaluate_with_covariates
        if len(working) <= count:
            return evaluate(working, samples)
        if samples is None:
            samples = np.arange(len(working))
        slabs = [slice(start, start + count) for start in range(0, len(working), count)]
        parts = [evaluate(working[slab], samples[slab]) for slab in slabs]
        return Evaluation(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    def _jet(self, block: Block, working: Array, samples: Array | None) -> Pair:
        """The ordinary jet of every row, followed by `_OnAxes`; and 1 / sigma."""
        assert isinstance(block, _Block)
        predictors = super().predictors(block, working)
        moments = _moments(block, working)
        jet = self._chained(block, block.ends, block.times, predictors, moments, samples)
        if block.windows is not None and block.window_times is not None:
            index = block.windows.index
            own = [rows_of(values, index) for values in predictors]
            times = block.window_times
            jet[:, index] -= self._chained(block, block.windows, times, own, moments, samples)
        return jet, np.exp(-predictors[LOG_SIGMA])

    def _chained(
        self,
        block: _Block,
        ends: Ends,
        times: _Times,
        predictors: list[Values],
        moments: Accumulation,
        samples: Array | None,
    ) -> Array:
        n_axes = len(block.loadings)
        times = _Times(*(of_samples(values, samples) for values in times))
        aged = _Log.of(moments.until(times.step, times.time), n_axes)
        shape = aged.value.shape
        log_time = np.log(times.time)
        precision = np.broadcast_to(np.exp(-predictors[LOG_SIGMA]), shape)
        z = (aged.value - predictors[LOCATION]) * precision

        # The effective predictors give each end of a row its z at its own time.
        runs = dict(ends.runs)
        log_sigma = np.broadcast_to(predictors[LOG_SIGMA], shape).copy()
        if INTERVAL in runs:
            stretch = _log_stretch(moments, times, runs[INTERVAL], aged.rows(runs[INTERVAL]))
            log_sigma[runs[INTERVAL]] -= stretch.value
        sigma = np.exp(log_sigma)
        effective = [log_time - sigma * z, log_sigma, *predictors[SHAPE:]]
        ordinary = self._of_ends(ends, effective, 1 / sigma, samples, shape[1])

        jet = np.empty((len(ordinary) + n_axes * (1 + n_axes + self._n_slots), *shape))
        jet[: len(ordinary)] = ordinary
        on_axes = self._on_axes(jet, n_axes)
        _chain_shift(on_axes, ordinary, aged, precision)
        if INTERVAL in runs:
            part = runs[INTERVAL]
            own = _OnAxes(*(values[..., part, :] for values in on_axes))
            shift = aged.gradient[:, part] * precision[part]
            _chain_stretch(own, ordinary[:, part], shift, stretch, z[part])
        if EXACT in runs:
            # A density has the slope of the log exposure, in place of that of the log time.
            part = runs[EXACT]
            step = times.step[part]
            log_rate = np.log(moments.rate(step)[0])
            jet[VALUE, part] += log_rate - aged.value[part] + log_time[part]
            on_axes.gradient[:, part] -= block.steps.scores.T[:, step] + aged.gradient[:, part]
            on_axes.hessian[:, :, part] -= aged.hessian[:, :, part]
        return jet

    def _on_axes(self, jet: Array, n_axes: int) -> _OnAxes:
        shape = jet.shape[1:]
        gradient, hessian, mixed = np.split(
            jet[self._layout.jet_size :], [n_axes, n_axes * (1 + n_axes)]
        )
        return _OnAxes(
            gradient=gradient,
            hessian=hessian.reshape(n_axes, n_axes, *shape),
            mixed=mixed.reshape(self._n_slots, n_axes, *shape),
        )

    def _accumulate(
        self, block: Block, jet: Array, precision: Array, score: Array, hessian: Array
    ) -> None:
        assert isinstance(block, _Block)
        super()._accumulate(block, jet, precision, score, hessian)
        loadings = block.loadings
        on_axes = self._on_axes(jet, len(loadings))
        score += on_axes.gradient.sum(1).T @ loadings
        hessian += loadings.T @ on_axes.hessian.sum(2).transpose(2, 0, 1) @ loadings
        # The second derivatives in each axis and each parameter, as (axes, parameters, points).
        mixed = np.empty((len(loadings), self.size, len(score)))
        for i, part in self.slices.items():
            terms = on_axes.mixed[self._layout.slots[i]] * factor_of(i, precision)
            columns = block.columns.get(i)
            mixed[:, part] = terms.sum(1, keepdims=True) if columns is None else columns @ terms
        one_way = loadings.T @ mixed.transpose(2, 0, 1)
        hessian += one_way + one_way.swapaxes(1, 2)

    def by_row(self, working: Array) -> Pair:
        value, score = super().by_row(working)
        for block in self.blocks():
            assert isinstance(block, _Block)
            jet, _ = self._jet(block, working, None)
            gradient = self._on_axes(jet, len(block.loadings)).gradient
            score[block.ends.index] += gradient[:, :, 0].T @ block.loadings
        return value, score


def _times_of(ends: Ends, history: Courses, time: Array, last_time: Array) -> _Times:
    intervals = dict(ends.runs).get(INTERVAL, slice(0))
    course = history.course[:, None]
    upper = last_time[intervals]
    step_at = history.steps.step_at
    return _Times(time, step_at(course, time), upper, step_at(course[intervals], upper))


def _outer(left: Array, right: Array) -> Array:
    return left[:, None] * right


def _moments(block: _Block, working: Array) -> Accumulation:
    """Of each point's rate of ageing times 1, each score and each product of two scores."""
    steps = block.steps
    scores = steps.scores.T
    products = _outer(scores, scores).reshape(-1, len(steps.start))
    powers = np.vstack([np.ones(len(steps.start)), scores, products])
    rates = steps.rates(block.loadings @ working.T)
    return Accumulation(steps, powers[:, :, None] * rates, np.arange(len(working)))


def _log_stretch(moments: Accumulation, times: _Times, intervals: slice, aged: _Log) -> _Log:
    """The log of the width of each interval in log exposure, over its width in log time."""
    lower = times.time[intervals]
    span = times.upper - lower
    within = moments.over(times.step[intervals], lower, times.upper_step, span)
    gained = _Log.of(within, len(aged.gradient))
    # The width is log(1 + exp(d)), where d is the log of the exposure gained over that before.
    d = _Log(*(ours - theirs for ours, theirs in zip(gained, aged, strict=True)))
    width = np.logaddexp(0.0, d.value)
    slope = special.expit(d.value) / width
    bend = slope * (special.expit(-d.value) - slope)
    return _Log(
        value=np.log(width / np.log1p(span / lower)),
        gradient=slope * d.gradient,
        hessian=slope * d.hessian + bend * _outer(d.gradient, d.gradient),
    )


def _chain_shift(on_axes: _OnAxes, jet: Array, aged: _Log, precision: Array) -> None:
    """Write the derivatives that come from the shift of z by the log exposure over sigma."""
    shift = aged.gradient * precision
    on_axes.gradient[:] = jet[gradient_at(0)] * shift
    on_axes.hessian[:] = jet[hessian_at(0, 0)] * _outer(shift, shift)
    on_axes.hessian[:] += jet[gradient_at(0)] * precision * aged.hessian
    for slot, mixed in enumerate(on_axes.mixed):
        mixed[:] = jet[hessian_at(0, slot)] * shift


def _chain_stretch(on_axes: _OnAxes, jet: Array, shift: Array, stretch: _Log, z: Array) -> None:
    """Add those from the stretch of an interval about its lower end, which lies at `z`.

    A jet's own stretch is about 0, so this one is that less z times its shift.
    """
    in_shift = jet[gradient_at(0)]
    in_stretch = jet[gradient_at(1)] - z * in_shift
    with_slot = [
        jet[hessian_at(1, slot)] - z * jet[hessian_at(0, slot)]
        for slot in range(len(on_axes.mixed))
    ]
    twice = with_slot[1] - z * with_slot[0] + z * in_shift
    # The end that stays put moves with any shift.
    with_slot[0] = with_slot[0] - in_shift

    on_axes.gradient[:] += in_stretch * stretch.gradient
    on_axes.hessian[:] += in_stretch * stretch.hessian
    on_axes.hessian[:] += twice * _outer(stretch.gradient, stretch.gradient)
    both = _outer(shift, stretch.gradient)
    on_axes.hessian[:] += with_slot[0] * (both + both.swapaxes(0, 1))
    for mixed, factor in zip(on_axes.mixed, with_slot, strict=True):
        mixed += factor * stretch.gradient

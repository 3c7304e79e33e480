"""The log-likelihood of a batch of samples, in well-conditioned working parameters."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any

import numpy as np

from .._numeric import Array, Pair, Values, weighted_sum
from .._rows.rows import EXACT, INTERVAL, RIGHT, Rows, pick
from .blocks import BLOCK_ROWS, Block, Ends, make_block
from .jets import VALUE, gradient_at, hessian_at, jet_size
from .spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .terms import TOUCHING, FixedScaleTerms, GeneralTerms, Segment, Terms, ThresholdTerms

Evaluation = tuple[Array, Array, Array]

# Larger data is cut into blocks anew on each pass, so that it is never held twice.
_MOST_CACHED_CELLS = 2_000_000
_CELLS_AT_ONCE = 16384


def _of_samples(values: Array, samples: Array | None) -> Array:
    return values if samples is None or values.shape[1] == 1 else values.take(samples, 1)


class Likelihood:
    """Value, score and Hessian as functions of working parameters (points, parameters).

    Working parameters are the coefficients of the orthonormal covariates on centred
    data. `to_params` and `to_working` convert. Values leave out `jacobian`. A threshold is
    measured from each sample's first failure, so its working value is at most 0.
    """

    def __init__(self, spec: Spec, rows: Rows) -> None:
        self.spec, self.rows = spec, rows
        self.designs = rows.designs
        self.slices = spec.slices({i: design.width for i, design in self.designs.items()})
        self.size = self.slices[spec.free[-1]].stop if spec.free else 0
        self.plain = not self.designs
        #: The parameter that is log sigma, if a single one is.
        self.log_sigma_index: int | None = None
        if LOG_SIGMA in self.slices and rows.scale_design is None:
            self.log_sigma_index = self.slices[LOG_SIGMA].start
        beyond = [i for i in spec.free if i >= SHAPE]
        #: The slot of each free predictor in a jet.
        self._slots = {i: i if i < SHAPE else 2 + beyond.index(i) for i in spec.free}
        self._jet_size = jet_size(2 + len(beyond))
        #: The parameter that is a threshold, if one is free.
        self.threshold_index: int | None = None
        if spec.free_threshold:
            self.threshold_index = self.slices[spec.scale_shapes.start].start
        self._centre = self._threshold_origin() if spec.has_threshold else self._typical_value()
        self._terms = self._best_terms()
        self._cache: list[Block] | None = None

    def _best_terms(self) -> Terms:
        if self.spec.is_composite:
            return GeneralTerms(self.spec)
        if self.spec.has_threshold:
            return ThresholdTerms(self.spec, self.span)
        return FixedScaleTerms(self.spec)

    def of_samples(self, which: Array) -> Likelihood:
        """Some samples, in the same working parameters."""
        part = copy.copy(self)
        part.rows, part._cache = self.rows.samples(which), None
        vars(part).pop("jacobian", None)
        if self._centre is not None:
            part._centre = pick(self._centre, which)
        return part

    def _threshold_origin(self) -> Array:
        rows = self.rows
        failing = ~rows.running & (rows.counts > 0)
        first = np.where(failing, rows.last_time, np.inf).min(1, initial=np.inf)
        first = np.where(first < np.inf, first, rows.last_time.max(1))
        later = rows.last_time - first[:, None]
        later = next((x for x in (later[failing & (later > 0)], later[later > 0]) if x.size), first)
        #: A typical time from the first failure to a later one.
        self.span = float(np.median(np.abs(later))) or 1.0
        return first if self.spec.free_threshold else np.array([self.spec.known_start])

    def _typical_value(self) -> Array | None:
        """A central time for each sample: logs need none, and it needs an intercept."""
        rows, design = self.rows, self.rows.design
        if self.spec.is_lifetime or self.spec.is_composite or LOCATION not in self.slices:
            return None
        failing = np.flatnonzero(rows.kind[:BLOCK_ROWS] != RIGHT)[:15]
        if not failing.size or (design is not None and design.constant is None):
            return None
        return np.sort(rows.time[:, failing], axis=1)[:, len(failing) // 2]

    @property
    def centre(self) -> Array | float:
        """What is taken off each sample's values before any other arithmetic."""
        return 0.0 if self._centre is None or self.spec.is_lifetime else self._centre

    def _origin(self, samples: Array | None) -> Array | float:
        if self._centre is None:
            return 0.0
        design = self.rows.design
        direction = np.zeros(self.size)
        if self.threshold_index is not None:
            direction[self.threshold_index] = 1.0
        elif self.spec.has_threshold:
            return 0.0
        elif design is None:
            direction[0] = 1.0
        else:
            direction[design.constant] = 1 / design.matrix[0, design.constant]
        return _of_samples(self._centre[None], samples).T * direction

    @cached_property
    def basis(self) -> Array:
        """The derivative of the parameters in the working parameters."""
        basis = np.eye(self.size)
        for predictor, design in self.designs.items():
            basis[self.slices[predictor], self.slices[predictor]] = design.basis
        return basis

    def to_params(self, working: Array, samples: Array | None = None) -> Array:
        params = working if self.plain else working @ self.basis.T
        return params + self._origin(samples)

    def to_working(self, params: Array) -> Array:
        return self.step_to_working(params - self._origin(None))

    def step_to_working(self, change: Array) -> Array:
        working = change.copy()
        for predictor, design in self.designs.items():
            part = self.slices[predictor]
            working[..., part] = design.to_working(change[..., part])
        return working

    def typical(self, predictor: int, working: Array) -> Any:
        """A predictor's mean over the rows, as (points, 1) unless it is held."""
        if predictor not in self.slices:
            return self.spec.held[predictor]
        coefficients, design = working[:, self.slices[predictor]], self.designs.get(predictor)
        return coefficients if design is None else coefficients @ design.ones[:, None]

    def add(self, predictor: int, working: Array, amount: Any) -> None:
        """Move a free predictor by `amount` for each point, in every row as far as it can be."""
        design = self.designs.get(predictor)
        ones = 1.0 if design is None else design.ones
        working[:, self.slices[predictor]] += np.reshape(amount, (-1, 1)) * ones

    def unit(self, working: Array) -> Array:
        """The change in each working parameter that moves a distribution noticeably."""
        unit = np.ones(working.shape)
        if LOCATION in self.slices:
            unit[:, self.slices[LOCATION]] = np.exp(self.typical(LOG_SIGMA, working))
        for i in self.spec.free_shapes:
            growth = 0.1 if self.spec.declared[i].prefix else 1.0
            unit[:, self.slices[i]] += growth * np.abs(self.typical(i, working))
        if self.threshold_index is not None:
            unit[:, self.threshold_index] = self.span
        return unit

    def touches(self, working: Array) -> Array:
        """Whether a free threshold is at the first failure, which it cannot pass."""
        if self.threshold_index is None:
            return np.zeros(len(working), dtype=bool)
        return working[:, self.threshold_index] > -TOUCHING * self.span

    def blocks(self) -> Iterator[Block] | list[Block]:
        if self._cache is not None:
            return self._cache
        n_rows = len(self.rows.kind)
        blocks = (
            make_block(self._terms, self.rows, start, self._centre)
            for start in range(0, n_rows, BLOCK_ROWS)
        )
        if not self.plain and n_rows * self.size > _MOST_CACHED_CELLS:
            return blocks
        self._cache = list(blocks)
        return self._cache

    def predictors(self, block: Block, working: Array) -> list[Any]:
        """The predictors, each of which broadcasts to (rows, points)."""
        values: list[Any] = list(self.spec.held)
        for predictor, part in self.slices.items():
            columns = block.columns.get(predictor)
            if columns is None:
                values[predictor] = working[:, part.start]
            else:
                values[predictor] = (working[:, part] @ columns).T
        if block.offset is not None:
            values[LOCATION] = values[LOCATION] + block.offset
        return values

    def _jet(self, block: Block, working: Array, samples: Array | None) -> Pair:
        """The unweighted jet of every row, as (jet, rows, points), and 1 / sigma."""
        if self.spec.is_composite and self.threshold_index is not None:
            # The general way works on the user's own time.
            working = working + self._origin(samples)
        predictors = self.predictors(block, working)
        precision = np.exp(-predictors[LOG_SIGMA])
        jet = self._of_ends(block.ends, predictors, precision, samples, len(working))
        if block.windows is not None:
            # Row by row, before any sum: survival to entry may be as small as exp(-1e12).
            index = block.windows.index
            own = [_rows_of(values, index) for values in predictors]
            own_precision = _rows_of(precision, index)
            jet[:, index] -= self._of_ends(block.windows, own, own_precision, samples, len(working))
        return jet, precision

    def _of_ends(
        self,
        ends: Ends,
        predictors: list[Values],
        precision: Values,
        samples: Array | None,
        n_points: int,
    ) -> Array:
        def at_points(values: Array) -> Array:
            values = _of_samples(values, samples)
            return values if values.shape[1] == n_points else values.repeat(n_points, axis=1)

        jet = np.empty((self._jet_size, len(ends.index), n_points))
        for kind, part in ends.runs:
            position = upper = width = at_points(ends.y[part])
            if kind == INTERVAL and ends.y_upper is not None and ends.width is not None:
                upper, width = at_points(ends.y_upper), at_points(ends.width)
            own = [_rows_of(values, part) for values in predictors]
            rows = Segment(kind, position, upper, width, own, _rows_of(precision, part))
            self._terms.fill(jet[:, part], rows)
        return jet

    def _weighted_jet(self, block: Block, working: Array, samples: Array | None) -> Pair:
        jet, precision = self._jet(block, working, samples)
        if block.weight is not None:
            weight = _of_samples(block.weight, samples)
            jet *= weight
            if block.has_padding and not np.isfinite(jet.sum()):
                np.copyto(jet, 0.0, where=weight == 0)
        return jet, precision

    def __call__(self, working: Array, samples: Array | None = None) -> Evaluation:
        """Evaluate point i on sample `samples[i]`, by default on sample i.

        The value is -inf wherever it or one of its derivatives is not finite.
        """
        n_rows = min(len(self.rows.kind), BLOCK_ROWS)
        return _in_slabs(self._evaluate, n_rows, working, samples)

    def loglike(self, params: Array) -> float:
        """For one sample, the log-likelihood on the original time scale."""
        return float(self(self.to_working(params[None]))[0][0] + self.jacobian[0])

    def _evaluate(self, working: Array, samples: Array | None) -> Evaluation:
        n_points, size = working.shape
        if self.plain:
            total, precision = np.zeros((self._jet_size, n_points)), np.array(1.0)
            for block in self.blocks():
                jet, precision = self._weighted_jet(block, working, samples)
                total += jet.sum(1)
            return _plain_evaluation(tuple(self._slots.values()), total, precision)
        value, score = np.zeros(n_points), np.zeros((n_points, size))
        hessian = np.zeros((n_points, size, size))
        for block in self.blocks():
            jet, precision = self._weighted_jet(block, working, samples)
            value += jet[VALUE].sum(0)
            self._accumulate(block, jet, precision, score, hessian)
        hessian = np.triu(hessian) + np.triu(hessian, 1).transpose(0, 2, 1)
        finite = np.isfinite(value + hessian.sum((1, 2)))
        return np.where(finite, value, -np.inf), score, hessian

    def _accumulate(
        self, block: Block, jet: Array, precision: Array, score: Array, hessian: Array
    ) -> None:
        """Add a block to the score and to the upper triangle of the Hessian."""
        for i, here in self.slices.items():
            left, slot = block.columns.get(i), self._slots[i]
            score[:, here] += _project(jet[gradient_at(slot)] * _factor(slot, precision), left)
            for j, there in self.slices.items():
                if j < i:
                    continue
                factor = _factor(slot, precision) * _factor(self._slots[j], precision)
                terms, right = jet[hessian_at(slot, self._slots[j])] * factor, block.columns.get(j)
                if right is None:
                    hessian[:, here, there.start] += _project(terms, left)
                elif left is None:
                    hessian[:, here.start, there] += _project(terms, right)
                else:
                    hessian[:, here, there] += (left * terms.T[:, None]) @ right.T

    def by_row(self, working: Array) -> Pair:
        """For one sample, the log-likelihood and working score of one unit of each row."""
        rows = self.rows
        value, score = np.zeros(len(rows.kind)), np.zeros((len(rows.kind), self.size))
        for block in self.blocks():
            jet, precision = self._jet(block, working, None)
            value[block.ends.index] = jet[VALUE, :, 0]
            for i, part in self.slices.items():
                terms = jet[gradient_at(self._slots[i])] * _factor(self._slots[i], precision)
                columns = block.columns.get(i)
                score[block.ends.index, part] = terms if columns is None else terms * columns.T
        return value + self._log_slopes()[0], score

    def _log_slopes(self) -> Array:
        """The log slope of the time scale at each failure, where the terms leave it out."""
        if not self.spec.has_fixed_scale:
            return np.zeros(self.rows.time.shape)
        slopes = self.spec.held_scale.log_slope(self.rows.time)
        slopes *= self.rows.kind == EXACT
        return slopes

    @cached_property
    def jacobian(self) -> Array:
        """What puts each sample's value on the original time scale."""
        weight, slopes = self.rows.weight, self._log_slopes()
        return slopes.sum(1) if weight is None else weighted_sum(weight, slopes)


def _in_slabs(
    evaluate: Callable[[Array, Array | None], Evaluation],
    n_rows: int,
    working: Array,
    samples: Array | None,
) -> Evaluation:
    """Evaluate a few points at a time, so that the work stays in the cache."""
    n_points, slab = len(working), max(1, _CELLS_AT_ONCE // max(1, n_rows))
    if n_points <= slab:
        return evaluate(working, samples)
    samples = np.arange(n_points) if samples is None else samples
    parts = [
        evaluate(working[start : start + slab], samples[start : start + slab])
        for start in range(0, n_points, slab)
    ]
    value, score, hessian = (np.concatenate(part) for part in zip(*parts, strict=True))
    return value, score, hessian


def _factor(slot: int, precision: Array) -> Any:
    """What turns a jet's derivative into that in the slot's own predictor."""
    return -precision if slot == LOCATION else -1.0 if slot == LOG_SIGMA else 1.0


def _plain_evaluation(slots: tuple[int, ...], total: Array, precision: Array) -> Evaluation:
    """Value, gradient and Hessian in the free predictors from a summed jet."""
    factor = np.empty((len(slots), total.shape[1]))
    for row, slot in zip(factor, slots, strict=True):
        row[:] = _factor(slot, precision)
    gradient, hessian = _places(slots)
    second = total[hessian] * factor * factor[:, None]
    value = np.where(np.isfinite(total.sum(0)), total[VALUE], -np.inf)
    return value, (total[gradient] * factor).T, second.transpose(2, 0, 1)


@cache
def _places(slots: tuple[int, ...]) -> Pair:
    hessian = np.array([hessian_at(i, j) for i in slots for j in slots], dtype=int)
    return np.array([gradient_at(i) for i in slots], dtype=int), hessian.reshape(2 * [len(slots)])


def _rows_of(values: Any, part: Array | slice) -> Any:
    return values[part] if getattr(values, "ndim", 0) == 2 else values


def _project(terms: Array, columns: Array | None) -> Array:
    return terms.sum(0)[:, None] if columns is None else (columns @ terms).T

"""The log-likelihood of a batch of samples, in well-conditioned working parameters."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any

import numpy as np

from .._numeric import Array, Pair, weighted_sum
from .._rows.rows import EXACT, INTERVAL, RIGHT, Rows
from .blocks import BLOCK_ROWS, Block, make_block
from .spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .terms import (
    GRADIENT,
    HESSIAN,
    PLAIN_JET,
    SHAPE_JET,
    VALUE,
    chain_factors,
    fill_point,
    interval_jet,
    point_jet,
)

Evaluation = tuple[Array, Array, Array]

# Larger data is cut into blocks anew on each pass, so that it is never held twice.
_MOST_CACHED_CELLS = 2_000_000
_CELLS_AT_ONCE = 16384


def _of_samples(values: Array, samples: Array | None) -> Array:
    return values if samples is None or values.shape[1] == 1 else values.take(samples, 1)


class Likelihood:
    """Value, score and Hessian as functions of working parameters (points, parameters).

    Working parameters are the coefficients of the orthonormal covariates on centred
    data. `to_params` and `to_working` convert. Values leave out `jacobian`.
    """

    def __init__(self, spec: Spec, rows: Rows) -> None:
        self.spec, self.rows = spec, rows
        self.designs = (rows.design, rows.scale_design, None)
        widths = [1 if design is None else design.width for design in self.designs]
        self.slices = spec.slices(widths)
        self.size = sum(widths[predictor] for predictor in spec.free)
        self.plain = rows.design is None and rows.scale_design is None
        #: The parameter that is log sigma, if a single one is.
        self.log_sigma_index: int | None = None
        if LOG_SIGMA in self.slices and rows.scale_design is None:
            self.log_sigma_index = self.slices[LOG_SIGMA].start
        self._jet_size = SHAPE_JET if SHAPE in self.slices else PLAIN_JET
        self._law = spec.law if SHAPE in self.slices else spec.law_at()
        self._centre = self._typical_value()
        self._cache: list[Block] | None = None

    def _typical_value(self) -> Array | None:
        """A central time for each sample: logs need none, and it needs an intercept."""
        rows, design = self.rows, self.rows.design
        if self.spec.log_time or LOCATION not in self.slices:
            return None
        failing = np.flatnonzero(rows.kind[:BLOCK_ROWS] != RIGHT)[:15]
        if not failing.size or (design is not None and design.constant is None):
            return None
        return np.sort(rows.time[:, failing], axis=1)[:, len(failing) // 2]

    @property
    def centre(self) -> Array | float:
        """What is taken off each sample's values before any other arithmetic."""
        return 0.0 if self._centre is None else self._centre

    def _origin(self, samples: Array | None) -> Array | float:
        if self._centre is None:
            return 0.0
        design = self.rows.design
        direction = np.zeros(self.size)
        if design is None:
            direction[0] = 1.0
        else:
            direction[design.constant] = 1 / design.matrix[0, design.constant]
        return _of_samples(self._centre[None], samples).T * direction

    @cached_property
    def basis(self) -> Array:
        """The derivative of the parameters in the working parameters."""
        basis = np.eye(self.size)
        for predictor, part in self.slices.items():
            if (design := self.designs[predictor]) is not None:
                basis[part, part] = design.basis
        return basis

    def to_params(self, working: Array, samples: Array | None = None) -> Array:
        params = working if self.plain else working @ self.basis.T
        return params + self._origin(samples)

    def to_working(self, params: Array) -> Array:
        return self.step_to_working(params - self._origin(None))

    def step_to_working(self, change: Array) -> Array:
        working = change.copy()
        for predictor, part in self.slices.items():
            if (design := self.designs[predictor]) is not None:
                working[..., part] = design.to_working(change[..., part])
        return working

    def typical_log_sigma(self, working: Array) -> Any:
        if LOG_SIGMA not in self.slices:
            return self.spec.held[LOG_SIGMA]
        coefficients, design = (working[:, self.slices[LOG_SIGMA]], self.rows.scale_design)
        return coefficients if design is None else coefficients @ design.ones[:, None]

    def unit(self, working: Array) -> Array:
        """The change in each working parameter that moves a distribution noticeably."""
        unit = np.ones(working.shape)
        if LOCATION in self.slices:
            unit[:, self.slices[LOCATION]] = np.exp(self.typical_log_sigma(working))
        if SHAPE in self.slices:
            unit[:, -1] += np.abs(working[:, -1])
        return unit

    def blocks(self) -> Iterator[Block] | list[Block]:
        if self._cache is not None:
            return self._cache
        n_rows = len(self.rows.kind)
        blocks = (
            make_block(self.spec, self.rows, start, self._centre)
            for start in range(0, n_rows, BLOCK_ROWS)
        )
        if not self.plain and n_rows * self.size > _MOST_CACHED_CELLS:
            return blocks
        self._cache = list(blocks)
        return self._cache

    def predictors(self, block: Block, working: Array) -> list[Any]:
        """Location, log sigma and shape; each broadcasts to (rows, points)."""
        values: list[Any] = list(self.spec.held)
        for predictor, part in self.slices.items():
            columns = block.columns[predictor]
            if columns is None:
                values[predictor] = working[:, part.start]
            else:
                values[predictor] = (working[:, part] @ columns).T
        return values

    def _jet(self, block: Block, working: Array, samples: Array | None) -> Pair:
        """The unweighted jet of every row, as (jet, rows, points), and 1 / sigma."""
        location, log_sigma, shape = self.predictors(block, working)
        law = self.spec.law_at(shape) if self._jet_size == SHAPE_JET else self._law
        precision = np.exp(-log_sigma)
        z = (_of_samples(block.y, samples) - location) * precision
        if z.shape[1] != len(working):
            z = z.repeat(len(working), axis=1)
        jet = np.empty((self._jet_size, *z.shape))
        for kind, part in block.segments:
            if kind != INTERVAL:
                fill_point(jet[:, part], law, kind, z[part])
            elif block.y_upper is not None and block.width is not None:
                scale = _rows_of(precision, part)
                high = _of_samples(block.y_upper, samples) - _rows_of(location, part)
                width = _of_samples(block.width, samples)
                ends = np.broadcast_arrays(z[part], high * scale, width * scale)
                jet[:, part] = interval_jet(self._jet_size, law, *ends)
            if kind == EXACT:
                jet[VALUE, part] -= _rows_of(log_sigma, part)
                jet[GRADIENT[LOG_SIGMA], part] += 1
        if block.late is not None and block.y_entry is not None:
            # Row by row, before any sum: survival to entry may be as small as exp(-1e12).
            entered = _of_samples(block.y_entry, samples) - _rows_of(location, block.late)
            entered = entered * _rows_of(precision, block.late) + np.zeros(len(working))
            jet[:, block.late] -= point_jet(self._jet_size, law, RIGHT, entered)
        return jet, precision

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
        return in_slabs(self._evaluate, n_rows, working, samples)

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
            return plain_evaluation(self.spec.free, total, precision)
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
        factors = chain_factors(precision)
        for i, here in self.slices.items():
            left = block.columns[i]
            score[:, here] += _project(jet[GRADIENT[i]] * factors[i], left)
            for j, there in self.slices.items():
                if j < i:
                    continue
                terms, right = (jet[HESSIAN[i, j]] * (factors[i] * factors[j]), block.columns[j])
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
            value[block.index] = jet[VALUE, :, 0]
            for i, part in self.slices.items():
                terms = jet[GRADIENT[i]] * chain_factors(precision)[i]
                columns = block.columns[i]
                score[block.index, part] = terms if columns is None else terms * columns.T
        return value + self._log_slopes()[0], score

    def _log_slopes(self) -> Array:
        if not self.spec.log_time:
            return np.zeros(self.rows.time.shape)
        slopes = np.log(self.rows.time)
        slopes *= self.rows.kind == EXACT
        return np.negative(slopes, out=slopes)

    @cached_property
    def jacobian(self) -> Array:
        """What puts each sample's value on the original time scale."""
        weight, slopes = self.rows.weight, self._log_slopes()
        return slopes.sum(1) if weight is None else weighted_sum(weight, slopes)


def in_slabs(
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


def plain_evaluation(free: tuple[int, ...], total: Array, precision: Array) -> Evaluation:
    """Value, gradient and Hessian in the free predictors from a summed jet."""
    factor = np.empty((3, total.shape[1]))
    factor[0], factor[1], factor[2] = chain_factors(precision)
    chosen, gradient, hessian = _places(free)
    factor = factor[chosen]
    second = total[hessian] * factor * factor[:, None]
    value = np.where(np.isfinite(total.sum(0)), total[VALUE], -np.inf)
    return value, (total[gradient] * factor).T, second.transpose(2, 0, 1)


@cache
def _places(free: tuple[int, ...]) -> tuple[Array, Array, Array]:
    chosen = np.array(free, dtype=int)
    return chosen, GRADIENT[chosen], HESSIAN[np.ix_(chosen, chosen)]


def _rows_of(values: Any, part: Array | slice) -> Any:
    return values[part] if getattr(values, "ndim", 0) == 2 else values


def _project(terms: Array, columns: Array | None) -> Array:
    return terms.sum(0)[:, None] if columns is None else (columns @ terms).T

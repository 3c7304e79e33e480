"""The log-likelihood of a batch of samples, in well-conditioned working parameters."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from functools import cache, cached_property
from typing import NamedTuple, cast

import numpy as np

from .._numeric import Array, Pair, Values, weighted_sum
from .._rows.rows import EXACT, INTERVAL, RIGHT, Rows, pick
from .blocks import BLOCK_ROWS, Block, Ends, combine, make_block, project
from .jets import VALUE, gradient_at, hessian_at, jet_size
from .landmarks import first_failure, kink_times, typical_span
from .modes_spec import ModesSpec
from .modes_terms import ModesTerms
from .spec import LOCATION, LOG_SIGMA, Spec
from .terms import (
    TOUCHING,
    FixedScaleTerms,
    Segment,
    Terms,
    ValueTerms,
    jet_predictors,
    terms_for,
)

# Larger data is cut into blocks anew on each pass, so that it is never held twice.
_MOST_CACHED_CELLS = 2_000_000
_CELLS_AT_ONCE = 16384
_NO_KINKS = np.empty((1, 0))


class Evaluation(NamedTuple):
    """A log-likelihood and its derivatives; the first axis of each is that of the points."""

    value: Array
    score: Array
    hessian: Array

    def select(self, which: Array) -> Evaluation:
        return Evaluation(self.value[which], self.score[which], self.hessian[which])


class Likelihood:
    """Value, score and Hessian as functions of working parameters (points, parameters).

    Working parameters are the coefficients of the orthonormal covariates on centred
    data. `to_params` and `to_working` convert. Values leave out `jacobian`. A threshold is
    measured from each sample's first failure, so its working value is at most 0.
    """

    #: How far a value may be off by more than rounding, as that of a quadrature is.
    value_error = 0.0

    def __init__(self, spec: Spec, rows: Rows) -> None:
        self.spec = spec
        self.rows = rows
        self.designs = rows.designs
        #: Whether no predictor has covariates.
        self.plain = not self.designs
        #: The parameters of each free predictor, and how many there are in all.
        self.slices = spec.slices({i: design.width for i, design in self.designs.items()})
        self.size = self.slices[spec.free[-1]].stop if spec.free else 0
        #: The parameter that is log sigma, if a single one is.
        self.log_sigma_index: int | None = None
        if LOG_SIGMA in self.slices and rows.scale_design is None:
            self.log_sigma_index = self.slices[LOG_SIGMA].start
        #: The parameter that is a threshold, if one is free.
        self.threshold_index: int | None = None
        #: For each sample, the time from which all others are measured, if there is one.
        self._centre: Array | None
        if spec.has_threshold:
            self._centre = self._place_threshold()
        else:
            self._centre = self._typical_value()
        self._layout = _layout(spec.free)
        self._terms = self._chosen_terms()
        self._cache: list[Block] | None = None

    def _place_threshold(self) -> Array:
        """Set `span` and `threshold_index`, and return the origin of the times."""
        first = first_failure(self.rows)
        #: A typical time from the first failure to a later one.
        self.span = typical_span(self.rows, first)
        if not self.spec.free_threshold:
            return np.array([self.spec.known_start])
        self.threshold_index = self.slices[self.spec.scale_shapes.start].start
        return first

    def _typical_value(self) -> Array | None:
        """A central time for each sample: logs need none, and it needs an intercept."""
        rows = self.rows
        if self.spec.is_lifetime or self.spec.is_composite or LOCATION not in self.slices:
            return None
        if rows.design is not None and rows.design.constant is None:
            return None
        failing = np.flatnonzero(rows.kind[:BLOCK_ROWS] != RIGHT)[:15]
        if not failing.size:
            return None
        return np.sort(rows.time[:, failing], axis=1)[:, len(failing) // 2]

    def _chosen_terms(self) -> Terms:
        if isinstance(self.spec, ModesSpec):
            return ModesTerms(self.spec)
        return terms_for(self.spec, self.span if self.spec.has_threshold else np.nan)

    @property
    def has_exact_derivatives(self) -> bool:
        return self._terms.are_exact

    def of_samples(self, which: Array) -> Likelihood:
        """Some samples, in the same working parameters."""
        part = copy.copy(self)
        part.rows = self.rows.samples(which)
        part._cache = None
        for cached in ("jacobian", "_kink_times"):
            vars(part).pop(cached, None)
        if self._centre is not None:
            part._centre = pick(self._centre, which)
        return part

    def lengths(self) -> Array:
        """The number of rows of each sample."""
        return np.full(self.rows.n_samples, len(self.rows.kind))

    # Working parameters

    @property
    def centre(self) -> Array | float:
        """What is taken off each sample's values before any other arithmetic."""
        return 0.0 if self._centre is None or self.spec.is_lifetime else self._centre

    def _origin(self, samples: Array | None) -> Array | float:
        """The parameters at which the working parameters are 0."""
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
        return of_samples(self._centre[None], samples).T * direction

    @cached_property
    def basis(self) -> Array:
        """The derivative of the parameters in the working parameters."""
        basis = np.eye(self.size)
        for predictor, design in self.designs.items():
            basis[self.slices[predictor], self.slices[predictor]] = design.basis
        return basis

    def to_params(self, working: Array, samples: Array | None = None) -> Array:
        centred = working if self.plain else working @ self.basis.T
        params = centred + self._origin(samples)
        if self.threshold_index is not None:
            params[..., self.threshold_index] = self._threshold_time(working, samples)
        return params

    def to_working(self, params: Array) -> Array:
        return self.step_to_working(params - self._origin(None))

    def step_to_working(self, change: Array) -> Array:
        working = change.copy()
        for predictor, design in self.designs.items():
            part = self.slices[predictor]
            working[..., part] = design.to_working(change[..., part])
        return working

    def typical(self, predictor: int, working: Array) -> Values:
        """A predictor's mean over the rows, as (points, 1) unless it is held."""
        held = self.spec.held[predictor]
        if held is not None:
            return held
        coefficients = working[:, self.slices[predictor]]
        if predictor in self.designs:
            return coefficients @ self.designs[predictor].ones[:, None]
        return coefficients

    def add(self, predictor: int, working: Array, amount: Values) -> None:
        """Move a free predictor by `amount` for each point, in every row as far as it can be."""
        change = np.reshape(amount, (-1, 1))
        if predictor in self.designs:
            change = change * self.designs[predictor].ones
        working[:, self.slices[predictor]] += change

    def unit(self, working: Array) -> Array:
        """The change in each working parameter that moves a distribution noticeably."""
        unit = np.empty(working.shape)
        unit.fill(1.0)
        for location, log_sigma in self.spec.locations.items():
            if location in self.slices:
                unit[:, self.slices[location]] = np.exp(self.typical(log_sigma, working))
        for i in self.spec.free_shapes:
            if i in self.spec.rates:
                unit[:, self.slices[i]] = 1 / self._typical_life
            growth = 0.1 if self.spec.declared[i].prefix else 1.0
            unit[:, self.slices[i]] += growth * np.abs(self.typical(i, working))
        if self.threshold_index is not None:
            unit[:, self.threshold_index] = self.span
        return unit

    @cached_property
    def _typical_life(self) -> float:
        """The mean time of all the failures in the batch; with none, that of all the units."""
        rows = self.rows
        weight = rows.counts * np.where(rows.running, 1e-12, 1.0)
        time, weight = np.broadcast_arrays(rows.last_time, weight)
        return float(np.average(time, weights=weight))

    def least_sigma(self, working: Array) -> Values:
        """Below this, at each point, the likelihood can no longer be worked out."""
        return 0.0

    def least_squares_line(self) -> Array:
        """Working parameters whose location follows the times, as if none were censored."""
        working = np.zeros((self.rows.n_samples, self.size))
        if LOCATION in self.slices:
            for block in self.blocks():
                total = project(block.ends.y, block.columns.get(LOCATION))
                working[:, self.slices[LOCATION]] += total / len(self.rows.kind)
        return working

    # A free threshold

    def touches(self, working: Array) -> Array:
        """Whether a free threshold is at the first failure, which it cannot pass."""
        if self.threshold_index is None:
            return np.zeros(len(working), dtype=bool)
        return working[:, self.threshold_index] > -TOUCHING * self.span

    @property
    def kinks(self) -> Array:
        """The working thresholds at which the likelihood is not smooth, as (samples, kinks).

        A sample with fewer than the others is filled up with inf.
        """
        if self.threshold_index is None or self._centre is None:
            return _NO_KINKS
        return self._kink_times - self._centre[:, None]

    @cached_property
    def _kink_times(self) -> Array:
        assert self._centre is not None
        return kink_times(self.rows, before=self._centre - 10 * TOUCHING * self.span)

    def _threshold_time(self, working: Array, samples: Array | None) -> Array:
        """A free threshold on the user's time. On a kink it is that very time, unrounded."""
        assert self._centre is not None
        chosen = slice(None) if samples is None else samples
        threshold = working[..., self.threshold_index]
        time = threshold + pick(self._centre, chosen)
        if not self._kink_times.size:
            return time
        is_on = pick(self.kinks, chosen) == threshold[..., None]
        of_kink = np.where(is_on, pick(self._kink_times, chosen), np.inf).min(-1)
        return np.where(is_on.any(-1), of_kink, time)

    # Evaluation

    def __call__(self, working: Array, samples: Array | None = None) -> Evaluation:
        """Evaluate point i on sample `samples[i]`, by default on sample i.

        The value is -inf wherever it or one of its derivatives is not finite.
        """
        evaluate = self._evaluate_plain if self.plain else self._evaluate_with_covariates
        if len(working) <= self._points_at_once:
            return evaluate(working, samples)
        parts = [evaluate(*slab) for slab in self._few_points(working, samples)]
        return Evaluation(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    @property
    def _points_at_once(self) -> int:
        return _CELLS_AT_ONCE // max(min(len(self.rows.kind), BLOCK_ROWS), 1)

    def _few_points(self, working: Array, samples: Array | None) -> Iterable[Pair]:
        """A few points at a time, with their samples, so that the work stays in the cache."""
        if samples is None:
            samples = np.arange(len(working))
        for start in range(0, len(working), self._points_at_once):
            slab = slice(start, start + self._points_at_once)
            yield working[slab], samples[slab]

    def heights(self, working: Array, samples: Array | None = None) -> Array:
        """The values alone, which can cost far less. They may be finite where a slope is not."""
        has_own_rows = self.spec.group_sd is None and self.rows.history is None
        if not (has_own_rows and isinstance(self._terms, FixedScaleTerms) and len(working)):
            return self(working, samples).value
        # Made now, the blocks are kept for both.
        self.blocks()
        cheaper = copy.copy(self)
        cheaper._terms = ValueTerms(self.spec)
        cheaper._layout = _Layout(1, *self._layout[1:])
        values = np.concatenate(
            [cheaper._values(*slab) for slab in self._few_points(working, samples)]
        )
        return np.where(np.isfinite(values), values, -np.inf)

    def _values(self, working: Array, samples: Array) -> Array:
        total = np.zeros(len(working))
        for block in self.blocks():
            jet, _ = self._weighted_jet(block.for_points(samples), working, samples)
            total += jet[VALUE].sum(0)
        return total

    def loglike(self, params: Array) -> float:
        """For one sample, the log-likelihood on the original time scale."""
        return float(self(self.to_working(params[None])).value[0] + self.jacobian[0])

    def _evaluate_plain(self, working: Array, samples: Array | None) -> Evaluation:
        """Without covariates the rows share their predictors, so their jets are summed first."""
        layout = self._layout
        total = np.zeros((layout.jet_size, len(working)))
        precision: Values = 1.0
        for block in self.blocks():
            jet, precision = self._weighted_jet(block, working, samples)
            total += jet.sum(1)
        factor = layout.signs.repeat(len(working), axis=1)
        if LOCATION in self.slices:
            factor[0] *= precision
        score = total.take(layout.gradient, axis=0) * factor
        hessian = total.take(layout.hessian, axis=0) * factor * factor[:, None]
        value = np.where(np.isfinite(total.sum(0)), total[VALUE], -np.inf)
        return Evaluation(value, score.T, hessian.transpose(2, 0, 1))

    def _evaluate_with_covariates(self, working: Array, samples: Array | None) -> Evaluation:
        n_points, size = working.shape
        value = np.zeros(n_points)
        score = np.zeros((n_points, size))
        upper = np.zeros((n_points, size, size))
        for of_all in self.blocks():
            block = of_all.for_points(samples)
            jet, precision = self._weighted_jet(block, working, samples)
            value += jet[VALUE].sum(0)
            self._accumulate(block, jet, precision, score, upper)
        places = np.arange(size)
        hessian = np.where(places[:, None] <= places, upper, upper.transpose(0, 2, 1))
        finite = np.isfinite(value + hessian.sum((1, 2)))
        return Evaluation(np.where(finite, value, -np.inf), score, hessian)

    def _accumulate(
        self, block: Block, jet: Array, precision: Array, score: Array, hessian: Array
    ) -> None:
        """Add a block to the score and to the upper triangle of the Hessian."""
        slots = self._layout.slots
        for i, here in self.slices.items():
            left = block.columns.get(i)
            score[:, here] += project(jet[gradient_at(slots[i])] * factor_of(i, precision), left)
            for j, there in self.slices.items():
                if j < i:
                    continue
                right = block.columns.get(j)
                factor = factor_of(i, precision) * factor_of(j, precision)
                terms = jet[hessian_at(slots[i], slots[j])] * factor
                if right is None:
                    hessian[:, here, there.start] += project(terms, left)
                elif left is None:
                    hessian[:, here.start, there] += project(terms, right)
                else:
                    hessian[:, here, there] += (left * terms.T[:, None]) @ right.swapaxes(-1, -2)

    def by_row(self, working: Array) -> Pair:
        """For one sample, the log-likelihood and working score of one unit of each row."""
        n_rows = len(self.rows.kind)
        value = np.zeros(n_rows)
        score = np.zeros((n_rows, self.size))
        for block in self.blocks():
            jet, precision = self._jet(block, working, None)
            value[block.ends.index] = jet[VALUE, :, 0]
            for i, part in self.slices.items():
                terms = jet[gradient_at(self._layout.slots[i])] * factor_of(i, precision)
                if i in block.columns:
                    terms = terms * block.columns[i].T
                score[block.ends.index, part] = terms
        return value + self._log_slopes()[0], score

    def _log_slopes(self) -> Array:
        """The log slope of the time scale at each failure, where the terms leave it out."""
        if not self._terms.omits_slope:
            return np.zeros(self.rows.time.shape)
        slopes = self.spec.held_scale.log_slope(self.rows.time)
        return np.where(self.rows.kind == EXACT, slopes, 0.0)

    @cached_property
    def jacobian(self) -> Array:
        """What puts each sample's value on the original time scale."""
        if self.rows.weight is None:
            return self._log_slopes().sum(1)
        return weighted_sum(self.rows.weight, self._log_slopes())

    # The jets of the rows

    def blocks(self) -> Iterable[Block]:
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

    def predictors(self, block: Block, working: Array) -> list[Values]:
        """The predictors, each of which broadcasts to (rows, points)."""
        # The loop fills every place that is None.
        values = cast("list[Values]", list(self.spec.held))
        for predictor, part in self.slices.items():
            if predictor in block.columns:
                values[predictor] = combine(working[:, part], block.columns[predictor])
            else:
                values[predictor] = working[:, part.start]
        if block.offset is not None:
            self.spec.add_offset(values, block.offset)
        return values

    def _weighted_jet(self, block: Block, working: Array, samples: Array | None) -> Pair:
        jet, precision = self._jet(block, working, samples)
        if block.weight is not None:
            weight = of_samples(block.weight, samples)
            jet *= weight
            if block.has_padding and not np.isfinite(jet.sum()):
                np.copyto(jet, 0.0, where=weight == 0)
        return jet, precision

    def _jet(self, block: Block, working: Array, samples: Array | None) -> Pair:
        """The unweighted jet of every row, as (jet, rows, points), and 1 / sigma."""
        predictors = self.predictors(block, working)
        if self.threshold_index is not None and self._terms.takes_own_time:
            predictors[self.spec.scale_shapes.start] = self._threshold_time(working, samples)
        precision = np.exp(-predictors[LOG_SIGMA])
        jet = self._of_ends(block.ends, predictors, precision, samples, len(working))
        if block.windows is not None:
            # Row by row, before any sum: survival to entry may be as small as exp(-1e12).
            index = block.windows.places
            own = [rows_of(values, index) for values in predictors]
            own_precision = rows_of(precision, index)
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
        """The jets of these rows, filled in one kind at a time."""
        jet = np.empty((self._layout.jet_size, len(ends.index), n_points))
        positions = _at_points(ends.y, samples, n_points)
        differ_by_row = not self.plain or self.rows.offset is not None
        own = predictors
        own_precision = precision
        for kind, part in ends.runs:
            # Only intervals have a use for `upper` and `width`.
            position = upper = width = positions[part]
            if kind == INTERVAL and ends.y_upper is not None and ends.width is not None:
                upper = _at_points(ends.y_upper, samples, n_points)
                width = _at_points(ends.width, samples, n_points)
            if differ_by_row:
                own = [rows_of(values, part) for values in predictors]
                own_precision = rows_of(precision, part)
            modes = None if ends.modes is None else of_samples(ends.modes[:, part], samples)
            rows = Segment(kind, position, upper, width, own, own_precision, modes)
            self._terms.fill(jet[:, part], rows)
        return jet


class _Layout(NamedTuple):
    """Where a jet keeps the derivatives in the free predictors."""

    jet_size: int
    #: The slot of each free predictor.
    slots: dict[int, int]
    #: The places of the gradient, (free,), and of the Hessian, (free, free).
    gradient: Array
    hessian: Array
    #: `factor_of` of each at a sigma of 1, as (free, 1).
    signs: Array


@cache
def _layout(free: tuple[int, ...]) -> _Layout:
    in_jet = jet_predictors(free)
    slots = {predictor: in_jet.index(predictor) for predictor in free}
    gradient = [gradient_at(slot) for slot in slots.values()]
    hessian = [hessian_at(i, j) for i in slots.values() for j in slots.values()]
    return _Layout(
        jet_size=jet_size(len(in_jet)),
        slots=slots,
        gradient=np.array(gradient, dtype=int),
        hessian=np.array(hessian, dtype=int).reshape(len(free), len(free)),
        signs=np.array([factor_of(predictor, 1.0) for predictor in free]).reshape(-1, 1),
    )


def factor_of(predictor: int, precision: Values) -> Values:
    """What turns a jet's derivative into that in the predictor itself."""
    if predictor == LOCATION:
        return -precision
    if predictor == LOG_SIGMA:
        return -1.0
    return 1.0


def of_samples(values: Array, samples: Array | None, axis: int = -1) -> Array:
    """Some samples along that axis, unless all samples share one place on it."""
    return values if samples is None or values.shape[axis] == 1 else values.take(samples, axis)


def _at_points(values: Array, samples: Array | None, n_points: int) -> Array:
    """Positions (rows, samples, any features), with a column for each point."""
    values = of_samples(values, samples, axis=1)
    return values if values.shape[1] == n_points else values.repeat(n_points, axis=1)


def rows_of(values: Values, part: Array | slice) -> Values:
    """Some rows of a predictor, unless all rows share it."""
    return values[part] if isinstance(values, np.ndarray) and values.ndim == 2 else values

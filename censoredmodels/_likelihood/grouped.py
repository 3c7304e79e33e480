"""The likelihood of units that share a normal term of the location within each group.

A group's term is an integral over its effect. Its score is the mean, over what the data say of
that effect, of the score given the effect. Its Hessian is the mean of such Hessians, plus the
covariance of those scores. See "Random intercepts" in docs/methods.md.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._lives.integrals import Rule, in_pieces, integrate, span_of, trapezoid
from .._numeric import Array, Pair, Values
from .._rows.rows import INTERVAL, Rows, pick
from .blocks import Ends
from .cells import Cells, GroupFactor, Groups
from .jets import gradient_at, hessian_at
from .likelihood import Evaluation, Likelihood
from .spec import LOCATION, LOG_SIGMA, Spec

#: The error that is allowed in the log-likelihood of a group.
TOLERANCE = 1e-7
_CELLS_AT_ONCE = 2**15
# A spread between groups of so few sigmas is lost in rounding.
_NO_SPREAD = 1e-12
# So is a sigma of so few such spreads, in the derivatives.
_LEAST_SIGMA = 1e-6
# The nodes of a grid for a group's effect lie at most this many sigmas apart, if so many will do.
_GRID_STEP = 0.3
_GRID_NODES = (41, 2001)


class Integrated(NamedTuple):
    """An `Evaluation`, and the largest error that the quadrature left in a group at each point."""

    value: Array
    score: Array
    hessian: Array
    error: Array


class ByGroup(NamedTuple):
    """What one sample says of each group; the first axis of each field is that of the groups."""

    value: Array
    #: In working parameters, as is `effect_slopes`.
    score: Array
    #: The mean and standard deviation of the effect, given the group's data.
    effect: Array
    effect_sd: Array
    #: The derivative of that mean in the parameters.
    effect_slopes: Array


class Grid(NamedTuple):
    """The values that some groups' effects may have, with their chances given the data."""

    #: Which point and which group each line of the two tables is for.
    point: Array
    group: Array
    effects: Array
    chances: Array


@dataclass
class _Kind:
    """The rows of one kind, in the order of their groups. Tables are (samples or 1, rows)."""

    kind: int
    row: Array
    weight: Array
    ends: list[Array]


class _Slab(NamedTuple):
    """Some groups at some points: one integral for each pair."""

    groups: Groups
    point: Array
    group: Array


class _Derivatives(NamedTuple):
    """Of the integrals of one rule."""

    #: (parameters, integrals)
    score: Array
    #: The score given the effect, less `score`, as (parameters, integrals, nodes).
    deviations: Array
    #: (parameters, parameters, integrals)
    hessian: Array


class GroupedLikelihood(Likelihood):
    """Its parameters are those of the model within a group, and then log `group_sd` if free."""

    def __init__(self, spec: Spec, rows: Rows, within: Likelihood) -> None:
        """`within` is the likelihood of the same rows if every group's effect is 0."""
        super().__init__(spec, rows)
        assert rows.group is not None and spec.group_sd is not None
        self.within = within
        self._sd = spec.group_sd
        self._centre = within._centre
        self._terms = within._terms
        self._layout = within._layout
        #: The codes of the groups that have rows, and the place of each row's among them.
        self.codes, self.group = np.unique(rows.group, return_inverse=True)
        self.value_error = TOLERANCE * len(self.codes) ** 0.5
        #: The largest error that the quadrature left in a group, at the highest point so far.
        self.error_at_top = 0.0
        self._highest = -np.inf
        # Beyond this, a value may be nothing but rounding, and must not lure a search.
        self._most_error = 1e-2 + 1e-11 * rows.counts.sum(1).max(initial=0.0)

    def of_samples(self, which: Array) -> GroupedLikelihood:
        within = self.within.of_samples(which)
        return type(self)(self.spec, self.rows.samples(which), within)

    def unit(self, working: Array) -> Array:
        """The location is measured against the whole spread, between groups as well."""
        unit = super().unit(working)
        if LOCATION in self.slices:
            part = self.slices[LOCATION]
            unit[:, part] = np.hypot(unit[:, part], self.group_sd(working)[:, None])
        return unit

    def group_sd(self, working: Array) -> Array:
        """The spread between groups at each point."""
        return np.exp(np.ravel(self.typical(self._sd, working))) + np.zeros(len(working))

    def least_sigma(self, working: Array) -> Values:
        return _LEAST_SIGMA * self.group_sd(working)

    def _log_slopes(self) -> Array:
        return self.within._log_slopes()

    # Evaluation

    def __call__(self, working: Array, samples: Array | None = None) -> Evaluation:
        if samples is None:
            samples = np.arange(len(working))
        value, error = np.zeros((2, len(working)))
        score = np.zeros(working.shape)
        hessian = np.zeros((*working.shape, self.size))
        sigma = np.exp(np.ravel(self.typical(LOG_SIGMA, working)))
        is_absent = self.group_sd(working) < _NO_SPREAD * sigma
        if is_absent.any():
            # With no spread, it is the ordinary likelihood to the last digit.
            size = self.within.size
            ordinary = self.within(working[is_absent, :size], samples[is_absent])
            value[is_absent], score[is_absent, :size], hessian[is_absent, :size, :size] = ordinary
        rest = ~is_absent
        found = self._integrated(working[rest], samples[rest])
        value[rest], score[rest], hessian[rest], error[rest] = found
        is_known = np.isfinite(value + hessian.sum((1, 2))) & (error < self._most_error)
        value[~is_known] = -np.inf
        if len(value) and value.max() > self._highest:
            self._highest = value.max()
            self.error_at_top = float(error[value.argmax()])
        return Evaluation(value, score, hessian)

    def _integrated(self, working: Array, samples: Array) -> Integrated:
        n_points, size = working.shape
        value, error = np.zeros((2, n_points))
        score = np.zeros((n_points, size))
        hessian = np.zeros((n_points, size, size))
        for slab in self._integrands(working, samples):
            values, errors = np.empty((2, len(slab.point)))
            scores = np.empty((size, len(values)))
            hessians = np.empty((size, size, len(values)))
            for rule in integrate(slab.groups, TOLERANCE):
                found = self._derivatives(rule)
                values[rule.places] = rule.log_integral
                errors[rule.places] = rule.error
                scores[:, rule.places] = found.score
                hessians[..., rule.places] = found.hessian
            points, firsts = np.unique(slab.point, return_index=True)
            value[points] += np.add.reduceat(values, firsts)
            score[points] += np.add.reduceat(scores, firsts, axis=-1).T
            hessian[points] += np.add.reduceat(hessians, firsts, axis=-1).T
            error[points] = np.maximum(error[points], np.maximum.reduceat(errors, firsts))
        return Integrated(value, score, hessian, error)

    def by_group(self, working: Array) -> ByGroup:
        """For one sample at one point."""
        n_groups = len(self.codes)
        value, effect, effect_sd = np.zeros((3, n_groups))
        score, slopes = np.zeros((2, n_groups, self.size))
        group_sd = self.group_sd(working)[0]
        for slab in self._integrands(working, None):
            for rule in integrate(slab.groups, TOLERANCE / 100):
                group = slab.group[rule.places]
                found = self._derivatives(rule)
                mean = rule.mean(rule.scores)
                apart = rule.scores - mean[:, None]
                value[group] = rule.log_integral
                score[group] = found.score.T
                effect[group] = group_sd * mean
                effect_sd[group] = group_sd * np.sqrt(rule.mean(apart**2))
                slopes[group] = group_sd * rule.mean(found.deviations * apart).T
        if self._sd in self.slices:
            # The effect is the spread times its score.
            slopes[:, -1] += effect
        value += np.bincount(self.group, self.rows.counts[0] * self._log_slopes()[0])
        return ByGroup(value, score, effect, effect_sd, slopes)

    def by_row(self, working: Array) -> Pair:
        """A group's term cannot be split, so each of its units gets an equal share."""
        found = self.by_group(working)
        units = np.bincount(self.group, self.rows.counts[0])
        return (found.value / units)[self.group], (found.score / units[:, None])[self.group]

    def grids(self, working: Array) -> Iterator[Grid]:
        """For one sample at any points, grids that are fine enough to average a life over."""
        spreads = self.group_sd(working)[:, None]
        sigmas = np.exp(self.typical(LOG_SIGMA, working)) + np.zeros((len(working), 1))
        for slab in self._integrands(working, None):
            span = span_of(slab.groups, TOLERANCE)
            spread = spreads[slab.point]
            in_sigmas = (span.high - span.low) * (spread / sigmas[slab.point])[:, 0]
            needed = np.clip(np.nan_to_num(in_sigmas) / _GRID_STEP, *_GRID_NODES)
            # Those that need about as many nodes share a table.
            counts = np.ceil(_GRID_NODES[0] * 2 ** np.ceil(np.log2(needed / _GRID_NODES[0])))
            for count in np.unique(counts).astype(int).tolist():
                for some in in_pieces(np.flatnonzero(counts == count), slab.groups.terms, count):
                    rule = trapezoid(slab.groups.of(some), some, span.of(some), count)
                    effects = spread[some] * rule.scores
                    yield Grid(slab.point[some], slab.group[some], effects, rule.shares)

    # The derivatives of one rule's integrals

    def _derivatives(self, rule: Rule[GroupFactor]) -> _Derivatives:
        n_integrals, n_nodes = rule.scores.shape
        given = np.zeros((self.size, n_integrals, n_nodes))
        upper = np.zeros((self.size, self.size, n_integrals))
        factor = rule.factor
        for cells, jet in factor.jets:
            self._add_cells(rule, cells, jet, given, upper)
        if self._sd in self.slices:
            # A step in log sd stretches the effect, as one in the log of its score would.
            given[-1] = rule.scores * factor.first
            upper[-1, -1] = rule.mean(rule.scores**2 * factor.second + given[-1])
        above = np.triu_indices(self.size, 1)
        hessian = upper
        hessian[above[::-1]] = upper[above]

        score = rule.mean(given)
        deviations = given - score[..., None]
        if not np.isfinite(deviations.sum()):
            deviations[:, rule.shares == 0] = 0.0
        weighted = deviations * rule.shares
        hessian += (weighted.transpose(1, 0, 2) @ deviations.transpose(1, 2, 0)).T

        # In a large group, the two parts of the Hessian nearly cancel. The log integrand's own
        # slope does so too, where the true results are 0, and so shows what is left of the error.
        slope = np.where(rule.shares > 0, factor.first - rule.scores, 0.0)
        information = rule.mean(slope**2)
        loading = np.einsum("pik,ik->pi", weighted, slope) / information
        hessian -= loading * loading[:, None] * (information + rule.mean(factor.second) - 1)
        return _Derivatives(score - loading * rule.mean(slope), deviations, hessian)

    def _add_cells(
        self, rule: Rule[GroupFactor], cells: Cells, jet: Array, given: Array, upper: Array
    ) -> None:
        """Add to the scores given the effect, and to the upper triangle of the mean Hessian."""
        shares = rule.shares.repeat(cells.sizes, axis=0)
        moves = self._moves(cells)
        slots = [slot for slot, _ in moves]
        pairs = {hessian_at(i, j) for i in slots for j in slots}
        means = {place: _mean_of_nodes(jet[place], shares) for place in pairs}
        n_integrals = len(cells.sizes)

        for row, (slot, move) in enumerate(moves):
            weighted = cells.weight * move
            given[row] += cells.sums(weighted, jet[gradient_at(slot)])
            for column, (other_slot, other_move) in enumerate(moves[row:], row):
                terms = weighted * other_move * means[hessian_at(slot, other_slot)]
                upper[row, column] += np.bincount(cells.integral, terms, n_integrals)
        if self._sd not in self.slices:
            return
        shares *= rule.scores.repeat(cells.sizes, axis=0)
        rate = -(cells.precision * cells.group_sd)[:, 0] * cells.weight
        mixed = {i: rate * _mean_of_nodes(jet[hessian_at(LOCATION, i)], shares) for i in set(slots)}
        for row, (slot, move) in enumerate(moves):
            upper[row, -1] += np.bincount(cells.integral, move * mixed[slot], n_integrals)

    def _moves(self, cells: Cells) -> list[tuple[int, Values]]:
        """For each parameter within a group, its slot of the jets, and how fast it moves that."""
        moves: list[tuple[int, Values]] = []
        for predictor, slot in self._layout.slots.items():
            rate: Values = 1.0
            if predictor == LOCATION:
                rate = -cells.precision[:, 0]
            elif predictor == LOG_SIGMA:
                rate = -1.0
            if predictor in self._columns:
                moves += [(slot, rate * column[cells.row]) for column in self._columns[predictor]]
            else:
                moves.append((slot, rate))
        return moves

    # The cells

    @cached_property
    def _columns(self) -> dict[int, Array]:
        return {i: design.working_columns(slice(None)) for i, design in self.designs.items()}

    @cached_property
    def _offset(self) -> Array | None:
        """The offset, unless the blocks have taken it off the positions."""
        is_kept = next(iter(self.within.blocks())).offset is not None
        return self.rows.offset if is_kept else None

    @cached_property
    def _kinds(self) -> list[_Kind]:
        """The runs of all the blocks, joined by kind."""
        runs: dict[tuple[int, int], list[list[Array]]] = {}

        def collect(ends: Ends, row: Array, sign: int) -> None:
            for kind, part in ends.runs:
                columns = [row[part], ends.y[part]]
                if kind == INTERVAL and ends.y_upper is not None and ends.width is not None:
                    columns += [ends.y_upper, ends.width]
                runs.setdefault((kind, sign), []).append(columns)

        for block in self.within.blocks():
            collect(block.ends, block.ends.index, 1)
            if block.windows is not None:
                collect(block.windows, block.ends.index[block.windows.index], -1)
        kinds = []
        for (kind, sign), parts in runs.items():
            row, *ends = (np.concatenate(column) for column in zip(*parts, strict=True))
            order = self.group[row].argsort(kind="stable")
            weight = sign * self.rows.counts[:, row[order]]
            ends = [end[order].swapaxes(0, 1) for end in ends]
            kinds.append(_Kind(kind, row[order], weight, ends))
        return kinds

    @cached_property
    def _batches(self) -> list[tuple[range, list[_Kind]]]:
        """Neighbouring groups that have few enough rows to be worked on together."""
        batch = np.bincount(self.group).cumsum() // _CELLS_AT_ONCE
        edges = [0, *(np.flatnonzero(np.diff(batch)) + 1).tolist(), len(batch)]
        batches: list[tuple[range, list[_Kind]]] = [(range(*x), []) for x in pairwise(edges)]
        for whole in self._kinds:
            cuts = np.searchsorted(self.group[whole.row], edges)
            for (_, kinds), start, stop in zip(batches, cuts, cuts[1:], strict=False):
                ends = [end[:, start:stop] for end in whole.ends]
                weight = whole.weight[:, start:stop]
                kinds.append(replace(whole, row=whole.row[start:stop], weight=weight, ends=ends))
        return batches

    def _integrands(self, working: Array, samples: Array | None) -> Iterator[_Slab]:
        if samples is None:
            samples = np.arange(len(working))
        for groups, kinds in self._batches:
            n_rows = sum(len(kind.row) for kind in kinds)
            count = max(1, _CELLS_AT_ONCE // n_rows)
            for start in range(0, len(working), count):
                points = np.arange(start, min(start + count, len(working)))
                cells = [self._cells(x, groups, working[points], samples[points]) for x in kinds]
                integrand = Groups(cells, self._terms, self._layout.jet_size)
                yield _Slab(integrand, points.repeat(len(groups)), np.tile(groups, len(points)))

    def _cells(self, rows: _Kind, groups: range, working: Array, samples: Array) -> Cells:
        shape = (len(working), len(rows.row))
        weight = pick(rows.weight, samples)
        kept = np.flatnonzero(np.broadcast_to(weight, shape))
        point, place = np.divmod(kept, max(shape[1], 1))
        row = rows.row[place]
        integral = point * len(groups) + self.group[row] - groups.start
        sizes = np.bincount(integral, minlength=len(working) * len(groups))

        def of_cells(table: Array) -> Array:
            if len(table) == 1:
                return table[0, place, None]
            return table.reshape(shape[0] * shape[1], *table.shape[2:])[kept, None]

        predictors: list[Values] = []
        for predictor, held in enumerate(self.spec.held):
            if held is not None:
                predictors.append(held)
            elif predictor in self._columns:
                columns = self._columns[predictor][:, rows.row]
                predictors.append(of_cells(working[:, self.slices[predictor]] @ columns))
            else:
                predictors.append(working[point, self.slices[predictor]])
        if self._offset is not None:
            predictors[LOCATION] = predictors[LOCATION] + self._offset[row, None]
        log_sd = predictors.pop()
        column = (len(kept), 1)
        return Cells(
            kind=rows.kind,
            starts=np.append(0, sizes.cumsum()),
            row=row,
            weight=of_cells(weight)[:, 0].astype(float),
            ends=[of_cells(pick(end, samples)) for end in rows.ends],
            predictors=predictors,
            precision=np.broadcast_to(np.exp(-predictors[LOG_SIGMA]), column),
            group_sd=np.broadcast_to(np.exp(log_sd), column),
        )


def _mean_of_nodes(values: Array, shares: Array) -> Array:
    """A node that has no share may hold anything."""
    mean = np.einsum("ck,ck->c", values, shares)
    if np.isfinite(mean.sum()):
        return mean
    return np.where(shares != 0, values * shares, 0.0).sum(1)

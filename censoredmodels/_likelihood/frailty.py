"""The shortcut for a random intercept that multiplies the hazard, as it does for a Weibull.

A group's integral then depends on its rows only through their failures and their total hazard, so
its cost does not grow with the group. See "Random intercepts" in docs/methods.md.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import laws
from .._lives.integrals import Factor, Integrand, Rule, integrate
from .._numeric import Array
from .._rows.rows import EXACT, RIGHT, Rows, pick
from .grouped import TOLERANCE, GroupedLikelihood, Integrated
from .spec import LOCATION, LOG_SIGMA, Spec

_CELLS_AT_ONCE = 2**16


def is_frailty(spec: Spec, rows: Rows) -> bool:
    """Whether every row's term is linear in the hazard and its log, under one sigma."""
    within = spec.within_groups
    is_proportional = type(within.law) is laws.SmallestExtremeValue and rows.scale_design is None
    is_timed = bool((rows.kind <= RIGHT).all()) and not rows.is_truncated
    return is_proportional and is_timed and within.has_fixed_scale


class _Sorted(NamedTuple):
    """The rows in the order of their groups. Tables are (samples or 1, rows)."""

    y: Array
    weight: Array
    is_failure: Array
    #: The working covariates of the location, as (columns, rows).
    columns: Array
    #: The first row of each group, and the number of its rows.
    starts: Array
    sizes: Array

    def sums(self, values: Array) -> Array:
        """By group, along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def of_rows(self, values: Array) -> Array:
        """Each group's value for each of its rows."""
        return values.repeat(self.sizes, axis=-1)


class _Integrals(NamedTuple):
    """Log integrals, and their derivatives in a = log total hazard and t = log(sd / sigma)."""

    value: Array
    in_a: Array
    in_t: Array
    in_aa: Array
    in_at: Array
    in_tt: Array
    error: Array


class FrailtyLikelihood(GroupedLikelihood):
    """A group's term is the sum of its failures' log hazards at no effect, plus a log integral."""

    @cached_property
    def _sorted(self) -> _Sorted:
        kinds = self._kinds
        row = np.concatenate([kind.row for kind in kinds])
        order = self.group[row].argsort(kind="stable")
        row = row[order]
        columns = np.ones((int(LOCATION in self.slices), len(row)))
        if LOCATION in self._columns:
            columns = self._columns[LOCATION][:, row]
        sizes = np.bincount(self.group)
        return _Sorted(
            y=np.hstack([kind.ends[0] for kind in kinds])[:, order],
            weight=self.rows.counts[:, row],
            is_failure=self.rows.kind[row] == EXACT,
            columns=columns,
            starts=sizes.cumsum() - sizes,
            sizes=sizes,
        )

    def _integrated(self, working: Array, samples: Array) -> Integrated:
        value, error = np.zeros((2, len(working)))
        score = np.zeros(working.shape)
        hessian = np.zeros((*working.shape, self.size))
        count = max(1, _CELLS_AT_ONCE // len(self.group))
        for start in range(0, len(working), count):
            slab = slice(start, start + count)
            found = self._of_slab(working[slab], samples[slab])
            value[slab], score[slab], hessian[slab], error[slab] = found
        return Integrated(value, score, hessian, error)

    def _of_slab(self, working: Array, samples: Array) -> Integrated:
        """Tables are (points, rows), or (points, groups)."""
        rows = self._sorted
        weight = pick(rows.weight, samples)
        log_sigma = self.typical(LOG_SIGMA, working) + np.zeros((len(working), 1))
        z, falls = self._standardised(working, samples, log_sigma)

        # A total hazard may overflow, so it is kept as a log and as each row's share of it.
        counted_z = np.where(weight > 0, z, -1e300)
        top = np.maximum.reduceat(counted_z, rows.starts, axis=-1)
        shares = weight * np.exp(counted_z - rows.of_rows(top))
        total = np.maximum(rows.sums(shares), 1e-300)
        shares /= rows.of_rows(total)
        failed = weight * rows.is_failure
        failures = np.broadcast_to(rows.sums(failed), top.shape)
        ratio = self.group_sd(working)[:, None] * np.exp(-log_sigma)
        found = _integrals(failures, top + np.log(total), ratio)
        value = (failed * (z - log_sigma)).sum(1) + found.value.sum(1)

        # The derivatives through each row's z, and through a, whose own are means by the shares.
        through_a = rows.of_rows(found.in_a) * shares
        falls_of_a = rows.sums(falls * shares[:, None])
        size = self.within.size
        score = np.zeros(working.shape)
        hessian = np.zeros((*working.shape, self.size))
        score[:, :size] = -np.einsum("pcr,pr->pc", falls, failed + through_a)
        hessian[:, :size, :size] = _weighted_squares(falls, through_a)
        hessian[:, :size, :size] += _weighted_squares(falls_of_a, found.in_aa - found.in_a)
        place = self.log_sigma_index
        if place is not None:
            # Each slope of z falls in proportion as sigma grows.
            hessian[:, place, :size] -= score[:, :size]
            hessian[:, :place, place] -= score[:, :place]
            score[:, place] -= failures.sum(1)

        slope_of_t = self._slope_of_t
        mixed = np.zeros(working.shape)
        mixed[:, :size] = -np.einsum("pcg,pg->pc", falls_of_a, found.in_at)
        score += found.in_t.sum(1, keepdims=True) * slope_of_t
        hessian += mixed[:, :, None] * slope_of_t + mixed[:, None] * slope_of_t[:, None]
        hessian += found.in_tt.sum(1)[:, None, None] * np.outer(slope_of_t, slope_of_t)
        return Integrated(value, score, hessian, found.error.max(1))

    def _standardised(
        self, working: Array, samples: Array, log_sigma: Array
    ) -> tuple[Array, Array]:
        """z at no effect, and how fast each parameter lowers it, as (points, parameters, rows)."""
        rows = self._sorted
        n_columns = len(rows.columns)
        held = self.spec.held[LOCATION]
        location = working[:, :n_columns] @ rows.columns if held is None else held
        precision = np.exp(-log_sigma)
        z = (pick(rows.y, samples) - location) * precision
        falls = np.empty((len(working), self.within.size, z.shape[1]))
        falls[:, :n_columns] = rows.columns * precision[..., None]
        falls[:, n_columns:] = z[:, None]
        return z, falls

    @cached_property
    def _slope_of_t(self) -> Array:
        slope = np.zeros(self.size)
        slope[self.within.size :] = 1.0
        if self.log_sigma_index is not None:
            slope[self.log_sigma_index] = -1.0
        return slope


def _weighted_squares(columns: Array, weights: Array) -> Array:
    return (columns * weights[:, None]) @ columns.swapaxes(1, 2)


@dataclass
class _Groups(Integrand[Factor]):
    """exp(-failures * shift - total hazard * exp(-shift)), where the shift is ratio * score."""

    #: Each is a column.
    failures: Array
    log_total: Array
    ratio: Array

    def __post_init__(self) -> None:
        # Each node takes about as much room as two terms of a sum do.
        self.terms = np.full(len(self.ratio), 2)

    def of(self, which: Array) -> _Groups:
        return _Groups(self.failures[which], self.log_total[which], self.ratio[which])

    def guess(self) -> Array:
        """The peak itself, up to rounding: ratio squared times its hazard is Wright's omega."""
        pull = self.failures * self.ratio
        omega = special.wrightomega(self.log_total + 2 * np.log(self.ratio) + pull * self.ratio)
        return np.nan_to_num(omega / self.ratio - pull, posinf=0.0, neginf=0.0)[:, 0]

    def __call__(self, scores: Array) -> Factor:
        shift = self.ratio * scores
        hazard = np.exp(self.log_total - shift)
        return Factor(
            value=-self.failures * shift - hazard,
            first=self.ratio * (hazard - self.failures),
            second=-(self.ratio**2) * hazard,
        )


def _integrals(failures: Array, log_total: Array, ratio: Array) -> _Integrals:
    tables = np.broadcast_arrays(failures, log_total, ratio)
    groups = _Groups(*(table.reshape(-1, 1) for table in tables))
    found = np.empty((len(_Integrals.__annotations__), failures.size))
    for rule in integrate(groups, TOLERANCE):
        found[:, rule.places] = _with_derivatives(rule, groups.of(rule.places))
    return _Integrals(*found.reshape(-1, *failures.shape))


def _with_derivatives(rule: Rule[Factor], groups: _Groups) -> _Integrals:
    """Each is a mean over the effect, and a second derivative has a covariance besides.

    Those two nearly cancel where the data pin the effect down. There the variable of integration
    is taken to be the log hazard, so that a and t move only the normal density.
    """
    scores = rule.scores
    ratio = groups.ratio[:, 0]
    hazard = rule.factor.second / -(groups.ratio**2)
    mean_score = rule.mean(scores)
    squares = scores**2
    mean_square = rule.mean(squares)
    is_pinned = mean_square - mean_score**2 < 0.5

    in_a = np.where(is_pinned[:, None], -groups.failures - scores / groups.ratio, -hazard)
    in_t = np.where(is_pinned[:, None], squares - 1, scores * rule.factor.first)
    mean_a = rule.mean(in_a)
    mean_t = rule.mean(in_t)
    in_a -= mean_a[:, None]
    in_t -= mean_t[:, None]

    in_aa = np.where(is_pinned, -1 / ratio**2, mean_a)
    in_at = np.where(is_pinned, 2 * mean_score / ratio, ratio * rule.mean(scores * hazard))
    in_tt = np.where(is_pinned, -2 * mean_square, mean_t + rule.mean(squares * rule.factor.second))
    return _Integrals(
        value=rule.log_integral,
        in_a=mean_a,
        in_t=mean_t,
        in_aa=in_aa + rule.mean(in_a**2),
        in_at=in_at + rule.mean(in_a * in_t),
        in_tt=in_tt + rule.mean(in_t**2),
        error=rule.error,
    )

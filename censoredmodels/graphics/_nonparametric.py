"""What the data say without the model: the points of a probability plot, and survival steps."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._numeric import Array, quiet
from .._rows.ranks import in_order, plotting_positions
from .._rows.rows import EXACT, LEFT, RIGHT, Rows
from .._rows.turnbull import turnbull, unbroken_spells, without_slivers
from ._groups import Group

# Less than this share of the survivors is mere residue of Turnbull's iteration.
_RESIDUE = 1e-9
# With late entry the iteration stops sooner, and leaves up to this share of a drop undone.
_LEFT_UNDONE = 1e-5


class Points(NamedTuple):
    """Estimates of the share that has failed. It is 1 only at the end of a censored row."""

    time: Array
    share: Array
    #: Whether a point is a failure, and not the end of a censored row.
    is_exact: Array
    units: Array

    def where(self, chosen: Array) -> "Points":
        return Points(*(column[chosen] for column in self))

    def merged(self) -> "Points":
        """One point for tied rows, in the middle of theirs."""
        order = np.lexsort((self.is_exact, self.time))
        time, share, is_exact, units = self.where(order)
        is_first = np.ones(len(time), dtype=bool)
        is_first[1:] = (time[1:] != time[:-1]) | (is_exact[1:] != is_exact[:-1])
        which = is_first.cumsum() - 1
        total = np.bincount(which, units)
        middle = np.bincount(which, units * share) / total
        return Points(time[is_first], middle, is_exact[is_first], total)


class Steps(NamedTuple):
    """The corners of an unbroken piece of a survival curve."""

    time: Array
    survival: Array


class _Spell(NamedTuple):
    """A piece of Turnbull's estimate, which starts from the fitted curve at its first entry."""

    first: float
    last: float
    start: float
    #: The ends of each drop, and the survival on either side of it.
    lower: Array
    upper: Array
    before: Array
    after: Array


class Estimate:
    """A group's nonparametric estimate. It is the population's, under any sampling weights."""

    def __init__(self, group: Group) -> None:
        self._group = group
        self._rows = _with_hidden_units(group)

    @property
    def restarts(self) -> bool:
        """Whether it leans on the fit more than once."""
        return self._rows.entry is not None and len(self._spells) > 1

    @property
    def name(self) -> str:
        if self._is_right_censored or all((x.lower == x.upper).all() for x in self._spells):
            return "Kaplan-Meier"
        return "Turnbull"

    @cached_property
    @quiet
    def points(self) -> Points:
        """A point for each row that holds failures; with late entry, for each drop."""
        if self._group.rows.running.all():
            return Points(np.empty(0), np.empty(0), np.empty(0, dtype=bool), np.empty(0))
        points = self._ranked_points() if self._rows.entry is None else self._points_of_drops()
        # A survivor's row may end at its cut-off, where nothing was seen.
        seen = self._group.rows
        last_seen = np.where(seen.running, seen.time, seen.last_time).max()
        return points.where(points.time <= last_seen)

    @quiet
    def steps(self, origin: float) -> list[Steps]:
        """The survival curve, from the time `origin` on."""
        if self._is_right_censored:
            return [self._kaplan_meier(origin)]
        pieces = []
        for spell in self._spells:
            # Within one of Turnbull's intervals the estimate is not defined, and is drawn sloping.
            drops = np.column_stack([spell.lower, spell.upper]).ravel()
            time = np.concatenate([[spell.first], drops, [spell.last]]).clip(origin)
            survival = np.append(spell.start, spell.after).repeat(2)
            if np.isneginf(drops).any() and not self._group.is_positive:
                # Values below the lowest limit may lie anywhere on the real line.
                pieces.append(Steps(time[2:], survival[2:]))
            else:
                pieces.append(Steps(time, survival))
        return pieces

    @property
    def _is_right_censored(self) -> bool:
        return self._rows.entry is None and not (self._rows.kind >= LEFT).any()

    def _kaplan_meier(self, origin: float) -> Steps:
        ordered = in_order(self._rows)
        failed = (ordered.kind[0] == EXACT) & (ordered.weight[0] > 0)
        time = ordered.time[0, failed]
        after = ordered.survival()[1][0, failed]
        last_of_ties = np.diff(time, append=np.inf) > 0
        corners = np.concatenate([[origin], time[last_of_ties].repeat(2), [ordered.time.max()]])
        return Steps(corners, np.append(1.0, after[last_of_ties]).repeat(2))

    def _ranked_points(self) -> Points:
        positions = plotting_positions(_in_lightest_failures(self._rows))
        # Ranks would put an estimate of 1 at (n + 1/2) / (n + 1), which only the count decides.
        _, none_above = positions.beyond_all
        share = np.where(none_above, 1.0, positions.mean_point)
        is_exact = positions.kind == EXACT
        points = Points(positions.point_time[0], share[0], is_exact[0], positions.plotted[0])
        return points.where(points.units > 0)

    def _points_of_drops(self) -> Points:
        """A failure stands halfway down its drop, and an interval's end at the foot of it."""
        time = np.concatenate([spell.upper for spell in self._spells])
        is_exact = np.concatenate([spell.lower for spell in self._spells]) == time
        before = np.concatenate([spell.before for spell in self._spells])
        after = np.concatenate([spell.after for spell in self._spells])
        at_foot = np.where(after > _LEFT_UNDONE * before, after, 0.0)
        survival = np.where(is_exact, (before + after) / 2, at_foot)
        return Points(time, 1 - survival, is_exact, np.ones(len(time)))

    @cached_property
    @quiet
    def _spells(self) -> list[_Spell]:
        """Turnbull's estimate, begun afresh wherever it has fallen to 0 before an entry."""
        rows = self._rows
        (lower,), (upper,) = rows.bounds()
        lower, upper = without_slivers(lower, upper)
        if rows.entry is None:
            return [self._spell(lower, upper, rows.counts[0], None)]
        return [
            self._spell(lower[part], upper[part], rows.counts[0, part], rows.entry[part])
            for part in unbroken_spells(lower, upper, rows.entry)
        ]

    def _spell(self, lower: Array, upper: Array, weight: Array, entry: Array | None) -> _Spell:
        found = turnbull(lower, upper, weight, entry)
        first = -np.inf if entry is None else entry.min()
        start = 1.0 if first == -np.inf else self._group.curve("sf", np.array([first]))[0]
        before = start * found.mass[::-1].cumsum()[::-1]
        after = np.append(before[1:], 0.0)
        is_real = (found.lower == found.upper) | (before - after > _RESIDUE * before)
        drops = is_real & np.isfinite(found.upper)
        ends = np.append(lower, upper)
        last = ends[ends < np.inf].max()
        return _Spell(
            first, last, start, found.lower[drops], found.upper[drops], before[drops], after[drops]
        )


def _with_hidden_units(group: Group) -> Rows:
    """The group's rows, and those that right truncation hid as survivors at their cut-offs."""
    rows = group.rows
    if rows.cutoff is None:
        return rows
    n_seen = len(rows.kind)
    truncated = np.flatnonzero(rows.cutoff < np.inf)
    joined = rows.subset(np.append(np.arange(n_seen), truncated))
    joined.kind[n_seen:] = RIGHT
    joined.time[0, n_seen:] = rows.cutoff[truncated]
    weight = np.append(rows.counts[0], group.hidden[truncated])
    return replace(joined, weight=weight[None], cutoff=None)


def _in_lightest_failures(rows: Rows) -> Rows:
    """The rows with weights in which the lightest failure counts as one unit.

    Ranks count units. A heavier failure is then ranked as that many tied ones.
    """
    one_unit = 1.0 if rows.sampling is None else rows.sampling
    weights = np.minimum(rows.counts[0], one_unit)
    lightest = weights[(rows.kind != RIGHT) & (weights > 0)].min()
    return replace(rows, weight=rows.counts / lightest)

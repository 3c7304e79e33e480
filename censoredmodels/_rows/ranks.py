"""Rows in the order of events, with product-limit estimates and plotting positions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._numeric import Array, Pair, rough_row_codes
from .design import Design
from .rows import EXACT, INTERVAL, LEFT, RIGHT, Rows, last_time
from .turnbull import Turnbull, turnbull, without_slivers

# Up to this many tied failures are ranked one by one; more share this many positions.
MOST_TIE_POSITIONS = 2048


@dataclass
class Ordered:
    """Rows sorted in time; every array is (samples or 1, rows)."""

    kind: Array
    time: Array
    weight: Array
    #: Units still on test just before each row.
    at_risk: Array

    def survival(self, extra: float = 0.0) -> Pair:
        """Product-limit survival before and after each row.

        `extra` is added to each risk set: 0 gives Kaplan-Meier, and 1 the expected
        values that serve as plotting positions.
        """
        failing = np.where(self.kind == RIGHT, 0.0, self.weight)
        factor = 1 - failing / np.maximum(self.at_risk + extra, 1e-300)
        after = factor.cumprod(1)
        before = np.ones_like(after)
        before[:, 1:] = after[:, :-1]
        return before, after


def in_order(rows: Rows) -> Ordered:
    """Sort exact and right-censored rows; failures come first among ties."""
    kind, time, weight = rows.kind[None], rows.time, rows.counts
    if not rows.ordered:
        if len(time) == 1 and rows.weight is None:
            kind, time = _merged(rows.kind, time[0])
        elif len(time) == 1:
            order = np.lexsort((rows.kind, time[0]))
            kind, time, weight = kind[:, order], time[:, order], weight[:, order]
        else:
            kind, time, weight = np.broadcast_arrays(kind, time, weight)
            order = np.lexsort((kind, time))
            kind, time, weight = (
                np.take_along_axis(part, order, 1) for part in (kind, time, weight)
            )
    return Ordered(kind, time, weight, weight[:, ::-1].cumsum(1)[:, ::-1])


def _merged(kind: Array, time: Array) -> Pair:
    """Sort each kind's times and merge the runs, which is far kinder to the cache than lexsort."""
    runs = [np.sort(time[kind == each]) for each in (EXACT, RIGHT, LEFT, INTERVAL)]
    kinds = np.arange(len(runs), dtype=kind.dtype).repeat([len(run) for run in runs])
    times = np.concatenate(runs)
    order = times.argsort(kind="stable")
    return kinds[order][None], times[order][None]


@dataclass
class Positions:
    """Rows with an estimate of F at each of their ends; arrays are (samples or 1, rows).

    The failures of an exact row stand at `at_lower`, `at_lower + step` and so on. Open
    ends have the positions 0 and 1.
    """

    kind: Array
    time: Array
    upper: Array | None
    weight: Array
    at_lower: Array
    at_upper: Array
    step: Array
    #: The weight of each row as a point of the probability plot.
    plotted: Array
    #: The number of gaps of a multiply Type-II sample, (samples or 1, 1); 0 for any other.
    gaps: Array
    #: The units among which each row was ranked, (samples or 1, rows or 1).
    units: Array
    #: With covariates: the row of the data that each one is, and its setting, from 0.
    source: Array | None = None
    setting: Array | None = None
    design: Design | None = None

    @property
    def point_time(self) -> Array:
        """Where each row is plotted: a failure found late stands where it was found."""
        return last_time(self.kind, self.time, self.upper)

    @property
    def first_point(self) -> Array:
        return np.where(self.kind >= LEFT, self.at_upper, self.at_lower)

    @property
    def mean_point(self) -> Array:
        return self.first_point + self.step * (self.weight - 1) / 2

    @property
    def beyond_all(self) -> Pair:
        """Whether no unit lies below a row's lower end, and none above its upper end.

        The position of such an end says only that it is far out, and not how far.
        """
        edge = 0.75 / (self.units + 1)
        found = self.kind >= LEFT
        return found & (self.at_lower < edge), found & (self.at_upper > 1 - edge)

    def average(self, function: Callable[..., Array], most: int, *others: Array) -> Array:
        """The mean of `function` over each row's tied positions, without expanding rows.

        `function` acts elementwise, on positions and any `others`, and stacks its results on a
        new first axis.
        """
        tied = (self.step > 0) & (self.weight > 1)
        result = function(self.mean_point, *others)
        if most == 1 or not tied.any():
            return result
        first, step, weight, *rest = (
            np.broadcast_to(part, tied.shape)[tied]
            for part in (self.first_point, self.step, self.weight, *others)
        )
        # The midpoint rule over each row's ranks, a slab of nodes at a time to bound the memory.
        nodes = np.minimum(weight, most)
        total = np.zeros((len(result), len(nodes)))
        done = 0
        while (live := np.flatnonzero(nodes > done)).size:
            slab = np.arange(done, min(done + 1 + 65536 // live.size, nodes.max()))
            rank = (slab[:, None] + 0.5) * (weight / nodes)[live] - 0.5
            values = function(first[live] + step[live] * rank, *(part[live] for part in rest))
            total[:, live] += np.where(slab[:, None] < nodes[live], values, 0.0).sum(1)
            done += len(slab)
        result[:, tied] = total / nodes
        return result


def plotting_positions(rows: Rows) -> Positions:
    """Expected values of F by rank, or Turnbull's where the ranks are not known."""
    if not rows.ordered and (rows.kind >= LEFT).any():
        return _turnbull_positions(rows)
    ordered = in_order(rows)
    kind, weight, at_risk = ordered.kind, ordered.weight, ordered.at_risk
    before, after = ordered.survival(extra=1.0)
    step = before / (at_risk + 1)
    exact = kind == EXACT
    right = kind == RIGHT
    units = at_risk[:, :1]
    # A scheme with fixed counts censors at the same failures in every sample.
    time = ordered.time[:1] if rows.ordered and len(weight) == 1 else ordered.time
    failed = exact & (weight > 0)
    last_failure = np.maximum.accumulate(np.where(failed, time, -np.inf), 1)
    # Survivors that leave between failures stand half a step past the last one.
    remaining = np.where(failed, at_risk - weight, units)
    half_step = 0.5 * after / (np.minimum.accumulate(remaining, 1) + 1)
    left_between = right & (time > last_failure)
    own_step = np.where(exact, step, 0.0)
    ahead = np.where(left_between, half_step, own_step)
    return Positions(
        kind=kind,
        time=ordered.time,
        upper=rows.upper,
        weight=weight,
        at_lower=np.where(kind == LEFT, 0.0, 1 - before + ahead),
        at_upper=np.where(right, 1.0, 1 - after + step),
        step=own_step,
        plotted=np.where(exact, weight, 0.0),
        gaps=(kind == INTERVAL).sum(1, keepdims=True),
        units=units,
    )


def settings_of(rows: Rows) -> Array:
    """A code from 0 for each row, shared by rows whose covariates agree but for rounding."""
    columns = [column for design in rows.designs.values() for column in design.matrix.T]
    if rows.offset is not None:
        columns.append(rows.offset)
    return rough_row_codes(columns, len(rows.kind), 1e-13)


def positions_by_setting(rows: Rows) -> Positions:
    """Each setting's positions among its own units, side by side."""
    if not rows.has_covariates:
        return plotting_positions(rows)
    setting = settings_of(rows)
    bare = replace(rows.without_designs(), offset=None)
    source = setting.argsort(kind="stable")
    members = np.split(source, np.bincount(setting).cumsum()[:-1])
    each = [plotting_positions(bare.subset(rows_of_one)) for rows_of_one in members]

    def joined(name: str) -> Array:
        parts = [getattr(positions, name) for positions in each]
        samples = max(map(len, parts))
        pairs = zip(parts, members, strict=True)
        return np.hstack([np.broadcast_to(part, (samples, len(own))) for part, own in pairs])

    names = ("kind", "time", "weight", "at_lower", "at_upper", "step", "plotted", "units")
    return Positions(
        **{name: joined(name) for name in names},
        # Only a setting with intervals needs these, and its rows keep their order.
        upper=None if rows.upper is None else rows.upper[:, source],
        gaps=np.zeros((1, 1)),
        source=source,
        setting=setting[source],
        design=rows.design and rows.design.subset(source),
    )


def _turnbull_positions(rows: Rows) -> Positions:
    each = [_turnbull_sample(rows.samples(slice(i, i + 1))) for i in range(rows.n_samples)]
    return Positions(
        kind=rows.kind[None],
        time=rows.time,
        upper=rows.upper,
        weight=rows.counts,
        at_lower=np.array([sample.at_lower for sample in each]),
        at_upper=np.array([sample.at_upper for sample in each]),
        step=np.array([sample.step for sample in each]),
        plotted=np.array([sample.plotted for sample in each]),
        gaps=np.array([[sample.gaps] for sample in each], dtype=float),
        units=rows.counts.sum(1, keepdims=True),
    )


class _SamplePositions(NamedTuple):
    """The fields of `Positions` that Turnbull's estimate gives, for one sample."""

    at_lower: Array
    at_upper: Array
    step: Array
    plotted: Array
    gaps: int


class _Jumps(NamedTuple):
    """How an estimate of F rises at some times."""

    cdf_before: Array
    #: The failures seen exactly before each time.
    failures_before: Array
    #: The rise for each failure seen at the time; 0 if there is none.
    each: Array


def _jumps(estimate: Turnbull, failure_times: Array, running_count: Array, time: Array) -> _Jumps:
    """`running_count` holds the failures before each of the sorted times, and then all."""
    before = running_count[np.searchsorted(failure_times, time, "left")]
    through = running_count[np.searchsorted(failure_times, time, "right")]
    cdf_before = estimate.cdf(time, inclusive=False)
    each = (estimate.cdf(time) - cdf_before) / (through - before)
    return _Jumps(cdf_before, before, np.where(through > before, each, 0.0))


def _turnbull_sample(rows: Rows) -> _SamplePositions:
    """Positions (n F + 1/2) / (n + 1), which are rank / (n + 1) where ranks are known."""
    (lower,), (upper,) = rows.bounds()
    weight = rows.counts[0]
    units = weight.sum()
    if not units:
        # A resample can miss a whole setting.
        zeros = np.zeros(len(weight))
        return _SamplePositions(zeros + 0.25, zeros + 0.75, step=zeros, plotted=zeros, gaps=0)
    gaps = 0
    if rows.upper is not None:
        lower, upper = without_slivers(lower, upper)
        gaps = _count_gaps(rows.kind, lower, upper, weight)
    estimate = turnbull(lower, upper, weight)

    exact = rows.kind == EXACT
    order = np.argsort(np.where(exact, lower, np.inf), kind="stable")[: exact.sum()]
    running_count = np.append(0.0, weight[order].cumsum())
    low = _jumps(estimate, lower[order], running_count, lower)
    high = _jumps(estimate, lower[order], running_count, upper)
    tied_before = np.zeros(len(weight))
    tied_before[order] = running_count[:-1] - low.failures_before[order]

    # A failure stands in the middle of its own jump, and a censored end in that of its neighbour.
    cdf_of_failure = low.cdf_before + (tied_before + 0.5) * low.each
    cdf_at_lower = np.where(exact, cdf_of_failure, estimate.cdf(lower) - low.each / 2)
    cdf_at_upper = high.cdf_before + high.each / 2
    # A row that ends at an observed failure adds no point beside that failure's.
    is_plotted = exact | ((rows.kind >= LEFT) & (high.each == 0))
    return _SamplePositions(
        at_lower=np.where(rows.kind == LEFT, 0.0, (units * cdf_at_lower + 0.5) / (units + 1)),
        at_upper=np.where(rows.kind == RIGHT, 1.0, (units * cdf_at_upper + 0.5) / (units + 1)),
        step=np.where(exact, low.each * units / (units + 1), 0.0),
        plotted=np.where(is_plotted, weight, 0.0),
        gaps=gaps,
    )


def _count_gaps(kind: Array, lower: Array, upper: Array, weight: Array) -> int:
    """How many gaps the intervals fill, if each runs from one observed failure to the next."""
    exact = (kind == EXACT) & (weight > 0)
    closed = (kind == INTERVAL) & (weight > 0)
    times = np.unique(lower[exact])
    # Times that are mostly tied were read on a grid, so they are no order statistics.
    if weight[exact].sum() >= 2 * len(times):
        return 0
    place = np.searchsorted(times, lower[closed])
    times = np.append(times, [np.nan, np.nan])
    neighbours = (times[place] == lower[closed]) & (times[place + 1] == upper[closed])
    return len(np.unique(place)) if neighbours.all() else 0

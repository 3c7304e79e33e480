"""Rows in the order of events, with product-limit estimates and plotting positions."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._numeric import Array, Pair, rough_row_codes
from .design import Design
from .rows import EXACT, INTERVAL, LEFT, RIGHT, Rows, last_time
from .turnbull import turnbull, without_slivers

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
        if len(time) == 1:
            order = np.lexsort((rows.kind, time[0]))
            kind, time, weight = kind[:, order], time[:, order], weight[:, order]
        else:
            kind, time, weight = np.broadcast_arrays(kind, time, weight)
            order = np.lexsort((kind, time))
            kind, time, weight = (
                np.take_along_axis(part, order, 1) for part in (kind, time, weight)
            )
    return Ordered(kind, time, weight, weight[:, ::-1].cumsum(1)[:, ::-1])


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
    exact, right, units = kind == EXACT, kind == RIGHT, at_risk[:, :1]
    # A scheme with fixed counts censors at the same failures in every sample.
    time = ordered.time[:1] if rows.ordered and len(weight) == 1 else ordered.time
    failed = exact & (weight > 0)
    last_failure = np.maximum.accumulate(np.where(failed, time, -np.inf), 1)
    # Survivors that leave between failures stand half a step past the last one.
    remaining = np.where(failed, at_risk - weight, units)
    half_step = 0.5 * after / (np.minimum.accumulate(remaining, 1) + 1)
    ahead = np.where(exact, step, np.where(right & (time > last_failure), half_step, 0))
    at_lower = np.where(kind == LEFT, 0.0, 1 - before + ahead)
    at_upper = np.where(right, 1.0, 1 - after + step)
    ends, gaps = (at_lower, at_upper, step * exact), (kind == INTERVAL).sum(1, keepdims=True)
    return Positions(kind, ordered.time, rows.upper, weight, *ends, weight * exact, gaps, units)


def settings_of(rows: Rows) -> Array:
    """A code from 0 for each row, shared by rows whose covariates agree but for rounding."""
    columns = [] if rows.design is None else list(rows.design.matrix.T)
    columns += [] if rows.offset is None else [rows.offset]
    return rough_row_codes(columns, len(rows.kind), 1e-13)


def positions_by_setting(rows: Rows) -> Positions:
    """Each setting's positions among its own units, side by side."""
    if not rows.has_covariates:
        return plotting_positions(rows)
    setting, bare = settings_of(rows), replace(rows.without_designs(), offset=None)
    source = setting.argsort(kind="stable")
    members = np.split(source, np.bincount(setting).cumsum()[:-1])
    each = [plotting_positions(bare.subset(rows_of_one)) for rows_of_one in members]

    def joined(name: str) -> Array:
        parts = [getattr(positions, name) for positions in each]
        samples = max(map(len, parts))
        shapes = ((samples, len(rows_of_one)) for rows_of_one in members)
        return np.hstack(list(map(np.broadcast_to, parts, shapes)))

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
    at_lower, at_upper, step, plotted, gaps = np.stack(each, axis=1)
    found = (at_lower, at_upper, step, plotted, gaps[:, :1], rows.counts.sum(1, keepdims=True))
    return Positions(rows.kind[None], rows.time, rows.upper, rows.counts, *found)


def _turnbull_sample(rows: Rows) -> Array:
    """Positions (n F + 1/2) / (n + 1), which are rank / (n + 1) where ranks are known."""
    (lower,), (upper,) = rows.bounds()
    weight, exact, gaps = rows.counts[0], rows.kind == EXACT, 0
    if rows.upper is not None:
        lower, upper = without_slivers(lower, upper)
        gaps = _count_gaps(rows.kind, lower, upper, weight)
    units = weight.sum()
    if not units:
        # A resample can miss a whole setting.
        return np.outer([0.25, 0.75, 0, 0, 0], np.ones(len(weight)))
    estimate = turnbull(lower, upper, weight)
    order = np.argsort(np.where(exact, lower, np.inf), kind="stable")[: exact.sum()]
    earlier = np.append(0.0, weight[order].cumsum())

    def failures_at(time: Array) -> tuple[Array, Array, Array]:
        """F just below `time`, the failures seen below it, and F's jump for each at it."""
        below, through = (
            earlier[np.searchsorted(lower[order], time, side)] for side in ("left", "right")
        )
        start = estimate.cdf(time, inclusive=False)
        jump = (estimate.cdf(time) - start) / (through - below)
        return start, below, np.where(through > below, jump, 0.0)

    start, below, jump = failures_at(lower)
    tied_before = np.zeros(len(weight))
    tied_before[order] = earlier[:-1] - below[order]
    at_lower = np.where(exact, start + (tied_before + 0.5) * jump, estimate.cdf(lower) - jump / 2)
    upper_start, _, upper_jump = failures_at(upper)
    at_lower, at_upper = (
        (units * cdf + 0.5) / (units + 1) for cdf in (at_lower, upper_start + upper_jump / 2)
    )
    # A row that ends at an observed failure adds no point beside that failure's.
    plotted = exact | ((rows.kind >= LEFT) & (upper_jump == 0))
    return np.array(
        [
            np.where(rows.kind == LEFT, 0.0, at_lower),
            np.where(rows.kind == RIGHT, 1.0, at_upper),
            exact * jump * units / (units + 1),
            plotted * weight,
            np.full(len(weight), gaps),
        ]
    )


def _count_gaps(kind: Array, lower: Array, upper: Array, weight: Array) -> int:
    """How many gaps the intervals fill, if each runs from one observed failure to the next."""
    exact, closed = ((kind == code) & (weight > 0) for code in (EXACT, INTERVAL))
    times = np.unique(lower[exact])
    # Times that are mostly tied were read on a grid, so they are no order statistics.
    if weight[exact].sum() >= 2 * len(times):
        return 0
    place = np.searchsorted(times, lower[closed])
    times = np.append(times, [np.nan, np.nan])
    neighbours = (times[place] == lower[closed]) & (times[place + 1] == upper[closed])
    return len(np.unique(place)) if neighbours.all() else 0

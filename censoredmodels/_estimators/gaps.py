"""Branch and bound over the gaps between observations, for a density with a factor |z|.

Over a run of gaps, the log-likelihood profiled in the location is the sum of
log|y - location| and a smooth remainder. Terms from outside the run are concave, so they
lie below their tangent; terms from inside lie below their value at the farther end; and
the remainder bends upwards by no more than about units / sigma**2.
"""

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOG_SIGMA
from .._numeric import Array, Pair
from .._rows.rows import EXACT, INTERVAL, pick
from .newton import climb, on_samples

# With no more distinct values than this, every gap is climbed.
_FEW_KNOTS = 64
_FIRST_RUNS, _BRANCHES = 16, 3


class Gaps:
    """The gaps between the sorted ends of each sample's rows, called knots."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood = likelihood
        rows, spec = likelihood.rows, likelihood.spec
        shift = np.reshape(likelihood.centre, (-1, 1))
        shift = shift if rows.offset is None else shift + rows.offset
        low, weight = np.broadcast_arrays(spec.transform(rows.time) - shift, rows.counts)
        exact = rows.kind == EXACT
        closed = rows.kind == INTERVAL
        high = np.broadcast_to(spec.transform(rows.last_time) - shift, low.shape)
        # A narrow interval dips much as an exact value does.
        dips = exact | closed
        self._middle = (low + high)[:, dips] / 2
        self._half_width = (high - low)[:, dips] / 2
        self._weight = weight[:, dips]
        self._units = weight.sum(1) * (1 if rows.entry is None else 2)
        self._mean = (weight * low).sum(1) / weight.sum(1)
        deviation = np.hstack([low, high]) - self._mean[:, None]
        self._variance = (np.tile(weight, 2) * deviation**2).sum(1) / (2 * weight.sum(1))
        ends = np.hstack([low, high[:, closed]])
        seen = np.hstack([weight, weight[:, closed]]) > 0
        is_wall = seen & np.append(exact, np.zeros(closed.sum(), dtype=bool))
        lowest = np.where(seen, ends, np.inf).min(1, keepdims=True)
        ends = np.where(seen, ends, lowest)
        order = ends.argsort(1)
        self._knots = knots = np.take_along_axis(ends, order, 1)
        is_wall = np.take_along_axis(is_wall, order, 1)
        self._wall_below = np.maximum.accumulate(np.where(is_wall, knots, -np.inf), 1)
        backwards = np.where(is_wall, knots, np.inf)[:, ::-1]
        self._wall_above = np.minimum.accumulate(backwards, 1)[:, ::-1]

    def promising(self, margin: float) -> tuple[Array, Array, Array]:
        """Starts, their samples and their walls, for all gaps that are not ruled out."""
        knots = self._knots
        every = np.arange(len(self._knots))
        samples, gap = np.nonzero(np.diff(knots) > 0)
        if len(gap) > _FEW_KNOTS * len(knots):
            points, samples, gap = self._prune(margin)
        else:
            middle = (knots[samples, gap] + knots[samples, gap + 1]) / 2
            points, origin = self._starts(samples, middle)
            samples, gap = samples[origin], gap[origin]
        walls = np.column_stack(
            [self._wall_below[samples, gap], self._wall_above[samples, gap + 1]]
        )
        spread = self._spread()
        infinity = np.full(len(knots), np.inf)
        outside = [
            (knots[:, 0] - 0.5 * spread, -infinity, self._wall_above[:, 0]),
            (knots[:, -1] + 0.5 * spread, self._wall_below[:, -1], infinity),
            (knots[:, -1] + 3.0 * spread, self._wall_below[:, -1], infinity),
        ]
        location, below, above = np.hstack([np.array(part) for part in outside])
        outer_samples = np.tile(every, len(outside))
        outer, origin = self._starts(outer_samples, location)
        return (
            np.vstack([points, outer]),
            np.append(samples, outer_samples[origin]),
            np.vstack([walls, np.column_stack([below, above])[origin]]),
        )

    def _spread(self) -> Array:
        log_sigma = self._likelihood.spec.held[LOG_SIGMA]
        if log_sigma is None:
            return np.sqrt(self._variance)
        return np.full(len(self._knots), np.exp(log_sigma))

    def _starts(self, samples: Array, location: Array) -> Pair:
        """Working parameters at these locations, and which location each came from."""
        spec = self._likelihood.spec
        square = self._variance[samples] + (self._mean[samples] - location) ** 2
        skews = (1.0, -1.0) if spec.free_shapes else (None,)
        points = [spec.pack(location, np.log(square / 2) / 2, skew) for skew in skews]
        return np.vstack(points), np.tile(np.arange(len(samples)), len(skews))

    def _prune(self, margin: float) -> tuple[Array, Array, Array]:
        knots = self._knots
        every = np.arange(len(knots))
        last = np.full(len(knots), knots.shape[1] - 1)
        samples, first, last, _ = self._split(every, 0 * last, last, _FIRST_RUNS)
        points, origin = self._starts(samples, self._probe(samples, first, last)[0])
        samples = samples[origin]
        first = first[origin]
        last = last[origin]
        best = np.full(len(knots), -np.inf)
        leaves = []
        while len(samples):
            points[:, 0], gap = self._probe(samples, first, last)
            points, value, bound = self._bound(points, samples, first, last)
            np.maximum.at(best, samples, value)
            single = (knots[samples, gap] == knots[samples, first]) & (
                knots[samples, gap + 1] == knots[samples, last]
            )
            leaves.append([part[single] for part in (points, samples, gap, bound)])
            open_ = ~single & ~(bound < best[samples] - margin)
            samples, first, last, parent = self._split(
                samples[open_], first[open_], last[open_], _BRANCHES
            )
            points = points[open_][parent]
        points, samples, gap, bound = map(np.concatenate, zip(*leaves, strict=True))
        kept = ~(bound < best[samples] - margin)
        return points[kept], samples[kept], gap[kept]

    def _split(
        self, samples: Array, first: Array, last: Array, branches: int
    ) -> tuple[Array, Array, Array, Array]:
        """Cut each run of knots into pieces, leaving out those of no width."""
        cuts = first[:, None] + (last - first)[:, None] * np.arange(branches + 1) // branches
        parent = np.arange(len(samples)).repeat(branches)
        samples = samples[parent]
        first = cuts[:, :-1].ravel()
        last = cuts[:, 1:].ravel()
        wide = self._knots[samples, last] > self._knots[samples, first]
        return samples[wide], first[wide], last[wide], parent[wide]

    def _probe(self, samples: Array, first: Array, last: Array) -> Pair:
        """The middle of the gap that holds each run's middle, and that gap."""
        knots = self._knots
        target = (knots[samples, first] + knots[samples, last]) / 2
        while (last - first > 1).any():
            half = (first + last) // 2
            below = knots[samples, half] <= target
            first = np.where(below, half, first)
            last = np.where(below, last, half)
        return (knots[samples, first] + knots[samples, first + 1]) / 2, first

    def _bound(
        self, points: Array, samples: Array, first: Array, last: Array
    ) -> tuple[Array, Array, Array]:
        """Better points, a value that is attained and one that the run cannot exceed."""
        likelihood = self._likelihood
        objective = on_samples(likelihood, samples)
        end = climb(objective, points, likelihood, hold=0, enough=0.5, maxiter=30)
        slope = end.slope_after_step(0)
        bound = end.value + end.gain
        at = points[:, 0]
        low = self._knots[samples, first]
        high = self._knots[samples, last]
        slab = max(1, 200_000 // max(self._middle.shape[1], 1))
        for start in range(0, len(at), slab):
            part = slice(start, start + slab)
            rise, pull = self._inner_terms(samples[part], at[part], low[part], high[part])
            bound[part] += rise
            slope[part] -= pull
        reach = np.maximum(at - low, high - at) / likelihood.unit(end.point)[:, 0]
        bound += np.maximum(slope * (low - at), slope * (high - at))
        bound += self._units[samples] * reach**2
        return end.point, end.value, np.where(end.value > -np.inf, bound, np.inf)

    def _inner_terms(self, samples: Array, at: Array, low: Array, high: Array) -> Pair:
        """How far the terms from inside each run can rise, and their share of the slope."""
        one_sample = len(self._middle) == 1
        middle = pick(self._middle, samples)
        half = pick(self._half_width, samples)
        run, row = np.nonzero((middle + half > low[:, None]) & (middle - half < high[:, None]))
        place = (0 if one_sample else samples[run], row)
        middle = self._middle[place]
        half = self._half_width[place]
        weight = self._weight[place]
        distance = at[run] - middle
        farthest = np.maximum(high[run] - middle, middle - low[run])
        reach = np.maximum(at - low, high - at)[run]
        sharp = half < reach
        now = np.maximum(np.abs(distance), half / 2)
        rise = np.where(sharp, np.log(np.maximum(farthest / now, 1)), (reach / half) ** 2)
        pull = np.where(sharp, distance / np.maximum(np.abs(distance), half) ** 2, 0.0)
        rise, pull = (np.where(weight > 0, weight * term, 0.0) for term in (rise, pull))
        return np.bincount(run, rise, len(at)), np.bincount(run, pull, len(at))

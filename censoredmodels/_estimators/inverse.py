"""The inverse estimator: set two chi-square pivots to their modes and solve."""

from collections.abc import Callable, Sequence

import numpy as np

from .._likelihood.blocks import BLOCK_ROWS
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .._numeric import Array, Pair, Values, find_root, weighted_sum
from .._rows.ranks import in_order, plotting_positions
from .._rows.rows import EXACT, Rows
from .outcome import TOO_FEW, Estimates
from .rank import plotted_line


class _Pivots:
    """The total time on test on the unit-exponential scale, of progressive samples."""

    def __init__(self, spec: Spec, rows: Rows, location: Array, log_sigma: Array) -> None:
        ordered = in_order(rows)
        self._spec = spec
        self._weight = ordered.weight
        self._remaining = ordered.at_risk - ordered.weight
        self._failing = ordered.weight * (ordered.kind == EXACT)
        self.failures = self._failing.sum(1)
        y = spec.transform(ordered.time)
        # The rows are taken in blocks that fit the processor's cache.
        starts = range(0, y.shape[1], BLOCK_ROWS)
        self._blocks = [slice(start, start + BLOCK_ROWS) for start in starts]
        #: Values standardised by a rough line, about which the equations are solved.
        self.z = (y - location[:, None]) * np.exp(-log_sigma[:, None])

    def _hazards(self, z: Array, shape: Array | None = None) -> Pair:
        law = self._spec.law_at(None if shape is None else [shape])
        logsf = law.logsf(z)
        return -logsf, -law.logsf_derivatives(z, logsf)[0]

    def total(self, z: Array, shape: Array | None = None, shift: Values = 0.0) -> Pair:
        """log(T_m / (m - 1)) at z + shift, and its derivative in the shift."""
        total = np.zeros(len(z))
        slope = np.zeros(len(z))
        for block in self._blocks:
            cumulative, hazard = self._hazards(z[:, block] + shift, shape)
            total += weighted_sum(self._weight[:, block], cumulative)
            slope += weighted_sum(self._weight[:, block], hazard)
        return np.log(total / (self.failures - 1)), slope / total

    def shift_for(self, z: Array, start: Array) -> Array:
        return find_root(lambda shift: self.total(z, shift=shift[:, None]), start)

    def spread(self, log_stretch: Array, shift: Array) -> Pair:
        """log(sum of log(T_m / T_i) / (m - 2)) and its slope, with T_m held constant."""
        stretch = np.exp(log_stretch)[:, None]
        stretched = [self.z[:, block] * stretch for block in self._blocks]
        cumulative, hazard = zip(
            *(self._hazards(z + shift[:, None]) for z in stretched), strict=True
        )
        moments = [h * z for h, z in zip(hazard, stretched, strict=True)]
        drift = (self._sum(moments) / self._sum(hazard))[:, None]
        totals = self._on_test(cumulative)
        slopes = self._on_test([m - h * drift for m, h in zip(moments, hazard, strict=True)])
        pivot = np.zeros(len(shift))
        slope = np.zeros(len(shift))
        for block, total, rise in zip(self._blocks, totals, slopes, strict=True):
            pivot += weighted_sum(self._failing[:, block], np.log(totals[-1][:, -1:] / total))
            slope -= weighted_sum(self._failing[:, block], rise / total)
        return np.log(pivot / (self.failures - 2)), slope / pivot

    def _sum(self, values: Sequence[Array]) -> Array:
        """Over all the units, from the values of each block."""
        pairs = zip(self._blocks, values, strict=True)
        return np.sum([weighted_sum(self._weight[:, block], part) for block, part in pairs], axis=0)

    def _on_test(self, ages: Sequence[Array]) -> list[Array]:
        """At each row of each block, the sum of the ages that all the units have reached."""
        totals = []
        of_earlier: Values = 0.0
        for block, age in zip(self._blocks, ages, strict=True):
            of_ended = (self._weight[:, block] * age).cumsum(1) + of_earlier
            totals.append(of_ended + self._remaining[:, block] * age)
            of_earlier = of_ended[:, -1:]
        return totals


def inverse(spec: Spec, rows: Rows) -> Estimates:
    rough_shape = [1.0] if spec.free_shapes else None
    location, log_sigma = plotted_line(spec, plotting_positions(rows), shapes=rough_shape)
    if LOCATION not in spec.free:
        location = np.array([spec.held[LOCATION]])
        log_sigma = np.nan_to_num(log_sigma, neginf=0.0)
    pivots = _Pivots(spec, rows, location, log_sigma)
    shift = log_stretch = np.zeros(rows.n_samples)
    shape = None

    def stretched(log_stretch: Array) -> Array:
        return pivots.z * np.exp(log_stretch)[:, None]

    def spread(log_stretch: Array) -> Pair:
        nonlocal shift
        shift = pivots.shift_for(stretched(log_stretch), np.nan_to_num(shift))
        return pivots.spread(log_stretch, shift)

    if spec.free == (LOCATION, LOG_SIGMA):
        log_stretch = find_root(spread, log_stretch, bound=40)
    elif spec.free == (LOG_SIGMA,):
        log_stretch = _nearest_root(lambda s: pivots.total(stretched(s))[0], len(shift))
    elif spec.free == (SHAPE,):
        shape = np.sinh(
            _nearest_root(lambda s: pivots.total(pivots.z, np.sinh(s)[:, None])[0], len(shift))
        )
    if LOCATION in spec.free:
        shift = pivots.shift_for(stretched(log_stretch), shift)
    log_sigma = log_sigma - log_stretch
    params = spec.pack(location - shift * np.exp(log_sigma), log_sigma, shape)
    estimates = Estimates.where_finite(params)
    enough = (pivots.failures > len(spec.free)) & np.isfinite(location)
    return Estimates(params, np.where(enough, estimates.outcome, TOO_FEW))


def _nearest_root(function: Callable[[Array], Array], n_samples: int) -> Array:
    """The root closest to 0 of an equation that need not be monotone."""
    grid = np.sinh(np.linspace(-3, 3, 121))
    above = np.array([function(np.full(n_samples, point)) > 0 for point in grid])
    crosses = above[1:] != above[:-1]
    distance = np.where(crosses, np.abs(grid[1:] + grid[:-1])[:, None], np.inf)
    cell = distance.argmin(0)
    low = grid[cell]
    width = np.diff(grid)[cell]
    sign = np.where(above[cell, np.arange(n_samples)], -1.0, 1.0)

    def within_cell(share: Array) -> Pair:
        return sign * function(low + width * share.clip(0, 1)), np.full(n_samples, np.nan)

    start = np.where(crosses.any(0), 0.5, np.nan)
    return low + width * find_root(within_cell, start, bound=4)

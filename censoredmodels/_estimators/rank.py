"""Rank regression: the line through the probability plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import DataError, one_of
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._numeric import Array, weighted_sum
from .._rows.ranks import MOST_TIE_POSITIONS, Positions, plotting_positions
from .._rows.rows import LEFT, Rows
from .outcome import TOO_FEW, Estimates

# a in (rank - a) / (n + 1 - 2a)
_RANK_OFFSETS = {"mean": 0.0, "median": 0.3, "hazen": 0.5}


@dataclass(frozen=True)
class PositionRule:
    """Turns the default plotting positions into the ones that the user chose."""

    rank_offset: float = 0.0
    #: Default positions and the user's for the same failures; others are interpolated.
    table: tuple[tuple[float, ...], tuple[float, ...]] | None = None

    @classmethod
    def chosen(cls, choice: Any, rows: Rows) -> PositionRule:
        if isinstance(choice, str):
            return cls(_RANK_OFFSETS[one_of("positions", choice, _RANK_OFFSETS)])
        positions = plotting_positions(rows)
        default = np.sort(positions.mean_point[positions.plotted > 0])
        try:
            given = np.array(choice, dtype=float)
        except (TypeError, ValueError):
            given = np.array(np.nan)
        valid = given.shape == default.shape and ((given > 0) & (given < 1)).all()
        if not valid or (np.diff(given) < 0).any():
            raise DataError(
                f"positions must be 'mean', 'median', 'hazen', or {len(default)} "
                "increasing numbers between 0 and 1, one for each row of failures in order of time."
            )
        return cls(table=((0.0, *default.tolist(), 1.0), (0.0, *given.tolist(), 1.0)))

    def __call__(self, p: Array, units: Array) -> Array:
        if self.table is not None:
            return np.interp(p, *self.table)
        return (p * (units + 1) - self.rank_offset) / (units + 1 - 2 * self.rank_offset)


MEAN_RANKS = PositionRule()


def rank_regression(spec: Spec, rows: Rows, positions: PositionRule = MEAN_RANKS) -> Estimates:
    line = plotted_line(spec, plotting_positions(rows), positions, MOST_TIE_POSITIONS)
    return Estimates.where_finite(spec.pack(*line), TOO_FEW)


def plotted_line(
    spec: Spec,
    points: Positions,
    rule: PositionRule = MEAN_RANKS,
    tie_positions: int = 1,
    shapes: Sequence[float] | None = None,
) -> tuple[Array, Array]:
    """Location and log sigma from regressing the values on their standard quantiles."""
    # Every sample of a batch has the same number of units.
    law, units = spec.law_at(shapes), points.weight[0].sum()

    def powers(p: Array) -> Array:
        z = law.ppf(rule(p, units))
        return np.array([z, z * z])

    z, z_square = points.average(powers, tie_positions)
    weight = _line_weights(points)
    y = spec.transform(points.point_time)
    if LOCATION in spec.free:
        mean_y, mean_z = weighted_sum(weight, y), weighted_sum(weight, z)
    else:
        mean_y, mean_z = np.array([spec.held[LOCATION]]), np.zeros(1)
    if LOG_SIGMA in spec.free:
        variance = weighted_sum(weight, z_square) - mean_z**2
        covariance = weighted_sum(weight, (y - mean_y[:, None]) * (z - mean_z[:, None]))
        log_sigma = np.log(covariance / variance)
        if LOCATION in spec.free:
            seen = weight > 0
            spread = np.where(seen, y, -np.inf).max(1) > np.where(seen, y, np.inf).min(1)
            log_sigma = np.where(spread, log_sigma, np.nan)
    else:
        log_sigma = np.array([spec.held[LOG_SIGMA]])
    return mean_y - np.exp(log_sigma) * mean_z, log_sigma


def _line_weights(points: Positions) -> Array:
    """Shares of the points. Where F has reached 1 they count only if no line does without."""
    weight = points.plotted
    if (points.kind >= LEFT).any():
        inner = np.where(points.beyond_all[1], 0.0, weight)
        lowest = np.where(inner > 0, points.mean_point, np.inf).min(1, keepdims=True)
        enough = ((inner > 0) & (points.mean_point > lowest + 1e-6)).any(1, keepdims=True)
        weight = np.where(enough, inner, weight)
    return weight / weight.sum(1, keepdims=True)

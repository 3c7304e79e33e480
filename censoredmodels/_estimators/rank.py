"""Rank regression: the line through the probability plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import DataError, one_of
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._numeric import ROUNDING, Array, weighted_sum
from .._rows.ranks import MOST_TIE_POSITIONS, Positions, plotting_positions, positions_by_setting
from .._rows.rows import LEFT, Rows
from .outcome import TOO_FEW, Estimates
from .settings import Regression, packed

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
        if rows.has_covariates:
            raise DataError(
                "With covariates or an offset, positions must be 'mean', 'median' or 'hazen', "
                "because each setting has ranks of its own."
            )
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
    line = plotted_line(spec, positions_by_setting(rows), positions, MOST_TIE_POSITIONS)
    return Estimates.where_finite(packed(spec, *line), TOO_FEW)


def plotted_line(
    spec: Spec,
    points: Positions,
    rule: PositionRule = MEAN_RANKS,
    tie_positions: int = 1,
    shapes: Sequence[float] | None = None,
) -> tuple[Array, Array]:
    """Location and log sigma from regressing the values on covariates and standard quantiles."""
    law = spec.law_at(shapes)

    def powers(p: Array, units: Array) -> Array:
        z = law.ppf(rule(p, units))
        return np.array([z, z * z])

    z, z_square = points.average(powers, tie_positions, points.units)
    weight = _line_weights(points)
    y = spec.transform(points.point_time)
    regression = Regression(points.design, weight)
    if LOCATION in spec.free:
        of_y, y_left = regression.of(y)
        of_z, z_left = regression.of(z)
    else:
        of_y = np.array([[spec.held[LOCATION]]])
        of_z = np.zeros((1, 1))
        y_left = y - of_y
        z_left = z
    if LOG_SIGMA in spec.free:
        # Tied failures are spread about their mean quantile.
        variance = weighted_sum(weight, z_left**2 + z_square - z * z)
        log_sigma = np.log(weighted_sum(weight, y_left * z_left) / variance)
        if LOCATION in spec.free:
            left, size = (np.where(weight > 0, np.abs(x), 0.0).max(1) for x in (y_left, y))
            spread = (left > ROUNDING * size) & (variance > ROUNDING)
            log_sigma = np.where(spread, log_sigma, np.nan)
    else:
        log_sigma = np.array([spec.held[LOG_SIGMA]])
    return regression.location(of_y - np.exp(log_sigma)[:, None] * of_z), log_sigma


def _line_weights(points: Positions) -> Array:
    """Shares of the points. Where F has reached 1 they count only if no line does without."""
    weight = points.plotted
    if (points.kind >= LEFT).any():
        inner = np.where(points.beyond_all[1], 0.0, weight)
        lowest = np.where(inner > 0, points.mean_point, np.inf).min(1, keepdims=True)
        enough = ((inner > 0) & (points.mean_point > lowest + 1e-6)).any(1, keepdims=True)
        weight = np.where(enough, inner, weight)
    return weight / weight.sum(1, keepdims=True)

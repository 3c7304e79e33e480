"""What covariates add to the estimators that work from plotting positions."""

from dataclasses import replace

import numpy as np

from .._likelihood.spec import Spec
from .._numeric import ROUNDING, Array, Pair, Values, weighted_sum
from .._rows.design import Design
from .._rows.ranks import settings_of
from .._rows.rows import Rows

# Among fewer units, ranks say next to nothing about where each one lies.
_FEWEST_UNITS = 3
# The most settings for each unit in one of them, at which a method's bias is still small.
_MOST_SETTINGS = {"amle": 16.0, "mps": 0.5}


class Regression:
    """Weighted least squares on the covariates, for each sample; with none, a weighted mean.

    Coefficients are (samples, columns) in the design's working basis. They are NaN where the
    rows that have weight do not determine them.
    """

    def __init__(self, design: Design | None, weight: Array) -> None:
        self._design = design
        self._weight = weight
        if design is None:
            self._inverse = 1 / weight.sum(1, keepdims=True)
            return
        self._columns = design.working_columns(slice(None))
        gram = np.nan_to_num(
            (self._columns * weight[:, None]) @ self._columns.T, posinf=0, neginf=0
        )
        values, vectors = np.linalg.eigh(gram)
        values[np.abs(values) <= 1e-12 * np.abs(values).max(1, keepdims=True)] = np.nan
        self._inverse = vectors / values[:, None] @ vectors.swapaxes(1, 2)

    def solved(self, terms: Array) -> Array:
        """The coefficients for values that are already multiplied by their weights."""
        if self._design is None:
            return self._inverse * terms.sum(1, keepdims=True)
        return (self._inverse @ (terms @ self._columns.T)[..., None])[..., 0]

    def fitted(self, coefficients: Array) -> Array:
        return coefficients if self._design is None else coefficients @ self._columns

    def of(self, values: Array) -> Pair:
        """The coefficients and the residuals."""
        design = self._design
        weight = self._weight
        # Differences keep the digits of values that lie far from 0.
        origin = np.nan_to_num(values[:, :1], posinf=0, neginf=0)
        if design is not None and not design.spans_constant:
            origin = np.zeros_like(origin)
        values = values - origin
        if design is None:
            found = self._inverse * weighted_sum(weight, values)[:, None]
            return origin + found, values - found
        found = self.solved(np.where(weight != 0, weight * values, 0.0))
        residual = values - self.fitted(found)
        # A perfect fit must not leave its rounding to pass for a spread.
        left, size = (np.abs(np.where(weight, x, 0)).max(1) for x in (residual, values + origin))
        return origin * design.ones + found, residual * (left > 10 * ROUNDING * size)[:, None]

    def location(self, coefficients: Array) -> Array:
        """As in `params`: (samples,) for an intercept alone, else (samples, columns)."""
        return coefficients[:, 0] if self._design is None else coefficients @ self._design.basis.T


def location_of_rows(design: Design | None, location: Array) -> Array:
    return location[:, None] if design is None else location @ design.matrix.T


def packed(spec: Spec, location: Array, *others: Values | None) -> Array:
    """`Spec.pack`, for a location that may have several coefficients."""
    if location.ndim < 2:
        return spec.pack(location, *others)
    params = spec.pack(location[:, 0], *others)
    return np.hstack([np.broadcast_to(location, (len(params), location.shape[1])), params[:, 1:]])


def less_offset(spec: Spec, rows: Rows) -> Rows:
    """The values with their offset taken off, so that it need not be replicated.

    A free threshold comes between a time and its offset, which is then part of the setting.
    """
    if rows.offset is None or spec.free_threshold or spec.is_composite:
        return rows
    time, upper = (
        None if x is None else spec.untransform(spec.transform(x) - rows.offset)
        for x in (rows.time, rows.upper)
    )
    assert time is not None
    return replace(rows, time=time, upper=upper, offset=None)


def _units_by_setting(spec: Spec, rows: Rows) -> Array:
    return np.bincount(settings_of(less_offset(spec, rows)), rows.counts[0])


def doubt_of_settings(method: str, spec: Spec, rows: Rows) -> str | None:
    """A small setting biases an estimate, and more of them shrink its error but not that bias.

    In standard errors, the bias grows as the number of settings over the root of the units.
    """
    units = _units_by_setting(spec, rows) if rows.has_covariates else np.ones(1)
    if len(units) < 5 or len(units) ** 2 <= _MOST_SETTINGS.get(method, 1.5) * units.sum():
        return None
    return (
        f"can be biased by several standard errors, because its {len(units):,} settings are not "
        f"replicated enough, at {units.mean():.3g} units each"
    )


def why_not_by_setting(spec: Spec, rows: Rows) -> str | None:
    """What stands in the way of positions from within each setting, if anything does."""
    units = _units_by_setting(spec, rows)
    if len(units) > 1 and (alone := units[units < _FEWEST_UNITS].sum()) > units.sum() / 2:
        return (
            f"where settings are not replicated enough: it ranks units among those with the same "
            f"covariates, and {alone:,.0f} of these {units.sum():,.0f} are in settings of fewer "
            f"than {_FEWEST_UNITS}. The MLE needs no replication"
        )
    if rows.design is not None and rows.failures[0]:
        failing = Regression(rows.design, 1.0 * ~rows.running[None])
        if np.isnan(failing.solved(rows.counts)).any():
            return (
                "where the settings that have failures do not determine every coefficient, as "
                "when a factor level has none. Merge or drop that level, or use the MLE"
            )
    return None

"""Run the test that gave some data again, on lives from any parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np

from .._errors import DataError
from .._likelihood.spec import Spec
from .._numeric import Array
from .._rows.endless import watched_to_the_end
from .._rows.rows import EXACT, INTERVAL, Rows
from .._schemes.plans import Plan
from .._schemes.scheme import MAX_UNITS
from .group_effects import with_new_effects
from .modes import replayer_with_modes
from .readings import Rounding
from .units import UnitReplayer


@dataclass
class Conditions:
    """What the rows alone do not tell of how they were censored."""

    #: The scheme that was declared or implied.
    plan: Plan | None = None
    #: Whether every unit failed, or was withdrawn at a failure by plan.
    count_driven: bool = False
    #: The "left" and "right" limit of each row, where they were given.
    limits: Mapping[str, Array] = field(default_factory=dict)


class Replayer(Protocol):
    """Draws a batch of samples. Equal seeds give samples that move with the parameters."""

    #: About how many values one replay takes.
    row_count: int

    def __call__(self, params: Array, size: int, rng: np.random.Generator) -> Rows: ...


@dataclass
class ReplayAt:
    """A replayer at one value of the parameters, as a sampler."""

    replayer: Replayer
    params: Array

    @property
    def row_count(self) -> int:
        return self.replayer.row_count

    def __call__(self, size: int, rng: np.random.Generator) -> Rows:
        return self.replayer(self.params, size, rng)


def replayer(
    spec: Spec, rows: Rows, params: Array, conditions: Conditions, rounding: Rounding | None = None
) -> Replayer:
    """The replayer of these rows; `params` only tell how many failures to expect."""
    if (failures := rows.failures[0]) > MAX_UNITS:
        raise DataError(
            f"A replay draws every failure, and takes at most {MAX_UNITS:,}; these data have "
            f"{failures:,.0f}. With so many, Wald and profile intervals hold."
        )
    return replayer_with_modes(_of_times(spec, rows, params, conditions, rounding), spec, rows)


def _of_times(
    spec: Spec, rows: Rows, params: Array, conditions: Conditions, rounding: Rounding | None
) -> Replayer:
    if conditions.plan is not None:
        return PlanReplayer(spec, conditions.plan, params, rounding, rows)
    if conditions.count_driven:
        return CountReplayer(spec, rows, rounding)
    return UnitReplayer(spec, rows, params, conditions.limits, rounding)


class PlanReplayer:
    def __init__(
        self,
        spec: Spec,
        plan: Plan,
        params: Array,
        rounding: Rounding | None = None,
        rows: Rows | None = None,
    ) -> None:
        """`rows` are those of the data, whose units may all share a history."""
        self._spec = spec
        self._plan = plan
        self._rounding = rounding
        self._unit = rows.subset(slice(1)) if rows is not None and rows.has_covariates else None
        self.row_count = plan.typical_failures(partial(self._quantile, params))

    def _quantile(self, params: Array, p: Array) -> Array:
        if self._unit is None:
            return self._spec.quantile(params, p)
        return self._spec.life_of_rows(self._unit, params).quantile(p).reshape(np.shape(p))

    def __call__(self, params: Array, size: int, rng: np.random.Generator) -> Rows:
        def quantile(p: Array) -> Array:
            life = self._quantile(params, p)
            return life if self._rounding is None else self._rounding(life)

        rows = self._plan.replay(quantile, size, rng)
        if rows.upper is not None and self._rounding is not None:
            # Rounding can close the gap between two failures, and the batch shares its kinds.
            tied = (rows.kind == INTERVAL) & (rows.upper == rows.time)
            rows.upper = rows.upper + np.where(tied, 1e-6 * self._rounding.step, 0.0)
        return rows if self._unit is None else rows.like(self._unit)


class CountReplayer:
    """Each setting of the covariates is a progressive test, or a complete sample."""

    def __init__(self, spec: Spec, rows: Rows, rounding: Rounding | None = None) -> None:
        self._spec = spec
        self._rounding = rounding
        setting = rows.settings()
        # Each failure gets a row of its own, in order within its setting.
        copies = np.where(rows.kind == EXACT, rows.counts[0], 1).astype(int)
        order = np.lexsort((rows.kind, rows.time[0], setting))
        order = order.repeat(copies[order])
        setting = setting[order]
        exact = rows.kind[order] == EXACT
        weight = np.where(exact, 1.0, rows.counts[0, order])
        self.rows = replace(rows.subset(order), weight=None if exact.all() else weight[None])

        # The first and the last row of each row's setting.
        self._first = np.searchsorted(setting, setting)
        last = np.searchsorted(setting, setting, "right") - 1
        through = weight.cumsum()
        at_risk = through[last] - through + weight
        #: The mean rise of the cumulative hazard from the row before, at the same setting.
        self.spacing = np.where(exact, 1.0, 0.0) / at_risk
        self.row_count = len(order)

    def __call__(self, params: Array, size: int, rng: np.random.Generator) -> Rows:
        rises = rng.standard_exponential((size, self.row_count)) * self.spacing
        total = rises.cumsum(1)
        # The sum starts afresh at each setting.
        hazard = total - total[:, self._first] + rises[:, self._first]
        units = with_new_effects(self._spec, self.rows, params, size, rng)
        life = self._spec.within_groups.life_of_rows(units, params).time_at(hazard)
        time = life if self._rounding is None else self._rounding(life)
        return watched_to_the_end(replace(self.rows, time=time))

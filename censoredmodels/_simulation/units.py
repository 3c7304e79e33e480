"""Replay data that has no scheme: each unit gets a new life, and is watched as it was."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._likelihood.spec import Spec
from .._numeric import Array, quiet, row_codes
from .._rows.endless import FOR_EVER
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT, Rows
from .group_effects import with_new_effects
from .hidden_limits import HiddenLimits
from .limit_trend import Watch
from .packing import Outcomes, packed
from .readings import Inspections, Rounding

# Of a larger cohort, only as many lives are drawn as can end before it is censored.
_SMALL_COHORT = 16


@dataclass
class _Cohorts:
    """The distinct rows of the data, each with its count. What a row lacks is infinite."""

    rows: Rows
    count: Array
    #: Codes for the covariates, and for those together with the truncation.
    setting: Array
    stratum: Array
    #: The bounds of the life, the truncation times, and the limits that were given.
    lower: Array
    upper: Array
    entry: Array
    cutoff: Array
    left: Array
    right: Array

    @classmethod
    def of(cls, rows: Rows, limits: Mapping[str, Array]) -> "_Cohorts":
        (lower,), (upper,) = rows.bounds()
        upper = np.where(rows.running, np.inf, upper)
        never = np.full(len(lower), np.inf)
        entry = -never if rows.entry is None else rows.entry
        cutoff = never if rows.cutoff is None else rows.cutoff
        left = limits.get("left", -never)
        right = limits.get("right", never)
        setting = rows.settings()
        stratum = row_codes(setting, entry, cutoff)
        cohort = row_codes(stratum, lower, upper, left, right)
        first = np.unique(cohort, return_index=True)[1]
        columns = (setting, stratum, lower, upper, entry, cutoff, left, right)
        count = np.bincount(cohort, rows.counts[0])
        return cls(rows.subset(first), count, *(column[first] for column in columns))

    @property
    def above(self) -> Array:
        """Whether each is right censored."""
        return self.upper == np.inf

    @property
    def below(self) -> Array:
        """Whether each is left censored."""
        return ~self.above & (self.lower < self.upper) & (self.lower <= self.entry)

    def covariates(self) -> Array:
        """All that a censoring time might follow, as (cohorts, columns)."""
        parts = [design.matrix for design in self.rows.designs.values()]
        if self.rows.offset is not None:
            parts.append(self.rows.offset)
        return np.column_stack([np.empty((len(self.count), 0)), *parts])


class _Draws(NamedTuple):
    """Standard exponentials, (samples, lives), for each thing that a life leaves to chance."""

    hazard: Array
    end: Array
    floor: Array
    pace: Array


class _Readings(NamedTuple):
    """Lives as they would be read if nothing censored them, each (samples, lives)."""

    life: Array
    lower: Array
    upper: Array


class UnitReplayer:
    """Keeps each unit's covariates, entry, limits, inspections and censoring time.

    Identical rows form a cohort. Each cohort has an `end`, beyond which a life is right
    censored, and a `floor`, below which it is left censored. They are known where the
    cohort was censored there or a limit was given, and drawn elsewhere.
    """

    @quiet
    def __init__(
        self,
        spec: Spec,
        rows: Rows,
        params: Array,
        limits: Mapping[str, Array],
        rounding: Rounding | None,
    ) -> None:
        cohorts = _Cohorts.of(rows, limits)
        self._spec = spec
        self._rounding = rounding
        self._rows = cohorts.rows
        self._stratum = cohorts.stratum
        self._count = cohorts.count
        self._least = 0.0 if spec.is_lifetime and spec.known_start == 0 else -np.inf
        self._entry = np.maximum(cohorts.entry, self._least)
        self._cutoff = cohorts.cutoff

        lower, upper = cohorts.lower, cohorts.upper
        above, below = cohorts.above, cohorts.below
        failed = ~above & ~below
        earliest = np.where(below, upper, lower)
        latest = np.where(above, lower, upper)
        # With no failure timed at all, each unit was inspected once, at the time in its row.
        once = not failed.any() and not limits
        self._end_known = above | once
        self._floor_known = below | once
        self._end = np.where(self._end_known, latest, cohorts.right)
        self._floor = np.where(self._floor_known, earliest, cohorts.left)
        if spec.may_never_end:
            # No unit is watched beyond the end of the study, if any survivor shows that it had one.
            last = latest.max() if above.any() else FOR_EVER * np.abs(latest).max()
            self._end = np.where(self._end == np.inf, last, self._end)

        self._ends = self._floors = self._inspections = None
        stopped = above & (lower < cohorts.right)
        if stopped.any() and not once:
            self._start = _clock_start(latest[stopped], self._entry, stopped)
            entry = None if self._start.any() else cohorts.rows.entry
            watch = Watch(latest - self._start, stopped, cohorts.count, entry)
            self._ends = HiddenLimits(watch, cohorts.setting, cohorts.covariates())
        undetected = below & (upper > cohorts.left)
        if undetected.any() and not once:
            mirrored = Watch(-earliest, undetected, cohorts.count)
            self._floors = HiddenLimits(mirrored, cohorts.setting, cohorts.covariates())
        if (failed & (lower < upper)).any():
            self._inspections = Inspections(lower, upper, failed, cohorts.count, cohorts.setting)

        # A rounded value that equals its limit is censored, unless the data has such a one.
        exact = lower[lower == upper]
        self._open_end = np.isin(exact, lower[above]).any()
        self._open_floor = np.isin(exact, upper[below]).any()
        self._large = (self._count > _SMALL_COHORT) & (self._end_known | (self._ends is None))
        self.row_count = int(self._lives_needed(params, 1).sum())

    def _lives_needed(self, params: Array, margin: float) -> Array:
        """For each cohort, the lives to draw; of a large one, the shortest few."""
        hazard = self._spec.life_as_sampled(self._rows, params).cumulative_hazard(self._end)
        failures = np.nan_to_num(-self._count * np.expm1(-hazard))
        enough = np.minimum(self._count, margin * (failures + 5 * np.sqrt(failures) + 4))
        return np.where(self._large, enough, self._count).astype(int)

    def __call__(self, params: Array, size: int, rng: np.random.Generator) -> Rows:
        seed = int(rng.integers(2**63))
        cohorts = with_new_effects(self._spec, self._rows, params, size, rng)
        margin = 1
        while True:
            drawn = self._lives_needed(params, margin)
            row = np.arange(len(drawn)).repeat(drawn)
            draws = self._exponentials(seed, size, drawn, row)
            life, lower, upper = self._readings(cohorts, params, row, draws)
            end = self._ends_of(row, draws)
            in_time = life <= end if self._open_end else life < end
            failed = in_time | (end == np.inf)
            # If the last life drawn of a cohort failed, so might the next one.
            last_failed = failed[:, drawn.cumsum() - 1]
            if not last_failed[:, drawn < self._count].any():
                break
            margin *= 2
        floor = self._floors_of(row, draws)
        below = life < floor if self._open_floor else life <= floor
        lower = np.where(below, -np.inf, np.maximum(lower, floor))
        upper = np.minimum(np.where(below, floor, upper), np.minimum(end, self._cutoff[row]))
        return self._as_rows(row, drawn, failed, lower, upper, end)

    def _exponentials(self, seed: int, size: int, drawn: Array, row: Array) -> _Draws:
        """Draws for each life that are the same however many lives are drawn.

        Replays from nearby parameters then differ little, which keeps their limits smooth.
        """
        used = [True, *(x is not None for x in (self._ends, self._floors, self._inspections))]
        draws = np.empty((len(row), sum(used), size))
        small = ~self._large[row]
        rng = np.random.default_rng(seed)
        draws[small] = rng.standard_exponential((small.sum(), sum(used), size))
        for cohort in np.flatnonzero(self._large).tolist():
            part = draws[np.searchsorted(row, cohort) :][: drawn[cohort]]
            np.random.default_rng([seed, cohort + 1]).standard_exponential(out=part)
            # Renyi's spacings give the cohort's smallest hazards, in order.
            at_risk = self._count[cohort] - np.arange(len(part))
            part[:, 0] = (part[:, 0] / at_risk[:, None]).cumsum(0)
        # A field that is not used repeats the one before it.
        return _Draws(*draws.transpose(1, 2, 0)[np.cumsum(used) - 1])

    def _readings(self, cohorts: Rows, params: Array, row: Array, draws: _Draws) -> _Readings:
        sampled = self._spec.within_groups.life_as_sampled(cohorts.subset(row), params)
        life = sampled.time_at(draws.hazard)
        readings = _Readings(life, life, life)
        if self._inspections is not None:
            readings = _Readings(life, *self._inspections.around(row, life, draws.pace))
        if self._rounding is None:
            return readings
        exact = readings.lower == readings.upper
        rounded = self._rounding(life).clip(self._entry[row], self._cutoff[row])
        return _Readings(*(np.where(exact, rounded, part) for part in readings))

    def _ends_of(self, row: Array, draws: _Draws) -> Array:
        end = np.broadcast_to(self._end[row], draws.end.shape)
        if self._ends is None:
            return end
        hidden = self._ends.draw(row, draws.end) + self._start[row]
        return np.where(self._end_known[row], end, np.minimum(hidden, end))

    def _floors_of(self, row: Array, draws: _Draws) -> Array:
        floor = np.broadcast_to(self._floor[row], draws.floor.shape)
        if self._floors is None:
            return floor
        hidden = -self._floors.draw(row, draws.floor)
        return np.where(self._floor_known[row], floor, np.maximum(hidden, floor))

    def _as_rows(
        self, row: Array, drawn: Array, failed: Array, lower: Array, upper: Array, end: Array
    ) -> Rows:
        cutoff = np.broadcast_to(self._cutoff[row], end.shape)
        survivors = np.array(~failed, dtype=float)
        survivors[:, drawn.cumsum() - 1] += self._count - drawn
        truncated = cutoff < np.inf
        exact = lower >= upper
        lower = np.maximum(lower, self._entry[row])
        from_new = lower <= self._least
        outcomes = [
            Outcomes(EXACT, row, upper, upper, failed & exact),
            Outcomes(RIGHT, row, end, end, np.where(truncated, 0, survivors), running=True),
            Outcomes(INTERVAL, row, end, cutoff, np.where(truncated, survivors, 0), running=True),
            Outcomes(LEFT, row, upper, upper, failed & ~exact & from_new),
            Outcomes(INTERVAL, row, lower, upper, failed & ~exact & ~from_new),
        ]
        return packed(self._rows, self._stratum, outcomes)


def _clock_start(stops: Array, entry: Array, stopped: Array) -> Array:
    """The entries, if units were watched for a time and not up to an age; else zeros."""
    by_duration = np.isfinite(entry).all() and np.var(stops - entry[stopped]) < np.var(stops)
    return entry if by_duration else np.zeros(len(entry))

"""Replay data that has no scheme: each unit gets a new life, and is watched as it was."""

from collections.abc import Mapping

import numpy as np

from .._likelihood.spec import Spec
from .._numeric import Array, quiet, row_codes
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT, Rows
from .hidden_limits import HiddenLimits
from .packing import Outcomes, packed
from .readings import Inspections, Rounding

# Of a larger cohort, only as many lives are drawn as can end before it is censored.
_SMALL_COHORT = 16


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
        self._spec, self._rounding = spec, rounding
        (lower,), (upper,) = rows.bounds()
        nowhere = np.full(len(lower), np.inf)
        entry = -nowhere if rows.entry is None else rows.entry
        left, right = limits.get("left", -nowhere), limits.get("right", nowhere)
        setting = rows.settings()
        cutoff = nowhere if rows.cutoff is None else rows.cutoff
        upper = np.where(rows.running, np.inf, upper)
        stratum = row_codes(setting, entry, cutoff)
        cohort = row_codes(stratum, lower, upper, left, right)
        first = np.unique(cohort, return_index=True)[1]
        self._rows, self._stratum = rows.subset(first), stratum[first]
        self._count = count = np.bincount(cohort, rows.counts[0])
        lower, upper, left, right, setting, entry = (
            part[first] for part in (lower, upper, left, right, setting, entry)
        )
        self._least = 0.0 if spec.is_lifetime and spec.known_start == 0 else -np.inf
        self._entry, self._cutoff = np.maximum(entry, self._least), cutoff[first]
        above = upper == np.inf
        below = ~above & (lower < upper) & (lower <= entry)
        failed = ~above & ~below
        earliest, latest = np.where(below, upper, lower), np.where(above, lower, upper)
        # With no failure timed at all, each unit was inspected once, at the time in its row.
        once = not failed.any() and not limits
        self._end_known, floor_known = above | once, below | once
        self._end = np.where(self._end_known, latest, right)
        self._floor = np.where(floor_known, earliest, left)
        self._ends = self._floors = self._inspections = None
        if (stopped := above & (lower < right)).any() and not once:
            self._start = _clock_start(latest[stopped], self._entry, stopped)
            watched = None if self._start.any() else entry
            self._ends = HiddenLimits(latest - self._start, stopped, count, setting, watched)
        if (undetected := below & (upper > left)).any() and not once:
            self._floors = HiddenLimits(-earliest, undetected, count, setting, None)
            self._floor_known = floor_known
        if (failed & (lower < upper)).any():
            self._inspections = Inspections(lower, upper, failed, count, setting)
        # A rounded value that equals its limit is censored, unless the data has such a one.
        exact = lower[lower == upper]
        self._open_end = np.isin(exact, lower[above]).any()
        self._open_floor = np.isin(exact, upper[below]).any()
        self._large = (count > _SMALL_COHORT) & (self._end_known | (self._ends is None))
        self.row_count = int(self._lives_needed(params, 1).sum())

    def _lives_needed(self, params: Array, margin: float) -> Array:
        rows = self._rows
        hazard = self._spec.life_as_sampled(rows, params).cumulative_hazard(self._end)
        failures = np.nan_to_num(-self._count * np.expm1(-hazard))
        enough = np.minimum(self._count, margin * (failures + 5 * np.sqrt(failures) + 4))
        return np.where(self._large, enough, self._count).astype(int)

    def __call__(self, params: Array, size: int, rng: np.random.Generator) -> Rows:
        seed, margin = int(rng.integers(2**63)), 1
        while True:
            drawn = self._lives_needed(params, margin)
            row = np.arange(len(drawn)).repeat(drawn)
            hazard, for_end, for_floor, for_pace = self._exponentials(seed, size, drawn, row)
            life = self._lives(params, row, hazard)
            end = np.broadcast_to(self._end[row], life.shape)
            if self._ends is not None:
                hidden = self._ends.draw(row, for_end) + self._start[row]
                end = np.where(self._end_known[row], end, np.minimum(hidden, end))
            lower = upper = life
            if self._inspections is not None:
                lower, upper = self._inspections.around(row, life, for_pace)
            if self._rounding is not None:
                exact, rounded = lower == upper, self._rounding(life)
                rounded = rounded.clip(self._entry[row], self._cutoff[row])
                life, lower, upper = (np.where(exact, rounded, x) for x in (life, lower, upper))
            failed = (life <= end if self._open_end else life < end) | (end == np.inf)
            if not failed[:, drawn.cumsum() - 1][:, drawn < self._count].any():
                break
            margin *= 2
        floor = np.broadcast_to(self._floor[row], life.shape)
        if self._floors is not None:
            hidden = -self._floors.draw(row, for_floor)
            floor = np.where(self._floor_known[row], floor, np.maximum(hidden, floor))
        below = life < floor if self._open_floor else life <= floor
        lower = np.where(below, -np.inf, np.maximum(lower, floor))
        upper = np.minimum(np.where(below, floor, upper), np.minimum(end, self._cutoff[row]))
        return self._as_rows(row, drawn, failed, lower, upper, end)

    def _exponentials(self, seed: int, size: int, drawn: Array, row: Array) -> Array:
        """Four for each life, (4, size, lives), that are the same however many are drawn.

        Replays from nearby parameters then differ little, which keeps their limits smooth.
        """
        used = [True, *(x is not None for x in (self._ends, self._floors, self._inspections))]
        draws, small = np.empty((len(row), sum(used), size)), ~self._large[row]
        rng = np.random.default_rng(seed)
        draws[small] = rng.standard_exponential((small.sum(), sum(used), size))
        for cohort in np.flatnonzero(self._large).tolist():
            part = draws[np.searchsorted(row, cohort) :][: drawn[cohort]]
            np.random.default_rng([seed, cohort + 1]).standard_exponential(out=part)
            at_risk = self._count[cohort] - np.arange(len(part))
            part[:, 0] = (part[:, 0] / at_risk[:, None]).cumsum(0)
        return draws.transpose(1, 2, 0)[np.cumsum(used) - 1]

    def _lives(self, params: Array, row: Array, hazard: Array) -> Array:
        rows = self._rows.subset(row)
        return self._spec.life_as_sampled(rows, params).time_at(hazard)

    def _as_rows(
        self, row: Array, drawn: Array, failed: Array, lower: Array, upper: Array, end: Array
    ) -> Rows:
        entry, cutoff = self._entry[row], np.broadcast_to(self._cutoff[row], end.shape)
        survivors = np.array(~failed, dtype=float)
        survivors[:, drawn.cumsum() - 1] += self._count - drawn
        exact = lower >= upper
        lower = np.maximum(lower, entry)
        from_new = lower <= self._least
        outcomes = [
            Outcomes(EXACT, row, upper, upper, failed & exact),
            Outcomes(RIGHT, row, end, end, survivors * (cutoff == np.inf), running=True),
            Outcomes(INTERVAL, row, end, cutoff, survivors * (cutoff < np.inf), running=True),
            Outcomes(LEFT, row, upper, upper, failed & ~exact & from_new),
            Outcomes(INTERVAL, row, lower, upper, failed & ~exact & ~from_new),
        ]
        return packed(self._rows, self._stratum, outcomes)


def _clock_start(stops: Array, entry: Array, stopped: Array) -> Array:
    """The entries, if units were watched for a time and not up to an age; else zeros."""
    by_duration = np.isfinite(entry).all() and np.var(stops - entry[stopped]) < np.var(stops)
    return entry if by_duration else np.zeros(len(entry))

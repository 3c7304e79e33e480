"""Bounds on failures that are yet to come: of new units, and of the data's survivors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._errors import DataError
from .._input.columns import as_array, plain_numbers
from .._intervals.bootstrap import percentiles
from .._intervals.request import Request
from .._lives.life import Life
from .._lives.wrappers import GivenAge, truncated
from .._numeric import Array, quiet
from .._predictions.queries import Query
from .._predictions.units import Setting, fitted_units
from .._progress import tracked
from .._records import needs
from .._records.fit import FitRecord
from .replays import Replays, matched, replays_of

_MOST_LISTED = 100_000
# The normal scores at which an order statistic's quantiles are computed, and not interpolated.
_SCORES = np.linspace(-5, 5, 101)


NEW_LIFE = needs.Analysis("A prediction interval", (needs.FINITE_ESTIMATE,))
_WHOLE_SURVIVORS = replace(needs.WHOLE_COUNTS, error=DataError)
FORECAST = needs.Analysis(
    "A forecast",
    (needs.DATA, needs.SURVIVORS, _WHOLE_SURVIVORS, needs.FINITE_ESTIMATE),
    instead="For the chance that each unit fails, use predict(which='cdf', t=..., given=...).",
)
UNOBSERVED = replace(FORECAST, name="predict_unobserved")


@dataclass
class _Survivors:
    """Cohorts of units that share an age, covariates and any right truncation time."""

    #: A row of the expansion for each.
    row: Array
    age: Array
    cutoff: Array | None
    count: Array
    setting: Setting

    @classmethod
    def of(cls, fit: FitRecord) -> "_Survivors":
        # The expansion, unlike the likelihood, has the units that have only just started.
        expansion = fit.model.expansion()
        rows, setting = expansion.rows, fitted_units(fit, expansion.source)
        running = np.flatnonzero(rows.running & (rows.counts[0] > 0))
        columns = [rows.time[0], *(x for part in setting.covariates for x in part.T)]
        columns += [x for x in (setting.offset, rows.cutoff) if x is not None]
        keys = np.column_stack(np.broadcast_arrays(*columns))[running]
        _, first, cohort = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        row, count = running[first], np.bincount(cohort.ravel(), rows.counts[0, running])
        ends = None if rows.cutoff is None else rows.cutoff[row]
        return cls(row, rows.time[0, row], ends, count.astype(np.int64), setting.of_units(row))


def _futures(replays: Replays, request: Request, units: int) -> Replays:
    """Few units can afford many futures, and a far tail needs them."""
    tail, most = min(request.probabilities), min(20 * len(replays.estimates), 40_000)
    return replays.repeated(int(max(min(4e6 / units, most), 2000, min(20 / tail, 1e6))))


def _parts(count: int, futures: int) -> Iterator[Array]:
    size = max(1, 2**18 // futures)
    starts = tracked(range(0, count, size), "predictions")
    return (np.arange(start, min(start + size, count)) for start in starts)


def _lives(setting: Setting, part: Array, estimates: Array) -> tuple[Life, Life]:
    """Some units under the fit, and under each replay."""
    own = setting.of_units(part)
    return own.life(), own.life(estimates)


def _ranked_hazards(rank: Array, among: Array, futures: int, rng: np.random.Generator) -> Array:
    """Stratified draws, (futures, units), of the rank-th of so many standard exponentials."""
    tails = special.ndtr(_SCORES)[:, None]
    failed = special.betaincinv(rank, among - rank + 1, tails)
    left = special.betaincinv(among - rank + 1, rank, tails[::-1])
    table = np.log(np.log1p(failed / left))
    scores = special.ndtri((rng.permutation(futures) + 0.5) / futures)
    place, share = np.divmod(np.interp(scores, _SCORES, np.arange(len(_SCORES))), 1)
    below = place.astype(int).clip(max=len(_SCORES) - 2)
    return np.exp(table[below] + share[:, None] * np.diff(table, axis=0)[below])


def _open_side(bounds: Array, request: Request, least: Any, most: Any) -> dict[str, Array]:
    lower, upper = bounds
    return {
        "lower": np.where(request.side == "upper", least, lower),
        "upper": np.where(request.side == "lower", most, upper),
    }


@quiet
def new_lives(fit: FitRecord, query: Query, request: Request) -> pd.DataFrame:
    NEW_LIFE.check(fit)
    first, which = query.quantity.distinct()
    replays = _futures(replays_of(fit, request), request, max(len(first), 1))
    futures, one = len(replays.estimates), np.ones(1)
    hazard = _ranked_hazards(one, one, futures, replays.rng)
    bounds = np.empty((2, len(first)))
    for part in _parts(len(first), futures):
        fitted, replayed = _lives(query.setting, first[part], replays.estimates)
        lives = matched(fitted.time_at(hazard), replayed, fitted)
        bounds[:, part] = percentiles(lives, request.probabilities[:, None])
    least = fit.spec.known_start
    if fit.spec.start_is_estimated and np.all(query.setting.life().support.start >= 0):
        least = 0.0
    request.warn()
    ends = _open_side(query.shaped(bounds.clip(least).T[which]).T, request, least, np.inf)
    return pd.DataFrame(ends, query.index).mask(np.isnan(query.values())[:, None] & [True, True])


@quiet
def unobserved_lives(fit: FitRecord, request: Request) -> pd.DataFrame:
    UNOBSERVED.check(fit)
    survivors = _Survivors.of(fit)
    if (units := survivors.count.sum()) > _MOST_LISTED:
        raise DataError(
            f"predict_unobserved lists at most {_MOST_LISTED:,} units, and these data have "
            f"{units:,} survivors. Use forecast() for the number that fail by any time."
        )
    cohort = np.arange(len(survivors.count)).repeat(survivors.count)
    order = np.arange(units) - np.searchsorted(cohort, cohort) + 1
    replays = _futures(replays_of(fit, request, survivors.row), request, units)
    futures, seed = len(replays.estimates), replays.rng.integers(2**63)
    levels, found = np.append(0.5, request.probabilities)[:, None], np.empty((3, units))
    for part in _parts(units, futures):
        own, rng = cohort[part], np.random.default_rng(seed)
        hazard = _ranked_hazards(order[part], survivors.count[own], futures, rng)
        found[:, part] = percentiles(_later_lives(survivors, own, replays, hazard), levels)
    age = survivors.age[cohort]
    end = np.inf if survivors.cutoff is None else survivors.cutoff[cohort]
    found = found.clip(age, end)
    _note_clusters(fit, request)
    request.warn()
    frame = pd.DataFrame(
        {"censored_at": age, "order": order, "predicted": found[0]}
        | _open_side(found[1:], request, age, end)
    )
    if fit.model.likelihood.rows.has_covariates:
        frame.index = fit.model.row_labels()[survivors.row[cohort]]
    return frame


def _later_lives(survivors: _Survivors, own: Array, replays: Replays, hazard: Array) -> Array:
    """The ages at which these cohorts have met so much more hazard, in each future."""
    fitted, replayed = _lives(survivors.setting, own, replays.estimates)
    age, cutoff = survivors.age[own], survivors.cutoff
    if replays.withdrawals is None:
        start = matched(age, fitted, replayed)
    else:
        start = replays.withdrawals[:, own]
    end = None if cutoff is None else matched(cutoff[own], fitted, replayed)
    life = truncated(fitted, start, end).time_at(hazard)
    # Where survival to the start underflows, the failure follows at once.
    life = np.where(np.isfinite(life), life, start)
    lives = matched(life, replayed, fitted)
    if replays.withdrawals is None:
        return lives
    # The estimated hazard from the withdrawal to the failure is a pivot.
    wear = GivenAge(replayed, start).cumulative_hazard(life)
    pivotal = GivenAge(fitted, age).time_at(wear)
    return np.where(np.isfinite(wear + pivotal), pivotal, lives)


@quiet
def failure_counts(fit: FitRecord, horizon: Any, request: Request) -> pd.DataFrame:
    horizons = plain_numbers("horizon", np.atleast_1d(as_array("horizon", horizon)), None)
    if not (horizons.size and (horizons >= 0).all()):
        raise DataError(
            "horizon must be one or more further lengths of time, none negative or missing."
        )
    FORECAST.check(fit)
    survivors = _Survivors.of(fit)
    steps, which = np.unique(horizons, return_inverse=True)
    replays = replays_of(fit, request)
    futures = len(_futures(replays, request, len(survivors.age)).estimates)
    shape = (futures // len(replays.estimates), len(replays.estimates))
    expected, counts = np.zeros(len(steps)), np.zeros((futures, len(steps)))
    for part in _parts(len(survivors.age), futures):
        fitted, replayed = _lives(survivors.setting, part, replays.estimates)
        age, count = survivors.age[part], survivors.count[part]
        cutoff = None if survivors.cutoff is None else survivors.cutoff[part]
        start = matched(age, fitted, replayed)
        end = None if cutoff is None else matched(cutoff, fitted, replayed)
        left = np.tile(count, (*shape, 1))
        for i, step in enumerate(steps):
            if step:
                expected[i] += count @ _risk(fitted, age + step, age, cutoff)
                # Each horizon goes on from the last, so that no bound can fall.
                reached = matched(age + step, fitted, replayed)
                left -= replays.rng.binomial(left, _risk(fitted, reached, start, end))
                counts[:, i] += (count - left).sum(-1).ravel()
                start = reached
    bounds = percentiles(counts, request.probabilities[:, None]).astype(np.int64)
    _note_clusters(fit, request)
    request.warn()
    columns = {"expected": expected} | _open_side(bounds, request, 0, survivors.count.sum())
    return pd.DataFrame(columns).iloc[which].set_axis(pd.Index(horizons, name="horizon"))


def _risk(life: Life, time: Array, age: Array, cutoff: Array | None) -> Array:
    """The chance to fail by `time`; 1 for a unit that should not have reached its age."""
    return np.nan_to_num(-np.expm1(-truncated(life, age, cutoff).cumulative_hazard(time)), nan=1.0)


def _note_clusters(fit: FitRecord, request: Request) -> None:
    if fit.choice.n_groups:
        request.note(
            "These bounds allow for the clusters in the estimates, but take the survivors as "
            "independent. If a cluster's units tend to fail together, they are too short."
        )
